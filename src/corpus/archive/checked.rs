//! Reading a document before it goes into an archive, so that a bad one leaves no trace there.
//!
//! Any thread can do that. The pieces of a small document are kept, and a large one is read again.

use crate::corpus::found::Stored;
use crate::document::choice::choose;
use crate::input::spool::Spool;
use crate::input::{Counted, Kind, Unpacked};
use crate::support::atomic::Access;
use crate::xml::{self, Parsed, Piece};
use crate::{Error, Options, Result};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The pieces of a document are kept up to so many bytes.
const HELD_BYTES: usize = 4 << 20;

/// Hands the unpacked XML of an input to `read`.
pub(super) fn with_xml<T>(
    input: impl Read,
    name: &Path,
    options: &Options,
    read: impl FnOnce(&mut dyn Read) -> Result<T>,
) -> Result<T> {
    choose(Unpacked::stream(input, name, options)?, name, options, |mut opened, _| {
        match opened.kind {
            Kind::Xml => read(&mut opened.reader),
            _ => Err(Error::usage("only XML can go into an archive")),
        }
    })
}

/// What the first reading has found.
pub(super) struct FirstReading {
    pub parsed: Parsed,
    /// There are none if they are too large.
    pub pieces: Option<Vec<Piece>>,
}

impl FirstReading {
    pub fn new(input: impl Read, name: &Path, options: &Options) -> Result<Self> {
        let mut pieces = Some(Vec::new());
        let mut bytes = 0;
        let mut keep = |piece: Piece| {
            bytes += piece.heap_bytes();
            pieces.take_if(|_| bytes > HELD_BYTES);
            if let Some(pieces) = &mut pieces {
                pieces.push(piece);
            }
            Ok(())
        };
        let parsed =
            with_xml(input, name, &options.unreported(), |xml| xml::read(xml, options, &mut keep));
        Ok(Self { parsed: parsed.map_err(|error| error.in_file(Some(name)))?, pieces })
    }
}

/// What an archive keeps of a member's file.
#[derive(Clone, Copy, Default)]
pub(in crate::corpus) struct Traits {
    pub mode: Option<u32>,
    pub modified: Option<SystemTime>,
}

/// An input that has been found to be good XML.
pub(in crate::corpus) struct Checked {
    pub(super) name: PathBuf,
    pub(super) traits: Traits,
    pub(super) first: FirstReading,
    /// Its bytes, if it must be read again.
    pub(super) data: Option<Stored>,
}

impl Checked {
    pub fn new(name: &Path, data: Stored, traits: Traits, options: &Options) -> Result<Self> {
        let blame = |error: io::Error| Error::from(error).in_file(Some(name));
        let mut file_bytes = 0;
        let data = match data {
            Stored::File(path) => match path.metadata().map_err(blame)? {
                file if file.is_file() => {
                    file_bytes = file.len();
                    Stored::File(path)
                }
                // A pipe can be read only once.
                _ => {
                    let mut pipe =
                        Counted::new(File::open(path).map_err(blame)?, &options.progress);
                    Stored::Copy(Spool::of(&mut pipe).map_err(blame)?)
                }
            },
            copy => copy,
        };
        let first = FirstReading::new(data.reader().map_err(blame)?, name, options)?;
        // A file counts as progress when it is read for the last time, and a copy did when it was made.
        options.progress.add(if first.pieces.is_some() { file_bytes } else { 0 });
        let data = first.pieces.is_none().then_some(data);
        Ok(Self { name: name.to_owned(), traits, first, data })
    }

    pub(super) fn file(path: &Path, options: &Options) -> Result<Self> {
        let metadata = path.metadata().map_err(|error| Error::from(error).in_file(Some(path)))?;
        let traits =
            Traits { mode: Some(Access::of(&metadata).mode), modified: metadata.modified().ok() };
        Self::new(path, Stored::File(path.to_owned()), traits, options)
    }

    /// The bytes of its pieces or of its copy.
    pub fn held_bytes(&self) -> usize {
        match &self.data {
            Some(Stored::Copy(copy)) => copy.len().unwrap_or(0).min(1 << 30) as usize,
            _ => self.first.pieces.iter().flatten().map(Piece::heap_bytes).sum(),
        }
    }
}
