//! The one error type, which knows the file, the place and the cause.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// How many characters of a long line are shown on each side of a fault.
const EXCERPT_CHARS: usize = 60;
/// A message is cut after so many characters, because the names in it can be as long as the input.
const MESSAGE_CHARS: usize = 600;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Reading or writing failed; [`std::error::Error::source`] has the [`io::Error`].
    Io,
    /// The input is not well-formed XML in a known encoding.
    Xml,
    /// A `.g` or `.hr` text is not a valid grammar.
    Grammar,
    /// A `.gtree` file is truncated, damaged or from a newer release.
    Format,
    /// A stated limit was passed.
    Limit,
    /// An XPath expression is not valid.
    Query,
    /// The input is fine, but what was asked does not apply to it.
    Usage,
}

/// The setting that may get past an [`Error`], so that a program can advise in its own words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// [`Options::encoding`](crate::Options::encoding)
    Encoding,
    /// [`Options::dtd`](crate::Options::dtd)
    Dtd,
    /// [`Options::member`](crate::Options::member)
    Member,
    /// [`Options::ranked`](crate::Options::ranked)
    Ranked,
    /// [`Options::max_index_bytes`](crate::Options::max_index_bytes)
    MaxIndexBytes,
    /// [`XPath::namespace`](crate::XPath::namespace)
    Namespace,
    /// [`XPath::max_nodes`](crate::XPath::max_nodes)
    MaxNodes,
    /// [`XPath::variable`](crate::XPath::variable)
    Variable,
    /// [`Options::recover`](crate::Options::recover)
    Recover,
    /// [`PathOptions::depth`](crate::PathOptions::depth)
    Depth,
    /// [`Destination::force`](crate::Destination::force)
    Force,
    /// [`Destination::update`](crate::Destination::update)
    Update,
    /// [`Destination::path`](crate::Destination::path), with the name of a file
    OutputFile,
    /// [`Destination::path`](crate::Destination::path), with the name of a folder
    OutputFolder,
    /// [`Corpus::archive`](crate::Corpus::archive)
    Archive,
    /// [`Corpus::glob`](crate::Corpus::glob)
    Glob,
    /// The `depth` of a table's options
    TableDepth,
    /// The `columns` of a table's options
    Columns,
    /// The `rows` of a table's options
    Rows,
    /// A look at the `columns` of a table that is made without options
    Schema,
    /// The `limit` of a table's options
    Limit,
}

/// A failure, displayed as `file:line:column: cause` with the offending line below.
///
/// Control characters from the input are escaped, so it is safe to print to a terminal.
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<PathBuf>,
    place: Option<Place>,
    source: Option<io::Error>,
    remedies: Vec<Remedy>,
}

#[derive(Debug)]
struct Place {
    line: u64,
    column: u64,
    before: String,
    after: String,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        let remedies = Vec::new();
        Self(Box::new(Details { kind, message, file: None, place: None, source: None, remedies }))
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn damaged(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Format, format!("damaged .gtree file: {cause}"))
    }

    /// Names the file, unless the error names one already.
    pub(crate) fn in_file(mut self, file: Option<&Path>) -> Self {
        if self.0.file.is_none() {
            self.0.file = file.map(Path::to_owned);
        }
        self
    }

    pub(crate) fn with_remedy(mut self, remedy: Remedy) -> Self {
        self.0.remedies.push(remedy);
        // Recovery is the last resort, so it is named last.
        self.0.remedies.sort_by_key(|&remedy| remedy == Remedy::Recover);
        self.0.remedies.dedup();
        self
    }

    /// A copy of the failure, for one more caller. An I/O error keeps only its kind and its text.
    pub(crate) fn again(&self) -> Self {
        let mut again = Self::new(self.0.kind, &*self.0.message).in_file(self.file());
        again.0.remedies.clone_from(&self.0.remedies);
        again.0.source =
            self.0.source.as_ref().map(|source| io::Error::new(source.kind(), source.to_string()));
        again
    }

    /// Puts `context` before the cause.
    pub(crate) fn with_context(mut self, context: &str) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Points at byte `offset` of `text`.
    pub(crate) fn at(self, text: &str, offset: usize) -> Self {
        self.at_after(LineColumn::START, text, offset)
    }

    /// Points at byte `offset` of `text`, which itself begins at `origin`.
    pub(crate) fn at_after(mut self, origin: LineColumn, text: &str, offset: usize) -> Self {
        let (head, tail) = text.split_at(text.floor_char_boundary(offset));
        let LineColumn { line, column } = origin.after(head);
        let in_line = |c: &char| !matches!(c, '\n' | '\r');
        let before: Vec<char> =
            head.chars().rev().take_while(in_line).take(EXCERPT_CHARS).collect();
        let before = before.into_iter().rev().collect();
        let after = tail.chars().take_while(in_line).take(EXCERPT_CHARS).collect();
        self.0.place = Some(Place { line, column, before, after });
        self
    }

    /// What sort of thing went wrong. O(1).
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The settings that may get past it, the likeliest first. O(1).
    pub fn remedies(&self) -> &[Remedy] {
        &self.0.remedies
    }

    /// The file at fault, where there is one. O(1).
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The line of the fault, from 1, where the input is text. O(1).
    pub fn line(&self) -> Option<u64> {
        self.0.place.as_ref().map(|place| place.line)
    }

    /// The column of the fault, in characters from 1, where the input is text. O(1).
    pub fn column(&self) -> Option<u64> {
        self.0.place.as_ref().map(|place| place.column)
    }
}

/// A position in a text whose lines may end in LF, CRLF or CR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LineColumn {
    line: u64,
    column: u64,
}

impl LineColumn {
    pub const START: Self = Self { line: 1, column: 1 };

    /// The position that follows a text which begins here, and which would end at `end` if it began a file.
    pub fn then(self, end: Self) -> Self {
        let column = if end.line == 1 { self.column + end.column - 1 } else { end.column };
        Self { line: self.line + end.line - 1, column }
    }

    /// Where `text` begins, which ends here and has no line break.
    pub fn before(self, text: &str) -> Self {
        Self { column: self.column - text.chars().count() as u64, ..self }
    }

    /// The position that follows `text`, which must not end in the middle of a CRLF.
    pub fn after(self, text: &str) -> Self {
        let bytes = text.as_bytes();
        let Some(last_break) = memchr::memrchr2(b'\n', b'\r', bytes) else {
            return Self { column: self.column + text.chars().count() as u64, ..self };
        };
        let feeds = memchr::memchr_iter(b'\n', bytes).count();
        let lone_returns = memchr::memchr_iter(b'\r', bytes)
            .filter(|&at| bytes.get(at + 1) != Some(&b'\n'))
            .count();
        Self {
            line: self.line + (feeds + lone_returns) as u64,
            column: 1 + text[last_break + 1..].chars().count() as u64,
        }
    }
}

impl fmt::Display for LineColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

fn printable(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars().take(MESSAGE_CHARS) {
        match c {
            '\t' => shown.push(' '),
            c if c.is_control() => shown.extend(c.escape_default()),
            c => shown.push(c),
        }
    }
    if text.chars().nth(MESSAGE_CHARS).is_some() {
        shown.push_str("...");
    }
    shown
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, file, place, .. } = &*self.0;
        let file = file.as_ref().map(|file| printable(&file.to_string_lossy()));
        match (file, place) {
            (Some(file), Some(at)) => write!(f, "{file}:{}:{}: ", at.line, at.column)?,
            (None, Some(at)) => write!(f, "line {}, column {}: ", at.line, at.column)?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, None) => {}
        }
        f.write_str(&printable(message))?;
        if let Some(at) = place.as_ref().filter(|at| at.before.len() + at.after.len() > 0) {
            let before = printable(&at.before);
            write!(f, "\n  {before}{}\n  ", printable(&at.after))?;
            write!(f, "{}^", " ".repeat(before.chars().count()))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_ref().map(|source| source as _)
    }
}

impl From<io::Error> for Error {
    fn from(source: io::Error) -> Self {
        let mut error = Self::new(ErrorKind::Io, source.to_string());
        error.0.source = Some(source);
        error
    }
}
