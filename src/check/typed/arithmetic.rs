//! What each operator and each function on numbers means, as a node of the step program. Nodes fold constants with the
//! kernel's arithmetic, so the checker, the exporters and the engines cannot disagree on a value.

use super::{BinaryOp, Builtin};
use crate::runtime::fault::Checked;
use crate::runtime::program::{Binary, Node, Operation, Type, binary, call, int};
use crate::runtime::word::{from_real, to_real};

impl BinaryOp {
    pub fn node(self, a: Node, b: Node, site: Node) -> Node {
        match (self, b.ty() == Type::Int) {
            (BinaryOp::And, _) => a.and(b),
            (BinaryOp::Or, _) => a.or(b),
            (BinaryOp::Add, true) => call(Operation::Add, [a, b, site]),
            (BinaryOp::Subtract, true) => call(Operation::Subtract, [a, b, site]),
            (BinaryOp::Multiply, true) => call(Operation::Multiply, [a, b, site]),
            (BinaryOp::Remainder, _) => call(Operation::Remainder, [a, b, site]),
            (BinaryOp::Add, _) => call(Operation::Number, [a.plus(b), site]),
            (BinaryOp::Subtract, _) => call(Operation::Number, [a.minus(b), site]),
            (BinaryOp::Multiply, _) => call(Operation::Number, [a.times(b), site]),
            (BinaryOp::Divide, _) => call(Operation::Divide, [a, b, site]),
            (BinaryOp::Less, _) => a.below(b),
            (BinaryOp::LessOrEqual, _) => a.at_most(b),
            (BinaryOp::Greater, _) => a.above(b),
            (BinaryOp::GreaterOrEqual, _) => a.at_least(b),
            (BinaryOp::Equal, _) => a.equals(b),
            (BinaryOp::NotEqual, _) => a.differs(b),
        }
    }

    pub fn of(self, a: Number, b: Number) -> Checked<Number> {
        Number::of(self.node(a.node(), b.node(), int(0)))
    }
}

impl Builtin {
    /// Whether it takes numbers to a number, and draws nothing.
    pub fn is_arithmetic(self) -> bool {
        use Builtin::*;
        matches!(self, Abs | Min | Max | Floor | Ceil | Round | Sqrt | Exp | Ln | Log10 | Pow | Sin | Cos | Div)
    }

    /// For one that is arithmetic.
    pub fn node(self, mut arguments: Vec<Node>, site: Node) -> Node {
        let operation = match self {
            Builtin::Abs if arguments[0].ty() == Type::Real => return call(Operation::Magnitude, arguments),
            Builtin::Min => return binary(Binary::Min, arguments.remove(0), arguments.remove(0)),
            Builtin::Max => return binary(Binary::Max, arguments.remove(0), arguments.remove(0)),
            Builtin::Abs => Operation::Abs,
            Builtin::Floor => Operation::Floor,
            Builtin::Ceil => Operation::Ceil,
            Builtin::Round => Operation::Round,
            Builtin::Sqrt => Operation::Sqrt,
            Builtin::Exp => Operation::Exp,
            Builtin::Ln => Operation::Ln,
            Builtin::Log10 => Operation::Log10,
            Builtin::Pow => Operation::Pow,
            Builtin::Sin => Operation::Sin,
            Builtin::Cos => Operation::Cos,
            Builtin::Div => Operation::Quotient,
            _ => unreachable!("{self:?} is not arithmetic"),
        };
        arguments.push(site);
        call(operation, arguments)
    }

    /// For one that is arithmetic, with arguments of the types that it takes.
    pub fn of(self, arguments: &[Number]) -> Checked<Number> {
        Number::of(self.node(arguments.iter().map(|argument| argument.node()).collect(), int(0)))
    }
}

/// A constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    Real(f64),
}

impl Number {
    fn node(self) -> Node {
        match self {
            Number::Int(value) => int(value),
            Number::Real(value) => Node::Known(Type::Real, from_real(value)),
        }
    }

    /// Of a node with constant operands. It is still a call only if that fails.
    fn of(node: Node) -> Checked<Number> {
        let word = match &node {
            Node::Call(operation, operands) => {
                let words: Vec<i64> = operands.iter().filter_map(Node::known).collect();
                operation.evaluate(&words).transpose()?
            }
            _ => node.known(),
        };
        let word = word.expect("arithmetic on constants is constant");
        Ok(if node.ty() == Type::Real { Number::Real(to_real(word)) } else { Number::Int(word) })
    }
}
