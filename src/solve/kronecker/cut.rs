//! Divides the cells of a net into levels, and puts the levels in an order in which transitions span few.

use super::commands::{Command, commands};
use crate::runtime::net::{Mode, Net};
use crate::runtime::word::NONE;
use crate::solve::chain::leader;
use crate::solve::footprint::{Footprints, origins};
use crate::solve::parts::terms::Terms;
use crate::solve::semiflows;
use std::collections::{BTreeMap, BTreeSet};

/// The search for states goes as deep as there are levels.
const MAX_LEVELS: usize = 256;
/// A page with more places and variables is cut as a flat net is.
const MAX_PAGE_CELLS: usize = 12;
/// The most places of an invariant that makes a level.
const MAX_INVARIANT_CELLS: usize = 8;
const MAX_INVARIANT_WORK: usize = 3_000_000;
const ORDERING_ROUNDS: usize = 30;

pub struct Cut {
    pub levels: usize,
    /// The level of each cell. Those that no transition touches are in the first.
    pub cells: Vec<u32>,
    /// The level of each transition that lies within one, or else `NONE`.
    pub transitions: Vec<u32>,
    /// Those of the transitions between levels.
    pub commands: Vec<(u32, Command)>,
}

/// A transition, the cells that it touches, and its commands if it has any.
type Member = (u32, BTreeSet<u32>, Option<Vec<Command>>);

impl Cut {
    /// Of these transitions. The error says why there is only one level.
    pub fn new(net: &Net, footprints: &mut Footprints, transitions: &[u32]) -> Result<Self, String> {
        let mut members: Vec<Member> = Vec::new();
        for &transition in transitions {
            let (footprint, declared) = footprints.transition(transition).ok_or("the net is too large to be cut")?;
            let rule = &net.tables.rules[transition as usize];
            members.push((transition, footprint.cells, commands(net, rule, declared, &mut footprints.evaluator)));
        }
        let mut leaders = Vec::from_iter(0..net.initial.marking.cells.len() as u32);
        let ties = members.iter().filter(|member| tie(member, &footprints.evaluator.terms, &mut leaders));
        let culprit = ties.last().map(|member| member.0);
        let groups = groups(net, &members, &mut leaders);
        if groups.len() < 2 {
            return Err(culprit.map_or("the net has no two places or variables to part".into(), |own| blame(net, own)));
        }
        let mut cut = Cut {
            levels: groups.len().min(MAX_LEVELS),
            cells: vec![0; leaders.len()],
            transitions: vec![NONE; net.transitions.len()],
            commands: Vec::new(),
        };
        for (position, group) in ordered(&groups, &members, leaders.len()).into_iter().enumerate() {
            groups[group]
                .iter()
                .for_each(|&cell| cut.cells[cell as usize] = (position * cut.levels / groups.len()) as u32);
        }
        for (transition, cells, commands) in members {
            let mut levels = cells.iter().map(|&cell| cut.cells[cell as usize]);
            let first = levels.next().unwrap_or(0);
            match commands.filter(|_| levels.any(|level| level != first)) {
                Some(commands) => cut.commands.extend(commands.into_iter().map(|command| (transition, command))),
                None => cut.transitions[transition as usize] = first,
            }
        }
        Ok(cut)
    }
}

/// Joins the cells that a transition needs in one level, and tells whether any were apart.
fn tie((_, cells, commands): &Member, terms: &Terms, leaders: &mut [u32]) -> bool {
    let mut sets: Vec<Vec<u32>> = Vec::from_iter(commands.is_none().then(|| cells.iter().copied().collect()));
    for Command { factors, updates, .. } in commands.iter().flatten() {
        sets.extend(factors.iter().map(|&factor| terms.cells(factor)));
        sets.extend(updates.iter().map(|(&cell, update)| [terms.cells(update.0), vec![cell]].concat()));
    }
    let mut were_apart = false;
    for pair in sets.iter().flat_map(|set| set.windows(2)) {
        let (a, b) = (leader(leaders, pair[0]), leader(leaders, pair[1]));
        leaders[a.max(b) as usize] = a.min(b);
        were_apart |= a != b;
    }
    were_apart
}

fn blame(net: &Net, transition: u32) -> String {
    let rule = &net.tables.rules[transition as usize];
    let flaw = match rule.mode {
        Mode::Immediate => "is immediate",
        _ if rule.slots.len > 0 => "names its tokens",
        Mode::Pooled => "has a condition, a rate or an effect that does not factor by place",
        _ => "has a delay that is no plain rate",
    };
    format!(
        "its transitions tie all places and variables together: `{}`, for one, {flaw}",
        net.transition_name(transition as usize)
    )
}

/// The cells of each level: those of a page, or else of a place invariant, or else just those that are tied.
fn groups(net: &Net, members: &[Member], leaders: &mut [u32]) -> Vec<Vec<u32>> {
    let (origins, mut tied) = (origins(net), BTreeMap::<u32, Vec<u32>>::new());
    let used: BTreeSet<u32> = members.iter().flat_map(|member| &member.1).copied().collect();
    used.iter().for_each(|&cell| tied.entry(leader(leaders, cell)).or_default().push(cell));
    let mut pages = BTreeMap::<Option<u32>, Vec<u32>>::new();
    for cells in tied.values() {
        let page =
            cells.iter().filter_map(|&cell| origins[cell as usize]).map(|own| own.instance).find(|&own| own != 0);
        pages.entry(page).or_default().extend(cells);
    }
    let is_level =
        |page: &Option<u32>, cells: &Vec<u32>| page.is_some() && cells.len() <= MAX_PAGE_CELLS.min(used.len() - 1);
    let mut groups: Vec<Vec<u32>> =
        pages.extract_if(.., |page, cells| is_level(page, cells)).map(|own| own.1).collect();
    groups.iter().flatten().for_each(|cell| _ = tied.remove(cell));
    for invariant in invariants(net, members, &pages.into_values().flatten().collect::<Vec<_>>()) {
        let sets: BTreeSet<u32> = invariant.iter().map(|&cell| leader(leaders, cell)).collect();
        let size = sets.iter().map(|set| tied.get(set).map(Vec::len)).sum::<Option<usize>>();
        if size.is_some_and(|size| size <= MAX_INVARIANT_CELLS.min(used.len() / 2)) {
            groups.push(sets.iter().filter_map(|set| tied.remove(set)).flatten().collect());
        }
    }
    groups.extend(tied.into_values());
    groups.sort();
    groups
}

/// The places of the minimal invariants among these cells, the smallest first. They only guide the cut, so changes that
/// depend on the state are overlooked.
fn invariants(net: &Net, members: &[Member], cells: &[u32]) -> Vec<Vec<u32>> {
    let columns = members.iter().flat_map(|(transition, _, commands)| match commands {
        Some(commands) => commands.iter().map(|command| command.shifts.clone()).collect(),
        None => {
            let shifts = net.tables.rules[*transition as usize].shifts.of(&net.tables.shifts);
            vec![BTreeMap::from_iter(shifts.iter().map(|shift| (shift.cell, shift.by)))]
        }
    });
    let (mut rows, mut count) = (BTreeMap::from_iter(cells.iter().map(|&cell| (cell, Vec::new()))), 0);
    for (number, column) in columns.enumerate() {
        for (cell, by) in column.into_iter().filter(|shift| shift.1 != 0) {
            rows.entry(cell).and_modify(|row| row.push((number, i128::from(by))));
        }
        count = number + 1;
    }
    let (cells, rows): (Vec<u32>, Vec<_>) = rows.into_iter().unzip();
    let mut found = semiflows::minimal(rows, count, MAX_INVARIANT_WORK).unwrap_or_default();
    found.sort_by_key(Vec::len);
    found.into_iter().map(|semiflow| semiflow.into_iter().map(|(row, _)| cells[row]).collect()).collect()
}

/// The best order that is met while each group moves to the centre of its transitions (Aloul, Markov and Sakallah's
/// FORCE), starting from the order of the declarations and from that of a breadth-first search.
fn ordered(groups: &[Vec<u32>], members: &[Member], cells: usize) -> Vec<usize> {
    let mut group_of = vec![0; cells];
    groups.iter().enumerate().for_each(|(group, own)| own.iter().for_each(|&cell| group_of[cell as usize] = group));
    let spans = members.iter().map(|member| BTreeSet::from_iter(member.1.iter().map(|&cell| group_of[cell as usize])));
    let (spans, mut spans_of) = (Vec::from_iter(spans.filter(|span| span.len() > 1)), vec![Vec::new(); groups.len()]);
    spans.iter().enumerate().for_each(|(number, span)| span.iter().for_each(|&group| spans_of[group].push(number)));
    let (mut searched, mut is_seen) = (Vec::new(), vec![false; groups.len()]);
    for next in 0..groups.len() {
        let found = match searched.get(next) {
            Some(&group) => group,
            None => is_seen.iter().position(|&seen| !seen).unwrap_or(0),
        };
        let neighbours = spans_of[found].iter().flat_map(|&span| &spans[span]).copied();
        searched
            .extend([found].into_iter().chain(neighbours).filter(|&own| !std::mem::replace(&mut is_seen[own], true)));
    }
    let mut best = (usize::MAX, Vec::new());
    for mut order in [Vec::from_iter(0..groups.len()), searched] {
        for _ in 0..ORDERING_ROUNDS {
            let mut positions = vec![0; groups.len()];
            order.iter().enumerate().for_each(|(position, &group)| positions[group] = position);
            let at = |span: usize| spans[span].iter().map(|&group| positions[group]);
            let cost = (0..spans.len()).map(|span| at(span).max().unwrap_or(0) - at(span).min().unwrap_or(0)).sum();
            if cost < best.0 {
                best = (cost, order.clone());
            }
            let centres =
                Vec::from_iter((0..spans.len()).map(|span| at(span).sum::<usize>() as f64 / at(span).len() as f64));
            let pulls = spans_of.iter().zip(&positions).map(|(own, &position)| match own.len() {
                0 => position as f64,
                count => own.iter().map(|&span| centres[span]).sum::<f64>() / count as f64,
            });
            let pulls: Vec<f64> = pulls.collect();
            order.sort_by(|&a, &b| pulls[a].total_cmp(&pulls[b]));
        }
    }
    best.1
}
