//! Decoding bytes to UTF-8, noting where encoding them again would give other bytes.

use super::charset::Charset;
use crate::xml::notes::Exception;
use encoding_rs::{DecoderResult, EncoderResult, UTF_8, UTF_16BE, UTF_16LE};

/// The input is not in the encoding. All that came before the fault has been decoded.
pub(in crate::xml) struct Malformed;

/// The text that is being added to, and the exceptions in it.
pub(in crate::xml) struct DecodedText<'a> {
    pub text: &'a mut String,
    pub exceptions: &'a mut Exceptions,
    /// If there is a list, bytes that are not in the encoding are read as U+FFFD, and its offsets
    /// are added here.
    pub replaced: Option<&'a mut Vec<usize>>,
}

/// Exceptions that have not been taken yet.
#[derive(Default)]
pub(in crate::xml) struct Exceptions {
    pub list: Vec<Exception>,
    /// The UTF-8 bytes since the last one, up to offset `counted` of the text.
    passed: u64,
    counted: usize,
}

impl Exceptions {
    /// Runs `append`, which adds to the text and may add exceptions in what it has added.
    pub fn while_appending<T>(
        &mut self,
        text: &mut String,
        append: impl FnOnce(&mut String, &mut Self) -> T,
    ) -> T {
        self.counted = text.len();
        let result = append(text, self);
        self.passed += (text.len() - self.counted) as u64;
        result
    }

    /// Appends characters that do not give these bytes when they are encoded.
    pub fn append(&mut self, text: &mut String, characters: &str, bytes: &[u8]) {
        let passed = std::mem::take(&mut self.passed) + (text.len() - self.counted) as u64;
        let replaces = characters.len() as u64;
        self.list.push(Exception { passed, replaces, bytes: bytes.to_vec() });
        text.push_str(characters);
        self.counted = text.len();
    }
}

impl DecodedText<'_> {
    #[cold]
    fn malformed(&mut self, bytes: &[u8]) -> Result<(), Malformed> {
        self.replaced.as_mut().ok_or(Malformed)?.push(self.text.len());
        self.exceptions.append(self.text, "\u{fffd}", bytes);
        Ok(())
    }
}

pub(in crate::xml) struct Decoder {
    method: Method,
    /// The bytes since the last character.
    pending: Vec<u8>,
}

enum Method {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    SingleByte(Box<[Option<char>; 128]>),
    /// The East Asian encodings spell some characters in two ways, and some can only be decoded. An
    /// encoder runs beside the decoder to find them.
    Multibyte(Box<(encoding_rs::Decoder, encoding_rs::Encoder)>),
}

impl Decoder {
    pub fn new(charset: Charset) -> Self {
        let method = match (charset.high_half(), charset) {
            (Some(table), _) => Method::SingleByte(Box::new(table)),
            (_, Charset::Web(web)) if web == UTF_16LE => Method::Utf16(u16::from_le_bytes),
            (_, Charset::Web(web)) if web == UTF_16BE => Method::Utf16(u16::from_be_bytes),
            (_, Charset::Web(web)) if web != UTF_8 => {
                let decoder = web.new_decoder_without_bom_handling();
                Method::Multibyte(Box::new((decoder, web.new_encoder())))
            }
            _ => Method::Utf8,
        };
        Self { method, pending: Vec::new() }
    }

    /// Appends the characters of `bytes`. Empty `bytes` end the input.
    pub fn decode(&mut self, bytes: &[u8], out: &mut DecodedText) -> Result<(), Malformed> {
        let pending = &mut self.pending;
        let is_last = bytes.is_empty();
        let rest = match &mut self.method {
            Method::Utf8 if pending.is_empty() => decode_utf8(bytes, out)?.to_vec(),
            Method::Utf8 => decode_utf8(&[pending, bytes].concat(), out)?.to_vec(),
            Method::Utf16(unit) => decode_utf16(&[pending, bytes].concat(), *unit, out)?.to_vec(),
            Method::SingleByte(high_half) => {
                return bytes.iter().try_for_each(|&byte| {
                    let c = if byte < 0x80 {
                        Some(byte.into())
                    } else {
                        high_half[usize::from(byte - 0x80)]
                    };
                    c.map(|c| out.text.push(c)).map_or_else(|| out.malformed(&[byte]), Ok)
                });
            }
            Method::Multibyte(twins) if is_last => return feed(twins, pending, &[], out),
            Method::Multibyte(twins) => {
                let ascii_is_plain = twins.0.encoding().is_ascii_compatible();
                return bytes.iter().try_for_each(|&byte| {
                    if ascii_is_plain && byte.is_ascii() && pending.is_empty() {
                        out.text.push(byte.into());
                        return Ok(());
                    }
                    feed(twins, pending, &[byte], out)
                });
            }
        };
        *pending = rest;
        if is_last && !pending.is_empty() { out.malformed(pending) } else { Ok(()) }
    }
}

/// Gives back the bytes of a character that is cut.
fn decode_utf8<'b>(mut bytes: &'b [u8], out: &mut DecodedText) -> Result<&'b [u8], Malformed> {
    loop {
        let error = match simdutf8::compat::from_utf8(bytes) {
            Ok(text) => {
                out.text.push_str(text);
                return Ok(&[]);
            }
            Err(error) => error,
        };
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        out.text.push_str(simdutf8::basic::from_utf8(valid).map_err(|_| Malformed)?);
        let Some(len) = error.error_len() else { return Ok(rest) };
        out.malformed(&rest[..len])?;
        bytes = &rest[len..];
    }
}

/// Gives back the bytes of a character that is cut.
fn decode_utf16<'b>(
    mut bytes: &'b [u8],
    unit: fn([u8; 2]) -> u16,
    out: &mut DecodedText,
) -> Result<&'b [u8], Malformed> {
    loop {
        let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        let len = match char::decode_utf16(units).next() {
            Some(Ok(c)) => {
                out.text.push(c);
                2 * c.len_utf16()
            }
            Some(Err(_)) if bytes.len() >= 4 => out.malformed(&bytes[..2]).map(|()| 2)?,
            _ => return Ok(bytes),
        };
        bytes = &bytes[len..];
    }
}

/// Takes one byte, or none at the end of the input.
fn feed(
    (decoder, encoder): &mut (encoding_rs::Decoder, encoding_rs::Encoder),
    pending: &mut Vec<u8>,
    mut byte: &[u8],
    out: &mut DecodedText,
) -> Result<(), Malformed> {
    let mut decoded = [0; 32];
    let mut encoded = [0; 64];
    let last = byte.is_empty();
    loop {
        let (result, read, len) =
            decoder.decode_to_utf8_without_replacement(byte, &mut decoded, last);
        let text = str::from_utf8(&decoded[..len]).map_err(|_| Malformed)?;
        let is_whole = result == DecoderResult::InputEmpty;
        pending.extend(byte.split_off(..read).unwrap_or_default());
        if !text.is_empty() || (last && is_whole) {
            let is_end = last && text.is_empty();
            let (result, _, written) =
                encoder.encode_from_utf8_without_replacement(text, &mut encoded, is_end);
            if result == EncoderResult::InputEmpty && encoded[..written] == **pending {
                out.text.push_str(text);
            } else {
                out.exceptions.append(out.text, text, pending);
            }
            pending.clear();
        }
        if is_whole {
            return Ok(());
        }
        out.malformed(&std::mem::take(pending))?;
        // This only updates the encoder's state, which must match that of the one that restores the bytes.
        let _ = encoder.encode_from_utf8_without_replacement("\u{fffd}", &mut encoded, false);
    }
}
