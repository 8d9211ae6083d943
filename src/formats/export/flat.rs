//! A net with black tokens only.

use super::value::Value;
use crate::runtime::dist::Dist;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// The words that GreatSPN keeps for itself.
const KEYWORDS: &str = "A E F G I S U X d AF AG AX EF EG EX CN If in is when ever Card All Subclass en bounds deadlock \
    ndeadlock initial possibly impossibly invariantly Uniform Triangular Erlang TruncatedExp Pareto True False Infinite \
    clock Act Min Max Mod Pow Fract Factorial Abs Sin Cos Tan Asin Acos Atan Exp Log Sqrt Ceil Floor Round Binomial \
    ordered unordered circular enum agent Call";

#[derive(Default)]
pub struct Flat {
    /// Names and initial tokens.
    pub places: Vec<(String, i64)>,
    pub transitions: Vec<Variant>,
    names: FxHashSet<String>,
}

/// One way in which a transition of the model can fire.
#[derive(Clone, Default)]
pub struct Variant {
    pub name: String,
    /// The model's transition.
    pub source: usize,
    /// The place of the colour of each token that it binds.
    pub binding: Vec<usize>,
    /// Every token that is bound is served at once, whatever its place's order.
    pub serves_all: bool,
    /// For one token of an unordered place: the odds of the colours are their numbers of tokens.
    pub draws_uniformly: bool,
    /// Nothing if it is immediate or exponential.
    pub general: Option<Dist>,
    pub timed: bool,
    /// The rate if it is exponential, and otherwise the weight.
    pub intensity: Value,
    pub priority: i64,
    pub servers: i64,
    pub inputs: BTreeMap<usize, Value>,
    pub outputs: BTreeMap<usize, Value>,
    pub inhibitors: BTreeMap<usize, Value>,
    /// In GreatSPN's words.
    pub guards: Vec<String>,
}

impl Flat {
    /// An ASCII identifier that is not yet in use.
    pub fn fresh(&mut self, name: &str) -> String {
        let words = name.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        let mut base = words.collect::<Vec<_>>().join("_");
        if !base.starts_with(|c: char| c.is_ascii_alphabetic()) || KEYWORDS.split(' ').any(|word| word == base) {
            base.insert_str(0, "n_");
        }
        let name = if self.names.contains(&base) { format!("{base}_{}", self.names.len()) } else { base };
        if self.names.insert(name.clone()) { name } else { self.fresh(&format!("{name}_")) }
    }

    pub fn add_place(&mut self, name: &str, tokens: i64) -> usize {
        let name = self.fresh(name);
        self.places.push((name, tokens));
        self.places.len() - 1
    }
}

impl Variant {
    pub fn inhibit(&mut self, place: usize, count: i64) {
        match self.inhibitors.get(&place) {
            None => drop(self.inhibitors.insert(place, Value::Word(count))),
            Some(Value::Word(other)) => drop(self.inhibitors.insert(place, Value::Word(count.min(*other)))),
            Some(other) => {
                let least = Value::call("Min", &[other.clone(), Value::Word(count)]);
                self.inhibitors.insert(place, least);
            }
        }
    }
}
