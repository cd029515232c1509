//! Compressing and restoring a corpus: which output goes where, and when.

mod archive;
mod compress;
mod mirror;
mod outputs;
mod places;
mod restore;

use crate::support::atomic::is_stdout;
use crate::support::debug::summary;
use crate::{Corpus, Error, Remedy, Result};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Where a [`Corpus`] is converted to, and what may be replaced there. Each method is O(1).
///
/// An input is never replaced. A file gets its name only when it is whole and on disk, and it is no
/// more readable than its input.
pub struct Destination<'a> {
    target: Target<'a>,
    policy: Policy,
}

enum Target<'a> {
    Beside,
    Path(PathBuf),
    Writer(&'a mut dyn Write),
}

#[derive(Clone, Copy)]
struct Policy {
    force: bool,
    update: bool,
    max_nodes: u64,
}

impl<'a> Destination<'a> {
    fn new(target: Target<'a>) -> Self {
        Self { target, policy: Policy { force: false, update: false, max_nodes: 100_000_000 } }
    }

    /// Each output goes beside its input: `a.xml` and `a.xml.gtree`, or `a/` and the archive `a.gtree`.
    pub fn beside() -> Self {
        Self::new(Target::Beside)
    }

    /// A file for one output, or a folder that mirrors the inputs. `-` is standard output.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        Self::new(Target::Path(path.into()))
    }

    /// A stream for one output. After an error it may have had the beginning of that.
    pub fn writer(out: &'a mut dyn Write) -> Self {
        Self::new(Target::Writer(out))
    }

    /// Replaces the outputs that exist.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self { policy: Policy { force, ..self.policy }, ..self }
    }

    /// In a folder, replaces the outputs that are out of date. Without it those are failures.
    #[must_use]
    pub fn update(self, update: bool) -> Self {
        Self { policy: Policy { update, ..self.policy }, ..self }
    }

    /// Refuses to restore a tree without values that has more nodes. The default is 100,000,000.
    #[must_use]
    pub fn max_nodes(self, max_nodes: u64) -> Self {
        Self { policy: Policy { max_nodes, ..self.policy }, ..self }
    }
}

summary!(Destination<'_>:);

impl Target<'_> {
    fn path(&self) -> Option<&Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    fn is_stream(&self) -> bool {
        matches!(self, Self::Writer(_)) || self.path().is_some_and(is_stdout)
    }

    fn is_folder(&self) -> bool {
        self.path().is_some_and(is_meant_as_folder)
    }

    /// Only for a target that is a stream.
    fn write_stream<T>(self, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let mut out: Box<dyn Write> = match self {
            Self::Writer(out) => Box::new(out),
            _ => Box::new(BufWriter::with_capacity(1 << 16, io::stdout().lock())),
        };
        let result = write(&mut out)?;
        out.flush()?;
        Ok(result)
    }
}

fn is_meant_as_folder(path: &Path) -> bool {
    path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
}

const IS_REMOTE: &str = "the input lies elsewhere";

fn needs_a_name(why: &str) -> Error {
    Error::usage(format!("{why}, so the output needs a name")).with_remedy(Remedy::OutputFile)
}

impl Corpus {
    /// Refuses a stream for several outputs, or for an input that is what it writes to.
    fn check_stream(&self, target: &Target) -> Result<()> {
        if self.only_file().is_none() {
            let cause = "`-` stands for one file, and cannot go with a folder or with several";
            return Err(Error::usage(cause));
        }
        target.path().map_or(Ok(()), |output| self.keep_inputs(output))
    }
}
