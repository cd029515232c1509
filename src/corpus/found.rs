//! A document that a walk has found, and its bytes.

use super::report::Message;
use super::{Route, names};
use crate::document::{Source, choice};
use crate::input::kind::Likeness;
use crate::input::spool::Spool;
use crate::support::atomic::Access;
use crate::{Document, Error, ErrorKind, Input, Member, Options, Remote, Result};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// What is known of a document of a [`Corpus`](crate::Corpus) before it is read. Its methods are O(1).
#[derive(Clone, Debug, Default)]
pub struct Listed {
    pub(super) name: PathBuf,
    /// The name after those of all containers that it is in, for messages.
    pub(super) source: PathBuf,
    pub(super) path: PathBuf,
    pub(super) bytes: Option<u64>,
    pub(super) node_count: Option<u64>,
    pub(super) mode: Option<u32>,
    pub(super) modified: Option<SystemTime>,
    pub(super) is_alone: bool,
    pub(crate) route: Route,
}

impl Listed {
    /// What results call it: a file's path, or a member's path after that of its container. A
    /// container that is the only input is not named, and an archive is named by its
    /// [folder](crate::Archive::folder), so each gives the names that its folder would.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Its path below the input that it was found in.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The length of its file, or of its XML if it is in an archive. A pipe has none.
    pub fn bytes(&self) -> Option<u64> {
        self.bytes
    }

    /// How many nodes it has, if it is in a `.gtree`.
    pub fn node_count(&self) -> Option<u64> {
        self.node_count
    }

    /// Its permissions as in `chmod`, if they are known.
    pub fn mode(&self) -> Option<u32> {
        self.mode
    }

    /// When it was last changed, if that is known.
    pub fn modified(&self) -> Option<SystemTime> {
        self.modified
    }

    /// Whether the corpus was given as just this document, so that results need not name it.
    pub fn is_alone(&self) -> bool {
        self.is_alone
    }

    /// A member of this archive.
    pub(super) fn of_member(&self, member: Member) -> Self {
        let folder = if self.is_alone { "".into() } else { names::as_folder(&self.path) };
        let name = member.archive.folder().join(member.path());
        Self {
            source: name.clone(),
            name,
            path: folder.join(member.path()),
            bytes: Some(member.bytes()),
            node_count: Some(member.node_count()),
            mode: member.mode(),
            modified: member.modified(),
            is_alone: false,
            route: self.route.to_member(member.place),
        }
    }

    pub(super) fn with_document(self, input: Input) -> Result<(Self, Document), Message> {
        match input.into_document() {
            Ok(document) => Ok((self, document)),
            Err(error) => Err(Message::Failed(self.source, error)),
        }
    }
}

/// A file that may be a document, with what the conversions need to know of it.
#[derive(Clone)]
pub(super) struct Found {
    pub listed: Listed,
    pub likeness: Likeness,
    /// The folder that its path begins in.
    pub root: PathBuf,
    /// The file itself, or its outermost container.
    pub on_disk: PathBuf,
    /// For what is made of it.
    pub access: Option<Access>,
    /// Whether its path comes from a container, and so is not to be trusted.
    pub is_member: bool,
    /// Whether it, or its container, lies elsewhere. It is then in no folder.
    pub is_remote: bool,
}

impl Found {
    /// What becomes of a file that only begins as XML does, and has this flaw.
    pub fn rejection(&self, flaw: Error) -> Message {
        match self.likeness {
            Likeness::Html => Message::Ignored(self.listed.source.clone()),
            _ => Message::LeftOut(self.listed.source.clone(), flaw),
        }
    }

    /// What becomes of a file that could not be read.
    pub fn refusal(&self, error: Error) -> Message {
        match error.kind() {
            ErrorKind::Xml if self.likeness != Likeness::Yes => self.rejection(error),
            _ => Message::Failed(self.listed.source.clone(), error),
        }
    }
}

/// Bytes that can be read again, and on any thread.
pub(super) enum Stored {
    /// A regular file.
    File(PathBuf),
    Copy(Spool),
    /// A `.gtree` that is read by ranges.
    Remote(Remote),
}

impl Stored {
    pub fn reader(&self) -> io::Result<Box<dyn Read + '_>> {
        match self {
            Self::File(path) => Ok(Box::new(File::open(path)?)),
            Self::Copy(copy) => copy.reader(),
            Self::Remote(remote) => remote.stream(),
        }
    }
}

pub(super) enum Data<'a> {
    Stored(Stored),
    /// It is counted as progress by whoever made it.
    Stream(&'a mut dyn Read),
}

impl Data<'_> {
    pub fn store(self) -> io::Result<Stored> {
        match self {
            Self::Stored(stored) => Ok(stored),
            Self::Stream(stream) => Spool::of(stream).map(Stored::Copy),
        }
    }

    /// Hands it to `read` with the options that suit it.
    pub fn read<T>(
        self,
        found: &Found,
        options: &Options,
        read: impl FnOnce(Source, &Options) -> Result<T>,
    ) -> Result<T> {
        let name = &found.listed.source;
        let options = options.for_likeness(found.likeness);
        match self {
            Self::Stored(Stored::File(path)) => read(Source::File(&path), &options),
            Self::Stored(Stored::Remote(remote)) => read(Source::Remote(&remote), &options),
            Self::Stored(Stored::Copy(copy)) => {
                read(Source::Stream(&mut copy.reader()?, name), &options.unreported())
            }
            Self::Stream(stream) => read(Source::Stream(stream, name), &options.unreported()),
        }
    }

    pub fn load(self, found: &Found, options: &Options) -> Result<Input, Message> {
        let loaded = self.read(found, options, |source, options| source.load(options));
        loaded.map(Input::new).map_err(|error| found.refusal(error))
    }

    /// The data again if it is a document, or else its flaw. Only a doubtful one is read for that.
    pub fn confirm(self, found: &Found, options: &Options) -> Result<Result<Self, Error>> {
        if found.likeness == Likeness::Yes {
            return Ok(Ok(self));
        }
        let stored = self.store()?;
        let flaw = choice::flaw_of(stored.reader()?, found.likeness, options)?;
        Ok(flaw.map_or(Ok(Self::Stored(stored)), Err))
    }
}
