//! The pages that one reader has at hand.
//!
//! Reading on in order needs only the last few. A reader that jumps back gets room for more, so that
//! reading at random in a small document builds each page once.

use super::page::Page;
use crate::tree::{Order, PAGE_NODES, RawNode};

/// How many pages are kept beside the current one: at first, and at most.
const LEAST_KEPT: usize = 3;
const MOST_KEPT: usize = 47;
/// Reading a page costs about as much as this many searches of the grammar.
const MISSES_FOR_A_PAGE: u32 = 24;

#[derive(Default)]
pub(in crate::document) struct Pages {
    /// It is held by value, which spares every lookup a load. It has no nodes at first.
    pub current: Page,
    /// With the indexes of their first nodes. The last that was used is first.
    kept: Vec<(u64, Box<Page>)>,
    jumps_back: usize,
    /// Where the last page in the document begins that has been read.
    furthest: u64,
    /// Pages that were wanted and not read, and how often.
    missed: [(u64, u32); 4],
    /// The parent of the nodes at some depth of some page whose parent is not in that page.
    pub outer_parent: Option<((u64, u64), Option<RawNode>)>,
}

impl Pages {
    /// The page of the node at `index`, which must exist.
    #[inline]
    pub fn get(&mut self, order: &Order, index: u64) -> &mut Page {
        if self.current.nodes.get(index).is_none() {
            self.turn_to(order, index, true);
        }
        &mut self.current
    }

    /// The same, but only if it is held or has been wanted often enough to be worth reading.
    #[inline]
    pub fn at_hand(&mut self, order: &Order, index: u64) -> Option<&mut Page> {
        let is_current = self.current.nodes.get(index).is_some();
        (is_current || self.turn_to(order, index, false)).then_some(&mut self.current)
    }

    #[cold]
    fn turn_to(&mut self, order: &Order, index: u64, is_needed: bool) -> bool {
        let start = order.page_of(index).start;
        let held = self.current.nodes.range();
        if let Some(place) = self.kept.iter().position(|&(first, _)| first == start) {
            self.kept[..=place].rotate_right(1);
            let (first, page) = &mut self.kept[0];
            *first = self.current.start();
            std::mem::swap(&mut self.current, page);
            return true;
        }
        let missed = &mut self.missed[(start / PAGE_NODES) as usize % 4];
        *missed = (start, if missed.0 == start { missed.1 + 1 } else { 1 });
        let goes_on = !held.is_empty() && (index == held.end || index + 1 == held.start);
        if !is_needed && !goes_on && missed.1 < MISSES_FOR_A_PAGE {
            return false;
        }
        missed.1 = 0;
        let is_jump = start.abs_diff(self.current.start()) > PAGE_NODES;
        self.jumps_back += usize::from(is_jump && start < self.furthest);
        self.furthest = self.furthest.max(start);
        // What is dropped first is memory for the new page.
        self.kept.truncate(MOST_KEPT.min(LEAST_KEPT + self.jumps_back) - 1);
        let left = std::mem::replace(&mut self.current, Page::new(order, index));
        if !held.is_empty() {
            self.kept.insert(0, (left.start(), Box::new(left)));
        }
        true
    }
}
