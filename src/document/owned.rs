//! A node that keeps its document alive.

use super::{Document, Node};
use crate::support::debug::summary;
use crate::tree::RawNode;

/// A [`Node`] without a borrow, to keep in a struct or to send to another thread. Its methods and
/// cloning are O(1).
///
/// ```
/// use gramtree::{Document, Options};
///
/// let doc = Document::from_xml("<a>kept</a>".as_bytes(), Options::new())?;
/// let kept = doc.keep(doc.root_element().unwrap()).unwrap();
/// drop(doc);
/// let text = std::thread::spawn(move || kept.node().string_value().map(String::from));
/// assert_eq!(text.join().unwrap()?, "kept");
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone)]
pub struct OwnedNode {
    pub(crate) document: Document,
    pub(crate) raw: RawNode,
}

impl Document {
    /// The node with a share in this document, unless it is of another. O(1).
    pub fn keep(&self, node: Node<'_>) -> Option<OwnedNode> {
        std::ptr::eq(node.tree, &*self.tree)
            .then(|| OwnedNode { document: self.clone(), raw: node.raw() })
    }
}

impl OwnedNode {
    /// The node, to move from and to read.
    #[inline]
    pub fn node(&self) -> Node<'_> {
        Node::new(&self.document.tree, self.raw)
    }

    /// The document that it is in.
    pub fn document(&self) -> &Document {
        &self.document
    }
}

impl PartialEq for OwnedNode {
    fn eq(&self, other: &Self) -> bool {
        self.node() == other.node()
    }
}

impl Eq for OwnedNode {}

impl std::hash::Hash for OwnedNode {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.node().hash(state);
    }
}

summary!(OwnedNode: node);
