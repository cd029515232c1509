//! The members of a tar, a ZIP or a 7z file, one after another.

mod nesting;
mod seven_zip;
mod tar;
mod zip;

pub(crate) use nesting::Nesting;
pub(super) use tar::Reopen;

use super::kind::Format;
use crate::options::Progress;
use crate::{Error, Remedy, Result};
use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const NAMES_IN_ERROR: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MemberKind {
    File,
    Encrypted,
    /// A symbolic link, or a hard link to no file of its tar.
    Link,
    /// A hard link in a tar that cannot be read again, to data that has passed.
    LostLink,
    /// A device or a pipe.
    Special,
}

impl MemberKind {
    /// By the type bits of a Unix mode. `None` for a folder.
    fn of_mode(mode: u32) -> Option<Self> {
        match mode & 0o170_000 {
            0o040_000 => None,
            0o120_000 => Some(Self::Link),
            // What was zipped from a pipe is marked as one, and has its data.
            0 | 0o100_000 | 0o010_000 => Some(Self::File),
            _ => Some(Self::Special),
        }
    }

    /// Fails for a file whose data cannot be had.
    pub fn check_readable(self) -> Result<()> {
        match self {
            Self::Encrypted => Err(Error::usage("it is encrypted")),
            Self::LostLink => Err(Error::usage(
                "it is a hard link to data that has passed, in a tar that cannot be read again; \
                 put the tar in a file of its own",
            )),
            _ => Ok(()),
        }
    }
}

/// What a container says of a member. Folders get no header.
pub(crate) struct Header {
    /// Its place among the container's headers.
    pub position: usize,
    /// The path that the container claims, without any `./`.
    pub path: PathBuf,
    pub kind: MemberKind,
    pub len: u64,
    pub mode: Option<u32>,
    pub modified: Option<SystemTime>,
    /// For a hard link, the position of the member that has the data.
    pub same_data_as: Option<usize>,
}

/// Takes the members of a container.
pub(crate) trait Visitor {
    /// Whether the member's data will be read. If not, the container need not unpack it.
    fn needs_data(&self, header: &Header) -> bool;

    fn visit(&mut self, header: &Header, data: &mut dyn Read) -> ControlFlow<()>;

    /// Is told of bytes in the container that belong to no member, and are left out.
    fn warn(&mut self, _warning: Error) {}
}

enum Contents<'a> {
    Tar(tar::Tar<'a>),
    Zip(zip::Zip),
    SevenZip(Box<seven_zip::SevenZip>),
}

pub(crate) struct Container<'a> {
    contents: Contents<'a>,
    pub nesting: Nesting,
}

impl<'a> Container<'a> {
    pub(super) fn of_tar(
        stream: Box<dyn Read + 'a>,
        reopen: Option<Reopen<'a>>,
        nesting: Nesting,
    ) -> Self {
        Self { contents: Contents::Tar(tar::Tar { stream, reopen }), nesting }
    }

    /// Reads the directory of a ZIP or a 7z file.
    pub(super) fn with_directory(
        format: Format,
        file: File,
        name: &Path,
        nesting: Nesting,
    ) -> Result<Self> {
        let contents = match format {
            Format::Zip => Contents::Zip(zip::Zip::open(file)?),
            _ => Contents::SevenZip(Box::new(seven_zip::SevenZip::open(file, name)?)),
        };
        Ok(Self { contents, nesting })
    }

    pub fn format(&self) -> Format {
        match self.contents {
            Contents::Tar(_) => Format::Tar,
            Contents::Zip(_) => Format::Zip,
            Contents::SevenZip(_) => Format::SevenZip,
        }
    }

    /// A ZIP file's members come in the order of their paths, and the others' as they are stored. A
    /// tar streams, and so can be visited once.
    pub fn visit(&mut self, progress: &Progress, visitor: &mut dyn Visitor) -> Result<()> {
        // The bytes of an inner container are not those of the input.
        let progress = if self.nesting.is_inner() { &progress.uncounted() } else { progress };
        self.nesting.within_limit(visitor, |visitor| match &mut self.contents {
            Contents::Tar(tar) => tar.visit(progress, visitor),
            Contents::Zip(zip) => {
                zip.visit(progress, &self.nesting, visitor);
                Ok(())
            }
            Contents::SevenZip(archive) => archive.visit(progress, visitor),
        })
    }
}

fn damaged(format: Format, cause: impl std::fmt::Display) -> io::Error {
    let message = format!("the {} data is truncated or damaged: {cause}", format.name());
    io::Error::new(io::ErrorKind::InvalidData, message)
}

fn encrypted(format: Format) -> Error {
    Error::usage(format!("this {} file is encrypted; unpack it first", format.name()))
}

/// On Unix a path is any bytes. Elsewhere they are taken as UTF-8.
pub(crate) fn path_of_bytes(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    let name = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes);
    #[cfg(not(unix))]
    let name = String::from_utf8_lossy(bytes).into_owned();
    name.into()
}

fn without_dot(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != std::path::Component::CurDir).collect()
}

/// Tools on Windows write its separator into ZIP and 7z files.
fn path_of_name(name: &str) -> PathBuf {
    without_dot(name.replace('\\', "/").as_ref())
}

/// Says that one of several members must be named, or that the `wanted` one is not among them.
pub(crate) fn choose_a_member<'a>(
    wanted: Option<&Path>,
    names: impl ExactSizeIterator<Item = &'a Path>,
) -> Error {
    let count = names.len();
    let listed: Vec<_> = names.take(NAMES_IN_ERROR).map(Path::to_string_lossy).collect();
    let holds = if wanted.is_some() { "it holds" } else { "it holds these documents:" };
    let holdings = match count - listed.len() {
        _ if count == 0 => "it holds no XML document".to_owned(),
        0 => format!("{holds} {}", listed.join(", ")),
        more => format!("{holds} {} and {more} more", listed.join(", ")),
    };
    let missing = wanted.map(|name| format!("there is no member `{}`; ", name.display()));
    Error::usage(missing.unwrap_or_default() + &holdings).with_remedy(Remedy::Member)
}
