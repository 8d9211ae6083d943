//! How values are laid out in words.

use super::Blueprint;
use crate::runtime::word::Word;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Layout {
    Unit,
    Bool,
    Int,
    Real,
    Str,
    Enum(usize),
    Record(usize),
    Array(Box<Layout>, usize),
    List(Box<Layout>),
    Dist,
    /// A place, variable, instance, transition or family.
    Reference,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub name: String,
    pub width: usize,
    pub fields: Vec<(String, Layout)>,
}

impl Blueprint {
    pub fn width(&self, layout: &Layout) -> usize {
        match layout {
            Layout::Unit => 0,
            Layout::Record(record) => self.records[*record].width,
            Layout::Array(element, len) => self.width(element) * len,
            _ => 1,
        }
    }

    /// Cuts `words` into consecutive values with these layouts.
    pub fn split<'a>(
        &'a self,
        layouts: impl Iterator<Item = &'a Layout>,
        mut words: &'a [Word],
    ) -> impl Iterator<Item = (&'a Layout, &'a [Word])> {
        layouts.map(move |layout| {
            let (value, rest) = words.split_at(self.width(layout));
            words = rest;
            (layout, value)
        })
    }
}
