//! Where the bytes of a `.gtree` are.

use crate::input::remote::Remote;
use crate::options::Progress;
use crate::support::read_at::FromOffset;
use crate::{Error, ErrorKind, Options, Result};
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) enum Backing {
    Bytes(Vec<u8>),
    /// It stays open, and blocks are read when they are wanted.
    Open {
        medium: Medium,
        len: u64,
        name: PathBuf,
        progress: Progress,
    },
}

pub(crate) enum Medium {
    File(File),
    Remote(Remote),
}

impl Backing {
    /// What reads all of a long stretch takes so much at a time.
    pub(super) const STRIDE: u64 = 8 << 20;

    pub fn file(file: File, path: &Path, options: &Options) -> Result<Self> {
        let len = file.metadata()?.len();
        let progress = options.progress.clone();
        Ok(Self::Open { medium: Medium::File(file), len, name: path.to_owned(), progress })
    }

    pub fn remote(remote: &Remote, len: u64, options: &Options) -> Self {
        let progress = options.progress.clone();
        Self::Open {
            medium: Medium::Remote(remote.clone()),
            len,
            name: remote.name().to_owned(),
            progress,
        }
    }

    pub(super) fn len(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Open { len, .. } => *len,
        }
    }

    /// Whether a read may take a round trip.
    pub(super) fn is_remote(&self) -> bool {
        matches!(self, Self::Open { medium: Medium::Remote(_), .. })
    }

    /// Whether reading this would take a round trip.
    pub(super) fn is_far(&self, range: Range<u64>) -> bool {
        matches!(self, Self::Open { medium: Medium::Remote(remote), .. } if !remote.holds(range))
    }

    /// Says that these will be read soon, so that from afar they are fetched together now.
    pub(super) fn expect(&self, ranges: impl IntoIterator<Item = Range<u64>>) -> Result<()> {
        let Self::Open { medium: Medium::Remote(remote), name, progress, .. } = self else {
            return Ok(());
        };
        progress.check()?;
        remote.fetch(ranges.into_iter().collect()).map_err(|error| blame(error, name))
    }

    /// The caller has checked the range against the file's length.
    pub(super) fn read(&self, offset: u64, len: u64) -> Result<Cow<'_, [u8]>> {
        let (medium, name, progress) = match self {
            Self::Bytes(bytes) => return Ok(bytes[offset as usize..][..len as usize].into()),
            Self::Open { medium, name, progress, .. } => (medium, name, progress),
        };
        progress.check()?;
        let mut bytes = vec![0; len as usize];
        let read = match medium {
            Medium::File(file) => FromOffset { file, offset }.read_exact(&mut bytes),
            Medium::Remote(remote) => remote.read(offset, &mut bytes),
        };
        progress.add(len);
        read.map(|()| bytes.into()).map_err(|error| blame(error, name))
    }
}

fn blame(error: io::Error, name: &Path) -> Error {
    let error = match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            Error::new(ErrorKind::Format, "the file was cut short while it was open")
        }
        _ => error.into(),
    };
    error.in_file(Some(name))
}
