//! Checks declarations on demand, and finds those that depend on themselves.

pub mod function_parameters;
pub mod pages;
pub mod places;
pub mod ports;
pub mod records;
pub mod types;

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::index::Kind;
use crate::check::purity::{Liveness, Uses};
use crate::check::scope::{Entity, EntityId, Meaning, Progress, ROOT, ScopeId, Syntax};
use crate::check::typed::{Domain, Expr, ItemKind, Param, Range, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, DeclarationKind};

/// What checking adds to an item. `ty` is that of one member if there are indices.
pub struct CheckedItem {
    pub ty: Type,
    pub indices: Option<Domain>,
    pub kind: ItemKind,
}

impl CheckedItem {
    pub fn single(ty: Type, kind: ItemKind) -> Self {
        Self { ty, indices: None, kind }
    }
}

impl<'a> Checker<'a> {
    pub fn check_scope(&mut self, scope: ScopeId) {
        for entity in self.scopes[scope].entities.clone() {
            self.meaning(entity, self.entities[entity].name.span);
        }
        for condition in self.scopes[scope].invariants.clone() {
            self.in_scope(scope, |checker| checker.invariant(condition));
        }
        self.connect_ports(scope);
    }

    /// What a declared name stands for, checking its declaration first if need be. `mention` is where it is needed.
    ///
    /// A declaration is finished only after all that it mentions, so finishing gives each page its order of creation.
    pub fn meaning(&mut self, entity: EntityId, mention: Span) -> Meaning {
        let progress = self.entities[entity].progress;
        match progress {
            Progress::Done(meaning) => return meaning,
            Progress::Checking => return self.report_cycle(entity, mention),
            Progress::Unchecked if !self.may_go_deeper(mention) => return Meaning::Broken,
            Progress::Unchecked => {}
        }
        self.entities[entity].progress = Progress::Checking;
        self.waiting.push(entity);
        let meaning = self.in_scope(self.entities[entity].scope, |checker| checker.check_entity(entity));
        self.waiting.pop();
        self.entities[entity].progress = Progress::Done(meaning);
        meaning
    }

    fn check_entity(&mut self, entity: EntityId) -> Meaning {
        let Entity { syntax, definition, .. } = self.entities[entity];
        let declaration = match syntax {
            Syntax::Declaration(declaration) => declaration,
            Syntax::Parameter(field) => return self.item(entity, |checker| checker.page_parameter(entity, field)),
            Syntax::Given => return Meaning::Broken,
        };
        let span = declaration.span;
        match &declaration.kind {
            DeclarationKind::Enum(declared) => Meaning::Enum(self.enum_type(declared, definition)),
            DeclarationKind::Record(record) => self.record_type(record, definition),
            DeclarationKind::Function(function) => Meaning::Function(self.function(function, definition, span)),
            DeclarationKind::Page(_) => Meaning::Page,
            DeclarationKind::Const(constant) => self.item(entity, |checker| checker.constant(constant)),
            DeclarationKind::Param(param) => self.item(entity, |checker| checker.parameter(param)),
            DeclarationKind::Var(variable) => self.item(entity, |checker| checker.variable(variable)),
            DeclarationKind::Place(place) => self.item(entity, |checker| checker.place_declaration(place, span)),
            DeclarationKind::Reward(reward) => self.item(entity, |checker| checker.reward(reward, span)),
            DeclarationKind::Instance(instance) => {
                self.item(entity, |checker| checker.instance(entity, instance, span))
            }
            DeclarationKind::Transition(transition) => {
                self.item(entity, |checker| checker.transition(entity, transition, span))
            }
            DeclarationKind::Import(_) | DeclarationKind::Invariant(_) | DeclarationKind::Error(_) => Meaning::Broken,
        }
    }

    #[inline(never)]
    fn item(&mut self, entity: EntityId, check: impl FnOnce(&mut Self) -> CheckedItem) -> Meaning {
        let checked = check(self);
        self.finish_item(entity, checked)
    }

    #[inline(never)]
    fn finish_item(&mut self, entity: EntityId, CheckedItem { ty, indices, kind }: CheckedItem) -> Meaning {
        let id = self.entities[entity].item.unwrap_or_else(|| self.allot_item(entity));
        let ty = if indices.is_some() && ty != Type::Error { Type::Family(Box::new(ty)) } else { ty };
        self.index.set_type(self.entities[entity].definition, &ty);
        let page = self.page();
        if matches!(&kind, ItemKind::Const(value) if value.ty.holds_dist() && self.liveness(value) == Liveness::FIXED) {
            self.pages[page].never_exponential.insert(id);
        }
        let page = &mut self.program.pages[page];
        if !matches!(kind, ItemKind::Transition(_) | ItemKind::Reward(_)) {
            page.order.push(id);
        }
        let item = &mut page.items[id];
        (item.ty, item.indices, item.kind) = (ty, indices, kind);
        Meaning::Item(id)
    }

    fn constant(&mut self, constant: &'a ast::Const) -> CheckedItem {
        let value = self.constant_value(constant.ty.as_ref(), &constant.value, "a constant");
        CheckedItem::single(value.ty.clone(), ItemKind::Const(value))
    }

    fn constant_value(&mut self, ty: Option<&'a ast::Type>, value: &'a ast::Expr, what: &str) -> Expr {
        let declared = ty.map(|ty| self.data_type(ty, what));
        let value = self.annotated(value, declared.as_ref());
        if !value.ty.is_data() {
            return self.not_data(&value, what);
        }
        self.or_error(value, Uses::NOT_AT_CREATION, what)
    }

    fn parameter(&mut self, param: &'a ast::Param) -> CheckedItem {
        let default = self.constant_value(param.ty.as_ref(), &param.value, "a parameter");
        let ty = default.ty.clone();
        let range = param.range.as_ref().map(|range| self.parameter_range(param, range, &ty));
        if self.context.scope != ROOT {
            return CheckedItem::single(ty, ItemKind::Const(default));
        }
        let default = self.table_for_parameter(param, &ty).unwrap_or(default);
        CheckedItem::single(ty, ItemKind::Param(Param { default, range, fixes_type: false }))
    }

    fn parameter_range(&mut self, param: &ast::Param, range: &'a ast::Range, ty: &Type) -> Range {
        let mut ty = ty.clone();
        if !ty.is_number() && ty != Type::Error {
            let message = format!("only a number has a range, but `{}` is {}", param.name.text, self.a(&ty));
            self.report(Diagnostic::new(&codes::MISMATCH, range.span, message));
            ty = Type::Error;
        }
        let [low, high] = [&range.low, &range.high].map(|end| self.expr(end, Some(&ty)));
        if ty == Type::Int && (low.ty == Type::Real || high.ty == Type::Real) {
            let name = &param.name.text;
            self.report(
                Diagnostic::new(&codes::MISMATCH, range.span, format!("`{name}` is an `int`, but its range is not"))
                    .hint(format!("to allow fractions, declare it as `param {name}: real`")),
            );
            ty = Type::Error;
        }
        let [low, high] = [low, high].map(|end| {
            let end = self.coerce(end, &ty);
            self.or_error(end, Uses::NOT_AT_CREATION, "the range of a parameter")
        });
        Range { low, high, inclusive: range.inclusive }
    }

    fn variable(&mut self, variable: &'a ast::Var) -> CheckedItem {
        let declared = variable.ty.as_ref().map(|ty| self.data_type(ty, "a variable"));
        let span = variable.ty.as_ref().map_or(variable.name.span, |ty| ty.span);
        let initial = match (&variable.initial, declared) {
            (Some(initial), declared) => {
                let initial = self.annotated(initial, declared.as_ref());
                let initial = self.or_error(initial, Uses::NOT_AT_CREATION, "the initial value of a variable");
                let initial = self.with_fixed_lengths(initial);
                if self.storable(&initial.ty, span, "a variable") { initial } else { Expr::error(span) }
            }
            (None, Some(ty)) if self.storable(&ty, span, "a variable") => self.default_value(&ty, span),
            (None, Some(_)) => Expr::error(span),
            (None, None) => {
                let name = &variable.name.text;
                self.fail(
                    Diagnostic::new(&codes::CANNOT_INFER, span, format!("`{name}` needs a type or an initial value"))
                        .hint(format!("write, for example, `var {name} = 0;`")),
                )
            }
        };
        CheckedItem::single(Type::Var(Box::new(initial.ty.clone())), ItemKind::Var(initial))
    }

    #[cold]
    pub fn not_data(&mut self, value: &Expr, what: &str) -> Expr {
        let error =
            Diagnostic::new(&codes::TYPE_NOT_ALLOWED, value.span, format!("{what} cannot be {}", self.a(&value.ty)));
        self.fail(error)
    }

    #[cold]
    fn report_cycle(&mut self, entity: EntityId, mention: Span) -> Meaning {
        let start = self.waiting.iter().rposition(|&waiting| waiting == entity).unwrap_or(0);
        let name = |&entity: &EntityId| self.entities[entity].name.text.as_str();
        let cycle = &self.waiting[start..];
        let mut chain: Vec<_> = cycle.iter().take(8).map(name).collect();
        if cycle.len() > chain.len() {
            chain.push("...");
        }
        chain.push(name(&entity));
        let (fault, hint) = match self.entities[entity].kind {
            Kind::Function => ("calls itself", Some("functions do not recurse; `sum`, `min` and the like can loop")),
            Kind::Record => ("contains itself", Some("a record has a fixed size; refer to another by a number")),
            _ => ("depends on itself", None),
        };
        let mut error = Diagnostic::new(&codes::CYCLE, mention, format!("`{}` {fault}", name(&entity)));
        if cycle.len() > 1 {
            error = error.label(chain.join(" -> ")).also(self.entities[entity].name.span, "declared here");
        }
        error.hints.extend(hint.map(String::from));
        self.report(error);
        Meaning::Broken
    }
}
