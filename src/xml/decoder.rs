//! Decoding bytes to UTF-8, noting where encoding them again would give other bytes.

use super::charset::Charset;
use super::notes::Exception;
use encoding_rs::{DecoderResult, EncoderResult, UTF_8, UTF_16BE, UTF_16LE};

/// The input is not in the encoding. All that came before the fault has been decoded.
pub(super) struct Malformed;

pub(super) enum Decoder {
    /// With the bytes of a character that the last chunk cut.
    Utf8(Vec<u8>),
    Utf16(encoding_rs::Decoder),
    SingleByte(Box<[Option<char>; 128]>),
    Multibyte(Box<Multibyte>),
}

/// The East Asian encodings spell some characters in two ways, and some can only be decoded. An
/// encoder runs beside the decoder to find them.
pub(super) struct Multibyte {
    decoder: encoding_rs::Decoder,
    encoder: encoding_rs::Encoder,
    /// The bytes since the last character.
    pending: Vec<u8>,
    /// UTF-8 bytes since the last exception.
    since_exception: u64,
    exceptions: Vec<Exception>,
}

impl Decoder {
    pub fn new(charset: Charset) -> Self {
        match (charset.high_half(), charset) {
            (Some(table), _) => Self::SingleByte(Box::new(table)),
            (_, Charset::Web(encoding)) if encoding == UTF_16LE || encoding == UTF_16BE => {
                Self::Utf16(encoding.new_decoder_without_bom_handling())
            }
            (_, Charset::Web(encoding)) if encoding != UTF_8 => {
                Self::Multibyte(Box::new(Multibyte {
                    decoder: encoding.new_decoder_without_bom_handling(),
                    encoder: encoding.new_encoder(),
                    pending: Vec::new(),
                    since_exception: 0,
                    exceptions: Vec::new(),
                }))
            }
            _ => Self::Utf8(Vec::new()),
        }
    }

    /// Appends the characters of `bytes` to `out`. An empty chunk ends the input.
    pub fn decode(&mut self, bytes: &[u8], out: &mut String) -> Result<(), Malformed> {
        match self {
            Self::Utf8(cut) => decode_utf8(cut, bytes, out),
            Self::Utf16(decoder) => {
                // A fresh string, because the decoder touches all the spare capacity that it is given.
                let mut text = String::with_capacity(2 * bytes.len() + 16);
                let (result, _) = decoder.decode_to_string_without_replacement(
                    bytes,
                    &mut text,
                    bytes.is_empty(),
                );
                out.push_str(&text);
                if result == DecoderResult::InputEmpty { Ok(()) } else { Err(Malformed) }
            }
            Self::SingleByte(high_half) => bytes.iter().try_for_each(|&byte| {
                out.push(if byte < 0x80 {
                    byte.into()
                } else {
                    high_half[usize::from(byte - 0x80)].ok_or(Malformed)?
                });
                Ok(())
            }),
            Self::Multibyte(multibyte) if bytes.is_empty() => multibyte.feed(&[], out),
            Self::Multibyte(multibyte) => multibyte.decode(bytes, out),
        }
    }

    pub fn take_exceptions(&mut self) -> Vec<Exception> {
        if let Self::Multibyte(multibyte) = self {
            std::mem::take(&mut multibyte.exceptions)
        } else {
            Vec::new()
        }
    }
}

fn decode_utf8(cut: &mut Vec<u8>, bytes: &[u8], out: &mut String) -> Result<(), Malformed> {
    let joined;
    let all = if cut.is_empty() {
        bytes
    } else {
        joined = [&std::mem::take(cut), bytes].concat();
        &joined
    };
    match simdutf8::compat::from_utf8(all) {
        Ok(text) => out.push_str(text),
        Err(error) => {
            let (valid, rest) = all.split_at(error.valid_up_to());
            out.push_str(simdutf8::basic::from_utf8(valid).map_err(|_| Malformed)?);
            if error.error_len().is_some() || bytes.is_empty() {
                return Err(Malformed);
            }
            *cut = rest.to_vec();
        }
    }
    Ok(())
}

impl Multibyte {
    fn decode(&mut self, bytes: &[u8], out: &mut String) -> Result<(), Malformed> {
        let ascii_is_plain = self.decoder.encoding().is_ascii_compatible();
        for &byte in bytes {
            if ascii_is_plain && byte.is_ascii() && self.pending.is_empty() {
                out.push(byte.into());
                self.since_exception += 1;
            } else {
                self.feed(&[byte], out)?;
            }
        }
        Ok(())
    }

    /// Takes one byte, or none at the end of the input.
    fn feed(&mut self, byte: &[u8], out: &mut String) -> Result<(), Malformed> {
        let (mut decoded, mut encoded, last) = ([0; 16], [0; 32], byte.is_empty());
        self.pending.extend_from_slice(byte);
        let (result, _, len) =
            self.decoder.decode_to_utf8_without_replacement(byte, &mut decoded, last);
        let text = std::str::from_utf8(&decoded[..len]).map_err(|_| Malformed)?;
        if result != DecoderResult::InputEmpty {
            return Err(Malformed);
        }
        if text.is_empty() && !last {
            return Ok(());
        }
        out.push_str(text);
        let (result, _, written) =
            self.encoder.encode_from_utf8_without_replacement(text, &mut encoded, last);
        if result == EncoderResult::InputEmpty && encoded[..written] == self.pending {
            self.since_exception += len as u64;
        } else {
            let (passed, bytes) = (std::mem::take(&mut self.since_exception), self.pending.clone());
            self.exceptions.push(Exception { passed, replaces: len as u64, bytes });
        }
        self.pending.clear();
        Ok(())
    }
}
