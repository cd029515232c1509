//! Encoding UTF-8 back to the bytes that a document came as.

use super::charset::Charset;
use crate::support::id::HashMap;
use crate::support::wire::utf8;
use crate::xml::notes::{Exception, Note, Notes};
use crate::{Error, Result};
use encoding_rs::{EncoderResult, UTF_8, UTF_16BE, UTF_16LE};

pub(in crate::xml) struct Encoder<'a> {
    substitutions: Pass<'a>,
    encoding: Pass<'a>,
}

/// One rewriting of the text: by its method, but for the exceptions that the decoder noted.
struct Pass<'a> {
    method: Method,
    exceptions: Notes<'a>,
    /// The next exception, whose `passed` counts down as the text goes by.
    next: Option<Exception>,
    buffer: Vec<u8>,
}

enum Method {
    Utf8,
    Utf16(fn(u16) -> [u8; 2]),
    SingleByte(HashMap<char, u8>),
    Multibyte(encoding_rs::Encoder),
}

fn unencodable() -> Error {
    Error::damaged("the text does not fit its encoding")
}

impl<'a> Encoder<'a> {
    pub fn new(charset: Charset, notes: impl Fn(Note) -> Notes<'a>) -> Result<Self> {
        Ok(Self {
            substitutions: Pass::new(Method::Utf8, notes(Note::Substitution))?,
            encoding: Pass::new(Method::new(charset), notes(Note::Exception))?,
        })
    }

    /// The bytes of the next stretch of the document.
    pub fn encode<'t>(&'t mut self, mut text: &'t str, last: bool) -> Result<&'t [u8]> {
        if self.substitutions.next.is_some() {
            text = utf8(self.substitutions.apply(text, last)?)?;
        }
        self.encoding.apply(text, last)
    }
}

impl<'a> Pass<'a> {
    fn new(method: Method, mut exceptions: Notes<'a>) -> Result<Self> {
        Ok(Self { method, next: read_exception(&mut exceptions)?, exceptions, buffer: Vec::new() })
    }

    fn apply<'t>(&'t mut self, mut text: &'t str, last: bool) -> Result<&'t [u8]> {
        if self.next.is_none() && matches!(self.method, Method::Utf8) {
            return Ok(text.as_bytes());
        }
        let out = &mut self.buffer;
        out.clear();
        let split =
            |text: &'t str, at: u64| text.split_at_checked(at as usize).ok_or_else(unencodable);
        while let Some(exception) =
            self.next.take_if(|next| next.passed < text.len() as u64 + u64::from(last))
        {
            let (before, rest) = split(text, exception.passed)?;
            let (replaced, rest) = split(rest, exception.replaces)?;
            self.method.encode(before, false, out)?;
            out.extend(exception.bytes);
            if replaced.is_empty() {
                return Ok(out);
            }
            if let Method::Multibyte(encoder) = &mut self.method {
                // This only updates the encoder's state, which must match that of the one beside the decoder.
                let _ = encoder.encode_from_utf8_without_replacement(replaced, &mut [0; 32], false);
            }
            self.next = read_exception(&mut self.exceptions)?;
            text = rest;
        }
        self.next.iter_mut().for_each(|next| next.passed -= text.len() as u64);
        self.method.encode(text, last, out)?;
        Ok(out)
    }
}

fn read_exception(notes: &mut Notes) -> Result<Option<Exception>> {
    notes.next().map(|note| note?.parse()).transpose()
}

impl Method {
    fn new(charset: Charset) -> Self {
        match (charset.high_half(), charset) {
            (Some(table), _) => Self::SingleByte(
                table.iter().zip(0x80..=0xff).filter_map(|(&c, byte)| Some((c?, byte))).collect(),
            ),
            (_, Charset::Web(encoding)) if encoding == UTF_16LE => Self::Utf16(u16::to_le_bytes),
            (_, Charset::Web(encoding)) if encoding == UTF_16BE => Self::Utf16(u16::to_be_bytes),
            (_, Charset::Web(encoding)) if encoding != UTF_8 => {
                Self::Multibyte(encoding.new_encoder())
            }
            _ => Self::Utf8,
        }
    }

    fn encode(&mut self, mut text: &str, last: bool, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Utf8 => out.extend(text.as_bytes()),
            Self::Utf16(bytes) => out.extend(text.encode_utf16().flat_map(*bytes)),
            Self::SingleByte(high_half) => {
                for c in text.chars() {
                    let byte =
                        if c.is_ascii() { Some(c as u8) } else { high_half.get(&c).copied() };
                    out.push(byte.ok_or_else(unencodable)?);
                }
            }
            Self::Multibyte(encoder) => loop {
                let mut bytes = [0; 1024];
                let (result, read, written) =
                    encoder.encode_from_utf8_without_replacement(text, &mut bytes, last);
                out.extend_from_slice(&bytes[..written]);
                match result {
                    EncoderResult::InputEmpty => break,
                    EncoderResult::OutputFull => text = &text[read..],
                    EncoderResult::Unmappable(_) => return Err(unencodable()),
                }
            },
        }
        Ok(())
    }
}
