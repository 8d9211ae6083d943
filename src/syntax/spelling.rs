//! Guesses which word of the language was meant.

use super::token::Word;

/// The candidate that a word misspells, or stands for in other tools.
pub fn closest(written: &str, candidates: impl Iterator<Item = Word>) -> Option<Word> {
    if written.len() > 20 {
        return None;
    }
    let written = written.to_lowercase();
    let distance = |word: Word| match synonyms(word).contains(&written.as_str()) {
        true => 0,
        false => strsim::osa_distance(&written, word.text()),
    };
    let near =
        candidates.map(|word| (distance(word), word)).filter(|(distance, _)| *distance <= written.len().div_ceil(4));
    near.filter(|&(distance, word)| distance < word.text().len().min(written.len()))
        .min_by_key(|pair| pair.0)
        .map(|pair| pair.1)
}

fn synonyms(word: Word) -> &'static [&'static str] {
    match word {
        Word::Import => &["use", "include"],
        Word::Const => &["let", "constant", "val", "define"],
        Word::Param => &["parameter"],
        Word::Type => &["struct", "record", "class", "color", "colour", "colset", "token"],
        Word::Fn => &["function", "func", "fun", "def"],
        Word::Var => &["variable", "state"],
        Word::Transition => &["trans", "activity", "event"],
        Word::Page => &["module", "submodel", "subnet"],
        Word::Reward => &["measure", "metric"],
        Word::Invariant => &["assert", "always"],
        Word::In => &["input", "inputs", "from", "consume", "take"],
        Word::Out => &["output", "outputs", "to", "produce", "put"],
        Word::Read => &["test"],
        Word::Inhibit => &["inhibitor", "unless"],
        Word::Guard => &["when", "where", "require", "condition"],
        Word::Delay => &["time", "duration", "after", "timed"],
        Word::Priority => &["prio"],
        Word::Weight => &["probability", "prob"],
        Word::Let => &["const", "var"],
        Word::Capacity => &["cap", "limit", "bound", "max", "size"],
        _ => &[],
    }
}

/// Whether a word after a number is likely to be its unit of time.
pub fn is_unit(word: &str) -> bool {
    const UNITS: &[&str] =
        &["ns", "us", "µs", "μs", "ms", "s", "sec", "second", "min", "minute", "h", "hr", "hour", "day", "year"];
    UNITS.contains(&word)
        || word.strip_suffix('s').is_some_and(|singular| singular.len() > 1 && UNITS.contains(&singular))
}
