//! Each numerical method on chains whose answers are known, including those that `stationary` would not pick.

use super::iteration::iterate;
use super::multilevel::Hierarchy;
use super::stationary::markov;
use super::*;
use crate::solve::Options;

fn with_task(work: impl FnOnce(Task)) {
    work(Task { laws: &[], tolerance: 1e-8, budget: &Budget::new(&Options::default(), &|_| true) });
}

/// Independent queues with this much room each, and their exact distribution.
fn queues(loads: &[f64], room: usize) -> (Chain, Vec<f64>) {
    let (mut chain, mut exact) = (Chain::default(), Vec::new());
    for state in 0..(room + 1).pow(loads.len() as u32) {
        let (mut moves, mut probability) = (Vec::new(), 1.0);
        for (queue, &load) in loads.iter().enumerate() {
            let stride = (room + 1).pow(queue as u32);
            let length = state / stride % (room + 1);
            moves.extend((length < room).then_some((state + stride, load)));
            moves.extend((length > 0).then(|| (state - stride, 1.0)));
            probability *= load.powi(length as i32) * (1.0 - load) / (1.0 - load.powi(room as i32 + 1));
        }
        chain.add_state(moves);
        exact.push(probability);
    }
    (chain, exact)
}

fn worst_error(found: &[f64], exact: &[f64]) -> f64 {
    found.iter().zip(exact).map(|(found, exact)| (found / exact - 1.0).abs()).fold(0.0, f64::max)
}

#[test]
fn elimination_keeps_tiny_probabilities_to_relative_accuracy() {
    let (chain, exact) = queues(&[1e-6, 1e3], 20);
    with_task(|task| {
        let found = eliminate(&chain, Effort { steps: f64::INFINITY, budget: task.budget }).unwrap();
        assert!(worst_error(&found, &exact) < 1e-13);
    });
}

#[test]
fn elimination_spans_more_than_a_float() {
    let (chain, _) = queues(&[4.0], 3000);
    with_task(|task| {
        let found = eliminate(&chain, Effort { steps: f64::INFINITY, budget: task.budget }).unwrap();
        assert!((found[3000] - 0.75).abs() < 1e-14);
    });
}

#[test]
fn fronts_keep_tiny_probabilities_to_relative_accuracy() {
    for (loads, room) in [(&[0.97, 1e-2][..], 100), (&[0.5, 3.0, 1.0], 12), (&[0.9], 700), (&[0.5], 1)] {
        let (chain, exact) = queues(loads, room);
        with_task(|task| {
            let found = frontal::stationary(&chain, 1, Effort { steps: 1e12, budget: task.budget }).unwrap();
            assert!(worst_error(&found, &exact) < 1e-12, "{loads:?}");
        });
    }
}

#[test]
fn fronts_recover_from_a_guess_that_is_too_unlikely_for_a_float() {
    let (chain, _) = queues(&[4.0], 3000);
    with_task(|task| {
        let found = frontal::stationary(&chain, 0, Effort { steps: 1e12, budget: task.budget }).unwrap();
        assert!((found[3000] - 0.75).abs() < 1e-14);
    });
}

#[test]
fn the_error_of_an_iteration_covers_the_truth() {
    let (chain, exact) = queues(&[0.3, 0.9, 1.2, 0.05, 0.7], 5);
    with_task(|task| {
        let found = markov(&chain, task);
        assert!(found.error > 1e-12, "the chain was meant to be too large to eliminate");
        assert!(worst_error(&found.time, &exact) <= found.error && found.error <= task.tolerance);
    });
}

#[test]
fn coarse_chains_solve_one_that_mixes_slowly() {
    let (chain, exact) = queues(&[0.97, 1.02], 30);
    with_task(|task| {
        let mut hierarchy = Hierarchy::new(&chain, &vec![1.0; chain.len()], task.budget);
        let found = iterate(chain.len(), 0, 150, task, &mut |time| hierarchy.cycle(time));
        let error = worst_error(&found.vector, &exact);
        assert!(error <= found.error && found.error <= task.tolerance, "{error} against {}", found.error);
    });
}

#[test]
fn an_iteration_that_stands_still_claims_no_accuracy() {
    with_task(|task| {
        let mut within_halves = |vector: &mut [f64]| {
            vector.chunks_mut(2).for_each(|half| half.fill((half[0] + half[1]) / 2.0));
            vector[2] += 1e-20;
        };
        assert!(iterate(4, 0, 20, task, &mut within_halves).error > task.tolerance);
    });
}

#[test]
fn closed_classes_are_told_from_transient_states() {
    let mut chain = Chain::default();
    for targets in [&[1, 4][..], &[0, 2], &[3], &[2], &[4]] {
        chain.add_state(targets.iter().map(|&target| (target, 1.0)));
    }
    assert_eq!(Classes::new(&chain).of, [NONE, NONE, 0, 0, 1]);
}

/// A token goes round a ring so evenly that its position still swings after a hundred rounds.
#[test]
fn the_transform_finds_an_oscillation_far_above_its_first_terms() {
    let (len, time, mut chain) = (400, 40_000.0, Chain::default());
    (0..len).for_each(|state| chain.add_state([((state + 1) % len, 1.0)]));
    let is_early = |position: usize| f64::from(position % len < len / 4);
    let columns = [Yield::new((0..len).map(is_early).collect(), Vec::new()), Yield::scrambled(len)];
    let jumps = Poisson::new(time);
    let exact: f64 = (jumps.first..jumps.end()).map(|count| jumps.term(count) * is_early(count)).sum();
    assert!((exact - 0.25).abs() > 1e-3);
    with_task(|task| {
        let initial = [Edge { target: 0, label: 0 }];
        let mut inversion = inversion::Inversion::new((&chain, &initial), &columns, time, 1e12, task).unwrap();
        let found = inversion.answer(&[Query { column: 0, span: Span::At(time) }], Aim::default())[0];
        assert!(
            (found.value - exact).abs() <= found.error && found.is_within(task.tolerance),
            "{found:?} is not {exact}"
        );
    });
}

#[test]
fn uniformisation_stops_once_the_limit_is_near() {
    let (chain, exact) = queues(&[0.5, 0.5, 0.5, 0.5], 8);
    let empty: Vec<f64> = (0..chain.len()).map(|state| f64::from(state == 0)).collect();
    let certain = chain.labels.weights.iter().position(|&weight| weight == 1.0).unwrap() as u32;
    let queries = [Query { column: 0, span: Span::At(1e12) }, Query { column: 0, span: Span::Over(1e12, 3e12) }];
    with_task(|task| {
        let found = transient(
            (&chain, &[Edge { target: 0, label: certain }]),
            vec![Yield::new(empty, vec![])],
            &queries,
            Aim::default(),
            task,
        )
        .unwrap();
        for (found, exact) in found.into_iter().zip([exact[0], 2e12 * exact[0]]) {
            assert!((found.value - exact).abs() <= found.error && found.is_within(task.tolerance));
        }
    });
}
