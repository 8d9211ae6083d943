//! Loads the model that a command works on, from `.sdes` text or from another tool's file.

use super::{Failure, tell};
use crate::diagnostic::{Diagnostic, Format, Sources, render};
use crate::formats::import::{self, Dialect, Provider, import, is_foreign};
use crate::ir::Options;
use crate::model::{Analysis, Elaborated, analyse, read_from_disk};
use crate::runtime::net::Settings;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The argument of every command that takes one model.
#[derive(Clone, clap::Args)]
pub struct ModelFile {
    /// A model, or a TimeNET, GreatSPN, PNML, JANI, PRISM or Galileo file
    #[arg(value_name = "FILE")]
    pub path: PathBuf,
    #[command(flatten)]
    pub selection: Selection,
}

impl std::ops::Deref for ModelFile {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

/// Prints the errors, and unless `quiet` the warnings.
pub fn load(file: &ModelFile, settings: &Settings, options: Options, quiet: bool) -> Result<Elaborated, Failure> {
    load_with_sources(file, settings, options, quiet).map(|(model, _)| model)
}

pub fn load_with_sources(
    file: &ModelFile,
    settings: &Settings,
    options: Options,
    quiet: bool,
) -> Result<(Elaborated, Sources), Failure> {
    accept(Source::open(file, settings, &mut teller(quiet))?.analyse(settings, options), quiet)
}

pub fn accept(Analysis { checked, model, misuse }: Analysis, quiet: bool) -> Result<(Elaborated, Sources), Failure> {
    teller(quiet)(&checked.diagnostics, &checked.sources);
    model.map(|model| (model, checked.sources)).ok_or(misuse.map_or(Failure::Reported, Failure::Usage))
}

/// Is told of what an import finds.
pub type Report<'a> = &'a mut dyn FnMut(&[Diagnostic], &Sources);

pub fn teller(quiet: bool) -> impl FnMut(&[Diagnostic], &Sources) {
    move |diagnostics, sources| {
        let shown: Vec<_> = diagnostics.iter().filter(|diagnostic| diagnostic.is_error() || !quiet).cloned().collect();
        tell(&render(&shown, sources, Format::human()));
    }
}

/// A model's text, read once, since it may come through a pipe.
pub struct Source {
    /// For another tool's file this is no real path, as the lines that messages point to are those of its translation.
    pub root: PathBuf,
    pub bytes: io::Result<Vec<u8>>,
}

impl Source {
    pub fn open(file: &ModelFile, settings: &Settings, report: Report) -> Result<Source, Failure> {
        Source::open_from(&read, file, settings, report)
    }

    pub fn open_from(
        files: Provider,
        file: &ModelFile,
        settings: &Settings,
        report: Report,
    ) -> Result<Source, Failure> {
        match files(file) {
            Ok(bytes) if is_foreign(file, &bytes) => {
                let text = translate_from(files, file, &bytes, settings, report)?;
                Ok(Source { root: format!("{} (imported)", file.display()).into(), bytes: Ok(text.into()) })
            }
            Ok(_) if file.selection.net.is_some() || file.selection.dialect.is_some() => Err(Failure::Usage(format!(
                "--net and --dialect are for other tools' files, and {} is not one",
                file.display()
            ))),
            Ok(_) if file.selection.props.is_some() => {
                Err(Failure::Usage(format!("--props is for PRISM's models, and {} is not one", file.display())))
            }
            bytes => Ok(Source { root: file.path.clone(), bytes }),
        }
    }

    fn read(&self, files: Provider, path: &Path) -> io::Result<Vec<u8>> {
        match &self.bytes {
            Ok(bytes) if path == self.root => {
                Ok(bytes[..bytes.len().min(crate::diagnostic::MAX_SOURCE_BYTES + 1)].to_vec())
            }
            _ => files(path),
        }
    }

    pub fn analyse(&self, settings: &Settings, options: Options) -> Analysis {
        self.analyse_from(&read_from_disk, settings, options)
    }

    pub fn analyse_from(&self, files: Provider, settings: &Settings, options: Options) -> Analysis {
        analyse(&self.root, &|path: &Path| self.read(files, path), settings, options)
    }
}

/// Reads no more than it takes to see that a file is too large.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(import::MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn translate(file: &ModelFile, bytes: &[u8], settings: &Settings, report: Report) -> Result<String, Failure> {
    translate_from(&read, file, bytes, settings, report)
}

fn translate_from(
    files: Provider,
    file: &ModelFile,
    bytes: &[u8],
    settings: &Settings,
    report: Report,
) -> Result<String, Failure> {
    let Selection { net, dialect, props } = file.selection.clone();
    let (params, rewards) = (settings.params.clone(), settings.rewards.clone());
    let imported = import(file, bytes, &import::Options { net, dialect, params, rewards, properties: props }, files);
    report(&imported.diagnostics, &imported.sources);
    imported.text.ok_or(imported.misuse.map_or(Failure::Reported, Failure::Usage))
}

/// What another tool's file may leave open.
#[derive(Clone, Default, clap::Args)]
pub struct Selection {
    /// Which net to take from another tool's file that holds several
    #[arg(long, value_name = "NAME", help_heading = "Other tools' files")]
    pub net: Option<String>,
    /// Which tool wrote a PNML file's stochastic annotations
    #[arg(long, value_enum, help_heading = "Other tools' files")]
    pub dialect: Option<Dialect>,
    /// A PRISM model's properties, if not in the .props or .csl file of its name
    #[arg(long, value_name = "FILE", help_heading = "Other tools' files")]
    pub props: Option<PathBuf>,
}
