//! Values are kept as they were spelled. This decodes them, and spells decoded ones again.

use super::chars::{is_char, name_at};
use super::flaws::Flaw;
use super::markup::CDATA_START;
use super::{Checked, Fault, MAX_VALUE};
use crate::support::id::HashMap;
use crate::{Error, Result};
use std::borrow::Cow;

/// What an entity without markup stands for, fully expanded.
#[derive(Default)]
pub(crate) struct Expansion {
    pub in_text: String,
    pub in_attribute: String,
}

/// The entities that values refer to. A reference to any other stays as it is written.
pub(crate) type EntityValues = HashMap<Box<str>, Expansion>;

/// A stretch of character data or of an attribute's value.
pub(super) enum Piece<'a> {
    Literal(&'a str),
    Cdata(&'a str),
    /// A character reference, or one of the five predefined entities.
    Char(char),
    Entity(&'a str),
    /// What is read as this character, where the flaw is tolerated.
    Flawed(char, Flaw),
}

/// The piece at `at`, and its end. In an attribute's value, `<` must have been ruled out.
#[inline]
pub(super) fn piece_at(text: &str, at: usize) -> Checked<(Piece<'_>, usize)> {
    let rest = &text[at..];
    match memchr::memchr2(b'&', b'<', rest.as_bytes()).unwrap_or(rest.len()) {
        0 if rest.starts_with('&') => reference_at(text, at),
        0 => {
            let (data, _) =
                (rest.strip_prefix(CDATA_START).and_then(|data| data.split_once("]]>")))
                    .ok_or_else(|| Fault::new(at, "`<` is not allowed here; write `&lt;`"))?;
            Ok((Piece::Cdata(data), at + CDATA_START.len() + data.len() + "]]>".len()))
        }
        len => Ok((Piece::Literal(&rest[..len]), at + len)),
    }
}

/// The reference whose `&` is at `at`, and its end.
pub(super) fn reference_at(text: &str, at: usize) -> Checked<(Piece<'_>, usize)> {
    if let Some(number) = text[at + 1..].strip_prefix('#') {
        let (radix, digits) = number.strip_prefix('x').map_or((10, number), |digits| (16, digits));
        let rest = digits.trim_start_matches(|c: char| c.is_digit(radix));
        let (digits, end) = (&digits[..digits.len() - rest.len()], text.len() - rest.len());
        if digits.is_empty() || !rest.starts_with(';') {
            return Err(Fault::new(at, "a character reference looks like `&#38;` or `&#x26;`"));
        }
        let piece = match u32::from_str_radix(digits, radix).ok().and_then(char::from_u32) {
            Some(c) if is_char(c) => Piece::Char(c),
            Some(c @ '\u{1}'..' ') => Piece::Flawed(c, Flaw::ControlReference),
            _ => Piece::Flawed(char::REPLACEMENT_CHARACTER, Flaw::ForbiddenReference),
        };
        return Ok((piece, end + 1));
    }
    let name =
        name_at(text, at + 1, "").ok().filter(|name| text[at + 1 + name.len()..].starts_with(';'));
    let name = name.ok_or_else(|| {
        Fault::new(at, "`&` must begin a reference that ends in `;`; write `&amp;`")
    })?;
    let piece = match name {
        "amp" => Piece::Char('&'),
        "lt" => Piece::Char('<'),
        "gt" => Piece::Char('>'),
        "quot" => Piece::Char('"'),
        "apos" => Piece::Char('\''),
        _ => Piece::Entity(name),
    };
    Ok((piece, at + name.len() + 2))
}

pub(crate) fn normalise_line_ends(text: &str) -> Cow<'_, str> {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

pub(super) fn spaces_for_whitespace(text: &str) -> Cow<'_, str> {
    const WHITESPACE: [char; 3] = ['\t', '\n', '\r'];
    if text.contains(WHITESPACE) { text.replace(WHITESPACE, " ").into() } else { text.into() }
}

/// Hands the decoded parts of a spelled value to `take`.
fn for_each_part<'e>(
    raw: &str,
    in_attribute: bool,
    entities: &impl Fn() -> Result<&'e EntityValues>,
    mut take: impl FnMut(&str),
) -> Result<()> {
    let mut at = 0;
    while at < raw.len() {
        let (piece, end) =
            piece_at(raw, at).map_err(|_| Error::damaged("a value is not well-formed"))?;
        match piece {
            Piece::Literal(text) if in_attribute => {
                take(&spaces_for_whitespace(&normalise_line_ends(text)))
            }
            Piece::Literal(text) | Piece::Cdata(text) => take(&normalise_line_ends(text)),
            Piece::Char(c) | Piece::Flawed(c, _) => take(c.encode_utf8(&mut [0; 4])),
            Piece::Entity(name) => take(match entities()?.get(name) {
                Some(expansion) if in_attribute => &expansion.in_attribute,
                Some(expansion) => &expansion.in_text,
                None => &raw[at..end],
            }),
        }
        at = end;
    }
    Ok(())
}

fn decode<'e>(
    raw: &str,
    in_attribute: bool,
    entities: impl Fn() -> Result<&'e EntityValues>,
) -> Result<String> {
    // Measured first, so that references cannot make us allocate past the limit.
    let mut len = 0usize;
    for_each_part(raw, in_attribute, &entities, |part| len = len.saturating_add(part.len()))?;
    if len > MAX_VALUE {
        return Err(Error::limit("a value is longer than 1 GiB once its entities are expanded"));
    }
    let mut decoded = String::with_capacity(len);
    for_each_part(raw, in_attribute, &entities, |part| decoded.push_str(part))?;
    Ok(decoded)
}

/// A text node's value. `entities` is only called if the text refers to one.
#[inline]
pub(crate) fn decode_text<'r, 'e>(
    raw: &'r str,
    entities: impl Fn() -> Result<&'e EntityValues>,
) -> Result<Cow<'r, str>> {
    match memchr::memchr3(b'&', b'<', b'\r', raw.as_bytes()) {
        None => Ok(raw.into()),
        Some(_) => Ok(decode(raw, false, entities)?.into()),
    }
}

/// An attribute's normalised value. A `tokenized` one has a declared type other than CDATA.
#[inline]
pub(crate) fn decode_attribute<'r, 'e>(
    raw: &'r str,
    tokenized: bool,
    entities: impl Fn() -> Result<&'e EntityValues>,
) -> Result<Cow<'r, str>> {
    let is_plain = raw.bytes().all(|byte| byte >= b' ' && byte != b'&');
    let value: Cow<str> = if is_plain { raw.into() } else { decode(raw, true, entities)?.into() };
    if tokenized && value.contains(' ') {
        return Ok(value
            .split(' ')
            .filter(|token| !token.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
            .into());
    }
    Ok(value)
}

/// XML 1.0 has no spelling for the control characters, so these stand in for them.
const CONTROL_PICTURES: &str = "␀␁␂␃␄␅␆␇␈␉␊␋␌␍␎␏␐␑␒␓␔␕␖␗␘␙␚␛␜␝␞␟";

/// Appends a spelling of `text` that reads back as `text`, in content or between double quotes.
pub(crate) fn escape(text: &str, in_attribute: bool, out: &mut String) {
    let mut plain = 0;
    for (at, byte) in text.bytes().enumerate() {
        let reference = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'\r' => "&#13;",
            b'"' if in_attribute => "&quot;",
            b'\n' if in_attribute => "&#10;",
            b'\t' if in_attribute => "&#9;",
            b'\n' | b'\t' | b' '.. => continue,
            _ => &CONTROL_PICTURES[3 * usize::from(byte)..][..3],
        };
        out.push_str(&text[plain..at]);
        out.push_str(reference);
        plain = at + 1;
    }
    out.push_str(&text[plain..]);
}
