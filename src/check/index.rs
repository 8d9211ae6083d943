//! What an editor needs to know of a model: its definitions, and where each is mentioned.

use rustc_hash::FxHashMap;

use super::checker::Checker;
use super::constant::Purpose;
use super::scope::{Meaning, Progress};
use super::typed::{Expr, ExprKind, Type};
use crate::diagnostic::{FileId, Sources, Span};
use crate::syntax::ast::{self, DeclarationKind};

/// It covers files with errors too, and pages and functions that nothing uses. The insides of a page in the standard
/// library are there once it has an instance. A page that is specialised several times shows the first of its types.
#[derive(Debug, Default)]
pub struct Index {
    pub definitions: Vec<Definition>,
    /// Every mention of a definition but its own name, in the order of the text.
    pub references: Vec<(Span, DefinitionId)>,
    /// For each name after a `.` or in `with`, even an empty one, what it is looked up in. In the order of the text.
    pub accesses: Vec<(Span, Members)>,
    /// Text in which the children of a definition are visible: a record's fields in `by`, and a transition's indices
    /// and arc variables in a measure on it.
    pub openings: Vec<(Span, DefinitionId)>,
    pub arcs: Vec<Arc>,
    /// A place or port, and a port to which some instance connects it.
    pub connections: Vec<(DefinitionId, DefinitionId)>,
}

/// A position in [`Index::definitions`].
pub type DefinitionId = usize;

#[derive(Debug)]
pub struct Definition {
    pub name: String,
    pub kind: Kind,
    /// Of the name. For an import of a file that has no `as`, of the path.
    pub span: Span,
    pub doc: Option<String>,
    /// The type as it would be written; for a function, that of its result. Empty if there is none or it is unknown.
    pub ty: String,
    /// The value of a constant or parameter. That of a distribution includes its mean.
    pub value: Option<String>,
    /// The text of each parameter of a function or page, or of each field of a record, as in `step: int = 1`.
    pub parameters: Vec<String>,
    /// The record of a field, the enum of a variant, the function or page of a parameter, the page of a declaration
    /// in it, and the transition of an index or arc variable.
    pub parent: Option<DefinitionId>,
    /// The text in which the bare name is in scope. Nothing for fields and variants.
    pub visible: Option<Span>,
    /// What follows a `.` on it or on its elements.
    pub members: Option<Members>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Members {
    /// The definitions that have this record, enum or page as their parent.
    Of(DefinitionId),
    /// What an imported file offers.
    File(FileId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Import,
    Constant,
    Parameter,
    Enum,
    Variant,
    Record,
    Field,
    Function,
    Place,
    Variable,
    Transition,
    Page,
    Instance,
    Reward,
    TypeParameter,
    /// A parameter of a page that takes a place, a variable or a list of places.
    Port,
    /// Any other parameter of a page or function.
    Argument,
    /// An index of a declaration, or the variable of a loop.
    Index,
    ArcVariable,
    Let,
}

/// A transition has an arc on a place or port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arc {
    pub place: DefinitionId,
    pub direction: Direction,
    pub transition: DefinitionId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Direction {
    Fills,
    Drains,
    /// A `read` or `inhibit` arc.
    Reads,
}

impl Kind {
    pub fn is_type(self) -> bool {
        matches!(self, Kind::Enum | Kind::Record | Kind::TypeParameter)
    }

    /// Whether it belongs to the net of a file or page, so that an import does not offer it.
    pub fn is_net(self) -> bool {
        matches!(self, Kind::Place | Kind::Variable | Kind::Transition | Kind::Instance | Kind::Reward)
    }

    /// With its article.
    pub fn noun(self) -> &'static str {
        match self {
            Kind::Import => "an import",
            Kind::Constant => "a constant",
            Kind::Parameter => "a parameter",
            Kind::Enum => "an enum",
            Kind::Variant => "a variant",
            Kind::Record => "a record type",
            Kind::Field => "a field",
            Kind::Function => "a function",
            Kind::Place => "a place",
            Kind::Variable => "a variable",
            Kind::Transition => "a transition",
            Kind::Page => "a page",
            Kind::Instance => "an instance",
            Kind::Reward => "a reward",
            Kind::TypeParameter => "a type parameter",
            Kind::Port => "a port",
            Kind::Argument => "an argument",
            Kind::Index => "an index",
            Kind::ArcVariable => "an arc variable",
            Kind::Let => "a `let`",
        }
    }
}

/// Gathers an index during the check. Text that is checked several times is recorded once.
#[derive(Default)]
pub struct Recorder {
    pub(super) index: Index,
    by_span: FxHashMap<Span, DefinitionId>,
    types: Vec<Type>,
    transition: DefinitionId,
}

impl Recorder {
    pub fn define(
        &mut self,
        name: &ast::Name,
        kind: Kind,
        doc: Option<&str>,
        parent: Option<DefinitionId>,
        visible: Option<Span>,
    ) -> DefinitionId {
        *self.by_span.entry(name.span).or_insert_with(|| {
            self.types.push(Type::Error);
            self.index.definitions.push(Definition {
                name: name.text.clone(),
                kind,
                span: name.span,
                doc: doc.map(String::from),
                ty: String::new(),
                value: None,
                parameters: Vec::new(),
                parent,
                visible,
                members: None,
            });
            self.types.len() - 1
        })
    }

    /// Records what can be told of a declaration without checking it.
    pub fn outline(&mut self, id: DefinitionId, declaration: &ast::Declaration, sources: &Sources) {
        let (fields, kind) = match &declaration.kind {
            DeclarationKind::Function(function) => {
                let result = function.result.as_ref().map_or("", |ty| sources.snippet(ty.span));
                self.index.definitions[id].ty = result.into();
                (&function.parameters, Kind::Argument)
            }
            DeclarationKind::Page(page) => (&page.parameters, Kind::Argument),
            DeclarationKind::Record(record) => (&record.fields, Kind::Field),
            DeclarationKind::Enum(declared) => {
                for ast::Variant { name, doc } in &declared.variants {
                    let variant = self.define(name, Kind::Variant, doc.as_deref(), Some(id), None);
                    self.index.definitions[variant].ty = declared.name.text.clone();
                }
                self.index.definitions[id].members = Some(Members::Of(id));
                return;
            }
            _ => return,
        };
        let mut parameters = Vec::with_capacity(fields.len());
        for field in fields {
            let is_port =
                matches!(declaration.kind, DeclarationKind::Page(_)) && super::declare::ports::is_port(&field.ty);
            let visible = (kind != Kind::Field).then_some(declaration.span);
            let child = self.define(
                &field.name,
                if is_port { Kind::Port } else { kind },
                field.doc.as_deref(),
                Some(id),
                visible,
            );
            self.index.definitions[child].ty = sources.snippet(field.ty.span).into();
            parameters.push(sources.snippet(field.name.span.to(field.span)).into());
        }
        self.index.definitions[id].parameters = parameters;
    }

    pub fn span(&self, id: DefinitionId) -> Span {
        self.index.definitions[id].span
    }

    pub fn set_type(&mut self, id: DefinitionId, ty: &Type) {
        if self.types[id] == Type::Error {
            self.types[id] = ty.clone();
        }
    }

    pub fn set_parent(&mut self, id: DefinitionId, parent: DefinitionId) {
        self.index.definitions[id].parent = Some(parent);
    }

    pub fn set_file(&mut self, import: DefinitionId, file: Option<FileId>) {
        self.index.definitions[import].members = file.map(Members::File);
    }

    pub fn refer(&mut self, span: Span, id: DefinitionId) {
        self.index.references.push((span, id));
    }

    /// Takes back the latest reference, if it is this one.
    pub fn retract(&mut self, span: Span) {
        self.index.references.pop_if(|(latest, _)| *latest == span);
    }

    pub fn access(&mut self, name: Span, owner: DefinitionId) {
        self.index.accesses.push((name, Members::Of(owner)));
    }

    pub fn access_file(&mut self, name: Span, file: FileId) {
        self.index.accesses.push((name, Members::File(file)));
    }

    pub fn open_members(&mut self, text: Span, owner: DefinitionId) {
        self.index.openings.push((text, owner));
    }

    pub fn enter_transition(&mut self, transition: DefinitionId) {
        self.transition = transition;
    }

    pub fn arc(&mut self, place: DefinitionId, direction: Direction) {
        self.index.arcs.push(Arc { place, direction, transition: self.transition });
    }
}

impl Checker<'_> {
    pub fn record_connection(&mut self, given: &Expr, port: DefinitionId) {
        match &given.kind {
            ExprKind::Member(places, _) | ExprKind::Index(places, _) | ExprKind::Convert(_, places) => {
                self.record_connection(places, port);
            }
            ExprKind::Array(places) => places.iter().for_each(|place| self.record_connection(place, port)),
            ExprKind::Item(instance, item) => {
                let Type::Instance(page) = instance.ty else { return };
                self.index.index.connections.push((self.entities[self.pages[page].entities[*item]].definition, port));
            }
            _ => {}
        }
    }

    pub fn finish_index(&mut self) -> Index {
        let Recorder { mut index, types, .. } = std::mem::take(&mut self.index);
        for (definition, ty) in index.definitions.iter_mut().zip(&types).filter(|(_, ty)| **ty != Type::Error) {
            if definition.ty.is_empty() {
                definition.ty = self.type_text(ty);
            }
            let held = if let Type::Var(held) = ty { held } else { ty };
            definition.members = match *held.innermost() {
                _ if definition.kind == Kind::Function => None,
                Type::Record(record) => Some(Members::Of(self.records[record].definition)),
                Type::Instance(page) => self.pages[page].definition.map(Members::Of),
                _ => None,
            };
        }
        for entity in 0..self.entities.len() {
            let entity = &self.entities[entity];
            let (definition, page) = (&mut index.definitions[entity.definition], self.scopes[entity.scope].page);
            let (Kind::Constant | Kind::Parameter, Progress::Done(Meaning::Item(item))) =
                (entity.kind, entity.progress)
            else {
                continue;
            };
            let span = definition.span;
            if definition.value.is_none()
                && let Ok(value) =
                    self.evaluate(Purpose::Display, page, |evaluator| evaluator.constant(page, item, span))
            {
                value.write(
                    &self.program.pages[page].items[item].ty,
                    &self.program,
                    definition.value.insert(String::new()),
                );
            }
        }
        sort_distinct(&mut index.references);
        sort_distinct(&mut index.accesses);
        sort_distinct(&mut index.openings);
        sort_distinct(&mut index.arcs);
        sort_distinct(&mut index.connections);
        index
    }
}

fn sort_distinct<T: Ord>(list: &mut Vec<T>) {
    list.sort();
    list.dedup();
}
