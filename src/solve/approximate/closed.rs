//! Closed nets whose pages pass tokens on without blocking (Marie's method).
//!
//! Each page is solved alone, fed at a rate that depends on how many tokens it holds. That gives the rates of an
//! equivalent server, and the network of those servers gives each page's arrival rates for the next round. The result
//! is exact if the net has a product form.

use super::cut::{self, Piece};
use super::station::Station;
use super::{Obstacle, Part, Setting, Solution, distance, stationary};
use crate::solve::chain::Chain;
use crate::solve::convolution::{convolve, nothing, station};

const MAX_TOKENS: usize = 5_000;
/// The logarithm of a factor by which a rate is as good as infinite.
const HUGE: f64 = 60.0;
/// A probability below this says nothing about a rate.
const TINY: f64 = 1e-200;
/// Later rounds go only half of the way, in case the rates swing.
const UNDAMPED_ROUNDS: usize = 15;

/// A station with its equivalent server.
struct Server<'a> {
    station: Station<'a>,
    /// The logarithms of its rates with one token, with two, and so on.
    rates: Vec<f64>,
    /// Its share of all visits.
    visits: f64,
    /// From the last round: the arrival rates and the probabilities by number of tokens, and the probabilities by state.
    arrivals: Vec<f64>,
    occupancy: Vec<f64>,
    distribution: Vec<f64>,
}

pub fn solve<'a>(setting: &Setting<'a>, pages: &[Piece]) -> Result<Solution<'a>, Obstacle> {
    let pieces = Vec::from_iter(cut::groups(pages, |own| own.footprint.read.clone()).iter().map(Piece::joined));
    let (stations, tokens) = stations(setting, &pieces)?;
    let pace = stations.iter().map(Station::pace).fold(f64::MIN_POSITIVE, f64::max);
    let server = |station: Station<'a>| {
        let rates = vec![if station.pace() > 0.0 { station.pace() } else { pace }.ln(); tokens];
        let (arrivals, occupancy, distribution) = Default::default();
        Server { station, rates, visits: 1.0, arrivals, occupancy, distribution }
    };
    let (mut servers, mut changes) = (Vec::from_iter(stations.into_iter().map(server)), Vec::new());
    while setting.goes_on(&changes) {
        let (mut routing, mut change) = (Chain::default(), 0.0f64);
        for (number, arrivals) in arrival_rates(&servers, tokens).into_iter().enumerate() {
            let step = if changes.len() < UNDAMPED_ROUNDS { 1.0 } else { 0.5 };
            change = change.max(servers[number].update(setting, arrivals, step, &pieces[number])?);
            let Server { station, arrivals, distribution, .. } = &servers[number];
            routing.add_state(station.routing(distribution, arrivals));
        }
        let visits = stationary(&routing, None, setting)?.filter(|own| own.iter().all(|&visits| visits > 0.0));
        let visits = visits.ok_or(Obstacle::unfit("its tokens do not keep circling among all of its pages"))?;
        servers.iter_mut().zip(visits).for_each(|(server, visits)| server.visits = visits);
        changes.push(change);
    }
    let states = servers.iter().map(|server| server.distribution.len()).sum();
    let part =
        |(server, piece): (Server<'a>, &Piece)| server.station.into_part(piece, &server.distribution, &server.arrivals);
    let parts: Vec<Part> = servers.into_iter().zip(&pieces).map(part).collect();
    Ok(Solution { method: format!("as a closed net of {tokens} tokens"), parts, states, changes })
}

/// With all their states, and the number of tokens that circle among them.
fn stations<'a>(setting: &Setting<'a>, pieces: &[Piece]) -> Result<(Vec<Station<'a>>, usize), Obstacle> {
    let (net, users) = (setting.subject.net, cut::users(pieces));
    let mut inputs = Vec::new();
    for piece in pieces {
        let mut shared = piece.footprint.read.iter().filter(|&cell| users[cell].len() > 1);
        let place = |&cell: &u32| net.places.iter().map(|own| own.place).find(|place| place.cell == cell);
        inputs.push(match (shared.next().and_then(place), shared.next()) {
            (Some(input), None) if !input.is_coloured() => input,
            (None, _) => return Err(Obstacle::Unfit(String::new())),
            _ => {
                return Err(Obstacle::unfit(format!(
                    "the input of `{}` is not one place of black tokens",
                    piece.name()
                )));
            }
        });
    }
    let (mut stations, mut tokens) = (Vec::new(), 0);
    for (number, piece) in pieces.iter().enumerate() {
        let outputs = inputs.iter().map(|input| input.cell).zip(0..);
        let outputs = outputs.filter(|own| own.1 != number && piece.footprint.cells.contains(&own.0)).collect();
        let (station, own) = Station::new(setting, piece, inputs[number].cell, outputs)?;
        stations.push(station);
        tokens += own;
    }
    if tokens > MAX_TOKENS {
        return Err(Obstacle::unfit(format!("more than {MAX_TOKENS} tokens circle in it")));
    } else if tokens == 0 || inputs.iter().any(|&input| net.tables.capacity(input) < tokens as i64) {
        return Err(Obstacle::Unfit(String::new()));
    }
    stations.iter_mut().zip(pieces).try_for_each(|(station, piece)| station.explore(setting, piece, tokens))?;
    Ok((stations, tokens))
}

/// For each server, the rate at which the others send it tokens while it has none, one, and so on.
fn arrival_rates(servers: &[Server], tokens: usize) -> Vec<Vec<f64>> {
    let factors =
        Vec::from_iter(servers.iter().map(|own| station(own.rates.iter().map(|rate| own.visits.ln() - rate))));
    let (mut before, mut after) = (nothing(tokens), vec![nothing(tokens)]);
    factors[1..].iter().rev().for_each(|own| after.push(convolve(&after[after.len() - 1], own)));
    let rates = servers.iter().zip(&factors).zip(after.iter().rev()).map(|((server, own), after)| {
        let others = convolve(&before, after);
        before = convolve(&before, own);
        others.windows(2).rev().map(|pair| server.visits * (pair[0] - pair[1]).exp()).chain([0.0]).collect()
    });
    rates.collect()
}

impl Server<'_> {
    /// Solves the station, moves the rates this far towards those that it shows, and returns how much it has changed.
    fn update(&mut self, setting: &Setting, arrivals: Vec<f64>, step: f64, piece: &Piece) -> Result<f64, Obstacle> {
        let chain = self.station.chain(&arrivals);
        let distribution = stationary(&chain, None, setting)?.ok_or_else(|| Obstacle::stops(&piece.name()))?;
        let occupancy = self.station.occupancy(&distribution, self.rates.len());
        let (shown, held) = (|tokens: usize| occupancy[tokens] > TINY, self.station.held_in_the_long_run(&chain));
        let rate = |below: usize| arrivals[below].ln() + occupancy[below].ln() - occupancy[below + 1].ln();
        let known = Vec::from_iter((0..self.rates.len()).filter(|&below| shown(below) && shown(below + 1)));
        let usual = known.first().map_or(arrivals[0].ln().min(self.rates[0]), |&below| rate(below));
        for (below, own) in self.rates.iter_mut().enumerate() {
            let nearest = known.get(known.partition_point(|&known| known < below)).or(known.last());
            let found = match () {
                () if below >= *held.end() => usual + HUGE,
                () if below < *held.start() => usual - HUGE,
                () => nearest.map_or(*own, |&nearest| rate(nearest)),
            };
            *own += step * (found - *own);
        }
        let change = distance(&occupancy, &self.occupancy);
        (self.arrivals, self.occupancy, self.distribution) = (arrivals, occupancy, distribution);
        Ok(change)
    }
}
