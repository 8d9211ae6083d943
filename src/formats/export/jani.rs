//! A flat net as a JANI model: a continuous-time Markov chain, or with immediate transitions a Markov automaton.
//!
//! Each place is a variable. The immediate transitions of one priority share one edge, so no choice is left open.

use super::Result;
use super::flat::{Flat, Variant};
use super::unfold::Unfolding;
use super::value::Value;
use super::xml::refuse;
use crate::formats::import::{Expression, parse_formula};
use crate::ir::{Expr, ExprKind, Firings, ItemKind, MeasureKind, PRIME, Type, Window};
use crate::runtime::net::Net;
use serde_json::{Value as Json, json};
use std::collections::{BTreeMap, BTreeSet};

const LOCATION: &str = "l";
/// Holds in the states in which time passes, which are the only ones that our measures see.
const TANGIBLE: &str = "time passes";

/// The rewards as properties, with the transient variables that they read.
#[derive(Default)]
struct Properties {
    properties: Vec<Json>,
    variables: Vec<Json>,
    in_states: Vec<Json>,
    /// The assignments of each immediate transition of the flat net.
    on_firings: BTreeMap<usize, Vec<Json>>,
}

/// Gives the text, and the names of the rewards that are left out.
pub fn write(unfolding: &mut Unfolding, name: &str) -> Result<(String, Vec<String>)> {
    let (model, mut properties, mut left_out) = (unfolding.model, Properties::default(), Vec::new());
    let mut levels = BTreeMap::<_, Vec<_>>::new();
    let mut timed = Vec::new();
    for (position, variant) in unfolding.flat.transitions.iter().enumerate() {
        let parts = parts(&unfolding.flat, &model.net, variant)?;
        if variant.timed {
            timed.push((position, parts))
        } else {
            levels.entry(variant.priority).or_default().push((position, parts))
        }
    }
    let enabled =
        |level: &[(usize, Parts)]| balanced("∨", level.iter().map(|(_, parts)| parts.guard.clone()).collect());
    let names: Vec<_> =
        levels.keys().map(|priority| unfolding.flat.fresh(&format!("priority {priority} enabled"))).collect();
    let mut functions: Vec<_> =
        names.iter().zip(levels.values()).map(|(name, level)| function(name, "bool", enabled(level))).collect();
    let none_of =
        |names: &[String]| balanced("∧", names.iter().map(|name| json!({ "op": "¬", "exp": call(name) })).collect());
    let tangible = (!levels.is_empty()).then(|| unfolding.flat.fresh(TANGIBLE));
    functions.extend(tangible.iter().map(|name| function(name, "bool", none_of(&names))));
    for item in &model.ir.program.pages[PRIME].items {
        let ItemKind::Reward(reward) = &item.kind else { continue };
        if item.indices.is_some()
            || properties.add(unfolding, &item.name, reward, tangible.as_deref().map(call)).is_none()
        {
            left_out.push(item.name.clone());
        }
    }
    let destination = |position: &usize, parts: &Parts, probability: Json| {
        let assignments: Vec<_> =
            parts.assignments.iter().chain(properties.on_firings.get(position).into_iter().flatten()).collect();
        let comment = model.net.transition_name(parts.source);
        json!({ "location": LOCATION, "probability": { "exp": probability }, "assignments": assignments, "comment": comment })
    };
    let mut edges = Vec::new();
    for (position, parts) in &timed {
        let guard = balanced("∧", tangible.iter().map(|name| call(name)).chain([parts.guard.clone()]).collect());
        let destinations = [destination(position, parts, json!(1))];
        edges.push(json!({ "location": LOCATION, "guard": { "exp": guard }, "rate": { "exp": parts.intensity }, "destinations": destinations }));
    }
    for (rank, (priority, level)) in levels.iter().enumerate() {
        let weight = |parts: &Parts| branch(parts.guard.clone(), parts.intensity.clone(), json!(0.0));
        let total = unfolding.flat.fresh(&format!("priority {priority} weight"));
        functions.push(function(&total, "real", balanced("+", level.iter().map(|(_, parts)| weight(parts)).collect())));
        let destinations = level
            .iter()
            .map(|(position, parts)| destination(position, parts, binary("/", weight(parts), call(&total))));
        let guard = binary("∧", call(&names[rank]), none_of(&names[rank + 1..]));
        edges.push(json!({ "location": LOCATION, "guard": { "exp": guard }, "destinations": destinations.collect::<Vec<_>>() }));
    }
    let places = unfolding
        .flat
        .places
        .iter()
        .map(|(name, tokens)| json!({ "name": name, "type": "int", "initial-value": tokens }));
    let document = json!({
        "jani-version": 1,
        "name": name,
        "type": if levels.is_empty() { "ctmc" } else { "ma" },
        "features": ["derived-operators", "functions"],
        "functions": functions,
        "variables": places.chain(properties.variables.iter().cloned()).collect::<Vec<_>>(),
        "properties": properties.properties,
        "automata": [{
            "name": "net",
            "locations": [{ "name": LOCATION, "transient-values": properties.in_states }],
            "initial-locations": [LOCATION],
            "edges": edges,
        }],
        "system": { "elements": [{ "automaton": "net" }] },
    });
    Ok((format!("{document:#}\n"), left_out))
}

/// A transition's share of an edge.
struct Parts {
    source: usize,
    guard: Json,
    /// Its rate with all busy servers, or its weight.
    intensity: Json,
    assignments: Vec<Json>,
}

fn parts(flat: &Flat, net: &Net, variant: &Variant) -> Result<Parts> {
    if variant.general.is_some() {
        return refuse(net, variant, "its delay is not exponential, and only Markov models are written as JANI");
    }
    let read = |text: &str| formula(text).or_else(|reason| refuse(net, variant, &reason));
    let (place, number) = (|place: &usize| json!(flat.places[*place].0), |value: &Value| read(&value.to_string()));
    let (mut conditions, mut degrees, mut assignments) = (Vec::new(), Vec::new(), Vec::new());
    for (input, count) in &variant.inputs {
        conditions.push(binary("≥", place(input), number(count)?));
        degrees.push(match count {
            _ if variant.servers == 1 => continue,
            Value::Word(1) => place(input),
            Value::Word(count) => json!({ "op": "floor", "exp": binary("/", place(input), json!(*count as f64)) }),
            _ => return refuse(net, variant, "it has several servers and an arc that depends on the marking"),
        });
    }
    for (inhibitor, count) in &variant.inhibitors {
        conditions.push(binary("<", place(inhibitor), number(count)?));
    }
    conditions.extend(variant.guards.iter().map(|guard| read(guard)).collect::<Result<Vec<_>>>()?);
    let mut intensity = number(&variant.intensity)?;
    conditions.extend(variant.intensity.varies().then(|| binary(">", intensity.clone(), json!(0))));
    if !degrees.is_empty() {
        degrees.extend((variant.servers != i64::MAX).then(|| json!(variant.servers)));
        intensity = binary("*", intensity, balanced("min", degrees));
    }
    for changed in variant.inputs.keys().chain(variant.outputs.keys()).collect::<BTreeSet<_>>() {
        let (taken, given) = (variant.inputs.get(changed), variant.outputs.get(changed));
        let mut value = place(changed);
        for (sign, count) in [("-", taken), ("+", given)] {
            value = count.map(number).transpose()?.into_iter().fold(value, |value, count| binary(sign, value, count));
        }
        assignments.extend((taken != given).then(|| json!({ "ref": place(changed), "value": value })));
    }
    Ok(Parts { source: variant.source, guard: balanced("∧", conditions), intensity, assignments })
}

impl Properties {
    /// `None` if the reward is not one measure of a kind that JANI has.
    fn add(&mut self, unfolding: &mut Unfolding, name: &str, reward: &Expr, tangible: Option<Json>) -> Option<()> {
        let ExprKind::Measure(measure) = &reward.kind else { return None };
        let time = |unfolding: &mut Unfolding, time: &Expr| observe(unfolding, time).filter(Json::is_number);
        let end = |unfolding: &mut Unfolding, window: &Window| {
            time(unfolding, &window.from).filter(|from| from.as_f64() == Some(0.0)).and(time(unfolding, &window.to))
        };
        let value = match &measure.kind {
            MeasureKind::TimeAverage(observed, None) => {
                json!({ "op": "Smin", "exp": self.in_state(unfolding, name, observed)?, "accumulate": ["time"] })
            }
            MeasureKind::At(observed, at) => {
                let at = time(unfolding, at)?;
                json!({ "op": "Emin", "exp": self.in_state(unfolding, name, observed)?, "time-instant": at })
            }
            MeasureKind::Integral(observed, window) => {
                let end = end(unfolding, window)?;
                json!({ "op": "Emin", "exp": self.in_state(unfolding, name, observed)?, "accumulate": ["time"], "time-instant": end })
            }
            MeasureKind::IntegralUntil(observed, goal) => {
                let goal = self.goal(unfolding, name, goal, tangible)?;
                json!({ "op": "Emin", "exp": self.in_state(unfolding, name, observed)?, "accumulate": ["time"], "reach": goal })
            }
            MeasureKind::Reach(goal, by) => {
                let (goal, bounds) =
                    (self.goal(unfolding, name, goal, tangible)?, json!({ "upper": time(unfolding, by)? }));
                json!({ "op": "Pmin", "exp": { "op": "U", "left": true, "right": goal, "time-bounds": bounds } })
            }
            MeasureKind::Throughput(firings, None) => {
                json!({ "op": "Smin", "exp": self.on_firing(unfolding, name, firings)?, "accumulate": ["steps", "time"] })
            }
            MeasureKind::FiringTotal(firings, window) => {
                let end = end(unfolding, window)?;
                json!({ "op": "Emin", "exp": self.on_firing(unfolding, name, firings)?, "accumulate": ["steps", "time"], "time-instant": end })
            }
            _ => return None,
        };
        let expression = json!({ "op": "filter", "fun": "values", "states": { "op": "initial" }, "values": value });
        self.properties.push(json!({ "name": name, "expression": expression }));
        Some(())
    }

    fn declare(&mut self, flat: &mut Flat, reward: &str) -> String {
        let name = flat.fresh(&format!("{reward} reward"));
        self.variables.push(json!({ "name": name, "type": "real", "transient": true, "initial-value": 0.0 }));
        name
    }

    fn in_state(&mut self, unfolding: &mut Unfolding, reward: &str, observed: &Expr) -> Option<String> {
        let mut value = observe(unfolding, observed)?;
        if observed.ty == Type::Bool {
            value = branch(value, json!(1.0), json!(0.0));
        }
        let name = self.declare(&mut unfolding.flat, reward);
        self.in_states.push(json!({ "ref": name, "value": value }));
        Some(name)
    }

    /// A variable, since Storm takes no call of a function in a property.
    fn goal(&mut self, unfolding: &mut Unfolding, reward: &str, goal: &Expr, tangible: Option<Json>) -> Option<String> {
        let value = balanced("∧", tangible.into_iter().chain([observe(unfolding, goal)?]).collect());
        let name = unfolding.flat.fresh(&format!("{reward} goal"));
        self.variables.push(json!({ "name": name, "type": "bool", "transient": true, "initial-value": false }));
        self.in_states.push(json!({ "ref": name, "value": value }));
        Some(name)
    }

    /// What a firing counts must not depend on its tokens. A timed transition earns it over time, at its rate.
    fn on_firing(&mut self, unfolding: &mut Unfolding, reward: &str, firings: &[Firings]) -> Option<String> {
        let [firings @ Firings { transition: Expr { ty: Type::Transition(..) | Type::Family(_), .. }, .. }] = firings
        else {
            return None;
        };
        let mut value = observe(unfolding, &firings.value)?;
        if let Some(when) = &firings.when {
            value = branch(observe(unfolding, when)?, value, json!(0.0));
        }
        let variants = unfolding.variants_of(&firings.transition)?;
        let name = self.declare(&mut unfolding.flat, reward);
        let mut rates = vec![json!(0.0)];
        for position in variants {
            let variant = &unfolding.flat.transitions[position];
            // Storm adds up what the timed edges of a Markov automaton earn without weighting it by their rates.
            if variant.timed {
                let Parts { guard, intensity, .. } = parts(&unfolding.flat, &unfolding.model.net, variant).ok()?;
                rates.push(branch(guard, binary("*", intensity, value.clone()), json!(0.0)));
            } else {
                self.on_firings.entry(position).or_default().push(json!({ "ref": name, "value": value }));
            }
        }
        self.in_states.push(json!({ "ref": name, "value": balanced("+", rates) }));
        Some(name)
    }
}

/// A function of the state, as one case after another.
fn observe(unfolding: &mut Unfolding, expr: &Expr) -> Option<Json> {
    let text = |value: &Value| if expr.ty == Type::Bool { value.condition() } else { value.to_string() };
    let mut cases = unfolding.cases(expr).ok()?;
    let last = formula(&text(&cases.pop()?.1)).ok()?;
    cases.iter().try_rfold(last, |rest, (conditions, value)| {
        let conditions = conditions.iter().map(|condition| formula(condition).ok()).collect::<Option<_>>()?;
        Some(branch(balanced("∧", conditions), formula(&text(value)).ok()?, rest))
    })
}

/// From the flat net's formulas, which are in GreatSPN's words.
fn formula(text: &str) -> Result<Json> {
    translate(&parse_formula(text)?)
}

fn translate(expression: &Expression) -> Result<Json> {
    let unknown = || "one of its expressions has no counterpart in JANI".to_string();
    Ok(match expression {
        Expression::Number(text) => serde_json::from_str(text).map_err(|_| unknown())?,
        Expression::Name(name) if name == "True" || name == "False" => json!(name == "True"),
        Expression::Count(place, None) => json!(place),
        Expression::Unary("!", operand) => json!({ "op": "¬", "exp": translate(operand)? }),
        Expression::Unary("-", operand) => binary("-", json!(0), translate(operand)?),
        Expression::Binary(sign, left, right) => {
            let signs = [("&&", "∧"), ("||", "∨"), ("==", "="), ("!=", "≠"), ("<=", "≤"), (">=", "≥")];
            let sign = signs.iter().find(|(ours, _)| ours == sign).map_or(*sign, |(_, theirs)| theirs);
            binary(sign, translate(left)?, translate(right)?)
        }
        Expression::Call(name, arguments) => {
            let (name, arguments) = (name.to_lowercase(), arguments.iter().map(translate).collect::<Result<Vec<_>>>()?);
            // A power of whole numbers would be a whole number.
            let real = |number: &Json| binary("*", json!(1.0), number.clone());
            match (name.as_str(), &arguments[..]) {
                ("if", [condition, then, otherwise]) => branch(condition.clone(), then.clone(), otherwise.clone()),
                ("min" | "max", [_, _, ..]) => balanced(&name, arguments),
                ("mod", [left, right]) => binary("%", left.clone(), right.clone()),
                ("pow", [base, exponent]) => binary("pow", real(base), exponent.clone()),
                ("sqrt", [operand]) => binary("pow", real(operand), json!(0.5)),
                ("exp", [operand]) => binary("pow", json!(std::f64::consts::E), operand.clone()),
                ("abs" | "floor" | "ceil", [operand]) => json!({ "op": name, "exp": operand }),
                _ => return Err(format!("`{name}` of the marking has no counterpart in JANI")),
            }
        }
        _ => return Err(unknown()),
    })
}

fn binary(operator: &str, left: Json, right: Json) -> Json {
    Json::Object(
        [("op", json!(operator)), ("left", left), ("right", right)]
            .map(|(key, it)| (key.into(), it))
            .into_iter()
            .collect(),
    )
}

fn branch(condition: Json, then: Json, otherwise: Json) -> Json {
    json!({ "op": "ite", "if": condition, "then": then, "else": otherwise })
}

/// Joins in halves, since readers limit how deeply JSON may nest. Only a conjunction may be empty.
fn balanced(operator: &str, mut operands: Vec<Json>) -> Json {
    if operands.len() < 2 {
        return operands.pop().unwrap_or(json!(true));
    }
    let second = operands.split_off(operands.len() / 2);
    binary(operator, balanced(operator, operands), balanced(operator, second))
}

fn function(name: &str, ty: &str, body: Json) -> Json {
    json!({ "name": name, "type": ty, "parameters": [], "body": body })
}

fn call(name: &str) -> Json {
    json!({ "op": "call", "function": name, "args": [] })
}
