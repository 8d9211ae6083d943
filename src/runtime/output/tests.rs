use super::*;

fn example() -> Results {
    let reward =
        |name: &str, status, outcome| RewardResult { name: name.into(), doc: None, status, outcome, method: None };
    let waiting = reward("waiting", Status::Ok, Outcome::Scalar(Estimate::new(0.84123, 0.83417, 0.84829)));
    Results {
        method: "simulation".into(),
        engine: Some("compile".into()),
        seed: Some(1),
        params: vec![("z".into(), 0.9.into()), ("a".into(), 2.into())],
        events: Some(1_843_200),
        seconds: 0.04,
        confidence: Some(0.95),
        rewards: vec![
            RewardResult { doc: Some("Jobs\x1b in\nline.\n\nMore.".into()), ..waiting },
            reward("up", Status::Ok, Outcome::Curve(vec![(0.0, Estimate::new(1.0, 1.0, 1.0))])),
            reward("=late", Status::Ok, Outcome::Histogram(vec![([0.0, 2.5], Estimate::new(2e-7, 1.5e-7, 2.5e-7))])),
            reward("length", Status::Unstable, Outcome::Scalar(Estimate::default())),
        ],
        runs: vec![Runs { replications: 300, horizon: Some(12345.6), warmup: Some(385.8) }],
        ..Results::default()
    }
}

#[test]
fn the_table_shows_the_digits_that_the_interval_supports() {
    let expected = "\
reward      value    95% interval
waiting     0.8412   [0.8341, 0.8483]    ±0.84%            Jobs  in line.
up
  at 0      1        [1, 1]
=late
  0 to 2.5  2.00e-7  [1.50e-7, 2.50e-7]  ±25%
length      -        -                           unstable

300 replications of length 12350, warm-up 386
1,843,200 firings, engine compile, seed 1, 0.04 s
";
    assert_eq!(render(&example(), Format::Table), expected);
}

#[test]
fn json_has_the_documented_keys_and_null_for_missing_numbers() {
    let text = render(&example(), Format::Json);
    assert!(text.find("\"z\"") < text.find("\"a\""));
    let expected = serde_json::json!({
        "format": 1, "method": "simulation", "engine": "compile", "seed": 1, "params": { "z": 0.9, "a": 2 },
        "events": 1_843_200, "seconds": 0.04,
        "rewards": [
            { "name": "waiting", "value": 0.84123, "low": 0.83417, "high": 0.84829, "status": "ok" },
            { "name": "up", "status": "ok", "points": [{ "at": 0.0, "value": 1.0, "low": 1.0, "high": 1.0 }] },
            { "name": "=late", "status": "ok",
              "bins": [{ "from": 0.0, "to": 2.5, "value": 2e-7, "low": 1.5e-7, "high": 2.5e-7 }] },
            { "name": "length", "value": null, "low": null, "high": null, "status": "unstable" },
        ]
    });
    assert_eq!(serde_json::from_str::<serde_json::Value>(&text).unwrap(), expected);
}

#[test]
fn csv_has_a_row_for_each_number_and_no_formula() {
    let expected = "\
name,value,low,high,status,at,from,to
waiting,0.84123,0.83417,0.84829,ok,,,
up,1.0,1.0,1.0,ok,0.0,,
'=late,2e-7,1.5e-7,2.5e-7,ok,,0.0,2.5
length,,,,unstable,,,
";
    assert_eq!(render(&example(), Format::Csv), expected);
}

#[test]
fn rounding_never_narrows_an_interval() {
    let texts = |value, low, high| Estimate::new(value, low, high).texts().map(Option::unwrap);
    assert_eq!(texts(1.0, 0.99963, 1.0), ["1.00000", "0.99963", "1.00000"]);
    assert_eq!(texts(0.0, 0.0, 3.69e-6), ["0", "0", "3.7e-6"]);
    assert_eq!(texts(-12345.6, -12999.9, -11700.1), ["-12346", "-13000", "-11700"]);
    assert_eq!(texts(0.001, -4.0, 4.0), ["0.001", "-4", "4"]);
    assert_eq!(cells(Estimate::new(7e-8, 0.0, 0.991)), ["7e-8", "[0, 1]", ""]);
}
