//! A set of nodes, at a bit for each node of the pages that hold any.

use std::collections::BTreeMap;
use std::ops::Range;

pub const PAGE_NODES: u64 = 1 << 15;

type Page = [u64; PAGE_NODES as usize / 64];

#[derive(Default)]
pub struct Marks {
    pages: BTreeMap<u64, Box<Page>>,
}

/// The word of its page that holds a node's bit, and that bit.
fn place(index: u64) -> (usize, u64) {
    ((index % PAGE_NODES / 64) as usize, 1 << (index % 64))
}

fn is_set(page: &Page, index: u64) -> bool {
    let (word, bit) = place(index);
    page[word] & bit != 0
}

impl Marks {
    pub fn insert(&mut self, index: u64) {
        let (word, bit) = place(index);
        self.pages.entry(index / PAGE_NODES).or_insert_with(|| Box::new([0; _]))[word] |= bit;
    }

    pub fn contains(&self, index: u64) -> bool {
        self.pages.get(&(index / PAGE_NODES)).is_some_and(|page| is_set(page, index))
    }

    pub fn within(&self, nodes: Range<u64>) -> impl Iterator<Item = u64> {
        let pages = self.pages.range(nodes.start / PAGE_NODES..=nodes.end / PAGE_NODES);
        pages.flat_map(move |(number, page)| {
            let start = nodes.start.max(number * PAGE_NODES);
            let end = nodes.end.min((number + 1) * PAGE_NODES);
            (start..end).filter(|&index| is_set(page, index))
        })
    }

    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    /// The numbers of the pages that lie wholly among these nodes.
    pub fn pages_inside(&self, nodes: Range<u64>) -> Vec<u64> {
        let numbers = nodes.start.div_ceil(PAGE_NODES)..nodes.end / PAGE_NODES;
        if numbers.is_empty() {
            return Vec::new();
        }
        self.pages.range(numbers).map(|(&number, _)| number).collect()
    }

    pub fn drop_page(&mut self, number: u64) {
        self.pages.remove(&number);
    }
}
