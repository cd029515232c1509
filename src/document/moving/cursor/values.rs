//! The text and the attributes at a cursor.

use super::{Count, Cursor};
use crate::document::values::reader::ValueReader;
use crate::engine::Engine;
use crate::support::debug::summary;
use crate::tree::{RawNode, Step, Terminal};
use crate::{Attribute, Attributes, ExpandedName, Node, NodeKind, Result, Text};
use std::iter::FusedIterator;

impl<'a, E: Engine> Cursor<'a, E> {
    /// The node, by the walker's edges and with no look at a page. Those of a ranked tree's terminals
    /// differ, but it has no values.
    #[inline(always)]
    fn node_at(&self, index: u64) -> Node<'a> {
        let terminal = match self.held.place.searched() {
            Some(raw) => raw.terminal,
            None => Terminal::new(
                self.label(),
                self.held.walker.has(Step::FIRST_CHILD),
                self.held.walker.has(Step::NEXT_SIBLING),
            ),
        };
        Node::of_kind(self.tree, RawNode { index, terminal }, self.kind())
    }

    /// The node and the cursor's own reader. If the count was lost, it goes on from here.
    #[inline(always)]
    fn begin_reading(&mut self) -> (Node<'a>, &mut ValueReader) {
        let node = self.node_at(self.index());
        if self.count.index().is_none() {
            self.count = Count::at(node.index());
        }
        (node, self.held.reader.get_or_insert_with(new_reader))
    }

    /// Fails if it stands in a segment that cannot be read.
    #[inline(always)]
    fn check(&self) -> Result<()> {
        self.tree.check_nodes(|| self.index()..self.index() + 1)
    }

    #[inline(always)]
    fn has_fields(&self) -> bool {
        self.kind() == NodeKind::Element && !self.tree.field_ids(self.label()).is_empty()
    }

    /// What [`Node::text`] gives. It costs an [`index`](Self::index) and a [read](Cursor#values).
    ///
    /// ```
    /// # let xml = "<shelf><book>Emma</book><book>Villette</book></shelf>";
    /// # let doc = gramtree::Document::from_xml(xml.as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <shelf><book>Emma</book><book>Villette</book></shelf>
    /// cursor.goto_index(2);
    /// let first = cursor.read_text()?.unwrap();
    /// cursor.goto_next_sibling();
    /// assert_eq!([first, cursor.read_text()?.unwrap()], ["Emma", "Villette"]);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn read_text(&mut self) -> Result<Option<Text<'a>>> {
        let (node, reader) = self.begin_reading();
        reader.text(node.tree, node.raw(), node.kind())
    }

    /// What [`Node::attribute`] gives. Linear in the number of attributes; if there is one of that
    /// name, as [`read_text`](Self::read_text).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<book year='1815'/>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <book year='1815'/>
    /// cursor.goto_first_child();
    /// assert_eq!(cursor.read_attribute("year")?.as_deref(), Some("1815"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn read_attribute<'n>(
        &mut self,
        name: impl Into<ExpandedName<'n>>,
    ) -> Result<Option<Text<'a>>> {
        let Some(field) = name.into().attribute_of(self.tree, self.label()) else {
            return self.check().map(|()| None);
        };
        let (node, reader) = self.begin_reading();
        reader.attribute_value(node.tree, node.index(), field).map(Some)
    }

    /// What [`Node::attributes`] gives. If there are any, it costs an [`index`](Self::index), and a
    /// [read](Cursor#values) for each.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<book id='7' year='1815'/>".as_bytes(), gramtree::Options::new())?;
    /// let mut cursor = doc.cursor(); // <book id='7' year='1815'/>
    /// cursor.goto_first_child();
    /// let last = cursor.read_attributes().last().unwrap()?;
    /// assert_eq!((last.name(), last.value()), ("year", "1815"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline(always)]
    pub fn read_attributes(&mut self) -> CursorAttributes<'a, '_> {
        if !self.has_fields() {
            return CursorAttributes(None);
        }
        let (node, reader) = self.begin_reading();
        CursorAttributes(Some((node.attributes(), reader)))
    }

    /// A copy of what [`read_text`](Self::read_text) gives, for a cursor that is shared. It costs an
    /// [`index`](Self::index), a [read](Node#costs) and the copy.
    #[inline(always)]
    pub fn text(&self) -> Result<Option<String>> {
        Ok(self.node_at(self.index()).text()?.map(String::from))
    }

    /// A copy of the value of the attribute with this name as written, such as `id` or `xml:lang`.
    ///
    /// Linear in the number of attributes; if there is one of that name, as [`text`](Self::text).
    pub fn attribute(&self, name: &str) -> Result<Option<String>> {
        let Some(field) = self.tree.attribute_written(self.label(), name) else {
            return self.check().map(|()| None);
        };
        Ok(Some(self.tree.reader().attribute_value(self.tree, self.index(), field)?.into()))
    }

    /// What [`read_attributes`](Self::read_attributes) gives, as a list. Costs as [`text`](Self::text)
    /// does.
    #[inline(always)]
    pub fn attributes(&self) -> Result<Vec<Attribute<'a>>> {
        match self.has_fields() {
            true => self.node_at(self.index()).attributes().into_list(),
            false => Ok(Vec::new()),
        }
    }
}

#[cold]
fn new_reader() -> Box<ValueReader> {
    Box::default()
}

/// The attributes at a cursor, from [`Cursor::read_attributes`].
pub struct CursorAttributes<'a, 'cursor>(Option<(Attributes<'a>, &'cursor mut ValueReader)>);

impl<'a> Iterator for CursorAttributes<'a, '_> {
    type Item = Result<Attribute<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (attributes, reader) = self.0.as_mut()?;
        attributes.next_by(|| &mut **reader)
    }
}

impl FusedIterator for CursorAttributes<'_, '_> {}

summary!(CursorAttributes<'_, '_>:);
