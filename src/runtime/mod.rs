//! What a standalone simulator needs and nothing else. Knows no syntax and no IR.
//!
//! This folder is compiled twice: into `sdes`, and as a crate of its own in every generated project.

pub mod arithmetic;
pub mod blueprint;
pub mod code;
pub mod command;
pub mod dist;
pub mod engine;
pub mod estimate;
pub mod fault;
pub mod files;
pub mod interpret;
pub mod lower;
pub mod memory;
pub mod net;
pub mod output;
pub mod program;
pub mod report;
pub mod spelling;
pub mod state;
pub mod threads;
pub mod trusted;
pub mod word;
