//! `sdes lsp`.

use super::{Failure, Outcome};
use std::process::ExitCode;

/// Serve an editor, by the Language Server Protocol on standard input and output
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes lsp    (the command to give to the editor, which starts it)")]
pub struct Args {
    /// Some editors add this unasked
    #[arg(long = "stdio", hide = true)]
    _stdio: bool,
    /// Some editors add this too. The server ends when its input does, so it need not watch that process
    #[arg(long = "clientProcessId", hide = true, value_name = "ID")]
    _client: Option<String>,
}

pub fn run() -> Outcome {
    match crate::lsp::serve() {
        Ok(true) => Ok(ExitCode::SUCCESS),
        // The protocol asks for this code if the editor leaves without a `shutdown`.
        Ok(false) => Ok(ExitCode::from(1)),
        Err(error) => Err(Failure::Input(format!("the connection to the editor failed: {error}"))),
    }
}
