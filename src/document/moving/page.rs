//! Consecutive nodes, read from the grammar at once so that moving among them is a table lookup.
//!
//! All but the nodes themselves is worked out when it is first wanted, and is empty until then. So one
//! check of a bound tells that a node is in the page and that the table is there.

use crate::Result;
use crate::store::{ColumnId, Ordinals, Values};
use crate::tree::{Order, RawNode, Terminal};
use std::sync::Arc;

/// A node's place in its page.
type Offset = usize;

/// Past this many links, a search of the grammar is faster.
pub(in crate::document) const MOST_LINKS: usize = 32;
/// A link to a node outside the page.
const OUTSIDE: u16 = u16::MAX;

/// The nodes of a page, which iterators share with the reader that made it.
#[derive(Clone, Default)]
pub(crate) struct PageNodes {
    start: u64,
    terminals: Arc<[Terminal]>,
}

impl PageNodes {
    /// It is past every table's end for a node of another page.
    #[inline(always)]
    fn offset(&self, index: u64) -> Offset {
        Offset::try_from(index.wrapping_sub(self.start)).unwrap_or(Offset::MAX)
    }

    #[inline(always)]
    fn at_offset(&self, offset: Offset) -> Option<RawNode> {
        let &terminal = self.terminals.get(offset)?;
        Some(RawNode { index: self.start + offset as u64, terminal })
    }

    /// The node at `index`, if it is one of these.
    #[inline(always)]
    pub fn get(&self, index: u64) -> Option<RawNode> {
        self.terminals.get(self.offset(index)).map(|&terminal| RawNode { index, terminal })
    }

    pub fn range(&self) -> std::ops::Range<u64> {
        self.start..self.start + self.terminals.len() as u64
    }
}

#[derive(Default)]
pub(crate) struct Page {
    pub nodes: PageNodes,
    /// The low 32 bits of each node's depth.
    depths: Vec<u32>,
    /// They mean something only for the nodes that have a next sibling.
    next_siblings: Vec<u16>,
    parents: Vec<u16>,
    ordinals: Ordinals,
}

/// The last offset that was seen at each depth. Depths rise by at most one a node, so a page's
/// length is enough to tell apart those that matter.
struct Seen(Vec<u16>);

impl Seen {
    fn new(len: usize) -> Self {
        Self(vec![OUTSIDE; (len + 1).next_power_of_two()])
    }

    #[inline]
    fn at(&mut self, depth: u32) -> &mut u16 {
        let mask = self.0.len() - 1;
        &mut self.0[depth as usize & mask]
    }
}

fn next_siblings(depths: &[u32]) -> Vec<u16> {
    let mut links = vec![0; depths.len()];
    let mut seen = Seen::new(depths.len());
    let mut link = |offset: usize, depth: u32| {
        links[offset] = std::mem::replace(seen.at(depth), offset as u16)
    };
    // Eight depths are loaded before any store, so that no load waits for a store's address.
    let (blocks, rest) = depths.as_chunks::<8>();
    rest.iter().enumerate().rev().for_each(|(at, &depth)| link(8 * blocks.len() + at, depth));
    for (number, &block) in blocks.iter().enumerate().rev() {
        (0..8).rev().for_each(|at| link(8 * number + at, block[at]));
    }
    links
}

fn parents(depths: &[u32]) -> Vec<u16> {
    let mut links = vec![0; depths.len()];
    let mut seen = Seen::new(depths.len());
    // The parent of a node that is no deeper than all before it is outside.
    let mut least = u32::MAX;
    for (offset, (link, &depth)) in links.iter_mut().zip(depths).enumerate() {
        least = least.min(depth);
        *link = if depth == least { OUTSIDE } else { *seen.at(depth - 1) };
        *seen.at(depth) = offset as u16;
    }
    links
}

/// Each of these gives `None` unless the node is in the page and the table has been worked out.
impl Page {
    #[inline(always)]
    pub fn depth(&self, index: u64) -> Option<u32> {
        self.depths.get(self.nodes.offset(index)).copied()
    }

    /// Only for a node that has one.
    #[inline(always)]
    pub fn next_sibling(&self, index: u64) -> Option<RawNode> {
        self.follow(&self.next_siblings, index)
    }

    #[inline(always)]
    pub fn parent(&self, index: u64) -> Option<RawNode> {
        self.follow(&self.parents, index)
    }

    #[inline(always)]
    fn follow(&self, links: &[u16], index: u64) -> Option<RawNode> {
        self.nodes.at_offset(usize::from(*links.get(self.nodes.offset(index))?))
    }

    /// The column and the ordinal of a value that the node has.
    #[inline(always)]
    pub fn place(&self, index: u64, slot: usize) -> Option<(ColumnId, u64)> {
        self.ordinals.find(self.nodes.offset(index), slot)
    }
}

impl Page {
    /// The page that holds the node at `index`, which must exist.
    pub fn new(order: &Order, index: u64) -> Self {
        let range = order.page_of(index);
        let nodes = PageNodes { start: range.start, terminals: order.terminals(range).into() };
        Self { nodes, ..Self::default() }
    }

    /// The index of its first node.
    pub fn start(&self) -> u64 {
        self.nodes.start
    }

    #[inline]
    pub fn with_depths(&mut self, order: &Order) -> &mut Self {
        if self.depths.is_empty() {
            self.depths = order.depths(self.nodes.range());
        }
        self
    }

    #[inline]
    pub fn with_next_siblings(&mut self, order: &Order) -> &mut Self {
        if self.next_siblings.is_empty() {
            self.next_siblings = next_siblings(&self.with_depths(order).depths);
        }
        self
    }

    /// It has the depths too.
    #[inline]
    pub fn with_parents(&mut self, order: &Order) -> &mut Self {
        if self.parents.is_empty() {
            self.parents = parents(&self.with_depths(order).depths);
        }
        self
    }

    /// It fails for a page of placeholders.
    pub fn with_ordinals(&mut self, order: &Order, values: &Values) -> Result<&mut Self> {
        order.check_nodes(|| self.nodes.range())?;
        if self.ordinals.is_empty() {
            let stored = values.of_pages(self.nodes.range())?;
            let of_column = |column| stored.ordinals(column);
            self.ordinals = Ordinals::new(&self.nodes.terminals, true, &values.layout, of_column)?;
        }
        Ok(self)
    }

    /// The index that follows a node's subtree, if a few links lead to it.
    #[inline]
    pub fn subtree_end(&mut self, order: &Order, mut node: RawNode) -> Option<u64> {
        for _ in 0..MOST_LINKS {
            if node.terminal.has_next() {
                return Some(self.with_next_siblings(order).next_sibling(node.index)?.index);
            }
            node = self.with_parents(order).parent(node.index)?;
        }
        None
    }
}
