//! What most users touch: documents, cursors and iterators.

mod cursor;
mod descendants;
mod grammar_text;
mod input;
mod packed;
mod reader;
mod restore;
mod serialise;

pub use cursor::{Attribute, Cursor};
pub use descendants::{Descendants, Node};
pub use input::{Input, Origin};
pub use packed::Packed;
pub(crate) use reader::ValueReader;

use crate::engine::{Engine, StepTable};
use crate::input::unpack;
use crate::store::Packer;
use crate::support::debug::summary;
use crate::tree::{Encoding, LabelId};
use crate::{Options, Result, Stats, Tableaux};
use std::borrow::Borrow;
use std::io::{Read, Write};
use std::path::Path;

/// A compressed tree with an index for navigating it.
///
/// It is immutable, `Send` and `Sync`, and any number of [`Cursor`]s can use it at once.
///
/// ```
/// use gramtree::{Document, NodeKind, Options};
///
/// let doc = Document::from_xml("<list><item>one</item><!--two--></list>".as_bytes(), Options::new())?;
/// let kinds: Vec<NodeKind> = doc.descendants().map(|node| node.kind()).collect();
/// assert_eq!(kinds.len(), 5);
/// assert_eq!(kinds[4], NodeKind::Comment);
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Document<E = Tableaux> {
    packed: Packed,
    engine: E,
}

impl Document {
    /// Opens a `.gtree` file, XML (plain or compressed) or a `.g` grammar, with default options.
    ///
    /// For a `.gtree` the time is about linear in its grammar, and no value is read; the file stays
    /// open. XML is compressed in near-linear time.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, Options::new())
    }

    /// Like [`Document::open`], with options.
    pub fn open_with(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        Self::new(Input::open(path, options)?.into_tree()?)
    }

    /// Streams and compresses XML, plain or compressed, in near-linear time.
    pub fn from_xml(reader: impl Read, options: impl Borrow<Options>) -> Result<Self> {
        let options = options.borrow();
        options.check()?;
        let (store, warnings) = Packer::pack(&mut unpack::open(reader)?, options)?;
        Self::new(Packed::new(store, warnings, Origin::Xml, None, options))
    }

    /// Compresses a document that roxmltree has parsed, in near-linear time.
    ///
    /// It is read from the text that roxmltree holds, so that names and spelling are kept.
    pub fn from_roxmltree(
        document: &roxmltree::Document,
        options: impl Borrow<Options>,
    ) -> Result<Self> {
        Self::from_xml(document.input_text().as_bytes(), options.borrow().clone().encoding("UTF-8"))
    }

    /// Reads a tree grammar in the `.g` text form, without expanding it.
    pub fn from_grammar(text: &str, options: impl Borrow<Options>) -> Result<Self> {
        options.borrow().check()?;
        Self::new(Packed::from_grammar(text, None, options.borrow())?)
    }
}

impl<E: Engine> Document<E> {
    /// Builds the index with engine `E`, in O(grammar size × height × rank) at worst and close to
    /// linear on real documents.
    pub fn new(packed: Packed) -> Result<Self> {
        let build = || {
            let (encoding, limit) = (packed.outline()?.encode()?, packed.max_index_bytes());
            let mark = |label: LabelId| cursor::mark(label, packed.labels().kind(label));
            let (table, _) = StepTable::build(&encoding.grammar, &encoding.routes(mark), limit)?;
            E::new(&encoding.grammar, table, limit)
        };
        let engine = build().map_err(|error| packed.blame(error))?;
        Ok(Self { packed, engine })
    }

    /// A cursor on the document node. O(height × rank).
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, E> {
        Cursor::new(&self.packed, self.engine.walker())
    }

    /// All nodes in document order, from the document node on. Amortised O(1) a node on real
    /// documents, and faster than stepping a cursor.
    #[inline]
    pub fn descendants(&self) -> Descendants<'_> {
        Descendants::new(&self.packed)
    }

    /// How many nodes there are, the document node included. O(1).
    pub fn node_count(&self) -> u64 {
        self.packed.node_count()
    }

    /// The document without its index. O(1).
    pub fn packed(&self) -> &Packed {
        &self.packed
    }

    /// Writes a `.gtree` file. See [`Packed::save`].
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.packed.save(path)
    }

    /// Streams the XML back, byte for byte. See [`Packed::write_xml`].
    pub fn write_xml(&self, out: impl Write) -> Result<()> {
        self.packed.write_xml(out).map(drop)
    }

    /// Figures about the grammar and the index, in time linear in the grammar.
    pub fn stats(&self) -> Result<Stats> {
        let store = self.packed.store();
        let grammar = &store.grammar;
        let ranks = || grammar.rules().map(|rule| grammar.rank(rule));
        let tables =
            self.packed.outline()?.heap_bytes() + grammar.heap_bytes() + store.labels.heap_bytes();
        Ok(Stats {
            nodes: grammar.nodes(),
            grammar_edges: grammar.edges() - 1,
            rules: grammar.rules().len() as u64,
            multi_parameter_rules: ranks().filter(|&rank| rank > 1).count() as u64,
            max_rank: ranks().max().unwrap_or(0),
            height: grammar.height(),
            hr_rank: Encoding::new(grammar, store.labels.len())?.grammar.max_rank(),
            tableaux: self.engine.tableau_count() as u64,
            index_bytes: (self.engine.heap_bytes() + tables) as u64,
            cached_bytes: store.values.as_ref().map_or(0, |values| values.cached_bytes() as u64),
        })
    }
}

summary!(Document<E> where E: node_count);
