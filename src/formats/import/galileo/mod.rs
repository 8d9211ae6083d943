//! Dynamic fault trees in Galileo's format, as places for the basic events and `std.reliability`'s gates.
//!
//! A failure first passes up through the gates, then dependencies act one by one. Priorities keep that order.

mod races;
mod tree;

use super::draft::{Draft, Parameter, Place, Transition, setting};
use super::term::{Term, Type, list};
use super::{Result, Text};
use rustc_hash::FxHashMap;
use tree::{Element, Event, Kind, Tree};

const MISSION_TIME: &str = "mission_time";

struct Writer<'w, 'd> {
    draft: &'w mut Draft<'d>,
    tree: &'w Tree<'w>,
    names: Vec<String>,
    /// For each input of a spare gate, the place that holds a token while it is in use.
    in_use: Vec<Option<String>>,
    /// That of what was added last. Each part has two to itself.
    priority: usize,
    highest_priority: usize,
    /// For each event with several phases, the place that counts those that have passed.
    wear: FxHashMap<usize, String>,
    /// Names and texts.
    functions: Vec<(String, String)>,
}

pub fn read(draft: &mut Draft, source: Text) -> Result<()> {
    let tree = Tree::parse(draft, source)?;
    let repairs = tree.elements.iter().any(|element| {
        matches!(element.kind, Kind::Inspection(..)) || element.event().is_some_and(|event| event.repair.is_some())
    });
    races::warn(draft, &tree, repairs);
    for name in ["reliability", MISSION_TIME, "unreliability", "mttf", "unavailability"] {
        draft.names.fresh(name);
    }
    let names = tree.elements.iter().map(|element| draft.names.fresh(element.name)).collect();
    // Room for a chain of gates for each input, and a draw for each element.
    let priority = 2 * tree.elements.iter().map(|element| element.inputs.len() + 1).sum::<usize>() + 4;
    let in_use = vec![None; tree.elements.len()];
    let mut writer = Writer {
        draft,
        tree: &tree,
        names,
        in_use,
        priority,
        highest_priority: priority,
        wear: FxHashMap::default(),
        functions: Vec::new(),
    };
    writer.declare_parameter(MISSION_TIME, 1.0)?;
    tree.order.iter().for_each(|&element| writer.add_gate(element));
    let after_gates = writer.next_priority();
    writer.add_events()?;
    (0..tree.elements.len()).for_each(|element| writer.add_constraint(element));
    if !repairs {
        writer.add_discarding(after_gates);
        writer.add_finish();
    }
    writer.draft.declarations = writer.draft.needed(&writer.functions).0;
    writer.add_rewards(repairs);
    Ok(())
}

impl Writer<'_, '_> {
    /// The place that holds a token while an event or a gate is down.
    fn down(&self, element: usize) -> String {
        format!("{}{}", self.names[element], if self.tree.elements[element].is_gate() { ".Down" } else { "" })
    }

    fn downs(&self, elements: &[usize]) -> String {
        format!("[{}]", list(&elements.iter().map(|element| self.down(*element)).collect::<Vec<_>>()))
    }

    fn is_up(&self, element: usize) -> Term {
        Term::tokens(format!("#{}", self.down(element)), &[]).compare("==", Term::int(0))
    }

    fn next_priority(&mut self) -> usize {
        self.priority -= 2;
        self.priority
    }

    fn add_instance(&mut self, name: &str, page: &str, arguments: String) {
        let priority = self.next_priority();
        self.draft.instances.push(format!("instance {name} = reliability.{page}({arguments}, priority: {priority});"));
    }

    fn add_place(&mut self, name: &str, rest: &str) -> String {
        let name = self.draft.names.fresh(name);
        self.draft.places.push(Place { name: name.clone(), rest: rest.to_string(), ..Place::default() });
        name
    }

    /// So that a study can vary it.
    fn add_parameter(&mut self, name: &str, value: &Term) -> Result<Term> {
        let name = self.draft.names.fresh(name);
        self.declare_parameter(&name, value.fixed().unwrap_or_default())?;
        Ok(Term::atom(name, Type::Real))
    }

    fn declare_parameter(&mut self, name: &str, default: f64) -> Result<()> {
        let asked = self.draft.options.params.iter().rev().find(|(asked, _)| asked == name);
        let asked = asked.map(|(name, text)| setting(name, text, None)).transpose()?.and_then(|own| own.value);
        let value = Term::real(asked.unwrap_or(default));
        self.draft.parameters.push(Parameter { name: name.into(), doc: String::new(), value });
        Ok(())
    }

    fn add_function(&mut self, name: &str, body: Term) -> Term {
        if body.fixed().is_some() || !body.to_string().contains(' ') {
            return body;
        }
        let name = self.draft.names.fresh(name);
        self.functions.push((name.clone(), format!("fn {name}() -> bool {{ {body} }}")));
        Term::made_of(format!("{name}()"), Type::Bool, [&body])
    }

    fn add_gate(&mut self, gate: usize) {
        let (Element { kind, inputs, name: original, .. }, name) =
            (&self.tree.elements[gate], self.names[gate].clone());
        match (kind, &inputs[..]) {
            (Kind::Event(_), _) => {
                let doc = if name == *original { String::new() } else { original.to_string() };
                self.draft.places.push(Place { name, doc, ..Place::default() });
            }
            (Kind::AtLeast(count), _) => {
                self.add_instance(&name, "AtLeast", format!("{count}, {}", self.downs(inputs)))
            }
            (Kind::PriorityAnd, [first, middle @ .., last]) => {
                let mut before = self.down(*first);
                for next in middle {
                    let part = self.draft.names.fresh(&format!("{name}_to_{}", self.names[*next]));
                    self.add_instance(&part, "PriorityAnd", format!("{before}, {}", self.down(*next)));
                    before = format!("{part}.Down");
                }
                self.add_instance(&name, "PriorityAnd", format!("{before}, {}", self.down(*last)));
            }
            (Kind::PriorityOr, [first, others @ ..]) if !others.is_empty() => {
                self.add_instance(&name, "PriorityOr", format!("{}, {}", self.down(*first), self.downs(others)));
            }
            (Kind::Spare(_), _) => {
                for &unit in inputs {
                    if self.in_use[unit].is_none() {
                        self.in_use[unit] = Some(self.add_place(&format!("{}_in_use", self.names[unit]), ""));
                    }
                }
                let in_use: Vec<_> = inputs.iter().flat_map(|unit| &self.in_use[*unit]).collect();
                self.add_instance(&name, "SpareGate", format!("{}, [{}]", self.downs(inputs), list(&in_use)));
            }
            (Kind::Or, _) => self.add_instance(&name, "Or", self.downs(inputs)),
            _ => self.add_instance(&name, "And", self.downs(inputs)),
        }
    }

    /// When each element is awake: under a spare gate that is awake and uses it, or else under no spare gate at all.
    fn activity(&mut self) -> Vec<Term> {
        let tree = self.tree;
        let mut awake = vec![None::<Term>; tree.elements.len()];
        for &element in tree.order.iter().rev() {
            let (mut reasons, mut is_also_outside) = (Vec::new(), false);
            for &user in tree.elements[element].users.iter().filter(|user| tree.elements[**user].is_gate()) {
                let gate = &tree.elements[user];
                match (gate.inputs.iter().position(|input| *input == element), &awake[user]) {
                    (Some(position @ 1..), above) if gate.is_spare_gate() => {
                        let uses = Term::tokens(format!("{}.using", self.names[user]), &[])
                            .compare("==", Term::int(position as i64));
                        reasons.push(above.clone().unwrap_or(Term::bool(true)).and(uses));
                    }
                    (_, Some(above)) => reasons.push(above.clone()),
                    (_, None) if gate.is_spare_gate() => reasons.push(Term::bool(true)),
                    (_, None) => is_also_outside = true,
                }
            }
            let Some(reason) = reasons.into_iter().reduce(Term::or) else { continue };
            if is_also_outside && !reason.is(1.0) {
                self.draft.span = tree.elements[element].at;
                self.draft.warn(format!(
                    "`{}` belongs to a spare and is an input of another gate too; it is dormant until the spare is used",
                    tree.elements[element].name
                ));
            }
            let is_shared = tree.elements[element].is_gate();
            awake[element] = Some(if is_shared {
                self.add_function(&format!("{}_is_awake", self.names[element]), reason)
            } else {
                reason
            });
        }
        awake.into_iter().map(|awake| awake.unwrap_or(Term::bool(true))).collect()
    }

    fn add_events(&mut self) -> Result<()> {
        let (tree, awake) = (self.tree, self.activity());
        races::warn_of_links(self.draft, tree, &awake);
        for &position in &tree.order {
            let element = &tree.elements[position];
            let Some(event) = element.event() else { continue };
            let name = self.names[position].clone();
            if let Some(rate) = event.rate.clone().filter(|rate| !rate.is(0.0)) {
                let rate = self.add_parameter(&format!("{name}_lambda"), &rate)?;
                let dormancy = if awake[position].is(1.0) { Term::int(1) } else { self.dormancy(element, event) };
                let factor =
                    if dormancy.is(1.0) { dormancy } else { awake[position].clone().branch(Term::int(1), dormancy) };
                let mut failure = self.transition(&format!("{name}_fails"), format!("rate {}", rate.fold("*", factor)));
                (failure.inhibitors, failure.outputs) = (vec![name.clone()], vec![name.clone()]);
                for user in tree.users(element) {
                    let own = user.inputs.iter().position(|input| *input == position).unwrap_or_default();
                    match user.kind {
                        Kind::Sequence => {
                            failure.guards.extend(user.inputs[..own].last().map(|it| self.is_up(*it).not()))
                        }
                        Kind::Exclusion => {
                            failure
                                .inhibitors
                                .extend(user.inputs.iter().filter(|it| **it != position).map(|it| self.down(*it)));
                        }
                        _ => {}
                    }
                }
                if event.wear > 0 {
                    self.add_wear(position, event.wear, &mut failure);
                }
                self.draft.transitions.push(failure);
            }
            if let Some(chance) = event.probability.as_ref().filter(|chance| !chance.is(0.0)) {
                let chance = self.add_parameter(&format!("{name}_prob"), chance)?;
                let priority = self.next_priority();
                let mut draw = self.transition(&format!("{name}_starts"), format!("priority {priority}"));
                draw.inputs.push(self.add_place(&format!("{name}_undrawn"), " = 1"));
                draw.effects
                    .push(format!("choose {{ {chance} => {{ out (1 - #{name}) * {name}; }}, 1 - {chance} => {{}} }}"));
                self.draft.transitions.push(draw);
            }
            if let Some(rate) = &event.repair {
                if tree.users(element).any(|user| matches!(user.kind, Kind::Inspection(..))) {
                    return element.refuse("has both a rate of repair and an inspection");
                }
                let rate = self.add_parameter(&format!("{name}_repair"), rate)?;
                let repair = self.transition(&format!("{name}_is_repaired"), format!("rate {rate}"));
                self.draft.transitions.push(Transition { inputs: vec![name], ..repair });
            }
        }
        Ok(())
    }

    /// The earlier phases of an event's life pass as the last one does.
    fn add_wear(&mut self, event: usize, phases: u16, failure: &mut Transition) {
        let name = self.names[event].clone();
        let wear = self.add_place(&format!("{name}_wear"), "");
        let limit = Term::int(phases.into()).times(&wear);
        self.draft.transitions.push(Transition {
            name: self.draft.names.fresh(&format!("{name}_wears")),
            inhibitors: [&failure.inhibitors[..], std::slice::from_ref(&limit)].concat(),
            guards: failure.guards.clone(),
            clauses: failure.clauses.clone(),
            outputs: vec![wear.clone()],
            ..Transition::default()
        });
        failure.inputs.push(limit);
        let mut forget = self.transition(&format!("{name}_is_spent"), "priority 0".to_string());
        (forget.inputs, forget.guards) = (vec![wear.clone()], vec![self.is_up(event).not()]);
        self.draft.transitions.push(forget);
        self.wear.insert(event, wear);
    }

    fn transition(&mut self, name: &str, clause: String) -> Transition {
        Transition { name: self.draft.names.fresh(name), clauses: vec![clause], ..Transition::default() }
    }

    /// The event's own factor counts, as in Storm and DFTCalc. Without one, the type of its gate decides.
    fn dormancy(&mut self, element: &Element, event: &Event) -> Term {
        let suggested =
            self.tree.users(element).find_map(|user| if let Kind::Spare(factor) = user.kind { factor } else { None });
        let (name, factor) = (element.name, event.dormancy.clone().unwrap_or(Term::int(suggested.unwrap_or(1))));
        self.draft.span = element.at;
        match (&event.dormancy, suggested) {
            (None, Some(1)) => {}
            (None, _) => self.draft.warn(format!("the spare `{name}` has no `dorm`, which is taken as {factor}")),
            (Some(_), Some(suggested)) if !factor.is(suggested as f64) => self.draft.warn(format!(
                "the spare `{name}` is {} by its gate, but its own `dorm={factor}` counts",
                if suggested == 0 { "cold" } else { "hot" }
            )),
            _ => {}
        }
        factor
    }

    fn add_constraint(&mut self, element: usize) {
        let (Element { kind, inputs, .. }, name) = (&self.tree.elements[element], self.names[element].clone());
        match kind {
            Kind::Dependency(chance) => {
                let chance = if chance.is(1.0) { String::new() } else { format!(", probability: {chance}") };
                self.add_instance(
                    &name,
                    "Dependency",
                    format!("{}, {}{chance}", self.down(inputs[0]), self.downs(&inputs[1..])),
                );
            }
            // The phases are written out, so that the model stays a Markov chain.
            Kind::Inspection(phases, rate) => {
                let wear = inputs.iter().filter_map(|input| self.wear.get(input).cloned());
                let places: Vec<_> = inputs.iter().map(|input| self.down(*input)).chain(wear).collect();
                let arguments = format!("[{}], phases: {phases}, rate: {rate}", list(&places));
                self.draft.instances.push(format!("instance {name} = reliability.Inspection({arguments});"));
            }
            _ => {}
        }
    }

    /// Without repair, an event that can no longer bear on the top event is put down at once. That changes no result,
    /// and makes one state of all that differ only in such events.
    fn add_discarding(&mut self, priority: usize) {
        let tree = self.tree;
        let mut matters = vec![Term::bool(false); tree.elements.len()];
        for &position in tree.order.iter().rev() {
            let mut needed = Term::bool(position == tree.top);
            for &user in &tree.elements[position].users {
                let Element { kind, inputs, .. } = &tree.elements[user];
                let any_up =
                    |elements: &[usize]| elements.iter().map(|it| self.is_up(*it)).fold(Term::bool(false), Term::or);
                needed = needed.or(match kind {
                    Kind::Dependency(_) if inputs[0] == position => any_up(&inputs[1..]),
                    Kind::Dependency(_) => Term::bool(false),
                    Kind::Sequence => inputs
                        .windows(2)
                        .find(|pair| pair[0] == position)
                        .map_or(Term::bool(false), |pair| self.is_up(pair[1])),
                    // To put one down would hold back the others.
                    Kind::Exclusion => Term::bool(true),
                    _ => matters[user].clone(),
                });
            }
            // A spare gate takes spares from its rivals and wakes its units, whether or not its own failure matters.
            if tree.elements[position].is_spare_gate() && races::has_side_effects(tree, position) {
                needed = needed.or(self.is_up(tree.top));
            }
            matters[position] = match tree.elements[position].is_gate() {
                true => {
                    self.add_function(&format!("{}_matters", self.names[position]), self.is_up(position).and(needed))
                }
                false => needed,
            };
        }
        let events =
            tree.order.iter().filter(|event| tree.elements[**event].event().is_some() && !matters[**event].is(1.0));
        let cases: Vec<_> = events.map(|&event| (event, self.is_up(event).and(matters[event].clone().not()))).collect();
        let cases: Vec<_> = cases
            .into_iter()
            .map(|(event, case)| (event, self.add_function(&format!("{}_is_moot", self.names[event]), case)))
            .collect();
        let Some(any) = cases.iter().map(|(_, case)| case.clone()).reduce(Term::or) else { return };
        let mut discard = self.transition("discard", format!("priority {priority}"));
        discard.doc = "Puts down the events that can no longer bear on the top event, which saves states.".to_string();
        discard.guards.push(any);
        discard
            .effects
            .extend(cases.iter().map(|(event, case)| format!("if {case} {{ out {}; }}", self.names[*event])));
        self.draft.transitions.push(discard);
    }

    /// Once the top event has happened, one firing does what discarding and the gates would do in many.
    fn add_finish(&mut self) {
        let tree = self.tree;
        let is_event = |element: &usize| tree.elements[*element].event().is_some();
        let mut finish = self.transition("finish", format!("priority {}", self.highest_priority));
        finish.doc = "Leads all failures of the top event to one state.".to_string();
        for &element in &tree.order {
            let Element { kind, inputs, .. } = &tree.elements[element];
            match kind {
                // A gate among its units might stay up, and bring it back.
                Kind::Spare(_) if inputs.iter().all(is_event) => {
                    finish.effects.push(format!("set {}.using = -1;", self.names[element]));
                    finish
                        .inputs
                        .extend(inputs.iter().flat_map(|unit| &self.in_use[*unit]).map(|it| format!("#{it} * {it}")));
                }
                Kind::Spare(_) | Kind::PriorityAnd | Kind::PriorityOr => continue,
                _ => {}
            }
            finish.outputs.push(format!("(1 - #{0}) * {0}", self.down(element)));
        }
        finish.inputs.sort();
        finish.inputs.dedup();
        let events = tree.order.iter().filter(|element| is_event(element));
        let any_up = events.map(|event| self.is_up(*event)).fold(Term::bool(false), Term::or);
        finish.guards.extend([self.is_up(tree.top).not(), any_up]);
        self.draft.transitions.push(finish);
    }

    fn add_rewards(&mut self, repairs: bool) {
        let (top, draft) = (self.down(self.tree.top), &mut *self.draft);
        draft.imports.extend((!draft.instances.is_empty()).then(|| "std.reliability".to_string()));
        draft.rewards.push(format!("reward unreliability = reach(#{top} > 0, by: {MISSION_TIME});"));
        draft.rewards.push(format!("reward mttf = time_until(#{top} > 0);"));
        draft.rewards.extend(repairs.then(|| format!("reward unavailability = prob(#{top} > 0);")));
    }
}
