use std::path::Path;

use super::command::{folder_with, sdes};
use super::*;

const EFFORT: &str = "--engine interpret --format json --horizon 400 --replications 150";

fn shard(folder: &Path, name: &str, flags: &str) {
    let ran = sdes(folder, &format!("run m.sdes {EFFORT} {flags}"));
    assert_eq!(ran.code, Some(0), "{}", ran.err);
    std::fs::write(folder.join(name), ran.out).unwrap();
}

#[test]
fn merged_shards_give_the_digits_of_the_whole_run_without_the_model_file() {
    let model = format!("{QUEUE} reward early = mean(#Queue, at: [1, 2]); reward wait = time_until(#Queue > 2);");
    for flags in ["--set load=0.5 --seed 7", "--set load=0.3 --set limit=9 --rare --reward overflow"] {
        let folder = folder_with(&model);
        let whole = sdes(folder.path(), &format!("run m.sdes {EFFORT} {flags}")).json();
        (0..3).for_each(|index| shard(folder.path(), &format!("{index}.json"), &format!("{flags} --shard {index}/3")));
        std::fs::remove_file(folder.path().join("m.sdes")).unwrap();
        let merged = sdes(folder.path(), "merge 2.json 0.json 1.json --format json").json();
        for key in ["rewards", "events", "params", "seed", "splitting"] {
            assert_eq!(merged[key], whole[key]);
        }
    }
}

#[test]
fn shards_that_do_not_belong_together_are_refused_and_missing_ones_named() {
    let folder = folder_with("param r = 1.0; transition Tick { rate r; } reward ticks = throughput(Tick);");
    let folder = folder.path();
    for (name, flags) in [("a", "0/3"), ("seed", "1/3 --seed 2"), ("set", "1/3 --set r=2"), ("count", "1/2")] {
        shard(folder, name, &format!("--shard {flags}"));
    }
    let text = std::fs::read_to_string(folder.join("a")).unwrap();
    std::fs::write(folder.join("cut"), &text[..text.len() / 2]).unwrap();
    std::fs::write(folder.join("edited"), text.replace("\"index\":0", "\"index\":1")).unwrap();
    std::fs::write(
        folder.join("m.sdes"),
        "param r = 1.0; transition Tick { rate 2 * r; } reward ticks = throughput(Tick);",
    )
    .unwrap();
    shard(folder, "model", "--shard 1/3");
    let refusals = [
        ("a", "duplicate"),
        ("seed", "different seeds"),
        ("set", "different parameters"),
        ("count", "different divisions"),
        ("model", "different models"),
        ("cut", "not the whole output"),
        ("edited", "damaged"),
    ];
    for (other, why) in refusals {
        let ran = sdes(folder, &format!("merge a {other}"));
        assert!(ran.code == Some(1) && ran.err.contains(why), "{other}: {}", ran.err);
    }
    let partial = sdes(folder, "merge a");
    assert!(partial.code == Some(4) && partial.err.contains("1/3, 2/3") && partial.out.contains("50 replications"));
}

#[test]
fn a_shard_of_a_sweep_with_a_changed_digit_is_refused() {
    let folder = folder_with("param r = 1.0; transition Tick { rate r; } reward ticks = throughput(Tick);");
    let ran = sdes(folder.path(), "sweep m.sdes --solve --over r=0.25,2 --shard 0/1 --format json");
    let (mut edited, mut unsealed) = (ran.json(), ran.json());
    edited["rows"][0]["rewards"][0]["value"] = 0.26.into();
    assert!(unsealed.as_object_mut().unwrap().remove("checksum").is_some());
    let laid_out_anew = ran.json().to_string().replace(":2.0,", ":2,");
    for (text, code) in [(ran.out, 0), (laid_out_anew, 0), (unsealed.to_string(), 0), (edited.to_string(), 1)] {
        std::fs::write(folder.path().join("part"), &text).unwrap();
        let merged = sdes(folder.path(), "merge part");
        assert_eq!((merged.code, merged.err.contains("damaged")), (Some(code), code == 1), "{text}");
    }
}
