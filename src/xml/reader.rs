//! A whole file: a prolog, a root element and what follows it, and more of them when recovering.

use super::content::ContentReader;
use super::flaws::{Flaw, Tolerance};
use super::labels::{Interner, Role};
use super::notes::{Expansion, Note, Original};
use super::tokens::markup::{GrowingText, Token, ends_in_cdata, is_unfinished, next_token};
use super::tokens::window::Window;
use super::{Checked, Fault, Sink, fail};
use crate::options::DtdFile;
use crate::tree::LabelId;
use crate::{ErrorKind, Options, Remedy, Result};
use std::io::Read;

/// All that is known of a document besides what went to the sink.
pub(crate) struct Parsed {
    pub original: Original,
    pub warnings: Vec<String>,
}

/// What follows the space, comments and instructions outside a root element.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Next {
    Declaration,
    Token(Token),
}

pub(super) struct XmlReader<'a, S> {
    pub window: Window<'a>,
    pub content: ContentReader<'a, S>,
    pub external_dtd: Option<&'a DtdFile>,
    pub standalone: bool,
    pub warnings: Vec<String>,
    /// The DOCTYPE in force, which is empty if there is none, and the first node that it holds for.
    pub doctype: Option<(String, u64)>,
    pub has_root: bool,
}

pub(crate) fn read<'a>(
    input: &'a mut dyn Read,
    options: &'a Options,
    sink: &'a mut impl Sink,
) -> Result<Parsed> {
    let window = Window::new(input, options.encoding.as_deref(), options.recover)?;
    let is_html = looks_like_html(window.rest());
    let mut content = ContentReader::new(sink, options.elements_only);
    content.dtd.entities.tolerance = Tolerance::new(options.recover);
    let mut reader = XmlReader {
        window,
        content,
        external_dtd: options.dtd.as_deref(),
        standalone: false,
        warnings: Vec::new(),
        doctype: None,
        has_root: false,
    };
    let outcome = reader.documents().or_else(|fault| reader.cut_short(fault));
    outcome.map_err(|fault| match reader.window.locate(fault) {
        error if is_html && error.kind() == ErrorKind::Xml => {
            error.with_context("this looks like HTML, not XML")
        }
        error => error,
    })?;
    reader.advance(0);
    reader.note_entities();
    let XmlReader { window, content: ContentReader { dtd, .. }, mut warnings, .. } = reader;
    warnings.dedup();
    warnings.extend(dtd.entities.tolerance.warnings(&window.tolerance));
    warnings.extend(dtd.entities.warning());
    let Window { bytes_read: len, checksum, charset, .. } = window;
    Ok(Parsed { original: Original { len, checksum: checksum.finalize(), charset }, warnings })
}

/// Reads a document only to find whether it can be read.
pub(crate) fn check(input: &mut dyn Read, options: &Options) -> Result<Original> {
    read(input, options, &mut Nowhere::default()).map(|read| read.original)
}

#[derive(Default)]
struct Nowhere(Interner);

impl Sink for Nowhere {
    fn interner(&mut self) -> &mut Interner {
        &mut self.0
    }

    fn open(&mut self, _: LabelId, _: &str) -> Result<()> {
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }

    fn leaf(&mut self, _: Role, _: &str, _: &str) -> Result<()> {
        Ok(())
    }

    fn note(&mut self, _: Note, _: &str) {}
}

fn looks_like_html(text: &str) -> bool {
    let start = text.trim_start().as_bytes();
    ["<!doctype html", "<html"].iter().any(|mark| {
        start.get(..mark.len()).is_some_and(|s| s.eq_ignore_ascii_case(mark.as_bytes()))
    })
}

impl<S: Sink> XmlReader<'_, S> {
    pub fn tolerance(&mut self) -> &mut Tolerance {
        &mut self.content.dtd.entities.tolerance
    }

    fn documents(&mut self) -> Checked<()> {
        if self.window.has_mark {
            self.content.keep("\u{feff}", 0);
        }
        self.first_prolog()?;
        loop {
            self.root()?;
            let next = self.skip_misc()?;
            let cause = match next {
                Next::Token(Token::End) => return Ok(()),
                Next::Token(Token::StartTag) => "a second root element: a document has only one",
                Next::Declaration | Next::Token(Token::Doctype) => "a second document begins here",
                Next::Token(Token::Characters) => {
                    return fail(0, "there is text after the root element");
                }
                Next::Token(_) => return self.next(),
            };
            self.tolerance().admit_at(Flaw::SeveralRoots, 0, || cause.into())?;
            self.advance(0);
            if next != Next::Token(Token::StartTag) {
                self.prolog()?;
            }
        }
    }

    fn root(&mut self) -> Checked<()> {
        self.next()?;
        self.has_root = true;
        while self.content.is_inside_root() {
            self.next()?;
        }
        Ok(())
    }

    /// Reads one token.
    pub fn next(&mut self) -> Checked<()> {
        let (token, len) = next_token(&mut self.window)?;
        let entities = &mut self.content.dtd.entities;
        entities.input_bytes = entities.input_bytes.max(self.window.bytes_read);
        self.content.token(token, &self.window.rest()[..len])?;
        self.advance(len);
        Ok(())
    }

    /// Passes a token, once its flaws have their places.
    fn advance(&mut self, len: usize) {
        let tolerance = &mut self.content.dtd.entities.tolerance;
        if !tolerance.unplaced.is_empty() {
            tolerance.place(|offset| self.window.place(offset.min(len)));
        }
        if self.window.has_notes() {
            self.window.hand_over_notes(self.content.sink);
        }
        self.window.advance(len);
    }

    /// Passes text that makes no node.
    pub fn keep(&mut self, len: usize) {
        self.content.keep(&self.window.rest()[..len], 0);
        self.advance(len);
    }

    /// Hands over the entities that values have referred to under the DOCTYPE in force.
    pub fn note_entities(&mut self) {
        let first_node = self.doctype.as_ref().map_or(0, |&(_, first_node)| first_node);
        let values = std::mem::take(&mut self.content.dtd.entities.values);
        for (name, expansion) in values.into_sorted() {
            for note in (Expansion { first_node, ..expansion }).notes(&name) {
                self.content.sink.note(Note::Entity, &note);
            }
        }
    }

    /// Gets past a fault that is only the end of the file coming too early.
    fn cut_short(&mut self, fault: Fault) -> Checked<()> {
        let rest = self.window.rest();
        let is_in_cdata = self.content.is_inside_root() && ends_in_cdata(rest);
        let is_cut =
            self.has_root && fault.error.kind() == ErrorKind::Xml && self.window.has_ended();
        if !is_cut || !(is_in_cdata || is_unfinished(rest)) {
            return Err(fault);
        }
        let len = rest.len();
        if self.tolerance().admit_at(Flaw::CutShort, len, String::new).is_err() {
            return Err(fault.with_remedy(Remedy::Recover));
        }
        self.content.cut_short(self.window.rest(), is_in_cdata)?;
        self.advance(len);
        Ok(())
    }
}
