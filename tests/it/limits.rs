//! What is too large, too slow or bound to fail is told in time.

use crate::statistics::command::{folder_with, sdes};

#[cfg(target_os = "linux")]
#[test]
fn what_would_not_fit_under_a_cap_on_memory_is_refused() {
    let lines = |count: usize, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    let cases = [
        (lines(100_000, |i| format!("place P{i} = 1; transition T{i} {{ in P{i}; rate 1; }}\n")), "check", 1),
        (format!("<pnml><net id='n'>{}</net></pnml>", lines(200_000, |i| format!("<place id='p{i}'/>"))), "check", 1),
        ("place P = 11_900_000; transition T { in P; servers infinite; delay uniform(1, 2); } reward r = mean(#P, at: 1);".into(), "run --engine interpret", 3),
        ("place P: real by token; transition T { rate 1; out 1000 * P: now; } reward r = mean(#P, at: 12_000);".into(), "run --engine interpret", 3),
    ];
    for (text, command, code) in cases {
        let line = format!("ulimit -v 1000000; exec \"$0\" {command} m.sdes");
        let (folder, mut shell) = (folder_with(&text), std::process::Command::new("sh"));
        let output = shell.args(["-c", &line, env!("CARGO_BIN_EXE_sdes")]).current_dir(folder.path()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && said.contains("ulimit -v"), "{text:.60}: {said:.600}");
    }
}

#[test]
fn solve_warns_of_a_model_without_rewards() {
    let folder = folder_with("place Up = 1; transition Fail { in Up; rate 1; }");
    assert!(sdes(folder.path(), "solve m.sdes").err.contains("has no rewards"));
    assert_eq!(sdes(folder.path(), "solve m.sdes --distribution d.csv").err, "");
}

#[test]
fn check_warns_of_a_negative_delay_that_can_be_reached() {
    for (tokens, warns) in [(1, true), (0, false)] {
        let folder =
            folder_with(&format!("param late = 5.0; place P = {tokens}; transition T {{ in P; delay 3 - late; }}"));
        let checked = sdes(folder.path(), "check m.sdes");
        assert_eq!((checked.code, checked.err.contains("the delay of `T` is -2")), (Some(0), warns), "{}", checked.err);
    }
}
