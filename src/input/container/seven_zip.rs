//! A 7z file. Its members are compressed in solid runs, each of which is unpacked only as far as needed.

use super::{Header, MemberKind, Visitor, damaged, encrypted, path_of_name};
use crate::input::Counted;
use crate::input::kind::Format;
use crate::options::Progress;
use crate::{Error, Result};
use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Password};
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// The most memory for the header or for a dictionary. 7-Zip's highest level takes 256 MiB.
const MOST_KIB: usize = 2 << 20;
/// Says that the upper half of the attributes is a Unix mode.
const HAS_UNIX_MODE: u32 = 0x8000;
/// The time from 1601 to 1970, in units of 100 ns.
const UNIX_EPOCH_TICKS: u64 = 116_444_736_000_000_000;

pub(crate) struct SevenZip {
    file: File,
    archive: Archive,
}

fn refusal(error: sevenz_rust2::Error) -> Error {
    use sevenz_rust2::Error::{Io, MaxMemLimited, PasswordRequired, UnsupportedCompressionMethod};
    match error {
        PasswordRequired => encrypted(Format::SevenZip),
        UnsupportedCompressionMethod(name) if name.contains("AES") => encrypted(Format::SevenZip),
        UnsupportedCompressionMethod(name) => {
            Error::usage(format!("its 7z method is not read: {name}"))
        }
        MaxMemLimited { .. } => Error::limit("unpacking this 7z file takes more than 2 GiB"),
        Io(cause, _) => damaged(Format::SevenZip, cause).into(),
        other => damaged(Format::SevenZip, other).into(),
    }
}

fn modified(entry: &ArchiveEntry) -> Option<SystemTime> {
    let ticks = u64::from(entry.last_modified_date).checked_sub(UNIX_EPOCH_TICKS)?;
    let since = Duration::new(ticks / 10_000_000, (ticks % 10_000_000) as u32 * 100);
    SystemTime::UNIX_EPOCH.checked_add(since).filter(|_| entry.has_last_modified_date)
}

fn header(entry: &ArchiveEntry, position: usize) -> Option<Header> {
    let attributes = if entry.has_windows_attributes { entry.windows_attributes } else { 0 };
    let mode = if attributes & HAS_UNIX_MODE != 0 { attributes >> 16 } else { 0 };
    Some(Header {
        position,
        path: path_of_name(&entry.name),
        kind: MemberKind::of_mode(mode).filter(|_| !entry.is_directory && !entry.is_anti_item)?,
        len: entry.size,
        mode: Some(mode & 0o777).filter(|&mode| mode != 0),
        modified: modified(entry),
        same_data_as: None,
    })
}

/// Names the format in the errors of a member's data.
struct Named<'a>(&'a mut dyn Read);

impl Read for Named<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| damaged(Format::SevenZip, error))
    }
}

impl SevenZip {
    pub(super) fn open(mut file: File, name: &Path) -> Result<Self> {
        let mut archive = Archive::read_with_memory_limit(&mut file, &Password::empty(), MOST_KIB)
            .map_err(refusal)?;
        if (0..archive.files.len()).any(|position| archive.is_file_encrypted(position)) {
            return Err(encrypted(Format::SevenZip));
        }
        // What was packed from a pipe has no name, and 7-Zip then gives it the archive's.
        for entry in archive.files.iter_mut().filter(|entry| entry.name.is_empty()) {
            entry.name = name.file_stem().unwrap_or("-".as_ref()).to_string_lossy().into();
        }
        Ok(Self { file, archive })
    }

    pub(super) fn visit(&self, progress: &Progress, visitor: &mut dyn Visitor) -> Result<()> {
        let Self { file, archive } = self;
        let password = Password::empty();
        let files = &archive.files;
        let mut source = BufReader::with_capacity(1 << 16, Counted::new(file, progress));
        let mut flow = ControlFlow::Continue(());
        let mut next = 0;
        while next < files.len() && flow.is_continue() {
            let run = archive.stream_map.file_block_index[next]
                .filter(|&run| archive.stream_map.block_first_file_index[run] == next);
            if let Some(run) = run {
                let decoder = BlockDecoder::new_with_memory_limit(
                    1,
                    MOST_KIB,
                    run,
                    archive,
                    &password,
                    &mut source,
                );
                let is_needed = |&position: &usize| {
                    let member = header(&files[position], position);
                    member.is_some_and(|member| visitor.needs_data(&member))
                };
                if let Some(last) = (next..next + decoder.entry_count()).rfind(is_needed) {
                    let mut each = |entry: &ArchiveEntry, data: &mut dyn Read| {
                        if let Some(header) = header(entry, next) {
                            flow = visitor.visit(&header, &mut Named(data));
                        }
                        next += 1;
                        Ok(flow.is_continue() && next <= last)
                    };
                    decoder.for_each_entries(&mut each).map_err(refusal)?;
                    continue;
                }
            }
            if let Some(header) = header(&files[next], next) {
                flow = visitor.visit(&header, &mut io::empty());
            }
            next += 1;
        }
        Ok(())
    }
}
