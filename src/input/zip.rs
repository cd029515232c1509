//! The one XML document in a ZIP file, or the member that is asked for.

use super::kind::{has_xml_name, is_xml};
use super::{Counted, unpack};
use crate::{Error, Options, Remedy, Result};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use zip::{CompressionMethod, ZipArchive};

const NAMES_IN_ERROR: usize = 12;
/// The methods whose data begins with a magic number of its own: bzip2, zstd and xz.
const FRAMED: [CompressionMethod; 3] =
    [CompressionMethod::BZIP2, CompressionMethod::ZSTD, CompressionMethod::XZ];

pub(super) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    let message = format!("the ZIP data is truncated or damaged: {cause}");
    io::Error::new(io::ErrorKind::InvalidData, message)
}

/// What the directory says of a member.
struct Entry {
    name: PathBuf,
    method: CompressionMethod,
    is_encrypted: bool,
    data_start: u64,
    packed_len: u64,
    checksum: u32,
}

fn entries(file: &File) -> zip::result::ZipResult<Vec<Entry>> {
    let (mut archive, mut entries) = (ZipArchive::new(BufReader::new(file))?, Vec::new());
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index)?;
        if member.is_file() {
            entries.push(Entry {
                name: member.name()?.as_ref().into(),
                method: member.compression(),
                is_encrypted: member.encrypted(),
                data_start: member.data_start().unwrap_or(0),
                packed_len: member.compressed_size(),
                checksum: member.crc32(),
            });
        }
    }
    Ok(entries)
}

impl Entry {
    fn open<'a>(&self, mut file: impl Read + Seek + 'a) -> Result<Box<dyn Read + 'a>> {
        let refuse = |why: String| Error::usage(format!("`{}` {why}", self.name.display()));
        file.seek(SeekFrom::Start(self.data_start))?;
        let packed = file.take(self.packed_len);
        let data: Box<dyn Read> = match self.method {
            _ if self.is_encrypted => return Err(refuse("is encrypted".into())),
            CompressionMethod::STORE => Box::new(packed),
            CompressionMethod::DEFLATE => Box::new(flate2::read::DeflateDecoder::new(packed)),
            method if FRAMED.contains(&method) => unpack::open(packed)?,
            method => return Err(refuse(format!("has a method that is not read: {method}"))),
        };
        Ok(Box::new(Checked { data: flate2::CrcReader::new(data), checksum: self.checksum }))
    }

    fn is_document(&self, file: &File) -> bool {
        let head = || Ok::<_, Error>(unpack::peek(self.open(file)?, 8)?.0);
        // macOS adds a file of attributes for each member, under a name with the same ending.
        !self.name.starts_with("__MACOSX")
            && (has_xml_name(&self.name) || head().is_ok_and(|head| is_xml(&self.name, &head)))
    }
}

struct Checked<R> {
    data: flate2::CrcReader<R>,
    checksum: u32,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.data.read(buffer).map_err(damaged)? {
            0 if !buffer.is_empty() && self.data.crc().sum() != self.checksum => {
                Err(damaged("the member does not match its checksum"))
            }
            len => Ok(len),
        }
    }
}

/// Says that one of several members must be named, or that the `wanted` one is not among them.
pub(crate) fn choose_a_member<'a>(
    wanted: Option<&Path>,
    names: impl ExactSizeIterator<Item = &'a Path>,
) -> Error {
    let count = names.len();
    let listed: Vec<_> = names.take(NAMES_IN_ERROR).map(Path::to_string_lossy).collect();
    let holdings = match count - listed.len() {
        _ if count == 0 => "it holds no XML document".to_owned(),
        0 => format!("it holds these documents: {}", listed.join(", ")),
        more => format!("it holds these documents: {} and {more} more", listed.join(", ")),
    };
    let missing = wanted.map(|name| format!("there is no member `{}`; ", name.display()));
    Error::usage(missing.unwrap_or_default() + &holdings).with_remedy(Remedy::Member)
}

/// The member's name and data.
pub(super) fn open(file: File, options: &Options) -> Result<(PathBuf, Box<dyn Read>)> {
    let (entries, wanted) = (entries(&file).map_err(damaged)?, options.member.as_deref());
    let chosen = match entries.iter().find(|entry| Some(&*entry.name) == wanted) {
        Some(entry) => entry,
        None => {
            match &entries.iter().filter(|entry| entry.is_document(&file)).collect::<Vec<_>>()[..] {
                &[only] if wanted.is_none() => only,
                all => return Err(choose_a_member(wanted, all.iter().map(|entry| &*entry.name))),
            }
        }
    };
    Ok((chosen.name.clone(), chosen.open(Counted::new(file, options))?))
}
