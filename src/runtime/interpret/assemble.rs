//! Turns the nodes of a step program into instructions.

use super::bytecode::{Bytecode, Entry, Instruction, OPERANDS, Opcode, Operand};
use crate::runtime::program::{Binary, Memory, Node, Operation, ProcedureId, Program, Type, Unary};
use crate::runtime::word::Word;

pub struct Assembler<'p> {
    program: &'p Program,
    code: Bytecode,
    entries: Vec<Option<Entry>>,
    /// Of the procedure at hand: the register of its first local, and the first that holds no value in use.
    first_local: usize,
    free: usize,
}

/// Jumps whose target is still to come.
type Jumps = Vec<usize>;

impl<'p> Assembler<'p> {
    /// The registers lie in the scratch memory from this address on.
    pub fn new(program: &'p Program, zero: usize) -> Self {
        let code = Bytecode { data: program.data.clone(), zero, scratch: zero + 1, ..Bytecode::default() };
        Assembler { program, code, entries: vec![None; program.procedures.len()], first_local: 0, free: 0 }
    }

    pub fn finish(self) -> Bytecode {
        self.code
    }

    pub fn entry(&mut self, id: ProcedureId) -> Entry {
        if let Some(entry) = self.entries[id as usize] {
            return entry;
        }
        let procedure = &self.program.procedures[id as usize];
        procedure.body.each(&mut |node| {
            if let Node::Invoke(_, callee, _) = node {
                self.entry(*callee);
            }
        });
        let entry = Entry { start: self.code.instructions.len(), link: self.code.scratch };
        self.first_local = entry.link + 1;
        self.free = self.first_local + procedure.locals.len();
        self.code.scratch = self.free;
        let result = self.value(&procedure.body);
        self.emit(Opcode::Return, 0, &[register(entry.link), result]);
        *self.entries[id as usize].insert(entry)
    }

    /// Gives the instruction's position.
    fn emit(&mut self, opcode: Opcode, to: usize, operands: &[Operand]) -> usize {
        let position = self.code.instructions.len();
        for chunk in operands.chunks(OPERANDS).chain(operands.is_empty().then_some(operands)) {
            let operands = std::array::from_fn(|k| chunk.get(k).copied().unwrap_or_default());
            self.code.instructions.push(Instruction { opcode, to, operands });
        }
        position
    }

    fn constant(&self, plus: Word) -> Operand {
        Operand { register: self.code.zero, plus }
    }

    fn temporary(&mut self) -> usize {
        self.free += 1;
        self.code.scratch = self.code.scratch.max(self.free);
        self.free - 1
    }

    /// Lets jumps go to the next instruction.
    fn land(&mut self, jumps: Jumps) {
        let here = self.code.instructions.len();
        jumps.into_iter().for_each(|jump| self.code.instructions[jump].to = here);
    }

    fn value(&mut self, node: &Node) -> Operand {
        match node {
            Node::Known(_, word) | Node::Setting(_, word) => self.constant(*word),
            Node::Local(_, local) => register(self.first_local + *local as usize),
            Node::Unary(Unary::Bits, real) => self.value(real),
            Node::Binary(Binary::Add, sides) if let Node::Known(Type::Int, more) = sides[1] => {
                let base = self.value(&sides[0]);
                Operand { plus: base.plus.wrapping_add(more), ..base }
            }
            Node::Sequence(steps) if let [before @ .., last] = &steps[..] => {
                before.iter().for_each(|step| self.statement(step));
                self.value(last)
            }
            _ => {
                let to = self.temporary();
                self.compute(node, to);
                register(to)
            }
        }
    }

    /// A value is copied out of a local if a later node may set that.
    fn values(&mut self, nodes: &[&Node]) -> Vec<Operand> {
        let sets = |node: &&Node| node.any(&|node| matches!(node, Node::Set(..)));
        let mut operands = Vec::new();
        for (position, node) in nodes.iter().enumerate() {
            let free = self.free;
            let mut operand = self.value(node);
            if (self.first_local..free).contains(&operand.register) && nodes[position + 1..].iter().any(sets) {
                let copy = self.temporary();
                self.emit(Opcode::Move, copy, &[operand]);
                operand = register(copy);
            }
            operands.push(operand);
        }
        operands
    }

    fn apply(&mut self, opcode: Opcode, to: usize, operands: &[&Node]) -> usize {
        let operands = self.values(operands);
        self.emit(opcode, to, &operands)
    }

    fn statement(&mut self, node: &Node) {
        let unused = self.temporary();
        self.compute(node, unused);
        self.free = unused;
    }

    /// Writes the register last of all, and perhaps not at all for a statement.
    fn compute(&mut self, node: &Node, to: usize) {
        let free = self.free;
        match node {
            Node::Known(..) | Node::Setting(..) | Node::Local(..) => _ = self.apply(Opcode::Move, to, &[node]),
            Node::Now => _ = self.emit(Opcode::Now, to, &[]),
            Node::Load(_, memory, address) => _ = self.apply(Opcode::of_memory(*memory).0, to, &[address]),
            Node::Unary(Unary::Bits, real) => self.compute(real, to),
            Node::Unary(op, operand) => _ = self.apply(Opcode::of_unary(*op), to, &[operand]),
            Node::Binary(op, sides) => _ = self.apply(Opcode::of_binary(*op, sides[1].ty()), to, &sides.each_ref()),
            Node::If(parts) => {
                let mut over = self.jump_if(&parts[0], false);
                self.compute(&parts[1], to);
                if !parts[2].is_nothing() {
                    let otherwise = std::mem::replace(&mut over, vec![self.emit(Opcode::Jump, 0, &[])]);
                    self.land(otherwise);
                    self.compute(&parts[2], to);
                }
                self.land(over);
            }
            Node::Switch(subject, arms) => {
                let operands = [self.value(subject), self.constant(arms.len() as Word - 1)];
                self.emit(Opcode::Switch, 0, &operands);
                let (starts, mut over): (Jumps, Jumps) =
                    (arms.iter().map(|_| self.emit(Opcode::Jump, 0, &[])).collect(), Vec::new());
                for (start, arm) in starts.into_iter().zip(arms) {
                    self.land(vec![start]);
                    self.compute(arm, to);
                    over.push(self.emit(Opcode::Jump, 0, &[]));
                }
                self.land(over);
            }
            Node::While(parts) => {
                let test = self.emit(Opcode::Jump, 0, &[]);
                self.statement(&parts[1]);
                self.land(vec![test]);
                self.jump_if(&parts[0], true).into_iter().for_each(|jump| self.code.instructions[jump].to = test + 1);
            }
            Node::Sequence(steps) => {
                if let [before @ .., last] = &steps[..] {
                    before.iter().for_each(|step| self.statement(step));
                    self.compute(last, to);
                }
            }
            Node::Set(local, value) => self.compute(value, self.first_local + *local as usize),
            Node::Store(memory, parts) => self.store(*memory, &parts[0], &parts[1]),
            Node::Call(operation, arguments) => {
                self.apply(Opcode::of_operation(*operation), to, &Vec::from_iter(arguments));
            }
            Node::Invoke(_, callee, arguments) => {
                let Entry { start, link } = self.entry(*callee);
                for (operand, parameter) in self.values(&Vec::from_iter(arguments)).into_iter().zip(link + 1..) {
                    self.emit(Opcode::Move, parameter, &[operand]);
                }
                self.emit(Opcode::Invoke, to, &[start, link].map(|number| self.constant(number as Word)));
            }
        }
        self.free = free;
    }

    /// Adding to a word, as to a count, is one instruction.
    fn store(&mut self, memory: Memory, address: &Node, value: &Node) {
        let (_, store, change) = Opcode::of_memory(memory);
        let (sum, terms): (_, &[Node]) = match value {
            Node::Binary(Binary::Add, terms) => (change, &terms[..]),
            Node::Call(Operation::AddTokens, terms) if memory == Memory::Cells => (Some(Opcode::AddToCell), terms),
            _ => (None, &[]),
        };
        match (sum, terms) {
            (Some(sum), [Node::Load(Type::Int, from, same), more])
                if (*from, &**same) == (memory, address) && address.is_pure() && more.is_pure() =>
            {
                self.apply(sum, 0, &[address, more])
            }
            _ => self.apply(store.expect("a program does not write its tables"), 0, &[address, value]),
        };
    }

    /// Jumps if the truth of a condition is the wanted one, and otherwise goes on.
    fn jump_if(&mut self, condition: &Node, wanted: bool) -> Jumps {
        use Binary::*;
        let pick = |holds, fails| if wanted { holds } else { fails };
        let free = self.free;
        let jumps = match condition {
            Node::Unary(Unary::Not, operand) => self.jump_if(operand, !wanted),
            Node::Sequence(steps) if let [before @ .., last] = &steps[..] => {
                before.iter().for_each(|step| self.statement(step));
                self.jump_if(last, wanted)
            }
            Node::If(parts) if parts[2].known() == Some(0) => self.short_circuit([&parts[0], &parts[1]], false, wanted),
            Node::If(parts) if parts[1].known() == Some(1) => self.short_circuit([&parts[0], &parts[2]], true, wanted),
            Node::Binary(op, sides) if op.is_comparison() && sides[1].ty() == Type::Int => {
                let mut operands = self.values(&sides.each_ref());
                if matches!(op, Greater | LessOrEqual) {
                    operands.reverse();
                }
                let opcode = match op {
                    Less | Greater => pick(Opcode::JumpIfLess, Opcode::JumpIfAtLeast),
                    Equal => pick(Opcode::JumpIfEqual, Opcode::JumpIfUnequal),
                    NotEqual => pick(Opcode::JumpIfUnequal, Opcode::JumpIfEqual),
                    _ => pick(Opcode::JumpIfAtLeast, Opcode::JumpIfLess),
                };
                vec![self.emit(opcode, 0, &operands)]
            }
            _ => {
                let operands = [self.value(condition), self.constant(0)];
                vec![self.emit(pick(Opcode::JumpIfUnequal, Opcode::JumpIfEqual), 0, &operands)]
            }
        };
        self.free = free;
        jumps
    }

    /// For two conditions of which the first settles the result if its truth is `settling`.
    fn short_circuit(&mut self, [first, second]: [&Node; 2], settling: bool, wanted: bool) -> Jumps {
        let (settled, mut jumps) = (self.jump_if(first, settling), self.jump_if(second, wanted));
        if settling == wanted {
            jumps.extend(settled)
        } else {
            self.land(settled)
        }
        jumps
    }
}

fn register(register: usize) -> Operand {
    Operand { register, plus: 0 }
}
