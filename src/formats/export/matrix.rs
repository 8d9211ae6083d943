//! The Markov chain, as a generator in Matrix Market's coordinate format and a table of its states.

use crate::runtime::output::inert;
use crate::solve::Space;
use std::collections::BTreeMap;
use std::io::{self, Write};

/// Each row sums to zero. Rates between the same two states are added up, and loops are left out.
pub fn write_generator(space: &Space, out: impl Write) -> io::Result<()> {
    let (size, mut out) = (space.chain.len(), io::BufWriter::new(out));
    let row = |state: usize| {
        let mut row = BTreeMap::<usize, f64>::new();
        for (target, rate) in space.chain.moves(state).filter(|(target, _)| *target != state) {
            *row.entry(target).or_default() += rate;
            *row.entry(state).or_default() -= rate;
        }
        row
    };
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(
        out,
        "% The generator of a continuous-time Markov chain: entry (i, j) is the rate from state i to state j."
    )?;
    writeln!(out, "{size} {size} {}", (0..size).map(|state| row(state).len()).sum::<usize>())?;
    for state in 0..size {
        row(state).into_iter().try_for_each(|(target, rate)| writeln!(out, "{} {} {rate:?}", state + 1, target + 1))?;
    }
    out.flush()
}

/// A row for each state: its number, its initial probability, and what each place and variable holds.
pub fn write_states(space: &mut Space, out: impl Write) -> io::Result<()> {
    let mut initial = vec![0.0; space.chain.len()];
    space.initial.iter().for_each(|edge| initial[edge.target as usize] += space.chain.weight(edge));
    let mut table = csv::Writer::from_writer(out);
    for (state, probability) in initial.into_iter().enumerate() {
        space.explorer.load(state as u32).map_err(|fault| io::Error::other(fault.0.message))?;
        let parts = space.explorer.stepper.parts();
        if state == 0 {
            table.write_record(
                ["state number", "initial probability"].into_iter().chain(parts.iter().map(|part| &*part.name)),
            )?;
        }
        let cells = parts
            .into_iter()
            .map(|part| if part.value.parse::<f64>().is_ok() { part.value } else { inert(&part.value) });
        table.write_record([(state + 1).to_string(), probability.to_string()].into_iter().chain(cells))?;
    }
    table.flush()
}
