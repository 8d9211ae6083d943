//! The simulation loop: what fires next (rules 4 and 8), and what is done before time passes.

use super::class::Role;
use super::{Lowering, Pass, change, control, real_control, set_control};
use crate::runtime::engine::PATIENCE;
use crate::runtime::engine::layout::control::*;
use crate::runtime::net::{CHUNK, CLOCK, Mode, Worklist};
use crate::runtime::program::{Binary, Memory, Node, Operation, Type, Unary};
use crate::runtime::program::{binary, branch, call, int, nothing, real, repeat, sequence, set, switch, unary, when};
use crate::runtime::word::{Word, from_real};

impl Lowering<'_> {
    pub fn main_loop(&mut self) -> Node {
        let tables = self.tables;
        let transition = self.procedure.add_local("transition", Type::Int);
        let is_chosen = || transition.clone().at_least(int(0));
        let has_invariants = !self.net.rewards.invariants.is_empty();
        let remember = if has_invariants { call(Operation::RememberFiring, [transition.clone()]) } else { nothing() };
        if !self.options.has(Pass::Selection) {
            return repeat(
                sequence([set(&transition, call(Operation::NextTransition, [])), is_chosen()]),
                sequence([remember, self.dispatch(Role::Fire, &transition)]),
            );
        }
        let (has_immediates, has_ties) = (tables.has_immediates(), tables.ties);
        let follows = tables.rules.iter().any(|rule| rule.mode != Mode::Pooled && rule.follows_state());

        let due_now = if has_ties { call(Operation::TakeDueNow, []) } else { int(-1) };
        let mut at_this_instant = sequence([self.work_off(Worklist::Starts, Role::Start), set(&transition, due_now)]);
        if has_immediates {
            let immediate = set(&transition, self.next_immediate());
            at_this_instant = branch(control(IMMEDIATE).differs(int(0)), immediate, at_this_instant);
        }
        let is_suspect = control(FIRINGS).at_least(control(DEADLINE));
        let guard = when(is_suspect, call(Operation::GuardAgainstZeno, [transition.clone()]));
        let can_be_endless = has_immediates || has_ties;

        let later = sequence([
            if tables.ties && follows { call(Operation::RetryPostponed, []) } else { nothing() },
            self.work_off(Worklist::Rates, Role::Rate),
            self.resample_pool(),
            if self.net.blueprint.reads_dead { call(Operation::NoteDeadEnd, []) } else { nothing() },
            self.work_off(Worklist::Rewards, Role::Reward),
            when(
                control(FIRINGS).below(control(LIMIT)),
                sequence([
                    if can_be_endless {
                        set_control(DEADLINE, control(FIRINGS).plus(int(PATIENCE)))
                    } else {
                        nothing()
                    },
                    self.next_timed(&transition),
                ]),
            ),
        ]);
        let select = sequence([
            at_this_instant,
            if can_be_endless { branch(is_chosen(), guard, later) } else { later },
            is_chosen(),
        ]);
        let count = change(Type::Int, Memory::Control, int(FIRINGS), |firings| firings.at(1));
        repeat(select, sequence([count, remember, self.dispatch(Role::Fire, &transition)]))
    }

    fn work_off(&mut self, worklist: Worklist, role: Role) -> Node {
        let (seated, word) = (&self.tables.worklists[worklist as usize], WORKLISTS + worklist as usize);
        let members = if role == Role::Reward { self.tables.meters.len() } else { self.tables.rules.len() } as u32;
        let items = (0..members).filter(|&id| self.has_role(role, id)).count();
        let is_due = control(word).differs(int(0));
        if items == 0 {
            return nothing();
        }
        if !self.is_unshared(role) || items > seated.len() {
            return when(is_due, self.each_given(role, call(Operation::NextDeferred, [int(worklist as u8)])));
        }
        let mut steps = Vec::new();
        let bit = if seated.len() > 1 {
            self.bind("bit", unary(Unary::TrailingZeros, control(word)), &mut steps)
        } else {
            int(0)
        };
        steps.push(change(Type::Int, Memory::Control, int(word), |mask| mask.clone().masked(mask.minus(int(1)))));
        steps.push(switch(bit, seated.iter().map(|&id| self.invoke_known(role, id)).collect()));
        repeat(is_due, sequence(steps))
    }

    /// One is enabled.
    fn next_immediate(&mut self) -> Node {
        let draw =
            if self.tables.streams.is_empty() { Operation::DrawImmediate } else { Operation::DrawImmediateInStream };
        let (immediates, draw) = (&self.tables.immediates, call(draw, []));
        if !self.options.has(Pass::Replicas) || self.tables.pools.len() > 1 {
            return draw;
        }
        if let [only] = immediates[..] {
            return int(only.transition);
        }
        let mut steps = Vec::new();
        let bit = self.bind("bit", unary(Unary::TrailingZeros, control(IMMEDIATE)), &mut steps);
        let transitions = self.add_table(immediates.iter().map(|immediate| immediate.transition as Word));
        let first = self.look_up(Type::Int, transitions, bit.clone());
        if immediates.iter().all(|immediate| immediate.rivals == 0) {
            return sequence(steps.into_iter().chain([first]));
        }
        let rivals = self.add_table(immediates.iter().map(|immediate| immediate.rivals as Word));
        steps.push(branch(control(IMMEDIATE).masked(self.look_up(Type::Int, rivals, bit)).equals(int(0)), first, draw));
        sequence(steps)
    }

    fn has_pool(&self) -> bool {
        let pool = &self.tables.pools[CLOCK];
        !pool.bits.is_empty() || !pool.leaves.is_empty()
    }

    fn resample_pool(&mut self) -> Node {
        let pool = &self.tables.pools[CLOCK];
        if !self.has_pool() {
            return nothing();
        }
        if !self.options.has(Pass::Replicas) {
            return call(Operation::ResamplePool, []);
        }
        let totals = self.add_table(pool.rows.iter().map(|row| from_real(row[CHUNK - 1])));
        let chunks = (0..pool.bits.len().div_ceil(CHUNK)).map(|chunk| {
            let pattern = binary(Binary::ShiftRight, control(POOLED), int(chunk * CHUNK));
            let pattern =
                if pool.bits.len() > (chunk + 1) * CHUNK { pattern.masked(int((1 << CHUNK) - 1)) } else { pattern };
            self.look_up(Type::Real, totals + (chunk << CHUNK) as Word, pattern)
        });
        let leaves = (!pool.leaves.is_empty()).then(|| call(Operation::LeavesRate, []));
        let (mut steps, total) = (Vec::new(), chunks.chain(leaves).reduce(Node::plus).unwrap_or(real(0.0)));
        let rate = self.bind("rate", total, &mut steps);
        let due = Node::Now.plus(call(Operation::PoolDraw, []).times(real(1.0).over(rate.clone())));
        let resample = sequence([
            set_control(POOL_RATE, rate.clone()),
            set_control(POOL_DUE, branch(rate.clone().above(real(0.0)), due, real(f64::INFINITY))),
        ]);
        steps.push(when(rate.differs(real_control(POOL_RATE)), resample));
        sequence(steps)
    }

    /// Moves the time on to the next firing. The transition is -1, and stays so if there is none by the horizon.
    fn next_timed(&mut self, transition: &Node) -> Node {
        let (due, mut horizon) = (real_control(POOL_DUE), real_control(HORIZON));
        if self.net.initial.fluid.is_some() {
            horizon = horizon.least(call(Operation::FluidHorizon, []));
        }
        let is_intricate = self.tables.ties || self.tables.rules.iter().any(|rule| rule.age_memory);
        let take = |until| {
            set(transition, call(if is_intricate { Operation::TakeNext } else { Operation::TakeFirst }, [until]))
        };
        if !self.has_pool() {
            return take(horizon);
        }
        let pooled = when(due.clone().at_most(horizon.clone()), set(transition, self.take_pooled()));
        if self.tables.singles.is_empty() && self.tables.stations.is_empty() {
            return pooled;
        }
        sequence([take(due.least(horizon)), when(transition.clone().below(int(0)), pooled)])
    }

    fn take_pooled(&mut self) -> Node {
        let pool = &self.tables.pools[CLOCK];
        let is_known = self.options.has(Pass::Replicas) && pool.leaves.is_empty();
        if !is_known || pool.bits.len() > CHUNK {
            return call(Operation::TakePooled, []);
        }
        let mut steps = Vec::new();
        let chosen = match pool.bits[..] {
            [only] => int(only),
            _ => {
                // The last transition that is enabled has no upper end, so that rounding cannot carry a draw past it.
                let end = |(pattern, row): (usize, &[f64; CHUNK])| -> [Word; CHUNK] {
                    std::array::from_fn(|bit| from_real(if pattern >> bit <= 1 { f64::INFINITY } else { row[bit] }))
                };
                let ends = self.add_table(pool.rows.iter().enumerate().flat_map(end));
                let transitions = self.add_table(pool.bits.iter().map(|&transition| transition as Word));
                let target = self.bind("draw", call(Operation::Uniform, []).times(real_control(POOL_RATE)), &mut steps);
                let row = self.bind("row", control(POOLED).times(int(CHUNK)), &mut steps);
                let is_passed =
                    |bit: usize| self.look_up(Type::Real, ends + bit as Word, row.clone()).at_most(target.clone());
                self.look_up(Type::Int, transitions, (0..pool.bits.len() - 1).map(is_passed).fold(int(0), Node::plus))
            }
        };
        let chosen = self.bind("chosen", chosen, &mut steps);
        sequence(steps.into_iter().chain([call(Operation::ReachPool, []), chosen]))
    }
}
