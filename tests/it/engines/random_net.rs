//! Random small nets over integer tokens, as data for the brute-force simulator and as text for `sdes`.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub const HORIZON: f64 = 5.0;
pub const PLACES: usize = 4;
/// This place holds black tokens, which the brute-force simulator keeps as zeros.
pub const BLACK: usize = 0;

pub struct Net {
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    /// So many copies share the last place, which brings in groups, gates and crowds.
    pub replicas: usize,
}

pub struct Place {
    pub order: &'static str,
    pub capacity: usize,
    pub initial: Vec<i64>,
}

#[derive(Clone)]
pub struct Transition {
    /// Each names one token, and tells whether it is taken.
    pub arcs: Vec<(usize, bool)>,
    pub inhibitor: Option<(usize, usize)>,
    pub guard: Guard,
    pub delay: Delay,
    pub servers: usize,
    pub priority: i64,
    pub weight: f64,
    pub age: bool,
    pub restart: Option<usize>,
    /// Equally likely arms. Each puts in a place the first token's value plus a step, modulo 3.
    pub arms: Vec<(usize, i64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Guard {
    Always,
    /// On the first and the last token.
    Equal,
    Positive,
    Below(usize, usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Delay {
    Immediate,
    Fixed(f64),
    /// Half a unit for each unit of the first token's value, and one more.
    ByValue,
    Uniform,
    Rate(f64),
    /// One more than the tokens in this place.
    Following(usize),
}

impl Net {
    pub fn random(seed: u64) -> Net {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let replicas = if seed % 8 == 7 { 18 } else { 1 };
        // Brute force is cubic in the tokens of a place that many replicas fill.
        let ample = if replicas == 1 { 1000 } else { 12 };
        let place = |id| Place {
            order: if id == BLACK { "" } else { ["", "", "fifo", "lifo", "by -v"].choose(rng).unwrap() },
            capacity: *[3, 4, ample, ample].choose(rng).unwrap(),
            initial: (0..rng.random_range(1..4))
                .map(|_| if id == BLACK { 0 } else { rng.random_range(0..3) })
                .collect(),
        };
        let places = (0..PLACES).map(place).collect();
        let transitions = (0..6).map(|id| Transition::random(id, rng)).collect();
        Net { places, transitions, replicas }
    }

    /// The rewards are the time integral of the sum of one more than each value, for each place, and then the number of
    /// firings of each transition.
    pub fn text(&self) -> String {
        let declare = |id: usize| {
            let Place { order, capacity, initial } = &self.places[id];
            let tokens: Vec<String> = initial.iter().map(|value| format!("Token({value})")).collect();
            match id {
                BLACK => format!("place P{id} capacity {capacity} = {};\n", initial.len()),
                _ => format!("place P{id}: Token {order} capacity {capacity} = [{}];\n", tokens.join(", ")),
            }
        };
        let content =
            |place: &str, id| if id == BLACK { format!("#{place}") } else { format!("sum(t.v + 1 for t in {place})") };
        let shared = PLACES - 1;
        let mut text = format!("type Token {{ v: int }}\n{}page Copy(P{shared}: place Token) {{\n", declare(shared));
        text.extend((0..shared).map(declare));
        text.extend(self.transitions.iter().enumerate().map(|(id, transition)| transition.text(id)));
        text += &format!("}}\ninstance copy[{}] = Copy(P{shared});\n", self.replicas);
        text.extend((0..shared).map(|id| {
            format!("reward p{id} = total(sum({} for c in copy), to: {HORIZON});\n", content(&format!("c.P{id}"), id))
        }));
        text += &format!("reward shared = total({}, to: {HORIZON});\n", content(&format!("P{shared}"), shared));
        text.extend(
            (0..self.transitions.len())
                .map(|id| format!("reward t{id} = sum(total(1, on: c.T{id}, to: {HORIZON}) for c in copy);\n")),
        );
        text
    }
}

impl Transition {
    fn random(id: usize, rng: &mut Xoshiro256PlusPlus) -> Transition {
        let [first, second, other] = [0; 3].map(|_| rng.random_range(0..PLACES));
        let delays = [
            Delay::Immediate,
            Delay::Fixed(0.5),
            Delay::Fixed(1.0),
            Delay::ByValue,
            Delay::Uniform,
            Delay::Rate(1.5),
            Delay::Following(other),
        ];
        let delay = if id == 0 { Delay::Rate(1.0) } else { *delays.choose(rng).unwrap() };
        let servers = if id == 0 || delay == Delay::Immediate { 1 } else { *[1, 1, 2, 1000].choose(rng).unwrap() };
        let mut arcs = if id == 0 { vec![] } else { vec![(first, true)] };
        if id > 0 && servers == 1 && rng.random_bool(0.5) {
            arcs.push((second, rng.random_bool(0.6)));
        }
        // Immediate transitions move tokens towards the last place, so that they cannot loop.
        let lowest = if delay == Delay::Immediate { first + 1 } else { 0 };
        let arms = if lowest < PLACES { rng.random_range(1..3) } else { 0 };
        Transition {
            inhibitor: rng.random_bool(0.2).then_some((other, 3)),
            guard: *[Guard::Always, Guard::Always, Guard::Equal, Guard::Positive, Guard::Below(second, 3)]
                .choose(rng)
                .filter(|_| id > 0)
                .unwrap_or(&Guard::Always),
            priority: rng.random_range(1..3),
            weight: *[1.0, 3.0].choose(rng).unwrap(),
            age: servers == 1 && delay != Delay::Immediate && rng.random_bool(0.3),
            restart: (delay != Delay::Immediate && rng.random_bool(0.15)).then_some(other),
            arms: (0..arms).map(|_| (rng.random_range(lowest..PLACES), rng.random_range(0..3))).collect(),
            arcs,
            delay,
            servers,
        }
    }

    fn text(&self, id: usize) -> String {
        let value = |arc: usize| match self.arcs.get(arc) {
            None | Some((BLACK, _)) => "0".to_string(),
            Some(_) => format!("x{arc}.v"),
        };
        let arc = |(arc, &(place, takes)): (usize, &(usize, bool))| {
            format!(
                "{} P{place}{};",
                if takes { "in" } else { "read" },
                if place == BLACK { String::new() } else { format!(": x{arc}") }
            )
        };
        let mut clauses: Vec<String> = self.arcs.iter().enumerate().map(arc).collect();
        clauses.extend(self.inhibitor.map(|(place, count)| format!("inhibit {count} * P{place};")));
        clauses.push(match self.guard {
            Guard::Always => String::new(),
            Guard::Equal => format!("guard {} == {};", value(0), value(self.arcs.len() - 1)),
            Guard::Positive => format!("guard {} > 0;", value(0)),
            Guard::Below(place, limit) => format!("guard #P{place} < {limit};"),
        });
        clauses.push(match self.delay {
            Delay::Immediate => String::new(),
            Delay::Fixed(delay) => format!("delay {delay};"),
            Delay::ByValue => format!("delay 0.5 * ({} + 1);", value(0)),
            Delay::Uniform => "delay uniform(0.2, 1.2);".to_string(),
            Delay::Rate(rate) => format!("rate {rate};"),
            Delay::Following(place) => format!("rate 1 + #P{place};"),
        });
        clauses.extend((self.servers > 1).then(|| format!("servers {};", self.servers)));
        clauses.extend(self.age.then(|| "memory age;".to_string()));
        clauses.extend(self.restart.map(|place| format!("restart #P{place};")));
        let output = |&(place, step): &(usize, i64)| match place {
            BLACK => format!("out P{place};"),
            _ => format!("out P{place}: Token(({} + {step}) % 3);", value(0)),
        };
        clauses.push(match &self.arms[..] {
            [first, second] => format!("choose {{ 1 => {{ {} }}, 1 => {{ {} }} }}", output(first), output(second)),
            arms => arms.iter().map(output).collect(),
        });
        format!("transition T{id} {{ {} priority {}; weight {}; }}\n", clauses.join(" "), self.priority, self.weight)
    }
}
