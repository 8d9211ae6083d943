//! Nets of queues and servers, on which the engines must agree in long runs, at faults, and while a passage is watched.

use super::{agreed, seeds};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::fmt::Write;

const LONG: [&str; 6] = ["--replications", "3", "--horizon", "3000", "--warmup", "50"];

struct Generator(Xoshiro256PlusPlus);

impl Generator {
    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.0.random_range(0..options.len())]
    }

    /// One or two queues and a machine that breaks. In a template, `@` is the own queue and `$` any queue.
    fn net(&mut self) -> String {
        let queues = self.0.random_range(1..3);
        let mut text = String::from(
            "type Job { at: real, laps: int } var level = 0; var last = Job(); place Up = 1; place Done capacity 4;
            fn pace(job: Job) -> real { 0.3 + 0.1 * ((job.laps + level) % 3) }\n",
        );
        let arrival = self.pick(&["rate 0.8;", "rate 0.9 / (1 + level);", "delay weibull(shape: 2, scale: 1.5);"]);
        let batch = self.pick(&["", "", "2 * ", "random_int(0, 2) * "]);
        writeln!(text, "transition Come {{ inhibit 9 * Q0; {arrival} out {batch}Q0: Job(at: now); }}").unwrap();
        text += self.pick(&[
            "",
            "transition Clear { in Done; servers infinite; rate 0.3; }\n",
            "transition Clear { in 2 * Done; delay uniform(0, 3); set level = (level + 1) % 3; }\n",
            "transition Fail { in Up; rate 0.05; } transition Mend { inhibit Up; delay uniform(1, 2); out Up; }\n",
        ]);
        for queue in 0..queues {
            let (any, server) = (self.0.random_range(0..queues), self.server(queue + 1 < queues));
            let start = self.pick(&["", " = [Job(), Job(laps: 1), Job()]"]);
            let server = server.replace('@', &format!("Q{queue}")).replace('$', &format!("Q{any}"));
            writeln!(text, "place Q{queue}: Job fifo{start};\ntransition S{queue} {{ {server} }}").unwrap();
        }
        for id in 0..2 {
            let measure = self.pick(&[
                "mean(#Q0 + level)",
                "prob(#Done > 1 || last.laps > 0)",
                "mean(now - job.at, on: S0)",
                "mean(#Q0, on: Come, when: level == 0)",
                "quantile(0.9, now - job.at, on: S0)",
                "histogram(job.laps, on: S0, edges: [0, 1, 2])",
                "throughput(S0, each: pace(job))",
                "mean(#Q0, at: [700, 1500.5])",
                "total(#Q0, from: 100, to: 900) + total(1, on: S0, from: 300, to: 800)",
            ]);
            writeln!(text, "reward r{id} = {measure};").unwrap();
        }
        text
    }

    fn server(&mut self, is_followed: bool) -> String {
        let needs =
            self.pick(&["", "", "read Up;", "inhibit 3 * Done;", "guard level < 2 || #$ > 1;", "read Q0: other;"]);
        let delay = self.pick(&[
            "delay uniform(0.1, 0.7);",
            "delay lognormal(mean: 0.4, sd: 0.3);",
            "delay weibull(shape: 3, scale: pace(job));",
            "delay if job.laps == 0 { erlang(stages: 2, mean: 0.5) } else { gamma(shape: 2, scale: 0.05 * (1 + #$)) };",
            "rate 2.5;",
        ]);
        let onward = if is_followed { "out Q1: job with (laps: job.laps + 1);" } else { "" };
        let effects = self.pick(&[
            "",
            "set last = job; set level = #$ % 3;",
            "if #Done < 4 { out Done; }",
            "choose { 9 => { }, 1 => { out $: job with (laps: #@ % 2); } }",
            "if job.laps == 0 { out @: job with (laps: 2); set last.laps = #@ % 2; }",
        ]);
        format!("in @: job; {needs} {delay} {onward} {effects}")
    }
}

#[test]
fn random_queues_take_one_path_in_all_engines() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut alive) = (folder.path().join("queues.sdes"), 0);
    for seed in seeds(8) {
        let text = Generator(Xoshiro256PlusPlus::seed_from_u64(seed)).net();
        std::fs::write(&path, &text).unwrap();

        let (code, results, messages) = agreed(&path, &LONG);
        assert!(matches!(code, Some(0 | 4)), "seed {seed}: {messages}\n{text}");
        alive += u32::from(results["events"].as_u64() > Some(2000));
    }
    assert!(alive >= 6, "only {alive} nets stayed alive");
}

#[test]
fn faults_late_in_a_run_are_the_same_in_all_engines() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("unusual.sdes");
    let model = "param twist = 0;
        var served = 0;
        place Jobs: real fifo;
        fn strikes(which: int) -> bool { twist == which && served == 1500 }
        transition Come { rate 0.9; out (if strikes(1) { 300_000 } else { 1 }) * Jobs: now; }
        transition Go {
            in Jobs: came;
            delay weibull(shape: 2, scale: 1) - 99 * int(strikes(2));
            set served = if strikes(3) { served * 9_000_000_000_000_000 } else { served + 1 };
            if strikes(4) { set served = 0; }
        }
        reward stay = quantile(0.5, if strikes(5) { sum(now - at for at in Jobs) } else { now - came }, on: Go);
        reward huge = mean(if strikes(6) { exp(served) } else { 1.0 }, on: Go);
        reward length = mean(if strikes(7) { exp(served) } else { #Jobs });";
    std::fs::write(&path, model).unwrap();
    for (twist, fails) in [false, false, true, true, true, false, true, true].into_iter().enumerate() {
        let twist = format!("twist={twist}");
        let (code, _, messages) = agreed(&path, &[&LONG[..], &["--set", &twist]].concat());
        assert_eq!(code == Some(3), fails, "{twist}: {messages}");
    }
}

#[test]
fn passages_and_rare_events_agree() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("watched.sdes");
    let model = "place Jobs: real fifo;
        transition Come { rate 0.7; out Jobs: now; }
        transition Go { in Jobs: came; delay uniform(0.5, 1.5); }
        reward long = prob(#Jobs >= 14);
        reward first = time_until(#Jobs >= 12);";
    std::fs::write(&path, model).unwrap();
    for flags in [&["--precision", "0.2"][..], &["--precision", "0.3", "--rare", "--reward", "long"]] {
        let (code, _, messages) = agreed(&path, flags);
        assert_eq!(code, Some(0), "{messages}");
    }
}

#[test]
fn a_ring_of_guarded_queues_agrees() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ring.sdes");
    let model = "place Queue[10]: real fifo = [0.0];
        transition Serve[i in 0..10] {
            in Queue[i]: came; guard #Queue[(i + 1) % 10] < 3; delay uniform(0, 2); out Queue[(i + 1) % 10]: now;
        }
        reward stay = mean(now - came, on: Serve[0]);";
    std::fs::write(&path, model).unwrap();
    let (_, results, messages) = agreed(&path, &LONG);
    assert!(results["events"].as_u64() > Some(20_000), "{messages}");
}
