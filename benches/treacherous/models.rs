//! Makes models that mislead a simulation and that the solver can take. Each has the one reward `x`.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

type Maker = fn(&mut Dice) -> String;

pub const KINDS: [(&str, Maker); 10] = [
    ("Rare loss, by an arm, a weight or a mixture", rare_loss),
    ("Rare outage within a window", rare_outage),
    ("Slow failure with a long repair", slow_failure),
    ("Thin branch of a service time", thin_branch),
    ("Count in a place, a variable or a token", counter),
    ("Long fixed cycle", long_cycle),
    ("Leak", leak),
    ("Slow start", slow_start),
    ("Unlikely closed class", closed_class),
    ("Second regime", second_regime),
];

/// The position of its kind, and its text.
pub fn model(seed: u64) -> (usize, String) {
    let kind = seed as usize % KINDS.len();
    (kind, KINDS[kind].1(&mut Dice(Xoshiro256PlusPlus::seed_from_u64(seed))))
}

pub struct Dice(Xoshiro256PlusPlus);

impl Dice {
    /// Even in its logarithm, and rounded to three digits.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        let value = low * (high / low).powf(self.0.random());
        format!("{value:.2e}").parse().unwrap()
    }

    fn one_of<const N: usize>(&mut self, options: [String; N]) -> String {
        options[self.0.random_range(0..N)].clone()
    }

    fn delay(&mut self, mean: f64) -> String {
        self.one_of([format!("delay {mean:?}"), format!("rate 1 / {mean:?}")])
    }
}

/// A short queue whose server needs `Up`, and one of its measures.
fn queue(dice: &mut Dice) -> String {
    let (load, room) = (dice.between(0.3, 0.9), dice.between(3.0, 12.0).round());
    let measure = dice.one_of(["throughput(Serve)".into(), "mean(#Queue)".into(), "prob(#Queue == 0)".into()]);
    format!(
        "place Queue capacity {room}; place Up = 1;
         transition Arrive {{ rate {load:?}; out Queue; }}
         transition Serve {{ in Queue; read Up; rate 1; }}
         reward x = {measure};\n"
    )
}

fn rare_loss(dice: &mut Dice) -> String {
    let chance = dice.between(1e-9, 1e-2);
    let loss = dice.between(0.1, 300.0) / chance;
    let draw = dice.one_of([
        format!("transition Draw {{ in Open; set loss = choose {{ 1 => 0, {chance:e} => {loss:e} }}; }}"),
        format!("transition Safe {{ in Open; }} transition Hit {{ in Open; weight {chance:e}; set loss = {loss:e}; }}"),
        format!("const law: dist = choose {{ 1 => 0, {chance:e} => {loss:e} }}; transition Draw {{ in Open; set loss = sample(law); }}"),
    ]);
    format!(
        "var cost = 0; var loss = 0.0; place Year = 1; place Open;
         transition End {{ in Year; rate 3; out Open; set cost = random_int(80, 120); }}
         {draw}
         reward x = mean(cost + loss, at: 2);"
    )
}

fn rare_outage(dice: &mut Dice) -> String {
    let (rate, rebuilding, year) = (dice.between(1e-11, 1e-5), dice.between(10.0, 3000.0), dice.between(500.0, 4000.0));
    format!(
        "place Up = 1; place Down; place Site = 1; place Ruin;
         transition Fail {{ in Up; rate 0.01; out Down; }}
         transition Restart {{ in Down; rate {:?}; out Up; }}
         transition Strike {{ in Site; rate {rate:e}; out Ruin; }}
         transition Rebuild {{ in Ruin; rate 1 / {rebuilding:?}; out Site; }}
         reward x = prob(#Down + #Ruin > 0, to: {year:?});",
        dice.between(1.0, 1e4)
    )
}

fn slow_failure(dice: &mut Dice) -> String {
    let life = dice.between(1e3, 1e11);
    let repair = life * dice.between(1e-5, 1.0);
    let busy = dice.one_of([String::new(), "read Queue;".into()]);
    format!(
        "{}place Down;
         transition Fail {{ in Up; {busy} rate 1 / {life:?}; out Down; }}
         transition Repair {{ in Down; rate 1 / {repair:?}; out Up; }}",
        queue(dice)
    )
}

fn thin_branch(dice: &mut Dice) -> String {
    let chance = dice.between(1e-9, 1e-3);
    let long = dice.between(1e-3, 1.0) / chance;
    format!(
        "place Idle = 1; place Busy;
         transition Take {{ in Idle; rate 1; out Busy; }}
         transition Work {{ in Busy; delay choose {{ 1 => uniform(0.5, 1.5), {chance:e} => {long:e} }}; out Idle; }}
         reward x = throughput(Work);"
    )
}

fn counter(dice: &mut Dice) -> String {
    let parts = dice.between(300.0, 60_000.0).round();
    let pause = parts * dice.between(0.02, 1.0);
    let count = dice.one_of([
        format!("place Made; transition Make {{ read Up; rate 1; out Made; }}
                 transition Worn {{ in Up, {parts} * Made; out Down; }}"),
        format!("var made = 0; transition Make {{ read Up; rate 1; set made = made + 1; }}
                 transition Worn {{ in Up; guard made == {parts}; set made = 0; out Down; }}"),
        format!("var made = 0; place Due;
                 transition Make {{ read Up; rate 1; set made = (made + 1) % {parts}; if made + 1 == {parts} {{ out Due; }} }}
                 transition Worn {{ in Up, Due; out Down; }}"),
        format!("place Tool: int = [0]; transition Make {{ in Tool: wear; read Up; rate 1; out Tool: wear + 1; }}
                 transition Worn {{ in Up, Tool: wear; guard wear >= {parts}; out Down, Tool: 0; }}"),
    ]);
    format!(
        "place Up = 1; place Down;
         {count}
         transition Change {{ in Down; {}; out Up; }}
         reward x = throughput(Make);",
        dice.delay(pause)
    )
}

fn long_cycle(dice: &mut Dice) -> String {
    let up = dice.between(200.0, 3e5);
    let down = up * dice.between(0.02, 1.0);
    format!(
        "place Up = 1; place Down;
         transition Make {{ read Up; rate 1; }}
         transition Stop {{ in Up; delay {up:?}; out Down; }}
         transition Start {{ in Down; {}; out Up; }}
         reward x = throughput(Make);",
        dice.delay(down)
    )
}

fn leak(dice: &mut Dice) -> String {
    let (size, chance) = (dice.between(6.0, 120.0).round(), dice.between(1e-9, 1e-3));
    format!(
        "place Pool = {size}; place Busy; place Lost;
         transition Get {{ in Pool; rate 3; out Busy; }}
         transition Put {{ in Busy; servers infinite; rate 1; choose {{ 1 => {{ out Pool; }}, {chance:e} => {{ out Lost; }} }} }}
         transition Mend {{ in Lost; rate {:e}; out Pool; }}
         reward x = throughput(Get);",
        chance * dice.between(0.2, 10.0)
    )
}

fn slow_start(dice: &mut Dice) -> String {
    let room = dice.between(100.0, 30_000.0).round();
    let (load, start, measure) = match dice.0.random_range(0..3) {
        0 => (1.0, 0.0, "Serve"),
        1 => (1.0 + dice.between(0.01, 0.5), 0.0, "Arrive"),
        _ => (1.0 - dice.between(0.01, 0.5), room, "Serve"),
    };
    format!(
        "place Queue capacity {room} = {start};
         transition Arrive {{ rate {load:?}; out Queue; }}
         transition Serve {{ in Queue; rate 1; }}
         reward x = throughput({measure});"
    )
}

fn closed_class(dice: &mut Dice) -> String {
    let chance = dice.between(1e-7, 1e-2);
    format!(
        "place New = 1; place Faulty; place Queue capacity 5;
         transition Sound {{ in New; }}
         transition Flawed {{ in New; weight {chance:e}; out Faulty; }}
         transition Arrive {{ rate 0.5; out Queue; }}
         transition Serve {{ in Queue; rate 1; }}
         reward x = mean(#Queue + {:e} * #Faulty);",
        dice.between(1e-3, 1.0) / chance
    )
}

fn second_regime(dice: &mut Dice) -> String {
    let (knee, load) = (dice.between(10.0, 80.0).round(), dice.between(0.4, 0.8));
    format!(
        "place Queue capacity {};
         transition Arrive {{ rate if #Queue >= {knee} {{ {:?} }} else {{ {load:?} }}; out Queue; }}
         transition Serve {{ in Queue; rate 1; }}
         reward x = mean(#Queue);",
        (knee * dice.between(1.3, 3.0)).round(),
        dice.between(1.1, 2.0)
    )
}
