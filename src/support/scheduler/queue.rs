//! What a scheduler's threads share: the units that wait, and the results that have not been taken.

use super::{Unit, unwanted};
use crate::support::cache::lock;
use crate::{Error, Result};
use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// What the bookkeeping of a unit or of a result takes, besides its own bytes.
const ENTRY_BYTES: usize = 256;

type Panic = Box<dyn Any + Send>;

/// What the caller waits for.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    RoomForUnits,
    /// The caller is running the unit with this number.
    RoomToGive(usize),
    End,
}

/// What the caller is to do next.
pub(super) enum Next<'a, T> {
    Take(T),
    Fail(Error),
    Panic(Panic),
    Run(usize, Unit<'a, T>),
}

/// A unit from when it is submitted until the caller has seen its end.
struct Entry<T> {
    unit_bytes: usize,
    results: VecDeque<(T, usize)>,
    end: Option<Result<Result<()>, Panic>>,
}

struct State<'a, T> {
    entries: VecDeque<Entry<T>>,
    /// Units are numbered from 0, and this is the number of the first entry.
    oldest: usize,
    /// The units of the last entries, which no thread has begun.
    unbegun: VecDeque<Unit<'a, T>>,
    unfinished_units: usize,
    unfinished_bytes: usize,
    result_bytes: usize,
    is_closed: bool,
}

/// A condition that counts its waiters, because waking costs a system call even if nobody waits.
#[derive(Default)]
struct Signal {
    condition: Condvar,
    waiters: AtomicUsize,
}

/// The waiters are counted while the state is locked, so that count needs no ordering of its own.
impl Signal {
    fn wait<'s, S>(&self, state: MutexGuard<'s, S>) -> MutexGuard<'s, S> {
        self.waiters.fetch_add(1, Relaxed);
        let state = self.condition.wait(state).unwrap_or_else(PoisonError::into_inner);
        self.waiters.fetch_sub(1, Relaxed);
        state
    }

    fn wake(&self) {
        if self.waiters.load(Relaxed) > 0 {
            self.condition.notify_all();
        }
    }
}

pub(super) struct Queue<'a, T> {
    state: Mutex<State<'a, T>>,
    threads: usize,
    room: usize,
    new_unit: Signal,
    new_room: Signal,
    /// A result has been given, or a unit has ended.
    progress: Signal,
}

impl<'a, T> State<'a, T> {
    fn entry(&mut self, number: usize) -> &mut Entry<T> {
        &mut self.entries[number - self.oldest]
    }

    fn begin_unit(&mut self) -> Option<(usize, Unit<'a, T>)> {
        let number = self.oldest + self.entries.len() - self.unbegun.len();
        Some((number, self.unbegun.pop_front()?))
    }

    /// The oldest result or failure, if that is there yet.
    fn pop_ready(&mut self) -> Option<Next<'a, T>> {
        loop {
            let entry = self.entries.front_mut()?;
            if let Some((result, bytes)) = entry.results.pop_front() {
                self.result_bytes -= bytes;
                return Some(Next::Take(result));
            }
            match entry.end.take()? {
                Ok(Ok(())) => {}
                Ok(Err(error)) => return Some(Next::Fail(error)),
                Err(payload) => return Some(Next::Panic(payload)),
            }
            self.entries.pop_front();
            self.oldest += 1;
        }
    }
}

impl<'a, T> Queue<'a, T> {
    pub fn new(threads: usize, room: usize) -> Self {
        let state = State {
            entries: VecDeque::new(),
            oldest: 0,
            unbegun: VecDeque::new(),
            unfinished_units: 0,
            unfinished_bytes: 0,
            result_bytes: 0,
            is_closed: false,
        };
        Self {
            state: Mutex::new(state),
            threads,
            room,
            new_unit: Signal::default(),
            new_room: Signal::default(),
            progress: Signal::default(),
        }
    }

    /// Adds a unit, and says whether an idle worker is there for it.
    pub fn push(&self, unit: Unit<'a, T>, bytes: usize) -> bool {
        let mut state = lock(&self.state);
        let unit_bytes = bytes + ENTRY_BYTES;
        state.entries.push_back(Entry { unit_bytes, results: VecDeque::new(), end: None });
        state.unbegun.push_back(unit);
        state.unfinished_units += 1;
        state.unfinished_bytes += unit_bytes;
        self.new_unit.wake();
        self.new_unit.waiters.load(Relaxed) >= state.unbegun.len()
    }

    pub fn add_result(&self, number: usize, result: T, bytes: usize) {
        let mut state = lock(&self.state);
        state.entry(number).results.push_back((result, bytes + ENTRY_BYTES));
        state.result_bytes += bytes + ENTRY_BYTES;
        if number == state.oldest {
            self.progress.wake();
        }
    }

    pub fn end(&self, number: usize, outcome: Result<Result<()>, Panic>) {
        let mut state = lock(&self.state);
        state.entry(number).end = Some(outcome);
        state.unfinished_units -= 1;
        state.unfinished_bytes -= state.entry(number).unit_bytes;
        self.progress.wake();
    }

    fn may_give(&self, state: &State<'a, T>, number: usize) -> bool {
        state.result_bytes <= self.room
            || (number == state.oldest && state.entries[0].results.len() <= 1)
    }

    /// Makes the workers end, and leaves the units that they have not begun undone.
    pub fn close(&self) {
        let mut state = lock(&self.state);
        state.is_closed = true;
        self.new_unit.wake();
        self.new_room.wake();
    }

    /// A worker's whole life.
    pub fn serve(&self) {
        while let Some((number, unit)) = self.wait_for_unit() {
            let mut give = |result, bytes| {
                self.add_result(number, result, bytes);
                self.wait_to_give(number)
            };
            self.end(number, catch_unwind(AssertUnwindSafe(|| unit(&mut give))));
        }
    }

    fn wait_for_unit(&self) -> Option<(usize, Unit<'a, T>)> {
        let mut state = lock(&self.state);
        while !state.is_closed && state.unbegun.is_empty() {
            state = self.new_unit.wait(state);
        }
        if state.is_closed { None } else { state.begin_unit() }
    }

    fn wait_to_give(&self, number: usize) -> Result<()> {
        let mut state = lock(&self.state);
        while !state.is_closed && !self.may_give(&state, number) {
            state = self.new_room.wait(state);
        }
        if state.is_closed { Err(unwanted()) } else { Ok(()) }
    }

    /// What the caller is to do, or `None` once nothing is ready and the goal is reached.
    pub fn next(&self, goal: Goal) -> Option<Next<'a, T>> {
        let mut state = lock(&self.state);
        if state.is_closed {
            return Some(Next::Fail(unwanted()));
        }
        loop {
            let oldest = state.oldest;
            let ready = state.pop_ready();
            if ready.is_some() || state.oldest != oldest {
                self.new_room.wake();
            }
            let is_reached = match goal {
                Goal::RoomForUnits => {
                    state.unfinished_bytes <= self.room || state.unfinished_units <= self.threads
                }
                Goal::RoomToGive(number) => self.may_give(&state, number),
                Goal::End => state.entries.is_empty(),
            };
            if ready.is_some() || is_reached {
                return ready;
            }
            if !matches!(goal, Goal::RoomToGive(_))
                && let Some((number, unit)) = state.begin_unit()
            {
                return Some(Next::Run(number, unit));
            }
            state = self.progress.wait(state);
        }
    }
}
