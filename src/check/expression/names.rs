//! Names and `a.b` in expressions.

use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::imports::ModuleId;
use crate::check::index::Kind;
use crate::check::scope::{Entity, EntityId, Meaning, Progress, ROOT, ScopeId, Space};
use crate::check::suggest::{closest, did_you_mean, listed, one_of};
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

    /// The import that `base` names in `base.member`, with its module unless that is broken.
    ///
    /// Another name does not hide what an import offers, so `reward reliability` goes with `std.reliability`.
    pub fn qualifier(&mut self, base: &'a ast::Expr, member: &ast::Name) -> Option<(&'a ast::Name, Option<ModuleId>)> {
        let ast::ExprKind::Name(name) = &base.kind else { return None };
        let import = self.lookup(Space::Imports, &name.text)?;
        let is_local = self.is_local(&name.text);
        if is_local || self.lookup(Space::Values, &name.text).is_some() {
            if let Progress::Done(Meaning::Module(module)) = self.entities[import].progress
                && [Space::Values, Space::Called]
                    .iter()
                    .all(|&space| self.declared(module, space, &member.text).is_none())
            {
                return None;
            }
            if is_local && matches!(self.local_named(name)?.ty, Type::Record(_) | Type::Instance(_)) {
                return None;
            }
        }
        let module = self.import_named(name);
        if let Some(module) = module {
            self.index.access_file(member.span, self.modules[module].file);
        }
        Some((name, module))
    }

    pub fn import_named(&mut self, name: &ast::Name) -> Option<ModuleId> {
        let Some(entity) = self.lookup(Space::Imports, &name.text) else {
            if !self.lookup(Space::Values, &name.text).is_some_and(|entity| self.is_broken(entity)) {
                let error =
                    Diagnostic::new(&codes::UNKNOWN_NAME, name.span, format!("there is no import `{}`", name.text));
                self.report(self.suggest_import(error, name));
            }
            return None;
        };
        self.index.refer(name.span, self.entities[entity].definition);
        match self.entities[entity].progress {
            Progress::Done(Meaning::Module(module)) => Some(module),
            _ => None,
        }
    }

    fn suggest_import(&self, error: Diagnostic, name: &ast::Name) -> Diagnostic {
        if crate::check::library_modules().any(|module| module == name.text) {
            let line = format!("import std.{};", name.text);
            let top = Span::new(name.span.file, 0..0);
            return error.hint(format!("add `{line}`")).fix(top, line + "\n");
        }
        let imports = self.enclosing().flat_map(|scope| self.entities_in(scope, Space::Imports));
        match self.may_suggest().then(|| closest(&name.text, imports.map(|entity| entity.name.text.as_str()))).flatten()
        {
            Some(meant) => did_you_mean(error, name, meant),
            None => error,
        }
    }

    #[cold]
    pub fn not_offered(&mut self, module: ModuleId, import: &ast::Name, name: &ast::Name, what: &str) {
        if name.text.is_empty() {
            return;
        }
        let message = format!("`{}` has no {what} `{}`", import.text, name.text);
        let error = Diagnostic::new(&codes::NO_MEMBER, name.span, message);
        let offered = self.entities[self.scopes[module].entities.clone()]
            .iter()
            .filter(|entity| !entity.kind.is_net() && entity.kind != Kind::Import);
        let error = match offered.clone().find(|entity| entity.name.text == name.text) {
            Some(other) => error.also(other.name.span, format!("this is {}", other.kind.noun())),
            None => one_of(error, name, &offered.map(|entity| entity.name.text.as_str()).collect::<Vec<_>>(), "it has"),
        };
        self.report(error);
    }

    /// `import.name`, if an import offers something suitable under this name.
    pub fn offered_by_import(&self, name: &str, suits: impl Fn(Kind) -> bool) -> Option<String> {
        self.modules[self.scopes[self.context.scope].module].imports.iter().find_map(|import| {
            let module = import.module?;
            let declared = [Space::Values, Space::Called].map(|space| self.declared(module, space, name));
            let offered = declared.into_iter().flatten().any(|entity| suits(self.entities[entity].kind))
                || suits(Kind::Variant) && self.scopes[module].variants.contains_key(name);
            offered.then(|| format!("{}.{name}", import.name.text))
        })
    }

    /// A suggestion looks at every name, so only the first errors get one.
    pub fn may_suggest(&self) -> bool {
        self.diagnostics.len() < 50
    }

    #[cold]
    fn unknown_value(&mut self, name: &ast::Name, hint: Option<&Type>) -> Expr {
        let text = name.text.as_str();
        if let Some(entity) = self.lookup(Space::Called, text).or(self.lookup(Space::Imports, text)) {
            let Entity { kind, definition, .. } = self.entities[entity];
            self.index.refer(name.span, definition);
            let hint = match kind {
                Kind::Import => format!("name something in it, as in `{text}.name`"),
                Kind::Page => format!("declare an instance, as in `instance one = {text}(...);`, and name that"),
                _ => format!("call it, as in `{text}(...)`"),
            };
            let message = format!("`{text}` is {}, not a value", kind.noun());
            return self.fail(Diagnostic::new(&codes::WRONG_KIND, name.span, message).hint(hint));
        }
        let what = if matches!(hint, Some(Type::Place(_))) { "place" } else { "name" };
        let error = Diagnostic::new(&codes::UNKNOWN_NAME, name.span, format!("unknown {what} `{text}`"));
        let error = if self.may_suggest() { self.guess_value(error, name, hint) } else { error };
        self.fail(error)
    }

    fn guess_value(&self, error: Diagnostic, name: &ast::Name, hint: Option<&Type>) -> Diagnostic {
        let text = name.text.as_str();
        let clause_names = self.context.clauses.iter().flat_map(|names| names.names());
        let locals: Vec<_> = self.context.bindings.names().chain(clause_names).collect();
        if let Some(token) = locals.iter().filter(|local| self.local_has_field(local, text)).min() {
            return did_you_mean(error, name, &format!("{token}.{text}"));
        }
        if let Some(transition) = self.transition_that_binds(text) {
            let hint =
                format!("`{text}` names a token in `{transition}`, which a measure sees with `on: {transition}`");
            return error.hint(hint);
        }
        if let Some(qualified) = self.offered_by_import(text, |kind| {
            matches!(kind, Kind::Constant | Kind::Parameter | Kind::Enum | Kind::Variant)
        }) {
            return did_you_mean(error, name, &qualified);
        }
        let declared = || self.enclosing().flat_map(|scope| self.entities_in(scope, Space::Values));
        let likeliest = match hint {
            Some(Type::Enum(id)) => closest(text, self.program.enums[*id].variants.iter().map(String::as_str)),
            Some(Type::Place(_)) => {
                let places = declared().filter(|entity| matches!(entity.kind, Kind::Place | Kind::Port));
                closest(text, places.map(|entity| entity.name.text.as_str()))
            }
            _ => None,
        };
        let variants = self.enclosing().flat_map(|scope| self.scopes[scope].variants.keys().copied());
        let all = declared().map(|entity| entity.name.text.as_str()).chain(locals).chain(variants);
        let elsewhere = match text {
            "inf" | "infinity" | "unlimited" => Some("infinite"),
            "time" | "clock" if !crate::check::library_modules().any(|module| module == text) || hint.is_some() => {
                Some("now")
            }
            _ => None,
        };
        let words = ["infinite", "true", "false", "now"];
        if let Some(meant) = likeliest.or_else(|| closest(text, all.chain(words))).or(elsewhere) {
            return did_you_mean(error, name, meant);
        }
        match hint {
            Some(Type::Enum(id)) => {
                let declared = &self.program.enums[*id];
                let variants = listed(declared.variants.iter().map(String::as_str), "and");
                error.hint(format!("`{}` has {variants}", declared.name))
            }
            Some(Type::Place(_)) => error.hint(format!("declare it with `place {text};`")),
            _ if crate::check::builtins::builtin(text).is_some() => {
                error.hint(format!("to call the built-in, write `{text}(...)`"))
            }
            _ => self.suggest_import(error, name),
        }
    }

    fn transition_that_binds(&self, variable: &str) -> Option<&str> {
        let page = self.page();
        let binding = self.pages[page]
            .arc_names
            .iter()
            .filter(|(_, names)| names.variables.iter().any(|(name, _)| *name == variable));
        let item = binding.map(|(item, _)| *item).min().filter(|_| self.context.in_reward)?;
        Some(&self.program.pages[page].items[item].name)
    }

    fn local_has_field(&self, local: &str, field: &str) -> bool {
        let checked = self.context.clauses.as_ref().and_then(|names| names.checked(local));
        let Some(Binding::Local(local)) = self.context.bindings.get(local).or(checked) else { return false };
        matches!(self.program.locals[local].ty, Type::Record(record) if self.records[record].positions.contains_key(field))
    }
}
