//! Builds simulators with Cargo, in a folder that all of a user's models share.

use super::project::{BINARY, LOCK_FILE, Project};
use super::toolchain::Toolchain;
use crate::runtime::files::write_whole;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use std::time::SystemTime;
use std::{env, io};

/// The simulators that are kept, most recently used first.
const KEPT: usize = 64;

/// The folders of other runtimes that are kept, so that a few versions of `sdes` can be used side by side.
const OTHER_RUNTIMES: usize = 2;

pub struct Cache {
    /// One for each version of the runtime and each platform.
    folder: PathBuf,
}

#[derive(Debug)]
pub enum BuildFailure {
    NoCargo,
    /// With what Cargo printed when it was asked for its version.
    BrokenToolchain(String),
    Io(PathBuf, io::Error),
    /// With what Cargo printed.
    Cargo(String),
    Interrupted,
}

impl std::fmt::Display for BuildFailure {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            BuildFailure::NoCargo => write!(
                f,
                "compiling a model needs Cargo, which was not found; install Rust {} or later from https://rustup.rs, or use `--engine jit`",
                env!("CARGO_PKG_RUST_VERSION")
            ),
            BuildFailure::BrokenToolchain(output) => {
                write!(f, "Cargo does not start (`--engine jit` needs no toolchain):\n{}", output.trim_end())
            }
            BuildFailure::Io(folder, error) => {
                write!(
                    f,
                    "cannot build in {}: {error}; set SDES_CACHE_DIR to a folder that can be written",
                    folder.display()
                )
            }
            BuildFailure::Interrupted => write!(f, "the build of the simulator was interrupted"),
            BuildFailure::Cargo(output) => {
                write!(f, "Cargo could not build the simulator (`--engine jit` needs no build):\n{}", output.trim_end())
            }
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
        let folder = root.join(digest((
            Project::shared_files().collect::<Vec<_>>(),
            LOCK_FILE,
            env::consts::ARCH,
            env::consts::OS,
        )));
        Cache { folder: std::path::absolute(&folder).unwrap_or(folder) }
    }

    /// Whether a model has been built here, so that the next needs only its own code compiled.
    pub fn is_warm(&self) -> bool {
        self.folder.join("simulators").is_dir()
    }

    pub fn has_cargo(&self) -> bool {
        self.toolchain().is_ok()
    }

    fn toolchain(&self) -> Result<Toolchain, BuildFailure> {
        fs::create_dir_all(&self.folder).map_err(|error| BuildFailure::Io(self.folder.clone(), error))?;
        Toolchain::find(&self.folder).map_err(|_| BuildFailure::NoCargo)?.map_err(BuildFailure::BrokenToolchain)
    }

    /// A simulator whose name starts like this, and ends in the digest of its own bytes.
    fn find(&self, start: &str) -> Option<PathBuf> {
        let simulators = fs::read_dir(self.folder.join("simulators")).ok()?.flatten();
        let mut named =
            simulators.filter(|entry| entry.file_name().to_string_lossy().starts_with(start)).map(|entry| entry.path());
        let is_whole = |path: &PathBuf| {
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            fs::read(path).is_ok_and(|bytes| stem.ends_with(&digest(bytes)))
        };
        let simulator = named.find(is_whole)?;
        // Only the order of pruning depends on this.
        for used in [&simulator, &self.folder.join("lock")] {
            let _ = File::open(used).and_then(|file| file.set_modified(SystemTime::now()));
        }
        Some(simulator)
    }

    /// Returns the path of the executable. Builds take turns, since they share one project folder.
    pub fn build(&self, project: &Project) -> Result<PathBuf, BuildFailure> {
        let portable = format!("{}-any-", digest(project.own_files()));
        let toolchain = match self.toolchain() {
            Ok(toolchain) => toolchain,
            // A node of a cluster can run what another has built.
            Err(failure) => return self.find(&portable).ok_or(failure),
        };
        let start =
            if toolchain.is_portable() { portable } else { portable.replace("any", "own") } + &digest(&toolchain);
        if let Some(simulator) = self.find(&start) {
            return Ok(simulator);
        }
        let failed = |error| BuildFailure::Io(self.folder.clone(), error);
        let lock = File::create(self.folder.join("lock")).map_err(failed)?;
        lock.lock().map_err(failed)?;
        if let Some(simulator) = self.find(&start) {
            return Ok(simulator);
        }

        let folder = self.folder.join("project");
        let release = folder.join("target").join(&toolchain.host).join("release");
        let built = release.join(BINARY).with_extension(env::consts::EXE_EXTENSION);
        project.write(&folder).and_then(|()| forget_last_model(&release, &built)).map_err(failed)?;
        let output = toolchain.build(&folder).map_err(failed)?;
        if !output.status.success() && crate::runtime::command::interrupted() {
            return Err(BuildFailure::Interrupted);
        }
        if !output.status.success() {
            return Err(BuildFailure::Cargo(String::from_utf8_lossy(&output.stderr).into_owned()));
        }
        let (simulators, bytes) = (self.folder.join("simulators"), fs::read(&built).map_err(failed)?);
        let simulator =
            simulators.join(format!("{start}-{}", digest(bytes))).with_extension(env::consts::EXE_EXTENSION);
        fs::create_dir_all(&simulators).and_then(|()| install(&built, &simulator)).map_err(failed)?;
        // A cache that cannot be pruned is only larger.
        let _ = (self.prune_simulators(), self.prune_runtimes());
        Ok(simulator)
    }

    fn prune_simulators(&self) -> io::Result<()> {
        let simulators = fs::read_dir(self.folder.join("simulators"))?.flatten().map(|entry| entry.path());
        all_but_the_latest(KEPT, simulators).try_for_each(fs::remove_file)
    }

    /// Goes only by folders that a build has made, and leaves those in which one is running.
    fn prune_runtimes(&self) -> io::Result<()> {
        let folders = fs::read_dir(self.folder.parent().unwrap_or(&self.folder))?.flatten();
        let is_digest = |name: &str| name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        let others =
            folders.filter(|entry| entry.file_name().to_str().is_some_and(is_digest)).map(|entry| entry.path());
        let locks = others
            .filter(|folder| *folder != self.folder && folder.join("project").is_dir())
            .map(|folder| folder.join("lock"));
        for lock in all_but_the_latest(OTHER_RUNTIMES, locks) {
            let held = File::options().append(true).open(&lock)?;
            if let (Ok(()), Some(folder)) = (held.try_lock(), lock.parent()) {
                fs::remove_dir_all(folder)?;
            }
        }
        Ok(())
    }
}

fn all_but_the_latest(kept: usize, files: impl Iterator<Item = PathBuf>) -> impl Iterator<Item = PathBuf> {
    let mut dated: Vec<_> = files.filter_map(|path| Some((fs::metadata(&path).ok()?.modified().ok()?, path))).collect();
    dated.sort_unstable();
    dated.into_iter().rev().skip(kept).map(|(_, path)| path)
}

/// Cargo goes by time stamps, which on some file systems are too coarse to tell one model from the next. And if a build
/// puts its binary elsewhere, that of the last model must not be taken for it.
fn forget_last_model(release: &Path, built: &Path) -> io::Result<()> {
    let fingerprints = fs::read_dir(release.join(".fingerprint")).into_iter().flatten().flatten();
    for entry in fingerprints.filter(|entry| entry.file_name().to_string_lossy().starts_with(BINARY)) {
        fs::remove_dir_all(entry.path())?;
    }
    if built.exists() { fs::remove_file(built) } else { Ok(()) }
}

/// Copies an executable.
pub fn install(from: &Path, to: &Path) -> io::Result<()> {
    let mut source = File::open(from)?;
    write_whole(to, |target| {
        io::copy(&mut source, target)?;
        if target.metadata()?.is_file() { target.set_permissions(source.metadata()?.permissions()) } else { Ok(()) }
    })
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
