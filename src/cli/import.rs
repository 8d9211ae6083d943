//! `sdes import`.

use super::load::{ModelFile, Selection, Source, read, teller, translate};
use super::{Failure, Outcome, print};
use crate::runtime::command::assignment;
use crate::runtime::files::write_whole;
use crate::runtime::net::Settings;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Translate a TimeNET, GreatSPN, PNML, JANI, PRISM or Galileo file into a model
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes import polling.PNPRO --net cyclic -o polling.sdes")]
pub struct Args {
    /// Its format is told by its content
    file: PathBuf,
    /// Where to write the model, if not to standard output
    #[arg(short, long, value_name = "OUT.sdes")]
    output: Option<PathBuf>,
    /// Give a parameter this value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Translate only this property of a JANI or PRISM model (repeatable)
    #[arg(long, value_name = "NAME")]
    reward: Vec<String>,
    /// Print no warnings; they also head the model
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    selection: Selection,
}

pub fn run(args: &Args) -> Outcome {
    let file = ModelFile { path: args.file.clone(), selection: args.selection.clone() };
    let bytes = read(&file).map_err(|error| Failure::Input(format!("cannot read {}: {error}", file.display())))?;
    let settings = Settings { params: args.set.clone(), rewards: args.reward.clone(), ..Settings::default() };
    let text = translate(&file, &bytes, &settings, &mut teller(args.quiet))?;
    match &args.output {
        Some(output) => write(output, &file, |file| file.write_all(text.as_bytes()))?,
        None => drop(print(&text)?),
    }
    // The model is written even if it has errors, which may be easier to mend there than in the other tool.
    let root = args.output.clone().unwrap_or_else(|| format!("{} (imported)", file.display()).into());
    let checked = Source { root, bytes: Ok(text.into()) }.analyse(&Default::default(), Default::default()).checked;
    teller(true)(&checked.diagnostics, &checked.sources);
    if checked.has_errors() { Err(Failure::Reported) } else { Ok(ExitCode::SUCCESS) }
}

/// Never writes over the file that is being read.
pub fn write(output: &Path, input: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), Failure> {
    if std::fs::canonicalize(output).is_ok_and(|output| std::fs::canonicalize(input).is_ok_and(|input| input == output))
    {
        return Err(Failure::Usage(format!("{} is the file being read; choose another name", output.display())));
    }
    write_whole(output, fill)
        .map_err(|error| Failure::Evaluation(format!("cannot write {}: {error}", output.display())))
}
