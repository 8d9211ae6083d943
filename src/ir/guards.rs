//! Decides how a binding is searched: when each guard is read, and which can be answered by an index.

use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::walk::conjunction;
use super::{BinaryOp, Expr, ExprKind, Input, Type, offset};
use crate::runtime::blueprint::{self, Key};

impl Lowering<'_> {
    pub fn guards(&mut self, setting: &Setting, guards: &[Expr], lowered: &mut blueprint::Transition) {
        let mut conditions = Vec::new();
        for guard in guards {
            split(self.prepared(setting, guard), &mut conditions);
        }
        let constant = conditions.iter().take_while(|condition| self.is_constant(setting, condition)).count();
        lowered.conditions =
            conditions.drain(..constant).map(|condition| self.operand(setting, "condition", &condition)).collect();
        lowered.reads.extend(self.reads(setting, &conditions));
        for condition in &conditions {
            self.add_key(setting, condition, lowered);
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

    fn add_key(&mut self, setting: &Setting, condition: &Expr, lowered: &mut blueprint::Transition) {
        let ExprKind::Binary(BinaryOp::Equal, left, right) = &condition.kind else { return };
        if !matches!(left.ty, Type::Int | Type::Bool | Type::Str | Type::Enum(_)) {
            return;
        }
        for (field, value) in [(left, right), (right, left)] {
            if let Some((slot, offset)) = self.token_word(setting, field)
                && lowered.slots[slot].key.is_none()
                && self.slots_needed(setting, value) <= slot
            {
                let partner = self.token_word(setting, value).filter(|(slot, _)| *slot == 0).map(|(_, offset)| offset);
                lowered.slots[slot].key =
                    Some(Key { offset, value: self.value(setting, "key", (**value).clone()), partner });
            }
        }
    }

    /// The slot and offset, if the expression is a token or a field of one.
    fn token_word(&self, setting: &Setting, expr: &Expr) -> Option<(usize, u32)> {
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
