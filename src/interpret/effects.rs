//! The effects of a firing.

use super::Translator;
use super::loops::GO_ON;
use super::node::{Node, sequence};
use super::scalar::with_reals;
use crate::ir::{Effect, Expr, Type, loop_span};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::SiteId;
use crate::runtime::state::{Chance, Token};
use crate::runtime::word::{Place, Word};

impl Translator<'_> {
    /// With `every_arm`, for a capacity check.
    pub fn effects(&mut self, effects: &[Effect], every_arm: bool) -> Node {
        sequence(effects.iter().map(|effect| self.effect(effect, every_arm)).collect())
    }

    pub fn births(&mut self, effects: &[Effect]) -> Node {
        let mut born = 0;
        let steps = effects.iter().map(|effect| {
            let Effect::Out { value, .. } = effect else { return self.effect(effect, false) };
            born += 1;
            let births = born;
            self.fill(Node::new(move |context, _| Ok(context.newborn[births - 1] as Word)), value)
        });
        sequence(steps.collect())
    }

    /// Evaluates a value, and then stores it in the record that `token` gives.
    fn fill(&mut self, token: Node, value: &Expr) -> Node {
        let width = self.ir.width(&value.ty);
        if width == 1 {
            return self.word(value).zip_with(token, |context, word, token| {
                context.marking.value_mut(token as Token, 1)[0] = word;
                Ok(GO_ON)
            });
        }
        let (register, write) = self.temporary(value);
        write.zip_with(token, move |context, _, token| {
            for (word, value) in
                context.marking.value_mut(token as Token, width).iter_mut().zip(&context.registers[register..])
            {
                *word = *value;
            }
            Ok(GO_ON)
        })
    }

    fn effect(&mut self, effect: &Effect, every_arm: bool) -> Node {
        match effect {
            Effect::Out { place, count, value } => self.output(place, count.as_ref(), value),
            Effect::Set { target, value } => {
                let site = self.ir.site(target.span);
                let (register, width, write) = self.temporaries([target, value].into_iter());
                write.and_then(move |context, _| {
                    context.pending.set(
                        context.registers[register],
                        &context.registers[register + 1..register + width],
                        site,
                    );
                    Ok(0)
                })
            }
            Effect::Let(local, value) => self.define(*local, value),
            Effect::If(condition, then, otherwise) => {
                self.word(condition).branch(self.effects(then, every_arm), self.effects(otherwise, every_arm))
            }
            Effect::Choose(span, arms) if every_arm => self.worst_arm(arms, self.ir.site(*span)),
            Effect::Choose(span, arms) => {
                let drawn = self.draw(arms.iter().map(|(weight, _)| weight), self.ir.site(*span));
                drawn.select(arms.iter().map(|(_, arm)| self.effects(arm, false)).collect())
            }
            Effect::For(domain, body) => self.each(domain, true, self.ir.site(loop_span(domain)), |translator| {
                sequence(vec![translator.effects(body, every_arm), Node::Word(GO_ON)])
            }),
        }
    }

    /// A count of zero means no arc, so the place is then not evaluated.
    fn output(&mut self, place: &Expr, count: Option<&Expr>, value: &Expr) -> Node {
        let site = self.ir.site(count.unwrap_or(place).span);
        let Some(count) = count else {
            let place = self.word(place);
            return if value.ty == Type::Unit { put(place, Node::Word(1)) } else { self.put_token(place, value, site) };
        };
        let (counted, target) = (self.allocate(1), self.allocate(1));
        let count = self.word(count).map(move |count| arithmetic::count(count, site)).store(counted);
        let place = self.word(place);
        let tokens = if value.ty == Type::Unit {
            put(place, Node::Register(counted))
        } else {
            let each = self.times(Node::Register(counted), site)(self.put_token(Node::Register(target), value, site));
            sequence(vec![place.store(target), each])
        };
        count.branch(tokens, Node::Word(0))
    }

    fn put_token(&mut self, place: Node, value: &Expr, site: SiteId) -> Node {
        let target = self.allocate(1);
        let token = Node::Register(target)
            .and_then(move |context, place| Ok(context.put_token(Place::from_word(place), site)? as Word));
        sequence(vec![place.store(target), self.fill(token, value)])
    }

    fn worst_arm(&mut self, arms: &[(Expr, Vec<Effect>)], site: SiteId) -> Node {
        let (weights, arms): (Vec<Node>, Vec<Node>) =
            arms.iter().map(|(weight, arm)| (self.word(weight), self.effects(arm, true))).unzip();
        Node::new(move |context, scope| {
            with_reals(&weights, context, scope, |context, weights| {
                Chance::check(weights, site)?;
                let start = context.pending.changes.len();
                for (_, arm) in weights.iter().zip(&arms).filter(|(weight, _)| **weight > 0.0) {
                    let earlier = context.pending.changes.len();
                    arm.eval(context, scope)?;
                    context.pending.keep_worst(start, earlier);
                }
                Ok(0)
            })
        })
    }
}

fn put(place: Node, count: Node) -> Node {
    Node::new(move |context, scope| {
        let (place, count) = (place.eval(context, scope)?, count.eval(context, scope)?);
        context.pending.put(Place::from_word(place), count);
        Ok(0)
    })
}
