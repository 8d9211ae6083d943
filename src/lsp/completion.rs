//! What can be written at the cursor.

use super::analysis::{Analysis, ROOT};
use super::cursor::{Body, Cursor, label};
use super::{hover, signature};
use crate::check::builtins::{BUILTINS, Class, builtin};
use crate::check::index::{DefinitionId, Kind as Defined, Members};
use crate::check::library_modules;
use crate::syntax::token::{CLAUSES, DECLARATIONS, EFFECTS, Kind, PLACE_OPTIONS, Token, Word};
use gen_lsp_types::{CompletionItem, CompletionItemKind};
use rustc_hash::FxHashSet;

/// The likeliest come first.
pub fn complete(analysis: &Analysis, offset: u32) -> Vec<CompletionItem> {
    let Some(cursor) = Cursor::at(analysis, offset) else { return Vec::new() };
    // An unfinished clause ends before the cursor, and so may the scopes that it stands in.
    let inside = cursor.back(1).map_or(cursor.start, |token| token.span.end);
    let mut completer =
        Completer { analysis, cursor: &cursor, visible: analysis.visible_at(inside), items: Vec::new() };
    completer.gather();

    let mut seen = FxHashSet::default();
    let mut items = completer.items;
    items.retain(|item| !item.label.is_empty() && seen.insert(item.label.clone()));
    for (rank, item) in items.iter_mut().enumerate() {
        item.sort_text = Some(format!("{rank:06}"));
    }
    items
}

struct Completer<'a> {
    analysis: &'a Analysis,
    cursor: &'a Cursor<'a>,
    visible: Vec<DefinitionId>,
    items: Vec<CompletionItem>,
}

/// What an expression must stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Value,
    Place,
    Variable,
    Transition,
    Page,
    Type,
}

impl Wanted {
    /// Whether such an expression can start with, or lead through, a definition of this kind.
    fn admits(self, kind: Defined) -> bool {
        use Defined::*;
        match self {
            Self::Value => kind != TypeParameter,
            Self::Place => matches!(kind, Place | Port | Instance),
            Self::Variable => matches!(kind, Variable | Port | Instance | Field),
            Self::Transition => matches!(kind, Transition | Instance),
            Self::Page => matches!(kind, Page | Import),
            Self::Type => kind.is_type() || kind == Import,
        }
    }
}

impl Completer<'_> {
    fn gather(&mut self) {
        use Word::*;
        let cursor = self.cursor;
        let Some(previous) = cursor.back(1) else {
            return match cursor.body {
                Body::File | Body::Page => self.words(DECLARATIONS),
                Body::Transition => self.words(&[CLAUSES, EFFECTS].concat()),
                Body::Effects => self.words(EFFECTS),
                Body::Arms => self.expression(Wanted::Value),
            };
        };
        let (depth, first) = (cursor.open.len(), cursor.before.len() == 1);
        let item = cursor.items(depth).pop().unwrap_or_default();
        let holds = |kind: Kind| item.iter().any(|token| token.kind == kind);
        let lists_fields = depth == 1 && matches!(cursor.word(), Some(Type | Fn | Page)) && !self.is_in_function_body();
        match cursor.word() {
            Some(Import) if first => self.plain(["std"], CompletionItemKind::Module),
            Some(Import) if previous.kind == Kind::Dot => self.plain(library_modules(), CompletionItemKind::Module),
            Some(Import) if previous.kind.ends_operand() => self.words(&[As]),
            Some(Import | Enum | Emit | Trigger) => {}
            Some(Memory) => self.plain(["age", "enabling"].into_iter().filter(|_| first), CompletionItemKind::Keyword),
            Some(word) if first && (DECLARATIONS.contains(&word) || word == Let || word == For) => {}
            _ if lists_fields && !holds(Kind::Colon) => {}
            Some(Page) if depth == 0 => {}
            Some(In | Read) if depth == 0 && previous.kind == Kind::Colon => {}
            _ if matches!(previous.kind, Kind::Word(Let | For)) => {}
            Some(Place) if depth == 0 && !holds(Kind::Assign) && is_before_option(previous) => {
                self.words(PLACE_OPTIONS)
            }
            _ if previous.kind == Kind::Dot => self.members(previous),
            _ if previous.kind.ends_operand() => self.continuations(&item),
            _ => self.expression(self.wanted(&item)),
        }
    }

    fn is_in_function_body(&self) -> bool {
        let outermost = self.cursor.open.first().map(|&at| self.cursor.before[at].kind);
        self.cursor.word() == Some(Word::Fn) && outermost == Some(Kind::OpenBrace)
    }

    /// `item` is what has been written since the last comma or open bracket.
    fn wanted(&self, item: &[Token]) -> Wanted {
        let (cursor, depth) = (self.cursor, self.cursor.open.len());
        // What the path being written is for is told by the token before it.
        let is_path =
            |token: &&Token| matches!(token.kind, Kind::Name | Kind::Dot | Kind::OpenBracket | Kind::CloseBracket);
        let head = &item[..item.len() - item.iter().rev().take_while(is_path).count()];
        let lead = head.last().map(|token| token.kind);
        let holds = |kind: Kind| item.iter().any(|token| token.kind == kind);
        let callee = cursor.callee(depth).map(|callee| self.analysis.text(callee.span));
        let label = label(item).map(|label| self.analysis.text(label.span));
        match cursor.word() {
            _ if self.is_in_type() => Wanted::Type,
            _ if lead == Some(Kind::Hash) => Wanted::Place,
            _ if label == Some("on") && callee.is_some_and(|name| builtin(name).is_some()) => Wanted::Transition,
            _ if callee == Some("throughput") && cursor.items(depth).len() == 1 => Wanted::Transition,
            _ if depth > 0 => Wanted::Value,
            Some(Word::In | Word::Read | Word::Inhibit | Word::Out)
                if !holds(Kind::Colon) && !holds(Kind::Word(Word::Where)) =>
            {
                Wanted::Place
            }
            Some(Word::Set) if head.is_empty() => Wanted::Variable,
            Some(Word::Instance) if lead == Some(Kind::Assign) => Wanted::Page,
            _ => Wanted::Value,
        }
    }

    /// Whether only the start of a type stands between the cursor and a `:` or `->` that introduces one.
    fn is_in_type(&self) -> bool {
        let cursor = self.cursor;
        let in_type = |token: &Token| {
            matches!(token.kind, Kind::Name | Kind::Dot | Kind::OpenBracket | Kind::Word(Word::Place | Word::Var))
        };
        let Some(lead) = cursor.before.iter().rposition(|token| !in_type(token)) else { return false };
        let depth = cursor.open.iter().filter(|&&open| open < lead).count();
        let follows_let = lead >= 2 && cursor.before[lead - 2].kind == Kind::Word(Word::Let);
        match (cursor.before[lead].kind, cursor.word()) {
            (Kind::Arrow, _) => true,
            (Kind::Colon, Some(Word::Const | Word::Param | Word::Var | Word::Place)) if depth == 0 => true,
            (Kind::Colon, Some(Word::Type | Word::Fn | Word::Page)) if depth == 1 => true,
            (kind, _) => kind == Kind::Colon && follows_let,
        }
    }

    fn members(&mut self, dot: Token) {
        let (analysis, cursor) = (self.analysis, self.cursor);
        let tokens = &analysis.parsed().tokens;
        let next = tokens[tokens.partition_point(|token| token.span.start < dot.span.end).min(tokens.len() - 1)];
        let accessed = analysis
            .index()
            .accesses
            .iter()
            .find(|(name, _)| name.file == ROOT && (dot.span.end..=next.span.start).contains(&name.start));
        let Some(members) =
            accessed.map(|&(_, members)| members).or_else(|| self.members_before(cursor.before.len() - 1))
        else {
            return;
        };
        let wanted = self.wanted(&cursor.items(cursor.open.len()).pop().unwrap_or_default());
        let is_page = matches!(members, Members::Of(owner) if analysis.definition(owner).kind == Defined::Page);
        let is_offered = |kind: Defined| wanted.admits(kind) && !(is_page && (kind.is_type() || kind == Defined::Page));
        self.definitions(analysis.members(members).filter(|&id| is_offered(analysis.definition(id).kind)));
    }

    /// The members of the expression that ends before this token of the statement, going by its last name.
    fn members_before(&self, end: usize) -> Option<Members> {
        let mut nesting = 0;
        let name = self.cursor.before[..end].iter().rfind(|token| {
            nesting += isize::from(token.kind.closes()) - isize::from(token.kind.opens());
            nesting <= 0 && !token.kind.opens()
        })?;
        let id = self.analysis.resolve(*name, |_| true)?;
        let definition = self.analysis.definition(id);
        definition.members.or((definition.kind == Defined::Record).then_some(Members::Of(id)))
    }

    /// The words that can follow a value.
    fn continuations(&mut self, item: &[Token]) {
        let follows_brace = item.last().is_some_and(|token| token.kind == Kind::CloseBrace);
        match self.cursor.word() {
            _ if follows_brace => self.words(&[Word::Else]),
            _ if !self.cursor.open.is_empty() => self.words(&[Word::For, Word::In, Word::Where, Word::With]),
            Some(Word::In | Word::Read) => self.words(&[Word::Where]),
            Some(Word::Param) => self.words(&[Word::In]),
            Some(Word::For) => self.words(&[Word::In, Word::Where]),
            _ => self.words(&[Word::With]),
        }
    }

    fn expression(&mut self, wanted: Wanted) {
        let (analysis, cursor) = (self.analysis, self.cursor);
        if self.argument_names() {
            return;
        }
        if wanted == Wanted::Value {
            self.definitions(self.expected_enum().into_iter().flat_map(|id| analysis.members(Members::Of(id))));
        }
        let in_reward = cursor.word() == Some(Word::Reward);
        let is_offered = |&id: &DefinitionId| {
            let definition = analysis.definition(id);
            let is_instance = matches!(definition.members, Some(Members::Of(page)) if analysis.definition(page).kind == Defined::Page);
            let is_place = definition.ty.contains("place");
            match (wanted, definition.kind) {
                (Wanted::Value, Defined::Reward | Defined::Transition) => in_reward,
                (Wanted::Value, Defined::Page) => false,
                (Wanted::Place, Defined::Port) => is_place,
                (Wanted::Variable, Defined::Port) => !is_place,
                (Wanted::Place | Wanted::Transition, Defined::Index) => is_instance || is_place,
                (_, kind) => wanted.admits(kind),
            }
        };
        let offered: Vec<DefinitionId> = self.visible.iter().copied().filter(is_offered).collect();
        self.definitions(offered.iter().copied());
        match wanted {
            Wanted::Type => {
                self.plain(["int", "real", "bool", "string", "unit", "dist"], CompletionItemKind::Class);
                self.words(if cursor.word() == Some(Word::Page) { &[Word::Place, Word::Var, Word::Fn] } else { &[] });
            }
            Wanted::Value => {
                let enums = offered.into_iter().filter(|&id| analysis.definition(id).kind == Defined::Enum);
                self.definitions(enums.flat_map(|id| analysis.members(Members::Of(id))));
                self.builtins(in_reward);
                self.words(&[Word::If, Word::Match, Word::Choose, Word::True, Word::False, Word::Now]);
                self.plain(["infinite"], CompletionItemKind::Constant);
            }
            _ => {}
        }
    }

    /// At the start of an argument, offers the names not yet given. The result tells whether a name must come.
    fn argument_names(&mut self) -> bool {
        let (analysis, cursor, depth) = (self.analysis, self.cursor, self.cursor.open.len());
        let items = cursor.items(depth);
        let Some(&open) = cursor.open.last().filter(|_| items.last().is_some_and(Vec::is_empty)) else { return false };
        let given: Vec<&str> = items.iter().filter_map(|item| Some(analysis.text(label(item)?.span))).collect();
        let positional = items.len() - 1 - given.len();
        let (names, only_named): (Vec<&str>, bool) = if open > 0
            && cursor.before[open - 1].kind == Kind::Word(Word::With)
        {
            let fields = self.members_before(open - 1).into_iter().flat_map(|members| analysis.members(members));
            (fields.map(|id| analysis.definition(id).name.as_str()).collect(), true)
        } else if let Some(callee) = cursor.callee(depth) {
            match builtin(analysis.text(callee.span))
                .filter(|_| analysis.resolve(callee, signature::is_callable).is_none())
            {
                Some(builtin) => {
                    let left = || builtin.parameters().skip(positional);
                    let is_due = |&(.., named): &(&str, bool, bool)| named && left().all(|(.., named)| named);
                    (
                        left().filter(is_due).map(|(name, ..)| name).collect(),
                        left().next().is_some_and(|next| is_due(&next)),
                    )
                }
                None => {
                    let parameters = signature::forms(analysis, callee).into_iter().flat_map(|form| form.parameters);
                    (parameters.skip(positional).map(signature::parameter_name).collect(), false)
                }
            }
        } else {
            return false;
        };
        for name in names.into_iter().filter(|name| !given.contains(name)) {
            let item = self.item(&format!("{name}:"), CompletionItemKind::Property);
            (item.insert_text, item.filter_text) = (Some(format!("{name}: ")), Some(name.into()));
        }
        only_named || !given.is_empty()
    }

    /// The enum of what the value is compared with, given to or matched against.
    fn expected_enum(&self) -> Option<DefinitionId> {
        let (analysis, cursor) = (self.analysis, self.cursor);
        let other = match cursor.back(1)?.kind {
            Kind::Equal | Kind::NotEqual | Kind::Colon | Kind::Assign => cursor.back(2)?,
            Kind::OpenBrace | Kind::Comma | Kind::Bar => cursor.before[cursor.open.last()?.checked_sub(1)?],
            _ => return None,
        };
        let other = analysis.definition(analysis.resolve(other, |_| true)?);
        let ty = if other.kind == Defined::Enum { &other.name } else { &other.ty };
        let name = ty.rsplit([' ', '.']).next()?;
        analysis
            .index()
            .definitions
            .iter()
            .position(|definition| definition.kind == Defined::Enum && definition.name == name)
    }

    fn definitions(&mut self, ids: impl Iterator<Item = DefinitionId>) {
        use {CompletionItemKind as Shown, Defined::*};
        for definition in ids.map(|id| self.analysis.definition(id)) {
            let kind = match definition.kind {
                Import => Shown::Module,
                Constant | Parameter | Argument => Shown::Constant,
                Enum => Shown::Enum,
                Variant => Shown::EnumMember,
                Record => Shown::Struct,
                Field => Shown::Field,
                Function => Shown::Function,
                Transition => Shown::Event,
                Page => Shown::Class,
                TypeParameter => Shown::TypeParameter,
                Reward => Shown::Value,
                Place | Variable | Instance | Port | Index | ArcVariable | Let => Shown::Variable,
            };
            let item = self.item(&definition.name, kind);
            item.detail = Some(hover::heading(definition));
            item.documentation = definition.doc.clone().map(Into::into);
        }
    }

    fn builtins(&mut self, with_measures: bool) {
        for builtin in BUILTINS.iter().filter(|builtin| with_measures || builtin.class != Class::Measure) {
            let item = self.item(builtin.name, CompletionItemKind::Function);
            (item.detail, item.documentation) = (Some(builtin.forms[0].into()), Some(builtin.doc.to_string().into()));
        }
    }

    fn words(&mut self, words: &[Word]) {
        for &word in words {
            self.item(word.text(), CompletionItemKind::Keyword).documentation =
                hover::meaning(word).map(|text| text.to_string().into());
        }
    }

    fn plain<'l>(&mut self, labels: impl IntoIterator<Item = &'l str>, kind: CompletionItemKind) {
        for label in labels {
            self.item(label, kind);
        }
    }

    fn item(&mut self, label: &str, kind: CompletionItemKind) -> &mut CompletionItem {
        self.items.push_mut(CompletionItem { label: label.into(), kind: Some(kind), ..Default::default() })
    }
}

fn is_before_option(previous: Token) -> bool {
    previous.kind.ends_operand() || matches!(previous.kind, Kind::Word(Word::Fifo | Word::Lifo))
}
