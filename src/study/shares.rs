//! How much of a reward's variance each of several independent parameters explains by itself.
//!
//! These are the first-order indices of Sobol, from one sample: the reward is fitted by a sum of broken lines, one in
//! each parameter.

/// The shares of the draws below which a line may break, the most useful first.
const KNOTS: [f64; 8] = [0.5, 0.85, 0.15, 0.97, 0.03, 0.7, 0.3, 0.99];
const DRAWS_PER_COEFFICIENT: usize = 8;
const SWEEPS: usize = 30;

/// For each parameter, an orthonormal basis of its lines at the draws.
pub struct AdditiveModel(Vec<Vec<Vec<f64>>>);

/// The variances of the parameters' own effects, and what is left.
pub struct Split {
    pub own: Vec<f64>,
    pub rest: f64,
}

impl AdditiveModel {
    /// Takes the draws of each parameter.
    pub fn new(draws: &[&[f64]]) -> Self {
        let knots = (draws[0].len() / draws.len() / DRAWS_PER_COEFFICIENT).saturating_sub(1);
        AdditiveModel(draws.iter().map(|own| basis(own, knots)).collect())
    }

    pub fn split(&self, values: &[f64]) -> Split {
        let (count, mut residual) = (values.len() as f64, centred(values.to_vec()));
        let mut coefficients: Vec<Vec<f64>> = self.0.iter().map(|basis| vec![0.0; basis.len()]).collect();
        for _ in 0..SWEEPS {
            for (line, coefficient) in self.0.iter().flatten().zip(coefficients.iter_mut().flatten()) {
                *coefficient += remove(&mut residual, line);
            }
        }
        let rest = dot(&residual, &residual) / (count - 1.0 - self.0.iter().flatten().count() as f64).max(1.0);
        // Each coefficient also fits some of the rest.
        let own = coefficients.iter().map(|own| ((dot(own, own) - rest * own.len() as f64) / count).max(0.0));
        Split { own: own.collect(), rest }
    }
}

fn basis(draws: &[f64], knots: usize) -> Vec<Vec<f64>> {
    let mut sorted = draws.to_vec();
    sorted.sort_by(f64::total_cmp);
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for share in [0.0].iter().chain(KNOTS.iter().take(knots)) {
        let knot = sorted[(share * sorted.len() as f64) as usize];
        let mut line = centred(draws.iter().map(|draw| (draw - knot).max(0.0)).collect());
        let before = dot(&line, &line).sqrt();
        basis.iter().for_each(|earlier| _ = remove(&mut line, earlier));
        let norm = dot(&line, &line).sqrt();
        basis.extend((norm > 1e-7 * before).then(|| line.iter().map(|own| own / norm).collect()));
    }
    basis
}

/// Takes a unit vector's part out of a vector, and gives the size of that part.
fn remove(vector: &mut [f64], unit: &[f64]) -> f64 {
    let size = dot(vector, unit);
    vector.iter_mut().zip(unit).for_each(|(own, unit)| *own -= size * unit);
    size
}

fn centred(mut values: Vec<f64>) -> Vec<f64> {
    let mean = mean(&values);
    values.iter_mut().for_each(|value| *value -= mean);
    values
}

/// Exact if all values are the same.
pub fn mean(values: &[f64]) -> f64 {
    values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
