//! Working on a corpus with all cores. Small files are gathered into *runs*, each of which is a unit for
//! the scheduler. A large file is worked on alone, so that all cores can share it.

use super::Corpus;
use super::found::{Data, Found, Stored};
use super::report::Message;
use super::walk::{Met, Plan};
use crate::Result;
use crate::input::spool::{HELD_BYTES, Spool};
use crate::support::scheduler::{self, Give, Scheduler, Take};

/// Opening a document costs about as much as reading so many of its bytes.
const BYTES_A_DOCUMENT: u64 = 2 << 10;
const LEAST_RUN_BYTES: u64 = 16 << 10;
const MOST_RUN_BYTES: u64 = 1 << 20;

/// Decides where runs end. They grow with the corpus, so that a small one has several too. They do not
/// depend on the number of threads, and so neither does any output.
#[derive(Default)]
struct RunSize {
    bytes: u64,
    bytes_before: u64,
}

impl RunSize {
    fn add(&mut self, bytes: u64) {
        self.bytes = self.bytes.saturating_add(bytes).saturating_add(BYTES_A_DOCUMENT);
    }

    fn is_full(&self) -> bool {
        self.bytes >= (self.bytes_before / 16).clamp(LEAST_RUN_BYTES, MOST_RUN_BYTES)
    }

    /// Gives the bytes of the run that ends.
    fn end(&mut self) -> usize {
        self.bytes_before = self.bytes_before.saturating_add(self.bytes);
        std::mem::take(&mut self.bytes).min(HELD_BYTES) as usize
    }
}

/// Gathers documents of so many `bytes` into runs.
pub(super) fn runs_of<D>(
    mut documents: impl Iterator<Item = D>,
    bytes: impl Fn(&D) -> u64,
) -> impl Iterator<Item = Vec<D>> {
    let mut size = RunSize::default();
    std::iter::from_fn(move || {
        let mut run = Vec::new();
        while !size.is_full()
            && let Some(document) = documents.next()
        {
            size.add(bytes(&document));
            run.push(document);
        }
        size.end();
        Some(run).filter(|run| !run.is_empty())
    })
}

type Work<'a, T> = &'a (dyn Fn(Vec<Met>, Give<T>) -> Result<()> + Sync);

struct Feeder<'f, 'a, 'scope, T> {
    scheduler: &'f mut Scheduler<'a, 'scope, T>,
    work: Work<'a, T>,
    take: Take<'f, T>,
    /// A file on disk of so many bytes is worked on alone.
    large_file: u64,
    run: Vec<Result<(Found, Stored), Message>>,
    size: RunSize,
}

impl<'a, T: Send + 'a> Feeder<'_, 'a, '_, T> {
    fn add(&mut self, met: Met) -> Result<()> {
        let bytes = met.as_ref().map_or(Some(0), |(found, _)| found.listed.bytes);
        let is_below = |limit| bytes.is_some_and(|bytes| bytes < limit);
        let is_small_file = |found: &Found| is_below(self.large_file) && !found.listed.is_alone;
        let waiting = match met {
            Err(message) => Err(message),
            Ok((found, Data::Stored(file))) if is_small_file(&found) => Ok((found, file)),
            Ok((found, Data::Stream(stream))) if is_below(HELD_BYTES) && found.is_member => {
                match Spool::of(stream) {
                    Ok(copy) => Ok((found, Stored::Copy(copy))),
                    Err(error) => Err(Message::Failed(found.listed.source, error.into())),
                }
            }
            large => {
                self.end_run()?;
                return self.scheduler.run_alone(|give| (self.work)(vec![large], give), self.take);
            }
        };
        self.run.push(waiting);
        self.size.add(bytes.unwrap_or(0));
        if self.size.is_full() { self.end_run() } else { Ok(()) }
    }

    fn end_run(&mut self) -> Result<()> {
        let work = self.work;
        let run = std::mem::take(&mut self.run);
        if run.is_empty() {
            return Ok(());
        }
        let unit = move |give: Give<T>| {
            let as_met = |(found, stored)| (found, Data::Stored(stored));
            work(run.into_iter().map(|waiting| waiting.map(as_met)).collect(), give)
        };
        self.scheduler.submit(self.size.end(), unit, self.take)
    }
}

impl Corpus {
    /// Has `work` done for all that a walk meets, and takes what it gives.
    pub(super) fn walk_in_runs<T: Send>(
        &self,
        plan: Plan,
        large_file: u64,
        work: Work<T>,
        take: Take<T>,
    ) -> Result<()> {
        scheduler::scope(self.threads(), |scheduler| {
            let size = RunSize::default();
            let mut feeder = Feeder { scheduler, work, take, large_file, run: Vec::new(), size };
            self.try_walk(plan, |met| feeder.add(met))?;
            feeder.end_run()?;
            feeder.scheduler.finish(feeder.take)
        })
    }
}
