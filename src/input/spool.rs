//! Temporary files, and the copy of a stream that must be read more than once.

use crate::support::atomic::{is_stdout, renameable_target};
use crate::support::read_at::FromOffset;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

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
        Ok(self.reader_from(0))
    }

    pub fn reader_from(&self, offset: u64) -> Box<dyn Read + '_> {
        match self {
            Self::Memory(bytes) => Box::new(&bytes[offset as usize..]),
            Self::Disk(file) => Box::new(FromOffset { file, offset }),
        }
    }
}

/// The folder for temporary files. The default is the system's.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scratch(Option<Arc<Path>>);

impl Scratch {
    /// For files that grow with this output. Its own folder must have room for that, and the system's is often in memory.
    pub fn beside(output: &Path) -> Self {
        let target = renameable_target(output).ok().flatten().filter(|_| !is_stdout(output));
        Self(target.map(|target| Path::new(".").join(target.parent().unwrap_or(&target)).into()))
    }

    pub fn folder(&self) -> PathBuf {
        self.0.as_deref().map_or_else(tempfile::env::temp_dir, Path::to_owned)
    }

    /// A file without a name, for `what`.
    pub fn file(&self, what: &str) -> io::Result<File> {
        tempfile::tempfile_in(self.folder()).map_err(|error| self.blame(what, error))
    }

    /// Names the folder as the cause. Otherwise the failure to write `what` would be taken for one of the input or
    /// of the output.
    pub fn blame(&self, what: &str, error: io::Error) -> io::Error {
        let folder = self.folder();
        let folder = folder.display();
        let variable = if cfg!(windows) { "TMP" } else { "TMPDIR" };
        io::Error::other(match self.0 {
            Some(_) => format!("{what} cannot be written to a temporary file in {folder}: {error}"),
            None => format!(
                "{what} cannot be written to the temporary folder {folder}: {error} ({variable} names another)"
            ),
        })
    }
}

pub(super) fn to_disk(stream: &mut dyn Read) -> io::Result<File> {
    let failed = |error| Scratch::default().blame("a copy of it", error);
    let mut file = tempfile::tempfile().map_err(failed)?;
    let mut buffer = Vec::with_capacity(1 << 16);
    while stream.take(1 << 16).read_to_end(&mut buffer)? > 0 {
        file.write_all(&buffer).map_err(failed)?;
        buffer.clear();
    }
    Ok(file)
}
