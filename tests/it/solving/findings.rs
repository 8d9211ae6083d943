//! `solve --distribution` and `states --paths-to`.

use super::on_text;
use serde_json::json;

/// The rows of the file, after its header.
fn distribution(model: &str, header: &str) -> Vec<Vec<f64>> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("states.csv");
    let reply = on_text("solve", model, &format!("--distribution {}", file.display()));
    assert_eq!(reply.code, 0, "{}", reply.errors);
    let text = std::fs::read_to_string(file).unwrap();
    assert_eq!(text.lines().next(), Some(header));
    text.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}

/// A loss system has the same distribution whatever its service times are.
#[test]
fn the_distribution_has_a_row_for_each_marking_under_every_method() {
    for (servers, service) in [(2, "rate 1"), (1, "delay uniform(0, 2)"), (2, "delay 1")] {
        let model = format!(
            "place Busy capacity {servers};
            transition Arrive {{ rate 1; out Busy; }}
            transition Serve {{ in Busy; servers infinite; {service}; }}"
        );
        let rows = distribution(&model, "Busy,probability,error");
        let exact = if servers == 1 { &[0.5, 0.5][..] } else { &[0.4, 0.4, 0.2] };
        assert_eq!(rows.len(), exact.len());
        assert!(rows.iter().all(|row| (row[1] - exact[row[0] as usize]).abs() <= row[2] + 1e-14), "{rows:?}");
    }
}

const PLANT: &str = "
    place Up[3] = 1; place Down[3];
    transition Fail[i in 0..3] { in Up[i]; rate [1.0, 2.0, 0.1][i]; out Down[i]; }
    transition Mend[i in 0..3] { in Down[i]; rate 10; out Up[i]; }
    fn stopped() -> bool { #Down[0] + #Down[1] == 2 || #Down[2] == 1 }";

#[test]
fn paths_come_with_their_shares_and_the_minimal_cut_sets() {
    let found = on_text("states", PLANT, "--paths-to stopped()").json;
    let paths = [("Fail[1]", 2.0, 1.0, 11.1, "Fail[0]"), ("Fail[0]", 1.0, 2.0, 12.1, "Fail[1]")];
    let all = (0.1 + 2.0 * 1.1 / 11.1 + 2.1 / 12.1) / 3.1;
    assert!((found["probability"].as_f64().unwrap() - all).abs() < 1e-12, "{found}");
    for (path, (first, rate, next, exit, second)) in found["paths"].as_array().unwrap().iter().zip(paths) {
        assert_eq!(path["firings"], json!([first, second]));
        assert!((path["share"].as_f64().unwrap() - rate / 3.1 * next / exit / all).abs() < 1e-12);
    }
    assert_eq!(found["paths"].as_array().unwrap().len(), 5);
    assert_eq!(found["cut_sets"], json!([["Fail[2]"], ["Fail[0]", "Fail[1]"]]));
}

#[test]
fn a_condition_may_hold_at_once_or_never_or_be_wrong() {
    assert_eq!(on_text("states", PLANT, "--paths-to true").json["cut_sets"], json!([[]]));
    assert_eq!(on_text("states", PLANT, "--paths-to #Up[0]>1").json["paths"], json!([]));
    let reply = on_text("states", PLANT, "--paths-to #Dwon[0]>0");
    assert!(reply.code == 2 && reply.errors.contains("Dwon"), "{}", reply.errors);
}
