//! TimeNET's extended deterministic and stochastic Petri nets.

use super::draft::{Definition, Draft};
use super::element::Node;
use super::expression::{Expression, parse};
use super::multiset::{ArcKind, Multiset};
use super::scope::Scope;
use super::term::{Term, Type};
use super::translate::expectation;
use super::{Result, timenet};

pub fn read(draft: &mut Draft, net: Node) -> Result<()> {
    let (places, transitions) = timenet::add_vertices(draft, net)?;
    let mut definitions = Vec::new();
    for element in net.all("definition") {
        draft.focus(element, "this definition".to_string());
        // Files leave `defType` at its default, `int`, on values with a fraction.
        let ty = (element.given("defType") == Some("real")).then_some(Type::Real);
        let name = element.required("name")?;
        definitions.push(Definition::of(element, name, element.given("expression"), ty));
    }
    draft.define_all(&definitions)?;
    for (place, element) in places.into_iter().enumerate() {
        draft.focus(element, format!("place `{}`", draft.places[place].name));
        let marking = draft.count(element.given("initialMarking").unwrap_or("0"))?;
        draft.set_marking(place, &Multiset::black(marking))?;
    }
    for (transition, element) in transitions.into_iter().enumerate() {
        draft.focus_transition(element, transition);
        add_timing(draft, element, transition)?;
    }
    for arc in net.elements().filter(|element| ["arc", "inhibit"].contains(&element.tag())) {
        let (place, transition, inward) = draft.ends(arc, "fromNode", "toNode")?;
        let count = Multiset::black(draft.count(timenet::inscription(arc).unwrap_or("1"))?);
        draft.add_arc(ArcKind::of(inward, arc.tag() == "inhibit")?, place, transition, &count)?;
    }
    for (element, name, text) in timenet::measures(net) {
        draft.focus(element, format!("the measure `{name}`"));
        draft.add_reward(name, text, on_means);
    }
    Ok(())
}

/// TimeNET takes the mean of each marking and condition in a measure, and then does the arithmetic.
fn on_means(draft: &mut Draft, expression: &Expression) -> Result<Term> {
    match expression {
        Expression::Binary(sign @ ("+" | "-" | "*" | "/"), left, right) => {
            Ok(on_means(draft, left)?.arithmetic(sign, on_means(draft, right)?))
        }
        Expression::Binary("^", base, exponent) => {
            Ok(Term::call("pow", Type::Real, &[on_means(draft, base)?, on_means(draft, exponent)?]))
        }
        Expression::Unary("-", operand) => Ok(on_means(draft, operand)?.negated()),
        _ => {
            let observed = draft.term(expression, &Scope { measure: Some(None), ..Scope::default() })?;
            if !observed.varies {
                return observed.number();
            }
            if observed.ty != Type::Bool && !matches!(expression, Expression::Count(..)) {
                draft.warn(format!("in {}, the mean is taken of `{observed}` as a whole", draft.subject));
            }
            expectation(observed, "")
        }
    }
}

/// The number of a delay, which may be written as the only argument of one of these distributions.
fn parameter(draft: &mut Draft, delay: Option<&str>, distributions: &[&str]) -> Result<Term> {
    let number = match parse(delay.unwrap_or("1.0"), draft.language)? {
        Expression::Call(name, mut arguments)
            if arguments.len() == 1 && distributions.contains(&name.to_lowercase().as_str()) =>
        {
            arguments.remove(0)
        }
        other => other,
    };
    draft.term(&number, &Scope::default())?.number()
}

fn add_timing(draft: &mut Draft, element: Node, transition: usize) -> Result<()> {
    if let Some(guard) = element.given("enablingFunction") {
        let guard = draft.condition(guard)?;
        draft.add_guard(transition, guard);
    }
    // That priority is for the discrete-time reading of the net.
    element.ignore("DTSPNpriority");
    let delay = element.given("delay");
    match element.tag() {
        "immediateTransition" => return timenet::add_precedence(draft, element, transition),
        "exponentialTransition" => {
            // Without a memory, the preemption policy makes no difference.
            element.ignore("preemptionPolicy");
            let mean = parameter(draft, delay, &["exp"])?;
            draft.add_clause(transition, "delay", &Term::atom(format!("exponential(mean: {mean})"), Type::Real));
            draft.transitions[transition].servers = timenet::has_infinite_servers(element)?.then(|| "infinite".into());
            return Ok(());
        }
        "deterministicTransition" => {
            let delay = parameter(draft, delay, &["det", "deterministic"])?;
            draft.add_delay(transition, &delay);
        }
        "generalTransition" => {
            let density = delay.unwrap_or("UNIFORM(0.0,1.0);");
            draft.add_density(transition, density)?;
            if density.contains("UNIFORM") || density.contains("TRIANGULAR") {
                draft.warn("the arguments of UNIFORM and TRIANGULAR in a general delay are taken as its two ends");
            }
        }
        tag => return Err(format!("`<{tag}>` is not a kind of transition that an eDSPN has").into()),
    }
    match element.given("preemptionPolicy") {
        None | Some("PRD") => {}
        Some("PRS") => {
            draft.warn("the preemption policy PRS is taken as `memory age`");
            draft.transitions[transition].clauses.push("memory age".to_string());
        }
        Some(other) => return Err(format!("the preemption policy `{other}` has no counterpart").into()),
    }
    Ok(())
}
