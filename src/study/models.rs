//! A model, checked once, and its net for any design.

use super::{Design, written};
use crate::diagnostic::Diagnostic;
use crate::ir::{Ir, Options};
use crate::model::{analyse, read_from_disk};
use crate::runtime::blueprint::ItemKind;
use crate::runtime::interpret::Interpreter;
use crate::runtime::net::{BuildError, Net, Settings, names_table};
use crate::structure::Outline;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Names and values of parameters.
type Assignments = Vec<(String, String)>;

pub struct Models {
    /// As it was loaded, it is small enough for a quick look by the solver.
    pub is_worth_solving: bool,
    root: PathBuf,
    /// The files as they were first read, so that an edit during a long study changes nothing.
    files: Mutex<BTreeMap<PathBuf, Vec<u8>>>,
    /// Those of the model as it was loaded.
    settings: Settings,
    lowering: Options,
    /// The parameters that fix the length of an array type. Each of their combinations is a program of its own.
    structural: Vec<String>,
    variants: Mutex<BTreeMap<Assignments, Arc<Variant>>>,
}

pub struct Variant {
    pub ir: Ir,
    pub interpreter: Interpreter,
    /// If the IR keeps no aggregates.
    pub outline: Option<Outline>,
    /// Set by the first attempt to compile it.
    pub simulator: OnceLock<Result<PathBuf, String>>,
}

/// Why there is no net.
pub enum Refusal {
    Usage(String),
    Model(String),
}

impl From<Refusal> for String {
    fn from((Refusal::Usage(message) | Refusal::Model(message)): Refusal) -> String {
        message
    }
}

impl Models {
    /// `net` is the model as it was loaded with `settings`. The declarations in `appendix` are added to its file.
    pub fn new(root: &Path, net: &Net, settings: &Settings, appendix: &str, lowering: Options) -> Self {
        let mut files: BTreeMap<PathBuf, Vec<u8>> =
            net.blueprint.files.iter().map(|(path, text)| (path.into(), text.clone().into_bytes())).collect();
        let text = net.blueprint.files.first().map_or("", |(_, text)| text);
        files.insert(root.into(), format!("{text}\n{appendix}").into_bytes());
        let items = net.blueprint.pages[0].items.iter();
        let structural = items.filter(|item| matches!(&item.kind, ItemKind::Param(param) if param.fixes_type));
        Models {
            is_worth_solving: crate::solve::is_worth_trying(net),
            root: root.into(),
            files: Mutex::new(files),
            settings: settings.clone(),
            lowering,
            structural: structural.map(|item| item.name.clone()).collect(),
            variants: Mutex::default(),
        }
    }

    pub fn is_set(&self, name: &str) -> bool {
        self.settings.params.iter().any(|(set, _)| set == name)
    }

    pub fn settings(&self, design: &Design, rewards: &[String]) -> Settings {
        let varied = design.iter().map(|(name, value)| (name.clone(), written(value)));
        Settings {
            params: self.settings.params.iter().cloned().chain(varied).collect(),
            rewards: rewards.to_vec(),
            ..self.settings.clone()
        }
    }

    pub fn net(&self, design: &Design, rewards: &[String]) -> Result<(Arc<Variant>, Net), Refusal> {
        let settings = self.settings(design, rewards);
        let variant = self.variant(&settings)?;
        match Net::build(variant.ir.blueprint.clone(), &variant.interpreter, &settings) {
            Ok(net) => Ok((variant, net)),
            Err(BuildError::Usage(message)) => Err(Refusal::Usage(message)),
            Err(BuildError::Model(fault)) => Err(Refusal::Model(variant.ir.blueprint.describe(&fault))),
        }
    }

    fn variant(&self, settings: &Settings) -> Result<Arc<Variant>, Refusal> {
        let is_built_in = |(name, text): &&(String, String)| self.structural.contains(name) || names_table(text);
        let key: Vec<_> = settings.params.iter().filter(is_built_in).cloned().collect();
        let mut variants = self.variants.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(variant) = variants.get(&key) {
            return Ok(variant.clone());
        }
        let read = |path: &Path| {
            let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
            if !files.contains_key(path) {
                files.insert(path.into(), read_from_disk(path)?);
            }
            Ok(files[path].clone())
        };
        let analysis = analyse(&self.root, &read, settings, self.lowering);
        let Some(mut model) = analysis.model else {
            let error = analysis.checked.diagnostics.iter().find(|diagnostic| diagnostic.is_error());
            return Err(analysis
                .misuse
                .map_or_else(|| Refusal::Model(error.map(brief).unwrap_or_default()), Refusal::Usage));
        };
        let outline = (!self.lowering.aggregates).then(|| Outline::new(&mut model.ir));
        let variant = Variant { ir: model.ir, interpreter: model.interpreter, outline, simulator: OnceLock::new() };
        Ok(variants.entry(key).or_insert(Arc::new(variant)).clone())
    }
}

/// On one line, without its place.
pub fn brief(diagnostic: &Diagnostic) -> String {
    [&diagnostic.message].into_iter().chain(&diagnostic.hints).map(String::as_str).collect::<Vec<_>>().join("; ")
}
