//! Handing out batches to threads, and giving their results in order.
//!
//! The threads borrow the document, so they live for one *round*, within one call. A round ends when
//! its results weigh enough. That bound starts at a single result and grows, so the first come at
//! once, a taker that stops has cost little, and memory follows the bound and not the document.

use crate::Result;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// Neighbours share chunks, so a worker takes up to this many batches in a row while there are plenty.
const MOST_IN_A_ROW: u64 = 4;
/// For each thread.
const MOST_WAITING_BYTES: usize = 4 << 20;

/// What a worker has made of a batch.
pub(crate) struct Done<T> {
    pub result: T,
    /// The bytes that it holds. Nothing weighs 0.
    pub weight: usize,
    /// No batch between this one and that has a result.
    pub go_on_at: u64,
}

impl<T> Done<T> {
    /// `change` gives another result and its weight. Nothing stays nothing.
    pub fn map<U>(self, change: impl FnOnce(T) -> (U, usize)) -> Done<U> {
        let (result, weight) = change(self.result);
        Done {
            result,
            weight: if self.weight == 0 { 0 } else { weight.max(1) },
            go_on_at: self.go_on_at,
        }
    }
}

/// How much of the results will be taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    All,
    Unknown,
    /// For now, only what lies in the batches up to this one.
    UpTo(u64),
}

pub(crate) struct Rounds<Worker, T> {
    workers: Vec<Worker>,
    threads: usize,
    ready: VecDeque<Result<T>>,
    /// Those that no round has taken.
    batches: Range<u64>,
    waiting_bytes: usize,
    /// How far a round may pass the batch that is asked for.
    lead: u64,
}

impl<Worker: Send, T: Send> Rounds<Worker, T> {
    /// With one of `threads`, none is started.
    pub fn new(batches: Range<u64>, threads: usize) -> Self {
        Self {
            workers: Vec::new(),
            threads,
            ready: VecDeque::new(),
            batches,
            waiting_bytes: 0,
            lead: 1,
        }
    }

    pub fn into_workers(self) -> Vec<Worker> {
        self.workers
    }

    /// The next result. There is none after an error.
    pub fn next(
        &mut self,
        demand: Demand,
        new_worker: impl Fn() -> Worker,
        work: impl Fn(&mut Worker, u64) -> Result<Done<T>> + Sync,
    ) -> Option<Result<T>> {
        while self.ready.is_empty() && !self.batches.is_empty() {
            let end = match demand {
                Demand::UpTo(last) if last < self.batches.start => return None,
                Demand::All => {
                    self.waiting_bytes = MOST_WAITING_BYTES * self.threads;
                    self.batches.end
                }
                _ if self.waiting_bytes == 0 => self.batches.start + 1,
                Demand::UpTo(last) => (last + 1).max(self.batches.start.saturating_add(self.lead)),
                Demand::Unknown => self.batches.end,
            };
            let batches = self.batches.start..end.min(self.batches.end);
            // The first batch is short, and alone is not worth a thread.
            let threads =
                (batches.end - batches.start.max(1)).clamp(1, self.threads as u64) as usize;
            while self.workers.len() < threads {
                self.workers.push(new_worker());
            }
            self.run(batches, threads, &work);
        }
        self.ready.pop_front()
    }

    fn run(
        &mut self,
        batches: Range<u64>,
        threads: usize,
        work: &(impl Fn(&mut Worker, u64) -> Result<Done<T>> + Sync),
    ) {
        let (next, waiting, bound) =
            (AtomicU64::new(batches.start), AtomicUsize::new(0), self.waiting_bytes);
        let skipped_to = AtomicU64::new(0);
        let serve = |worker: &mut Worker| {
            let (mut results, mut in_a_row) = (Vec::new(), 1);
            while waiting.load(Relaxed) < bound.max(1) {
                let first = next.fetch_add(in_a_row, Relaxed);
                let mut taken = 0;
                for batch in first..batches.end.min(first + in_a_row) {
                    let done = work(worker, batch);
                    let (weight, go_on_at) =
                        done.as_ref().map_or((bound + 1, 0), |done| (done.weight, done.go_on_at));
                    next.fetch_max(go_on_at, Relaxed);
                    skipped_to.fetch_max(go_on_at, Relaxed);
                    waiting.fetch_add(weight, Relaxed);
                    taken += weight;
                    if weight > 0 {
                        results.push((batch, done.map(|done| done.result)));
                    }
                }
                let left = batches.end.saturating_sub(next.load(Relaxed));
                if left == 0 {
                    break;
                }
                let room = bound.saturating_sub(waiting.load(Relaxed))
                    / (taken / in_a_row as usize).max(1);
                let fair = if taken == 0 { left } else { left.min(room as u64) };
                in_a_row = (fair / (2 * threads as u64)).clamp(1, MOST_IN_A_ROW);
            }
            results
        };
        let (own, others) = self.workers[..threads].split_first_mut().expect("there is a worker");
        let mut results = std::thread::scope(|scope| {
            let others: Vec<_> =
                others.iter_mut().map(|worker| scope.spawn(|| serve(worker))).collect();
            let mut results = serve(own);
            for other in others {
                results
                    .extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            results
        });
        results.sort_unstable_by_key(|&(batch, _)| batch);
        self.batches.start = next.into_inner().min(batches.end).max(skipped_to.into_inner());
        if let Some(failed) = results.iter().position(|(_, result)| result.is_err()) {
            results.truncate(failed + 1);
            self.batches.start = self.batches.end;
        }
        self.ready.extend(results.into_iter().map(|(_, result)| result));
        self.waiting_bytes =
            (8 * bound.max(waiting.into_inner())).clamp(1, MOST_WAITING_BYTES * self.threads);
        self.lead = self.lead.saturating_mul(4);
    }
}
