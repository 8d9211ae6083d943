//! A draft as `.sdes` text.

use super::draft::{Draft, Parameter, Transition};
use super::term::{Term, Type, list};
use super::{Refusal, Result};

/// Of the words in a comment.
const WIDTH: usize = 96;

impl Draft<'_> {
    pub fn write(&mut self, file: &str, tool: &str) -> Result<String> {
        let is_parameter = |name: &String| self.parameters.iter().any(|parameter| parameter.name == *name);
        if let Some((name, _)) = self.options.params.iter().find(|(name, _)| !is_parameter(name)) {
            let names: Vec<_> = self.parameters.iter().map(|parameter| format!("`{}`", parameter.name)).collect();
            let known = if names.is_empty() { "none".to_string() } else { list(&names) };
            return Err(Refusal::Usage(format!("there is no parameter `{name}`; the net has {known}")));
        }
        let mut sections = vec![comment("//", &format!("Imported from {file} ({tool})."))];
        sections[0].extend(self.warnings.iter().map(|warning| comment("//", &format!("Note: {}.", warning.message))));
        sections.push(self.comments.iter().map(|text| comment("//", text)).collect());
        sections.push(self.imports.iter().map(|module| format!("import {module};\n")).collect());
        sections.push(self.parameters.iter().map(|parameter| self.parameter(parameter)).collect());
        sections.push(self.declarations.join("\n"));
        let places = self
            .places
            .iter()
            .map(|place| format!("{}place {}{};\n", comment("///", &place.doc), place.name, place.rest));
        sections.extend([places.collect(), self.instances.join("\n")]);
        sections.extend(self.transitions.iter().map(|transition| self.transition(transition)));
        sections.push(self.invariants.join("\n"));
        if self.rewards.is_empty() {
            self.rewards.push("// The file defines no measure, so these are the usual ones.".to_string());
            self.add_usual_rewards();
        }
        sections.push(self.rewards.join("\n"));
        crate::syntax::format(&sections.join("\n\n")).map_err(|errors| {
            self.subject = "this file".to_string();
            format!("its translation cannot be read back: {}", errors[0].message).into()
        })
    }

    /// The mean number of tokens in each place, and the throughput of each transition.
    pub fn add_usual_rewards(&mut self) {
        for place in 0..self.places.len() {
            let name = self.names.fresh(&format!("mean_{}", self.places[place].name));
            let tokens = self.total(place);
            self.rewards.push(format!("reward {name} = mean({tokens});"));
        }
        for Transition { name, .. } in &self.transitions {
            self.rewards
                .push(format!("reward {} = throughput({name});", self.names.fresh(&format!("throughput_{name}"))));
        }
    }

    fn parameter(&self, Parameter { name, doc, value }: &Parameter) -> String {
        if self.frozen.contains(name) && value.ty == Type::Int {
            let doc =
                format!("Arcs are written out for each colour. For another value, import with `--set {name}=...`.");
            format!("{}param {name} = {value} in {1}..={1};\n", comment("///", &doc), value.bound())
        } else {
            format!("{}param {name} = {value};\n", comment("///", doc))
        }
    }

    fn transition(&self, transition: &Transition) -> String {
        let Transition { name, doc, variables, inputs, inhibitors, guards, clauses, outputs, effects, .. } = transition;
        let indices = self.classes.iter().flat_map(|class| {
            let used = class.variables.iter().filter(|variable| variables.contains(*variable));
            used.map(|variable| format!("{variable} in {}", class.name))
        });
        let indices: Vec<_> = indices.collect();
        let (conditions, guards): (Vec<_>, Vec<_>) =
            guards.iter().partition(|guard| !guard.varies && !indices.is_empty());
        let filter = conditions.into_iter().cloned().reduce(Term::and).map(|filter| format!(" where {filter}"));
        let head = if indices.is_empty() {
            String::new()
        } else {
            format!("[{}{}]", list(&indices), filter.unwrap_or_default())
        };
        let arcs = |keyword: &str, arcs: &[String]| (!arcs.is_empty()).then(|| format!("{keyword} {};\n", list(arcs)));
        let mut body: String = [arcs("in", inputs), arcs("inhibit", inhibitors)].into_iter().flatten().collect();
        body.extend(guards.iter().map(|guard| format!("guard {guard};\n")));
        body.extend(servers(transition).map(|servers| format!("servers {servers};\n")));
        body.extend(clauses.iter().map(|clause| format!("{clause};\n")));
        body.extend(arcs("out", outputs));
        body.extend(effects.iter().map(|effect| format!("{effect}\n")));
        format!("{}transition {name}{head} {{\n{body}}}", comment("///", doc))
    }
}

/// With no input to serve, any number of servers work as one.
fn servers(Transition { servers, inputs, optional_inputs, .. }: &Transition) -> Option<Term> {
    let serves = optional_inputs.iter().cloned().fold(Term::bool(inputs.len() > optional_inputs.len()), Term::or);
    let servers = serves.branch(Term::atom(servers.clone()?, Type::Int), Term::int(1));
    (!servers.is(1.0)).then_some(servers)
}

/// Whatever the text holds, it stays inside the comment.
fn comment(marker: &str, text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for paragraph in text.split(['\n', '\r', '\u{2028}', '\u{2029}']) {
        let words = paragraph.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        for (position, word) in words.enumerate() {
            match lines.last_mut().filter(|line| position > 0 && line.len() + word.len() < WIDTH) {
                Some(line) => line.extend([" ", word]),
                None => lines.push(word.to_string()),
            }
        }
    }
    lines.iter().map(|line| format!("{marker} {line}\n")).collect()
}
