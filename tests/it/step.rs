//! `sdes step`, from a pipe.

use assert_cmd::Command;

/// The exit code, what the commands printed, and the errors.
fn play(model: &str, commands: &str) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.sdes"), model).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_sdes"));
    let output =
        command.current_dir(&folder).args(["step", "-q", "model.sdes"]).write_stdin(commands).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn answers(transcript: &str) -> Vec<&str> {
    transcript.split("\n> print ").skip(1).map(|rest| rest.lines().nth(1).unwrap()).collect()
}

const SHOP: &str = r#"
    type Job { name: string, size: int }
    place Shelf: Job = [Job(name: "a", size: 4), Job(name: "b", size: 1), Job(name: "b", size: 1)];
    place Busy: Job;
    place Free = 1;
    place Awake = 1;
    place Asleep;
    var done = 0;
    transition Start { in Shelf: job, Free; out Busy: job; }
    transition Work { in Busy: job; read Awake; delay job.size; memory age; out Free; set done = done + 1; }
    transition Doze { in Awake; delay 3; out Asleep; }
    transition Wake { in Asleep; delay 2; out Awake; }
"#;

#[test]
fn a_game_shows_bindings_activities_and_refusals() {
    let commands = "fire Work\n1\nnext\nback\nfire Work\nback\nrun 5.5\nuntil done == 2\nfire 9\nuntil done\nprint #Shelv\nrestart\n";
    let (code, transcript, errors) = play(SHOP, commands);
    assert_eq!(code, 1);
    insta::assert_snapshot!(format!("{transcript}\n{errors}"));
}

#[test]
fn expressions_see_the_state_whatever_strings_they_bring() {
    let model = r#"
        page Tag() { var label = "inner"; place Names: string = ["x", "y"]; }
        instance tag[2] = Tag();
        transition Tick { delay 1.5; set tag[1].label = "ticked"; }
    "#;
    let commands = "next\nprint tag[1].label == \"new\"\nprint [\"new\", tag[0].label, tag[1].label]\n\
        print count(n in tag[0].Names where n == \"other\" || n == \"y\")\nprint tag[1].Names\nprint 2 * now\n";
    let (code, transcript, _) = play(model, commands);
    assert_eq!(answers(&transcript), ["false", r#"["new", "inner", "ticked"]"#, "1", r#"2: "x", "y""#, "3.0"]);
    assert_eq!(code, 0);
}

#[test]
fn going_back_and_forth_retraces_a_random_path() {
    let model = std::fs::read_to_string("examples/workshop.sdes").unwrap();
    let state = "print [now, #Waiting, sum(j.arrived for j in Busy)]";
    let (_, transcript, _) =
        play(&model, &format!("next 300\n{state}\nnext 50\n{state}\nback 120\nnext 70\n{state}\n"));
    let [first, later, again] = answers(&transcript)[..] else { panic!("{transcript}") };
    assert!(first == again && first != later);
}

#[test]
fn a_fault_leaves_the_game_before_its_firing() {
    let model = "var n = 3; var x = 0.0; transition T { delay 1; set n = n - 1; set x = 1 / n; }";
    let (code, transcript, errors) = play(model, "run 10\nprint [n, now]\n");
    assert_eq!((code, answers(&transcript)), (3, vec!["[0.0, 3.0]"]));
    assert!(errors.contains("division by zero"), "{errors}");
}

#[test]
fn a_game_knows_a_dead_end_and_checks_invariants() {
    let model = "place P = 2; transition T { in P; delay 1; }";
    let (code, transcript, _) = play(model, "print dead()\nuntil dead()\nprint #P\nprint dead()\n");
    assert_eq!((code, answers(&transcript)), (0, vec!["false", "0", "true"]));
    let (_, _, errors) = play(&format!("{model} invariant #P > 0;"), "next\nnext\n");
    assert!(errors.contains("the invariant `#P > 0` does not hold"), "{errors}");
}
