//! The rules of behaviour applied as written, looking at everything after every firing. The engines share their
//! optimisations, so only this can tell if one of them is wrong.

use super::random_net::{BLACK, Delay, Guard, HORIZON, Net, PLACES, Transition};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[derive(Clone)]
struct Activity {
    values: Vec<i64>,
    due: f64,
}

struct Path<'a> {
    net: &'a Net,
    rng: &'a mut Xoshiro256PlusPlus,
    now: f64,
    /// Each in its place's order. Transition `t` belongs to copy `t / transitions`.
    places: Vec<Vec<i64>>,
    running: Vec<Vec<Activity>>,
    /// With the delay that is left in place of the due time.
    suspended: Vec<Option<Activity>>,
}

impl<'a> Path<'a> {
    fn rule(&self, t: usize) -> &'a Transition {
        &self.net.transitions[t % self.net.transitions.len()]
    }

    fn at(&self, t: usize, place: usize) -> usize {
        if place == PLACES - 1 { place } else { t / self.net.transitions.len() * PLACES + place }
    }

    fn count(&self, t: usize, place: usize) -> usize {
        self.places[self.at(t, place)].len()
    }

    /// The tokens of a place that are left for an arc once the earlier arcs and the other activities have theirs.
    fn left(&self, t: usize, values: &[i64], others: &[Activity]) -> Vec<i64> {
        let (arcs, place) = (&self.rule(t).arcs, self.rule(t).arcs[values.len()].0);
        let mut left = self.places[self.at(t, place)].clone();
        let earlier = arcs.iter().zip(values).filter(|(arc, _)| arc.0 == place).map(|(_, value)| value);
        let mut claimed = [0; 3];
        earlier.chain(others.iter().map(|other| &other.values[0])).for_each(|&value| claimed[value as usize] += 1);
        left.retain(|&token| (claimed[token as usize] -= 1, claimed[token as usize] < 0).1);
        left
    }

    fn has_tokens(&self, t: usize, values: &[i64], others: &[Activity]) -> bool {
        (0..values.len()).all(|arc| self.left(t, &values[..arc], others).contains(&values[arc]))
    }

    /// Rule 1: whether these first values can be completed to an enabled binding.
    fn enabled(&self, t: usize, values: &[i64], others: &[Activity]) -> bool {
        let rule = self.rule(t);
        if values.len() < rule.arcs.len() {
            let left = self.left(t, values, others);
            return (0..3).any(|value| left.contains(&value) && self.enabled(t, &[values, &[value]].concat(), others));
        }
        let taken = |place| rule.arcs.iter().filter(|arc| **arc == (place, true)).count();
        self.has_tokens(t, values, others)
            && rule.inhibitor.is_none_or(|(place, count)| self.count(t, place) < count)
            && rule.arms.iter().all(|&(place, _)| self.count(t, place) - taken(place) < self.net.places[place].capacity)
            && match rule.guard {
                Guard::Always => true,
                Guard::Equal => values.first() == values.last(),
                Guard::Positive => values[0] > 0,
                Guard::Below(place, limit) => self.count(t, place) < limit,
            }
    }

    /// Rule 3.
    fn bind(&mut self, t: usize, others: &[Activity]) -> Vec<i64> {
        let mut values = Vec::new();
        for &(place, _) in &self.rule(t).arcs {
            let mut fit = self.left(t, &values, others);
            let fits = [0, 1, 2].map(|value| self.enabled(t, &[&values[..], &[value]].concat(), others));
            fit.retain(|&value| fits[value as usize]);
            values.push(if self.net.places[place].order.is_empty() { *fit.choose(self.rng).unwrap() } else { fit[0] });
        }
        values
    }

    fn delay(&mut self, t: usize, values: &[i64]) -> f64 {
        let unit: f64 = self.rng.random();
        match self.rule(t).delay {
            Delay::Immediate => 0.0,
            Delay::Fixed(delay) => delay,
            Delay::ByValue => 0.5 * (values[0] + 1) as f64,
            Delay::Uniform => 0.2 + unit,
            Delay::Rate(rate) => -(1.0 - unit).ln() / rate,
            Delay::Following(place) => -(1.0 - unit).ln() / (1 + self.count(t, place)) as f64,
        }
    }

    /// Rules 4 and 8.
    fn settle(&mut self, mut rivals: Vec<usize>) -> Option<usize> {
        let highest = rivals.iter().map(|&t| self.rule(t).priority).max()?;
        rivals.retain(|&t| self.rule(t).priority == highest);
        let mut lot = self.rng.random::<f64>() * rivals.iter().map(|&t| self.rule(t).weight).sum::<f64>();
        rivals.into_iter().find(|&t| (lot -= self.rule(t).weight, lot < 0.0).1)
    }

    /// Rules 5 and 7. Every exponential delay is drawn anew, which changes nothing if its rate has not changed.
    fn start(&mut self, t: usize) {
        let (rule, mut running) = (self.rule(t), std::mem::take(&mut self.running[t]));
        while rule.delay != Delay::Immediate && running.len() < rule.servers && self.enabled(t, &[], &running) {
            let Activity { values, due } =
                self.suspended[t].take().filter(|old| self.enabled(t, &old.values, &[])).unwrap_or_else(|| {
                    let values = self.bind(t, &running);
                    Activity { due: self.delay(t, &values), values }
                });
            running.push(Activity { values, due: self.now + due });
        }
        for activity in running.iter_mut().filter(|_| matches!(rule.delay, Delay::Following(_))) {
            activity.due = self.now + self.delay(t, &activity.values);
        }
        self.running[t] = running;
    }

    /// Rules 2 and 6.
    fn fire(&mut self, t: usize, values: &[i64]) {
        let (rule, before) = (self.rule(t), self.places.clone());
        for (&(place, _), value) in rule.arcs.iter().zip(values).filter(|(arc, _)| arc.1) {
            let place = self.at(t, place);
            let first = self.places[place].iter().position(|token| token == value).unwrap();
            self.places[place].remove(first);
        }
        if let Some(&(place, step)) = rule.arms.choose(self.rng) {
            let (value, at) =
                (if place == BLACK { 0 } else { (values.first().unwrap_or(&0) + step) % 3 }, self.at(t, place));
            put(&mut self.places[at], self.net.places[place].order, value);
        }
        for t in 0..self.running.len() {
            let (rule, mut lots) =
                (self.rule(t), std::mem::take(&mut self.running[t]).into_iter().enumerate().collect::<Vec<_>>());
            match rule.arcs.first().map_or("", |arc| self.net.places[arc.0].order) {
                "" => lots.shuffle(self.rng),
                "lifo" => {}
                _ => lots.reverse(),
            }
            let (mut orders, mut kept) = (Vec::new(), Vec::new());
            for (order, mut activity) in lots {
                if !self.enabled(t, &activity.values, &kept) {
                    self.suspended[t] = rule.age.then_some(Activity { due: activity.due - self.now, ..activity });
                    continue;
                }
                if rule.restart.is_some_and(|place| before[self.at(t, place)].len() != self.count(t, place)) {
                    activity.due = self.now + self.delay(t, &activity.values);
                }
                orders.push(order);
                kept.push(activity);
            }
            let mut kept: Vec<_> = orders.into_iter().zip(kept).collect();
            kept.sort_by_key(|(order, _)| *order);
            self.running[t] = kept.into_iter().map(|(_, activity)| activity).collect();
            // Only named tokens own a remainder, and the black ones have no name.
            let owns = |old: &Activity| {
                (0..rule.arcs.len()).all(|arc| {
                    rule.arcs[arc].0 == BLACK || self.left(t, &old.values[..arc], &[]).contains(&old.values[arc])
                })
            };
            self.suspended[t] = self.suspended[t].clone().filter(owns);
        }
    }

    /// The values of the net's rewards.
    fn run(mut self) -> Vec<f64> {
        let (all, mut rewards) = (0..self.running.len(), vec![0.0; PLACES + self.net.transitions.len()]);
        loop {
            let immediate =
                all.clone().filter(|&t| self.rule(t).delay == Delay::Immediate && self.enabled(t, &[], &[])).collect();
            let (t, values) = if let Some(t) = self.settle(immediate) {
                (t, self.bind(t, &[]))
            } else {
                all.clone().for_each(|t| self.start(t));
                let next = self.running.iter().flatten().map(|activity| activity.due).fold(f64::INFINITY, f64::min);
                for (place, tokens) in self.places.iter().enumerate() {
                    rewards[place % PLACES] +=
                        (next.min(HORIZON) - self.now) * tokens.iter().map(|value| value + 1).sum::<i64>() as f64;
                }
                if next > HORIZON + 1e-12 {
                    return rewards;
                }
                self.now = next;
                let is_due = |activity: &Activity| activity.due <= next + 1e-12;
                let t = self.settle(all.clone().filter(|&t| self.running[t].iter().any(is_due)).collect()).unwrap();
                let first = self.running[t].iter().position(is_due).unwrap();
                (t, self.running[t].remove(first).values)
            };
            rewards[PLACES + t % self.net.transitions.len()] += 1.0;
            self.fire(t, &values);
        }
    }
}

fn put(tokens: &mut Vec<i64>, order: &str, value: i64) {
    match order {
        "lifo" => tokens.insert(0, value),
        "by -v" => tokens.insert(tokens.partition_point(|&token| token >= value), value),
        _ => tokens.push(value),
    }
}

fn replicate(net: &Net, rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    let mut places = vec![Vec::new(); net.replicas * PLACES];
    for (at, tokens) in places.iter_mut().enumerate().filter(|(at, _)| *at < PLACES || at % PLACES < PLACES - 1) {
        let place = &net.places[at % PLACES];
        place.initial.iter().for_each(|&value| put(tokens, place.order, value));
    }
    let transitions = net.replicas * net.transitions.len();
    Path { net, rng, now: 0.0, places, running: vec![Vec::new(); transitions], suspended: vec![None; transitions] }
        .run()
}

#[test]
fn the_interpreter_agrees_with_the_rules_applied_by_brute_force() {
    const STANDARD_ERRORS: f64 = 4.5;
    for seed in super::seeds(40) {
        let net = Net::random(seed);
        let runs = if net.replicas == 1 { 2000 } else { 60 };
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(!seed);
        let paths: Vec<Vec<f64>> = (0..runs).map(|_| replicate(&net, rng)).collect();
        let mut options = sdes::Options::default();
        (options.replications, options.threads, options.confidence) = (Some(5 * runs), Some(1), 0.6827);
        let results = sdes::Model::parse(&net.text()).and_then(|model| model.simulate(&options));
        for (position, reward) in
            results.unwrap_or_else(|error| panic!("{error}\n{}", net.text())).rewards.iter().enumerate()
        {
            let mean = paths.iter().map(|path| path[position]).sum::<f64>() / runs as f64;
            let variance = paths.iter().map(|path| (path[position] - mean).powi(2)).sum::<f64>() / (runs - 1) as f64;
            let (value, error) =
                reward.scalar().map(|found| (found.value.unwrap(), found.half_width().unwrap_or(0.0))).unwrap();
            // If both are right they have one variance, and the larger sample tells more of it where events are rare.
            let spread = (variance / runs as f64).max(5.0 * error * error) + error * error;
            let allowed = STANDARD_ERRORS * spread.sqrt() + 1e-9;
            assert!(
                (value - mean).abs() <= allowed,
                "seed {seed}: {} is {value}, not {mean} ± {allowed}\n{}",
                reward.name,
                net.text()
            );
        }
    }
}
