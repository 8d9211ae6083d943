//! The Laplace transform of what happens from the start of a clock until the process next starts afresh.

use super::{Chain, Kind, Poisson, Yield};
use crate::solve::budget::{Budget, Progress};
use crate::solve::law::{Law, Quadrature};
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;
use rustc_hash::FxHashMap;

/// The nodes that go into one product of matrices, which then fits in the cache.
const BLOCK: usize = 48;
/// What is discounted by e to this power is left out.
const DISCOUNTED: f64 = 80.0;

/// For all the states in which one law's clock can start.
pub struct Kernel {
    pub rows: Vec<Row>,
    quadrature: Quadrature,
    /// Of uniformisation.
    rate: f64,
    entries: usize,
    /// The frequency and the time up to which `times` and `values` are good.
    frequency: f64,
    reach: f64,
    times: Vec<f64>,
    /// By node and entry, times the node's weight.
    values: Vec<f64>,
}

/// Its entries are the probability of each target, the time that passes, and what each column gains.
pub struct Row {
    pub state: u32,
    pub targets: Vec<u32>,
    pub first_entry: usize,
    /// By jump and entry: what a unit of time adds after so many jumps, and what the clock's end does.
    terms: Vec<[f64; 2]>,
}

/// The work that is left, in multiplications, and the bytes.
pub struct Allowance<'a> {
    pub work: f64,
    pub bytes: f64,
    /// In seconds of the budget. With clocks, it leaves time for proxels.
    pub deadline: f64,
    pub budget: &'a Budget<'a>,
}

impl Allowance<'_> {
    pub fn spend(&mut self, work: f64) -> Option<()> {
        self.work -= work;
        (self.work >= 0.0 && self.budget.seconds_used() < self.deadline && self.budget.allows(Progress::Integrating))
            .then_some(())
    }
}

fn jumps_within(mean: f64) -> Poisson {
    Poisson::down_to(mean, if mean < 100.0 { 1e-120 } else { 1e-40 })
}

impl Kernel {
    /// `starts` are the states in which a clock with this law can start.
    pub fn new(
        chain: &Chain,
        (law, starts): (&Law, &[u32]),
        columns: &[Yield],
        horizon: f64,
        allowance: &mut Allowance,
    ) -> Option<Self> {
        let quadrature = Quadrature::new(law, horizon, allowance.budget)?;
        let own = (0..chain.len()).filter(|&state| chain.clock(state) == chain.clock(starts[0] as usize));
        let rate = own.map(|state| exit_rate(chain, state)).fold(0.0, f64::max);
        (rate * quadrature.end() < 1e8).then_some(())?;
        let jumps = jumps_within(rate * quadrature.end()).end();
        let (rows, times, values) = Default::default();
        let mut kernel = Kernel { rows, quadrature, rate, entries: 0, frequency: -1.0, reach: 0.0, times, values };
        allowance.spend(chain.len() as f64)?;
        for &state in starts {
            let row = kernel.follow(chain, state, columns, jumps, allowance)?;
            kernel.entries += row.targets.len() + 1 + columns.len();
            kernel.rows.push(row);
        }
        Some(kernel)
    }

    fn follow(
        &self,
        chain: &Chain,
        state: u32,
        columns: &[Yield],
        jumps: usize,
        allowance: &mut Allowance,
    ) -> Option<Row> {
        let (mut members, mut targets) = (Numbering::default(), Numbering::default());
        let (mut moves, mut exits, mut stays) = (Vec::new(), Vec::new(), Vec::new());
        members.number(state);
        while let Some(&member) = members.states.get(stays.len()) {
            let own = stays.len();
            for edge in chain.edges(member as usize) {
                if !chain.keeps_clock(edge) {
                    let side = (chain.kind(edge) == Kind::Expiry) as usize;
                    exits.push((own, targets.number(edge.target), side, chain.weight(edge)));
                } else if edge.target != member {
                    moves.push((own, members.number(edge.target), chain.weight(edge) / self.rate));
                }
            }
            stays.push(if self.rate > 0.0 { 1.0 - exit_rate(chain, member as usize) / self.rate } else { 1.0 });
        }
        let time = targets.states.len();
        for (own, &member) in members.states.iter().enumerate() {
            exits.push((own, time, 0, 1.0));
            for (column, entry) in columns.iter().zip(time + 1..) {
                exits.extend([0, 1].map(|side| (own, entry, side, column.of(member as usize)[side])));
            }
        }
        exits.retain(|exit| exit.3 != 0.0);
        let (width, step_work) = (time + 1 + columns.len(), (3 * (moves.len() + exits.len() + stays.len())) as f64);
        allowance.bytes -= 16.0 * (jumps * width) as f64;
        (allowance.bytes >= 0.0 && step_work * jumps as f64 <= allowance.work).then_some(())?;
        let (mut terms, mut vector) = (vec![[0.0; 2]; jumps * width], vec![0.0; stays.len()]);
        let mut next = vector.clone();
        vector[0] = 1.0;
        for terms in terms.chunks_mut(width) {
            allowance.spend(step_work)?;
            exits.iter().for_each(|&(member, entry, side, weight)| terms[entry][side] += vector[member] * weight);
            for ((next, mass), stay) in next.iter_mut().zip(&vector).zip(&stays) {
                *next = if *mass > 1e-280 { mass * stay } else { 0.0 };
            }
            moves.iter().for_each(|&(from, to, probability)| next[to] += vector[from] * probability);
            std::mem::swap(&mut vector, &mut next);
        }
        Some(Row { state, targets: targets.states, first_entry: self.entries, terms })
    }

    /// Places the nodes closely enough for this frequency, up to the time `reach`.
    fn resolve(&mut self, frequency: f64, reach: f64, allowance: &mut Allowance) -> Option<()> {
        let width = |time: f64| (10.0 / frequency).min(3.0 * (1.0 + (self.rate * time).sqrt()) / self.rate);
        allowance.bytes += 8.0 * self.values.len() as f64;
        (self.values, self.frequency) = (Vec::new(), -1.0);
        let nodes = self.quadrature.nodes(
            reach,
            width,
            (allowance.bytes / (8 * self.entries + 32) as f64).min(2e6) as usize,
        )?;
        self.values.resize(nodes.len() * self.entries, 0.0);
        allowance.bytes -= 8.0 * self.values.len() as f64;
        for (node, values) in nodes.iter().zip(self.values.chunks_mut(self.entries)) {
            let jumps = jumps_within(self.rate * node.time);
            allowance.spend((jumps.terms.len() * (8 + 2 * self.entries)) as f64)?;
            let ends = self.rows.iter().skip(1).map(|row| row.first_entry).chain([self.entries]);
            for (row, end) in self.rows.iter().zip(ends) {
                let values = &mut values[row.first_entry..end];
                for (terms, probability) in row.terms.chunks(values.len()).skip(jumps.first).zip(&jumps.terms) {
                    let (lasts, ends) = (probability * node.lasts, probability * node.ends);
                    values.iter_mut().zip(terms).for_each(|(sum, term)| *sum += lasts * term[0] + ends * term[1]);
                }
            }
        }
        (self.times, self.frequency, self.reach) = (nodes.iter().map(|node| node.time).collect(), frequency, reach);
        Some(())
    }

    /// By point and entry, at `count` points that lie `step` apart in frequency.
    pub fn transform(
        &mut self,
        first: Complex64,
        step: f64,
        count: usize,
        allowance: &mut Allowance,
    ) -> Option<Array2<Complex64>> {
        let frequency = first.re + first.im + step * count as f64;
        let reach = self.quadrature.end().min(DISCOUNTED / first.re);
        if frequency > self.frequency || reach > self.reach || frequency < self.frequency / 64.0 {
            self.resolve(2.5 * frequency, reach, allowance)?;
        }
        allowance.spend((count * self.times.len()) as f64 * (4.0 + self.entries as f64 / 4.0))?;
        let (mut phases, mut parts) = (vec![[0.0; 2]; BLOCK * count], Array2::zeros((2 * count, self.entries)));
        for (times, values) in self.times.chunks(BLOCK).zip(self.values.chunks(BLOCK * self.entries)) {
            for (phases, &time) in phases.chunks_mut(count).zip(times) {
                let (mut phase, turn) = ((-first * time).exp(), Complex64::cis(-step * time));
                for pair in phases {
                    *pair = [phase.re, phase.im];
                    phase *= turn;
                }
            }
            let phases = ArrayView2::from_shape((times.len(), 2 * count), phases.as_flattened()).ok()?;
            let values = ArrayView2::from_shape((times.len(), self.entries), values).ok()?;
            general_mat_mul(1.0, &phases.t(), &values, 1.0, &mut parts);
        }
        let join = |(point, entry)| Complex64::new(parts[(2 * point, entry)], parts[(2 * point + 1, entry)]);
        Some(Array2::from_shape_fn((count, self.entries), join))
    }
}

/// The rate of the exponential firings that change the state or its clock.
fn exit_rate(chain: &Chain, state: usize) -> f64 {
    let edges = chain.edges(state).iter().filter(|edge| chain.kind(edge) != Kind::Expiry);
    edges.filter(|edge| edge.target as usize != state || !chain.keeps_clock(edge)).map(|edge| chain.weight(edge)).sum()
}

#[derive(Default)]
struct Numbering {
    states: Vec<u32>,
    numbers: FxHashMap<u32, usize>,
}

impl Numbering {
    fn number(&mut self, state: u32) -> usize {
        *self.numbers.entry(state).or_insert_with(|| {
            self.states.push(state);
            self.states.len() - 1
        })
    }
}
