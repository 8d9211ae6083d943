//! `sdes explain`.

use super::{Failure, Outcome, print};
use crate::diagnostic::Code;
use crate::{check, lint, model, syntax};

const WIDTH: usize = 80;

/// Explain the code of an error or warning, with an example
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes explain E0105")]
pub struct Args {
    /// Without one, all codes are listed
    code: Option<String>,
}

pub fn run(args: &Args) -> Outcome {
    let codes = codes();
    let Some(asked) = &args.code else {
        return print(&codes.iter().map(|code| format!("{}  {}\n", code.id, code.title)).collect::<String>());
    };
    // A code may be pasted with its surroundings, as in `error[E0105]:`.
    let bare = asked.rsplit('[').next().unwrap_or(asked).trim_end_matches([']', ':']).trim();
    let Some(code) = codes.iter().find(|code| code.id.eq_ignore_ascii_case(bare)) else {
        return Err(Failure::Usage(format!("there is no code `{asked}`; `sdes explain` lists them all")));
    };
    let mut text = format!("{}: {}\n\n{}", code.id, code.title, wrap(code.explanation));
    for (heading, model) in [("For example", code.wrong), ("Corrected", code.corrected)] {
        if !model.is_empty() {
            text += &format!("\n{heading}:\n\n");
            text.extend(model.lines().map(|line| format!("    {line}").trim_end().to_string() + "\n"));
        }
    }
    print(&text)
}

fn codes() -> Vec<&'static Code> {
    let mut codes = [syntax::CODES, check::CODES, model::CODES, lint::CODES, crate::formats::import::CODES].concat();
    codes.sort_by_key(|code| code.id);
    codes
}

fn wrap(text: &str) -> String {
    let mut lines = Vec::new();
    for paragraph in text.lines() {
        let mut line = String::new();
        for word in paragraph.split_whitespace() {
            if !line.is_empty() && line.chars().count() + word.chars().count() > WIDTH {
                lines.push(std::mem::take(&mut line));
            }
            line = line + word + " ";
        }
        lines.push(line);
    }
    lines.iter().map(|line| line.trim_end().to_string() + "\n").collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::path::Path;

    #[test]
    fn no_two_codes_share_a_number() {
        assert_eq!(codes().windows(2).find(|pair| pair[0].id == pair[1].id), None);
    }

    #[test]
    fn every_example_raises_its_code_until_it_is_corrected() {
        let root = Path::new("model.sdes");
        let diagnostics = |text: &str| {
            let files =
                |path: &Path| if path == root { Ok(text.into()) } else { Err(std::io::ErrorKind::NotFound.into()) };
            model::analyse(root, &files, &Default::default(), Default::default()).checked.diagnostics
        };
        for code in codes().into_iter().filter(|code| !code.wrong.is_empty()) {
            assert!(diagnostics(code.wrong).iter().any(|found| found.code == code.id), "{}", code.id);
            let left = diagnostics(code.corrected).into_iter().find(|found| found.is_error() || found.code == code.id);
            assert_eq!(left, None, "{}", code.id);
        }
    }
}
