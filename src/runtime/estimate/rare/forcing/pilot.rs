//! Fills the table, in rounds that each explore a little further.
//!
//! In the pilot, every class and every unlikely outcome that could matter gets the same number of trials, as in balanced
//! failure biasing. In the end each gets its share of the estimate, which is what least variance asks for, and half of
//! the work stays spread evenly.

use super::classes::Classes;
use super::log::{Log, Node};
use super::{Doubt, Entry, PlainPaths, Table};
use crate::runtime::estimate::rare::{Advice, Plan, Scheme, Target};
use crate::runtime::estimate::round::Halt;
use crate::runtime::estimate::runner::Runner;
use crate::runtime::state::Outcome;
use rustc_hash::FxHashMap;

const PURPOSE: u64 = 6;
const JOBS: u64 = 8;
/// The least steps of a round, and the most of one job and of the whole pilot.
const MIN_WORK: f64 = 2e4;
const MAX_JOB_WORK: f64 = 3e6;
const MAX_WORK: f64 = 1.5e7;
const MAX_NODES: usize = 8000;
const ENOUGH_HITS: f64 = 100.0;
/// The trials that a round gives each node while some are untried, and after that.
const TRIALS: [f64; 2] = [24.0, 100.0];
/// The trials from which a node counts as explored, and the rounds after which one that is not reached is given up.
const ENOUGH_ENTRIES: f64 = 8.0;
const PATIENCE: u32 = 5;
/// An outcome is forced if it is expected less often than this in a visit to its class.
const UNLIKELY: f64 = 0.2;
/// What copying a path costs, in steps.
const COPY_COST: f64 = 2.0;
/// The firings from which something that plain simulation would need for its part of the variance makes an event rare.
const RARE_FIRINGS: f64 = 200.0;
const MAX_BALANCINGS: u32 = 4;
/// How often the paths for a long-run measure are made eight times as long, for an outcome that outlasts them.
const MAX_LENGTHENINGS: u32 = 2;

/// For a scheme that does not split yet.
pub fn build(mut scheme: Scheme, target: Target, survey: &PlainPaths, runner: &mut Runner) -> Result<Advice, Halt> {
    let (net, began, plan) = (runner.net, runner.firings, scheme.plan.clone());
    let cuts = plan.as_ref().map(Plan::cuts).unwrap_or_default();
    let mut classes = Classes::new(net, &survey.usual, scheme.usual_level, cuts, survey.has_long_delays);
    let (mut lengthenings, mut work) = (0, 0.0);
    loop {
        let mut path = plan.clone().unwrap_or_else(|| Plan::long_run(net, target, scheme.length));
        let mut pilot = Pilot::new(classes.clone(), target);
        let is_complete = pilot.explore(&scheme, &mut path, &mut work, runner)?;
        let lasting = pilot.lasting(0.75 * scheme.length).filter(|_| plan.is_none());
        if let Some(coarser) = classes.coarser().filter(|_| !is_complete && work < MAX_WORK && pilot.size() > MAX_NODES)
        {
            classes = coarser;
        } else if lasting.is_some() && is_complete && lengthenings < MAX_LENGTHENINGS {
            (scheme.length, lengthenings) = (8.0 * scheme.length, lengthenings + 1);
        } else if pilot.score.mean() == 0.0 {
            return Ok(Advice::Stuck);
        } else if !pilot.is_rare() && lasting.is_none() {
            return Ok(Advice::Plain);
        } else {
            let doubt = lasting.map(Doubt::Lasting).or((!is_complete).then_some(Doubt::Unexplored));
            scheme.firings_per_path = pilot.original_steps;
            scheme.firings_per_hit = pilot.original_steps * pilot.greatest_worth() / pilot.score.mean();
            scheme.pilot_firings = runner.firings - began;
            scheme.table = Some(Table { doubt, ..pilot.table(false).0 });
            return Ok(Advice::Split(Box::new(scheme)));
        }
    }
}

/// A weighted mean over rounds, in which the earlier ones fade.
#[derive(Clone, Copy, Default)]
struct Pooled {
    sum: f64,
    weight: f64,
}

impl Pooled {
    fn add(&mut self, value: f64, weight: f64) {
        if weight > 0.0 && value.is_finite() {
            (self.sum, self.weight) = (0.6 * self.sum + weight * value, 0.6 * self.weight + weight);
        }
    }

    fn mean(self) -> f64 {
        if self.weight > 0.0 { self.sum / self.weight } else { 0.0 }
    }
}

/// What is known of a node.
#[derive(Clone, Copy, Default)]
struct Known {
    latest: Node,
    /// In one path.
    inflow: Pooled,
    score: Pooled,
    /// The steps for each unit of inflow.
    cost: Pooled,
    entries: f64,
    terms: f64,
    /// The rounds in which it has been tried in vain.
    rounds: u32,
    /// It is a class, or an outcome that is forced.
    is_listed: bool,
}

struct Pilot {
    classes: Classes,
    target: Target,
    nodes: Vec<Known>,
    positions: FxHashMap<u64, usize>,
    /// In one path.
    score: Pooled,
    original_steps: f64,
    /// What a first visit scores at most, and how often that has changed.
    greatest_score: f64,
    balancings: u32,
}

impl Pilot {
    fn new(classes: Classes, target: Target) -> Pilot {
        let (nodes, positions, score) = Default::default();
        Pilot { classes, target, nodes, positions, score, original_steps: 1.0, greatest_score: 1.0, balancings: 0 }
    }

    /// Tells whether it got to all that might matter.
    fn explore(&mut self, scheme: &Scheme, plan: &mut Plan, work: &mut f64, runner: &mut Runner) -> Result<bool, Halt> {
        let (mut trials, mut first, mut calm, mut idle) = (TRIALS[0], 0, 0, 0);
        while *work < MAX_WORK && self.size() <= MAX_NODES {
            let (table, units, each) = self.table(true);
            let paths = if first == 0 { JOBS as f64 } else { (trials / units).max(MIN_WORK / each).max(2.0) };
            let (jobs, share) = (JOBS.min(paths as u64), (paths as u64).div_ceil(JOBS));
            let path = &*plan;
            let logs = runner.gather(jobs as usize, &|worker, job| {
                let mut log = Log::new(MAX_JOB_WORK);
                for index in (first + job as u64 * share..).take(share as usize) {
                    worker.start(PURPOSE, index, path.width());
                    table.run(scheme, worker, [PURPOSE, index], |sums| path.scores(sums), Some(&mut log))?;
                    log.paths += 1.0;
                    log.add_sums(&worker.sums);
                    if first > 0 && log.steps > 4.0 * each * share as f64 || log.steps > MAX_JOB_WORK {
                        break;
                    }
                }
                Ok(log)
            })?;
            first += jobs * share;
            if logs.iter().any(|log| log.original_steps > MAX_JOB_WORK / 2.0) {
                return Ok(false);
            }
            let log = logs.into_iter().fold(Log::default(), Log::merge);
            *work += log.steps;
            self.absorb(&log, units * log.paths);
            if self.balance(plan, &log) {
                calm = 0;
                continue;
            }
            let ceiling = self.ceiling();
            let is_open = self.nodes.iter().any(|known| self.is_open(known, ceiling));
            // Larger rounds keep finding classes at the edge, so those that were calm still count.
            calm += u32::from(!is_open && log.hits >= ENOUGH_HITS);
            idle = if is_open || log.hits > 0.0 { 0 } else { idle + 1 };
            if calm == 2 || idle == 6 {
                return Ok(calm == 2);
            }
            trials = if is_open { 1.1 * trials } else { TRIALS[1].max(1.5 * trials) };
        }
        Ok(false)
    }

    /// A round counts by its effort, since one that counted by what it found would make everything seem likelier.
    fn absorb(&mut self, log: &Log, effort: f64) {
        self.original_steps = log.original_steps / log.paths;
        self.score.add(log.score / log.paths, if log.hits + self.score.weight > 0.0 { effort } else { 0.0 });
        let mut inflows = vec![0.0; self.nodes.len() + log.nodes.len()];
        self.nodes.iter_mut().for_each(|known| known.rounds += u32::from(known.is_listed));
        for &node in &log.nodes {
            let position = *self.positions.entry(node.key).or_insert(self.nodes.len());
            self.nodes.resize(self.nodes.len().max(position + 1), Known::default());
            let known = &mut self.nodes[position];
            inflows[position] = node.inflow / log.paths;
            known.cost.add(node.steps / node.inflow, node.entries);
            known.score.add(node.score / log.paths, if self.score.weight > 0.0 { effort } else { 0.0 });
            (known.latest, known.entries, known.terms) = (node, known.entries + node.entries, known.terms + node.terms);
        }
        for (known, inflow) in self.nodes.iter_mut().zip(inflows) {
            known.inflow.add(inflow, effort);
            known.score.add(0.0, if inflow == 0.0 && self.score.weight > 0.0 { effort } else { 0.0 });
        }
        for position in 0..self.nodes.len() {
            let Known { latest, inflow, .. } = self.nodes[position];
            let visits = latest.outcome.map_or(f64::INFINITY, |(class, _)| self.node(class).inflow.mean());
            self.nodes[position].is_listed |= inflow.mean() > 0.0 && inflow.mean() < UNLIKELY * visits;
        }
    }

    /// Lets the points of a curve count alike, however small some are. If that changes much, the scores so far are void.
    fn balance(&mut self, plan: &mut Plan, log: &Log) -> bool {
        let Some(largest) = log.sums.iter().copied().reduce(f64::max).filter(|_| plan.scales.len() > 1) else {
            return false;
        };
        let scale = |(&sum, &old): (&f64, &f64)| if sum > 0.0 { largest / sum } else { old };
        let scales: Vec<f64> = log.sums.iter().zip(&plan.scales).map(scale).collect();
        let is_off = scales.iter().zip(&plan.scales).any(|(new, old)| !(0.1..10.0).contains(&(new / old)));
        if is_off && self.balancings < MAX_BALANCINGS {
            (self.greatest_score, self.score) = (scales.iter().sum(), Pooled::default());
            self.nodes.iter_mut().for_each(|known| known.score = Pooled::default());
            (plan.scales, self.balancings) = (scales, self.balancings + 1);
            return true;
        }
        false
    }

    fn node(&self, key: u64) -> &Known {
        &self.nodes[self.positions[&key]]
    }

    /// Those whose number of copies has to be chosen.
    fn listed(&self) -> impl Iterator<Item = &Known> {
        self.nodes.iter().filter(|known| known.is_listed && !known.latest.is_usual)
    }

    fn size(&self) -> usize {
        self.listed().count()
    }

    fn greatest_worth(&self) -> f64 {
        let worths = self
            .listed()
            .filter(|known| known.entries >= ENOUGH_ENTRIES / 2.0)
            .map(|known| known.score.mean() / known.inflow.mean());
        if let Target::FirstVisit(_) = self.target { self.greatest_score } else { worths.fold(0.0, f64::max) }
    }

    /// What a unit of weight could at most add to the estimate, relative to that, with a margin.
    fn ceiling(&self) -> f64 {
        let margin = if let Target::FirstVisit(_) = self.target { 10.0 } else { 100.0 };
        if self.score.mean() > 0.0 { margin * self.greatest_worth() / self.score.mean() } else { f64::INFINITY }
    }

    /// How much of the estimate might pass through a node. Nothing bounds how long an untried outcome makes the event last.
    fn potential(&self, known: &Known, ceiling: f64) -> f64 {
        let is_untried = known.entries < ENOUGH_ENTRIES && !matches!(self.target, Target::FirstVisit(_));
        match known.latest.outcome.map(|(class, _)| self.node(class)) {
            Some(class) if is_untried && class.latest.is_usual => 1.0,
            Some(class) if is_untried => {
                (class.inflow.mean() * ceiling / 100.0).min(1.0).max(known.inflow.mean() * ceiling).min(1.0)
            }
            _ => (known.inflow.mean() * ceiling).min(1.0),
        }
    }

    fn is_open(&self, known: &Known, ceiling: f64) -> bool {
        let is_untried = known.is_listed && !known.latest.is_usual && known.entries < ENOUGH_ENTRIES;
        // A class that one trial has strayed into is far rarer than it seems.
        let class = known.latest.outcome.map_or(known, |(class, _)| self.node(class));
        is_untried && class.terms >= 3.0 && known.rounds < PATIENCE && self.potential(known, ceiling) >= 1.0
    }

    fn share(&self, known: &Known) -> f64 {
        if self.score.mean() > 0.0 { (known.score.mean() / self.score.mean()).min(1.0) } else { 0.0 }
    }

    fn is_rare(&self) -> bool {
        let firings =
            |known: &Known| self.share(known).powi(2) * (self.original_steps + COPY_COST) / known.inflow.mean();
        self.listed().any(|known| firings(known) >= RARE_FIRINGS)
    }

    /// An outcome after which the paths, of this length, often end before they have recovered, and score more meanwhile.
    fn lasting(&self, length: f64) -> Option<Outcome> {
        let lasts = |Known { latest, .. }: &&Known| {
            latest.entries >= ENOUGH_ENTRIES
                && latest.cut_off > 0.5 * latest.inflow
                && latest.score / latest.time > 2.0 * self.score.mean() / length
        };
        self.listed().filter(lasts).find_map(|known| known.latest.outcome).map(|(_, outcome)| outcome)
    }

    /// With the trials that a path gives a node through which all of the estimate passes, and the steps that it takes.
    fn table(&self, explores: bool) -> (Table, f64, f64) {
        let (ceiling, cost) = (self.ceiling(), |known: &Known| known.cost.mean() + COPY_COST);
        let guided: f64 = self.listed().map(|known| self.share(known) * cost(known)).sum();
        let potential: f64 = self.listed().map(|known| self.potential(known, ceiling)).sum();
        let trials = |known: &Known| match self.potential(known, ceiling) {
            own if explores => own,
            own => self.share(known).max(own * (guided / potential / cost(known)).min(1.0)),
        };
        // The copies get as much work as the path that they come from, or more.
        let work: f64 = self.listed().map(|known| trials(known) * cost(known)).sum();
        let units = (self.original_steps / work.max(1.0)).max(1.0);
        let copies = |known: &Known| (units * trials(known) / known.inflow.mean()).clamp(1.0, 1e300);
        let entry = |known: &Known| (known.latest.key, Entry { copies: copies(known), has_choices: false });
        let mut entries: FxHashMap<u64, Entry> = self.listed().map(entry).collect();
        let mut forced = Vec::new();
        for known in self.listed() {
            let Some((class, outcome)) = known.latest.outcome else { continue };
            let class = entries.entry(class).or_insert(Entry { copies: 1.0, has_choices: false });
            class.has_choices |= !matches!(outcome, Outcome::Timed(_));
            forced.extend(
                (copies(known) >= 4.0 * class.copies && self.share(known) >= 1e-3)
                    .then_some((self.share(known), outcome)),
            );
        }
        forced.sort_by(|a, b| b.0.total_cmp(&a.0));
        let forced = forced.into_iter().fold(Vec::new(), |mut distinct, (_, outcome)| {
            distinct.extend((!distinct.contains(&outcome)).then_some(outcome));
            distinct
        });
        let class_count = self.nodes.iter().filter(|known| known.latest.outcome.is_none()).count();
        let (classes, counts_firings) = (self.classes.clone(), matches!(self.target, Target::Firing(_)));
        (
            Table { classes, entries, counts_firings, forced, class_count, doubt: None },
            units,
            self.original_steps + COPY_COST + units * work,
        )
    }
}
