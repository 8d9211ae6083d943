//! `sdes build`.

use super::load::{ModelFile, load_with_sources};
use super::{Failure, Outcome, tell};
use crate::codegen::{Cache, Project, install};
use crate::runtime::command::assignment;
use crate::runtime::net::{Settings, names_table};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

/// Make a standalone simulator, which takes the flags of `run`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes build queue.sdes -o queue\n  ./queue --set load=0.5")]
pub struct Args {
    #[command(flatten)]
    file: ModelFile,
    /// Where to put the simulator [default: the model's name, in this folder]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Write the Cargo project; without -o, build nothing
    #[arg(long, value_name = "DIR")]
    emit_rust: Option<PathBuf>,
    /// A table to build in, or the value of a parameter that fixes the length of an array type (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Print no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Outcome {
    let (mut model, sources) = load_with_sources(
        &args.file,
        &Settings { params: args.set.clone(), ..Settings::default() },
        Default::default(),
        args.quiet,
    )?;
    let is_free = |name: &String| {
        let mut items = model.ir.program.pages[crate::ir::PRIME].items.iter();
        items.any(|item| {
            item.name == *name && matches!(&item.kind, crate::ir::ItemKind::Param(param) if !param.fixes_type)
        })
    };
    if let Some((name, _)) = args.set.iter().find(|(name, text)| is_free(name) && !names_table(text)) {
        return Err(Failure::Usage(format!(
            "`{name}` is not built in: give this `--set` to the simulator when you run it"
        )));
    }
    Arc::make_mut(&mut model.ir.blueprint).cover = Some(crate::formats::cover::cover(&model, &sources));
    // The files may change, so the simulator refuses a `--set` that names one.
    Arc::make_mut(&mut model.ir.blueprint).tables.clear();
    let project = Project::new(&model.ir, &model.interpreter, &[], &model.net);
    if let Some(folder) = &args.emit_rust {
        if Project::would_overwrite(folder) {
            return Err(Failure::Usage(format!(
                "{} holds another project; name a new or empty folder",
                folder.display()
            )));
        }
        project.write(folder).map_err(|error| cannot_write(folder, &error))?;
        if args.output.is_none() {
            return Ok(ExitCode::SUCCESS);
        }
    }
    let named = || {
        PathBuf::from(args.file.file_stem().unwrap_or_default()).with_added_extension(std::env::consts::EXE_EXTENSION)
    };
    let output = args.output.clone().unwrap_or_else(named);
    if output.canonicalize().is_ok_and(|output| args.file.canonicalize().is_ok_and(|file| file == output)) {
        return Err(Failure::Usage("the simulator would replace the model; name another file with -o".to_string()));
    }
    install(&compile(&project, args.quiet)?, &output).map_err(|error| cannot_write(&output, &error))?;
    if !args.quiet {
        tell(&format!("wrote {}\n", output.display()));
    }
    Ok(ExitCode::SUCCESS)
}

/// The path of the simulator in the cache.
pub fn compile(project: &Project, quiet: bool) -> Result<PathBuf, Failure> {
    let cache = Cache::of_user();
    if !quiet && !cache.is_warm() && cache.has_cargo() {
        tell("compiling the runtime; this takes a minute or so, once\n");
    }
    cache.build(project).map_err(|failure| Failure::Evaluation(failure.to_string()))
}

fn cannot_write(path: &Path, error: &std::io::Error) -> Failure {
    Failure::Evaluation(format!("cannot write {}: {error}", path.display()))
}
