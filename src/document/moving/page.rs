//! Consecutive nodes, read from the grammar at once so that moving among them is a table lookup.
//!
//! All but the nodes themselves is worked out when it is first wanted.

use crate::Result;
use crate::store::{Ordinals, Values};
use crate::tree::{Order, PAGE_NODES, Spot, Terminal};
use std::sync::OnceLock;

/// A node's place in its page.
pub(crate) type Offset = usize;

/// Past this many links, a search of the grammar is faster.
pub(in crate::document) const MOST_LINKS: usize = 32;
/// A link to a node outside the page.
const OUTSIDE: u16 = u16::MAX;

pub(crate) struct Page {
    pub start: u64,
    pub terminals: Vec<Terminal>,
    depths: OnceLock<Vec<u32>>,
    next_siblings: OnceLock<Links>,
    parents: OnceLock<Links>,
    ordinals: OnceLock<Ordinals>,
}

/// For each node, another of the same page.
pub(crate) struct Links(Vec<u16>);

impl Links {
    #[inline]
    pub fn from(&self, offset: Offset) -> Option<Offset> {
        Some(self.0[offset]).filter(|&link| link != OUTSIDE).map(usize::from)
    }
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

impl Page {
    /// The page that holds the node at `index`, which must exist.
    pub fn new(order: &Order, index: u64) -> Self {
        let start = index - index % PAGE_NODES;
        let terminals = order.terminals(start..order.len().min(start.saturating_add(PAGE_NODES)));
        let (depths, next_siblings, parents, ordinals) = Default::default();
        Self { start, terminals, depths, next_siblings, parents, ordinals }
    }

    pub fn number(&self) -> u64 {
        self.start / PAGE_NODES
    }

    pub fn end(&self) -> u64 {
        self.start + self.terminals.len() as u64
    }

    #[inline]
    pub fn spot(&self, offset: Offset) -> Spot {
        Spot { index: self.start + offset as u64, terminal: self.terminals[offset] }
    }

    /// The low 32 bits of each node's depth.
    #[inline]
    pub fn depths(&self, order: &Order) -> &[u32] {
        self.depths.get_or_init(|| order.depths(self.start..self.end()))
    }

    /// They mean something only for the nodes that have a next sibling.
    #[inline]
    pub fn next_siblings(&self, order: &Order) -> &Links {
        self.next_siblings.get_or_init(|| {
            let depths = self.depths(order);
            let (mut links, mut seen) = (vec![0; depths.len()], Seen::new(depths.len()));
            let mut link = |offset: usize, depth: u32| {
                links[offset] = std::mem::replace(seen.at(depth), offset as u16)
            };
            // Eight depths are loaded before any store, so that no load waits for a store's address.
            let (blocks, rest) = depths.as_chunks::<8>();
            rest.iter()
                .enumerate()
                .rev()
                .for_each(|(at, &depth)| link(8 * blocks.len() + at, depth));
            for (number, &block) in blocks.iter().enumerate().rev() {
                (0..8).rev().for_each(|at| link(8 * number + at, block[at]));
            }
            Links(links)
        })
    }

    #[inline]
    pub fn parents(&self, order: &Order) -> &Links {
        self.parents.get_or_init(|| {
            let depths = self.depths(order);
            let (mut links, mut seen) = (vec![0; depths.len()], Seen::new(depths.len()));
            // The parent of a node that is no deeper than all before it is outside.
            let mut least = u32::MAX;
            for (offset, (link, &depth)) in links.iter_mut().zip(depths).enumerate() {
                least = least.min(depth);
                *link = if depth == least { OUTSIDE } else { *seen.at(depth - 1) };
                *seen.at(depth) = offset as u16;
            }
            Links(links)
        })
    }

    /// The offset that follows a node's subtree, if a few links lead to it.
    #[inline]
    pub fn subtree_end(&self, order: &Order, mut offset: Offset) -> Option<Offset> {
        for _ in 0..MOST_LINKS {
            if self.terminals[offset].has_next() {
                return self.next_siblings(order).from(offset);
            }
            offset = self.parents(order).from(offset)?;
        }
        None
    }

    #[inline(always)]
    pub fn ordinals(&self, values: &Values) -> Result<&Ordinals> {
        self.ordinals.get().map_or_else(|| self.count_values(values), Ok)
    }

    #[cold]
    fn count_values(&self, values: &Values) -> Result<&Ordinals> {
        Ordinals::new(self.number(), &self.terminals, true, &values.layout, &values.checkpoints)
            .map(|ordinals| self.ordinals.get_or_init(|| ordinals))
    }
}
