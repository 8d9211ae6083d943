//! The interpreter's instructions, and the loop that runs them.
//!
//! Registers are words of the scratch memory. Nothing recurses, so every local has a fixed one.

use crate::runtime::arithmetic;
use crate::runtime::engine::Simulator;
use crate::runtime::fault::{Checked, SiteId};
use crate::runtime::program::{Binary, Memory, Operation, Outcome, Type, Unary, Value, each_operation};
use crate::runtime::state::{Context, Token};
use crate::runtime::trusted::Trusted;
use crate::runtime::word::{Word, from_real};

/// A register plus a constant. Constants are added to a register that holds zero, so that no operand needs a branch.
#[derive(Clone, Copy, Default)]
pub struct Operand {
    pub register: usize,
    pub plus: Word,
}

/// A call with more arguments has the rest in the instructions after it.
pub const OPERANDS: usize = 3;

#[derive(Clone, Copy)]
pub struct Instruction {
    pub opcode: Opcode,
    /// The register for its result, or the instruction that it jumps to.
    pub to: usize,
    pub operands: [Operand; OPERANDS],
}

#[derive(Default)]
pub struct Bytecode {
    pub instructions: Trusted<Instruction>,
    pub data: Vec<Word>,
    /// The register that holds zero.
    pub zero: usize,
    /// How large the scratch memory must be.
    pub scratch: usize,
}

/// A procedure.
#[derive(Clone, Copy)]
pub struct Entry {
    pub start: usize,
    /// The register with the instruction to return to, or with zero to leave the interpreter. The parameters follow it.
    pub link: usize,
}

/// What interpreted code runs on: a context for routines, or a simulator for the procedures of a net.
pub trait Host<'a> {
    fn context(&mut self) -> &mut Context;
    fn simulator(&mut self) -> &mut Simulator<'a>;
}

impl<'a> Host<'a> for Context {
    #[inline(always)]
    fn context(&mut self) -> &mut Context {
        self
    }

    #[inline(always)]
    fn simulator(&mut self) -> &mut Simulator<'a> {
        unreachable!("a routine does not use the simulator")
    }
}

impl<'a> Host<'a> for Simulator<'a> {
    #[inline(always)]
    fn context(&mut self) -> &mut Context {
        self
    }

    #[inline(always)]
    fn simulator(&mut self) -> &mut Simulator<'a> {
        self
    }
}

#[inline(always)]
fn word<'h, 'a: 'h>(host: &'h mut impl Host<'a>, memory: Memory, address: Word) -> &'h mut Word {
    let address = address as usize;
    match memory {
        Memory::Cells => &mut host.context().marking.cells[address],
        Memory::Records => &mut host.context().marking.records[address],
        Memory::Heap | Memory::Wiring => &mut host.context().heap.words[address],
        Memory::Scratch => &mut host.context().scratch[address],
        Memory::Control => &mut host.simulator().progress.control[address],
        Memory::Status => &mut host.simulator().progress.status[address],
        Memory::Phases => &mut host.simulator().progress.phases[address],
        Memory::Binding | Memory::Data => unreachable!("these have instructions of their own"),
    }
}

/// Gives every operator, memory and operation an opcode of its own, so that an instruction takes one jump.
macro_rules! opcodes {
    (pure $pure:tt context $context:tt simulator $simulator:tt) => {
        opcodes! {
            $pure $context $simulator
            [
                Cells LoadCell StoreCell ChangeCell, Records LoadRecord StoreRecord ChangeRecord,
                Heap LoadHeap StoreHeap ChangeHeap, Scratch LoadScratch StoreScratch ChangeScratch,
                Control LoadControl StoreControl ChangeControl, Status LoadStatus StoreStatus ChangeStatus,
                Phases LoadPhase StorePhase ChangePhase
            ]
            [Not Negate ToReal Low High TrailingZeros Bits]
            [
                Add IntSum RealSum, Subtract IntDifference RealDifference, Multiply IntProduct RealProduct,
                Divide IntRatio RealRatio, Min IntMin RealMin, Max IntMax RealMax, And IntAnd RealAnd, Or IntOr RealOr,
                ShiftLeft IntLeft RealLeft, ShiftRight IntRight RealRight, Less IntLess RealLess,
                LessOrEqual IntAtMost RealAtMost, Greater IntGreater RealGreater, GreaterOrEqual IntAtLeast RealAtLeast,
                Equal IntEqual RealEqual, NotEqual IntUnequal RealUnequal
            ]
        }
    };
    (
        { $($pure:ident $function:ident($($a:ident: $at:ty),*) -> $ar:ty;)* }
        { $($context:ident $method:ident($($b:ident: $bt:ty),*) -> $br:ty;)* }
        { $($simulator:ident $step:ident($($c:ident: $ct:ty),*) -> $cr:ty;)* }
        [$($memory:ident $load:ident $store:ident $change:ident),*]
        [$($unary:ident)*]
        [$($binary:ident $int:ident $real:ident),*]
    ) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Opcode {
            Move,
            Now,
            LoadData,
            LoadBinding,
            StoreBinding,
            /// Adds tokens to a cell, with the check for overflow.
            AddToCell,
            Jump,
            JumpIfLess,
            JumpIfAtLeast,
            JumpIfEqual,
            JumpIfUnequal,
            /// Takes one of the jumps that follow it. The second operand is the position of the last.
            Switch,
            /// Its operands are the fields of an [`Entry`].
            Invoke,
            /// Its operands are the link and the result, which goes to the register of the invocation.
            Return,
            $($load, $store, $change,)*
            $($unary,)*
            $($int, $real,)*
            $($pure,)* $($context,)* $($simulator,)*
        }

        impl Opcode {
            /// Those that load a word, store one, and add to one.
            pub fn of_memory(memory: Memory) -> (Opcode, Option<Opcode>, Option<Opcode>) {
                match memory {
                    $(Memory::$memory => (Opcode::$load, Some(Opcode::$store), Some(Opcode::$change)),)*
                    Memory::Wiring => Opcode::of_memory(Memory::Heap),
                    Memory::Binding => (Opcode::LoadBinding, Some(Opcode::StoreBinding), None),
                    Memory::Data => (Opcode::LoadData, None, None),
                }
            }

            pub fn of_unary(op: Unary) -> Opcode {
                match op {
                    $(Unary::$unary => Opcode::$unary,)*
                }
            }

            pub fn of_binary(op: Binary, operands: Type) -> Opcode {
                match op {
                    $(Binary::$binary => if operands == Type::Real { Opcode::$real } else { Opcode::$int },)*
                }
            }

            pub fn of_operation(operation: Operation) -> Opcode {
                match operation {
                    $(Operation::$pure => Opcode::$pure,)*
                    $(Operation::$context => Opcode::$context,)*
                    $(Operation::$simulator => Opcode::$simulator,)*
                }
            }
        }

        impl Bytecode {
            fn run<'a>(&self, host: &mut impl Host<'a>, mut next: usize) -> Checked<Word> {
                loop {
                    let instruction = &self.instructions[next];
                    let (to, [a, b, _]) = (instruction.to, &instruction.operands);
                    let mut read = |operand: &Operand| host.context().scratch[operand.register].wrapping_add(operand.plus);
                    next += 1;
                    let result = match instruction.opcode {
                        Opcode::Move => read(a),
                        Opcode::Now => from_real(host.context().now),
                        Opcode::LoadData => self.data[read(a) as usize],
                        Opcode::LoadBinding => {
                            let slot = read(a);
                            host.context().binding[slot as usize] as Word
                        }
                        Opcode::StoreBinding => {
                            let (slot, token) = (read(a), read(b));
                            host.context().binding[slot as usize] = token as Token;
                            continue;
                        }
                        Opcode::AddToCell => {
                            let (cell, more) = (read(a), read(b));
                            let count = word(host, Memory::Cells, cell);
                            *count = arithmetic::add_tokens(*count, more)?;
                            continue;
                        }
                        Opcode::Jump => opcodes!(@jump next = to if true),
                        Opcode::JumpIfLess => opcodes!(@jump next = to if read(a) < read(b)),
                        Opcode::JumpIfAtLeast => opcodes!(@jump next = to if read(a) >= read(b)),
                        Opcode::JumpIfEqual => opcodes!(@jump next = to if read(a) == read(b)),
                        Opcode::JumpIfUnequal => opcodes!(@jump next = to if read(a) != read(b)),
                        Opcode::Switch => {
                            next = self.instructions[next + (read(a) as usize).min(b.plus as usize)].to;
                            continue;
                        }
                        Opcode::Invoke => {
                            host.context().scratch[b.plus as usize] = next as Word;
                            next = a.plus as usize;
                            continue;
                        }
                        Opcode::Return => {
                            let (link, result) = (read(a) as usize, read(b));
                            if link == 0 {
                                return Ok(result);
                            }
                            host.context().scratch[self.instructions[link - 1].to] = result;
                            next = link;
                            continue;
                        }
                        $(
                            Opcode::$load => {
                                let address = read(a);
                                *word(host, Memory::$memory, address)
                            }
                            Opcode::$store => {
                                let (address, value) = (read(a), read(b));
                                *word(host, Memory::$memory, address) = value;
                                continue;
                            }
                            Opcode::$change => {
                                let (address, by) = (read(a), read(b));
                                let word = word(host, Memory::$memory, address);
                                *word = word.wrapping_add(by);
                                continue;
                            }
                        )*
                        $(Opcode::$unary => Unary::$unary.apply(read(a)),)*
                        $(
                            Opcode::$int => Binary::$binary.apply(Type::Int, read(a), read(b)),
                            Opcode::$real => Binary::$binary.apply(Type::Real, read(a), read(b)),
                        )*
                        $(Opcode::$pure => opcodes!(@call self read next arithmetic::$function($($a),*), $($a: $at),*),)*
                        $(Opcode::$context => opcodes!(@call self read next host.context().$method($($b),*), $($b: $bt),*),)*
                        $(Opcode::$simulator => opcodes!(@call self read next host.simulator().$step($($c),*), $($c: $ct),*),)*
                    };
                    host.context().scratch[to] = result;
                }
            }
        }
    };
    (@jump $next:ident = $to:ident if $condition:expr) => {{
        if $condition {
            // A conditional move here would make every later instruction wait for the comparison.
            $next = std::hint::black_box($to);
        }
        continue;
    }};
    (@call $code:ident $read:ident $next:ident $call:expr, $($argument:ident: $ty:ty),*) => {{
        let [$($argument),*] = $code.arguments(&mut $next, &mut $read);
        $(let $argument = <$ty>::from_word($argument);)*
        $call.checked()?.word()
    }};
}

each_operation!(opcodes);

impl Bytecode {
    #[inline(always)]
    pub fn call<'a>(&self, entry: Entry, host: &mut impl Host<'a>, arguments: &[Word]) -> Checked<Word> {
        let scratch = &mut host.context().scratch;
        if scratch.len() < self.scratch {
            std::hint::cold_path();
            scratch.resize(self.scratch, 0);
        }
        (scratch[self.zero], scratch[entry.link]) = (0, 0);
        scratch[entry.link + 1..][..arguments.len()].copy_from_slice(arguments);
        self.run(host, entry.start)
    }

    /// Reads the operands of the call before `next`, and moves that past them.
    #[inline(always)]
    fn arguments<const N: usize>(&self, next: &mut usize, read: &mut impl FnMut(&Operand) -> Word) -> [Word; N] {
        let mut words = [0; N];
        for (position, word) in words.iter_mut().enumerate() {
            *word = read(&self.instructions[*next - 1 + position / OPERANDS].operands[position % OPERANDS]);
        }
        *next += N.saturating_sub(1) / OPERANDS;
        words
    }
}
