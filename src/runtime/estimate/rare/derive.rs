//! Builds an importance function from a measure's condition, following single flags back through the net.

use rustc_hash::FxHashMap;

use super::Target;
use super::importance::{Distance, Feed, Guide};
use crate::runtime::blueprint::{Footprint, Goal, GoalId};
use crate::runtime::code::Scope;
use crate::runtime::engine::Machine;
use crate::runtime::net::{Bound, Call, Code, CounterId, MeasureId, Mode, Net};
use crate::runtime::word::NONE;

/// How far a flag is followed back, and the most terms, which are all evaluated at every firing.
const MAX_DEPTH: usize = 6;
const MAX_TERMS: usize = 400;
const MAX_UPSTREAM: usize = 8;

/// Nothing if the condition holds no hint of how to approach it.
pub fn derive(net: &Net, code: &dyn Code, measure: MeasureId, target: Target) -> Option<Guide> {
    let mut writers: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
    for (written, transition) in net.writes.by_transition.iter().zip(0..) {
        if net.tables.rules[transition as usize].mode != Mode::Dead {
            written.of(&net.writes.cells).iter().for_each(|&cell| writers.entry(cell).or_default().push(transition));
        }
    }
    net.survey(code, |cells| {
        let machine = Machine::new(net, code);
        let mut deriver = Deriver { net, machine, cells, writers, feeds: Vec::new(), trail: Vec::new(), terms: 0 };
        let declared = &net.rewards.measures[measure];
        let distance = match target {
            Target::Firing(counter) => deriver.firing(counter, declared.goal)?,
            Target::State(gauge) | Target::FirstVisit(gauge) => {
                let meters = net.rewards.gauges[gauge].meters.of(&net.tables.meters).iter().take(MAX_TERMS);
                let parts =
                    meters.map(|meter| deriver.goal_or_nothing(declared.goal, meter.scope)).collect::<Option<_>>()?;
                deriver.any(parts)
            }
        };
        Some(Guide { initial: deriver.initially(&distance), distance, feeds: deriver.feeds })
    })
}

/// Its methods give nothing for a way that needs the very flag that it is to raise.
struct Deriver<'d> {
    net: &'d Net,
    /// In the initial marking.
    machine: Machine<'d>,
    cells: &'d mut dyn FnMut(&[Footprint], Scope) -> Vec<u32>,
    writers: FxHashMap<u32, Vec<u32>>,
    feeds: Vec<Feed>,
    /// The cells of each flag that is being followed.
    trail: Vec<Vec<u32>>,
    terms: usize,
}

impl<'d> Deriver<'d> {
    fn initially(&mut self, distance: &Distance) -> f64 {
        distance.from(&mut self.machine, &self.feeds)
    }

    fn goal_or_nothing(&mut self, goal: Option<GoalId>, scope: Scope) -> Option<Distance> {
        let net = self.net;
        goal.map_or(Some(Distance::All(Vec::new())), |goal| self.goal(&net.blueprint.goals[goal as usize], scope))
    }

    fn goal(&mut self, goal: &Goal, scope: Scope) -> Option<Distance> {
        match goal {
            Goal::Gap(routine, reads) => {
                let cells = (self.cells)(reads, scope);
                self.term(Distance::Gap(Call { routine: *routine, scope }), cells)
            }
            Goal::All(parts) => parts.iter().map(|part| self.goal(part, scope)).collect::<Option<_>>().map(all),
            Goal::Any(parts) => {
                let parts: Vec<_> = parts.iter().filter_map(|part| self.goal(part, scope)).collect();
                (!parts.is_empty()).then(|| self.any(parts))
            }
        }
    }

    /// Scales the alternatives to one initial distance, so that progress on a long way is not hidden by a short one.
    fn any(&mut self, parts: Vec<Distance>) -> Distance {
        <[Distance; 1]>::try_from(parts).map(|[only]| only).unwrap_or_else(|parts| {
            let initial: Vec<f64> = parts.iter().map(|part| self.initially(part)).collect();
            let longest = initial.iter().copied().fold(0.0, f64::max);
            let factors = initial.iter().map(|&initial| if initial > 0.0 { longest / initial } else { 1.0 });
            Distance::Any(factors.zip(parts).collect())
        })
    }

    fn firing(&mut self, counter: CounterId, goal: Option<GoalId>) -> Option<Distance> {
        let tables = &self.net.tables;
        let mut ways = Vec::new();
        for (rule, transition) in tables.rules.iter().zip(0..) {
            for observer in rule.observers.of(&tables.observers).iter().filter(|o| o.counter as usize == counter) {
                if self.terms < MAX_TERMS {
                    self.terms += 1;
                    let parts = [self.goal_or_nothing(goal, observer.scope), self.enabling(transition)];
                    ways.push(all(parts.into_iter().flatten().collect()));
                }
            }
        }
        (!ways.is_empty()).then(|| self.any(ways))
    }

    fn bounds(&self, transition: u32) -> &'d [Bound] {
        self.net.tables.rules[transition as usize].bounds.of(&self.net.tables.bounds)
    }

    fn enabling(&mut self, transition: u32) -> Option<Distance> {
        let (net, mut parts) = (self.net, Vec::new());
        for &Bound { cell, least, ceiling, .. } in self.bounds(transition) {
            if least > 0 {
                parts.push(self.term(Distance::AtLeast { cell, tokens: least.into() }, vec![cell])?);
            }
            if ceiling != NONE {
                parts.push(
                    self.term(Distance::AtMost { cell, tokens: net.tables.ceilings[ceiling as usize] }, vec![cell])?,
                );
            }
        }
        let scope = net.tables.rules[transition as usize].scope;
        parts.push(self.goal_or_nothing(net.template(transition).causes.enabled, scope)?);
        for rival in self.rivals(transition) {
            parts.extend(self.disabling(rival, transition));
        }
        Some(all(parts))
    }

    /// The immediate transitions that would take its tokens first.
    fn rivals(&self, transition: u32) -> Vec<u32> {
        let tables = &self.net.tables;
        let rank = |id: u32| {
            let rule = &tables.rules[id as usize];
            (rule.mode == Mode::Immediate).then(|| tables.timing(rule).priority)
        };
        let takes = |id: u32, cell: u32| self.bounds(id).iter().any(|bound| bound.cell == cell && bound.taken > 0);
        let inputs = self.bounds(transition).iter().filter(|bound| bound.least > 0);
        let sharing =
            inputs.flat_map(|bound| self.writers.get(&bound.cell).into_iter().flatten().map(|&id| (id, bound.cell)));
        sharing.filter(|&(id, cell)| takes(id, cell) && rank(id) > rank(transition)).map(|(id, _)| id).take(8).collect()
    }

    /// The ways to disable a rival that leave the transition enabled.
    fn disabling(&mut self, rival: u32, transition: u32) -> Option<Distance> {
        let (net, mut ways) = (self.net, Vec::new());
        for &Bound { cell, least, ceiling, .. } in self.bounds(rival) {
            if least > 0 && self.bounds(transition).iter().all(|own| own.cell != cell) {
                ways.extend(self.term(Distance::AtMost { cell, tokens: i64::from(least) - 1 }, vec![cell]));
            }
            if ceiling != NONE {
                let tokens = net.tables.ceilings[ceiling as usize].saturating_add(1);
                ways.extend(self.term(Distance::AtLeast { cell, tokens }, vec![cell]));
            }
        }
        if let goal @ Some(_) = net.template(rival).causes.disabled {
            ways.extend(self.goal_or_nothing(goal, net.tables.rules[rival as usize].scope));
        }
        (!ways.is_empty()).then(|| self.any(ways))
    }

    /// One comparison, with what lies behind it.
    fn term(&mut self, gap: Distance, cells: Vec<u32>) -> Option<Distance> {
        self.terms += 1;
        let initial = self.initially(&gap);
        if initial == 0.0 {
            return Some(gap);
        }
        if self.trail.contains(&cells) {
            return None;
        }
        self.trail.push(cells);
        let cause = if self.trail.len() <= MAX_DEPTH { self.cause() } else { None };
        let cells = self.trail.pop().unwrap_or_default();
        Some(match cause.map(|cause| (self.initially(&cause), cause)) {
            // A queue that fills token by token needs no more than its own count.
            Some((steps, cause)) if initial <= 1.0 || steps >= 3.0 => {
                Distance::Behind { flag: Box::new(gap), cause: Box::new(cause), steps }
            }
            _ if initial >= 3.0 => self.fed(gap, cells),
            _ => gap,
        })
    }

    /// The nearest of the firings that can change the flag that is being followed. Those that are enabled from the
    /// start say nothing about how near it is.
    fn cause(&mut self) -> Option<Distance> {
        let (net, flag) = (self.net, self.trail.last()?.clone());
        let mut writers: Vec<u32> = flag.iter().filter_map(|cell| self.writers.get(cell)).flatten().copied().collect();
        writers.sort_unstable();
        writers.dedup();
        let mut ways = Vec::new();
        for transition in writers {
            if self.terms >= MAX_TERMS {
                break;
            }
            let Some(enabling) = self.enabling(transition) else { continue };
            let scope = net.tables.rules[transition as usize].scope;
            let mut writes_flag =
                |writes: &[Footprint]| (self.cells)(writes, scope).iter().any(|cell| flag.binary_search(cell).is_ok());
            let branches = net.template(transition).causes.branches.iter().filter(|(_, writes)| writes_flag(writes));
            let mut branches: Vec<_> = branches.map(|(goal, _)| Some(*goal)).collect();
            branches.resize(branches.len().max(1), None);
            for branch in branches {
                let way = self.goal_or_nothing(branch, scope).map(|branch| all(vec![enabling.clone(), branch]));
                ways.extend(way.filter(|way| self.initially(way) > 0.0));
            }
        }
        (!ways.is_empty()).then(|| self.any(ways))
    }

    /// Adds the places that start empty and pass their tokens on to these. The pilot run gives them their weights.
    fn fed(&mut self, gap: Distance, own: Vec<u32>) -> Distance {
        let is_place = |cell: &u32| self.net.places.iter().any(|declared| declared.place.cell == *cell);
        if own.len() > MAX_UPSTREAM || !own.iter().all(is_place) {
            return gap;
        }
        let (mut found, mut next) = (own.clone(), 0);
        while next < found.len() && found.len() < own.len() + MAX_UPSTREAM {
            let cell = found[next];
            next += 1;
            for &transition in self.writers.get(&cell).into_iter().flatten().take(MAX_UPSTREAM) {
                let inputs = || self.bounds(transition).iter().filter(|bound| bound.taken > 0).map(|bound| bound.cell);
                for input in inputs().filter(|_| inputs().all(|input| input != cell)) {
                    if !found.contains(&input) && self.net.initial.marking.cells[input as usize] == 0 {
                        found.push(input);
                    }
                }
            }
        }
        if found.len() == own.len() {
            return gap;
        }
        let upstream = found[own.len()..].iter().map(|&cell| (cell, 0.0)).collect();
        self.feeds.push(Feed { gap, own, upstream });
        Distance::Fed(self.feeds.len() - 1)
    }
}

fn all(mut parts: Vec<Distance>) -> Distance {
    parts.retain(|part| !matches!(part, Distance::All(inner) if inner.is_empty()));
    <[Distance; 1]>::try_from(parts).map_or_else(Distance::All, |[only]| only)
}
