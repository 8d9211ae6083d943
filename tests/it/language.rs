//! The rarer forms of the language, and a data file, give the values that can be worked out by hand.

use std::fs;
use std::path::Path;

const ROWS: &str = "id;due;kind;name;on\n1;1234,5;Small;Ann;yes\n2;0,25;Large;Bob;no\n3;17,75;Large;Cy;yes\n";

/// `a` and `b` each pass a token to the other at times 1, 2 and 3.
const MODEL: &str = r#"
const TWO = 2;
param n = 3;
enum Kind { Small, Large }
type Row { id: int, due: real, kind: Kind, name: string, on: bool }
type Class { service: dist, route: [int], share: real = 1 / TWO }
type Job { marks: [int] = [1, 2, 3], root: real = sqrt(2 * TWO), grid: [[real; 2]; 2] }
const rows: [Row] = csv("rows.csv");
const classes = [Class(2, [0, 1]), Class(service: 3, route: [])];
const whole = [1, 2];
const reals: [real; 2] = whole;
fn load(ps: [place], extra: int = TWO + 1) -> int { sum(#p for p in ps) + extra }
page Link<T>(next: place T, first: [T], hits: var [int], outs: [place]) {
    type Held { item: T, at: real }
    place In: T fifo = first;
    place Log: Held;
    var seen = [0; len(first)];
    fn size() -> int { #In }
    transition Pass {
        in In: x;
        delay 1;
        out next: x, Log: Held(x, now), argmin(#p for p in outs);
        set hits[1] = hits[1] + 1;
        set seen[0] = 7;
    }
}
place A; place B = 1;
place Rows: Row by -due = rows;
place Jobs: Job;
place Named[s in ["x", "y"]] = int(s == "y");
var hits = [0; n];
instance a = Link(b.In, [1.5], hits, [A, B]);
instance b = Link(a.In, [2.0, 3], hits, Named);
transition Take { in 2 * Rows: two; delay classes[int(two[0].kind)].service; out Jobs; }
transition Drain[p in Named] { in 9 * p; delay truncate(5, 0, infinite); }
reward passes = mean(hits[1], at: 3.5);
reward spread = mean(#A + #B, at: 3.5);
reward load = mean(load([A, B]) + a.size(), at: 3.5);
reward logged = mean(sum(h.at for h in a.Log), at: 3.5);
reward due = total(two[0].due + two[1].due, on: Take, to: 2);
reward defaults = mean(sum(j.marks[2] + j.root + j.grid[1][1] for j in Jobs), at: 2);
reward constants = classes[0].share + sum(reals) + len(classes[1].route);
reward named = mean(#Named["x"] + #Named["y"], at: 3.5);
reward squared = if true { let m = mean(b.seen[0], at: 2); m * m } else { 0 };
reward quotient = div(-7, 2) + mean(0, at: 1);
"#;

#[test]
fn rare_forms_evaluate_as_documented() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("rows.csv"), ROWS).unwrap();
    fs::write(folder.path().join("model.sdes"), MODEL).unwrap();
    for engine in ["interpret", "compile"] {
        assert_values(folder.path(), engine);
    }
}

fn assert_values(folder: &Path, engine: &str) {
    let arguments = "run model.sdes --replications 2 --set n=4 --format json --engine".split(' ');
    let run = crate::engines::sdes().current_dir(folder).args(arguments).arg(engine).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));

    let results: serde_json::Value = serde_json::from_slice(&run.stdout).unwrap();
    let rewards = results["rewards"].as_array().unwrap().iter();
    let found: Vec<_> =
        rewards.map(|reward| (reward["name"].as_str().unwrap(), reward["value"].as_f64().unwrap())).collect();
    assert_eq!(
        found,
        [
            ("passes", 6.0),
            ("spread", 4.0),
            ("load", 8.0),
            ("logged", 6.0),
            ("due", 1252.25),
            ("defaults", 5.0),
            ("constants", 3.5),
            ("named", 4.0),
            ("squared", 49.0),
            ("quotient", -4.0)
        ]
    );
}

#[test]
fn an_arc_may_choose_its_place_with_if() {
    let model = "var side = 0; place A: int fifo = [1, 2]; place B: int fifo = [30]; place Done;
        transition T { in (if side == 0 { A } else { B }): x; delay 1; set side = 1 - side; out x * Done; }
        reward done = mean(#Done, at: 2.5);";
    let results = sdes::Model::parse(model).unwrap().simulate(&Default::default()).unwrap();
    assert_eq!(results.reward("done").unwrap().scalar().unwrap().value, Some(31.0));
    assert!(sdes::Model::parse(&model.replace("B: int fifo = [30]", "B: real")).is_err());
}
