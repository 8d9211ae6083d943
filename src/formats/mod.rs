//! Other tools' files, pictures and reports.

pub mod cover;
pub mod decisions;
pub mod export;
pub mod import;
pub mod picture;
pub mod reports;
