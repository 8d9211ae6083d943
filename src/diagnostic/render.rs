//! Diagnostics as text: for people, for editors that read one a line, and for programs.

use super::sources::Position;
use super::{Diagnostic, FileId, Label, Severity, Sources, Span};
use ariadne::{Color, Config, IndexType, Report, ReportKind, Source};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::fmt::{self, Write};
use std::io::IsTerminal;

/// A longer line is not shown.
const MAX_LINE_BYTES: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Human {
        colour: bool,
    },
    /// `file:line:column: error[CODE]: message`, with the hints on the same line.
    Short,
}

impl Format {
    /// For standard error: coloured on a terminal, unless `NO_COLOR` is set.
    pub fn human() -> Self {
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self::Human { colour: !refused && std::io::stderr().is_terminal() }
    }
}

/// Each line of the result ends with a newline.
pub fn render(diagnostics: &[Diagnostic], sources: &Sources, format: Format) -> String {
    match format {
        Format::Human { colour } => {
            let mut files = Files { sources, prepared: HashMap::new() };
            diagnostics.iter().map(|diagnostic| human(diagnostic, &mut files, colour) + "\n").collect()
        }
        Format::Short => diagnostics.iter().map(|diagnostic| short(diagnostic, sources)).collect(),
    }
}

fn human(diagnostic: &Diagnostic, files: &mut Files, colour: bool) -> String {
    let sources = files.sources;
    let labels = || [&diagnostic.primary].into_iter().chain(&diagnostic.secondary);
    let title = format!("{}[{}]", diagnostic.severity, diagnostic.code);
    let trace = diagnostic.trace.iter().map(|step| format!("{}, at {}", step.message, sources.locate(step.span)));
    let hints = diagnostic.hints.iter().map(|hint| format!("hint: {hint}"));
    let footer: String = hints.chain(trace).map(|line| format!("  {}\n", printable(&line))).collect();
    let message = printable(&diagnostic.message);

    let tint = if diagnostic.is_error() { Color::Red } else { Color::Yellow };
    let mut excerpt = Vec::new();
    if labels().all(|label| can_show(label.span, sources)) {
        let config = Config::new().with_color(colour).with_index_type(IndexType::Byte);
        let place = |label: &Label| (label.span.file, visible(label.span, sources));
        let mut sorted: Vec<(usize, &Label)> = labels().enumerate().collect();
        sorted.sort_by_key(|(_, label)| (label.span.file != diagnostic.primary.span.file, label.span));
        let marks = sorted.into_iter().enumerate().map(|(order, (rank, label))| {
            ariadne::Label::new(place(label))
                .with_message(if label.message.is_empty() { "here".to_string() } else { printable(&label.message) })
                .with_color(if rank == 0 { tint } else { Color::Blue })
                .with_order(order as i32)
        });
        let report = Report::build(ReportKind::Custom(&title, tint), place(&diagnostic.primary)).with_config(config);
        if report.with_labels(marks).finish().write(&mut *files, &mut excerpt).is_err() {
            excerpt.clear();
        }
    }

    // ariadne's own first line is coloured whatever it is told, so it is written here instead.
    let mut text = match colour {
        true => format!("\x1b[1;{}m{title}\x1b[0;1m: {message}\x1b[0m\n", if diagnostic.is_error() { 31 } else { 33 }),
        false => format!("{title}: {message}\n"),
    };
    for line in String::from_utf8_lossy(&excerpt).lines().skip(1) {
        let _ = writeln!(text, "{}", line.trim_end());
    }
    if excerpt.is_empty() {
        for label in labels() {
            let separator = if label.message.is_empty() { "" } else { ": " };
            let _ = writeln!(text, "  at {}{separator}{}", sources.locate(label.span), printable(&label.message));
        }
    }
    text + &footer
}

fn can_show(span: Span, sources: &Sources) -> bool {
    let is_short = |offset| sources.line_around(span.file, offset).len() <= MAX_LINE_BYTES;
    let text = sources.text(span.file);
    !text.is_empty() && text.get(span.range()).is_some() && is_short(span.start) && is_short(span.end)
}

/// A span at the very end of a file is shown after its last visible character.
fn visible(span: Span, sources: &Sources) -> std::ops::Range<usize> {
    let last = sources.text(span.file).trim_end().len();
    (span.start as usize).min(last)..(span.end as usize).min(last)
}

/// The source files as ariadne wants them, each prepared when first needed.
struct Files<'a> {
    sources: &'a Sources,
    prepared: HashMap<FileId, Source>,
}

impl ariadne::Cache<FileId> for Files<'_> {
    type Storage = String;

    fn fetch(&mut self, file: &FileId) -> Result<&Source, impl fmt::Debug> {
        // Control characters would act on the terminal, and ariadne takes some for line ends. Offsets must not move.
        let mask = |text: &str| -> String {
            let mut masked = String::with_capacity(text.len());
            for c in text.chars() {
                match c.len_utf8() {
                    _ if matches!(c, '\t' | '\n' | '\r') || !is_hidden(c) => masked.push(c),
                    1 => masked.push('?'),
                    2 => masked.push('¿'),
                    _ => masked.push('\u{fffd}'),
                }
            }
            masked
        };
        Ok::<_, ()>(self.prepared.entry(*file).or_insert_with(|| Source::from(mask(self.sources.text(*file)))))
    }

    fn display<'a>(&self, file: &'a FileId) -> Option<impl fmt::Display + 'a> {
        Some(printable(&self.sources.path(*file).display().to_string()))
    }
}

fn is_hidden(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{ad}' | '\u{200b}' | '\u{feff}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a model, made safe to print on one line.
fn printable(text: &str) -> String {
    text.chars().map(|c| if is_hidden(c) { ' ' } else { c }).collect()
}

fn short(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let Diagnostic { severity, code, message, .. } = diagnostic;
    let mut line = format!("{}: {severity}[{code}]: {message}", sources.locate(diagnostic.primary.span));
    for step in &diagnostic.trace {
        let _ = write!(line, ", {}", step.message);
    }
    for hint in &diagnostic.hints {
        let _ = write!(line, "; {hint}");
    }
    printable(&line) + "\n"
}

pub fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let located = |span: Span, key: &str, text: &str| {
        let [start, end] = [span.start, span.end].map(|offset| sources.position(span.file, offset));
        let Position { line, column } = start;
        let file = sources.path(span.file).to_string_lossy();
        json!({ "file": file, "line": line, "column": column, "end_line": end.line, "end_column": end.column, key: text })
    };
    let labels = |labels: &[Label]| labels.iter().map(|label| located(label.span, "message", &label.message)).collect();
    let mut object = located(diagnostic.primary.span, "message", &diagnostic.message);
    object["severity"] = diagnostic.severity.to_string().into();
    object["code"] = diagnostic.code.into();
    object["label"] = diagnostic.primary.message.as_str().into();
    object["related"] = labels(&diagnostic.secondary);
    object["hints"] = diagnostic.hints.as_slice().into();
    object["fixes"] = diagnostic.fixes.iter().map(|fix| located(fix.span, "replacement", &fix.replacement)).collect();
    object["trace"] = labels(&diagnostic.trace);
    object
}

impl fmt::Display for Severity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(if *self == Severity::Error { "error" } else { "warning" })
    }
}
