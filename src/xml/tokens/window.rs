//! The stretch of the input that is being read, decoded and with its characters checked.

use super::chars::{first_illegal, is_char};
use super::markup::GrowingText;
use crate::error::LineColumn;
use crate::xml::encodings::charset::Charset;
use crate::xml::encodings::decoder::{DecodedText, Decoder, Exceptions};
use crate::xml::flaws::{Flaw, Tolerance};
use crate::xml::notes::Note;
use crate::xml::{Fault, MAX_VALUE, Sink};
use crate::{Error, ErrorKind, Remedy, Result};
use std::io::Read;

const READ_BYTES: u64 = 1 << 16;
/// So much of what was read stays, to show the line of an error.
const KEPT: usize = 256;

pub(in crate::xml) struct Window<'a> {
    input: &'a mut dyn Read,
    raw: Vec<u8>,
    decoder: Decoder,
    exceptions: Exceptions,
    substitutions: Exceptions,
    /// This counts the flaws of characters, which are met ahead of the tokens.
    pub tolerance: Tolerance,
    pub charset: Charset,
    pub has_mark: bool,
    pub checksum: crc32fast::Hasher,
    pub bytes_read: u64,
    text: String,
    at: usize,
    origin: LineColumn,
    ended: bool,
    /// What is wrong just past `text`. It waits, so that faults are reported in order.
    fault: Option<(String, &'static [Remedy])>,
}

impl<'a> Window<'a> {
    pub fn new(
        input: &'a mut dyn Read,
        encoding: Option<&str>,
        is_recovering: bool,
    ) -> Result<Self> {
        let mut raw = Vec::new();
        let mut searched = 0;
        // The encoding is known once the declaration has ended, and it can hold any amount of space.
        while input.take(READ_BYTES).read_to_end(&mut raw)? > 0 && raw.len() < MAX_VALUE {
            if !raw[..raw.len().min(8)].contains(&b'?') || raw[searched..].contains(&b'>') {
                break;
            }
            searched = raw.len();
        }
        let head = memchr::memchr(b'>', &raw).map_or(raw.len(), |at| raw.len().min(at + 200));
        let charset = Charset::detect(&raw[..head], encoding)?;
        let mut window = Self {
            input,
            raw,
            decoder: Decoder::new(charset),
            exceptions: Exceptions::default(),
            substitutions: Exceptions::default(),
            tolerance: Tolerance::new(is_recovering),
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
        window.decode_raw();
        window.has_mark = window.text.starts_with('\u{feff}');
        if window.has_mark {
            window.text.remove(0);
        }
        Ok(window)
    }

    fn decode_raw(&mut self) {
        self.checksum.update(&self.raw);
        self.bytes_read += self.raw.len() as u64;
        self.ended = self.raw.is_empty();
        let start = self.text.len();
        let mut replaced = Vec::new();
        let decoded = self.exceptions.while_appending(&mut self.text, |text, exceptions| {
            let replaced = self.tolerance.is_recovering.then_some(&mut replaced);
            self.decoder.decode(&self.raw, &mut DecodedText { text, exceptions, replaced })
        });
        if self.tolerance.is_recovering {
            replaced.into_iter().for_each(|at| self.tolerate(Flaw::BadBytes, at));
            return self.tolerate_characters(start);
        }
        if let Some((at, c)) = first_illegal(&self.text[start..]) {
            self.text.truncate(start + at);
            let cause = format!("the character U+{:04X} is not allowed in XML", u32::from(c));
            self.fault = Some((cause, &[Remedy::Recover]));
        } else if decoded.is_err() {
            let name = self.charset.name();
            let cause = format!("the bytes here are not {name}, the declared or default encoding");
            self.fault = Some((cause, &[Remedy::Encoding, Remedy::Recover]));
        }
    }

    /// Counts a flaw at this offset of the text.
    fn tolerate(&mut self, flaw: Flaw, at: usize) {
        let _ = self.tolerance.admit_at(flaw, at, String::new);
        self.tolerance
            .place(|at| self.origin.after(self.text[..at].trim_start_matches('\u{feff}')));
    }

    /// Lets the control characters from `start` on stay, and puts U+FFFD for the other forbidden ones.
    fn tolerate_characters(&mut self, start: usize) {
        let forbidden: Vec<usize> = match first_illegal(&self.text[start..]) {
            Some(_) => {
                self.text[start..].match_indices(|c| !is_char(c)).map(|(at, _)| at).collect()
            }
            None => Vec::new(),
        };
        forbidden.iter().for_each(|at| self.tolerate(Flaw::ForbiddenCharacter, start + at));
        let added = self.text.split_off(start);
        self.substitutions.while_appending(&mut self.text, |text, substitutions| {
            if forbidden.is_empty() {
                return text.push_str(&added);
            }
            for c in added.chars() {
                match c {
                    '\0' | '\u{fffe}' | '\u{ffff}' => {
                        substitutions.append(text, "\u{fffd}", c.to_string().as_bytes())
                    }
                    _ => text.push(c),
                }
            }
        });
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

    pub fn has_notes(&self) -> bool {
        !self.exceptions.list.is_empty() || !self.substitutions.list.is_empty()
    }

    #[cold]
    pub fn hand_over_notes(&mut self, sink: &mut impl Sink) {
        for exception in self.exceptions.list.drain(..) {
            sink.note(Note::Exception, &exception.to_string());
        }
        for substitution in self.substitutions.list.drain(..) {
            sink.note(Note::Substitution, &substitution.to_string());
        }
    }

    /// Whether [`GrowingText::rest`] is all that the input has left.
    pub fn has_ended(&self) -> bool {
        self.ended && self.fault.is_none()
    }

    /// The place in the file of an offset into [`GrowingText::rest`].
    pub fn place(&self, offset: usize) -> LineColumn {
        let end = (self.at..=self.at + offset).rfind(|&end| self.text.is_char_boundary(end));
        self.origin.after(&self.text[..end.unwrap_or(self.at)])
    }

    pub fn advance(&mut self, len: usize) {
        self.at += len;
    }

    /// Gives its place in the file to a fault at an offset into [`GrowingText::rest`].
    pub fn locate(&self, fault: Fault) -> Error {
        match fault.error.kind() {
            ErrorKind::Xml | ErrorKind::Limit if fault.error.line().is_none() => {
                fault.error.at_after(self.origin, &self.text, self.at + fault.at)
            }
            _ => fault.error,
        }
    }
}

impl GrowingText for Window<'_> {
    fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    fn fill(&mut self) -> Result<bool> {
        let before = self.rest().len();
        if before > MAX_VALUE {
            let cause = "a single text, tag, comment or DOCTYPE is longer than 1 GiB";
            return Err(Error::limit(cause));
        }
        while self.rest().len() == before {
            if let Some((message, remedies)) = &self.fault {
                let error = self.locate(Fault::new(before, message));
                return Err(remedies.iter().copied().fold(error, Error::with_remedy));
            }
            if self.ended {
                return Ok(false);
            }
            self.drop_what_was_read();
            self.raw.clear();
            self.input.take(READ_BYTES).read_to_end(&mut self.raw)?;
            self.decode_raw();
        }
        Ok(true)
    }
}
