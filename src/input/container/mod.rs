//! The members of a tar, a ZIP or a 7z file, one after another.

mod seven_zip;
mod tar;
mod zip;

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
    Link,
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
}

/// What a container says of a member. Folders have none.
pub(crate) struct Header {
    /// Its place among the container's headers.
    pub position: usize,
    /// As it is claimed, but for any `./` before it.
    pub path: PathBuf,
    pub kind: MemberKind,
    pub len: u64,
    pub mode: Option<u32>,
    pub modified: Option<SystemTime>,
}

/// Takes the members of a container.
pub(crate) trait Visitor {
    /// If not, the member may come with no data, which can spare unpacking it.
    fn needs_data(&self, header: &Header) -> bool;

    fn visit(&mut self, header: &Header, data: &mut dyn Read) -> ControlFlow<()>;
}

pub(crate) enum Container<'a> {
    /// It streams, and so can be visited once.
    Tar(Box<dyn Read + 'a>),
    Zip(zip::Zip),
    SevenZip(Box<seven_zip::SevenZip>),
}

impl Container<'_> {
    /// Reads the directory of a ZIP or a 7z file.
    pub(super) fn with_directory(format: Format, file: File) -> Result<Self> {
        match format {
            Format::Zip => zip::Zip::open(file).map(Self::Zip),
            _ => seven_zip::SevenZip::open(file).map(|archive| Self::SevenZip(Box::new(archive))),
        }
    }

    /// A ZIP file's members come in the order of their paths, and the others' as they are stored.
    pub fn visit(&mut self, progress: &Progress, visitor: &mut dyn Visitor) -> Result<()> {
        match self {
            Self::Tar(stream) => tar::visit(stream, visitor),
            Self::Zip(zip) => {
                zip.visit(progress, visitor);
                Ok(())
            }
            Self::SevenZip(archive) => archive.visit(progress, visitor),
        }
    }
}

fn damaged(format: Format, cause: impl std::fmt::Display) -> io::Error {
    let message = format!("the {} data is truncated or damaged: {cause}", format.name());
    io::Error::new(io::ErrorKind::InvalidData, message)
}

fn encrypted(format: Format) -> Error {
    Error::usage(format!("this {} file is encrypted; unpack it first", format.name()))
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
