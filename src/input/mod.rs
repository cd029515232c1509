//! Unpacking input and its containers, and telling its kind from its name and first bytes. Builds nothing from it.

pub(crate) mod container;
pub(crate) mod kind;
pub(crate) mod spool;
pub(crate) mod unpack;
mod zstd_frame;

pub(crate) use container::choose_a_member;
pub(crate) use kind::{Kind, MAGIC, is_gtree};

use crate::Result;
use crate::options::Progress;
use container::Container;
use kind::{Format, Likeness};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

/// So much is read to recognise a grammar that has no telling file name.
const SNIFFED_BYTES: u64 = 1 << 14;

/// What is left of an input once its compression is undone.
pub(crate) enum Unpacked<'a> {
    Container(Container<'a>),
    Single(Box<dyn Read + 'a>),
}

impl<'a> Unpacked<'a> {
    pub fn file(mut file: File, name: &Path, progress: &Progress) -> Result<Self> {
        if file.metadata()?.is_file() {
            let head = unpack::peek(&file, 8)?.0;
            match Format::by_content(&head) {
                Some(format) => {
                    return Container::with_directory(format, file).map(Self::Container);
                }
                None => file.rewind()?,
            }
        }
        Self::stream(Counted::new(file, progress), name)
    }

    pub fn stream(reader: impl Read + 'a, name: &Path) -> Result<Self> {
        let (head, mut reader) = unpack::peek(unpack::open(reader)?, Format::HEAD_BYTES)?;
        match Format::by_content(&head) {
            None => Format::refuse_others(name, &head).map(|()| Self::Single(Box::new(reader))),
            Some(Format::Tar) => Ok(Self::Container(Container::Tar(Box::new(reader)))),
            // The directory is at the end.
            Some(format) => {
                Container::with_directory(format, spool::to_disk(&mut reader)?).map(Self::Container)
            }
        }
    }
}

/// Whether a file that its name says nothing of is XML, and the file unpacked, from its first byte on.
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
        Ok(Self {
            kind: Kind::of(name, &head),
            is_empty: head.is_empty(),
            reader: Box::new(reader),
        })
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
