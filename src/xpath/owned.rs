//! A running query that keeps its document and its expression alive.

use super::{Matches, Value, XPath};
use crate::support::debug::summary;
use crate::{Document, Error, OwnedNode, Result};

self_cell::self_cell!(
    struct Running {
        owner: (Document, XPath),
        #[not_covariant]
        dependent: Matches,
    }
);

/// [`Matches`] without a borrow, from [`Document::select`].
///
/// ```
/// use gramtree::{Document, Options, XPath};
///
/// let doc = Document::from_xml("<a><b id='1'/><b id='2'/></a>".as_bytes(), Options::new())?;
/// let mut ids = doc.select(XPath::parse("//@id")?)?;
/// assert_eq!(ids.next().unwrap()?.string_value()?, "1");
/// let second = std::thread::spawn(move || ids.next().unwrap()).join().unwrap()?;
/// assert_eq!((second.attribute_name(), second.owner().node().index()), (Some("id"), 3));
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct OwnedMatches(Running);

/// A node or an attribute that [`OwnedMatches`] gave.
#[derive(Clone)]
pub struct OwnedMatch {
    owner: OwnedNode,
    /// Which of the element's fields it is.
    slot: Option<u32>,
}

impl Document {
    /// Starts a query that selects nodes, at the document node. Costs as [`XPath::evaluate`] does.
    pub fn select(&self, query: XPath) -> Result<OwnedMatches> {
        let running = Running::try_new((self.clone(), query), |(document, query)| {
            match query.evaluate(document)? {
                Value::Nodes(matches) => Ok(matches),
                _ => Err(Error::usage("the expression selects no nodes")),
            }
        });
        running.map(OwnedMatches)
    }
}

impl Iterator for OwnedMatches {
    type Item = Result<OwnedMatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.with_dependent_mut(|(document, _), matches| {
            let owned = |found: super::Match| OwnedMatch {
                owner: OwnedNode { document: document.clone(), raw: found.item.node },
                slot: found.item.attribute,
            };
            Some(matches.next()?.map(owned))
        })
    }
}

impl OwnedMatch {
    /// The node, or the element of an attribute. O(1).
    pub fn owner(&self) -> &OwnedNode {
        &self.owner
    }

    /// An attribute's name as written, or `None` for a node. O(1).
    pub fn attribute_name(&self) -> Option<&str> {
        let tree = &self.owner.document.tree;
        Some(tree.labels().string(tree.field(self.owner.raw, self.slot?).1.name.written))
    }

    /// XPath's string-value. Costs as [`Node::string_value`](crate::Node::string_value) does.
    pub fn string_value(&self) -> Result<crate::Text<'_>> {
        let OwnedNode { document, raw } = &self.owner;
        match self.slot {
            Some(slot) => document.tree.attribute_value(*raw, document.tree.field(*raw, slot)),
            None => document.tree.string_value(*raw),
        }
    }
}

summary!(OwnedMatches:);
summary!(OwnedMatch: owner, attribute_name);
