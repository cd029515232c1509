//! A place in the values of a document: a few pages, and a chunk of each column.
//!
//! A [`Cursor`](crate::Cursor) owns one. A [`Node`](crate::Node) is `Copy` and so can hold nothing; it
//! uses its thread's. Either way, reading on in order takes no lock, allocation or search.
//!
//! Each read first tries what is at hand, which is a short chain of loads, and leaves all else to a
//! cold function.

use super::text::Text;
use crate::document::moving::pages::Pages;
use crate::store::{Chunk, ColumnId, RangeTable, Store, TextRange, Values};
use crate::tree::RawNode;
use crate::xml::{Decoded, Field, FieldValue, Role};
use crate::{NodeKind, Result};
use std::sync::Arc;

#[derive(Default)]
pub(in crate::document) struct ValueReader {
    pub pages: Pages,
    /// By column.
    held: Vec<Option<Held>>,
}

#[derive(Clone)]
struct Held {
    /// A copy of the chunk's table, which spares each read a load.
    ranges: RangeTable,
    chunk: Arc<Chunk>,
    /// Whether the document keeps the chunk, so that a value can borrow from that.
    is_pinned: bool,
}

impl ValueReader {
    /// The node at `index`, which must exist, from the page that its values will need.
    #[inline(always)]
    pub fn node_at(&mut self, store: &Store, index: u64) -> RawNode {
        match self.pages.current.nodes.get(index) {
            Some(raw) => raw,
            None => {
                self.pages.get(store.order(), index).nodes.get(index).expect("it is in its page")
            }
        }
    }

    /// A leaf's value, or that of a first child that is text.
    #[inline(always)]
    pub fn text<'a>(
        &mut self,
        store: &'a Store,
        mut node: RawNode,
        kind: NodeKind,
    ) -> Result<Option<Text<'a>>> {
        let Some(values) = store.values()? else { return Ok(None) };
        if matches!(kind, NodeKind::Document | NodeKind::Element) {
            if node.terminal.has_child() {
                node = self.node_at(store, node.index + 1);
            }
            if store.kind(node) != NodeKind::Text {
                return store.check_node(node.index).map(|()| None);
            }
        }
        self.leaf_value(store, values, node).map(Some)
    }

    /// The value of a text, a comment or a processing instruction.
    #[inline(always)]
    pub fn leaf_value<'a>(
        &mut self,
        store: &Store,
        values: &'a Values,
        node: RawNode,
    ) -> Result<Text<'a>> {
        let Role::UsualIndent(variant) = store.labels().get(node.label()).role else {
            return self.value(store, values, node.index, 0);
        };
        let depth = match self.pages.current.depth(node.index) {
            Some(depth) => depth,
            None => self.find_depth(store, node.index)?,
        };
        match values.indents().get(variant, node.terminal, depth as usize) {
            Ok(indent) => Ok(Text::borrowed(&indent.value)),
            Err(error) => Err(store.blame(error)),
        }
    }

    #[cold]
    fn find_depth(&mut self, store: &Store, index: u64) -> Result<u32> {
        let page = self.pages.get(store.order(), index).with_depths(store.order());
        store.check_node(index)?;
        Ok(page.depth(index).expect("it is in its page"))
    }

    /// The value of the field at `slot` of the element at `index`.
    #[inline(always)]
    pub fn attribute_value<'a>(
        &mut self,
        store: &'a Store,
        index: u64,
        (slot, field): (usize, &Field),
    ) -> Result<Text<'a>> {
        match (field.value(slot), store.values()?) {
            (FieldValue::InLabel(value), _) => Ok(Text::borrowed(store.labels().string(value))),
            (FieldValue::Stored(place), Some(values)) => self.value(store, values, index, place),
            (_, None) => Ok(Text::default()),
        }
    }

    #[inline(always)]
    fn value<'a>(
        &mut self,
        store: &Store,
        values: &'a Values,
        index: u64,
        slot: usize,
    ) -> Result<Text<'a>> {
        if let Some((column, ordinal)) = self.pages.current.place(index, slot)
            && let Some(Some(held)) = self.held.get(column.index())
            && let Some(range) = held.ranges.get(ordinal).filter(|range| !range.is_special())
        {
            return Ok(held.lend(values, column, range));
        }
        // Taken apart and made anew, the result of the usual way need not go through memory.
        match self.find_value(values, store, index, slot) {
            Ok(text) => Ok(text),
            Err(error) => Err(store.blame(error)),
        }
    }

    #[inline(never)]
    fn find_value<'a>(
        &mut self,
        values: &'a Values,
        store: &Store,
        index: u64,
        slot: usize,
    ) -> Result<Text<'a>> {
        let place @ (column, _) = self.place(store, values, index, slot)?;
        match self.hold(values, place)? {
            (held, range) if range.is_special() => {
                decode(values, column, &held.chunk, range, index)
            }
            (held, range) => Ok(held.lend(values, column, range)),
        }
    }

    /// The column and the ordinal of a value that the node has.
    #[inline(always)]
    pub fn place(
        &mut self,
        store: &Store,
        values: &Values,
        index: u64,
        slot: usize,
    ) -> Result<(ColumnId, u64)> {
        match self.pages.current.place(index, slot) {
            Some(place) => Ok(place),
            None => self.find_place(store, values, index, slot),
        }
    }

    #[cold]
    fn find_place(
        &mut self,
        store: &Store,
        values: &Values,
        index: u64,
        slot: usize,
    ) -> Result<(ColumnId, u64)> {
        let page = self.pages.get(store.order(), index).with_ordinals(store.order(), values)?;
        Ok(page.place(index, slot).expect("the node has that value"))
    }

    /// The chunk of a value, and where it is spelled there.
    #[inline(always)]
    pub fn chunk(
        &mut self,
        values: &Values,
        place: (ColumnId, u64),
    ) -> Result<(&Chunk, TextRange)> {
        self.hold(values, place).map(|(held, range)| (&*held.chunk, range))
    }

    #[inline(always)]
    fn hold(
        &mut self,
        values: &Values,
        (column, ordinal): (ColumnId, u64),
    ) -> Result<(&Held, TextRange)> {
        if column.index() >= self.held.len() {
            self.held.resize(values.layout.len(), None);
        }
        let held = &mut self.held[column.index()];
        loop {
            if let Some(range) = held.as_ref().and_then(|held| held.ranges.get(ordinal)) {
                return Ok((held.as_ref().expect("it has the range"), range));
            }
            let goes_on = held.as_ref().is_some_and(|held| held.chunk.ordinals.end <= ordinal);
            let chunk = values.chunk(column, ordinal, goes_on)?;
            let is_pinned = values.pin(column, &chunk);
            *held = Some(Held { ranges: chunk.ranges.clone(), is_pinned, chunk });
        }
    }
}

impl Held {
    #[inline(always)]
    fn lend<'a>(&self, values: &'a Values, column: ColumnId, range: TextRange) -> Text<'a> {
        match values.pinned(column) {
            Some(text) if self.is_pinned => Text::borrowed(&text[range.bytes()]),
            _ => Text::in_chunk(&self.chunk, range.bytes()),
        }
    }
}

#[inline(never)]
pub(super) fn decode<'a>(
    values: &'a Values,
    column: ColumnId,
    chunk: &Chunk,
    range: TextRange,
    node: u64,
) -> Result<Text<'a>> {
    let syntax = values.layout.syntax(column);
    let start = range.bytes().start;
    Ok(match syntax.decode(chunk.spelled(range), values.entities()?, node)? {
        Decoded::Range(part) => Text::in_chunk(chunk, start + part.start..start + part.end),
        Decoded::Entity(text) => Text::borrowed(text),
        Decoded::Owned(text) => Text::owned(text),
    })
}
