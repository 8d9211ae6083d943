//! Notes the unlikely outcomes that a step could have had, and forces some of them.

use crate::runtime::blueprint::SiteId;
use crate::runtime::dist::Dist;

/// An option of a choice is unlikely if its weight is below this share of the heaviest.
const UNLIKELY: f64 = 0.1;

/// Something that chance may bring about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Outcome {
    /// The firing of this transition, or of one with the same declaration.
    Timed(u32),
    Immediate(u32),
    /// Of a `choose` that is drawn at this site.
    Arm(SiteId, u32),
    /// Of a mixture that is drawn from at this site.
    Branch(SiteId, u32),
    /// A value far out in a heavy tail.
    Tail(SiteId),
}

/// The occasions of an outcome on which its probability or rate is of one order of magnitude.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Class {
    pub outcome: Outcome,
    magnitude: u16,
}

impl Class {
    pub fn new(outcome: Outcome, chance: f64) -> Class {
        Class { outcome, magnitude: magnitude(chance) }
    }
}

/// Rises by one for each factor of 16.
pub fn magnitude(x: f64) -> u16 {
    (x.to_bits() >> 54) as u16
}

/// An unlikely option of a choice. Choices are numbered from the start of the step.
#[derive(Clone, Copy, Debug)]
pub struct Possibility {
    pub choice: u32,
    pub option: u32,
    pub class: Class,
    pub probability: f64,
    pub taken: bool,
}

/// Forces an outcome once its probabilities have added up to `wait`, and from then on at each occasion.
#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub class: Class,
    pub wait: f64,
    /// How often it is still to be forced.
    pub times: u64,
    /// For a tail, the probability of a value beyond the one that is forced.
    pub survival: f64,
}

impl Aim {
    pub fn is_due(&mut self, class: Class, probability: f64) -> bool {
        if self.class != class || self.times == 0 {
            return false;
        }
        self.wait = (self.wait - probability).max(0.0);
        self.times -= u64::from(self.wait == 0.0);
        self.wait == 0.0
    }
}

/// What has been noted of the latest step, and what is to be forced.
#[derive(Clone, Debug, Default)]
pub struct Steering {
    /// The transition that fired first, and its activity if it had one.
    pub first: Option<(u32, Option<u32>)>,
    pub unlikely: Vec<Possibility>,
    /// The heavy-tailed distributions that were drawn from, and whether for a delay.
    pub tails: Vec<(Class, Dist, bool)>,
    /// Choices with the option that each must take.
    pub forced: Vec<(u32, u32)>,
    pub aim: Option<Aim>,
    choices: u32,
}

impl Steering {
    pub fn begin_step(&mut self) {
        (self.first, self.choices) = (None, 0);
        self.unlikely.clear();
        self.tails.clear();
    }

    /// The option to take, given the one that was drawn.
    #[cold]
    pub fn choose(&mut self, weights: &[f64], drawn: usize, outcome: &dyn Fn(usize) -> Outcome) -> usize {
        let (choice, first) = (self.choices, self.unlikely.len());
        self.choices += 1;
        let (total, heaviest) = (weights.iter().sum::<f64>(), weights.iter().copied().fold(0.0, f64::max));
        let mut taken = self.forced.iter().find(|forced| forced.0 == choice).map_or(drawn, |forced| forced.1 as usize);
        for (option, &weight) in weights.iter().enumerate() {
            if weight > 0.0 && weight < UNLIKELY * heaviest {
                let (probability, class) = (weight / total, Class::new(outcome(option), weight / total));
                if self.aim.as_mut().is_some_and(|aim| aim.is_due(class, probability)) {
                    taken = option;
                }
                self.unlikely.push(Possibility { choice, option: option as u32, class, probability, taken: false });
            }
        }
        self.unlikely[first..].iter_mut().for_each(|possible| possible.taken = possible.option as usize == taken);
        taken
    }
}
