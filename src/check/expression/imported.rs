//! Names that an import offers.

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::imports::ModuleId;
use crate::check::index::Kind;
use crate::check::scope::{Meaning, Progress, Space};
use crate::check::suggest::{closest, did_you_mean, one_of};
use crate::check::typed::Type;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

impl<'a> Checker<'a> {
    /// The import that `base` names in `base.member`, with its module unless that is broken.
    ///
    /// Another name does not hide what an import offers, so `reward reliability` goes with `std.reliability`.
    pub fn qualifier(&mut self, base: &'a ast::Expr, member: &ast::Name) -> Option<(&'a ast::Name, Option<ModuleId>)> {
        let ast::ExprKind::Name(name) = &base.kind else { return None };
        let import = self.lookup(Space::Imports, &name.text)?;
        if self.is_local(&name.text) || self.lookup(Space::Values, &name.text).is_some() {
            let Progress::Done(Meaning::Module(module)) = self.entities[import].progress else {
                return Some((name, None));
            };
            if !self.offers(module, &member.text, |kind| !kind.is_net()) {
                return None;
            }
            if !self.offers(module, &member.text, |kind| matches!(kind, Kind::Page | Kind::Record))
                && self.has_member(name, &member.text)
            {
                let message = format!("both the import and the other `{}` have a `{}`", name.text, member.text);
                let error = Diagnostic::new(&codes::DUPLICATE, name.span, message)
                    .also(self.entities[import].name.span, "the import");
                self.report(error.hint("give the import another name with `as`"));
                return Some((name, None));
            }
        }
        let module = self.import_named(name);
        if let Some(module) = module {
            self.index.access_file(member.span, self.modules[module].file);
        }
        Some((name, module))
    }

    fn offers(&self, module: ModuleId, name: &str, suits: impl Fn(Kind) -> bool) -> bool {
        let declared = [Space::Values, Space::Called].map(|space| self.declared(module, space, name));
        declared.into_iter().flatten().any(|entity| suits(self.entities[entity].kind))
            || suits(Kind::Variant) && self.scopes[module].variants.contains_key(name)
    }

    /// Whether what goes by a name, imports aside, has a member. What is being declared has none yet.
    fn has_member(&mut self, name: &ast::Name, member: &str) -> bool {
        let ty = if let Some(local) = self.local_named(name) {
            self.index.retract(name.span);
            local.ty
        } else {
            let Some(entity) = self.lookup(Space::Values, &name.text) else { return false };
            let declared = &self.entities[entity];
            if declared.progress == Progress::Checking
                || matches!(declared.kind, Kind::Place | Kind::Transition | Kind::Reward)
            {
                return false;
            }
            let page = self.scopes[declared.scope].page;
            match self.meaning(entity, name.span) {
                Meaning::Enum(id) => return self.enums[id].variants.contains_key(member),
                Meaning::Item(item) => self.program.pages[page].items[item].ty.clone(),
                _ => return false,
            }
        };
        match *(if let Type::Var(held) = &ty { held } else { &ty }) {
            Type::Record(record) => self.records[record].positions.contains_key(member),
            Type::Instance(page) => [Space::Values, Space::Called]
                .iter()
                .any(|&space| self.declared(self.pages[page].scope, space, member).is_some()),
            _ => false,
        }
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

    pub fn suggest_import(&self, error: Diagnostic, name: &ast::Name) -> Diagnostic {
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
            self.offers(import.module?, name, &suits).then(|| format!("{}.{name}", import.name.text))
        })
    }
}
