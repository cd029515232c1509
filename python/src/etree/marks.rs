//! A set of nodes, with a bitmap for each stretch of the document that has any of them.

use std::collections::BTreeMap;
use std::ops::Range;

pub const BITMAP_NODES: u64 = 1 << 15;

type Bitmap = [u64; BITMAP_NODES as usize / 64];

#[derive(Default)]
pub struct Marks {
    bitmaps: BTreeMap<u64, Box<Bitmap>>,
}

/// The word of its bitmap that holds a node's bit, and that bit.
fn place(index: u64) -> (usize, u64) {
    ((index % BITMAP_NODES / 64) as usize, 1 << (index % 64))
}

fn is_set(bitmap: &Bitmap, index: u64) -> bool {
    let (word, bit) = place(index);
    bitmap[word] & bit != 0
}

impl Marks {
    pub fn insert(&mut self, index: u64) {
        let (word, bit) = place(index);
        self.bitmaps.entry(index / BITMAP_NODES).or_insert_with(|| Box::new([0; _]))[word] |= bit;
    }

    pub fn contains(&self, index: u64) -> bool {
        self.bitmaps.get(&(index / BITMAP_NODES)).is_some_and(|bitmap| is_set(bitmap, index))
    }

    pub fn within(&self, nodes: Range<u64>) -> impl Iterator<Item = u64> {
        let bitmaps = self.bitmaps.range(nodes.start / BITMAP_NODES..=nodes.end / BITMAP_NODES);
        bitmaps.flat_map(move |(number, bitmap)| {
            let start = nodes.start.max(number * BITMAP_NODES);
            let end = nodes.end.min((number + 1) * BITMAP_NODES);
            (start..end).filter(|&index| is_set(bitmap, index))
        })
    }

    pub fn bitmap_count(&self) -> usize {
        self.bitmaps.len()
    }

    /// The numbers of the bitmaps that lie wholly among these nodes.
    pub fn bitmaps_inside(&self, nodes: Range<u64>) -> Vec<u64> {
        let first = nodes.start.div_ceil(BITMAP_NODES);
        let numbers = self.bitmaps.range(first..).map(|(&number, _)| number);
        numbers.take_while(|&number| number < nodes.end / BITMAP_NODES).collect()
    }

    pub fn drop_bitmap(&mut self, number: u64) {
        self.bitmaps.remove(&number);
    }
}
