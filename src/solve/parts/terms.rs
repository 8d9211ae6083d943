//! Functions of the token counts and variables, with everything constant worked out.

use crate::ir::{BinaryOp, Builtin};
use crate::runtime::word::{Word, to_real};
use rustc_hash::FxHashMap;

/// A position in [`Terms`]. Equal terms have one, which comes after those of their operands.
pub type TermId = usize;

/// All values are floats. A truth value is 0 or 1, and what cannot be evaluated is NaN.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Constant(f64),
    Cell { cell: u32, is_real: bool },
    Apply(Operator, Vec<TermId>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Binary(BinaryOp),
    Builtin(Builtin),
    Not,
    If,
}

#[derive(Clone, Default)]
pub struct Terms {
    all: Vec<Term>,
    /// The terms that share their first two words.
    known: FxHashMap<[u64; 2], Vec<TermId>>,
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, term: TermId) -> &Term {
        &self.all[term]
    }
}

impl Terms {
    pub fn add(&mut self, term: Term) -> TermId {
        let key = match &term {
            Term::Constant(value) => [u64::MAX, value.to_bits()],
            Term::Cell { cell, .. } => [u64::MAX - 1, *cell as u64],
            Term::Apply(_, operands) => [operands[0] as u64, operands[operands.len() - 1] as u64],
        };
        let alike = self.known.entry(key).or_default();
        alike.iter().copied().find(|&known| self.all[known] == term).unwrap_or_else(|| {
            alike.push(self.all.len());
            self.all.push(term);
            self.all.len() - 1
        })
    }

    pub fn constant(&self, term: TermId) -> Option<f64> {
        if let Term::Constant(value) = self[term] { Some(value) } else { None }
    }

    /// A negation is written so that it equals the opposite comparison.
    pub fn apply(&mut self, operator: Operator, operands: Vec<TermId>) -> TermId {
        if let Some(values) = operands.iter().map(|&operand| self.constant(operand)).collect::<Option<Vec<_>>>() {
            return self.add(Term::Constant(operator.apply(&values)));
        }
        let term = match (operator, &self[operands[0]]) {
            (Operator::Not, Term::Apply(Operator::Not, inner)) => return inner[0],
            (Operator::Not, Term::Apply(Operator::Binary(test), sides)) if let Some(opposite) = opposite(*test) => {
                Term::Apply(Operator::Binary(opposite), sides.clone())
            }
            _ => Term::Apply(operator, operands),
        };
        self.add(term)
    }

    /// The terms that these are made of, and they themselves, each after its operands and otherwise from left to right.
    pub fn within(&self, roots: &[TermId]) -> Vec<TermId> {
        let (mut found, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        let mut open: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((term, is_done)) = open.pop() {
            if is_done {
                found.push(term);
            } else if seen.insert(term) {
                open.push((term, true));
                open.extend(self.operands(term).iter().rev().map(|&operand| (operand, false)));
            }
        }
        found
    }

    /// The cells that a term reads.
    pub fn cells(&self, term: TermId) -> Vec<u32> {
        let cell = |term: TermId| if let Term::Cell { cell, .. } = self[term] { Some(cell) } else { None };
        self.within(&[term]).into_iter().filter_map(cell).collect()
    }

    pub fn operands(&self, term: TermId) -> &[TermId] {
        if let Term::Apply(_, operands) = &self[term] { operands } else { &[] }
    }

    /// A function that gives the values of these terms in a marking.
    pub fn compile(&self, roots: &[TermId]) -> impl Fn(&[Word]) -> Vec<f64> + use<> {
        let order = self.within(roots);
        let positions: FxHashMap<TermId, usize> = order.iter().copied().zip(0..).collect();
        let renumber = move |terms: &[TermId]| terms.iter().map(|term| positions[term]).collect::<Vec<_>>();
        let step = |&term: &TermId| match &self[term] {
            Term::Apply(operator, operands) => Term::Apply(*operator, renumber(operands)),
            other => other.clone(),
        };
        let (steps, roots): (Vec<Term>, _) = (order.iter().map(step).collect(), renumber(roots));
        move |cells| {
            let mut values: Vec<f64> = Vec::with_capacity(steps.len());
            for step in &steps {
                values.push(match *step {
                    Term::Constant(value) => value,
                    Term::Cell { cell, is_real: true } => to_real(cells[cell as usize]),
                    Term::Cell { cell, .. } => cells[cell as usize] as f64,
                    Term::Apply(operator, ref operands) => {
                        operator.apply(&[0, 1, 2].map(|at| operands.get(at).map_or(0.0, |&operand| values[operand])))
                    }
                });
            }
            roots.iter().map(|&root| values[root]).collect()
        }
    }
}

fn opposite(test: BinaryOp) -> Option<BinaryOp> {
    use BinaryOp::*;
    let pairs = [(Less, GreaterOrEqual), (Greater, LessOrEqual), (Equal, NotEqual)];
    pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == test).map(|pair| pair.1)
}

impl Operator {
    pub fn of_builtin(function: Builtin) -> Option<Self> {
        use Builtin::*;
        let is_numeric = matches!(
            function,
            Abs | Min | Max | Floor | Ceil | Round | Sqrt | Exp | Ln | Log10 | Pow | Sin | Cos | Div
        );
        is_numeric.then_some(Operator::Builtin(function))
    }

    pub fn apply(self, operands: &[f64]) -> f64 {
        let (a, b) = (operands[0], operands.get(1).copied().unwrap_or(0.0));
        let value = match self {
            _ if a.is_nan() => a,
            Operator::If => operands[if a != 0.0 { 1 } else { 2 }],
            Operator::Binary(BinaryOp::And) => {
                if a == 0.0 {
                    0.0
                } else {
                    b
                }
            }
            Operator::Binary(BinaryOp::Or) => {
                if a == 0.0 {
                    b
                } else {
                    1.0
                }
            }
            _ if b.is_nan() => b,
            Operator::Not => f64::from(a == 0.0),
            Operator::Binary(BinaryOp::Add) => a + b,
            Operator::Binary(BinaryOp::Subtract) => a - b,
            Operator::Binary(BinaryOp::Multiply) => a * b,
            Operator::Binary(BinaryOp::Divide) => {
                if b == 0.0 {
                    f64::NAN
                } else {
                    a / b
                }
            }
            Operator::Binary(BinaryOp::Remainder) => a.rem_euclid(b),
            Operator::Binary(BinaryOp::Less) => f64::from(a < b),
            Operator::Binary(BinaryOp::LessOrEqual) => f64::from(a <= b),
            Operator::Binary(BinaryOp::Greater) => f64::from(a > b),
            Operator::Binary(BinaryOp::GreaterOrEqual) => f64::from(a >= b),
            Operator::Binary(BinaryOp::Equal) => f64::from(a == b),
            Operator::Binary(BinaryOp::NotEqual) => f64::from(a != b),
            Operator::Builtin(function) => match function {
                Builtin::Abs => a.abs(),
                Builtin::Min => a.min(b),
                Builtin::Max => a.max(b),
                Builtin::Floor => a.floor(),
                Builtin::Ceil => a.ceil(),
                Builtin::Round => a.round(),
                Builtin::Sqrt => a.sqrt(),
                Builtin::Exp => a.exp(),
                Builtin::Ln => a.ln(),
                Builtin::Log10 => a.log10(),
                Builtin::Pow => a.powf(b),
                Builtin::Sin => a.sin(),
                Builtin::Cos => a.cos(),
                Builtin::Div if b != 0.0 => a.div_euclid(b),
                _ => f64::NAN,
            },
        };
        // Without a negative zero, equal values have equal bits.
        value + 0.0
    }
}
