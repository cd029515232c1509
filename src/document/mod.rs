//! One document, with its nodes and cursors.

mod batch;
pub(crate) mod indexing;
mod moving;
mod node;
mod opening;
mod owned;
mod packed;
mod paths;
mod stats;
mod values;
pub(crate) mod writing;

pub(crate) use batch::{Batch, BatchItem, Located};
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
use crate::{IndexSummary, Options, Remote, Result, Tableaux};
use moving::index::Indexes;
use std::borrow::Borrow;
use std::io::{Read, Write};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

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
    indexes: Arc<Indexes<E>>,
}

impl<E> Clone for Document<E> {
    fn clone(&self) -> Self {
        Self { packed: self.packed.clone(), indexes: self.indexes.clone() }
    }
}

impl<E> Document<E> {
    fn unindexed(packed: Packed) -> Self {
        Self { indexes: Arc::new(Indexes::new(&packed.tree, packed.flatten)), packed }
    }
}

#[doc(hidden)]
impl From<Packed> for Document {
    /// Linear in the number of segments.
    fn from(packed: Packed) -> Self {
        Self::unindexed(packed)
    }
}

/// So a `&Document` can be passed wherever a function takes a `&Packed`.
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
    /// A `.gtree` stays open, and no value is read. If it has one segment, that is decoded. If it has several,
    /// the checksums of their structure are compared, unless it is opened [lazily](Options::lazy), and
    /// none is decoded. XML is compressed in near-linear time.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, Options::new())
    }

    /// Like [`Document::open`], with options.
    pub fn open_with(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        let options = options.borrow();
        Self::within(Source::File(path.as_ref()).load(options)?.into_tree()?, options)
    }

    /// Opens a `.gtree` that lies elsewhere, which takes two or three reads. Anything else is streamed, as by
    /// [`Document::open`]. It is always [lazy](Options::lazy), since any later read can fail.
    pub fn from_remote(remote: &Remote, options: impl Borrow<Options>) -> Result<Self> {
        let options = options.borrow();
        Self::within(Source::Remote(remote).load(options)?.into_tree()?, options)
    }

    /// Streams and compresses XML, plain or compressed, in near-linear time.
    pub fn from_xml(reader: impl Read, options: impl Borrow<Options>) -> Result<Self> {
        let options = options.borrow();
        options.check()?;
        Self::within(Packed::from_xml(&mut unpack::open(reader)?, None, options)?, options)
    }

    /// Opens a `.gtree` that is in memory, and refuses anything else. It costs as
    /// [`Document::open`] does, and a copy of the bytes if they are borrowed.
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
    /// grammar, unless only building the index can tell. Of several segments none is read, unless the
    /// [limit](Options::max_index_bytes) was set.
    ///
    /// For another engine on an open `document`, pass `(*document).clone()`, which is O(1).
    pub fn new(packed: Packed) -> Result<Self> {
        let document = Self::unindexed(packed);
        let tree = &document.packed.tree;
        if tree.order().trunk().is_one_segment() || tree.bounds_index {
            document.indexes.check_limit(tree)?;
        }
        Ok(document)
    }

    /// Builds the index of every segment now and keeps it, so that no step has to. It fails if a segment
    /// cannot be read, or if all together would pass [the limit](Options::max_index_bytes).
    ///
    /// O(grammar size × height × rank) at worst, and close to linear on real documents.
    pub fn build_index(&self) -> Result<()> {
        self.indexes.keep_all(&self.packed.tree)
    }

    /// A cursor on the document node. O(height × rank), and it [enters](Cursor#segments) the first segment.
    #[inline]
    pub fn cursor(&self) -> Cursor<'_, E> {
        Cursor::new(&self.packed.tree, &self.indexes)
    }

    /// Fails if a segment that has been entered could not be read. O(1).
    ///
    /// A move cannot fail. So a segment that is damaged, or whose file was cut or overwritten while it
    /// was open, is replaced by one element named `gramtree-unreadable` for each of its nodes. Reading or writing any of
    /// those is an error, and so is every later query or table. A program that only moves and looks at
    /// names calls this when it has finished. A segment that has failed once, even by a passing error of the
    /// disk, is not tried again until the file is opened anew.
    pub fn check(&self) -> Result<()> {
        self.packed.check()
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

    /// Its [indexes of values](Options::index), which for a member are its archive's. O(1).
    pub fn indexes(&self) -> &[IndexSummary] {
        self.packed.tree.value_indexes.summaries()
    }

    /// What the user should be told about how the XML was read. O(1).
    pub fn warnings(&self) -> &[String] {
        self.packed.warnings()
    }

    /// Each distinct path of elements and attributes, in the order in which they first appear. It is
    /// counted on the grammar, once for each path that a rule occurs below. More than 2^20 paths, or one
    /// of more than 4,096 steps, are refused.
    pub fn paths(&self, options: &PathOptions) -> Result<Vec<PathSummary>> {
        self.packed.paths(options)
    }

    /// Checks every checksum, every value and the restored XML, in time linear in that.
    pub fn verify(&self) -> Result<()> {
        self.packed.verify()
    }

    /// The document without its index. O(1).
    #[doc(hidden)]
    pub fn packed(&self) -> &Packed {
        &self.packed
    }

    /// Writes a `.gtree` file, in time linear in its length. A file of an older format, or a member of
    /// an archive, is compressed anew, and indexes of values are made anew.
    ///
    /// It goes to a temporary file that is synced and then renamed, replacing what is at `path`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.packed.save(path)
    }

    /// Streams the XML back byte for byte, in time linear in it.
    ///
    /// Without values, it writes the tree's tags in UTF-8. A grammar can derive more than any disk
    /// holds, so look at [`Document::node_count`] first.
    pub fn write_xml(&self, out: impl Write) -> Result<()> {
        self.packed.write_xml(out).map(drop)
    }
}

summary!(Document<E> where E: node_count);
