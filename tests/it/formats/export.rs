//! An exported net is imported again and must solve to the model's own values.

use super::{Bench, contains};

/// The model's rewards are `throughput(T)`, `mean(x)` and `prob(c)`, which a GreatSPN project keeps.
#[track_caller]
fn survives(model: &str) -> Bench {
    let bench = Bench::new(model);
    let original = bench.json("solve net");
    let rewards = original["rewards"].as_array().unwrap().iter();
    let expected: Vec<_> =
        rewards.map(|reward| (reward["name"].as_str().unwrap(), reward["value"].as_f64().unwrap())).collect();
    assert_eq!(bench.done("export net -o net.PNPRO").err, "");
    bench.solves("net.PNPRO", &expected);
    bench
}

#[test]
fn pages_capacities_and_inhibitors() {
    let bench = survives(
        "param room = 2;
        page Queue(pace: real) {
            place Jobs capacity room;
            transition Serve { in Jobs; servers infinite; delay exponential(mean: 1 / pace); }
        }
        instance queue[i in 1..=2] = Queue(pace: i);
        transition Come { rate 1; out queue[1].Jobs; }
        transition Overflow { guard #queue[1].Jobs >= room; inhibit queue[2].Jobs; rate 1e-7; out queue[2].Jobs; }
        reward full = prob(#queue[1].Jobs == room);
        reward spilt = throughput(queue[2].Serve);",
    );
    contains(&bench.done("export net -o net.pnml --set room=1").err, &["`full`", "left out"]);
    bench.solves("net.pnml", &[("mean_queue_1_Jobs", 0.5)]);
}

#[test]
fn colours_draws_and_variables_unfold() {
    survives(
        "enum Kind { Small, Large }
        type Job { kind: Kind, again: bool }
        place Free = 2;
        place Busy: Job capacity 2;
        var tired = false;
        transition Come {
            in Free;
            rate if tired { 1 } else { 3 };
            out Busy: Job(kind: choose { 3 => Small, 1 => Large });
            set tired = !tired;
        }
        transition Finish {
            in Busy: job;
            servers infinite;
            rate match job.kind { Small => 4, Large => 1 };
            if job.kind == Large && !job.again { out Busy: job with (again: true); } else { out Free; }
        }
        reward large = mean(count(job in Busy where job.kind == Large));
        reward done = throughput(Finish);",
    );
}

#[test]
fn rates_arcs_and_branches_on_the_marking() {
    let bench = survives(
        "place Queue;
        transition Come { rate 2; if #Queue < 4 { out Queue; } }
        transition Serve { in Queue; rate 0.5 * min(#Queue, 2) + #Queue / 3; }
        transition Flush { in #Queue * Queue; guard #Queue % 2 == 1; rate 0.1; }
        reward waiting = mean(#Queue);",
    );
    bench.fails("export net -o net.pnml", 3, &["`Come`", "an inhibitor with a count"]);
    let varying = Bench::new("place Queue = 2; transition Serve { in Queue; rate #Queue / 3; }");
    varying.fails("export net -o net.pnml", 3, &["`Serve`", "PNML cannot hold"]);
}

const RIVALS: &str = "place Pool: int = [1, 1, 2]; place Idle = 1; place Busy: int;
    transition Pick { in Pool: x, Idle; out Busy: x; }
    transition Work { in Busy: x; rate x; out Pool: x, Idle; }
    reward done = throughput(Work);";

#[test]
fn one_server_stays_one_server() {
    survives(RIVALS).solves("net.PNPRO", &[("done", 1.2)]);
    Bench::new(RIVALS.replace("Idle = 1", "Idle = 2")).fails(
        "export net -o net.PNPRO",
        3,
        &["`Work`", "several colours"],
    );
    Bench::new(RIVALS.replace("int =", "int fifo =")).fails("export net -o net.PNPRO", 3, &["`Pick`"]);
}

#[test]
fn general_delays_go_to_greatspn_or_are_refused_by_name() {
    let model = |clauses: &str| Bench::new(format!("place P = 1; transition Work {{ in P; {clauses}; out P; }}"));
    let bench = model("delay erlang(stages: 3, mean: 6)");
    bench.done("export net -o net.PNPRO");
    contains(&bench.read("net.PNPRO"), &["Erlang[0.5, 3.0]"]);
    bench.fails("export net -o net.pnml", 3, &["`Work`", "not exponential"]);
    bench.fails("export net -o net.txt", 2, &[".pnml"]);
    model("delay weibull(shape: 2, scale: 1)").fails("export net -o net.PNPRO", 3, &["`Work`", "weibull"]);
    model("delay 1; memory age").fails("export net -o net.PNPRO", 3, &["age memory"]);
    let stamps = Bench::new("place P: real; transition Stamp { rate 1; out P: now; }");
    stamps.fails("export net -o net.PNPRO", 3, &["`Stamp`", "`now`"]);
    assert!(!stamps.0.path().join("net.PNPRO").exists());
}

#[test]
fn pnml_has_only_what_pipe_5_reads() {
    let queue = "place Queue capacity 3; transition Come { rate 1e-7; out Queue; } transition Rush { rate 1; guard #Queue < 2; out Queue; }
        transition Serve { in Queue; rate 1; }";
    let bench = Bench::new(queue);
    bench.done("export net -o net.pnml");
    let written = bench.read("net.pnml");
    assert!(!written.contains("<text>") && !written.contains("inhibitor"), "{written}");
    contains(&written, &["0.0000001"]);
    assert_eq!(bench.json("states net.pnml")["states"], 4);
    bench.solves("net.pnml", &[("mean_Queue", 1.0), ("throughput_Rush", 2.0 / 3.0)]);
    Bench::new(queue.replace("capacity 3", "")).fails("export net -o net.pnml", 3, &["`Rush`", "PIPE 5 ignores"]);
}

#[test]
fn a_tie_that_greatspn_would_settle_otherwise_is_refused() {
    let tie =
        "place P = 1; transition Fast { in P; delay 1; weight 9; out P; } transition Slow { in P; delay 1; out P; }";
    Bench::new(tie).fails("export net -o net.PNPRO", 3, &["`Slow`", "`Fast`", "weight"]);
    Bench::new(tie.replace("weight 9", "priority 2")).fails("export net -o net.PNPRO", 3, &["priority"]);
    Bench::new(tie.replace("weight 9;", "")).done("export net -o net.PNPRO");
}

#[test]
fn the_chain_is_a_generator_with_a_table_of_states() {
    let bench = Bench::new(
        "place Up = 1; place Down; place Checking;
        transition Fail { in Up; rate 2; out Checking; }
        transition Spurious { in Checking; weight 3; out Up; }
        transition Confirm { in Checking; out Down; }
        transition Mend { in Down; rate 4; out Up; }",
    );
    bench.done("export net -o chain.mtx");
    assert!(bench.read("chain.mtx").ends_with("\n2 2 4\n1 1 -0.5\n1 2 0.5\n2 1 4.0\n2 2 -4.0\n"));
    assert_eq!(
        bench.read("chain.states.csv"),
        "state number,initial probability,Up,Down,Checking\n1,1,1,0,0\n2,0,0,1,0\n"
    );
    Bench::new("transition Tick { delay 1; }").fails("export net -o chain.mtx", 3, &["`Tick`", "not exponential"]);
}
