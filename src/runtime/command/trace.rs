//! `--trace`: the first replication, run once more with a record of its firings.

use crate::runtime::spelling::closest;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use super::{interrupted, warn};
use crate::runtime::engine::{Engine, Firing, Simulator, Stop};
use crate::runtime::estimate::{FirstReplication, Options, stream};
use crate::runtime::files::write_whole;
use crate::runtime::net::Net;
use crate::runtime::output::{InOrder, grouped, inert};

const STRIDE: u64 = 4096;
/// Where a trace ends if its replication never did, or if Ctrl-C was pressed.
const MAX_FIRINGS_UNFINISHED: u64 = 1_000_000;

/// For each transition, whether one of the names of `--trace-only` means it. Without any, all are meant.
pub fn selection(net: &Net, only: &[String]) -> Result<Vec<bool>, String> {
    let names: Vec<_> = (0..net.transitions.len()).map(|transition| net.transition_name(transition)).collect();
    if let Some(unknown) = only.iter().find(|pattern| !names.iter().any(|name| means(pattern, name))) {
        let bare: Vec<_> = names.iter().map(|name| without_indices(name)).collect();
        let similar = closest(unknown, bare.iter().chain(&names).map(String::as_str));
        let hint = similar.map(|similar| format!("; did you mean `{similar}`?")).unwrap_or_default();
        return Err(format!("`--trace-only`: the model has no transition or instance `{unknown}`{hint}"));
    }
    Ok(names.iter().map(|name| only.is_empty() || only.iter().any(|pattern| means(pattern, name))).collect())
}

/// A pattern names a transition or an instance around it. An index that is left out, or is `*`, stands for all.
fn means(pattern: &str, name: &str) -> bool {
    let (mut pattern, mut name) = (pattern.replace("[*]", "").replace(' ', ""), name.replace(' ', ""));
    loop {
        let shared = pattern.chars().zip(name.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum();
        (pattern, name) = (pattern.split_off(shared), name.split_off(shared));
        match name.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            _ if pattern.is_empty() => return shared > 0 && (name.is_empty() || name.starts_with(['.', '['])),
            Some((_, rest)) if pattern.starts_with('.') => name = rest.into(),
            _ => return false,
        }
    }
}

fn without_indices(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}

pub fn write(
    path: &Path,
    only: &[String],
    net: &Net,
    code: &dyn Engine,
    options: &Options,
    first: FirstReplication,
) -> Result<(), String> {
    let mut simulator = Simulator::new(net, code, stream(options.seed, first.purpose, 0));
    simulator.trace(selection(net, only)?);
    let until = first.end.or(options.horizon).unwrap_or(f64::INFINITY);
    let is_log = path.extension().is_some_and(|it| ["jsonl", "ndjson"].iter().any(|own| it.eq_ignore_ascii_case(own)));
    let record = |file: &mut File| {
        let mut writer = match is_log {
            true => Writer::Log(BufWriter::new(file)),
            false => Writer::table(file)?,
        };
        loop {
            // A fault ends the trace, and the run has reported it.
            let stop = simulator.advance(until, STRIDE);
            (0..net.rewards.counters.len()).for_each(|counter| simulator.samples(counter).clear());
            let (firings, is_unfinished) = (simulator.take_trace(), first.end.is_none() || interrupted());
            for firing in firings.iter().take(if is_unfinished { MAX_FIRINGS_UNFINISHED as usize } else { usize::MAX })
            {
                writer.write(&firing, net, &simulator)?;
            }
            if stop != Ok(Stop::Firings) {
                return writer.flush();
            }
            if simulator.firings() >= MAX_FIRINGS_UNFINISHED && is_unfinished {
                warn(&format!("the trace ends after {} firings", grouped(simulator.firings())));
                return writer.flush();
            }
        }
    };
    write_whole(path, record).map_err(|error| format!("cannot write the trace to {}: {error}", path.display()))
}

enum Writer<'f> {
    Table(Box<csv::Writer<&'f mut File>>),
    /// One JSON object a line.
    Log(BufWriter<&'f mut File>),
}

#[derive(Serialize)]
struct Event<'e> {
    transition: String,
    start: f64,
    end: f64,
    tokens: InOrder<'e, Value>,
}

impl<'f> Writer<'f> {
    fn table(file: &'f mut File) -> io::Result<Self> {
        let mut writer = csv::Writer::from_writer(file);
        writer.write_record(["time", "transition", "binding"])?;
        Ok(Writer::Table(Box::new(writer)))
    }

    fn write(&mut self, firing: &Firing, net: &Net, simulator: &Simulator) -> io::Result<()> {
        let &Firing { start, end, transition: id, mut values } = firing;
        let transition = net.transition_name(id as usize);
        match self {
            Writer::Table(writer) => {
                let binding = simulator.show_binding(id, values);
                Ok(writer.write_record([end.to_string(), inert(&transition), inert(&binding)])?)
            }
            Writer::Log(writer) => {
                let mut tokens = Vec::new();
                let template = net.template(id);
                for (position, variable) in template.variables.iter().chain(&template.lists).enumerate() {
                    let is_list = position >= template.variables.len();
                    let count =
                        if is_list { values.split_off_first().map(|&count| count as usize) } else { variable.several };
                    let mut token = || {
                        let own;
                        (own, values) = values.split_at(net.blueprint.width(&variable.token));
                        simulator.heap.to_json(&variable.token, own)
                    };
                    let value = match count {
                        Some(count) => (0..count).map(|_| token()).collect(),
                        None => token(),
                    };
                    tokens.push((variable.name.clone(), value));
                }
                serde_json::to_writer(&mut *writer, &Event { transition, start, end, tokens: InOrder(&tokens) })?;
                writer.write_all(b"\n")
            }
        }
    }

    fn flush(self) -> io::Result<()> {
        match self {
            Writer::Table(mut writer) => writer.flush(),
            Writer::Log(mut writer) => writer.flush(),
        }
    }
}

#[test]
fn a_pattern_means_a_transition_its_array_or_its_instance() {
    for pattern in ["line", "line[2]", "line.Work", "line[*].Work[A,B]", "line[2].Work"] {
        assert!(means(pattern, "line[2].Work[A, B]"), "{pattern}");
    }
    for pattern in ["", "lin", "line[", "line[1]", "Work", "line.Wor", "line.Work[A]"] {
        assert!(!means(pattern, "line[2].Work[A, B]"), "{pattern}");
    }
}
