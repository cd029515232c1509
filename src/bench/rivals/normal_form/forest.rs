//! Shortening a long run in constant time.
//!
//! In the forest of one side, a pair's parent is its part on that side, so a run leads from a node to
//! an ancestor. What it passes last is the ancestor's child towards the node. In preorder, that is the
//! last of the shallowest nodes between the two: a range minimum, as for a lowest common ancestor.

use super::{Pair, Side, Symbol, count_read};
use crate::support::id::heap_bytes;

/// A run of up to so many pairs is followed instead, so only the nodes above deeper ones are kept.
pub(super) const SHORT_RUN: u32 = 3;
/// The nodes are divided into bands of so many, with a bit for each node.
const BAND: usize = u32::BITS as usize;

/// A node's place in preorder, where a heaviest child comes first.
type Place = u32;

#[derive(Clone, Copy)]
struct Entry {
    symbol: Symbol,
    depth: u32,
    /// The place after its subtree.
    end: Place,
    /// A bit for each node of its band, up to itself, that is shallower than all from there to here.
    minima: u32,
}

#[derive(Default)]
pub(super) struct Forest {
    letters: usize,
    /// The places of the letters, and then those of the pairs.
    places: Vec<Place>,
    entries: Vec<Entry>,
    /// At level n, the last shallowest node of the 2^n bands from each on.
    levels: Vec<Vec<Place>>,
}

impl Forest {
    pub fn new(letters: usize, pairs: &[Pair], side: Side) -> Self {
        let mut forest = Self { letters, ..Self::default() };
        let parents: Vec<usize> =
            pairs.iter().map(|pair| forest.number(pair.parts[side])).collect();
        // A parent comes before its children.
        let edges = || (letters..letters + pairs.len()).zip(parents.iter().copied());
        let mut depths = vec![0; letters + pairs.len()];
        edges().for_each(|(node, parent)| depths[node] = depths[parent] + 1);

        let mut sizes: Vec<u32> = depths.iter().map(|&depth| (depth > SHORT_RUN).into()).collect();
        let mut heaviest = vec![0; sizes.len()];
        for (node, parent) in edges().rev() {
            if sizes[node] > 0 {
                sizes[parent] = sizes[parent].max(1) + sizes[node];
                if heaviest[parent] == 0 || sizes[node] > sizes[heaviest[parent]] {
                    heaviest[parent] = node;
                }
            }
        }

        let len: u32 = sizes[..letters].iter().sum();
        forest.places = vec![0; if len == 0 { 0 } else { sizes.len() }];
        forest.entries =
            vec![Entry { symbol: Symbol::ABSENT, depth: 0, end: 0, minima: 0 }; len as usize];
        // Lighter children take their places from their parent's end backwards.
        let mut free_ends = vec![0; sizes.len()];
        let mut free_end = len;
        for node in (0..sizes.len()).filter(|&node| sizes[node] > 0) {
            let parent = node.checked_sub(letters).map(|pair| parents[pair]);
            let place = match parent {
                Some(parent) if heaviest[parent] == node => forest.places[parent] + 1,
                _ => {
                    let end = parent.map_or(&mut free_end, |parent| &mut free_ends[parent]);
                    *end -= sizes[node];
                    *end
                }
            };
            let symbol = Symbol(node.wrapping_sub(letters) as u32);
            let end = place + sizes[node];
            forest.places[node] = place;
            free_ends[node] = end;
            forest.entries[place as usize] = Entry { symbol, depth: depths[node], end, minima: 0 };
        }
        forest.find_minima();
        forest
    }

    fn find_minima(&mut self) {
        for band in self.entries.chunks_mut(BAND) {
            let mut minima = 0u32;
            for at in 0..band.len() {
                while minima != 0 && band[minima.ilog2() as usize].depth >= band[at].depth {
                    minima ^= 1 << minima.ilog2();
                }
                minima |= 1 << at;
                band[at].minima = minima;
            }
        }
        let bands = 0..self.entries.len() / BAND;
        let mut level: Vec<Place> =
            bands.map(|band| self.in_band(band * BAND, band * BAND + BAND - 1)).collect();
        while !level.is_empty() {
            let halves = level.iter().zip(level.iter().skip(1 << self.levels.len()));
            let next = halves.map(|(&earlier, &later)| self.shallower(earlier, later)).collect();
            self.levels.push(std::mem::replace(&mut level, next));
        }
    }

    #[inline(always)]
    fn number(&self, symbol: Symbol) -> usize {
        symbol.index() + if symbol.is_letter() { 0 } else { self.letters }
    }

    #[inline(always)]
    fn entry(&self, place: usize) -> &Entry {
        count_read();
        &self.entries[place]
    }

    #[inline(always)]
    fn shallower(&self, earlier: Place, later: Place) -> Place {
        let depth = |place: Place| self.entry(place as usize).depth;
        if depth(earlier) < depth(later) { earlier } else { later }
    }

    #[inline(always)]
    fn in_band(&self, first: usize, last: usize) -> Place {
        first as Place + (self.entry(last).minima >> (first % BAND)).trailing_zeros()
    }

    /// The last of the shallowest nodes from `first` to `last`.
    fn shallowest(&self, first: usize, last: usize) -> Place {
        let first_band = first / BAND;
        let last_band = last / BAND;
        if first_band == last_band {
            return self.in_band(first, last);
        }
        let mut found = self.in_band(first, first_band * BAND + BAND - 1);
        if let Some(level) = (last_band - first_band - 1).checked_ilog2() {
            for band in [first_band + 1, last_band - (1 << level)] {
                count_read();
                found = self.shallower(found, self.levels[level as usize][band]);
            }
        }
        self.shallower(found, self.in_band(last_band * BAND, last))
    }

    /// The child of `ancestor` that is above `node`, which must be more than a short run below.
    #[inline]
    pub fn child_towards(&self, ancestor: Symbol, node: Symbol) -> Symbol {
        let [ancestor, node] = [ancestor, node].map(|symbol| {
            count_read();
            self.places[self.number(symbol)] as usize
        });
        match self.entry(ancestor + 1) {
            heaviest if node < heaviest.end as usize => heaviest.symbol,
            _ => self.entry(self.shallowest(ancestor + 1, node) as usize).symbol,
        }
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.places)
            + heap_bytes(&self.entries)
            + self.levels.iter().map(heap_bytes).sum::<usize>()
    }
}
