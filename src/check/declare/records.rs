//! Enums and record types, and default values.

use rustc_hash::FxHashMap;

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::expression::arguments::Slot;
use crate::check::index::{DefinitionId, Kind};
use crate::check::purity::Uses;
use crate::check::scope::Meaning;
use crate::check::suggest::one_of;
use crate::check::typed::{
    Conversion, Enum, EnumId, Expr, ExprKind, FunctionId, PRIME, PageId, Record, RecordId, Type,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

const MAX_RECORD_DEPTH: usize = 64;
/// Each record and call is written out in full, so a wide one that is used often costs the product.
const MAX_FILLED_SLOTS: usize = 4_000_000;

pub struct RecordInfo<'a> {
    pub definition: DefinitionId,
    pub fields: Vec<Parameter<'a>>,
    pub positions: FxHashMap<&'a str, usize>,
    pub words: usize,
    depth: usize,
    pub storable: bool,
}

pub struct EnumInfo<'a> {
    pub definition: DefinitionId,
    pub variants: FxHashMap<&'a str, (usize, DefinitionId)>,
}

/// A field of a record, or a parameter of a function.
#[derive(Clone)]
pub struct Parameter<'a> {
    pub name: &'a str,
    pub ty: Type,
    pub default: Option<Fallback>,
    /// As opposed to being that of the type.
    pub default_is_written: bool,
    pub definition: DefinitionId,
}

/// A default value. One that is large or not a literal becomes a function, so that each use costs little.
#[derive(Clone)]
pub enum Fallback {
    Literal(Expr),
    Function(FunctionId),
}

impl<'a> Checker<'a> {
    pub fn record_type(&mut self, record: &'a ast::Record, definition: DefinitionId) -> Meaning {
        self.require_distinct(record.fields.iter().map(|field| &field.name));
        let fields: Vec<_> = record.fields.iter().map(|field| self.field_declaration(field, definition)).collect();
        let words = fields.iter().fold(0, |words: usize, field| words.saturating_add(self.words(&field.ty))).max(1);
        if !self.within_size(words, record.name.span) {
            return Meaning::Broken;
        }
        let depth_of = |field: &Parameter| {
            if let Type::Record(inner) = *field.ty.innermost() { self.records[inner].depth } else { 0 }
        };
        let depth = 1 + fields.iter().map(depth_of).max().unwrap_or(0);
        if depth == MAX_RECORD_DEPTH + 1 {
            let message = format!("records can be nested at most {MAX_RECORD_DEPTH} deep");
            self.report(Diagnostic::new(&codes::TOO_LARGE, record.name.span, message));
        }
        let typed = fields.iter().map(|field| (field.name.to_string(), field.ty.clone())).collect();
        self.program.records.push(Record { name: record.name.text.clone(), fields: typed });
        let positions = fields.iter().enumerate().rev().map(|(position, field)| (field.name, position)).collect();
        let storable = fields.iter().all(|field| self.is_storable(&field.ty));
        self.records.push(RecordInfo { definition, fields, positions, words, depth, storable });
        Meaning::Record(self.records.len() - 1)
    }

    fn field_declaration(&mut self, field: &'a ast::Field, record: DefinitionId) -> Parameter<'a> {
        let mut ty = self.data_type(&field.ty, "a field");
        let default = match &field.default {
            Some(default) => {
                let mut value = self.restricted(default, &ty, Uses::NOT_AT_CREATION, "the default of a field");
                if ty.has_open_length() && self.is_storable(ty.innermost()) {
                    value = self.with_fixed_lengths(value);
                    ty = value.ty.clone();
                }
                // The default is also needed outside the page, where there is no instance to read from.
                if self.page() != PRIME && reads_own_page(&value) {
                    let message = "the default of a field cannot use the page's arguments, constants or functions";
                    value = self.fail(Diagnostic::new(&codes::NOT_CONSTANT, value.span, message));
                }
                Some(value)
            }
            None => self.is_storable(&ty).then(|| self.default_value(&ty, field.name.span)),
        };
        let default = default.map(|value| self.fallback(value, &field.name.text, PRIME));
        let definition = self.index.define(&field.name, Kind::Field, field.doc.as_deref(), Some(record), None);
        self.index.set_type(definition, &ty);
        Parameter { name: &field.name.text, ty, default, default_is_written: field.default.is_some(), definition }
    }

    pub fn enum_type(&mut self, declared: &'a ast::Enum, definition: DefinitionId) -> EnumId {
        self.require_distinct(declared.variants.iter().map(|variant| &variant.name));
        if declared.variants.is_empty() {
            let message = format!("`{}` needs at least one variant", declared.name.text);
            self.report(Diagnostic::new(&codes::TYPE_NOT_ALLOWED, declared.name.span, message));
        }
        let (mut variants, mut names) = (FxHashMap::default(), Vec::new());
        for ast::Variant { name, doc } in &declared.variants {
            let variant = self.index.define(name, Kind::Variant, doc.as_deref(), Some(definition), None);
            variants.entry(name.text.as_str()).or_insert_with(|| {
                names.push(name.text.clone());
                (names.len() - 1, variant)
            });
        }
        self.program.enums.push(Enum { name: declared.name.text.clone(), variants: names });
        self.enums.push(EnumInfo { definition, variants });
        self.enums.len() - 1
    }

    /// `Job(kind: Large)`.
    pub fn construct(
        &mut self,
        record: RecordId,
        name: &ast::Name,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Expr {
        if !self.may_fill(self.records[record].fields.len(), span) {
            return Expr::error(span);
        }
        let slots: Vec<_> = self.records[record].fields.iter().map(Slot::of).collect();
        let given = self.match_arguments(name, "field", &slots, arguments, span);
        let values = given.values.into_iter().enumerate().map(|(position, value)| {
            let field = &self.records[record].fields[position];
            match value {
                Some(value) => self.expect(value, &field.ty.clone()),
                None => self.use_fallback(field, Expr::new(ExprKind::Prime, Type::Instance(PRIME), span), span),
            }
        });
        Expr::new(ExprKind::Record(values.collect()), Type::Record(record), span)
    }

    /// Counts the fields or arguments of one more record or call.
    pub fn may_fill(&mut self, slots: usize, span: Span) -> bool {
        let before = self.filled_slots;
        self.filled_slots += slots;
        if before <= MAX_FILLED_SLOTS && self.filled_slots > MAX_FILLED_SLOTS {
            let message = format!("the records and calls of a model can have at most {MAX_FILLED_SLOTS} values in all");
            self.report(
                Diagnostic::new(&codes::TOO_LARGE, span, message).hint("an array in place of many fields counts once"),
            );
        }
        self.filled_slots <= MAX_FILLED_SLOTS
    }

    /// The position and type of a field, or nothing after reporting that there is none.
    pub fn field_named(&mut self, record: RecordId, name: &ast::Name) -> Option<(usize, Type)> {
        let info = &self.records[record];
        self.index.access(name.span, info.definition);
        if let Some(&position) = info.positions.get(name.text.as_str()) {
            self.index.refer(name.span, info.fields[position].definition);
            return Some((position, info.fields[position].ty.clone()));
        }
        if !name.text.is_empty() {
            let message = format!("`{}` has no field `{}`", self.program.records[record].name, name.text);
            let fields: Vec<_> = info.fields.iter().map(|field| field.name).collect();
            self.report(one_of(Diagnostic::new(&codes::NO_MEMBER, name.span, message), name, &fields, "it has"));
        }
        None
    }

    /// The default of a type that a token could have.
    pub fn default_value(&mut self, ty: &Type, span: Span) -> Expr {
        let kind = match ty {
            Type::Unit => ExprKind::Unit,
            Type::Bool => ExprKind::Bool(false),
            Type::Int => ExprKind::Int(0),
            Type::Real => ExprKind::Real(0.0),
            Type::Str => ExprKind::Str(0),
            Type::Enum(_) => ExprKind::Variant(0),
            Type::Record(record) if self.may_fill(self.records[*record].fields.len(), span) => {
                let prime = Expr::new(ExprKind::Prime, Type::Instance(PRIME), span);
                let fields = self.records[*record].fields.iter();
                ExprKind::Record(fields.map(|field| self.use_fallback(field, prime.clone(), span)).collect())
            }
            Type::Array(element, length) => {
                let (value, count) = (self.default_value(element, span), Expr::int(*length as i64, span));
                let list =
                    Expr::new(ExprKind::Repeat(Box::new(value), Box::new(count)), Type::List(element.clone()), span);
                return list.converted(Conversion::ListToArray, ty.clone());
            }
            _ => return Expr::error(span),
        };
        Expr::new(kind, ty.clone(), span)
    }

    pub fn fallback(&mut self, value: Expr, name: &str, page: PageId) -> Fallback {
        if is_small_literal(&value, &mut 24) {
            return Fallback::Literal(value);
        }
        Fallback::Function(self.add_function(format!("default_{name}"), page, Vec::new(), Vec::new(), value))
    }

    pub fn use_fallback(&self, parameter: &Parameter, instance: Expr, span: Span) -> Expr {
        match &parameter.default {
            Some(Fallback::Literal(value)) => value.clone(),
            Some(Fallback::Function(function)) => {
                Expr::new(ExprKind::Call(*function, Box::new(instance), Vec::new()), parameter.ty.clone(), span)
            }
            None => Expr::error(span),
        }
    }
}

fn is_small_literal(value: &Expr, budget: &mut usize) -> bool {
    use ExprKind::*;
    let mut small = *budget > 0
        && matches!(
            value.kind,
            Unit | Bool(_) | Int(_) | Real(_) | Str(_) | Variant(_) | Record(_) | Array(_) | Repeat(..) | Convert(..)
        );
    *budget = budget.saturating_sub(1);
    value.each_operand(&mut |operand| small = small && is_small_literal(operand, budget));
    small
}

fn reads_own_page(value: &Expr) -> bool {
    let mut reads = matches!(value.kind, ExprKind::This);
    value.each_operand(&mut |operand| reads = reads || reads_own_page(operand));
    reads
}
