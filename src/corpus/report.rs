//! What became of each file in a pass over a corpus.

use super::{Corpus, names};
use crate::support::cache::lock;
use crate::{Error, Member, Origin, Remedy};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

/// What a pass over a [`Corpus`] tells its [observer](Corpus::on_notice).
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// A document has been read.
    #[non_exhaustive]
    Read {
        /// What messages call it.
        name: &'a Path,
        /// What kind of input it was.
        #[doc(hidden)]
        origin: Origin,
        /// What the user should be told about how its XML was read.
        warnings: &'a [String],
    },
    /// A file that might be taken for a document is ignored: a link, a device, a member whose path
    /// is not safe, or one that only begins as XML does. So are bytes after the end of a tar.
    LeftOut(&'a Error),
    /// Nothing is lost, but its user should know, as of a server that ignores ranges.
    Warning(&'a Error),
    /// A document or a container could not be read or written.
    Failed(&'a Error),
}

/// What a pass over a [`Corpus`] has done. Its methods are O(1).
#[derive(Debug, Default)]
pub struct Report {
    pub(super) documents: u64,
    pub(super) skipped: u64,
    pub(super) input_bytes: u64,
    pub(super) output_bytes: u64,
    pub(super) is_of_one_file: bool,
    ignored: BTreeMap<String, u64>,
    failures: Vec<(PathBuf, Error)>,
}

impl Report {
    /// How many documents were listed, read or converted.
    pub fn documents(&self) -> u64 {
        self.documents
    }

    /// How many were not converted because their outputs are up to date.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }

    /// How many files were no documents or were not chosen, by their endings, such as `.txt`. That of
    /// a file without one is empty, and that of macOS's files of attributes is `._*`.
    pub fn ignored(&self) -> impl ExactSizeIterator<Item = (&str, u64)> {
        self.ignored.iter().map(|(ending, &count)| (&**ending, count))
    }

    /// For the command and the Python package: such as `3 other files ignored (2 .txt, 1 .html)`.
    #[doc(hidden)]
    pub fn ignored_files(&self) -> String {
        const LISTED_ENDINGS: usize = 12;
        let mut endings: Vec<(&str, u64)> = self.ignored().collect();
        endings.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let rare: u64 = endings.iter().skip(LISTED_ENDINGS).map(|(_, count)| count).sum();
        let part = |&(ending, count): &(&str, u64)| match ending {
            "" => format!("{count} with no ending"),
            _ => format!("{count} {}", ending.escape_debug()),
        };
        let mut parts: Vec<String> = endings.iter().take(LISTED_ENDINGS).map(part).collect();
        parts.extend((rare > 0).then(|| format!("{rare} with other endings")));
        match self.ignored.values().sum() {
            0u64 => "0 other files ignored".into(),
            1 => format!("1 other file ignored ({})", parts[0]),
            count => format!("{count} other files ignored ({})", parts.join(", ")),
        }
    }

    /// The inputs that failed, in the order of their names. To have found no document is a failure.
    pub fn failures(&self) -> &[(PathBuf, Error)] {
        &self.failures
    }

    /// The length of the files that were converted.
    pub fn input_bytes(&self) -> u64 {
        self.input_bytes
    }

    /// The length of what they became.
    pub fn output_bytes(&self) -> u64 {
        self.output_bytes
    }

    /// Whether it is of one file that was converted into one file.
    pub fn is_of_one_file(&self) -> bool {
        self.is_of_one_file
    }

    /// The report, or the first failure as an error.
    pub fn into_result(mut self) -> crate::Result<Self> {
        if self.failures.is_empty() { Ok(self) } else { Err(self.failures.swap_remove(0).1) }
    }
}

/// What is to be counted or told of a file. As a value it can wait until the earlier files are done with.
pub(super) enum Message {
    Read(PathBuf, Origin, Vec<String>),
    /// The file is no document, or was not chosen.
    Ignored(PathBuf),
    /// The same, for a file that might be taken for a document.
    LeftOut(PathBuf, Error),
    /// Something in the file is left out that is no file itself.
    Warning(PathBuf, Error),
    /// Nothing is lost, but the user should know.
    Note(PathBuf, Error),
    Failed(PathBuf, Error),
}

/// A report in the making, which any thread can add to.
pub(super) struct Tally<'c> {
    pub corpus: &'c Corpus,
    report: Mutex<Report>,
}

impl<'c> Tally<'c> {
    pub fn new(corpus: &'c Corpus) -> Self {
        Self { corpus, report: Mutex::default() }
    }

    pub fn report(&self) -> MutexGuard<'_, Report> {
        lock(&self.report)
    }

    fn tell(&self, notice: Notice) {
        if let Some(observer) = &self.corpus.observer {
            observer(notice);
        }
    }

    pub fn has_read(&self, name: &Path, origin: Origin, warnings: &[String]) {
        self.tell(Notice::Read { name, origin, warnings });
    }

    pub fn add_converted(&self, input_bytes: u64, output_bytes: u64) {
        let mut report = self.report();
        report.documents += 1;
        report.input_bytes += input_bytes;
        report.output_bytes += output_bytes;
    }

    pub fn record(&self, message: Message) {
        match message {
            Message::Read(name, origin, warnings) => {
                self.has_read(&name, origin, &warnings);
                self.report().documents += 1;
            }
            Message::Ignored(file) => {
                *self.report().ignored.entry(names::ending(&file)).or_default() += 1
            }
            Message::LeftOut(file, why) => {
                self.record(Message::Warning(file.clone(), why));
                self.record(Message::Ignored(file));
            }
            Message::Warning(file, why) => {
                self.tell(Notice::LeftOut(&why.with_context("left out").in_file(Some(&file))))
            }
            Message::Note(file, what) => self.tell(Notice::Warning(&what.in_file(Some(&file)))),
            Message::Failed(file, error) => self.fail(&file, error),
        }
    }

    /// Records the outcome if it is a message, and else gives it back.
    pub fn unless_message<T>(&self, outcome: Result<T, Message>) -> Option<T> {
        outcome.map_err(|message| self.record(message)).ok()
    }

    /// Whether the patterns choose an archive's member. If not, it is counted.
    pub fn chooses(&self, member: Member) -> bool {
        let is_chosen = self.corpus.chooses(member.path());
        if !is_chosen {
            self.record(Message::Ignored(member.path().into()));
        }
        is_chosen
    }

    pub fn fail(&self, input: &Path, error: impl Into<Error>) {
        let error = error.into().in_file(Some(input));
        self.tell(Notice::Failed(&error));
        self.report().failures.push((input.to_owned(), error));
    }

    pub fn finish(self) -> Report {
        let report = self.report();
        let has_none = report.documents + report.skipped == 0 && report.failures.is_empty();
        drop(report);
        if has_none {
            let Corpus { inputs, globs, .. } = self.corpus;
            let mut error = Error::usage(match inputs.len() {
                0 | 1 => "no document was found",
                _ => "no document was found here, or in the other inputs",
            });
            if !globs.is_empty() {
                error = error.with_remedy(Remedy::Glob);
            }
            self.fail(inputs.first().map_or("".as_ref(), |first| first.name()), error);
        }
        let mut report = std::mem::take(&mut *self.report());
        report.failures.sort_by(|a, b| a.0.cmp(&b.0));
        report
    }
}
