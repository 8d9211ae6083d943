//! One pass over all states: a Gauss-Seidel sweep, or a jump of the uniformised chain.

use super::{Block, Blocks, LANES};
use crate::solve::threads::Threads;
use std::ops::Range;
use std::sync::Mutex;

/// How a state's new value follows from its old one and from the flow into it.
#[derive(Clone, Copy)]
enum Update {
    /// So that as much flows out, but for this share of the old value. Later states see the new value.
    Balance(f64),
    /// By what flows in and out within this time.
    Jump(f64),
}

/// What a batch may read of a vector: all that is before one position and all from another.
#[derive(Clone, Copy)]
struct Others<'a> {
    before: &'a [f64],
    after: &'a [f64],
    resumes: usize,
}

impl Blocks {
    /// The old values keep the share `damping`.
    pub(super) fn sweep(&self, vector: &mut [f64], damping: f64, threads: Threads) {
        let spare = Mutex::default();
        threads.awake(|| {
            for front in &self.fronts {
                let (start, end) = (self.span(&front[0]).start, self.span(&front[front.len() - 1]).end);
                let (before, rest) = vector.split_at_mut(start);
                let (own, after) = rest.split_at_mut(end - start);
                let others = Others { before, after, resumes: end };
                self.update(front.iter(), own, others, Update::Balance(damping), &spare, threads);
            }
        });
    }

    pub(super) fn jump(&self, vector: &[f64], next: &mut [f64], interval: f64, threads: Threads) {
        let others = Others { before: vector, after: &[], resumes: vector.len() };
        self.update(self.fronts.iter().flatten(), next, others, Update::Jump(interval), &Mutex::default(), threads);
    }

    fn span(&self, batch: &Range<usize>) -> Range<usize> {
        let states = |position: usize| self.states(self.order[position] as usize);
        states(batch.start).start..states(batch.end - 1).end
    }

    /// `values` is the part of a vector that holds the batches. `spare` has scratch space that no thread is using.
    fn update<'b>(
        &self,
        batches: impl Iterator<Item = &'b Range<usize>>,
        mut values: &mut [f64],
        others: Others,
        update: Update,
        spare: &Mutex<Vec<Vec<f64>>>,
        threads: Threads,
    ) {
        let tasks = batches.filter_map(|batch| Some((batch, values.split_off_mut(..self.span(batch).len())?)));
        threads.map(tasks, |(batch, values)| {
            let mut scratch = spare.lock().ok().and_then(|mut spare| spare.pop()).unwrap_or_default();
            scratch.resize(scratch.len().max(2 * values.len()), 0.0);
            let (blocks, room) = (&self.order[batch.clone()], &mut scratch[..2 * values.len()]);
            match blocks.len() {
                1 => self.update_batch::<1>(blocks, values, others, update, room),
                2 => self.update_batch::<2>(blocks, values, others, update, room),
                _ => self.update_batch::<LANES>(blocks, values, others, update, room),
            }
            spare.lock().iter_mut().for_each(|spare| spare.push(std::mem::take(&mut scratch)));
        });
    }

    /// Blocks of one kind go through their inner moves together, each in a lane of the processor's vectors.
    fn update_batch<const N: usize>(
        &self,
        blocks: &[u32],
        values: &mut [f64],
        others: Others,
        update: Update,
        scratch: &mut [f64],
    ) {
        let blocks: [&Block; N] = std::array::from_fn(|lane| &self.blocks[blocks[lane] as usize]);
        let (kind, len) = (&self.kinds[blocks[0].kind], blocks[0].states.len());
        let (inflows, lanes) = scratch.split_at_mut(N * len);
        let lanes = &mut lanes.as_chunks_mut::<N>().0[..len];
        let old: [&[f64]; N] =
            std::array::from_fn(|lane| others.get(blocks[lane]).unwrap_or(&values[lane * len..][..len]));
        for (lane, inflow) in inflows.chunks_exact_mut(len).enumerate() {
            self.gather(blocks[lane], old[lane], others, inflow);
        }
        let old = old.map(|old| &old[..len]);
        lanes.iter_mut().enumerate().for_each(|(state, own)| *own = std::array::from_fn(|lane| old[lane][state]));
        let inflows: [&[f64]; N] = std::array::from_fn(|lane| &inflows[lane * len..][..len]);
        let (exits, common) = (blocks.map(|block| &self.exits[block.exits][..len]), blocks.map(|block| block.exit));
        let (mut new, mut start) = (values.chunks_exact_mut(len), 0);
        let new: [&mut [f64]; N] = std::array::from_fn(|_| &mut new.next().unwrap_or_default()[..len]);
        for (state, &end) in kind.ends[..len].iter().enumerate() {
            let exit: [f64; N] = std::array::from_fn(|lane| exits[lane][state] + common[lane]);
            let (kept, factor) = match update {
                Update::Balance(damping) => ([damping; N], exit.map(|exit| (1.0 - damping) / exit)),
                Update::Jump(interval) => (exit.map(|exit| 1.0 - exit * interval), [interval; N]),
            };
            let mut inflow: [f64; N] = std::array::from_fn(|lane| inflows[lane][state]);
            for &(source, rate) in &kind.moves[start..end as usize] {
                let source = lanes[source as usize];
                inflow = std::array::from_fn(|lane| inflow[lane] + rate * source[lane]);
            }
            let value = std::array::from_fn(|lane| kept[lane] * lanes[state][lane] + factor[lane] * inflow[lane]);
            if let Update::Balance(_) = update {
                lanes[state] = value;
            }
            (0..N).for_each(|lane| new[lane][state] = value[lane]);
            start = end as usize;
        }
    }

    /// The flow into the states of a block along its links. `own` has its values.
    fn gather(&self, block: &Block, own: &[f64], others: Others, inflow: &mut [f64]) {
        inflow.fill(0.0);
        for link in &self.links[block.links.clone()] {
            let values = others.get(&self.blocks[link.source as usize]).unwrap_or(own);
            let matrix = &self.matrices[link.matrix as usize];
            for diagonal in &matrix.diagonals {
                let (len, rate) = (diagonal.len as usize, link.rate * diagonal.rate);
                let pairs =
                    inflow[diagonal.target as usize..][..len].iter_mut().zip(&values[diagonal.source as usize..]);
                pairs.for_each(|(inflow, value)| *inflow += rate * value);
            }
            for &(source, target, rate) in &matrix.entries {
                inflow[target as usize] += link.rate * rate * values[source as usize];
            }
        }
    }
}

impl<'a> Others<'a> {
    /// Nothing for a block of the front that is being written.
    fn get(self, block: &Block) -> Option<&'a [f64]> {
        match block.states.start.checked_sub(self.resumes) {
            Some(start) => self.after.get(start..start + block.states.len()),
            None => self.before.get(block.states.clone()),
        }
    }
}
