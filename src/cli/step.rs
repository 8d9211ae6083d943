//! `sdes step`: the token game, on a terminal or from a pipe.

use super::load::{ModelFile, load_with_sources};
use super::{Failure, Outcome, print};
use crate::play::{Command, Game, Prober, Refusal, completions, vocabulary};
use crate::runtime::command::{Exit, assignment, fail, output_closed};
use crate::runtime::estimate::stream;
use crate::runtime::net::{Net, Settings};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};
use std::collections::BTreeSet;
use std::io::{self, BufRead, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Play the token game: fire transitions one by one, go back, and evaluate expressions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes step queue.sdes\n  echo 'until #Queue > 3' | sdes step queue.sdes")]
pub struct Args {
    #[command(flatten)]
    file: ModelFile,
    /// Give a parameter another value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Fixes the delays, and the choices that are left to the simulator
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print no warnings
    #[arg(short, long)]
    quiet: bool,
}

static HALT: AtomicBool = AtomicBool::new(false);

pub fn run(args: &Args) -> Outcome {
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let (model, sources) = load_with_sources(&args.file, &settings, Default::default(), args.quiet)?;
    let game = Game::new(&model, Prober { sources, settings }, stream(args.seed, 0, 0), &HALT);
    let mut game = game.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
    let first = obey(&mut game, &model.net, "show")?.unwrap_or(Exit::Done);
    if io::stdin().is_terminal() {
        converse(&mut game, &model.net)
    } else {
        follow_script(&mut game, &model.net, first)
    }
}

/// Nothing if the line ends the game.
fn obey(game: &mut Game, net: &Net, line: &str) -> Result<Option<Exit>, Failure> {
    let mut text = String::new();
    let obeyed = match Command::parse(line) {
        Ok(Command::Quit) => return Ok(None),
        Ok(command) => game.obey(command, &mut text),
        Err(message) => Err(Refusal::Command(message)),
    };
    print(&text)?;
    Ok(Some(match obeyed {
        Ok(()) => Exit::Done,
        Err(Refusal::Command(message)) => fail(Exit::WrongInput, &message),
        Err(Refusal::Model(fault)) => fail(Exit::Failed, &net.describe(&fault)),
    }))
}

/// Ends with the exit code of the first command that failed.
fn follow_script(game: &mut Game, net: &Net, mut exit: Exit) -> Outcome {
    for line in io::stdin().lock().split(b'\n').take_while(|_| !output_closed()) {
        let line = line.map_err(|error| Failure::Input(format!("cannot read the commands: {error}")))?;
        let line = String::from_utf8_lossy(&line);
        let line = line.trim_start_matches('\u{feff}').trim();
        if line.is_empty() || line.starts_with("//") {
            continue;
        }
        print(&format!("\n> {line}\n"))?;
        let Some(ended) = obey(game, net, line)? else { break };
        exit = if exit == Exit::Done { ended } else { exit };
    }
    Ok(exit.into())
}

fn converse(game: &mut Game, net: &Net) -> Outcome {
    let broken = |error: ReadlineError| Failure::Input(format!("cannot use the terminal: {error}"));
    let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
    let mut editor = Editor::<Names, DefaultHistory>::with_config(config).map_err(broken)?;
    editor.set_helper(Some(Names(vocabulary(net))));
    // Without a handler, Ctrl-C during a run ends the game and not just the run.
    _ = ctrlc::set_handler(|| HALT.store(true, Relaxed));
    print("Type a move's number to fire it, Enter to let the simulator choose, or `help`.\n")?;
    loop {
        print("\n")?;
        let line = match editor.readline("> ") {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => "quit".into(),
            Err(error) => return Err(broken(error)),
        };
        if obey(game, net, if line.trim().is_empty() { "next" } else { &line })?.is_none() {
            return Ok(Exit::Done.into());
        }
    }
}

struct Names([BTreeSet<String>; 2]);

impl rustyline::completion::Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &rustyline::Context) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(completions(&line[..cursor], &self.0))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::Helper for Names {}
