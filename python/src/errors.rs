//! The library's errors and warnings as Python's. The classes are in `gramtree/_errors.py`.

use gramtree::{Error, ErrorKind, Remedy};
use pyo3::prelude::*;
use std::error::Error as _;
use std::ffi::OsString;
use std::path::Path;

const MODULE: &str = "gramtree._errors";

pyo3::import_exception!(gramtree._errors, ReadOnlyError);

fn advice(remedy: Remedy) -> Option<&'static str> {
    Some(match remedy {
        Remedy::Encoding => "encoding= overrides the encoding",
        Remedy::Dtd => "dtd= reads the declarations in an external DTD",
        Remedy::Member => "member= picks one, and gramtree.documents() reads each",
        Remedy::Namespace => "namespaces= binds a prefix",
        Remedy::Recover => "recover=True reads past this",
        Remedy::Depth => "depth= cuts the paths short",
        Remedy::Force => "force=True replaces it",
        Remedy::Update => "update=True or force=True replaces it",
        Remedy::OutputFile => "output= gives it one",
        Remedy::OutputFolder => "a folder as output= converts each",
        Remedy::Archive => "archive=True puts all in one file",
        Remedy::Glob => "glob= may have ruled them out",
        Remedy::TableDepth => "depth= keeps deep elements as XML",
        Remedy::Columns => "columns= takes only some",
        Remedy::Rows => "rows= chooses the records",
        Remedy::Limit => "a higher limit= may reach it",
        Remedy::Schema => "the schema of a table without options lists the columns",
        _ => return None,
    })
}

/// The error, with the arguments that may help at the end of its first line.
pub fn advised(error: &Error) -> String {
    let advice: Vec<&str> = error.remedies().iter().copied().filter_map(advice).collect();
    let mut message = error.to_string();
    if !advice.is_empty() {
        let line_end = message.find('\n').unwrap_or(message.len());
        message.insert_str(line_end, &format!(" ({})", advice.join("; ")));
    }
    message
}

fn io_cause(error: &Error) -> Option<&std::io::Error> {
    error.source()?.downcast_ref()
}

/// The arguments of `gramtree._errors.exception`, which any thread can gather.
#[derive(IntoPyObject)]
pub struct Details {
    kind: &'static str,
    message: String,
    file: Option<OsString>,
    line: Option<u64>,
    column: Option<u64>,
    errno: Option<i32>,
}

impl Details {
    pub fn of(error: &Error) -> Self {
        let kind = match error.kind() {
            _ if error.remedies().contains(&Remedy::Force) => "exists",
            ErrorKind::Io => match io_cause(error).map(std::io::Error::kind) {
                Some(std::io::ErrorKind::NotFound) => "not found",
                Some(std::io::ErrorKind::PermissionDenied) => "denied",
                Some(std::io::ErrorKind::TimedOut) => "timeout",
                _ => "io",
            },
            ErrorKind::Xml | ErrorKind::Grammar => "syntax",
            ErrorKind::Format => "format",
            ErrorKind::Limit => "limit",
            ErrorKind::Query => "query",
            _ => "usage",
        };
        Self {
            kind,
            message: advised(error),
            file: error.file().map(OsString::from),
            line: error.line(),
            column: error.column(),
            errno: io_cause(error).and_then(std::io::Error::raw_os_error),
        }
    }

    pub fn of_no_xml(name: &Path) -> Self {
        let cause = "this is a grammar, which is read only from a path that ends in .g";
        let message = format!("{}:1:1: {cause}", name.display());
        Self {
            kind: "syntax",
            message,
            file: Some(name.into()),
            line: Some(1),
            column: Some(1),
            errno: None,
        }
    }

    pub fn into_exception(self, py: Python) -> PyErr {
        let make =
            || py.import(MODULE)?.call_method("exception", (), Some(&self.into_pyobject(py)?));
        make().map_or_else(|failure| failure, PyErr::from_value)
    }
}

#[cold]
pub fn exception(error: &Error) -> PyErr {
    // What a file object has raised is raised as it is.
    Python::attach(|py| {
        match io_cause(error).and_then(|cause| cause.get_ref()?.downcast_ref::<PyErr>()) {
            Some(raised) => raised.clone_ref(py),
            None => Details::of(error).into_exception(py),
        }
    })
}

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for gramtree::Result<T> {
    #[inline(always)]
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| exception(&error))
    }
}

pub fn read_only() -> PyErr {
    ReadOnlyError::new_err(())
}

/// Has Python's nearest frame raise, when it goes on, an exception that native code cannot pass on.
pub fn raise_later(py: Python, error: PyErr) -> PyResult<()> {
    py.import(MODULE)?.call_method1("raise_in_caller", (error.into_value(py),)).map(drop)
}

pub fn warn(py: Python, message: &str) -> PyResult<()> {
    py.import(MODULE)?.call_method1("warn", (message,)).map(drop)
}

/// A document's warnings, each with its name.
pub fn named(name: &Path, warnings: &[String]) -> impl Iterator<Item = String> {
    warnings
        .iter()
        .map(move |warning| format!("{}: {warning}", name.to_string_lossy().escape_debug()))
}
