//! The first reading of a document that is to go into an archive, which any thread can do.

use crate::input::{Kind, Opened};
use crate::options::Progress;
use crate::{Error, Options, Result, xml};
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::path::Path;

/// A file up to this size is read from disk once.
const HELD_BYTES: u64 = 1 << 20;

trait Rereadable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Rereadable for T {}

/// An input that has been found to be good XML.
pub(super) struct Checked<'a> {
    name: &'a Path,
    input: Box<dyn Rereadable + 'a>,
    pub metadata: Option<Metadata>,
}

fn rereadable(mut file: File, metadata: &Metadata) -> io::Result<Box<dyn Rereadable>> {
    if !metadata.is_file() {
        // A pipe can be read only once.
        let mut copy = tempfile::tempfile()?;
        return io::copy(&mut file, &mut copy).map(|_| Box::new(copy) as _);
    }
    if metadata.len() > HELD_BYTES {
        return Ok(Box::new(file));
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
    // A bare file would ask the system for its length and position again.
    file.take(u64::MAX).read_to_end(&mut bytes)?;
    Ok(Box::new(io::Cursor::new(bytes)))
}

impl<'a> Checked<'a> {
    pub fn file(name: &'a Path, options: &Options) -> Result<Self> {
        let opened = File::open(name).and_then(|file| {
            let metadata = file.metadata()?;
            Ok(Self { name, input: rereadable(file, &metadata)?, metadata: Some(metadata) })
        });
        opened.map_err(|error| Error::from(error).in_file(Some(name)))?.check(options)
    }

    pub fn bytes(name: &'a Path, xml: &'a [u8], options: &Options) -> Result<Self> {
        Self { name, input: Box::new(io::Cursor::new(xml)), metadata: None }.check(options)
    }

    fn check(mut self, options: &Options) -> Result<Self> {
        let unreported = Options { progress: Progress::default(), ..options.clone() };
        let checked = self.xml(&unreported).and_then(|mut xml| xml::check(&mut xml, &unreported));
        checked.map_err(|error| self.blame(error)).map(|()| self)
    }

    pub fn blame(&self, error: Error) -> Error {
        error.in_file(Some(self.name))
    }

    /// The XML from its start, unpacked.
    pub fn xml(&mut self, options: &Options) -> Result<Box<dyn Read + '_>> {
        self.input.rewind()?;
        match Opened::stream(&mut self.input, self.name, options)? {
            Opened { kind: Kind::Xml, reader, .. } => Ok(reader),
            _ => Err(Error::usage("only XML can go into an archive")),
        }
    }
}
