//! Results as one JSON object. Scripts rely on its keys.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Estimate, Outcome, Results, RewardResult};

/// Changes only if a key changes its meaning.
const FORMAT: u32 = 1;

pub fn render(results: &Results) -> String {
    let text = serde_json::to_string_pretty(results).expect("every key is a string");
    // A shard's sums are many, and get one line.
    match (&results.shard, text.strip_suffix("\n}")) {
        (Some(shard), Some(rest)) => format!("{rest},\n  \"shard\": {shard}\n}}\n"),
        _ => text + "\n",
    }
}

impl Serialize for Results {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("format", &FORMAT)?;
        map.serialize_entry("method", &self.method)?;
        entry_if_present(&mut map, "engine", &self.engine)?;
        entry_if_present(&mut map, "seed", &self.seed)?;
        map.serialize_entry("params", &InOrder(&self.params))?;
        entry_if_present(&mut map, "events", &self.events)?;
        entry_if_present(&mut map, "states", &self.states)?;
        map.serialize_entry("seconds", &((self.seconds * 1e6).round() / 1e6))?;
        let differences = |reward: usize| self.differences.get(reward).map_or(&[][..], Vec::as_slice);
        let rewards = self.rewards.iter().enumerate().map(|(id, reward)| Compared(reward, differences(id)));
        map.serialize_entry("rewards", &rewards.collect::<Vec<_>>())?;
        entry_if_present(&mut map, "splitting", &Some(&self.splitting).filter(|splitting| !splitting.is_empty()))?;
        entry_if_present(&mut map, "notes", &Some(&self.notes).filter(|notes| !notes.is_empty()))?;
        map.end()
    }
}

impl Serialize for RewardResult {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Compared(self, &[]).serialize(serializer)
    }
}

/// A reward with the differences of its numbers from a baseline, if there is one.
struct Compared<'a>(&'a RewardResult, &'a [Estimate]);

impl Serialize for Compared<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Compared(reward, differences) = *self;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &reward.name)?;
        if let Outcome::Scalar(estimate) = &reward.outcome {
            estimate_entries(&mut map, estimate, differences.first())?;
        }
        map.serialize_entry("status", reward.status.name())?;
        entry_if_present(&mut map, "method", &reward.method)?;
        match &reward.outcome {
            Outcome::Scalar(_) => {}
            Outcome::Curve(points) => {
                let points = points.iter().enumerate();
                let points = points.map(|(id, &(at, estimate))| Entry([("at", at)], estimate, differences.get(id)));
                map.serialize_entry("points", &points.collect::<Vec<_>>())?;
            }
            Outcome::Histogram(bins) => {
                let bins = bins.iter().enumerate();
                let bins =
                    bins.map(|(id, &([from, to], own))| Entry([("from", from), ("to", to)], own, differences.get(id)));
                map.serialize_entry("bins", &bins.collect::<Vec<_>>())?;
            }
        }
        map.end()
    }
}

/// A point of a curve or a bin of a histogram, with any difference.
struct Entry<'a, const N: usize>([(&'static str, f64); N], Estimate, Option<&'a Estimate>);

impl<const N: usize> Serialize for Entry<'_, N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.0.iter().try_for_each(|(key, position)| map.serialize_entry(key, position))?;
        estimate_entries(&mut map, &self.1, self.2)?;
        map.end()
    }
}

struct Difference<'a>(&'a Estimate);

impl Serialize for Difference<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        estimate_entries(&mut map, self.0, None)?;
        map.serialize_entry("significant", &self.0.is_significant())?;
        map.end()
    }
}

/// An object whose keys keep their order.
pub struct InOrder<'a, T = serde_json::Value>(pub &'a [(String, T)]);

impl<T: Serialize> Serialize for InOrder<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

fn estimate_entries<M: SerializeMap>(
    map: &mut M,
    estimate: &Estimate,
    difference: Option<&Estimate>,
) -> Result<(), M::Error> {
    map.serialize_entry("value", &estimate.value)?;
    map.serialize_entry("low", &estimate.low)?;
    map.serialize_entry("high", &estimate.high)?;
    entry_if_present(map, "difference", &difference.map(Difference))
}

fn entry_if_present<M: SerializeMap>(map: &mut M, key: &str, value: &Option<impl Serialize>) -> Result<(), M::Error> {
    value.as_ref().map_or(Ok(()), |value| map.serialize_entry(key, value))
}
