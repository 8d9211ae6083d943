//! `sdes sweep` and `sdes optimize`, against the closed forms of the M/M/1/K queue.

mod comparisons;
mod sensitivity;

use crate::engines::sdes;
use serde_json::{Value, json};
use std::fs;
use tempfile::TempDir;

const QUEUE: &str = "enum Speed { Slow, Fast }
    param load = 0.5 in 0.1..=2.0;
    param room = 3 in 1..=40;
    param speed = Slow;
    param spare = false;
    place Queue capacity room;
    transition Arrive { rate load; out Queue; }
    transition Serve { in Queue; rate if speed == Fast { 2 } else { 1 }; }
    reward length = mean(#Queue);
    reward loss = prob(#Queue == room);
    reward profit = 10 * throughput(Serve) - length - 2 * load - 6 * int(speed) - int(spare);";

/// The mean length, the loss and the profit, at the slow speed.
fn exact(load: f64, room: i32) -> [f64; 3] {
    let total: f64 = (0..=room).map(|n| load.powi(n)).sum();
    let (length, loss) =
        ((0..=room).map(|n| f64::from(n) * load.powi(n)).sum::<f64>() / total, load.powi(room) / total);
    [length, loss, 10.0 * load * (1.0 - loss) - length - 2.0 * load]
}

struct Study(TempDir);

struct Ran {
    code: i32,
    out: String,
    errors: String,
}

impl Study {
    fn of(model: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("m.sdes"), model).unwrap();
        Study(folder)
    }

    /// `~` stands for a space within an argument.
    fn run(&self, line: &str) -> Ran {
        let output =
            sdes().current_dir(&self.0).args(line.split(' ').map(|word| word.replace('~', " "))).output().unwrap();
        let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { code: output.status.code().unwrap(), out, errors }
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        let ran = self.run(&format!("{line} --format json"));
        assert_eq!(ran.code, 0, "{}", ran.errors);
        serde_json::from_str(&ran.out).unwrap()
    }

    #[track_caller]
    fn assert_refuses(&self, line: &str, code: i32, phrase: &str) {
        let ran = self.run(line);
        assert!(ran.code == code && ran.errors.contains(phrase), "{line}: {}, {}", ran.code, ran.errors);
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_sweep_has_a_row_for_each_combination() {
    let sweep = Study::of(QUEUE).json("sweep m.sdes --solve --over room=1,2,5 --over load=0.1..=0.9:0.2");
    let designs = [1, 2, 5].into_iter().flat_map(|room| [0.1, 0.3, 0.5, 0.7, 0.9].map(|load| (room, load)));
    assert_eq!(sweep["rows"].as_array().unwrap().len(), 15);
    for (row, (room, load)) in sweep["rows"].as_array().unwrap().iter().zip(designs) {
        assert_eq!((&row["params"]["room"], &row["params"]["load"]), (&json!(room), &json!(load)));
        assert!((number(&row["rewards"][0]["value"]) - exact(load, room)[0]).abs() < 1e-6);
    }
}

#[test]
fn a_row_has_the_digits_of_a_run_in_either_engine() {
    let (study, effort) = (Study::of(QUEUE), "--horizon 500 --warmup 10 --replications 4 --seed 7");
    let alone = study.json(&format!("run m.sdes --set speed=Fast --set load=0.9 {effort}"));
    for engine in ["interpret --threads 1", "interpret --threads 3", "compile"] {
        let sweep = study.json(&format!("sweep m.sdes --over speed --over load=0.5,0.9 {effort} --engine {engine}"));
        assert_eq!(sweep["rows"][3]["rewards"], alone["rewards"], "{engine}");
    }
}

#[test]
fn a_point_that_fails_loses_no_other() {
    let model = "param n = 1; param step = 1.0; var slots: [int; n]; place Up = 1;
        transition Fail { in Up; rate 2 - n; } reward up = prob(#Up > 0, at: [step, 2 * step]);";
    let ran = Study::of(model).run("sweep m.sdes --solve --over n=3,2 --over step=1,2 --format csv");
    let lines: Vec<&str> = ran.out.lines().collect();
    assert_eq!((ran.code, lines.len()), (3, 5), "{}{}", ran.out, ran.errors);
    assert!(
        lines[0].starts_with("n,step,up@1,up@1_low,up@1_high,up@2,") && lines[0].ends_with("up@4_high,status,error")
    );
    assert!(lines[1].starts_with("3,1.0,,,,,,,,,,error,") && lines[1].contains("-1"), "{}", ran.out);
    assert!(lines[4].starts_with("2,2.0,,,,1.0,") && lines[4].ends_with(",ok,"), "{}", ran.out);
}

#[test]
fn wrong_requests_are_refused_before_anything_runs() {
    let study = Study::of(QUEUE);
    for (line, phrase) in [
        ("sweep m.sdes --over rom=1", "did you mean `room`"),
        ("sweep m.sdes --over room=1.5", "it is an `int`"),
        ("sweep m.sdes --over load=0.1..=0.9", "needs a step"),
        ("sweep m.sdes --over load=0.9..=0.1:0.1", "give no value"),
        ("sweep m.sdes --over load=0..=1:1e-12", "more than"),
        ("sweep m.sdes --over speed=Quick", "none of Slow, Fast"),
        ("sweep m.sdes --over room=1 --set room=2", "twice"),
        ("optimize m.sdes --maximize proft", "profit"),
        ("optimize m.sdes --maximize profit --subject-to loss~<", "cannot read"),
        ("optimize m.sdes --maximize profit --subject-to loss==0", "cannot be judged"),
        ("optimize m.sdes --maximize prob(#Queue>0,at:[1,2])", "one number is needed"),
    ] {
        study.assert_refuses(line, 2, phrase);
    }
}

#[test]
fn shards_of_a_sweep_merge_into_the_whole() {
    let (study, sweep) = (Study::of(QUEUE), "sweep m.sdes --over room=1..=5 --horizon 200 --warmup 9 --replications 4");
    for (name, flags) in
        [("a", "0/3"), ("b", "1/3"), ("c", "2/3"), ("seed", "2/3 --seed 2"), ("set", "2/3 --set load=1")]
    {
        fs::write(study.0.path().join(name), study.run(&format!("{sweep} --format json --shard {flags}")).out).unwrap();
    }
    assert_eq!(study.run("merge c a b --format csv").out, study.run(&format!("{sweep} --format csv")).out);
    assert_eq!(study.run("merge a c").out.lines().count(), 4);
    study.assert_refuses("merge a c", 4, "shard 1/3 is missing");
    study.assert_refuses("merge a b b", 1, "duplicate");
    study.assert_refuses("merge a b seed", 1, "different seeds");
    study.assert_refuses("merge a b set", 1, "different parameters");
}

#[test]
fn a_small_space_is_searched_completely_and_ties_are_shown() {
    let line = "optimize m.sdes --solve --minimize room --vary room --vary spare --subject-to loss<0.01";
    let found = Study::of(QUEUE).json(line);
    let least = (1..).find(|&room| exact(0.5, room)[1] < 0.01).unwrap();
    assert_eq!((&found["params"]["room"], &found["complete"]), (&json!(least), &json!(true)));
    assert_eq!(
        found["runners_up"],
        json!([{ "params": { "room": least, "spare": true }, "value": 6.0, "low": 6.0, "high": 6.0 }])
    );
}

#[test]
fn annealing_finds_a_constrained_optimum_among_all_kinds_of_parameter() {
    let study = Study::of(QUEUE);
    let designs = (100..=2000).flat_map(|load| (1..=40).map(move |room| exact(f64::from(load) / 1000.0, room)));
    let best = designs.filter(|[_, loss, _]| *loss <= 0.05).map(|[.., profit]| profit).fold(0.0, f64::max);
    for seed in 1..=3 {
        let conditions = "--subject-to loss<=0.05&&speed==Slow";
        let found = study.json(&format!("optimize m.sdes --solve --maximize profit {conditions} --seed {seed}"));
        let (loss, profit) = (number(&found["rewards"][1]["value"]), number(&found["rewards"][2]["value"]));
        assert!(loss <= 0.05 && profit > 0.99 * best && profit < 1.001 * best, "{best}: {found:#}");
        assert!(found["complete"] == false && number(&found["evaluations"]) <= 320.0);
    }
    study.assert_refuses(
        "optimize m.sdes --solve --maximize profit --vary room --subject-to length<0.1",
        3,
        "room=1, fails",
    );
}

#[test]
fn a_simulated_winner_is_reported_from_fresh_random_numbers() {
    let (study, flags) = (Study::of(QUEUE), "--reward profit --precision 0.04 --engine interpret");
    let line = format!("optimize m.sdes --maximize profit --vary load=0.2,0.8,2 --vary room=1,5 {flags}");
    let found = study.json(&line);
    assert_eq!((&found["params"]["load"], &found["params"]["room"]), (&json!(0.8), &json!(5)));
    assert_ne!(found["fresh_seed"], found["seed"]);
    let again = study.json(&format!(
        "run m.sdes --set load=0.8 --set room=5 {flags} --common-numbers --seed {}",
        found["fresh_seed"]
    ));
    assert_eq!(again["rewards"], found["rewards"]);
}
