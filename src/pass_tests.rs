//! No pass of the lowering changes the path that a seed gives. The passes are private, so this test is inside the crate.

#[path = "../tests/it/engines/random_model.rs"]
mod random_model;
#[path = "../tests/it/engines/random_net.rs"]
mod random_net;

use crate::model::{analyse, on_large_stack};
use crate::runtime::dist::Rng;
use crate::runtime::engine::{Simulator, Stop};
use crate::runtime::lower::{Options, Pass};
use crate::runtime::net::{Net, Settings};
use rand::SeedableRng;
use std::path::Path;

/// Asserts that a model takes one path with all passes, with each one off, and with none. Returns its firings.
fn firings_on_the_one_path(text: &str, folder: &Path, common_numbers: bool) -> u64 {
    let root = folder.join("model.sdes");
    let files = |path: &Path| if path == root { Ok(text.as_bytes().to_vec()) } else { std::fs::read(path) };
    let mut model = analyse(&root, &files, &Settings::default(), Default::default()).model.expect(text);
    let mut path = |options: Options| {
        model.interpreter.options = options;
        let net = Net::build(
            model.ir.blueprint.clone(),
            &model.interpreter,
            &Settings { common_numbers, ..Settings::default() },
        )
        .unwrap();
        let mut simulator = Simulator::new(&net, &model.interpreter, Rng::seed_from_u64(1));
        let mut stop = Ok(Stop::Firings);
        // A net that fills up without end would take long, and show nothing new once its places have indices.
        while stop == Ok(Stop::Firings)
            && simulator.firings() < 600
            && simulator.coloured_tokens() < 70 * net.places.len().div_ceil(8)
        {
            stop = simulator.advance(2000.0, 40).map_err(|fault| net.describe(&fault));
        }
        let state = stop.is_ok().then(|| {
            let areas: Vec<f64> = (0..net.rewards.gauges.len()).map(|gauge| simulator.take_integral(gauge)).collect();
            let counts: Vec<_> = (0..net.rewards.counters.len()).map(|counter| simulator.take_count(counter)).collect();
            format!("{:?} {areas:?} {counts:?} {:?}", simulator.marking.cells, simulator.chance)
        });
        (simulator.firings(), simulator.now(), stop, state)
    };
    let plain = path(Options::plain());
    assert_eq!(plain, path(Options::default()), "with all passes:\n{text}");
    assert_eq!(plain, path(Options::interpreted()), "with the interpreter's passes:\n{text}");
    for pass in Pass::ALL {
        assert_eq!(plain, path(Options::default().without(pass)), "without {pass:?}:\n{text}");
    }
    plain.0
}

/// Every fourth model runs with common random numbers.
fn assert_one_path(texts: impl Iterator<Item = String> + Send, folder: &Path) {
    let firings: Vec<u64> = on_large_stack(|| {
        texts.enumerate().map(|(k, text)| firings_on_the_one_path(&text, folder, k % 4 == 3)).collect()
    });
    let lively = firings.iter().filter(|&&firings| firings > 100).count();
    assert!(3 * lively > firings.len(), "only {lively} of {} models got going", firings.len());
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    let range = std::env::var("SDES_SEEDS").ok();
    let ends = range.as_deref().and_then(|range| range.split_once(".."));
    ends.map_or(0..usual, |(first, end)| first.parse().unwrap()..end.parse().unwrap())
}

#[test]
fn random_models_take_one_path_whatever_the_passes() {
    assert_one_path(seeds(80).map(random_model::generate), Path::new(""));
}

#[test]
fn random_nets_take_one_path_whatever_the_passes() {
    assert_one_path(seeds(200).map(|seed| random_net::Net::random(seed).text()), Path::new(""));
}

#[test]
fn the_models_of_the_project_take_one_path_whatever_the_passes() {
    for folder in ["examples", "tests/models", "benches/yardsticks/models", "benches/speed"] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        let paths = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        let models = paths.filter(|path| path.extension().is_some_and(|extension| extension == "sdes"));
        assert_one_path(models.map(|path| std::fs::read_to_string(path).unwrap()), &folder);
    }
}
