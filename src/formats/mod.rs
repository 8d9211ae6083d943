//! Other tools' files, pictures and reports.

pub mod picture;
