//! Guesses at what a misspelt name meant.

/// The candidate that is nearest to `written`, if one is near enough to be a slip of the hand.
pub fn closest<'c>(written: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    closest_within(written, candidates, (written.chars().count() / 3).min(3))
}

/// The same for so many edits at most. A change of case is no edit, and swapping two neighbours is one.
pub fn closest_within<'c>(
    written: &str,
    candidates: impl IntoIterator<Item = &'c str>,
    edits: usize,
) -> Option<&'c str> {
    const MAX_LENGTH: usize = 100;
    let length = written.chars().count();
    if length > MAX_LENGTH {
        return None;
    }
    let lower = written.to_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| *candidate != written && candidate.chars().count().abs_diff(length) <= edits)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, candidate)| distance <= edits && distance < candidate.len().min(written.len()))
        .min_by_key(|&(distance, candidate)| (distance, strsim::osa_distance(written, candidate), candidate))
        .map(|(_, candidate)| candidate)
}
