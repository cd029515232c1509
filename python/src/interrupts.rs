//! Letting other threads run, and stopping on Ctrl-C.
//!
//! Python handles a signal only on its main thread, and only when asked to. So long work takes one of
//! these ways:
//!
//! | Work | Way |
//! |---|---|
//! | Makes Python objects as it goes | It keeps the GIL, and a [`Pace`] lets go of that now and then |
//! | May be very short, and can call back | [`polling`]: on this thread without the GIL |
//! | Has threads of its own | [`in_background`]: on another thread, while this one waits |
//! | The same, and needs no time to clean up | [`abandonable`]: an interrupt is raised at once |

use gramtree::Batches;
use pyo3::prelude::*;
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

/// This many nodes or bytes are passed between two looks at the clock or the signals.
const STRIDE: u64 = 1 << 16;
const INTERVAL: Duration = Duration::from_millis(50);
/// Work that is told to stop gets this long to clean up, and is then left to end by itself.
const GRACE: Duration = Duration::from_secs(2);

pub struct Pace<'py> {
    py: Python<'py>,
    nodes: u64,
}

impl<'py> Pace<'py> {
    pub fn new(py: Python<'py>) -> Self {
        Self { py, nodes: 0 }
    }

    /// Counts a node.
    #[inline(always)]
    pub fn tick(&mut self) -> PyResult<()> {
        self.nodes += 1;
        if self.nodes.is_multiple_of(STRIDE) { pause(self.py) } else { Ok(()) }
    }
}

#[cold]
fn pause(py: Python) -> PyResult<()> {
    py.detach(|| ());
    py.check_signals()
}

thread_local! {
    /// When this thread last looked for signals, if it is polling. The library's own threads are not.
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
    static WORK_SINCE: Cell<u64> = const { Cell::new(0) };
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// Runs `work` without the GIL. An exception that was [kept](keep_raised) meanwhile takes the place
/// of its result.
pub fn polling<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let outer = LAST_LOOK.replace(Some(Instant::now()));
    let result = py.detach(work);
    LAST_LOOK.set(outer);
    RAISED.take().map_or(Ok(result), Err)
}

pub fn keep_raised(error: PyErr) {
    drop(RAISED.replace(Some(error)));
}

/// Work under [`polling`] calls this, with the nodes or bytes that it has passed since its last call.
pub fn is_interrupted(work: u64) -> bool {
    WORK_SINCE.set(WORK_SINCE.get().saturating_add(work));
    if WORK_SINCE.get() < STRIDE {
        return false;
    }
    WORK_SINCE.set(0);
    if LAST_LOOK.get().is_none_or(|last| last.elapsed() < INTERVAL) {
        return false;
    }
    LAST_LOOK.set(Some(Instant::now()));
    Python::attach(|py| py.check_signals()).map_err(keep_raised).is_err()
}

/// The next message, or `None` if there will be none.
pub fn wait_for<T: Send>(py: Python, receiver: &mut Receiver<T>) -> PyResult<Option<T>> {
    loop {
        let receiver = &mut *receiver;
        match py.detach(move || receiver.recv_timeout(INTERVAL)) {
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            received => return Ok(received.ok()),
        }
    }
}

/// Waits without the GIL until `batches.next()` has its result ready.
pub fn wait_for_batch(py: Python, batches: &mut Batches) -> PyResult<()> {
    loop {
        let is_ready = py.detach(|| batches.wait(INTERVAL));
        py.check_signals()?;
        if is_ready {
            return Ok(());
        }
    }
}

pub type StopFlag = Arc<AtomicBool>;

/// Runs `work` on another thread. An interrupt sets `stop`, and is raised after `wind_up`.
fn on_thread<T: Send + 'static>(
    py: Python,
    stop: &StopFlag,
    work: impl FnOnce() -> T + Send + 'static,
    wind_up: impl FnOnce(Receiver<T>, ThreadId) + Send,
) -> PyResult<T> {
    let (sender, mut receiver) = channel();
    let worker = thread::Builder::new().spawn(move || drop(sender.send(work())))?;
    match wait_for(py, &mut receiver) {
        Ok(Some(result)) => Ok(result),
        Ok(None) => std::panic::resume_unwind(worker.join().expect_err("it sent no result")),
        Err(interrupt) => {
            stop.store(true, Ordering::Relaxed);
            py.detach(move || wind_up(receiver, worker.thread().id()));
            Err(interrupt)
        }
    }
}

/// Runs `work` on another thread. An interrupt sets `stop`, and gives the work a while to clean up.
pub fn in_background<T: Send + 'static>(
    py: Python,
    stop: &StopFlag,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    on_thread(py, stop, work, |result, _| drop(result.recv_timeout(GRACE)))
}

/// Runs `work` on another thread. An interrupt sets `stop`, removes the files that this thread has not
/// finished, and leaves it to end by itself.
pub fn abandonable<T: Send + 'static>(
    py: Python,
    stop: &StopFlag,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    on_thread(py, stop, work, |_, worker| gramtree::atomic::abandon_of(worker))
}
