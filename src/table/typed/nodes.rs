//! The nodes of a row, one after another, through a batch that moves on where the row is longer.

use crate::document::{Batch, BatchItem};
use crate::store::Values;
use crate::tree::{LabelId, PAGE_NODES, RawNode};
use crate::xml::is_space;
use crate::{NodeKind, Result};
use std::borrow::Cow;

/// What is in an element, besides comments and instructions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Nothing,
    /// It has children, but none is an element. Its text may still be empty.
    Text,
    Elements,
}

pub(super) struct Nodes<'n, 'a> {
    batch: &'n mut Batch<'a>,
    values: Option<&'a Values>,
    kinds: &'a [NodeKind],
    offset: usize,
    /// So many are loaded next. It grows, because the last row of a batch needs only a few more.
    pub window: u64,
}

impl<'n, 'a> Nodes<'n, 'a> {
    /// It may go on with the `window` of an earlier one.
    #[inline]
    pub fn new(batch: &'n mut Batch<'a>, window: Option<u64>) -> Result<Self> {
        let values = batch.tree.values()?;
        let kinds = batch.tree.labels().kinds();
        Ok(Self { batch, values, kinds, offset: 0, window: window.unwrap_or(64) })
    }

    pub fn tree(&self) -> &'a crate::document::Tree {
        self.batch.tree
    }

    /// The node after it is loaded too, so that an element has its text, unless that is in the next segment.
    #[inline]
    pub fn go_to(&mut self, index: u64) -> Result<()> {
        match self.batch.offset_of(index) {
            Some(offset) if offset + 1 < self.batch.asked.end => self.offset = offset,
            _ => self.load(index)?,
        }
        Ok(())
    }

    #[cold]
    fn load(&mut self, index: u64) -> Result<()> {
        let trunk = self.tree().order().trunk();
        let segment_end = trunk.segment(trunk.segment_at(index)).nodes.end;
        self.batch.load(index..segment_end.min(index.saturating_add(self.window)))?;
        self.offset = self.batch.asked.start;
        self.window = (8 * self.window).clamp(PAGE_NODES, 8 * PAGE_NODES);
        Ok(())
    }

    /// Goes to the next node, if that is deeper than `depth`.
    #[inline(always)]
    pub fn next_below(&mut self, depth: u16) -> Result<bool> {
        // Past the end of the batch the depth is 0.
        if self.batch.depth(self.offset + 1) <= depth {
            let is_in_batch = self.offset + 1 < self.batch.asked.end;
            return if is_in_batch { Ok(false) } else { self.next_segment_below(depth) };
        }
        self.offset += 1;
        if self.offset + 1 == self.batch.asked.end {
            self.load(self.raw().index)?;
        }
        Ok(true)
    }

    /// The same at the last node of a segment.
    #[cold]
    fn next_segment_below(&mut self, depth: u16) -> Result<bool> {
        let next = self.raw().index + 1;
        let trunk = self.tree().order().trunk();
        let is_below =
            next < trunk.len() && trunk.first_depth(trunk.segment_at(next)) > depth.into();
        if is_below { self.load(next).map(|()| true) } else { Ok(false) }
    }

    /// Goes to the last node of this one's subtree.
    #[inline(always)]
    pub fn skip_subtree(&mut self) -> Result<()> {
        let end = self.batch.below(self.offset).end;
        match end < self.batch.asked.end {
            true => self.offset = end - 1,
            false => self.go_to(self.tree().subtree_end(self.raw()) - 1)?,
        }
        Ok(())
    }

    #[inline(always)]
    pub fn raw(&self) -> RawNode {
        self.batch.node_at(self.offset)
    }

    #[inline(always)]
    pub fn label(&self) -> LabelId {
        self.batch.terminals[self.offset].label()
    }

    #[inline(always)]
    pub fn kind(&self) -> NodeKind {
        self.kinds[self.label().index()]
    }

    #[inline(always)]
    pub fn depth(&self) -> u16 {
        self.batch.depth(self.offset)
    }

    #[inline(always)]
    pub fn content(&self) -> Content {
        if !self.batch.terminals[self.offset].has_child() {
            return Content::Nothing;
        }
        for child in &self.batch.terminals[self.offset + 1..] {
            if self.kinds[child.label().index()] == NodeKind::Element {
                return Content::Elements;
            }
            if !child.has_next() {
                return Content::Text;
            }
        }
        let node = crate::Node::new(self.tree(), self.raw());
        if node.first_element_child().is_some() { Content::Elements } else { Content::Text }
    }

    #[inline(always)]
    pub fn attribute(&mut self, slot: u32) -> Result<Cow<'_, str>> {
        let item = BatchItem::attribute(self.offset, slot);
        self.values.map_or(Ok("".into()), |values| self.batch.value(values, item, usize::MAX))
    }

    /// XPath's string-value.
    #[inline(always)]
    pub fn string_value(&mut self) -> Result<Cow<'_, str>> {
        let Some(values) = self.values else { return Ok("".into()) };
        let terminals = &self.batch.terminals[self.offset..];
        let is_short = !terminals[0].has_child()
            || terminals.get(1).is_some_and(|child| !child.has_next() && !child.has_child());
        if is_short || self.batch.below(self.offset).end < self.batch.asked.end {
            return self.batch.value(values, BatchItem::node(self.offset), usize::MAX);
        }
        Ok(String::from(self.tree().string_value(self.raw())?).into())
    }

    /// The same, but empty if it is only indentation.
    #[inline(always)]
    pub fn text(&mut self) -> Result<Cow<'_, str>> {
        let text = self.string_value()?;
        Ok(if text.starts_with('\n') && text.chars().all(is_space) { "".into() } else { text })
    }

    pub fn xml(&self) -> Result<String> {
        let mut xml = Vec::new();
        self.tree().write_subtree(self.raw(), &mut xml)?;
        Ok(String::from_utf8(xml).expect("a subtree is written in UTF-8"))
    }
}
