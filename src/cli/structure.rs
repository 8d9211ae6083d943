//! `sdes structure`.

use super::load::{ModelFile, load};
use super::{Failure, Outcome, print};
use crate::ir::Options;
use crate::runtime::command::{assignment, warn};
use crate::runtime::net::Settings;
use crate::runtime::output::Format;
use crate::structure::{Outline, analyse, render};

/// Find invariants, conflicts and performance bounds, without a state space
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes structure line.sdes --set pallets=12")]
pub struct Args {
    #[command(flatten)]
    file: ModelFile,
    /// Give a parameter another value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// How to print the findings; CSV has the visit ratios and bounds only
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Print no warnings about the model
    #[arg(long, short)]
    quiet: bool,
}

pub fn run(args: &Args) -> Outcome {
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let mut model = load(&args.file, &settings, Options { aggregates: false }, args.quiet)?;
    let refusal = model.net.refuse_fluid("and the structure is analysed only for places with tokens");
    refusal.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
    let structure = analyse(&model.net, &Outline::new(&mut model.ir)).map_err(Failure::Evaluation)?;
    if args.format == Format::Csv {
        structure.notes.iter().for_each(|note| warn(note));
    }
    print(&render(&structure, args.format))
}
