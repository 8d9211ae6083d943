//! `--report`: one HTML page that needs no network and runs no script.

mod arrays;
mod chart;
mod fragment;
mod ranking;
mod results;

pub use arrays::{Array, MAX_LINES, arrays};
pub use chart::{Axis, Chart, Mark};
pub use ranking::Ranking;

pub use super::blueprint::Cover;
use super::output::Results;
use std::ffi::OsString;
use std::fmt::Write;
use std::sync::OnceLock;

/// The sections of a page that is being written.
#[derive(Default)]
pub struct Report {
    body: String,
    /// Sections that come last, and that the reader has to open.
    folded: String,
    /// How the numbers were made.
    facts: Vec<[String; 2]>,
}

/// A cell of a table, with a remark below its text.
#[derive(Clone, Default)]
pub struct Cell {
    pub text: String,
    pub note: String,
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Cell { text, note: String::new() }
    }
}

impl Report {
    /// The report of one evaluation.
    pub fn of(results: &Results) -> Report {
        let mut report = Report::default();
        report.results(results);
        report
    }

    pub fn heading(&mut self, text: &str) {
        _ = writeln!(self.body, "<h2>{}</h2>", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        _ = writeln!(self.body, "<p>{}</p>", prose(text));
    }

    pub fn preformatted(&mut self, text: &str) {
        _ = writeln!(self.body, "<pre>{}</pre>", escape(text));
    }

    pub fn warning(&mut self, text: &str) {
        _ = writeln!(self.body, "<p class=\"warning\"><b>Warning:</b> {}</p>", prose(text));
    }

    pub fn fact(&mut self, name: &str, value: String) {
        self.facts.push([name.into(), value]);
    }

    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) {
        self.body += &table(header, rows);
    }

    /// Charts side by side as far as they fit, each with its title and a remark.
    pub fn charts(&mut self, charts: impl IntoIterator<Item = (Cell, Chart)>) {
        self.figures(charts.into_iter().map(|(caption, chart)| figure(&caption, &chart.svg(&caption.text))));
    }

    fn figures(&mut self, figures: impl IntoIterator<Item = String>) {
        let figures = String::from_iter(figures);
        if !figures.is_empty() {
            _ = writeln!(self.body, "<div class=\"figures\">\n{figures}</div>");
        }
    }

    /// Folds away what `write` adds, under a heading.
    fn fold(&mut self, heading: &str, write: impl FnOnce(&mut Report)) {
        let shown = std::mem::take(&mut self.body);
        write(self);
        let section = std::mem::replace(&mut self.body, shown);
        _ = writeln!(
            self.folded,
            "<details class=\"section\"><summary>{}</summary>\n{section}</details>",
            escape(heading)
        );
    }

    fn net(&mut self, cover: &Cover) {
        self.heading("The net");
        match &cover.net {
            Some(svg) => _ = writeln!(self.body, "<div class=\"net\">\n{svg}</div>"),
            None => {
                self.paragraph("It is too large to be shown here. `sdes draw` writes it as DOT, or draws one page.")
            }
        }
        if let Some(svg) = &cover.inscribed_net {
            let summary = "<summary>With its inscriptions</summary>";
            _ = writeln!(self.body, "<details>{summary}<div class=\"wide\">\n{svg}</div></details>");
        }
        if cover.command.is_empty() {
            self.paragraph("The picture shows the parameters that the simulator was built with.");
        }
    }

    pub fn finish(mut self, cover: &Cover) -> String {
        self.net(cover);
        let command = if cover.command.is_empty() { command_line() } else { cover.command.clone() };
        let command: Vec<String> = command.iter().map(|word| shell_word(word)).collect();
        self.fold("To reproduce", |report| {
            report.preformatted(&command.join(" "));
            let fact = |[name, value]: &[String; 2]| format!("<dt>{}</dt><dd>{}</dd>\n", escape(name), escape(value));
            _ = writeln!(report.body, "<dl>\n{}</dl>", String::from_iter(report.facts.iter().map(fact)));
        });
        let summary: String = cover.summary.iter().map(|text| format!("<p>{}</p>\n", prose(text))).collect();
        let title = cover.title.as_ref().unwrap_or(&cover.model);
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <h1>{}</h1>\n{summary}{}{}<footer>{}, evaluated by sdes {}</footer>\n</body>\n</html>\n",
            escape(title),
            include_str!("style.css"),
            prose(title),
            self.body,
            self.folded,
            escape(&cover.model),
            escape(&cover.version),
        )
    }
}

/// Text from a comment, in which code stands between backticks.
fn prose(text: &str) -> String {
    let parts: Vec<_> = text.split('`').map(escape).collect();
    let marked = |(position, part): (usize, &String)| {
        if position % 2 == 1 { format!("<code>{part}</code>") } else { part.clone() }
    };
    if parts.len() % 2 == 1 { parts.iter().enumerate().map(marked).collect() } else { escape(text) }
}

fn caption(cell: &Cell) -> String {
    let note = if cell.note.is_empty() { String::new() } else { format!("<small>{}</small>", prose(&cell.note)) };
    // A line may break between words, but not at the sign of an exponent.
    let word = |word| if str::contains(word, "e-") { format!("<span>{}</span>", escape(word)) } else { escape(word) };
    cell.text.split(' ').map(word).collect::<Vec<_>>().join(" ") + &note
}

fn figure(title: &Cell, content: &str) -> String {
    format!("<figure><figcaption>{}</figcaption>\n{content}</figure>\n", caption(title))
}

fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> String {
    let header: String = header.iter().map(|title| format!("<th>{}</th>", escape(title))).collect();
    let row = |cells: Vec<Cell>| {
        format!("<tr>{}</tr>\n", String::from_iter(cells.iter().map(|cell| format!("<td>{}</td>", caption(cell)))))
    };
    let rows: String = rows.into_iter().map(row).collect();
    format!("<div class=\"table\"><table>\n<thead><tr>{header}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>\n")
}

/// The command line, where it is not the process's own because an interpreter has started the command.
pub static ARGUMENTS: OnceLock<Vec<OsString>> = OnceLock::new();

pub fn arguments() -> &'static [OsString] {
    ARGUMENTS.get_or_init(|| std::env::args_os().collect())
}

/// The words of this process's command line, with the program by its bare name.
pub fn command_line() -> Vec<String> {
    let mut words = arguments().iter();
    let program = words.next().and_then(|path| std::path::Path::new(path).file_name());
    program.into_iter().chain(words.map(OsString::as_os_str)).map(|word| word.to_string_lossy().into_owned()).collect()
}

fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_=.,:/+@%".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}

/// Text for HTML or XML, between tags or in double quotes. The characters that XML forbids become U+FFFD.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\n' | '\t' => escaped.push(c),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}
