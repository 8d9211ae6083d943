//! Puts a routine of the model into a procedure, with what is known of the instance folded in.

use super::{Lowering, Pass};
use crate::runtime::blueprint::Routine;
use crate::runtime::program::{self, Memory, Node, Operation, ProcedureId, Type};
use crate::runtime::program::{call, int, nothing, real, sequence};
use crate::runtime::state::{Chance, Scope};
use crate::runtime::word::{NONE, Word, to_real};

/// A function of more nodes than this is invoked, and so is any function once a routine has grown by the second number.
const SMALL_FUNCTION: usize = 120;
const MAX_GROWTH: usize = 2000;

/// What a routine reads of the firing or the binding at hand.
#[derive(Clone, Default)]
pub struct Inputs {
    pub tokens: Vec<Node>,
    /// The address of the firing transition's indices.
    pub fired: Option<Node>,
}

/// One procedure that is being copied.
struct Copy<'c> {
    source: &'c program::Procedure,
    inputs: &'c Inputs,
    /// What stands for each local.
    locals: Vec<Option<Node>>,
    is_set_once: Vec<bool>,
    growth: &'c mut usize,
}

impl Lowering<'_> {
    pub fn routine(&mut self, routine: Routine, scope: impl Fn(u32) -> Scope, inputs: &Inputs) -> Node {
        let arguments = vec![self.number(|id| scope(id).frame), self.number(|id| scope(id).indices)];
        without_tidying(self.inline(routine, arguments, inputs, &mut 0))
    }

    /// A routine of the transition at hand.
    pub fn own_routine(&mut self, routine: Routine, inputs: &Inputs) -> Node {
        let tables = self.tables;
        self.routine(routine, |id| tables.rules[id as usize].scope, inputs)
    }

    fn inline(&mut self, id: ProcedureId, arguments: Vec<Node>, inputs: &Inputs, growth: &mut usize) -> Node {
        let source = &self.routines.procedures[id as usize];
        let mut sets = vec![0; source.locals.len()];
        source.body.each(&mut |node| {
            if let Node::Set(local, _) = node {
                sets[*local as usize] += 1;
            }
        });
        let (mut steps, mut locals) = (Vec::new(), vec![None; source.locals.len()]);
        for (position, argument) in arguments.into_iter().enumerate() {
            let is_constant = self.values(&argument).is_some();
            locals[position] =
                Some(if is_constant { argument } else { self.bind(&source.locals[position].0, argument, &mut steps) });
        }
        let is_set_once = sets.into_iter().map(|sets| sets == 1).collect();
        steps.push(self.copy(&source.body, &mut Copy { source, inputs, locals, is_set_once, growth }));
        sequence(steps)
    }

    fn copy(&mut self, node: &Node, copy: &mut Copy) -> Node {
        let mut local = |lowering: &mut Self, id: u32| {
            let (name, ty) = &copy.source.locals[id as usize];
            copy.locals[id as usize].get_or_insert_with(|| lowering.procedure.add_local(name, *ty)).clone()
        };
        match node {
            Node::Local(_, id) => local(self, *id),
            Node::Set(id, value) if !copy.is_set_once[*id as usize] => {
                let local = local(self, *id);
                program::set(&local, self.copy(value, copy))
            }
            Node::Set(id, value) => {
                let (value, mut steps) = (self.copy(value, copy), Vec::new());
                let stand_in = match &copy.locals[*id as usize] {
                    Some(local) => return program::set(local, value),
                    None if self.values(&value).is_some() => value,
                    None => {
                        let (name, ty) = &copy.source.locals[*id as usize];
                        let local = self.procedure.add_local(name, *ty);
                        steps.push(program::set(&local, value));
                        local
                    }
                };
                copy.locals[*id as usize] = Some(stand_in);
                sequence(steps)
            }
            Node::Invoke(ty, id, arguments) => {
                let arguments = arguments.iter().map(|argument| self.copy(argument, copy)).collect();
                self.copy_invocation(*ty, *id, arguments, copy)
            }
            _ => {
                let node = node.map(&mut |child| self.copy(child, copy));
                self.fold(node, copy.inputs)
            }
        }
    }

    fn copy_invocation(&mut self, ty: Type, id: ProcedureId, arguments: Vec<Node>, copy: &mut Copy) -> Node {
        let (callee, initial) = (&self.routines.procedures[id as usize], &self.net.initial);
        let size = callee.body.size();
        if size > SMALL_FUNCTION || *copy.growth > MAX_GROWTH || !self.options.has(Pass::Constants) {
            return Node::Invoke(ty, self.import(id), arguments);
        }
        *copy.growth += size;
        if let (Some((slot, term)), Some(frame)) = (callee.aggregate, arguments[0].known())
            && let aggregate = initial.heap.words[frame as usize + slot as usize] as usize
            && let Some(scopes) = initial.aggregates.recomputed_terms(aggregate)
        {
            let site = int(initial.aggregates.site(aggregate));
            let terms =
                scopes.map(|scope| self.inline(term, vec![int(frame), int(scope.indices)], copy.inputs, copy.growth));
            let terms: Vec<Node> = terms.collect();
            let add = |sum, term| self.fold(call(Operation::Add, [sum, term, site.clone()]), copy.inputs);
            return terms.into_iter().reduce(add).unwrap_or(int(0));
        }
        self.inline(id, arguments, copy.inputs, copy.growth)
    }

    /// For a node whose children have been folded.
    fn fold(&mut self, node: Node, inputs: &Inputs) -> Node {
        let heap = &self.net.initial.heap;
        let folded = match &node {
            Node::Call(Operation::Fired, _) => inputs.fired.clone(),
            Node::Load(_, Memory::Binding, slot) => {
                slot.known().and_then(|slot| inputs.tokens.get(slot as usize).cloned())
            }
            _ if !self.options.has(Pass::Constants) => None,
            Node::Load(ty, memory @ (Memory::Heap | Memory::Wiring), address) => {
                let word = |address: Word| heap.words.get(address as usize).copied();
                let words = self.values(address).and_then(|addresses| addresses.into_iter().map(word).collect());
                let is_setting = *memory == Memory::Heap || matches!(**address, Node::Setting(..));
                words.map(|words| self.column(*ty, words, is_setting))
            }
            Node::Call(Operation::Member, arguments) => {
                let pairs = self.values(&arguments[0]).zip(self.values(&arguments[1]));
                let member = |(family, index): (Word, Word)| heap.member(family, &[index], 0).ok();
                let members =
                    pairs.and_then(|(families, indices)| families.into_iter().zip(indices).map(member).collect());
                members.map(|members| self.column(Type::Int, members, false))
            }
            Node::Call(operation, arguments) => self.unchecked(*operation, arguments),
            Node::Sequence(steps) => self.choice_among_constants(steps),
            _ => None,
        };
        folded.unwrap_or(node)
    }

    /// A `choose` whose weights are constant and positive compares one draw with their running sums.
    fn choice_among_constants(&mut self, steps: &[Node]) -> Option<Node> {
        let (Node::Call(Operation::Choose, arguments), before) = steps.split_last()? else { return None };
        let arms = arguments[1].known()? as usize;
        let (earlier, stores) = before.split_at_checked(before.len().checked_sub(arms)?)?;
        let weight = |(arm, step): (usize, &Node)| match step {
            Node::Store(Memory::Scratch, parts) if parts[0] == arguments[0].clone().at(arm) => self.values(&parts[1]),
            _ => None,
        };
        let weights: Vec<Vec<Word>> = stores.iter().enumerate().map(weight).collect::<Option<_>>()?;
        let of_member = |position: usize| weights.iter().map(|arm| to_real(arm[position])).collect::<Vec<_>>();
        let is_proper =
            |weights: Vec<f64>| Chance::check(&weights, 0).is_ok() && weights.iter().all(|&weight| weight > 0.0);
        if !(2..=16).contains(&arms) || !(0..weights[0].len()).map(of_member).all(is_proper) {
            return None;
        }
        let is_setting = stores.iter().any(|step| step.any(&|node| matches!(node, Node::Setting(..))));
        let mut sums = (1..=arms)
            .map(|arm| {
                let sum = |position| real(of_member(position)[..arm].iter().sum()).constant().unwrap_or(0);
                self.column(Type::Real, (0..weights[0].len()).map(sum).collect(), is_setting)
            })
            .collect::<Vec<_>>();
        let (mut steps, total) = (earlier.to_vec(), sums.pop()?);
        let target = self.bind("draw", call(Operation::Uniform, []).times(total), &mut steps);
        steps.push(sums.into_iter().map(|sum| target.clone().at_least(sum)).reduce(Node::plus)?);
        Some(sequence(steps))
    }

    /// A procedure of the model's as it is.
    pub fn import(&mut self, id: ProcedureId) -> ProcedureId {
        if let Some(&copy) = self.imported.get(&id) {
            return copy;
        }
        let mut procedure = program::Procedure { aggregate: None, ..self.routines.procedures[id as usize].clone() };
        procedure.body.each_mut(&mut |node| {
            if let Node::Invoke(_, callee, _) = node {
                *callee = self.import(*callee);
            }
        });
        self.program.procedures.push(procedure);
        *self.imported.entry(id).or_insert(self.program.procedures.len() as ProcedureId - 1)
    }

    /// Notes that the kernel may evaluate any expression of a transition.
    pub fn may_call_routines_of(&mut self, transition: u32) {
        let routines = self.tables.routines_of(self.rule(transition));
        self.called.extend(routines.into_iter().filter(|&routine| routine != NONE));
    }

    pub fn may_call_own_routines(&mut self) {
        self.may_call_routines_of(self.members()[0]);
    }
}

/// Leaves out the clearing of the heap if nothing in the routine uses that any more.
pub fn without_tidying(mut routine: Node) -> Node {
    use Operation::*;
    let uses_heap = |node: &Node| match node {
        Node::Call(operation, _) => matches!(
            operation,
            Charge
                | RangeLength
                | SortedTokens
                | ListedTokens
                | BeginList
                | ListOf
                | CopyList
                | Linspace
                | NewDist
                | FixedDist
                | Empirical
                | Truncate
                | Shift
                | Scale
                | Mixture
        ),
        _ => matches!(node, Node::Invoke(..)),
    };
    if !routine.any(&uses_heap) {
        routine.each_mut(&mut |node| match node {
            Node::Call(Tidy, _) => *node = nothing(),
            Node::Sequence(steps) => *node = sequence(std::mem::take(steps)),
            _ => {}
        });
    }
    routine
}
