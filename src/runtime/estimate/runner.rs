//! Runs blocks of replications on threads and hands them back in order, so that threads change no digit.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use super::portion::{Kept, Portion};
use super::reporter::{PARTS, Signals, stride};
use super::round::{Halt, Round, size};
use super::streams::stream;
use super::tally::Block;
use super::worker::{Delivery, Replication, Worker};
use super::{Control, Options, Progress};
use crate::runtime::engine::Engine;
use crate::runtime::engine::Simulator;
use crate::runtime::memory::threads_fitting;
use crate::runtime::net::{Fault, Net};
use crate::runtime::threads::{Ordered, available_threads, in_order};

/// Deeply nested expressions recurse.
pub const STACK_BYTES: usize = 64 << 20;
/// The address space of a thread: its stack, and what the allocator reserves for it.
const THREAD_MEGABYTES: u64 = 192;
const TOKEN_MEGABYTES: u64 = 512;
const TICK: Duration = Duration::from_millis(20);

pub struct Runner<'a> {
    pub net: &'a Net,
    pub options: &'a Options,
    pub progress: Progress,
    /// The firings of the blocks that were used, which do not depend on timing.
    pub firings: u64,
    pub portion: Portion,
    fixed_rounds: usize,
    pub code: &'a dyn Engine,
    observer: &'a mut dyn FnMut(&Progress) -> Control,
    threads: usize,
    /// See [`stride`].
    stride: u64,
    idle: Mutex<Vec<Simulator<'a>>>,
    started: Instant,
    observed: Option<Instant>,
    stopped: Option<Halt>,
}

pub type Job<'j, T> = dyn Fn(&mut Worker, usize) -> Result<T, Halt> + Sync + 'j;

/// Replications whose results are not sums.
struct Jobs<'j, T> {
    job: &'j Job<'j, T>,
    results: Mutex<BTreeMap<u64, T>>,
}

impl<T: Send> Replication for Jobs<'_, T> {
    fn empty_block(&self) -> Block {
        Block::default()
    }

    fn walk(&self, worker: &mut Worker, index: u64, _: &mut Block) -> Result<ControlFlow<()>, Halt> {
        let result = (self.job)(worker, index as usize)?;
        if let Ok(mut results) = self.results.lock() {
            results.insert(index, result);
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl<'a> Runner<'a> {
    pub fn new(
        net: &'a Net,
        code: &'a dyn Engine,
        options: &'a Options,
        observer: &'a mut dyn FnMut(&Progress) -> Control,
    ) -> Self {
        // Each thread holds a copy of the state.
        let fitting = (8_000_000 / size(net)).clamp(2, 1024) as usize;
        let tokens = if net.initial.marking.bags.is_empty() { 0 } else { TOKEN_MEGABYTES };
        let threads = options.threads.unwrap_or_else(available_threads);
        Runner {
            net,
            options,
            progress: Progress::default(),
            firings: 0,
            portion: Portion::Whole,
            fixed_rounds: 0,
            code,
            observer,
            threads: threads.min(fitting).min(threads_fitting(THREAD_MEGABYTES + tokens)),
            stride: stride(net),
            idle: Mutex::default(),
            started: Instant::now(),
            observed: None,
            stopped: None,
        }
    }

    /// Runs an audit, unless this is a shard. Its firings are no part of a fixed effort.
    pub fn audit<T: Default>(&mut self, audit: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<T, Halt> {
        let before = self.firings;
        let found = if let Portion::Shard(..) = self.portion { Ok(T::default()) } else { audit(self) };
        if self.options.replications.is_some() {
            self.firings = before;
        }
        found
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Allows the whole time once more.
    pub fn restart_clock(&mut self) {
        (self.started, self.stopped) = (Instant::now(), None);
    }

    /// Gives `absorb` each block in order until it breaks. When the run is stopped, the last block may be unfinished.
    pub fn run(
        &mut self,
        round: &Round,
        replication: &dyn Replication,
        absorb: &mut dyn FnMut(Block) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        self.fixed_rounds += usize::from(round.fixed);
        let (study, mut portion) = (self.fixed_rounds, std::mem::take(&mut self.portion));
        let outcome = match &mut portion {
            Portion::Shard(share, kept) if round.fixed => {
                self.run_share(&Round { share: *share, ..round.clone() }, replication, absorb, kept)
            }
            Portion::Merged(blocks) if round.fixed => {
                for block in (0..round.blocks).filter_map(|position| blocks.remove(&(study, position))) {
                    self.firings += block.firings;
                    _ = absorb(block);
                }
                Ok(())
            }
            _ => self.run_here(round, replication, absorb),
        };
        self.portion = portion;
        outcome
    }

    /// Does so many jobs on the threads, and gives their results in order.
    pub fn gather<T: Send>(&mut self, count: usize, job: &Job<T>) -> Result<Vec<T>, Halt> {
        let jobs = Jobs { job, results: Mutex::default() };
        self.run(&Round::new(0..count as u64, 64), &jobs, &mut |_| ControlFlow::Continue(()))?;
        Ok(jobs.results.into_inner().unwrap_or_default().into_values().collect())
    }

    fn run_share(
        &mut self,
        round: &Round,
        replication: &dyn Replication,
        absorb: &mut dyn FnMut(Block) -> ControlFlow<()>,
        kept: &mut Vec<Kept>,
    ) -> Result<(), Halt> {
        let (study, mut own, mut given_up) = (self.fixed_rounds, 0, false);
        self.run_here(round, replication, &mut |block| {
            given_up = block.outgrown.is_some();
            if block.unfinished.is_none() {
                kept.push(((study, round.position(own)), block.clone()));
            }
            own += 1;
            absorb(block)
        })?;
        if given_up {
            Err(Fault::limit(
                None,
                "a first passage takes too long to divide among shards; bound it with `--horizon`",
            ))?;
        }
        Ok(())
    }

    fn run_here(
        &mut self,
        round: &Round,
        replication: &dyn Replication,
        absorb: &mut dyn FnMut(Block) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        if let Some(halt) = &self.stopped {
            return Err(halt.clone());
        }
        let signals = Signals::new(self.stride);
        let (net, code, seed) = (self.net, self.code, self.options.seed);
        let idle = std::mem::take(&mut self.idle);
        let work = |sender: &mpsc::Sender<(usize, Delivery)>| {
            let spare = idle.lock().ok().and_then(|mut idle| idle.pop());
            let simulator = spare.unwrap_or_else(|| Simulator::new(net, code, stream(seed, 0, 0)));
            let mut worker = Worker::new(simulator, seed, &signals);
            worker.work(round, replication, sender);
            if let Ok(mut idle) = idle.lock() {
                idle.push(worker.simulator);
            }
        };
        let outcome = in_order(self.threads.min(round.own_blocks()), STACK_BYTES, work, |blocks| {
            let outcome = self.collect(round, &signals, blocks, absorb);
            signals.cancelled.store(true, Relaxed);
            outcome
        });
        self.idle = idle;
        outcome.map_err(|error| Fault::limit(None, format!("cannot start a thread: {error}")))?
    }

    fn collect(
        &mut self,
        round: &Round,
        signals: &Signals,
        blocks: &mut Ordered<Delivery>,
        absorb: &mut dyn FnMut(Block) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let (began, firings_before) = (Instant::now(), self.firings);

        let mut stop = None;
        let mut next = 0;
        while next < round.own_blocks() {
            if stop.is_none() && self.observed.is_none_or(|last| last.elapsed() >= TICK) {
                let done = signals.parts.load(Relaxed) as f64 / PARTS;
                let left = (round.replications.end - round.replications.start) as f64 / round.share.count as f64 - done
                    + round.further;
                if done > 0.0 {
                    self.progress.remaining = Some(began.elapsed().as_secs_f64() * left.max(0.0) / done);
                }
                self.progress.events = firings_before + signals.firings.load(Relaxed);
                stop = self.observe().err();
                signals.cancelled.store(stop.is_some(), Relaxed);
            }
            let (block, outcome) = match blocks.receive(TICK) {
                Ok(delivery) => delivery,
                Err(mpsc::RecvTimeoutError::Timeout) => continue,
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
            };
            if let Err(Halt::Fault(fault)) = outcome {
                return Err(Halt::Fault(fault));
            }
            self.firings += block.firings;
            if absorb(block).is_break() || outcome.is_err() {
                break;
            }
            next += 1;
        }
        self.stopped.clone_from(&stop);
        stop.map_or(Ok(()), |halt| {
            self.firings = self.firings.max(firings_before + signals.firings.load(Relaxed));
            Err(halt)
        })
    }

    fn observe(&mut self) -> Result<(), Halt> {
        self.observed = Some(Instant::now());
        self.progress.seconds = self.seconds();
        match (self.observer)(&self.progress) {
            Control::Stop => Err(Halt::Stopped),
            Control::Continue if self.progress.seconds >= self.options.max_time => Err(Halt::OutOfTime),
            Control::Continue => Ok(()),
        }
    }
}
