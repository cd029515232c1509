//! The scanning that the two grammar text forms share.

use crate::{Error, ErrorKind, Result};

/// Characters that end a bare name.
const DELIMITERS: [char; 5] = ['(', ')', ',', '#', '"'];

/// The text of a grammar file: UTF-8, or UTF-16 behind a byte-order mark.
pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed {
        let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        let error = Error::new(ErrorKind::Grammar, "a grammar must be UTF-8 text");
        return Err(error.at(&text, offset));
    }
    Ok(text.into_owned())
}

pub(crate) fn is_name_char(c: char) -> bool {
    !(c.is_whitespace() || c.is_control() || DELIMITERS.contains(&c))
}

/// A reading position in a text with one rule on each line.
pub(crate) struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: if text.starts_with('\u{feff}') { 3 } else { 0 } }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip_while(&mut self, skipped: impl Fn(char) -> bool) {
        self.at = self.text.len() - self.rest().trim_start_matches(skipped).len();
    }

    /// Skips spaces and a comment, and gives the offset of what follows them.
    pub fn offset(&mut self) -> usize {
        self.skip_while(|c| c.is_whitespace() && !matches!(c, '\n' | '\r'));
        if self.rest().starts_with('#') {
            self.skip_while(|c| !matches!(c, '\n' | '\r'));
        }
        self.at
    }

    pub fn at_line_end(&mut self) -> bool {
        self.offset();
        matches!(self.rest().as_bytes().first(), None | Some(b'\n' | b'\r'))
    }

    /// Moves to the next rule, if there is one.
    pub fn next_rule(&mut self) -> bool {
        while self.at_line_end() && self.at < self.text.len() {
            self.at += 1;
        }
        self.at < self.text.len()
    }

    pub fn eat(&mut self, token: &str) -> bool {
        self.offset();
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    pub fn name(&mut self, what: &str) -> Result<&'a str> {
        let start = self.offset();
        let rest = self.rest();
        let end =
            rest.char_indices().find(|&(at, c)| !is_name_char(c) || rest[at..].starts_with("->"));
        self.at += end.map_or(rest.len(), |(at, _)| at);
        if self.at == start {
            return Err(self.expected(what));
        }
        Ok(&self.text[start..self.at])
    }

    /// Reads `(item, item, ...)` if it comes next.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        if self.eat("(") && !self.eat(")") {
            items.push(item(self)?);
            while self.eat(",") {
                items.push(item(self)?);
            }
            if !self.eat(")") {
                return Err(self.expected("`,` or `)`"));
            }
        }
        Ok(items)
    }

    pub fn expected(&mut self, what: &str) -> Error {
        let found = match self.at_line_end() {
            true => "the end of the line".to_owned(),
            false => format!("`{}`", self.rest().chars().next().unwrap_or(' ')),
        };
        self.error(self.at, format!("expected {what}, found {found}"))
    }

    pub fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Grammar, message).at(self.text, offset)
    }
}
