//! The nodes of some rows, by their offsets in a batch that moves on where the rows do.

use super::trails::Hit;
use super::types::{parse_boolean, trimmed};
use crate::document::{Batch, BatchItem, Tree};
use crate::store::{ColumnId, Values};
use crate::tree::PAGE_NODES;
use crate::xml::is_space;
use crate::{NodeKind, Result};
use std::borrow::Cow;

/// What is in an element, besides comments and instructions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Nothing,
    /// One text and nothing else, which is in this column. It is the next node.
    Stored(ColumnId),
    /// Any other children of which none is an element. Its text may still be empty.
    Text,
    Elements,
    /// It has several children, and [`Nodes::content`] tells whether it is one of the last two.
    Several,
}

pub(super) struct Nodes<'n, 'a> {
    pub batch: &'n mut Batch<'a>,
    pub values: Option<&'a Values>,
    /// So many are loaded next. It grows, because the last row of a batch needs only a few more.
    window: u64,
}

/// A text that is only indentation counts as empty.
#[inline]
pub(super) fn is_indentation(text: &str) -> bool {
    text.starts_with('\n') && text.chars().all(is_space)
}

impl<'n, 'a> Nodes<'n, 'a> {
    pub fn new(batch: &'n mut Batch<'a>) -> Result<Self> {
        let values = batch.tree.values()?;
        Ok(Self { batch, values, window: 64 })
    }

    #[inline(always)]
    pub fn tree(&self) -> &'a Tree {
        self.batch.tree
    }

    /// Loads the nodes from an index on, and gives its offset.
    #[cold]
    pub fn load(&mut self, index: u64) -> Result<usize> {
        let trunk = self.tree().order().trunk();
        let segment_end = trunk.segment(trunk.segment_at(index)).nodes.end;
        self.batch.load(index..segment_end.min(index.saturating_add(self.window)))?;
        self.window = (8 * self.window).clamp(PAGE_NODES, 8 * PAGE_NODES);
        Ok(self.batch.asked.start)
    }

    /// The offset of a node, which is loaded unless it is there.
    pub fn go_to(&mut self, index: u64) -> Result<usize> {
        self.batch.offset_of(index).map_or_else(|| self.load(index), Ok)
    }

    /// The content of a hit, which is never [`Content::Several`].
    #[inline(always)]
    pub fn content(&self, hit: Hit) -> Content {
        match hit.content {
            Content::Several
                if self.has_elements(self.batch.node_at(hit.offset as usize).index) =>
            {
                Content::Elements
            }
            Content::Several => Content::Text,
            known => known,
        }
    }

    /// Whether an element that has children has an element among them. It need not be loaded.
    pub fn has_elements(&self, index: u64) -> bool {
        let tree = self.tree();
        let loaded = self.batch.offset_of(index).map(|offset| &self.batch.terminals[offset + 1..]);
        for child in loaded.unwrap_or_default() {
            let is_element = tree.labels().kind(child.label()) == NodeKind::Element;
            if is_element || !child.has_next() {
                return is_element;
            }
        }
        crate::Node::new(tree, tree.node_at(index)).first_element_child().is_some()
    }

    /// Whether an element says with `xsi:nil`, at this slot, that it has no value, and has none.
    #[inline(always)]
    pub fn is_nil(&mut self, hit: Hit, nil_slot: Option<u32>) -> Result<bool> {
        let Some(slot) = nil_slot else { return Ok(false) };
        let offset = hit.offset as usize;
        let content = self.content(hit);
        Ok(content != Content::Elements
            && parse_boolean(trimmed(&self.attribute(offset, slot)?)) == Some(true)
            && (content == Content::Nothing || trimmed(&self.text(offset)?).is_empty()))
    }

    #[inline]
    pub fn attribute(&mut self, offset: usize, slot: u32) -> Result<Cow<'_, str>> {
        let item = BatchItem::attribute(offset, slot);
        self.values.map_or(Ok("".into()), |values| self.batch.value(values, item, usize::MAX))
    }

    /// XPath's string-value.
    pub fn string_value(&mut self, offset: usize) -> Result<Cow<'_, str>> {
        let Some(values) = self.values else { return Ok("".into()) };
        if !self.batch.terminals[offset].has_child()
            || self.batch.below(offset).end < self.batch.asked.end
        {
            return self.batch.value(values, BatchItem::node(offset), usize::MAX);
        }
        Ok(String::from(self.tree().string_value(self.batch.node_at(offset))?).into())
    }

    /// The same, but empty if it is only indentation.
    pub fn text(&mut self, offset: usize) -> Result<Cow<'_, str>> {
        let text = self.string_value(offset)?;
        Ok(if is_indentation(&text) { "".into() } else { text })
    }

    pub fn xml(&self, offset: usize) -> Result<String> {
        let mut xml = Vec::new();
        self.tree().write_subtree(self.batch.node_at(offset), &mut xml)?;
        Ok(String::from_utf8(xml).expect("a subtree is written in UTF-8"))
    }
}
