//! The measures of a net, read off a chain of blocks.

use super::Product;
use super::diagram::{EMPTY, Node};
use super::layout::Layout;
use crate::runtime::fault::Fault;
use crate::runtime::net::{CounterId, GaugeId, MeasureKind, Net};
use crate::solve::budget::Progress;
use crate::solve::chain::{Course, Query, Span, Task};
use crate::solve::footprint::counts_all;
use crate::solve::measures::{Column, Timed, Wanted, average, total};
use crate::solve::report::Answer;
use crate::solve::value::Value;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// What a measure adds up, if Kronecker storage can give it.
pub fn column_of(net: &Net, kind: &MeasureKind) -> Option<Column> {
    let column = match *kind {
        MeasureKind::TimeAverage { gauge, .. }
        | MeasureKind::Integral { gauge, .. }
        | MeasureKind::At { gauge, .. }
        | MeasureKind::Reach { condition: gauge, .. } => Column::Gauge(gauge),
        MeasureKind::Throughput { counter, .. } | MeasureKind::FiringTotal { counter, .. } => {
            counts_all(net, counter).then_some(Column::Counter(counter))?
        }
        _ => return None,
    };
    Some(column)
}

impl Product<'_> {
    /// The closed class in which the chain ends up. Nothing if there are several.
    pub fn only_class(&mut self) -> Result<Option<Node>, Fault> {
        let classes = self.closed_classes(1)?;
        Ok(match classes.others[..] {
            [class] if classes.dead == EMPTY => Some(class),
            [] if self.diagram.count(classes.dead) == 1 => Some(classes.dead),
            _ => None,
        })
    }

    /// The layout is that of the only closed class.
    pub fn in_the_long_run(
        &mut self,
        layout: &Layout,
        measures: &[&Wanted],
        task: Task,
        answers: &mut [Answer],
    ) -> Result<(), Fault> {
        let solved = layout.chain.stationary(task);
        for measure in measures {
            let Some(column) = column_of(self.subject.net, &measure.kind) else { continue };
            let values = self.column(layout, column)?;
            let terms = values.iter().copied().zip(solved.time.iter().copied());
            let (value, size) = match column {
                Column::Gauge(_) => average(terms, solved.error),
                _ => total(terms.map(|(rate, time)| rate * time), solved.error),
            };
            let answer = &mut answers[measure.id];
            (answer.values, answer.size, answer.is_stuck) = (vec![value], size, solved.error > task.tolerance);
        }
        Ok(())
    }

    /// The layout is that of all reachable states.
    pub fn up_to_a_time(
        &mut self,
        layout: &Layout,
        measures: &[&Wanted],
        course: Course,
        task: Task,
        answers: &mut [Answer],
    ) -> Result<(), Fault> {
        let mut by_goal = BTreeMap::<_, Vec<_>>::new();
        for (measure, timed) in measures.iter().filter_map(|own| Some((own.id, Timed::of(&own.kind)?))) {
            by_goal.entry(timed.goal).or_default().push((measure, timed));
        }
        // Each measure takes a vector, and the jumps two.
        let at_once = (task.budget.bytes / (8 * layout.chain.len())).saturating_sub(3).max(1);
        for (goal, measures) in by_goal.iter().flat_map(|(goal, all)| all.chunks(at_once).map(move |own| (goal, own))) {
            let columns =
                measures.iter().map(|own| self.column(layout, own.1.column)).collect::<Result<Vec<_>, _>>()?;
            let spans = measures.iter().map(|own| &own.1.spans).enumerate();
            let queries =
                Vec::from_iter(spans.flat_map(|(column, own)| own.iter().map(move |&span| Query { column, span })));
            let mut start = vec![0.0; layout.chain.len()];
            layout.add_product(&mut start, &|level, state| {
                self.levels.initial[level].iter().filter(|entry| entry.0 == state).map(|entry| entry.1).sum()
            });
            let course = if goal.is_some() { Course::Stops } else { course };
            let mut values = layout.chain.transient(start, &columns, &queries, course, task).into_iter();
            for ((measure, timed), column) in measures.iter().zip(&columns) {
                let early = match (timed.column, &timed.spans[..]) {
                    (Column::Counter(counter), [Span::Over(0.0, _)]) => {
                        self.levels.initial_gains.get(&counter).copied()
                    }
                    _ => None,
                };
                let (own, early) = (values.by_ref().take(timed.spans.len()), Value::new(early.unwrap_or(0.0), 0.0));
                answers[*measure].values = own.map(|value| value.plus(early).scaled(timed.scale)).collect();
                answers[*measure].size = timed.size(column.iter().copied());
            }
        }
        Ok(())
    }

    fn column(&mut self, layout: &Layout, column: Column) -> Result<Vec<f64>, Fault> {
        match column {
            Column::Gauge(gauge) => self.gauge(layout, gauge),
            Column::Counter(counter) => Ok(self.firing_rates(layout, counter)),
            _ => unreachable!("`column_of` gives no other"),
        }
    }

    fn firing_rates(&self, layout: &Layout, counter: CounterId) -> Vec<f64> {
        let mut rates = vec![0.0; layout.chain.len()];
        for (&(_, event, counted), gains) in self.levels.gains.range((counter, 0, 0)..(counter + 1, 0, 0)) {
            layout.add_product(&mut rates, &|level, state| match self.forward.events[event].matrix(level) {
                _ if level == counted => gains.get(state as usize).copied().unwrap_or(0.0),
                Some(matrix) => matrix.entries(state).iter().map(|entry| entry.1).sum(),
                None => 1.0,
            });
        }
        rates
    }

    /// Only the levels that the gauge reads are loaded, and blocks that agree in those are evaluated once.
    fn gauge(&mut self, layout: &Layout, gauge: GaugeId) -> Result<Vec<f64>, Fault> {
        let read: BTreeSet<usize> = match self.footprints.gauge(gauge).and_then(|reading| reading.parts) {
            Some(cells) => cells.into_iter().map(|cell| self.cut.cells[cell as usize] as usize).collect(),
            None => (0..self.cut.levels).collect(),
        };
        let (upper, lower): (Vec<usize>, Vec<usize>) = read.into_iter().partition(|&level| level < layout.split);
        let (mut values, mut firsts) = (vec![0.0; layout.chain.len()], FxHashMap::default());
        for (block, (states, kind)) in layout.blocks.iter().enumerate() {
            let (range, above) = (layout.chain.states(block), Vec::from_iter(upper.iter().map(|&level| states[level])));
            let first = *firsts.entry((above, *kind)).or_insert(block);
            if first != block {
                values.copy_within(layout.chain.states(first), range.start);
                continue;
            } else if self.budget.is_overdue(Progress::Exploring { states: values.len() }) {
                return Err(self.budget.fault());
            }
            let (mut last, mut value): (Option<&[u32]>, _) = (None, 0.0);
            for (own, below) in values[range].iter_mut().zip(layout.kinds[*kind].chunks(self.cut.levels - layout.split))
            {
                if last.is_none_or(|last| {
                    lower.iter().any(|level| last[level - layout.split] != below[level - layout.split])
                }) {
                    let state =
                        |level: usize| states.get(level).copied().unwrap_or_else(|| below[level - layout.split]);
                    let pieces = upper.iter().chain(&lower).map(|&level| (&self.levels.explorers[level], state(level)));
                    value = self.whole.load_pieces(pieces).and_then(|()| self.whole.gauge(gauge))?;
                }
                (*own, last) = (value, Some(below));
            }
        }
        Ok(values)
    }
}

impl Layout {
    /// Adds to each state's entry the product of a number for each of its levels.
    fn add_product(&self, vector: &mut [f64], factor: &dyn Fn(usize, u32) -> f64) {
        let product =
            |first: usize, states: &[u32]| states.iter().zip(first..).map(|(&own, level)| factor(level, own)).product();
        let within = |states: &Vec<u32>| {
            Vec::from_iter(states.chunks(self.levels - self.split).map(|own| product(self.split, own)))
        };
        let kinds: Vec<Vec<f64>> = self.kinds.iter().map(within).collect();
        for (block, (states, kind)) in self.blocks.iter().enumerate() {
            let above: f64 = product(0, states);
            vector[self.chain.states(block)].iter_mut().zip(&kinds[*kind]).for_each(|(sum, own)| *sum += above * own);
        }
    }
}
