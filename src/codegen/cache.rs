//! Builds simulators with Cargo, in a folder that all of a user's models share.

use super::project::{BINARY, Project};
use crate::runtime::files::write_whole;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::SystemTime;
use std::{env, io};

/// The simulators that are kept, most recently used first.
const KEPT: usize = 64;

pub struct Cache {
    /// One for each version of the runtime.
    folder: PathBuf,
}

#[derive(Debug)]
pub enum BuildFailure {
    NoCargo,
    Io(PathBuf, io::Error),
    /// With what Cargo printed.
    Cargo(String),
}

impl std::fmt::Display for BuildFailure {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            BuildFailure::NoCargo => write!(
                f,
                "compiling a model needs Cargo, which was not found; install Rust {} or later from https://rustup.rs, or use `--engine interpret`",
                env!("CARGO_PKG_RUST_VERSION")
            ),
            BuildFailure::Io(folder, error) => {
                write!(
                    f,
                    "cannot build in {}: {error}; set SDES_CACHE_DIR to a folder that can be written",
                    folder.display()
                )
            }
            BuildFailure::Cargo(output) => write!(
                f,
                "Cargo could not build the simulator (`--engine interpret` needs no build):\n{}",
                output.trim_end()
            ),
        }
    }
}

impl Cache {
    pub fn of_user() -> Self {
        let named = |variable| env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
        let of_user = || {
            named("XDG_CACHE_HOME").or_else(|| named("LOCALAPPDATA")).or_else(|| Some(env::home_dir()?.join(".cache")))
        };
        let root = named("SDES_CACHE_DIR").unwrap_or_else(|| of_user().unwrap_or_default().join("sdes"));
        let folder = root.join(digest(Project::shared_files().collect::<Vec<_>>()));
        Cache { folder: std::path::absolute(&folder).unwrap_or(folder) }
    }

    fn simulator(&self, project: &Project) -> PathBuf {
        self.folder.join("simulators").join(digest(project.own_files())).with_extension(env::consts::EXE_EXTENSION)
    }

    fn find(&self, project: &Project) -> Option<PathBuf> {
        let simulator = self.simulator(project);
        // Only the order of pruning depends on this.
        let _ = File::open(&simulator).ok()?.set_modified(SystemTime::now());
        Some(simulator)
    }

    /// Whether a model has been built here, so that the next needs only its own code compiled.
    pub fn is_warm(&self) -> bool {
        self.folder.join("simulators").is_dir()
    }

    pub fn has_cargo() -> bool {
        cargo().arg("--version").output().is_ok_and(|output| output.status.success())
    }

    /// Returns the path of the executable. Builds take turns, since they share one project folder.
    pub fn build(&self, project: &Project) -> Result<PathBuf, BuildFailure> {
        if let Some(simulator) = self.find(project) {
            return Ok(simulator);
        }
        if !Cache::has_cargo() {
            return Err(BuildFailure::NoCargo);
        }
        let failed = |error| BuildFailure::Io(self.folder.clone(), error);
        fs::create_dir_all(&self.folder).map_err(failed)?;
        let lock = File::create(self.folder.join("lock")).map_err(failed)?;
        lock.lock().map_err(failed)?;
        if let Some(simulator) = self.find(project) {
            return Ok(simulator);
        }
        let folder = self.folder.join("project");
        project.write(&folder).map_err(failed)?;
        let built = folder.join("target").join("release").join(BINARY).with_extension(env::consts::EXE_EXTENSION);
        // Cargo goes by time stamps, which on some file systems are too coarse to tell one model from the next.
        let stale = fs::read_dir(folder.join("target/release/.fingerprint")).into_iter().flatten().flatten();
        for entry in stale.filter(|entry| entry.file_name().to_string_lossy().starts_with(BINARY)) {
            fs::remove_dir_all(entry.path()).map_err(failed)?;
        }
        let output = compile(&folder).map_err(failed)?;
        if !output.status.success() {
            return Err(BuildFailure::Cargo(String::from_utf8_lossy(&output.stderr).into_owned()));
        }
        let simulator = self.simulator(project);
        fs::create_dir_all(self.folder.join("simulators"))
            .and_then(|()| install(&built, &simulator))
            .map_err(failed)?;
        // A cache that cannot be pruned is only larger.
        let _ = self.prune();
        Ok(simulator)
    }

    fn prune(&self) -> io::Result<()> {
        let entries = fs::read_dir(self.folder.join("simulators"))?;
        let mut simulators: Vec<_> = entries
            .flatten()
            .filter_map(|entry| Some((entry.metadata().ok()?.modified().ok()?, entry.path())))
            .collect();
        simulators.sort_unstable();
        simulators.iter().rev().skip(KEPT).try_for_each(|(_, path)| fs::remove_file(path))
    }
}

/// Copies an executable.
pub fn install(from: &Path, to: &Path) -> io::Result<()> {
    let mut source = File::open(from)?;
    write_whole(to, |target| {
        io::copy(&mut source, target)?;
        if target.metadata()?.is_file() { target.set_permissions(source.metadata()?.permissions()) } else { Ok(()) }
    })
}

fn cargo() -> Command {
    let mut cargo = Command::new("cargo");
    cargo.stdin(Stdio::null()).env_remove("CARGO_BUILD_TARGET").env("CARGO_INCREMENTAL", "0");
    cargo
}

/// Goes to the network only if a crate is missing.
fn compile(folder: &Path) -> io::Result<Output> {
    let build = |flags: &[&str]| {
        cargo()
            .args(["build", "--release", "--quiet", "--target-dir", "target"])
            .args(flags)
            .current_dir(folder)
            .output()
    };
    let offline = build(&["--offline"])?;
    if !offline.status.success() && String::from_utf8_lossy(&offline.stderr).contains("offline") {
        build(&[])
    } else {
        Ok(offline)
    }
}

/// 128 bits, since two models with one digest would be given each other's simulator.
fn digest(value: impl Hash) -> String {
    let halves = [0u8, 1].map(|half| {
        let mut hasher = DefaultHasher::new();
        (half, &value).hash(&mut hasher);
        format!("{:016x}", hasher.finish())
    });
    halves.concat()
}
