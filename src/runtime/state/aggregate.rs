//! Sums, minima and maxima that are kept term by term, so that reading one costs only as much as has changed.

use super::{Call, Code, Context, Scope, Token, reusable};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::{self, Reduction, Routine, SiteId};
use crate::runtime::fault::Fault;
use crate::runtime::word::{Run, Word, from_real, to_real};

/// A light sum of up to this many terms is computed afresh, which is quicker than keeping track of its terms.
const FEW_TERMS: u32 = 16;

reusable! {
    #[derive(Debug, Default)]
    pub struct Aggregates {
        all: Vec<Aggregate>,
        terms: Vec<Term>,
    }
}

reusable! {
    #[derive(Debug)]
    struct Aggregate {
        reduction: Reduction,
        real: bool,
        site: SiteId,
        routine: Routine,
        /// Of the first term; the indices of the others follow at intervals of `stride`.
        scope: Scope,
        stride: u32,
        terms: Run,
        is_kept: bool,
        /// Terms are evaluated only when the aggregate is read, so a guard before it still protects them.
        stale: Vec<u32>,
        /// An integer sum is exact and needs no tree.
        total: i128,
        /// The results for halves, quarters and so on, each with the term that it came from. Unlike a running total of
        /// reals, this depends on the state alone and not on its history.
        tree: Vec<(Word, u32)>,
        /// How many tokens have a term that cannot be evaluated, and why one could not.
        faulty: i64,
        fault: Option<Fault>,
    }
}

#[derive(Clone, Copy, Debug)]
struct Term {
    value: Word,
    aggregate: u32,
    stale: bool,
}

impl Aggregates {
    /// Returns its number and its terms. One over tokens has no tuples.
    pub fn add(&mut self, blueprint: &blueprint::Aggregate, frame: u32, tuples: Run, stride: u32) -> (u32, Run) {
        let aggregate = self.all.len() as u32;
        let terms = std::iter::repeat_n(Term { value: 0, aggregate, stale: true }, tuples.len as usize);
        let terms = Run::append(&mut self.terms, terms);
        let exact = blueprint.reduction == Reduction::Sum && !blueprint.real;
        self.all.push(Aggregate {
            reduction: blueprint.reduction,
            real: blueprint.real,
            site: blueprint.site,
            routine: blueprint.term,
            scope: Scope { frame, indices: tuples.start },
            stride,
            terms,
            is_kept: !blueprint.is_light || terms.len > FEW_TERMS,
            stale: (0..terms.len).rev().collect(),
            total: 0,
            tree: vec![(0, 0); if exact { 0 } else { 2 * terms.len as usize }],
            faulty: 0,
            fault: None,
        });
        (aggregate, terms)
    }

    pub fn site(&self, aggregate: usize) -> SiteId {
        self.all[aggregate].site
    }

    /// The scope of each term, if the aggregate is not kept.
    pub fn recomputed_terms(&self, aggregate: usize) -> Option<impl Iterator<Item = Scope>> {
        let Aggregate { scope, stride, terms, is_kept, .. } = self.all[aggregate];
        (!is_kept).then(|| (0..terms.len).map(move |term| Scope { indices: scope.indices + term * stride, ..scope }))
    }

    #[inline]
    pub fn outdate(&mut self, term: u32) {
        let state = &mut self.terms[term as usize];
        if !state.stale {
            state.stale = true;
            let aggregate = &mut self.all[state.aggregate as usize];
            aggregate.stale.push(term - aggregate.terms.start);
        }
    }
}

impl Aggregate {
    fn update_tree(&mut self, term: u32, value: Word) {
        let mut node = (self.terms.len + term) as usize;
        self.tree[node] = (value, term);
        while node > 1 {
            node /= 2;
            self.tree[node] = self.combine(self.tree[2 * node], self.tree[2 * node + 1]);
        }
    }

    fn combine(&self, a: (Word, u32), b: (Word, u32)) -> (Word, u32) {
        let (earlier, later) = if a.1 < b.1 { (a, b) } else { (b, a) };
        let less = |x: Word, y: Word| if self.real { to_real(x) < to_real(y) } else { x < y };
        match self.reduction {
            Reduction::Sum => (from_real(to_real(a.0) + to_real(b.0)), 0),
            Reduction::Min | Reduction::ArgMin if less(later.0, earlier.0) => later,
            Reduction::Max | Reduction::ArgMax if less(earlier.0, later.0) => later,
            _ => earlier,
        }
    }
}

impl Context {
    /// The indices of a term that must be evaluated before the aggregate is read, or -1.
    #[inline]
    pub fn stale_term(&mut self, aggregate: Word) -> Word {
        let Aggregate { stale, scope, stride, .. } = &self.aggregates.all[aggregate as usize];
        stale.last().map_or(-1, |term| (scope.indices + term * stride) as Word)
    }

    /// Gives that term its value.
    #[inline]
    pub fn set_term(&mut self, aggregate: Word, value: Word) {
        let aggregate = &mut self.aggregates.all[aggregate as usize];
        let Some(term) = aggregate.stale.pop() else { return };
        let state = &mut self.aggregates.terms[(aggregate.terms.start + term) as usize];
        if aggregate.tree.is_empty() {
            aggregate.total += value as i128 - state.value as i128;
        } else {
            aggregate.update_tree(term, value);
        }
        (state.value, state.stale) = (value, false);
    }

    /// Called before the stale terms are asked for.
    #[inline]
    pub fn open_aggregate(&mut self, aggregate: Word) {
        let aggregate = &mut self.aggregates.all[aggregate as usize];
        if !aggregate.is_kept {
            aggregate.stale.clear();
            aggregate.stale.extend((0..aggregate.terms.len).rev());
        }
    }

    #[inline(always)]
    pub fn outdate(&mut self, term: Word) {
        self.aggregates.outdate(term as u32);
    }

    pub fn real_aggregate(&mut self, aggregate: Word) -> Result<f64, Fault> {
        self.aggregate(aggregate).map(to_real)
    }

    /// Its value, once no term is stale.
    #[inline]
    pub fn aggregate(&mut self, id: Word) -> Result<Word, Fault> {
        let id = id as usize;
        let aggregate = &self.aggregates.all[id];
        if let Some(fault) = aggregate.fault.as_ref().filter(|_| aggregate.faulty > 0) {
            return Err(fault.clone());
        }
        let (root, site) = (aggregate.tree.get(1), aggregate.site);
        match aggregate.reduction {
            Reduction::Sum if aggregate.real => {
                arithmetic::number(root.map_or(0.0, |root| to_real(root.0)), site).map(from_real)
            }
            Reduction::Sum => {
                Word::try_from(aggregate.total).map_err(|_| Fault::new(site, "integer overflow in this sum"))
            }
            Reduction::Min | Reduction::Max => Ok(arithmetic::best(root, site)?.0),
            Reduction::ArgMin | Reduction::ArgMax => {
                Ok(self.heap.words[(aggregate.scope.indices + arithmetic::best(root, site)?.1) as usize])
            }
        }
    }

    /// Adds a token's term to a sum over tokens, or with a `sign` of -1 takes it away.
    pub fn count_token(&mut self, code: &dyn Code, id: u32, token: Token, sign: i64) {
        let Aggregate { routine, scope, .. } = self.aggregates.all[id as usize];
        let term = self.call_on_token(code, Call { routine, scope }, token);
        let aggregate = &mut self.aggregates.all[id as usize];
        match term {
            Ok(term) => aggregate.total += term as i128 * sign as i128,
            Err(fault) => (aggregate.faulty, aggregate.fault) = (aggregate.faulty + sign, Some(fault)),
        }
    }
}
