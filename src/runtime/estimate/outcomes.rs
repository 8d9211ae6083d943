//! Sorts timed firings into classes, and names outcomes for the user.

use crate::runtime::blueprint::SiteId;
use crate::runtime::engine::{Hazard, Law};
use crate::runtime::net::Net;
use crate::runtime::state::{Class, Outcome};
use rustc_hash::FxHashMap;

/// For each transition, the first that has its declaration.
#[derive(Clone, Debug)]
pub struct Classifier(Vec<u32>);

impl Classifier {
    pub fn new(net: &Net) -> Classifier {
        let mut firsts = FxHashMap::default();
        let first = |transition| *firsts.entry(net.declaration(transition)).or_insert(transition);
        Classifier((0..net.transitions.len() as u32).map(first).collect())
    }

    #[inline]
    pub fn class(&self, net: &Net, hazard: &Hazard) -> Class {
        let scale = match &hazard.law {
            Law::Rate(rate) => net.tables.timing(&net.tables.rules[hazard.transition as usize]).rate.unwrap_or(*rate),
            Law::Delay(_) | Law::Unknown => 1.0,
        };
        Class::new(Outcome::Timed(self.0[hazard.transition as usize]), scale)
    }
}

/// Such as "`Fail`" or "arm 2 of the choice at model.sdes:7".
pub fn describe(net: &Net, outcome: Outcome) -> String {
    let at = |site: SiteId| {
        let line = net.blueprint.sites.get(site as usize).map(|site| &net.blueprint.lines[site.line as usize]);
        line.map_or(String::new(), |line| format!(" at {}:{}", line.file, line.number))
    };
    match outcome {
        Outcome::Timed(transition) => format!("`{}`", net.declared_name(net.transitions[transition as usize])),
        Outcome::Immediate(transition) => format!("`{}`", net.transition_name(transition as usize)),
        Outcome::Arm(site, arm) => format!("arm {} of the choice{}", arm + 1, at(site)),
        Outcome::Branch(site, branch) => format!("branch {} of the mixture{}", branch + 1, at(site)),
        Outcome::Tail(site) => format!("the tail of the distribution{}", at(site)),
    }
}
