//! Anderson's acceleration of a fixed-point iteration (Walker and Ni, "Anderson acceleration for fixed-point
//! iterations"), on the logarithms of the entries: they stay positive, and a tiny one counts as much as a large one.

const DEPTH: usize = 6;
/// Further from the fixed point than this, the logarithms are too far from linear to extrapolate.
const NEAR: f64 = 1.0;
/// Entries below this are not asked to settle.
const FLOOR: f64 = 1e-250;
const BLOCK: usize = 1024;

/// The history is one of differences, for which single precision will do.
#[derive(Default)]
pub struct Accelerator {
    residual: Vec<f32>,
    correction: Vec<f32>,
    /// How the residual and the image changed in each of the last steps.
    history: Vec<(Vec<f32>, Vec<f32>)>,
    products: [[f64; DEPTH]; DEPTH],
    steps: usize,
    least_norm: f64,
}

/// The logarithm of `a / b` to third order, and never beyond 2.
#[inline]
fn log_ratio(a: f64, b: f64) -> f64 {
    2.0 * (a - b) / (a + b + FLOOR)
}

/// The largest relative difference between entries.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    let differences = a.iter().zip(b).map(|(&a, &b)| log_ratio(a, b).abs());
    // The bits of floats that are not negative ascend with them, and those of a NaN come last.
    f64::from_bits(differences.map(f64::to_bits).max().unwrap_or(0))
}

impl Accelerator {
    /// Given that a step has led from `point` to `image` at this distance, moves `image` nearer to the fixed point.
    pub fn improve(&mut self, point: &[f64], image: &mut [f64], distance: f64) {
        if distance > NEAR {
            return self.forget();
        }
        let residuals = image.iter().zip(point).map(|(&image, &point)| log_ratio(image, point) as f32);
        if self.residual.is_empty() {
            self.residual.extend(residuals);
            self.correction.resize(point.len(), 0.0);
            self.least_norm = dot(&self.residual, &self.residual);
            return;
        }
        let newest = self.steps % DEPTH;
        self.steps += 1;
        if newest == self.history.len() {
            self.history.push((vec![0.0; point.len()], vec![0.0; point.len()]));
        }
        let (of_residual, of_image) = &mut self.history[newest];
        let changes = of_residual.iter_mut().zip(of_image);
        for ((residual, (last, correction)), changes) in
            residuals.zip(self.residual.iter_mut().zip(&self.correction)).zip(changes)
        {
            (*changes.0, *changes.1, *last) = (residual - *last, residual + correction, residual);
        }
        let norm = dot(&self.residual, &self.residual);
        if norm > 100.0 * self.least_norm {
            return self.forget();
        }
        self.least_norm = self.least_norm.min(norm);
        let mut targets = [0.0; DEPTH];
        for (position, (changes, _)) in self.history.iter().enumerate() {
            let product = dot(changes, &self.history[newest].0);
            (self.products[position][newest], self.products[newest][position]) = (product, product);
            targets[position] = dot(changes, &self.residual);
        }
        let weights = least_squares(self.products, targets, self.history.len());
        for (block, (image, correction)) in image.chunks_mut(BLOCK).zip(self.correction.chunks_mut(BLOCK)).enumerate() {
            correction.fill(0.0);
            for ((_, changes), weight) in self.history.iter().zip(weights) {
                let changes = &changes[block * BLOCK..];
                correction.iter_mut().zip(changes).for_each(|(sum, change)| *sum -= weight as f32 * change);
            }
            for (image, correction) in image.iter_mut().zip(correction) {
                *correction = correction.clamp(-1.0, 1.0);
                *image *= (2.0 + *correction as f64) / (2.0 - *correction as f64);
            }
        }
    }

    fn forget(&mut self) {
        self.residual.clear();
        self.correction.clear();
        self.history.clear();
        self.steps = 0;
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
