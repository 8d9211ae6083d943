//! Drops the declarations of a translation that nothing uses, each of which would draw a warning.

use super::draft::Draft;
use super::term::Term;
use crate::syntax::continues_name;
use rustc_hash::FxHashSet;

impl Draft<'_> {
    /// Takes names and texts, each after those that it uses. Gives the texts that the transitions and rewards need, and
    /// every word in all of those.
    pub fn needed(&self, declarations: &[(String, String)]) -> (Vec<String>, FxHashSet<String>) {
        let guards = self.transitions.iter().flat_map(|transition| &transition.guards).map(Term::to_string);
        let clauses = self.transitions.iter().flat_map(|it| it.clauses.iter().chain(&it.effects));
        let (mut used, mut kept) = (FxHashSet::default(), Vec::new());
        guards
            .chain(clauses.chain(&self.invariants).chain(&self.rewards).cloned())
            .for_each(|text| used.extend(words(&text).map(str::to_string)));
        for (name, text) in declarations.iter().rev() {
            if used.contains(name) {
                used.extend(words(text).map(str::to_string));
                kept.push(text.clone());
            }
        }
        kept.reverse();
        (kept, used)
    }
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !continues_name(c)).filter(|word| !word.is_empty())
}
