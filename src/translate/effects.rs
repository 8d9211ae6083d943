//! The effects of a firing. They go to the list of pending changes, which the lowering does away with where it can.

use super::Translator;
use super::loops::Walk;
use super::storage::Value;
use crate::ir::{Effect, Expr, Type, blocks, is_fluid, loop_span};
use crate::runtime::program::{Memory, Node, Operation, Unary};
use crate::runtime::program::{branch, call, int, nothing, real, sequence, switch, unary, when};
use crate::runtime::state::VALUE;

impl Translator<'_> {
    /// With `every_arm`, for a capacity check.
    pub fn effects(&mut self, effects: &[Effect], every_arm: bool) -> Node {
        self.statements(|translator| {
            for effect in effects {
                let statement = translator.effect(effect, every_arm);
                translator.emit(statement);
            }
        })
    }

    fn effect(&mut self, effect: &Effect, every_arm: bool) -> Node {
        match effect {
            Effect::Out { place, count: Some(count), .. } if is_fluid(place) => {
                // For a capacity check, the count makes its own claim.
                let amount = self.bound("amount", count);
                return if every_arm { nothing() } else { call(Operation::Pour, [self.word(place), amount]) };
            }
            Effect::Out { place, count, value } => return self.output(place, count.as_ref(), value),
            Effect::Set { target, value } => {
                let (site, cell, words) = (self.site(target), self.bound("variable", target), self.value(value));
                self.each_word(&words, &value.ty, |offset, word| {
                    call(Operation::Assign, [cell.clone().plus(offset), unary(Unary::Bits, word), site.clone()])
                });
            }
            Effect::Let(local, value) => self.define(*local, value),
            Effect::If(condition, then, otherwise) => {
                return branch(self.word(condition), self.effects(then, every_arm), self.effects(otherwise, every_arm));
            }
            Effect::Choose(span, arms) if every_arm && !pours(effect) => self.worst_arm(arms, int(self.ir.site(*span))),
            Effect::Choose(span, arms) => {
                let drawn = self.draw(arms.iter().map(|(weight, _)| weight), int(self.ir.site(*span)));
                return switch(drawn, arms.iter().map(|(_, arm)| self.effects(arm, every_arm)).collect());
            }
            Effect::For(domain, body) => {
                let walk = Walk::whole(true, int(self.ir.site(loop_span(domain))));
                self.each(domain, &walk, &mut |translator| translator.effects(body, every_arm));
            }
        }
        nothing()
    }

    /// A count of zero means no arc, so the place is then not evaluated.
    fn output(&mut self, place: &Expr, count: Option<&Expr>, value: &Expr) -> Node {
        let site = self.site(count.unwrap_or(place));
        let counted = count.map_or(int(1), |count| call(Operation::Count, [self.word(count), site.clone()]));
        let counted = self.bind("count", counted);
        let tokens = self.block(|translator| {
            let place = translator.bound("place", place);
            if value.ty == Type::Unit {
                return call(Operation::Put, [place, counted.clone()]);
            }
            let mut one = |translator: &mut Self| {
                let token = translator.variable("token", call(Operation::PutToken, [place.clone(), site.clone()]));
                translator.write(value, &Value::At(Memory::Records, token.at(VALUE)));
                nothing()
            };
            if count.is_none() { one(translator) } else { translator.times(counted.clone(), site.clone(), &mut one) }
        });
        when(counted.differs(int(0)), tokens)
    }

    fn worst_arm(&mut self, arms: &[(Expr, Vec<Effect>)], site: Node) {
        let weights = self.weights(arms.iter().map(|(weight, _)| weight), 0);
        self.emit(call(Operation::CheckWeights, [weights.address(), int(arms.len()), site]));
        let start = self.variable("start", call(Operation::PendingChanges, []));
        for (position, (_, arm)) in arms.iter().enumerate() {
            let tried = self.block(|translator| {
                let earlier = translator.variable("earlier", call(Operation::PendingChanges, []));
                sequence([translator.effects(arm, true), call(Operation::KeepWorst, [start.clone(), earlier])])
            });
            self.emit(when(weights.word(position, &Type::Real).above(real(0.0)), tried));
        }
    }
}

/// Whether it has an output of fluid. Arms with those cannot be compared, so a capacity check takes them in turn.
fn pours(effect: &Effect) -> bool {
    matches!(effect, Effect::Out { place, .. } if is_fluid(place)) || blocks(effect).into_iter().flatten().any(pours)
}
