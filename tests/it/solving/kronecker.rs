//! Kronecker storage: against sparse storage on random nets of pages, its counts, its threads and its refusals.

use super::{estimate, in_project, on_text, sdes};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

/// Each has the places `A` and `B` of black tokens, a variable `v`, and a transition `Inner`.
const PAGES: &[&str] = &[
    "transition Inner { in A; rate 1.5; out B; } transition Back { in B; servers 2; rate 0.7; out A; }",
    "transition Inner { in A; rate 1 + v; choose { 1 => { out B; }, 2 => { out A; set v = 1 - v; } } }",
    "place C capacity 2; transition Start { in A; rate 2; out C; }
     transition Inner { in C; weight 1 + #B; out B; } transition Undo { in C; out A; set v = 1 - v; }",
    "transition Inner { in 2 * B; out A; } transition Work { in A; rate 0.8; out B; }",
    "place Jobs: int fifo = [0, 1];
     transition Inner { in Jobs: job; read A; rate 1 + job; out Jobs: 1 - job; set v = job; }",
    "transition Inner { in A; rate 0.9; out B; } transition Break { guard v == 0; rate 0.1; set v = 1; }",
];

/// From the instance `x` to the instance `y`.
const LINKS: &[&str] = &[
    "in x.B; rate 2; out y.A;",
    "in x.A; servers infinite; rate 0.6; out y.B;",
    "in x.B, y.B; rate 1.2; out x.A, y.A;",
    "in x.A; inhibit y.B; rate 0.5 * (1 + #y.A) / (1 + x.v); out y.A;",
    "in x.B; rate 1; choose { 1 => { out y.A; }, 3 => { out y.B; }, 2 => { out x.A; } }",
    "read x.A; guard x.v == 0 && #y.B < 2; rate 0.4; set y.v = 1 - y.v;",
    "in x.A; rate 0.7; if y.v == 1 { set x.v = 0; } else { set y.v = 1; } out x.B;",
    "in y.A; guard #x.A + #y.B < 2; rate 1; out y.B;",
    "in x.A, y.A; servers 2; delay exponential(mean: 2 + y.v); out x.B, y.B;",
    "in 2 * x.A; rate 0.3; out y.A;",
    "in x.B; guard #y.A == 0; out y.A;",
];

const REWARDS: &str = "
    reward first = mean(#p0.A + 2 * p0.v);
    reward joint = prob(#p0.B > 0 && #p1.A == 0);
    reward inner = throughput(p1.Inner);
    reward link = throughput(Link0);
    reward early = mean(#p1.B, at: 1.5);
    reward window = mean(#p0.A - #p1.A, from: 0.5, to: 3);
    reward firings = total(1, on: p0.Inner, to: 2);
    reward full = reach(#p1.B == 2, by: 2);";

fn random_net(seed: u64) -> String {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut below = |limit: usize| generator.random_range(0..limit);
    let (pages, mut text) = (2 + below(2), String::new());
    for page in 0..pages {
        let (tokens, body) = ([below(3), below(3)], PAGES[below(PAGES.len())]);
        text += &format!(
            "page P{page}() {{ place A capacity 2 = {}; place B capacity 2 = {}; var v = 0; {body} }}
            instance p{page} = P{page}();\n",
            tokens[0], tokens[1]
        );
    }
    for link in 0..pages + 1 + below(3) {
        let (from, body) = (link % pages, LINKS[if link < pages && below(2) == 0 { 0 } else { below(LINKS.len()) }]);
        let body = body.replace("x.", &format!("p{from}.")).replace("y.", &format!("p{}.", (from + 1) % pages));
        text += &format!("transition Link{link} {{ {body} }}\n");
    }
    if below(3) > 0 {
        text += "transition Arrive { rate 0.5; out p0.A; } transition Leave { in p1.A; rate 0.5; }";
    }
    text + REWARDS
}

#[test]
fn kronecker_and_sparse_storage_agree_on_random_nets_of_pages() {
    let cases = 80 * std::env::var("SDES_TIMES").map_or(1, |times| times.parse().unwrap());
    let (mut solved, mut reducible) = (0, 0);
    for seed in 0..cases {
        let text = random_net(seed);
        let both = |command, flags| {
            ["sparse", "kronecker"].map(|own| on_text(command, &text, &format!("-q --storage {own} {flags}")))
        };
        let [listed, counted] = both("states", "");
        if counted.errors.contains("tie all places") || listed.errors.contains("endless firing") && counted.code == 3 {
            continue;
        }
        assert_eq!((listed.code, counted.code), (0, 0), "{}{}\n{text}", listed.errors, counted.errors);
        for key in ["states", "edges", "dead_states", "dead", "transient_states", "recurrent_classes", "bounds"] {
            assert_eq!(listed.json[key], counted.json[key], "{key} of seed {seed}\n{text}");
        }
        let finite = "--reward early --reward window --reward firings --reward full";
        let [sparse, kronecker] = both("solve", if listed.json["recurrent_classes"] == 1 { "" } else { finite });
        let rewards = |json: &Value| json["rewards"].as_array().cloned().unwrap_or_default();
        assert!(rewards(&kronecker.json).len() >= 4, "{}\n{text}", kronecker.errors);
        for (sparse, kronecker) in rewards(&sparse.json).iter().zip(&rewards(&kronecker.json)) {
            let ((a, a_error), (b, b_error)) = (estimate(sparse), estimate(kronecker));
            assert!((a - b).abs() <= a_error + b_error + 1e-14, "seed {seed}: {sparse} and {kronecker}\n{text}");
            assert_eq!(kronecker["status"], "ok", "seed {seed}: {kronecker}\n{text}");
        }
        solved += 1;
        reducible += u64::from(listed.json["transient_states"] != 0);
    }
    assert!(4 * solved > 3 * cases && 10 * reducible > solved, "{solved} were solved, of which {reducible} reducible");
}

/// Tilgner's closed form.
#[test]
fn the_kanban_line_is_counted_without_a_list() {
    let cards: u64 = 20;
    let states =
        ((cards + 1) * (cards + 2) * (cards + 3)).pow(3) as u128 * (3 * cards * cards + 12 * cards + 10) as u128;
    let reply = sdes("states", &in_project("benches/solving/kanban.sdes"), "--set cards=20");
    assert_eq!(reply.json["states"], json!((states / 2160) as u64), "{}", reply.errors);
    assert_eq!((&reply.json["recurrent_classes"], &reply.json["bounds"][0]["tokens"]), (&json!(1), &json!(20)));
}

#[test]
fn a_flat_net_is_cut_by_its_place_invariants() {
    let mut text = String::new();
    for (own, next) in [(0, 1), (1, 2), (2, 0)] {
        text += &format!(
            "place Idle{own} = 4; place Busy{own}; place Done{own};
            transition Start{own} {{ in Idle{own}; rate 1; out Busy{own}; }}
            transition End{own} {{ in Busy{own}; rate {own} + 1; out Done{own}; }}
            transition Meet{own} {{ in Done{own}; read Idle{next}; rate 2; out Idle{own}; }}
            transition Quit{own} {{ in Done{own}; rate 0.1; out Idle{own}; }}"
        );
    }
    let reply = on_text("solve", &(text + "reward busy = mean(#Busy0);"), "--storage kronecker");
    assert_eq!(reply.json["notes"], json!(["busy: Kronecker storage, with 45 states in 3 levels"]), "{}", reply.errors);
    assert_eq!(reply.json["states"], 15 * 15 * 15);
}

/// The value is that of Ciardo and Tilgner, to their five digits.
#[test]
fn large_chains_have_the_same_digits_on_any_number_of_threads() {
    let model = in_project("benches/solving/kanban.sdes");
    for storage in ["auto", "sparse"] {
        let flags = |threads| format!("--set cards=4 --tolerance 1e-5 --storage {storage} --threads {threads}");
        let [one, three] = [1, 3].map(|threads| sdes("solve", &model, &flags(threads)).json);
        assert_eq!(one["rewards"], three["rewards"]);
        assert!((estimate(&one["rewards"][0]).0 - 0.27589).abs() < 5e-6, "{one}");
        assert_eq!(one["notes"].to_string().contains("Kronecker"), storage == "auto");
    }
}

#[test]
fn a_far_horizon_ends_at_the_limit() {
    let text = "page Unit() { place Up = 1; place Down;
            transition Fail { in Up; rate 1; out Down; } transition Mend { in Down; rate 3; out Up; } }
        instance a = Unit(); instance b = Unit();
        reward both = prob(#a.Up + #b.Up == 2, at: 1e12);";
    let reply = on_text("solve", text, "--storage kronecker");
    assert!(reply.code == 0 && (estimate(&reply.json["rewards"][0]).0 - 0.5625).abs() < 1e-7, "{}", reply.json);
}

#[test]
fn what_kronecker_storage_cannot_take_is_named() {
    let net = |go: &str, back: &str, reward: &str| {
        format!(
            "place A = 2; place B; place C;
            transition Go {{ in A; {go} out B; }} transition Back {{ in B; {back} }} reward r = {reward};"
        )
    };
    let (rate, back, mean) = ("rate 1;", "rate 1; out A;", "mean(#A)");
    for (text, flags, words) in [
        (net("", back, mean), "", "`Go`, for one, is immediate"),
        (net(rate, "delay 1; out C;", mean), "", "the delay of `Back` is not exponential"),
        (net(rate, back, "time_until(#B == 2)"), "", "reward `r` needs `--storage sparse`"),
        (net(rate, "rate 1; choose { 1 => { out C; }, 1 => { } }", mean), "", "several closed classes"),
        (net(rate, "rate 1; out A, C;", mean), "--max-states 3000", "`C` keeps growing"),
        (net("rate 1 / (#A - 1);", back, mean), "", "the state with A = 1, B = 1"),
        (net(rate, back, mean), "--method proxel", "is for the Markov method"),
    ] {
        let reply = on_text("solve", &text, &format!("--storage kronecker {flags}"));
        assert!(reply.code >= 2 && reply.errors.contains(words), "{words}: {}", reply.errors);
    }
    let reply = sdes("solve", &in_project("benches/solving/kanban.sdes"), "--set cards=8");
    assert!(reply.code == 3 && reply.errors.contains("133,865,325 states"), "{}", reply.errors);
}
