//! Multisets of colours as markings and arcs.
//!
//! A coloured place becomes an array of black places and a transition an array over its variables, so that each binding
//! has its own clock and weight, as in a well-formed net. A black place is the case without any index.

use super::Result;
use super::colours::ColourSet;
use super::term::{Term, indexed};

#[derive(Clone)]
pub enum Multiset {
    /// So many of each tuple in the product of the sets. The count may use [`placeholder`]s for the tuple's parts.
    Product(Term, Vec<ColourSet>),
    /// What the place of this name holds.
    Marking(String),
    Sum(Vec<Multiset>),
    Difference(Box<Multiset>, Box<Multiset>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum ArcKind {
    Input,
    Output,
    Inhibitor,
}

impl ArcKind {
    pub fn of(inward: bool, inhibits: bool) -> Result<ArcKind> {
        match (inward, inhibits) {
            (true, false) => Ok(ArcKind::Input),
            (true, true) => Ok(ArcKind::Inhibitor),
            (false, false) => Ok(ArcKind::Output),
            (false, true) => Err("an inhibitor arc cannot lead to a place".into()),
        }
    }
}

/// No name or literal contains it.
pub fn placeholder(position: usize) -> String {
    format!("\u{1}{position}\u{1}")
}

impl Multiset {
    pub fn black(count: Term) -> Multiset {
        Multiset::Product(count, Vec::new())
    }

    pub(super) fn multiplicity(&self, tuple: &[Term]) -> Term {
        match self {
            Multiset::Product(count, sets) => {
                let inside =
                    sets.iter().zip(tuple).fold(Term::bool(true), |all, (set, part)| all.and(set.contains(part)));
                let mut count = count.clone();
                for (name, part) in (0..).map(placeholder).zip(tuple) {
                    count = if count.uses.contains(&name) { count.substitute(&name, part) } else { count };
                }
                count.fold("*", inside.indicator())
            }
            Multiset::Marking(place) => Term::tokens(format!("#{}", indexed(place, tuple)), tuple),
            Multiset::Sum(parts) => {
                parts.iter().fold(Term::int(0), |sum, part| sum.fold("+", part.multiplicity(tuple)))
            }
            Multiset::Difference(whole, part) => {
                let (whole, part) = (whole.multiplicity(tuple), part.multiplicity(tuple));
                let never_negative = part.is(0.0);
                let rest = whole.fold("-", part);
                match rest.fixed() {
                    Some(count) if count <= 0.0 => Term::int(0),
                    None if !never_negative => Term::call("max", rest.ty.clone(), &[Term::int(0), rest]),
                    _ => rest,
                }
            }
        }
    }

    /// The colour that all of its tuples have in this position, if there is one.
    pub(super) fn common(&self, position: usize) -> Option<&Term> {
        match self {
            Multiset::Product(_, sets) => match &sets[position] {
                ColourSet::One(colour) => Some(colour),
                _ => None,
            },
            Multiset::Marking(_) => None,
            Multiset::Sum(parts) => {
                let first = parts.first()?.common(position)?;
                parts[1..].iter().all(|part| part.common(position) == Some(first)).then_some(first)
            }
            Multiset::Difference(whole, _) => whole.common(position),
        }
    }

    pub(super) fn summands(&self) -> Vec<&Multiset> {
        if let Multiset::Sum(parts) = self { parts.iter().flat_map(Multiset::summands).collect() } else { vec![self] }
    }

    pub fn scaled(self, factor: &Term) -> Result<Multiset> {
        Ok(match self {
            Multiset::Product(count, sets) => Multiset::Product(factor.clone().fold("*", count), sets),
            Multiset::Marking(_) => return Err("a marking cannot be multiplied".into()),
            Multiset::Sum(parts) => {
                Multiset::Sum(parts.into_iter().map(|part| part.scaled(factor)).collect::<Result<_>>()?)
            }
            Multiset::Difference(a, b) => Multiset::Difference(a.scaled(factor)?.into(), b.scaled(factor)?.into()),
        })
    }
}
