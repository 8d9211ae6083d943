//! `solve --method approximate`: against exact solutions, and what it says and refuses.

use super::{Reply, on_text};
use serde_json::Value;

const MACHINE: &str = "page Stage(input: place, output: place, speed: real) {
    place Up = 1; place Down;
    transition Work { in input; read Up; rate speed; out output; }
    transition Fail { in Up; read input; rate 0.02; out Down; }
    transition Mend { in Down; rate 0.2; out Up; }
}";

/// It takes and gives at once, so one firing can unblock the whole line.
const HOLDER: &str = "page Stage(input: place, output: place, speed: real) {
    place Up = 1; place Busy; place Done;
    transition Load { in input, Up; out Busy; }
    transition Finish { in Busy; rate speed; out Done; }
    transition Work { in Done; out output, Up; }
}";

const REWARDS: &str = "reward flow = throughput(stage[1].Work);
    reward stock = mean(sum(#b for b in Buffer) / 2 - #Buffer[1] + 3 * #stage[2].Up);";

fn line(page: &str, stages: usize, room: usize) -> String {
    format!(
        "{page} place Buffer[0..={stages}] capacity {room};
        transition Arrive {{ rate 1; out Buffer[0]; }} transition Ship {{ in Buffer[{stages}]; rate 2; }}
        instance stage[i in 0..{stages}] = Stage(Buffer[i], Buffer[i + 1], 1 + 0.2 * (i % 3)); {REWARDS}"
    )
}

fn ring(page: &str, stages: usize, capacity: &str) -> String {
    format!(
        "{page} place Buffer[i in 0..{stages}] {capacity} = if i == 0 {{ 0 }} else {{ 1 }};
        instance stage[i in 0..{stages}] = Stage(Buffer[i], Buffer[(i + 1) % {stages}], 1 + 0.2 * (i % 3)); {REWARDS}"
    )
}

fn approximate(text: &str) -> Reply {
    on_text("solve", text, "-q --method approximate")
}

fn values(reply: &Reply) -> Vec<f64> {
    let rewards = reply.json["rewards"].as_array().unwrap_or_else(|| panic!("{}", reply.errors));
    rewards.iter().map(|reward| reward["value"].as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_near_exact(text: &str, within: f64, method: &str) {
    let found = approximate(text);
    for (found, exact) in values(&found).into_iter().zip(values(&on_text("solve", text, "-q"))) {
        assert!((found / exact - 1.0).abs() < within, "{found} is not near {exact}");
    }
    assert!(found.json["notes"][0].as_str().unwrap().contains(method), "{}", found.json);
}

#[test]
fn lines_with_blocking_are_within_a_few_percent() {
    assert_near_exact(&line(MACHINE, 4, 2), 0.02, "4 parts, solved in overlapping windows");
    assert_near_exact(&line(HOLDER, 5, 1), 0.02, "5 parts, solved in overlapping windows");
}

#[test]
fn closed_nets_are_within_a_few_percent_and_keep_their_population() {
    assert_near_exact(&ring(MACHINE, 4, ""), 0.03, "as a closed net of 3 tokens");
    assert_near_exact(&ring(HOLDER, 8, "capacity 1").replace("i == 0", "i % 2 == 0"), 0.03, "stage[7] + stage[1]");
    let all = ring(MACHINE, 6, "capacity 2") + "reward all = mean(sum(#b for b in Buffer));";
    assert!((values(&approximate(&all))[2] - 5.0).abs() < 1e-3);
}

/// The stations of the library, with a router that takes no time.
#[test]
fn a_product_form_is_exact() {
    let text = "import std.queueing;
        place Think = 5; place Cpu; place Done; place Disk[2];
        instance users = queueing.Delay(Think, Cpu, exponential(mean: 4));
        instance cpu = queueing.Station(Cpu, Done, exponential(mean: 0.5), servers: 2);
        instance route = queueing.Route(Done, [Think, Disk[0], Disk[1]], weights: [1, 2, 1]);
        instance disk[i in 0..2] = queueing.Server(Disk[i], Cpu, exponential(mean: 0.3 + i));
        reward response = cpu.response_time; reward flow = users.throughput; reward queue = disk[1].queue_length;";
    assert_near_exact(text, 1e-7, "5 parts, solved as a closed net of 5 tokens");
}

/// 10^14 states. The reference is a simulation of 55 million firings, 0.5767 ± 0.0009.
#[test]
fn a_long_line_is_marked_as_approximate_and_has_no_interval() {
    let page = MACHINE.replace("read input;", "read input; guard #output < 4;");
    let reply = approximate(&line(&page, 20, 4).replace("1 + 0.2 *", "1.2 + 0.1 *"));
    let flow = &reply.json["rewards"][0];
    assert!(reply.code == 0 && (values(&reply)[0] / 0.5767 - 1.0).abs() < 0.01, "{}", reply.json);
    assert_eq!([&flow["status"], &flow["method"], &reply.json["method"]], ["approximate"; 3]);
    assert_eq!([&flow["low"], &flow["high"]], [&Value::Null; 2]);
    assert!(reply.json["notes"][1].as_str().unwrap().contains("rounds"));
}

#[test]
fn a_sweep_takes_it() {
    let text = line(MACHINE, 3, 2).replace("rate 1;", "rate load;") + "param load = 1.0;";
    let reply = on_text("sweep", &text, "-q --over load=0.5,1 --solve --method approximate");
    assert_eq!(reply.code, 0, "{}", reply.errors);
    assert_eq!(reply.json["rows"][1]["rewards"], approximate(&text).json["rewards"]);
}

#[test]
fn what_is_in_the_way_is_named() {
    let usual = line(MACHINE, 4, 2);
    let crew = usual.replace("in Down;", "in Down; read crew;").replace("speed: real", "speed: real, crew: place");
    let flat = "place A = 1; transition Go { in A; rate 1; out A; } reward r = throughput(Go);";
    for (text, words) in [
        (usual.replace("rate 0.2;", "delay 5;"), "Mend` is not exponential"),
        (usual.clone() + "reward soon = mean(#Buffer[0], at: 5);", "reward `soon` is not for"),
        (usual.clone() + "reward ends = prob(#Buffer[0] == #Buffer[4]);", "reward `ends` depends on several parts"),
        (usual.replace("capacity 2", ""), "tokens in `Buffer["),
        (usual.replace("out Up;", ""), "can stop for good"),
        (crew.replace("(i % 3))", "(i % 3), Crew)") + "place Crew = 1;", "4 pages share `Crew`"),
        (
            line(&HOLDER.replace("Busy; place", "Busy; transition Drop { in output; } place"), 4, 2),
            "compete for `Buffer[1]`",
        ),
        (flat.to_string(), "no two instances"),
    ] {
        let reply = on_text("solve", &text, "-q --method approximate --max-states 1000");
        assert!(reply.code == 3 && reply.errors.contains(words), "{words}: {}", reply.errors);
    }
}
