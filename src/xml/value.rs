//! Values are kept as they were spelled. This decodes them, and spells decoded ones again.

use super::flaws::BadReference;
use super::notes::EntityValues;
use super::tokens::chars::{is_char, is_name_start, is_space, name_chars};
use super::tokens::markup::CDATA_START;
use super::{Checked, Fault, MAX_VALUE};
use crate::{Error, Result};
use std::borrow::Cow;
use std::ops::Range;

/// A stretch of character data or of an attribute's value.
pub(super) enum Fragment<'a> {
    Literal(&'a str),
    Cdata(&'a str),
    /// A character reference, or one of the five predefined entities.
    Char(char),
    Entity(&'a str),
    /// What is read as this character, where the flaw is tolerated.
    Flawed(char, BadReference),
}

/// The fragment at `at`, and its end. In an attribute's value, `<` must have been ruled out.
#[inline]
pub(super) fn fragment_at(text: &str, at: usize) -> Checked<(Fragment<'_>, usize)> {
    let rest = &text[at..];
    match memchr::memchr2(b'&', b'<', rest.as_bytes()).unwrap_or(rest.len()) {
        0 if rest.starts_with('&') => Ok(reference_at(text, at)),
        0 => {
            let (data, _) =
                (rest.strip_prefix(CDATA_START).and_then(|data| data.split_once("]]>")))
                    .ok_or_else(|| Fault::new(at, "`<` is not allowed here; write `&lt;`"))?;
            Ok((Fragment::Cdata(data), at + CDATA_START.len() + data.len() + "]]>".len()))
        }
        len => Ok((Fragment::Literal(&rest[..len]), at + len)),
    }
}

/// The number of the character reference at `at`, and its end.
fn number_at(text: &str, at: usize) -> Option<(u32, usize)> {
    let number = text[at..].strip_prefix("&#")?;
    let (radix, digits) = number.strip_prefix('x').map_or((10, number), |digits| (16, digits));
    let rest = digits.trim_start_matches(|c: char| c.is_digit(radix));
    let digits = &digits[..digits.len() - rest.len()];
    if digits.is_empty() || !rest.starts_with(';') {
        return None;
    }
    Some((u32::from_str_radix(digits, radix).unwrap_or(u32::MAX), text.len() - rest.len() + 1))
}

fn character_at(text: &str, at: usize) -> (Fragment<'_>, usize) {
    let Some((number, end)) = number_at(text, at) else {
        return (Fragment::Flawed('&', BadReference::NoNumber), at + 1);
    };
    let pair = || {
        let (low, end) = number_at(text, end).filter(|_| (0xd800..0xdc00).contains(&number))?;
        let joined = char::decode_utf16([number as u16, low.try_into().ok()?]).next()?.ok()?;
        Some((Fragment::Flawed(joined, BadReference::SurrogatePair), end))
    };
    match char::from_u32(number) {
        Some(c) if is_char(c) => (Fragment::Char(c), end),
        Some(c @ '\u{1}'..' ') => (Fragment::Flawed(c, BadReference::Control), end),
        _ => pair().unwrap_or((
            Fragment::Flawed(char::REPLACEMENT_CHARACTER, BadReference::Forbidden),
            end,
        )),
    }
}

/// The reference whose `&` is at `at`, and its end.
pub(super) fn reference_at(text: &str, at: usize) -> (Fragment<'_>, usize) {
    if text[at + 1..].starts_with('#') {
        return character_at(text, at);
    }
    let name = name_chars(&text[at + 1..]);
    if !name.starts_with(is_name_start) || !text[at + 1 + name.len()..].starts_with(';') {
        return (Fragment::Flawed('&', BadReference::NoName), at + 1);
    }
    let fragment = match name {
        "amp" => Fragment::Char('&'),
        "lt" => Fragment::Char('<'),
        "gt" => Fragment::Char('>'),
        "quot" => Fragment::Char('"'),
        "apos" => Fragment::Char('\''),
        _ => Fragment::Entity(name),
    };
    (fragment, at + name.len() + 2)
}

/// The refusal of a text or a value that passes [`MAX_VALUE`].
#[cold]
pub(super) fn too_long(what: &str) -> Error {
    Error::limit(format!("a {what} is longer than 1 GiB once its entities are expanded"))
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

/// How a stored value is read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Syntax {
    Verbatim,
    Attribute,
    /// The value of an attribute with a declared type other than CDATA.
    Tokens,
    Text,
    Comment,
    Pi,
}

pub(crate) enum Decoded<'e> {
    /// The value is this range of the spelling.
    Range(Range<usize>),
    Entity(&'e str),
    Owned(String),
}

impl<'e> Decoded<'e> {
    pub fn into_cow(self, spelled: &'e str) -> Cow<'e, str> {
        match self {
            Self::Range(range) => spelled[range].into(),
            Self::Entity(text) => text.into(),
            Self::Owned(text) => text.into(),
        }
    }
}

impl Syntax {
    pub fn of_attribute(tokenized: bool) -> Self {
        if tokenized { Self::Tokens } else { Self::Attribute }
    }

    fn is_attribute(self) -> bool {
        matches!(self, Self::Attribute | Self::Tokens)
    }

    /// Visits the bytes without which a value is the same as its spelling, in no order.
    pub fn for_each_special(self, bytes: &[u8], visit: impl FnMut(usize)) {
        use memchr::{memchr_iter, memchr2_iter, memchr3_iter};
        let breaks = || memchr3_iter(b'\t', b'\n', b'\r', bytes);
        match self {
            Self::Verbatim => {}
            Self::Attribute => breaks().chain(memchr_iter(b'&', bytes)).for_each(visit),
            Self::Tokens | Self::Pi => {
                breaks().chain(memchr2_iter(b'&', b' ', bytes)).for_each(visit)
            }
            Self::Text => memchr3_iter(b'&', b'<', b'\r', bytes).for_each(visit),
            Self::Comment => memchr_iter(b'\r', bytes).for_each(visit),
        }
    }

    /// The value that `spelled` has at the node with this index.
    pub fn decode<'e>(
        self,
        spelled: &str,
        entities: &'e EntityValues,
        node: u64,
    ) -> Result<Decoded<'e>> {
        let literal = |range: Range<usize>| match normalise_line_ends(&spelled[range.clone()]) {
            Cow::Borrowed(_) => Decoded::Range(range),
            Cow::Owned(text) => Decoded::Owned(text),
        };
        let len = spelled.len();
        match self {
            Self::Verbatim => return Ok(Decoded::Range(0..len)),
            Self::Comment => return Ok(literal(0..len)),
            Self::Pi => return Ok(literal(len - spelled.trim_start_matches(is_space).len()..len)),
            _ => {}
        }
        // Many values are one reference or one CDATA section, and need no copy.
        match fragment_at(spelled, 0) {
            Ok((Fragment::Cdata(data), end)) if end == len => {
                return Ok(literal(CDATA_START.len()..CDATA_START.len() + data.len()));
            }
            Ok((Fragment::Entity(name), end)) if end == len && self != Self::Tokens => {
                if let Some(text) = self.expansion(name, entities, node) {
                    return Ok(Decoded::Entity(text));
                }
            }
            _ => {}
        }
        // The value is measured first, so that references cannot make us allocate past the limit.
        let mut len = 0usize;
        self.for_each_part(spelled, entities, node, |part, _| {
            len = len.saturating_add(part.len())
        })?;
        if len > MAX_VALUE {
            return Err(too_long("value"));
        }
        let mut value = String::with_capacity(len);
        self.for_each_part(spelled, entities, node, |part, _| value.push_str(part))?;
        if self == Self::Tokens {
            value =
                value.split(' ').filter(|token| !token.is_empty()).collect::<Vec<_>>().join(" ");
        }
        Ok(Decoded::Owned(value))
    }

    fn expansion<'e>(self, name: &str, entities: &'e EntityValues, node: u64) -> Option<&'e str> {
        let expansion = entities.get(name, node)?;
        Some(if self.is_attribute() { &expansion.in_attribute } else { &expansion.in_text })
    }

    /// Hands the decoded parts of a spelled value to `take`, and says which come from an entity.
    fn for_each_part(
        self,
        spelled: &str,
        entities: &EntityValues,
        node: u64,
        mut take: impl FnMut(&str, bool),
    ) -> Result<()> {
        let mut at = 0;
        while at < spelled.len() {
            let (fragment, end) = fragment_at(spelled, at)
                .map_err(|_| Error::damaged("a value is not well-formed"))?;
            match fragment {
                Fragment::Literal(text) if self.is_attribute() => {
                    take(&spaces_for_whitespace(&normalise_line_ends(text)), false)
                }
                Fragment::Literal(text) | Fragment::Cdata(text) => {
                    take(&normalise_line_ends(text), false)
                }
                Fragment::Char(c) | Fragment::Flawed(c, _) => {
                    take(c.encode_utf8(&mut [0; 4]), false)
                }
                Fragment::Entity(name) => {
                    take(self.expansion(name, entities, node).unwrap_or(&spelled[at..end]), true)
                }
            }
            at = end;
        }
        Ok(())
    }
}

/// Like decoding and then [`escape`], but the references that were kept as written stay references.
///
/// A [`Syntax::Verbatim`] value is an attribute's default, which is decoded already.
pub(crate) fn respell(
    spelled: &str,
    syntax: Syntax,
    entities: &EntityValues,
    node: u64,
    out: &mut String,
) -> Result<()> {
    let mut push = |text: &str, has_references: bool| {
        let in_attribute = syntax != Syntax::Text;
        let mut done = 0;
        for at in memchr::memchr_iter(b'&', text.as_bytes()).filter(|_| has_references) {
            let name = name_chars(&text[at + 1..]);
            let is_whole = text[at + 1 + name.len()..].starts_with(';');
            if is_whole && entities.get(name, node).is_some_and(|entity| entity.is_kept) {
                escape(&text[done..at], in_attribute, out);
                out.push('&');
                done = at + 1;
            }
        }
        escape(&text[done..], in_attribute, out);
    };
    match syntax {
        Syntax::Text | Syntax::Attribute => syntax.for_each_part(spelled, entities, node, push)?,
        _ => push(&syntax.decode(spelled, entities, node)?.into_cow(spelled), true),
    }
    Ok(())
}

/// XML 1.0 has no spelling for the control characters, so these stand in for them.
const CONTROL_PICTURES: &str = "␀␁␂␃␄␅␆␇␈␉␊␋␌␍␎␏␐␑␒␓␔␕␖␗␘␙␚␛␜␝␞␟";

/// The text with pictures for its control characters, for a comment or a processing instruction.
pub(crate) fn with_pictures(text: &str) -> impl Iterator<Item = char> {
    let picture = |c: char| CONTROL_PICTURES.chars().nth(c as usize).unwrap_or(c);
    text.chars().map(move |c| if c >= ' ' || is_space(c) { c } else { picture(c) })
}

/// Appends a spelling of `text` that reads back as `text`, in content or between double quotes.
#[inline]
pub(crate) fn escape(text: &str, in_attribute: bool, out: &mut String) {
    // A bit for each byte that is spelled otherwise; all of them are below 63.
    const IN_ATTRIBUTE: u64 = 0xffff_ffff | 1 << b'"' | 1 << b'&' | 1 << b'<' | 1 << b'>';
    const IN_CONTENT: u64 = IN_ATTRIBUTE & !(1 << b'"' | 1 << b'\n' | 1 << b'\t');
    let changed = if in_attribute { IN_ATTRIBUTE } else { IN_CONTENT };
    match text.bytes().any(|byte| changed >> byte.min(63) & 1 == 1) {
        true => escape_bytes(text, in_attribute, out),
        false => out.push_str(text),
    }
}

impl super::NodeKind {
    /// Appends the spelling of a node's value, or for an element that of an attribute's value.
    /// It is for the Python package, and no part of the API.
    #[doc(hidden)]
    #[inline]
    pub fn push_escaped(self, value: &str, out: &mut String) {
        match self {
            Self::Comment | Self::ProcessingInstruction => out.extend(with_pictures(value)),
            _ => escape(value, self == Self::Element, out),
        }
    }
}

fn escape_bytes(text: &str, in_attribute: bool, out: &mut String) {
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
