//! `sdes fmt`.

use super::{Failure, Outcome, print, tell};
use crate::diagnostic::{Format, Sources, read_source, read_text, render};
use crate::runtime::files::write_whole;
use crate::syntax::format;
use encoding_rs::WINDOWS_1252;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Lay models out in the standard style
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes fmt queue.sdes")]
pub struct Args {
    /// The files to rewrite; `-` formats standard input to standard output
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change nothing, but list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,
}

/// One faulty file does not keep the others from being formatted.
pub fn run(args: &Args) -> Outcome {
    let mut failed = false;
    for file in &args.files {
        match format_file(file, args.check) {
            Ok(_) => continue,
            Err(Failure::Input(message)) => tell(&format!("error: {message}\n")),
            Err(Failure::Reported) => {}
            Err(failure) => return Err(failure),
        }
        failed = true;
    }
    if failed { Err(Failure::Reported) } else { Ok(ExitCode::SUCCESS) }
}

fn format_file(file: &Path, check: bool) -> Outcome {
    let is_piped = file == Path::new("-");
    let name = if is_piped { Path::new("<stdin>") } else { file };
    let cannot = |verb: &str, error: io::Error| Failure::Input(format!("cannot {verb} `{}`: {error}", name.display()));
    let text =
        if is_piped { read_text(io::stdin()) } else { read_source(file) }.map_err(|error| cannot("read", error))?;
    let formatted = format(&text).map_err(|errors| {
        let mut sources = Sources::default();
        sources.add(name, text.as_str());
        tell(&render(&errors, &sources, Format::human()));
        Failure::Reported
    })?;

    if is_piped && !check {
        return print(&formatted);
    }
    if formatted == text {
        return Ok(ExitCode::SUCCESS);
    }
    if check {
        return print(&format!("{} is not formatted\n", name.display())).and(Err(Failure::Reported));
    }
    if file.metadata().is_ok_and(|metadata| metadata.permissions().readonly()) {
        return Err(cannot("write", io::Error::other("it is read-only")));
    }
    // Windows-1252 was a guess. Written back the same way, comments in any other code page keep their bytes.
    let is_legacy = std::fs::read(file).is_ok_and(|bytes| WINDOWS_1252.decode_without_bom_handling(&bytes).0 == text);
    let bytes = if is_legacy { WINDOWS_1252.encode(&formatted).0 } else { formatted.as_bytes().into() };
    write_whole(file, |output| output.write_all(&bytes)).map_err(|error| cannot("write", error))?;
    Ok(ExitCode::SUCCESS)
}
