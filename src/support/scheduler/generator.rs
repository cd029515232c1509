//! Turning work that hands its results to a callback into an iterator. That takes a thread, whose stack
//! holds the work's place between two results.

use super::{Take, unwanted};
use crate::Result;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

/// With several threads, so many results are made before they are asked for.
const RESULTS_AHEAD: usize = 2;

/// Its thread is not waited for when it is dropped, and ends with its next result.
pub(crate) struct Generator<T> {
    /// Each request lets the work go on until it has one more result.
    requests: Sender<()>,
    results: Receiver<Result<T>>,
    is_requested: bool,
    /// A result that has been waited for, and not yet taken.
    ready: Option<Result<T>>,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static> Generator<T> {
    pub fn new(threads: usize, work: impl FnOnce(Take<T>) -> Result<()> + Send + 'static) -> Self {
        let (requests, requested) = channel();
        let (made, results) = channel();
        let run = move || {
            let mut hand_over = |result| {
                made.send(Ok(result)).ok().and_then(|()| requested.recv().ok()).ok_or_else(unwanted)
            };
            if requested.recv().is_ok()
                && let Err(error) = work(&mut hand_over)
            {
                let _ = made.send(Err(error));
            }
        };
        let (thread, ready) = match Builder::new().spawn(run) {
            Ok(thread) => (Some(thread), None),
            Err(error) => (None, Some(Err(error.into()))),
        };
        if threads > 1 {
            (0..RESULTS_AHEAD).for_each(|_| _ = requests.send(()));
        }
        Self { requests, results, is_requested: false, ready, thread }
    }

    /// Waits at most so long, and says whether the next result or the end is there.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        if !std::mem::replace(&mut self.is_requested, true) {
            let _ = self.requests.send(());
        }
        if self.ready.is_none() {
            match self.results.recv_timeout(timeout) {
                Err(RecvTimeoutError::Timeout) => return false,
                received => self.ready = received.ok(),
            }
        }
        true
    }

    pub fn next(&mut self) -> Option<Result<T>> {
        self.wait(Duration::MAX);
        self.is_requested = false;
        let ended = self.thread.take_if(|_| self.ready.is_none());
        if let Some(Err(panic)) = ended.map(JoinHandle::join) {
            std::panic::resume_unwind(panic);
        }
        self.ready.take()
    }
}
