//! A Markov chain whose states come in blocks of a few kinds, and whose generator is never stored.
//!
//! Blocks of one kind have the same moves within. The moves from one block to another are a rate times one of a few
//! matrices. With about as many blocks as there are states in each, all of this is tiny beside one vector.

mod methods;
mod sweep;

pub use methods::Course;

use rustc_hash::FxHashMap;
use std::ops::Range;

/// The most blocks that a sweep takes side by side.
const LANES: usize = 4;
/// Shorter diagonals are quicker entry by entry.
const MIN_DIAGONAL: u32 = 6;

/// Equal rates from consecutive states of one block to consecutive states of another.
#[derive(Clone, Copy, Debug)]
pub struct Diagonal {
    pub source: u32,
    pub target: u32,
    pub len: u32,
    pub rate: f64,
}

/// The moves from one block to another, which may be itself.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub source: u32,
    pub target: u32,
    pub matrix: u32,
    pub rate: f64,
}

pub struct Blocks {
    blocks: Vec<Block>,
    kinds: Vec<Kind>,
    matrices: Vec<Matrix>,
    /// By target.
    links: Vec<Link>,
    /// The rates at which the states of a block are left, apart from [`Block::exit`]. Many blocks share each.
    exits: Vec<Vec<f64>>,
    /// The blocks in the order in which a vector holds them.
    order: Vec<u32>,
    /// Batches of blocks of one kind, as ranges of `order`. No block of a front is linked to another of that front.
    fronts: Vec<Vec<Range<usize>>>,
    len: usize,
}

#[derive(Clone, Default)]
struct Block {
    states: Range<usize>,
    kind: usize,
    links: Range<usize>,
    /// The rate at which all of its states are left alike, and the position of the rest in [`Blocks::exits`].
    exit: f64,
    exits: usize,
}

/// The moves within a block, by target.
struct Kind {
    ends: Vec<u32>,
    moves: Vec<(u32, f64)>,
}

struct Matrix {
    diagonals: Vec<Diagonal>,
    entries: Vec<(u32, u32, f64)>,
}

impl Diagonal {
    fn entries(self) -> impl Iterator<Item = (u32, u32, f64)> {
        (0..self.len).map(move |step| (self.source + step, self.target + step, self.rate))
    }
}

impl Kind {
    fn new(len: usize, diagonals: &[Diagonal]) -> Self {
        let mut entries = Vec::from_iter(diagonals.iter().flat_map(|own| own.entries()).filter(|own| own.0 != own.1));
        entries.sort_by_key(|&(source, target, _)| (target, source));
        let ends = (0..len as u32).map(|state| entries.partition_point(|entry| entry.1 <= state) as u32).collect();
        Kind { ends, moves: entries.into_iter().map(|(source, _, rate)| (source, rate)).collect() }
    }
}

impl Matrix {
    fn new(mut diagonals: Vec<Diagonal>) -> Self {
        diagonals.sort_by_key(|own| (own.target.wrapping_sub(own.source), own.source));
        diagonals.dedup_by(|next, own| {
            let goes_on =
                (own.source + own.len, own.target + own.len, own.rate) == (next.source, next.target, next.rate);
            own.len += if goes_on { next.len } else { 0 };
            goes_on
        });
        diagonals.sort_by_key(|own| own.target);
        let (diagonals, short): (Vec<_>, Vec<_>) = diagonals.into_iter().partition(|own| own.len >= MIN_DIAGONAL);
        Matrix { diagonals, entries: short.into_iter().flat_map(Diagonal::entries).collect() }
    }

    fn entries(&self) -> impl Iterator<Item = (u32, u32, f64)> {
        self.diagonals.iter().flat_map(|own| own.entries()).chain(self.entries.iter().copied())
    }

    /// Its one diagonal, if that takes every state of a block of this length.
    fn as_uniform(&self, len: usize) -> Option<Diagonal> {
        let first = self.diagonals.first().filter(|own| own.len as usize == len).copied();
        first.filter(|_| self.diagonals.len() == 1 && self.entries.is_empty())
    }
}

impl Blocks {
    /// Takes each kind's number of states with its moves, and the kind of each block. Sweeps give the same values as
    /// if they took the blocks in this order.
    pub fn new(
        kinds: &[(usize, Vec<Diagonal>)],
        kind_of: &[u32],
        matrices: Vec<Vec<Diagonal>>,
        mut links: Vec<Link>,
    ) -> Self {
        let kinds: Vec<Kind> = kinds.iter().map(|(len, diagonals)| Kind::new(*len, diagonals)).collect();
        let stays: Vec<bool> = matrices.iter().map(|own| own.iter().all(|own| own.source == own.target)).collect();
        links.retain(|link| link.source != link.target || !stays[link.matrix as usize]);
        let mut chain = Blocks {
            blocks: kind_of.iter().map(|&kind| Block { kind: kind as usize, ..Block::default() }).collect(),
            kinds,
            matrices: matrices.into_iter().map(Matrix::new).collect(),
            links,
            exits: Vec::new(),
            order: Vec::new(),
            fronts: Vec::new(),
            len: 0,
        };
        chain.arrange();
        chain.find_exits();
        chain.links.sort_by_key(|link| link.target);
        for (block, number) in chain.blocks.iter_mut().zip(0..) {
            let [start, end] = [number, number + 1].map(|end| chain.links.partition_point(|link| link.target < end));
            block.links = start..end;
        }
        chain
    }

    /// Puts each block in the first front after those of the earlier blocks that it is linked to.
    fn arrange(&mut self) {
        let mut depths = vec![0u32; self.blocks.len()];
        self.links.sort_by_key(|link| link.source.max(link.target));
        for link in self.links.iter().filter(|link| link.source != link.target) {
            let (earlier, later) = (link.source.min(link.target) as usize, link.source.max(link.target) as usize);
            depths[later] = depths[later].max(depths[earlier] + 1);
        }
        let keys: Vec<_> = depths.into_iter().zip(self.blocks.iter().map(|block| block.kind)).collect();
        self.order = (0..self.blocks.len() as u32).collect();
        self.order.sort_by_key(|&block| keys[block as usize]);
        let mut start = 0;
        for alike in self.order.chunk_by(|&a, &b| keys[a as usize] == keys[b as usize]) {
            let (depth, end) = (keys[alike[0] as usize].0 as usize, start + alike.len());
            self.fronts.resize(depth + 1, Vec::new());
            while start < end {
                let lanes = 1 << (end - start).min(LANES).ilog2();
                self.fronts[depth].push(start..start + lanes);
                start += lanes;
            }
        }
        for &block in &self.order {
            let block = &mut self.blocks[block as usize];
            block.states = self.len..self.len + self.kinds[block.kind].ends.len();
            self.len = block.states.end;
        }
    }

    fn find_exits(&mut self) {
        self.links.sort_by_key(|link| (link.source, link.matrix));
        let (mut numbers, mut rest) = (FxHashMap::default(), &self.links[..]);
        for (block, number) in self.blocks.iter_mut().zip(0..) {
            let (own, mut uneven) = (rest.split_off(..rest.partition_point(|link| link.source == number)), Vec::new());
            for link in own.into_iter().flatten() {
                match self.matrices[link.matrix as usize].as_uniform(block.states.len()) {
                    Some(diagonal) => block.exit += link.rate * diagonal.rate,
                    None => uneven.push((link.matrix, link.rate.to_bits())),
                }
            }
            block.exits = *numbers.entry((block.kind, uneven)).or_insert_with_key(|(kind, uneven)| {
                let mut exits = vec![0.0; block.states.len()];
                self.kinds[*kind].moves.iter().for_each(|&(source, rate)| exits[source as usize] += rate);
                for &(matrix, factor) in uneven {
                    let entries = self.matrices[matrix as usize].entries();
                    entries.for_each(|(source, _, rate)| exits[source as usize] += f64::from_bits(factor) * rate);
                }
                self.exits.push(exits);
                self.exits.len() - 1
            });
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Where a vector holds a block.
    pub fn states(&self, block: usize) -> Range<usize> {
        self.blocks[block].states.clone()
    }

    pub fn bytes(&self) -> usize {
        let kinds = self.kinds.iter().map(|kind| 4 * kind.ends.len() + 16 * kind.moves.len());
        let matrices = self.matrices.iter().map(|own| 24 * own.diagonals.len() + 16 * own.entries.len());
        let tables: usize = kinds.chain(matrices).chain(self.exits.iter().map(|exits| 8 * exits.len())).sum();
        tables + size_of_val(&self.blocks[..]) + size_of_val(&self.links[..])
    }

    /// The highest rate at which a state is left.
    pub fn fastest_exit(&self) -> f64 {
        let fastest: Vec<f64> = self.exits.iter().map(|exits| exits.iter().copied().fold(0.0, f64::max)).collect();
        self.blocks.iter().map(|block| block.exit + fastest[block.exits]).fold(0.0, f64::max)
    }
}
