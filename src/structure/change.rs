//! How one firing changes the token counts: the outline with its constants filled in.

use super::outline::{Count, Outline, Step, Target};
use crate::runtime::code::{Code, Routine, Scope};
use crate::runtime::net::{Amount, InputArc, Net, Rule};
use crate::runtime::state::Context;
use crate::runtime::word::{Place, Run, Word, to_real};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The outputs and branches of a whole net, written out.
const MAX_STEPS: usize = 500_000;
/// Beyond this, counts are no longer exact in a linear programme.
const LARGEST_COUNT: i64 = 1 << 40;

/// Places are positions in [`Net::places`].
#[derive(Clone, Debug, Default)]
pub struct Change {
    pub shifts: BTreeMap<usize, i64>,
    pub choices: Vec<Choice>,
    /// What happens a number of times that depends on the state, with the place whose count that is, if any.
    pub repeats: Vec<(Option<usize>, Change)>,
}

#[derive(Clone, Debug)]
pub struct Choice {
    /// How often it is made.
    pub times: i64,
    /// It is between places to take from.
    pub takes: bool,
    /// Each with its weight, if that is constant.
    pub arms: Vec<(Option<f64>, Change)>,
}

pub struct TooLarge;

impl Change {
    pub fn shift(&mut self, place: usize, by: i64) -> Result<(), TooLarge> {
        let shift = self.shifts.entry(place).or_default();
        *shift = shift.checked_add(by).filter(|sum| sum.abs() <= LARGEST_COUNT).ok_or(TooLarge)?;
        if *shift == 0 {
            self.shifts.remove(&place);
        }
        Ok(())
    }

    fn is_fixed(&self) -> bool {
        self.choices.is_empty() && self.repeats.is_empty()
    }

    fn choose(&mut self, mut choice: Choice) -> Result<(), TooLarge> {
        choice.arms.retain(|(weight, _)| weight.is_none_or(|weight| weight > 0.0));
        let Some((_, first)) = choice.arms.first() else { return Ok(()) };
        if choice.arms.iter().all(|(_, arm)| arm.is_fixed() && arm.shifts == first.shifts) {
            return first.shifts.iter().try_for_each(|(&place, &by)| self.shift(place, product(by, choice.times)?));
        }
        self.choices.push(choice);
        Ok(())
    }

    /// Whether there are counts that depend on the state.
    pub fn has_repeats(&self) -> bool {
        !self.repeats.is_empty()
            || self.choices.iter().flat_map(|choice| &choice.arms).any(|(_, arm)| arm.has_repeats())
    }

    /// The most that each place can gain, if there are no repeats.
    pub fn largest_gains(&self) -> BTreeMap<usize, i64> {
        let mut gains = self.shifts.clone();
        for choice in &self.choices {
            let mut best: BTreeMap<usize, i64> = BTreeMap::new();
            for (place, gain) in choice.arms.iter().flat_map(|(_, arm)| arm.largest_gains()) {
                let most = best.entry(place).or_default();
                *most = gain.max(*most);
            }
            for (place, gain) in best {
                let total = gains.entry(place).or_default();
                *total = total.saturating_add(gain.saturating_mul(choice.times));
            }
        }
        gains
    }
}

fn product(a: i64, b: i64) -> Result<i64, TooLarge> {
    a.checked_mul(b).ok_or(TooLarge)
}

/// A constant that cannot be evaluated is passed over: a firing that reaches it is an error, and changes nothing.
pub struct Expansion<'a> {
    net: &'a Net,
    outline: &'a Outline,
    context: Context,
    place_of_cell: FxHashMap<u32, usize>,
    frame: u32,
    /// Those of the transition, and then the constant locals.
    indices: Vec<Word>,
    steps: usize,
}

impl<'a> Expansion<'a> {
    pub fn new(net: &'a Net, outline: &'a Outline) -> Self {
        let context = net.initial.clone();

        let place_of_cell = net.places.iter().map(|declared| declared.place.cell).zip(0..).collect();
        Expansion { net, outline, context, place_of_cell, frame: 0, indices: Vec::new(), steps: 0 }
    }

    pub fn place(&self, cell: u32) -> usize {
        self.place_of_cell[&cell]
    }

    /// The change, and the places that the transition may take tokens from even if it puts others back.
    pub fn change(&mut self, transition: usize, rule: &Rule) -> Result<(Change, Vec<usize>), TooLarge> {
        let (net, outline) = (self.net, self.outline);
        let layouts = net.item(net.transitions[transition]).indices.iter().flat_map(|indices| &indices.layouts);
        let width: usize = layouts.map(|layout| net.blueprint.width(layout)).sum();
        self.context.heap.tidy();
        self.frame = rule.scope.frame;
        self.indices = net.initial.heap.words[rule.scope.indices as usize..][..width].to_vec();

        let (mut change, mut sources) = (Change::default(), Vec::new());
        for shift in rule.shifts.of(&net.tables.shifts) {
            change.shift(self.place(shift.cell), shift.by)?;
        }
        let arcs = net.tables.extras(rule).map_or(&[][..], |extras| &extras.arcs);
        for bound in rule.bounds.of(&net.tables.bounds).iter().filter(|bound| bound.taken > 0 && arcs.is_empty()) {
            let place = self.place(bound.cell);
            sources.push(place);
            if net.places[place].place.is_coloured() {
                change.shift(place, -i64::from(bound.taken))?;
            }
        }
        for arc in arcs.iter().filter(|arc| arc.takes && !matches!(arc.count, Amount::Constant(0))) {
            sources.extend(self.take(arc, &mut change)?);
        }
        if let Some(steps) = outline.effects.get(&rule.effects) {
            self.run(steps, 1, &mut change)?;
        }
        Ok((change, sources))
    }

    fn take(&mut self, arc: &InputArc, change: &mut Change) -> Result<Vec<usize>, TooLarge> {
        let places = match arc.place {
            Amount::Constant(place) => vec![self.place(Place::from_word(place).cell)],
            Amount::Varying(routine) => self.places(&self.outline.targets[&routine]),
        };
        let count = match arc.count {
            Amount::Constant(count) => Count::Times(count),
            Amount::Varying(routine) => self.outline.counts[&routine],
        };
        self.transfer(&places, count, -1, change)?;
        Ok(places)
    }

    fn evaluate(&mut self, routine: Routine) -> Option<Word> {
        let indices = self.context.heap.list_of(&self.indices, 1, 0).ok()?.start;
        self.outline.code.call(routine, &mut self.context, Scope { frame: self.frame, indices }).ok()
    }

    fn places(&mut self, target: &Target) -> Vec<usize> {
        let Some(words) = self.words(target) else { return (0..self.net.places.len()).collect() };
        let mut places: Vec<usize> = words.into_iter().map(|word| self.place(Place::from_word(word).cell)).collect();
        places.sort_unstable();
        places.dedup();
        places
    }

    fn words(&mut self, target: &Target) -> Option<Vec<Word>> {
        let inner = match target {
            Target::Unknown => return None,
            Target::Constant(routine) => return Some(self.evaluate(*routine).into_iter().collect()),
            Target::Either(targets) => {
                return Some(targets.iter().map(|target| self.words(target)).collect::<Option<Vec<_>>>()?.concat());
            }
            Target::Slot(inner, _) | Target::Members(inner) | Target::Elements(inner) => self.words(inner)?,
        };
        let heap = &self.context.heap;
        let run = |word: Word| match target {
            Target::Slot(_, slot) => Run { start: word as u32 + slot, len: 1 },
            Target::Members(_) => heap.members(word),
            _ => Run::from_word(word),
        };
        Some(inner.into_iter().flat_map(|word| run(word).of(&heap.words)).copied().collect())
    }

    fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.steps += steps;
        if self.steps > MAX_STEPS { Err(TooLarge) } else { Ok(()) }
    }

    /// The part of `change` that happens `count` times, and how often it then has to be counted.
    fn counted<'c>(&mut self, count: Count, change: &'c mut Change) -> (&'c mut Change, i64) {
        let place = match count {
            Count::Times(times) => return (change, times),
            Count::Constant(routine) => return (change, self.evaluate(routine).unwrap_or(0).max(0)),
            Count::Tokens(routine) => self.places(&Target::Constant(routine)).pop(),
            Count::Unknown => None,
        };
        let known = change.repeats.iter().position(|(counted, _)| place.is_some() && *counted == place);
        let position = known.unwrap_or_else(|| {
            change.repeats.push((place, Change::default()));
            change.repeats.len() - 1
        });
        (&mut change.repeats[position].1, 1)
    }

    fn transfer(&mut self, places: &[usize], count: Count, times: i64, change: &mut Change) -> Result<(), TooLarge> {
        self.spend(places.len())?;
        let (change, count) = self.counted(count, change);
        let arm = |&place: &usize| {
            let mut arm = Change::default();
            arm.shift(place, count * times.signum())?;
            Ok((None, arm))
        };
        change.choose(Choice {
            times: times.abs(),
            takes: times < 0,
            arms: places.iter().map(arm).collect::<Result<_, _>>()?,
        })
    }

    fn run(&mut self, steps: &[Step], times: i64, change: &mut Change) -> Result<(), TooLarge> {
        self.spend(steps.len())?;
        for step in steps.iter().filter(|_| times > 0) {
            match step {
                Step::Out(target, count) => {
                    let places = self.places(target);
                    self.transfer(&places, *count, times, change)?;
                }
                Step::If(condition, then, otherwise) => {
                    let holds = self.evaluate(*condition).is_some_and(|holds| holds != 0);
                    self.run(if holds { then } else { otherwise }, times, change)?;
                }
                Step::Choose(declared) => {
                    let mut arms = Vec::new();
                    for (weight, steps) in declared {
                        let weight = weight.and_then(|weight| self.evaluate(weight)).map(to_real);
                        let mut arm = Change::default();
                        self.run(steps, 1, &mut arm)?;
                        arms.push((weight.filter(|weight| weight.is_finite()), arm));
                    }
                    change.choose(Choice { times, takes: false, arms })?;
                }
                Step::Each(list, width, body) => {
                    let (list, outer) = (Run::from_word(self.evaluate(*list).unwrap_or(0)), self.indices.len());
                    for position in 0..list.len as usize {
                        self.indices
                            .extend(&self.context.heap.words[list.start as usize + position * width..][..*width]);
                        self.run(body, times, change)?;
                        self.indices.truncate(outer);
                    }
                }
                Step::Repeat(count, body) => {
                    let (change, count) = self.counted(*count, change);
                    self.run(body, product(times, count)?, change)?;
                }
            }
        }
        Ok(())
    }
}
