//! A tabulated chain and a packed marking are short cuts that must not change the path.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use sdes::{Model, Options};
use std::fmt::Write;

/// Exponential single servers with weighted arcs, inhibitors and capacities. Some places outgrow a byte.
fn plain_net(seed: u64) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (places, mut text) = (random.random_range(3..14), String::new());
    for place in 0..places {
        let capacity = ["", " capacity 9", " capacity 70"][random.random_range(0..3)];
        writeln!(text, "place P{place}{capacity} = {};", random.random_range(0..8)).unwrap();
    }
    for id in 0..places + random.random_range(1..12) {
        let (from, to) = (id % places, (id + random.random_range(1..places)) % places);
        let [taken, put] = [(); 2].map(|()| [1, 1, 1, 1, 2, 0][random.random_range(0..6)]);
        let inhibitor = if random.random_bool(0.2) { format!("inhibit 4 * P{to};") } else { String::new() };
        let rate = random.random_range(0.2..2.0);
        writeln!(text, "transition T{id} {{ in {taken} * P{from}; {inhibitor} rate {rate}; out {put} * P{to}; }}")
            .unwrap();
    }
    text + "reward one = mean(#P0, to: 3000); reward two = prob(#P1 > #P2, to: 3000);
        reward fired = total(1, on: T0, to: 3000) + throughput(T1, to: 3000);"
}

#[test]
fn short_cuts_take_the_path_of_the_ordinary_loop() {
    let mut long = 0;
    for seed in super::seeds(60) {
        let text = plain_net(seed);
        // No table can hold a net that reads the time.
        let [quick, ordinary] = ["", "reward stamps = total(now, on: T0, to: 3000);"].map(|more| {
            let mut options = Options::default();
            options.replications = Some(3);
            Model::parse(&format!("{text} {more}")).unwrap().simulate(&options).unwrap()
        });
        assert_eq!(quick.events, ordinary.events, "seed {seed}:\n{text}");
        for (own, other) in quick.rewards.iter().zip(&ordinary.rewards) {
            let [own, other] = [own, other].map(|reward| reward.scalar().unwrap().value.unwrap());
            assert!((own - other).abs() <= 1e-9 * other.abs(), "seed {seed}: {own} is not {other}\n{text}");
        }
        long += u32::from(ordinary.events > Some(10_000));
    }
    assert!(long >= 10, "only {long} nets stayed alive");
}
