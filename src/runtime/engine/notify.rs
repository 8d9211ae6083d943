//! Fires any transition and updates those whom that concerns, going by the net's tables alone. A step program calls
//! these for the transitions that it has no better way for. Spurious notifications are safe: enabling is always
//! evaluated again.

use super::Simulator;
use super::layout::control;
use crate::runtime::arithmetic::checked_rate;
use crate::runtime::fault::Checked;
use crate::runtime::net::{CLOCK, Delay, Leaf, Listener, Mode, OVERFLOW, Rule, Seat, Stream, Worklist};
use crate::runtime::state::Token;
use crate::runtime::word::{NONE, Place, Word, to_real};

impl<'a> Simulator<'a> {
    #[inline(always)]
    pub(super) fn rule(&self, transition: u32) -> &'a Rule {
        &self.machine.net.tables.rules[transition as usize]
    }

    /// Its listeners are left for [`Simulator::next_notified`].
    pub fn fire(&mut self, transition: Word) -> Checked<()> {
        let transition = transition as u32;
        self.take_binding(transition)?;
        if self.rule(transition).extras != NONE {
            if self.is_thinned_out(transition)? {
                return Ok(());
            }
            self.machine
                .pick_listed(self.rule(transition))
                .map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        }
        self.record(transition);
        for observer in self.rule(transition).observers.of(&self.machine.net.tables.observers) {
            self.observe(transition, observer)?;
        }
        self.apply(transition)
    }

    /// Puts the binding that is about to fire in the context.
    #[inline(always)]
    pub(super) fn take_binding(&mut self, transition: u32) -> Checked<()> {
        let (rule, machine) = (self.rule(transition), &mut self.machine);
        match rule.mode {
            Mode::Immediate if rule.slots.len > 0 => {
                let degree = if rule.extras == NONE { Ok(1) } else { machine.degree(rule) };
                degree.and_then(|_| machine.bind(transition)).map_err(|fault| machine.blame(fault, transition, 0))?;
            }
            Mode::Single | Mode::Several => {
                self.recall(self.progress.control[control::FINISHING_TOKENS] as u32, rule.slots.len)
            }
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn recall(&mut self, held: u32, slots: u32) {
        for slot in 0..slots as usize {
            self.machine.context.binding[slot] = self.progress.status[held as usize + slot] as Token;
        }
    }

    /// Fires with the binding in the context.
    #[inline(always)]
    pub(super) fn apply(&mut self, transition: u32) -> Checked<()> {
        let rule = self.rule(transition);
        let fired = self.machine.fire_in_stream(rule, Stream::Effects.of(transition));
        fired.map_err(|fault| self.machine.blame(fault, transition, usize::MAX))?;
        if rule.mode == Mode::Several || !self.machine.moves.is_empty() {
            self.follow_moves((rule.mode == Mode::Several).then_some(self.progress.control[control::FINISHING] as u32));
        }
        self.notify_affected(transition as Word);
        Ok(())
    }

    #[inline(always)]
    pub fn notify_affected(&mut self, transition: Word) {
        let affected = self.rule(transition as u32).affects.of(&self.machine.net.tables.listeners);
        let passing =
            affected.iter().take_while(|listener| matches!(listener, Listener::Term(_) | Listener::Signal(_))).count();
        affected[passing..].iter().for_each(|&listener| self.progress.listeners.push(listener));
        for &listener in &affected[..passing] {
            match listener {
                Listener::Term(term) => self.aggregates.outdate(term),
                _ => self.notify(listener.number() as Word),
            }
        }
        if !self.machine.touched.is_empty() {
            self.notify_touched();
        }
    }

    pub(super) fn notify_everyone(&mut self) {
        let (tables, listeners) = (&self.machine.net.tables, &mut self.progress.listeners);
        listeners.extend((0..tables.gates.len() as u32).map(Listener::Gate));
        listeners.extend((0..tables.rules.len() as u32).map(Listener::Transition));
        listeners.extend((0..tables.meters.len() as u32).map(Listener::RateReward));
    }

    /// Deals with the listeners in turn up to the next transition, and gives that; or else -1.
    #[inline(always)]
    pub fn next_notified(&mut self) -> Word {
        while let Some(&listener) = self.progress.listeners.get(self.progress.notified) {
            self.progress.notified += 1;
            match listener {
                Listener::Transition(transition) => return transition as Word,
                Listener::Gate(gate) => self.update_gate(gate as Word),
                Listener::RateReward(meter) => self.defer(Worklist::Rewards as Word, meter as Word),
                Listener::Term(_) | Listener::Signal(_) => {}
            }
        }
        self.progress.listeners.clear();
        self.progress.relayed.clear();
        self.progress.notified = 0;
        -1
    }

    pub fn update_notified(&mut self) -> Checked<()> {
        if self.trace.is_some() {
            self.note_concerned();
        }
        while let transition @ 0.. = self.next_notified() {
            self.update_enabling(transition)?;
        }
        while let Some(transition) = self.trace.as_mut().and_then(|trace| trace.concerned.pop()) {
            self.count_pooled(transition);
        }
        Ok(())
    }

    /// Notes a cell that a firing has chosen to change.
    #[inline(always)]
    pub fn touch(&mut self, cell: Word) {
        self.machine.touched.push(cell as u32);
    }

    #[inline]
    pub fn notify_touched(&mut self) {
        if self.machine.touched.len() > 1 {
            self.machine.touched.sort_unstable();
            self.machine.touched.dedup();
        }
        while let Some(cell) = self.machine.touched.pop() {
            self.notify(cell as Word);
        }
    }

    /// Terms are outdated at once. The other listeners wait until all terms are, since they may read an aggregate.
    pub fn notify(&mut self, signal: Word) {
        const REMEMBERED: usize = 32;
        let tables = &self.machine.net.tables;
        let signal = tables.signals[signal as usize];
        for &listener in signal.listeners.of(&tables.listeners) {
            match listener {
                Listener::Term(term) => self.aggregates.outdate(term),
                Listener::Signal(next) if self.progress.relayed.contains(&next) => {}
                Listener::Signal(next) => {
                    if self.progress.relayed.len() < REMEMBERED {
                        self.progress.relayed.push(next);
                    }
                    self.notify(next as Word);
                }
                _ => self.progress.listeners.push(listener),
            }
        }
        if signal.crowd == NONE {
            return;
        }
        let (machine, progress) = (&self.machine, &mut self.progress);
        progress.crowds[signal.crowd as usize].retain(|&subscription| {
            let transition = tables.subscriptions[subscription as usize].1;
            let rule = &tables.rules[transition as usize];
            // One whose local bounds have just ceased to hold hears of that from their cells.
            let awake = rule.age_memory || machine.within(rule.local_bounds());
            progress.is_subscribed[subscription as usize] = awake;
            progress.listeners.extend(awake.then_some(Listener::Transition(transition)));
            awake
        });
    }

    /// Joins the crowds that a transition listens to, if their signals can matter to it in this state.
    pub fn subscribe(&mut self, transition: Word) {
        let (rule, tables) = (self.rule(transition as u32), &self.machine.net.tables);
        if rule.age_memory || self.machine.within(rule.local_bounds()) {
            for subscription in rule.subscriptions.range() {
                if !std::mem::replace(&mut self.progress.is_subscribed[subscription], true) {
                    self.progress.crowds[tables.subscriptions[subscription].0 as usize].push(subscription as u32);
                }
            }
        }
    }

    #[inline]
    pub fn update_enabling(&mut self, transition: Word) -> Checked<()> {
        let (id, rule) = (transition as u32, self.rule(transition as u32));
        if rule.subscriptions.len > 0 {
            self.subscribe(transition);
        }
        let may_start = match rule.mode {
            Mode::Pooled | Mode::Flow if rule.follows_state() => {
                self.defer(Worklist::Rates as Word, transition);
                Ok(false)
            }
            Mode::Dead | Mode::Flow => Ok(false),
            Mode::Immediate | Mode::Pooled => self.weigh(id).map(|()| false),
            Mode::Single => self.update_single(id),
            Mode::Several => self.update_station(id),
        };
        if rule.has_speed {
            self.speed_of(rule).into_iter().for_each(|speed| self.review_work(id, speed));
        }
        match may_start.map_err(|fault| self.machine.blame(fault, id, 0))? {
            true if rule.starts_at_once => return self.start(transition),
            true => self.defer(Worklist::Starts as Word, transition),
            false => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub fn defer(&mut self, worklist: Word, item: Word) {
        let (worklist, tables) = (Worklist::ALL[worklist as usize], &self.machine.net.tables);
        let bit = match worklist {
            Worklist::Rewards => tables.meter_bits[item as usize],
            _ => tables.rules[item as usize].bit,
        };
        self.progress.defer(worklist, item as u32, bit);
    }

    /// Takes an item off a worklist; -1 if that is empty.
    #[inline(always)]
    pub fn next_deferred(&mut self, worklist: Word) -> Word {
        let seated = &self.machine.net.tables.worklists[worklist as usize];
        self.progress.next_deferred(Worklist::ALL[worklist as usize], seated).map_or(-1, Word::from)
    }

    /// For a pooled transition, one with a speed or a flow, in a state in which time passes.
    pub fn update_rate(&mut self, transition: Word) -> Checked<()> {
        let id = transition as u32;
        let updated = match self.speed_of(self.rule(id)) {
            Some(speed) => self.update_speed(id, speed),
            None if let Seat::Flow(flow) = self.rule(id).seat => self.update_flow(id, flow),
            None => self.weigh(id),
        };
        updated.map_err(|fault| self.machine.blame(fault, id, 0))
    }

    /// Brings the weight of an immediate or pooled transition up to date.
    #[inline(always)]
    fn weigh(&mut self, transition: u32) -> Checked<()> {
        let (rule, machine) = (self.rule(transition), &mut self.machine);
        let mut degree = if rule.gated { machine.within(rule.local_bounds()) as i64 } else { machine.degree(rule)? };
        if degree > 0 && !machine.has_binding(transition)? {
            degree = 0;
        }
        match rule.seat {
            Seat::Bit(bit) if rule.mode == Mode::Pooled => self.progress.set_bit(control::POOLED, bit, degree > 0),
            Seat::Bit(bit) => self.progress.set_bit(control::IMMEDIATE, bit, degree > 0),
            Seat::Leaf(leaf) => {
                let weight = if degree == 0 { 0.0 } else { self.weight(rule, degree)? };
                self.set_weight(rule.pool as Word, leaf as Word, weight);
            }
            Seat::Member(_) => self.set_member(transition as Word, (degree > 0) as Word),
            Seat::Nowhere | Seat::Activity(_) | Seat::Station(_) | Seat::Flow(_) => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn weight(&mut self, rule: &Rule, degree: i64) -> Checked<f64> {
        let tables = &self.machine.net.tables;
        let timing = tables.timing(rule);
        Ok(match (rule.mode, rule.delay) {
            (Mode::Pooled, Delay::Rate(routine)) => {
                checked_rate(to_real(self.machine.call(routine, rule.scope)?), timing.site)? * degree as f64
            }
            (Mode::Pooled, _) => timing.rate.unwrap_or_default() * degree as f64,
            _ if tables.extras(rule).is_some_and(|extras| extras.weight.is_some()) => self.machine.weight,
            _ => timing.weight,
        })
    }

    #[inline(always)]
    pub fn set_weight(&mut self, pool: Word, leaf: Word, weight: f64) {
        let (progress, pool) = (&mut self.progress, pool as usize);
        progress.pools[pool].set_leaf(leaf as u32, weight);
        if pool != CLOCK {
            let (ready, bit) = (&mut progress.ready_pools[pool / u64::BITS as usize], pool % u64::BITS as usize);
            *ready = *ready & !(1 << bit) | ((progress.pools[pool].total() > 0.0) as u64) << bit;
            let any = progress.ready_pools.iter().fold(0, |any, bits| any | bits);
            progress.set_bit(control::IMMEDIATE, OVERFLOW as u32, any != 0);
        }
    }

    /// For a transition in a group.
    #[inline]
    pub fn set_member(&mut self, transition: Word, present: Word) {
        let &Rule { seat: Seat::Member(leaf), pool, .. } = self.rule(transition as u32) else { return };
        let Leaf::Group(group, weight) = self.machine.net.tables.pools[pool as usize].leaves[leaf as usize] else {
            return;
        };
        let group = &mut self.progress.groups[group as usize];
        if group.seat(transition as u32, present != 0, &mut self.progress.group_positions) {
            let weight = weight * group.enabled();
            self.set_weight(pool as Word, leaf as Word, weight);
        }
    }

    #[inline]
    pub fn update_gate(&mut self, gate: Word) {
        let tables = &self.machine.net.tables;
        let gate = tables.gates[gate as usize];
        let Leaf::Group(group, weight) = tables.pools[gate.pool as usize].leaves[gate.leaf as usize] else { return };
        let group = &mut self.progress.groups[group as usize];
        group.closed = !self.machine.within(gate.bounds);
        let weight = weight * group.enabled();
        self.set_weight(gate.pool as Word, gate.leaf as Word, weight);
    }
}

/// The parts of the untimed rules that a step program calls on their own.
impl Simulator<'_> {
    #[inline]
    pub fn has_binding(&mut self, transition: Word) -> Checked<Word> {
        self.machine.has_binding(transition as u32).map(Word::from)
    }

    #[inline]
    pub fn bind(&mut self, transition: Word) -> Checked<Word> {
        self.machine.bind(transition as u32).map(Word::from)
    }

    /// Into any place.
    #[inline(always)]
    pub fn insert_token(&mut self, place: Word, token: Word) -> Checked<()> {
        let place = Place::from_word(place);
        self.machine.context.insert(self.machine.code, place, token as Token)?;
        let marking = &mut self.machine.context.marking;
        for &station in marking.bags[place.bag as usize].stations() {
            self.progress.offer(station as usize, &mut marking.records, token as Token);
        }
        Ok(())
    }

    /// From any place.
    #[inline(always)]
    pub fn take_token(&mut self, place: Word, token: Word) {
        let bag = Place::from_word(place).bag as usize;
        for position in 0..self.marking.bags[bag].stations().len() {
            self.withdraw_token(self.marking.bags[bag].stations()[position] as Word, token);
        }
        self.remove_token(place, token);
    }

    /// The stations have been told.
    #[inline(always)]
    pub fn remove_token(&mut self, place: Word, token: Word) {
        self.machine.context.remove(self.machine.code, Place::from_word(place), token as Token);
    }

    /// Whether an equal token is ahead of this one in an ordered bag.
    #[inline]
    pub fn is_overtaken(&mut self, bag: Word, token: Word) -> Word {
        (self.marking.equals(bag as u32, token as Token).next() != Some(token as Token)) as Word
    }

    /// Makes the pending changes. With `dynamic`, their cells are noted as touched.
    pub fn commit(&mut self, dynamic: Word) -> Checked<()> {
        self.machine.commit(dynamic != 0)?;
        self.follow_moves(None);
        Ok(())
    }
}
