//! Writing a file with the library's care, for `gramtree/_outputs.py`.

use crate::errors::OrRaise;
use crate::interrupts::{StopFlag, abandonable};
use gramtree::atomic::{self, Output};
use gramtree::{Corpus, Error, Options};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

/// Fails once its flag is set.
struct Stoppable<'w> {
    out: &'w mut dyn Write,
    stop: &'w StopFlag,
}

impl Stoppable<'_> {
    fn check(&self) -> io::Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            Err(io::Error::other("interrupted"))
        } else {
            Ok(())
        }
    }
}

impl Write for Stoppable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.check().and_then(|()| self.out.write(bytes))
    }

    /// While Parquet gathers a row group it writes no bytes, and must be stopped then too.
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.check().and_then(|()| self.out.write_all(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.check().and_then(|()| self.out.flush())
    }
}

/// Has `fill` write the file at `path`, as `plan` allows. An interrupt leaves nothing behind.
pub fn write_file<T: Send + 'static>(
    py: Python,
    path: PathBuf,
    plan: impl FnOnce(&Path) -> gramtree::Result<Output> + Send + 'static,
    fill: impl FnOnce(&mut dyn Write) -> gramtree::Result<T> + Send + 'static,
) -> PyResult<T> {
    // To Python, `-` is a file's name like any other.
    let path = if atomic::is_dash(&path) { Path::new(".").join(path) } else { path };
    let stop = StopFlag::default();
    let flag = stop.clone();
    let write = move || {
        let written = plan(&path)?.write(&path, |out| {
            let mut out = Stoppable { out, stop: &flag };
            let result = fill(&mut out)?;
            out.flush()?;
            Ok::<_, Error>(result)
        });
        written.map_err(|error| atomic::blame(error, &path))
    };
    abandonable(py, &stop, write)?.or_raise()
}

/// Writes bytes that were made of these files, in place of any other file at `path`.
#[pyfunction]
pub fn write_bytes(
    py: Python,
    path: PathBuf,
    content: PyBackedBytes,
    inputs: Vec<PathBuf>,
    dtd: Option<PathBuf>,
) -> PyResult<()> {
    let inputs = Corpus::new(inputs, dtd.into_iter().fold(Options::new(), Options::dtd));
    write_file(
        py,
        path,
        move |path| inputs.output_for(path, true),
        move |out| Ok(out.write_all(&content)?),
    )
}

/// Removes all unfinished files and calls `exit`. No other is begun in the meantime.
#[pyfunction]
pub fn abandon_outputs(exit: &Bound<PyAny>) -> PyResult<()> {
    let mut outcome = Ok(());
    atomic::abandon_all(|| outcome = exit.call0().map(drop));
    outcome
}
