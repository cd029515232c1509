//! Extended headers, whose records are `LENGTH KEY=VALUE\n`. A value may hold any bytes.

use std::io;
use std::time::{Duration, SystemTime};

/// What takes the place of the fields of a member's header.
#[derive(Default)]
pub(super) struct Extensions {
    pub path: Option<Vec<u8>>,
    pub link: Option<Vec<u8>>,
    /// The length of the stored data.
    pub len: Option<u64>,
    /// `Some(None)` takes back the time of a global header.
    pub modified: Option<Option<SystemTime>>,
    pub sparse: Sparse,
}

/// The records of a sparse member, in any of GNU tar's three versions.
#[derive(Clone, Default)]
pub(super) struct Sparse {
    /// The path in the header is a stand-in, for readers that know nothing of holes.
    pub path: Option<Vec<u8>>,
    /// The length with the holes. Only a sparse member has it.
    pub len: Option<u64>,
    /// The offset and the length of each stored extent, in turn.
    pub numbers: Vec<u64>,
    /// Whether those numbers come at the start of the data instead.
    pub has_map_in_data: bool,
}

fn malformed() -> io::Error {
    io::Error::other("an extended header is malformed")
}

pub(super) fn parse_number(digits: &[u8]) -> io::Result<u64> {
    str::from_utf8(digits).ok().and_then(|text| text.parse().ok()).ok_or_else(malformed)
}

/// Seconds since 1970 as an extended header spells them, with a sign and a fraction.
pub(super) fn parse_time(text: &str) -> Option<SystemTime> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (seconds, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let nanoseconds: u32 = format!("{fraction:0<9.9}").parse().ok()?;
    let since = Duration::new(seconds.parse().ok()?, nanoseconds);
    match text.starts_with('-') {
        true => SystemTime::UNIX_EPOCH.checked_sub(since),
        false => SystemTime::UNIX_EPOCH.checked_add(since),
    }
}

/// The key and the value of the first record, and the records after it.
fn split_record(records: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let space = memchr::memchr(b' ', records)?;
    let len = usize::try_from(parse_number(&records[..space]).ok()?).ok()?;
    let (record, rest) = records.split_at_checked(len)?;
    let pair = record.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = memchr::memchr(b'=', pair)?;
    Some((&pair[..equals], &pair[equals + 1..], rest))
}

impl Extensions {
    pub fn add(&mut self, mut records: &[u8]) -> io::Result<()> {
        while records.first().is_some_and(|&byte| byte != 0) {
            let (key, value, rest) = split_record(records).ok_or_else(malformed)?;
            self.set(key, value)?;
            records = rest;
        }
        Ok(())
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        match key {
            b"mtime" => self.modified = Some(str::from_utf8(value).ok().and_then(parse_time)),
            _ if value.is_empty() => {}
            b"path" => self.path = Some(value.into()),
            b"linkpath" => self.link = Some(value.into()),
            b"size" => self.len = Some(parse_number(value)?),
            b"GNU.sparse.name" => self.sparse.path = Some(value.into()),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => {
                self.sparse.len = Some(parse_number(value)?)
            }
            b"GNU.sparse.major" => self.sparse.has_map_in_data = parse_number(value)? > 0,
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                for digits in value.split(|&byte| byte == b',') {
                    self.sparse.numbers.push(parse_number(digits)?);
                }
            }
            _ => {}
        }
        Ok(())
    }
}
