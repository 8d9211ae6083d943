//! Anderson's acceleration of a fixed-point iteration (Walker and Ni, "Anderson acceleration for fixed-point
//! iterations"), on the logarithms of the entries: they stay positive, and a tiny one counts as much as a large one.

use crate::solve::threads::Threads;

/// The most steps that are remembered. Each takes 8 bytes a state.
pub const DEPTH: usize = 6;
/// Further from the fixed point than this, the logarithms are too far from linear to extrapolate.
const NEAR: f64 = 1.0;
/// Entries below this are not asked to settle.
const FLOOR: f64 = 1e-250;
/// The entries that a thread takes at a time.
pub const CHUNK: usize = 4096;

pub struct Accelerator<'a> {
    threads: Threads<'a>,
    depth: usize,
    /// For each chunk, a ring of the last steps.
    history: Vec<Vec<Change>>,
    products: [[f64; DEPTH]; DEPTH],
    /// The calls since it last started afresh.
    steps: usize,
    least_norm: f64,
}

/// How the residual and the image changed in one step. These are differences, for which single precision will do.
/// While the step is under way they hold the residual before it, and the correction that it started from.
struct Change {
    residual: Vec<f32>,
    image: Vec<f32>,
}

/// Inner products: of the residual with itself, and of each change with the newest one and with the residual.
#[derive(Default)]
struct Products {
    norm: f64,
    newest: [f64; DEPTH],
    residual: [f64; DEPTH],
}

/// The logarithm of `a / b` to third order, and never beyond 2.
#[inline]
fn log_ratio(a: f64, b: f64) -> f64 {
    2.0 * (a - b) / (a + b + FLOOR)
}

/// The largest relative difference between entries.
pub fn distance(a: &[f64], b: &[f64], threads: Threads) -> f64 {
    // The bits of floats that are not negative ascend with them, and those of a NaN come last.
    let largest = threads.map(a.chunks(CHUNK).zip(b.chunks(CHUNK)), |(a, b)| {
        a.iter().zip(b).map(|(&a, &b)| log_ratio(a, b).abs().to_bits()).fold(0, u64::max)
    });
    f64::from_bits(largest.into_iter().fold(0, u64::max))
}

fn residuals(image: &[f64], point: &[f64]) -> Vec<f32> {
    image.iter().zip(point).map(|(&image, &point)| log_ratio(image, point) as f32).collect()
}

impl<'a> Accelerator<'a> {
    pub fn new(depth: usize, threads: Threads<'a>) -> Self {
        Accelerator { threads, depth, history: Vec::new(), products: Default::default(), steps: 0, least_norm: 0.0 }
    }

    /// Given that a step has led from `point` to `image` at this distance, moves `image` nearer to the fixed point.
    pub fn improve(&mut self, point: &[f64], image: &mut [f64], distance: f64) {
        if distance > NEAR {
            return self.forget();
        }
        self.history.resize_with(point.len().div_ceil(CHUNK), Vec::new);
        let known = self.steps.min(self.depth);
        let newest = self.steps.checked_sub(1).map(|step| step % self.depth);
        let found = self.record(point, image, newest, known);
        if self.steps > 0 && found.norm > 100.0 * self.least_norm {
            return self.forget();
        }
        self.least_norm = if self.steps > 0 { self.least_norm.min(found.norm) } else { found.norm };
        for (position, newest) in (0..known).filter_map(|position| Some((position, newest?))) {
            let product = found.newest[position];
            (self.products[position][newest], self.products[newest][position]) = (product, product);
        }
        let (weights, next) = (least_squares(self.products, found.residual, known), self.steps % self.depth);
        let chunks = self.history.iter_mut().zip(image.chunks_mut(CHUNK).zip(point.chunks(CHUNK)));
        self.threads.map(chunks, |(history, (image, point))| {
            let (residual, mut correction) = (residuals(image, point), vec![0.0; image.len()]);
            for (change, weight) in history[..known].iter().zip(weights) {
                correction.iter_mut().zip(&change.image).for_each(|(sum, change)| *sum -= weight as f32 * change);
            }
            for (image, correction) in image.iter_mut().zip(&mut correction) {
                *correction = correction.clamp(-1.0, 1.0);
                *image *= (2.0 + *correction as f64) / (2.0 - *correction as f64);
            }
            match history.get_mut(next) {
                Some(oldest) => {
                    oldest.residual.copy_from_slice(&residual);
                    oldest.image.copy_from_slice(&correction);
                }
                None => history.push(Change { residual, image: correction }),
            }
        });
        self.steps += 1;
    }

    pub fn forget(&mut self) {
        self.steps = 0;
    }

    /// Completes the change that was under way.
    fn record(&mut self, point: &[f64], image: &[f64], newest: Option<usize>, known: usize) -> Products {
        let chunks = self.history.iter_mut().zip(image.chunks(CHUNK).zip(point.chunks(CHUNK)));
        let parts = self.threads.map(chunks, |(history, (image, point))| {
            let residual = residuals(image, point);
            let mut own = Products { norm: dot(&residual, &residual), ..Products::default() };
            let Some(newest) = newest else { return own };
            let Change { residual: of_residual, image: of_image } = &mut history[newest];
            for (residual, (last, correction)) in residual.iter().zip(of_residual.iter_mut().zip(of_image)) {
                (*last, *correction) = (residual - *last, residual + *correction);
            }
            for (position, change) in history[..known].iter().enumerate() {
                own.newest[position] = dot(&change.residual, &history[newest].residual);
                own.residual[position] = dot(&change.residual, &residual);
            }
            own
        });
        parts.into_iter().fold(Products::default(), |sum, own| Products {
            norm: sum.norm + own.norm,
            newest: std::array::from_fn(|position| sum.newest[position] + own.newest[position]),
            residual: std::array::from_fn(|position| sum.residual[position] + own.residual[position]),
        })
    }
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] as f64 * b[lane] as f64);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| a as f64 * b as f64).sum::<f64>()
}

/// Solves the normal equations, leaving out each direction that the others all but span.
fn least_squares(mut products: [[f64; DEPTH]; DEPTH], mut targets: [f64; DEPTH], len: usize) -> [f64; DEPTH] {
    let norms: [f64; DEPTH] = std::array::from_fn(|position| products[position][position]);
    let mut kept = Vec::new();
    for pivot in 0..len {
        let row = products[pivot];
        if row[pivot] > 1e-11 * norms[pivot] {
            kept.push(pivot);
            for other in (0..len).filter(|&other| other != pivot) {
                let factor = products[other][pivot] / row[pivot];
                products[other].iter_mut().zip(row).for_each(|(entry, above)| *entry -= factor * above);
                targets[other] -= factor * targets[pivot];
            }
        }
    }
    std::array::from_fn(|row| if kept.contains(&row) { targets[row] / products[row][row] } else { 0.0 })
}
