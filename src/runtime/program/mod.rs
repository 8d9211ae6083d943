//! The step program: typed, structured procedures over words. A model's expressions are translated into it, the rules
//! of behaviour are lowered into it, and each back end runs it without knowing either.

mod build;
mod operation;
mod print;

pub use build::*;
pub(crate) use operation::each_operation;
pub use operation::{Level, Operation, Outcome, Value};

use super::word::Word;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A position in [`Program::procedures`].
pub type ProcedureId = u32;
/// A position in [`Procedure::locals`].
pub type LocalId = u32;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    /// None of them calls itself, directly or not.
    pub procedures: Vec<Procedure>,
    /// The procedure behind each routine of the blueprint that the program has.
    pub routines: BTreeMap<u32, ProcedureId>,
    /// The size of [`Memory::Scratch`].
    pub scratch: usize,
    /// The words of [`Memory::Data`].
    #[serde(skip)]
    pub data: Vec<Word>,
    /// The model's names for addresses, for whoever reads the program.
    #[serde(skip)]
    pub labels: BTreeMap<(Memory, Word), String>,
}

#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
pub struct Procedure {
    pub name: String,
    /// The first so many locals are its parameters.
    pub parameters: usize,
    pub locals: Vec<(String, Type)>,
    pub body: Node,
    /// If it reads an aggregate, the slot of that in the frame, and the procedure of its terms.
    pub aggregate: Option<(u32, ProcedureId)>,
}

/// Truth values, references and tokens are integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Type {
    Unit,
    Int,
    Real,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Memory {
    /// Token counts and variables.
    Cells,
    /// Coloured tokens.
    Records,
    /// The model's constants, and the lists that a routine makes.
    Heap,
    /// The heap too, where it holds references and indices. Those belong to the structure of the net.
    Wiring,
    /// Values that are too wide for locals.
    Scratch,
    /// The token in each slot of the transition at hand.
    Binding,
    /// The simulator's own words that every firing uses. Their addresses are always known.
    Control,
    /// The sums of the rewards, the tokens of the activities, and the number of busy servers at each station.
    Status,
    /// What each activity is doing.
    Phases,
    /// The program's tables.
    Data,
}

/// An expression or a statement. Operands are evaluated from left to right.
#[derive(Clone, Debug, PartialEq, Hash, Serialize, Deserialize)]
pub enum Node {
    Known(Type, Word),
    /// Known too, but `--set` may change it, so no decision rests on it.
    Setting(Type, Word),
    Local(Type, LocalId),
    Now,
    Load(Type, Memory, Box<Node>),
    Unary(Unary, Box<Node>),
    Binary(Binary, Box<[Node; 2]>),
    If(Box<[Node; 3]>),
    /// Takes the arm with that position, or else the last.
    Switch(Box<Node>, Vec<Node>),
    While(Box<[Node; 2]>),
    /// Has the value of its last node.
    Sequence(Vec<Node>),
    Set(LocalId, Box<Node>),
    /// An address and a value.
    Store(Memory, Box<[Node; 2]>),

    /// A fault in the kernel ends every procedure that is running.
    Call(Operation, Vec<Node>),
    Invoke(Type, ProcedureId, Vec<Node>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Unary {
    Not,
    /// Of a real.
    Negate,
    ToReal,
    /// The lower and the upper 32 bits.
    Low,
    High,
    TrailingZeros,
    /// The bits of a real.
    Bits,
}

/// Nothing here fails: integers wrap. The language's own arithmetic is checked, and is an [`Operation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    /// Of reals.
    Divide,
    Min,
    Max,
    And,
    Or,
    ShiftLeft,
    ShiftRight,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}

impl Default for Node {
    fn default() -> Self {
        Node::Sequence(Vec::new())
    }
}

impl Binary {
    pub fn is_comparison(self) -> bool {
        use Binary::*;
        matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual)
    }
}

impl Memory {
    pub fn level(self) -> Level {
        match self {
            Memory::Control | Memory::Status | Memory::Phases | Memory::Data => Level::Simulator,
            _ => Level::Context,
        }
    }
}

impl Procedure {
    pub fn add_local(&mut self, name: &str, ty: Type) -> Node {
        self.locals.push((name.to_string(), ty));
        Node::Local(ty, self.locals.len() as LocalId - 1)
    }
}

impl Node {
    pub fn ty(&self) -> Type {
        match self {
            Node::Known(ty, _) | Node::Setting(ty, _) | Node::Local(ty, _) => *ty,
            Node::Load(ty, ..) | Node::Invoke(ty, ..) => *ty,
            Node::Now | Node::Unary(Unary::Negate | Unary::ToReal, _) => Type::Real,
            Node::Unary(..) => Type::Int,
            Node::Binary(op, _) if op.is_comparison() => Type::Int,
            Node::Binary(_, sides) => sides[1].ty(),
            Node::If(parts) => parts[1].ty(),
            Node::Switch(_, arms) => arms[0].ty(),
            Node::Sequence(steps) => steps.last().map_or(Type::Unit, Node::ty),
            Node::While(_) | Node::Set(..) | Node::Store(..) => Type::Unit,
            Node::Call(operation, _) => operation.result(),
        }
    }

    /// In the order of evaluation.
    pub fn children(&self) -> impl Iterator<Item = &Node> {
        let (first, rest): (Option<&Node>, &[Node]) = match self {
            Node::Known(..) | Node::Setting(..) | Node::Local(..) | Node::Now => (None, &[]),
            Node::Load(_, _, only) | Node::Unary(_, only) | Node::Set(_, only) => (Some(only), &[]),
            Node::Binary(_, pair) | Node::While(pair) | Node::Store(_, pair) => (None, &pair[..]),
            Node::If(parts) => (None, &parts[..]),
            Node::Switch(subject, arms) => (Some(subject), arms),
            Node::Sequence(nodes) | Node::Call(_, nodes) | Node::Invoke(_, _, nodes) => (None, nodes),
        };
        first.into_iter().chain(rest)
    }

    pub fn children_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        let (first, rest): (Option<&mut Node>, &mut [Node]) = match self {
            Node::Known(..) | Node::Setting(..) | Node::Local(..) | Node::Now => (None, &mut []),
            Node::Load(_, _, only) | Node::Unary(_, only) | Node::Set(_, only) => (Some(only), &mut []),
            Node::Binary(_, pair) | Node::While(pair) | Node::Store(_, pair) => (None, &mut pair[..]),
            Node::If(parts) => (None, &mut parts[..]),
            Node::Switch(subject, arms) => (Some(subject), arms),
            Node::Sequence(nodes) | Node::Call(_, nodes) | Node::Invoke(_, _, nodes) => (None, nodes),
        };
        first.into_iter().chain(rest)
    }

    /// Visits this node and all below it, parents first.
    pub fn each<'n>(&'n self, visit: &mut dyn FnMut(&'n Node)) {
        visit(self);
        self.children().for_each(|child| child.each(visit));
    }

    /// Visits this node and all below it, children first.
    pub fn each_mut(&mut self, visit: &mut dyn FnMut(&mut Node)) {
        self.children_mut().for_each(|child| child.each_mut(visit));
        visit(self);
    }

    pub fn any(&self, test: &dyn Fn(&Node) -> bool) -> bool {
        test(self) || self.children().any(|child| child.any(test))
    }

    pub fn size(&self) -> usize {
        1 + self.children().map(Node::size).sum::<usize>()
    }

    /// Its value, if decisions may rest on that.
    pub fn known(&self) -> Option<Word> {
        if let Node::Known(_, word) = *self { Some(word) } else { None }
    }

    /// Its value, if it has the same one throughout a run.
    pub fn constant(&self) -> Option<Word> {
        if let Node::Known(_, word) | Node::Setting(_, word) = *self { Some(word) } else { None }
    }

    /// Whether it is as cheap to repeat as to keep in a local.
    pub fn is_atom(&self) -> bool {
        matches!(self, Node::Known(..) | Node::Setting(..) | Node::Local(..))
    }

    /// Whether it only computes a value, and cannot fail.
    pub fn is_pure(&self) -> bool {
        !self.any(&|node| match node {
            Node::Call(operation, _) => operation.level() != Level::Pure || operation.can_fail(),
            Node::While(_) | Node::Set(..) | Node::Store(..) | Node::Invoke(..) => true,
            _ => false,
        })
    }

    /// Whether it is a truth value by its form.
    pub fn is_test(&self) -> bool {
        match self {
            Node::Binary(Binary::And, sides) => sides.iter().all(Node::is_test),
            Node::Binary(op, _) => op.is_comparison(),
            Node::If(parts) => parts[1].is_test() && parts[2].known() == Some(0),
            _ => matches!(self, Node::Unary(Unary::Not, _)),
        }
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self, Node::Sequence(steps) if steps.is_empty())
    }
}

impl Program {
    /// For each procedure, whether it or one that it invokes has a node that passes the test.
    pub fn reaching(&self, test: &dyn Fn(&Node) -> bool) -> Vec<bool> {
        fn visit(program: &Program, id: usize, test: &dyn Fn(&Node) -> bool, found: &mut [Option<bool>]) -> bool {
            if let Some(known) = found[id] {
                return known;
            }
            let mut reaches = false;
            program.procedures[id].body.each(&mut |node| {
                reaches |= test(node)
                    || matches!(node, Node::Invoke(_, callee, _) if visit(program, *callee as usize, test, found));
            });
            *found[id].insert(reaches)
        }
        let mut found = vec![None; self.procedures.len()];
        (0..self.procedures.len()).map(|id| visit(self, id, test, &mut found)).collect()
    }

    /// For each procedure, whether it can end in a fault.
    pub fn fallible(&self) -> Vec<bool> {
        self.reaching(&|node| matches!(node, Node::Call(operation, _) if operation.can_fail()))
    }
}
