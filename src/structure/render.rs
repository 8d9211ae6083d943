//! The findings as text, JSON and CSV.

use super::{Bounded, Improvement, Method, Structure, Sum};
use crate::runtime::output::{Format, InOrder, aligned, csv_number, csv_row, inert, significant};
use serde::Serialize;
use serde_json::{Value, json};

/// Of a list in the text form. JSON has all.
const MAX_SHOWN: usize = 100;

pub fn render(structure: &Structure, format: Format) -> String {
    match format {
        Format::Table => text(structure),
        Format::Json => json(structure),
        Format::Csv => csv(structure),
    }
}

fn text(structure: &Structure) -> String {
    let mut sections = Vec::new();
    let uncovered = |names: Vec<String>| (!names.is_empty()).then(|| format!("  not covered: {}\n", names.join(", ")));
    if let Some(invariants) = &structure.place_invariants {
        let equations = invariants.iter().map(|(sum, tokens)| format!("{} = {tokens}", written(sum, "#")));
        let places = structure.uncovered_places.iter().map(|(name, capacity)| match capacity {
            Some(capacity) => format!("{name} (capacity {capacity})"),
            None => name.clone(),
        });
        sections.push(list("Place invariants", equations) + &uncovered(places.collect()).unwrap_or_default());
    }
    if let Some(invariants) = &structure.transition_invariants {
        let rest = uncovered(structure.uncovered_transitions.clone()).unwrap_or_default();
        sections.push(list("Transition invariants", invariants.iter().map(|sum| written(sum, ""))) + &rest);
    }
    let conflicts = structure.conflicts.iter().map(|set| {
        let level = set.iter().all(|(_, priority)| *priority == set[0].1);
        let member = |(name, priority): &(String, i64)| {
            if level { name.clone() } else { format!("{name} (priority {priority})") }
        };
        set.iter().map(member).collect::<Vec<_>>().join(", ")
    });
    sections.push(list("Conflict sets of immediate transitions", conflicts));
    if !structure.confusions.is_empty() {
        let confusions = structure.confusions.iter().map(|[first, enabled, rival]| {
            format!("whether {first} fires before {rival} decides whether {enabled} competes with {rival}")
        });
        sections.push(list("Possible confusion, which priorities would settle", confusions));
    }
    sections
        .extend(table(&["transition", "visits", "least throughput", "greatest throughput"], &structure.throughputs));
    sections.extend(table(&["place", "least mean marking", "greatest mean marking"], &structure.markings));
    sections.extend(improvements(structure));
    sections.extend(structure.bottleneck.iter().map(|bottleneck| {
        let (resources, limit) = (bottleneck.resources.join("; "), significant(bottleneck.limit, 3));
        format!("Bottleneck: {resources} ({} fires at most {limit} times per time unit)\n", bottleneck.transition)
    }));
    if !structure.notes.is_empty() {
        sections.push(structure.notes.join("\n") + "\n");
    }
    sections.join("\n")
}

impl Improvement {
    /// In JSON, and in the table.
    fn names(&self) -> [&'static str; 2] {
        match self.method {
            Method::Programme => ["programme", "linear programme"],
            Method::Traps => ["traps", "with traps"],
            Method::Queues => ["queues", "as queues"],
            Method::Both => ["traps_and_queues", "with both"],
            Method::AllLimited => ["all_servers_limited", "all servers limited"],
        }
    }

    /// The least mean time between firings of each transition that fires.
    fn cycle_times(&self, structure: &Structure) -> Vec<(String, f64)> {
        let firing = structure
            .throughputs
            .iter()
            .filter_map(|row| Some((row.name.clone(), row.visits.filter(|&own| own > 0.0)?)));
        firing.map(|(name, visits)| (name, 1.0 / (visits * self.limit))).collect()
    }
}

fn improvements(structure: &Structure) -> Option<String> {
    let title = vec!["least cycle time".to_string()];
    let names = structure.improvements.first()?.cycle_times(structure).into_iter().map(|own| vec![own.0]);
    let (mut rows, mut grounds) = (Vec::from_iter([title].into_iter().chain(names)), String::new());
    for own in &structure.improvements {
        let times = own.cycle_times(structure).into_iter().map(|own| significant(own.1, 7));
        rows.iter_mut()
            .zip([own.names()[1].to_string()].into_iter().chain(times))
            .for_each(|(row, cell)| row.push(cell));
        let traps = own.traps.iter().map(|trap| format!("the trap {}", trap.join(", ")));
        let parts = Vec::from_iter((!own.places.is_empty()).then(|| own.places.join(", ")).into_iter().chain(traps));
        grounds.extend((!parts.is_empty()).then(|| format!("  {}: {}\n", own.names()[1], parts.join(" and "))));
    }
    Some(aligned(&rows) + &grounds)
}

fn written(sum: &Sum, prefix: &str) -> String {
    let term = |(name, weight): &(String, i128)| match weight {
        1 => format!("{prefix}{name}"),
        _ => format!("{weight} * {prefix}{name}"),
    };
    sum.iter().map(term).collect::<Vec<_>>().join(" + ")
}

fn list(title: &str, lines: impl ExactSizeIterator<Item = String>) -> String {
    let last = match lines.len() {
        0 => Some("none".to_string()),
        count => (count > MAX_SHOWN).then(|| format!("and {} more, which `--format json` lists", count - MAX_SHOWN)),
    };
    lines.take(MAX_SHOWN).chain(last).fold(format!("{title}\n"), |text, line| text + "  " + &line + "\n")
}

/// The titles say whether there is a column of visit ratios.
fn table(titles: &[&str], rows: &[Bounded]) -> Option<String> {
    let cells = |row: &Bounded| {
        let numbers = [row.visits, row.low, row.high].map(|x| x.map_or("-".into(), |x| significant(x, 3)));
        [row.name.clone()].into_iter().chain(numbers.into_iter().skip(4 - titles.len())).collect()
    };
    let titles = titles.iter().map(|title| title.to_string()).collect();
    (!rows.is_empty()).then(|| aligned(&[titles].into_iter().chain(rows.iter().map(cells)).collect::<Vec<Vec<_>>>()))
}

fn json(structure: &Structure) -> String {
    #[derive(Serialize)]
    struct PlaceInvariant<'a> {
        places: InOrder<'a, i128>,
        tokens: i128,
    }
    #[derive(Serialize)]
    struct Step<'a> {
        method: &'a str,
        cycle_times: InOrder<'a, f64>,
        places: &'a [String],
        traps: &'a [Vec<String>],
    }
    #[derive(Serialize)]
    struct Report<'a> {
        format: u32,
        params: InOrder<'a>,
        place_invariants: Option<Vec<PlaceInvariant<'a>>>,
        uncovered_places: Vec<&'a str>,
        transition_invariants: Option<Vec<InOrder<'a, i128>>>,
        uncovered_transitions: &'a [String],
        conflicts: Vec<Vec<&'a str>>,
        confusions: Vec<Value>,
        transitions: Vec<Value>,
        places: Vec<Value>,
        improvements: Vec<Step<'a>>,
        bottleneck: Option<Value>,
        notes: &'a [String],
    }
    let Structure { place_invariants, transition_invariants, throughputs, markings, .. } = structure;
    let confusion =
        |[first, enabled, rival]: &[String; 3]| json!({ "first": first, "enabled": enabled, "rival": rival });
    let times = Vec::from_iter(structure.improvements.iter().map(|own| own.cycle_times(structure)));
    let report = Report {
        format: 1,
        params: InOrder(&structure.params),
        place_invariants: place_invariants.as_ref().map(|all| {
            all.iter().map(|(sum, tokens)| PlaceInvariant { places: InOrder(sum), tokens: *tokens }).collect()
        }),
        uncovered_places: structure.uncovered_places.iter().map(|(name, _)| name.as_str()).collect(),
        transition_invariants: transition_invariants.as_ref().map(|all| all.iter().map(|sum| InOrder(sum)).collect()),
        uncovered_transitions: &structure.uncovered_transitions,
        conflicts: structure.conflicts.iter().map(|set| set.iter().map(|(name, _)| name.as_str()).collect()).collect(),
        confusions: structure.confusions.iter().map(confusion).collect(),
        transitions: (throughputs.iter())
            .map(|row| json!({ "name": row.name, "visits": row.visits, "low": row.low, "high": row.high }))
            .collect(),
        places: markings.iter().map(|row| json!({ "name": row.name, "low": row.low, "high": row.high })).collect(),
        improvements: (structure.improvements.iter().zip(&times))
            .map(|(own, times)| Step {
                method: own.names()[0],
                cycle_times: InOrder(times),
                places: &own.places,
                traps: &own.traps,
            })
            .collect(),
        bottleneck: (structure.bottleneck.as_ref())
            .map(|own| json!({ "resources": own.resources, "transition": own.transition, "limit": own.limit })),
        notes: &structure.notes,
    };
    serde_json::to_string_pretty(&report).expect("every key is a string") + "\n"
}

fn csv(structure: &Structure) -> String {
    let mut text = csv_row(&["kind", "name", "visits", "low", "high"].map(String::from));
    for (kind, rows) in [("transition", &structure.throughputs), ("place", &structure.markings)] {
        for row in rows {
            let [visits, low, high] = [row.visits, row.low, row.high].map(csv_number);
            text += &csv_row(&[kind.into(), inert(&row.name), visits, low, high]);
        }
    }
    text
}
