//! Lowers the rules of behaviour for one net into a step program.
//!
//! Without any pass, the program is a loop around the kernel's general operations. Each pass replaces some of them, for
//! the transitions that allow it, by what they come to for those transitions. No pass changes the path that a seed gives.

mod activities;
mod arcs;
mod binding;
mod class;
mod delay;
mod effects;
mod enabling;
mod finish;
mod firing;
mod main_loop;
mod ranges;
mod rewards;
mod specialise;

use super::engine::layout::{A_MEASURE, ALL_BOUND, control, subject};
use super::net::{Net, Rule, Stream, Tables};
use super::program::{self, Level, Memory, Node, Operation, Procedure, ProcedureId, Program, Type};
use super::program::{call, int, load, sequence, store};
use class::{Classes, Members, Role};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Tests the token counts and the guard of a transition in line, and does only what its kind needs.
    Enabling,
    /// Looks through small places for a binding in line.
    Bindings,
    /// Moves the tokens of a firing in line, and calls those whom it concerns directly.
    Firings,
    /// Keeps the effects of a firing in locals, with no list of pending changes.
    Effects,
    /// Branches to a sampler, with no distribution on the heap.
    Delays,
    /// Adds up rewards in line.
    Rewards,
    /// Picks the next transition in line, and leaves out the stages of an instant that the net has no use for.
    Selection,
    /// Puts the constants of an instance into its expressions.
    Constants,
    /// Gives each of a few replicas procedures of its own.
    Replicas,
    /// Puts small procedures, and those with one caller, into their callers.
    Inlining,
}

impl Pass {
    pub const ALL: [Pass; 10] = {
        use Pass::*;
        [Enabling, Bindings, Firings, Effects, Delays, Rewards, Selection, Constants, Replicas, Inlining]
    };
}

/// By default every pass is on, and the program is for one set of parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// A bit for each pass that is off.
    off: u16,
    /// Whatever `--set` may change without changing the net's structure is a [`Node::Setting`] or is in the tables.
    is_settable: bool,
}

impl Options {
    pub fn without(self, pass: Pass) -> Self {
        Options { off: self.off | 1 << pass as u16, ..self }
    }

    /// Without the passes that trade one call of the kernel for many small steps, each of which costs an interpreter a call.
    pub fn interpreted() -> Self {
        Options::default().without(Pass::Enabling).without(Pass::Selection)
    }

    /// Its program is the same for every net.
    pub fn plain() -> Self {
        Pass::ALL.into_iter().fold(Options::default(), Options::without)
    }

    fn has(self, pass: Pass) -> bool {
        self.off >> pass as u16 & 1 == 0
    }
}

/// A step program that generated Rust can have. Its numbers are left to the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    /// For one structure of the net.
    Own,
    /// For any numbers of replicas.
    Shared,
}

pub struct Lowered {
    /// It has those of the model's routines that the kernel may call.
    pub program: Program,
    pub run: ProcedureId,
}

/// `routines` is the program of the model's routines.
pub fn lower(net: &Net, routines: &Program, options: Options) -> Lowered {
    let mut lowering = Lowering {
        net,
        tables: &net.tables,
        routines,
        options,
        program: Program { scratch: routines.scratch, ..Program::default() },
        procedure: Procedure::default(),
        members: Members::default(),
        classes: Default::default(),
        imported: FxHashMap::default(),
        called: BTreeSet::new(),
        drain: None,
        on_change: None,
    };
    // Each role calls only those before it.
    [Role::Start, Role::Rate, Role::Reward, Role::Update].into_iter().for_each(|role| lowering.lower_role(role));
    lowering.add_drain();
    lowering.add_on_change();
    lowering.lower_role(Role::Fire);
    let run = lowering.add("run", Lowering::main_loop);
    lowering.finish(run)
}

struct Lowering<'a> {
    net: &'a Net,
    tables: &'a Tables,
    routines: &'a Program,
    options: Options,
    program: Program,
    /// The one that is being written, and whom it is for.
    procedure: Procedure,
    members: Members,
    classes: [Classes; 5],
    /// The copies of procedures of `routines`.
    imported: FxHashMap<ProcedureId, ProcedureId>,
    /// The routines that the kernel may call.
    called: BTreeSet<u32>,
    /// The procedure that updates those whom the kernel has been left to notify.
    drain: Option<ProcedureId>,
    /// The procedure that updates those who listen to a cell that a firing has chosen.
    on_change: Option<ProcedureId>,
}

/// Whom a fault is blamed on.
#[derive(Clone, Copy)]
enum Subject {
    Transition,
    /// With so many of the tokens in the context.
    Slots(usize),
    /// With all of them.
    Binding,
    Measure,
}

fn control(word: usize) -> Node {
    load(Type::Int, Memory::Control, int(word))
}

fn real_control(word: usize) -> Node {
    load(Type::Real, Memory::Control, int(word))
}

fn set_control(word: usize, value: Node) -> Node {
    store(Memory::Control, int(word), value)
}

/// Replaces a word by a function of itself.
fn change(ty: Type, memory: Memory, address: Node, new: impl FnOnce(Node) -> Node) -> Node {
    store(memory, address.clone(), new(load(ty, memory, address)))
}

impl<'a> Lowering<'a> {
    fn add(&mut self, name: &str, body: impl FnOnce(&mut Self) -> Node) -> ProcedureId {
        let outer = std::mem::take(&mut self.procedure);
        let body = body(self);
        let procedure = Procedure { name: name.to_string(), body, ..std::mem::replace(&mut self.procedure, outer) };
        self.program.procedures.push(procedure);
        self.program.procedures.len() as ProcedureId - 1
    }

    fn rule(&self, transition: u32) -> &'a Rule {
        &self.tables.rules[transition as usize]
    }

    /// Evaluates a node among the steps, so that the result may be used any number of times.
    fn bind(&mut self, name: &str, value: Node, steps: &mut Vec<Node>) -> Node {
        if value.is_atom() {
            return value;
        }
        let local = self.procedure.add_local(name, value.ty());
        steps.push(program::set(&local, value));
        local
    }

    /// Lets a step draw from a stream of the transition at hand, if there are streams.
    fn in_stream(&mut self, stream: Stream, step: Node) -> Node {
        if self.tables.streams.is_empty()
            || !step.any(&|node| {
                matches!(node, Node::Invoke(..))
                    || matches!(node, Node::Call(operation, _) if operation.level() != Level::Pure)
            })
        {
            return step;
        }
        let swap = call(Operation::SwapStream, [self.number(|id| stream.of(id))]);
        sequence([swap.clone(), step, swap])
    }

    /// Notes whom to blame before a node that can fail.
    fn blamed(&mut self, whom: Subject, node: Node) -> Node {
        let can_fail = |node: &Node| match node {
            Node::Call(operation, _) => operation.can_fail() && !matches!(operation, Operation::Interrupt),
            _ => matches!(node, Node::Invoke(..)),
        };
        if !node.any(&can_fail) {
            return node;
        }
        let subject = match whom {
            Subject::Transition => self.number(|id| subject(id, 0)),
            Subject::Slots(bound) => self.number(|id| subject(id, bound as i64)),
            Subject::Binding => self.number(|id| subject(id, ALL_BOUND)),
            Subject::Measure => int(A_MEASURE),
        };
        sequence([set_control(control::SUBJECT, subject), node])
    }
}
