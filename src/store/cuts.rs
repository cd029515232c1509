//! Where one segment ends and the next begins.
//!
//! A segment has a *weight*: 1 for each node, and 1 for every 32 bytes of values. Once it has its size, it
//! ends before a node that is as shallow as any that came lately, which is most likely between two records.

pub(super) const VALUE_BYTES_A_NODE: u64 = 32;

pub(super) struct Cuts {
    size: u64,
    /// Depths are watched from this weight on, for an eighth of the size at a time.
    watched_from: u64,
    eighth_end: u64,
    least_depth: usize,
    least_depth_before: usize,
}

impl Cuts {
    /// Finds the end of a segment that is to weigh `size`, and at most half as much again.
    pub fn new(size: u64) -> Self {
        Self {
            size,
            watched_from: size - size / 8,
            eighth_end: size,
            least_depth: usize::MAX,
            least_depth_before: 0,
        }
    }

    pub fn never() -> Self {
        Self::new(u64::MAX)
    }

    /// So many nodes may come before their values are weighed.
    pub fn stride(&self) -> u64 {
        self.size / 64 + 1
    }

    /// How much more a segment of this weight can get before [`Cuts::is_due`] need be asked.
    pub fn unwatched(&self, weight: u64) -> u64 {
        self.watched_from.saturating_sub(weight)
    }

    /// Whether a segment of this weight should end before a node at this depth.
    pub fn is_due(&mut self, weight: u64, depth: usize) -> bool {
        if weight >= self.eighth_end {
            self.least_depth_before = std::mem::replace(&mut self.least_depth, usize::MAX);
            self.eighth_end = weight + self.size / 8;
        }
        self.least_depth = self.least_depth.min(depth);
        weight >= self.size
            && (depth <= self.least_depth_before || weight - self.size >= self.size / 2)
    }
}
