//! What a standalone simulator needs and nothing else. Knows no syntax and no IR.
//!
//! This folder is compiled twice: into `sdes`, and as a crate of its own in every generated project.

pub mod dist;
pub mod output;
