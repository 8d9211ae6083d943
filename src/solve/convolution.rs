//! The normalising constants of a closed queueing network in product form (Buzen's algorithm).
//!
//! A station or a set of them is a list by number of customers. Its entries are logarithms, since they outgrow a float.

/// A station that takes so long for each visit of the network's cycle, with one customer, with two, and so on. The
/// times are logarithms too.
pub fn station(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let products = times.scan(0.0, |product, time| {
        *product += time;
        Some(*product)
    });
    std::iter::once(0.0).chain(products).collect()
}

/// No station at all.
pub fn nothing(customers: usize) -> Vec<f64> {
    station(std::iter::repeat_n(f64::NEG_INFINITY, customers))
}

pub fn convolve(a: &[f64], b: &[f64]) -> Vec<f64> {
    let entry = |customers: usize| {
        let terms = || a[..=customers].iter().zip(b[..=customers].iter().rev()).map(|(a, b)| a + b);
        let largest = terms().fold(f64::NEG_INFINITY, f64::max);
        // Terms that would be lost in rounding are not worth an exponential.
        largest + terms().filter(|&term| term > largest - 40.0).map(|term| (term - largest).exp()).sum::<f64>().ln()
    };
    (0..a.len()).map(entry).collect()
}
