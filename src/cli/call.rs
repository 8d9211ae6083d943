//! The evaluating commands as a function, for bindings to other languages.

use super::host::{Answer, Host};
use super::load::{ModelFile, read};
use super::{Failure, optimize, run, sensitivity, solve, sweep};
use crate::api::{self, Error};
use crate::diagnostic::{Diagnostic, Sources};
use crate::formats::cover::cover;
use crate::formats::import::Provider;
use crate::model::{Elaborated, on_large_stack};
use crate::runtime::blueprint::{Blueprint, ItemKind, Layout};
use crate::runtime::command::{CommonArgs, ReportFile, assignment};
use crate::runtime::estimate::{self, Control, simulate};
use crate::runtime::net::Settings;
use crate::runtime::output::{Format, InOrder, Results, render};
use crate::runtime::report::{Cover, Report};
use crate::solve::{Subject, is_worth_trying, solve_quickly};
use crate::study::{EngineChoice, Stop};
use clap::Parser;
use indicatif::ProgressBar;
use serde_json::{Value, json};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// What a [`call`] gives.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Output {
    /// What `--format json` prints.
    pub json: String,
    /// What `--format table` prints.
    pub text: String,
    /// The tables and charts of `--report`, as an element for another page.
    pub html: String,
    /// About the model's text, as `sdes check` shows them.
    pub model_warnings: Vec<String>,
    /// What the reader should know before trusting the numbers.
    pub warnings: Vec<String>,
}

#[derive(Parser)]
#[command(name = "sdes", no_binary_name = true, disable_help_flag = true)]
enum Command {
    Check(Plain),
    Draw(Plain),
    Run(run::Args),
    Solve(solve::Args),
    Sweep(sweep::Args),
    Optimize(optimize::Args),
    Sensitivity(sensitivity::Args),
}

#[derive(clap::Args)]
struct Plain {
    #[command(flatten)]
    file: ModelFile,
    #[arg(long, value_parser = assignment)]
    set: Vec<(String, String)>,
}

/// Does what `sdes run`, `solve`, `sweep`, `optimize` or `sensitivity` does, but prints nothing and catches no signal.
///
/// `arguments` begin with the command. Two more take only a model and `--set`: `check` gives JSON with `params`, their
/// `types` and the `rewards`, and `draw` gives the net as SVG in `html`, unless it is too large.
///
/// A file that is in `files` is not read from the disk, and the model's other files are added to it. Once `stop` is
/// true, the results so far are returned.
///
/// ```
/// let model = b"place Up = 1; transition Fail { in Up; rate 2; } reward life = time_until(#Up == 0);";
/// let mut files = [("unit.sdes".into(), model.to_vec())].into();
/// let output = sdes::call(&["solve".into(), "unit.sdes".into()], &mut files, &|| false)?;
/// assert!(output.json.contains("\"value\": 0.5"));
/// # Ok::<(), sdes::Error>(())
/// ```
pub fn call(
    arguments: &[String],
    files: &mut BTreeMap<PathBuf, Vec<u8>>,
    stop: &(dyn Fn() -> bool + Sync),
) -> Result<Output, Error> {
    on_large_stack(|| {
        let command = Command::try_parse_from(arguments).map_err(|error| {
            let text = error.to_string();
            let reason =
                text.split("\n\n").take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For more"));
            Error::Request(reason.collect::<Vec<_>>().join("\n").trim_start_matches("error: ").trim_end().into())
        })?;
        let files = RefCell::new(files);
        let provide = |path: &Path| match files.borrow_mut().entry(path.into()) {
            std::collections::btree_map::Entry::Occupied(known) => Ok(known.get().clone()),
            std::collections::btree_map::Entry::Vacant(new) => Ok(new.insert(read(path)?).clone()),
        };
        let caller =
            Caller { arguments, files: &provide, stop, errors: RefCell::default(), output: RefCell::default() };
        match caller.perform(&command) {
            Ok(()) => Ok(caller.output.into_inner()),
            Err(Failure::Reported | Failure::Exit(_)) => Err(Error::Model(caller.errors.into_inner())),
            Err(Failure::Usage(message) | Failure::Input(message)) => Err(Error::Request(message)),
            Err(Failure::Evaluation(message)) => Err(Error::Evaluation(message)),
        }
    })
}

struct Caller<'a> {
    arguments: &'a [String],
    files: Provider<'a>,
    stop: Stop<'a>,
    errors: RefCell<Vec<api::Diagnostic>>,
    output: RefCell<Output>,
}

impl Host for Caller<'_> {
    fn files(&self) -> Provider<'_> {
        self.files
    }

    fn report(&self, diagnostics: &[Diagnostic], sources: &Sources) {
        for found in diagnostics {
            match api::Diagnostic::new(found, sources) {
                error if found.is_error() => self.errors.borrow_mut().push(error),
                warning if self.output.borrow().model_warnings.contains(&warning.to_string()) => {}
                warning => self.output.borrow_mut().model_warnings.push(warning.to_string()),
            }
        }
    }

    fn warn(&self, message: &str) {
        self.output.borrow_mut().warnings.push(message.into());
    }

    fn note(&self, _: &str) {}

    fn stop(&self) -> Stop<'_> {
        self.stop
    }

    fn progress(&self) -> ProgressBar {
        ProgressBar::hidden()
    }

    fn report_file(&self, args: &CommonArgs, model: &Elaborated, sources: &Sources) -> Option<ReportFile> {
        let (path, command) = (args.report.clone()?, [&["sdes".into()], self.arguments].concat());
        Some(ReportFile { path, cover: Cover { command, ..cover(model, sources) } })
    }
}

impl Caller<'_> {
    fn perform(&self, command: &Command) -> Result<(), Failure> {
        let answer = match command {
            Command::Check(Plain { file, set }) | Command::Draw(Plain { file, set }) => {
                let settings = Settings { params: set.clone(), ..Settings::default() };
                let (model, sources) = self.load(file, &settings, &[], Default::default())?;
                let mut output = self.output.borrow_mut();
                match command {
                    Command::Check(_) => output.json = outline(&model),
                    _ => output.html = cover(&model, &sources).net.unwrap_or_default(),
                }
                return Ok(());
            }
            Command::Run(args) => self.run(args)?,
            Command::Solve(args) => self.solve(args)?,
            Command::Sweep(args) => sweep::answer(args, self)?,
            Command::Optimize(args) => optimize::answer(args, self)?,
            Command::Sensitivity(args) => sensitivity::answer(args, self)?,
        };
        if let Some(file) = &answer.file {
            file.save((answer.report)()).map_err(Failure::Evaluation)?;
        }
        let mut output = self.output.borrow_mut();
        [output.json, output.text] = [Format::Json, Format::Table].map(&answer.render);
        output.html = (answer.report)().fragment();
        output.warnings.extend(answer.warnings);
        Ok(())
    }

    fn run(&self, run::Args { file, engine, run: args }: &run::Args) -> Result<Answer, Failure> {
        if *engine == EngineChoice::Compile || args.shard.is_some() {
            return Err(Failure::Usage("`run` takes `--shard` and `--engine compile` only as a command".into()));
        }
        let (model, sources) = self.load(file, &args.settings(), &[], Default::default())?;
        let (net, engine) = (&model.net, engine.in_process(&model.interpreter).map_err(Failure::Evaluation)?);
        args.check_files(net).map_err(Failure::Usage)?;
        let mut observer = |_: &_| if (self.stop)() { Control::Stop } else { Control::Continue };
        let simulation = simulate(net, &*engine, &args.options(), &mut observer);
        if let Err(estimate::Failure::Usage(message)) = simulation.results {
            return Err(Failure::Usage(message));
        }
        let written = if (self.stop)() { Ok(()) } else { args.write_files(net, &*engine, &simulation) };
        let results = simulation.results.map_err(|failure| Failure::Evaluation(failure.describe(net)))?;
        written.map_err(Failure::Evaluation)?;
        let mut results = Results { engine: Some(engine.name().into()), ..results };
        if is_worth_trying(net)
            && let Ok((plain, _)) = self.load(file, &args.common.settings(), &[], Subject::LOWERING)
        {
            let solved = solve_quickly(Subject::of(&plain), results.events.unwrap_or(0), &|| !(self.stop)());
            solved.check(net, &args.options(), &mut results);
        }
        Ok(Answer { file: self.report_file(&args.common, &model, &sources), ..answer(results) })
    }

    fn solve(&self, args: &solve::Args) -> Result<Answer, Failure> {
        let options = args.options().map_err(Failure::Usage)?;
        let (model, sources) = self.load(&args.file, &args.common.settings(), &[], Subject::LOWERING)?;
        let stop = self.stop;
        let results = crate::solve::solve(Subject::of(&model), &options, &|_| !stop());
        let results = results.map_err(|fault| Failure::Evaluation(model.net.describe(&fault)))?;
        if let Some(path) = &args.distribution
            && !solve::write_distribution(&model, &options, &|_| !stop(), path)?
        {
            self.warn(&solve::imprecise_distribution(path));
        }
        Ok(Answer { file: self.report_file(&args.common, &model, &sources), ..answer(results) })
    }
}

fn answer(results: Results) -> Answer {
    let (warnings, fell_short) = (results.warnings.clone(), results.fell_short);
    Answer::of(results, render, Report::of, warnings, fell_short)
}

fn outline(model: &Elaborated) -> String {
    #[derive(serde::Serialize)]
    struct Outline<'a> {
        params: InOrder<'a>,
        types: BTreeMap<&'a str, Value>,
        rewards: Vec<&'a str>,
    }
    let (net, blueprint) = (&model.net, &*model.net.blueprint);
    let params = blueprint.pages[0].items.iter().filter(|item| matches!(item.kind, ItemKind::Param(_)));
    let outline = Outline {
        params: InOrder(&net.params),
        types: params.map(|item| (item.name.as_str(), type_of(blueprint, &item.layout))).collect(),
        rewards: net.rewards.reported.iter().map(|reward| reward.name.as_str()).collect(),
    };
    serde_json::to_string(&outline).expect("every key is a string")
}

/// As much as it takes to write a value for `--set`.
fn type_of(blueprint: &Blueprint, layout: &Layout) -> Value {
    match layout {
        Layout::Array(element, _) | Layout::List(element) => json!({ "array": type_of(blueprint, element) }),
        Layout::Record(id) => {
            let record = &blueprint.records[*id];
            let fields = record.fields.iter().map(|(name, layout)| json!([name, type_of(blueprint, layout)]));
            json!({ "record": record.name, "fields": fields.collect::<Value>() })
        }
        Layout::Enum(id) => json!({ "enum": blueprint.enums[*id] }),
        Layout::Bool => "bool".into(),
        Layout::Int => "int".into(),
        Layout::Real => "real".into(),
        Layout::Str => "str".into(),
        _ => Value::Null,
    }
}
