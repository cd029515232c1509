//! Why a command stopped.

use crate::messages::{note, shown};
use gramtree::Remedy;
use std::error::Error as _;
use std::io;
use std::path::Path;

pub type Result<T = ()> = std::result::Result<T, Failure>;

pub enum Failure {
    /// The reader of our output has gone, which is no error.
    ClosedPipe,
    /// Some files failed, and each has been reported, or the exit status is all there is to say.
    Reported,
    /// Reading or writing failed, and the error does not name its file.
    Io(String),
    /// The failure would be the same for every file, so it ends the run.
    Usage(String),
    Message(String),
}

/// Fails with a message that is about no file.
pub fn refuse<T>(message: &str) -> Result<T> {
    Err(Failure::Message(message.into()))
}

impl Failure {
    pub fn new(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Message(format!("{}: {cause}", shown(path)))
    }

    /// Names the file of an I/O error that has none.
    pub fn in_file(self, path: &Path) -> Self {
        if let Self::Io(cause) = self { Self::new(path, cause) } else { self }
    }

    pub fn report(&self) {
        if let Self::Io(message) | Self::Usage(message) | Self::Message(message) = self {
            note(format_args!("gramtree: {message}"));
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Io(error.to_string()),
        }
    }
}

pub fn advice(remedy: Remedy) -> Option<&'static str> {
    Some(match remedy {
        Remedy::Encoding => "--encoding NAME overrides the encoding",
        Remedy::Dtd => "--dtd FILE reads the declarations in an external DTD",
        Remedy::Member => "--member PATH picks one",
        Remedy::Ranked => "--ranked allows terminals of any name and rank",
        Remedy::MaxIndexBytes => "--max-index-bytes raises it",
        Remedy::Namespace => "--ns PREFIX=URI binds a prefix",
        Remedy::MaxNodes => "--max-size raises it",
        Remedy::Variable => "--var NAME=VALUE gives it one",
        Remedy::Recover => "--recover reads past this",
        Remedy::Depth => "--depth N cuts the paths short",
        Remedy::Force => "--force replaces it",
        Remedy::Update => "--update or --force replaces it",
        Remedy::OutputFile => "-o FILE gives it one",
        Remedy::OutputFolder => "-o DIR converts each",
        Remedy::Archive => "--archive puts all in one file",
        Remedy::Glob => "--glob may have ruled them out",
        Remedy::TableDepth => "--depth N keeps deep elements as XML",
        Remedy::Columns => "--columns A,B takes only some",
        Remedy::Rows => "--rows XPATH chooses the records",
        Remedy::Schema => "--schema lists the columns",
        Remedy::Limit => "a higher --limit may reach it",
        _ => return None,
    })
}

/// The error, with the flags that may help at the end of its first line.
pub fn advised(error: &gramtree::Error) -> String {
    let advice: Vec<&str> = error.remedies().iter().copied().filter_map(advice).collect();
    let mut message = error.to_string();
    if !advice.is_empty() {
        let line_end = message.find('\n').unwrap_or(message.len());
        message.insert_str(line_end, &format!(" ({})", advice.join("; ")));
    }
    message
}

impl From<gramtree::Error> for Failure {
    fn from(error: gramtree::Error) -> Self {
        match error.source().and_then(|source| source.downcast_ref::<io::Error>()) {
            Some(source) if source.kind() == io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            Some(_) if error.file().is_none() => Self::Io(error.to_string()),
            _ => Self::Message(advised(&error)),
        }
    }
}

/// Reports the failure of one document and counts it, unless it must end the run.
pub fn go_on_after(outcome: Result, failed: &mut u64) -> Result {
    match outcome {
        Err(failure @ (Failure::Message(_) | Failure::Reported)) => {
            failure.report();
            *failed += 1;
            Ok(())
        }
        outcome => outcome,
    }
}
