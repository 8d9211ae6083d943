//! `sdes control`, driven from this process through its pipes.

use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

struct Plant {
    controller: Child,
    lines: Receiver<Value>,
}

impl Plant {
    fn start(model: &Path, flags: &str) -> Plant {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sdes"));
        command.arg("control").arg(model).args(flags.split_whitespace()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let (mut controller, (sender, lines)) = (command.spawn().unwrap(), channel());
        let output = BufReader::new(controller.stdout.take().unwrap());
        std::thread::spawn(move || {
            output.lines().try_for_each(|line| sender.send(serde_json::from_str(&line.unwrap()).unwrap()))
        });
        let plant = Plant { controller, lines };
        plant.expect("format", 1);
        plant
    }

    fn send(&mut self, line: impl AsRef<[u8]>) {
        self.controller.stdin.as_mut().unwrap().write_all(&[line.as_ref(), b"\n"].concat()).unwrap();
    }

    fn trigger(&mut self, signal: &str) {
        self.send(json!({ "trigger": signal }).to_string());
    }

    /// The time of the next line, which must have this in it.
    #[track_caller]
    fn expect(&self, key: &str, value: impl Into<Value>) -> f64 {
        let line = self.lines.recv_timeout(Duration::from_secs(60)).unwrap();
        assert_eq!(line[key], value.into(), "{line}");
        line["time"].as_f64().unwrap()
    }

    #[track_caller]
    fn finish(mut self) {
        drop(self.controller.stdin.take());
        assert!(self.controller.wait().unwrap().success());
        assert_eq!(self.lines.iter().collect::<Vec<_>>(), [Value::Null; 0]);
    }
}

fn drawbridge(flags: &str) -> Plant {
    Plant::start(Path::new("examples/drawbridge.sdes"), flags)
}

fn with_model(text: &str, flags: &str) -> Plant {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.sdes"), text).unwrap();
    Plant::start(&folder.path().join("model.sdes"), flags)
}

#[test]
fn the_drawbridge_goes_through_a_cycle() {
    let started = Instant::now();
    let mut plant = drawbridge("--speed 7200 --set timeout=1e9 --watch openings");
    plant.expect("value", 0);
    assert_eq!(plant.expect("emit", "red light on"), 3600.0);
    assert!(started.elapsed() >= Duration::from_millis(500));
    assert_eq!(plant.expect("emit", "raise bridge"), 3601.0);
    plant.trigger("bridge down");
    plant.expect("error", "nothing is waiting for `bridge down`");
    plant.trigger("bridge up");
    let up = plant.expect("value", 1);
    assert!((plant.expect("emit", "lower bridge") - up - 600.0).abs() < 1e-6);
    // A vehicle gets on the bridge, and keeps it down in the next cycle until it has left.
    plant.trigger("vehicle in");
    plant.trigger("bridge down");
    let down = plant.expect("emit", "red light off");
    assert!((plant.expect("emit", "red light on") - down - 3601.0).abs() < 1e-6);
    std::thread::sleep(Duration::from_millis(20));
    plant.trigger("bridge up");
    let refused = plant.expect("error", "nothing is waiting for `bridge up`");
    plant.trigger("vehicle out");
    assert!(plant.expect("emit", "raise bridge") >= refused);
    plant.finish();
}

#[test]
fn the_drawbridge_times_out_without_its_sensor() {
    let mut plant = drawbridge("--speed 36000");
    plant.expect("emit", "red light on");
    plant.expect("emit", "raise bridge");
    assert_eq!(plant.expect("emit", "alarm"), 3901.0);
    plant.trigger("bridge up");
    plant.expect("error", "nothing is waiting for `bridge up`");
    plant.finish();
}

#[test]
fn variables_are_set_and_watched_and_bad_lines_are_survived() {
    let model = r#"
        enum Mode { Off, On }
        type Order { mode: Mode, label: string, sizes: [real; 2] }
        var order: Order;
        place Idle = 1;
        transition Go { in Idle; guard order.mode == On && order.label == "now"; emit "go"; }
        reward broken = mean(1 / #Idle);
    "#;
    let mut plant = with_model(model, "");
    let order = json!({"mode": "On", "label": "later", "sizes": [1.0, 2.5]});
    let half_wrong = json!({"set": {"order": order, "other": 1}}).to_string();
    let long = "x".repeat(3 << 20);
    let bad: [&[u8]; 9] = [
        b"go",
        b"\xff\xfe",
        b"[1]",
        b"{}",
        br#"{"triger": "go"}"#,
        br#"{"trigger": "go"}"#,
        br#"{"set": {"order": {"mode": "On"}}}"#,
        half_wrong.as_bytes(),
        long.as_bytes(),
    ];
    for (line, number) in bad.iter().zip(1..) {
        plant.send(line);
        plant.expect("line", number);
    }
    plant.send(r#"{"watch": "order"}"#);
    plant.expect("value", json!({"mode": "Off", "label": "", "sizes": [0.0, 0.0]}));
    plant.send(json!({"set": {"order": order}}).to_string());
    plant.expect("value", order);
    plant.send(r#"{"unwatch": "order"}"#);
    plant.send(r#"{"set": {"order": {"mode": "On", "label": "now", "sizes": [0, 0]}}}"#);
    plant.expect("emit", "go");
    plant.finish();
}

#[test]
fn each_activity_emits_and_a_signal_ends_the_oldest() {
    let model = r#"
        page Cell(first: int) {
            place Jobs: int fifo = [first, first + 1, first + 2];
            transition Work { in Jobs: job; servers 2; emit "start"; trigger "done"; trigger "skip"; rate 1; }
        }
        instance cell[i in 0..2] = Cell(10 * i);
    "#;
    let mut plant = with_model(model, "--firings");
    [0, 1, 10, 11].iter().for_each(|job| _ = plant.expect("binding", json!({ "job": job })));
    plant.send(r#"{"trigger": "skip", "transition": "cell[1].Work"}"#);
    [10, 12].iter().for_each(|job| _ = plant.expect("binding", json!({ "job": job })));
    plant.send(r#"{"trigger": "done", "transition": "cell[1].Work"}"#);
    plant.expect("binding", json!({ "job": 11 }));
    plant.finish();
}

#[test]
fn an_exponential_transition_emits_at_each_start_until_the_end() {
    let mut plant =
        with_model(r#"place P = 3; transition T { in P; emit "go"; rate #P; }"#, "--speed 1e4 --until 1000");
    drop(plant.controller.stdin.take());
    let times = [0; 3].map(|_| plant.expect("emit", "go"));
    assert!(times[0] == 0.0 && times[0] < times[1] && times[1] < times[2]);
    plant.finish();
}

#[test]
fn a_net_that_waits_for_a_signal_is_not_dead() {
    let model = r#"var n = 0; transition T { rate 1; trigger "go"; set n = n + 1; } invariant !dead();"#;
    let mut plant = with_model(model, "--watch n");
    plant.expect("value", 0);
    plant.trigger("go");
    plant.expect("value", 1);
    plant.finish();
}
