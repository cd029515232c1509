//! Unpacking input and its containers, and telling its kind from its name and first bytes. Builds nothing from it.

pub(crate) mod container;
pub(crate) mod kind;
pub(crate) mod remote;
pub(crate) mod spool;
pub(crate) mod unpack;
mod zstd_frame;

pub(crate) use container::choose_a_member;
pub(crate) use kind::{Kind, MAGIC, is_gtree};

use crate::options::Progress;
use crate::support::scheduler::Relay;
use crate::{Options, Result};
use container::{Container, Nesting, Reopen};
use kind::{Format, Likeness};
use spool::Spool;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

/// So much is read to recognise a grammar that has no telling file name.
const SNIFFED_BYTES: u64 = 1 << 14;

/// What is left of an input once its compression is undone.
pub(crate) enum Unpacked<'a> {
    Container(Container<'a>),
    Single(Box<dyn Read + 'a>),
}

impl<'a> Unpacked<'a> {
    pub fn file(mut file: File, name: &Path, options: &Options) -> Result<Self> {
        let progress = &options.progress;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Self::stream(Counted::new(file, progress), name, options);
        }
        let head = unpack::peek(&file, 8)?.0;
        if let Some(format) = Format::by_content(&head) {
            let nesting = Nesting::outermost(metadata.len());
            return Container::with_directory(format, file, name, nesting).map(Self::Container);
        }
        file.rewind()?;
        let file = Arc::new(file);
        let reader = Counted::new(file.clone(), progress);
        let reopen = move || (&*file).rewind().map(|()| Box::new(file.clone()) as Box<dyn Read>);
        Self::outermost(reader, name, Some(Box::new(reopen)), options)
    }

    /// Opens the copy that was kept of a pipe.
    pub fn copy(copy: &'a Spool, name: &Path, options: &Options) -> Result<Self> {
        let reader = Counted::new(copy.reader()?, &options.progress);
        Self::outermost(reader, name, Some(Box::new(|| copy.reader())), options)
    }

    pub fn stream(reader: impl Read + 'a, name: &Path, options: &Options) -> Result<Self> {
        Self::outermost(reader, name, None, options)
    }

    fn outermost(
        reader: impl Read + 'a,
        name: &Path,
        reopen: Option<Reopen<'a>>,
        options: &Options,
    ) -> Result<Self> {
        let (is_worth_a_thread, mut reader) =
            unpack::is_worth_a_thread(reader, options.thread_count())?;
        let nesting = Nesting::outermost(0);
        if is_worth_a_thread {
            reader = match Relay::new(reader, unpack::open) {
                Ok(relay) => {
                    // The relay reads ahead, so its source would notice late that it should stop.
                    let unpacked = Counted::new(relay, &options.progress.uncounted());
                    return Self::of_unpacked(unpacked, name, nesting, reopen);
                }
                Err(reader) => reader,
            };
        }
        Self::new(nesting.measure(reader), name, nesting, reopen)
    }

    fn new(
        reader: impl Read + 'a,
        name: &Path,
        nesting: Nesting,
        reopen: Option<Reopen<'a>>,
    ) -> Result<Self> {
        Self::of_unpacked(unpack::open(reader)?, name, nesting, reopen)
    }

    fn of_unpacked(
        unpacked: impl Read + 'a,
        name: &Path,
        nesting: Nesting,
        reopen: Option<Reopen<'a>>,
    ) -> Result<Self> {
        let (head, mut reader) = unpack::peek(unpacked, Format::HEAD_BYTES)?;
        let Some(format) = Format::by_content(&head) else {
            return Format::refuse_others(name, &head).map(|()| Self::Single(Box::new(reader)));
        };
        Ok(Self::Container(match format {
            Format::Tar => Container::of_tar(Box::new(reader), reopen, nesting),
            // A ZIP or a 7z file has its directory at the end, so the stream is copied to disk first.
            _ => Container::with_directory(format, spool::to_disk(&mut reader)?, name, nesting)?,
        }))
    }
}

/// Tells by its content whether a file is XML, and gives the file unpacked, from its first byte on.
pub(crate) fn sniff<'a>(
    name: &Path,
    data: impl Read + 'a,
) -> io::Result<(Likeness, impl Read + 'a)> {
    let (head, reader) = unpack::peek(unpack::open(data)?, Likeness::HEAD_BYTES)?;
    Ok((Likeness::by_content(name, &head), reader))
}

/// One unpacked document or grammar, from its first byte on.
pub(crate) struct Opened<'a> {
    pub kind: Kind,
    pub is_empty: bool,
    pub reader: Box<dyn Read + 'a>,
}

impl<'a> Opened<'a> {
    pub fn new(unpacked: impl Read + 'a, name: &Path) -> Result<Self> {
        let (head, reader) = unpack::peek(unpacked, SNIFFED_BYTES)?;
        let kind = Kind::of(name, &head);
        Ok(Self { kind, is_empty: head.is_empty(), reader: Box::new(reader) })
    }

    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader.read_to_end(&mut bytes).map(|_| bytes)
    }
}

/// Reports what is read as progress, and fails when told to stop.
pub(crate) struct Counted<R> {
    inner: R,
    progress: Progress,
}

impl<R> Counted<R> {
    pub fn new(inner: R, progress: &Progress) -> Self {
        Self { inner, progress: progress.clone() }
    }
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.progress.check()?;
        self.inner.read(buffer).inspect(|&len| self.progress.add(len as u64))
    }
}

impl<R: Seek> Seek for Counted<R> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.inner.seek(position)
    }
}
