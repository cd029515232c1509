//! The results of a query as smaller documents.

use super::Matches;
use super::eval::Item;
use crate::document::writing::subset::SubsetWriter;
use crate::support::debug::summary;
use crate::{NodeKind, Result};
use std::io::Write;

/// Writes matches inside their ancestors, which keep their attributes and namespaces. From
/// [`Matches::subsets`].
///
/// ```
/// use gramtree::{Document, Options, Value, XPath};
///
/// let doc = Document::from_xml(&b"<a k='1'><b>x</b><c/><b>y</b></a>"[..], Options::new())?;
/// let query = XPath::parse("//b")?;
/// let Value::Nodes(found) = query.evaluate(&doc)? else { unreachable!() };
/// let mut subsets = found.subsets();
/// let mut first = Vec::new();
/// subsets.write(1, &mut first)?;
/// assert!(first.ends_with(b"<a k=\"1\"><b>x</b></a>\n") && subsets.has_more()?);
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Subsets<'a> {
    matches: Matches<'a>,
    next: Option<Item>,
    /// Matches before this index lie in one that has been written.
    covered: u64,
    /// Once a text has matched, indentation is left out: it might run into a text, or be taken for a match.
    has_met_text: bool,
}

summary!(Subsets<'_>:);

impl<'a> Matches<'a> {
    /// Prepares to write the matches as documents. O(1).
    pub fn subsets(self) -> Subsets<'a> {
        Subsets { matches: self, next: None, covered: 0, has_met_text: false }
    }
}

impl Subsets<'_> {
    /// Whether a match is left to write. It costs the search for that.
    pub fn has_more(&mut self) -> Result<bool> {
        while self.next.is_none() {
            let Some(found) = self.matches.next().transpose()? else { return Ok(false) };
            self.next = Some(found.item).filter(|item| item.node.index >= self.covered);
        }
        Ok(true)
    }

    /// Writes one well-formed UTF-8 document with up to `most` more matches, and says how many it has.
    /// A match within another goes with that and is not counted, and an attribute keeps its element's
    /// tags. Time is linear in the output, and memory in the depth.
    pub fn write(&mut self, most: u64, mut out: impl Write) -> Result<u64> {
        let evaluator = self.matches.evaluator.clone();
        let mut writer = SubsetWriter::new(evaluator.tree, &mut out)?;
        let mut count = 0;
        while count < most
            && self.has_more()?
            && let Some(Item { node, attribute }) = self.next.take()
        {
            self.has_met_text |= evaluator.tree.kind(node) == NodeKind::Text;
            writer.indents = !self.has_met_text;
            if attribute.is_some() {
                writer.add_tags(node)?;
            } else {
                self.covered = evaluator.tree.subtree_end(node);
                evaluator.visit(self.covered - node.index)?;
                writer.add(node)?;
            }
            count += 1;
        }
        evaluator.checked(writer.finish()).map(|()| count)
    }
}
