//! Common random numbers, differences from a baseline, listed designs, and `--resume`.

use super::{QUEUE, Study, exact, number};
use serde_json::{Value, json};
use std::fs;

const SERVERS: &str = "param servers = 1;
    param spare = 0;
    place Queue;
    transition Arrive { rate 0.5; out Queue; }
    transition Serve { in Queue; servers servers; rate 1; }
    reward arrivals = total(1, on: Arrive, to: 20);
    reward length = mean(#Queue);";

fn half_width(estimate: &Value) -> f64 {
    (number(&estimate["high"]) - number(&estimate["low"])) / 2.0
}

fn write(study: &Study, name: &str, text: &str) {
    fs::write(study.0.path().join(name), text).unwrap();
}

fn read(study: &Study, name: &str) -> String {
    fs::read_to_string(study.0.path().join(name)).unwrap()
}

fn values(sweep: &Value, name: &str) -> Value {
    sweep["rows"].as_array().unwrap().iter().map(|row| row["params"][name].clone()).collect()
}

#[test]
fn designs_see_the_same_arrivals_only_with_common_numbers() {
    let study = Study::of(SERVERS);
    let arrivals = |flags: &str| {
        study.json(&format!("run m.sdes --reward arrivals --replications 50 --per-replication r.csv {flags}"));
        read(&study, "r.csv")
    };
    let first = arrivals("--common-numbers --engine interpret");
    assert_eq!(first.lines().count(), 51);
    assert_eq!(first, arrivals("--common-numbers --engine interpret --set servers=2"));
    assert_eq!(first, arrivals("--common-numbers --engine jit --set servers=3"));
    assert_ne!(arrivals("--set servers=1"), arrivals("--set servers=2"));
}

#[test]
fn the_replications_average_to_the_results() {
    let study = Study::of(SERVERS);
    let results = study.json("run m.sdes --horizon 300 --replications 200 --per-replication r.csv");
    let text = read(&study, "r.csv");
    assert_eq!(text.lines().next(), Some("replication,arrivals,length"));
    for reward in 0..2 {
        let column = text.lines().skip(1).map(|line| line.split(',').nth(reward + 1).unwrap().parse::<f64>().unwrap());
        assert!((column.sum::<f64>() / 200.0 - number(&results["rewards"][reward]["value"])).abs() < 1e-9);
    }
    study.assert_refuses("run m.sdes --per-replication m.sdes", 2, "it is a file of the model");
}

#[test]
fn a_paired_interval_is_that_of_the_replications_differences() {
    let (study, effort) = (Study::of(SERVERS), "--reward length --horizon 2000 --warmup 50 --replications 100");
    let column = |servers: u32| -> Vec<f64> {
        study.json(&format!("run m.sdes --set servers={servers} --common-numbers --per-replication r.csv {effort}"));
        read(&study, "r.csv").lines().skip(1).map(|line| line.split_once(',').unwrap().1.parse().unwrap()).collect()
    };
    let changes: Vec<f64> = column(3).iter().zip(column(2)).map(|(own, base)| own - base).collect();
    let mean = changes.iter().sum::<f64>() / 100.0;
    let error = (changes.iter().map(|change| (change - mean).powi(2)).sum::<f64>() / 99.0 / 100.0).sqrt();

    let line = format!("sweep m.sdes --over servers=3,2 --baseline servers=2 {effort}");
    let sweep = study.json(&line);
    let [own, base] = [0, 1].map(|row| &sweep["rows"][row]["rewards"][0]);
    assert!((number(&own["difference"]["value"]) - mean).abs() < 1e-12);
    // Student's quantile for 99 degrees of freedom. The long side is widened a little for skewness.
    assert!((1.0..1.05).contains(&(half_width(&own["difference"]) / (1.984 * error))), "{own}, {error}");
    assert!(half_width(&own["difference"]) < 0.5 * half_width(own).hypot(half_width(base)), "{sweep}");
    assert_eq!(base["difference"], json!({ "value": 0.0, "low": 0.0, "high": 0.0, "significant": false }));
    assert_eq!(study.json(&format!("{line} --engine compile"))["rows"][0]["rewards"][0], *own);
}

#[test]
fn compared_rows_reach_the_precision_and_say_what_is_significant() {
    let study = Study::of(SERVERS);
    let line = "sweep m.sdes --over servers=1,2 --baseline servers=1 --precision 0.02 --confidence 0.999";
    let row = &study.json(line)["rows"][1]["rewards"];
    // M/M/1 and M/M/2.
    assert!((number(&row[1]["difference"]["value"]) - (8.0 / 15.0 - 1.0)).abs() < half_width(&row[1]["difference"]));
    assert!((0..2).all(|reward| half_width(&row[reward]) <= 0.02 * number(&row[reward]["value"])));
    // That no replication differed does not prove that none can.
    assert!(row[0]["difference"]["value"] == 0.0 && half_width(&row[0]["difference"]) > 0.0);
    let table = study.run(&format!("{line} --report r.html")).out;
    for words in ["Differences from servers=1:", "significantly lower", "not significant", "differences: 1 of 2."] {
        assert!(table.contains(words), "{table}");
    }
    assert!(read(&study, "r.html").contains("difference from the baseline"));
}

#[test]
fn each_row_is_paired_with_its_own_baseline_also_in_shards() {
    let (study, line) =
        (Study::of(QUEUE), "sweep m.sdes --solve --over room=1,2,5 --over load=0.5,0.9 --baseline room=2");
    for row in study.json(line)["rows"].as_array().unwrap() {
        let (load, room) = (number(&row["params"]["load"]), number(&row["params"]["room"]) as i32);
        let change = exact(load, room)[0] - exact(load, 2)[0];
        assert!((number(&row["rewards"][0]["difference"]["value"]) - change).abs() < 1e-9, "{row}");
    }
    for shard in 0..4 {
        write(&study, &format!("s{shard}"), &study.run(&format!("{line} --format json --shard {shard}/4")).out);
    }
    let whole = study.run(&format!("{line} --format csv")).out;
    assert!(whole.starts_with("room,load,length,length_low,length_high,length_difference,length_difference_low,"));
    assert_eq!(study.run("merge s0 s1 s2 s3 --format csv").out, whole);
}

#[test]
fn designs_come_from_a_file_and_from_factors() {
    let study = Study::of(QUEUE);
    write(&study, "p.csv", "\u{feff}room; speed\r\n2; Slow\r\n\r\n7; Fast\r\n");
    let sweep = study
        .json("sweep m.sdes --solve --points p.csv --over load=0.1..=2:*4 --baseline room=2 --baseline speed=Slow");
    assert_eq!(values(&sweep, "room"), json!([2, 2, 2, 7, 7, 7]));
    assert_eq!(values(&sweep, "load"), json!([0.1, 0.4, 1.6, 0.1, 0.4, 1.6]));
    let change = exact(0.8, 7)[0] - exact(1.6, 2)[0];
    assert!((number(&sweep["rows"][5]["rewards"][0]["difference"]["value"]) - change).abs() < 1e-9);
    assert_eq!(values(&study.json("sweep m.sdes --solve --over room=1..8:*1.5"), "room"), json!([1, 2, 3, 5, 8]));
    assert_eq!(values(&study.json("sweep m.sdes --solve --over load=1..=0.1:*0.1"), "load"), json!([1.0, 0.1]));
}

#[test]
fn wrong_comparisons_are_refused() {
    let study = Study::of(QUEUE);
    for (name, text) in
        [("p", "room,load\n1,0.5\n2,0.6"), ("typo", "rom\n1"), ("gap", "room,load\n1,"), ("bad", "room\n1\nx")]
    {
        write(&study, name, text);
    }
    for (flags, code, phrase) in [
        ("--over room=1,2 --baseline room=3", 2, "no row has room=3"),
        ("--over room=1,2 --baseline load=0.5", 2, "not swept"),
        ("--points p --baseline room=1", 2, "no row has room=1, load=0.6"),
        ("--points p --over room=3", 2, "twice"),
        ("--over room=1,2 --baseline room=1 --shard 0/2", 2, "need one effort"),
        ("--over load=0..=1:*10", 2, "one side of zero"),
        ("--points typo", 1, "did you mean `room`"),
        ("--points gap", 1, "line 2: the cell of `load` is empty"),
        ("--points bad", 1, "line 3"),
        ("--over room=1 --resume m.sdes", 2, "not written by `--resume`"),
    ] {
        study.assert_refuses(&format!("sweep m.sdes {flags}"), code, phrase);
    }
    assert_eq!(read(&study, "m.sdes"), QUEUE);
}

#[test]
fn a_study_gives_an_open_constant_its_values() {
    let study = Study::of("");
    write(&study, "c.prism", "ctmc const int N; module m x: [0..N] init 0; [] x < N -> 2: (x' = x + 1); endmodule");
    write(&study, "c.props", "\"time\": T=? [ F x = N ];");
    let sweep = study.json("sweep c.prism --solve --over N=1..=3");
    let times: Vec<f64> = (0..3).map(|row| number(&sweep["rows"][row]["rewards"][0]["value"])).collect();
    assert_eq!(times, [0.5, 1.0, 1.5]);
    assert_eq!(study.json("optimize c.prism --solve --minimize time --vary N=4,2,3")["params"]["N"], 2);
}

#[test]
fn a_study_that_is_taken_up_again_repeats_nothing_and_ends_the_same() {
    for line in [
        "sweep m.sdes --over room=1..=5 --precision 0.1",
        "sweep m.sdes --over room=1,2 --baseline room=1 --precision 0.1",
        "optimize m.sdes --maximize profit --vary room=1,3,9 --precision 0.1 --reward profit",
    ] {
        let (study, line) = (Study::of(QUEUE), format!("{line} --format csv --resume j"));
        let (whole, journal) = (study.run(&line), read(&study, "j"));
        let lines: Vec<&str> = journal.split_inclusive('\n').collect();
        // Two evaluations were finished, and a crash has cut the third short.
        write(&study, "j", &(lines[..3].concat() + &lines[3][..40]));
        let again = study.run(&line);
        assert_eq!((again.code, again.out), (0, whole.out));
        assert!(again.errors.contains("2 of the evaluations came from j"), "{}", again.errors);
        assert_eq!(read(&study, "j").lines().count(), lines.len() + 1);
        write(&study, "m.sdes", &QUEUE.replace("10 *", "11 *"));
        assert!(study.run(&line).errors.contains("nothing in j was of this model"));
    }
}

#[test]
fn a_sweep_can_go_over_tables() {
    let study = Study::of("param loads: [real] = [1.0]; reward all = sum(x for x in loads);");
    write(&study, "a.csv", "1\n2\n");
    write(&study, "b.csv", "1\n2\n4\n");
    let sweep = study.json("sweep m.sdes --solve --over loads=@a.csv,@b.csv --baseline loads=@a.csv");
    assert_eq!(sweep["rows"][1]["rewards"][0]["difference"]["value"], 4.0);
}
