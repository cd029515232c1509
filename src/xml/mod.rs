//! From bytes to checked nodes and back: a non-validating XML 1.0 processor with namespaces.

mod content;
mod dtd;
mod encodings;
mod entities;
mod flaws;
mod labels;
mod layout;
mod namespaces;
mod notes;
mod prolog;
mod reader;
mod speller;
mod tag;
mod tokens;
mod value;

pub(crate) use encodings::charset::Charset;
pub use labels::NodeKind;
pub(crate) use labels::{
    END_OF_VALUE, Field, FieldId, FieldSource, INDENT_VARIANTS, Interner, Label, Labels, Name,
    NameRule, Role, ScopeId, StringId, Translator,
};
pub(crate) use layout::{ColumnId, Layout};
pub(crate) use namespaces::{XML_URI, undeclared_uri};
pub(crate) use notes::{EntityValues, Exception, Expansion, Note, Notes, Original, Patch};
pub(crate) use reader::{check, read};
pub(crate) use speller::Speller;
pub(crate) use tokens::chars::{is_name, is_name_char, is_name_start, is_space};
pub(crate) use value::{Decoded, Syntax, escape, normalise_line_ends, respell, with_pictures};

use crate::tree::LabelId;
use crate::{Error, ErrorKind, Remedy, Result};

/// The most bytes in one tag, comment, DOCTYPE or text node, as spelled and as decoded.
pub(crate) const MAX_VALUE: usize = 1 << 30;

/// Takes the nodes below the document node in document order.
pub(crate) trait Sink {
    /// The table that the labels of elements are added to.
    fn interner(&mut self) -> &mut Interner;

    /// `values` are the tag's values as spelled, each ended by [`END_OF_VALUE`].
    fn open(&mut self, label: LabelId, values: &str) -> Result<()>;

    fn close(&mut self) -> Result<()>;

    /// A text, a comment or a processing instruction with this `target`, as spelled.
    fn leaf(&mut self, role: Role, target: &str, value: &str) -> Result<()>;

    fn note(&mut self, kind: Note, text: &str);
}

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
