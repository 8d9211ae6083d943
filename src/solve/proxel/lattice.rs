//! The step, and what each delay becomes when time moves in such steps.

use crate::runtime::word::Word;
use crate::solve::chain::Span;
use crate::solve::law::{EXACTNESS, Law, common_unit, integrals, whole};

/// The most steps that the first run takes for the sake of fixed delays.
const MAX_STEPS: f64 = 100_000.0;
/// A delay that reads `now` has ever new laws. So many of the first stand for all in the choice of the step.
const TYPICAL_DATED: u32 = 4;

/// The step of the first run. Later ones divide it.
#[derive(Clone, Debug)]
pub struct Lattice {
    pub step: f64,
    /// The largest step that suits the fixed times.
    pub unit: f64,
    /// The horizon, or else a time in which most delays end.
    pub length: f64,
    /// A step that is small enough to see the shape of every delay.
    pub resolution: f64,
    /// The laws whose atoms fall between the steps.
    pub blurred: Vec<u32>,
    /// The laws that it was made for.
    laws: usize,
    horizon: f64,
}

impl Lattice {
    /// With `is_closed` it is for the chain of one step, in which a geometric delay has the ages of one trial.
    pub fn new(laws: &[Law], spans: &[Span], is_closed: bool) -> Self {
        let trial = |law: &Law| law.geometric_step().filter(|_| is_closed);
        let mean = |law: &Law| trial(law).unwrap_or_else(|| law.mean());
        let ends = |span: &Span| if let Span::Over(from, to) = *span { [from, to] } else { [span.end(); 2] };
        let times: Vec<f64> = spans.iter().flat_map(ends).filter(|&time| time > 0.0).collect();
        let horizon = times.iter().copied().fold(0.0, f64::max);
        let clocked = || {
            laws.iter().zip(0..).filter(|(law, _)| {
                law.rate.is_none() && law.instant < 1.0 && law.dated.is_none_or(|before| before < TYPICAL_DATED)
            })
        };
        let longest = clocked().map(|(law, _)| mean(law)).filter(|mean| mean.is_finite()).fold(0.0, f64::max);
        let length =
            [horizon, 4.0 * longest, 1.0].into_iter().find(|&time| time > 0.0 && time.is_finite()).unwrap_or(1.0);
        let scale = |(law, _): (&Law, u32)| law.spread().min(mean(law));
        let resolution = clocked().map(scale).fold(f64::INFINITY, f64::min);
        let wanted = (resolution / 2.0).clamp(length / 256.0, length / 8.0);

        let (mut unit, mut blurred) = (None, Vec::new());
        let mut by_atoms: Vec<_> = clocked().filter(|(law, _)| law.dated.is_none_or(|before| before == 0)).collect();
        by_atoms.sort_by_key(|(law, _)| law.atoms.len());
        for (law, number) in by_atoms {
            let least =
                if law.atoms.len() > 8 && trial(law).is_none() { wanted / 64.0 } else { 0.0 }.max(length / MAX_STEPS);
            let mut atoms = law.atoms.iter().map(|atom| atom.0).take_while(|&atom| atom <= horizon * (1.0 + EXACTNESS));
            match atoms.try_fold(unit, |unit, atom| common_unit(unit, atom, least).map(Some)) {
                Some(finer) => unit = finer,
                None => blurred.push(number),
            }
        }
        let corners = clocked()
            .filter(|(law, _)| law.dated.is_none())
            .flat_map(|(law, _)| &law.corners)
            .filter(|&&corner| corner < horizon);
        for &time in [&horizon].into_iter().chain(corners).chain(&times).filter(|time| time.is_finite() && **time > 0.0)
        {
            unit = common_unit(unit, time, wanted.min(unit.unwrap_or(wanted)) / 4.0).or(unit);
        }
        let unit = unit.unwrap_or(wanted);
        Lattice { step: unit / (unit / wanted).ceil(), unit, length, resolution, blurred, laws: laws.len(), horizon }
    }

    /// Whether delays have come to light that its step does not suit.
    pub fn is_outdated_by(&self, other: &Lattice) -> bool {
        other.laws > self.laws
            && (other.resolution < self.resolution
                || whole(other.step / self.step).is_none()
                || other.blurred != self.blurred)
    }
}

/// A delay that ends between two steps is shared out among them so that its mean stays the same. That makes the error
/// of second order even where a density jumps or is infinite.
pub struct Hazards {
    /// It has atoms, and they fall on the steps.
    pub is_sharp: bool,
    /// A clock has run with it.
    pub is_used: bool,
    step: f64,
    /// An age beyond the first counts as less by the second.
    oldest: (Word, Word),
    ages: Vec<[Hazard; 3]>,
}

/// Whether something happens just before a step, exactly at it, or just after.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Early = -1,
    Exact = 0,
    Late = 1,
}

/// The probabilities that a delay ends and that it does not, each accurate however small.
#[derive(Clone, Copy, Debug)]
pub struct Hazard {
    pub ends: f64,
    pub lasts: f64,
}

impl Hazards {
    pub fn new(law: &Law, number: u32, lattice: &Lattice, step: f64) -> Self {
        let has_atoms = law.atoms.first().is_some_and(|atom| atom.0 <= lattice.horizon * (1.0 + EXACTNESS));
        let is_sharp = has_atoms && law.dated.is_none() && !lattice.blurred.contains(&number);
        Hazards { is_sharp, is_used: false, step, oldest: (Word::MAX, 0), ages: Vec::new() }
    }

    /// Makes the ages finite, given a `tail`. A geometric delay is as new after each trial. Any other keeps its hazard
    /// from the age on beyond which only that share of its probability and of its mean lies.
    pub fn close(&mut self, law: &Law, tail: Option<f64>) {
        let Some(tail) = tail else { return };
        if let Some(steps) = law.geometric_step().filter(|_| self.is_sharp).and_then(|trial| whole(trial / self.step)) {
            self.oldest = (steps as Word, steps as Word);
        } else if law.has_tail() {
            let fixed = law.atoms.iter().map(|atom| atom.0).chain(law.corners.iter().copied());
            let (mean, mut age) = (law.mean(), fixed.fold(law.mean(), f64::max));
            while age.is_finite() && law.survival(age) * age > tail * mean {
                age *= 1.05;
            }
            self.oldest = ((age / self.step + 2.0) as Word, 1);
        }
    }

    pub fn fold(&self, age: Word) -> Word {
        if age > self.oldest.0 { age - self.oldest.1 } else { age }
    }

    /// Given that the delay has lasted so far. An age is a number of steps.
    pub fn at(&mut self, law: &Law, age: usize, side: Side) -> Hazard {
        while self.ages.len() <= age {
            self.ages.push(self.around(law, self.ages.len()));
        }
        self.ages[age][(side as isize + 1) as usize]
    }

    fn around(&self, law: &Law, age: usize) -> [Hazard; 3] {
        let (time, step) = (age as f64 * self.step, self.step);
        let mean = |from: f64| {
            let [below, above] = if law.has_density() { integrals(&law.nodes(from, from + step)) } else { [0.0; 2] };
            (below / step, above / step)
        };
        let here = law.split(time);
        let (before, after) = (if age == 0 { here } else { mean(time - step) }, mean(time));
        let between = |a: (f64, f64), b: (f64, f64)| if b.0 < b.1 { b.0 - a.0 } else { a.1 - b.1 }.max(0.0);
        let mut masses = [between(before, here), 0.0, between(here, after)];
        let mut later = after.1 + law.atoms_above(time + step);
        let near = law.atoms.partition_point(|atom| atom.0 <= time - step);
        for &(atom, probability) in law.atoms[near..].iter().take_while(|atom| atom.0 <= time + step) {
            let offset = whole(atom / step).unwrap_or(atom / step) - age as f64;
            let side = if offset == 0.0 && self.is_sharp { 1 } else { 2 * (offset > 0.0) as usize };
            masses[side] += probability * (1.0 - offset.abs()).max(0.0);
            later += probability * offset.clamp(0.0, 1.0);
        }
        std::array::from_fn(|side| {
            let lasts = later + masses[side + 1..].iter().sum::<f64>();
            match masses[side] + lasts {
                // Only a clock that was suspended at its very end gets here, and it is overdue.
                0.0 => Hazard { ends: 1.0, lasts: 0.0 },
                total => Hazard { ends: masses[side] / total, lasts: lasts / total },
            }
        })
    }
}
