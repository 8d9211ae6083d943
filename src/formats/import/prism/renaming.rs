//! A module that is a copy of another under other names.

use super::Model;
use crate::diagnostic::Span;
use crate::formats::import::chain::{Automaton, Definition, Edge, Expr, Meaning};
use crate::formats::import::tokens::Cursor;
use crate::formats::import::{Refusal, Result};
use rustc_hash::FxHashMap;

/// Of all modules together.
const MAX_EDGES: usize = 100_000;

pub struct Renaming {
    at: Span,
    name: String,
    base: String,
    names: FxHashMap<String, String>,
}

impl Renaming {
    /// Reads what follows `module name =`.
    pub fn parse(cursor: &mut Cursor, at: Span, name: String) -> Result<Renaming> {
        let (base, mut names) = (cursor.word()?.to_string(), FxHashMap::default());
        cursor.expect("[")?;
        while names.is_empty() || cursor.eat(",") {
            let old = cursor.word()?;
            cursor.expect("=")?;
            if names.insert(old.to_string(), cursor.word()?.to_string()).is_some() {
                return cursor.refuse(format!("`{old}` is renamed twice"));
            }
        }
        cursor.expect("]").map(|()| Renaming { at, name, base, names })
    }

    pub(super) fn apply(mut self, model: &mut Model) -> Result<()> {
        let (at, system) = (self.at, &mut model.system);
        let base = system.automata.iter().zip(&model.variables).find(|(module, _)| module.name == self.base);
        let (base, variables) =
            base.ok_or_else(|| Refusal::At(at, format!("no module `{}` is written out", self.base)))?;
        if system.automata.iter().map(|module| module.edges.len()).sum::<usize>() > MAX_EDGES {
            return Err(Refusal::At(at, format!("the modules have more than {MAX_EDGES} updates")));
        }
        let mut copies = self.copy_formulas(&system.definitions);
        for Definition { key, meaning, .. } in &system.definitions[variables.clone()] {
            let name =
                self.names.get(key).ok_or_else(|| Refusal::At(at, format!("the variable `{key}` is not renamed")))?;
            let mut meaning = meaning.clone();
            if let Meaning::Variable { low, high, initial, .. } = &mut meaning {
                low.iter_mut().chain(high).chain([initial]).for_each(|part| *part = self.expr(part));
            }
            model.defaulted.extend(model.defaulted.contains(key).then(|| name.clone()));
            copies.push(Definition { at, key: name.clone(), name: name.clone(), meaning });
        }
        let edges = base.edges.iter().map(|edge| Edge {
            at: edge.at,
            action: edge.action.as_ref().map(|action| self.word(action)),
            guard: self.expr(&edge.guard),
            rate: self.expr(&edge.rate),
            assignments: edge
                .assignments
                .iter()
                .map(|(variable, value)| (self.word(variable), self.expr(value)))
                .collect(),
        });
        let edges = edges.collect();
        system.definitions.extend(copies);
        system.automata.push(Automaton { name: self.name, edges });
        Ok(())
    }

    /// PRISM expands formulas before it renames. So each formula that a renamed name reaches gets a copy, and a new
    /// name that is given for a formula itself has no effect.
    fn copy_formulas(&mut self, definitions: &[Definition]) -> Vec<Definition> {
        let formulas = definitions.iter().filter_map(|definition| match &definition.meaning {
            // Labels, reward structures and earlier copies have keys that no module can write.
            Meaning::Function { body, .. } if definition.key == definition.name => Some((definition, body)),
            _ => None,
        });
        let mut unchanged: Vec<_> = formulas.collect();
        unchanged.iter().for_each(|(formula, _)| _ = self.names.remove(&formula.key));
        let mut changed = Vec::new();
        loop {
            let found: Vec<_> = unchanged.extract_if(.., |(_, body)| self.reaches(body)).collect();
            if found.is_empty() {
                break;
            }
            self.names.extend(found.iter().map(|(it, _)| (it.key.clone(), format!("{} in {}", it.key, self.name))));
            changed.extend(found);
        }
        let copy = |(formula, body): (&Definition, &Expr)| Definition {
            at: formula.at,
            key: self.word(&formula.key),
            name: format!("{}_{}", formula.name, self.name),
            meaning: Meaning::Function { parameters: Vec::new(), body: self.expr(body) },
        };
        changed.into_iter().map(copy).collect()
    }

    fn reaches(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Name(name) => self.names.contains_key(name),
            Expr::Apply(_, operands) => operands.iter().any(|operand| self.reaches(operand)),
            _ => false,
        }
    }

    fn word(&self, name: &str) -> String {
        self.names.get(name).map_or(name, String::as_str).to_string()
    }

    fn expr(&self, expr: &Expr) -> Expr {
        match expr {
            Expr::Name(name) => Expr::Name(self.word(name)),
            Expr::Apply(operator, operands) => Expr::Apply(operator, operands.iter().map(|it| self.expr(it)).collect()),
            other => other.clone(),
        }
    }
}
