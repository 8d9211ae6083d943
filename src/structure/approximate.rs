//! Guesses long-run rewards from their bounds (Zimmermann, "Stochastic Discrete Event Systems", section 10.2.3).

use super::bounds::{Bounds, Range};
use super::outline::Outline;
use super::ratios::{Ratios, visit_ratios};
use super::skeleton::{Skeleton, Timing};
use crate::runtime::engine::Machine;
use crate::runtime::net::{Code, MeasureKind, Net};
use crate::runtime::word::{NONE, to_real};

/// Of the upper bound in a throughput. The lower bound is usually far off.
const UPPER_SHARE: f64 = 0.9;
/// Larger nets are simulated as quickly.
const MAX_ELEMENTS: usize = 200;

/// A value for each reported reward. Nothing unless the net is closed, its routing is fixed, nothing but tokens holds
/// a transition back, and each measure is a throughput or linear in the mean markings.
pub fn approximate(net: &Net, outline: &Outline) -> Option<Vec<f64>> {
    if net.places.len() + net.transitions.len() > MAX_ELEMENTS {
        return None;
    }
    let skeleton = Skeleton::new(net, outline).ok()?;
    let mut live = skeleton.transitions.iter().filter(|transition| transition.timing != Timing::Dead);
    let ratios = visit_ratios(&skeleton);
    if live.any(|own| own.condition.is_some() || own.timing.exact().is_none()) || !matches!(ratios, Ratios::Unique(_)) {
        return None;
    }
    let bounds = Some(Bounds::new(&skeleton, &ratios)).filter(|bounds| bounds.growing.is_empty())?;
    let measure = |kind: &MeasureKind| match *kind {
        MeasureKind::Throughput { counter, window: None } => throughput(net, &bounds, counter),
        MeasureKind::TimeAverage { gauge, window: None } => mean(net, outline, &bounds, gauge),
        _ => None,
    };
    let measures: Vec<f64> = net.rewards.measures.iter().map(|own| measure(&own.kind)).collect::<Option<_>>()?;
    let mut machine = Machine::new(net, &outline.code);
    net.rewards.reported.iter().map(|reward| machine.evaluate(&reward.formula, &|id| measures[id]).ok()).collect()
}

fn between(range: Range, upper_share: f64) -> Option<f64> {
    Some(range.low + upper_share * (range.high? - range.low))
}

fn throughput(net: &Net, bounds: &Bounds, counter: usize) -> Option<f64> {
    let observers = net.tables.rules.iter().enumerate().flat_map(|(transition, rule)| {
        rule.observers.of(&net.tables.observers).iter().map(move |observer| (transition, observer))
    });
    let own = observers.filter(|(_, observer)| observer.counter as usize == counter);
    own.map(|(transition, observer)| {
        between(bounds.throughput(transition), UPPER_SHARE).filter(|_| observer.value == NONE && observer.when == NONE)
    })
    .sum()
}

fn mean(net: &Net, outline: &Outline, bounds: &Bounds, gauge: usize) -> Option<f64> {
    let meters = net.rewards.gauges[gauge].meters.of(&net.tables.meters);
    if !meters.iter().all(|meter| outline.linear.contains(&meter.routine)) {
        return None;
    }
    let mut context = net.initial.clone();
    let mut with_a_token_in = |marked: Option<u32>| -> Option<f64> {
        for cell in net.places.iter().map(|declared| declared.place.cell) {
            context.marking.cells[cell as usize] = (marked == Some(cell)).into();
        }
        meters.iter().map(|meter| outline.code.call(meter.routine, &mut context, meter.scope).ok().map(to_real)).sum()
    };
    let offset = with_a_token_in(None)?;
    net.places.iter().enumerate().try_fold(offset, |sum, (place, declared)| {
        let slope = with_a_token_in(Some(declared.place.cell))? - offset;
        Some(if slope == 0.0 { sum } else { sum + slope * between(bounds.marking(place), 0.5)? })
    })
}
