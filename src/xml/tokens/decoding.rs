//! The input as text: decoded, with its characters checked.

use super::chars::{first_illegal, is_char};
use crate::error::LineColumn;
use crate::xml::MAX_VALUE;
use crate::xml::encodings::charset::Charset;
use crate::xml::encodings::decoder::{DecodedText, Decoder, Exceptions};
use crate::xml::flaws::{Flaw, Tolerance};
use crate::xml::notes::Note;
use crate::{Error, Remedy, Result};
use std::collections::VecDeque;
use std::io::Read;

pub(super) const READ_BYTES: u64 = 1 << 16;

/// Why there is no more text. A failure waits until the text before it has been read, so that faults are
/// reported in order.
pub(super) enum End {
    OfInput,
    Fault(String, &'static [Remedy]),
    Failure(Error),
}

pub(in crate::xml) struct Decoding<'a> {
    input: &'a mut dyn Read,
    raw: Vec<u8>,
    decoder: Decoder,
    exceptions: Exceptions,
    substitutions: Exceptions,
    /// Each with the offset of the stretch of text that it was found in.
    notes: VecDeque<(u64, Note, String)>,
    /// This counts the flaws of characters, which are met ahead of the tokens.
    pub tolerance: Tolerance,
    pub charset: Charset,
    pub checksum: crc32fast::Hasher,
    pub bytes_read: u64,
    /// How long the text is so far.
    text_len: u64,
    /// When recovering: where the text so far ends, and whether it ends in a carriage return.
    place: LineColumn,
    ends_in_return: bool,
    pub(super) end: Option<End>,
}

impl<'a> Decoding<'a> {
    /// Appends the first text.
    pub(super) fn new(
        input: &'a mut dyn Read,
        encoding: Option<&str>,
        is_recovering: bool,
        text: &mut String,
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
        let mut decoding = Self {
            input,
            raw,
            decoder: Decoder::new(charset),
            exceptions: Exceptions::default(),
            substitutions: Exceptions::default(),
            notes: VecDeque::new(),
            tolerance: Tolerance::new(is_recovering),
            charset,
            checksum: crc32fast::Hasher::new(),
            bytes_read: 0,
            text_len: 0,
            place: LineColumn::START,
            ends_in_return: false,
            end: None,
        };
        decoding.decode_raw(text);
        Ok(decoding)
    }

    /// Appends some more text, unless that has [ended](Self::end).
    pub(super) fn append(&mut self, text: &mut String) -> bool {
        let before = text.len();
        while text.len() == before && self.end.is_none() {
            self.raw.clear();
            match self.input.take(READ_BYTES).read_to_end(&mut self.raw) {
                Ok(_) => self.decode_raw(text),
                Err(error) => self.end = Some(End::Failure(error.into())),
            }
        }
        text.len() > before
    }

    fn decode_raw(&mut self, text: &mut String) {
        self.checksum.update(&self.raw);
        self.bytes_read += self.raw.len() as u64;
        self.end = self.raw.is_empty().then_some(End::OfInput);
        let start = text.len();
        let mut replaced = Vec::new();
        let decoded = self.exceptions.while_appending(text, |text, exceptions| {
            let replaced = self.tolerance.is_recovering.then_some(&mut replaced);
            self.decoder.decode(&self.raw, &mut DecodedText { text, exceptions, replaced })
        });
        if self.tolerance.is_recovering {
            replaced.into_iter().for_each(|at| self.tolerate(Flaw::BadBytes, &text[start..at]));
            self.tolerate_characters(text, start);
            self.place = self.place_after(&text[start..]);
            self.ends_in_return =
                if text.len() == start { self.ends_in_return } else { text.ends_with('\r') };
        } else if let Some((at, c)) = first_illegal(&text[start..]) {
            text.truncate(start + at);
            let cause = format!("the character U+{:04X} is not allowed in XML", u32::from(c));
            self.end = Some(End::Fault(cause, &[Remedy::Recover]));
        } else if decoded.is_err() {
            let name = self.charset.name();
            let cause = format!("the bytes here are not {name}, the declared or default encoding");
            self.end = Some(End::Fault(cause, &[Remedy::Encoding, Remedy::Recover]));
        }
        for (kind, list) in
            [(Note::Exception, &mut self.exceptions), (Note::Substitution, &mut self.substitutions)]
        {
            self.notes
                .extend(list.list.drain(..).map(|note| (self.text_len, kind, note.to_string())));
        }
        self.text_len += (text.len() - start) as u64;
    }

    /// The place that follows the text so far and then `added`.
    fn place_after(&self, added: &str) -> LineColumn {
        let uncounted = match self.text_len {
            0 => added.strip_prefix('\u{feff}'),
            _ => added.strip_prefix('\n').filter(|_| self.ends_in_return),
        };
        self.place.after(uncounted.unwrap_or(added))
    }

    /// Counts a flaw that follows this much of the new text.
    fn tolerate(&mut self, flaw: Flaw, before: &str) {
        let _ = self.tolerance.admit_at(flaw, 0, String::new);
        if !self.tolerance.unplaced.is_empty() {
            let place = self.place_after(before);
            self.tolerance.place(|_| place);
        }
    }

    /// Lets the control characters from `start` on stay, and puts U+FFFD for the other forbidden ones.
    fn tolerate_characters(&mut self, text: &mut String, start: usize) {
        let added = text.split_off(start);
        let is_legal = first_illegal(&added).is_none();
        if !is_legal {
            let forbidden = added.match_indices(|c| !is_char(c));
            forbidden.for_each(|(at, _)| self.tolerate(Flaw::ForbiddenCharacter, &added[..at]));
        }
        self.substitutions.while_appending(text, |text, substitutions| {
            if is_legal {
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

    /// Takes the notes of the text before this offset, and perhaps of a little more. Which those are does
    /// not depend on how far the input has been read.
    pub fn notes_before(&mut self, offset: u64) -> impl Iterator<Item = (Note, String)> {
        let count = self.notes.partition_point(|&(start, ..)| start < offset);
        self.notes.drain(..count).map(|(_, kind, note)| (kind, note))
    }
}
