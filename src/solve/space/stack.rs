//! Several servers on a `lifo` place. Elsewhere an activity names its tokens by value, but here it matters which of
//! two equal tokens is held, since the next server takes the topmost free one (rules 3 and 5).

use super::running::range_of;
use super::stepper::Stepper;
use crate::runtime::blueprint::Order;
use crate::runtime::net::Mode;
use crate::runtime::state::Token;
use crate::runtime::word::Word;

impl Stepper<'_> {
    /// Presumes a degree above zero if an arc's place varies.
    pub(super) fn serves_a_stack(&self, transition: u32) -> bool {
        let (rule, bags) = (self.rule(transition), &self.machine.context.marking.bags);
        let mut taken = rule.slots.of(&self.machine.net.tables.slots).iter().filter(|slot| slot.takes);
        rule.mode == Mode::Several
            && taken.any(|slot| bags[self.machine.place_of(slot).bag as usize].order == Order::Lifo)
    }

    /// For each token that the binding takes, the tokens of its value from the bottom up.
    fn piles(&self, transition: u32) -> Vec<Vec<Token>> {
        let (context, mut piles) = (&self.machine.context, Vec::new());
        let slots = self.rule(transition).slots.of(&self.machine.net.tables.slots).iter().zip(&context.binding);
        for (slot, &own) in slots.filter(|(slot, _)| slot.takes) {
            let bag = self.machine.place_of(slot).bag;
            let mut pile: Vec<Token> =
                context.marking.tokens(bag).filter(|&token| context.marking.are_equal(bag, own, token)).collect();
            pile.reverse();
            piles.push(pile);
        }
        piles
    }

    /// The very tokens that the activities hold in a stack, where a newer equal one is free for the next server. Equal
    /// tokens come and go at the top, so depths last. One that is new or has lost its token gets the first free.
    pub(super) fn settle_in_stack(&mut self, transition: u32) -> Vec<Token> {
        let (mut held, mut unsettled) = (Vec::<Token>::new(), Vec::<(usize, usize, Vec<Token>)>::new());
        for activity in range_of(&self.activities, transition) {
            let piles = if self.recall(activity, &[]).is_ok() { self.piles(transition) } else { Vec::new() };
            let depths = &mut self.activities[activity].depths;
            depths.resize(piles.len(), Word::MAX);
            for (slot, pile) in piles.into_iter().enumerate() {
                match pile.get(depths[slot] as usize).copied() {
                    Some(token) => held.push(token),
                    None => unsettled.push((activity, slot, pile)),
                }
            }
        }
        for (activity, slot, pile) in unsettled {
            if let Some(depth) = pile.iter().rposition(|token| !held.contains(token)) {
                self.activities[activity].depths[slot] = depth as Word;
                held.push(pile[depth]);
            }
        }
        held
    }
}
