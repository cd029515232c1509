//! A whole file: a prolog, a root element and what follows it, and more of them when recovering.

use super::ahead::{MOST_BINDINGS, Patience};
use super::content::{ContentReader, Kept};
use super::dtd::Dtd;
use super::flaws::{Flaw, Tolerance};
use super::notes::{Expansion, Note, Original, Patch};
use super::piece::{Piece, TakePiece};
use super::tokens::markup::{GrowingText, Token, ends_in_cdata, is_unfinished, next_token};
use super::tokens::window::Window;
use super::{Checked, Fault, fail};
use crate::{ErrorKind, Options, Remedy, Result};
use std::io::Read;

const BYTES_FOR_A_BINDING: u64 = 32;

/// All that is known of a document besides its pieces.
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

pub(super) struct XmlReader<'a> {
    pub window: Window<'a>,
    pub content: ContentReader,
    pub options: &'a Options,
    take: TakePiece<'a>,
    /// The offset at which the piece at hand is long enough.
    pub piece_end: u64,
    /// The notes of entities that go with that piece.
    notes: Vec<(Note, String)>,
    /// The event of the last patch that has gone out.
    patched: u64,
    pub standalone: bool,
    pub warnings: Vec<String>,
    /// The DOCTYPE in force, which is empty if there is none, and the first node that it holds for.
    pub doctype: Option<(String, u64)>,
    pub has_root: bool,
}

pub(crate) fn read<'a>(
    input: &'a mut dyn Read,
    options: &'a Options,
    take: TakePiece<'a>,
) -> Result<Parsed> {
    let window = Window::new(input, options.encoding.as_deref(), options.recover)?;
    let is_html = looks_like_html(window.rest());
    let mut content = ContentReader::new(Dtd::default(), options.careful_tokens);
    content.dtd.entities.tolerance = Tolerance::new(options.recover);
    let mut reader = XmlReader {
        window,
        content,
        options,
        take,
        piece_end: options.piece_bytes as u64,
        notes: Vec::new(),
        patched: 0,
        standalone: false,
        warnings: Vec::new(),
        doctype: None,
        has_root: false,
    };
    let outcome = reader.documents().or_else(|fault| reader.cut_short(fault));
    outcome.map_err(|fault| match reader.window.locate_with_line(fault) {
        error if is_html && error.kind() == ErrorKind::Xml => {
            error.with_context("this looks like HTML, not XML")
        }
        error => error,
    })?;
    reader.advance(0);
    reader.note_entities();
    reader.notes.extend(reader.window.decoding.notes_before(u64::MAX));
    reader.end_piece()?;
    let XmlReader { window, content: ContentReader { dtd, .. }, mut warnings, .. } = reader;
    let input = window.decoding;
    warnings.dedup();
    warnings.extend(dtd.entities.tolerance.warnings(&input.tolerance));
    warnings.extend(dtd.entities.warning());
    let original = Original {
        len: input.bytes_read,
        checksum: input.checksum.finalize(),
        charset: input.charset,
    };
    Ok(Parsed { original, warnings })
}

/// Reads a document only to find whether it can be read.
pub(crate) fn check(input: &mut dyn Read, options: &Options) -> Result<Original> {
    read(input, options, &mut |_| Ok(())).map(|read| read.original)
}

fn looks_like_html(text: &str) -> bool {
    let start = text.trim_start().as_bytes();
    ["<!doctype html", "<html"].iter().any(|mark| {
        start.get(..mark.len()).is_some_and(|s| s.eq_ignore_ascii_case(mark.as_bytes()))
    })
}

impl XmlReader<'_> {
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
        let mut patience = Patience::default();
        loop {
            self.read_up_to(self.piece_end)?;
            if !self.content.is_inside_root() {
                return self.end_piece_if_due();
            }
            self.end_piece_and_read_ahead(&mut patience)?;
        }
    }

    /// Reads up to the first token that begins at this offset or later, or to the root's end.
    pub fn read_up_to(&mut self, end: u64) -> Checked<()> {
        while self.content.is_inside_root() && self.window.offset() < end {
            let rest = self.window.rest();
            let len = rest.floor_char_boundary((end - self.window.offset()) as usize);
            let replayed = self.content.replay(&rest[..len])?;
            self.window.advance(replayed);
            if self.window.offset() == end {
                break;
            }
            let (token, len) = self.next_token()?;
            self.content.token_to_learn(token, &self.window.rest()[..len])?;
            self.advance(len);
        }
        Ok(())
    }

    fn next_token(&mut self) -> Checked<(Token, usize)> {
        let (token, len) = next_token(&mut self.window)?;
        self.earn(len);
        Ok((token, len))
    }

    /// Raises the budget of the entities, for the input up to so many bytes past the window's place.
    pub fn earn(&mut self, len: usize) {
        let entities = &mut self.content.dtd.entities;
        entities.input_bytes = entities.input_bytes.max(self.window.input_bytes(len));
    }

    /// Reads one token outside the root, or the root's start tag.
    pub fn next(&mut self) -> Checked<()> {
        let (token, len) = self.next_token()?;
        self.content.token(token, &self.window.rest()[..len])?;
        self.advance(len);
        Ok(())
    }

    /// Hands over a piece that ends at the window's place, with these patches and all other notes so far.
    pub fn hand_over(
        &mut self,
        mut piece: Piece,
        patches: impl IntoIterator<Item = Kept>,
    ) -> Result<()> {
        for Kept { event, replaces, text } in patches {
            let passed = event - std::mem::replace(&mut self.patched, event);
            piece.notes.push((Note::Patch, Patch { passed, replaces, text: &text }.to_string()));
        }
        let offset = self.window.offset();
        piece.notes.extend(self.window.decoding.notes_before(offset).chain(self.notes.drain(..)));
        self.piece_end = offset + self.options.piece_bytes as u64;
        (self.take)(piece)
    }

    pub fn end_piece(&mut self) -> Result<()> {
        let piece = self.content.take_piece()?;
        let patches = std::mem::take(&mut self.content.patches);
        self.hand_over(piece, patches)?;
        // A piece with a new label carries all bindings, so very many of those make the pieces longer.
        self.piece_end +=
            BYTES_FOR_A_BINDING * self.content.bindings().saturating_sub(MOST_BINDINGS) as u64;
        Ok(())
    }

    pub fn end_piece_if_due(&mut self) -> Checked<()> {
        Ok(if self.window.offset() >= self.piece_end { self.end_piece() } else { Ok(()) }?)
    }

    /// Passes a token, once its flaws have their places.
    fn advance(&mut self, len: usize) {
        let tolerance = &mut self.content.dtd.entities.tolerance;
        if !tolerance.unplaced.is_empty() {
            tolerance.place(|offset| self.window.place(offset.min(len)));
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
                self.notes.push((Note::Entity, note));
            }
        }
    }

    /// Gets past a fault that is only the end of the file coming too early.
    fn cut_short(&mut self, fault: Fault) -> Checked<()> {
        let is_cut =
            self.has_root && fault.error.kind() == ErrorKind::Xml && self.window.has_ended();
        let rest = self.window.rest();
        let is_in_cdata = self.content.is_inside_root() && ends_in_cdata(rest);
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
