//! Models, values and results as people save, paste and store them.

use crate::statistics::command::{Ran, folder_with, sdes};
use std::path::Path;

const MODEL: &str = "/// Größe der Warteschlange
param last = 0.5;
param name = \"\";
place Größe capacity 3;
transition Kommen { rate last; out Größe; }
transition Gehen { in Größe; rate 1; }
reward länge = mean(#Größe);
reward named = int(name == \"café\") + 2 * int(name == \"a\\\"b\") + 0 * länge;
";

fn values(ran: &Ran) -> Vec<f64> {
    ran.json()["rewards"].as_array().unwrap().iter().map(|reward| reward["value"].as_f64().unwrap()).collect()
}

#[test]
fn encodings_line_ends_and_folders_change_no_result() {
    let utf16 =
        |bytes: fn(u16) -> [u8; 2], mark: &str| format!("{mark}{MODEL}").encode_utf16().flat_map(bytes).collect();
    let variants: [Vec<u8>; 9] = [
        format!("\u{feff}{MODEL}").into(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, ""),
        MODEL.chars().map(|c| c as u8).collect(),
        MODEL.replace('\n', "\r\n").into(),
        MODEL.replace('\n', "\r").into(),
        MODEL.trim_end().into(),
        MODEL.replace(' ', "\u{a0}").into(),
        MODEL.replacen("in Größe", "in Gro\u{308}ße", 1).into(),
    ];
    let outer = folder_with(MODEL);
    let clean = values(&sdes(outer.path(), "solve m.sdes --format json"));
    assert!((clean[0] - 11.0 / 15.0).abs() < 1e-9);
    let folder = outer.path().join("mes modèles (2)");
    std::fs::create_dir(&folder).unwrap();
    for bytes in variants {
        std::fs::write(folder.join("m.sdes"), &bytes).unwrap();
        assert_eq!(values(&sdes(&folder, "solve m.sdes --format json")), clean, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn two_encodings_in_one_file_are_refused_and_a_code_page_survives_formatting() {
    let folder = folder_with("");
    let file = folder.path().join("m.sdes");
    std::fs::write(&file, [MODEL.as_bytes(), b"// caf\xe9\n"].concat()).unwrap();
    let mixed = sdes(folder.path(), "check m.sdes");
    assert!(mixed.code == Some(1) && mixed.err.contains("line 9"), "{}", mixed.err);

    std::fs::write(&file, b"// \xcf\xf0\xe8\xe2\xe5\xf2\nplace  P;\n").unwrap();
    assert_eq!(sdes(folder.path(), "fmt m.sdes").code, Some(0));
    assert_eq!(std::fs::read(&file).unwrap(), b"// \xcf\xf0\xe8\xe2\xe5\xf2\nplace P;\n");
}

#[test]
fn pasted_values_work_or_are_named() {
    let folder = folder_with(MODEL);
    for (value, named) in [("cafe\u{301}", 1.0), ("„café“", 1.0), ("‘café’", 1.0), ("\"a\\\"b\"", 2.0), ("tea", 0.0)]
    {
        assert_eq!(values(&sdes(folder.path(), &format!("solve m.sdes --format json --set name={value}")))[1], named);
    }
    let refusals = [
        ("solve m.sdes --set last=0,5", "decimal point"),
        ("solve m.sdes --set last=50%", "fraction"),
        ("solve m.sdes --set last=½", "U+00BD"),
        ("solve m.sdes --set lsat=1", "did you mean `last`"),
        ("solve m.sdes --reward lange", "did you mean `länge`"),
        ("sweep m.sdes --solve --over last=0,05", "decimal point"),
    ];
    for (line, words) in refusals {
        let ran = sdes(folder.path(), line);
        assert!(ran.code == Some(2) && ran.err.contains(words), "{line}: {}", ran.err);
    }
}

/// These files stay as they are. If a change cannot read them, it needs a migration and not new files.
#[test]
fn stored_shards_still_merge() {
    assert_shards_merge("tests/stored");
}

#[test]
fn stored_shards_of_version_0_2_still_merge() {
    assert_shards_merge("tests/stored/0.2.0");
}

fn assert_shards_merge(folder: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    for kind in ["run", "rare", "sweep"] {
        let merged = sdes(&folder, &format!("merge {kind}-0.json {kind}-1.json --format csv"));
        assert_eq!(merged.code, Some(0), "{}", merged.err);
        let stored = std::fs::read_to_string(folder.join(format!("{kind}.csv"))).unwrap();
        let cells = |text: &str| text.split([',', '\n']).map(|cell| cell.trim().to_string()).collect::<Vec<_>>();
        assert_eq!(cells(&merged.out).len(), cells(&stored).len(), "{}", merged.out);
        for (found, stored) in cells(&merged.out).iter().zip(cells(&stored)) {
            match (found.parse::<f64>(), stored.parse::<f64>()) {
                // None of these rewards can be negative, so their intervals end at zero.
                (Ok(found), Ok(stored)) => {
                    assert!((found - stored.max(0.0)).abs() <= 1e-9 * stored.abs(), "{kind}: {found}")
                }
                _ => assert_eq!(*found, stored),
            }
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn what_has_no_end_is_refused_under_a_memory_cap() {
    let growing = "place Pile; transition Add { rate 1; out Pile; } reward size = mean(#Pile);";
    let coloured =
        "place Pile: real; transition Add { rate 1; out 1000 * Pile: now; } reward size = mean(#Pile, at: 1e9);";
    let cases = [
        (format!("const x = {}1{};", "(".repeat(100_000), ")".repeat(100_000)), "check", 1, "256"),
        ("const x = [0; 1_000_000_000_000]; place P = x[1];".into(), "check", 1, "limit"),
        ("import \"m.sdes\" as again;".into(), "check", 1, "import"),
        (growing.into(), "solve", 3, "`Pile`"),
        (coloured.into(), "run --engine interpret --threads 16", 3, "coloured tokens"),
    ];
    for (text, command, code, words) in cases {
        let line = format!("ulimit -v 2000000; exec \"$0\" {command} m.sdes");
        let (folder, mut shell) = (folder_with(&text), std::process::Command::new("sh"));
        let output = shell.args(["-c", &line, env!("CARGO_BIN_EXE_sdes")]).current_dir(folder.path()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && said.contains(words), "{command}: {said}");
    }
}
