//! Finding and counting the nodes of one segment's tree in document order, past whole spans.
//!
//! Each function takes time in proportion to the height of the spans, which is the grammar's plus
//! the logarithm of its longest rule. None depends on the number of siblings or of levels.

use super::selection::{Selection, Tally};
use super::spans::{SpanId, Spans, WIDTH};
use crate::tree::{LabelId, Terminal};
use std::ops::Range;

/// A node of the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RawNode {
    pub index: u64,
    pub terminal: Terminal,
}

impl RawNode {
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

/// What a search meets.
#[derive(Clone, Copy)]
enum Met {
    Span(SpanId),
    Node(Terminal),
}

impl Spans {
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
    ) -> Option<(RawNode, u64)> {
        // In reverse, positions count from the end.
        let len = self.len();
        let range = if is_reversed { len - range.end..len - range.start } else { range };
        let mut outer: Vec<(Range<usize>, u64)> = Vec::with_capacity(WIDTH);
        let root = &self.spans[self.root.index()];
        let mut parts = root.parts();
        let mut base = 0;
        let mut is_flat = root.is_flat;
        let mut position = 0;
        while position < range.end {
            let Some(part) = (if is_reversed { parts.next_back() } else { parts.next() }) else {
                (parts, base) = outer.pop()?;
                is_flat = false;
                continue;
            };
            if is_flat {
                let terminal = self.terminals[part];
                let depth = base + u64::from(self.depths[part]);
                if position >= range.start && wanted(Met::Node(terminal), depth) {
                    let index = if is_reversed { len - 1 - position } else { position };
                    return Some((RawNode { index, terminal }, depth));
                }
                position += 1;
                continue;
            }
            let (id, deeper) = self.piece(part);
            let span = &self.spans[id.index()];
            let depth = base + deeper;
            let end = position + span.len;
            let is_inside = position >= range.start && end <= range.end;
            if end <= range.start || (is_inside && !wanted(Met::Span(id), depth)) {
                position = end;
                continue;
            }
            outer.push((parts, base));
            parts = span.parts();
            base = depth;
            is_flat = span.is_flat;
        }
        None
    }

    /// The node at `index`, which must exist, and its depth.
    pub fn locate(&self, index: u64) -> (RawNode, u64) {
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

    /// The first node of `range`, or in reverse the last, that is no deeper than `depth`, with its own depth.
    pub fn within(
        &self,
        range: Range<u64>,
        is_reversed: bool,
        depth: u64,
    ) -> Option<(RawNode, u64)> {
        self.find(range, is_reversed, |_, other| other <= depth)
    }

    /// Passes over `skipped` selected nodes and gives the next. It subtracts those that it passed from `skipped`.
    pub fn skip(
        &self,
        stretch: &Stretch,
        selected: Option<(&Selection, &[Tally])>,
        skipped: &mut u64,
    ) -> Option<RawNode> {
        let (selection, tallies) = selected.unzip();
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
        found.map(|(raw, _)| raw)
    }
}
