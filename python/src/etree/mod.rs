//! lxml's read-only calls. `gramtree/etree.py` adds what need not be fast.
//!
//! lxml has no text nodes: a text is its parent's `text` or the `tail` of the sibling before it. So
//! *items* here are the other nodes, which are elements, comments and processing instructions.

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
use pyo3::sync::PyOnceLock;

pyo3::import_exception!(gramtree._errors, UsageError);

/// An object, or `None` if there is none.
type Next<'py> = PyResult<Option<Bound<'py, PyAny>>>;

/// What `gramtree.etree` has for this crate to hand out.
struct Parts {
    element: Py<PyAny>,
    comment: Py<PyAny>,
    instruction: Py<PyAny>,
    smart_string: Py<PyAny>,
}

fn parts(py: Python<'_>) -> PyResult<&'static Parts> {
    static PARTS: PyOnceLock<Parts> = PyOnceLock::new();
    PARTS.get_or_try_init(py, || {
        let module = py.import("gramtree.etree")?;
        let get = |name| module.getattr(name).map(Bound::unbind);
        Ok(Parts {
            element: get("Element")?,
            comment: get("Comment")?,
            instruction: get("ProcessingInstruction")?,
            smart_string: get("_ElementUnicodeResult")?,
        })
    })
}
