use rand::SeedableRng;

use super::{Dist, Family, Family::*, Rng};

const INFINITY: f64 = f64::INFINITY;

fn dist(family: Family, arguments: &[f64]) -> Dist {
    Dist::new(family, arguments).unwrap()
}

fn truncated(family: Family, arguments: &[f64], low: f64, high: f64) -> Dist {
    dist(family, arguments).truncate(low, high).unwrap()
}

/// Distributions with their means, from closed forms.
fn known_means() -> Vec<(Dist, f64)> {
    let e = std::f64::consts::E;
    let mixed = Dist::mixture(vec![(1.0, Dist::fixed(1.0)), (3.0, dist(Uniform, &[0.0, 4.0]))]).unwrap();
    vec![
        (dist(ExponentialRate, &[4.0]), 0.25),
        (dist(ExponentialMean, &[4.0]), 4.0),
        (dist(Uniform, &[1.0, 4.0]), 2.5),
        (dist(Triangular, &[1.0, 2.0, 6.0]), 3.0),
        (dist(Triangular, &[0.0, 0.0, 3.0]), 1.0),
        (dist(Erlang, &[3.0, 2.0]), 2.0),
        (dist(Gamma, &[0.5, 3.0]), 1.5),
        (dist(Weibull, &[0.5, 3.0]), 6.0),
        (dist(LognormalMoments, &[2.0, 1.0]), 2.0),
        (dist(Lognormal, &[0.5, 1.0]), e),
        (dist(Normal, &[-1.0, 2.0]), -1.0),
        (dist(Pareto, &[3.0, 2.0]), 3.0),
        (dist(Geometric, &[0.25, 0.1]), 0.4),
        (Dist::empirical(&[3.0, 1.0, 1.0, 7.0]).unwrap(), 3.0),
        (dist(Expolynomial, &[2.0, 0.5, 0.0, INFINITY]), 6.0),
        (dist(Expolynomial, &[-0.5, 0.0, 0.0, 3.0]), 1.0),
        (dist(Expolynomial, &[-1.0, 0.0, 1.0, e]), e - 1.0),
        (dist(Expolynomial, &[1.0, -1.0, 0.0, 1.0]), e - 2.0),
        (dist(ExponentialMean, &[1.0]).scale(-2.0).unwrap().shift(5.0).unwrap(), 3.0),
        (truncated(ExponentialRate, &[1.0], 0.0, 1.0), 1.0 - 1.0 / (e - 1.0)),
        (truncated(ExponentialRate, &[1.0], 5000.0, INFINITY), 5001.0),
        (truncated(Normal, &[0.0, 1.0], 0.0, INFINITY), (2.0 / std::f64::consts::PI).sqrt()),
        (truncated(Normal, &[0.0, 1.0], 100.0, 200.0), 100.0 + 1e-2 - 2e-6 + 1e-9),
        (truncated(Weibull, &[1.0, 2.0], 90.0, INFINITY), 92.0),
        (truncated(Gamma, &[2.0, 1.0], 9.0, INFINITY), 10.1),
        (truncated(Lognormal, &[0.0, 1.0], 0.0, INFINITY), e.sqrt()),
        (truncated(Pareto, &[3.0, 1.0], 1000.0, INFINITY), 1500.0),
        (truncated(Triangular, &[0.0, 100.0, 200.0], -1.0, 3.0), 2.0),
        (truncated(Geometric, &[0.5, 0.1], 0.2, 0.3), 0.7 / 3.0),
        (dist(Poisson, &[0.3]), 0.3),
        (dist(Poisson, &[400.0]), 400.0),
        (dist(Binomial, &[7.0, 0.9]), 6.3),
        (dist(Binomial, &[5000.0, 0.25]), 1250.0),
        (dist(Beta, &[2.0, 6.0]), 0.25),
        (dist(Beta, &[0.5, 0.5]), 0.5),
        (dist(Beta, &[1e4, 3e4]), 0.25),
        (truncated(Poisson, &[1.0], 1.0, INFINITY), e / (e - 1.0)),
        (truncated(Poisson, &[1.0], 99.0, 100.0), 99.0 + 1.0 / 101.0),
        (truncated(Binomial, &[3.0, 0.5], 1.5, 9.0), 2.25),
        (truncated(Beta, &[2.0, 1.0], 0.0, 0.03), 0.02),
        (truncated(Beta, &[1.0, 2.0], 0.4, 5.0), 0.6),
        (mixed.truncate(0.0, 2.0).unwrap(), 1.0),
        (mixed.shift(1.0).unwrap(), 2.75),
    ]
}

#[test]
fn means_match_closed_forms() {
    for (dist, mean) in known_means() {
        assert!((dist.mean() - mean).abs() < 1e-9 * mean.abs(), "{dist}: {} is not {mean}", dist.mean());
    }
}

#[test]
fn samples_follow_the_mean_and_the_distribution_function() {
    const DRAWS: usize = 40_000;
    let mut rng = Rng::seed_from_u64(1);
    for (dist, mean) in known_means() {
        let mut values: Vec<f64> = (0..DRAWS).map(|_| dist.sample(&mut rng)).collect();
        let average = values.iter().sum::<f64>() / DRAWS as f64;
        let error = values.iter().map(|x| (x - average).powi(2)).sum::<f64>().sqrt() / DRAWS as f64;
        assert!((average - mean).abs() < 4.5 * error, "{dist}: {average} is not {mean}");
        values.sort_by(f64::total_cmp);
        for x in (1..10).map(|tenth| values[tenth * DRAWS / 10] + 1e-12) {
            let share = values.partition_point(|&value| value <= x) as f64 / DRAWS as f64;
            assert!((share - dist.cdf(x)).abs() < 2.3 / (DRAWS as f64).sqrt(), "{dist} at {x}: {}", dist.cdf(x));
        }
    }
}

#[test]
fn a_normal_delay_is_conditioned_however_far_below_zero_it_lies() {
    let mut rng = Rng::seed_from_u64(1);
    for mean in [1.0, -0.5, -40.0] {
        let normal = dist(Normal, &[0.0, 1.0]).shift(mean).unwrap();
        let average = (0..40_000).map(|_| normal.sample_delay(&mut rng).unwrap()).sum::<f64>() / 40_000.0;
        let exact = normal.truncate(0.0, INFINITY).unwrap().mean();
        assert!((average / exact - 1.0).abs() < 0.02, "{normal}: {average} is not {exact}");
    }
    assert!(dist(Normal, &[-1e300, 1e-300]).sample_delay(&mut rng).unwrap() >= 0.0);
    assert!((dist(Normal, &[1.0, 1.0]).mass_lost_below_zero() - 0.158_655_253_9).abs() < 1e-9);
}

#[test]
fn other_negative_delays_fail() {
    let mut rng = Rng::seed_from_u64(1);
    assert!(Dist::fixed(-1.0).sample_delay(&mut rng).unwrap_err().contains("negative"));
    assert!(dist(Uniform, &[-2.0, -1.0]).sample_delay(&mut rng).unwrap_err().contains("uniform(-2, -1)"));
}

#[test]
fn only_the_plain_exponential_has_a_rate() {
    let plain = dist(ExponentialMean, &[0.5]);
    assert_eq!(plain.exponential_rate(), Some(2.0));
    let mixed = Dist::mixture(vec![(1.0, plain.clone())]);
    for changed in [plain.shift(0.0), plain.scale(1.0), plain.truncate(0.0, INFINITY), mixed] {
        assert_eq!(changed.unwrap().exponential_rate(), None);
    }
    assert_eq!(dist(ExponentialRate, &[-0.0]).sample(&mut Rng::seed_from_u64(1)), INFINITY);
}

#[test]
fn ranges_beyond_the_reach_of_floats_are_sampled_without_hanging() {
    let mut rng = Rng::seed_from_u64(1);
    for (low, high) in [(1e200, INFINITY), (1.0, 1.0 + 1e-15), (0.0, 1e-300)] {
        for (family, arguments) in [(Normal, [0.0, 1.0]), (Weibull, [3.0, 1.0]), (Gamma, [2.0, 1.0])] {
            let value = truncated(family, &arguments, low, high).sample(&mut rng);
            assert!((low..=high).contains(&value), "{family:?} gave {value}");
        }
    }
}

#[test]
fn bad_parameters_are_refused_by_name() {
    let refused = |family, arguments: &[f64]| Dist::new(family, arguments).unwrap_err();
    assert_eq!(
        refused(ExponentialRate, &[-1.0]),
        "`exponential(rate: -1)` is not a distribution: the rate must be finite and not negative"
    );
    assert!(refused(Uniform, &[2.0, 1.0]).contains("low <= high"));
    assert!(refused(Erlang, &[1.5, 1.0]).contains("whole"));
    assert!(refused(Gamma, &[f64::NAN, 1.0]).contains("positive"));
    assert!(refused(Expolynomial, &[0.0, 0.0, 0.0, INFINITY]).contains("finite integral"));
    assert!(dist(Uniform, &[0.0, 1.0]).truncate(2.0, 3.0).unwrap_err().contains("no probability"));
    assert!(refused(Poisson, &[-1.0]).contains("from 0"));
    assert!(refused(Binomial, &[3.0, 1.5]).contains("p from 0 to 1"));
    assert!(refused(Beta, &[0.0, 1.0]).contains("positive"));
    assert!(dist(Binomial, &[3.0, 0.5]).truncate(3.5, 9.0).unwrap_err().contains("no probability"));
    assert!(dist(Poisson, &[1e10]).truncate(1.0, INFINITY).unwrap_err().contains("too many values"));
    assert!(Dist::empirical(&[]).is_err());
    assert!(Dist::mixture(vec![(0.0, Dist::fixed(1.0))]).is_err());
}
