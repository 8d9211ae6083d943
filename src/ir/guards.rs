//! Decides how a binding is searched: when each guard is read, and which can be answered by an index.

use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::walk::conjunction;
use super::{BinaryOp, Expr, ExprKind, Input, Type, offset, width};
use crate::runtime::blueprint::{self, Key};

impl Lowering<'_> {
    pub fn guards(&mut self, setting: &Setting, guards: &[Expr], lowered: &mut blueprint::Transition) {
        let mut conditions = Vec::new();
        for guard in guards {
            split(self.discrete(setting, guard, "a guard"), &mut conditions);
        }
        let constant = conditions.iter().take_while(|condition| self.is_constant(setting, condition)).count();
        lowered.conditions =
            conditions.drain(..constant).map(|condition| self.operand(setting, "condition", &condition)).collect();
        lowered.reads.extend(self.reads(setting, &conditions));
        for (position, slot) in lowered.slots.iter_mut().enumerate() {
            slot.key = self.key(setting, &conditions, position);
        }
        // A guard is read as soon as its tokens are bound, but never before one written earlier, which may protect it.
        let mut by_depth = vec![Vec::new(); lowered.slots.len() + 1];
        let mut depth = 0;
        for condition in conditions {
            depth = depth.max(self.slots_needed(setting, &condition));
            by_depth[depth].push(condition);
        }
        let mut routines =
            by_depth.into_iter().map(|conditions| conjunction(conditions).map(|all| self.value(setting, "guard", all)));
        lowered.guard = routines.next().flatten();
        lowered.slots.iter_mut().zip(routines).for_each(|(slot, guard)| slot.guard = guard);
    }

    /// How many slots must be bound before the expression can be evaluated.
    fn slots_needed(&self, setting: &Setting, expr: &Expr) -> usize {
        let needed =
            free_locals(expr).into_iter().map(|local| match (setting.input(local), &self.program.locals[local].ty) {
                (Some(Input::Token(slot)), _) => slot + 1,
                (Some(Input::Tokens(slot)), Type::Array(_, len)) => slot + len,
                _ => 0,
            });
        needed.max().unwrap_or(0)
    }

    /// From the guards that equate a part of this slot's token with something known before it is chosen.
    fn key(&mut self, setting: &Setting, conditions: &[Expr], slot: usize) -> Option<Key> {
        let sides = conditions.iter().filter_map(|condition| match &condition.kind {
            ExprKind::Binary(BinaryOp::Equal, left, right) => Some([(&**left, &**right), (&**right, &**left)]),
            _ => None,
        });
        let words_in = |slot: usize, part: &Expr| {
            let (_, start) = self.token_word(setting, part).filter(|found| found.0 == slot)?;
            Some(start..start + width(&self.program, &part.ty) as u32)
        };
        let mut known: Vec<_> = (sides.flatten())
            .filter_map(|(part, value)| Some((words_in(slot, part).filter(|words| !words.is_empty())?, value)))
            .filter(|(_, value)| self.slots_needed(setting, value) <= slot)
            .collect();
        // Only a key that the first token holds in full lets the two places be joined.
        if known.iter().any(|(_, value)| words_in(0, value).is_some()) {
            known.retain(|(_, value)| words_in(0, value).is_some());
        }
        let partner = known.iter().map(|(_, value)| words_in(0, value)).collect::<Option<Vec<_>>>();
        let span = known.first()?.1.span;
        let values = self.tuple(known.iter().map(|(_, value)| (*value).clone()).collect(), span);
        Some(Key {
            offsets: known.into_iter().flat_map(|(words, _)| words).collect(),
            value: self.value(setting, "key", values),
            partner: partner.map(|parts| parts.into_iter().flatten().collect()),
        })
    }

    /// The slot and offset, if the expression is a token or a field of one.
    pub fn token_word(&self, setting: &Setting, expr: &Expr) -> Option<(usize, u32)> {
        match &expr.kind {
            ExprKind::Local(local) => match setting.input(*local)? {
                Input::Token(slot) => Some((slot, 0)),
                _ => None,
            },
            ExprKind::Field(record, field) => {
                let (slot, start) = self.token_word(setting, record)?;
                Some((slot, start + offset(&self.program, &record.ty, *field) as u32))
            }
            _ => None,
        }
    }
}

fn split(condition: Expr, conditions: &mut Vec<Expr>) {
    match condition.kind {
        ExprKind::Binary(BinaryOp::And, left, right) => {
            split(*left, conditions);
            split(*right, conditions);
        }
        _ => conditions.push(condition),
    }
}
