//! The stretch of the input that is being read, decoded and with its characters checked.

use super::chars::first_illegal;
use super::charset::Charset;
use super::decoder::Decoder;
use super::markup::Text;
use super::{Fault, MAX_VALUE};
use crate::error::LineColumn;
use crate::{Error, ErrorKind, Remedy, Result};
use std::io::Read;

const CHUNK: u64 = 1 << 16;
/// So much of what was read stays, to show the line of an error.
const KEPT: usize = 256;

pub(super) struct Window<'a> {
    input: &'a mut dyn Read,
    chunk: Vec<u8>,
    pub decoder: Decoder,
    pub charset: Charset,
    pub has_mark: bool,
    pub checksum: crc32fast::Hasher,
    pub bytes_read: u64,
    text: String,
    at: usize,
    origin: LineColumn,
    ended: bool,
    /// What is wrong just past `text`. It waits, so that faults are reported in order.
    fault: Option<(String, Option<Remedy>)>,
}

impl<'a> Window<'a> {
    pub fn new(input: &'a mut dyn Read, encoding: Option<&str>) -> Result<Self> {
        let (mut chunk, mut searched) = (Vec::new(), 0);
        // The encoding is known once the declaration has ended, and it can hold any amount of space.
        while input.take(CHUNK).read_to_end(&mut chunk)? > 0 && chunk.len() < MAX_VALUE {
            if !chunk[..chunk.len().min(8)].contains(&b'?') || chunk[searched..].contains(&b'>') {
                break;
            }
            searched = chunk.len();
        }
        let head = memchr::memchr(b'>', &chunk).map_or(chunk.len(), |at| chunk.len().min(at + 200));
        let charset = Charset::detect(&chunk[..head], encoding)?;
        let mut window = Self {
            input,
            chunk,
            decoder: Decoder::new(charset),
            charset,
            has_mark: false,
            checksum: crc32fast::Hasher::new(),
            bytes_read: 0,
            text: String::new(),
            at: 0,
            origin: LineColumn::START,
            ended: false,
            fault: None,
        };
        window.decode_chunk();
        window.has_mark = window.text.starts_with('\u{feff}');
        if window.has_mark {
            window.text.remove(0);
        }
        Ok(window)
    }

    fn decode_chunk(&mut self) {
        self.checksum.update(&self.chunk);
        self.bytes_read += self.chunk.len() as u64;
        self.ended = self.chunk.is_empty();
        let start = self.text.len();
        if self.decoder.decode(&self.chunk, &mut self.text).is_err() {
            let name = self.charset.name();
            self.fault = Some((
                format!("the bytes here are not {name}, the declared or default encoding"),
                Some(Remedy::Encoding),
            ));
        }
        if let Some((at, c)) = first_illegal(&self.text[start..]) {
            self.text.truncate(start + at);
            self.fault =
                Some((format!("the character U+{:04X} is not allowed in XML", u32::from(c)), None));
        }
    }

    fn drop_what_was_read(&mut self) {
        let mut cut = self.at.saturating_sub(KEPT);
        while cut > 0
            && (!self.text.is_char_boundary(cut) || self.text.as_bytes()[cut - 1..=cut] == *b"\r\n")
        {
            cut -= 1;
        }
        if cut > 0 {
            self.origin = self.origin.after(&self.text[..cut]);
            self.text.drain(..cut);
            self.at -= cut;
        }
    }

    #[inline]
    pub fn advance(&mut self, len: usize) {
        self.at += len;
    }

    /// Gives its place in the file to a fault at an offset into [`Text::rest`].
    pub fn locate(&self, fault: Fault) -> Error {
        match fault.error.kind() {
            ErrorKind::Xml | ErrorKind::Limit if fault.error.line().is_none() => {
                fault.error.at_after(self.origin, &self.text, self.at + fault.at)
            }
            _ => fault.error,
        }
    }
}

impl Text for Window<'_> {
    #[inline]
    fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    fn fill(&mut self) -> Result<bool> {
        let before = self.rest().len();
        if before > MAX_VALUE {
            return Err(Error::limit(
                "a single text, tag, comment or DOCTYPE is longer than 1 GiB",
            ));
        }
        while self.rest().len() == before {
            if let Some((message, remedy)) = &self.fault {
                let error = self.locate(Fault::new(before, message));
                return Err(remedy.iter().copied().fold(error, Error::with_remedy));
            }
            if self.ended {
                return Ok(false);
            }
            self.drop_what_was_read();
            self.chunk.clear();
            self.input.take(CHUNK).read_to_end(&mut self.chunk)?;
            self.decode_chunk();
        }
        Ok(true)
    }
}
