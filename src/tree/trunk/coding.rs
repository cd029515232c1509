//! The trunk as bytes.

use super::{Run, SegmentLabels, Trunk, TrunkItem};
use crate::support::wire::{Bytes, Lists, put_len, put_number};
use crate::tree::{LabelId, RawNode, Terminal};
use crate::{Error, Result};

/// An item's number is 0 or 1 for a run, and so much more than its terminal for a node.
const FIRST_NODE: usize = 2;

impl Trunk {
    pub fn write(&self, out: &mut Lists) {
        let mut items = Vec::new();
        let mut of_labels = Vec::new();
        put_number(&mut items, self.deepest.unwrap_or(0));
        for id in self.ids() {
            self.segment(id).labels.write(&mut of_labels);
            put_len(&mut items, self.items_of(id).len());
            for &item in self.items_of(id) {
                match item {
                    TrunkItem::Node(terminal) => {
                        put_len(&mut items, FIRST_NODE + terminal.0 as usize)
                    }
                    TrunkItem::Run(Run { nodes, siblings, has_next }) => {
                        put_number(&mut items, has_next.into());
                        put_number(&mut items, nodes);
                        put_number(&mut items, siblings);
                    }
                }
            }
        }
        out.add([items, of_labels]);
    }

    /// Reads and checks a trunk. Only labels that `is_parent` may have children, and label 0 must be the
    /// root's and no other node's.
    pub fn read(
        bytes: &mut Bytes,
        labels: usize,
        is_parent: impl Fn(LabelId) -> bool,
    ) -> Result<Self> {
        let [mut listed, mut of_labels] = bytes.lists()?;
        let deepest = listed.number()?;
        let mut items = Vec::new();
        let mut outlines = Vec::new();
        while !listed.is_empty() {
            let count = listed.count()?;
            for _ in 0..count {
                let code = listed.below(FIRST_NODE + 4 * labels, "an item")?;
                let Some(terminal) = code.checked_sub(FIRST_NODE) else {
                    let nodes = listed.number()?;
                    let siblings = listed.number()?;
                    items.push(TrunkItem::Run(Run { nodes, siblings, has_next: code == 1 }));
                    continue;
                };
                let terminal = Terminal(terminal as u32);
                let fits = match items.is_empty() {
                    true => terminal == RawNode::ROOT.terminal,
                    false => terminal.label() != RawNode::ROOT.label(),
                };
                if !fits || (terminal.has_child() && !is_parent(terminal.label())) {
                    return Err(Error::damaged("the trunk has a node where it cannot be"));
                }
                items.push(TrunkItem::Node(terminal));
            }
            outlines.push((count, SegmentLabels::read(&mut of_labels, labels)?));
        }
        of_labels.finish()?;
        Self::new(items, outlines, deepest)
    }
}
