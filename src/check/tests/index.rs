//! What the editor learns.

use super::check_text;
use crate::check::index::{Definition, Direction, Index, Members};

const MODEL: &str = "/// Per hour.
    param load = 0.5;
    const service = uniform(load, 3 * load);
    type Job { size: real }
    place Queue: Job;
    page Unused<T>(input: place T) { transition Drop { in input: item; } }
    transition Arrive { rate load; out Queue: Job(size: 1); }
    transition Serve { in Queue: job; delay job.size * service; guard job.; }";

fn named<'i>(index: &'i Index, name: &str) -> (usize, &'i Definition) {
    index.definitions.iter().enumerate().find(|(_, found)| found.name == name).unwrap()
}

#[test]
fn definitions_have_types_docs_and_values_despite_errors() {
    let index = check_text(MODEL).index;
    let load = named(&index, "load").1;
    assert_eq!((&*load.ty, load.doc.as_deref(), load.value.as_deref()), ("real", Some("Per hour."), Some("0.5")));
    assert!(named(&index, "service").1.value.as_ref().unwrap().ends_with("with mean 1.0"));
    assert_eq!(named(&index, "job").1.ty, "Job");
    assert_eq!(named(&index, "Unused").1.parameters, ["input: place T"]);
    assert_eq!(named(&index, "item").1.parent, Some(named(&index, "Drop").0));
}

#[test]
fn references_accesses_and_arcs() {
    let index = check_text(MODEL).index;
    let id = |name| named(&index, name).0;
    let mentions = |name| index.references.iter().filter(|(_, target)| *target == id(name)).count();
    assert_eq!([mentions("load"), mentions("size"), mentions("Job"), mentions("T")], [3, 2, 2, 1]);
    let (after_dot, members) = index.accesses.last().unwrap();
    assert!(after_dot.range().is_empty() && *members == Members::Of(id("Job")));
    let arcs = index.arcs.iter().filter(|arc| arc.place == id("Queue")).map(|arc| (arc.direction, arc.transition));
    assert_eq!(arcs.collect::<Vec<_>>(), [(Direction::Fills, id("Arrive")), (Direction::Drains, id("Serve"))]);
}
