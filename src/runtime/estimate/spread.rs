//! From jackknife values to the width of an interval.

use statrs::function::beta::beta_reg;

/// The second and third central moments of an estimate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spread {
    pub variance: f64,
    third_moment: f64,
}

impl Spread {
    /// From the values that an estimate takes without each group. NaN with fewer than two.
    pub fn of(without: &[f64]) -> Spread {
        let groups = without.len() as f64;
        let shrink = if groups < 2.0 { f64::NAN } else { (groups - 1.0) / groups };
        let moment = |power: i32| deviations(without).map(|deviation| deviation.powi(power)).sum::<f64>();
        Spread { variance: shrink * moment(2), third_moment: shrink * shrink * moment(3) }
    }

    /// That of a sum of independent estimates.
    pub fn plus(self, other: Spread) -> Spread {
        Spread { variance: self.variance + other.variance, third_moment: self.third_moment + other.third_moment }
    }

    pub fn error(self) -> f64 {
        self.variance.sqrt()
    }

    /// About one over the root of the number of events, when few events make up the estimate.
    pub fn skewness(self) -> f64 {
        let skewness = self.third_moment / self.variance / self.error();
        if skewness.is_finite() { skewness } else { 0.0 }
    }

    /// How far an interval reaches below and above the estimate.
    ///
    /// A skewed estimate is usually too small together with its variance, so the long side is widened by the
    /// Cornish-Fisher term of Johnson, "Modified t tests and confidence intervals for asymmetrical populations". The
    /// square term makes it reach the exact Poisson limits down to one event. The short side is left as it is.
    pub fn reach(self, quantile: f64) -> [f64; 2] {
        let skewness = self.skewness();
        let z = quantile.min(3.3);
        let long = quantile + skewness.abs() * (2.0 * z * z + 1.0) / 6.0 + 0.6 * z * skewness * skewness;
        if skewness < 0.0 { [long, quantile] } else { [quantile, long] }.map(|errors| errors * self.error())
    }
}

/// What each group adds to the estimate.
fn deviations(without: &[f64]) -> impl Iterator<Item = f64> {
    let origin = without.first().copied().unwrap_or_default();
    let centre = without.iter().map(|value| value - origin).sum::<f64>() / without.len() as f64;
    without.iter().map(move |value| centre - (value - origin))
}

/// Of two series of equal length. NaN if either is constant.
pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let product = |a, b| deviations(a).zip(deviations(b)).map(|(a, b)| a * b).sum::<f64>();
    product(a, b) / product(a, a).sqrt() / product(b, b).sqrt()
}

/// The `t` for which Student's distribution has probability `outside` beyond `-t` and `t`, given so many groups.
pub fn student(outside: f64, groups: usize) -> f64 {
    if groups < 2 {
        return f64::NAN;
    }
    let freedom = (groups - 1) as f64;
    let (mut low, mut high) = (1e-9f64, 1e18f64);
    for _ in 0..48 {
        let t = (low * high).sqrt();
        if beta_reg(freedom / 2.0, 0.5, freedom / (freedom + t * t)) > outside { low = t } else { high = t }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::super::sample::Slot;
    use super::*;

    #[test]
    fn student_quantiles_match_the_tables() {
        for (outside, groups, expected) in
            [(0.05, 2, 12.7062), (0.05, 8, 2.3646), (0.01, 31, 2.75), (0.05, 121, 1.9799)]
        {
            assert!((student(outside, groups) - expected).abs() < 1e-4, "{groups} groups");
        }
    }

    #[test]
    fn the_jackknife_of_a_mean_is_its_usual_variance() {
        let slot = Slot::ratio(&[1.0, 2.0, 3.0, 6.0], &[1.0; 4]);
        assert!((Spread::of(&slot.without).variance - 14.0 / 3.0 / 4.0).abs() < 1e-12);
    }

    #[test]
    fn few_events_get_about_the_exact_poisson_limit() {
        for (events, limit) in [(1, 5.572), (2, 7.225), (5, 11.668), (10, 18.390)] {
            let counts: Vec<f64> = (0..1000).map(|group| f64::from(group < events)).collect();
            let slot = Slot::ratio(&counts, &[0.001; 1000]);
            let high = slot.value + Spread::of(&slot.without).reach(1.96)[1];
            assert!((high / limit - 1.0).abs() < 0.03, "{events} events: {high}");
        }
    }
}
