//! The timing of PNML transitions: the `StochasticPetriNet` annotations of ProM and pm4py, or else none.

use super::draft::{Draft, Vertex};
use super::pnml::{Net, natural};
use super::term::{Term, Type, list};
use super::xml::{Element, Node};
use super::{Dialect, Refusal, Result};

pub const TOOL: &str = "StochasticPetriNet";
/// The distributions whose parameters the two tools read differently.
const AMBIGUOUS: &[&str] = &["EXPONENTIAL", "UNIFORM", "LOGNORMAL", "GAMMA"];

fn annotation(element: Node<'_>) -> Option<Node<'_>> {
    element.all("toolspecific").find(|annotation| annotation.given("tool") == Some(TOOL))
}

fn property<'a>(element: Node<'a>, key: &str) -> Option<&'a str> {
    annotation(element)?.all("property").find(|property| property.given("key") == Some(key))?.content()
}

/// Gives the name of the dialect.
pub fn add_timing(draft: &mut Draft, net: &Net) -> Result<&'static str> {
    let annotated = net.transitions.iter().any(|transition| annotation(*transition).is_some());
    let dialect = dialect(draft, net)?;
    let mut with_memory = Vec::new();
    for (transition, &element) in net.transitions.iter().enumerate() {
        draft.focus_transition(element, transition);
        let Some(kind) = property(element, "distributionType").filter(|kind| *kind != "UNDEFINED") else {
            draft.warn("transitions without timing are given rate 1, with a single server for each binding");
            draft.add_clause(transition, "rate", &Term::int(1));
            continue;
        };
        if kind != "IMMEDIATE" {
            let text = property(element, "distributionParameters").unwrap_or_default();
            let numbers = text.split_terminator(';').map(Term::parse_number).collect::<Result<Vec<_>>>()?;
            let delay = delay(draft, kind, &numbers, dialect)?;
            draft.add_clause(transition, "delay", &Term::atom(delay, Type::Real));
            with_memory.extend((kind != "EXPONENTIAL").then_some(transition));
        }
        if let "IMMEDIATE" | "DETERMINISTIC" = kind {
            draft.add_precedence(transition, property(element, "weight"), property(element, "priority"))?;
        }
    }
    if !annotated {
        return Ok("PNML");
    }
    draft.focus(annotation(net.root).unwrap_or(net.root), "the net".to_string());
    draft.comments.extend(property(net.root, "timeUnit").map(|unit| format!("Time unit: {unit}")));
    add_policy(draft, property(net.root, "executionPolicy"), &with_memory)?;
    add_completion(draft, net)?;
    Ok(if dialect == Dialect::Prom { "ProM" } else { "pm4py" })
}

fn dialect(draft: &mut Draft, net: &Net) -> Result<Dialect> {
    let transitions = || net.transitions.iter().copied();
    let ambiguous = transitions()
        .find(|element| property(*element, "distributionType").is_some_and(|kind| AMBIGUOUS.contains(&kind)));
    // pm4py writes neither version 0.1 nor anything about the net as a whole.
    let is_old = transitions().filter_map(annotation).any(|annotation| annotation.given("version") == Some("0.1"));
    let Some(ambiguous) =
        ambiguous.filter(|_| draft.options.dialect.is_none() && !is_old && annotation(net.root).is_none())
    else {
        return Ok(draft.options.dialect.unwrap_or(Dialect::Prom));
    };
    let is_core = net.root.given("type").is_some_and(|ty| ty.ends_with("pnmlcoremodel"));
    if !is_core || transitions().all(|element| property(element, "invisible").is_none()) {
        let message = "the file could be ProM's, where EXPONENTIAL has a mean, or pm4py's, where it has a rate; say which \
            with --dialect prom or --dialect pm4py";
        return Err(Refusal::Usage(message.to_string()));
    }
    draft.focus(ambiguous, String::new());
    draft.warn(
        "the file looks like pm4py's, so EXPONENTIAL has a rate and UNIFORM a start and a width; if it is ProM's, give \
        `--dialect prom`",
    );
    Ok(Dialect::Pm4py)
}

fn delay(draft: &mut Draft, kind: &str, numbers: &[Term], dialect: Dialect) -> Result<String> {
    let negative = |term: &Term| term.value.is_some_and(|value| value < 0.0);
    let (start, law) = match (kind, dialect, numbers) {
        ("DETERMINISTIC", _, [time]) => return Ok(time.to_string()),
        ("EXPONENTIAL", Dialect::Prom, [mean]) => return Ok(format!("exponential(mean: {mean})")),
        ("EXPONENTIAL", Dialect::Pm4py, [rate]) => return Ok(format!("exponential(rate: {rate})")),
        ("NORMAL", _, [mean, sd]) => {
            draft.warn("a normal delay is conditioned on not being negative");
            return Ok(format!("normal(mean: {mean}, sd: {sd})"));
        }
        ("GAMMA", Dialect::Prom, [shape, scale]) => return Ok(format!("gamma(shape: {shape}, scale: {scale})")),
        ("WEIBULL", Dialect::Prom, [shape, scale]) => return Ok(format!("weibull(shape: {shape}, scale: {scale})")),
        ("LOGNORMAL", Dialect::Prom, [mu, sigma]) => return Ok(format!("lognormal(mu: {mu}, sigma: {sigma})")),
        ("UNIFORM", Dialect::Prom, [low, high]) => (low, format!("uniform({low}, {high})")),
        ("UNIFORM", Dialect::Pm4py, [low, width]) => (low, format!("uniform({low}, {low} + {width})")),
        ("GAMMA", Dialect::Pm4py, [shape, start, scale]) => {
            (start, format!("{start} + gamma(shape: {shape}, scale: {scale})"))
        }
        ("LOGNORMAL", Dialect::Pm4py, [sigma, start, scale]) => {
            (start, format!("{start} + lognormal(mu: ln({scale}), sigma: {sigma})"))
        }
        _ => {
            return Err(
                format!("the distribution {kind} with the parameters `{}` has no counterpart", list(numbers)).into()
            );
        }
    };
    if negative(start) {
        draft.warn(format!("the delay of {} is conditioned on not being negative", draft.subject));
        return Ok(format!("truncate({law}, 0, infinite)"));
    }
    Ok(law)
}

fn add_policy(draft: &mut Draft, policy: Option<&str>, with_memory: &[usize]) -> Result<()> {
    let policy = policy.map(|policy| policy.to_lowercase().replace('_', " "));
    let clause = match policy.as_deref() {
        None => {
            draft.warn("the file names no execution policy: timed transitions race, with enabling memory, and their weights only settle ties");
            return Ok(());
        }
        Some(policy) if policy.contains("enabling") => return Ok(()),
        Some(policy) if policy.contains("age mem") => "memory age".to_string(),
        Some(policy) if policy.contains("resampling") && with_memory.is_empty() => return Ok(()),
        Some(policy) if policy.contains("resampling") => {
            let turn = draft.names.fresh("turn");
            draft
                .declarations
                .push(format!("/// Every firing changes it, so that all delays are drawn anew.\nvar {turn} = false;"));
            draft
                .transitions
                .iter_mut()
                .for_each(|transition| transition.effects.push(format!("set {turn} = !{turn};")));
            format!("restart {turn}")
        }
        Some(policy) => return Err(format!("its execution policy is `{policy}`, and only races are translated").into()),
    };
    with_memory.iter().for_each(|&transition| draft.transitions[transition].clauses.push(clause.clone()));
    Ok(())
}

/// A workflow net runs once, so its measure is the time to a final marking, or to its only place without a way out.
fn add_completion(draft: &mut Draft, net: &Net) -> Result<()> {
    let lists = net
        .root
        .all("finalmarkings")
        .chain(net.root.parent().into_iter().flat_map(|module| module.all("finalmarkings")));
    let mut finished = Term::bool(false);
    for marking in lists.flat_map(|list| list.all("marking")) {
        draft.focus(marking, "this final marking".to_string());
        let mut reached = Term::bool(true);
        for element in marking.all("place") {
            let Vertex::Place(place) = draft.vertex(element.required("idref")?)? else {
                return Err("it names a transition".into());
            };
            let count = natural(element.child("text").and_then(Element::content).unwrap_or("1"))?;
            reached = if count.is(0.0) { reached } else { reached.and(draft.total(place).compare(">=", count)) };
        }
        finished = if reached.varies { finished.or(reached) } else { finished };
    }
    let mut is_sink = vec![true; net.places.len()];
    for arc in &net.arcs {
        if let Vertex::Place(place) = draft.vertex(arc.required("source")?)? {
            is_sink[place] = false;
        }
    }
    let sinks: Vec<_> = (0..is_sink.len()).filter(|&place| is_sink[place]).collect();
    if let (false, &[sink]) = (finished.varies, &sinks[..]) {
        finished = draft.total(sink).compare(">", Term::int(0));
    }
    if finished.varies {
        let name = draft.names.fresh("completion_time");
        draft.rewards.push(format!("reward {name} = time_until({finished});"));
    }
    Ok(())
}
