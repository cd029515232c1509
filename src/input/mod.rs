//! Unpacking input, and telling its kind from its name and first bytes. Builds nothing from it.

pub mod kind;
pub(crate) mod unpack;
mod zip;
mod zstd_frame;

pub(crate) use kind::{Kind, MAGIC, is_gtree};
pub(crate) use zip::choose_a_member;

use crate::options::Progress;
use crate::{Options, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

/// So much is read to recognise a grammar that has no telling file name.
const SNIFFED_BYTES: u64 = 1 << 14;

/// An unpacked input, from its first byte on.
pub(crate) struct Opened<'a> {
    pub kind: Kind,
    pub is_empty: bool,
    /// Whether it is a member of a ZIP file.
    pub is_member: bool,
    pub reader: Box<dyn Read + 'a>,
}

impl<'a> Opened<'a> {
    pub fn file(mut file: File, name: &Path, options: &Options) -> Result<Self> {
        if file.metadata()?.is_file() {
            if zip::is_zip(&unpack::peek(&file, 4)?.0) {
                return Self::zip(file, options);
            }
            file.rewind()?;
        }
        Self::stream(file, name, options)
    }

    pub fn stream(reader: impl Read + 'a, name: &Path, options: &Options) -> Result<Self> {
        let (head, mut reader) = unpack::peek(unpack::open(Counted::new(reader, options))?, 4)?;
        if !zip::is_zip(&head) {
            return Self::plain(reader, name, false);
        }
        // Its directory is at its end.
        let mut file = tempfile::tempfile()?;
        io::copy(&mut reader, &mut file)?;
        Self::zip(file, options)
    }

    fn zip(file: File, options: &Options) -> Result<Self> {
        let (name, reader) = zip::open(file, options)?;
        Self::plain(unpack::open(reader)?, &name, true)
    }

    fn plain(reader: impl Read + 'a, name: &Path, is_member: bool) -> Result<Self> {
        let (head, reader) = unpack::peek(reader, SNIFFED_BYTES)?;
        let kind = Kind::of(name, &head);
        Ok(Self { kind, is_empty: head.is_empty(), is_member, reader: Box::new(reader) })
    }

    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader.read_to_end(&mut bytes).map(|_| bytes)
    }
}

/// Reports what is read as progress.
struct Counted<R> {
    inner: R,
    progress: Progress,
}

impl<R> Counted<R> {
    fn new(inner: R, options: &Options) -> Self {
        Self { inner, progress: options.progress.clone() }
    }
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&len| self.progress.add(len as u64))
    }
}

impl<R: Seek> Seek for Counted<R> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.inner.seek(position)
    }
}
