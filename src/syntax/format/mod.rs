//! The formatter. It only ever changes white space and the commas that end lists, so it cannot change the meaning.

mod layout;
mod outline;

use super::{lexer, parse};
use crate::diagnostic::{Diagnostic, FileId};

const WIDTH: usize = 100;

/// The text in the one style, or its syntax errors, which are placed in the first file. Lines end with CRLF if the
/// first one did.
pub fn format(text: &str) -> Result<String, Vec<Diagnostic>> {
    let parsed = parse(FileId(0), text);
    if !parsed.diagnostics.is_empty() {
        return Err(parsed.diagnostics);
    }
    let laid_out = layout::print(text, &parsed.comments, &outline::outline(&parsed), WIDTH);
    let uses_crlf = text.find('\n').is_some_and(|at| text[..at].ends_with('\r'));
    let line_end = if uses_crlf { "\r\n" } else { "\n" };
    Ok(align_remarks(laid_out.trim()).into_iter().map(|line| line + line_end).collect())
}

/// The lines of a text, with the `//` remarks that end neighbouring lines in one column.
fn align_remarks(text: &str) -> Vec<String> {
    let mut remarks = lexer::lex(FileId(0), text).comments.into_iter().map(|span| span.start as usize).peekable();
    let mut start = 0;
    let mut lines: Vec<(&str, &str)> = Vec::new();
    for line in text.split_inclusive('\n') {
        let last = std::iter::from_fn(|| remarks.next_if(|&at| at < start + line.len())).last();
        let parts = last.map(|at| line.split_at(at - start));
        let parts = parts.filter(|(code, remark)| remark.starts_with("//") && !code.trim().is_empty());
        lines.push(parts.map_or((line.trim_end(), ""), |(code, remark)| (code.trim_end(), remark.trim_end())));
        start += line.len();
    }

    let mut aligned = Vec::new();
    for run in lines.chunk_by(|a, b| !a.1.is_empty() && !b.1.is_empty()) {
        let column =
            run.iter().map(|(code, _)| code.chars().count()).filter(|&width| width <= WIDTH).max().unwrap_or(0);
        aligned.extend(run.iter().map(|&(code, remark)| match remark {
            "" => code.to_string(),
            _ => format!("{code:column$} {remark}"),
        }));
    }
    aligned
}
