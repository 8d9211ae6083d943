//! Drops the overflow checks of sums and differences of token counts that cannot overflow.

use super::Lowering;
use crate::runtime::program::{Binary, Memory, Node, Operation, Type, Unary, binary};
use crate::runtime::word::{Place, Word};

/// No coloured place can hold this many tokens. A capacity counts only if it is below this too, so that the program does
/// not depend on its value.
const MANY: i128 = 1 << 32;

const ANY: (i128, i128) = (Word::MIN as i128, Word::MAX as i128);

impl Lowering<'_> {
    /// The same as a checked operation, if that cannot fail.
    pub fn unchecked(&self, operation: Operation, arguments: &[Node]) -> Option<Node> {
        let op = match operation {
            Operation::Add => Binary::Add,
            Operation::Subtract => Binary::Subtract,
            _ => return None,
        };
        let (low, high) = combine(op, self.range(&arguments[0]), self.range(&arguments[1]));
        (low >= ANY.0 && high <= ANY.1).then(|| binary(op, arguments[0].clone(), arguments[1].clone()))
    }

    /// The least and the largest value that an integer can have.
    fn range(&self, node: &Node) -> (i128, i128) {
        match node {
            Node::Known(_, word) => (*word as i128, *word as i128),
            Node::Load(Type::Int, Memory::Cells, cell) => {
                let bound = |cell: Word| {
                    self.place_at(cell as u32)
                        .map(|place| place.is_coloured() || (self.tables.capacity(place) as i128) < MANY)
                };
                let is_small = self
                    .values(cell)
                    .and_then(|cells| cells.into_iter().try_fold(true, |all, cell| Some(bound(cell)? && all)));
                is_small.map_or(ANY, |is_small| (0, if is_small { MANY } else { ANY.1 }))
            }
            Node::Unary(Unary::Not, _) => (0, 1),
            Node::Binary(op, _) if op.is_comparison() => (0, 1),
            Node::Binary(op @ (Binary::Add | Binary::Subtract), sides) => {
                let (low, high) = combine(*op, self.range(&sides[0]), self.range(&sides[1]));
                if low >= ANY.0 && high <= ANY.1 { (low, high) } else { ANY }
            }
            Node::If(parts) => {
                let (then, otherwise) = (self.range(&parts[1]), self.range(&parts[2]));
                (then.0.min(otherwise.0), then.1.max(otherwise.1))
            }
            _ => ANY,
        }
    }

    fn place_at(&self, cell: u32) -> Option<Place> {
        let places = &self.net.places;
        places.binary_search_by_key(&cell, |declared| declared.place.cell).ok().map(|position| places[position].place)
    }
}

fn combine(op: Binary, a: (i128, i128), b: (i128, i128)) -> (i128, i128) {
    if op == Binary::Add { (a.0 + b.0, a.1 + b.1) } else { (a.0 - b.1, a.1 - b.0) }
}
