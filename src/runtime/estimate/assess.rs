//! Gives each reward its interval, and works out what more it needs of each study.

use super::audit::{Allowance, is_wild};
use super::sample::{Calculator, Doubt, Need, ROUNDING, Slot, measures_in};
use super::spread::{Spread, student};
use super::{Flaw, Options, Study};
use crate::runtime::net::{Axis, Fault, Formula, MeasureId, Net, Reward};
use crate::runtime::output::{Estimate, Groups, Jackknife};

/// The effort after which an estimate is accepted although it rests on few events or has never varied.
const THOROUGH: f64 = 0.2;
/// The same for a constant that is no probability, and for anything in a model without chance.
const CURSORY: f64 = 0.02;
const THOROUGH_IF_SPLIT: f64 = 3.0;
/// That of about 25 events.
const MAX_SKEWNESS: f64 = 0.2;
/// The measures of one reward whose slack is tried, since each try evaluates the whole formula.
const MAX_TRIED: usize = 32;

#[derive(Debug)]
pub struct Assessment {
    pub points: Vec<Point>,
    pub flaw: Option<Flaw>,
    /// By point, if the options ask for pairing.
    pub jackknives: Vec<Option<Jackknife>>,
    /// By study.
    needs: Vec<Need>,
}

#[derive(Debug)]
pub struct Point {
    pub estimate: Estimate,
    pub standing: Standing,
}

#[derive(Debug, PartialEq)]
pub enum Standing {
    Precise,
    Wide,
    /// It is a quantile whose interval joins two neighbouring values.
    Tied,
    /// It has stayed at zero, or has no value because something that it averages or divides by has.
    Unobserved,
    /// Its arithmetic fails on these estimates.
    Failed(Fault),
}

impl Assessment {
    pub fn last_estimate(&self) -> Estimate {
        self.points.last().map(|point| point.estimate).unwrap_or_default()
    }

    /// The greatest half-width relative to its value, among the points that are not precise.
    pub fn relative_width(&self) -> Option<f64> {
        let wide = self.points.iter().filter(|point| point.standing != Standing::Precise);
        let widths = wide.filter_map(|point| Some(point.estimate.half_width()? / point.estimate.value?.abs()));
        widths.filter(|width| width.is_finite()).reduce(f64::max)
    }
}

pub fn assess(
    net: &Net,
    options: &Options,
    studies: &[Box<dyn Study + '_>],
    calculator: &mut Calculator,
    stopped: bool,
) -> Vec<Assessment> {
    let quantiles: Vec<f64> =
        studies.iter().map(|study| student(1.0 - options.confidence, study.sample().groups)).collect();
    let assess = |(id, reward): (usize, &Reward)| {
        let measures = measures_in(&reward.formula);
        let serves = |&study: &usize| measures.iter().any(|&id| studies[study].sample().slot(id, 0).is_some());
        let involved: Vec<usize> = (0..studies.len()).filter(serves).collect();
        let flaw = involved.iter().find_map(|&study| studies[study].flaw(id, stopped));
        let needs = vec![Need::default(); studies.len()];
        let (quantiles, jackknives) = (&quantiles, vec![None; options.pairing.map_or(0, |_| point_count(reward))]);
        RewardAssessor {
            net,
            options,
            studies,
            quantiles,
            calculator,
            id,
            reward,
            measures,
            involved,
            needs,
            jackknives,
            doubt: None,
            is_wild: false,
        }
        .judge(flaw)
    };
    net.rewards.reported.iter().enumerate().map(assess).collect()
}

/// What all rewards together need of each study.
pub fn combine(assessments: &[Assessment], studies: usize) -> Vec<Need> {
    let needs = |study: usize| assessments.iter().map(move |assessment| assessment.needs[study]);
    let greater = |a: Need, b: Need| Need {
        effort: a.effort.max(b.effort),
        replications: a.replications.max(b.replications),
        length: a.length.max(b.length),
    };
    (0..studies).map(|study| needs(study).fold(Need::default(), greater)).collect()
}

pub fn widest(net: &Net, assessments: &[Assessment]) -> Option<(String, Option<f64>)> {
    let unfinished = assessments.iter().zip(&net.rewards.reported).filter(|(assessment, _)| {
        assessment.flaw.is_none() && assessment.points.iter().any(|point| point.standing != Standing::Precise)
    });
    let widths = unfinished.map(|(assessment, reward)| (reward.name.clone(), assessment.relative_width()));
    widths.max_by(|a, b| a.1.unwrap_or(f64::INFINITY).total_cmp(&b.1.unwrap_or(f64::INFINITY)))
}

pub fn point_count(reward: &Reward) -> usize {
    match &reward.axis {
        Axis::Scalar => 1,
        Axis::Times(times) => times.len(),
        Axis::Edges(edges) => edges.len() - 1,
    }
}

/// Assesses one reward.
struct RewardAssessor<'j, 'a, 's> {
    net: &'j Net,
    options: &'j Options,
    studies: &'j [Box<dyn Study + 's>],
    /// Student's quantile for each study.
    quantiles: &'j [f64],
    calculator: &'j mut Calculator<'a>,
    id: usize,
    reward: &'j Reward,
    measures: Vec<MeasureId>,
    /// The studies that serve its measures.
    involved: Vec<usize>,
    needs: Vec<Need>,
    jackknives: Vec<Option<Jackknife>>,
    /// A flaw that shows only in an interval.
    doubt: Option<Flaw>,
    /// The groups of the point at hand differ as if the variance were infinite.
    is_wild: bool,
}

/// How far an interval reaches below and above its value.
type Reach = [f64; 2];

fn wider(a: Reach, b: Reach) -> Reach {
    [a[0].max(b[0]), a[1].max(b[1])]
}

fn half_width(reach: Reach) -> f64 {
    (reach[0] + reach[1]) / 2.0
}

/// The study that serves a measure, and its estimate.
fn locate<'j>(studies: &'j [Box<dyn Study + '_>], measure: MeasureId, point: usize) -> (usize, &'j Slot) {
    let slots = studies.iter().map(|study| study.sample().slot(measure, point));
    slots.enumerate().find_map(|(study, slot)| Some((study, slot?))).expect("every measure has a study")
}

impl RewardAssessor<'_, '_, '_> {
    fn judge(mut self, flaw: Option<Flaw>) -> Assessment {
        let values: Vec<_> = (0..point_count(self.reward)).map(|point| self.value(point, None)).collect();
        let largest = values.iter().flatten().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let varied = values.windows(2).any(|pair| pair[0] != pair[1]);
        let points = (values.into_iter().enumerate()).map(|(point, value)| match value {
            Ok(value) if value.is_finite() => self.point(point, tidy(value), varied.then_some(largest)),
            value => self.undefined(point, value.err()),
        });
        let points = points.collect();
        let flaw = flaw.filter(|flaw| *flaw != Flaw::Unaudited).or(self.doubt).or(flaw);
        if flaw.is_some() {
            self.needs.fill(Need::default());
        }
        Assessment { points, flaw, jackknives: self.jackknives, needs: self.needs }
    }

    /// With one measure changed, if asked.
    fn value(&mut self, point: usize, change: Option<(MeasureId, f64)>) -> Result<f64, Fault> {
        let studies = self.studies;
        self.calculator.evaluate(&self.reward.formula, &|id| match change {
            Some((changed, value)) if changed == id => value,
            _ => locate(studies, id, point).1.value,
        })
    }

    fn undefined(&mut self, point: usize, fault: Option<Fault>) -> Point {
        let slots = || self.measures.iter().map(|&id| locate(self.studies, id, point).1);
        let unseen = slots().any(|slot| slot.value.is_nan() || matches!(slot.doubt, Doubt::Unseen { .. }));
        let zero = slots().any(|slot| slot.value == 0.0);
        let standing = match fault {
            Some(fault) if !unseen && !zero => Standing::Failed(fault),
            None if !unseen && !zero => Standing::Failed(Fault::new(None, "its value is infinite")),
            _ => Standing::Unobserved,
        };
        self.persevere(if standing == Standing::Unobserved && self.drew() { 1.0 } else { CURSORY });
        Point { estimate: Estimate::default(), standing }
    }

    /// `largest` is the largest value of a curve or histogram, unless all its values are the same.
    fn point(&mut self, point: usize, value: f64, largest: Option<f64>) -> Point {
        let (studies, target) = (self.studies, self.options.target(value));
        self.is_wild = false;
        let spreads: Vec<Spread> =
            self.involved.clone().into_iter().map(|study| self.spread(study, point, value)).collect();
        let flat = spreads.iter().all(|spread| spread.variance == 0.0);
        let doubts: Vec<Doubt> = self.measures.iter().map(|&id| locate(studies, id, point).1.doubt).collect();
        let unseen = flat && doubts.iter().any(|doubt| matches!(doubt, Doubt::Unseen { .. }));
        if unseen && value == 0.0 {
            return self.zero(point, largest);
        }

        let (mut random, mut quantile, mut reach) = (Spread::default(), 0.0f64, [0.0; 2]);
        for (&study, &spread) in self.involved.iter().zip(&spreads) {
            let sample = studies[study].sample();
            let mut edges = studies[study].habit(self.id, point).wobble;
            if sample.drew || spread.variance.is_nan() {
                random = random.plus(spread);
                quantile = quantile.max(self.quantiles[study]);
            } else {
                // The windows differ only in where they lie, so the interval should cover any one of them.
                edges = edges.max(3.0 * (spread.variance * sample.groups as f64).sqrt());
            }
            reach = wider(reach, [edges; 2]);
            self.needs[study].length = self.needs[study].length.max(edges / target);
        }
        if random.variance.is_nan() {
            self.involved.iter().for_each(|&study| self.needs[study].effort = self.needs[study].effort.max(4.0));
            return Point { estimate: Estimate::new(value, f64::NAN, f64::NAN), standing: Standing::Wide };
        }
        let random_reach = match (&self.reward.formula, &doubts[..]) {
            (&Formula::Measure(id), [Doubt::Quantile | Doubt::Tie]) => locate(studies, id, point).1.slack,
            _ => random.reach(quantile),
        };
        let mut margin = wider(reach, self.slack(point, value, target));
        if let Some(widened) = self.allow_for_unlikely(point, value, wider(margin, random_reach)) {
            (reach, margin) = (widened, widened);
        }
        if self.options.pairing.is_some() {
            // The slack of a quantile that varies is chance, which the groups already show.
            let is_chance = !flat && doubts.contains(&Doubt::Quantile) && !doubts.contains(&Doubt::Tie);
            self.jackknives[point] = Some(self.jackknife(point, if is_chance { reach } else { margin }));
        }
        reach = wider(margin, random_reach);
        let [least, most] = self.range(point, value);
        let estimate = Estimate::new(value, (value - reach[0]).max(least), (value + reach[1]).min(most));

        let precise = estimate.half_width().is_some_and(|half_width| half_width <= target);
        if !precise && doubts == [Doubt::Tie] {
            self.persevere(1.0);
            return Point { estimate, standing: Standing::Tied };
        }
        for (&study, spread) in self.involved.iter().zip(&spreads).filter(|_| !precise) {
            let need = &mut self.needs[study];
            let factor = (half_width(random_reach) / target).powi(2).max(if need.length > 1.0 { 0.0 } else { 1.01 });
            if studies[study].sample().drew && spread.variance * 2.0 * spreads.len() as f64 >= random.variance {
                let persistent = studies[study].habit(self.id, point).persistent;
                let grown = if persistent { &mut need.replications } else { &mut need.effort };
                *grown = grown.max(factor);
            }
        }
        if self.is_wild && (precise || self.options.replications.is_some()) {
            // A few large events look the same until there are more of them.
            self.persevere(1.0);
            let effort = if self.options.replications.is_some() { CURSORY } else { 1.0 };
            if self.involved.iter().all(|&study| studies[study].sample().effort >= effort) {
                self.doubt = Some(Flaw::Wild);
            }
        }
        // An end of a curve or histogram is bound to rest on few events.
        if largest.is_none() && unseen {
            self.persevere(if self.drew() && most.is_finite() { THOROUGH } else { CURSORY });
        } else if largest.is_none() && random.skewness().abs() > MAX_SKEWNESS {
            let split = self.involved.iter().any(|&study| studies[study].sample().split);
            self.persevere(if split { THOROUGH_IF_SPLIT } else { THOROUGH });
            // A few split paths make up the estimate, so a run that is stopped now has not earned its interval.
            let unproven = |&study: &usize| {
                let sample = studies[study].sample();
                sample.split && sample.effort < THOROUGH_IF_SPLIT
            };
            if self.involved.iter().any(unproven) {
                return Point { estimate, standing: Standing::Wide };
            }
        }
        Point { estimate, standing: if precise { Standing::Precise } else { Standing::Wide } }
    }

    fn jackknife(&mut self, point: usize, margin: Reach) -> Jackknife {
        let fixed = |id| locate(self.studies, id, point).1.value;
        let drawn = self.involved.iter().map(|&study| &self.studies[study]).filter(|study| study.sample().drew);
        let sets = drawn.map(|study| Groups {
            long_run: study.effort().long_run > 0,
            replications: study.effort().long_run + study.effort().transient,
            without: self.calculator.without(&self.reward.formula, point, study.sample(), &fixed),
        });
        Jackknife { sets: sets.collect(), margin }
    }

    fn spread(&mut self, study: usize, point: usize, value: f64) -> Spread {
        let (studies, sample) = (self.studies, self.studies[study].sample());
        if sample.exact {
            return Spread::default();
        }
        let fixed = |id| locate(studies, id, point).1.value;
        let without = self.calculator.without(&self.reward.formula, point, sample, &fixed);
        let (spread, is_bounded) =
            (Spread::of(&without), self.measures.iter().all(|&id| self.net.rewards.measures[id].probability));
        self.is_wild |=
            !sample.split && !is_bounded && spread.error() > ROUNDING * value.abs() && is_wild(&without, spread);
        if spread.error() <= ROUNDING * value.abs() { Spread::default() } else { spread }
    }

    /// The interval that also holds what the outcomes that were hardly seen may add, if that is wider.
    fn allow_for_unlikely(&mut self, point: usize, value: f64, own: Reach) -> Option<Reach> {
        let (studies, target, mut reach) = (self.studies, self.options.target(value), own);
        for study in self.involved.clone() {
            let sample = studies[study].sample();
            for unlikely in &sample.unlikely {
                let moves = unlikely.shifts.iter().map(|shifts| {
                    let shift = |id: MeasureId| shifts[id].get(point).or(shifts[id].first()).copied().unwrap_or(0.0);
                    if self.measures.iter().any(|&id| shift(id).is_infinite()) {
                        return f64::INFINITY;
                    }
                    let moved = self
                        .calculator
                        .evaluate(&self.reward.formula, &|id| locate(studies, id, point).1.value + shift(id));
                    moved.ok().filter(|moved| !moved.is_nan()).map_or(0.0, |moved| moved - value)
                });
                let allowance = Allowance::new(unlikely, &moves.collect::<Vec<_>>(), half_width(own));
                reach = allowance.widen(reach);
                if allowance.is_beyond(target, sample.effort, self.options) {
                    self.doubt = Some(Flaw::Unlikely(unlikely.outcome));
                } else if allowance.matters() && half_width(reach) > target {
                    allowance.ask(target, &mut self.needs[study]);
                }
            }
        }
        (reach != own).then_some(reach)
    }

    /// How far the slack of its measures, all together, moves the reward.
    fn slack(&mut self, point: usize, value: f64, target: f64) -> Reach {
        let studies = self.studies;
        let located = self.measures.iter().map(|&id| (id, locate(studies, id, point)));
        let doubted: Vec<_> = located.filter(|(_, (_, slot))| slot.slack != [0.0; 2]).take(MAX_TRIED).collect();
        let mut total = [0.0; 2];
        for (id, (study, slot)) in doubted {
            let mut reach = [0.0; 2];
            for end in [slot.value - slot.slack[0], slot.value + slot.slack[1]] {
                let moved = self.value(point, Some((id, end))).unwrap_or(f64::NAN);
                reach = wider(reach, [value - moved, moved - value]);
            }
            total = [total[0] + reach[0], total[1] + reach[1]];
            let need = &mut self.needs[study];
            match slot.doubt {
                Doubt::Edges => need.length = need.length.max(half_width(total) / target),
                Doubt::Unseen { .. } => need.effort = need.effort.max(half_width(total) / target),
                _ => {}
            }
        }
        total
    }

    /// What the reward can be at all: by its form, and as a linear function of one measure if it is one.
    fn range(&mut self, point: usize, value: f64) -> [f64; 2] {
        let [least, most] = self.net.item(self.reward.origin).range.ends();
        let [low, high] = self.linear_range(point).unwrap_or([least, most]);
        [least.max(low).min(value), most.min(high).max(value)]
    }

    fn linear_range(&mut self, point: usize) -> Option<[f64; 2]> {
        let [id] = self.measures[..] else { return None };
        let ([low, high], estimate) = (self.net.rewards.measures[id].range, locate(self.studies, id, point).1.value);
        let end = if high.is_finite() { high } else { low + 4.0 * (estimate - low) };
        (low.is_finite() && end > low).then_some(())?;
        let [first, middle, last] = [low, low.midpoint(end), end].map(|own| self.value(point, Some((id, own))).ok());
        let (first, middle, last) = (first?, middle?, last?);
        ((first + last - 2.0 * middle).abs() < ROUNDING * (last - first).abs()).then_some(())?;
        let last = if high.is_finite() { last } else { (last - first) * f64::INFINITY };
        Some([first.min(last), first.max(last)])
    }

    fn zero(&mut self, point: usize, largest: Option<f64>) -> Point {
        if !self.drew() && self.involved.iter().all(|&study| self.studies[study].sample().groups > 0) {
            self.persevere(CURSORY);
            return Point { estimate: Estimate::new(0.0, 0.0, 0.0), standing: Standing::Precise };
        }
        let studies = self.studies;
        let mut reach = Some([0.0; 2]);
        for position in 0..self.measures.len() {
            let (id, (_, slot)) = (self.measures[position], locate(studies, self.measures[position], point));
            let end = match slot.doubt {
                _ if position >= MAX_TRIED => None,
                Doubt::Unseen { bound } if slot.value == 0.0 => bound,
                Doubt::Unseen { .. } => Some(slot.value - slot.slack[0]),
                _ => continue,
            };
            let moved = end.and_then(|end| self.value(point, Some((id, end))).ok());
            reach = reach.zip(moved).map(|(reach, moved)| wider(reach, [-moved, moved]));
        }
        // Beside the other values of a curve or histogram, a zero needs only to be small.
        let target = self.options.target(largest.unwrap_or(0.0));
        let reach = reach.or(largest.map(|_| [0.0; 2]));
        let factor = reach.map_or(f64::INFINITY, |reach| half_width(reach) / target);
        let [below, above] = reach.unwrap_or([f64::NAN; 2]);
        let estimate = Estimate::new(0.0, -below, above);
        if factor <= 1.0 {
            return Point { estimate, standing: Standing::Precise };
        }
        if self.involved.iter().all(|&study| factor * studies[study].sample().effort < 1.0) {
            self.involved
                .iter()
                .for_each(|&study| self.needs[study].replications = self.needs[study].replications.max(factor));
        } else {
            self.persevere(1.0);
        }
        Point { estimate, standing: Standing::Unobserved }
    }

    fn drew(&self) -> bool {
        self.involved.iter().any(|&study| self.studies[study].sample().drew)
    }

    /// Asks for more until each study has made this effort.
    fn persevere(&mut self, effort: f64) {
        for &study in &self.involved {
            let (sample, need) = (self.studies[study].sample(), &mut self.needs[study]);
            if sample.effort < effort && !sample.exact {
                need.effort = need.effort.max((effort / sample.effort).min(8.0));
            }
        }
    }
}

/// Removes the rounding errors from a round number.
fn tidy(value: f64) -> f64 {
    let round = format!("{value:.6e}").parse().unwrap_or(value);
    if (round - value).abs() <= 1e-13 * value.abs() { round } else { value }
}
