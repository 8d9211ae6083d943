//! Groups the transitions of a net by page, and finds how those groups are joined.

use crate::runtime::net::Net;
use crate::solve::chain::leader;
use crate::solve::footprint::Footprint;
use crate::solve::space::Shape;
use std::collections::{BTreeMap, BTreeSet};

/// Some transitions, and all that they touch.
#[derive(Clone, Default)]
pub struct Piece {
    /// The instances, or else the transitions of the file itself, that it is made of.
    pub names: Vec<String>,
    pub transitions: BTreeSet<u32>,
    pub footprint: Footprint,
}

impl Piece {
    pub fn joined<'p>(pieces: impl IntoIterator<Item = &'p Piece>) -> Piece {
        let mut whole = Piece::default();
        for piece in pieces {
            whole.names.extend_from_slice(&piece.names);
            whole.transitions.extend(&piece.transitions);
            whole.footprint.cells.extend(&piece.footprint.cells);
            whole.footprint.read.extend(&piece.footprint.read);
        }
        whole
    }

    pub fn name(&self) -> String {
        match &self.names[..] {
            [first, _, _, _, ..] => format!("{first} + {} more", self.names.len() - 1),
            names => names.join(" + "),
        }
    }

    pub fn shape(&self, whole: &Shape) -> Shape {
        whole.part(&|cell| self.footprint.cells.contains(&cell), &|own| self.transitions.contains(&own))
    }
}

/// The instances around a transition, outermost first, without that of the file.
pub fn ancestry(net: &Net, transition: u32) -> Vec<u32> {
    let parent = |&instance: &u32| Some(net.instances[instance as usize].origin?.instance);
    let mut all = Vec::from_iter(std::iter::successors(Some(net.transitions[transition as usize].instance), parent));
    all.pop();
    all.reverse();
    all
}

/// A piece for each instance down to this depth. A transition of the file itself joins one whose places it uses.
pub fn pages(net: &Net, transitions: &[(u32, Footprint)], depth: usize) -> Vec<Piece> {
    let (mut by_instance, mut loose) = (BTreeMap::<u32, Vec<Piece>>::new(), Vec::new());
    for (transition, footprint) in transitions {
        let piece = Piece { names: Vec::new(), transitions: [*transition].into(), footprint: footprint.clone() };
        match ancestry(net, *transition).into_iter().take(depth).next_back() {
            Some(instance) => by_instance.entry(instance).or_default().push(piece),
            None => loose.push(Piece { names: vec![net.transition_name(*transition as usize)], ..piece }),
        }
    }
    let page = |(instance, own): (u32, Vec<Piece>)| Piece {
        names: Vec::from_iter(net.instances[instance as usize].origin.map(|origin| net.name(origin))),
        ..Piece::joined(&own)
    };
    let mut pages: Vec<Piece> = by_instance.into_iter().map(page).collect();
    let mut homes = BTreeMap::new();
    pages
        .iter()
        .enumerate()
        .rev()
        .for_each(|(page, own)| homes.extend(own.footprint.cells.iter().map(|&cell| (cell, page))));
    for group in
        groups(&loose, |own| own.footprint.cells.iter().copied().filter(|cell| !homes.contains_key(cell)).collect())
    {
        let piece = Piece::joined(&group);
        match piece.footprint.read.iter().chain(&piece.footprint.cells).find_map(|cell| homes.get(cell)) {
            Some(&home) => pages[home] = Piece::joined([&pages[home], &Piece { names: Vec::new(), ..piece }]),
            None => pages.push(piece),
        }
    }
    pages
}

/// The sets of pieces that are linked by having one of these cells in common.
pub fn groups(pieces: &[Piece], cells: impl Fn(&Piece) -> BTreeSet<u32>) -> Vec<Vec<Piece>> {
    let (mut leaders, mut firsts) = (Vec::from_iter(0..pieces.len() as u32), BTreeMap::new());
    for (piece, number) in pieces.iter().zip(0..) {
        for cell in cells(piece) {
            let (a, b) = (leader(&mut leaders, *firsts.entry(cell).or_insert(number)), leader(&mut leaders, number));
            leaders[a.max(b) as usize] = a.min(b);
        }
    }
    let mut groups = BTreeMap::<u32, Vec<Piece>>::new();
    pieces
        .iter()
        .zip(0..)
        .for_each(|(own, number)| groups.entry(leader(&mut leaders, number)).or_default().push(own.clone()));
    groups.into_values().collect()
}

/// The pieces that touch each cell.
pub fn users(pieces: &[Piece]) -> BTreeMap<u32, Vec<usize>> {
    let mut users = BTreeMap::<u32, Vec<usize>>::new();
    for (number, piece) in pieces.iter().enumerate() {
        piece.footprint.cells.iter().for_each(|&cell| users.entry(cell).or_default().push(number));
    }
    users
}

/// Connected pieces, joined by their distance from the one that gives the most layers. Each layer then shares cells
/// only with the one before and the one after. A line keeps its pieces, and a ring is folded in two.
pub fn layers(pieces: &[Piece]) -> Vec<Piece> {
    let users = users(pieces);
    let from = |start: usize| {
        let (mut seen, mut crossed) = (BTreeSet::from([start]), BTreeSet::new());
        let next = |layer: &Vec<usize>| {
            let cells =
                layer.iter().flat_map(|&own| &pieces[own].footprint.cells).filter(|&&cell| crossed.insert(cell));
            let next = Vec::from_iter(cells.flat_map(|cell| &users[cell]).copied().filter(|&own| seen.insert(own)));
            (!next.is_empty()).then_some(next)
        };
        Vec::from_iter(std::iter::successors(Some(vec![start]), next))
    };
    let first = from(0);
    let ends = first.iter().rev().flatten().take(8).map(|&start| from(start)).collect::<Vec<_>>();
    let longest = ends.into_iter().fold(first, |best, own| if own.len() > best.len() { own } else { best });
    longest.iter().map(|layer| Piece::joined(layer.iter().map(|&own| &pieces[own]))).collect()
}
