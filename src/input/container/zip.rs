//! A ZIP file. Its directory is taken as a list, so two members of one name are both seen.

use super::{Header, MemberKind, Nesting, Visitor, damaged, encrypted, path_of_name};
use crate::Result;
use crate::input::kind::Format;
use crate::input::{Counted, unpack};
use crate::options::Progress;
use rawzip::extra_fields::ExtraFieldId;
use rawzip::time::UtcDateTime;
use rawzip::{CompressionMethod, FileReader, ZipArchive, ZipFileHeaderRecord};
use std::fs::File;
use std::io::{self, Read};
use std::time::{Duration, SystemTime};

/// Holds a directory record with the longest name, extra field and comment.
const RECORD_BYTES: usize = 1 << 18;

/// The upper half of code page 437, which names are in unless they are UTF-8.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
                     └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";

/// One inflater serves all members. Its state is large and aligned, so with glibc a new one for each
/// member would leave a hole of that size behind whatever is kept of the member.
type Inflater<'a> = flate2::read::DeflateDecoder<Box<dyn Read + 'a>>;

struct Record {
    header: Header,
    method: CompressionMethod,
    packed_len: u64,
    place: rawzip::ZipArchiveEntryWayfinder,
}

pub(crate) struct Zip {
    archive: ZipArchive<FileReader>,
    /// The records are sorted by path.
    records: Vec<Record>,
}

fn name(record: &ZipFileHeaderRecord) -> String {
    let raw = record.file_path().as_bytes();
    // A version and the checksum of the raw name come before the name in UTF-8.
    let stamp = [&[1][..], &crc32fast::hash(raw).to_le_bytes()].concat();
    let unicode = record.extra_fields().find(|(id, _)| *id == ExtraFieldId::INFO_ZIP_UNICODE_PATH);
    let bytes = unicode.and_then(|(_, field)| field.strip_prefix(&stamp[..])).unwrap_or(raw);
    let legacy = |&byte: &u8| match byte.checked_sub(0x80) {
        Some(upper) => CP437.chars().nth(upper.into()).expect("the table has 128 characters"),
        None => byte.into(),
    };
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(legacy).collect(), str::to_owned)
}

/// A time that has no zone is taken as UTC.
fn modified(record: &ZipFileHeaderRecord) -> Option<SystemTime> {
    let time = record.last_modified();
    let year = time.year();
    let month = time.month();
    let day = time.day();
    let whole = UtcDateTime::from_components(
        year,
        month,
        day,
        time.hour(),
        time.minute(),
        time.second(),
        0,
    )?;
    let since = Duration::new(whole.to_unix().try_into().ok()?, time.nanosecond());
    SystemTime::UNIX_EPOCH.checked_add(since)
}

impl Record {
    fn new(record: &ZipFileHeaderRecord, position: usize) -> Option<Self> {
        let name = name(record);
        let is_from_unix = [rawzip::CreatorSystem::UNIX, rawzip::CreatorSystem::MACOS]
            .contains(&record.version_made_by().creator_system());
        let mode = if is_from_unix { record.external_attributes() >> 16 } else { 0 };
        let kind = MemberKind::of_mode(mode).filter(|_| !name.ends_with(['/', '\\']))?;
        let header = Header {
            position,
            path: path_of_name(&name),
            kind: if record.flags().is_encrypted() { MemberKind::Encrypted } else { kind },
            len: record.uncompressed_size_hint(),
            mode: Some(mode & 0o777).filter(|&mode| mode != 0),
            modified: modified(record),
            same_data_as: None,
        };
        let method = record.compression_method();
        let packed_len = record.compressed_size_hint();
        Some(Self { header, method, packed_len, place: record.wayfinder() })
    }
}

impl Zip {
    pub(super) fn open(file: File) -> Result<Self> {
        let mut buffer = vec![0; RECORD_BYTES];
        let archive = ZipArchive::from_file(file, &mut buffer).map_err(|error| {
            damaged(Format::Zip, format_args!("{error}; if it is in several parts, join them"))
        })?;
        let mut directory = archive.entries(&mut buffer);
        let mut records = Vec::new();
        let mut count = 0;
        while let Some(record) = directory.next_entry().map_err(|e| damaged(Format::Zip, e))? {
            records.extend(Record::new(&record, count as usize));
            count += 1;
        }
        // The stated count may have wrapped around, and so be less.
        if count < archive.entries_hint() && archive.entries_hint() != u16::MAX.into() {
            return Err(damaged(Format::Zip, "its directory lacks members").into());
        }
        let is_encrypted = |record: &Record| record.header.kind == MemberKind::Encrypted;
        if !records.is_empty() && records.iter().all(is_encrypted) {
            return Err(encrypted(Format::Zip));
        }
        records.sort_by(|a, b| a.header.path.cmp(&b.header.path));
        Ok(Self { archive, records })
    }

    fn data<'z, 'm>(
        &'z self,
        record: &Record,
        progress: &Progress,
        inflater: &'m mut Inflater<'z>,
    ) -> io::Result<Box<dyn Read + 'm>> {
        let entry = self.archive.get_entry(record.place).map_err(|e| damaged(Format::Zip, e))?;
        let packed = Counted::new(entry.reader(), progress);
        let data: Box<dyn Read> = match record.method {
            CompressionMethod::STORE => Box::new(packed),
            CompressionMethod::DEFLATE => {
                inflater.reset(Box::new(packed));
                Box::new(inflater)
            }
            CompressionMethod::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::new(packed)),
            // These begin with a magic number of their own.
            CompressionMethod::BZIP2 | CompressionMethod::ZSTD | CompressionMethod::XZ => {
                unpack::open(packed)?
            }
            method => {
                return Err(io::Error::other(format!("its ZIP method is not read: {method}")));
            }
        };
        Ok(Box::new(entry.verifying_reader(data)))
    }

    pub(super) fn visit(&self, progress: &Progress, nesting: &Nesting, visitor: &mut dyn Visitor) {
        let mut inflater = Inflater::new(Box::new(io::empty()));
        let mut packed_bytes = 0u64;
        for record in &self.records {
            packed_bytes = packed_bytes.saturating_add(record.packed_len);
            nesting.reach_in_zip(packed_bytes);
            let mut data =
                OnDemand { zip: self, record, progress, inflater: Some(&mut inflater), data: None };
            if visitor.visit(&record.header, &mut data).is_break() {
                return;
            }
        }
    }
}

/// A member's data, which costs nothing until it is read.
struct OnDemand<'z, 'm> {
    zip: &'z Zip,
    record: &'z Record,
    progress: &'m Progress,
    /// The first read takes the inflater.
    inflater: Option<&'m mut Inflater<'z>>,
    data: Option<Box<dyn Read + 'm>>,
}

impl Read for OnDemand<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(inflater) = self.inflater.take() {
            self.data = Some(self.zip.data(self.record, self.progress, inflater)?);
        }
        let data =
            self.data.as_mut().ok_or_else(|| damaged(Format::Zip, "a member cannot be read"))?;
        data.read(buffer).map_err(|error| damaged(Format::Zip, error))
    }
}
