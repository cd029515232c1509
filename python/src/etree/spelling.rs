//! A document as it was spelled, cut into texts and markup. The XML is known to be well-formed.
//!
//! The bytes are in the document's encoding, except that UTF-16 becomes UTF-8.

use gramtree::Document;
use std::io::{self, Write};

#[derive(Clone, Copy, PartialEq)]
pub enum Markup {
    StartTag,
    EndTag,
    Comment,
    Instruction,
    /// A DOCTYPE up to its internal subset, or a declaration in that.
    Declaration,
}

/// A piece of markup, with the text before it.
pub struct XmlToken<'a> {
    /// The text may be empty. It has its references and CDATA sections.
    pub text: &'a [u8],
    pub kind: Markup,
    pub markup: &'a [u8],
}

/// What follows the first `end`.
pub fn after<'a>(bytes: &'a [u8], end: &[u8]) -> Option<&'a [u8]> {
    let at = bytes.windows(end.len()).position(|window| window[0] == end[0] && window == end)?;
    Some(&bytes[at + end.len()..])
}

/// What follows the first of `ends` that is not between quotes.
fn after_tag<'a>(mut bytes: &'a [u8], ends: &[u8]) -> Option<&'a [u8]> {
    loop {
        bytes = match bytes.split_first()? {
            (&quote @ (b'"' | b'\''), rest) => after(rest, &[quote])?,
            (byte, rest) if ends.contains(byte) => return Some(rest),
            (_, rest) => rest,
        };
    }
}

/// The token that these bytes begin with, if they hold all of it.
fn first_token(bytes: &[u8]) -> Option<XmlToken<'_>> {
    let mut inside = after(bytes, b"<")?;
    while let Some(cdata) = inside.strip_prefix(b"![") {
        inside = after(after(cdata, b"]]>")?, b"<")?;
    }
    let (kind, rest) = match inside {
        [b'/', rest @ ..] => (Markup::EndTag, after(rest, b">")?),
        [b'?', rest @ ..] => (Markup::Instruction, after(rest, b"?>")?),
        [b'!', b'-', _, rest @ ..] => (Markup::Comment, after(rest, b"-->")?),
        [b'!', _, rest @ ..] => (Markup::Declaration, after_tag(rest, b">[")?),
        _ => (Markup::StartTag, after_tag(inside.get(1..)?, b">")?),
    };
    let token = &bytes[..bytes.len() - rest.len()];
    let (text, markup) = token.split_at(bytes.len() - inside.len() - 1);
    Some(XmlToken { text, kind, markup })
}

/// Cuts the XML that is written to it. Its memory is in proportion to the longest token.
struct Tokenizer<F> {
    /// This becomes `None` when it has given false.
    visit: Option<F>,
    /// The first two bytes, which tell UTF-16.
    head: Option<[u8; 2]>,
    unread: Vec<u8>,
    /// How many bytes an unfinished token had at the last look.
    unfinished_len: usize,
}

impl<F: FnMut(XmlToken) -> bool> Write for Tokenizer<F> {
    /// The library writes whole values at a time, so no character is cut.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.head = self.head.or(bytes.first_chunk().copied());
        let narrowed = |unit_of: fn([u8; 2]) -> u16| {
            let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit_of).collect();
            String::from_utf16_lossy(&units).into_bytes()
        };
        match self.head {
            Some([0xff, 0xfe] | [_, 0]) => self.unread.extend(narrowed(u16::from_le_bytes)),
            Some([0xfe, 0xff] | [0, _]) => self.unread.extend(narrowed(u16::from_be_bytes)),
            _ => self.unread.extend(bytes),
        }
        // Waiting until a long token has doubled keeps the time linear.
        if self.unread.len() >= 2 * self.unfinished_len {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let mut read = 0;
        while let Some(token) = first_token(&self.unread[read..]) {
            read += token.text.len() + token.markup.len();
            if !self.visit.as_mut().is_some_and(|visit| visit(token)) {
                self.visit = None;
                return Err(io::ErrorKind::BrokenPipe.into());
            }
        }
        self.unread.drain(..read);
        self.unfinished_len = self.unread.len();
        Ok(())
    }
}

/// Restores the XML for as long as `visit` gives true. If it ends first, gives what follows the last token.
pub fn visit_tokens(
    document: &Document,
    visit: impl FnMut(XmlToken) -> bool,
) -> gramtree::Result<Vec<u8>> {
    let mut tokenizer =
        Tokenizer { visit: Some(visit), head: None, unread: Vec::new(), unfinished_len: 0 };
    match document.write_xml(&mut tokenizer) {
        _ if tokenizer.visit.is_none() => Ok(Vec::new()),
        written => written.map(|_| tokenizer.unread),
    }
}

/// The XML declaration, and the DOCTYPE up to its internal subset. Each is empty if there is none.
#[derive(Clone, Default)]
pub struct Prolog {
    pub declaration: Vec<u8>,
    pub doctype: Vec<u8>,
}

impl Prolog {
    pub fn of(document: &Document) -> gramtree::Result<Self> {
        let mut prolog = Self::default();
        let rest = visit_tokens(document, |XmlToken { kind, markup, .. }| {
            if markup.strip_prefix(b"<?xml").is_some_and(|rest| rest[0].is_ascii_whitespace()) {
                prolog.declaration = markup.into();
            } else if markup.starts_with(b"<!DOCTYPE") {
                prolog.doctype = markup.into();
            }
            matches!(kind, Markup::Comment | Markup::Instruction)
        })?;
        // In a recovered file, a DOCTYPE with a stray quote may never end.
        if let Some(unclosed) = after(&rest, b"<").filter(|tag| tag.starts_with(b"!DOCTYPE")) {
            prolog.doctype = [b"<", unclosed].concat();
        }
        Ok(prolog)
    }
}
