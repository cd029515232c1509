//! One document, with its nodes and cursors.

mod moving;
mod node;
mod opening;
mod owned;
mod packed;
mod paths;
pub(crate) mod pipeline;
mod values;
pub(crate) mod writing;

pub use moving::cursor::{Cursor, CursorAttributes};
pub(crate) use moving::tree::{Content, Tree};
pub use node::{Attribute, Attributes, Axis, Children, Descendants, ExpandedName, Node};
pub use opening::{Compressed, Origin};
pub(crate) use opening::{Loaded, Members, Source, choice};
pub use owned::OwnedNode;
pub use packed::Packed;
pub use paths::{PathOptions, PathSummary};
pub use values::text::Text;

use crate::engine::Engine;
use crate::input::unpack;
use crate::support::debug::summary;
use crate::tree::Encoding;
use crate::{Options, Result, Stats, Tableaux};
use moving::index::Index;
use std::borrow::Borrow;
use std::io::{Read, Write};
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, OnceLock};

/// A compressed XML document, to read, query, navigate and save.
///
/// It is immutable, `Send` and `Sync`, cloning it is O(1), and any number of [`Node`]s and [`Cursor`]s
/// can use it at once. It has no index until its first cursor.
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
    /// `None` if it would pass its limit.
    index: Arc<OnceLock<Option<Index<E>>>>,
}

impl<E> Clone for Document<E> {
    fn clone(&self) -> Self {
        Self { packed: self.packed.clone(), index: self.index.clone() }
    }
}

impl From<Packed> for Document {
    /// O(1).
    fn from(packed: Packed) -> Self {
        Self { packed, index: Arc::default() }
    }
}

/// So a document goes wherever a function takes the tree without its index.
impl<E> Deref for Document<E> {
    type Target = Packed;

    fn deref(&self) -> &Packed {
        &self.packed
    }
}

impl Document {
    fn within(packed: Packed, options: &Options) -> Result<Self> {
        if options.bounds_index { Self::new(packed) } else { Ok(packed.into()) }
    }

    /// Opens a `.gtree` file, XML (plain or compressed) or a `.g` grammar, with default options.
    ///
    /// For a `.gtree` the time is about linear in its grammar, and no value is read; the file stays
    /// open. XML is compressed in near-linear time.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, Options::new())
    }

    /// Like [`Document::open`], with options.
    pub fn open_with(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        Self::within(
            Source::File(path.as_ref()).load(options.borrow())?.into_tree()?,
            options.borrow(),
        )
    }

    /// Streams and compresses XML, plain or compressed, in near-linear time.
    pub fn from_xml(reader: impl Read, options: impl Borrow<Options>) -> Result<Self> {
        let options = options.borrow();
        options.check()?;
        Self::within(Packed::from_xml(&mut unpack::open(reader)?, None, options)?, options)
    }

    /// Opens a `.gtree` that is in memory, and refuses anything else. Linear in its grammar, and in
    /// the bytes if they must be copied.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self> {
        Packed::from_bytes(bytes).map(Self::from)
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
        Self::within(Packed::from_grammar(text, None, options.borrow())?, options.borrow())
    }
}

impl<E: Engine> Document<E> {
    /// Takes engine `E`, and refuses a grammar whose index would pass the limit. Linear in the
    /// grammar, unless only building the index can tell.
    pub fn new(packed: Packed) -> Result<Self> {
        let document = Self { packed, index: Arc::default() };
        if !Index::<E>::may_wait(&document.packed) {
            document.build_index()?;
        }
        Ok(document)
    }

    /// Builds the index now, at the cost that the first [cursor](Self::cursor) would have, and fails if
    /// it would pass [its limit](Options::max_index_bytes).
    pub fn build_index(&self) -> Result<()> {
        self.index().map(drop)
    }

    fn index(&self) -> Result<&Index<E>> {
        let mut failure = None;
        let index = self
            .index
            .get_or_init(|| Index::new(&self.packed).map_err(|error| failure = Some(error)).ok());
        index.as_ref().ok_or_else(|| {
            failure.or_else(|| Index::<E>::new(&self.packed).err()).expect("it fails as before")
        })
    }

    /// A cursor on the document node. O(height × rank).
    ///
    /// The first builds the index, in O(grammar size × height × rank) at worst and close to linear on
    /// real documents.
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, E> {
        Cursor::new(
            &self.packed.tree,
            self.index.get_or_init(|| Index::new(&self.packed).ok()).as_ref(),
        )
    }

    /// The document node. O(1).
    #[inline]
    pub fn root(&self) -> Node<'_> {
        self.packed.root()
    }

    /// The first element, which only a tree from a grammar can lack. A few [moves](Node#costs).
    pub fn root_element(&self) -> Option<Node<'_>> {
        self.packed.root_element()
    }

    /// The node at `index` in document order. A [move](Node#costs).
    pub fn node(&self, index: u64) -> Option<Node<'_>> {
        self.packed.node(index)
    }

    /// All nodes in document order, from the document node on. See [`Node::descendants`].
    #[inline]
    pub fn descendants(&self) -> Descendants<'_> {
        self.root().descendants()
    }

    /// How many nodes there are, the document node included. O(1).
    pub fn node_count(&self) -> u64 {
        self.packed.node_count()
    }

    /// False for an elements-only document and for one from a grammar. O(1).
    pub fn has_values(&self) -> bool {
        self.packed.has_values()
    }

    /// What the user should be told about how the XML was read. O(1).
    pub fn warnings(&self) -> &[String] {
        self.packed.warnings()
    }

    /// Each distinct path of elements and attributes, in the order in which they first appear. It is
    /// counted on the grammar, within the [limits](Packed::paths) of 2^20 paths and 4,096 steps.
    pub fn paths(&self, options: &PathOptions) -> Result<Vec<PathSummary>> {
        self.packed.paths(options)
    }

    /// Checks every checksum, every value and the restored XML, in time linear in that.
    pub fn verify(&self) -> Result<()> {
        self.packed.verify()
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

    /// The edges of the grammar that the engine steps through, and the engine's bytes.
    #[cfg(feature = "cli")]
    pub(crate) fn engine_size(&self) -> Result<(u64, usize)> {
        self.index().map(|Index { working, engine }| (working.edges(), engine.heap_bytes()))
    }

    /// Figures about the grammar and the index, which it builds. Linear in the grammar.
    pub fn stats(&self) -> Result<Stats> {
        let (store, Index { working, engine }) = (&self.packed.tree.store, self.index()?);
        let grammar = &store.grammar;
        let ranks = || grammar.rules().map(|rule| grammar.rank(rule));
        let tables = working.heap_bytes()
            + store.order().heap_bytes()
            + grammar.heap_bytes()
            + store.labels.heap_bytes();
        Ok(Stats {
            nodes: grammar.nodes(),
            grammar_edges: grammar.edges() - 1,
            rules: grammar.rules().len() as u64,
            multi_parameter_rules: ranks().filter(|&rank| rank > 1).count() as u64,
            max_rank: ranks().max().unwrap_or(0),
            height: grammar.height(),
            hr_rank: Encoding::new(grammar, store.labels.len())?.grammar.max_rank(),
            tableaux: engine.tableau_count() as u64,
            index_bytes: (engine.heap_bytes() + tables) as u64,
            cached_bytes: store.cached_bytes() as u64,
        })
    }
}

summary!(Document<E> where E: node_count);
