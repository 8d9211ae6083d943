//! Arrays of rewards, and their selection.

use super::{RUN, SOLVE, gives, sdes};

const PLANT: &str = "
    enum Kind { Slow, Quick }
    page Unit(repair: real) {
        place Up = 1;
        transition Fail { in Up; rate 1; }
        transition Mend { inhibit Up; rate repair; out Up; }
        reward share[up in [false, true]] = prob((#Up == 1) == up);
        reward availability = share[true];
    }
    instance stage[i in 1..=3] = Unit(i);
    place Store[2] = 2;
    reward up[s in stage] = s.availability;
    reward stock[p in Store] = mean(#p);
    reward both[i in 1..=3, j in 1..=3 where i < j] = prob(#stage[i].Up + #stage[j].Up == 2);
    reward pace[k in Kind] = throughput(stage[1 + int(k)].Fail);";

#[test]
fn members_are_named_by_their_indices() {
    let reply = sdes(SOLVE, PLANT);
    let names = ["up[stage[1]]", "up[stage[2]]", "up[stage[3]]", "stock[Store[0]]", "stock[Store[1]]"];
    let more = ["both[1, 2]", "both[1, 3]", "both[2, 3]", "pace[Slow]", "pace[Quick]"];
    assert_eq!(reply.column("name"), [names, more].concat());
    assert!((reply.estimates(6)[0][0] - 0.375).abs() < 1e-7);
}

#[test]
fn a_name_selects_the_members_that_fit_it() {
    let selected = |names: &str| sdes(&format!("solve --reward {names}"), PLANT).column("name").join(" ");
    assert_eq!(selected("pace"), "pace[Slow] pace[Quick]");
    assert_eq!(selected("pace[Quick] --reward pace[*]"), "pace[Quick] pace[Slow]");
    assert_eq!(selected("both[*,3]"), "both[1, 3] both[2, 3]");
    assert_eq!(selected("stage[*].availability"), "stage[1].availability stage[2].availability stage[3].availability");
    assert_eq!(selected("stage[2].share"), "stage[2].share[false] stage[2].share[true]");
    sdes("solve --reward paces", PLANT).says(2, &["did you mean `pace`?"]);
    sdes("solve --reward both[3,*]", PLANT).says(2, &["no reward"]);
}

#[test]
fn other_rewards_use_members_and_whole_arrays() {
    let page = format!("{} instance stage[i in 1..=3] = Unit(i);", &PLANT[..PLANT.find("instance").unwrap()]);
    let net = page.replace("enum Kind { Slow, Quick }", "").replace("reward availability = share[true];", "");
    gives(
        &[RUN, SOLVE],
        &net,
        &[
            ("stage[3].share[true] - stage[3].share[false]", &[0.5]),
            ("sum(max(s.share) for s in stage)", &[0.5 + 2.0 / 3.0 + 0.75]),
            ("sum(pow(share, 2) for share in stage[3].share)", &[0.625]),
        ],
    );
    sdes(SOLVE, &format!("{PLANT} reward wrong = both[2, 1];")).says(1, &["`wrong`"]);
}

#[test]
fn members_are_solved_on_independent_parts() {
    let model = "page Unit(repair: real) {
            place Up = 1; transition Fail { in Up; rate 1; } transition Mend { inhibit Up; rate repair; out Up; }
        }
        instance unit_of[i in 1..=40] = Unit(i);
        reward up[i in [3, 9]] = prob(#unit_of[i].Up + #unit_of[i + 1].Up == 2);
        reward shares = histogram(#unit_of[4].Up, edges: [0, 1]);";
    let reply = sdes("solve --max-states 100000", model);
    for (reward, exact) in [0.75 * 0.8, 9.0 / 11.0, 0.2].into_iter().enumerate() {
        assert!((reply.estimates(reward)[0][0] - exact).abs() < 1e-7, "{:?}", reply.rewards);
    }
}
