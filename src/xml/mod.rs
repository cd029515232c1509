//! From bytes to checked nodes and back: a non-validating XML 1.0 processor with namespaces.
//!
//! The *careful reader* takes a token at a time (`reader`, `content`, `tag`), and alone judges what is
//! well-formed. Two things make it fast. `runs` recognises markup that it has read before, and `ahead` has
//! other threads read later stretches of the input. Either way the nodes come out as a `piece` at a time.

mod ahead;
mod content;
mod dtd;
mod encodings;
mod entities;
mod flaws;
mod labels;
mod layout;
mod learning;
mod namespaces;
mod notes;
mod piece;
mod prolog;
mod reader;
mod runs;
mod speller;
mod tag;
mod tokens;
mod value;

pub(crate) use encodings::charset::Charset;
pub use labels::NodeKind;
pub(crate) use labels::{
    END_OF_VALUE, Field, FieldId, FieldSource, FieldValue, INDENT_VARIANTS, Interner, Label,
    Labels, Name, NameRule, Role, ScopeId, StringId, Translator,
};
pub(crate) use layout::{ColumnId, Layout};
pub(crate) use namespaces::{XML_URI, undeclared_uri};
pub(crate) use notes::{EntityValues, Exception, Expansion, Note, Notes, Original, Patch};
pub(crate) use piece::{Piece, PieceBuilder, PieceNode, TakePiece, count_values, values_len};
pub(crate) use reader::{Parsed, check, read};
pub(crate) use runs::push_value;
pub(crate) use speller::Speller;
pub(crate) use tokens::chars::{is_name, is_name_char, is_name_start, is_space};
pub(crate) use value::{Decoded, Syntax, escape, normalise_line_ends, respell, with_pictures};

use crate::{Error, ErrorKind, Remedy, Result};

/// The most bytes in one tag, comment, DOCTYPE or text node, as spelled and as decoded.
pub(crate) const MAX_VALUE: usize = 1 << 30;

/// An error at an offset into some piece of text. Whoever knows where that text lies locates it.
#[derive(Debug)]
pub(crate) struct Fault {
    at: usize,
    error: Error,
}

type Checked<T> = Result<T, Fault>;

/// Refuses text that is not well-formed at this offset.
#[cold]
fn fail<T>(at: usize, message: impl Into<String>) -> Checked<T> {
    Err(Fault::new(at, message))
}

impl Fault {
    #[cold]
    fn new(at: usize, message: impl Into<String>) -> Self {
        Self { at, error: Error::new(ErrorKind::Xml, message) }
    }

    /// Says what should stand at `at` of `text`, and what does.
    #[cold]
    fn expected(text: &str, at: usize, what: &str) -> Self {
        let found = match text[at..].chars().next() {
            Some(c) if c.is_whitespace() => "a space".to_owned(),
            Some(c) => format!("`{c}`"),
            None => "the end of the text".to_owned(),
        };
        Self::new(at, format!("expected {what}, found {found}"))
    }

    fn with_remedy(self, remedy: Remedy) -> Self {
        Self { error: self.error.with_remedy(remedy), ..self }
    }

    fn shifted(self, offset: usize) -> Self {
        Self { at: self.at + offset, ..self }
    }

    fn moved(self, at: usize) -> Self {
        Self { at, ..self }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self { at: 0, error }
    }
}
