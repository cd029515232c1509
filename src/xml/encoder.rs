//! Encoding UTF-8 back to the bytes that a document came as.

use super::charset::Charset;
use crate::support::id::HashMap;
use crate::support::wire::Bytes;
use crate::{Error, Result};
use encoding_rs::{EncoderResult, UTF_8, UTF_16BE, UTF_16LE};

pub(crate) struct Encoder<'a> {
    method: Method<'a>,
    buffer: Vec<u8>,
}

enum Method<'a> {
    Utf8,
    Utf16(fn(u16) -> [u8; 2]),
    SingleByte(HashMap<char, u8>),
    Multibyte(Multibyte<'a>),
}

/// Replays what the decoder's `Multibyte` noted.
struct Multibyte<'a> {
    encoder: encoding_rs::Encoder,
    exceptions: Bytes<'a>,
    /// UTF-8 bytes before the next exception, if there is one.
    until_exception: Option<u64>,
}

fn unencodable() -> Error {
    Error::damaged("the text does not fit its encoding")
}

impl<'a> Encoder<'a> {
    pub(super) fn new(charset: Charset, exceptions: &'a [u8]) -> Result<Self> {
        let method = match (charset.high_half(), charset) {
            (Some(table), _) => Method::SingleByte(
                table.iter().zip(0x80..=0xff).filter_map(|(&c, byte)| Some((c?, byte))).collect(),
            ),
            (_, Charset::Web(encoding)) if encoding == UTF_16LE => Method::Utf16(u16::to_le_bytes),
            (_, Charset::Web(encoding)) if encoding == UTF_16BE => Method::Utf16(u16::to_be_bytes),
            (_, Charset::Web(encoding)) if encoding != UTF_8 => {
                let (encoder, exceptions) = (encoding.new_encoder(), Bytes(exceptions));
                let mut multibyte = Multibyte { encoder, exceptions, until_exception: None };
                multibyte.next_exception()?;
                Method::Multibyte(multibyte)
            }
            _ => Method::Utf8,
        };
        Ok(Self { method, buffer: Vec::new() })
    }

    /// The bytes of the next stretch of the document.
    pub fn encode<'t>(&'t mut self, text: &'t str, last: bool) -> Result<&'t [u8]> {
        let out = &mut self.buffer;
        out.clear();
        match &mut self.method {
            Method::Utf8 => return Ok(text.as_bytes()),
            Method::Utf16(bytes) => out.extend(text.encode_utf16().flat_map(*bytes)),
            Method::SingleByte(high_half) => {
                for c in text.chars() {
                    out.push(if c.is_ascii() {
                        c as u8
                    } else {
                        *high_half.get(&c).ok_or_else(unencodable)?
                    });
                }
            }
            Method::Multibyte(multibyte) => multibyte.encode(text, last, out)?,
        }
        Ok(out)
    }
}

impl Multibyte<'_> {
    fn next_exception(&mut self) -> Result<()> {
        self.until_exception =
            if self.exceptions.is_empty() { None } else { Some(self.exceptions.number()?) };
        Ok(())
    }

    fn plain(&mut self, mut text: &str, last: bool, out: &mut Vec<u8>) -> Result<()> {
        let mut bytes = [0; 1024];
        loop {
            let (result, read, written) =
                self.encoder.encode_from_utf8_without_replacement(text, &mut bytes, last);
            out.extend_from_slice(&bytes[..written]);
            match result {
                EncoderResult::InputEmpty => return Ok(()),
                EncoderResult::OutputFull => text = &text[read..],
                EncoderResult::Unmappable(_) => return Err(unencodable()),
            }
        }
    }

    fn encode(&mut self, mut text: &str, last: bool, out: &mut Vec<u8>) -> Result<()> {
        while let Some(until) =
            self.until_exception.filter(|&until| until < text.len() as u64 + u64::from(last))
        {
            let (before, rest) = text.split_at_checked(until as usize).ok_or_else(unencodable)?;
            self.plain(before, false, out)?;
            let len = self.exceptions.below(17, "a character's length")?;
            let (replaced, rest) = rest.split_at_checked(len).ok_or_else(unencodable)?;
            out.extend_from_slice(self.exceptions.bytes()?);
            if replaced.is_empty() {
                // It stands for what ends a stateful encoding.
                return Ok(());
            }
            // Only for the encoder's state, which must follow that of the decoder's twin.
            let _ =
                self.encoder.encode_from_utf8_without_replacement(replaced, &mut [0; 32], false);
            self.next_exception()?;
            text = rest;
        }
        self.until_exception = self.until_exception.map(|until| until - text.len() as u64);
        self.plain(text, last, out)
    }
}
