//! A bounded store of the results of a plan's anchored parts.

use super::Item;
use crate::support::cache::lock;
use crate::support::id::HashMap;
use crate::xpath::plan::Anchor;
use std::sync::Mutex;

/// Records within records take turns between their anchors, so this many results are kept, however
/// large they are.
const FEWEST_KEPT: usize = 16;

/// All that the result of an anchored part depends on.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Circumstances {
    /// Where the anchor's steps lead.
    pub nodes: Vec<Item>,
    /// The values of the anchor's probes, one after another.
    pub probed: Vec<u8>,
}

/// About how much memory a result holds.
pub(super) trait HeapBytes {
    fn heap_bytes(&self) -> usize;
}

/// The results of one part. When `recent` is full it replaces `older`, so a result is forgotten only
/// if it was not wanted in all that time.
struct Generations<T> {
    recent: HashMap<Circumstances, T>,
    recent_bytes: usize,
    older: HashMap<Circumstances, T>,
}

impl<T: HeapBytes> Generations<T> {
    fn insert(&mut self, key: Circumstances, result: T, budget: usize) {
        if self.recent.len() >= FEWEST_KEPT && self.recent_bytes >= budget {
            std::mem::swap(&mut self.older, &mut self.recent);
            self.recent.clear();
            self.recent_bytes = 0;
        }
        self.recent_bytes += size_of::<(Circumstances, T)>()
            + size_of_val(&key.nodes[..])
            + key.probed.len()
            + result.heap_bytes();
        self.recent.insert(key, result);
    }
}

pub(super) struct Memo<T> {
    /// The results of each anchored part, by its anchor's number.
    parts: Mutex<Vec<Generations<T>>>,
    /// The bytes of a generation of a part with probes. Rows come back to a value at any distance,
    /// whereas they leave an anchor's nodes for good.
    probed_budget: usize,
}

impl<T: Clone + HeapBytes> Memo<T> {
    pub fn new(probed_budget: usize) -> Self {
        Self { parts: Mutex::default(), probed_budget }
    }

    fn with<R>(&self, anchor: &Anchor, work: impl FnOnce(&mut Generations<T>, usize) -> R) -> R {
        let mut parts = lock(&self.parts);
        if parts.len() <= anchor.number {
            parts.resize_with(anchor.number + 1, || Generations {
                recent: HashMap::default(),
                recent_bytes: 0,
                older: HashMap::default(),
            });
        }
        let budget = if anchor.probes.is_empty() { 0 } else { self.probed_budget };
        work(&mut parts[anchor.number], budget)
    }

    pub fn get(&self, anchor: &Anchor, key: &Circumstances) -> Option<T> {
        self.with(anchor, |results, budget| {
            if let Some(result) = results.recent.get(key) {
                return Some(result.clone());
            }
            let (key, result) = results.older.remove_entry(key)?;
            results.insert(key, result.clone(), budget);
            Some(result)
        })
    }

    pub fn set(&self, anchor: &Anchor, key: Circumstances, result: T) {
        self.with(anchor, |results, budget| results.insert(key, result, budget));
    }
}
