//! `sdes._native`. The rest of the package is Python, and reads the JSON that the commands print.

use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// Between two looks at Python's signals.
const TICK: Duration = Duration::from_millis(50);

type Files = BTreeMap<PathBuf, Vec<u8>>;

/// What a call gave. `error` is its kind and its message.
#[pyclass(frozen, get_all)]
struct Output {
    json: String,
    text: String,
    html: String,
    model_warnings: Vec<String>,
    warnings: Vec<String>,
    error: Option<(&'static str, String)>,
    files: Files,
}

/// Works on a thread of its own, since only the thread that called can run Python's signal handlers.
#[pyfunction]
fn call(py: Python<'_>, arguments: Vec<String>, mut files: Files) -> PyResult<Output> {
    let stop = AtomicBool::new(false);
    let outcome = py.detach(|| {
        std::thread::scope(|scope| {
            let (alive, ended) = mpsc::channel::<()>();
            let worker = std::thread::Builder::new().spawn_scoped(scope, || {
                let _alive = alive;
                sdes::call(&arguments, &mut files, &|| stop.load(Relaxed))
            })?;
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                Python::attach(|py| py.check_signals()).inspect_err(|_| stop.store(true, Relaxed))?;
            }
            PyResult::Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    })?;
    let error = outcome.as_ref().err().map(|error| match error {
        sdes::Error::Model(_) => ("model", error.to_string()),
        sdes::Error::Request(_) => ("usage", error.to_string()),
        _ => ("evaluation", error.to_string()),
    });
    let sdes::Output { json, text, html, model_warnings, warnings, .. } = outcome.unwrap_or_default();
    Ok(Output { json, text, html, model_warnings, warnings, error, files })
}

/// Runs the `sdes` command, and gives its exit code.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let code = py.detach(|| sdes::command_line_from(arguments));
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == code).unwrap_or(1)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Output>()?;
    module.add_function(wrap_pyfunction!(call, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
