//! lxml's read-only calls. `gramtree/etree.py` adds what need not be fast.
//!
//! lxml has no text nodes: a text is its parent's `text` or the `tail` of the sibling before it. Only
//! elements, comments and processing instructions have Python objects, and count as children here.

mod attrib;
mod changes;
mod cursor;
mod element;
mod family;
mod location;
mod marks;
mod methods;
mod names;
mod opening;
mod path;
mod removal;
mod rewrite;
mod spelling;
mod tostring;
mod tree;
mod walks;
mod xpath;

pub use attrib::Attrib;
pub use cursor::Cursor;
pub use element::{Comment, Element, Instruction};
pub use opening::{open, root_of};
pub use rewrite::document_of;
pub use tostring::serialise;
pub use tree::{Provenance, Tree};
pub use walks::events;
pub use xpath::{Query, bind};

use pyo3::prelude::*;

pyo3::import_exception!(gramtree._errors, UsageError);

/// An object, or `None` if there is none.
type Next<'py> = PyResult<Option<Bound<'py, PyAny>>>;
