//! A copy of a stream that must be read more than once.

use crate::support::read_at::ReadAt;
use std::fs::File;
use std::io::{self, Read, Write};

/// A longer stream goes to a temporary file, which has no name and so cannot be left behind.
pub(crate) const HELD_BYTES: u64 = 8 << 20;

pub(crate) enum Spool {
    Memory(Vec<u8>),
    Disk(File),
}

impl Spool {
    pub fn of(stream: &mut dyn Read) -> io::Result<Self> {
        let mut head = Vec::new();
        if stream.take(HELD_BYTES).read_to_end(&mut head)? < HELD_BYTES as usize {
            return Ok(Self::Memory(head));
        }
        to_disk(&mut head.chain(stream)).map(Self::Disk)
    }

    pub fn len(&self) -> Option<u64> {
        match self {
            Self::Memory(bytes) => Some(bytes.len() as u64),
            Self::Disk(file) => file.metadata().ok().map(|metadata| metadata.len()),
        }
    }

    /// A reader of the copy from its start.
    pub fn reader(&self) -> io::Result<Box<dyn Read + '_>> {
        match self {
            Self::Memory(bytes) => Ok(Box::new(&bytes[..])),
            Self::Disk(file) => Ok(Box::new(ReadAt { file, offset: 0 })),
        }
    }
}

/// Names the temporary folder as the cause. Otherwise the failure to write `what` would be taken for one
/// of the input or of the output.
pub(crate) fn blame_folder(what: &str, error: io::Error) -> io::Error {
    let variable = if cfg!(windows) { "TMP" } else { "TMPDIR" };
    io::Error::other(format!(
        "{what} cannot be written to the temporary folder {}: {error} ({variable} names another)",
        tempfile::env::temp_dir().display()
    ))
}

pub(super) fn to_disk(stream: &mut dyn Read) -> io::Result<File> {
    let failed = |error| blame_folder("a copy of it", error);
    let mut file = tempfile::tempfile().map_err(failed)?;
    let mut buffer = Vec::with_capacity(1 << 16);
    while stream.take(1 << 16).read_to_end(&mut buffer)? > 0 {
        file.write_all(&buffer).map_err(failed)?;
        buffer.clear();
    }
    Ok(file)
}
