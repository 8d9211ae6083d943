//! `sdes export`.

use super::import::write;
use super::load::{ModelFile, load};
use super::solve::{SpaceArgs, watched};
use super::{Failure, Outcome};
use crate::formats::export::{NetFormat, export_net, write_generator, write_states};
use crate::model::Elaborated;
use crate::runtime::command::{assignment, warn};
use crate::runtime::net::Settings;
use crate::solve::{Budget, Subject, markov_chain};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

/// Write a model as PNML, a GreatSPN project or JANI, or its Markov chain as a matrix
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes export kanban.sdes --set cards=3 -o kanban.PNPRO")]
pub struct Args {
    /// Ends in .pnml, .PNPRO, .jani or .mtx; beside a matrix goes a table of its states, NAME.states.csv
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Give a parameter this value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Print no warnings and no progress
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    file: ModelFile,
    #[command(flatten, next_help_heading = "Markov chain")]
    space: SpaceArgs,
}

pub fn run(args: &Args) -> Outcome {
    let format = match args.output.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "pnml" | "xml" => Some(NetFormat::Pnml),
        "pnpro" => Some(NetFormat::Pnpro),
        "jani" => Some(NetFormat::Jani),
        "mtx" => None,
        _ => {
            return Err(Failure::Usage(
                "the output's name must end in .pnml, .PNPRO, .jani or .mtx, which tells its format".into(),
            ));
        }
    };
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let model = load(&args.file, &settings, Subject::LOWERING, args.quiet)?;
    let Some(format) = format else { return export_chain(args, &model) };
    let name = args.file.file_stem().unwrap_or_default().to_string_lossy();
    let exported =
        export_net(&model, &name, format).map_err(|reason| Failure::Evaluation(format!("cannot export {reason}")))?;
    write(&args.output, &args.file, |file| file.write_all(exported.text.as_bytes()))?;
    exported.warnings.iter().filter(|_| !args.quiet).for_each(|warning| warn(warning));
    Ok(ExitCode::SUCCESS)
}

fn export_chain(args: &Args, model: &Elaborated) -> Outcome {
    let options = args.space.options();
    options.check().map_err(Failure::Usage)?;
    watched(args.quiet, |observer| {
        let budget = Budget::new(&options, observer);
        let space = markov_chain(Subject::of(model), &options, &budget);
        let mut space = space.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
        // Neither file is replaced until both are written, since they belong together.
        let mut table = Ok(());
        let matrix = write(&args.output, &args.file, |file| {
            write_generator(&space, file)?;
            table = write(&args.output.with_extension("states.csv"), &args.file, |file| write_states(&mut space, file));
            if table.is_ok() { Ok(()) } else { Err(std::io::ErrorKind::Other.into()) }
        });
        table.and(matrix)?;
        Ok(ExitCode::SUCCESS)
    })
}
