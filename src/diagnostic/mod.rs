//! Source files, spans and diagnostics.

mod code;
mod decode;
mod render;
mod sources;

pub use code::Code;
pub use decode::{MAX_SOURCE_BYTES, decode, read_source, read_text};
pub use render::{Format, render, to_json};
pub use sources::{FileId, Sources, Span, line_starts};

/// One fault in a model. Messages and labels start in lower case and have no full stop.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub severity: Severity,
    /// The [`Code::id`].
    pub code: &'static str,
    pub message: String,
    /// Where the fault is. Its message may be empty.
    pub primary: Label,
    pub secondary: Vec<Label>,
    pub hints: Vec<String>,
    /// Alternatives, the likeliest first.
    pub fixes: Vec<Fix>,
    /// The page instances in which the fault arose, innermost first.
    pub trace: Vec<Label>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

/// An edit that an editor can apply as it stands. An empty span inserts.
#[derive(Clone, Debug, PartialEq)]
pub struct Fix {
    pub span: Span,
    pub replacement: String,
}

impl Diagnostic {
    /// An error or a warning, as the code says.
    pub fn new(code: &Code, span: Span, message: impl Into<String>) -> Self {
        Self {
            severity: code.severity(),
            code: code.id,
            message: message.into(),
            primary: Label { span, message: String::new() },
            secondary: Vec::new(),
            hints: Vec::new(),
            fixes: Vec::new(),
            trace: Vec::new(),
        }
    }

    /// Sets the words under the primary span.
    pub fn label(mut self, message: impl Into<String>) -> Self {
        self.primary.message = message.into();
        self
    }

    /// Points at another place that bears on the fault.
    pub fn also(mut self, span: Span, message: impl Into<String>) -> Self {
        self.secondary.push(Label { span, message: message.into() });
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// Offers an edit to editors. The terminal does not show it, so say it in a hint too.
    pub fn fix(mut self, span: Span, replacement: impl Into<String>) -> Self {
        self.fixes.push(Fix { span, replacement: replacement.into() });
        self
    }

    /// Adds the next instance outwards to the trace, as in "in instance `lathe`".
    pub fn within(mut self, span: Span, message: impl Into<String>) -> Self {
        self.trace.push(Label { span, message: message.into() });
        self
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}
