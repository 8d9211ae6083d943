//! The step that fixed times have in common.

/// A ratio this close to a whole number is one.
pub const EXACTNESS: f64 = 1e-12;

pub fn whole(ratio: f64) -> Option<f64> {
    Some(ratio.round()).filter(|rounded| (ratio - rounded).abs() <= EXACTNESS * ratio)
}

/// The largest unit of which both are multiples, by continued fractions, unless it is below `least`.
pub fn common_unit(unit: Option<f64>, time: f64, least: f64) -> Option<f64> {
    let unit = unit.unwrap_or(time);
    let (mut rest, mut before, mut parts) = (time / unit, 0.0, 1.0);
    while unit / parts >= least * (1.0 - EXACTNESS) {
        if whole(time / unit * parts).is_some() {
            return Some(unit / parts);
        }
        rest = 1.0 / rest.fract();
        (before, parts) = (parts, rest.floor() * parts + before);
    }
    None
}
