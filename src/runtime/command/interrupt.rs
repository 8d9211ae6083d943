//! Ctrl-C and SIGTERM. During an evaluation the first asks for the results so far, and a second ends the process.
//! No child process outlives either. A signal that the process was started to ignore stays ignored.

use std::io;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, Once, OnceLock, PoisonError};
use std::time::{Duration, Instant};

static OWNS_PROCESS: AtomicBool = AtomicBool::new(false);
static KEEPS_RESULTS: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static CHILDREN: Mutex<Vec<u32>> = Mutex::new(Vec::new());

const SIGINT: i32 = 2;
/// One signal can arrive twice: sent to the whole group, and from a parent that passes it on.
const ECHO: Duration = Duration::from_millis(500);

/// Allows [`supervise`] to handle signals. As a library, `sdes` leaves them to its host.
pub fn own_process() {
    OWNS_PROCESS.store(true, Relaxed);
}

/// From now on, the first signal only sets [`interrupted`].
pub fn catch_interrupts() {
    KEEPS_RESULTS.store(true, Relaxed);
    install();
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Relaxed)
}

/// Interrupts once standard input is closed, which is how a study stops its simulators, even by dying.
pub fn interrupt_at_end_of_input() {
    _ = std::thread::Builder::new().spawn(|| {
        _ = io::copy(&mut io::stdin(), &mut io::sink());
        INTERRUPTED.store(true, Relaxed);
    });
}

/// Starts a program and waits for it with `wait`. A signal meanwhile kills it, and all that it has started.
pub fn supervise<T>(command: &mut Command, wait: impl FnOnce(Child) -> io::Result<T>) -> io::Result<T> {
    if OWNS_PROCESS.load(Relaxed) {
        install();
    }
    let (child, id) = {
        let mut children = children();
        let child = command.spawn()?;
        let id = *children.push_mut(child.id());
        (child, id)
    };
    let waited = wait(child);
    children().retain(|&other| other != id);
    waited
}

fn children() -> MutexGuard<'static, Vec<u32>> {
    CHILDREN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Where a handler cannot be installed, the signal ends the process as usual.
fn install() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        _ = ctrlc::try_set_handler(|| handle(SIGINT));
        system::catch_termination();
    });
}

fn handle(signal: i32) {
    static FIRST: OnceLock<Instant> = OnceLock::new();
    INTERRUPTED.store(true, Relaxed);
    // The lock keeps those who wait for the children from reporting their end as a failure.
    let children = children();
    children.iter().for_each(|&child| system::kill_tree(child));
    if !KEEPS_RESULTS.load(Relaxed) {
        system::die_of(signal);
    } else if FIRST.get_or_init(Instant::now).elapsed() > ECHO {
        exit_for(signal);
    }
}

/// With the code that shells report for a process that the signal has ended.
fn exit_for(signal: i32) -> ! {
    std::process::exit(128 + signal)
}

#[cfg(unix)]
mod system {
    use nix::sys::signal::{Signal, kill};
    use nix::unistd::Pid;
    use signal_hook::consts::SIGTERM;
    use std::time::Duration;

    /// After SIGTERM the process ends by then, with results or without. By default Slurm waits for 30 s.
    const GRACE: Duration = Duration::from_secs(25);

    pub fn catch_termination() {
        let (sender, receiver) = std::sync::mpsc::channel();
        // The thread comes first, since a signal that is caught but never read would be lost.
        let listening = std::thread::Builder::new().spawn(move || {
            let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGTERM]) else { return };
            drop(sender as std::sync::mpsc::Sender<()>);
            for signal in &mut signals {
                super::handle(signal);
                _ = std::thread::Builder::new().spawn(move || {
                    std::thread::sleep(GRACE);
                    super::exit_for(signal)
                });
            }
        });
        _ = listening.map(|_| receiver.recv());
    }

    /// Ends as if there were no handler, so that a shell breaks off its loop.
    pub fn die_of(signal: i32) {
        _ = signal_hook::low_level::emulate_default_handler(signal);
        super::exit_for(signal)
    }

    /// Cargo does not end its compilers. The process is stopped first, so that it starts no more of them.
    pub fn kill_tree(id: u32) {
        let process = Pid::from_raw(id as i32);
        _ = kill(process, Signal::SIGSTOP);
        children_of(id).into_iter().for_each(kill_tree);
        _ = kill(process, Signal::SIGKILL);
    }

    /// Empty on a system without `/proc`.
    fn children_of(parent: u32) -> Vec<u32> {
        let parent_of = |id: u32| {
            let status = std::fs::read_to_string(format!("/proc/{id}/status")).ok()?;
            status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse::<u32>().ok()
        };
        let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
        let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        ids.filter(|&id| parent_of(id) == Some(parent)).collect()
    }
}

/// There is no SIGTERM, and Ctrl-C reaches every process of the console.
#[cfg(not(unix))]
mod system {
    pub fn catch_termination() {}

    pub fn die_of(signal: i32) {
        super::exit_for(signal)
    }

    pub fn kill_tree(_: u32) {}
}
