//! Turns nodes into closures. Nothing recurses, so every local has a fixed word of the scratch memory.

use super::host::Host;
use crate::runtime::fault::Checked;
use crate::runtime::program::{Binary, Memory, Node, ProcedureId, Program, Type, Unary};
use crate::runtime::state::Token;
use crate::runtime::word::{Word, from_real};
use rustc_hash::FxHashMap;
use std::sync::Arc;

type Function<H> = dyn for<'a> Fn(&mut <H as Host>::State<'a>) -> Checked<Word> + Send + Sync;

/// Gives a word, which means nothing for a statement. The commonest leaves need no call.
pub enum Closure<H: Host> {
    Word(Word),
    Local(usize),
    Cell(usize),
    Function(Box<Function<H>>),
}

pub fn closure<H: Host>(
    function: impl for<'a> Fn(&mut H::State<'a>) -> Checked<Word> + Send + Sync + 'static,
) -> Closure<H> {
    Closure::Function(Box::new(function))
}

impl<H: Host> Closure<H> {
    #[inline(always)]
    pub fn evaluate(&self, state: &mut H::State<'_>) -> Checked<Word> {
        match self {
            Closure::Function(function) => function(state),
            Closure::Word(word) => Ok(*word),
            Closure::Local(address) => Ok(H::context(state).scratch[*address]),
            Closure::Cell(address) => Ok(H::context(state).marking.cells[*address]),
        }
    }
}

/// A procedure.
pub struct Entry<H: Host> {
    first_local: usize,
    body: Arc<Closure<H>>,
}

impl<H: Host> Entry<H> {
    #[inline(always)]
    pub fn call(&self, state: &mut H::State<'_>, arguments: &[Word]) -> Checked<Word> {
        H::context(state).scratch[self.first_local..][..arguments.len()].copy_from_slice(arguments);
        self.body.evaluate(state)
    }
}

pub struct Closures<'p, H: Host> {
    program: &'p Program,
    data: Arc<[Word]>,
    entries: FxHashMap<ProcedureId, Entry<H>>,
    /// The first word that no local has yet.
    scratch: usize,
    /// Of the procedure at hand.
    first_local: usize,
}

/// Expands its body once for each variant, with that as a constant.
macro_rules! for_each {
    ($value:expr, $constant:ident: $ty:ident in [$($variant:ident)*] => $body:expr) => {
        match $value {
            $($ty::$variant => {
                const $constant: $ty = $ty::$variant;
                $body
            })*
        }
    };
}

macro_rules! for_memory {
    ($memory:expr, $constant:ident => $body:expr) => {
        for_each!($memory, $constant: Memory in [Cells Records Heap Wiring Scratch Binding Control Status Phases Data] => $body)
    };
}

impl<'p, H: Host> Closures<'p, H> {
    /// The locals lie in the scratch memory from this address on.
    pub fn new(program: &'p Program, scratch: usize) -> Self {
        Closures { program, data: program.data[..].into(), entries: FxHashMap::default(), scratch, first_local: 0 }
    }

    /// How large the scratch memory must be.
    pub fn scratch(&self) -> usize {
        self.scratch
    }

    pub fn entry(&mut self, id: ProcedureId) -> Entry<H> {
        if !self.entries.contains_key(&id) {
            let (procedure, outer) = (&self.program.procedures[id as usize], self.first_local);
            let first_local = self.scratch;
            (self.first_local, self.scratch) = (first_local, first_local + procedure.locals.len());
            let body = Arc::new(self.node(&procedure.body));
            self.first_local = outer;
            self.entries.insert(id, Entry { first_local, body });
        }
        Entry { first_local: self.entries[&id].first_local, body: self.entries[&id].body.clone() }
    }

    fn all(&mut self, nodes: &[Node]) -> Vec<Closure<H>> {
        nodes.iter().map(|node| self.node(node)).collect()
    }

    fn node(&mut self, node: &Node) -> Closure<H> {
        match node {
            Node::Known(_, word) | Node::Setting(_, word) => Closure::Word(*word),
            Node::Local(_, id) => Closure::Local(self.first_local + *id as usize),
            Node::Now => closure(|state| Ok(from_real(H::context(state).now))),
            Node::Load(_, memory, address) => self.load(*memory, address),
            Node::Unary(Unary::Bits, operand) => self.node(operand),
            Node::Unary(op, operand) => {
                let operand = self.node(operand);
                for_each!(*op, OP: Unary in [Not Negate ToReal Low High TrailingZeros Bits] => {
                    closure(move |state| Ok(OP.apply(operand.evaluate(state)?)))
                })
            }
            Node::Binary(op, sides) => self.binary(*op, sides),
            Node::If(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(|part| self.node(part));
                closure(
                    move |state| {
                        if condition.evaluate(state)? != 0 { then.evaluate(state) } else { otherwise.evaluate(state) }
                    },
                )
            }
            Node::Switch(subject, arms) => {
                let (subject, arms) = (self.node(subject), self.all(arms));
                closure(move |state| arms[(subject.evaluate(state)? as usize).min(arms.len() - 1)].evaluate(state))
            }
            Node::While(parts) => {
                let [condition, body] = parts.each_ref().map(|part| self.node(part));
                closure(move |state| {
                    while condition.evaluate(state)? != 0 {
                        body.evaluate(state)?;
                    }
                    Ok(0)
                })
            }
            Node::Sequence(steps) => sequence(self.all(steps)),
            Node::Set(id, value) => {
                let (address, value) = (self.first_local + *id as usize, self.node(value));
                closure(move |state| value.evaluate(state).inspect(|&word| H::context(state).scratch[address] = word))
            }
            Node::Store(memory, parts) => self.store(*memory, &parts[0], &parts[1]),

            Node::Call(operation, arguments) => H::call(*operation, self.all(arguments)),
            Node::Invoke(_, id, arguments) => self.invoke(*id, arguments),
        }
    }

    fn invoke(&mut self, id: ProcedureId, arguments: &[Node]) -> Closure<H> {
        // An argument that invokes the same procedure would overwrite the earlier ones, so then they wait elsewhere.
        let must_wait = arguments.iter().skip(1).any(|argument| argument.any(&|node| matches!(node, Node::Invoke(..))));
        let (entry, arguments) = (self.entry(id), self.all(arguments));
        let first = if must_wait { self.scratch } else { entry.first_local };
        self.scratch += must_wait as usize * arguments.len();
        closure(move |state| {
            for (position, argument) in arguments.iter().enumerate() {
                let word = argument.evaluate(state)?;
                H::context(state).scratch[first + position] = word;
            }
            if must_wait {
                H::context(state).scratch.copy_within(first..first + arguments.len(), entry.first_local);
            }
            entry.body.evaluate(state)
        })
    }

    /// An address as a base and a known offset.
    fn address(&mut self, address: &Node) -> (Closure<H>, usize) {
        match address {
            Node::Binary(Binary::Add, sides) if let Some(offset) = sides[1].known() => {
                (self.node(&sides[0]), offset as usize)
            }
            _ => (self.node(address), 0),
        }
    }

    fn load(&mut self, memory: Memory, address: &Node) -> Closure<H> {
        match (memory, self.address(address)) {
            (Memory::Cells, (Closure::Word(address), 0)) => Closure::Cell(address as usize),
            (Memory::Scratch, (Closure::Word(address), 0)) => Closure::Local(address as usize),
            (Memory::Data, (base, offset)) => {
                let data = self.data.clone();
                closure(move |state| Ok(data[offset.wrapping_add(base.evaluate(state)? as usize)]))
            }
            (_, (Closure::Word(address), 0)) => {
                for_memory!(memory, M => closure(move |state| Ok(read::<H>(state, M, address as usize))))
            }
            (_, (base, offset)) => for_memory!(memory, M => closure(move |state| {
                let address = offset.wrapping_add(base.evaluate(state)? as usize);
                Ok(read::<H>(state, M, address))
            })),
        }
    }

    fn store(&mut self, memory: Memory, address: &Node, value: &Node) -> Closure<H> {
        let (base, offset) = self.address(address);
        // A change of a known word by a known amount, such as a count or a bit, is one step.
        if let (Closure::Word(known), Node::Binary(op @ (Binary::Add | Binary::Or), sides)) = (&base, value)
            && let [Node::Load(Type::Int, from, same), Node::Known(_, by)] = &**sides
            && (*from, &**same) == (memory, address)
        {
            let (address, adds, by) = (*known as usize, *op == Binary::Add, *by);
            return for_memory!(memory, M => closure(move |state| {
                let word = &mut H::words(state, M)[address];
                *word = if adds { word.wrapping_add(by) } else { *word | by };
                Ok(0)
            }));
        }
        let value = self.node(value);
        for_memory!(memory, M => closure(move |state| {
            let (address, word) = (offset.wrapping_add(base.evaluate(state)? as usize), value.evaluate(state)?);
            match M {
                Memory::Binding => H::context(state).binding[address] = word as Token,
                _ => H::words(state, M)[address] = word,
            }
            Ok(0)
        }))
    }

    fn binary(&mut self, op: Binary, sides: &[Node; 2]) -> Closure<H> {
        let (is_real, left, right) = (sides[1].ty() == Type::Real, self.node(&sides[0]), self.node(&sides[1]));
        for_each!(op, OP: Binary in [
            Add Subtract Multiply Divide Min Max And Or ShiftLeft ShiftRight
            Less LessOrEqual Greater GreaterOrEqual Equal NotEqual
        ] => match (left, right) {
            (left, right) if is_real => {
                closure(move |state| Ok(OP.apply(Type::Real, left.evaluate(state)?, right.evaluate(state)?)))
            }
            (Closure::Cell(cell), Closure::Word(right)) => {
                closure(move |state| Ok(OP.apply(Type::Int, H::context(state).marking.cells[cell], right)))
            }
            (left, Closure::Word(right)) => closure(move |state| Ok(OP.apply(Type::Int, left.evaluate(state)?, right))),
            (left, right) => closure(move |state| Ok(OP.apply(Type::Int, left.evaluate(state)?, right.evaluate(state)?))),
        })
    }
}

#[inline(always)]
fn read<H: Host>(state: &mut H::State<'_>, memory: Memory, address: usize) -> Word {
    match memory {
        Memory::Binding => H::context(state).binding[address] as Word,
        _ => H::words(state, memory)[address],
    }
}

fn sequence<H: Host>(mut steps: Vec<Closure<H>>) -> Closure<H> {
    let last = steps.pop().unwrap_or(Closure::Word(0));
    let functions =
        steps.into_iter().filter_map(|step| if let Closure::Function(function) = step { Some(function) } else { None });
    let steps: Vec<_> = functions.collect();
    if steps.is_empty() {
        return last;
    }
    closure(move |state| {
        for step in &steps {
            step(state)?;
        }
        last.evaluate(state)
    })
}
