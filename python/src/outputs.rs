//! Writing a file with the library's care, for tables and `ElementTree.write`.

use crate::errors::OrRaise;
use crate::etree::Element;
use crate::interrupts::{StopFlag, abandonable};
use gramtree::atomic::{self, Output};
use gramtree::{Corpus, Error, Listed, Options};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

/// The files that a document was read from. An output replaces none of them, and is no more readable.
#[derive(Clone, Default)]
pub struct Inputs {
    files: Vec<PathBuf>,
    dtd: Option<PathBuf>,
}

/// The program may change its working folder between reading and writing.
fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}

impl Inputs {
    pub fn new(files: &[PathBuf], dtd: Option<&Path>) -> Self {
        Self { files: files.iter().map(|file| absolute(file)).collect(), dtd: dtd.map(absolute) }
    }

    /// Narrows the inputs of a corpus to the file that holds this document, if its name tells which.
    /// Otherwise each output of each document would look at every file.
    pub fn holding(&self, document: &Listed) -> Self {
        // The names of the members leave out a container that is the only input.
        let is_one_file = matches!(&self.files[..], [only] if !only.is_dir());
        match document.name().ancestors().find(|above| above.is_file()) {
            Some(file) if !is_one_file => Self::new(&[file.into()], self.dtd.as_deref()),
            _ => self.clone(),
        }
    }

    pub fn output_for(&self, path: &Path, replace: bool) -> gramtree::Result<Output> {
        let options = self.dtd.iter().fold(Options::new(), Options::dtd);
        Corpus::new(&self.files, options).output_for(path, replace)
    }
}

/// A writer that fails once its flag is set.
struct Stoppable<'w> {
    out: &'w mut dyn Write,
    stop: &'w StopFlag,
}

impl Stoppable<'_> {
    fn check(&self) -> io::Result<()> {
        let is_stopped = self.stop.load(Ordering::Relaxed);
        if is_stopped { Err(io::Error::other("interrupted")) } else { Ok(()) }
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

/// Writes bytes that were made of this element's document, in place of any other file at `path`.
#[pyfunction]
pub fn write_bytes(
    py: Python,
    path: PathBuf,
    content: PyBackedBytes,
    element: &Element,
) -> PyResult<()> {
    let inputs = element.tree.get().provenance.inputs.clone();
    let plan = move |path: &Path| inputs.output_for(path, true);
    write_file(py, path, plan, move |out| Ok(out.write_all(&content)?))
}

/// Removes all unfinished files and calls `exit`. No other file is begun in the meantime.
#[pyfunction]
pub fn abandon_outputs(exit: &Bound<PyAny>) -> PyResult<()> {
    let mut outcome = Ok(());
    atomic::abandon_all(|| outcome = exit.call0().map(drop));
    outcome
}
