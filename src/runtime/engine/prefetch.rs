//! In a net too large for the processor's caches, a firing spends its time waiting for one line of memory after another.
//! Reading them all beforehand, in a few rounds of independent loads, lets the waits overlap.

use super::Simulator;
use crate::runtime::net::{Listener, Plan, Rule};
use crate::runtime::word::Word;

/// A net with more transitions than this is fetched ahead.
pub const CACHED_RULES: usize = 4096;

impl Simulator<'_> {
    #[inline(never)]
    pub(super) fn fetch_ahead(&self, plan: &Plan, transition: u32) {
        let (rule, context) = (&plan.rules[transition as usize], &self.machine.context);
        let mut sum = self.fetch_rule(plan, rule) ^ context.heap.words[rule.scope.frame as usize];
        sum ^= rule.observers.of(plan.observers).first().map_or(0, |observer| observer.counter as Word);
        for birth in rule.births.of(plan.births) {
            sum ^= context.marking.last_word(birth.place.bag);
        }
        for shift in rule.shifts.of(plan.shifts) {
            sum ^= context.marking.cells[shift.cell as usize];
        }
        for listener in rule.affects.of(plan.listeners) {
            sum ^= match *listener {
                Listener::Term(term) => context.aggregates.is_stale(term) as Word,
                Listener::Transition(other) | Listener::Offer(other) => {
                    let seat = self.progress.group_positions.get(other as usize).copied().unwrap_or_default();
                    self.fetch_rule(plan, &plan.rules[other as usize])
                        ^ (seat ^ self.progress.agenda.positions[other as usize]) as Word
                }
                _ => 0,
            };
        }
        std::hint::black_box(sum);
    }

    #[inline(always)]
    fn fetch_rule(&self, plan: &Plan, rule: &Rule) -> Word {
        let marking = &self.machine.context.marking;
        let mut sum = self.progress.held.get(rule.held as usize).copied().unwrap_or_default();
        sum ^= rule.bounds.of(plan.bounds).first().map_or(0, |bound| marking.cells[bound.cell as usize]);
        if let Some(slot) = rule.slots.of(plan.slots).first().filter(|slot| !slot.varying) {
            sum ^= marking.records[marking.first(slot.place.bag) as usize];
        }
        sum
    }
}
