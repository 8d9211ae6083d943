//! Numbers for people to read.

use super::Estimate;

const MAX_DIGITS: i32 = 10;
/// An interval that is so many times as wide as its value is large says nothing of that value's digits.
pub(super) const MAX_SPREAD: f64 = 100.0;

/// Rounded to so many significant digits, without trailing zeros.
pub fn significant(x: f64, digits: usize) -> String {
    let rounded: f64 = format!("{x:.*e}", digits.saturating_sub(1)).parse().unwrap_or(x);
    if is_plain(rounded) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// With commas between thousands.
pub fn grouped(count: impl Into<u128>) -> String {
    let count: u128 = count.into();
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

impl Estimate {
    /// The value and the two ends, down to the second digit of the half-width. The ends are rounded outwards.
    pub(crate) fn texts(&self) -> [Option<String>; 3] {
        let (Some(value), Some(low), Some(high)) = (self.value, self.low, self.high) else {
            return [self.value, self.low, self.high].map(|x| x.map(|x| significant(x, 4)));
        };
        let size = if value == 0.0 { high.abs().max(low.abs()) } else { value.abs() };
        if low == high || size < 1e-290 {
            return [value, low, high].map(|x| Some(significant(x, MAX_DIGITS as usize)));
        }
        let magnitude = |x: f64| x.log10().floor() as i32;
        // Far from a value, the ends of its interval have scales of their own.
        if high - low > MAX_SPREAD * size {
            let outwards = |x: f64, round: fn(f64) -> f64| {
                let unit = if x.abs() < 1e-290 { 1e-290 } else { 10f64.powi(magnitude(x.abs()) - 1) };
                round(significant(x / unit, 9).parse().unwrap_or(x / unit)) * unit
            };
            return [value, outwards(low, f64::floor), outwards(high, f64::ceil)].map(|x| Some(significant(x, 2)));
        }
        let last = (magnitude((high - low) / 2.0) - 1).clamp(magnitude(size) - MAX_DIGITS + 1, magnitude(size));
        // Rounding may carry the value up to the next power of ten.
        let exponent = if is_plain(size) { 0 } else { magnitude(size + 10f64.powi(last) / 2.0) };
        let last = last.min(exponent);
        let units = |x: f64| x / 10f64.powi(last);
        // The margin keeps an end that is already round, such as 1, from moving by a rounding error.
        [units(value).round(), (units(low) + 1e-5).floor(), (units(high) - 1e-5).ceil()].map(|units| {
            let digits = format!("{:.*}", (exponent - last) as usize, units * 10f64.powi(last - exponent) + 0.0);
            Some(match exponent {
                _ if units == 0.0 => "0".into(),
                0 => digits,
                _ => format!("{digits}e{exponent}"),
            })
        })
    }
}

fn is_plain(x: f64) -> bool {
    x == 0.0 || (1e-4..1e10).contains(&x.abs())
}
