//! The entries of the directions that every vertex has, in two bytes each.
//!
//! Most of an index is these. Nearly all steps within a rule go to a vertex nearby, so a code gives the
//! distance. Any other code counts within a *band* of consecutive vertices, which knows where its own steps
//! into calls begin, and where its *far* entries do: those few that fit no code.

use super::{DENSE, Entry, Internal, IntoCall, STRIDE, WideEntry};
use crate::engine::count_read;
use crate::support::id::heap_bytes;
use std::sync::Arc;

/// Where each kind of code begins. A local code is the distance itself, so that such a step is one addition.
const NO_EDGE: i16 = i16::MIN;
const UP: i16 = NO_EDGE + 1;
const DOWN: i16 = NO_EDGE + (1 << 8);
const FAR: i16 = NO_EDGE + (1 << 12);
const LOCAL: i16 = NO_EDGE + (2 << 12);

/// A band has the vertices whose [`Internal`]s are the same but for so many bits.
const BAND_BITS: u32 = 11;
const _: () = assert!(
    (1usize << BAND_BITS).div_ceil(Internal::STEP as usize) * DENSE <= (FAR - DOWN) as usize
);

/// The codes of all vertices. They are in pairs, because an address can be scaled by 4 at no cost and not by 12.
/// A walker has its own handle on them, which saves a load in every step.
pub(crate) type Codes = Arc<[[i16; 2]]>;

/// Where a band's codes count from.
#[derive(Clone, Copy)]
struct Band {
    first_down: u32,
    first_far: u32,
}

#[derive(Default)]
pub(in crate::engine) struct Dense {
    pub codes: Codes,
    bands: Vec<Band>,
    far: Vec<WideEntry>,
    /// By vertex, the upper half of its mark. It is empty if all are 0.
    upper_marks: Vec<u16>,
}

#[inline(always)]
fn code(codes: &[[i16; 2]], vertex: Internal, slot: usize) -> i16 {
    count_read();
    // All slots of a vertex share one check of the bounds.
    codes[vertex.0 as usize..vertex.0 as usize + STRIDE / 2][slot / 2][slot % 2]
}

impl Dense {
    /// `slots` has the entries and then the mark of each vertex. Its steps into calls are numbered anew in
    /// its order: it takes them from `into_calls`, and appends them to `renumbered`.
    pub(super) fn new(
        slots: &[WideEntry],
        into_calls: &[IntoCall],
        renumbered: &mut Vec<IntoCall>,
    ) -> Self {
        let mut dense = Self::default();
        let mut codes = Vec::with_capacity(slots.len() / 2);
        let (vertices, _) = slots.as_chunks::<STRIDE>();
        for (number, entries) in (0..).zip(vertices) {
            let vertex = Internal(number * Internal::STEP);
            if dense.bands.len() <= (vertex.0 >> BAND_BITS) as usize {
                let first_far = dense.far.len() as u32;
                dense.bands.push(Band { first_down: renumbered.len() as u32, first_far });
            }
            let band = dense.bands[dense.bands.len() - 1];
            let mut packed = [entries[DENSE].mark() as i16; STRIDE];
            for (code, &entry) in packed.iter_mut().zip(&entries[..DENSE]) {
                *code = match entry.get() {
                    Entry::NoEdge => NO_EDGE,
                    Entry::Local(to) if to.0.abs_diff(vertex.0) < LOCAL.unsigned_abs().into() => {
                        to.0.wrapping_sub(vertex.0) as i16
                    }
                    Entry::Up(external) if external < (DOWN - UP) as u32 => UP + external as i16,
                    Entry::Down(into) => {
                        renumbered.push(into_calls[into as usize]);
                        DOWN + (renumbered.len() as u32 - 1 - band.first_down) as i16
                    }
                    _ => dense.far_code(band, entry),
                };
            }
            codes.extend(packed.as_chunks::<2>().0);
        }
        let upper_marks = vertices.iter().map(|entries| (entries[DENSE].mark() >> 16) as u16);
        if upper_marks.clone().any(|half| half != 0) {
            dense.upper_marks = upper_marks.collect();
        }
        dense.bands.shrink_to_fit();
        dense.far.shrink_to_fit();
        Self { codes: codes.into(), ..dense }
    }

    /// Siblings share their far parent, so the entry is first looked for among the band's latest.
    fn far_code(&mut self, band: Band, entry: WideEntry) -> i16 {
        let of_band = &self.far[band.first_far as usize..];
        let known = (0..of_band.len()).rev().take(4).find(|&place| of_band[place] == entry);
        let place = known.unwrap_or(of_band.len());
        self.far.extend(known.is_none().then_some(entry));
        FAR + place as i16
    }

    /// `owner` gives the table that holds these codes. It is a closure because few steps need the table.
    #[inline(always)]
    pub fn entry<'a>(
        codes: &[[i16; 2]],
        vertex: Internal,
        slot: usize,
        owner: impl FnOnce() -> &'a Self,
    ) -> Entry {
        let code = code(codes, vertex, slot);
        if code >= LOCAL {
            return Entry::Local(Internal(vertex.0.wrapping_add_signed(code.into())));
        }
        if code == NO_EDGE {
            return Entry::NoEdge;
        }
        if code < DOWN {
            return Entry::Up((code - UP) as u32);
        }
        let dense = owner();
        let band = &dense.bands[(vertex.0 >> BAND_BITS) as usize];
        if code < FAR {
            return Entry::Down(band.first_down + (code - DOWN) as u32);
        }
        dense.far[(band.first_far + (code - FAR) as u32) as usize].get()
    }

    #[inline(always)]
    pub fn has(codes: &[[i16; 2]], vertex: Internal, slot: usize) -> bool {
        code(codes, vertex, slot) != NO_EDGE
    }

    /// A caller that wants only the lower half pays only for that.
    #[inline(always)]
    pub fn mark(&self, codes: &[[i16; 2]], vertex: Internal) -> u32 {
        let upper = self.upper_marks.get((vertex.0 / Internal::STEP) as usize);
        u32::from(code(codes, vertex, DENSE) as u16)
            | upper.map_or(0, |&half| u32::from(half) << 16)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.codes)
            + heap_bytes(&self.bands)
            + heap_bytes(&self.far)
            + heap_bytes(&self.upper_marks)
    }
}
