//! The installed Cargo, and all about it that decides what a simulator's binary is.

use crate::runtime::command::supervise;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::{env, fs, io};

#[derive(Hash)]
pub struct Toolchain {
    /// The platform that it runs on. Simulators are built for that, whatever target a configuration names.
    pub host: String,
    /// The compiler's version, and the flags in the environment and in configuration files.
    settings: Vec<String>,
    /// What the processor can do, if the flags ask for code that only it can run.
    processor: Option<String>,
}

impl Toolchain {
    /// The one that applies in `folder`. The user's own folder, and a toolchain that it names, play no part.
    pub fn find(folder: &Path) -> io::Result<Result<Toolchain, String>> {
        let ask = |program: &str| Command::new(program).arg("-vV").current_dir(folder).stdin(Stdio::null()).output();
        let cargo = ask("cargo")?;
        let version = String::from_utf8_lossy(&cargo.stdout).into_owned();
        let Some(host) = version.lines().find_map(|line| line.strip_prefix("host: ")).map(String::from) else {
            return Ok(Err(String::from_utf8_lossy(&cargo.stderr).into_owned()));
        };
        let compiler = ask(&env::var("RUSTC").unwrap_or("rustc".into()))
            .map(|rustc| String::from_utf8_lossy(&rustc.stdout).into());
        let is_flag = |name: &str| name.contains("RUSTFLAGS") || name.starts_with("CARGO_PROFILE_RELEASE");
        let variables = env::vars_os().map(|(name, value)| format!("{}={}", name.display(), value.display()));
        let mut settings: Vec<String> =
            variables.filter(|variable| variable.split('=').next().is_some_and(is_flag)).collect();
        settings.sort();
        let home = env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cargo")));
        for folder in folder.ancestors().map(|folder| folder.join(".cargo")).chain(home) {
            settings
                .extend(["config.toml", "config"].into_iter().flat_map(|name| fs::read_to_string(folder.join(name))));
        }
        let processor =
            settings.iter().any(|text| text.contains("target-cpu") || text.contains("target-feature")).then(processor);
        settings.push(compiler.unwrap_or(version));
        Ok(Ok(Toolchain { host, settings, processor }))
    }

    /// Whether its binaries run on any machine of the platform.
    pub fn is_portable(&self) -> bool {
        self.processor.is_none()
    }

    /// Builds the project in a folder. It goes to the network only if a crate is missing.
    pub fn build(&self, project: &Path) -> io::Result<Output> {
        let build = |flags: &[&str]| {
            let mut cargo = Command::new("cargo");
            cargo.args(["build", "--release", "--quiet", "--target-dir", "target", "--target", &self.host]).args(flags);
            cargo.current_dir(project).env("CARGO_INCREMENTAL", "0").env_remove("CARGO_BUILD_BUILD_DIR");
            supervise(cargo.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()), Child::wait_with_output)
        };
        let offline = build(&["--offline"])?;
        if !offline.status.success() && String::from_utf8_lossy(&offline.stderr).contains("offline") {
            build(&[])
        } else {
            Ok(offline)
        }
    }
}

fn processor() -> String {
    let described = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    described.lines().find(|line| line.starts_with("flags") || line.starts_with("Features")).unwrap_or_default().into()
}
