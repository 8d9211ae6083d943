use super::*;

const PERIODIC: &str = "place A = 1; place B;
    transition Go { in A; delay 3; out B; }
    transition Back { in B; delay 0.7; out A; }
    reward share = prob(#A == 1); reward rounds = throughput(Go); reward never = prob(#A == 2);";

#[test]
fn a_busy_queue_started_empty_reaches_its_precision() {
    let results = simulate(QUEUE, &["length", "served", "response", "p95", "little"], |_| ());
    for (name, exact) in [("length", 9.0), ("served", 0.9), ("response", 10.0), ("p95", 29.957), ("little", 10.0)] {
        assert_near(&results, name, &[exact]);
        let estimate = estimates(&results, name)[0];
        assert!(estimate.half_width().unwrap() <= 0.05 * estimate.value.unwrap());
    }
}

#[test]
fn a_very_heavy_load_is_not_taken_for_instability() {
    assert_near(&simulate(&queue(0.99), &["length"], |options| options.precision = 0.2), "length", &[99.0]);
}

#[test]
fn an_overloaded_queue_is_unstable_but_its_throughput_is_not() {
    let results = simulate(&queue(3.0), &["length", "response", "served"], |_| ());
    assert_eq!([status(&results, "length"), status(&results, "response")], [Status::Unstable; 2]);
    assert_eq!(estimates(&results, "length")[0].value, None);
    assert_near(&results, "served", &[1.0]);
    assert!(results.fell_short && warns(&results, "keeps growing"));
}

#[test]
fn a_large_buffer_that_fills_slowly_is_stable() {
    let text =
        "place Queue capacity 20_000; transition Arrive { rate 2; out Queue; } transition Serve { in Queue; rate 1; }
        reward accepted = throughput(Arrive);";
    assert_near(&simulate(text, &[], |_| ()), "accepted", &[1.0]);
}

#[test]
fn a_backlog_that_no_reward_shows_is_waited_out() {
    let text = "place Queue = 10_000; transition Arrive { rate 0.5; out Queue; } transition Serve { in Queue; rate 1; }
        reward served = throughput(Serve);";
    assert_near(&simulate(text, &[], |_| ()), "served", &[0.5]);
}

fn with_a_late_change(delay: &str) -> Results {
    let text = format!(
        "var fast = false; transition Switch {{ guard !fast; delay {delay}; set fast = true; }}
         transition Tick {{ rate if fast {{ 2 }} else {{ 1 }}; }} reward ticks = throughput(Tick);"
    );
    simulate(&text, &[], |_| ())
}

#[test]
fn a_late_change_is_waited_for() {
    for delay in ["2500", "50_000", "exponential(mean: 10_000)"] {
        assert_near(&with_a_late_change(delay), "ticks", &[2.0]);
    }
}

#[test]
fn a_change_too_late_to_wait_for_is_named() {
    let results = with_a_late_change("1e12");
    assert_eq!(status(&results, "ticks"), Status::Imprecise);
    assert!(warns(&results, "the early time: `Switch`") && warns(&results, "about 1e12"), "{:?}", results.warnings);
}

#[test]
fn closed_classes_count_by_their_probability_and_not_by_their_firings() {
    let results = simulate(include_str!("../../statistics/fates.sdes"), &[], |options| options.precision = 0.1);
    assert_near(&results, "ticks", &[2.0]);
    assert_near(&results, "fast", &[0.25]);
}

#[test]
fn slow_absorption_is_followed_to_its_end() {
    let text = "place Up = 2; place Down;
        transition Fail { in Up; servers infinite; rate 0.01; out Down; }
        transition Repair { in Down; guard #Up > 0; rate 1; out Up; }
        reward down = mean(#Down);";
    assert_near(&simulate(text, &[], |_| ()), "down", &[2.0]);
}

#[test]
fn the_intervals_of_a_periodic_model_cover_the_edges_of_its_windows() {
    let efforts = [(None, None), (Some(100.0), Some(1)), (Some(1000.0), Some(1)), (Some(1001.0), Some(3))];
    for effort in efforts {
        let results = simulate(PERIODIC, &[], |options| (options.horizon, options.replications) = effort);
        for (name, exact) in [("share", 3.0 / 3.7), ("rounds", 1.0 / 3.7), ("never", 0.0)] {
            let estimate = estimates(&results, name)[0];
            assert_eq!(status(&results, name), Status::Ok);
            assert!(estimate.low <= Some(exact) && Some(exact) <= estimate.high, "{effort:?} {name}: {estimate:?}");
        }
        assert!(estimates(&results, "rounds")[0].half_width() >= results.runs[0].horizon.map(f64::recip));
    }
}

#[test]
fn histograms_and_quantiles_cope_with_atoms() {
    let text = "place Queue: real fifo; transition Arrive { rate 0.5; out Queue: now; }
        transition Serve { in Queue: arrived; delay 1; }
        reward bins = histogram(now - arrived, on: Serve, edges: [0, 0.5, 1.5]);
        reward unqueued = quantile(0.3, now - arrived, on: Serve);
        reward found = quantile(0.3, #Queue, on: Arrive);";
    let results = simulate(text, &[], |_| ());
    // Erlang's formula for the waiting time of M/D/1, up to one service time.
    assert_near(&results, "bins", &[0.0, 0.5 * 0.25f64.exp()]);
    assert_near(&results, "unqueued", &[1.0]);
    assert_near(&results, "found", &[0.0]);
}

#[test]
fn long_run_and_transient_measures_combine() {
    let text = format!("{DUPLEX} reward product = throughput(Repair) * mttf;");
    assert_near(&simulate(&text, &["product"], |_| ()), "product", &[65.0 * 0.22 / 1.22]);
}

#[test]
fn threads_change_no_digit() {
    let text = format!("{} reward early = mean(#Queue, at: [1, 2]);", queue(0.5));
    let [one, several] = [1, 5].map(|threads| {
        let results = simulate(&text, &["little", "p95", "early"], |options| options.threads = Some(threads));
        (results.events, results.rewards)
    });
    assert_eq!(one, several);
}

#[test]
fn one_replication_is_one_path_of_the_given_length() {
    let text = "transition Tick { delay 1; } reward ticks = throughput(Tick);";
    let results = simulate(text, &[], |options| (options.horizon, options.replications) = (Some(500.5), Some(1)));
    assert_eq!(results.events, Some(500));
}

#[test]
fn a_horizon_too_short_to_settle_gives_no_interval() {
    let effort = |options: &mut Options| (options.horizon, options.replications) = (Some(200.0), Some(400));
    let results = simulate(&queue(0.99), &["length"], effort);
    assert_eq!((status(&results, "length"), estimates(&results, "length")[0].low), (Status::Imprecise, None));
    assert!(warns(&results, "--horizon"));
}

#[test]
fn a_clock_that_counts_is_followed_through_its_cycle() {
    let calendar = "import std.time;
        instance day = time.Calendar([h * time.HOUR for h in 0..24], [if h < 7 { 1 } else { 5 } for h in 0..24]);
        transition Request { rate day.level / 100; } reward requests = 100 * throughput(Request);";
    let token = "place Hour: int = [0]; transition Strike { in Hour: hour; delay 3600; out Hour: (hour + 1) % 24; }
        transition Request { rate if any(hour < 7 for hour in Hour) { 0.01 } else { 0.05 }; }
        reward requests = 100 * throughput(Request);";
    for text in [calendar, token] {
        assert_near(&simulate(text, &[], |_| ()), "requests", &[92.0 / 24.0]);
    }
}

#[test]
fn a_week_of_shifts_is_weighed_evenly() {
    let text = "import std.time; instance shift = time.Shift(0, time.DAY, time.WORKDAYS);
        instance day = time.Calendar([0, 8 * time.HOUR, 16 * time.HOUR], [0.1, 1, 0.4]);
        transition Other { rate 0.02; } reward load = mean(#shift.On * day.level);";
    assert_near(&simulate(text, &[], |options| options.precision = 0.003), "load", &[5.0 / 14.0]);
}

#[test]
fn a_run_that_is_stopped_before_a_known_change_is_not_ok() {
    let text = "place New = 1; transition Age { in New; delay 2e6; }
        transition Tick { rate if #New > 0 { 2 } else { 5 }; } reward ticks = throughput(Tick);";
    let results = simulate(text, &[], |options| options.max_time = 0.3);
    if status(&results, "ticks") == Status::Ok {
        assert_near(&results, "ticks", &[5.0]);
    }
}

#[test]
fn a_stay_of_a_fixed_delay_equals_that_delay() {
    let text = "place Queue: real fifo; transition Arrive { rate 0.5; out Queue: now; }
        transition Serve { in Queue: came; delay 0.3; }
        reward waited = prob(now - came > 0.3, on: Serve); reward prompt = prob(now - came == 0.3, on: Serve);";
    let results = simulate(text, &[], |_| ());
    assert_near(&results, "waited", &[0.15]);
    assert_near(&results, "prompt", &[0.85]);
}
