//! Syntax tree to typed tree: names, types and purity.

pub mod typed;
