//! `sdes draw`, and the pictures that other commands ask for.

use super::load::{ModelFile, load_with_sources};
use super::{Failure, Outcome, print};
use crate::diagnostic::Sources;
use crate::formats::cover::cover;
use crate::formats::picture::{Diagram, MAX_LAID_OUT, View, net_diagram};
use crate::model::Elaborated;
use crate::runtime::command::{CommonArgs, ReportFile, assignment};
use crate::runtime::files::write_whole;
use crate::runtime::net::Settings;
use crate::runtime::report::{Cover, command_line};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Draw the net
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes draw line.sdes -o line.svg --expand Machine")]
pub struct Args {
    #[command(flatten)]
    file: ModelFile,
    /// An .svg or .dot file [default: DOT on standard output]
    #[arg(short, long, value_name = "FILE", value_parser = picture_path)]
    output: Option<PathBuf>,
    /// Draw the inside of this page or instance
    #[arg(long, value_name = "NAME")]
    page: Option<String>,
    /// Open this page or instance in place (repeatable); without a name, all
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "*")]
    expand: Vec<String>,
    /// Give a parameter another value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Print no warnings
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(args: &Args) -> Outcome {
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let (model, sources) = load_with_sources(&args.file, &settings, Default::default(), args.quiet)?;
    let view = View { page: args.page.clone(), expand: args.expand.clone(), closes_library: false };
    let diagram = net_diagram(&model, &sources, &view).map_err(Failure::Usage)?;
    match &args.output {
        Some(path) => save(&diagram, path).map(|()| ExitCode::SUCCESS),
        None => print(&diagram.to_dot()),
    }
}

fn ends_in(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub fn picture_path(text: &str) -> Result<PathBuf, &'static str> {
    let known = ["svg", "dot", "gv"].iter().any(|extension| ends_in(Path::new(text), extension));
    known
        .then(|| text.into())
        .ok_or("name a file that ends in `.svg` or `.dot`; Graphviz makes other formats from the latter")
}

pub fn save(diagram: &Diagram, path: &Path) -> Result<(), Failure> {
    let text = match diagram.size() {
        _ if !ends_in(path, "svg") => diagram.to_dot(),
        ..=MAX_LAID_OUT => diagram.to_svg(),
        size => {
            return Err(Failure::Evaluation(format!(
                "the picture has {size} nodes and arcs, and at most {MAX_LAID_OUT} are laid out; draw less, or write a `.dot` file"
            )));
        }
    };
    write_whole(path, |file| file.write_all(text.as_bytes()))
        .map_err(|error| Failure::Evaluation(format!("cannot write {}: {error}", path.display())))
}

/// The report that the flags ask for, if they do.
pub fn report_file(args: &CommonArgs, model: &Elaborated, sources: &Sources) -> Option<ReportFile> {
    let path = args.report.clone()?;
    Some(ReportFile { path, cover: Cover { command: command_line(), ..cover(model, sources) } })
}
