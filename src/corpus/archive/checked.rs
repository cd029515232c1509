//! The two readings of a document that is to go into an archive. Any thread can do the first.

use crate::corpus::found::Stored;
use crate::document::choice::choose;
use crate::input::spool::Spool;
use crate::input::{Counted, Kind, Unpacked};
use crate::support::atomic::Access;
use crate::{Error, Options, Result, xml};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// A file up to this size is read from disk once.
const HELD_BYTES: u64 = 1 << 20;

/// Hands the unpacked XML of an input to `read`.
pub(super) fn with_xml<T>(
    input: impl Read,
    name: &Path,
    options: &Options,
    read: impl FnOnce(&mut dyn Read) -> Result<T>,
) -> Result<T> {
    choose(Unpacked::stream(input, name)?, name, options, |mut opened, _| match opened.kind {
        Kind::Xml => read(&mut opened.reader),
        _ => Err(Error::usage("only XML can go into an archive")),
    })
}

/// Gives the length of its XML.
pub(super) fn check(input: impl Read, name: &Path, options: &Options) -> Result<u64> {
    with_xml(input, name, &options.unreported(), |xml| xml::check(xml, options))
        .map(|original| original.len)
        .map_err(|error| error.in_file(Some(name)))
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
    pub(super) xml_bytes: u64,
    data: Stored,
}

impl Checked {
    pub fn new(name: &Path, data: Stored, traits: Traits, options: &Options) -> Result<Self> {
        let blame = |error: io::Error| Error::from(error).in_file(Some(name));
        let data = match data {
            Stored::File(path) => hold_if_small(path, options).map_err(blame)?,
            copy => copy,
        };
        let xml_bytes = check(data.reader().map_err(blame)?, name, options)?;
        Ok(Self { name: name.to_owned(), traits, xml_bytes, data })
    }

    pub(super) fn file(path: &Path, options: &Options) -> Result<Self> {
        let metadata = path.metadata().map_err(|error| Error::from(error).in_file(Some(path)))?;
        let traits =
            Traits { mode: Some(Access::of(&metadata).mode), modified: metadata.modified().ok() };
        Self::new(path, Stored::File(path.to_owned()), traits, options)
    }

    /// The bytes of its copy.
    pub fn held_bytes(&self) -> usize {
        let Stored::Copy(copy) = &self.data else { return 0 };
        copy.len().unwrap_or(0).min(1 << 30) as usize
    }

    /// A copy has been counted as progress when it was made.
    pub(super) fn reader(&self, options: &Options) -> Result<Box<dyn Read + '_>> {
        let reader =
            self.data.reader().map_err(|error| Error::from(error).in_file(Some(&self.name)))?;
        Ok(match self.data {
            Stored::File(_) => Box::new(Counted::new(reader, &options.progress)),
            Stored::Copy(_) => reader,
        })
    }
}

fn hold_if_small(path: PathBuf, options: &Options) -> io::Result<Stored> {
    let file = File::open(&path)?;
    let metadata = file.metadata()?;
    let mut file = Counted::new(file, &options.progress);
    if !metadata.is_file() {
        // A pipe can be read only once.
        return Spool::of(&mut file).map(Stored::Copy);
    }
    if metadata.len() > HELD_BYTES {
        return Ok(Stored::File(path));
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
    file.read_to_end(&mut bytes)?;
    Ok(Stored::Copy(Spool::Memory(bytes)))
}
