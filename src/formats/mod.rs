//! Other tools' files, pictures and reports.

pub mod import;
pub mod picture;
