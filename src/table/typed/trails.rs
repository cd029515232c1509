//! The elements of some rows, sorted by path. Each is a *hit* in the *trail* of its path.

use super::nodes::Content;
use super::tags::TagId;

/// The trails together keep room for so many hits once those have been taken.
const KEPT_HITS: usize = 1 << 17;

/// An element of a row.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    /// Where it is among the nodes that are loaded.
    pub offset: u32,
    pub tag: TagId,
    pub content: Content,
    /// The *place* of its parent, which the parent's [`Route`] has decided. That of a row is its number.
    pub parent: u32,
    pub row: u32,
}

/// What a pass wants of the elements of a path.
#[derive(Clone, Copy)]
pub(super) struct Route {
    /// Several paths may share a trail.
    pub trail: u32,
    /// Whether each element gets the next place of its trail. Otherwise it has its parent's.
    pub is_numbered: bool,
    pub wants_children: bool,
}

#[derive(Default)]
pub(super) struct Trail {
    pub hits: Vec<Hit>,
    /// The place of the first hit, if they are numbered.
    pub first_place: u32,
    /// The trail whose places its hits have for their parents. Without one, those are the numbers of rows.
    numbered_above: Option<u32>,
    /// How many hits the row has that is being repeated.
    last_row_hits: u32,
}

impl Trail {
    /// Cuts the hits into *runs* that have one tag and one kind of content, each with its place among them.
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = (usize, &[Hit])> {
        let mut next = 0;
        let runs = self.hits.chunk_by(|a, b| a.tag == b.tag && a.content == b.content);
        runs.map(move |run| {
            next += run.len();
            (next - run.len(), run)
        })
    }
}

#[derive(Default)]
pub(super) struct Trails {
    all: Vec<Trail>,
    /// The trails that have hits.
    touched: Vec<usize>,
    /// The room of the others.
    kept_hits: usize,
}

impl Trails {
    /// Those that have hits, in the order of their first.
    pub fn touched(&self) -> impl ExactSizeIterator<Item = &Trail> {
        self.touched.iter().map(|&trail| &self.all[trail])
    }

    /// Adds a hit, and gives its place. If it is the trail's first, `start` gives the trail's first place, and the
    /// numbered trail above it.
    #[inline(always)]
    pub fn add(
        &mut self,
        route: Route,
        hit: Hit,
        start: impl FnOnce() -> (u32, Option<u32>),
    ) -> u32 {
        let trail = match self.all.get_mut(route.trail as usize) {
            Some(trail) if !trail.hits.is_empty() => trail,
            _ => self.touch(route.trail as usize, start),
        };
        let place = trail.first_place.wrapping_add(trail.hits.len() as u32);
        trail.hits.push(hit);
        if route.is_numbered { place } else { hit.parent }
    }

    #[cold]
    fn touch(&mut self, number: usize, start: impl FnOnce() -> (u32, Option<u32>)) -> &mut Trail {
        self.all.resize_with(self.all.len().max(number + 1), Trail::default);
        self.touched.push(number);
        let trail = &mut self.all[number];
        self.kept_hits = self.kept_hits.saturating_sub(trail.hits.capacity());
        (trail.first_place, trail.numbered_above) = start();
        trail
    }

    /// Copies the hits of the last row for the rows that follow it at these distances.
    pub fn repeat(&mut self, row: u32, distances: &[u32]) {
        for &trail in &self.touched {
            let Trail { hits, last_row_hits, .. } = &mut self.all[trail];
            *last_row_hits = hits.iter().rev().take_while(|hit| hit.row == row).count() as u32;
        }
        for &trail in &self.touched {
            let above = self.all[trail].numbered_above;
            let parents = above.map_or(1, |above| self.all[above as usize].last_row_hits);
            let Trail { hits, last_row_hits, .. } = &mut self.all[trail];
            let copy = |hit: Hit, rows: u32, distance: u32| Hit {
                offset: hit.offset.wrapping_add(distance),
                parent: hit.parent.wrapping_add(rows * parents),
                row: row + rows,
                ..hit
            };
            let copies = distances.iter().zip(1..);
            match hits[hits.len() - *last_row_hits as usize..].to_vec()[..] {
                [only] => hits.extend(copies.map(|(&distance, rows)| copy(only, rows, distance))),
                ref all => copies.for_each(|(&distance, rows)| {
                    hits.extend(all.iter().map(|&hit| copy(hit, rows, distance)))
                }),
            }
        }
    }

    /// Puts the hits of each trail in the order of their parents, which elements that lie in others of their path upset.
    pub fn sort_by_parent(&mut self) {
        for &trail in &self.touched {
            let hits = &mut self.all[trail].hits;
            if !hits.is_sorted_by_key(|hit| hit.parent) {
                hits.sort_by_key(|hit| hit.parent);
            }
        }
    }

    pub fn clear(&mut self) {
        for trail in self.touched.drain(..) {
            let hits = &mut self.all[trail].hits;
            hits.clear();
            hits.shrink_to(KEPT_HITS - self.kept_hits);
            self.kept_hits = KEPT_HITS.min(self.kept_hits + hits.capacity());
        }
    }
}
