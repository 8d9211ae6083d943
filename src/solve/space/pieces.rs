//! States that are put together from those of pieces of the net, for the methods that never list the whole.

use super::Explorer;
use super::running::Laws;
use super::shape::{Flat, Reader, Shape};
use super::stepper::Stepper;
use crate::runtime::fault::Fault;
use crate::runtime::net::CounterId;
use crate::runtime::word::Word;

impl Explorer<'_> {
    /// Loads one state of each of these explorers. What lies in none of them is not to be read.
    pub fn load_pieces<'p, 'e: 'p>(
        &mut self,
        pieces: impl Iterator<Item = (&'p Explorer<'e>, u32)>,
    ) -> Result<(), Fault> {
        self.stepper.clear()?;
        for (piece, state) in pieces {
            piece.states.read(state, &mut self.words);
            self.stepper.add(&piece.stepper.shape, &self.words, Some(&piece.stepper.laws))?;
        }
        Ok(())
    }

    /// Loads the words of each of these shapes, which together make up its own.
    pub fn load_words<'p>(&mut self, pieces: impl Iterator<Item = (&'p Shape, &'p [Word])>) -> Result<(), Fault> {
        self.stepper.clear()?;
        pieces.into_iter().try_for_each(|(shape, words)| self.stepper.add(shape, words, None))
    }

    /// The share of a shape in the state that is loaded.
    pub fn words_of(&self, shape: &Shape) -> Vec<Word> {
        let mut flat = Flat::default();
        self.stepper.write(shape, &mut flat);
        flat.words
    }

    /// Tells what `steps` add to the counters, each times its weight.
    pub fn each_gain(&mut self, mut gain: impl FnMut(CounterId, f64)) {
        for step in &self.steps {
            self.tallies.visit(step.tally, |counter, value, firings| gain(counter, value * firings));
        }
    }
}

impl Stepper<'_> {
    /// Removes all activities and coloured tokens.
    fn clear(&mut self) -> Result<(), Fault> {
        let shape = std::mem::take(&mut self.shape);
        let cleared = self.load(&[], None);
        self.shape = shape;
        cleared
    }

    /// `laws` are those that the words refer to, unless they are its own.
    fn add(&mut self, shape: &Shape, words: &[Word], laws: Option<&Laws>) -> Result<(), Fault> {
        let Stepper { machine, activities, laws: own, .. } = self;
        let copies = &mut vec![0.0; machine.net.transitions.len()];
        shape.read(&mut Reader { words, machine, laws: laws.unwrap_or(own), activities, copies, clocks: 0 }, 1.0)?;
        activities.sort_by_key(|activity| activity.transition);
        Ok(())
    }
}
