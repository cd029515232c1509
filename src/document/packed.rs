//! A document without its navigation index.

use super::Origin;
use super::indexing::Wanted;
use super::moving::tree::Tree;
use super::opening::reshape::reshape;
use crate::input::spool::Scratch;
use crate::store::{self, Backing, Packer, Store, Stored};
use crate::support::atomic;
use crate::support::debug::summary;
use crate::tree::RawNode;
use crate::{Node, Options, Result};
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

/// A [`Document`](crate::Document) without its cursors. A new program needs only `Document`, which
/// dereferences to this. Cloning is O(1).
///
/// ```
/// use gramtree::{Input, Options, Packed};
///
/// let xml = b"<a  b='1'>&#65;</a >";
/// let mut file = Vec::new();
/// Input::from_reader(&xml[..], "a.xml", Options::new())?.into_tree()?.write_gtree(&mut file)?;
///
/// let mut restored = Vec::new();
/// Packed::from_reader(&file[..], "a.xml.gtree")?.write_xml(&mut restored)?;
/// assert_eq!(restored, xml);
/// # Ok::<(), gramtree::Error>(())
/// ```
#[doc(hidden)]
#[derive(Clone)]
pub struct Packed {
    pub(crate) tree: Arc<Tree>,
    pub(super) flatten: bool,
}

impl Packed {
    /// Takes a tree that has a grammar already, and finds a new one if the options ask for it.
    pub(super) fn new(
        store: Store,
        origin: Origin,
        path: Option<&Path>,
        options: &Options,
    ) -> Result<Self> {
        let store = if origin == Origin::Xml { store } else { reshape(store, options)? };
        let tree = Arc::new(Tree::new(store, origin, path, options));
        Ok(Self { tree, flatten: options.flatten })
    }

    pub(super) fn from_xml(
        xml: &mut dyn Read,
        path: Option<&Path>,
        options: &Options,
    ) -> Result<Self> {
        let indexes = Wanted::new(options, Vec::new())?;
        if !indexes.is_empty() {
            let mut file = Vec::new();
            indexes.write(&mut file, options, |out| {
                let mut packer = Packer::to_stream(out, options);
                packer.add_xml(xml)?;
                packer.finish_stream()
            })?;
            let Stored::Document(store) = store::read(&Backing::Bytes(file).into(), options)?
            else {
                unreachable!("one document was written")
            };
            return Self::new(*store, Origin::Xml, path, options);
        }
        let mut packer = Packer::in_memory(options);
        packer.add_xml(xml)?;
        Self::new(packer.finish_in_memory()?, Origin::Xml, path, options)
    }

    /// The document node. O(1).
    #[inline]
    pub fn root(&self) -> Node<'_> {
        Node::new(&self.tree, RawNode::ROOT)
    }

    /// The first element, which only a tree from a grammar can lack. A few [moves](Node#costs).
    pub fn root_element(&self) -> Option<Node<'_>> {
        self.tree.root_element().map(|raw| Node::new(&self.tree, raw))
    }

    /// The node at `index` in document order. A [move](Node#costs).
    pub fn node(&self, index: u64) -> Option<Node<'_>> {
        (index < self.node_count()).then(|| Node::new(&self.tree, self.tree.node_at(index)))
    }

    /// The same tree, to be indexed with or without flattening. O(1).
    ///
    /// See [`Options::flatten`].
    #[must_use]
    pub fn with_flatten(&self, flatten: bool) -> Self {
        Self { tree: self.tree.clone(), flatten }
    }

    /// How many nodes there are, the document node included. O(1).
    pub fn node_count(&self) -> u64 {
        self.tree.len()
    }

    /// False for an elements-only document and for one from a grammar. O(1).
    pub fn has_values(&self) -> bool {
        self.tree.store.has_values()
    }

    /// Fails if a segment that has been entered could not be read. See [`Document::check`](crate::Document::check). O(1).
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.tree.check()
    }

    /// What kind of input it was read from. O(1).
    pub fn origin(&self) -> Origin {
        self.tree.origin
    }

    /// What the user should be told about how the XML was read. O(1).
    pub fn warnings(&self) -> &[String] {
        &self.tree.store.member.warnings
    }

    /// Streams the `.gtree` file and gives its length, in time linear in that. A file of an older
    /// format, or a member of an archive, is compressed anew.
    pub fn write_gtree(&self, mut out: impl Write) -> Result<u64> {
        self.write_gtree_by(Scratch::default(), &mut out)
    }

    fn write_gtree_by(&self, scratch: Scratch, out: &mut dyn Write) -> Result<u64> {
        let options = Options { scratch, ..Options::new().threads(self.tree.threads) };
        let indexes = Wanted::new(&options, self.tree.value_indexes.paths())?;
        let len = indexes.write(out, &options, |out| store::write(&self.tree.store, out));
        len.map_err(|error| self.tree.blame(error))
    }

    /// Writes a `.gtree` file, in time linear in its length.
    ///
    /// It goes to a temporary file that is synced and then renamed, replacing what is at `path`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        atomic::Output { replace: true, ..Default::default() }
            .write(path, |out| self.write_gtree_by(Scratch::beside(path), out).map(drop))
            .map_err(|error| error.in_file(Some(path)))
    }
}

summary!(Packed: node_count, has_values);
