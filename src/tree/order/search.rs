//! Finding and counting nodes in document order, past whole spans.
//!
//! Each function takes time in proportion to the height of the spans, which is the grammar's plus
//! the logarithm of its longest rule. None depends on the number of siblings or of levels.

use super::spans::{Order, SpanId, WIDTH};
use crate::support::bits::{mask_at_once, mask_where};
use crate::tree::{LabelId, Terminal};
use std::ops::Range;
use std::sync::OnceLock;

/// A node of the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Spot {
    pub index: u64,
    pub terminal: Terminal,
}

impl Spot {
    pub const ROOT: Self = Self { index: 0, terminal: Terminal(Terminal::CHILD) };

    #[inline]
    pub fn label(self) -> LabelId {
        self.terminal.label()
    }
}

/// Consecutive nodes, or those of them that are siblings.
#[derive(Clone)]
pub(crate) struct Stretch {
    pub range: Range<u64>,
    /// Keeps only the nodes of this depth. None in the range may be shallower.
    pub level: Option<u64>,
    pub is_reversed: bool,
}

impl Stretch {
    pub fn all(range: Range<u64>) -> Self {
        Self { range, level: None, is_reversed: false }
    }

    pub fn at_level(range: Range<u64>, level: u64) -> Self {
        Self { level: Some(level), ..Self::all(range) }
    }

    pub fn reversed(self) -> Self {
        Self { is_reversed: true, ..self }
    }
}

/// A set of labels, with counts of their nodes in each span that are made on first use.
pub(crate) struct Selection {
    labels: Vec<bool>,
    /// The same as a list, if they are few.
    few: Option<Vec<LabelId>>,
    tallies: OnceLock<Vec<Tally>>,
}

impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.labels == other.labels
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    all: u64,
    shallowest: u64,
}

impl Selection {
    pub fn new(labels: Vec<bool>) -> Self {
        let ids = (0..labels.len()).filter(|&label| labels[label]).map(LabelId::new);
        let few = Some(ids.take(5).collect::<Vec<_>>()).filter(|few| few.len() <= 4);
        Self { labels, few, tallies: OnceLock::new() }
    }

    #[inline]
    pub fn has(&self, label: LabelId) -> bool {
        self.labels[label.index()]
    }

    /// A bit for each of up to 64 nodes, which is set if it has one of the labels.
    #[inline]
    pub fn mask(&self, nodes: &[Terminal]) -> u64 {
        // Comparisons take many nodes an instruction, and a table takes several instructions a node.
        match (self.few.as_deref(), nodes.first_chunk::<64>()) {
            (Some([]), _) => 0,
            (Some(&[a]), Some(block)) => mask_at_once(block, |node| node.label() == a),
            (Some(&[a, b]), Some(block)) => {
                mask_at_once(block, |node| (node.label() == a) | (node.label() == b))
            }
            (Some(&[a, b, ref rest @ ..]), Some(block)) => {
                let (c, d) = (rest[0], rest[rest.len() - 1]);
                mask_at_once(block, |node| {
                    [a, b, c, d].iter().fold(false, |is, &one| is | (node.label() == one))
                })
            }
            _ => mask_where(nodes, |node| self.has(node.label())),
        }
    }

    fn tallies(&self, order: &Order) -> &[Tally] {
        self.tallies.get_or_init(|| {
            let mut tallies: Vec<Tally> = Vec::with_capacity(order.spans.len());
            for span in &order.spans {
                let part = |part: usize| match span.is_flat {
                    true => {
                        let all = u64::from(self.has(order.terminals[part].label()));
                        (Tally { all, shallowest: all }, u64::from(order.depths[part]))
                    }
                    false => {
                        let (span, depth) = order.piece(part);
                        (tallies[span.index()], depth)
                    }
                };
                tallies.push(span.parts().map(part).fold(Tally::default(), |sum, (own, depth)| {
                    Tally {
                        all: sum.all + own.all,
                        shallowest: sum.shallowest + own.shallowest * u64::from(depth == 0),
                    }
                }));
            }
            tallies
        })
    }
}

/// What a search meets.
#[derive(Clone, Copy)]
enum Met {
    Span(SpanId),
    Node(Terminal),
}

impl Order {
    /// The first node of `range` that is `wanted`, with its depth.
    ///
    /// A span that lies wholly in the range is offered first, with its least depth, and is passed
    /// over unless it is wanted. So every node is offered once, alone or in a span, until one is found.
    #[inline]
    fn find(
        &self,
        range: Range<u64>,
        is_reversed: bool,
        mut wanted: impl FnMut(Met, u64) -> bool,
    ) -> Option<(Spot, u64)> {
        // In reverse, positions count from the end.
        let len = self.len();
        let range = if is_reversed { len - range.end..len - range.start } else { range };
        let mut outer: Vec<(Range<usize>, u64)> = Vec::with_capacity(WIDTH);
        let root = &self.spans[self.root.index()];
        let (mut parts, mut base, mut is_flat, mut position) = (root.parts(), 0, root.is_flat, 0);
        while position < range.end {
            let Some(part) = (if is_reversed { parts.next_back() } else { parts.next() }) else {
                ((parts, base), is_flat) = (outer.pop()?, false);
                continue;
            };
            if is_flat {
                let (terminal, depth) = (self.terminals[part], base + u64::from(self.depths[part]));
                if position >= range.start && wanted(Met::Node(terminal), depth) {
                    let index = if is_reversed { len - 1 - position } else { position };
                    return Some((Spot { index, terminal }, depth));
                }
                position += 1;
                continue;
            }
            let (id, deeper) = self.piece(part);
            let (span, depth) = (&self.spans[id.index()], base + deeper);
            let end = position + span.len;
            let is_inside = position >= range.start && end <= range.end;
            if end <= range.start || (is_inside && !wanted(Met::Span(id), depth)) {
                position = end;
                continue;
            }
            outer.push((parts, base));
            (parts, base, is_flat) = (span.parts(), depth, span.is_flat);
        }
        None
    }

    /// The node at `index`, which must exist, and its depth.
    pub fn locate(&self, index: u64) -> (Spot, u64) {
        self.find(index..index + 1, false, |_, _| true).expect("the node exists")
    }

    /// The first of the shallowest nodes of `range`, which must not be empty.
    pub fn shallowest(&self, range: Range<u64>) -> u64 {
        let mut least = u64::MAX;
        self.find(range.clone(), false, |_, depth| {
            least = least.min(depth);
            false
        });
        self.find(range, false, |_, depth| depth == least).expect("some node is that deep").0.index
    }

    /// The first node after the subtree of the node at `index` and `depth`, with its own depth.
    pub fn after_subtree(&self, index: u64, depth: u64) -> Option<(Spot, u64)> {
        self.find(index + 1..self.len(), false, |_, other| other <= depth)
    }

    pub fn subtree_end(&self, index: u64, depth: u64) -> u64 {
        self.after_subtree(index, depth).map_or(self.len(), |(after, _)| after.index)
    }

    /// The last node before `index` that is no deeper than `depth`, with its own depth.
    pub fn last_within(&self, index: u64, depth: u64) -> Option<(Spot, u64)> {
        self.find(0..index, true, |_, other| other <= depth)
    }

    pub fn parent(&self, index: u64, depth: u64) -> Option<Spot> {
        Some(self.last_within(index, depth.checked_sub(1)?)?.0)
    }

    /// The children of the node at `index` and `depth`.
    pub fn children(&self, index: u64, depth: u64) -> Stretch {
        Stretch::at_level(index + 1..self.subtree_end(index, depth), depth + 1)
    }

    /// The siblings before that node, nearest first.
    pub fn earlier_siblings(&self, index: u64, depth: u64) -> Stretch {
        let first = self.parent(index, depth).map_or(index, |parent| parent.index + 1);
        Stretch::at_level(first..index, depth).reversed()
    }

    /// Passes over `skipped` of the selected nodes, and takes off it as many as it passed.
    pub fn skip(
        &self,
        stretch: &Stretch,
        selection: Option<&Selection>,
        skipped: &mut u64,
    ) -> Option<Spot> {
        let tallies = selection.map(|selection| selection.tallies(self));
        let found = self.find(stretch.range.clone(), stretch.is_reversed, |met, depth| {
            let Tally { all, shallowest } = match (met, tallies) {
                (Met::Span(id), Some(tallies)) => tallies[id.index()],
                (Met::Span(id), None) => {
                    let span = &self.spans[id.index()];
                    Tally { all: span.len, shallowest: span.shallowest }
                }
                (Met::Node(node), _) => {
                    let all =
                        u64::from(selection.is_none_or(|selection| selection.has(node.label())));
                    Tally { all, shallowest: all }
                }
            };
            let count = stretch.level.map_or(all, |level| shallowest * u64::from(depth == level));
            skipped.checked_sub(count).map(|left| *skipped = left).is_none()
        });
        found.map(|(spot, _)| spot)
    }

    /// The selected node at `position`, from 0. Without a selection every node counts.
    pub fn nth(
        &self,
        stretch: &Stretch,
        selection: Option<&Selection>,
        mut position: u64,
    ) -> Option<Spot> {
        self.skip(stretch, selection, &mut position)
    }

    pub fn count(&self, stretch: &Stretch, selection: Option<&Selection>) -> u64 {
        let mut left = u64::MAX;
        self.skip(stretch, selection, &mut left);
        u64::MAX - left
    }
}
