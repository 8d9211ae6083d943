//! Where a simulation draws one outcome, a script takes them all in turn.

use super::steering::Class;
use super::{Outcome, Steering};
use crate::runtime::blueprint::SiteId;
use crate::runtime::dist::{Dist, Rng};
use crate::runtime::fault::Fault;
use crate::runtime::word::Word;
use rand::{RngExt, SeedableRng};

#[derive(Clone, Debug)]
pub struct Chance {
    pub rng: Rng,
    /// The transitions' own generators, with common random numbers.
    pub streams: Vec<Rng>,
    /// While there is one, it decides and nothing is drawn.
    pub script: Option<Script>,
    /// While there is one, it hears of each choice and may overrule it.
    pub steering: Option<Box<Steering>>,
}

/// Walks the tree of outcomes of some computation depth first, one run of the computation for each leaf.
#[derive(Clone, Debug)]
pub struct Script {
    /// The option taken at each choice, and the number of options.
    choices: Vec<(u64, u64)>,
    depth: usize,
    /// Of the choices made so far in this run.
    pub probability: f64,
    /// A distribution that was sampled although its values cannot be taken in turn.
    pub uncountable: Option<Box<Dist>>,
}

impl Default for Script {
    fn default() -> Self {
        Script { choices: Vec::new(), depth: 0, probability: 1.0, uncountable: None }
    }
}

impl Script {
    /// The number of choices made so far in this run.
    pub fn depth(&self) -> usize {
        self.depth
    }

    #[cold]
    fn uniform(&mut self, options: u64) -> u64 {
        self.probability /= options as f64;
        self.pick(options)
    }

    /// One of the positive weights.
    #[cold]
    pub fn weighted(&mut self, weights: &[f64]) -> usize {
        let mut possible = (0..weights.len()).filter(|&arm| weights[arm] > 0.0);
        let options = possible.clone().count() as u64;
        let arm = possible.nth(if options > 1 { self.pick(options) as usize } else { 0 }).unwrap_or_default();
        self.probability *= weights[arm] / weights.iter().sum::<f64>();
        arm
    }

    #[cold]
    fn sample(&mut self, dist: &Dist) -> Option<f64> {
        let Some(atoms) = dist.atoms() else {
            self.uncountable = Some(Box::new(dist.clone()));
            return None;
        };
        Some(atoms[self.weighted(&atoms.iter().map(|atom| atom.1).collect::<Vec<_>>())].0)
    }

    fn pick(&mut self, options: u64) -> u64 {
        if self.depth == self.choices.len() {
            self.choices.push((0, options));
        }
        self.depth += 1;
        self.choices[self.depth - 1].0
    }

    /// Moves on to the next outcome, if there is one; if not, the script starts afresh.
    pub fn advance(&mut self) -> bool {
        (self.depth, self.probability) = (0, 1.0);
        while let Some((taken, options)) = self.choices.pop() {
            if taken + 1 < options {
                self.choices.push((taken + 1, options));
                return true;
            }
        }
        false
    }
}

impl Chance {
    /// Seeds the path's generator, and a stream for each key.
    pub fn seed(&mut self, rng: Rng, keys: &[u64]) {
        self.streams.clear();
        self.streams.extend(streams(&rng, keys));
        self.rng = rng;
    }

    /// Whether anything has been drawn since it was seeded like this.
    pub fn has_drawn(&self, rng: &Rng, keys: &[u64]) -> bool {
        self.rng != *rng || self.streams.iter().zip(streams(rng, keys)).any(|(stream, seeded)| *stream != seeded)
    }

    /// Makes a stream the one that is drawn from, if there are streams. A second call undoes that.
    #[inline(always)]
    pub fn swap_stream(&mut self, stream: Word) {
        if let Some(own) = self.streams.get_mut(stream as usize) {
            std::mem::swap(own, &mut self.rng);
        }
    }

    /// The generator that draws for a stream.
    pub fn stream(&mut self, stream: Word) -> &mut Rng {
        self.streams.get_mut(stream as usize).unwrap_or(&mut self.rng)
    }

    /// In `0.0..1.0`.
    #[inline(always)]
    pub fn unit(&mut self) -> f64 {
        self.rng.random()
    }

    /// One of `options` equally likely ones.
    #[inline]
    pub fn uniform(&mut self, options: usize) -> usize {
        match &mut self.script {
            _ if options == 1 => 0,
            None => self.rng.random_range(0..options as u64) as usize,
            Some(script) => script.uniform(options as u64) as usize,
        }
    }

    #[inline]
    pub fn weighted(&mut self, weights: &[f64], site: SiteId) -> Result<usize, Fault> {
        let total = total_weight(weights, site)?;
        let options = weights.iter().filter(|&&weight| weight > 0.0).count();
        let mut possible = (0..weights.len()).filter(|&arm| weights[arm] > 0.0);
        if options == 1 {
            return Ok(possible.next().unwrap_or_default());
        }
        if let Some(script) = &mut self.script {
            return Ok(script.weighted(weights));
        }
        let arm = self.draw_weighted(weights, total);
        Ok(self
            .steering
            .as_mut()
            .map_or(arm, |steering| steering.choose(weights, arm, &|arm| Outcome::Arm(site, arm as u32))))
    }

    #[inline]
    pub(super) fn draw_weighted(&mut self, weights: &[f64], total: f64) -> usize {
        let target = self.unit() * total;
        let (mut below, mut arm) = (0.0, 0);
        for weight in weights {
            below += weight;
            arm += (below <= target) as usize;
        }
        if arm < weights.len() { arm } else { weights.iter().rposition(|&weight| weight > 0.0).unwrap_or_default() }
    }

    #[inline]
    pub fn integer(&mut self, low: i64, high: i64, site: SiteId) -> Result<i64, Fault> {
        if low > high {
            return Err(Fault::new(site, format!("`random_int({low}, {high})` has nothing to draw from")));
        }
        Ok(match &mut self.script {
            _ if low == high => low,
            None => self.rng.random_range(low..=high),
            Some(script) => low.wrapping_add_unsigned(script.uniform(high.abs_diff(low).saturating_add(1))),
        })
    }

    pub fn sample(&mut self, dist: &Dist, site: SiteId) -> f64 {
        if let Some(value) = self.script.as_mut().and_then(|script| script.sample(dist)) {
            return value;
        }
        let part = if self.steering.is_some() { self.steer(dist, site, false) } else { Ok(dist) };
        part.map_or_else(|forced| forced, |part| part.sample(&mut self.rng))
    }

    #[inline(always)]
    pub fn sample_delay(&mut self, dist: &Dist, site: SiteId) -> Result<f64, String> {
        let part = if self.steering.is_some() { self.steer(dist, site, true) } else { Ok(dist) };
        part.map_or_else(Ok, |part| part.sample_delay(&mut self.rng))
    }

    /// Checks the weights of a `choose` whose arms are all going to be looked at.
    pub fn check(weights: &[f64], site: SiteId) -> Result<(), Fault> {
        total_weight(weights, site).map(drop)
    }
}

#[inline]
fn total_weight(weights: &[f64], site: SiteId) -> Result<f64, Fault> {
    #[cold]
    fn refusal(weights: &[f64], site: SiteId) -> Fault {
        match weights.iter().find(|&&weight| weight != 0.0 && !(weight > 0.0 && weight.is_finite())) {
            Some(weight) => Fault::new(site, format!("a weight must be finite and not negative, but one is {weight}")),
            None => Fault::new(site, "these weights do not add up to a positive number"),
        }
    }
    let total: f64 = weights.iter().sum();
    if total > 0.0 && total.is_finite() && weights.iter().all(|&weight| weight >= 0.0) {
        Ok(total)
    } else {
        Err(refusal(weights, site))
    }
}

fn streams<'k>(rng: &Rng, keys: &'k [u64]) -> impl Iterator<Item = Rng> + use<'k> {
    let path: u64 = rng.clone().random();
    keys.iter().map(move |key| Rng::seed_from_u64(path ^ key))
}

impl Chance {
    /// The part of a distribution to draw from, or the value that is forced.
    #[cold]
    pub(super) fn steer<'d>(&mut self, dist: &'d Dist, site: SiteId, is_delay: bool) -> Result<&'d Dist, f64> {
        let Dist::Mixture(mixture) = dist else {
            let Some(steering) = self.steering.as_mut().filter(|_| dist.has_wild_tail()) else { return Ok(dist) };
            let class = Class::new(Outcome::Tail(site), 1.0);
            steering.tails.push((class, dist.clone(), is_delay));
            let forced = steering.aim.as_mut().and_then(|aim| aim.is_due(class, 1.0).then_some(aim.survival));
            return forced.map_or(Ok(dist), |survival| Err(dist.with_survival(survival)));
        };
        let shares: Vec<f64> = mixture.parts.iter().map(|part| part.0).collect();
        let mut branch = self.draw_weighted(&shares, 1.0);
        if let Some(steering) = &mut self.steering {
            branch = steering.choose(&shares, branch, &|branch| Outcome::Branch(site, branch as u32));
        }
        self.steer(&mixture.parts[branch].1, site, is_delay)
    }
}
