//! The language's operations on numbers. Every engine, the checker and the exporters call these, so all fail alike.

use super::fault::{Checked, Fault, SiteId};

/// Instants that differ by this share are the same.
pub const SAME_INSTANT: f64 = 1e-15;

#[cold]
#[inline(never)]
fn overflow(a: i64, operator: &str, b: i64, site: SiteId) -> Fault {
    Fault::new(site, format!("integer overflow: {a} {operator} {b} does not fit in 64 bits"))
}

#[cold]
#[inline(never)]
fn division_by_zero(site: SiteId) -> Fault {
    Fault::new(site, "division by zero")
}

#[inline(always)]
pub fn add(a: i64, b: i64, site: SiteId) -> Checked<i64> {
    a.checked_add(b).ok_or_else(|| overflow(a, "+", b, site))
}

#[inline(always)]
pub fn subtract(a: i64, b: i64, site: SiteId) -> Checked<i64> {
    a.checked_sub(b).ok_or_else(|| overflow(a, "-", b, site))
}

#[inline(always)]
pub fn multiply(a: i64, b: i64, site: SiteId) -> Checked<i64> {
    a.checked_mul(b).ok_or_else(|| overflow(a, "*", b, site))
}

#[inline(always)]
pub fn abs(a: i64, site: SiteId) -> Checked<i64> {
    a.checked_abs().ok_or_else(|| overflow(0, "-", a, site))
}

/// Rounds so that the remainder is not negative.
#[inline(always)]
pub fn quotient(a: i64, b: i64, site: SiteId) -> Checked<i64> {
    a.checked_div_euclid(b).ok_or_else(|| if b == 0 { division_by_zero(site) } else { overflow(a, "div", b, site) })
}

#[inline(always)]
pub fn remainder(a: i64, b: i64, site: SiteId) -> Checked<i64> {
    if b == 0 { Err(division_by_zero(site)) } else { Ok(a.wrapping_rem_euclid(b)) }
}

#[inline(always)]
pub fn number(value: f64, site: SiteId) -> Checked<f64> {
    if value.is_nan() { Err(Fault::new(site, "the result is not a number (NaN)")) } else { Ok(value) }
}

#[inline(always)]
pub fn divide(a: f64, b: f64, site: SiteId) -> Checked<f64> {
    if b == 0.0 { Err(division_by_zero(site)) } else { number(a / b, site) }
}

/// `now - then`. Instants are rounded, so a stay of exactly 0.3 would come out now above and now below that. A
/// difference that is as near to a short decimal as two equal instants may be to each other is that decimal (rule 8).
#[inline(always)]
pub fn elapsed(now: f64, then: f64, site: SiteId) -> Checked<f64> {
    let rounded = |difference: f64, scale: f64| {
        /// Adding this leaves no fraction.
        const WHOLE: f64 = (3u64 << 51) as f64;
        let nearest = difference * scale + WHOLE - WHOLE;
        if (difference * scale - nearest).abs() <= now * (scale * SAME_INSTANT) { nearest / scale } else { difference }
    };
    let difference = now - then;
    if difference >= 1e-3 {
        return Ok(rounded(difference, 1e6));
    }
    std::hint::cold_path();
    Ok(rounded(number(difference, site)?, 1e9))
}

/// For a value that has already been rounded.
#[inline(always)]
fn to_int(value: f64, site: SiteId) -> Checked<i64> {
    const LIMIT: f64 = -(i64::MIN as f64);
    if (-LIMIT..LIMIT).contains(&value) {
        Ok(value as i64)
    } else {
        Err(Fault::new(site, format!("integer overflow: {value:e} does not fit in 64 bits")))
    }
}

#[inline]
pub fn floor(x: f64, site: SiteId) -> Checked<i64> {
    to_int(x.floor(), site)
}

#[inline]
pub fn ceil(x: f64, site: SiteId) -> Checked<i64> {
    to_int(x.ceil(), site)
}

#[inline]
pub fn round(x: f64, site: SiteId) -> Checked<i64> {
    to_int(x.round(), site)
}

#[inline(always)]
pub fn magnitude(x: f64) -> f64 {
    x.abs()
}

/// Unlike `f64::min`, settles which zero comes back.
#[inline(always)]
pub fn min<T: PartialOrd>(a: T, b: T) -> T {
    if b < a { b } else { a }
}

#[inline(always)]
pub fn max<T: PartialOrd>(a: T, b: T) -> T {
    if b > a { b } else { a }
}

/// These come from `libm` and not from the platform, so that every machine gives the same digits.
macro_rules! functions {
    ($($name:ident: $function:path,)*) => {$(
        #[inline(never)]
        pub fn $name(x: f64, site: SiteId) -> Checked<f64> {
            let value = $function(x);
            if value.is_nan() {
                return Err(Fault::new(site, format!("{}({x}) is not a number (NaN)", stringify!($name))));
            }
            Ok(value)
        }
    )*};
}

functions! { sqrt: f64::sqrt, exp: libm::exp, ln: libm::log, log10: libm::log10, sin: libm::sin, cos: libm::cos, }

#[inline(never)]
pub fn pow(base: f64, exponent: f64, site: SiteId) -> Checked<f64> {
    if base == 0.0 && exponent < 0.0 { Err(division_by_zero(site)) } else { number(libm::pow(base, exponent), site) }
}

#[inline(always)]
pub fn position(index: i64, len: i64, site: SiteId) -> Checked<i64> {
    #[cold]
    #[inline(never)]
    fn outside(index: i64, len: i64, site: SiteId) -> Fault {
        Fault::new(site, format!("index {index} is out of range for an array of length {len}"))
    }
    if (index as u64) < len as u64 { Ok(index) } else { Err(outside(index, len, site)) }
}

/// A number of tokens or elements.
#[inline(always)]
pub fn count(value: i64, site: SiteId) -> Checked<i64> {
    if value < 0 {
        Err(Fault::new(site, format!("a count cannot be negative, but this one is {value}")))
    } else {
        Ok(value)
    }
}

pub fn same_length(found: i64, expected: i64, site: SiteId) -> Checked<()> {
    if found == expected {
        return Ok(());
    }
    Err(Fault::new(site, format!("this array has {found} elements, but its type asks for {expected}")))
}

/// The result of `min`, `max`, `argmin` or `argmax` over a domain.
#[inline(always)]
pub fn best<T>(found: Option<T>, site: SiteId) -> Checked<T> {
    found.ok_or_else(|| Fault::new(site, "there is no smallest or largest value, because nothing is ranged over"))
}

/// Checks that a smallest or largest value is taken of something.
#[inline(always)]
pub fn not_empty(terms: i64, site: SiteId) -> Checked<()> {
    best((terms != 0).then_some(()), site)
}

/// Checks that two `set`s of one firing are to different cells (rule 2).
#[inline(always)]
pub fn set_once(cell: i64, other: i64, site: SiteId) -> Checked<()> {
    if cell == other {
        Err(Fault::new(site, "this variable, field or element is set twice in one firing"))
    } else {
        Ok(())
    }
}

#[inline(always)]
pub fn add_tokens(count: i64, more: i64) -> Checked<i64> {
    count.checked_add(more).ok_or_else(|| Fault::new(None, "integer overflow in the number of tokens of a place"))
}

#[inline(always)]
pub fn checked_rate(rate: f64, site: SiteId) -> Checked<f64> {
    #[cold]
    fn refusal(rate: f64, site: SiteId) -> Fault {
        let demand = if rate < 0.0 { "cannot be negative" } else { "must be finite" };
        Fault::new(site, format!("a rate {demand}, but this one is {rate}"))
    }
    if (0.0..f64::INFINITY).contains(&rate) { Ok(rate) } else { Err(refusal(rate, site)) }
}

#[inline(always)]
pub fn checked_speed(speed: f64, site: SiteId) -> Checked<f64> {
    #[cold]
    fn refusal(speed: f64, site: SiteId) -> Fault {
        Fault::new(site, format!("a speed must be finite and not negative, but it is {speed}"))
    }
    if (0.0..f64::INFINITY).contains(&speed) { Ok(speed) } else { Err(refusal(speed, site)) }
}

#[inline(always)]
pub fn checked_weight(weight: f64) -> Checked<f64> {
    #[cold]
    fn refusal(weight: f64) -> Fault {
        Fault::new(None, format!("a weight must be finite and not negative, but this one is {weight}"))
    }
    if (0.0..f64::INFINITY).contains(&weight) { Ok(weight) } else { Err(refusal(weight)) }
}

/// A fixed delay.
#[inline(always)]
pub fn checked_delay(delay: f64, site: SiteId) -> Checked<f64> {
    #[cold]
    fn refusal(delay: f64, site: SiteId) -> Fault {
        Fault::new(site, format!("the delay is {delay}, but a delay cannot be negative"))
    }
    if delay >= 0.0 { Ok(delay) } else { Err(refusal(delay, site)) }
}

/// A value that is measured.
#[inline(always)]
pub fn finite(value: f64) -> Checked<f64> {
    if value.is_finite() { Ok(value) } else { Err(Fault::new(None, "a measured value is infinite")) }
}
