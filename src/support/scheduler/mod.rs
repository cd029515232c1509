//! The one place that starts threads.
//!
//! Work comes as *units*, which the caller submits in order. A unit may *give* any number of results, and
//! the caller *takes* them in that same order, on its own thread. An error reaches the caller in its place
//! among the results, and ends the work. So does a panic, though it may come sooner.
//!
//! The caller counts as one of the threads: it runs a unit whenever it would otherwise wait. So with one
//! thread no worker is started, and the results are the same. Workers end with their scheduler, because a
//! thread that lived on would be missing in a process that Python has forked.
//!
//! Memory is bounded in bytes. Submitting waits while the unfinished units hold more than the *room*, and
//! giving waits while the results that have not been taken do. The oldest unit waits only for its
//! own results to be taken, so the work never stalls.

#[cfg(feature = "arrow")]
mod generator;
mod queue;
mod relay;
#[cfg(test)]
mod tests;

#[cfg(feature = "arrow")]
pub(crate) use generator::Generator;
pub(crate) use relay::{Relay, may_relay};

use crate::support::cache::lock;
use crate::{Error, Result};
use queue::{Goal, Next, Queue};
use std::cell::Cell;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};

const ROOM_FOR_A_THREAD: usize = 8 << 20;

/// Hands over a result with the bytes that it holds. It fails once the results are no longer wanted.
pub type Give<'g, T> = &'g mut dyn FnMut(T, usize) -> Result<()>;
pub(crate) type Take<'t, T> = &'t mut dyn FnMut(T) -> Result<()>;

type Unit<'a, T> = Box<dyn FnOnce(Give<T>) -> Result<()> + Send + 'a>;
type Worker<'a> = Box<dyn FnOnce() + Send + 'a>;

thread_local! {
    /// A unit that runs beside others has one core, so a scheduler that it makes starts no worker.
    static SHARES_THE_CORES: Cell<bool> = const { Cell::new(false) };
}

/// Sets [`SHARES_THE_CORES`] until it is dropped.
struct Sharing(bool);

impl Sharing {
    fn set(shares: bool) -> Self {
        Self(SHARES_THE_CORES.replace(shares))
    }
}

impl Drop for Sharing {
    fn drop(&mut self) {
        SHARES_THE_CORES.set(self.0);
    }
}

/// What a unit is told when it gives a result that is not wanted. Nobody sees this error.
fn unwanted() -> Error {
    Error::usage("the results are no longer wanted")
}

/// Its units borrow for `'a`, and its workers end within `'scope`.
pub(crate) struct Scheduler<'a, 'scope, T> {
    queue: Arc<Queue<'a, T>>,
    threads: usize,
    workers: usize,
    /// If the system refuses a thread, the others do its share.
    start: Box<dyn FnMut(Worker<'a>) + 'scope>,
}

impl<'a, 'scope, T: Send + 'a> Scheduler<'a, 'scope, T> {
    fn new(threads: usize, start: impl FnMut(Worker<'a>) + 'scope) -> Self {
        let threads = if SHARES_THE_CORES.get() { 1 } else { threads.max(1) };
        let queue = Arc::new(Queue::new(threads, threads.saturating_mul(ROOM_FOR_A_THREAD)));
        Self { queue, threads, workers: 0, start: Box::new(start) }
    }

    /// Adds a unit that holds so many bytes until it ends, and takes the results that are ready.
    pub fn submit(
        &mut self,
        bytes: usize,
        unit: impl FnOnce(Give<T>) -> Result<()> + Send + 'a,
        take: Take<T>,
    ) -> Result<()> {
        if self.threads == 1 {
            return self.run_alone(unit, take);
        }
        let has_idle_worker = self.queue.push(Box::new(unit), bytes);
        if !has_idle_worker && self.workers + 1 < self.threads {
            let queue = self.queue.clone();
            (self.start)(Box::new(move || {
                let _sharing = Sharing::set(true);
                queue.serve()
            }));
            self.workers += 1;
        }
        self.advance(Goal::RoomForUnits, take)
    }

    /// Takes the results of all units so far.
    pub fn finish(&mut self, take: Take<T>) -> Result<()> {
        self.advance(Goal::End, take)
    }

    /// Runs a unit on this thread after all others. It may use all cores, by a scheduler of its own.
    pub fn run_alone(
        &mut self,
        unit: impl FnOnce(Give<T>) -> Result<()>,
        take: Take<T>,
    ) -> Result<()> {
        self.finish(take)?;
        with_taker(take, |take| unit(&mut |result, _| take(result)))?
    }

    /// Takes results and runs units until the goal is reached.
    fn advance(&self, goal: Goal, take: Take<T>) -> Result<()> {
        while let Some(step) = self.queue.next(goal) {
            let outcome = match step {
                Next::Take(result) => take(result),
                Next::Fail(error) => Err(error),
                Next::Panic(payload) => resume_unwind(payload),
                Next::Run(number, unit) => self.run_beside_workers(number, unit, take),
            };
            outcome.inspect_err(|_| self.queue.close())?;
        }
        Ok(())
    }

    /// Where a worker would wait to give, this thread takes results.
    fn run_beside_workers(&self, number: usize, unit: Unit<'a, T>, take: Take<T>) -> Result<()> {
        let _sharing = Sharing::set(true);
        let pass_on = |(result, bytes)| {
            let _sharing = Sharing::set(false);
            self.queue.add_result(number, result, bytes);
            self.advance(Goal::RoomToGive(number), take)
        };
        let outcome =
            with_taker(pass_on, |pass_on| unit(&mut |result, bytes| pass_on((result, bytes))))?;
        self.queue.end(number, Ok(outcome));
        Ok(())
    }
}

impl<T> Drop for Scheduler<'_, '_, T> {
    fn drop(&mut self) {
        self.queue.close();
    }
}

/// Keeps a taker's error, which may be of any type, apart from those of `run`. After that error `run` is
/// only told to stop, and whatever it then returns is dropped.
pub(crate) fn with_taker<T, R, E>(
    mut take: impl FnMut(T) -> Result<(), E>,
    run: impl FnOnce(Take<T>) -> R,
) -> Result<R, E> {
    let mut taken = Ok(());
    let outcome = run(&mut |result| {
        if taken.is_ok() {
            taken = take(result);
        }
        if taken.is_ok() { Ok(()) } else { Err(unwanted()) }
    });
    taken.map(|()| outcome)
}

/// Lends `run` a scheduler whose units may borrow what outlives this call.
pub(crate) fn scope<'a, T: Send + 'a, R>(
    threads: usize,
    run: impl FnOnce(&mut Scheduler<'a, '_, T>) -> R,
) -> R {
    std::thread::scope(|scope| {
        let start = |worker| drop(Builder::new().spawn_scoped(scope, worker));
        run(&mut Scheduler::new(threads, start))
    })
}

/// Has `work` done for each of the units, and takes the results. A single unit runs on this thread.
pub(crate) fn for_each<U: Send, T: Send>(
    threads: usize,
    units: impl IntoIterator<Item = U>,
    work: impl Fn(U, Give<T>) -> Result<()> + Sync,
    take: Take<T>,
) -> Result<()> {
    // Four units wait for each thread, which is enough to keep them busy.
    const BYTES_A_UNIT: usize = ROOM_FOR_A_THREAD / 4;
    let work = &work;
    let mut units = units.into_iter();
    let first_two = [units.next(), units.next()];
    scope(if first_two[1].is_some() { threads } else { 1 }, |scheduler| {
        for unit in first_two.into_iter().flatten().chain(units) {
            scheduler.submit(BYTES_A_UNIT, move |give| work(unit, give), take)?;
        }
        scheduler.finish(take)
    })
}

/// The same, but the first unit runs alone. What all units need is then found once, and with all cores.
pub(crate) fn first_then_others<U: Send, T: Send>(
    threads: usize,
    mut units: impl Iterator<Item = U>,
    work: impl Fn(U, Give<T>) -> Result<()> + Sync,
    take: Take<T>,
) -> Result<()> {
    for_each(1, units.next(), &work, take)?;
    for_each(threads, units, &work, take)
}

/// Has `work` done for each of the units, for its effects alone.
pub(crate) fn run_all<U: Send>(
    threads: usize,
    units: impl IntoIterator<Item = U>,
    work: impl Fn(U) -> Result<()> + Sync,
) -> Result<()> {
    for_each(threads, units, |unit, _| work(unit), &mut |()| Ok(()))
}

/// For work that waits and takes no core, such as requests: has up to sixteen of the items worked on at once, whatever
/// else is running. It gives the results in order, or the first error.
pub fn wait_for_all<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I) -> std::io::Result<T> + Sync,
) -> std::io::Result<Vec<T>> {
    const AT_ONCE: usize = 16;
    let left = Mutex::new(items.iter().enumerate());
    let done = Mutex::new(Vec::new());
    let next = || lock(&left).next();
    let serve = || {
        while let Some((place, item)) = next() {
            let outcome = work(item).inspect_err(|_| lock(&left).by_ref().for_each(drop));
            lock(&done).push((place, outcome));
        }
    };
    std::thread::scope(|scope| {
        (1..items.len().min(AT_ONCE)).for_each(|_| drop(Builder::new().spawn_scoped(scope, serve)));
        serve()
    });
    let mut done = std::mem::take(&mut *lock(&done));
    done.sort_by_key(|&(place, _)| place);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}

impl<T: Send + 'static> Scheduler<'static, 'static, T> {
    /// A scheduler that can be kept from call to call, because its units borrow nothing.
    pub fn owning(threads: usize) -> Self {
        let mut workers = Vec::new();
        Self::new(threads, move |worker| {
            workers.push(Joined(Builder::new().spawn(worker).ok()));
        })
    }
}

/// Waits for its thread when it is dropped.
struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(super::waiting::join);
    }
}

/// Buffers and caches that one unit leaves for the next. There are as many as units have run at once.
pub(crate) struct Spares<S>(Mutex<Vec<S>>);

impl<S> Default for Spares<S> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<S> Spares<S> {
    pub fn with<R>(&self, new: impl FnOnce() -> S, work: impl FnOnce(&mut S) -> R) -> R {
        let spare = lock(&self.0).pop();
        let mut spare = spare.unwrap_or_else(new);
        let outcome = work(&mut spare);
        lock(&self.0).push(spare);
        outcome
    }
}
