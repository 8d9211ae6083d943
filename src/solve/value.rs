//! Numbers with an estimate of their error.

/// The relative error that a few operations on floats leave.
pub const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Probabilities below this count as zero, since products of them underflow.
pub const NEGLIGIBLE: f64 = 1e-290;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Value {
    pub value: f64,
    pub error: f64,
}

impl Value {
    pub const UNKNOWN: Value = Value { value: f64::NAN, error: f64::INFINITY };

    pub fn new(value: f64, error: f64) -> Self {
        Value { value, error }
    }

    pub fn scaled(self, by: f64) -> Self {
        Value { value: self.value * by, error: self.error * by.abs() }
    }

    pub fn plus(self, other: Value) -> Self {
        Value { value: self.value + other.value, error: self.error + other.error }
    }

    /// Of two estimates of one number, that with the smaller error.
    pub fn or_closer(self, other: Value) -> Self {
        if other.error < self.error || self.value.is_nan() { other } else { self }
    }

    /// Infinite if nothing is known.
    pub fn relative_error(self) -> f64 {
        if self.is_within(0.0) { 0.0 } else { (self.error / self.value.abs()).min(f64::INFINITY) }
    }

    pub fn is_within(self, tolerance: f64) -> bool {
        self.error <= tolerance * self.value.abs() || self.error < NEGLIGIBLE.sqrt() * ROUNDING && self.value == 0.0
    }
}

/// A sum whose error does not grow with the number of terms (Neumaier's variant of Kahan's summation).
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum {
    rounded: f64,
    lost: f64,
}

impl Sum {
    pub fn of(terms: impl IntoIterator<Item = f64>) -> f64 {
        let mut sum = Sum::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum.total()
    }

    #[inline]
    pub fn add(&mut self, term: f64) {
        let rounded = self.rounded + term;
        let (large, small) = if self.rounded.abs() >= term.abs() { (self.rounded, term) } else { (term, self.rounded) };
        self.lost += (large - rounded) + small;
        self.rounded = rounded;
    }

    pub fn total(self) -> f64 {
        self.rounded + self.lost
    }
}

/// Scales a vector that is not negative so that it adds up to one.
pub fn normalise(vector: &mut [f64]) {
    let total = Sum::of(vector.iter().copied());
    vector.iter_mut().for_each(|entry| *entry /= total);
}
