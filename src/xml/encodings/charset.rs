//! Character encodings: their names, and which one a document is in.

use super::aliases::web_label;
use crate::xml::tokens::chars::space_len;
use crate::xml::tokens::declaration;
use crate::{Error, ErrorKind, Remedy, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_874, WINDOWS_1252, WINDOWS_1254};

/// An encoding as XML means it. `encoding_rs` follows the web, which reads some names as Windows
/// code pages; the other variants undo that.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Charset {
    Web(&'static Encoding),
    /// An ISO 8859 part: this code page, but with control characters from 0x80 to 0x9F.
    Iso(&'static Encoding, &'static str),
    Ascii,
}

impl Charset {
    pub const UTF_8: Self = Self::Web(UTF_8);

    pub fn for_label(label: &str) -> Option<Self> {
        let known =
            |label: String| Some((Encoding::for_label_no_replacement(label.as_bytes())?, label));
        let (encoding, label) =
            known(label.to_ascii_lowercase()).or_else(|| known(web_label(label)?))?;
        let parts = [
            (WINDOWS_1252, "1252", "ISO-8859-1"),
            (WINDOWS_1254, "1254", "ISO-8859-9"),
            (WINDOWS_874, "874", "ISO-8859-11"),
        ];
        let is_meant =
            |&(page, number, _): &(_, &str, _)| page == encoding && !label.contains(number);
        Some(match parts.into_iter().find(is_meant) {
            Some(_) if label.contains("ascii") || label.starts_with("ansi") => Self::Ascii,
            Some((page, _, name)) => Self::Iso(page, name),
            None => Self::Web(encoding),
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Web(encoding) => encoding.name(),
            Self::Iso(_, name) => name,
            Self::Ascii => "US-ASCII",
        }
    }

    fn is_utf16(self) -> bool {
        self == Self::Web(UTF_16LE) || self == Self::Web(UTF_16BE)
    }

    /// The characters of bytes 0x80 to 0xFF, if each character is one byte.
    pub(in crate::xml) fn high_half(self) -> Option<[Option<char>; 128]> {
        let decode = |encoding: &'static Encoding, byte: u8| {
            encoding.decode_without_bom_handling_and_without_replacement(&[byte])?.chars().next()
        };
        let is_multibyte = matches!(self, Self::Web(encoding) if !encoding.is_single_byte());
        (!is_multibyte).then(|| {
            std::array::from_fn(|low| match (self, low as u8 | 0x80) {
                (Self::Ascii, _) => None,
                (Self::Iso(..), byte @ ..0xa0) => Some(byte.into()),
                (Self::Iso(encoding, _) | Self::Web(encoding), byte) => decode(encoding, byte),
            })
        })
    }

    /// The encoding of a document that begins with `head`, which holds its whole declaration.
    pub(in crate::xml) fn detect(head: &[u8], forced: Option<&str>) -> Result<Self> {
        let refuse = |cause: String| Error::new(ErrorKind::Xml, cause);
        let unsupported =
            |name| refuse(format!("the file is in {name}, which is not supported")).at("", 0);
        let marked = match head {
            [0, 0, 0xfe, 0xff, ..]
            | [0xff, 0xfe, 0, 0, ..]
            | [0, 0, 0, b'<', ..]
            | [b'<', 0, 0, 0, ..] => return Err(unsupported("UTF-32")),
            [0x4c, 0x6f, 0xa7, 0x94, ..] => return Err(unsupported("EBCDIC")),
            [0xef, 0xbb, 0xbf, ..] => Some(UTF_8),
            [0xff, 0xfe, ..] | [b'<', 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, b'<', ..] => Some(UTF_16BE),
            _ => None,
        };
        let by_mark = marked.map(Self::Web);
        if let Some(label) = forced {
            let forced = Self::for_label(label)
                .ok_or_else(|| Error::usage(format!("unknown encoding `{label}`")))?;
            let utf16_mark = by_mark.filter(|mark| mark.is_utf16() && forced.is_utf16());
            return Ok(utf16_mark.unwrap_or(forced));
        }
        let (text, _) = marked.unwrap_or(UTF_8).decode_with_bom_removal(head);
        // Space before the declaration is a fault that can be recovered from.
        let start = space_len(&text, 0);
        let Some((at, label)) = declaration::encoding(&text[start..]) else {
            return Ok(by_mark.unwrap_or(Self::UTF_8));
        };
        let refuse_label =
            |cause| refuse(cause).at(&text, start + at).with_remedy(Remedy::Encoding);
        let declared = Self::for_label(label)
            .ok_or_else(|| refuse_label(format!("unknown encoding `{label}`")))?;
        let actual = match by_mark {
            Some(mark) if mark == declared || (mark.is_utf16() && declared.is_utf16()) => {
                return Ok(mark);
            }
            None if !declared.is_utf16() => return Ok(declared),
            Some(mark) => mark.name(),
            None => "an 8-bit encoding",
        };
        Err(refuse_label(format!(
            "the bytes contradict the declaration: it says {label}, but the file is in {actual}"
        )))
    }
}
