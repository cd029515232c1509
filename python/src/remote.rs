//! Files that are read by ranges: URLs, and what `gramtree/_remote.py` makes of stores and of file objects.
//!
//! The latter are read by Python code, on any of the library's threads. So no thread may keep the GIL while it waits for
//! a read, its own or another's. The library's [`Host`] sees to that.

use crate::errors::OrRaise;
use gramtree::{Host, ReadAt, Remote};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, ThreadId, sleep};
use std::time::{Duration, Instant};

const PAUSE: Duration = Duration::from_micros(50);
/// For so long Python's exit waits for reads.
const GRACE: Duration = Duration::from_secs(5);

/// How many reads are under way.
static READS: AtomicUsize = AtomicUsize::new(0);
/// The thread that is ending Python, which alone may still enter it.
static ENDING: OnceLock<ThreadId> = OnceLock::new();

/// A `_Ranges`.
#[derive(FromPyObject)]
struct Ranges {
    name: PathBuf,
    size: u64,
    /// It takes an offset and a length.
    read: Py<PyAny>,
    is_concurrent: bool,
}

#[derive(FromPyObject)]
enum Opened {
    Url(String, f64),
    Ranges(Ranges),
}

/// What `Remote._open` or `ranges_of` has given.
pub fn remote_of(opened: &Bound<PyAny>) -> PyResult<Remote> {
    Host { read: read_detached, pause }.install();
    match opened.extract()? {
        Opened::Url(url, seconds) => {
            let timeout = Duration::try_from_secs_f64(seconds)
                .map_err(|error| PyValueError::new_err(error.to_string()))?;
            Remote::url(&url, timeout).or_raise()
        }
        Opened::Ranges(ranges) => Ok(Remote::new(ranges.name.clone(), ranges)),
    }
}

/// A URL as messages show it.
#[pyfunction]
pub fn without_secrets(url: &str) -> String {
    Remote::without_secrets(url)
}

/// For `atexit`. Threads may be reading ahead, and one that is inside Python when that ends would abort the process.
#[pyfunction]
pub fn end_reads(py: Python) {
    let _ = ENDING.set(thread::current().id());
    let start = Instant::now();
    while READS.load(Ordering::SeqCst) > 0 && start.elapsed() < GRACE {
        py.detach(|| sleep(PAUSE));
    }
}

fn if_python_lives<T>(work: impl FnOnce(Python) -> T) -> Option<T> {
    let may_enter = ENDING.get().is_none_or(|&ending| ending == thread::current().id());
    may_enter.then(|| Python::try_attach(work))?
}

fn pause() {
    if READS.load(Ordering::SeqCst) == 0
        || if_python_lives(|py| py.detach(|| sleep(PAUSE))).is_none()
    {
        sleep(PAUSE);
    }
}

fn read_detached(read: &mut (dyn FnMut() + Send)) {
    // The library sees for itself if `read` was not called.
    let _ = attached(|py| {
        py.detach(read);
        Ok(())
    });
}

/// Counts as a read while it runs `read` with the GIL.
fn attached<T>(read: impl FnOnce(Python) -> io::Result<T>) -> io::Result<T> {
    READS.fetch_add(1, Ordering::SeqCst);
    let outcome = if_python_lives(read);
    READS.fetch_sub(1, Ordering::SeqCst);
    outcome.unwrap_or_else(|| Err(io::Error::other("Python is ending")))
}

impl Ranges {
    fn bytes(&self, range: &Range<u64>) -> io::Result<Vec<u8>> {
        let len = range.end - range.start;
        let bytes = attached(|py| {
            let read = || {
                self.read
                    .bind(py)
                    .call1((range.start, len))?
                    .extract::<PyBackedBytes>()
                    .map_err(PyErr::from)
            };
            read().map(|bytes| bytes.to_vec()).map_err(io::Error::other)
        })?;
        if bytes.len() as u64 == len { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }
}

impl ReadAt for Ranges {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.bytes(&(offset..offset + buffer.len() as u64))
            .map(|bytes| buffer.copy_from_slice(&bytes))
    }

    fn read_ranges(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        match self.is_concurrent {
            true => gramtree::wait_for_all(ranges, |range| self.bytes(range)),
            false => ranges.iter().map(|range| self.bytes(range)).collect(),
        }
    }
}
