//! Elaborates the rewards that were asked for into formulas over measures.

use super::elaborate::Builder;
use super::{Axis, BuildError, Formula, Measure, MeasureId, MeasureKind, Origin, Reward};
use crate::runtime::blueprint::{self, Combination, ItemKind};
use crate::runtime::code::{Call, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::word::from_real;
use rustc_hash::FxHashMap;

/// What is known while the rewards are elaborated.
#[derive(Default)]
struct Known {
    /// By site and scope, so that a reward that others refer to is measured once.
    measures: FxHashMap<(*const blueprint::Measure, Scope), MeasureId>,
    axis: Option<Axis>,
}

impl<'a> Builder<'a> {
    pub fn add_rewards(&mut self) -> Result<(), BuildError> {
        self.declare_rewards()?;
        let mut known = Known::default();
        for origin in self.requested_rewards()? {
            let formula = self.formula(self.reward(origin), self.net.scope(origin), &mut known);
            let formula = formula.map_err(|fault| self.net.blame(fault, origin))?;
            let (name, doc) = (self.net.name(origin), self.item(origin).doc.clone());
            let unnamed = self.net.rewards.counters.iter_mut().rev().take_while(|counter| counter.reward.is_empty());
            unnamed.for_each(|counter| counter.reward.clone_from(&name));
            self.net.rewards.reported.push(Reward {
                name,
                doc,
                origin,
                formula,
                axis: known.axis.take().unwrap_or(Axis::Scalar),
            });
        }
        Ok(())
    }

    fn declare_rewards(&mut self) -> Result<(), BuildError> {
        for instance in 0..self.net.instances.len() as u32 {
            for (declared, item) in self.page(instance).items.iter().zip(0..) {
                let origin = Origin { instance, item, indices: 0 };
                match (&declared.kind, &declared.indices) {
                    (ItemKind::Reward(_), None) => self.declared_rewards.push(origin),
                    // A loop over the array holds the position in a variable of the rewards' type.
                    (ItemKind::Reward(_), Some(_)) => self.each_member(origin, |builder, member| {
                        builder.declared_rewards.push(member);
                        Ok(from_real(builder.declared_rewards.len() as f64 - 1.0))
                    })?,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn reward(&self, origin: Origin) -> &'a blueprint::Formula {
        match &self.item(origin).kind {
            ItemKind::Reward(formula) => formula,
            _ => unreachable!("a reward refers to rewards only"),
        }
    }

    /// Looks through references and constant conditions.
    fn resolve(
        &mut self,
        mut formula: &'a blueprint::Formula,
        mut scope: Scope,
    ) -> Result<(&'a blueprint::Formula, Scope), Fault> {
        loop {
            let origin = match formula {
                blueprint::Formula::Reward(instance, item) => {
                    let frame = self.word(instance, scope)?;
                    Origin { instance: self.heap().words[frame as usize] as u32, item: *item as u32, indices: 0 }
                }
                blueprint::Formula::Member(member) => {
                    let position = self.real(member, scope)?;
                    self.declared_rewards[position as usize]
                }
                blueprint::Formula::If(condition, then, otherwise) => {
                    formula = if self.word(condition, scope)? != 0 { then } else { otherwise };
                    continue;
                }
                _ => return Ok((formula, scope)),
            };
            self.count_elements(1, self.item(origin).site)?;
            (formula, scope) = (self.reward(origin), self.net.scope(origin));
        }
    }

    fn formula(&mut self, formula: &'a blueprint::Formula, scope: Scope, known: &mut Known) -> Result<Formula, Fault> {
        let (formula, scope) = self.resolve(formula, scope)?;
        match formula {
            blueprint::Formula::Measure(measure) => {
                let id = match known.measures.get(&(&raw const **measure, scope)) {
                    Some(&id) => id,
                    None => self.add_measure(measure, &[scope])?,
                };
                known.measures.insert((&raw const **measure, scope), id);
                self.join_axis(measure, id, known)
            }
            blueprint::Formula::Apply(routine, inputs) => {
                let inputs = inputs.iter().map(|input| self.formula(input, scope, known)).collect::<Result<_, _>>()?;
                Ok(Formula::Apply(Call { routine: *routine, scope }, inputs))
            }
            blueprint::Formula::Combine(combination, indices, body, site) => {
                let (tuples, width) = self.tuples(indices, scope)?;
                self.count_elements(tuples.len as usize, *site)?;
                let scopes =
                    (0..tuples.len).map(|position| Scope { indices: tuples.start + position * width, ..scope });
                let terms: Vec<_> = scopes.map(|scope| self.resolve(body, scope)).collect::<Result<_, _>>()?;
                if *combination == Combination::Sum
                    && let Some(measure) = self.common_measure(&terms)?
                {
                    let id = self.add_measure(measure, &terms.iter().map(|term| term.1).collect::<Vec<_>>())?;
                    return self.join_axis(measure, id, known);
                }
                let terms: Vec<_> = terms
                    .into_iter()
                    .map(|(term, scope)| self.formula(term, scope, known))
                    .collect::<Result<_, _>>()?;
                match combination {
                    Combination::Sum => Ok(Formula::Sum(terms)),
                    _ if terms.is_empty() => crate::runtime::arithmetic::best(None, *site),
                    Combination::Min => Ok(Formula::Min(terms)),
                    Combination::Max => Ok(Formula::Max(terms)),
                }
            }
            blueprint::Formula::Reward(..) | blueprint::Formula::Member(_) | blueprint::Formula::If(..) => {
                unreachable!("these were looked through")
            }
        }
    }

    /// The measure that all terms are, if it is linear and has the same times in each. Their sum is then one measure,
    /// however many replicas it covers.
    fn common_measure(
        &mut self,
        terms: &[(&'a blueprint::Formula, Scope)],
    ) -> Result<Option<&'a blueprint::Measure>, Fault> {
        use blueprint::MeasureKind as Kind;
        let [(first @ blueprint::Formula::Measure(measure), scope), rest @ ..] = terms else { return Ok(None) };
        let times = match &measure.kind {
            _ if measure.importance.is_some() || rest.iter().any(|(term, _)| !std::ptr::eq(*term, *first)) => {
                return Ok(None);
            }
            Kind::TimeAverage(_, window) | Kind::Throughput(_, window) => {
                window.as_ref().map_or(&[][..], |window| window)
            }
            Kind::Integral(_, window) | Kind::FiringTotal(_, window) => window,
            _ => return Ok(None),
        };
        for time in times {
            let expected = self.word(time, *scope)?;
            for (_, scope) in rest {
                if self.word(time, *scope)? != expected {
                    return Ok(None);
                }
            }
        }
        Ok(Some(measure))
    }

    fn join_axis(&mut self, declared: &blueprint::Measure, id: MeasureId, known: &mut Known) -> Result<Formula, Fault> {
        let curve = matches!(
            declared.kind,
            blueprint::MeasureKind::At { curve: true, .. }
                | blueprint::MeasureKind::Reach { curve: true, .. }
                | blueprint::MeasureKind::ReachWhile { curve: true, .. }
        );
        let axis = match &self.net.rewards.measures[id].kind {
            MeasureKind::At { times, .. }
            | MeasureKind::Reach { times, .. }
            | MeasureKind::ReachWhile { times, .. }
                if curve =>
            {
                Axis::Times(times.clone())
            }
            kind if let Some(edges) = kind.edges() => Axis::Edges(edges.to_vec()),
            _ => return Ok(Formula::Measure(id)),
        };
        if *known.axis.get_or_insert_with(|| axis.clone()) != axis {
            return Err(Fault::new(
                declared.site,
                "the curves or histograms in one reward must have the same times or edges",
            ));
        }
        Ok(Formula::Measure(id))
    }

    /// The sum of a measure over these scopes.
    fn add_measure(&mut self, declared: &'a blueprint::Measure, scopes: &[Scope]) -> Result<MeasureId, Fault> {
        let (meters, counters) = (self.net.tables.meters.len() as u32, self.net.rewards.counters.len() as u32);
        let kind = self.measure_kind(&declared.kind, scopes).map_err(|mut fault| {
            fault.0.site.get_or_insert(declared.site);
            fault
        })?;
        self.note_occasion(&kind);
        let importance = declared.importance.as_ref().map(|importance| self.gauge(importance, scopes));
        self.net.rewards.measures.push(Measure {
            kind,
            probability: declared.probability && scopes.len() == 1,
            range: declared.range.ends().map(|end| end * scopes.len() as f64),
            outer: None,
            meters: meters..self.net.tables.meters.len() as u32,
            counters: counters..self.net.rewards.counters.len() as u32,
            importance,
            goal: declared.goal,
        });
        Ok(self.net.rewards.measures.len() - 1)
    }

    /// What the measure that is added next takes on each path. Its measures are its own, whoever else has them.
    pub fn formula_of_each_path(&mut self, formula: &'a blueprint::Formula, scope: Scope) -> Result<Formula, Fault> {
        let (first, mut known) = (self.net.rewards.measures.len(), Known::default());
        let formula = self.formula(formula, scope, &mut known)?;
        let (outer, inner) = (self.net.rewards.measures.len(), &mut self.net.rewards.measures[first..]);
        if known.axis.is_some() || !inner.iter().all(|measure| measure.kind.has_value_on_each_path()) {
            return Err(Fault::new(None, "a measure can stand inside another only if it has one value on each path"));
        }
        inner.iter_mut().for_each(|measure| measure.outer = Some(outer));
        Ok(formula)
    }
}
