//! Cutting text into tokens. quick-xml's resumable scanners find where markup ends; the bytes stay
//! with us, because they must come back exactly.

use super::chars::{is_space, plain_name_at};
use crate::Result;
use crate::xml::{Checked, Fault, fail};
use quick_xml::parser::{CommentParser, ElementParser, Parser, PiParser};

pub(in crate::xml) const CDATA_START: &str = "<![CDATA[";
pub(in crate::xml) const LATE_DECLARATION: &str =
    "there is text before the XML declaration, which must be the very first thing";

/// Text that may have more to come: the input, or an entity's replacement.
pub(in crate::xml) trait GrowingText {
    fn rest(&self) -> &str;

    /// Makes [`GrowingText::rest`] longer, unless the text has ended.
    fn fill(&mut self) -> Result<bool>;

    /// Makes `len` bytes available, if there are so many.
    fn want(&mut self, len: usize) -> Result<()> {
        while self.rest().len() < len && self.fill()? {}
        Ok(())
    }

    /// Feeds `find` all bytes from `from` on, once each, until it reports an offset.
    fn scan(
        &mut self,
        mut from: usize,
        mut find: impl FnMut(&[u8]) -> Option<usize>,
    ) -> Result<Option<usize>> {
        loop {
            if let Some(offset) = find(&self.rest().as_bytes()[from..]) {
                return Ok(Some(from + offset));
            }
            from = self.rest().len();
            if !self.fill()? {
                return Ok(None);
            }
        }
    }
}

impl GrowingText for &str {
    fn rest(&self) -> &str {
        self
    }

    fn fill(&mut self) -> Result<bool> {
        Ok(false)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::xml) enum Token {
    /// Text, references and CDATA sections, up to other markup.
    Characters,
    StartTag,
    EndTag,
    Comment,
    Pi,
    /// This is only the opening of a DOCTYPE, because the DTD reader finds its end.
    Doctype,
    End,
}

/// The token that `text` begins with, and its length. A tag that never ends takes all the rest, so
/// that checking it finds the true fault.
pub(in crate::xml) fn next_token(text: &mut impl GrowingText) -> Checked<(Token, usize)> {
    text.want(2)?;
    if text.rest().starts_with("<!") {
        text.want(CDATA_START.len())?;
    }
    let not_closed = |what| Fault::new(0, format!("this {what} is not closed"));
    let rest = text.rest();
    let (token, last) = match rest.as_bytes() {
        [] => return Ok((Token::End, 0)),
        [b'<', b'/', ..] => (Token::EndTag, text.scan(2, |bytes| memchr::memchr(b'>', bytes))?),
        [b'<', b'?', ..] => {
            let mut parser = PiParser::default();
            let last = text.scan(2, |bytes| parser.feed(bytes))?;
            (Token::Pi, Some(last.ok_or_else(|| not_closed("processing instruction"))?))
        }
        [b'<', b'!', b'-', b'-', ..] => {
            let mut parser = CommentParser::default();
            let end = text.scan(4, |bytes| parser.feed(bytes))?;
            return Ok((Token::Comment, end.ok_or_else(|| not_closed("comment"))?));
        }
        [b'<', b'!', ..] if rest.starts_with("<!DOCTYPE") => return Ok((Token::Doctype, 0)),
        [b'<', b'!', ..] if !rest.starts_with(CDATA_START) => {
            return fail(0, "`<!` must begin a comment, `<![CDATA[` or `<!DOCTYPE`, in capitals");
        }
        [b'<', b'!', ..] => return Ok((Token::Characters, characters_len(text)?)),
        [b'<', ..] => {
            let mut parser = ElementParser::default();
            (Token::StartTag, text.scan(1, |bytes| parser.feed(bytes))?)
        }
        _ => return Ok((Token::Characters, characters_len(text)?)),
    };
    Ok((token, last.map_or(text.rest().len(), |last| last + 1)))
}

fn characters_len(text: &mut impl GrowingText) -> Checked<usize> {
    let mut from = 0;
    loop {
        let Some(open) = text.scan(from, |bytes| memchr::memchr(b'<', bytes))? else {
            return Ok(text.rest().len());
        };
        text.want(open + 2)?;
        if text.rest()[open..].starts_with("<!") {
            text.want(open + CDATA_START.len())?;
        }
        if !text.rest()[open..].starts_with(CDATA_START) {
            return Ok(open);
        }
        from = open + CDATA_START.len();
        loop {
            let close = text.scan(from, |bytes| memchr::memchr(b'>', bytes))?;
            from = close.ok_or_else(|| Fault::new(open, "this CDATA section is not closed"))? + 1;
            if text.rest()[..from].ends_with("]]>") {
                break;
            }
        }
    }
}

/// Whether `text` is nothing, or markup that has begun and not ended.
pub(in crate::xml) fn is_unfinished(text: &str) -> bool {
    // A character that is cut has been replaced.
    let text = text.trim_end_matches(char::REPLACEMENT_CHARACTER);
    if let Some(comment) = text.strip_prefix("<!--") {
        return !comment.contains("-->");
    }
    let openings = ["<!--", CDATA_START, "<!DOCTYPE"];
    match text.as_bytes() {
        _ if openings.iter().any(|opening| opening.starts_with(text)) => true,
        [b'<', b'?', ..] => !text[2..].contains("?>"),
        [b'<', b'!', ..] => text.starts_with("<!DOCTYPE"),
        [b'<', tag @ ..] => !tag.contains(&b'<') && ElementParser::default().feed(tag).is_none(),
        _ => false,
    }
}

/// Whether `text` is character data that ends inside a CDATA section.
pub(in crate::xml) fn ends_in_cdata(mut text: &str) -> bool {
    while let Some(data) = text.find('<').and_then(|at| text[at..].strip_prefix(CDATA_START)) {
        let Some((_, rest)) = data.split_once("]]>") else { return true };
        text = rest;
    }
    false
}

/// The text of a whole comment token.
pub(in crate::xml) fn comment_text(token: &str) -> Checked<&str> {
    let with_dash = &token["<!--".len()..token.len() - "->".len()];
    match memchr::memmem::find(with_dash.as_bytes(), b"--") {
        Some(at) => fail(at + "<!--".len(), "`--` is not allowed inside a comment"),
        None => Ok(&with_dash[..with_dash.len() - 1]),
    }
}

/// The target of a whole processing instruction token, and all that follows it.
pub(in crate::xml) fn pi_parts(token: &str) -> Checked<(&str, &str)> {
    let target = plain_name_at(token, 2, "a processing instruction's target")?;
    if target == "xml" {
        return fail(0, LATE_DECLARATION);
    }
    if target.eq_ignore_ascii_case("xml") {
        return fail(2, format!("`{target}` is reserved; the XML declaration begins `<?xml`"));
    }
    match &token[2 + target.len()..token.len() - 2] {
        data if data.is_empty() || data.starts_with(is_space) => Ok((target, data)),
        _ => Err(Fault::expected(token, 2 + target.len(), "a space or `?>`")),
    }
}
