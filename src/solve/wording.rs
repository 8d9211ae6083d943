//! Pieces of messages.

const MAX_NAMES: usize = 8;

/// Such as "`A`, `B` and `C`".
pub fn listed(names: impl ExactSizeIterator<Item = String>) -> String {
    let more = names.len().saturating_sub(MAX_NAMES);
    let mut names: Vec<String> = names.take(MAX_NAMES).map(|name| format!("`{name}`")).collect();
    let last = if more > 0 { format!("{more} more") } else { names.pop().unwrap_or_default() };
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}

/// Such as "Arrive (3 times), Fail".
pub fn sequence(firings: &[String]) -> String {
    let runs = firings.chunk_by(|a, b| a == b);
    let runs: Vec<_> = runs
        .map(|run| if run.len() > 1 { format!("{} ({} times)", run[0], run.len()) } else { run[0].clone() })
        .collect();
    if runs.is_empty() { "none".to_string() } else { runs.join(", ") }
}
