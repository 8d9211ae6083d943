//! Adds up rate rewards over time, and impulse rewards over firings.

use super::class::Role;
use super::specialise::Inputs;
use super::{Lowering, Subject, change};
use crate::runtime::engine::layout::counter::{COUNT, SUM};
use crate::runtime::engine::layout::rate_reward::{AREA, HIGH, LOW, SINCE, VALUE};

use crate::runtime::program::{Memory, Node, Operation, Type, Unary};
use crate::runtime::program::{all, call, int, load, real, sequence, store, when};
use crate::runtime::word::NONE;

/// A rate reward of up to this many nodes is read after each firing that concerns it, and not only where time passes.
const CHEAP: usize = 80;

impl Lowering<'_> {
    /// For meters. One that may fail where its value is not needed is left to the kernel.
    pub fn rate_reward(&mut self) -> Option<Node> {
        let (net, mut steps) = (self.net, Vec::new());
        let meter = |id: u32| net.tables.meters[id as usize];
        let routine = self.decide(|id| meter(id).routine);
        if self.decide(|id| net.tables.fluid.slopes.contains_key(&id)) {
            return None;
        }
        let value = self.routine(routine, |id| meter(id).scope, &Inputs::default());
        let is_whole = is_whole_number(&value);
        if !(is_whole && value.is_pure()) && self.decide(|id| net.rewards.occasion(id).is_some()) {
            return None;
        }
        let value = self.blamed(Subject::Measure, value);
        let (value, address) = (self.bind("value", value, &mut steps), self.number(|id| net.rate_reward_address(id)));
        let word = |offset| load(Type::Real, Memory::Status, address.clone().at(offset));
        let gained = word(VALUE).times(Node::Now.minus(word(SINCE)));
        steps.push(change(Type::Real, Memory::Status, address.clone().at(AREA), |area| area.plus(gained)));
        steps.push(store(Memory::Status, address.clone().at(SINCE), Node::Now));
        steps.push(store(Memory::Status, address.clone().at(VALUE), value.clone()));

        let conditions = net.rewards.measures.iter().flat_map(|measure| measure.kind.conditions());
        let conditions: Vec<u32> = conditions.map(|condition| net.rewards.gauges[condition].meters.start).collect();
        if !is_whole || self.decide(|id| net.rewards.alert(id).is_some() || conditions.contains(&id)) {
            let in_band = all([word(LOW).at_most(value.clone()), value.below(word(HIGH))]);
            steps.push(when(in_band.not(), call(Operation::LeaveBand, [self.number(|id| id)])));
        }
        Some(sequence(steps))
    }

    /// Whether reading a meter in a state in which no time passes is harmless, and cheaper than noting that it is due.
    pub fn is_read_at_once(&self, meter: u32) -> bool {
        let Some(procedure) =
            self.procedure_of(Role::Reward, meter).filter(|_| self.net.rewards.alert(meter).is_none())
        else {
            return false;
        };
        let body = &self.program.procedures[procedure as usize].body;
        let mut is_whole = false;
        body.each(&mut |node| {
            is_whole |= matches!(node, Node::Set(_, value) if is_whole_number(value) && value.is_pure())
        });
        let calls = |node: &Node| match node {
            Node::Call(operation, _) => *operation != Operation::LeaveBand,
            _ => matches!(node, Node::Invoke(..) | Node::While(_)),
        };
        let checks_band = body.any(&|node| matches!(node, Node::Call(..)));
        body.size() <= CHEAP
            && !body.any(&calls)
            && (!checks_band || is_whole && body.children().filter(|step| matches!(step, Node::Set(..))).count() == 1)
    }

    /// They read the state before the firing.
    pub fn impulse_rewards(&mut self, inputs: &Inputs) -> Node {
        let (net, mut all) = (self.net, Vec::new());
        let observers = self.feature(|rule| rule.observers.len) as usize;
        let inputs = &Inputs { fired: Some(self.figure(|rule| rule.scope.indices)), ..inputs.clone() };
        for position in 0..observers {
            let observer = |id: u32| net.tables.rules[id as usize].observers.of(&net.tables.observers)[position];
            let (condition, value, keeps_samples) =
                self.decide(|id| (observer(id).when, observer(id).value, observer(id).keeps_samples));
            let condition =
                if condition == NONE { int(1) } else { self.routine(condition, |id| observer(id).scope, inputs) };
            let (mut steps, address) =
                (Vec::new(), self.number(|id| net.counter_address(observer(id).counter as usize)));
            let mut sample = real(1.0);
            if value != NONE {
                let value = self.routine(value, |id| observer(id).scope, inputs);
                let value = if is_whole_number(&value) { value } else { call(Operation::Finite, [value]) };
                sample = self.bind("value", value, &mut steps);
                steps.push(change(Type::Real, Memory::Status, address.clone().at(SUM), |sum| sum.plus(sample.clone())));
            }
            steps.push(change(Type::Int, Memory::Status, address.at(COUNT), |count| count.at(1)));
            steps.extend(
                keeps_samples.then(|| call(Operation::KeepSample, [self.number(|id| observer(id).counter), sample])),
            );
            all.push(when(condition, sequence(steps)));
        }
        sequence(all)
    }
}

/// Such a value is finite.
fn is_whole_number(value: &Node) -> bool {
    match value {
        Node::Sequence(steps) => steps.last().is_some_and(is_whole_number),
        Node::Known(_, word) => crate::runtime::word::to_real(*word).is_finite(),
        _ => matches!(value, Node::Unary(Unary::ToReal, _)),
    }
}
