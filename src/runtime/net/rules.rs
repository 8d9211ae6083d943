//! Turns each transition into a rule: bounds and shifts for what is constant, routines and extras for the rest.

use super::elaborate::Builder;
use super::footprint::Reach;
use super::{Amount, Bound, Delay, Extras, InputArc, Listener, Mode, Rule, Seat, Shift, Slot, Speed, Station, Timing};
use crate::runtime::arithmetic::{self, checked_weight};
use crate::runtime::blueprint::{self, ItemKind, Order, SiteId, Transition};
use crate::runtime::code::Scope;
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;
use crate::runtime::state::IndexKey;
use crate::runtime::word::{NONE, Place, Run, to_real};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Up to this many transitions, a net's step program does not depend on which of its numbers happen to be equal.
pub const SMALL_NET: usize = 64;
/// Larger counts than this are not put in bounds.
const LARGEST_COUNT: i64 = 1 << 24;

/// With up to this many servers, the tokens ahead of a reserved one are few enough to go through.
const FEW_SERVERS: i64 = 48;

/// See [`Builder::is_pooled`].
const MAX_OWN_CLOCKS: i64 = 10_000;

/// The constant arcs of one transition on one place.
#[derive(Default)]
struct Traffic {
    needed: i64,
    taken: i64,
    added: i64,
    inhibited_at: Option<i64>,
}

/// How the transitions use a bag.
#[derive(Clone, Default)]
struct Use {
    takers: u32,
    holders: u32,
    timed_readers: u32,
    overtaken: bool,
}

struct Draft<'a> {
    id: u32,
    template: &'a Transition,
    scope: Scope,
    rule: Rule,
    extras: Extras,
    traffic: BTreeMap<Place, Traffic>,
}

impl<'a> Builder<'a> {
    pub fn add_rules(&mut self) -> Result<(), Fault> {
        let mut uses = vec![Use::default(); self.net.initial.marking.bags.len()];
        let mut last_timings = FxHashMap::default();
        self.net.tables.rules.reserve_exact(self.net.transitions.len());
        for id in 0..self.net.transitions.len() {
            let origin = self.net.transitions[id];
            let item = self.item(origin);
            let ItemKind::Transition(template) = &item.kind else { continue };
            let scope = self.net.scope(origin);
            let mut draft = Draft {
                id: id as u32,
                template,
                scope,
                rule: dead_rule(scope),
                extras: Extras::default(),
                traffic: BTreeMap::new(),
            };
            let first_written = self.net.writes.cells.len() as u32;
            let timing =
                self.draft_rule(&mut draft, item.site, &mut uses).map_err(|fault| self.net.blame(fault, origin))?;
            self.net
                .writes
                .by_transition
                .push(Run { start: first_written, len: self.net.writes.cells.len() as u32 - first_written });
            let timings = &mut self.net.tables.timings;
            let last = last_timings.entry(item.site).or_insert(timings.len());
            let is_like = |last: &Timing| *last == Timing { handle: last.handle, ..timing.clone() };
            if self.net.transitions.len() <= SMALL_NET || !timings.get(*last).is_some_and(is_like) {
                *last = timings.len();
                timings.push(timing);
            }
            self.net.tables.rules.push(Rule { timing: *last as u32, ..draft.rule });
        }
        for (bag, used) in uses.iter().enumerate() {
            let contested = used.holders > 0 && used.takers > 0 && used.takers + used.timed_readers > 1;
            if contested || used.overtaken {
                self.net.initial.marking.add_index(bag as u32, IndexKey::Whole);
            }
        }
        self.net.initial.marking.settle_sizes();
        Ok(())
    }

    fn draft_rule(&mut self, draft: &mut Draft<'a>, site: SiteId, uses: &mut [Use]) -> Result<Timing, Fault> {
        let (template, scope) = (draft.template, draft.scope);
        let mut timing =
            Timing { dist: Dist::fixed(0.0), handle: 0, rate: None, weight: 1.0, servers: 1, priority: 1, site };
        for condition in &template.conditions {
            if self.word(condition, scope)? == 0 {
                return Ok(timing);
            }
        }
        match &template.weight {
            blueprint::Amount::Constant(weight) => timing.weight = checked_weight(to_real(self.word(weight, scope)?))?,
            blueprint::Amount::Varying(routine) => draft.extras.weight = Some(*routine),
        }
        timing.priority = self.word(&template.priority, scope)?;
        timing.servers = self.word(&template.servers, scope)?;
        if timing.servers < 0 {
            return Err(Fault::new(
                None,
                format!("the number of servers cannot be negative, but it is {}", timing.servers),
            ));
        }
        if timing.weight == 0.0 || timing.servers == 0 {
            return Ok(timing);
        }
        self.add_arcs(draft)?;
        let guarded = template.guard.is_some() || template.slots.iter().any(|slot| slot.guard.is_some());
        if let Err(fault) = self.add_outputs(draft).and_then(|()| self.add_delay(draft, &mut timing)) {
            if !guarded && draft.extras.weight.is_none() {
                return Err(fault);
            }
            draft.extras.broken = Some(fault);
        }
        draft.rule.single = timing.servers == 1;
        draft.rule.mode = match template.delay {
            blueprint::Delay::Immediate => Mode::Immediate,
            blueprint::Delay::Flow { ref arcs, .. } => {
                draft.rule.seat = Seat::Flow(self.add_flow(draft.id, timing.priority, arcs, scope)?);
                Mode::Flow
            }
            _ if self.is_pooled(draft, &timing) => Mode::Pooled,
            _ if timing.servers == 1 => Mode::Single,
            _ => Mode::Several,
        };
        if draft.rule.mode != Mode::Immediate && timing.servers > 1 {
            self.check_servers(draft)?;
        }
        self.add_room(draft)?;
        self.add_slots(draft, timing.servers, uses);
        self.add_bounds(draft);
        self.finish_rule(draft);
        Ok(timing)
    }

    /// A shared clock would tie one transition's draws to the others'. So with common random numbers it is kept only for
    /// those that would otherwise have very many activities, or would have to draw them all anew when the rate changes.
    fn is_pooled(&self, draft: &Draft, timing: &Timing) -> bool {
        let follows = matches!(draft.rule.delay, Delay::Rate(_));
        let is_costly = || timing.servers > 1 && (follows || timing.servers.min(self.black_tokens) > MAX_OWN_CLOCKS);
        draft.template.slots.is_empty()
            && draft.template.speed.is_none()
            && (timing.rate.is_some() || follows)
            && (!self.settings.common_numbers || is_costly())
    }

    fn arc(&mut self, arc: &blueprint::InputArc, scope: Scope) -> Result<InputArc, Fault> {
        let mut amount = |amount: &blueprint::Amount| match amount {
            blueprint::Amount::Constant(operand) => self.word(operand, scope).map(Amount::Constant),
            blueprint::Amount::Varying(routine) => Ok(Amount::Varying(*routine)),
        };
        let count = amount(&arc.count)?;
        let place = match count {
            // There is no arc, so its index need not be in range.
            Amount::Constant(0) => Amount::Constant(Place { cell: 0, bag: NONE }.word()),
            Amount::Constant(count) => arithmetic::count(count, arc.site).and_then(|_| amount(&arc.place))?,
            Amount::Varying(_) => amount(&arc.place)?,
        };
        Ok(InputArc {
            site: arc.site,
            takes: arc.takes,
            named: arc.named,
            lists: arc.lists,
            is_black: arc.is_black,
            place,
            count,
        })
    }

    fn add_arcs(&mut self, draft: &mut Draft) -> Result<(), Fault> {
        for arc in &draft.template.arcs {
            let arc = self.arc(arc, draft.scope)?;
            if let Some((place, count @ 1..=LARGEST_COUNT)) = arc.constant() {
                let traffic = draft.traffic.entry(place).or_default();
                traffic.needed += count;
                traffic.taken += if arc.takes { count } else { 0 };
            }
            draft.extras.arcs.push(arc);
        }
        for inhibitor in &draft.template.inhibitors {
            let inhibitor = self.arc(inhibitor, draft.scope)?;
            match inhibitor.constant() {
                Some((_, 0)) => {}
                Some((place, count)) => {
                    let least = &mut draft.traffic.entry(place).or_default().inhibited_at;
                    *least = Some(least.map_or(count, |least| least.min(count)));
                }
                None => draft.extras.inhibitors.push(inhibitor),
            }
        }
        Ok(())
    }

    fn add_outputs(&mut self, draft: &mut Draft) -> Result<(), Fault> {
        for output in &draft.template.outputs {
            let count = arithmetic::count(self.word(&output.count, draft.scope)?, output.site)?;
            if count > 0 {
                let place = Place::from_word(self.word(&output.place, draft.scope)?);
                let added = &mut draft.traffic.entry(place).or_default().added;
                *added = arithmetic::add(*added, count, output.site)?;
            }
        }

        Ok(())
    }

    fn add_delay(&mut self, draft: &mut Draft, timing: &mut Timing) -> Result<(), Fault> {
        match draft.template.delay {
            blueprint::Delay::Immediate => {}
            blueprint::Delay::Constant(ref dist, site) => {
                let dist = self.word(dist, draft.scope)?;
                (timing.dist, timing.handle) = (self.heap().dist(dist).clone(), dist);
                (timing.rate, timing.site) = (timing.dist.exponential_rate(), site);
                draft.rule.has_atoms = timing.dist.has_atoms();
            }
            blueprint::Delay::Rate(routine, site) | blueprint::Delay::Flow { speed: routine, site, .. } => {
                (draft.rule.delay, timing.site) = (Delay::Rate(routine), site)
            }
            blueprint::Delay::Varying { routine, site, follows, may_tie, .. } => {
                draft.rule.delay = if follows { Delay::Following(routine) } else { Delay::Drawn(routine) };
                timing.site = site;
                draft.rule.has_atoms = may_tie;
            }
        }
        self.net.tables.ties |= draft.rule.has_atoms;
        Ok(())
    }

    fn check_servers(&self, draft: &Draft) -> Result<(), Fault> {
        if draft.extras.arcs.iter().any(|arc| arc.takes && !matches!(arc.count, Amount::Constant(0))) {
            return Ok(());
        }
        Err(Fault::new(None, "a transition with several servers needs an `in` arc with a count above zero"))
    }

    fn add_room(&mut self, draft: &mut Draft) -> Result<(), Fault> {
        let (template, scope) = (draft.template, draft.scope);
        if let Some((_, site)) = template.unforeseeable.iter().find(|(place, _)| self.reaches_capacity(place, scope)) {
            let message = "this output goes to a place with a capacity, so whether it happens, where and how often \
                must be known before the firing; it may depend on `choose`, but not on `now` or any other draw";
            let levels = if self.net.initial.fluid.is_some() { ", and on levels only linearly" } else { "" };
            return Err(Fault::new(*site, format!("{message}{levels}")));
        }
        let Some((routine, places)) = &template.room else { return Ok(()) };
        let limited: Vec<_> = places.iter().filter(|place| self.reaches_capacity(place, scope)).cloned().collect();
        if !limited.is_empty() {
            draft.extras.room = Some(*routine);
            self.listen(&limited, scope, &[Listener::Transition(draft.id)]);
            self.listen(&template.room_reads, scope, &[Listener::Transition(draft.id)]);
        }
        Ok(())
    }

    fn add_slots(&mut self, draft: &mut Draft, servers: i64, uses: &mut [Use]) {
        let (mode, marking) = (draft.rule.mode, &mut self.net.initial.marking);
        let timed = mode != Mode::Immediate;
        let mut slots: Vec<Slot> = Vec::new();
        for declared in &draft.template.slots {
            let arc = draft.extras.arcs[declared.arc];
            let place = arc.constant().map(|(place, _)| place);
            let order = place.map(|place| marking.bags[place.bag as usize].order);
            let is_also_read = draft.template.slots.iter().any(|other| {
                let other = draft.extras.arcs[other.arc];
                !other.takes && other.constant().is_none_or(|(read, _)| Some(read) == place)
            });
            let mut slot = Slot {
                place: place.unwrap_or(Place { cell: NONE, bag: NONE }),
                varying: place.is_none(),

                arc: declared.arc as u32,
                takes: arc.takes,
                overtaken: timed
                    && arc.takes
                    && match order {
                        Some(Order::Unordered) => false,
                        Some(Order::Fifo | Order::By { .. }) => mode == Mode::Several || is_also_read,
                        Some(Order::Lifo) | None => true,
                    },
                guard: declared.guard.unwrap_or(NONE),
                key: NONE,
                index: NONE,
                join: NONE,
                preference: declared.preference,
            };
            if let Some(place) = place {
                let used = &mut uses[place.bag as usize];
                used.holders += timed as u32;
                used.timed_readers += (timed && !arc.takes) as u32;
                used.overtaken |= slot.overtaken
                    && order != Some(Order::Lifo)
                    && (is_also_read || servers > FEW_SERVERS || declared.guard.is_some());
            }
            if let (Some(key), Some(place)) = (&declared.key, place) {
                (slot.key, slot.index) =
                    (key.value, marking.add_index(place.bag, IndexKey::Fields(key.offsets[..].into())));
                let first =
                    slots.first_mut().filter(|first| !first.varying && first.join == NONE && first.place != place);
                if let (Some(offsets), Some(first)) = (&key.partner, first) {
                    let left = marking.add_index(first.place.bag, IndexKey::Fields(offsets[..].into()));
                    first.join = marking.add_join(left, slot.index);
                }
            }
            slots.push(slot);
        }
        for arc in draft.extras.arcs.iter().filter(|arc| arc.takes) {
            if let Amount::Constant(place) = arc.place
                && let Some(used) = uses.get_mut(Place::from_word(place).bag as usize)
            {
                used.takers += 1;
            }
        }
        if self.net.initial.binding.len() < slots.len() {
            self.net.initial.binding.resize(slots.len(), 0);
        }
        draft.rule.slots = Run::append(&mut self.net.tables.slots, slots);
    }

    fn add_bounds(&mut self, draft: &mut Draft) {
        let Draft { extras, traffic, rule, .. } = draft;
        let all_constant = extras.arcs.iter().all(|arc| matches!(arc.constant(), Some((_, ..=LARGEST_COUNT))))
            && traffic.values().all(|traffic| traffic.needed <= LARGEST_COUNT);
        let picks_tokens =
            |arc: &InputArc| arc.takes && !arc.named && arc.constant().is_some_and(|(place, _)| place.is_coloured());
        let tabulated = all_constant && extras.room.is_none() && !extras.arcs.iter().any(picks_tokens);
        let tables = &mut self.net.tables;
        (rule.bounds.start, rule.shifts.start) = (tables.bounds.len() as u32, tables.shifts.len() as u32);
        for (&place, traffic) in traffic.iter() {
            let capacity = tables.capacity(place);
            let limited = capacity < i64::MAX && traffic.added > traffic.taken;
            let room = (limited && all_constant).then(|| capacity - (traffic.added - traffic.taken));
            if capacity < i64::MAX && traffic.added > 0 && (!all_constant || extras.room.is_some()) {
                extras.additions.push((place, traffic.added));
                self.edges.push((place.cell, Listener::Transition(draft.id)));
            }
            let ceiling = [room, traffic.inhibited_at.map(|count| count - 1)].into_iter().flatten().min();
            if traffic.needed > 0 || ceiling.is_some() {
                let ceiling = ceiling.map_or(NONE, |most| Run::append(&mut tables.ceilings, [most]).start);
                let [least, taken] = [traffic.needed, traffic.taken].map(|count| count.min(LARGEST_COUNT) as u32);
                tables.bounds.push(Bound { cell: place.cell, least, taken, ceiling });
                self.edges.push((place.cell, Listener::Transition(draft.id)));
            }
            let by = traffic.added - if tabulated { traffic.taken } else { 0 };
            if by != 0 || place.is_coloured() && (traffic.added > 0 || traffic.taken > 0) {
                self.net.writes.cells.push(place.cell);
            }
            if by != 0 && !place.is_coloured() {
                tables.shifts.push(Shift { cell: place.cell, by });
            }
        }
        rule.bounds.len = tables.bounds.len() as u32 - rule.bounds.start;
        rule.shifts.len = tables.shifts.len() as u32 - rule.shifts.start;
        if tabulated {
            extras.arcs.clear();
        }
    }

    fn finish_rule(&mut self, draft: &mut Draft) {
        let Draft { id, template, scope, rule, extras, traffic } = draft;
        let listener = [Listener::Transition(*id)];
        self.listen(&template.reads, *scope, &listener);
        self.listen(&template.delay_reads, *scope, &listener);
        for arc in extras.arcs.iter().chain(&extras.inhibitors) {
            match (arc.place, arc.count) {
                (_, Amount::Constant(0)) => {}
                (Amount::Constant(place), _) => {
                    self.edges.push((Place::from_word(place).cell, listener[0]));
                    self.net.writes.cells.extend(arc.takes.then_some(Place::from_word(place).cell));
                }
                (Amount::Varying(_), _) => rule.dynamic_writes |= arc.takes,
            }
        }
        for footprint in template.reads.iter().filter(|_| rule.dynamic_writes) {
            self.expose(footprint, *scope);
        }
        let own: Vec<Place> = rule.slots.of(&self.net.tables.slots).iter().map(|slot| slot.place).collect();
        rule.feeds_itself = own.iter().any(|place| traffic.get(place).is_some_and(|traffic| traffic.added > 0));
        for footprint in &template.writes {
            match self.reach(footprint, *scope) {
                Reach::Signals(cells) => {
                    rule.feeds_itself |= own.iter().any(|place| cells.range().contains(&(place.cell as usize)));
                    self.net.writes.cells.extend(cells.range().map(|cell| cell as u32));
                }
                Reach::Topic(topic) => {
                    (rule.dynamic_writes, rule.feeds_itself) = (true, true);
                    self.note_wide_write(topic);
                }
            }
        }
        (rule.guard, rule.effects) = (template.guard.unwrap_or(NONE), template.effects.unwrap_or(NONE));
        rule.age_memory = template.age_memory && rule.mode == Mode::Single;
        extras.restart = template.restart.filter(|_| rule.mode != Mode::Pooled);
        let tables = &mut self.net.tables;
        let slots = rule.slots.of(&tables.slots);
        let distinct = slots
            .iter()
            .enumerate()
            .all(|(position, slot)| slots[..position].iter().all(|other| other.place != slot.place));
        let ordinary = extras.is_empty();
        rule.unguarded = ordinary && distinct && slots.iter().all(Slot::takes_any);
        extras.thinning = template.thinning;
        extras.speed = template.speed.map(|(routine, site)| Speed { routine, site, clock: tables.work_clocks });
        rule.has_speed = extras.speed.is_some();
        tables.work_clocks += rule.has_speed as usize;
        if rule.mode == Mode::Single {
            (rule.held, rule.seat) = (tables.held_words as u32, Seat::Activity(tables.singles.len() as u32));
            tables.singles.push(*id);
            tables.held_words += slots.len() + extras.restart.map_or(0, |(_, width)| width as usize);
        }
        if rule.mode == Mode::Several {
            let listed = slots.iter().position(|slot| slot.takes && !slot.varying);
            let independent = ordinary
                && matches!(rule.delay, Delay::Constant | Delay::Drawn(_))
                && slots.iter().all(|slot| slot.takes && (slot.guard == NONE || template.reads.is_empty()));
            let station = tables.stations.len() as u32;
            (rule.held, rule.seat) = (tables.held_words as u32, Seat::Station(station));
            tables.held_words += 2;
            let offset = listed.map_or(0, |slot| self.net.initial.marking.add_station(slots[slot].place.bag, station));
            tables.stations.push(Station {
                transition: *id,
                listed: listed.map(|slot| slot as u32),
                offset,
                independent,
                serves_all: false,
            });
        }
        if !extras.is_empty() {
            rule.extras = Run::append(&mut tables.extras, [std::mem::take(extras)]).start;
        }
    }
}

impl InputArc {
    pub fn constant(&self) -> Option<(Place, i64)> {
        match (self.place, self.count) {
            (Amount::Constant(place), Amount::Constant(count)) => Some((Place::from_word(place), count)),
            _ => None,
        }
    }
}

impl Extras {
    fn is_empty(&self) -> bool {
        self.arcs.is_empty() && self.restart.is_none() && self.has_only_constant_arcs()
    }

    /// Whether there is nothing but arcs, inhibitors and `restart`.
    pub fn has_only_arcs(&self) -> bool {
        let Extras { arcs: _, inhibitors: _, weight, room, additions, restart: _, speed, thinning, broken } = self;
        additions.is_empty()
            && weight.is_none()
            && room.is_none()
            && speed.is_none()
            && thinning.is_none()
            && broken.is_none()
    }

    /// Whether the bounds say all about those arcs and inhibitors, too.
    pub fn has_only_constant_arcs(&self) -> bool {
        let counts = self.arcs.iter().try_fold(0i64, |sum, arc| Some(sum.saturating_add(arc.constant()?.1)));
        counts.is_some_and(|sum| sum <= LARGEST_COUNT) && self.inhibitors.is_empty() && self.has_only_arcs()
    }
}

fn dead_rule(scope: Scope) -> Rule {
    let nothing = Run::default();
    Rule {
        scope,
        mode: Mode::Dead,
        seat: Seat::Nowhere,
        pool: 0,
        bounds: nothing,
        local: 0,
        shifts: nothing,
        slots: nothing,
        guard: NONE,
        effects: NONE,

        delay: Delay::Constant,
        affects: nothing,
        observers: nothing,
        subscriptions: nothing,
        timing: 0,
        extras: NONE,
        held: 0,
        bit: super::OVERFLOW,
        starts_at_once: false,
        uninterruptible: false,
        feeds_itself: false,
        has_atoms: false,
        unguarded: true,
        single: true,
        dynamic_writes: false,
        gated: false,
        age_memory: false,
        has_speed: false,
    }
}
