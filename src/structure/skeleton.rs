//! The net on its token counts alone: a place/transition net that can do all that the model can.

use super::change::{Change, Expansion, TooLarge};
use super::outline::Outline;
use crate::runtime::dist::Dist;
use crate::runtime::net::{self, Delay, Mode, Net};
use crate::runtime::word::NONE;
use std::collections::{BTreeMap, BTreeSet};

/// Places and transitions are numbered as in the net.
pub struct Skeleton {
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    /// The columns of the token flow matrix. Those of the transitions themselves come first, in their order.
    pub moves: Vec<Move>,
    pub forks: Vec<Fork>,
}

pub struct Place {
    pub initial: i64,
    pub capacity: Option<i64>,
    /// The transitions that can raise its count, and those that can lower it or replace a coloured token.
    pub producers: BTreeSet<usize>,
    pub consumers: BTreeSet<usize>,
}

#[derive(Default)]
pub struct Transition {
    pub timing: Timing,
    pub servers: f64,
    pub priority: i64,
    pub weight: f64,
    /// What its constant arcs and inhibitors and the capacities demand.
    pub needs: Vec<Need>,
    /// Counts above which a place may lack the room for an output that hangs on a choice.
    pub doubtful_room: Vec<(usize, i64)>,
    /// What else decides whether it is enabled, as in "has a guard".
    pub condition: Option<&'static str>,
    pub inhibited: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Timing {
    /// Its constants rule out that it fires.
    #[default]
    Dead,
    Immediate,
    Exponential(f64),
    /// Each firing costs this mean time of a server, and no other time is spent.
    Mean(f64),
    /// Activities can be dropped, but those that end have taken this long.
    AtLeast(f64),
    /// The delay depends on the state or on tokens.
    Varying,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Need {
    pub place: usize,
    pub least: i64,
    /// How many of `least` are taken and not just read.
    pub taken: i64,
    pub most: Option<i64>,
}

/// The part of a firing that always happens, one arm of a choice in it, or something that it repeats.
pub struct Move {
    pub transition: usize,
    pub shifts: BTreeMap<usize, i64>,
    /// It happens a number of times that depends on the state.
    pub repeated: bool,
}

/// Each time that the parent move happens, one of the arms follows, `times` over.
pub struct Fork {
    pub parent: usize,
    pub times: i64,
    pub takes: bool,
    pub arms: Vec<usize>,
    pub probabilities: Option<Vec<f64>>,
}

impl Skeleton {
    pub fn new(net: &Net, outline: &Outline) -> Result<Self, TooLarge> {
        let places = net.places.iter().map(|declared| Place {
            initial: net.initial.marking.count(declared.place),
            capacity: Some(net.tables.capacity(declared.place)).filter(|&capacity| capacity < i64::MAX),
            producers: BTreeSet::new(),
            consumers: BTreeSet::new(),
        });
        let roots = (0..net.transitions.len()).map(|transition| Move::new(transition, false));
        let mut skeleton =
            Skeleton { places: places.collect(), transitions: Vec::new(), moves: roots.collect(), forks: Vec::new() };
        let mut expansion = Expansion::new(net, outline);
        for (id, rule) in net.tables.rules.iter().enumerate() {
            if rule.mode == Mode::Dead {
                skeleton.transitions.push(Transition::default());
                continue;
            }
            let (change, sources) = expansion.change(id, rule)?;
            for place in sources.into_iter().filter(|&place| net.places[place].place.is_coloured()) {
                skeleton.places[place].consumers.insert(id);
            }
            let transition = skeleton.describe(net, id, &change, &expansion);
            skeleton.transitions.push(transition);
            skeleton.add_moves(id, change);
        }
        for (id, rule) in net.tables.rules.iter().enumerate().filter(|(_, rule)| rule.mode != Mode::Dead) {
            skeleton.transitions[id].timing = skeleton.timing(net, id, rule);
        }
        Ok(skeleton)
    }

    fn describe(&self, net: &Net, id: usize, change: &Change, expansion: &Expansion) -> Transition {
        let (tables, nothing) = (&net.tables, net::Extras::default());
        let rule = &tables.rules[id];
        let (timing, extras) = (tables.timing(rule), tables.extras(rule).unwrap_or(&nothing));
        let needs = rule.bounds.of(&tables.bounds).iter().map(|bound| Need {
            place: expansion.place(bound.cell),
            least: bound.least.into(),
            taken: bound.taken.into(),
            most: tables.ceilings.get(bound.ceiling as usize).copied(),
        });
        let needs: Vec<Need> = needs.collect();
        let is_exact = |arc: &net::InputArc| {
            arc.constant().is_some_and(|(place, count)| {
                count == 0 || needs.iter().any(|need| need.place == expansion.place(place.cell) && need.least >= count)
            })
        };
        let guarded = rule.guard != NONE || rule.slots.of(&tables.slots).iter().any(|slot| slot.guard != NONE);
        let conditions = [
            (guarded || extras.broken.is_some(), "has a guard"),
            (extras.weight.is_some(), "has a weight that depends on the state"),
            (!extras.inhibitors.is_empty() || !extras.arcs.iter().all(is_exact), "has arcs that depend on the state"),
            (extras.room.is_some() && change.has_repeats(), "needs room for outputs that depend on the state"),
        ];
        let room =
            |(place, gain): (usize, i64)| Some((place, self.places[place].capacity.filter(|_| gain > 0)? - gain));
        let gains = change.largest_gains().into_iter().filter(|_| extras.room.is_some());
        Transition {
            timing: Timing::Varying,
            servers: if timing.servers == i64::MAX { f64::INFINITY } else { timing.servers as f64 },
            priority: timing.priority,
            weight: timing.weight,
            doubtful_room: gains.filter_map(room).collect(),
            condition: conditions.into_iter().find_map(|(holds, condition)| holds.then_some(condition)),
            inhibited: !net.template(id as u32).inhibitors.is_empty(),
            needs,
        }
    }

    fn add_moves(&mut self, id: usize, change: Change) {
        let transition = self.moves[id].transition;
        for (&place, &by) in &change.shifts {
            let Place { producers, consumers, .. } = &mut self.places[place];
            if by > 0 { producers } else { consumers }.insert(transition);
        }
        self.moves[id].shifts = change.shifts;
        let add = |skeleton: &mut Self, change: Change, repeated: bool| {
            let id = skeleton.moves.len();
            skeleton.moves.push(Move::new(transition, repeated));
            skeleton.add_moves(id, change);
            id
        };
        for choice in change.choices {
            let weights: Option<Vec<f64>> = choice.arms.iter().map(|(weight, _)| *weight).collect();
            let total: f64 = weights.iter().flatten().sum();
            let probabilities = weights.map(|weights| weights.iter().map(|weight| weight / total).collect());
            let arms = choice.arms.into_iter().map(|(_, arm)| add(self, arm, false)).collect();
            self.forks.push(Fork { parent: id, times: choice.times, takes: choice.takes, arms, probabilities });
        }
        for (_, repeated) in change.repeats {
            if !repeated.shifts.is_empty() || !repeated.choices.is_empty() || !repeated.repeats.is_empty() {
                add(self, repeated, true);
            }
        }
    }

    fn timing(&self, net: &Net, id: usize, rule: &net::Rule) -> Timing {
        let (timing, extras) = (net.tables.timing(rule), net.tables.extras(rule));
        if rule.mode == Mode::Immediate {
            return Timing::Immediate;
        }
        if rule.delay != Delay::Constant || rule.has_speed || extras.is_some_and(|extras| extras.broken.is_some()) {
            return Timing::Varying;
        }
        if let Some(rate) = timing.rate {
            return if rate > 0.0 { Timing::Exponential(1.0 / rate) } else { Timing::Dead };
        }
        let resumes = rule.age_memory && rule.slots.len == 0;
        let loses_nothing = extras.is_none_or(|extras| extras.restart.is_none()) && (resumes || self.is_persistent(id));
        match mean_delay(&timing.dist).filter(|_| loses_nothing) {
            Some(mean) => Timing::Mean(mean),
            // A short delay is the more likely to end before it is dropped, so the mean says nothing.
            None => Timing::AtLeast(timing.dist.fixed_value().unwrap_or(0.0).max(0.0)),
        }
    }

    /// Whether no firing can drop one of its activities.
    fn is_persistent(&self, id: usize) -> bool {
        let transition = &self.transitions[id];
        let single = transition.servers == 1.0;
        let keeps_room = |place: usize| self.places[place].producers.iter().all(|&other| other == id && single);
        let keeps_tokens = |need: &Need| {
            self.places[need.place].consumers.iter().all(|&other| other == id && (single || need.least == need.taken))
        };
        transition.condition.is_none()
            && transition.ceilings().all(|(place, _)| keeps_room(place))
            && transition.needs.iter().all(|need| need.least == 0 || keeps_tokens(need))
    }

    /// The rows of the token flow matrix, by place.
    pub fn rows(&self) -> Vec<Vec<(usize, i64)>> {
        let mut rows = vec![Vec::new(); self.places.len()];
        for (id, column) in self.moves.iter().enumerate() {
            column.shifts.iter().for_each(|(&place, &by)| rows[place].push((id, by)));
        }
        rows
    }

    pub fn size(&self) -> usize {
        self.places.len() + self.moves.len()
    }
}

impl Move {
    fn new(transition: usize, repeated: bool) -> Self {
        Move { transition, shifts: BTreeMap::new(), repeated }
    }
}

impl Fork {
    /// The row of a place that would stand between the parent and the arms, and be empty after each firing.
    pub fn row(&self) -> Vec<(usize, i64)> {
        let sign = if self.takes { -1 } else { 1 };
        [(self.parent, sign * self.times)].into_iter().chain(self.arms.iter().map(|&arm| (arm, -sign))).collect()
    }
}

impl Transition {
    /// The counts above which it may be disabled.
    pub fn ceilings(&self) -> impl Iterator<Item = (usize, i64)> {
        let certain = self.needs.iter().filter_map(|need| Some((need.place, need.most?)));
        certain.chain(self.doubtful_room.iter().copied())
    }

    /// Whether it is enabled exactly when its needs are met.
    pub fn is_plain(&self) -> bool {
        self.timing != Timing::Dead && self.condition.is_none() && self.doubtful_room.is_empty()
    }

    /// Its need, if enough tokens in one place are all that it takes to be enabled.
    pub fn only_need(&self) -> Option<Need> {
        match self.needs[..] {
            [need @ Need { most: None, .. }] if self.is_plain() => Some(need),
            _ => None,
        }
    }
}

impl Timing {
    /// The time of a server that each firing costs at least.
    pub fn least(self) -> f64 {
        match self {
            Timing::Exponential(time) | Timing::Mean(time) | Timing::AtLeast(time) => time,
            Timing::Dead | Timing::Immediate | Timing::Varying => 0.0,
        }
    }

    pub fn is_unknown(self) -> bool {
        matches!(self, Timing::Varying | Timing::AtLeast(0.0))
    }

    /// That time, if the servers spend no other.
    pub fn exact(self) -> Option<f64> {
        Some(self.least()).filter(|_| !matches!(self, Timing::AtLeast(_) | Timing::Varying))
    }
}

/// A normal delay is conditioned on not being negative.
fn mean_delay(dist: &Dist) -> Option<f64> {
    let mean = match dist {
        _ if dist.mass_lost_below_zero() < 1e-12 => dist.mean(),
        Dist::Normal { .. } => dist.truncate(0.0, f64::INFINITY).ok()?.mean(),
        _ => return None,
    };
    (0.0..f64::INFINITY).contains(&mean).then_some(mean)
}
