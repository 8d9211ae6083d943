//! Where the long-run measures keep their sums, how a path adds to them, and what estimates they give.

use std::ops::Range;

use crate::runtime::engine::Simulator;
use crate::runtime::estimate::Options;
use crate::runtime::estimate::rare::Scheme;
use crate::runtime::estimate::sample::{Doubt, Sample, Slot, unseen_probability};
use crate::runtime::estimate::sketch::{Resolution, Sketch};
use crate::runtime::estimate::spread::{correlation, student};
use crate::runtime::estimate::tally::{Shape, Tally};
use crate::runtime::net::{Amount, CounterId, MeasureId, MeasureKind, Net, Series, Statistic};
use crate::runtime::word::Place;

pub const TIME: usize = 0;
/// One for each replication.
pub const PATHS: usize = 1;
/// The replications that had stopped for good by the end of the segment.
pub const DEAD: usize = 2;
/// The tokens in each of a few places at the end of the segment.
pub const PLACES: usize = 3;
const MAX_PLACES: usize = 128;
/// How many firings make one trial, when allowing for something that a long run has not seen.
const FIRINGS_PER_TRIAL: f64 = 1000.0;

pub struct Columns<'a> {
    pub count: usize,
    /// Those whose tokens are counted.
    pub places: Vec<usize>,
    pub sketches: usize,
    pub scheme: Option<Scheme>,
    net: &'a Net,
    confidence: f64,
    resolution: Resolution,
    entries: Vec<Entry<'a>>,
    /// The entries whose values are kept one by one.
    sampled: Vec<usize>,
    /// The counters of other studies whose values would pile up.
    foreign: Vec<CounterId>,
}

/// A counter's columns are its number of firings, its sum, and the bins of a histogram. A per-firing measure has them
/// all twice: the second time, every replication is scaled to the same number of firings per time.
struct Entry<'a> {
    measure: MeasureId,
    kind: &'a MeasureKind,
    columns: Range<usize>,
    per_firing: bool,
    sketch: Option<usize>,
}

/// How the groups of a tally came about.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub paths: u64,
    /// The last two segments, if the groups are independent replications.
    pub halves: Option<[usize; 2]>,
}

impl<'a> Columns<'a> {
    pub fn new(net: &'a Net, options: &Options, measures: &[MeasureId], scheme: Option<Scheme>) -> Self {
        let places = deepest_places(net, MAX_PLACES);
        let counters = net.rewards.counters.iter().enumerate();
        let mut foreign: Vec<_> = counters.map(|(id, counter)| counter.keeps_samples.then_some(id)).collect();
        let (mut count, mut sketches, mut entries, mut sampled) = (PLACES + places.len(), 0, Vec::new(), Vec::new());
        for &measure in measures {
            let kind = &net.rewards.measures[measure].kind;
            let (width, per_firing) = match kind {
                MeasureKind::TimeAverage { .. } => (1, false),
                MeasureKind::Throughput { .. } => (2, false),
                MeasureKind::Summary { .. } => (kind.edges().map_or(0, |edges| edges.len() - 1), false),
                MeasureKind::Histogram { edges, .. } => (1 + edges.len(), true),
                _ => (2, true),
            };
            if let MeasureKind::Histogram { counter, .. } | MeasureKind::Quantile { counter, .. } = kind {
                foreign[*counter] = None;
                sampled.push(entries.len());
            }
            if let MeasureKind::Summary { .. } = kind {
                net.rewards.measures[measure].counters.clone().for_each(|log| foreign[log as usize] = None);
                sampled.push(entries.len());
            }
            let sketch = matches!(
                kind,
                MeasureKind::Quantile { .. } | MeasureKind::Summary { statistic: Statistic::Quantile(_), .. }
            )
            .then_some(sketches);
            entries.push(Entry { measure, kind, columns: count..count + width, per_firing, sketch });
            sketches += usize::from(sketch.is_some());
            count += if per_firing { 2 * width } else { width };
        }
        let (confidence, resolution) = (options.confidence, Resolution::new(options.precision));
        let foreign = foreign.into_iter().flatten().collect();
        Columns { count, places, sketches, scheme, net, confidence, resolution, entries, sampled, foreign }
    }

    pub fn shape(&self, segments: usize) -> Shape {
        Shape { segments, columns: self.count, sketches: self.sketches }
    }

    #[inline]
    pub fn discard_foreign(&self, simulator: &mut Simulator) {
        self.foreign.iter().for_each(|&counter| simulator.samples(counter).clear());
    }

    /// Moves the single values out of the simulator, before they pile up.
    #[inline]
    pub fn drain(&self, simulator: &mut Simulator, sums: &mut [f64], sketches: &mut [Sketch]) {
        self.discard_foreign(simulator);
        for entry in self.sampled.iter().map(|&entry| &self.entries[entry]) {
            match (entry.kind, entry.sketch) {
                (MeasureKind::Quantile { counter, .. }, Some(sketch)) => {
                    let values = simulator.samples(*counter).drain(..);
                    values.for_each(|value| sketches[sketch].add(self.resolution, value));
                }
                (MeasureKind::Histogram { counter, edges }, _) => {
                    for value in simulator.samples(*counter).drain(..) {
                        let edges_below = edges.partition_point(|&edge| edge <= value);
                        if (1..edges.len()).contains(&edges_below) {
                            sums[entry.columns.start + 1 + edges_below] += 1.0;
                        }
                    }
                }
                (&MeasureKind::Summary { series: Series::State(gauge), .. }, sketch) => {
                    let (edges, bins) = (entry.kind.edges().unwrap_or_default(), &mut sums[entry.columns.clone()]);
                    simulator.take_stays(gauge, |value, time| {
                        match (sketch, edges.partition_point(|&edge| edge <= value)) {
                            (Some(sketch), _) if time > 0.0 => {
                                sketches[sketch].add_weighted(self.resolution, value, time)
                            }
                            (None, below) if (1..edges.len()).contains(&below) => bins[below - 1] += time,
                            _ => {}
                        }
                    });
                }
                _ => unreachable!("only quantiles and histograms keep their values"),
            }
        }
    }

    /// Adds the integrals and counts since they were last taken.
    #[inline]
    pub fn take(&self, simulator: &mut Simulator, weight: f64, sums: &mut [f64]) {
        for entry in &self.entries {
            let column = entry.columns.start;
            match *entry.kind {
                MeasureKind::TimeAverage { gauge, .. } => sums[column] += weight * simulator.take_integral(gauge),
                MeasureKind::Throughput { counter, .. }
                | MeasureKind::FiringAverage { counter }
                | MeasureKind::Quantile { counter, .. }
                | MeasureKind::Histogram { counter, .. } => {
                    let (sum, count) = simulator.take_count(counter);
                    sums[column] += weight * count as f64;
                    sums[column + 1] += weight * sum;
                }
                MeasureKind::Summary { .. } => {}
                _ => unreachable!("transient measures have a study of their own"),
            }
        }
    }

    /// Fills in a replication's scaled columns, by its firings in the `late` segments, and adds its sketches to others.
    pub fn finish(&self, sums: &mut [f64], late: Range<usize>, sketches: &mut [Sketch], into: &mut [Sketch]) {
        let late_sum = |sums: &[f64], column: usize| late.clone().map(|s| sums[s * self.count + column]).sum::<f64>();
        for sketch in self.entries.iter().filter(|entry| !entry.per_firing).filter_map(|entry| entry.sketch) {
            let own = into.iter_mut().zip(&mut *sketches).skip(sketch).step_by(self.sketches);
            own.for_each(|(all, own)| all.merge(std::mem::take(own)));
        }
        for Entry { columns, sketch, .. } in self.entries.iter().filter(|entry| entry.per_firing) {
            let firings = late_sum(sums, columns.start);
            let scale = if firings > 0.0 { late_sum(sums, TIME) / firings } else { 0.0 };
            for (segment, sums) in sums.chunks_mut(self.count).enumerate() {
                columns.clone().for_each(|column| sums[column + columns.len()] = scale * sums[column]);
                if let Some(position) = sketch.map(|sketch| segment * self.sketches + sketch) {
                    into[position].add_replication(std::mem::take(&mut sketches[position]), scale);
                }
            }
        }
    }

    /// The estimates from some segments.
    pub fn sample(&self, tally: &Tally, segments: Range<usize>, origin: Origin) -> Sample {
        let mut sample = Sample { split: self.scheme.is_some(), ..Sample::empty(self.net) };
        let stopped = tally.replications > 0
            && tally.total(DEAD, segments.start..segments.start + 1)
                == tally.total(PATHS, segments.start..segments.start + 1);
        (sample.groups, sample.drew, sample.exact) = (tally.groups(), tally.drew, stopped && !tally.drew);
        let quantile = if self.sketches > 0 { student(1.0 - self.confidence, tally.groups()) } else { f64::NAN };
        let view = View { columns: self, tally, time: tally.total(TIME, segments.clone()), segments, origin, quantile };
        for entry in &self.entries {
            sample.slots[entry.measure] = view.slots(entry);
            if sample.exact {
                sample.slots[entry.measure].iter_mut().for_each(|slot| (slot.slack, slot.doubt) = Default::default());
            }
        }
        sample
    }
}

struct View<'v> {
    columns: &'v Columns<'v>,
    tally: &'v Tally,
    segments: Range<usize>,
    origin: Origin,
    time: f64,
    quantile: f64,
}

impl View<'_> {
    fn slots(&self, entry: &Entry) -> Vec<Slot> {
        let (tally, rewards, column) = (self.tally, &self.columns.net.rewards, entry.columns.start);
        let probability = rewards.measures[entry.measure].probability;
        let unseen = |trials: f64| unseen_probability(trials, self.columns.confidence);
        let paths = self.origin.paths as f64;
        let firings = if entry.columns.is_empty() { 0.0 } else { tally.total(column, self.segments.clone()) };
        let scaled = entry.per_firing && self.rates_differ(column);
        let count = if scaled { entry.columns.end } else { column };
        let ratio = |top: usize, bottom: usize, probability: bool, bound: Option<f64>| {
            let mut slot = tally.ratio(top, bottom, self.segments.clone());
            let trials = (tally.firings as f64 / FIRINGS_PER_TRIAL).max(paths);
            let missed =
                if tally.drew { unseen(if entry.per_firing { trials.min(firings) } else { trials }) } else { 0.0 };
            slot.allow_for_unseen(probability, missed, bound);
            slot
        };
        match *entry.kind {
            // Nothing bounds how long an unseen state would last, so only whole replications count as trials.
            MeasureKind::TimeAverage { .. } => {
                vec![ratio(column, TIME, probability, probability.then(|| unseen(paths)))]
            }
            MeasureKind::Throughput { counter, .. } => {
                let bound =
                    rewards.counters[counter].plain.then(|| -((1.0 - self.columns.confidence) / 2.0).ln() / self.time);
                let mut slot = ratio(column + 1, TIME, false, bound);
                // With splitting, a firing counts only with its weight. A flow is counted up to the very edge.
                let flows = self.columns.net.tables.fluid.counted.get(counter).is_some_and(|flows| !flows.is_empty());
                if slot.value != 0.0 && firings > 0.0 && self.columns.scheme.is_none() && !flows {
                    (slot.slack, slot.doubt) = ([slot.value.abs() * paths / firings; 2], Doubt::Edges);
                }
                vec![slot]
            }
            MeasureKind::FiringAverage { .. } => {
                let mut slot = ratio(count + 1, count, probability, probability.then(|| unseen(firings)));
                if scaled && slot.doubt == Doubt::None {
                    // A mean of ratios has a bias of the order of one firing in each.
                    (slot.slack, slot.doubt) = ([slot.value.abs() * paths / firings; 2], Doubt::Edges);
                }
                vec![slot]
            }
            MeasureKind::Histogram { .. } => {
                (2..entry.columns.len()).map(|bin| ratio(count + bin, count, true, Some(unseen(firings)))).collect()
            }
            MeasureKind::Summary { statistic: Statistic::Histogram(_), .. } => {
                entry.columns.clone().map(|bin| ratio(bin, TIME, true, Some(unseen(paths)))).collect()
            }
            MeasureKind::Quantile { level, .. }
            | MeasureKind::Summary { statistic: Statistic::Quantile(level), .. } => {
                let sketches = entry.sketch.iter().map(|&sketch| &tally.sketches[sketch]);
                sketches
                    .map(|sketch| {
                        sketch.quantile(
                            level,
                            self.segments.clone(),
                            usize::from(scaled || !entry.per_firing),
                            self.quantile,
                        )
                    })
                    .collect()
            }
            _ => unreachable!("transient measures have a study of their own"),
        }
    }

    /// Whether replications keep different firing rates for good, as in different closed classes. Pooling their firings
    /// would then favour the busier classes.
    fn rates_differ(&self, count: usize) -> bool {
        self.origin.halves.is_some_and(|[earlier, later]| {
            let rates = [earlier, later].map(|segment| self.tally.ratio(count, TIME, segment..segment + 1));
            self.tally.groups() >= 8
                && self.tally.total(count, earlier..later + 1) >= 10.0 * self.origin.paths as f64
                && correlation(&rates[0].without, &rates[1].without) > 0.8
        })
    }
}

/// The counts at which a place enables or disables a transition.
pub fn thresholds(net: &Net) -> impl Iterator<Item = (u32, i64)> {
    let arcs = net.tables.extras.iter().flat_map(|extras| extras.arcs.iter().chain(&extras.inhibitors));
    let arcs = arcs.filter_map(|arc| match (arc.place, arc.count) {
        (Amount::Constant(place), Amount::Constant(count)) => Some((Place::from_word(place).cell, count)),
        _ => None,
    });
    let bounds = net.tables.bounds.iter().flat_map(|bound| {
        let ceiling = net.tables.ceilings.get(bound.ceiling as usize).map(|ceiling| ceiling.saturating_add(1));
        Some(i64::from(bound.least))
            .filter(|&least| least > 0)
            .into_iter()
            .chain(ceiling)
            .map(|count| (bound.cell, count))
    });
    bounds.chain(arcs)
}

/// So many places, those first that start farthest from a threshold.
pub fn deepest_places(net: &Net, most: usize) -> Vec<usize> {
    let (cells, mut places) = (&net.initial.marking.cells, (0..net.places.len()).collect::<Vec<_>>());
    if places.len() > most {
        let mut depths = vec![0; cells.len()];
        for (cell, count) in thresholds(net) {
            depths[cell as usize] = count.abs_diff(cells[cell as usize]).max(depths[cell as usize]);
        }
        places.sort_by_key(|&place| std::cmp::Reverse(depths[net.places[place].place.cell as usize]));
        places.truncate(most);
    }
    places
}
