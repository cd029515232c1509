//! What Python hands in: paths, URLs, bytes and file objects, and the options for reading them.

use crate::errors::{Details, OrRaise, named, warn};
use crate::interrupts::{StopFlag, in_background, is_interrupted, keep_raised, polling};
use crate::outputs::Inputs;
use crate::remote::remote_of;
use gramtree::{Corpus, Document, Input, Options, Origin, Remote};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict, PyList, PyString};
use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

const READ_BYTES: usize = 1 << 18;

/// An input, as `gramtree/_sources.py` has sorted it.
#[derive(FromPyObject)]
pub enum Source {
    Content(PyBackedBytes),
    Named(#[pyo3(from_py_with = named_in)] Vec<Named>),
    File(Py<PyAny>),
}

#[derive(FromPyObject)]
pub enum Named {
    Path(PathBuf),
    /// A `gramtree.Remote`. It is opened only when it is needed, so that its errors are raised as they are.
    Remote(Py<PyAny>),
}

impl Named {
    fn path(&self) -> Option<PathBuf> {
        if let Self::Path(path) = self { Some(path.clone()) } else { None }
    }
}

/// Only a list is tried. A file object may be a sequence too, and iterating over it would use it up.
fn named_in(source: &Bound<PyAny>) -> PyResult<Vec<Named>> {
    source.cast::<PyList>()?.extract()
}

fn open_remote(remote: &Bound<PyAny>) -> PyResult<Remote> {
    remote_of(&remote.call_method0("_open")?)
}

/// The keyword arguments that say how input is read.
pub struct Reading {
    pub options: Options,
    pub stop: StopFlag,
    globs: Vec<String>,
    dtd: Option<PathBuf>,
    /// The names of the arguments that were given and apply only to XML.
    pub only_for_xml: Vec<String>,
    /// Whether a document of a corpus that cannot be read is only warned of.
    pub goes_on: bool,
}

/// One string or several.
pub fn strings(value: &Bound<PyAny>) -> PyResult<Vec<String>> {
    match value.is_instance_of::<PyString>() {
        true => Ok(vec![value.extract()?]),
        false => value.try_iter()?.map(|string| string?.extract()).collect(),
    }
}

impl Reading {
    /// The options for documents that will not be saved.
    pub fn transient(arguments: &Bound<PyDict>) -> PyResult<Self> {
        Self::new(Options::new().level(1).transient(true), arguments)
    }

    pub fn new(options: Options, arguments: &Bound<PyDict>) -> PyResult<Self> {
        let stop = StopFlag::default();
        let mut options = options.stop_when(stop.clone()).lazy(true);
        let mut globs = Vec::new();
        let mut dtd = None;
        let mut only_for_xml = Vec::new();
        let mut goes_on = false;
        for (name, value) in arguments.iter().filter(|(_, value)| !value.is_none()) {
            let name: &str = name.extract()?;
            only_for_xml.extend(matches!(name, "encoding" | "dtd").then(|| name.into()));
            match name {
                "recover" => options = options.recover(value.is_truthy()?),
                "encoding" => options = options.encoding(value.extract::<String>()?),
                "dtd" => dtd = Some(value.extract::<PathBuf>()?),
                "member" => options = options.member(value.extract::<PathBuf>()?),
                "elements_only" => options = options.elements_only(value.is_truthy()?),
                "max_rank" => options = options.max_rank(value.extract()?),
                "jobs" => options = options.threads(value.extract::<u16>()?.into()),
                // For tests, and no part of the API.
                "_segment_nodes" => options = options.segment_nodes(value.extract()?),
                "glob" => globs = strings(&value)?,
                "errors" => {
                    goes_on = match value.extract()? {
                        "raise" => false,
                        "warn" => true,
                        _ => return Err(PyValueError::new_err("errors must be 'raise' or 'warn'")),
                    }
                }
                _ => {
                    let message = format!("unexpected keyword argument {name:?}");
                    return Err(PyTypeError::new_err(message));
                }
            }
        }
        options = dtd.iter().fold(options, Options::dtd);
        Ok(Self { options, stop, globs, dtd, only_for_xml, goes_on })
    }
}

/// Whether the name ends in `.g`, perhaps before the ending of a compression.
fn has_grammar_name(path: &Path) -> bool {
    let is_compressed =
        |ending: &OsStr| ["gz", "xz", "bz2", "zst"].iter().any(|known| ending == *known);
    let unpacked = match path.extension() {
        Some(ending) if is_compressed(ending) => path.with_extension(""),
        _ => path.to_owned(),
    };
    unpacked.extension().is_some_and(|ending| ending == "g")
}

impl Source {
    pub fn inputs(&self, py: Python, reading: &Reading) -> Inputs {
        let files = match self {
            Self::Content(_) => Vec::new(),
            Self::Named(all) => all.iter().filter_map(Named::path).collect(),
            Self::File(file) => {
                // A member of a ZIP has a name too, which is not that of a file on disk.
                let is_on_disk = |_: &PathBuf| file.call_method0(py, "fileno").is_ok();
                name_of(file.bind(py)).filter(is_on_disk).into_iter().collect()
            }
        };
        Inputs::new(&files, reading.dtd.as_deref())
    }

    /// Hands bytes or a file object to `read`, with a name for messages.
    fn stream<T: Send>(
        &self,
        py: Python,
        options: &Options,
        read: impl FnOnce(&mut dyn Read, PathBuf, Options) -> gramtree::Result<T> + Send,
    ) -> PyResult<T> {
        let (mut stream, name, is_text): (Box<dyn Read + Send>, PathBuf, bool) = match self {
            Self::Content(bytes) => (Box::new(&bytes[..]), "<string>".into(), false),
            Self::File(file) => {
                let name = name_of(file.bind(py)).unwrap_or_else(|| "<file>".into());
                // Only the first piece tells whether the file gives text, so that is read now.
                let piece = read_piece(file.bind(py))?;
                let is_text = piece.is_instance_of::<PyString>();
                let reader = Pieces::new(bytes_of(&piece)?, || {
                    let read = Python::attach(|py| bytes_of(&read_piece(file.bind(py))?));
                    read.map_err(keep_raised)
                        .map_err(|()| io::Error::other("the file object failed"))
                });
                (Box::new(reader), name, is_text)
            }
            Self::Named(_) => {
                return Err(PyTypeError::new_err("expected one file, and not several"));
            }
        };
        let options = if is_text { options.clone().encoding("UTF-8") } else { options.clone() };
        polling(py, || read(&mut Polled(&mut stream), name, options))?.or_raise()
    }

    /// The source, if it is one file that is read by ranges.
    fn only_remote(&self, py: Python) -> PyResult<Option<Remote>> {
        match self {
            Self::Named(all) => match &all[..] {
                [Named::Remote(remote)] => open_remote(remote.bind(py)).map(Some),
                _ => Ok(None),
            },
            Self::File(file) => {
                let ranges = py.import("gramtree._remote")?.call_method1("ranges_of", (file,))?;
                (!ranges.is_none()).then(|| remote_of(&ranges)).transpose()
            }
            Self::Content(_) => Ok(None),
        }
    }

    /// The source's one document, and its name for messages.
    pub fn document(self, py: Python, reading: &Reading) -> PyResult<(Document, PathBuf)> {
        let (input, name, may_be_grammar) = if let Some(remote) = self.only_remote(py)? {
            let file = remote.clone();
            let options = reading.options.clone();
            let input =
                in_background(py, &reading.stop, move || Input::from_remote(&file, options))?;
            named(remote.name(), remote.take_warning().as_slice())
                .try_for_each(|warning| warn(py, &warning))?;
            (input.or_raise()?, remote.name().to_owned(), false)
        } else if let Self::Named(all) = &self
            && let [Named::Path(path)] = &all[..]
        {
            let file = path.clone();
            let options = reading.options.clone();
            let input = in_background(py, &reading.stop, move || Input::open(file, options))?;
            (input.or_raise()?, path.clone(), has_grammar_name(path))
        } else {
            self.stream(py, &reading.options, |stream, name, options| {
                Ok((Input::from_reader(stream, &name, options)?, name, false))
            })?
        };
        let is_grammar = match &input {
            Input::Tree(tree) => tree.origin() == Origin::Grammar,
            other => matches!(other, Input::Graph(_)),
        };
        // A program that checks its input by parsing it must not be told that `a -> b` is XML.
        if is_grammar && !may_be_grammar {
            return Err(Details::of_no_xml(&name).into_exception(py));
        }
        Ok((input.into_document().or_raise()?, name))
    }

    pub fn corpus(self, py: Python, reading: &Reading) -> PyResult<Corpus> {
        let corpus = match &self {
            Self::Named(all) => {
                let add = |corpus: Corpus, named: &Named| match named {
                    Named::Path(path) => Ok(corpus.with_path(path)),
                    Named::Remote(remote) => {
                        open_remote(remote.bind(py)).map(|remote| corpus.with_remote(&remote))
                    }
                };
                all.iter().try_fold(Corpus::new(None::<PathBuf>, &reading.options), add)?
            }
            _ => match self.only_remote(py)? {
                Some(remote) => Corpus::of_remote(&remote, &reading.options),
                None => self.stream(py, &reading.options, |stream, name, options| {
                    Corpus::of_reader(stream, name, options)
                })?,
            },
        };
        reading.globs.iter().try_fold(corpus, |corpus, pattern| corpus.glob(pattern)).or_raise()
    }
}

/// A reader that fails on an interrupt.
struct Polled<R>(R);

impl<R: Read> Read for Polled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        if is_interrupted(len as u64) { Err(io::Error::other("interrupted")) } else { Ok(len) }
    }
}

fn name_of(file: &Bound<PyAny>) -> Option<PathBuf> {
    file.getattr("name").ok()?.extract().ok()
}

fn read_piece<'py>(file: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    file.call_method1("read", (READ_BYTES,))
}

fn bytes_of(piece: &Bound<PyAny>) -> PyResult<Vec<u8>> {
    match piece.cast::<PyString>() {
        Ok(text) => Ok(text.to_str()?.into()),
        Err(_) => Ok(piece.extract::<PyBackedBytes>()?.to_vec()),
    }
}

/// A reader of the pieces that a function gives. An empty piece is the end.
pub struct Pieces<F> {
    unread: io::Cursor<Vec<u8>>,
    next: F,
}

impl<F: FnMut() -> io::Result<Vec<u8>>> Pieces<F> {
    pub fn new(first: Vec<u8>, next: F) -> Self {
        Self { unread: io::Cursor::new(first), next }
    }
}

impl<F: FnMut() -> io::Result<Vec<u8>>> Read for Pieces<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            self.unread = io::Cursor::new((self.next)()?);
        }
        self.unread.read(buffer)
    }
}

/// A binary file object, for another thread to write to.
pub struct FileWriter(pub Py<PyAny>);

impl Write for FileWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = |py: Python| {
            let written = self.0.bind(py).call_method1("write", (PyBytes::new(py, bytes),))?;
            // A `write` that gives no number has taken all the bytes.
            Ok::<_, PyErr>(written.extract().map_or(bytes.len(), |len: usize| len.min(bytes.len())))
        };
        Python::try_attach(write).ok_or(io::ErrorKind::BrokenPipe)?.map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
