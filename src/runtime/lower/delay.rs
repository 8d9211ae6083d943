//! Draws a delay without making its distribution. Each form gives the digits of [`Dist::sample_delay`].

use super::specialise::{Inputs, without_tidying};
use super::{Lowering, Pass};
use crate::runtime::dist::{Dist, Family};
use crate::runtime::net::Delay;
use crate::runtime::program::{Node, Operation, Type, call, int};
use crate::runtime::word::{Word, from_real, to_real};

/// The distributions that have a sampler of their own.
#[derive(Clone, Copy, PartialEq)]
enum Sampler {
    Fixed,
    Exponential,
    Uniform,
    Lognormal,
    Gamma,
}

/// A sampler with its parameters.
type Prepared = (Sampler, [f64; 2]);

fn sampler(dist: &Dist) -> Option<Prepared> {
    Some(match *dist {
        Dist::Fixed(value) if value >= 0.0 => (Sampler::Fixed, [value, 0.0]),
        Dist::Exponential { mean, .. } => (Sampler::Exponential, [mean, 0.0]),
        Dist::Uniform { low, high } if low >= 0.0 => (Sampler::Uniform, [low, high - low]),
        Dist::Lognormal { mu, sigma } => (Sampler::Lognormal, [mu, sigma]),
        Dist::Gamma { shape, scale } => (Sampler::Gamma, [shape, scale]),
        _ => return None,
    })
}

impl Lowering<'_> {
    /// For a transition whose rate does not follow the state.
    pub fn delay(&mut self, inputs: &Inputs) -> Node {
        let tables = self.tables;
        let timing = |id: u32| tables.timing(&tables.rules[id as usize]);
        let site = int(self.decide(|id| timing(id).site));
        let dist = match self.decide(|id| tables.rules[id as usize].delay) {
            Delay::Drawn(routine) => self.own_routine(routine, inputs),
            _ => self.setting(|id| timing(id).handle),
        };
        if self.options.has(Pass::Delays) {
            without_tidying(self.draw(dist, &site))
        } else {
            call(Operation::DelayFrom, [dist, site])
        }
    }

    fn draw(&mut self, mut dist: Node, site: &Node) -> Node {
        let results: &mut [Node] = match &mut dist {
            Node::If(parts) => &mut parts[1..],
            Node::Switch(_, arms) => arms,
            Node::Sequence(steps) => steps.last_mut().map_or(&mut [], std::slice::from_mut),
            _ => return self.draw_from_one(dist, site),
        };
        for result in results {
            *result = self.draw(std::mem::take(result), site);
        }
        dist
    }

    fn draw_from_one(&mut self, dist: Node, site: &Node) -> Node {
        if let Some(drawn) = self.sample_constant(&dist) {
            return drawn;
        }
        match dist {
            Node::Call(Operation::FixedDist, mut arguments) => {
                call(Operation::CheckedDelay, [arguments.remove(0), site.clone()])
            }
            Node::Call(Operation::NewDist, mut arguments) => {
                arguments.push(site.clone());
                call(Operation::DelayOf, arguments)
            }
            _ => call(Operation::DelayFrom, [dist, site.clone()]),
        }
    }

    /// The sampler of each member, if the distribution is constant.
    fn samplers(&self, dist: &Node) -> Option<Vec<Option<Prepared>>> {
        let Node::Call(Operation::NewDist, arguments) = dist else {
            return Some(
                self.values(dist)?.into_iter().map(|handle| sampler(self.net.initial.heap.dist(handle))).collect(),
            );
        };
        let words: Vec<Vec<Word>> = arguments.iter().map(|argument| self.values(argument)).collect::<Option<_>>()?;
        let made = |position: usize| {
            Family::ALL[words[0][position] as usize].with([1, 2, 3, 4].map(|k| to_real(words[k][position])))
        };
        Some((0..words[0].len()).map(|position| sampler(&made(position).ok()?)).collect())
    }

    fn sample_constant(&mut self, dist: &Node) -> Option<Node> {
        let samplers = self.samplers(dist)?;
        let kind = self.decide_by_position(|position| samplers[position].map(|sampler| sampler.0))?;
        let samplers: Vec<_> = self.samplers(dist)?.into_iter().flatten().collect();
        let is_setting = dist.any(&|node| matches!(node, Node::Setting(..)));
        let [a, b] =
            [0, 1].map(|k| self.column(Type::Real, samplers.iter().map(|s| from_real(s.1[k])).collect(), is_setting));
        Some(match kind {
            Sampler::Fixed => a,
            Sampler::Exponential => call(Operation::Exponential, []).times(a),
            Sampler::Uniform => a.plus(b.times(call(Operation::Uniform, []))),
            Sampler::Lognormal => call(Operation::Lognormal, [a, b]),
            Sampler::Gamma => call(Operation::Gamma, [a, b]),
        })
    }
}
