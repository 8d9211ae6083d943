//! Built-in functions and distributions.

use super::Translator;
use super::scalar::members;
use super::storage::list_len;
use crate::ir::{Builtin, Expr, FluidOp, Type};
use crate::runtime::program::{Node, Operation, call, int, real, when};

impl Translator<'_> {
    pub fn builtin(&mut self, builtin: Builtin, arguments: &[Expr], site: Node) -> Node {
        let first = arguments.first().map(|first| &first.ty);
        if let (Builtin::Len, Some(Type::Array(_, len))) = (builtin, first) {
            return int(*len);
        }
        let mut words: Vec<Node> = arguments.iter().map(|argument| self.block(|t| t.word(argument))).collect();
        let operation = match builtin {
            Builtin::Len if matches!(first, Some(Type::List(_))) => return list_len(&words[0]),
            Builtin::Len => return list_len(&members(words.remove(0))),
            Builtin::Dist(family) => {
                words.resize(4, real(0.0));
                words.insert(0, int(family as u8));
                Operation::NewDist
            }

            Builtin::Fluid(FluidOp::Drift) => return call(Operation::Drift, words),
            Builtin::Fluid(FluidOp::BeginTerms) => return call(Operation::BeginTerms, words),
            Builtin::Fluid(FluidOp::Claim) => return call(Operation::Claim, words),
            Builtin::Fluid(FluidOp::Side) => Operation::Side,
            Builtin::Fluid(FluidOp::Term) => Operation::Term,
            Builtin::Fluid(FluidOp::Amount) => Operation::Amount,
            Builtin::Linspace => Operation::Linspace,
            Builtin::Sample => Operation::Sample,
            Builtin::RandomInt => Operation::RandomInt,
            Builtin::RandomIndex => Operation::RandomIndex,
            Builtin::Empirical => Operation::Empirical,
            Builtin::Truncate => Operation::Truncate,
            Builtin::Shift => Operation::Shift,
            Builtin::Scale => Operation::Scale,
            _ => return builtin.node(words, site),
        };
        words.push(site);
        call(operation, words)
    }

    /// An arm of weight zero is not evaluated.
    pub fn mixture(&mut self, arms: &[(Expr, Expr)], site: Node) -> Node {
        let stored = self.weights(arms.iter().map(|(weight, _)| weight), arms.len());
        let arguments = [stored.address(), int(arms.len()), site];
        self.emit(call(Operation::CheckWeights, arguments.clone()));
        for (position, (_, dist)) in arms.iter().enumerate() {
            let part = self.statements(|translator| translator.write(dist, &stored.part(arms.len() + position, 1)));
            self.emit(when(stored.word(position, &Type::Real).above(real(0.0)), part));
        }
        call(Operation::Mixture, arguments)
    }
}
