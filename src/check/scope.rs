//! What each file and page declares, and the lookup of declared names.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::checker::Checker;
use super::codes;
use super::imports::{ModuleId, Origin};
use super::index::{DefinitionId, Kind};
use super::typed::{EnumId, FunctionId, Item, ItemId, ItemKind, PRIME, PageId, RecordId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, DeclarationKind};

pub type ScopeId = usize;
pub type EntityId = usize;

/// The scope of the model's own file.
pub const ROOT: ScopeId = 0;

/// A file, or one specialisation of a page.
#[derive(Default)]
pub struct Scope<'a> {
    pub parent: Option<ScopeId>,
    pub module: ModuleId,
    /// The page that holds its items: the prime page for every file.
    pub page: PageId,
    pub entities: Range<EntityId>,
    names: [FxHashMap<&'a str, EntityId>; 3],
    /// The enums that have a variant of each name.
    pub variants: FxHashMap<&'a str, Vec<EntityId>>,
    pub invariants: Vec<&'a ast::Expr>,
}

/// Names in different spaces do not collide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Space {
    Values,
    /// Functions, record types and pages.
    Called,
    Imports,
}

/// A declared name.
pub struct Entity<'a> {
    pub name: &'a ast::Name,
    pub kind: Kind,
    pub syntax: Syntax<'a>,
    pub scope: ScopeId,
    pub definition: DefinitionId,
    /// Its position in its page. The constants of imported files get one when they are first used.
    pub item: Option<ItemId>,
    pub progress: Progress,
}

#[derive(Clone, Copy)]
pub enum Syntax<'a> {
    Declaration(&'a ast::Declaration),
    Parameter(&'a ast::Field),
    /// An import or a type parameter, whose meaning is known from the start.
    Given,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Unchecked,
    Checking,
    Done(Meaning),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Item(ItemId),
    Enum(EnumId),
    Record(RecordId),
    Function(FunctionId),
    Page,
    TypeParameter(usize),
    Module(ModuleId),
    /// Something that was wrong and has been reported.
    Broken,
}

impl<'a> Checker<'a> {
    pub fn declare_module(&mut self, id: ModuleId) {
        let module = &self.modules[id];
        let visible = Span::new(module.file, 0..self.sources.text(module.file).len());
        let scope = self.open_scope(None, id, PRIME);
        self.context.scope = scope;
        for import in &module.imports {
            let definition = self.index.define(&import.name, Kind::Import, None, None, Some(visible));
            let meaning = import.module.map_or(Meaning::Broken, Meaning::Module);
            self.index.set_file(definition, import.module.map(|module| self.modules[module].file));
            self.declare_given(scope, &import.name, Kind::Import, definition, meaning);
        }
        self.declare_all(scope, &module.parsed.tree.declarations, None, visible);
        self.context.scope = ROOT;
    }

    pub fn open_scope(&mut self, parent: Option<ScopeId>, module: ModuleId, page: PageId) -> ScopeId {
        let entities = self.entities.len()..self.entities.len();
        self.scopes.push(Scope { parent, module, page, entities, ..Scope::default() });
        self.scopes.len() - 1
    }

    /// Declares what a file or page holds. `owner` is the page.
    pub fn declare_all(
        &mut self,
        scope: ScopeId,
        declarations: &'a [ast::Declaration],
        owner: Option<DefinitionId>,
        visible: Span,
    ) {
        let imported = owner.is_none() && self.modules[self.scopes[scope].module].origin != Origin::Root;
        let mut broken = Vec::new();
        for declaration in declarations {
            let kind = match &declaration.kind {
                DeclarationKind::Import(import) if owner.is_some() => {
                    let message = "an import belongs at the top of the file, outside any page";
                    self.report(Diagnostic::new(&codes::MISPLACED_DECLARATION, declaration.span, message));
                    match &import.source {
                        ast::ImportSource::Library(path) => broken.extend(import.alias.as_ref().or(path.last())),
                        ast::ImportSource::File(_) => broken.extend(&import.alias),
                    }
                    continue;
                }
                DeclarationKind::Import(_) => continue,
                DeclarationKind::Invariant(condition) => {
                    self.scopes[scope].invariants.push(condition);
                    continue;
                }
                DeclarationKind::Error(name) => {
                    broken.extend(name);
                    continue;
                }
                DeclarationKind::Param(param) if owner.is_some() => {
                    self.report(
                        Diagnostic::new(
                            &codes::MISPLACED_DECLARATION,
                            param.name.span,
                            "a page cannot declare a `param`",
                        )
                        .hint("declare it outside the page, or make it one of the page's own parameters"),
                    );
                    Kind::Parameter
                }
                DeclarationKind::Param(_) => Kind::Parameter,
                DeclarationKind::Const(_) => Kind::Constant,
                DeclarationKind::Enum(_) => Kind::Enum,
                DeclarationKind::Record(_) => Kind::Record,
                DeclarationKind::Function(_) => Kind::Function,
                DeclarationKind::Place(_) => Kind::Place,
                DeclarationKind::Var(_) => Kind::Variable,
                DeclarationKind::Transition(_) => Kind::Transition,
                DeclarationKind::Page(_) => Kind::Page,
                DeclarationKind::Instance(_) => Kind::Instance,
                DeclarationKind::Reward(_) => Kind::Reward,
            };
            let Some(name) = declaration.name() else { continue };
            let definition = self.index.define(name, kind, declaration.doc.as_deref(), owner, Some(visible));
            self.index.outline(definition, declaration, self.sources);
            let entity = self.declare(scope, name, kind, Syntax::Declaration(declaration), definition);
            if let DeclarationKind::Enum(declared) = &declaration.kind {
                for variant in &declared.variants {
                    let enums = self.scopes[scope].variants.entry(&variant.name.text).or_default();
                    if enums.last() != Some(&entity) {
                        enums.push(entity);
                    }
                }
            }
            if !imported && !matches!(kind, Kind::Enum | Kind::Record | Kind::Function | Kind::Page) {
                self.allot_item(entity);
            }
        }
        for name in broken {
            self.declare_broken(scope, name);
        }
    }

    pub fn declare(
        &mut self,
        scope: ScopeId,
        name: &'a ast::Name,
        kind: Kind,
        syntax: Syntax<'a>,
        definition: DefinitionId,
    ) -> EntityId {
        let entity = self.entities.len();
        self.entities.push(Entity { name, kind, syntax, scope, definition, item: None, progress: Progress::Unchecked });
        self.scopes[scope].entities.end = entity + 1;

        let space = match kind {
            Kind::Function | Kind::Record | Kind::Page => Space::Called,
            Kind::Import => Space::Imports,
            _ => Space::Values,
        };
        let mut earlier = self.declared(scope, space, &name.text);
        if kind.is_type() {
            earlier = earlier.or_else(|| self.declared_type(scope, &name.text));
            if matches!(name.text.as_str(), "place" | "var") {
                let message = format!("a type cannot be named `{}`", name.text);
                self.report(Diagnostic::new(&codes::MISPLACED_DECLARATION, name.span, message));
            }
        }
        match earlier {
            Some(earlier) => self.report_duplicate(name, self.entities[earlier].name.span),
            None => _ = self.scopes[scope].names[space as usize].insert(&name.text, entity),
        }
        entity
    }

    /// Lets a page's parameter be called. It is declared before the page's functions, which report any clash.
    pub fn make_callable(&mut self, parameter: EntityId) {
        let Entity { name, scope, .. } = self.entities[parameter];
        self.scopes[scope].names[Space::Called as usize].insert(&name.text, parameter);
    }

    pub fn declare_given(
        &mut self,
        scope: ScopeId,
        name: &'a ast::Name,
        kind: Kind,
        definition: DefinitionId,
        meaning: Meaning,
    ) {
        let entity = self.declare(scope, name, kind, Syntax::Given, definition);
        self.entities[entity].progress = Progress::Done(meaning);
    }

    /// Lets a name whose declaration did not parse stand for anything.
    fn declare_broken(&mut self, scope: ScopeId, name: &'a ast::Name) {
        let entity = self.entities.len();
        let definition = self.index.define(name, Kind::Constant, None, None, None);
        let (kind, syntax, progress) = (Kind::Constant, Syntax::Given, Progress::Done(Meaning::Broken));
        self.entities.push(Entity { name, kind, syntax, scope, definition, item: None, progress });
        for space in [Space::Values, Space::Called] {
            self.scopes[scope].names[space as usize].entry(&name.text).or_insert(entity);
        }
    }

    /// Gives an entity its position in its page, to be filled in when it has been checked.
    pub fn allot_item(&mut self, entity: EntityId) -> ItemId {
        let Entity { name, syntax, scope, .. } = self.entities[entity];
        let doc = match syntax {
            Syntax::Declaration(declaration) => declaration.doc.clone(),
            Syntax::Parameter(field) => field.doc.clone(),
            Syntax::Given => None,
        };
        let page = self.scopes[scope].page;
        let items = &mut self.program.pages[page].items;
        let (name, span) = (name.text.clone(), name.span);
        items.push(Item { name, span, doc, ty: Type::Error, indices: None, kind: ItemKind::Port });
        self.pages[page].entities.push(entity);
        self.entities[entity].item = Some(items.len() - 1);
        items.len() - 1
    }

    #[cold]
    pub fn report_duplicate(&mut self, name: &ast::Name, earlier: Span) {
        self.report(
            Diagnostic::new(&codes::DUPLICATE, name.span, format!("`{}` is declared twice", name.text))
                .label("declared again here")
                .also(earlier, "first declared here"),
        );
    }

    /// Reports each name that repeats an earlier one.
    pub fn require_distinct(&mut self, names: impl ExactSizeIterator<Item = &'a ast::Name>) {
        if names.len() < 2 {
            return;
        }
        let mut seen = FxHashMap::default();
        for name in names.filter(|name| name.text != "_") {
            let first = *seen.entry(name.text.as_str()).or_insert(name.span);
            if first != name.span {
                self.report_duplicate(name, first);
            }
        }
    }

    /// What a scope itself declares under a name.
    pub fn declared(&self, scope: ScopeId, space: Space, name: &str) -> Option<EntityId> {
        self.scopes[scope].names[space as usize].get(name).copied()
    }

    pub fn declared_type(&self, scope: ScopeId, name: &str) -> Option<EntityId> {
        [Space::Called, Space::Values]
            .into_iter()
            .filter_map(|space| self.declared(scope, space, name))
            .find(|&entity| self.entities[entity].kind.is_type() || self.is_broken(entity))
    }

    pub fn is_broken(&self, entity: EntityId) -> bool {
        self.entities[entity].progress == Progress::Done(Meaning::Broken)
    }

    /// The current scope and those around it, innermost first.
    pub fn enclosing(&self) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(self.context.scope), |&scope| self.scopes[scope].parent)
    }

    pub fn lookup(&self, space: Space, name: &str) -> Option<EntityId> {
        self.enclosing().find_map(|scope| self.declared(scope, space, name))
    }

    /// The entities of a scope in one space, in the order written.
    pub fn entities_in(&self, scope: ScopeId, space: Space) -> impl Iterator<Item = &Entity<'a>> {
        let in_space =
            move |&entity: &EntityId| self.declared(scope, space, &self.entities[entity].name.text) == Some(entity);
        self.scopes[scope].entities.clone().filter(in_space).map(|entity| &self.entities[entity])
    }
}
