//! In a net too large for the processor's caches, a firing spends its time waiting for one line of memory after another.
//! So they are asked for in rounds, each of which finds its addresses in what the one before has fetched. Where the
//! calendar tells what comes next, an activity's rounds are spread over the firings before it, and none has to wait.

use super::Simulator;
use super::agenda::IDLE;
use super::calendar::{Calendar, FORESIGHT};
use super::progress::Activity;
use crate::runtime::cache::{prefetch, prefetch_run, prefetch_whole};
use crate::runtime::net::{Listener, Mode, Plan, Rule};
use crate::runtime::state::Token;
use crate::runtime::word::{NONE, Run};

/// A net with more transitions than this is fetched ahead.
pub const CACHED_RULES: usize = 4096;
const ROUNDS: usize = 6;
/// The firings between two rounds for one activity.
const SPACING: usize = FORESIGHT / ROUNDS;
/// A token's links and the start of its value.
const TOKEN_WORDS: u32 = 5;

impl Simulator<'_> {
    /// For a transition that is about to fire.
    #[inline(never)]
    pub(super) fn fetch_ahead(&self, plan: &Plan, transition: u32) {
        let progress = &self.progress;
        let activity = if progress.finishing == NONE { transition } else { progress.finishing };
        match progress.agenda.calendar_after(activity) {
            Some(calendar) if !progress.ties.any() => self.fetch_upcoming(plan, calendar),
            _ => {
                prefetch_whole(plan.rules, transition);
                let rule = &plan.rules[transition as usize];
                self.fetch_tables(plan, rule);
                self.fetch_places(plan, rule);
                self.fetch_listeners(plan, rule, 0);
                self.fetch_listeners(plan, rule, 1);
            }
        }
    }

    #[inline(always)]
    fn fetch_upcoming(&self, plan: &Plan, calendar: &Calendar) {
        let (progress, marking) = (&self.progress, &self.machine.context.marking);
        let Some(farthest) = calendar.upcoming((ROUNDS - 1) * SPACING) else { return };
        let in_round = |round: usize| {
            let entry = calendar.upcoming((ROUNDS - 1 - round) * SPACING).unwrap_or(farthest);
            let activity = &progress.activities[entry.activity as usize];
            (activity, &plan.rules[activity.transition as usize])
        };

        calendar.prefetch(farthest.activity);
        prefetch_whole(&progress.activities, farthest.activity);
        prefetch(&progress.agenda.positions, farthest.activity);

        let (activity, _) = in_round(1);
        prefetch_whole(plan.rules, activity.transition);
        prefetch(&progress.held, activity.held);

        let (activity, rule) = in_round(2);
        self.fetch_tables(plan, rule);
        self.held_tokens(activity, rule).for_each(|token| self.fetch_token(token));

        let (activity, rule) = in_round(3);
        self.fetch_places(plan, rule);
        self.fetch_listeners(plan, rule, 0);
        self.held_tokens(activity, rule).for_each(|token| prefetch(&marking.records, marking.after(token) + 1));

        let (_, rule) = in_round(4);
        self.fetch_listeners(plan, rule, 1);
        for birth in rule.births.of(plan.births) {
            prefetch(&marking.records, marking.last(birth.place.bag));
        }

        self.fetch_listeners(plan, in_round(5).1, 2);
    }

    /// Those of an activity that has been withdrawn are stale, which does no harm.
    #[inline(always)]
    fn held_tokens(&self, activity: &Activity, rule: &Rule) -> impl Iterator<Item = Token> {
        self.progress.held[activity.held as usize..][..rule.slots.len as usize].iter().map(|&token| token as Token)
    }

    #[inline(always)]
    fn fetch_token(&self, token: Token) {
        prefetch_run(&self.machine.context.marking.records, Run { start: token, len: TOKEN_WORDS });
    }

    /// The parts of the plan that a rule points to.
    #[inline(always)]
    fn fetch_tables(&self, plan: &Plan, rule: &Rule) {
        self.fetch_conditions(plan, rule);
        prefetch_run(plan.shifts, rule.shifts);
        prefetch_run(plan.births, rule.births);
        prefetch_run(plan.observers, rule.observers);
        prefetch_run(plan.listeners, rule.affects);
    }

    #[inline(always)]
    fn fetch_conditions(&self, plan: &Plan, rule: &Rule) {
        prefetch_run(plan.bounds, rule.bounds);
        prefetch_run(plan.slots, rule.slots);
        prefetch(&self.machine.net.tables.timings, rule.timing);
        prefetch(&self.machine.context.heap.words, rule.scope.frame);
    }

    /// The places that a firing changes.
    #[inline(always)]
    fn fetch_places(&self, plan: &Plan, rule: &Rule) {
        let marking = &self.machine.context.marking;
        self.fetch_inputs(plan, rule);
        for shift in rule.shifts.of(plan.shifts) {
            prefetch(&marking.cells, shift.cell);
        }
        for birth in rule.births.of(plan.births) {
            prefetch(&marking.cells, birth.place.cell);
            prefetch(&marking.bags, birth.place.bag);
        }
    }

    #[inline(always)]
    fn fetch_inputs(&self, plan: &Plan, rule: &Rule) {
        let marking = &self.machine.context.marking;
        for bound in rule.bounds.of(plan.bounds) {
            prefetch(&marking.cells, bound.cell);
        }
        for slot in rule.slots.of(plan.slots) {
            prefetch(&marking.bags, slot.place.bag);
        }
    }

    /// One round for those who hear of a firing.
    #[inline(always)]
    fn fetch_listeners(&self, plan: &Plan, rule: &Rule, round: usize) {
        let (context, progress) = (&self.machine.context, &self.progress);
        for &listener in rule.affects.of(plan.listeners) {
            match (listener, round) {
                (Listener::Term(term), 0) => context.aggregates.prefetch(term),
                (Listener::Term(term), 1) => prefetch(&context.heap.words, context.aggregates.scope_of(term).indices),
                (Listener::Meter(meter), 0) => {
                    prefetch(plan.meters, meter);
                    prefetch_whole(&progress.meters, meter);
                }
                (Listener::Transition(other), _) => self.fetch_transition(plan, other, round),
                (Listener::Offer(other), 0) => prefetch(&progress.agenda.positions, other),
                (Listener::Offer(other), _) if progress.agenda.positions[other as usize] == IDLE => {
                    self.fetch_transition(plan, other, round - 1)
                }
                _ => {}
            }
        }
    }

    /// One round for the review of a transition.
    #[inline(always)]
    fn fetch_transition(&self, plan: &Plan, transition: u32, round: usize) {
        let (progress, rule) = (&self.progress, &plan.rules[transition as usize]);
        match round {
            0 => prefetch_whole(plan.rules, transition),
            1 if rule.mode == Mode::Single => {
                self.fetch_conditions(plan, rule);
                prefetch(&progress.agenda.positions, transition);
                prefetch_whole(&progress.activities, transition);
                prefetch(&progress.held, rule.held);
            }
            1 => {
                self.fetch_conditions(plan, rule);
                if !progress.group_positions.is_empty() {
                    prefetch(&progress.group_positions, transition);
                }
            }
            _ => self.fetch_inputs(plan, rule),
        }
    }
}
