//! Fluid: random nets keep their bounds and their balance in every engine, and what cannot be done is said.

use super::{agreed, outcome, sdes, seeds};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::fmt::Write;
use std::fs;

/// Each reward `lost_…` is what flowed into a place less what flowed out and what it stores. Since a level is cut off at
/// its bounds, one that tried to leave them would show there too.
fn random_net(seed: u64) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (places, mut text) = (random.random_range(2..6), String::new());
    let mut balances = Vec::new();
    for place in 0..places {
        let capacity = [0.0, 1.0, 2.5, 7.0][random.random_range(0..4)];
        let level = capacity * [0.0, 0.4, 1.0][random.random_range(0..3)];
        writeln!(text, "place P{place}: fluid capacity {capacity} = {level};").unwrap();
        writeln!(text, "invariant 0 <= #P{place} && #P{place} <= {capacity};").unwrap();
        balances.push(format!("{level} - mean(#P{place}, at: 40)"));
    }
    for id in 0..random.random_range(3..9) {
        let mut arcs = String::new();
        let is_flow = id % 4 != 3;
        let moved =
            if is_flow { format!("40 * throughput(T{id}, to: 40)") } else { format!("total(1, on: T{id}, to: 40)") };
        for (word, sign) in [("in", '-'), ("out", '+')] {
            if !(id == 0 && word == "in" || id == 1 && word == "out") {
                let (place, count) = (random.random_range(0..places), [1.0, 1.0, 0.5, 1.3][random.random_range(0..4)]);
                write!(arcs, "{word} {count} * P{place}; ").unwrap();
                write!(balances[place], " {sign} {count} * {moved}").unwrap();
            }
        }
        let (speed, priority) = (random.random_range(0.2..3.0), random.random_range(1..3));
        let timing =
            if is_flow { format!("flow {speed}; priority {priority}") } else { format!("delay uniform(0, {speed})") };
        let [a, b] = [0; 2].map(|_| random.random_range(0..places));
        let off = [String::new(), format!("guard #P{a} > 0.7;"), format!("guard #P{a} + #P{b} <= 2;")];
        let off = &off[random.random_range(0..3)];
        writeln!(text, "place On{id} = 1;\ntransition T{id} {{ read On{id}; {arcs}{timing}; }}").unwrap();
        writeln!(text, "transition Off{id} {{ in On{id}; {off} delay triangular(0, 1, 3); }}").unwrap();
        writeln!(text, "transition Back{id} {{ inhibit On{id}; rate 1; out On{id}; }}").unwrap();
    }
    balances.iter().zip(0..).for_each(|(balance, id)| writeln!(text, "reward lost_{id} = {balance};").unwrap());
    text
}

#[test]
fn random_nets_keep_their_balance_in_all_engines() {
    let folder = tempfile::tempdir().unwrap();
    let (path, flags) = (folder.path().join("fluid.sdes"), ["--replications", "8"]);
    for seed in seeds(60) {
        let text = random_net(seed);
        fs::write(&path, &text).unwrap();
        let interpreted = if seed % 30 == 0 { agreed(&path, &flags) } else { outcome(&path, "interpret", "1", &flags) };
        assert_eq!(interpreted, outcome(&path, "jit", "2", &flags), "seed {seed}\n{text}");
        let rewards = interpreted.1["rewards"].as_array().unwrap_or_else(|| panic!("{}\n{text}", interpreted.2));
        for reward in rewards {
            assert!(reward["value"].as_f64().is_some_and(|lost| lost.abs() < 1e-9), "seed {seed}: {reward}\n{text}");
        }
    }
}

#[test]
fn what_cannot_be_done_is_said() {
    let folder = tempfile::tempdir().unwrap();
    let tank = "place Tank: fluid; transition Drain { in Tank; flow 1; }";
    let chatter = "transition Fill { guard #Tank < 5; flow 2; out Tank; } reward r = mean(#Tank, at: 9);";
    let burst = "transition Fill { flow 2; out Tank; } invariant #Tank < 3; reward r = mean(#Tank, at: 9);";
    let growing = "transition Pour { flow 1.5; out Tank; } reward r = mean(#Tank);";
    let cases: [(&str, &str, i32, &[&str]); 14] = [
        ("run", chatter, 3, &["`Fill`", "two different thresholds", "at time 5"]),
        ("solve", chatter, 3, &["`Tank`", "two different thresholds"]),
        ("run", burst, 3, &["invariant", "at time 3, with #Tank = 3"]),
        ("solve", burst, 3, &["invariant", "Tank = 3"]),
        ("run", growing, 4, &["unstable"]),
        ("run", "transition Drip { flow 0.5; out Tank; } reward r = throughput(Drain);", 0, &["0.5"]),
        ("run", "transition Fill { flow -1 + #Up; out Tank; } place Up; reward r = mean(#Tank);", 3, &["`Fill`", "-1"]),
        ("states", growing, 3, &["`Tank` is a fluid place"]),
        ("structure", growing, 3, &["`Tank` is a fluid place"]),
        ("check", "transition Leak { in Tank; flow #Tank; }", 1, &["E0503"]),
        ("check", "reward r = mean(sqrt(#Tank));", 1, &["E0503"]),
        ("check", "place Up; transition T { in Up; flow 1; }", 1, &["a flow moves fluid"]),
        ("check", "transition T { in Tank; flow 1; delay 2; }", 1, &["never fires"]),
        ("check", "page P<T>(input: place T) {} instance p = P(Tank);", 1, &["a fluid place"]),
    ];
    for (command, rest, code, words) in cases {
        let path = folder.path().join("model.sdes");
        fs::write(&path, [tank, rest].join("\n")).unwrap();
        let output = sdes().arg(command).arg(&path).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            output.status.code() == Some(code) && words.iter().all(|word| said.contains(word)),
            "{command} {rest}\n{said}"
        );
    }
}
