//! That a reward which cannot be computed does not hide the others.

use super::{RUN, SOLVE, sdes};

const QUEUE: &str = "place Q capacity 1;
    transition Arrive { rate 1; out Q; } transition Serve { in Q; rate 1; }";

#[test]
fn a_fault_in_one_reward_is_its_own() {
    let model = format!(
        "{QUEUE}
        reward state = mean(1 / #Q);
        reward busy = mean(#Q);
        reward firing = mean(ln(#Q - 1), on: Arrive);
        reward arithmetic = sqrt(busy - 2);
        reward later[i in 0..2] = mean(1 / (#Q + i), at: 3);
        reward dependent = 1 + state;"
    );
    for command in ["run --precision 0.03 --engine jit", "run --precision 0.03 --engine interpret", SOLVE] {
        let reply = sdes(command, &model);
        reply.says(3, &["`state` cannot be computed: division by zero", "`arithmetic` cannot", "model.sdes:5:"]);
        assert_eq!(reply.column("status"), ["failed", "ok", "failed", "failed", "failed", "ok", "failed"], "{command}");
        assert!(reply.estimates(0)[0][0].is_nan() && (reply.estimates(1)[0][0] - 0.5).abs() < 0.03);
    }
}

#[test]
fn a_fault_in_the_net_or_in_every_reward_is_an_error() {
    let broken = "place Q; transition T { rate 1; out div(1, #Q) * Q; } reward a = mean(#Q); reward b = throughput(T);";
    for model in [broken, &format!("{QUEUE} reward a = mean(1 / #Q); reward b = a + 1;")] {
        for command in [RUN, SOLVE] {
            let reply = sdes(command, model);
            reply.says(3, &["error: division by zero"]);
            assert!(reply.rewards.is_empty());
        }
    }
}

#[test]
fn a_solver_leaves_out_what_only_simulation_gives() {
    let model = format!("{QUEUE} reward most = peak(#Q, to: 1); reward busy = mean(#Q); reward p = prob(most > 0);");
    let reply = sdes(SOLVE, &model);
    reply.says(3, &["is a `peak`", "a measure inside another", "sdes run"]);
    assert_eq!(reply.column("status"), ["failed", "ok", "failed"]);
}

#[test]
fn arithmetic_that_fails_on_some_paths_gives_no_number() {
    let model = format!("{QUEUE} reward r = mean(1 / total(1, on: Arrive, to: 1)); reward busy = mean(#Q, at: 9);");
    let reply = sdes(RUN, &model);
    reply.says(3, &["% of the paths"]);
    assert_eq!(reply.column("status"), ["failed", "ok"]);
}

#[test]
fn a_sweep_goes_on_after_a_reward_has_failed() {
    let model = format!("{QUEUE} param n = 0; reward odd = mean(1 / (#Q + n)); reward busy = mean(#Q);");
    sdes("sweep --over n=0,1 --precision 0.1", &model).says(3, &["with n=0: `odd` cannot be computed"]);
}
