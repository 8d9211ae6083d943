//! Guesses which word of the language was meant.

use super::token::Word;
use crate::runtime::spelling::closest_within;

/// The candidate that a word misspells, or stands for in other tools.
pub fn closest(written: &str, candidates: impl Iterator<Item = Word>) -> Option<Word> {
    let (written, words) = (written.to_lowercase(), Vec::from_iter(candidates));
    let is_meant = |word: &&Word| word.text() == written || synonyms(**word).contains(&written.as_str());
    words.iter().find(is_meant).copied().or_else(|| {
        // Few words can stand in any one place, so a guess is safe from further away than among names.
        let nearest = closest_within(&written, words.iter().map(|word| word.text()), written.len().div_ceil(4))?;
        words.iter().copied().find(|word| word.text() == nearest)
    })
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
