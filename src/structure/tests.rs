use super::{Bounded, Method, Outline, Structure, analyse, approximate, render};
use crate::model::{self, Elaborated};
use crate::runtime::dist::Rng;
use crate::runtime::output::Format;
use crate::solve::{Options, Subject, solve};
use rand::{RngExt, SeedableRng};
use std::path::Path;

const BOOK: &str = "place P1 = 3; place P2; place P3; place P4;
    transition T1 { in P1; servers infinite; delay exponential(mean: 2); out P2; }
    transition T2 { in P2; weight 0.3; out P3; }
    transition T3 { in P2; weight 0.7; out P4; }
    transition T4 { in 2 * P3; servers infinite; delay 4; out 2 * P1; }
    transition T5 { in P4; servers infinite; delay exponential(mean: 3); out P1; }
    reward t1 = throughput(T1);
    reward rest = mean(3 - #P1);";

fn load(text: &str) -> Elaborated {
    let files = |_: &Path| Ok(text.as_bytes().to_vec());
    let analysis = model::analyse(Path::new("net.sdes"), &files, &Default::default(), Subject::LOWERING);
    analysis.model.unwrap_or_else(|| panic!("{:?}\n{text}", analysis.checked.diagnostics))
}

fn structure(text: &str) -> Structure {
    let mut model = load(text);
    analyse(&model.net, &Outline::new(&mut model.ir)).unwrap()
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    let report = render(&structure(text), Format::Table);
    let words = report.split_whitespace().collect::<Vec<_>>().join(" ");
    for phrase in phrases {
        assert!(words.contains(phrase), "`{phrase}` is not in\n{report}");
    }
}

#[test]
fn the_books_net_has_the_books_tables() {
    assert_says(
        BOOK,
        &[
            "Place invariants #P1 + #P2 + #P3 + #P4 = 3 Transition invariants 2 * T1 + 2 * T2 + T4 T1 + T3 + T5 Conflict",
            "transitions T2, T3 transition",
            "T1 1 0.213 0.566 T2 0.3 0.0638 0.17 T3 0.7 0.149 0.396 T4 0.15 0.0319 0.0849 T5 0.7 0.149 0.396",
            "P1 0.426 1.13 P2 0 0 P3 0.255 1.68 P4 0.447 1.19",
            "Bottleneck: the tokens in P1, P2, P3, P4",
        ],
    );
    let mut model = load(BOOK);
    let guesses = approximate(&model.net, &Outline::new(&mut model.ir)).unwrap();
    assert!((guesses[0] - 0.531).abs() < 1e-3 && (guesses[1] - (3.0 - 0.779)).abs() < 1e-3, "{guesses:?}");
}

#[test]
fn servers_and_capacities_limit_the_throughput() {
    let line = "place A = 50; place B;
        transition Go { in A; servers 3; rate 1; out B; } transition Back { in B; servers infinite; rate 1; out A; }";
    assert_says(line, &["Go 1 0.5 3", "Bottleneck: the servers of Go"]);
    // With room for one, both bounds are the exact 1 / (1/2 + 1/3).
    let loss = "place Q capacity 1; transition Arrive { rate 2; out Q; } transition Serve { in Q; rate 3; }";
    assert_says(loss, &["Serve 1 1.2 1.2", "not covered: Q (capacity 1)", "Bottleneck: the capacity of Q"]);
}

#[test]
fn an_open_queue_passes_on_its_load_only_if_it_can() {
    let queue =
        |rate| format!("place Q; transition Arrive {{ rate {rate}; out Q; }} transition Serve {{ in Q; delay 1; }}");
    assert_says(&queue(0.5), &["Serve 1 0.5 0.5", "Q 0.5 -", "the server of Serve"]);
    assert_says(&queue(2.0), &["Arrive 1 2 2 Serve 1 0 1", "`Q` may grow without limit"]);
}

#[test]
fn coloured_nets_are_analysed_on_their_counts() {
    let model = "type Job { kind: int }
        place Queue[2]: Job; place Idle: Job = [Job(kind: 1); 4]; place Done: Job; place Flag[3];
        transition Send { in Idle: job; rate 1; out Queue[argmin(#Queue[i] for i in 0..2)]: job; }
        transition Work[i in 0..2] { in Queue[i]: job; rate 1; if job.kind > i { out Done: job; } else { out Idle: job; } }
        transition Pack { in 2 * Done: jobs; rate 1; for job in jobs { out Idle: job; } for k in 0..3 where k > 0 { out Flag[k]; } }";
    let phrases = [
        "#Queue[0] + #Queue[1] + #Idle + #Done = 4",
        "#Flag[0] = 0",
        "not covered: Flag[1], Flag[2]",
        "Send/2 + Work[1]/2",
    ];
    assert_says(model, &phrases);
    let flush = "place A = 5; place B; transition Fill { in A; rate 1; out B; } transition Flush { in #B * B; rate 1; out #B * A; }";
    assert_says(flush, &["#A + #B = 5", "No transition invariants: `Flush` moves a number of tokens that depends"]);
}

#[test]
fn what_is_void_is_said_and_not_printed() {
    let fork = |extra: &str| {
        format!(
            "place A = 2; place B; place C; place D;
            transition Left {{ in A; {extra} out B; }} transition Right {{ in A; out C; }}
            transition Slow {{ in B; rate 1; out A; }} transition Fast {{ in C; rate 5; out A; }}"
        )
    };
    assert_says(&fork("guard #B == 0;"), &["No visit ratios", "`Left` has a guard", "Left - "]);
    assert_says(&fork("inhibit B;"), &["No visit ratios", "`Left` has an inhibitor"]);
    assert_says(&fork("priority 2;"), &["Left (priority 2), Right (priority 1)", "Right 0 0 0"]);
    assert_says(&fork("read D; priority 2;"), &["their priorities differ"]);
    let stops =
        "place A = 2; place B; transition Go { in A; rate 1; out B; } transition Back { in 3 * B; rate 1; out 3 * A; }";
    assert_says(stops, &["Go 1 - 1", "a deadlock could not be ruled out"]);
    // The race lets only short delays end, so 1 / mean is no upper bound.
    let race = "place A = 1; place B; transition Try { in A; delay uniform(0, 10); out B; }
        transition Abort { in A; delay 0.1; out B; } transition Back { in B; out A; }";
    assert_says(race, &["Try - - -", "`Try` may lose work"]);
}

#[test]
fn confusion_is_reported_until_a_priority_settles_it() {
    let net = |priority| {
        format!(
            "place Start = 1; place A; place B; place C;
            transition Split {{ in Start; rate 1; out A, B; }}
            transition Move {{ in A; priority {priority}; out C; }}
            transition Both {{ in B, C; out Start; }} transition Alone {{ in B; }}"
        )
    };
    assert_eq!(structure(&net(1)).confusions, [["Move", "Both", "Alone"]]);
    assert!(structure(&net(2)).confusions.is_empty());
}

/// A ring with chords, in which no transition changes the number of tokens.
fn random_net(seed: u64) -> String {
    let mut rng = Rng::seed_from_u64(seed);
    let mut below = |limit: usize| rng.random_range(0..limit);
    let (places, odd) = (2 + below(3), [1000, 1000, 12, 5][below(4)]);
    let mut text = String::new();
    for place in 0..places {
        let tokens = if place == 0 { 1 + below(4) } else { below(2) };
        let capacity = if below(5) == 0 { format!("capacity {}", tokens.max(1) + below(2)) } else { String::new() };
        text += &format!("place P{place} {capacity} = {tokens};\nreward p{place} = mean(#P{place});\n");
    }
    for id in 0..places + below(3) {
        let from = if id < places { id } else { below(places) };
        let (to, other) = (if id < places { (id + 1) % places } else { below(places) }, below(places));
        let arcs = match below(10) {
            0 => format!("in 2 * P{from}; out 2 * P{to};"),
            1 => format!("in P{from}, P{other}; out P{to}, P{};", below(places)),
            2 | 3 => format!("in P{from}; choose {{ 1 => {{ out P{to}; }}, {} => {{ out P{other}; }} }}", 1 + below(3)),
            _ => format!("in P{from}; out P{to};"),
        };
        let servers = ["1", "1", "2", "infinite"][below(4)];
        let timing = match below(10) {
            0 | 1 if id > 0 => format!("weight {};", 1 + below(3)),
            2 => format!("delay {};", ["0.5", "uniform(0, 2)", "1; memory age"][below(3)]),
            _ => format!("servers {servers}; rate {};", ["0.01", "0.5", "1", "3", "40"][below(5)]),
        };
        let oddities = [
            format!("guard #P{} < 2;", below(places)),
            format!("inhibit {} * P{};", 1 + below(3), below(places)),
            format!("read P{};", below(places)),
            "priority 2;".into(),
        ];
        let oddities: String = oddities.into_iter().filter(|_| below(odd) == 0).collect();
        text += &format!("transition T{id} {{ {timing} {oddities} {arcs} }}\nreward t{id} = throughput(T{id});\n");
    }
    text
}

#[test]
fn bounds_contain_the_solvers_values_on_random_nets() {
    let cases = std::env::var("PROPTEST_CASES").map_or(400, |cases| cases.parse().unwrap());
    let (mut solved, mut two_sided) = (0, 0);
    for seed in 0..cases {
        let text = random_net(seed);
        let mut model = load(&text);
        // A few of these nets would keep proxels busy for a minute each.
        let options = Options { max_time: Some(2.0), ..Options::default() };
        let results = solve(Subject::of(&model), &options, &|_| true).ok();
        let Some(results) = results.filter(|results| results.rewards.iter().all(|own| own.status == crate::Status::Ok))
        else {
            continue;
        };
        let found = analyse(&model.net, &Outline::new(&mut model.ir)).unwrap();
        let value = |name: &str| results.reward(&name.to_lowercase()).unwrap().scalar().unwrap().value.unwrap();
        let first = found.throughputs.iter().find(|row| row.visits == Some(1.0)).map(|row| value(&row.name));
        for Bounded { name, visits, low, high } in found.throughputs.iter().chain(&found.markings) {
            let (value, slack) = (value(name), 1e-5 * value(name) + 1e-9);
            let inside = low.is_none_or(|low| low <= value + slack) && high.is_none_or(|high| high >= value - slack);
            let in_ratio = visits.zip(first).is_none_or(|(visits, first)| (visits * first - value).abs() <= slack);
            assert!(inside && in_ratio, "seed {seed}: {name} is {value}\n{}\n{text}", render(&found, Format::Table));
        }
        assert!(
            found.bottleneck.as_ref().zip(first).is_none_or(|(own, first)| first <= own.limit * (1.0 + 1e-5)),
            "{text}"
        );
        solved += 1;
        two_sided += u64::from(found.throughputs.iter().all(|row| row.low > Some(0.0) && row.high.is_some()));
    }
    assert!(2 * solved > cases && 5 * two_sided > solved, "{solved} were solved, and {two_sided} had both bounds");
}

#[test]
fn rounded_probabilities_leak_no_tokens() {
    let branches = "place Idle = 3; place A; place B; place C;
        transition Start { in Idle; rate #Idle; choose { 0.1 => { out A; }, 0.2 => { out B; }, 0.7 => { out C; } } }
        transition TA { in A; rate #A; out Idle; } transition TB { in B; rate #B; out Idle; }
        transition TC { in C; rate #C; out Idle; } transition TD { in C; rate #C; out Idle; }";
    let report = render(&structure(branches), Format::Table);
    let row = report.lines().find(|line| line.starts_with("Start ")).unwrap_or_else(|| panic!("{report}"));
    assert!(row.trim_end().ends_with('-'), "{report}");

    let unlikely = "place A = 2; place B; place C;
        transition T { in A; rate 1; choose { 1e-6 => { out B; }, 1 => { out C; } } }
        transition U { in B; rate 1e-6; out A; } transition V { in C; rate 1; out A; }";
    assert_says(unlikely, &["Bottleneck"]);
}

/// Their Figure 1.a. They print 4.562502 and 4.779406 for 73/16 and 325/68.
#[test]
fn silva_and_campos_net_has_their_improved_bounds() {
    let net = "place P1 = 1; place P2; place P3 = 1; place P4; place P5;
        transition t1 { in P1; out P2, P4; } transition t2 { in P1; out P3, P5; }
        transition T3 { in P2; servers infinite; delay exponential(mean: 1); out P5; }
        transition T4 { in P3; servers infinite; delay exponential(mean: 10); out P4; }
        transition T5 { in P4, P5; servers infinite; delay exponential(mean: 3); out P1; }";
    let grounds = "with traps: the trap P1, P4, P5 as queues: P1, P3, P4 with both: P1, P2, P3 and the trap P1, P4, P5";
    assert_says(net, &["T5 4 4.25 4.5625 4.779412 4.794118", grounds, "T5 2 0.118 0.209"]);
    // Only the trap holds for any distribution.
    assert_says(&net.replace("exponential(mean: 10)", "10").replace("exponential(mean: 3)", "3"), &["T5 4 4.25 with"]);
}

#[test]
fn the_bound_of_a_closed_queueing_network_is_its_throughput() {
    let net = "place A = 3; place B; place C;
        transition Go { in A; rate 1; choose { 1 => { out B; }, 3 => { out C; } } }
        transition Slow { in B; servers 2; rate 0.2; out A; }
        transition Fast { in C; rate 2; out A; } transition Also { in C; rate 1; out B; }
        reward go = throughput(Go);";
    let exact = solve(Subject::of(&load(net)), &Options::default(), &|_| true).unwrap().rewards[0].scalar().unwrap();
    assert!((structure(net).throughputs[0].high.unwrap() / exact.value.unwrap() - 1.0).abs() < 1e-9);
}

/// Two cycles of places, with transitions that belong to one or to both.
fn random_synchronised_net(seed: u64) -> String {
    let mut rng = Rng::seed_from_u64(seed);
    let mut below = |limit: usize| rng.random_range(0..limit);
    let mut text =
        format!("place Start = {}; place A; place B = {}; place C; place D = {};", 1 + below(2), below(2), below(2));
    let choice = ["weight 3;", "weight 0.2;", "rate 2;"][below(3)];
    let other = if choice.contains("rate") { "rate 1;" } else { "" };
    text +=
        &format!("transition T0 {{ in Start; {choice} out A, C; }} transition T1 {{ in Start; {other} out B, D; }}");
    let back = ["out Start;", "choose { 3 => { out Start; }, 1 => { out A, B; } }"][below(2)];
    for (id, arcs) in ["in A; out D;", "in B; out C;", &format!("in C, D; {back}")].into_iter().enumerate() {
        let (servers, mean) = (["1", "2", "infinite"][below(3)], ["0.3", "1", "4"][below(3)]);
        let timing = if id == 0 && below(4) == 0 {
            format!("delay {mean};")
        } else {
            format!("servers {servers}; rate 1 / {mean};")
        };
        text += &format!("transition U{id} {{ {timing} {arcs} }}");
    }
    text + "reward t0 = throughput(T0);"
}

#[test]
fn improved_bounds_hold_on_random_nets_that_fork_and_join() {
    let mut methods = Vec::new();
    for text in (0..150).map(random_synchronised_net) {
        let exact =
            solve(Subject::of(&load(&text)), &Options::default(), &|_| true).unwrap().rewards[0].scalar().unwrap();
        for step in structure(&text).improvements {
            assert!(exact.value.unwrap() <= step.limit * (1.0 + 1e-6), "{step:?} and {exact:?}\n{text}");
            methods.push(step.method);
        }
    }
    for method in [Method::Traps, Method::Queues, Method::Both, Method::AllLimited] {
        assert!(methods.contains(&method), "{method:?} improved no bound");
    }
}
