//! Ctrl-C: the first asks for the results so far, and a second ends the process.

use std::sync::Once;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// What shells report for a process that Ctrl-C has ended.
const EXIT_CODE: i32 = 130;
/// One key press can arrive twice: from the terminal, and from a parent that passes it on.
const ECHO: Duration = Duration::from_millis(500);

pub fn catch_interrupts() {
    static INSTALL: Once = Once::new();
    static FIRST: OnceLock<Instant> = OnceLock::new();
    let handler = || {
        INTERRUPTED.store(true, Relaxed);
        if FIRST.get_or_init(Instant::now).elapsed() > ECHO {
            std::process::exit(EXIT_CODE);
        }
    };
    // Without a handler, Ctrl-C ends the process as usual.
    INSTALL.call_once(|| _ = ctrlc::set_handler(handler));
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}
