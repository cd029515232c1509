//! What stays unpacked after its readers have moved on.

use super::waiting::lock_for_reading;
use std::borrow::Cow;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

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
    pub fn get_or<E>(
        &self,
        unpack: impl FnOnce() -> Result<T, E>,
    ) -> Result<(Arc<T>, Freshness), E> {
        let mut known = lock_for_reading(&self.0);
        if let Some(alive) = known.as_ref().and_then(Weak::upgrade) {
            return Ok((alive, Freshness::Shared));
        }
        let new = Arc::new(unpack()?);
        let was_unpacked = known.replace(Arc::downgrade(&new)).is_some();
        Ok((new, if was_unpacked { Freshness::Again } else { Freshness::First }))
    }
}

/// Holds the latest items.
pub(crate) struct Cache<T> {
    oldest_first: VecDeque<(Arc<T>, usize)>,
    pub bytes: usize,
    pub room: usize,
    /// So many are held even if they take more than the room.
    least_count: usize,
}

impl<T> Cache<T> {
    pub fn new(room: usize) -> Self {
        Self { oldest_first: VecDeque::new(), bytes: 0, room, least_count: 1 }
    }

    pub fn insert(&mut self, item: Arc<T>, bytes: usize) {
        self.bytes += bytes;
        while self.bytes > self.room
            && self.oldest_first.len() >= self.least_count
            && let Some((_, freed)) = self.oldest_first.pop_front()
        {
            self.bytes -= freed;
        }
        self.oldest_first.push_back((item, bytes));
    }
}

/// A fixed number of things that are each made when they are wanted, and held within a budget.
pub(crate) struct Shelf<T> {
    slots: Box<[Slot<T>]>,
    recent: Mutex<Cache<T>>,
    keeps_all: bool,
}

struct Slot<T> {
    /// What is here stays, and is lent with no lock.
    kept: OnceLock<Arc<T>>,
    alive: Unpacked<T>,
}

/// Something from a [`Shelf`], which lives at least as long as this does.
pub(crate) type Shelved<'a, T> = Cow<'a, Arc<T>>;

impl<T> Shelf<T> {
    /// For `len` things in `room` bytes. The last two that were made are held whatever they take, so
    /// that going to and fro between neighbours makes neither again.
    pub fn new(len: usize, room: usize) -> Self {
        let slot = |_| Slot { kept: OnceLock::new(), alive: Unpacked::default() };
        let recent = Mutex::new(Cache { least_count: 2, ..Cache::new(room) });
        let keeps_all = len <= 2 || room == usize::MAX;
        Self { slots: (0..len).map(slot).collect(), recent, keeps_all }
    }

    /// The thing at `place`. If it is not there, `make` gives it and its bytes.
    #[inline]
    pub fn try_get<E>(
        &self,
        place: usize,
        make: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Shelved<'_, T>, E> {
        match self.kept(place) {
            Some(kept) => Ok(Cow::Borrowed(kept)),
            None => self.find_or_make(place, make),
        }
    }

    #[inline]
    pub fn get(&self, place: usize, make: impl FnOnce() -> (T, usize)) -> Shelved<'_, T> {
        let Ok(found) = self.try_get::<Infallible>(place, || Ok(make()));
        found
    }

    #[cold]
    fn find_or_make<E>(
        &self,
        place: usize,
        make: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Shelved<'_, T>, E> {
        let mut bytes = 0;
        let (found, freshness) = self.slots[place].alive.get_or(|| {
            let made;
            (made, bytes) = make()?;
            Ok(made)
        })?;
        if self.keeps_all {
            return Ok(Cow::Borrowed(self.keep(place, found)));
        }
        if freshness != Freshness::Shared {
            lock(&self.recent).insert(found.clone(), bytes);
        }
        Ok(Cow::Owned(found))
    }

    /// Whether the thing at `place` can be had without making it.
    pub fn has(&self, place: usize) -> bool {
        let alive = &self.slots[place].alive;
        self.kept(place).is_some()
            || lock_for_reading(&alive.0).as_ref().is_some_and(|weak| weak.strong_count() > 0)
    }

    /// The thing at `place`, if it stays for good.
    #[inline]
    pub fn kept(&self, place: usize) -> Option<&Arc<T>> {
        self.slots[place].kept.get()
    }

    /// Holds a thing for good and outside the budget, unless its place has one such already.
    pub fn keep(&self, place: usize, thing: Arc<T>) -> &Arc<T> {
        self.slots[place].kept.get_or_init(|| thing)
    }
}

impl<T> FromIterator<T> for Shelf<T> {
    /// One that keeps these for good.
    fn from_iter<I: IntoIterator<Item = T>>(things: I) -> Self {
        let slot = |thing: T| Slot { kept: Arc::new(thing).into(), alive: Unpacked::default() };
        Self { slots: things.into_iter().map(slot).collect(), ..Self::new(0, 0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shelf_holds_its_budget_and_the_last_two() {
        for (room, wanted, expected) in
            [(0, "0101201", "01201"), (30, "0120123012", "0123012"), (40, "0123012301", "0123")]
        {
            let shelf = Shelf::new(4, room);
            let mut made = String::new();
            for digit in wanted.chars() {
                let found = shelf.get(digit as usize - '0' as usize, || {
                    made.push(digit);
                    (digit, 10)
                });
                assert_eq!(**found, digit);
            }
            assert_eq!(made, expected);
        }
    }
}
