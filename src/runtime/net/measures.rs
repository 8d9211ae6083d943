//! Elaborates the rewards that were asked for into formulas, measures, gauges and counters.

use super::elaborate::Builder;
use super::{Axis, BuildError, Counter, Formula, Gauge, GaugeId, Listener, Measure, MeasureId, MeasureKind};
use super::{ImpulseReward, Occasion, Origin, Reward, Window, closest};
use crate::runtime::blueprint::{self, Combination, Firings, ItemKind, Observed, Operand};
use crate::runtime::code::{Call, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::word::{NONE, Run};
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
                formula,
                axis: known.axis.take().unwrap_or(Axis::Scalar),
            });
        }
        Ok(())
    }

    fn rewards_of(&self, instance: u32) -> impl Iterator<Item = Origin> + use<'a> {
        let items = self.page(instance).items.iter().zip(0..);
        items.filter(|(item, _)| matches!(item.kind, ItemKind::Reward(_))).map(move |(_, item)| Origin {
            instance,
            item,
            indices: 0,
        })
    }

    fn requested_rewards(&self) -> Result<Vec<Origin>, BuildError> {
        if self.settings.rewards.is_empty() {
            return Ok(self.rewards_of(0).collect());
        }
        let all = (0..self.net.instances.len() as u32).flat_map(|instance| self.rewards_of(instance));
        let all: Vec<(String, Origin)> = all.map(|origin| (self.net.name(origin).replace(' ', ""), origin)).collect();
        let mut requested: Vec<usize> = Vec::new();
        for name in &self.settings.rewards {
            let wanted = name.replace(char::is_whitespace, "");
            let Some(position) = all.iter().position(|(known, _)| *known == wanted) else {
                let names = || all.iter().map(|(known, _)| known.as_str());
                let hint = match closest(name, names()) {
                    Some(similar) => format!("did you mean `{similar}`?"),
                    None if all.is_empty() => "it declares none".to_string(),
                    None => format!("there are {}", names().take(12).collect::<Vec<_>>().join(", ")),
                };
                return Err(BuildError::Usage(format!("the model has no reward `{name}`: {hint}")));
            };
            requested.extend(Some(position).filter(|position| !requested.contains(position)));
        }
        Ok(requested.into_iter().map(|position| all[position].1).collect())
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
            match formula {
                blueprint::Formula::Reward(instance, item) => {
                    let frame = self.word(instance, scope)?;
                    let origin =
                        Origin { instance: self.heap().words[frame as usize] as u32, item: *item as u32, indices: 0 };
                    self.count_elements(1, self.item(origin).site)?;
                    (formula, scope) = (self.reward(origin), self.net.scope(origin));
                }
                blueprint::Formula::If(condition, then, otherwise) => {
                    formula = if self.word(condition, scope)? != 0 { then } else { otherwise };
                }
                _ => return Ok((formula, scope)),
            }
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
            blueprint::Formula::Reward(..) | blueprint::Formula::If(..) => unreachable!("these were looked through"),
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
            blueprint::MeasureKind::At { curve: true, .. } | blueprint::MeasureKind::Reach { curve: true, .. }
        );
        let axis = match &self.net.rewards.measures[id].kind {
            MeasureKind::At { times, .. } | MeasureKind::Reach { times, .. } if curve => Axis::Times(times.clone()),
            MeasureKind::Histogram { edges, .. } => Axis::Edges(edges.clone()),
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
    fn add_measure(&mut self, declared: &blueprint::Measure, scopes: &[Scope]) -> Result<MeasureId, Fault> {
        let kind = self.measure_kind(&declared.kind, scopes).map_err(|mut fault| {
            fault.0.site.get_or_insert(declared.site);
            fault
        })?;
        self.note_occasion(&kind);
        let importance = declared.importance.as_ref().map(|importance| self.gauge(importance, scopes));
        self.net.rewards.measures.push(Measure {
            kind,
            probability: declared.probability && scopes.len() == 1,
            importance,
            goal: declared.goal,
        });
        Ok(self.net.rewards.measures.len() - 1)
    }

    fn note_occasion(&mut self, kind: &MeasureKind) {
        let (gauge, occasion) = match *kind {
            MeasureKind::At { gauge, ref times } => (gauge, Occasion::Times(times.clone())),
            MeasureKind::TimeAverage { gauge, window: Some(window) } | MeasureKind::Integral { gauge, window } => {
                (gauge, Occasion::Window(window))
            }
            MeasureKind::IntegralUntil { gauge, condition } => (gauge, Occasion::Until(condition)),
            _ => return,
        };
        self.net.rewards.occasions.push((self.net.rewards.gauges[gauge].meters, occasion));
    }

    fn measure_kind(&mut self, kind: &blueprint::MeasureKind, scopes: &[Scope]) -> Result<MeasureKind, Fault> {
        use blueprint::MeasureKind as Kind;
        let scope = scopes[0];
        Ok(match kind {
            Kind::TimeAverage(value, window) => MeasureKind::TimeAverage {
                gauge: self.gauge(value, scopes),
                window: window.as_ref().map(|window| self.window(window, scope)).transpose()?,
            },
            Kind::Integral(value, window) => {
                MeasureKind::Integral { gauge: self.gauge(value, scopes), window: self.window(window, scope)? }
            }
            Kind::At { value, times, .. } => {
                MeasureKind::At { gauge: self.gauge(value, scopes), times: self.times(times, scope)? }
            }
            Kind::Reach { condition, times, .. } => {
                MeasureKind::Reach { condition: self.gauge(condition, scopes), times: self.times(times, scope)? }
            }
            Kind::IntegralUntil(value, condition) => MeasureKind::IntegralUntil {
                gauge: self.gauge(value, scopes),
                condition: self.gauge(condition, scopes),
            },
            Kind::Throughput(firings, window) => MeasureKind::Throughput {
                counter: self.counter(firings, scopes, false)?,
                window: window.as_ref().map(|window| self.window(window, scope)).transpose()?,
            },
            Kind::FiringTotal(firings, window) => MeasureKind::FiringTotal {
                counter: self.counter(firings, scopes, false)?,
                window: self.window(window, scope)?,
            },
            Kind::FiringAverage(firings) => {
                MeasureKind::FiringAverage { counter: self.counter(firings, scopes, false)? }
            }
            Kind::Quantile(firings, level) => {
                let level = self.real(level, scope)?;
                if !(level > 0.0 && level < 1.0) {
                    return Err(Fault::new(
                        None,
                        format!("a quantile's level lies strictly between 0 and 1, but this one is {level}"),
                    ));
                }
                MeasureKind::Quantile { counter: self.counter(firings, scopes, true)?, level }
            }
            Kind::Histogram(firings, edges) => {
                let edges = self.reals(edges, scope)?;
                if edges.len() < 2 || !edges.is_sorted_by(|a, b| a < b) {
                    return Err(Fault::new(None, "a histogram needs at least two edges, each above the one before"));
                }
                MeasureKind::Histogram { counter: self.counter(firings, scopes, true)?, edges }
            }
        })
    }

    fn reals(&mut self, list: &Operand, scope: Scope) -> Result<Vec<f64>, Fault> {
        let list = Run::from_word(self.word(list, scope)?);
        if list.len > MAX_POINTS {
            let message = format!("a curve or histogram may have {MAX_POINTS} points, but this one has {}", list.len);
            return Err(Fault::limit(None, message));
        }
        Ok(self.heap().reals(list))
    }

    fn times(&mut self, list: &Operand, scope: Scope) -> Result<Vec<f64>, Fault> {
        let times = self.reals(list, scope)?;
        if times.is_empty() {
            return Err(Fault::new(None, "a curve needs at least one time"));
        }
        times.into_iter().map(checked_time).collect()
    }

    fn window(&mut self, [from, to]: &[Operand; 2], scope: Scope) -> Result<Window, Fault> {
        let (from, to) = (checked_time(self.real(from, scope)?)?, checked_time(self.real(to, scope)?)?);
        if from >= to {
            return Err(Fault::new(
                None,
                format!("a window must end after it starts, but this one is from {from} to {to}"),
            ));
        }
        Ok(Window { from, to })
    }

    fn gauge(&mut self, observed: &Observed, scopes: &[Scope]) -> GaugeId {
        let calls = scopes.iter().map(|&scope| Call { routine: observed.value, scope });
        let meters = Run::append(&mut self.net.tables.meters, calls);
        for (meter, &scope) in meters.range().zip(scopes) {
            self.listen(&observed.reads, scope, &[Listener::RateReward(meter as u32)]);
        }
        self.net.rewards.gauges.push(Gauge { meters });
        self.net.rewards.gauges.len() - 1
    }

    fn counter(&mut self, firings: &Firings, scopes: &[Scope], keeps_samples: bool) -> Result<usize, Fault> {
        let counter = self.net.rewards.counters.len();
        self.net.rewards.counters.push(Counter {
            keeps_samples,
            plain: firings.value.is_none(),
            reward: String::new(),
        });
        for &scope in scopes {
            let (value, when) = (firings.value.unwrap_or(NONE), firings.when.unwrap_or(NONE));
            let observer = ImpulseReward { scope, value, when, counter: counter as u32, keeps_samples };
            let transitions = Run::from_word(self.word(&firings.transitions, scope)?);
            self.observers.extend(transitions.of(&self.net.initial.heap.words).iter().map(|&id| (id as u32, observer)));
        }
        Ok(counter)
    }
}

/// Each point takes some kilobytes in a simulation.
const MAX_POINTS: u32 = 200_000;

fn checked_time(time: f64) -> Result<f64, Fault> {
    if time >= 0.0 && time.is_finite() {
        return Ok(time);
    }
    Err(Fault::new(None, format!("a time must be finite and not negative, but this one is {time}")))
}
