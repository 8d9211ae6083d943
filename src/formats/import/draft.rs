//! The model being put together, with the names that the file's expressions can use.

use super::colours::{Class, ColourSet};
use super::element::Node;
use super::expression::{Expression, Language, parse};
use super::multiset::Multiset;
use super::names::Names;
use super::scope::{Scope, string};
use super::term::{Term, Type};
use super::{ASSUMED, Options, Refusal, Result, brief};
use crate::diagnostic::{Diagnostic, FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::ops::Range;

const MAX_CHAIN: usize = 1_000;
const MAX_WARNINGS: usize = 100;

pub struct Draft<'a> {
    pub options: &'a Options,
    pub language: Language,
    /// The element at hand, and what to call it.
    pub span: Span,
    pub subject: String,
    pub warnings: Vec<Diagnostic>,
    warned: FxHashSet<String>,
    pub names: Names,
    pub comments: Vec<String>,
    pub imports: Vec<String>,
    pub parameters: Vec<Parameter>,
    /// The parameters on which the written-out arcs depend.
    pub frozen: BTreeSet<String>,
    /// Constants, types and functions.
    pub declarations: Vec<String>,
    pub classes: Vec<Class>,
    pub places: Vec<Place>,
    pub instances: Vec<String>,
    pub transitions: Vec<Transition>,
    pub invariants: Vec<String>,
    pub rewards: Vec<String>,
    /// By the names that the file's expressions use.
    pub values: FxHashMap<String, Term>,
    pub sets: FxHashMap<String, (usize, ColourSet)>,
    pub multisets: FxHashMap<String, (Vec<usize>, Multiset)>,
    pub records: FxHashMap<String, Record>,
    pub named: FxHashMap<String, Vertex>,
    /// By the names that the file's arcs use.
    ids: FxHashMap<String, Vertex>,
}

pub struct Parameter {
    pub name: String,
    pub doc: String,
    pub value: Term,
}

#[derive(Clone)]
pub struct Record {
    pub name: String,
    /// The name in the file, and the field as a term.
    pub fields: Vec<(String, Term)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Vertex {
    Place(usize),
    Transition(usize),
}

#[derive(Default)]
pub struct Place {
    pub name: String,
    pub doc: String,
    /// A place with finite colours is an array of black places, with an index of each of these classes.
    pub domain: Vec<usize>,
    pub token: Option<Type>,
    pub is_fluid: bool,
    pub capacity: Option<Term>,

    /// What follows the name in its declaration.
    pub rest: String,
}

#[derive(Default)]
pub struct Transition {
    pub name: String,
    pub doc: String,
    /// It is an array with an index for each of these variables.
    pub variables: BTreeSet<String>,
    pub is_flow: bool,
    pub inputs: Vec<String>,

    /// For each input whose count depends on the binding, when that is above zero.
    pub optional_inputs: Vec<Term>,
    pub inhibitors: Vec<String>,
    pub guards: Vec<Term>,
    pub servers: Option<String>,
    pub clauses: Vec<String>,
    pub outputs: Vec<String>,
    pub effects: Vec<String>,
}

/// A named value that may use others.
pub struct Definition<'a> {
    /// Where it stands in the file.
    pub at: Range<usize>,
    pub doc: &'a str,
    pub name: &'a str,
    /// What expressions call it.
    pub key: String,
    pub text: Option<&'a str>,
    /// Nothing if the value is to tell.
    pub ty: Option<Type>,
}

impl<'a> Definition<'a> {
    pub fn of(element: Node<'a>, name: &'a str, text: Option<&'a str>, ty: Option<Type>) -> Self {
        let doc = element.given("description").unwrap_or_default();
        Definition { at: element.head(), doc, name, key: name.to_string(), text, ty }
    }
}

impl<'a> Draft<'a> {
    pub fn new(options: &'a Options, file: FileId) -> Self {
        Draft {
            options,
            language: Language::Plain,
            span: Span::new(file, 0..0),
            subject: String::new(),
            warnings: Vec::new(),
            warned: Default::default(),
            names: Names::default(),
            comments: Vec::new(),
            imports: Vec::new(),
            parameters: Vec::new(),
            frozen: BTreeSet::new(),
            declarations: Vec::new(),
            classes: Vec::new(),
            places: Vec::new(),
            instances: Vec::new(),
            transitions: Vec::new(),
            invariants: Vec::new(),
            rewards: Vec::new(),
            values: Default::default(),
            sets: Default::default(),
            multisets: Default::default(),
            records: Default::default(),
            named: Default::default(),
            ids: Default::default(),
        }
    }

    /// Refusals and warnings concern this element from now on.
    pub fn focus(&mut self, element: Node, subject: String) {
        self.focus_at(element.head(), subject);
    }

    pub fn focus_at(&mut self, at: Range<usize>, subject: String) {
        (self.span, self.subject) = (Span::new(self.span.file, at), subject);
    }

    /// Each message is given once, at the first element that it concerns.
    pub fn warn(&mut self, message: impl Into<String>) {
        let message = match self.warnings.len() {
            ..MAX_WARNINGS => brief(&message.into()),
            _ => format!("there is more to warn of than these {MAX_WARNINGS} things"),
        };
        if self.warned.insert(message.clone()) {
            self.warnings.push(Diagnostic::new(&ASSUMED, self.span, message));
        }
    }

    /// An identifier, and the words that keep the name if that is not the same.
    pub fn rename(&mut self, original: &str) -> (String, String) {
        let name = self.names.fresh(original);
        let doc = if name == original { String::new() } else { original.to_string() };
        (name, doc)
    }

    pub fn add_place(&mut self, at: Range<usize>, id: &str, original: &str) -> Result<usize> {
        self.focus_at(at, format!("place `{original}`"));
        self.register(id, original, Vertex::Place(self.places.len()))?;
        let (name, doc) = self.rename(original);
        self.places.push(Place { name, doc, ..Place::default() });
        Ok(self.places.len() - 1)
    }

    pub fn add_transition(&mut self, at: Range<usize>, id: &str, original: &str) -> Result<usize> {
        self.focus_at(at, format!("transition `{original}`"));
        self.register(id, original, Vertex::Transition(self.transitions.len()))?;
        let (name, doc) = self.rename(original);
        self.transitions.push(Transition { name, doc, ..Transition::default() });
        Ok(self.transitions.len() - 1)
    }

    pub fn register(&mut self, id: &str, name: &str, vertex: Vertex) -> Result<()> {
        self.named.entry(name.to_string()).or_insert(vertex);
        match self.ids.insert(id.to_string(), vertex) {
            Some(_) => Err(format!("another place or transition is also known as `{id}`").into()),
            None => Ok(()),
        }
    }

    pub fn vertex(&self, id: &str) -> Result<Vertex> {
        self.ids.get(id).copied().ok_or_else(|| format!("there is no place or transition `{id}`").into())
    }

    /// Turns to an arc. Gives its place, its transition, and whether it leaves the place.
    pub fn ends(&mut self, arc: Node, from: &str, to: &str) -> Result<(usize, usize, bool)> {
        self.focus(arc, "this arc".to_string());
        let (place, transition, inward) = match (self.vertex(arc.required(from)?)?, self.vertex(arc.required(to)?)?) {
            (Vertex::Place(place), Vertex::Transition(transition)) => (place, transition, true),
            (Vertex::Transition(transition), Vertex::Place(place)) => (place, transition, false),
            _ => return Err("it does not join a place and a transition".into()),
        };
        self.subject =
            format!("the arc between `{}` and `{}`", self.places[place].name, self.transitions[transition].name);
        Ok((place, transition, inward))
    }

    pub fn focus_transition(&mut self, element: Node, transition: usize) {
        self.focus(element, format!("transition `{}`", self.transitions[transition].name));
    }

    /// Notes the colour variables of a term that a transition uses.
    pub fn bind(&mut self, transition: usize, term: &Term) {
        self.transitions[transition].variables.extend(term.uses.iter().cloned());
    }

    pub fn add_guard(&mut self, transition: usize, guard: Term) {
        self.bind(transition, &guard);
        self.transitions[transition].guards.extend((!guard.is(1.0)).then_some(guard));
    }

    pub fn add_clause(&mut self, transition: usize, keyword: &str, value: &Term) {
        self.bind(transition, value);
        if !(value.is(1.0) && ["weight", "priority"].contains(&keyword)) {
            self.transitions[transition].clauses.push(format!("{keyword} {value}"));
        }
    }

    /// The `weight` and `priority` of an immediate transition, as the file's expressions.
    pub fn add_precedence(&mut self, transition: usize, weight: Option<&str>, priority: Option<&str>) -> Result<()> {
        let (priority, weight) = (self.count(priority.unwrap_or("1"))?, self.number(weight.unwrap_or("1"))?);
        if priority.varies {
            return Err("its priority depends on the marking".into());
        }
        self.add_clause(transition, "priority", &priority);
        self.add_clause(transition, "weight", &weight);
        Ok(())
    }

    /// Declares each after those that it uses: a plain value as a parameter, and the rest as constants or functions.
    pub fn define_all(&mut self, definitions: &[Definition]) -> Result<()> {
        let mut waiting = FxHashMap::default();
        for definition in definitions {
            if waiting.insert(definition.key.as_str(), definition).is_some() {
                self.focus_at(definition.at.clone(), format!("`{}`", definition.name));
                return Err("it is defined twice".into());
            }
        }
        definitions.iter().try_for_each(|definition| self.define(&definition.key, &mut waiting, 0))
    }

    fn define(&mut self, key: &str, waiting: &mut FxHashMap<&str, &Definition>, depth: usize) -> Result<()> {
        let Some(definition) = waiting.remove(key) else { return Ok(()) };
        if depth == MAX_CHAIN {
            return Err(format!("more than {MAX_CHAIN} definitions build on each other").into());
        }
        let words = definition.text.unwrap_or_default().split(|c: char| !c.is_alphanumeric() && !"_$".contains(c));
        words.into_iter().try_for_each(|word| self.define(word, waiting, depth + 1))?;
        self.focus_at(definition.at.clone(), format!("the definition of `{}`", definition.name));
        let name = self.names.fresh(definition.name);
        let asked = self.options.params.iter().rev().find(|(asked, _)| *asked == name);
        let value = match (asked, definition.text) {
            (Some((_, text)), _) => setting(&name, text, definition.ty.as_ref())?,
            (None, None) => {
                return Err(Refusal::Usage(format!(
                    "the parameter `{name}` has no value; give it with --set {name}=VALUE"
                )));
            }
            (None, Some(text)) if definition.ty == Some(Type::Text) => string(text.trim_matches('"')),
            (None, Some(text)) => {
                let scope = Scope { whole: definition.ty == Some(Type::Int), ..Scope::default() };
                self.term(&parse(text, self.language)?, &scope)?
            }
        };
        let value = match (value.fixed(), &definition.ty) {
            (Some(number), Some(Type::Real)) if value.ty == Type::Int => Term::real(number),
            _ => value,
        };
        let mut reference = Term::made_of(name.clone(), value.ty.clone(), [&value]).valued(value.value);
        if value.varies {
            self.declarations.push(format!("fn {name}() -> {} {{ {value} }}", self.type_name(&value.ty)));
            reference = Term::made_of(format!("{name}()"), value.ty.clone(), [&value]);
        } else if value.uses.is_empty() {
            reference.uses.insert(name.clone());
            self.parameters.push(Parameter { name, doc: definition.doc.to_string(), value });
        } else {
            self.declarations.push(format!("const {name} = {value};"));
        }
        self.values.insert(definition.key.clone(), reference);
        Ok(())
    }

    pub fn type_name(&self, ty: &Type) -> String {
        match ty {
            Type::Int => "int".to_string(),
            Type::Real => "real".to_string(),
            Type::Bool => "bool".to_string(),
            Type::Text => "string".to_string(),
            Type::Colour(class) => self.classes[*class].type_name(),
            Type::Record(record) => self.records[record].name.clone(),
        }
    }

    /// A measure that cannot be translated does not hold up the net: it becomes a comment.
    pub fn add_reward(
        &mut self,
        original: &str,
        text: &str,
        value: impl FnOnce(&mut Self, &Expression) -> Result<Term>,
    ) {
        match parse(text, self.language).and_then(|expression| value(self, &expression)) {
            Ok(value) => {
                let name = self.names.fresh(original);
                self.rewards.push(format!("reward {name} = {value};"));
                self.values.entry(original.to_string()).or_insert(Term::measure(name));
            }
            Err(refusal) => {
                self.warn(format!("the measure `{original}`, `{text}`, is left out: {}", refusal.message()))
            }
        }
    }
}

/// The value that `--set` gives.
pub fn setting(name: &str, text: &str, ty: Option<&Type>) -> Result<Term> {
    let (value, wanted) = match ty {
        Some(Type::Text) => return Ok(string(text.trim_matches('"'))),
        Some(Type::Bool) => (text.parse().ok().map(Term::bool), "`true` or `false`"),
        Some(Type::Int) => (text.replace('_', "").parse().ok().map(Term::int), "a whole number"),
        _ => (Term::parse_number(&text.replace('_', "")).ok(), "a number"),
    };
    value.ok_or_else(|| Refusal::Usage(format!("the parameter `{name}` takes {wanted}, not `{text}`")))
}
