//! The one progress bar, which counts the bytes of the input files as the library reads them.

use gramtree::Corpus;
use gramtree::atomic::metadata;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

/// A command that ends sooner shows no bar.
const TICK: Duration = Duration::from_millis(200);

static DONE: LazyLock<Arc<AtomicU64>> = LazyLock::new(Arc::default);
/// The bar, while one is on the screen.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn shown() -> MutexGuard<'static, Option<ProgressBar>> {
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn counter() -> Arc<AtomicU64> {
    DONE.clone()
}

/// Runs `print` with the bar off the screen.
pub fn suspend<T>(print: impl FnOnce() -> T) -> T {
    match &*shown() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Shows the bar on a terminal until it is dropped.
pub struct Progress(Option<(Sender<()>, JoinHandle<()>)>);

impl Progress {
    /// A bar for reading a file. If that is a pipe, the total is not known.
    pub fn of_file(file: &Path) -> Self {
        let len = metadata(file).filter(|file| file.is_file()).map(|file| file.len());
        Self::begin(move || len)
    }

    /// A bar for a pass over a corpus.
    pub fn of_corpus(corpus: &Corpus) -> Self {
        let corpus = corpus.clone();
        Self::begin(move || corpus.input_bytes())
    }

    /// A bar for output of unknown length, which goes through [`Counting`].
    pub fn of_output() -> Self {
        Self::begin(|| None)
    }

    fn begin(total: impl FnOnce() -> Option<u64> + Send + 'static) -> Self {
        if !io::stderr().is_terminal() {
            return Self(None);
        }
        DONE.store(0, Ordering::Relaxed);
        let (stop, stopped) = channel();
        let ticker = std::thread::spawn(move || {
            let total = std::cell::LazyCell::new(total);
            while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let done = DONE.load(Ordering::Relaxed).min(total.unwrap_or(u64::MAX));
                shown().get_or_insert_with(|| new_bar(*total)).set_position(done);
            }
            shown().take().iter().for_each(ProgressBar::finish_and_clear);
        });
        Self(Some((stop, ticker)))
    }
}

fn new_bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{wide_bar} {bytes}/{total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {bytes}, {bytes_per_sec}"),
    };
    ProgressStyle::with_template(template).into_iter().fold(bar, ProgressBar::with_style)
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, ticker)) = self.0.take() {
            drop(stop);
            let _ = ticker.join();
        }
    }
}

/// Counts what is written as progress, where a small grammar makes much output.
pub struct Counting<W>(pub W);

impl<W: Write> Write for Counting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&len| _ = DONE.fetch_add(len as u64, Ordering::Relaxed))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
