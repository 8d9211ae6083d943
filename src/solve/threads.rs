//! Work on several cores. Callers divide it in a way that ignores the number of threads, so the digits do too.

use crate::runtime::threads::available_threads;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::OnceCell;

/// Shorter vectors are not worth waking another thread for.
const MIN_ENTRIES: usize = 100_000;
/// More threads than this only wait for memory.
const MAX_THREADS: usize = 16;

/// Threads that are started when they are first needed.
pub struct Pool {
    wanted: Option<usize>,
    started: OnceCell<Option<ThreadPool>>,
}

/// The threads for one computation, or else only the caller's.
#[derive(Clone, Copy)]
pub struct Threads<'a>(Option<&'a ThreadPool>);

impl Pool {
    /// By default there is one for each core.
    pub fn new(wanted: Option<usize>) -> Self {
        Pool { wanted, started: OnceCell::new() }
    }

    /// For work on vectors of this length.
    pub fn threads(&self, entries: usize) -> Threads<'_> {
        let start = || {
            let count = self.wanted.unwrap_or_else(available_threads);
            (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count.min(MAX_THREADS)).build().ok())?
        };
        Threads(if entries < MIN_ENTRIES { None } else { self.started.get_or_init(start).as_ref() })
    }
}

impl Threads<'_> {
    pub const NONE: Self = Threads(None);

    /// The results come in the order of the items.
    pub fn map<T: Send, R: Send>(self, items: impl Iterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
        let Some(pool) = self.0 else { return items.map(work).collect() };
        let (items, work) = (Vec::from_iter(items), &work);
        pool.install(|| items.into_par_iter().map(work).collect())
    }

    /// Runs many short calls of [`Threads::map`] without waking the threads for each.
    pub fn awake<R: Send>(self, work: impl FnOnce() -> R + Send) -> R {
        match self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
}
