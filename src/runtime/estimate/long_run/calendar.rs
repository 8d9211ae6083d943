//! Tells whether a model follows a timetable.

use crate::runtime::net::{Delay, Mode, Net, Rule};
use crate::runtime::word::NONE;

/// Whether it has a cycle of fixed delays that nothing random feeds, or a delay that may follow `now`.
pub fn has_calendar(net: &Net) -> bool {
    let tables = &net.tables;
    let written = |transition: usize| net.writes.by_transition[transition].of(&net.writes.cells);
    let is_fixed = |transition: usize| match &tables.rules[transition] {
        rule if rule.mode == Mode::Immediate || rule.mode == Mode::Dead => true,
        rule => rule.mode != Mode::Pooled && rule.has_atoms,
    };
    let mut is_random = vec![false; net.initial.marking.cells.len()];
    let mut regular: Vec<usize> = (0..tables.rules.len()).collect();
    loop {
        let is_fed = |&transition: &usize| {
            tables.rules[transition].bounds.of(&tables.bounds).iter().any(|bound| is_random[bound.cell as usize])
        };
        let (random, rest): (Vec<usize>, _) = regular.iter().partition(|own| !is_fixed(**own) || is_fed(own));
        regular = rest;
        if random.is_empty() {
            break;
        }
        random.into_iter().flat_map(written).for_each(|&cell| is_random[cell as usize] = true);
    }
    // A source with a fixed delay only spaces its tokens evenly.
    let keeps_state = |transition: usize| {
        let rule = &tables.rules[transition];
        matches!(rule.mode, Mode::Single | Mode::Several) && (rule.bounds.len > 0 || rule.effects != NONE)
    };
    let is_dated = |rule: &Rule| matches!(rule.delay, Delay::Drawn(_));
    regular.into_iter().any(keeps_state) || net.blueprint.reads_time && tables.rules.iter().any(is_dated)
}
