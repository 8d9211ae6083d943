//! The timing of PNML transitions: the `StochasticPetriNet` annotations of ProM and pm4py, or else TINA's,
//! WoPeD's or none.

use super::draft::Draft;
use super::element::Node;
use super::pnml_net::{Arc, Net};
use super::term::{Term, Type, list};
use super::{Dialect, Refusal, Result, tina, woped};

const TOOL: &str = "StochasticPetriNet";
/// The distributions whose parameters the two tools read differently.
const AMBIGUOUS: &[&str] = &["EXPONENTIAL", "UNIFORM", "LOGNORMAL", "GAMMA"];

fn annotation(element: Node<'_>) -> Option<Node<'_>> {
    element.child_with("toolspecific", "tool", TOOL)
}

fn property<'a>(element: Node<'a>, key: &str) -> Option<&'a str> {
    annotation(element)?.child_with("property", "key", key)?.content()
}

/// Gives the name of the dialect.
pub fn add_timing(draft: &mut Draft, net: &Net, arcs: &[Arc]) -> Result<&'static str> {
    let annotated = net.transitions.iter().any(|transition| annotation(*transition).is_some());
    let dialect = dialect(draft, net)?;
    let mut with_memory = Vec::new();
    let service_times = woped::service_times(draft, net)?;
    for (transition, &element) in net.transitions.iter().enumerate() {
        draft.focus_transition(element, transition);
        // These say how a transition shows in an event log, and what it was fitted to.
        let _ = ["invisible", "trainingData"].map(|key| property(element, key));
        let (weight, priority) = (property(element, "weight"), property(element, "priority"));
        let text = property(element, "distributionParameters").unwrap_or_default();
        if let Some(interval) = element.child("delay") {
            tina::add_interval(draft, interval, transition)?;
            continue;
        }
        if let Some(means) = &service_times {
            woped::add_service(draft, transition, means[transition]);
            continue;
        }
        let Some(kind) = property(element, "distributionType").filter(|kind| *kind != "UNDEFINED") else {
            draft.warn("transitions without timing are given rate 1, with a single server for each binding");
            draft.add_clause(transition, "rate", &Term::int(1));
            continue;
        };
        if kind != "IMMEDIATE" {
            let numbers = text.split_terminator(';').map(Term::parse_number).collect::<Result<Vec<_>>>()?;
            let delay = delay(draft, kind, &numbers, dialect)?;
            draft.add_clause(transition, "delay", &Term::atom(delay, Type::Real));
            with_memory.extend((kind != "EXPONENTIAL").then_some(transition));
        }
        if let "IMMEDIATE" | "DETERMINISTIC" = kind {
            draft.add_precedence(transition, weight, priority)?;
        }
    }
    if net.transitions.iter().any(|transition| transition.child("delay").is_some()) {
        tina::warn_of_loops(draft, arcs);
    }
    if !annotated {
        return Ok("PNML");
    }
    draft.focus(annotation(net.root).unwrap_or(net.root), "the net".to_string());
    draft.comments.extend(property(net.root, "timeUnit").map(|unit| format!("Time unit: {unit}")));
    add_policy(draft, property(net.root, "executionPolicy"), &with_memory)?;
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
        ("GAUSSIAN_KERNEL", _, [_, ..]) => return Ok(kernel_estimate(draft, numbers)),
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

/// One of the samples, blurred by a normal kernel whose width follows Scott's rule of thumb, and reflected at zero.
fn kernel_estimate(draft: &mut Draft, samples: &[Term]) -> String {
    let mut values: Vec<_> = samples.iter().filter_map(|sample| sample.value).collect();
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)).sqrt();
    let quartiles = (values[values.len() * 3 / 4] - values[values.len() / 4]) / 1.34;
    let width = 1.06 * if quartiles > 0.0 { sd.min(quartiles) } else { sd } * count.powf(-0.2);
    draft.warn("a kernel estimate is given the width of Scott's rule, and is reflected at 0");
    let name = draft.names.fresh("samples");
    draft.declarations.push(format!("const {name} = empirical([{}]);", list(samples)));
    match width > 0.0 && width.is_finite() {
        true => format!("abs(sample({name}) + sample(normal(mean: 0, sd: {})))", Term::real(width)),
        false => name,
    }
}
