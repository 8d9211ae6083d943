//! The outline of a document.

use super::positions::Lines;
use crate::diagnostic::Span;
use crate::syntax::ast::{Declaration, DeclarationKind, Name};
use gen_lsp_types::{DocumentSymbol, SymbolKind};

/// Pages inside pages are an error, and clients cannot read JSON nested as deeply as they might be.
const MAX_DEPTH: usize = 8;

pub fn outline(declarations: &[Declaration], lines: &Lines) -> Vec<DocumentSymbol> {
    symbols(declarations, lines, 0)
}

fn symbols(declarations: &[Declaration], lines: &Lines, depth: usize) -> Vec<DocumentSymbol> {
    let symbol = |name: &Name, whole: Span, kind, word: &str, children: Vec<DocumentSymbol>| {
        let children = Some(children).filter(|children| !children.is_empty());
        let (range, selection) = (lines.range(whole), lines.range(name.span));
        (!name.text.is_empty()).then(|| {
            DocumentSymbol::new(name.text.clone(), Some(word.into()), kind, None, None, range, selection, children)
        })
    };
    let describe = |declaration: &Declaration| {
        use DeclarationKind::*;
        let (kind, word) = match &declaration.kind {
            Import(_) => (SymbolKind::Module, "import"),
            Const(_) => (SymbolKind::Constant, "const"),
            Param(_) => (SymbolKind::Constant, "param"),
            Enum(_) => (SymbolKind::Enum, "enum"),
            Record(_) => (SymbolKind::Struct, "type"),
            Function(_) => (SymbolKind::Function, "fn"),
            Place(_) => (SymbolKind::Array, "place"),
            Var(_) => (SymbolKind::Variable, "var"),
            Transition(_) => (SymbolKind::Event, "transition"),
            Page(_) => (SymbolKind::Class, "page"),
            Instance(_) => (SymbolKind::Object, "instance"),
            Reward(_) => (SymbolKind::Number, "reward"),
            Invariant(_) | Error(_) => return None,
        };
        let children = match &declaration.kind {
            Enum(declared) => {
                let names = declared.variants.iter().map(|variant| &variant.name);
                names
                    .filter_map(|name| symbol(name, name.span, SymbolKind::EnumMember, "variant", Vec::new()))
                    .collect()
            }
            Record(record) => {
                let fields = record.fields.iter();
                fields
                    .filter_map(|field| symbol(&field.name, field.span, SymbolKind::Field, "field", Vec::new()))
                    .collect()
            }
            Page(page) if depth < MAX_DEPTH => symbols(&page.declarations, lines, depth + 1),
            _ => Vec::new(),
        };
        symbol(declaration.name()?, declaration.span, kind, word, children)
    };
    declarations.iter().filter_map(describe).collect()
}
