//! A record of the firings, each with the time at which its activity began.

use super::layout::control;
use super::{Machine, Simulator};
use crate::runtime::dist::Rng;

use crate::runtime::net::{Listener, Mode, Seat};
use crate::runtime::word::Word;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashMap;

/// Beyond this many activities of a pooled transition, it is not kept when they began.
const MAX_POOLED: i64 = 1 << 24;

#[derive(Clone, Debug, PartialEq)]
pub struct Firing<'t> {
    /// NaN if it is not known.
    pub start: f64,
    pub end: f64,
    pub transition: u32,
    /// Those of its named tokens, and then for each arc that lists its tokens their number and their values.
    pub values: &'t [Word],
}

/// Kept as numbers until they are written, since a timeless loop makes millions of them before it is noticed.
#[derive(Debug, Default)]
pub struct Firings {
    /// The start, the end, the transition, and where the values of its tokens begin.
    entries: Vec<(f64, f64, u32, usize)>,
    values: Vec<Word>,
}

impl Firings {
    pub fn iter(&self) -> impl Iterator<Item = Firing<'_>> {
        let firing =
            |&(start, end, transition, first)| Firing { start, end, transition, values: &self.values[first..] };
        self.entries.iter().map(firing)
    }
}

#[derive(Debug)]
pub struct Trace {
    firings: Firings,
    /// Whether each transition is recorded.
    wanted: Vec<bool>,
    /// When each activity began. Neither an interruption with `memory age` nor a new delay changes that.
    began: Vec<f64>,
    /// The same for each pooled transition, of which the engine knows only how many activities run.
    pooled: Vec<Vec<f64>>,
    /// The transitions that may have more activities or fewer since they were last counted.
    pub(super) concerned: Vec<u32>,
    /// The pooled transitions behind the gate of each leaf, which hear nothing when it opens or closes.
    gated: FxHashMap<(u32, u32), Vec<u32>>,
    /// Exponential activities have no memory, so each is as likely as another to end. The path's own draws are left alone.
    rng: Rng,
}

impl Simulator<'_> {
    /// Before a path begins: has it record the firings of the transitions that are wanted.
    pub fn trace(&mut self, wanted: Vec<bool>) {
        let (rules, mut gated) = (&self.machine.net.tables.rules, FxHashMap::<_, Vec<_>>::default());
        for (rule, id) in rules.iter().zip(0..) {
            if let (Seat::Member(leaf), true) = (rule.seat, rule.gated && wanted[id as usize]) {
                gated.entry((rule.pool, leaf)).or_default().push(id);
            }
        }
        let (pooled, rng) = (vec![Vec::new(); rules.len()], Rng::seed_from_u64(0));
        self.trace = Some(Trace {
            firings: Firings::default(),
            wanted,
            began: Vec::new(),
            pooled,
            concerned: Vec::new(),
            gated,
            rng,
        });
    }

    #[inline(always)]
    pub(super) fn note_start(&mut self, activity: u32) {
        if let Some(trace) = &mut self.trace {
            std::hint::cold_path();
            trace.began.resize(self.progress.activities.len(), f64::NAN);
            trace.began[activity as usize] = self.machine.context.time();
        }
    }

    #[inline]
    pub(super) fn record(&mut self, transition: u32) {
        let mode = self.rule(transition).mode;
        let Some(trace) = self.trace.as_mut().filter(|trace| trace.wanted[transition as usize]) else { return };
        let (end, running) = (self.machine.context.time(), &mut trace.pooled[transition as usize]);
        let start = match mode {
            Mode::Pooled if running.is_empty() => f64::NAN,
            Mode::Pooled => running.swap_remove(trace.rng.random_range(0..running.len() as u64) as usize),
            Mode::Single | Mode::Several => trace.began[self.progress.control[control::FINISHING] as usize],
            _ => end,
        };
        trace.firings.entries.push((start, end, transition, trace.firings.values.len()));
        trace.concerned.push(transition);
        let (Machine { net, context, .. }, values) = (&self.machine, &mut trace.firings.values);
        self.machine.copy_binding(transition, usize::MAX, values);
        for (list, (_, tokens)) in net.template(transition).lists.iter().zip(&context.listed) {
            values.push(tokens.len() as Word);
            values.extend(
                tokens.iter().flat_map(|&token| context.marking.value(token, net.blueprint.width(&list.token))),
            );
        }
    }

    /// Notes whose enabling is about to be updated.
    #[cold]
    pub(super) fn note_concerned(&mut self) {
        let Some(Trace { concerned, gated, .. }) = &mut self.trace else { return };
        for &listener in &self.progress.listeners {
            match listener {
                Listener::Transition(transition) => concerned.push(transition),
                Listener::Gate(gate) => {
                    let gate = self.machine.net.tables.gates[gate as usize];
                    concerned.extend(gated.get(&(gate.pool, gate.leaf)).into_iter().flatten());
                }
                _ => {}
            }
        }
    }

    /// Starts or ends activities of a pooled transition until there are as many as it is enabled for.
    #[cold]
    pub(super) fn count_pooled(&mut self, transition: u32) {
        let rule = self.rule(transition);
        let Some(trace) = &mut self.trace else { return };
        if rule.mode != Mode::Pooled || !trace.wanted[transition as usize] {
            return;
        }
        // A fault is raised by the engine, if it lasts until time passes.
        let machine = &mut self.machine;
        let degree =
            machine.degree(rule).ok().filter(|&degree| degree > 0 && machine.has_binding(transition).unwrap_or(false));
        let degree = degree.filter(|&degree| degree <= MAX_POOLED).unwrap_or(0) as usize;
        let (now, running) = (machine.context.time(), &mut trace.pooled[transition as usize]);
        while running.len() > degree {
            // By rule 5, those of this instant have not begun yet.
            if running.pop_if(|start| *start == now).is_none() {
                running.swap_remove(trace.rng.random_range(0..running.len() as u64) as usize);
            }
        }
        running.resize(degree, now);
    }

    /// The firings since the last call.
    pub fn take_trace(&mut self) -> Firings {
        self.trace.as_mut().map(|trace| std::mem::take(&mut trace.firings)).unwrap_or_default()
    }
}
