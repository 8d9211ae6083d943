//! The codes of diagnostics and their explanations.

use super::Severity;

/// A kind of fault. Each pass declares its own as constants and lists them in a `CODES: &[&Code]`, which
/// `sdes explain` gathers.
#[derive(Debug, PartialEq, Eq)]
pub struct Code {
    /// `E0101` for an error, `W0101` for a warning.
    pub id: &'static str,
    pub title: &'static str,
    /// Whole sentences, in Markdown.
    pub explanation: &'static str,
    /// A whole model that raises this code. Empty only where no short model can, as for a limit on size.
    pub wrong: &'static str,
    /// The same model put right: it raises neither this code nor any error.
    pub corrected: &'static str,
}

impl Code {
    pub fn severity(&self) -> Severity {
        if self.id.starts_with('W') { Severity::Warning } else { Severity::Error }
    }
}
