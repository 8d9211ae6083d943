//! What a run has hardly seen, or has yet to come to, never leaves a wrong number `ok`.

use super::*;

/// The reward `x` is not `ok`, for a reason that has these words.
#[track_caller]
fn assert_withheld(results: &Results, words: &str) {
    assert_eq!(status(results, "x"), Status::Imprecise, "{:?}", estimates(results, "x"));
    assert!(warns(results, words), "{:?}", results.warnings);
}

fn run(text: &str) -> Results {
    simulate(text, &[], |_| ())
}

/// A cost of about 100, and a loss that adds as much again, drawn in each of three ways.
fn losses(chance: f64, worth: f64) -> [(String, &'static str); 3] {
    let loss = worth / chance;
    let draws = [
        (format!("transition Draw {{ in Open; set loss = choose {{ 1 => 0, {chance:e} => {loss:e} }}; }}"), "arm 2"),
        (
            format!(
                "transition Safe {{ in Open; }} transition Hit {{ in Open; weight {chance:e}; set loss = {loss:e}; }}"
            ),
            "`Hit`",
        ),
        (
            format!(
                "const law: dist = choose {{ 1 => 0, {chance:e} => {loss:e} }}; transition Draw {{ in Open; set loss = sample(law); }}"
            ),
            "branch 2",
        ),
    ];
    let year = "var cost = 0.0; var loss = 0.0; place Year = 1; place Open; reward x = mean(cost + loss, at: 2);
        transition End { in Year; delay 1; out Open; set cost = sample(normal(mean: 100, sd: 10)); }";
    draws.map(|(draw, name)| (format!("{year} {draw}"), name))
}

#[test]
fn a_loss_too_unlikely_to_see_is_named_and_one_too_small_to_matter_is_not() {
    for (text, name) in losses(1e-9, 100.0) {
        let results = run(&text);
        assert_withheld(&results, name);
        assert!(estimates(&results, "x")[0].high > Some(199.0));
        assert_withheld(&simulate(&text, &[], |options| options.replications = Some(500)), name);
    }
    for (text, _) in losses(1e-9, 1.0) {
        assert_near(&run(&text), "x", &[101.0]);
    }
}

#[test]
fn a_loss_within_reach_is_waited_for() {
    let (text, _) = &losses(1e-4, 100.0)[0];
    assert_near(&simulate(text, &[], |options| options.precision = 0.3), "x", &[200.0]);
}

#[test]
fn an_early_end_of_a_long_life_is_found_by_its_hazard() {
    let text =
        "place Up = 1; transition Tick { rate 5; } transition Burst { in Up; delay weibull(shape: 2, scale: 1e5); }
        reward x = throughput(Tick, to: 1) + mean(1e11 * int(#Up == 0), at: 1);";
    assert_withheld(&run(text), "`Burst`");
}

const SERVER: &str = "place Queue capacity 20; place Up = 1; place Down; reward x = throughput(Serve);
    transition Arrive { rate 0.5; out Queue; } transition Serve { in Queue; read Up; rate 1; }
    transition Fail { in Up; read Queue; rate 1e-9; out Down; }";

#[test]
fn a_slow_failure_counts_by_how_long_it_lasts() {
    let brief = run(&format!("{SERVER} transition Repair {{ in Down; delay 500; out Up; }}"));
    assert_near(&brief, "x", &[0.5]);
    assert_eq!(brief.warnings, [""; 0]);
    let long = format!("{SERVER} transition Repair {{ in Down; delay 2e8; out Up; }}");
    assert_withheld(&run(&long), "`Fail` has a lasting effect");
}

#[test]
fn a_leak_is_found_although_one_loss_changes_nothing() {
    let text = "place Pool = 20; place Busy; transition Get { in Pool; rate 5; out Busy; } reward x = throughput(Get);
        transition Put { in Busy; servers infinite; rate 1; choose { 1 => { out Pool; }, 1e-8 => {} } }";
    assert_withheld(&run(text), "arm 2 of the choice");
}

#[test]
fn an_unlikely_closed_class_is_allowed_for() {
    let text = "place New = 1; place Faulty; place Queue; reward x = mean(#Queue + 1e8 * #Faulty);
        transition Sound { in New; } transition Flawed { in New; weight 1e-8; out Faulty; }
        transition Arrive { rate 0.5; out Queue; } transition Serve { in Queue; rate 1; }";
    assert_withheld(&run(text), "`Flawed`");
}

/// A tool that is changed after so many parts, which are counted in each of four ways.
fn tools(parts: u64) -> [String; 4] {
    let counts = [
        format!(
            "place Made; transition Make {{ read Up; rate 1; out Made; }} transition Worn {{ in Up, {parts} * Made; out Down; }}"
        ),
        format!(
            "var made = 0; transition Make {{ read Up; rate 1; set made = made + 1; }}
             transition Worn {{ in Up; guard made == {parts}; set made = 0; out Down; }}"
        ),
        format!(
            "var made = 0; place Due; transition Worn {{ in Up, Due; out Down; }}
             transition Make {{ read Up; rate 1; set made = made + 1; if (made + 1) % {parts} == 0 {{ out Due; }} }}"
        ),
        format!(
            "place Tool: int = [0]; transition Make {{ in Tool: wear; read Up; rate 1; out Tool: wear + 1; }}
             transition Worn {{ in Up, Tool: wear; guard wear >= {parts}; out Down, Tool: 0; }}"
        ),
    ];
    let rest = format!("transition Change {{ in Down; delay {parts} / 5; out Up; }} reward x = throughput(Make);");
    counts.map(|count| format!("place Up = 1; place Down; {count} {rest}"))
}

#[test]
fn a_count_is_followed_to_its_threshold_or_named() {
    for text in tools(5000) {
        assert_near(&run(&text), "x", &[1.0 / 1.2]);
    }
    for text in tools(2_000_000_000) {
        assert_withheld(&run(&text), "only the early time");
        let window = simulate(&text, &[], |options| (options.horizon, options.warmup) = (Some(1000.0), Some(0.0)));
        assert_near(&window, "x", &[1.0]);
    }
}

#[test]
fn a_rate_that_creeps_is_named_and_a_serial_number_is_not() {
    let wear = "var made = 0; transition Make { rate 1 + 1 / (1 + 1e-10 * made); set made = made + 1; }
        reward x = throughput(Make);";
    assert_withheld(&run(wear), "what `Make` reads");
    let results = run("type Job { id: int, came: real } var next = 0; place Queue: Job fifo;
        transition Arrive { rate 0.5; out Queue: Job(id: next, came: now); set next = next + 1; }
        transition Serve { in Queue: job; guard job.id < next; rate 1; }
        reward x = prob(now - job.came > 2, on: Serve, when: job.id % 2 == 0);");
    assert_near(&results, "x", &[(-1f64).exp()]);
    assert!(results.events < Some(1_500_000), "{:?}", results.events);
}

#[test]
fn a_calendar_written_with_now_is_weighed_evenly() {
    let text = "transition Ring { delay sample(exponential(mean: if now - floor(now / 50_000) * 50_000 < 40_000 { 10 } else { 2 })); }
        reward x = throughput(Ring);";
    assert_near(&run(text), "x", &[0.18]);
}

#[test]
fn a_fixed_cycle_of_any_length_is_weighed_evenly() {
    for up in [700, 2300, 20_000] {
        let text = format!(
            "place Up = 1; place Down; transition Make {{ read Up; rate 1; }} reward x = throughput(Make);
             transition Stop {{ in Up; delay {up}; out Down; }} transition Start {{ in Down; delay {up} / 4; out Up; }}"
        );
        assert_near(&run(&text), "x", &[0.8]);
    }
}

#[test]
fn a_start_that_is_never_quite_forgotten_widens_the_interval() {
    let text = "place Queue; transition Arrive { rate 1; out Queue; } transition Serve { in Queue; rate 1; }
        reward x = throughput(Serve);";
    assert_near(&run(text), "x", &[1.0]);
}

#[test]
fn a_declared_tail_is_named_only_where_it_matters() {
    let text =
        "var size = 0.0; place Once = 1; transition Draw { in Once; set size = sample(pareto(shape: 1.1, scale: 1)); }
        reward x = mean(size, at: 1); reward large = prob(size > 2, at: 1);";
    let results = run(text);
    assert_withheld(&results, "the tail of the distribution");
    assert_near(&results, "large", &[2f64.powf(-1.1)]);
}

#[test]
fn a_sample_shows_an_infinite_variance_that_no_distribution_declares() {
    let text = "var size = 0.0; place Once = 1; reward x = mean(size, at: 1);
        transition Draw { in Once; set size = exp(sample(exponential(mean: 0.9))); }";
    assert_withheld(&simulate(text, &[], |options| options.replications = Some(50_000)), "variance were infinite");
}

#[test]
fn a_second_regime_is_found_by_the_solver() {
    let text = "place Queue capacity 200; transition Serve { in Queue; rate 1; } reward x = mean(#Queue);
        transition Arrive { rate if #Queue >= 45 { 1.5 } else { 0.5 }; out Queue; }";
    assert_withheld(&run(text), "but 198 by `sdes solve`");
}

#[test]
fn a_given_window_of_a_calendar_gets_the_plain_interval() {
    let text = "import std.time; place Busy; instance load = time.Calendar([0, 4, 8, 16], [1, 2, 5, 10], period: 24);
        transition Arrive { rate load.level; out Busy; } transition Leave { in Busy; servers infinite; rate 1; }
        reward x = mean(#Busy); reward windowed = mean(#Busy, to: 24);";
    let results = simulate(text, &[], |options| {
        (options.horizon, options.warmup, options.replications) = (Some(24.0), Some(0.0), Some(400))
    });
    // All that arrives is served, but for what is there at the end.
    assert_near(&results, "x", &[(132.0 - 10.0 + 5.0 * (-8f64).exp()) / 24.0]);
    let [plain, windowed] = ["x", "windowed"].map(|name| estimates(&results, name)[0].half_width().unwrap());
    assert!((0.7..1.4).contains(&(plain / windowed)), "{plain} against {windowed}");
}

#[test]
fn a_path_too_long_for_now_to_resolve_is_shortened_or_named() {
    let text = "place Up = 1; place Switching: real; reward x = mean(now - began, on: Switch);
        transition Fail { in Up; rate 1e-8; out Switching: now; } transition Switch { in Switching: began; rate 1000; out Up; }";
    assert_near(&run(text), "x", &[1e-3]);
    let effort = |options: &mut Options| (options.horizon, options.replications) = (Some(1e12), Some(4));
    assert_withheld(&simulate(text, &[], effort), "cannot resolve");
}
