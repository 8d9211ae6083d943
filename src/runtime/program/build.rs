//! Makes nodes, and folds those whose operands are constant.

use super::{Binary, Memory, Node, Operation, Type, Unary};
use crate::runtime::arithmetic;
use crate::runtime::word::{Word, from_real, to_real, unpack};

pub fn int(value: impl TryInto<Word>) -> Node {
    Node::Known(Type::Int, value.try_into().unwrap_or(Word::MAX))
}

pub fn real(value: f64) -> Node {
    Node::Known(Type::Real, from_real(value))
}

pub fn nothing() -> Node {
    Node::default()
}

pub fn load(ty: Type, memory: Memory, address: Node) -> Node {
    Node::Load(ty, memory, Box::new(address))
}

pub fn store(memory: Memory, address: Node, value: Node) -> Node {
    Node::Store(memory, Box::new([address, value]))
}

pub fn set(local: &Node, value: Node) -> Node {
    let Node::Local(_, id) = *local else { unreachable!("only a local is set") };
    Node::Set(id, Box::new(value))
}

/// A constant that is a setting if one of the operands that it was computed from is.
pub fn derived(ty: Type, word: Word, operands: &[Node]) -> Node {
    if operands.iter().all(|operand| operand.known().is_some()) {
        Node::Known(ty, word)
    } else {
        Node::Setting(ty, word)
    }
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, word: Word) -> Word {
        match self {
            Unary::Not => (word == 0) as Word,
            Unary::Negate => from_real(-to_real(word)),
            Unary::ToReal => from_real(word as f64),
            Unary::Low => unpack(word).0 as Word,
            Unary::High => unpack(word).1 as Word,
            Unary::TrailingZeros => word.trailing_zeros() as Word,
            Unary::Bits => word,
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, ty: Type, a: Word, b: Word) -> Word {
        let (x, y, is_real) = (to_real(a), to_real(b), ty == Type::Real);
        match self {
            Binary::Add if is_real => from_real(x + y),
            Binary::Add => a.wrapping_add(b),
            Binary::Subtract if is_real => from_real(x - y),
            Binary::Subtract => a.wrapping_sub(b),
            Binary::Multiply if is_real => from_real(x * y),
            Binary::Multiply => a.wrapping_mul(b),
            Binary::Divide => from_real(x / y),
            Binary::Min if is_real => from_real(arithmetic::min(x, y)),
            Binary::Min => a.min(b),
            Binary::Max if is_real => from_real(arithmetic::max(x, y)),
            Binary::Max => a.max(b),
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::ShiftLeft => a.wrapping_shl(b as u32),
            Binary::ShiftRight => a.wrapping_shr(b as u32),
            Binary::Less => (if is_real { x < y } else { a < b }) as Word,
            Binary::LessOrEqual => (if is_real { x <= y } else { a <= b }) as Word,
            Binary::Greater => (if is_real { x > y } else { a > b }) as Word,
            Binary::GreaterOrEqual => (if is_real { x >= y } else { a >= b }) as Word,
            Binary::Equal => (if is_real { x == y } else { a == b }) as Word,
            Binary::NotEqual => (if is_real { x != y } else { a != b }) as Word,
        }
    }
}

pub fn unary(op: Unary, operand: Node) -> Node {
    if op == Unary::Bits && operand.ty() == Type::Int {
        return operand;
    }
    let node = Node::Unary(op, Box::new(operand));
    let Node::Unary(_, operand) = &node else { return node };
    match operand.constant() {
        Some(word) => derived(node.ty(), op.apply(word), std::slice::from_ref(operand)),
        None => node,
    }
}

pub fn binary(op: Binary, left: Node, right: Node) -> Node {
    let ty = right.ty();
    if let (Some(a), Some(b)) = (left.constant(), right.constant()) {
        return derived(if op.is_comparison() { Type::Int } else { ty }, op.apply(ty, a, b), &[left, right]);
    }
    match (op, left, right) {
        (Binary::Add | Binary::Or, Node::Known(Type::Int, 0), other)
        | (Binary::Add | Binary::Subtract | Binary::Or, other, Node::Known(Type::Int, 0))
        | (Binary::ShiftLeft | Binary::ShiftRight, other, Node::Known(Type::Int, 0))
        | (Binary::Multiply, Node::Known(Type::Int, 1), other)
        | (Binary::Multiply, other, Node::Known(Type::Int, 1))
        | (Binary::Min, Node::Known(Type::Int, Word::MAX), other) => other,
        (Binary::Multiply | Binary::Divide, other, one) if one == real(1.0) => other,
        (Binary::Add, Node::Binary(Binary::Add, sides), Node::Known(Type::Int, more)) if sides[1].known().is_some() => {
            let [base, offset] = *sides;
            base.plus(offset.plus(int(more)))
        }
        (Binary::Add, known @ Node::Known(Type::Int, _), other) => other.plus(known),
        (op, left, right) => Node::Binary(op, Box::new([left, right])),
    }
}

/// A call that would fail is left for the run, which may never reach it.
pub fn call(operation: Operation, arguments: impl Into<Vec<Node>>) -> Node {
    let arguments = arguments.into();
    let words: Option<Vec<Word>> = arguments.iter().map(Node::constant).collect();
    match words.and_then(|words| operation.evaluate(&words)) {
        Some(Ok(_)) if operation.result() == Type::Unit && arguments.iter().all(|a| a.known().is_some()) => nothing(),
        Some(Ok(word)) if operation.result() != Type::Unit => derived(operation.result(), word, &arguments),
        _ => Node::Call(operation, arguments),
    }
}

pub fn branch(condition: Node, then: Node, otherwise: Node) -> Node {
    match condition {
        Node::Known(_, 0) => otherwise,
        Node::Known(..) => then,
        _ if then.is_nothing() && otherwise.is_nothing() && condition.is_pure() => nothing(),
        _ if then.is_nothing() && !otherwise.is_nothing() => branch(condition.not(), otherwise, then),
        _ => Node::If(Box::new([condition, then, otherwise])),
    }
}

pub fn when(condition: Node, then: Node) -> Node {
    branch(condition, then, nothing())
}

pub fn switch(subject: Node, mut arms: Vec<Node>) -> Node {
    match (subject.known(), arms.len()) {
        (_, 0) => nothing(),
        (Some(position), len) => arms.swap_remove((position as usize).min(len - 1)),
        (_, 1) if subject.is_pure() => arms.remove(0),
        _ => Node::Switch(Box::new(subject), arms),
    }
}

pub fn repeat(condition: Node, body: Node) -> Node {
    if condition.known() == Some(0) { nothing() } else { Node::While(Box::new([condition, body])) }
}

/// All but the last step are run for their effect.
pub fn sequence(steps: impl IntoIterator<Item = Node>) -> Node {
    let (mut flat, mut ends_empty) = (Vec::new(), false);
    for step in steps {
        flat.pop_if(|last: &mut Node| last.ty() != Type::Unit && last.is_pure());
        ends_empty = step.is_nothing();
        match step {
            Node::Sequence(inner) => flat.extend(inner),
            step => flat.push(step),
        }
    }
    if ends_empty && flat.last().is_some_and(|last| last.ty() != Type::Unit) {
        flat.push(nothing());
    }
    if flat.len() == 1 { flat.remove(0) } else { Node::Sequence(flat) }
}

/// Whether all of these hold. All are evaluated, so that there is no branch to predict.
pub fn all(conditions: impl IntoIterator<Item = Node>) -> Node {
    let open = conditions.into_iter().filter(|condition| condition.known() != Some(1));
    open.reduce(|so_far, next| binary(Binary::And, so_far, next)).unwrap_or(int(1))
}

macro_rules! binary_methods {
    ($($name:ident $op:ident,)*) => {
        impl Node {
            $(pub fn $name(self, other: Node) -> Node {
                binary(Binary::$op, self, other)
            })*
        }
    };
}

binary_methods! {
    plus Add, minus Subtract, times Multiply, over Divide, least Min, with_bits Or, masked And, shifted ShiftLeft,
    below Less, at_most LessOrEqual, above Greater, at_least GreaterOrEqual, equals Equal, differs NotEqual,
}

impl Node {
    pub fn not(self) -> Node {
        unary(Unary::Not, self)
    }

    /// The other is evaluated only if this holds.
    pub fn and(self, other: Node) -> Node {
        if other.known() == Some(1) { self } else { branch(self, other, int(0)) }
    }

    /// The other is evaluated only if this does not hold.
    pub fn or(self, other: Node) -> Node {
        if other.known() == Some(0) { self } else { branch(self, int(1), other) }
    }

    pub fn at(self, offset: usize) -> Node {
        self.plus(int(offset))
    }

    /// The node with each child replaced, and folded again.
    pub fn map(&self, change: &mut dyn FnMut(&Node) -> Node) -> Node {
        match self {
            Node::Known(..) | Node::Setting(..) | Node::Local(..) | Node::Now => self.clone(),
            Node::Load(ty, memory, address) => load(*ty, *memory, change(address)),
            Node::Unary(op, operand) => unary(*op, change(operand)),
            Node::Binary(op, sides) => binary(*op, change(&sides[0]), change(&sides[1])),
            Node::If(parts) => match change(&parts[0]) {
                Node::Known(_, holds) => change(&parts[if holds != 0 { 1 } else { 2 }]),
                condition => branch(condition, change(&parts[1]), change(&parts[2])),
            },
            Node::Switch(subject, arms) => switch(change(subject), arms.iter().map(change).collect()),
            Node::While(parts) => repeat(change(&parts[0]), change(&parts[1])),
            Node::Sequence(steps) => sequence(steps.iter().map(change)),
            Node::Set(local, value) => Node::Set(*local, Box::new(change(value))),
            Node::Store(memory, parts) => store(*memory, change(&parts[0]), change(&parts[1])),
            Node::Call(operation, arguments) => call(*operation, arguments.iter().map(change).collect::<Vec<_>>()),
            Node::Invoke(ty, id, arguments) => Node::Invoke(*ty, *id, arguments.iter().map(change).collect()),
        }
    }
}
