//! The error for a name that is not declared, with a guess at what was meant.

use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::index::Kind;
use crate::check::scope::{Entity, Space};
use crate::check::suggest::{closest, did_you_mean, listed};
use crate::check::typed::{Expr, Type};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast;

impl Checker<'_> {
    /// A suggestion looks at every name, so only the first errors get one.
    pub fn may_suggest(&self) -> bool {
        self.diagnostics.len() < 50
    }

    #[cold]
    pub fn unknown_value(&mut self, name: &ast::Name, hint: Option<&Type>) -> Expr {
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
