//! Fetching what a pass through a remote file will want next.
//!
//! A pass reads the structure of each segment and a few columns, which lie far apart. Each of those is a *lane*,
//! with a *pace* of its own. A read that misses far from the last fetches little, as befits a look-up. One that
//! misses near it fetches more than the last did, from many segments at once. Nothing runs between two reads.

use super::Backing;
use crate::Result;
use crate::support::waiting::lock_for_reading;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

/// What a lane fetches at first.
const FIRST_BYTES: u64 = 32 << 10;
/// Each fetch near the last may take so many times the bytes, from so many times the segments.
const BYTES_GROWTH: u64 = 8;
const SEGMENTS_GROWTH: usize = 3;
const MOST_SEGMENTS: usize = 64;
/// The lanes that are running share this limit on one fetch of each. It is well within what a `Remote` holds.
const SHARED_BYTES: u64 = 48 << 20;
/// Threads read up to so many segments apart.
const NEAR_SEGMENTS: usize = 2;

/// The last fetch of the structure or of one column.
#[derive(Default)]
struct Pace {
    /// The segments that it has reached.
    reached: Range<usize>,
    /// The limits that it had, which are 0 before the first.
    bytes: u64,
    segments: usize,
}

pub(super) struct ReadAhead {
    paces: Vec<Mutex<Pace>>,
    /// How many of them have gone past their first step.
    running: AtomicU64,
}

impl ReadAhead {
    /// A file at hand needs none.
    pub fn new(backing: &Backing, lanes: usize) -> Option<Self> {
        let paces = std::iter::repeat_with(Mutex::default).take(lanes);
        backing.is_remote().then(|| Self { paces: paces.collect(), running: AtomicU64::new(0) })
    }

    /// Fetches `wanted`, which is in a lane of this segment, with some of what follows in the lane. `ranges_in` gives
    /// that for a segment, and `None` past the last.
    pub fn fetch(
        &self,
        backing: &Backing,
        (lane, segment): (usize, usize),
        wanted: Range<u64>,
        ranges_in: impl Fn(usize) -> Option<Vec<Range<u64>>>,
    ) -> Result<()> {
        if !backing.is_far(wanted.clone()) {
            return Ok(());
        }
        let mut pace = lock_for_reading(&self.paces[lane]);
        if !backing.is_far(wanted.clone()) {
            return Ok(());
        }
        self.adapt(&mut pace, segment);
        let mut bytes = wanted.end - wanted.start;
        let mut ranges = vec![wanted];
        pace.reached = segment..segment;
        while pace.reached.len() < pace.segments
            && bytes < pace.bytes
            && let Some(later) = ranges_in(pace.reached.end)
        {
            pace.reached.end += 1;
            for range in later {
                if bytes < pace.bytes && range.start >= ranges[ranges.len() - 1].end {
                    bytes += range.end - range.start;
                    ranges.push(range);
                }
            }
        }
        backing.expect(ranges)
    }

    fn adapt(&self, pace: &mut Pace, segment: usize) {
        let was_running = pace.bytes > FIRST_BYTES;
        let is_near = pace.bytes > 0
            && segment + NEAR_SEGMENTS >= pace.reached.start
            && segment < pace.reached.end + NEAR_SEGMENTS;
        if !is_near {
            self.running.fetch_sub(was_running.into(), Ordering::Relaxed);
            pace.bytes = FIRST_BYTES;
            pace.segments = 1;
            return;
        }
        let joins = u64::from(!was_running);
        let running = self.running.fetch_add(joins, Ordering::Relaxed) + joins;
        pace.bytes = (BYTES_GROWTH * pace.bytes).min(SHARED_BYTES / running).max(2 * FIRST_BYTES);
        if segment >= pace.reached.end {
            pace.segments = MOST_SEGMENTS.min(SEGMENTS_GROWTH * pace.segments);
        }
    }
}
