//! A net's variables by name, and their values from JSON.

use crate::runtime::blueprint::{ItemKind, Layout};
use crate::runtime::net::{Net, Origin};
use crate::runtime::state::{Context, Heap};
use crate::runtime::word::{Word, from_real};
use serde_json::Value;
use std::sync::Arc;

pub struct Variable<'a> {
    /// Such as `line[3].mode`.
    pub name: String,
    pub layout: &'a Layout,
    pub cell: u32,
    pub width: usize,
}

pub fn variables(net: &Net) -> Vec<Variable<'_>> {
    let mut variables = Vec::new();
    for (instance, created) in (0..).zip(&net.instances) {
        let items = (0..).zip(&net.blueprint.pages[created.page as usize].items);
        for (item, declared) in items.filter(|(_, declared)| matches!(declared.kind, ItemKind::Var(_))) {
            variables.push(Variable {
                name: net.name(Origin { instance, item, indices: 0 }),
                layout: &declared.layout,
                cell: net.initial.heap.words[(created.frame + declared.slot) as usize] as u32,
                width: net.blueprint.width(&declared.layout),
            });
        }
    }
    variables
}

pub fn find(variables: &[Variable], name: &str) -> Result<usize, String> {
    let names = || variables.iter().map(|variable| variable.name.as_str());
    let unknown = || format!("the model has no variable `{name}`{}", super::suggestion(name, names()));
    names().position(|known| known == name).ok_or_else(unknown)
}

impl Variable<'_> {
    pub fn value<'c>(&self, context: &'c Context) -> &'c [Word] {
        &context.marking.cells[self.cell as usize..][..self.width]
    }
}

/// The inverse of [`Heap::to_json`].
pub fn from_json(heap: &mut Heap, layout: &Layout, value: &Value) -> Result<Vec<Word>, String> {
    let blueprint = heap.blueprint.clone();
    let expected = |what: &str| format!("expected {what}, but found {value}");
    let word = match layout {
        Layout::Bool => value.as_bool().ok_or_else(|| expected("true or false"))? as Word,
        Layout::Int => value.as_i64().ok_or_else(|| expected("a whole number"))?,
        Layout::Real => from_real(value.as_f64().ok_or_else(|| expected("a number"))? + 0.0),
        Layout::Str => intern(heap, value.as_str().ok_or_else(|| expected("a string"))?),
        Layout::Enum(id) => {
            let variants = &blueprint.enums[*id];
            let position = variants.iter().position(|variant| value == variant);
            position.ok_or_else(|| expected(&format!("one of \"{}\"", variants.join("\", \""))))? as Word
        }
        Layout::Record(id) => {
            let fields = &blueprint.records[*id].fields;
            let names: Vec<&str> = fields.iter().map(|(name, _)| name.as_str()).collect();
            let given = value
                .as_object()
                .filter(|given| given.len() == names.len() && names.iter().all(|name| given.contains_key(*name)))
                .ok_or_else(|| expected(&format!("an object with the fields {}", names.join(", "))))?;
            let parts = fields.iter().map(|(name, layout)| from_json(heap, layout, &given[name]));
            return Ok(parts.collect::<Result<Vec<_>, _>>()?.concat());
        }
        Layout::Array(element, len) => {
            let given = value.as_array().filter(|given| given.len() == *len);
            let given = given.ok_or_else(|| expected(&format!("an array of length {len}")))?;
            let parts = given.iter().map(|part| from_json(heap, element, part));
            return Ok(parts.collect::<Result<Vec<_>, _>>()?.concat());
        }
        Layout::Unit | Layout::List(_) | Layout::Dist | Layout::Reference => {
            return Err("a value of its type cannot be set".into());
        }
    };
    Ok(vec![word])
}

pub fn intern(heap: &mut Heap, text: &str) -> Word {
    heap.strings.iter().position(|known| known == text).unwrap_or_else(|| {
        Arc::make_mut(&mut heap.strings).push(text.to_string());
        heap.strings.len() - 1
    }) as Word
}
