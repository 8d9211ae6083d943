//! The state of a check, and the order in which it goes through a model.

use std::mem;

use rustc_hash::{FxHashMap, FxHashSet};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::behaviour::ClauseNames;
use super::constant::Evaluations;
use super::declare::pages::{PageInfo, Specialisations};
use super::declare::records::{EnumInfo, RecordInfo};
use super::expression::calls::FunctionInfo;
use super::imports::{Module, Origin};
use super::index::{DefinitionId, Index, Kind, Recorder};
use super::purity::{Liveness, Uses};
use super::scope::{Entity, EntityId, ROOT, Scope, ScopeId};
use super::typed::{Expr, ExprKind, Local, LocalId, PRIME, Page, PageId, Program, Type};
use super::{Files, codes};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::syntax::ast;

/// The use of the stack at which no further declaration is entered. With the tallest expression on top, it fits the
/// 512 MB that the passes run on.
pub const MAX_STACK: usize = 320 << 20;
/// Each error costs a search for what was meant, and nobody reads further.
const MAX_ERRORS: usize = 500;

pub struct Checker<'a> {
    pub modules: &'a [Module],
    pub sources: &'a Sources,
    pub files: &'a dyn Files,
    pub overrides: &'a [(String, String)],
    pub program: Program,
    pub diagnostics: Vec<Diagnostic>,
    reported: FxHashSet<(&'static str, Span)>,
    /// One for each module, in their order, and then one for each specialised page.
    pub scopes: Vec<Scope<'a>>,
    pub entities: Vec<Entity<'a>>,
    /// The declarations being checked, each waiting for the next.
    pub waiting: Vec<EntityId>,
    // These five go with the lists of the same name in `program`.
    pub pages: Vec<PageInfo<'a>>,
    pub enums: Vec<EnumInfo<'a>>,
    pub records: Vec<RecordInfo<'a>>,
    pub functions: Vec<FunctionInfo<'a>>,
    pub locals: Vec<LocalInfo>,
    strings: FxHashMap<String, usize>,
    pub specialisations: Specialisations,
    pub evaluations: Evaluations,
    pub context: Context<'a>,
    pub index: Recorder,
    /// How many values have been read from data files.
    pub data_values: usize,
    /// How many fields and arguments have been written out, defaults included.
    pub filled_slots: usize,
    stack_start: usize,
    errors: usize,
    /// The model is complete, and what is checked now is checked only for its errors.
    pub model_complete: bool,
}

/// What an expression can see.
#[derive(Default)]
pub struct Context<'a> {
    pub scope: ScopeId,
    pub bindings: Bindings<'a>,
    pub clauses: Option<Box<ClauseNames<'a>>>,
    /// Names that a clause which did not parse may have bound.
    pub excused: Vec<&'a str>,
    pub in_reward: bool,
}

/// The local names in scope.
#[derive(Clone, Default)]
pub struct Bindings<'a> {
    visible: FxHashMap<&'a str, Binding>,
    shadowed: Vec<(&'a str, Option<Binding>)>,
}

#[derive(Clone, Copy)]
pub enum Binding {
    Local(LocalId),
    /// A field of the token in a place's `by`.
    Field(LocalId, usize),
}

pub struct LocalInfo {
    pub definition: Option<DefinitionId>,
    pub uses: Uses,
    pub liveness: Liveness,
}

impl<'a> Checker<'a> {
    pub fn new(
        modules: &'a [Module],
        sources: &'a Sources,
        files: &'a dyn Files,
        overrides: &'a [(String, String)],
        diagnostics: Vec<Diagnostic>,
    ) -> Self {
        let prime = Page { name: "prime".into(), ..Page::default() };
        Self {
            modules,
            sources,
            files,
            overrides,
            program: Program { strings: vec![String::new()], pages: vec![prime], ..Program::default() },
            diagnostics,
            reported: FxHashSet::default(),
            scopes: Vec::new(),
            entities: Vec::new(),
            waiting: Vec::new(),
            pages: vec![PageInfo::default()],
            enums: Vec::new(),
            records: Vec::new(),
            functions: Vec::new(),
            locals: Vec::new(),
            strings: FxHashMap::from_iter([(String::new(), 0)]),
            specialisations: Specialisations::default(),
            evaluations: Evaluations::default(),
            context: Context::default(),
            index: Recorder::default(),
            data_values: 0,
            filled_slots: 0,
            stack_start: stack_position(),
            errors: 0,
            model_complete: false,
        }
    }

    pub fn run(mut self) -> (Program, Vec<Diagnostic>, Index) {
        for module in 0..self.modules.len() {
            self.declare_module(module);
        }
        self.check_scope(ROOT);

        self.model_complete = true;
        let Program { enums, records, locals, functions, pages, strings } = &self.program;
        let lengths = [enums.len(), records.len(), locals.len(), functions.len(), pages.len(), strings.len()];
        let (items, order) = (pages[PRIME].items.len(), pages[PRIME].order.len());
        self.check_what_the_model_leaves_out();
        self.warn_of_unused_names();
        self.warn_of_decimal_commas();
        let index = self.finish_index();

        let mut program = self.program;
        program.enums.truncate(lengths[0]);
        program.records.truncate(lengths[1]);
        program.locals.truncate(lengths[2]);
        program.functions.truncate(lengths[3]);
        program.pages.truncate(lengths[4]);
        program.strings.truncate(lengths[5]);
        program.pages[PRIME].items.truncate(items);
        program.pages[PRIME].order.truncate(order);
        (program, self.diagnostics, index)
    }

    /// Pages without an instance, and the unused parts of the user's imported files.
    fn check_what_the_model_leaves_out(&mut self) {
        let mut entity = 0;
        while entity < self.entities.len() {
            let module = &self.modules[self.scopes[self.entities[entity].scope].module];
            if module.origin != Origin::Library {
                match self.entities[entity].kind {
                    Kind::Page => self.check_page_without_instance(entity),
                    // It may read that file's own places, which is wrong only if this model calls it.
                    Kind::Function if module.has_net => {}
                    Kind::Place | Kind::Variable | Kind::Transition | Kind::Instance | Kind::Reward => {}
                    _ => _ = self.meaning(entity, self.entities[entity].name.span),
                }
            }
            entity += 1;
        }
    }

    /// Records a diagnostic with the instances that led to it, unless another specialisation has raised it.
    #[cold]
    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        let span = diagnostic.primary.span;
        if self.errors >= MAX_ERRORS
            || self.modules[span.file.0 as usize].parsed.hides(span)
            || !self.reported.insert((diagnostic.code, span))
        {
            return;
        }
        let mut page = self.page();
        while let Some(site) = self.pages[page].site.as_ref().filter(|_| diagnostic.is_error()) {
            let message = format!("in instance `{}` of page `{}`", site.name.text, self.program.pages[page].name);
            diagnostic = diagnostic.within(site.name.span, message);
            page = site.page;
        }
        self.errors += usize::from(diagnostic.is_error());
        if self.errors == MAX_ERRORS {
            diagnostic = diagnostic.hint(format!("checking stopped here, after {MAX_ERRORS} errors"));
        }
        self.diagnostics.push(diagnostic);
    }

    /// Reports an error, and gives the expression that stands for what was wrong.
    #[cold]
    pub fn fail(&mut self, diagnostic: Diagnostic) -> Expr {
        let span = diagnostic.primary.span;
        self.report(diagnostic);
        Expr::error(span)
    }

    /// The page in which the current expression stands.
    pub fn page(&self) -> PageId {
        self.scopes[self.context.scope].page
    }

    /// Whether another declaration may be entered from here.
    pub fn may_go_deeper(&mut self, mention: Span) -> bool {
        let too_deep = self.stack_used() > MAX_STACK;
        if too_deep {
            let error = Diagnostic::new(&codes::TOO_LARGE, mention, "too many definitions each wait for a later one");
            self.report(error.hint("declare names before their uses"));
        }
        !too_deep && self.errors < MAX_ERRORS
    }

    /// Measured, not counted, because a level costs more for some declarations than for others.
    pub fn stack_used(&self) -> usize {
        stack_position().abs_diff(self.stack_start)
    }

    /// Runs `check` at the top of a scope, where no local name is visible.
    pub fn in_scope<T>(&mut self, scope: ScopeId, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = mem::replace(&mut self.context, Context { scope, ..Context::default() });
        let result = check(self);
        self.context = outer;
        result
    }

    /// Runs `check`, and forgets the local names that it binds.
    pub fn nested<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.context.bindings.shadowed.len();
        let result = check(self);
        let Bindings { visible, shadowed } = &mut self.context.bindings;
        for (name, outer) in shadowed.drain(depth..).rev() {
            match outer {
                Some(binding) => visible.insert(name, binding),
                None => visible.remove(name),
            };
        }
        result
    }

    /// A local that the text does not name.
    pub fn hidden_local(&mut self, name: &str, ty: Type, uses: Uses) -> LocalId {
        let liveness = Liveness::of_unknown(&ty, uses);
        self.program.locals.push(Local { name: name.into(), ty });
        self.locals.push(LocalInfo { definition: None, uses, liveness });
        self.locals.len() - 1
    }

    /// A local that is not yet in scope. `visible` is the text in which it will be.
    pub fn new_local(&mut self, name: &ast::Name, kind: Kind, ty: Type, uses: Uses, visible: Span) -> LocalId {
        let definition = self.index.define(name, kind, None, None, Some(visible));
        self.index.set_type(definition, &ty);
        let local = self.hidden_local(&name.text, ty, uses);
        self.locals[local].definition = Some(definition);
        local
    }

    pub fn local(&self, local: LocalId, span: Span) -> Expr {
        Expr::new(ExprKind::Local(local), self.program.locals[local].ty.clone(), span)
    }

    /// Accents are composed, since some systems save them apart and the two look the same.
    pub fn intern(&mut self, text: &str) -> usize {
        let composed = (!is_nfc(text)).then(|| text.nfc().collect::<String>());
        let text = composed.as_deref().unwrap_or(text);
        if let Some(&position) = self.strings.get(text) {
            return position;
        }
        self.program.strings.push(text.into());
        self.strings.insert(text.into(), self.program.strings.len() - 1);
        self.program.strings.len() - 1
    }
}

impl<'a> Bindings<'a> {
    pub fn bind(&mut self, name: &'a str, binding: Binding) {
        self.shadowed.push((name, self.visible.insert(name, binding)));
    }

    pub fn get(&self, name: &str) -> Option<Binding> {
        self.visible.get(name).copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.visible.keys().copied()
    }
}

#[inline(never)]
fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}
