//! A tar stream. The tar crate takes a stream that is cut between two blocks for a whole one, so the
//! bytes are counted here.

use super::{Header, MemberKind, Visitor, damaged, without_dot};
use crate::Result;
use crate::input::kind::Format;
use std::cell::Cell;
use std::io::{self, BufReader, Read};
use std::time::{Duration, SystemTime};
use tar::EntryType;

const BLOCK: u64 = 512;
/// The crate holds long names and extended headers in memory, whatever length they claim.
const MOST_HEADER_BYTES: u64 = 256 << 20;

/// Counts what is read, and fails past a bound.
struct Metered<'a, R> {
    inner: R,
    position: &'a Cell<u64>,
    bound: &'a Cell<u64>,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position.get() > self.bound.get() {
            return Err(io::Error::other("more than 256 MiB lie between two members"));
        }
        self.inner.read(buffer).inspect(|&len| self.position.update(|sum| sum + len as u64))
    }
}

/// A member's data, which must be as long as its header says.
struct Whole<R> {
    inner: R,
    missing: u64,
}

impl<R: Read> Read for Whole<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        if len == 0 && !buffer.is_empty() && self.missing > 0 {
            return Err(damaged(Format::Tar, "it ends inside a member"));
        }
        self.missing = self.missing.saturating_sub(len as u64);
        Ok(len)
    }
}

/// Seconds since 1970 as an extended header spells them, with a sign and a fraction.
fn parse_time(text: &str) -> Option<SystemTime> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (seconds, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let nanoseconds: u32 = format!("{fraction:0<9.9}").parse().ok()?;
    let since = Duration::new(seconds.parse().ok()?, nanoseconds);
    match text.starts_with('-') {
        true => SystemTime::UNIX_EPOCH.checked_sub(since),
        false => SystemTime::UNIX_EPOCH.checked_add(since),
    }
}

fn modified(entry: &mut tar::Entry<impl Read>) -> Option<SystemTime> {
    let extensions = entry.pax_extensions().ok().flatten().into_iter().flatten().flatten();
    let exact = extensions.filter(|extension| extension.key() == Ok("mtime")).last();
    match exact.and_then(|extension| parse_time(extension.value().ok()?)) {
        Some(time) => Some(time),
        // GNU tar writes a time before 1970 in two's complement.
        None => parse_time(&(entry.header().mtime().ok()? as i64).to_string()),
    }
}

fn header(entry: &mut tar::Entry<impl Read>, position: usize) -> io::Result<Option<Header>> {
    let kind = match entry.header().entry_type() {
        EntryType::Directory | EntryType::XGlobalHeader => return Ok(None),
        _ if entry.path_bytes().ends_with(b"/") => return Ok(None),
        EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => MemberKind::File,
        EntryType::Link | EntryType::Symlink => MemberKind::Link,
        _ => MemberKind::Special,
    };
    Ok(Some(Header {
        position,
        path: without_dot(&entry.path()?),
        kind,
        len: entry.size(),
        mode: entry.header().mode().ok().map(|mode| mode & 0o777),
        modified: modified(entry),
    }))
}

pub(super) fn visit(stream: &mut dyn Read, visitor: &mut dyn Visitor) -> Result<()> {
    let (position, bound) = (Cell::new(0), Cell::new(MOST_HEADER_BYTES));
    let inner = BufReader::with_capacity(1 << 16, stream);
    let mut archive = tar::Archive::new(Metered { inner, position: &position, bound: &bound });
    // So tars that were joined with `cat` are read whole, and a checksum at the end is reached.
    archive.set_ignore_zeros(true);
    let fault = |error: io::Error| {
        damaged(Format::Tar, format_args!("at byte {}: {error}", position.get()))
    };
    let mut last_end = 0;
    for (number, entry) in archive.entries().map_err(fault)?.enumerate() {
        let mut entry = entry.map_err(fault)?;
        bound.set(u64::MAX);
        let header = header(&mut entry, number).map_err(fault)?;
        let mut data = Whole { missing: entry.size(), inner: entry };
        if header.is_some_and(|header| visitor.visit(&header, &mut data).is_break()) {
            return Ok(());
        }
        io::copy(&mut data, &mut io::sink())?;
        last_end = position.get().next_multiple_of(BLOCK);
        bound.set(last_end + MOST_HEADER_BYTES);
    }
    if position.get() < last_end + BLOCK {
        return Err(fault(io::Error::other("its end mark is missing")).into());
    }
    Ok(())
}
