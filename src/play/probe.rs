//! Evaluates a typed-in expression in a state. The model is checked again with the expression as a function, and the
//! net that results is lent the marking, which both lay out alike.

use super::variables::{intern, variables};
use crate::check;
use crate::diagnostic::{Diagnostic, FileId, Sources, Span};
use crate::ir::{self, Expr, ExprKind, Item, ItemKind, PRIME, Program, Type};
use crate::model::{Elaborated, elaborate, read_from_disk};
use crate::runtime::blueprint::{self, Blueprint, Layout, Operand};
use crate::runtime::code::{Code, Routine, Scope};
use crate::runtime::engine::Simulator;
use crate::runtime::net::Settings;
use crate::runtime::state::Context;
use crate::runtime::word::{Place, Run, Word};
use crate::syntax::parse_expression;
use std::path::Path;

const FUNCTION: &str = "_typed_in_";

/// The model as it was when the game began, whatever has happened to its files since.
pub struct Prober {
    pub sources: Sources,
    pub settings: Settings,
}

pub struct Probe {
    model: Elaborated,
    context: Context,
    routine: Routine,
    layout: Layout,
    pub ty: Type,
}

impl Prober {
    pub fn compile(&self, text: &str) -> Result<Probe, String> {
        let root = FileId::default();
        refuse(&parse_expression(root, text).1)?;
        let extended = format!("{}\nfn {FUNCTION}() {{\n{text}\n}}\n", self.sources.text(root));
        let files = |path: &Path| match self.sources.files().find(|&file| self.sources.path(file) == path) {
            Some(file) if file == root => Ok(extended.clone().into_bytes()),
            Some(file) => Ok(self.sources.text(file).as_bytes().to_vec()),
            None => read_from_disk(path),
        };
        let mut checked = check::check(self.sources.path(root), &files, &self.settings.params);
        refuse(&checked.diagnostics)?;
        let ty = add_item(&mut checked.program).ok_or("that is not an expression")?;
        if matches!(ty, Type::Instance(_) | Type::Transition(..)) {
            return Err("that has no value of its own; name a place, a variable or a constant".into());
        }
        let analysis = elaborate(checked, &self.settings, ir::Options { aggregates: false });
        refuse(&analysis.checked.diagnostics)?;
        let model = analysis.model.ok_or("the model cannot be elaborated again")?;
        match model.net.blueprint.pages[PRIME].items.last() {
            Some(blueprint::Item { kind: blueprint::ItemKind::Const(Operand::Call(routine)), layout, .. }) => {
                Ok(Probe { context: model.net.initial.clone(), routine: *routine, layout: layout.clone(), ty, model })
            }
            _ => Err("that cannot be evaluated here".into()),
        }
    }
}

/// A constant that is in no page's order gets a routine, but is never evaluated.
fn add_item(program: &mut Program) -> Option<Type> {
    let function = program.functions.iter().rposition(|function| function.name == FUNCTION)?;
    let (ty, span) = (program.functions[function].body.ty.clone(), Span::default());
    let prime = Expr { kind: ExprKind::Prime, ty: Type::Instance(PRIME), span };
    let call = Expr { kind: ExprKind::Call(function, Box::new(prime), Vec::new()), ty: ty.clone(), span };
    let kind = ItemKind::Const(call);
    program.pages[PRIME].items.push(Item {
        name: FUNCTION.into(),
        span,
        doc: None,
        ty: ty.clone(),
        indices: None,
        kind,
    });
    Some(ty)
}

fn refuse(diagnostics: &[Diagnostic]) -> Result<(), String> {
    let Some(error) = diagnostics.iter().find(|diagnostic| diagnostic.is_error()) else { return Ok(()) };
    Err(error.hints.iter().fold(error.message.clone(), |text, hint| format!("{text}; {hint}")))
}

impl Probe {
    pub fn holds(&mut self, path: &mut Simulator) -> Result<bool, String> {
        self.evaluate(path, |_, word| word != 0)
    }

    pub fn show(&mut self, path: &mut Simulator) -> Result<String, String> {
        let (layout, is_place) = (self.layout.clone(), matches!(self.ty, Type::Place(_)));
        self.evaluate(path, |context, word| match context.heap.blueprint.width(&layout) {
            _ if is_place => super::board::tokens(context, Place::from_word(word), usize::MAX),
            1 => context.heap.show(&layout, &[word]),
            width => context.heap.show(&layout, &context.heap.words[Run::from_word(word).start as usize..][..width]),
        })
    }

    fn evaluate<T>(&mut self, path: &mut Simulator, read: impl FnOnce(&Context, Word) -> T) -> Result<T, String> {
        self.context.is_dead = path.next_time() == f64::INFINITY;
        let state = path.context_mut();
        let lends = self.context.heap.strings.starts_with(&state.heap.strings);
        if lends {
            std::mem::swap(&mut self.context.marking, &mut state.marking);
        } else {
            self.translate(state);
        }
        self.context.now = state.now;
        self.context.fluid.clone_from(&state.fluid);
        let value = self.model.interpreter.call(self.routine, &mut self.context, Scope::default());
        let value = value.map(|word| read(&self.context, word));
        if lends {
            std::mem::swap(&mut self.context.marking, &mut state.marking);
        }
        value.map_err(|fault| fault.0.message)
    }

    /// Copies the marking, where a string in the expression has given the others new numbers.
    fn translate(&mut self, state: &Context) {
        let (net, Context { heap, marking, .. }) = (&self.model.net, &mut self.context);
        let numbers: Vec<Word> = state.heap.strings.iter().map(|text| intern(heap, text)).collect();
        marking.clone_from(&state.marking);
        for variable in variables(net) {
            renumber(&net.blueprint, variable.layout, &mut marking.cells[variable.cell as usize..], &numbers);
        }
        for declared in net.places.iter().filter(|declared| declared.place.is_coloured()) {
            let layout = &net.item(declared.origin).layout;
            for token in state.marking.tokens(declared.place.bag) {
                renumber(&net.blueprint, layout, marking.value_mut(token, net.blueprint.width(layout)), &numbers);
            }
        }
    }
}

fn renumber(blueprint: &Blueprint, layout: &Layout, words: &mut [Word], numbers: &[Word]) {
    let parts: Vec<&Layout> = match layout {
        Layout::Str => return words[0] = numbers[words[0] as usize],
        Layout::Record(id) => blueprint.records[*id].fields.iter().map(|(_, layout)| layout).collect(),
        Layout::Array(element, len) => vec![element; *len],
        _ => return,
    };
    parts.into_iter().fold(0, |start, part| {
        renumber(blueprint, part, &mut words[start..], numbers);
        start + blueprint.width(part)
    });
}
