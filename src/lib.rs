//! Compress XML into a tree grammar, and read and query it without unpacking.
//!
//! A [`Document`] holds XML as a straight-line tree grammar plus compressed columns of values. A
//! [`Cursor`] steps to a parent, child or sibling in constant time, through the tableaux of Maneth and
//! Peternek. A [`Node`] reads it as a DOM's would, without the tableaux, and its moves are constant only
//! [on average and nearby](Node#costs). So are the reads of a value, by either. A saved `.gtree` file
//! opens quickly and gives the XML back byte for byte.
//!
//! ```
//! use gramtree::{Document, Options};
//!
//! let xml = "<shelf><book year='1815'>Emma</book><book year='1847'>Jane Eyre</book></shelf>";
//! let doc = Document::from_xml(xml.as_bytes(), Options::new())?;
//!
//! let book = doc.descendants().find(|node| node.has_tag_name("book")).unwrap();
//! assert_eq!(book.attribute("year")?.as_deref(), Some("1815"));
//! assert_eq!(book.next_sibling().unwrap().string_value()?, "Jane Eyre");
//!
//! let mut restored = Vec::new();
//! doc.write_xml(&mut restored)?;
//! assert_eq!(restored, xml.as_bytes());
//! # Ok::<(), gramtree::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Open XML, a `.gtree` or a `.g` grammar, and read it | [`Document`], [`Node`], [`Options`] |
//! | Step in constant time, and read values on the way | [`Cursor`] |
//! | Evaluate XPath 1.0 | [`XPath`], [`Rows`] |
//! | Read, convert or restore a folder, a tar, a ZIP or a 7z file | [`Corpus`] |
//! | Make a typed table of the records, or related ones of all, with the feature `arrow` | `Table`, `Tables` |
//! | Keep many documents in one file | [`ArchiveWriter`], [`Archive`] |
//! | Find one record in a huge file, or read a file by ranges from elsewhere | [`Options::index`], [`Remote`] |
//! | Learn an unknown document's shape | [`Document::paths`] |
//! | Keep a node or a running query without a borrow | [`OwnedNode`], [`OwnedMatches`] |
//! | Walk the graph of a hyperedge-replacement grammar | [`GraphGrammar`], [`Graph`] |
//! | Compare the tableaux with naive descent | [`Tableaux`], [`Descent`] |
//!
//! In the stated costs, *size*, *height* and *rank* are those of the grammar, not of the document.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod bench;
mod corpus;
mod document;
mod engine;
mod error;
mod graph;
mod hr;
mod input;
mod options;
mod store;
mod support;
mod table;
mod tree;
mod xml;
mod xpath;

pub use corpus::{
    Archive, ArchiveWriter, Corpus, Destination, Input, Listed, Member, Notice, Report,
};
pub use document::{
    Attribute, Attributes, Axis, Children, Compressed, Cursor, CursorAttributes, Descendants,
    Document, ExpandedName, Node, Origin, OwnedNode, Packed, PathOptions, PathSummary, Text,
};
pub use engine::{Descent, Engine, Tableaux};
pub use error::{Error, ErrorKind, Remedy, Result};
pub use graph::{GrammarFormat, Graph, GraphCursor, GraphGrammar, GraphStep, Stats};
pub use input::remote::{ReadAt, Remote};
pub use options::Options;
pub use store::IndexSummary;
#[cfg(feature = "arrow")]
pub use table::{
    Batches, ColumnSummary, ColumnType, Part, Table, TableFormat, TableNote, TableOptions,
    TableWritten, Tables,
};
pub use table::{TextFormat, TextRows};
pub use xml::NodeKind;
pub use xpath::{
    Match, Matches, OwnedMatch, OwnedMatches, Prepared, RowBatch, Rows, Subsets, Value, XPath,
};
#[cfg(feature = "arrow")]
pub use {arrow_array, arrow_buffer, arrow_ipc, arrow_schema, parquet};
/// For the `gramtree` command and the Python package, and no part of the API.
#[doc(hidden)]
pub use {
    corpus::{PassedOver, Scanned, SmallDocuments},
    document::writing::edited::{EditedWriter, Edits},
    document::writing::serialise::Escaping,
    support::{
        atomic,
        scheduler::{Give, wait_for_all},
        waiting::Host,
    },
    table::push_escaped,
    xpath::Reach,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;

#[cfg(doctest)]
#[doc = include_str!("../docs/nodes.md")]
struct ManualExamples;

#[cfg(all(doctest, feature = "arrow"))]
#[doc = include_str!("../docs/tables.md")]
struct TableExamples;
