//! `sdes control`: ties the controller to the wall clock and to the standard streams.

use super::load::accept;
use super::{Failure, Outcome};
use crate::check::check;
use crate::model::{elaborate, read_from_disk};
use crate::play::{Controller, await_signals};
use crate::runtime::command::{assignment, warn};
use crate::runtime::estimate::stream;
use crate::runtime::fault::Fault;
use crate::runtime::net::Settings;
use std::io::{self, BufRead, Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

const LONGEST_LINE: usize = 1 << 20;
const LINES_QUEUED: usize = 256;
/// A long wait is made of several, so that its length cannot overflow.
const LONGEST_WAIT_SECONDS: f64 = 3600.0;
const TOLERATED_LAG_SECONDS: f64 = 1.0;

/// Run a model against the wall clock, exchanging signals as JSON lines
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sdes control drawbridge.sdes --speed 600\n  {\"trigger\": \"bridge up\"}")]
pub struct Args {
    file: PathBuf,
    /// Units of model time per second
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = positive)]
    speed: f64,
    /// Stop at this model time, and not when the input ends
    #[arg(long, value_name = "T", value_parser = positive)]
    until: Option<f64>,
    /// Report this variable's value and each change of it (repeatable)
    #[arg(long, value_name = "NAME")]
    watch: Vec<String>,
    /// Report every firing too
    #[arg(long)]
    firings: bool,
    /// Give a parameter another value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Fixes the random delays and choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x: &f64| *x > 0.0 && x.is_finite()).ok_or("it must be a number above zero")
}

enum End {
    Fault(Fault),
    Output(io::Error),
}

pub fn run(args: &Args) -> Outcome {
    let settings = Settings { params: args.set.clone(), ..Settings::default() };
    let mut checked = check(&args.file, &read_from_disk, &settings.params);
    await_signals(&mut checked.program);
    // The warnings about a net take it for closed, and this one is not.
    let (mut model, _) = accept(elaborate(checked, &settings, Default::default()), true)?;
    let blueprint = model.net.blueprint.clone();
    let mut controller = Controller::new(&mut model, stream(args.seed, 0, 0), args.firings);
    args.watch.iter().try_for_each(|name| controller.watch(name)).map_err(Failure::Usage)?;
    match drive(&mut controller, args) {
        Err(End::Fault(fault)) => {
            _ = send(&mut controller);
            Err(Failure::Evaluation(blueprint.describe(&fault)))
        }
        Err(End::Output(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Evaluation(format!("cannot send a signal: {error}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

/// A line takes effect at the model time at which it arrived, after all that was due by then, however late the
/// controller gets round to it.
fn drive(controller: &mut Controller, args: &Args) -> Result<(), End> {
    controller.start().map_err(End::Fault)?;
    let (start, end) = (Instant::now(), args.until.unwrap_or(f64::MAX));
    let model_time = |instant: Instant| (instant.duration_since(start).as_secs_f64() * args.speed).min(end);
    let (input, mut is_open, mut has_lagged, mut number) = (listen(), true, false, 0);
    loop {
        send(controller)?;
        let due = controller.next_time().min(end);
        let ahead = due / args.speed - start.elapsed().as_secs_f64();
        if ahead < -TOLERATED_LAG_SECONDS && !std::mem::replace(&mut has_lagged, true) {
            warn("the controller has fallen more than a second behind the clock; lower `--speed`");
        }
        let wait = Duration::from_secs_f64(ahead.clamp(0.0, LONGEST_WAIT_SECONDS));
        let (now, line) = match input.recv_timeout(wait) {
            Ok((arrival, line)) => (model_time(arrival), Some(line)),
            Err(error) => {
                if error == RecvTimeoutError::Disconnected {
                    std::thread::sleep(wait);
                }
                (if ahead <= LONGEST_WAIT_SECONDS { due } else { model_time(Instant::now()) }, None)
            }
        };
        catch_up(controller, now)?;
        match line {
            _ if now >= end => return Ok(()),
            Some(None) => is_open = false,
            Some(Some(line)) => {
                number += 1;
                if line.len() > LONGEST_LINE {
                    controller.refuse("the line is longer than a megabyte", number);
                } else if !line.trim_ascii().is_empty() {
                    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
                    controller.receive(line.trim_ascii_end(), number).map_err(End::Fault)?;
                    catch_up(controller, now)?;
                }
            }
            None => {}
        }
        if !is_open && args.until.is_none() {
            return send(controller);
        }
    }
}

fn catch_up(controller: &mut Controller, time: f64) -> Result<(), End> {
    while controller.fire_next(time).map_err(End::Fault)? {
        send(controller)?;
    }
    Ok(())
}

fn send(controller: &mut Controller) -> Result<(), End> {
    let (lines, mut out) = (controller.take_lines(), io::stdout().lock());
    out.write_all(lines.as_bytes()).and_then(|()| out.flush()).map_err(End::Output)
}

/// Each line of standard input with the moment it came, and then nothing for its end.
fn listen() -> Receiver<(Instant, Option<Vec<u8>>)> {
    let (sender, receiver) = sync_channel(LINES_QUEUED);
    std::thread::spawn(move || {
        let mut input = io::stdin().lock();
        loop {
            let mut line = Vec::new();
            let read = input.by_ref().take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut line).unwrap_or(0);
            if read > LONGEST_LINE && !line.ends_with(b"\n") {
                _ = input.skip_until(b'\n');
            }
            if sender.send((Instant::now(), (read > 0).then_some(line))).is_err() || read == 0 {
                return;
            }
        }
    });
    receiver
}
