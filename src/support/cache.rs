//! The chunks and blocks that stay unpacked after their readers have moved on.

use crate::Result;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// Nothing here is left half changed by a panic, so a poisoned lock is as good as any.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Finds something that was unpacked, as long as any reader or cache holds it.
pub(crate) struct Unpacked<T>(Mutex<Option<Weak<T>>>);

impl<T> Default for Unpacked<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Freshness {
    Shared,
    First,
    /// It was unpacked before, and dropped.
    Again,
}

impl<T> Unpacked<T> {
    /// Another thread that wants the same waits, and does not unpack it too.
    pub fn get_or(&self, unpack: impl FnOnce() -> Result<T>) -> Result<(Arc<T>, Freshness)> {
        let mut known = lock(&self.0);
        if let Some(alive) = known.as_ref().and_then(Weak::upgrade) {
            return Ok((alive, Freshness::Shared));
        }
        let new = Arc::new(unpack()?);
        let was_unpacked = known.replace(Arc::downgrade(&new)).is_some();
        Ok((new, if was_unpacked { Freshness::Again } else { Freshness::First }))
    }
}

/// Holds the latest items, and always one.
pub(crate) struct Cache<T> {
    oldest_first: VecDeque<(Arc<T>, usize)>,
    pub bytes: usize,
    room: usize,
}

impl<T> Cache<T> {
    pub fn new(room: usize) -> Self {
        Self { oldest_first: VecDeque::new(), bytes: 0, room }
    }

    pub fn insert(&mut self, item: Arc<T>, bytes: usize) {
        self.bytes += bytes;
        while self.bytes > self.room
            && let Some((_, freed)) = self.oldest_first.pop_front()
        {
            self.bytes -= freed;
        }
        self.oldest_first.push_back((item, bytes));
    }
}
