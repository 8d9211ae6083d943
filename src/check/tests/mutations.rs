//! Slightly wrong models never cause a panic, and whichever are accepted give a sound program.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::models::models;
use super::{check_text, well_formed};

#[test]
fn mutated_models_are_refused_or_sound() {
    let rounds = std::env::var("SDES_MUTATIONS").map_or(600, |rounds| rounds.parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut accepted = 0;
    for (_, text) in models("good").into_iter().chain(models("bad")) {
        let cases: Vec<Vec<&str>> = text.split("// ---\n").map(pieces).collect();
        for _ in 0..rounds {
            let original = &cases[random.random_range(0..cases.len())];
            let mut mutant = original.clone();
            for _ in 0..random.random_range(1..=2) {
                mutate(&mut mutant, original, &mut random);
            }
            let mutant = mutant.concat();
            let outcome = std::panic::catch_unwind(|| {
                let checked = check_text(&mutant);
                (!checked.has_errors()).then(|| well_formed::verify(&checked.program))
            });
            accepted += outcome.unwrap_or_else(|_| panic!("in this model:\n{mutant}")).iter().count();
        }
    }
    assert!(accepted > rounds / 10, "only {accepted} mutants reached the verifier");
}

/// Mostly swaps one word for another, which keeps the syntax and so reaches the checker.
fn mutate<'t>(mutant: &mut [&'t str], original: &[&'t str], random: &mut impl RngExt) {
    const STRANGERS: [&str; 14] = [
        "now",
        "0",
        "1.5",
        "true",
        "[]",
        "[1, 2]",
        "\"a\"",
        "infinite",
        "unit",
        "dist",
        "[int]",
        "mean(1)",
        "uniform(0, 1)",
        "choose { 1 => 1, 1 => 2 }",
    ];
    let words: Vec<usize> = (0..original.len()).filter(|&at| original[at].starts_with(is_in_word)).collect();
    let mut word = || words[random.random_range(0..words.len())];
    let (target, source) = (word(), word());
    match random.random_range(0..10) {
        0 => mutant[random.random_range(0..original.len())] = "",
        1..=3 => mutant[target] = STRANGERS[source % STRANGERS.len()],
        _ => mutant[target] = original[source],
    }
}

/// Words and single other characters.
fn pieces(mut text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    while let Some(first) = text.chars().next() {
        let word = text.find(|c| !is_in_word(c)).unwrap_or(text.len());
        let (piece, rest) = text.split_at(word.max(first.len_utf8()));
        pieces.push(piece);
        text = rest;
    }
    pieces
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
