//! A whole document: the prolog, the root element and what follows it.

use super::chars::{is_space, space_len};
use super::content::Content;
use super::dtd::{Dtd, Module, Stopped};
use super::markup::{Text, Token, next_token};
use super::notes::{Note, Original};
use super::window::Window;
use super::{Checked, Fault, Sink, declaration};
use crate::options::DtdFile;
use crate::{Error, ErrorKind, Options, Result};
use std::io::Read;

/// All that is known of a document besides what went to the sink.
pub(crate) struct Parsed {
    pub original: Original,
    pub warnings: Vec<String>,
}

struct Reader<'a, S> {
    window: Window<'a>,
    content: Content<'a, S>,
    external_dtd: Option<&'a DtdFile>,
    standalone: bool,
    warnings: Vec<String>,
}

pub(crate) fn read<'a>(
    input: &'a mut dyn Read,
    options: &'a Options,
    sink: &'a mut impl Sink,
) -> Result<Parsed> {
    let window = Window::new(input, options.encoding.as_deref())?;
    let is_html = looks_like_html(window.rest());
    let content = Content::new(sink, options.elements_only);
    let mut reader = Reader {
        window,
        content,
        external_dtd: options.dtd.as_deref(),
        standalone: false,
        warnings: Vec::new(),
    };
    reader.document().map_err(|fault| match reader.window.locate(fault) {
        error if is_html && error.kind() == ErrorKind::Xml => {
            error.with_context("this looks like HTML, not XML")
        }
        error => error,
    })?;
    let Reader { mut window, content: Content { dtd, sink, .. }, mut warnings, .. } = reader;
    warnings.extend(dtd.entities.warning());
    for exception in window.decoder.take_exceptions() {
        sink.note(Note::Exception, &exception.to_string());
    }
    for (name, expansion) in dtd.entities.values.into_sorted() {
        expansion.notes(&name).iter().for_each(|note| sink.note(Note::Entity, note));
    }
    let Window { bytes_read: len, checksum, charset, .. } = window;
    Ok(Parsed { original: Original { len, checksum: checksum.finalize(), charset }, warnings })
}

fn looks_like_html(text: &str) -> bool {
    let start = text.trim_start().as_bytes();
    ["<!doctype html", "<html"].iter().any(|mark| {
        start.get(..mark.len()).is_some_and(|s| s.eq_ignore_ascii_case(mark.as_bytes()))
    })
}

impl<S: Sink> Reader<'_, S> {
    fn document(&mut self) -> Checked<()> {
        if self.window.has_mark {
            self.content.keep("\u{feff}", 0);
        }
        self.prolog()?;
        loop {
            let (token, len) = next_token(&mut self.window)?;
            self.token(token, len)?;
            if !self.content.is_inside_root() {
                break;
            }
        }
        match self.skip_misc()? {
            Token::End => Ok(()),
            Token::StartTag => Err(Fault::new(0, "a second root element: a document has only one")),
            Token::Characters => Err(Fault::new(0, "there is text after the root element")),
            token => next_token(&mut self.window).and_then(|(_, len)| self.token(token, len)),
        }
    }

    #[inline]
    fn token(&mut self, token: Token, len: usize) -> Checked<()> {
        self.content.dtd.entities.input_bytes =
            self.content.dtd.entities.input_bytes.max(self.window.bytes_read);
        self.content.token(token, &self.window.rest()[..len])?;
        self.window.advance(len);
        Ok(())
    }

    /// Passes text that makes no node.
    fn keep(&mut self, len: usize) {
        self.content.keep(&self.window.rest()[..len], 0);
        self.window.advance(len);
    }

    /// Reads whitespace, comments and processing instructions, and says what follows them.
    fn skip_misc(&mut self) -> Checked<Token> {
        loop {
            self.window.want(1)?;
            match space_len(self.window.rest(), 0) {
                0 if self.window.rest().starts_with(|c| c != '<') => return Ok(Token::Characters),
                0 => match next_token(&mut self.window)? {
                    (token @ (Token::Comment | Token::Pi), len) => self.token(token, len)?,
                    (token, _) => return Ok(token),
                },
                len => self.keep(len),
            }
        }
    }

    /// Reads up to the root element's start tag.
    fn prolog(&mut self) -> Checked<()> {
        self.window.want("<?xml ".len())?;
        if self.window.rest().is_empty() {
            return Err(Fault::new(0, "the file is empty"));
        }
        if declaration::is_at_start(self.window.rest()) || self.window.rest().starts_with("<?xml?")
        {
            self.window.scan(0, |bytes| memchr::memchr(b'>', bytes))?;
            let declaration = declaration::check(self.window.rest(), false)?;
            self.standalone = declaration.is_standalone;
            self.content.dtd.entities.tolerance.is_version_1_1 = declaration.is_version_1_1;
            self.keep(declaration.len);
        }
        let mut token = self.skip_misc()?;
        if token == Token::Doctype {
            self.doctype()?;
            token = self.skip_misc()?;
        }
        if let Some(file) = self.external_dtd {
            self.external_subset(file)?;
        }
        let rest = self.window.rest();
        let message = match token {
            Token::End => "the file has no root element",
            Token::Characters if rest.starts_with(['{', '[']) => "this looks like JSON, not XML",
            Token::Characters
                if rest
                    .split('<')
                    .nth(1)
                    .is_some_and(|tag| tag.split(is_space).next() == Some("?xml")) =>
            {
                "there is text before the XML declaration, which must be the very first thing"
            }
            Token::Characters => "there is text before the root element; is this an XML file?",
            _ => return Ok(()),
        };
        Err(Fault::new(0, message))
    }

    /// A DOCTYPE has no simple end, so it is read anew from twice the text until it is whole.
    fn doctype(&mut self) -> Checked<()> {
        loop {
            let mut dtd = Dtd::default();
            dtd.entities.input_bytes = self.window.bytes_read;
            dtd.entities.tolerance = self.content.dtd.entities.tolerance.clone();
            let had = self.window.rest().len();
            match dtd.read_doctype(self.window.rest(), self.standalone) {
                Ok(len) => {
                    self.content.dtd = dtd;
                    self.keep(len);
                    return Ok(());
                }
                Err(Stopped { fault, needs_more }) => {
                    if !needs_more || !self.window.fill()? {
                        return Err(fault);
                    }
                    // A fault further on comes up again when the reading gets there.
                    if let Some(error) = self
                        .window
                        .want(2 * had)
                        .err()
                        .filter(|error| error.kind() == ErrorKind::Io)
                    {
                        return Err(error.into());
                    }
                }
            }
        }
    }

    fn external_subset(&mut self, file: &DtdFile) -> Checked<()> {
        let (root, dtd) = (Module::decode(&file.path, file.read())?, &mut self.content.dtd);
        dtd.entities.input_bytes = self.window.bytes_read + root.text.len() as u64;
        self.warnings.extend(dtd.read_external(root)?.map(|unread| {
            let cause =
                format!("the DTD was read only up to `%{};`: it {}", unread.name, unread.cause);
            Error::usage(cause).in_file(Some(&file.path)).to_string()
        }));
        Ok(())
    }
}
