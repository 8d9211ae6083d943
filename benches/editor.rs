//! How soon `sdes lsp` has diagnostics after an edit of a 5,000-line model, and whether its memory grows.
//!
//! `cargo bench --bench editor [-- EDITS]`

#[path = "../tests/it/lsp/client.rs"]
mod client;

use client::Client;
use serde_json::json;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

const URI: &str = "untitled:line";
const STAGES: usize = 333;
/// The first edits each follow a pause, as from a fast typist. The rest come as soon as the server has answered.
const TYPED_EDITS: usize = 400;
const KEYSTROKE: Duration = Duration::from_millis(50);

/// A production line written out stage by stage, 15 lines each.
fn model() -> String {
    let mut text = "param speed = 1.0;\ntype Job { size: real, step: int, arrived: real }\nplace Queue0: Job fifo;\n\
                    transition Arrive { rate 0.5; out Queue0: Job(size: sample(uniform(1, 2)), arrived: now); }\n"
        .to_string();
    for stage in 0..STAGES {
        let next = stage + 1;
        text += &format!(
            "/// The jobs that have passed stage {stage}.
place Queue{next}: Job fifo capacity 10;
var reworked{stage} = 0;

transition Work{stage} {{
    in Queue{stage}: job where job.step >= {stage};
    delay if job.size > 1.5 {{ uniform(0.5, 1.5) }} else {{ exponential(rate: speed) }};
    choose {{
        0.9 => {{ out Queue{next}: job with (step: job.step + 1); }},
        0.1 => {{ out Queue{stage}: job; set reworked{stage} = reworked{stage} + 1; }},
    }}
}}

reward waiting{stage} = mean(#Queue{stage}) + mean(reworked{stage}, at: 100);

"
        );
    }
    text + &format!("transition Leave {{ in Queue{STAGES}; rate 1; }}\n")
}

/// In megabytes, where the system tells.
fn resident(client: &Client) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", client.server.id())).ok()?;
    let kilobytes: f64 =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes / 1024.0)
}

fn summarise(what: &str, mut milliseconds: Vec<f64>) {
    milliseconds.sort_by(f64::total_cmp);
    let [median, high, highest] =
        [0.5, 0.99, 1.0].map(|share| milliseconds[((milliseconds.len() - 1) as f64 * share) as usize]);
    println!("{what}: median {median:.1} ms, 99th percentile {high:.1} ms, slowest {highest:.1} ms");
}

fn main() {
    let edits: usize = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(10_000);
    let (mut client, text) = (Client::start(), model());
    client.request("initialize", json!({ "capabilities": {} }));
    client.open(URI, &text);
    assert_eq!(client.diagnostics(URI).first(), None);
    println!("{} lines, {edits} edits", text.lines().count());

    let mut timings: BTreeMap<String, Vec<f64>> = BTreeMap::new();
    let mut record =
        |what: String, start: Instant| timings.entry(what).or_default().push(start.elapsed().as_secs_f64() * 1e3);
    // Each stage in turn is broken and mended. A mended model is elaborated too, so those edits take longer.
    for edit in 0..edits {
        let (line, breaks, is_typed) = (9 + 15 * (edit / 2 % STAGES), edit % 2 == 0, edit < TYPED_EDITS);
        if is_typed {
            std::thread::sleep(KEYSTROKE);
        }
        let start = Instant::now();
        client.edit(URI, edit + 1, [(line, 7), (line, if breaks { 7 } else { 8 })], if breaks { "x" } else { "" });
        assert_eq!(client.diagnostics(URI).len(), usize::from(breaks));
        let pace = if is_typed { "as typed" } else { "back to back" };
        record(format!("diagnostics {pace}, {}", if breaks { "one error" } else { "no error" }), start);

        if edit % 25 == 0 {
            let start = Instant::now();
            let place = json!({ "textDocument": { "uri": URI }, "position": { "line": line, "character": 7 } });
            assert!(client.request("textDocument/completion", place)["result"][STAGES].is_object());
            record("first completion after an edit".into(), start);
        }
        if let Some(megabytes) = resident(&client).filter(|_| (edit + 1) % edits.div_ceil(10) == 0) {
            println!("after {:>6} edits: {megabytes:.1} MB", edit + 1);
        }
    }
    timings.into_iter().for_each(|(what, milliseconds)| summarise(&what, milliseconds));
}
