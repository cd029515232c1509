//! Where the bytes of a `.gtree` are.

use crate::options::Progress;
use crate::support::read_at::ReadAt;
use crate::{Error, ErrorKind, Options, Result};
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub(crate) enum Backing {
    Bytes(Vec<u8>),
    /// The file stays open, and blocks are read when they are wanted.
    File {
        file: File,
        len: u64,
        path: PathBuf,
        progress: Progress,
    },
}

impl Backing {
    pub fn file(file: File, path: &Path, options: &Options) -> Result<Self> {
        let len = file.metadata()?.len();
        let progress = options.progress.clone();
        Ok(Self::File { file, len, path: path.to_owned(), progress })
    }

    pub(super) fn len(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::File { len, .. } => *len,
        }
    }

    /// The caller has checked the range against the file's length.
    pub(super) fn read(&self, offset: u64, len: u64) -> Result<Cow<'_, [u8]>> {
        let (file, path, progress) = match self {
            Self::Bytes(bytes) => return Ok(bytes[offset as usize..][..len as usize].into()),
            Self::File { file, path, progress, .. } => (file, path, progress),
        };
        progress.check()?;
        let mut bytes = vec![0; len as usize];
        let read = ReadAt { file, offset }.read_exact(&mut bytes);
        progress.add(len);
        let error = match read {
            Ok(()) => return Ok(bytes.into()),
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => error.into(),
            Err(_) => Error::new(ErrorKind::Format, "the file was cut short while it was open"),
        };
        Err(error.in_file(Some(path)))
    }
}
