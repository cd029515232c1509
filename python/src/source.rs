//! What Python hands in: paths, bytes and file objects, and the options for reading them.

use crate::errors::{Details, OrRaise};
use crate::interrupts::{StopFlag, in_background, is_interrupted, keep_raised, polling};
use gramtree::{Corpus, Document, Input, Options, Origin};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict, PyString};
use std::io::{self, Read, Write};
use std::path::PathBuf;

const READ_BYTES: usize = 1 << 18;

/// As `gramtree/_sources.py` has sorted it.
#[derive(FromPyObject)]
pub enum Source {
    Content(PyBackedBytes),
    Paths(Vec<PathBuf>),
    File(Py<PyAny>),
}

/// The keyword arguments that say how input is read.
pub struct Reading {
    pub options: Options,
    pub stop: StopFlag,
    globs: Vec<String>,
    /// Whether a document of a corpus that cannot be read is only warned of.
    pub goes_on: bool,
}

/// One string or several.
pub fn strings(value: &Bound<PyAny>) -> PyResult<Vec<String>> {
    match value.is_instance_of::<PyString>() {
        true => Ok(vec![value.extract()?]),
        false => value.try_iter()?.map(|own| own?.extract()).collect(),
    }
}

impl Reading {
    /// For documents that will not be saved.
    pub fn transient(arguments: &Bound<PyDict>) -> PyResult<Self> {
        Self::new(Options::new().level(1).transient(true), arguments)
    }

    pub fn new(options: Options, arguments: &Bound<PyDict>) -> PyResult<Self> {
        let stop = StopFlag::default();
        let (mut options, mut globs, mut goes_on) =
            (options.stop_when(stop.clone()), Vec::new(), false);
        for (name, value) in arguments.iter().filter(|(_, value)| !value.is_none()) {
            match name.extract()? {
                "recover" => options = options.recover(value.is_truthy()?),
                "encoding" => options = options.encoding(value.extract::<String>()?),
                "dtd" => options = options.dtd(value.extract::<PathBuf>()?),
                "member" => options = options.member(value.extract::<PathBuf>()?),
                "elements_only" => options = options.elements_only(value.is_truthy()?),
                "max_rank" => options = options.max_rank(value.extract()?),
                "jobs" => options = options.threads(value.extract::<u16>()?.into()),
                "glob" => globs = strings(&value)?,
                "errors" => {
                    goes_on = match value.extract()? {
                        "raise" => false,
                        "warn" => true,
                        _ => return Err(PyValueError::new_err("errors must be 'raise' or 'warn'")),
                    }
                }
                other => {
                    return Err(PyTypeError::new_err(format!(
                        "unexpected keyword argument {other:?}"
                    )));
                }
            }
        }
        Ok(Self { options, stop, globs, goes_on })
    }
}

impl Source {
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
                let name = file.bind(py).getattr("name").and_then(|name| name.extract());
                let is_text =
                    file.bind(py).call_method1("read", (0,))?.is_instance_of::<PyString>();
                let reader = FileReader { file, unread: io::Cursor::default() };
                (Box::new(reader), name.unwrap_or_else(|_| "<file>".into()), is_text)
            }
            Self::Paths(_) => {
                return Err(PyTypeError::new_err("expected one file, and not several"));
            }
        };
        let options = if is_text { options.clone().encoding("UTF-8") } else { options.clone() };
        polling(py, || read(&mut Polled(&mut stream), name, options))?.or_raise()
    }

    /// Its one document, and what messages call that.
    pub fn document(self, py: Python, reading: &Reading) -> PyResult<(Document, PathBuf)> {
        if let Self::Paths(paths) = &self
            && let [path] = &paths[..]
        {
            let (path, options) = (path.clone(), reading.options.clone());
            let open = move || Ok((Input::open(&path, options)?.into_document()?, path));
            return in_background(py, &reading.stop, open)?.or_raise();
        }
        let (document, name) = self.stream(py, &reading.options, |stream, name, options| {
            Ok((Input::from_reader(stream, &name, options)?.into_document()?, name))
        })?;
        // A program that checks a string with `fromstring` must not be told that `a -> b` is XML.
        if matches!(self, Self::Content(_)) && document.origin() == Origin::Grammar {
            return Err(Details::of_no_xml(&name).into_exception(py));
        }
        Ok((document, name))
    }

    pub fn corpus(self, py: Python, reading: &Reading) -> PyResult<Corpus> {
        let corpus = match self {
            Self::Paths(paths) => Corpus::new(paths, &reading.options),
            _ => self.stream(py, &reading.options, |stream, name, options| {
                Corpus::of_reader(stream, name, options)
            })?,
        };
        reading.globs.iter().try_fold(corpus, |corpus, pattern| corpus.glob(pattern)).or_raise()
    }
}

/// Fails on an interrupt.
struct Polled<R>(R);

impl<R: Read> Read for Polled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        if is_interrupted(len as u64) { Err(io::Error::other("interrupted")) } else { Ok(len) }
    }
}

struct FileReader<'f> {
    file: &'f Py<PyAny>,
    unread: io::Cursor<Vec<u8>>,
}

impl Read for FileReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            let read = Python::attach(|py| {
                let piece = self.file.bind(py).call_method1("read", (READ_BYTES,))?;
                match piece.cast::<PyString>() {
                    Ok(text) => Ok(text.to_str()?.into()),
                    Err(_) => Ok(piece.extract::<PyBackedBytes>()?.to_vec()),
                }
            });
            let bytes = read
                .map_err(keep_raised)
                .map_err(|()| io::Error::other("the file object failed"))?;
            self.unread = io::Cursor::new(bytes);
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
            // Many an object's `write` gives nothing, and has then taken all.
            Ok::<_, PyErr>(written.extract().map_or(bytes.len(), |len: usize| len.min(bytes.len())))
        };
        Python::try_attach(write).ok_or(io::ErrorKind::BrokenPipe)?.map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
