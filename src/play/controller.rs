//! The control interpretation of a net (Zimmermann, "Stochastic Discrete Event Systems", chapter 11).
//!
//! As in section 11.3, a transition with a `trigger` has an infinite delay, which its signal cuts short. This file
//! knows model time only; the wall clock and the streams belong to the caller.

use super::suggestion;
use super::variables::{Variable, find, from_json, variables};
use crate::ir::{Conversion, Expr, ExprKind, ItemKind, Program, Transition, Type};
use crate::model::Elaborated;
use crate::runtime::blueprint::Layout;
use crate::runtime::dist::Rng;
use crate::runtime::engine::{Offer, Simulator, Standing};
use crate::runtime::fault::Fault;
use crate::runtime::net::Net;
use crate::runtime::word::Word;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use std::collections::{BTreeMap, BTreeSet};

pub struct Controller<'a> {
    net: &'a Net,
    simulator: Simulator<'a>,
    emitters: Vec<Emitter<'a>>,
    /// The transitions that each input signal fires.
    triggers: BTreeMap<&'a str, Vec<u32>>,
    variables: Vec<Variable<'a>>,
    /// By position in `variables`, the value last reported.
    watched: BTreeMap<usize, Vec<Word>>,
    reports_firings: bool,
    lines: String,
}

struct Emitter<'a> {
    transition: u32,
    signals: &'a [String],
    /// The activities whose signals have been sent. An immediate or pooled transition has none, only a number of them.
    announced: BTreeMap<Option<u32>, i64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    trigger: Option<String>,
    transition: Option<String>,
    set: Option<Map<String, Value>>,
    watch: Option<String>,
    unwatch: Option<String>,
}

/// Adapts a program to control. Its rewards go, so that a fault in one cannot stop a plant.
pub fn await_signals(program: &mut Program) {
    for item in program.pages.iter_mut().flat_map(|page| &mut page.items) {
        let real = |value| Expr { kind: ExprKind::Real(value), ty: Type::Real, span: item.span };
        match &mut item.kind {
            ItemKind::Transition(transition) if !transition.triggers.is_empty() => {
                let kind = ExprKind::Convert(Conversion::RealToDist, Box::new(real(f64::INFINITY)));
                transition.delay = Some(Expr { kind, ty: Type::Dist, span: item.span });
                transition.age_memory = false;
                transition.restarts.clear();
                (transition.speed, transition.max_rate) = (None, None);
            }
            ItemKind::Reward(formula) => *formula = real(0.0),
            _ => {}
        }
    }
}

impl<'a> Controller<'a> {
    /// The model has been through [`await_signals`]. Its first line lists the signals.
    pub fn new(model: &'a mut Elaborated, rng: Rng, reports_firings: bool) -> Self {
        // A signal can fall on the instant of anything else, and must tell the end of one activity from the start of the next.
        model.net.tables.ties = true;
        model.net.tables.rules.iter_mut().for_each(|rule| rule.starts_at_once = false);
        // A net that waits for signals is not dead.
        std::sync::Arc::make_mut(&mut model.net.blueprint).reads_dead = false;
        let Elaborated { ir, interpreter, net } = &*model;
        let (mut emitters, mut triggers) = (Vec::new(), BTreeMap::<_, Vec<u32>>::new());
        for (id, origin) in (0..).zip(&net.transitions) {
            let page = &ir.program.pages[net.instances[origin.instance as usize].page as usize];
            if let ItemKind::Transition(Transition { emits, triggers: awaited, .. }) =
                &page.items[origin.item as usize].kind
            {
                awaited.iter().for_each(|signal| triggers.entry(signal.as_str()).or_default().push(id));
                if !emits.is_empty() {
                    emitters.push(Emitter { transition: id, signals: emits, announced: BTreeMap::new() });
                }
            }
        }
        let emits: BTreeSet<_> = emitters.iter().flat_map(|emitter| emitter.signals).collect();
        let greeting =
            [("format", json!(1)), ("emits", json!(emits)), ("triggers", triggers.keys().copied().collect())];
        let mut controller = Controller {
            net,
            simulator: Simulator::new(net, interpreter, rng),
            emitters,
            triggers,
            variables: variables(net),
            watched: BTreeMap::new(),
            reports_firings,
            lines: String::new(),
        };
        controller.say(greeting);
        controller
    }

    pub fn start(&mut self) -> Result<(), Fault> {
        self.simulator.settle()?;
        self.announce(None)
    }

    /// What there is to send, as JSON lines.
    pub fn take_lines(&mut self) -> String {
        std::mem::take(&mut self.lines)
    }

    pub fn next_time(&mut self) -> f64 {
        self.simulator.next_time()
    }

    /// Makes one firing or event of fluid that is due by `until`. If there is none, lets the time pass and returns false.
    pub fn fire_next(&mut self, until: f64) -> Result<bool, Fault> {
        if self.simulator.move_fluid_by(until)? {
            return self.follow_change(None).map(|()| true);
        }
        let Some(fired) = self.simulator.fire_next(until)? else { return Ok(false) };
        if self.reports_firings {
            let name = json!(self.net.transition_name(fired.transition as usize));
            self.say([("fire", name)].into_iter().chain(self.binding(fired.transition, &fired.values)));
        }
        self.follow_change(Some(fired.transition)).map(|()| true)
    }

    fn follow_change(&mut self, fired: Option<u32>) -> Result<(), Fault> {
        let changed = |(&id, last): (&usize, &Vec<Word>)| {
            (self.variables[id].value(self.simulator.context()) != last).then_some(id)
        };
        let changed: Vec<usize> = self.watched.iter().filter_map(changed).collect();
        changed.into_iter().for_each(|id| self.report_value(id));
        // The first look forgets what has ended, for an activity that starts may take over its number.
        self.announce(fired)?;
        self.simulator.settle()?;
        self.announce(None)
    }

    /// Sends the signals of whatever has become enabled.
    fn announce(&mut self, fired: Option<u32>) -> Result<(), Fault> {
        for position in 0..self.emitters.len() {
            let Emitter { transition, signals, .. } = self.emitters[position];
            let mut before = std::mem::take(&mut self.emitters[position].announced);
            if fired == Some(transition) {
                before.entry(None).and_modify(|servers| *servers -= 1);
            }
            for Offer { activity, standing, values, .. } in self.simulator.offers(transition, 1)? {
                let known = before.get(&activity).copied().unwrap_or(0);
                let (running, binding) = match standing {
                    Standing::Suspended(_) | Standing::Flowing { .. } => continue,
                    Standing::Racing { servers, .. } if self.simulator.is_vanishing() => (servers.min(known), None),
                    Standing::Racing { servers, .. } => (servers, None),
                    // Its binding is not chosen until it fires.
                    Standing::Immediate => (1, None),
                    Standing::Due(_) => (1, self.binding(transition, &values)),
                };
                self.emitters[position].announced.insert(activity, running);
                for signal in (known..running).flat_map(|_| signals) {
                    let name = json!(self.net.transition_name(transition as usize));
                    self.say([("emit", json!(signal)), ("transition", name)].into_iter().chain(binding.clone()));
                }
            }
        }
        Ok(())
    }

    fn binding(&self, transition: u32, mut values: &[Word]) -> Option<(&'static str, Value)> {
        let (heap, mut binding) = (&self.simulator.context().heap, Map::new());
        for variable in &self.net.template(transition).variables {
            let array = |len| Layout::Array(Box::new(variable.token.clone()), len);
            let layout = variable.several.map_or_else(|| variable.token.clone(), array);
            let own;
            (own, values) = values.split_at(self.net.blueprint.width(&layout));
            binding.insert(variable.name.clone(), heap.to_json(&layout, own));
        }
        (!binding.is_empty()).then_some(("binding", Value::Object(binding)))
    }

    /// Obeys a line of input, at the current time and with nothing left to fire at it. A wrong line changes nothing.
    pub fn receive(&mut self, line: &[u8], number: u64) -> Result<(), Fault> {
        const FORMS: &str = "a line is an object with one of the keys `trigger`, `set`, `watch` and `unwatch`";
        let object = serde_json::from_slice::<Map<String, Value>>(line).map(Value::Object);
        let obeyed = match object.and_then(serde_json::from_value) {
            Ok(Request { trigger: Some(signal), transition, set: None, watch: None, unwatch: None }) => {
                self.trigger(&signal, transition.as_deref())?
            }
            Ok(Request { trigger: None, transition: None, set, watch, unwatch }) => match (set, watch, unwatch) {
                (Some(values), None, None) => self.set(&values)?,
                (None, Some(name), None) => self.watch(&name),
                (None, None, Some(name)) => find(&self.variables, &name).map(|id| _ = self.watched.remove(&id)),
                _ => Err(FORMS.to_string()),
            },
            Ok(_) => Err(FORMS.to_string()),
            Err(error) => Err(format!("{FORMS}: {}", error.to_string().replace(" at line 1 column", " at column"))),
        };
        obeyed.unwrap_or_else(|message| self.refuse(&message, number));
        Ok(())
    }

    pub fn refuse(&mut self, message: &str, line: u64) {
        self.say([("error", json!(message)), ("line", json!(line))]);
    }

    /// Ends the oldest activity of each transition that waits for the signal.
    fn trigger(&mut self, signal: &str, only: Option<&str>) -> Result<Result<(), String>, Fault> {
        let Some(mut listeners) = self.triggers.get(signal).cloned() else {
            let hint = suggestion(signal, self.triggers.keys().copied());
            return Ok(Err(format!("no transition has the trigger `{signal}`{hint}")));
        };
        if let Some(name) = only {
            listeners.retain(|&id| self.net.transition_name(id as usize) == name);
            if listeners.is_empty() {
                return Ok(Err(format!("there is no transition `{name}` with the trigger `{signal}`")));
            }
        }
        let mut heard = Err(format!("nothing is waiting for `{signal}`"));
        for transition in listeners {
            if let Some(activity) = self.simulator.offers(transition, 1)?.first().and_then(|offer| offer.activity) {
                self.simulator.hasten(activity);
                heard = Ok(());
            }
        }
        Ok(heard)
    }

    fn set(&mut self, values: &Map<String, Value>) -> Result<Result<(), String>, Fault> {
        let read = |(name, value): (&String, &Value)| {
            let variable = &self.variables[find(&self.variables, name)?];
            let words = from_json(&mut self.simulator.context_mut().heap, variable.layout, value);
            Ok((variable.cell, words.map_err(|reason| format!("cannot set `{name}`: {reason}"))?))
        };
        match values.iter().map(read).collect::<Result<Vec<_>, String>>() {
            Ok(assignments) => {
                self.simulator.set_variables(&assignments).and_then(|()| self.follow_change(None)).map(Ok)
            }
            Err(message) => Ok(Err(message)),
        }
    }

    pub fn watch(&mut self, name: &str) -> Result<(), String> {
        find(&self.variables, name).map(|id| self.report_value(id))
    }

    fn report_value(&mut self, id: usize) {
        let (variable, context) = (&self.variables[id], self.simulator.context());
        let value = variable.value(context);
        self.watched.insert(id, value.to_vec());
        self.say([("var", json!(variable.name)), ("value", context.heap.to_json(variable.layout, value))]);
    }

    /// Written by hand, so that the keys keep their order.
    fn say(&mut self, fields: impl IntoIterator<Item = (&'static str, Value)>) {
        self.lines += &format!("{{\"time\":{}", json!(self.simulator.now()));
        fields.into_iter().for_each(|(key, value)| self.lines += &format!(",\"{key}\":{value}"));
        self.lines += "}\n";
    }
}
