//! The character classes of XML 1.0, fifth edition.

use crate::xml::{Checked, Fault, fail};

pub(crate) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

/// The length of the whitespace at `at`.
pub(in crate::xml) fn space_len(text: &str, at: usize) -> usize {
    text.as_bytes()[at..].iter().take_while(|&&byte| is_space(byte.into())).count()
}

pub(in crate::xml) fn is_char(c: char) -> bool {
    (c >= ' ' || is_space(c)) && !matches!(c, '\u{fffe}' | '\u{ffff}')
}

/// The first character that no XML document may hold, and its offset.
pub(crate) fn first_illegal(text: &str) -> Option<(usize, char)> {
    let bytes = text.as_bytes();
    // A fold with no early exit is vectorised.
    let control =
        bytes.iter().fold(false, |found, &b| found | (b < 0x20 && b != 9 && b != 10 && b != 13));
    let noncharacter = || {
        memchr::memchr_iter(0xef, bytes).any(|at| bytes[at + 1] == 0xbf && bytes[at + 2] >= 0xbe)
    };
    if control || noncharacter() { text.char_indices().find(|&(_, c)| !is_char(c)) } else { None }
}

pub(crate) const fn is_name_start(c: char) -> bool {
    matches!(c, 'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}'
        | '\u{f8}'..='\u{2ff}' | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}'..='\u{200d}'
        | '\u{2070}'..='\u{218f}' | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}'
        | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}' | '\u{10000}'..='\u{effff}')
}

pub(crate) const fn is_name_char(c: char) -> bool {
    is_name_start(c)
        || matches!(c, '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
}

const ASCII_NAME_BYTES: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] = is_name_char(byte as u8 as char);
        byte += 1;
    }
    table
};

/// The name characters that `text` begins with.
pub(in crate::xml) fn name_chars(text: &str) -> &str {
    let ascii = text.bytes().take_while(|&byte| ASCII_NAME_BYTES[usize::from(byte)]).count();
    if text.as_bytes().get(ascii).is_none_or(u8::is_ascii) {
        return &text[..ascii];
    }
    &text[..text.len() - text[ascii..].trim_start_matches(is_name_char).len()]
}

/// The name at `at`, which is `what` in the message if there is none.
pub(in crate::xml) fn name_at<'a>(text: &'a str, at: usize, what: &str) -> Checked<&'a str> {
    let name = name_chars(&text[at..]);
    if name.starts_with(is_name_start) { Ok(name) } else { Err(Fault::expected(text, at, what)) }
}

/// Namespaces allow no colon in the names of entities, notations and processing instructions.
pub(in crate::xml) fn plain_name_at<'a>(text: &'a str, at: usize, what: &str) -> Checked<&'a str> {
    match name_at(text, at, what)? {
        name if name.contains(':') => fail(at, format!("{what} cannot contain a colon: `{name}`")),
        name => Ok(name),
    }
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(is_name_start) && name_chars(text).len() == text.len()
}
