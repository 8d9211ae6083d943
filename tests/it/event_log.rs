//! `--trace FILE.jsonl`.

use serde_json::{Value, json};

use crate::statistics::command::{folder_with, sdes};

fn log(model: &str, flags: &str) -> Vec<Value> {
    let folder = folder_with(model);
    let ran = sdes(folder.path(), &format!("run m.sdes --engine interpret --replications 2 --trace t.jsonl{flags}"));
    let text = std::fs::read_to_string(folder.path().join("t.jsonl")).expect(&ran.err);
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn lengths(log: &[Value]) -> impl Iterator<Item = f64> {
    log.iter().map(|event| event["end"].as_f64().unwrap() - event["start"].as_f64().unwrap())
}

#[test]
fn each_firing_has_its_start_its_end_and_its_tokens() {
    let model = r#"enum Kind { Small } type Job { kind: Kind, name: string, size: int }
        place Jobs: Job fifo = [Job(Small, "a\"b", 5), Job(size: 1)]; place Done: int fifo; place Up = 1; place Once = 1;
        transition Work { in Jobs: job; read Up; memory age; delay job.size; out Done: job.size; }
        transition Fail { in Once, Up; delay 2; }
        transition Mend { inhibit Up; delay 10; out Up; }
        transition Pack { in Done: first, (#Done - 1) * Done: others; guard #Done > 1; }
        reward r = mean(#Up, at: 20);"#;
    let event = |name: &str, start: f64, end: f64, tokens| json!({ "transition": name, "start": start, "end": end, "tokens": tokens });
    let expected = [
        event("Fail", 0.0, 2.0, json!({})),
        event("Mend", 2.0, 12.0, json!({})),
        event("Work", 0.0, 15.0, json!({ "job": { "kind": "Small", "name": "a\"b", "size": 5 } })),
        event("Work", 15.0, 16.0, json!({ "job": { "kind": "Small", "name": "", "size": 1 } })),
        event("Pack", 16.0, 16.0, json!({ "first": 5, "others": [1] })),
    ];
    assert_eq!(log(model, ""), expected);
    assert_eq!(log(model, " --trace-only Work --trace-only Pack"), expected[2..]);
    let ran = sdes(folder_with(model).path(), "run m.sdes --trace t.jsonl --trace-only Wrok");
    assert!(ran.code == Some(2) && ran.err.contains("did you mean `Work`?"), "{}", ran.err);
}

#[test]
fn activities_of_several_servers_keep_their_own_starts() {
    let model = "place Busy: real; place Shared: real;
        transition Arrive { rate 3; out Busy: now, Shared: now; }
        transition Leave { in Busy: arrived; servers infinite; delay uniform(0, 4); }
        transition Drift { in Shared: arrived; servers infinite; rate 1 / #Shared + 1; }
        reward r = mean(#Busy, at: 50);";
    let events = log(model, " --trace-only Leave --trace-only Drift");
    assert!(events.len() > 200 && events.iter().all(|event| event["start"] == event["tokens"]["arrived"]));
}

/// The engine keeps no start for these, so the log has to work it out.
#[test]
fn exponential_activities_on_black_tokens_have_exponential_lengths() {
    let several = "place Busy; transition Arrive { rate 4; out Busy; }
        transition Leave { in Busy; servers 6; rate 1; } reward r = mean(#Busy, at: 2500);";
    // Each of the replicas runs only while the gate is open, and wins against its closing with the rate 1 in all.
    let gated =
        "place Open = 1; transition Close { in Open; rate 0.75; } transition Reopen { inhibit Open; rate 1; out Open; }
        place Own[80] = 1; transition Leave[i in 0..80] { read Open; in Own[i]; rate 0.25; out Own[i]; }
        reward r = mean(#Open, at: 1000);";
    for (model, tolerance) in [(several, 0.04), (gated, 0.2)] {
        let events = log(model, " --trace-only Leave");
        let share = |limit: f64| lengths(&events).filter(|&length| length > limit).count() as f64 / events.len() as f64;
        for limit in [0.2, 1.0] {
            assert!((share(limit) - (-limit).exp()).abs() < tolerance / 2.0, "{} beyond {limit}", share(limit));
        }
    }
}
