//! The headers and the data of a tar stream, as GNU tar reads them.
//!
//! The tar crate only decodes a header's fields here. Its own loop refuses a volume label, loses an
//! extended header that has a line end in a value, and takes a stream that is cut for a whole one.

use super::pax::{Extensions, parse_time};
use super::sparse::{self, Filled};
use super::{BLOCK, MOST_BYTES_BETWEEN_MEMBERS};
use crate::input::container::{Header, MemberKind, damaged, path_of_bytes, without_dot};
use crate::input::kind::{Format, is_tar_header};
use std::io::{self, BufReader, Read};
use std::path::PathBuf;
use std::time::SystemTime;

type Block = [u8; BLOCK as usize];

pub(super) struct Entries<'a> {
    input: BufReader<&'a mut dyn Read>,
    /// How many bytes have been read.
    offset: u64,
    /// Where the stored data of the last header ends.
    data_end: u64,
    /// Where the stored data of the last member ends. Extended headers do not move it.
    member_end: u64,
    members: usize,
    /// The time that a global extended header gives to all later members.
    global_time: Option<SystemTime>,
    /// The map of the last member, if that is sparse.
    sparse_map: Option<sparse::Map>,
    stray_bytes_at: Option<u64>,
}

/// Reads the stored data of the last header, and fails if it is shorter than the header says.
impl Read for Entries<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.data_end.saturating_sub(self.offset);
        let len = (&mut self.input).take(left).read(buffer)?;
        if len == 0 && left > 0 && !buffer.is_empty() {
            return Err(damaged(Format::Tar, "it ends inside a member"));
        }
        self.offset += len as u64;
        Ok(len)
    }
}

/// The length in the header, or 0 for a volume label, which leaves the field blank.
fn stated_len(header: &tar::Header) -> io::Result<u64> {
    let is_blank = header.as_old().size.iter().all(|byte| matches!(byte, 0 | b' '));
    if is_blank { Ok(0) } else { header.entry_size() }
}

fn up_to_nul(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(memchr::memchr(0, &bytes).unwrap_or(bytes.len()));
    bytes
}

impl<'a> Entries<'a> {
    pub fn new(stream: &'a mut dyn Read) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, stream),
            offset: 0,
            data_end: 0,
            member_end: 0,
            members: 0,
            global_time: None,
            sparse_map: None,
            stray_bytes_at: None,
        }
    }

    /// The next member that is no folder and, if it is a hard link, the path that it links to.
    pub fn next(&mut self) -> io::Result<Option<(Header, Option<PathBuf>)>> {
        io::copy(self, &mut io::sink())?;
        self.next_member()
            .map_err(|error| damaged(Format::Tar, format_args!("at byte {}: {error}", self.offset)))
    }

    /// The content of the last member. It can be asked for once.
    pub fn data(&mut self) -> Box<dyn Read + '_> {
        match self.sparse_map.take() {
            None => Box::new(self),
            Some(map) => Box::new(Filled::new(self, map)),
        }
    }

    /// Where bytes that are no tar begin, once the last member has passed.
    pub fn stray_bytes_at(&self) -> Option<u64> {
        self.stray_bytes_at
    }

    /// Gives how many bytes there were, and fills the rest of the block with zeros.
    fn read_block(&mut self, block: &mut Block) -> io::Result<u64> {
        self.check_gap(self.offset)?;
        block.fill(0);
        let len = io::copy(&mut (&mut self.input).take(BLOCK), &mut &mut block[..])?;
        self.offset += len;
        Ok(len)
    }

    fn check_gap(&self, end: u64) -> io::Result<()> {
        match end.saturating_sub(self.member_end) > MOST_BYTES_BETWEEN_MEMBERS {
            true => Err(io::Error::other("more than 256 MiB lie between two members")),
            false => Ok(()),
        }
    }

    /// Blocks of zeros are passed, so that tars that were joined with `cat` are read whole.
    fn next_header(&mut self) -> io::Result<Option<tar::Header>> {
        self.data_end = self.data_end.next_multiple_of(BLOCK);
        io::copy(self, &mut io::sink())?;
        let mut header = tar::Header::new_old();
        loop {
            let start = self.offset;
            let zero_blocks = (start - self.data_end) / BLOCK;
            let len = self.read_block(header.as_mut_bytes())?;
            let is_zero = header.as_bytes().iter().all(|&byte| byte == 0);
            match (is_zero, len == BLOCK) {
                (true, true) => {}
                (true, false) if zero_blocks > 0 => return Ok(None),
                (false, true) if is_tar_header(header.as_bytes()) => return Ok(Some(header)),
                (false, _) if zero_blocks >= 2 => {
                    return self.pass_stray_bytes(start).map(|()| None);
                }
                (_, false) => return Err(io::Error::other("its end mark is missing")),
                (false, true) => return Err(io::Error::other("a header has a wrong checksum")),
            }
        }
    }

    /// Reads to the end, where a compressed stream has its checksum. A header among these bytes shows
    /// that they are a damaged part of the tar.
    fn pass_stray_bytes(&mut self, start: u64) -> io::Result<()> {
        let mut block = [0; BLOCK as usize];
        while self.read_block(&mut block)? == BLOCK {
            if block.iter().any(|&byte| byte != 0) && is_tar_header(&block) {
                let cause = format!("a member follows bytes that are no tar, from {start} on");
                return Err(io::Error::other(cause));
            }
        }
        self.stray_bytes_at = Some(start);
        Ok(())
    }

    fn begin_data(&mut self, len: u64) -> io::Result<()> {
        let end = self.offset.checked_add(len).filter(|&end| end <= u64::MAX - BLOCK);
        self.data_end = end.ok_or_else(|| io::Error::other("a member's length is impossible"))?;
        Ok(())
    }

    fn read_extension(&mut self, header: &tar::Header) -> io::Result<Vec<u8>> {
        self.begin_data(stated_len(header)?)?;
        self.check_gap(self.data_end)?;
        let mut bytes = Vec::new();
        self.read_to_end(&mut bytes).map(|_| bytes)
    }

    /// The next header that is no extension, with what the extensions before it say.
    fn next_extended(&mut self) -> io::Result<Option<(tar::Header, Extensions)>> {
        let mut extensions = Extensions::default();
        let mut is_member_due = false;
        while let Some(header) = self.next_header()? {
            let kind = header.entry_type().as_byte();
            match kind {
                b'L' => _ = extensions.path.get_or_insert(up_to_nul(self.read_extension(&header)?)),
                b'K' => _ = extensions.link.get_or_insert(up_to_nul(self.read_extension(&header)?)),
                b'x' | b'X' => extensions.add(&self.read_extension(&header)?)?,
                b'g' => {
                    let mut global = Extensions::default();
                    global.add(&self.read_extension(&header)?)?;
                    self.global_time = global.modified.unwrap_or(self.global_time);
                }
                _ => return Ok(Some((header, extensions))),
            }
            is_member_due |= kind != b'g';
        }
        match is_member_due {
            true => Err(io::Error::other("an extended header has no member after it")),
            false => Ok(None),
        }
    }

    /// GNU's older form of a sparse member has its map in the header, and in blocks after that.
    fn read_old_sparse_map(&mut self, header: &tar::GnuHeader) -> io::Result<Vec<u64>> {
        let mut numbers = Vec::new();
        let mut add = |extents: &[tar::GnuSparseHeader]| {
            for extent in extents.iter().filter(|extent| !extent.is_empty()) {
                numbers.extend([extent.offset()?, extent.length()?]);
            }
            Ok::<_, io::Error>(())
        };
        add(&header.sparse)?;
        let mut has_more = header.is_extended();
        while has_more {
            let mut block = tar::GnuExtSparseHeader::new();
            self.read_block(block.as_mut_bytes())?;
            add(block.sparse())?;
            has_more = block.is_extended();
        }
        Ok(numbers)
    }

    /// Goes on to a member's data, and gives the length of the file that it stands for.
    fn enter_member(&mut self, header: &tar::Header, extensions: &Extensions) -> io::Result<u64> {
        let mut sparse = extensions.sparse.clone();
        if let Some(gnu) = header.as_gnu().filter(|_| header.entry_type().is_gnu_sparse()) {
            sparse.len = Some(gnu.real_size()?);
            sparse.numbers = self.read_old_sparse_map(gnu)?;
        }
        let stored_len = match (header.entry_type(), extensions.len) {
            (tar::EntryType::Directory, _) | (tar::EntryType::Link, None) => 0,
            (_, Some(len)) => len,
            (_, None) => stated_len(header)?,
        };
        self.begin_data(stored_len)?;
        self.member_end = self.data_end;
        self.sparse_map = None;
        let Some(len) = sparse.len else { return Ok(stored_len) };
        if sparse.has_map_in_data {
            sparse.numbers = sparse::read_numbers(self)?;
        }
        self.sparse_map =
            Some(sparse::Map::new(&sparse.numbers, len, self.data_end - self.offset)?);
        Ok(len)
    }

    fn next_member(&mut self) -> io::Result<Option<(Header, Option<PathBuf>)>> {
        while let Some((header, extensions)) = self.next_extended()? {
            let len = self.enter_member(&header, &extensions)?;
            let path = extensions.sparse.path.or(extensions.path);
            let path = path.unwrap_or_else(|| header.path_bytes().into());
            let kind = match header.entry_type().as_byte() {
                // These are a folder, a folder of an incremental backup, and a volume label.
                b'5' | b'D' | b'V' => continue,
                _ if path.ends_with(b"/") => continue,
                b'0' | b'7' | b'S' => MemberKind::File,
                b'1' | b'2' => MemberKind::Link,
                _ => MemberKind::Special,
            };
            let link = extensions.link.or_else(|| header.link_name_bytes().map(Vec::from));
            let link = link.filter(|_| header.entry_type().is_hard_link());
            // GNU tar writes a time before 1970 in two's complement.
            let stated_time = || parse_time(&(header.mtime().ok()? as i64).to_string());
            self.members += 1;
            let member = Header {
                position: self.members - 1,
                path: without_dot(&path_of_bytes(&path)),
                kind,
                len,
                mode: header.mode().ok().map(|mode| mode & 0o777),
                modified: extensions.modified.unwrap_or(self.global_time).or_else(stated_time),
                same_data_as: None,
            };
            return Ok(Some((member, link.map(|link| without_dot(&path_of_bytes(&link))))));
        }
        Ok(None)
    }
}
