//! Threads with large stacks, and numbered jobs whose results come back in order, so that threads change no digit.

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

/// How many threads can run at once.
pub fn available_threads() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Runs on a stack of this size. Where so much address space is refused, ordinary work still fits on the caller's.
pub fn on_stack<T: Send>(bytes: usize, work: impl FnOnce() -> T + Send) -> T {
    let mut work = Some(work);
    let spawned = thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(bytes).spawn_scoped(scope, || work.take().map(|work| work()));
        thread.ok().and_then(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    spawned.or_else(|| work.map(|work| work())).expect("the work runs on one thread or the other")
}

/// Runs `work` on up to `threads` threads, and `collect` on the caller's. Workers send each result with its number,
/// from 0. It fails only if no thread can be started, and returns once all have ended.
pub fn in_order<T: Send, R>(
    threads: usize,
    stack_bytes: usize,
    work: impl Fn(&Sender<(usize, T)>) + Sync,
    collect: impl FnOnce(&mut Ordered<T>) -> R,
) -> io::Result<R> {
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for started in 0..threads {
            let (sender, work) = (sender.clone(), &work);
            match thread::Builder::new().stack_size(stack_bytes).spawn_scoped(scope, move || work(&sender)) {
                Ok(_) => {}
                Err(error) if started == 0 => return Err(error),
                Err(_) => break,
            }
        }
        drop(sender);
        Ok(collect(&mut Ordered { receiver, early: BTreeMap::new(), due: 0 }))
    })
}

/// The workers' results, by their numbers.
pub struct Ordered<T> {
    receiver: Receiver<(usize, T)>,
    early: BTreeMap<usize, T>,
    due: usize,
}

impl<T> Ordered<T> {
    /// The result that is due. It times out after `patience`, or when another result arrives first.
    pub fn receive(&mut self, patience: Duration) -> Result<T, RecvTimeoutError> {
        if !self.early.contains_key(&self.due) {
            self.early.extend([self.receiver.recv_timeout(patience)?]);
        }
        self.early.remove(&self.due).inspect(|_| self.due += 1).ok_or(RecvTimeoutError::Timeout)
    }
}

impl<T> Iterator for Ordered<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        loop {
            match self.receive(Duration::MAX) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received.ok(),
            }
        }
    }
}
