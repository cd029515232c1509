//! What a thread keeps from one batch to the next.

use super::needs::Need;
use super::operators::Operators;
use super::verdicts::Verdicts;
use crate::document::{Batch, BatchItem, Tree};
use crate::tree::{Extent, SegmentId};
use crate::xpath::eval::{Evaluator, Item};

pub(in crate::xpath) struct Worker<'a> {
    pub batch: Batch<'a>,
    pub extent: Extent,
    /// What the scan has selected in the batch, in order. The batch is loaded if there is anything.
    pub selected: Vec<BatchItem>,
    pub(super) verdicts: Verdicts,
    /// By field.
    pub(super) field_verdicts: Vec<Verdicts>,
    /// By stage, what the segment of the last batch needs.
    pub(super) needs: Option<(SegmentId, Vec<Need<'a>>)>,
}

impl<'a> Worker<'a> {
    pub fn new(tree: &'a Tree) -> Self {
        Self {
            batch: Batch::new(tree),
            extent: Extent::default(),
            selected: Vec::new(),
            verdicts: Verdicts::default(),
            field_verdicts: Vec::new(),
            needs: None,
        }
    }

    pub(super) fn operators<'o>(&'o mut self, evaluator: &'o Evaluator<'a>) -> Operators<'o, 'a> {
        Operators { evaluator, batch: &mut self.batch, verdicts: &mut self.verdicts }
    }

    pub fn item(&self, item: BatchItem) -> Item {
        Item { node: self.batch.node_at(item.offset()), attribute: item.slot() }
    }

    pub fn selected_items(&self) -> Vec<Item> {
        self.selected.iter().map(|&item| self.item(item)).collect()
    }

    /// Whether the item is a node that goes on past the batch.
    pub fn is_long(&self, item: BatchItem) -> bool {
        let unfinished = &self.extent.unfinished;
        !unfinished.is_empty()
            && item.slot().is_none()
            && unfinished.binary_search(&self.batch.node_at(item.offset())).is_ok()
    }

    /// Takes the long nodes out of a sorted list.
    pub(super) fn take_long(&self, items: &mut Vec<BatchItem>) -> Vec<BatchItem> {
        let unfinished = self.extent.unfinished.iter();
        let long =
            unfinished.filter_map(|node| self.batch.offset_of(node.index).map(BatchItem::node));
        long.filter_map(|item| Some(items.remove(items.binary_search(&item).ok()?))).collect()
    }
}
