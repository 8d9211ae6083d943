//! Shows and orders values by their layout.

use super::Heap;
use crate::runtime::blueprint::Layout;
use crate::runtime::word::{Run, Word, to_real};
use serde_json::Value;
use std::cmp::Ordering;

impl Heap {
    /// The fields or elements of a value; nothing for a scalar.
    fn parts<'a>(&'a self, layout: &'a Layout, words: &'a [Word]) -> Vec<(&'a Layout, &'a [Word])> {
        let blueprint = &*self.blueprint;
        match layout {
            Layout::Record(record) => {
                blueprint.split(blueprint.records[*record].fields.iter().map(|(_, layout)| layout), words).collect()
            }
            Layout::Array(element, len) => blueprint.split(std::iter::repeat_n(&**element, *len), words).collect(),
            Layout::List(element) => {
                let list = Run::from_word(words[0]);
                let elements = std::iter::repeat_n(&**element, list.len as usize);
                blueprint.split(elements, &self.words[list.start as usize..]).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The value as the language writes it.
    pub fn show(&self, layout: &Layout, words: &[Word]) -> String {
        let parts = || self.parts(layout, words).into_iter().map(|(layout, words)| self.show(layout, words));
        match layout {
            Layout::Unit => "unit".to_string(),
            Layout::Bool => (words[0] != 0).to_string(),
            Layout::Int => words[0].to_string(),
            Layout::Real => format!("{:?}", to_real(words[0])),
            Layout::Str => format!("{:?}", self.strings[words[0] as usize]),
            Layout::Enum(id) => self.blueprint.enums[*id][words[0] as usize].clone(),
            Layout::Record(id) => {
                let record = &self.blueprint.records[*id];
                let fields = record.fields.iter().zip(parts()).map(|((name, _), value)| format!("{name}: {value}"));
                format!("{}({})", record.name, fields.collect::<Vec<_>>().join(", "))
            }
            Layout::Array(..) | Layout::List(_) => format!("[{}]", parts().collect::<Vec<_>>().join(", ")),
            Layout::Dist => self.dists[words[0] as usize].to_string(),
            Layout::Reference => format!("#{}", words[0] as u32),
        }
    }

    pub fn to_json(&self, layout: &Layout, words: &[Word]) -> Value {
        let parts = || self.parts(layout, words).into_iter().map(|(layout, words)| self.to_json(layout, words));
        match layout {
            Layout::Bool => (words[0] != 0).into(),
            Layout::Int => words[0].into(),
            Layout::Real => to_real(words[0]).into(),
            Layout::Str => self.strings[words[0] as usize].as_str().into(),
            Layout::Record(id) => {
                Value::Object(self.blueprint.records[*id].fields.iter().map(|f| f.0.clone()).zip(parts()).collect())
            }
            Layout::Array(..) | Layout::List(_) => parts().collect(),
            _ => self.show(layout, words).into(),
        }
    }

    /// Orders two tokens field by field.
    pub fn compare(&self, layout: &Layout, a: &[Word], b: &[Word]) -> Ordering {
        let field_by_field = |layouts: &mut dyn Iterator<Item = &Layout>| {
            let mut start = 0;
            for layout in layouts {
                let order = self.compare(layout, &a[start..], &b[start..]);
                if order.is_ne() {
                    return order;
                }
                start += self.blueprint.width(layout);
            }
            Ordering::Equal
        };
        match layout {
            Layout::Unit => Ordering::Equal,
            Layout::Real => (to_real(a[0]) + 0.0).total_cmp(&(to_real(b[0]) + 0.0)),
            Layout::Str => self.strings[a[0] as usize].cmp(&self.strings[b[0] as usize]),
            Layout::Record(id) => field_by_field(&mut self.blueprint.records[*id].fields.iter().map(|field| &field.1)),
            Layout::Array(element, len) => field_by_field(&mut std::iter::repeat_n(&**element, *len)),
            _ => a[0].cmp(&b[0]),
        }
    }
}
