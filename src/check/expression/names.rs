//! Names and `a.b` in expressions.

use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::index::Kind;
use crate::check::scope::{Entity, EntityId, Meaning, ROOT, ScopeId, Space};
use crate::check::suggest::{listed, one_of};
use crate::check::typed::{EnumId, Expr, ExprKind, PRIME, PageId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

/// What a name, or a chain of them, stands for.
pub enum Named {
    Value(Expr),
    Enum(EnumId),
}

impl<'a> Checker<'a> {
    /// Checks an expression that may also be the name of an enum.
    pub fn named(&mut self, expr: &'a ast::Expr, hint: Option<&Type>) -> Named {
        match &expr.kind {
            ast::ExprKind::Name(name) => self.name(name, hint),
            ast::ExprKind::Field(base, name) => self.member(base, name, expr.span, hint),
            _ => Named::Value(self.expr(expr, hint)),
        }
    }

    pub fn named_value(&mut self, expr: &'a ast::Expr, hint: Option<&Type>) -> Expr {
        match self.named(expr, hint) {
            Named::Value(value) => value,
            Named::Enum(id) => self.enum_is_no_value(id, expr.span),
        }
    }

    #[cold]
    fn enum_is_no_value(&mut self, id: EnumId, span: Span) -> Expr {
        let declared = &self.program.enums[id];
        let error = Diagnostic::new(&codes::WRONG_KIND, span, format!("`{}` is a type, not a value", declared.name));
        self.fail(error.hint(format!("its values are {}", listed(declared.variants.iter().map(String::as_str), "and"))))
    }

    fn name(&mut self, name: &'a ast::Name, hint: Option<&Type>) -> Named {
        if let Some(value) = self.local_named(name) {
            return Named::Value(value);
        }
        match self.lookup(Space::Values, &name.text) {
            Some(entity) => self.entity_value(entity, None, name.span, name.span),
            None => Named::Value(self.undeclared_name(name, hint)),
        }
    }

    #[inline(never)]
    pub fn local_named(&mut self, name: &ast::Name) -> Option<Expr> {
        let binding = self.context.bindings.get(&name.text).or_else(|| self.clause_named(name))?;
        Some(match binding {
            Binding::Local(local) => {
                if let Some(definition) = self.locals[local].definition {
                    self.index.refer(name.span, definition);
                }
                self.local(local, name.span)
            }
            Binding::Field(token, position) => {
                let token = self.local(token, name.span);
                let Type::Record(record) = token.ty else { return None };
                let field = &self.records[record].fields[position];
                self.index.refer(name.span, field.definition);
                Expr::new(ExprKind::Field(Box::new(token), position), field.ty.clone(), name.span)
            }
        })
    }

    pub fn is_local(&self, name: &str) -> bool {
        self.context.bindings.get(name).is_some() || self.context.clauses.as_ref().is_some_and(|names| names.has(name))
    }

    /// A variant, `infinite`, or a mistake.
    #[inline(never)]
    fn undeclared_name(&mut self, name: &ast::Name, hint: Option<&Type>) -> Expr {
        if let Some(&Type::Enum(id)) = hint
            && let Some(variant) = self.variant(id, name, name.span)
        {
            return variant;
        }
        let declaring = self.enclosing().find(|&scope| self.scopes[scope].variants.contains_key(name.text.as_str()));
        match declaring {
            Some(scope) => self.bare_variant(scope, name, name.span, hint),
            None if name.text == "infinite" => Expr::int(i64::MAX, name.span),
            None if self.context.excused.contains(&name.text.as_str()) => Expr::error(name.span),
            None => self.unknown_value(name, hint),
        }
    }

    fn bare_variant(&mut self, scope: ScopeId, name: &ast::Name, span: Span, hint: Option<&Type>) -> Expr {
        match self.scopes[scope].variants[name.text.as_str()].as_slice() {
            &[entity] => match self.meaning(entity, name.span) {
                Meaning::Enum(id) => self.variant(id, name, span).unwrap_or(Expr::error(span)),
                _ => Expr::error(span),
            },
            _ if hint == Some(&Type::Error) => Expr::error(span),
            enums => {
                let qualified = |&entity: &EntityId| format!("{}.{}", self.entities[entity].name.text, name.text);
                let choices: Vec<_> = enums.iter().take(8).map(qualified).collect();
                let message = format!("`{}` is a variant of several enums", name.text);
                let error = Diagnostic::new(&codes::AMBIGUOUS_VARIANT, name.span, message)
                    .hint(format!("write {}", listed(choices.iter().map(String::as_str), "or")));
                self.fail(choices.into_iter().fold(error, |error, choice| error.fix(name.span, choice)))
            }
        }
    }

    pub fn variant(&mut self, id: EnumId, name: &ast::Name, span: Span) -> Option<Expr> {
        let &(position, definition) = self.enums[id].variants.get(name.text.as_str())?;
        self.index.refer(name.span, definition);
        Some(Expr::new(ExprKind::Variant(position), Type::Enum(id), span))
    }

    /// The value of a declared name, in `instance` or else where it is visible from here.
    pub fn entity_value(&mut self, entity: EntityId, instance: Option<Expr>, name: Span, span: Span) -> Named {
        self.index.refer(name, self.entities[entity].definition);
        if !self.may_mention(entity, instance.is_some(), name) {
            return Named::Value(Expr::error(span));
        }
        let meaning = self.meaning(entity, name);
        self.meaning_as_value(entity, meaning, instance, span)
    }

    #[inline(never)]
    fn meaning_as_value(&mut self, entity: EntityId, meaning: Meaning, instance: Option<Expr>, span: Span) -> Named {
        let page = self.scopes[self.entities[entity].scope].page;
        Named::Value(match meaning {
            Meaning::Enum(id) => return Named::Enum(id),
            Meaning::Item(item) if self.is_uncalled_function(entity, item, span) => Expr::error(span),
            Meaning::Item(item) => {
                let instance = instance.unwrap_or_else(|| self.instance_of(page, span));
                let ty = self.program.pages[page].items[item].ty.clone();
                let value = Expr::new(ExprKind::Item(Box::new(instance), item), ty.clone(), span);
                match ty {
                    Type::Var(ty) => Expr::new(ExprKind::Read(Box::new(value)), *ty, span),
                    _ => value,
                }
            }
            Meaning::TypeParameter(_) => {
                let message = format!("`{}` is a type, not a value", self.entities[entity].name.text);
                self.fail(Diagnostic::new(&codes::WRONG_KIND, span, message))
            }
            _ => Expr::error(span),
        })
    }

    /// The instance that holds the items of the current page or of the prime page.
    pub fn instance_of(&self, page: PageId, span: Span) -> Expr {
        let kind = if page == self.page() { ExprKind::This } else { ExprKind::Prime };
        Expr::new(kind, Type::Instance(page), span)
    }

    /// Reports a declaration that is visible from here but out of bounds.
    #[inline(never)]
    pub fn may_mention(&mut self, entity: EntityId, through_instance: bool, span: Span) -> bool {
        let Entity { name, kind, scope, .. } = self.entities[entity];
        let (text, page) = (&name.text, self.scopes[scope].page);
        let outside = !through_instance && page != self.page();
        let error = if kind.is_type() || kind == Kind::Page || self.is_broken(entity) {
            return true;
        } else if kind.is_net() && page == PRIME && scope != ROOT {
            let message = format!("`{text}` is {} of an imported file, which is not part of this model", kind.noun());
            Diagnostic::new(&codes::OUT_OF_REACH, span, message)
                .hint("an import offers types, constants, functions and pages; put the net in a page")
        } else if outside && (kind.is_net() || page != PRIME) {
            let hint = match kind {
                Kind::Place => format!("give the page a port, as in `{text}: place`, and pass `{text}` to it"),
                Kind::Variable => format!("give the page a port, as in `{text}: var int`, and pass `{text}` to it"),
                _ => "pass what the page needs as a port or an argument".into(),
            };
            Diagnostic::new(&codes::OUT_OF_REACH, span, format!("`{text}` is {} outside this page", kind.noun()))
                .also(name.span, "declared here")
                .hint(hint)
        } else if kind == Kind::Reward && !self.context.in_reward {
            Diagnostic::new(
                &codes::MISPLACED_MEASURE,
                span,
                format!("`{text}` is a reward, which only rewards can use"),
            )
            .hint("a reward is known only after the run; a `fn` can name an expression over the state")
        } else if kind == Kind::Transition && !self.context.in_reward {
            let message = format!("`{text}` is a transition, which only the measures of a reward can name");
            Diagnostic::new(&codes::WRONG_KIND, span, message).also(name.span, "declared here")
        } else {
            return true;
        };
        self.report(error);
        false
    }

    #[inline(never)]
    fn member(&mut self, base: &'a ast::Expr, name: &'a ast::Name, span: Span, hint: Option<&Type>) -> Named {
        if let Some((import, module)) = self.qualifier(base, name) {
            let Some(module) = module else { return Named::Value(Expr::error(span)) };
            if let Some(entity) = self.declared(module, Space::Values, &name.text) {
                return self.entity_value(entity, None, name.span, span);
            }
            if self.scopes[module].variants.contains_key(name.text.as_str()) {
                let expected =
                    hint.and_then(|ty| if let Type::Enum(id) = ty { self.variant(*id, name, span) } else { None });
                return Named::Value(expected.unwrap_or_else(|| self.bare_variant(module, name, span, hint)));
            }
            self.not_offered(module, import, name, "constant");
            return Named::Value(Expr::error(span));
        }
        let base = match self.named(base, None) {
            Named::Value(base) => base,
            Named::Enum(id) => return Named::Value(self.qualified_variant(id, name, span)),
        };
        Named::Value(match base.ty {
            Type::Record(record) => match self.field_named(record, name) {
                Some((position, ty)) => Expr::new(ExprKind::Field(Box::new(base), position), ty, span),
                None => Expr::error(span),
            },
            Type::Instance(page) => match self.member_of_instance(page, Space::Values, name) {
                Some(entity) => return self.entity_value(entity, Some(base), name.span, span),
                None => Expr::error(span),
            },
            _ => self.no_members(&base, name),
        })
    }

    pub fn qualified_variant(&mut self, id: EnumId, name: &ast::Name, span: Span) -> Expr {
        self.index.access(name.span, self.enums[id].definition);
        self.variant(id, name, span).unwrap_or_else(|| {
            if !name.text.is_empty() {
                let declared = &self.program.enums[id];
                let message = format!("`{}` has no variant `{}`", declared.name, name.text);
                let variants: Vec<_> = declared.variants.iter().map(String::as_str).collect();
                self.report(one_of(Diagnostic::new(&codes::NO_MEMBER, name.span, message), name, &variants, "it has"));
            }
            Expr::error(span)
        })
    }

    pub fn member_of_instance(&mut self, page: PageId, space: Space, name: &ast::Name) -> Option<EntityId> {
        let scope = self.pages[page].scope;
        if let Some(definition) = self.pages[page].definition {
            self.index.access(name.span, definition);
        }
        let entity = self.declared(scope, space, &name.text);
        if entity.is_none() && !name.text.is_empty() {
            let what = if space == Space::Called { "function " } else { "" };
            let message = format!("page `{}` has no {what}`{}`", self.program.pages[page].name, name.text);
            let members: Vec<_> = self.entities_in(scope, space).map(|entity| entity.name.text.as_str()).collect();
            self.report(one_of(Diagnostic::new(&codes::NO_MEMBER, name.span, message), name, &members, "it has"));
        }
        entity
    }

    #[cold]
    pub fn no_members(&mut self, base: &Expr, name: &ast::Name) -> Expr {
        if base.failed() || name.text.is_empty() {
            return Expr::error(name.span);
        }
        let (x, member) = (self.quote(base.span), &name.text);
        let error = Diagnostic::new(&codes::NO_MEMBER, name.span, format!("{} has no `{member}`", self.a(&base.ty)));
        self.fail(match &base.ty {
            Type::Family(_) => error.hint(format!("pick one, as in `{x}[0].{member}`, or loop with `for each in {x}`")),
            Type::Place(_) => error.hint(format!("`#{x}` counts its tokens, and the arc `in {x}: token` names one")),
            Type::Array(..) | Type::List(_) => error.hint(format!("`len({x})` is its length, and `{x}[0]` an element")),
            _ => error,
        })
    }
}
