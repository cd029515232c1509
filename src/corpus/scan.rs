//! Opening the documents of a corpus and working on them, on all cores and with results in order.

use super::found::{Data, Found, Listed};
use super::report::{Message, Report, Tally};
use super::runs::runs_of;
use super::walk::{Met, Plan};
use super::{Corpus, Route};
use crate::input::spool::HELD_BYTES;
use crate::support::cache::lock;
use crate::support::scheduler::{self, Give, Take, with_taker};
use crate::{Archive, Document, Error, Input, Member, Origin, Result};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Mutex;

/// A document with more of either has enough batches for several threads.
const LARGE_NODES: u64 = 1 << 18;
const LARGE_XML_BYTES: u64 = 4 << 20;
/// What an open file counts as while it waits, so that few are open at once.
const OPEN_FILE_BYTES: usize = 1 << 20;

/// What [`Corpus::scan`] hands to its taker.
#[doc(hidden)]
pub enum Scanned<T> {
    /// What the work has given for some small documents.
    Result(T),
    /// A document that is large or alone, and that the work has not seen. The taker can use all cores for it.
    Large(Box<Listed>, Document),
}

/// Consecutive small documents, which are opened as they are asked for.
#[doc(hidden)]
pub type SmallDocuments<'a> = &'a mut dyn Iterator<Item = (Listed, Document)>;

/// Lets a scan pass over the members of an archive in which an index shows that a query finds nothing.
#[doc(hidden)]
pub struct PassedOver<'a, T> {
    /// Given an archive, the places of the members that must be opened, in order. `None` stands for all.
    pub members_to_open: &'a (dyn Fn(&Archive) -> Result<Option<Vec<usize>>> + Sync),
    /// What the work would give for any other member, if it would give anything.
    pub result: Option<&'a (dyn Fn(&Listed) -> T + Sync)>,
}

type Work<'a, T> = &'a (dyn Fn(SmallDocuments, Give<T>) -> Result<()> + Sync);
type Opened = Result<(Listed, Input), Message>;

enum Event<T> {
    Message(Message),
    Scanned(Scanned<T>),
    /// Its members are yet to be opened.
    Archive(Box<Listed>, Archive),
}

/// About how much memory a document holds.
pub(super) fn held_bytes(listed: &Listed, document: &Document) -> usize {
    match document.origin() {
        Origin::Gtree if listed.node_count.is_none() => OPEN_FILE_BYTES,
        _ => xml_bytes(document).min(1 << 30) as usize,
    }
}

fn xml_bytes(document: &Document) -> u64 {
    document.tree.member.spelling.original.len
}

/// The work of a unit. It calls `work` for each stretch of small documents, and passes on what lies between.
fn work_on<T>(
    mut opened: impl Iterator<Item = Opened>,
    work: Work<T>,
    give: Give<Event<T>>,
) -> Result<()> {
    let give = RefCell::new(give);
    let pass_on = |event, bytes| give.borrow_mut()(event, bytes);
    loop {
        let mut interruption = None;
        let mut next_small = || loop {
            let (listed, document) = match opened.next()? {
                Ok((listed, Input::Archive(archive))) => {
                    interruption = Some((Event::Archive(listed.into(), archive), OPEN_FILE_BYTES));
                    return None;
                }
                other => match other.and_then(|(listed, input)| listed.with_document(input)) {
                    Ok(document) => document,
                    Err(message) => {
                        pass_on(Event::Message(message), 0).ok()?;
                        continue;
                    }
                },
            };
            let read =
                Message::Read(listed.source.clone(), document.origin(), document.warnings().into());
            pass_on(Event::Message(read), 0).ok()?;
            let is_large =
                document.node_count() > LARGE_NODES || xml_bytes(&document) > LARGE_XML_BYTES;
            if !is_large && !listed.is_alone {
                return Some((listed, document));
            }
            let bytes = held_bytes(&listed, &document);
            interruption = Some((Event::Scanned(Scanned::Large(listed.into(), document)), bytes));
            return None;
        };
        let mut small = std::iter::from_fn(&mut next_small).fuse().peekable();
        if small.peek().is_some() {
            work(&mut small, &mut |result, bytes| {
                pass_on(Event::Scanned(Scanned::Result(result)), bytes)
            })?;
        }
        drop(small);
        let Some((event, bytes)) = interruption else { return Ok(()) };
        pass_on(event, bytes)?;
    }
}

struct Scan<'s, T> {
    tally: &'s Tally<'s>,
    plan: Plan<'s>,
    work: Work<'s, T>,
    passed_over: Option<PassedOver<'s, T>>,
}

impl<T: Send> Scan<'_, T> {
    fn run(&self, take: Take<Scanned<T>>) -> Result<()> {
        let corpus = self.tally.corpus;
        let open = |(found, data): (Found, Data)| {
            data.load(&found, &corpus.options).map(|input| (found.listed, input))
        };
        let work = |run: Vec<Met>, give: Give<Event<T>>| {
            work_on(run.into_iter().map(|met| met.and_then(open)), self.work, give)
        };
        corpus.walk_in_runs(self.plan, HELD_BYTES, &work, &mut |event| self.deliver(event, take))
    }

    fn deliver(&self, event: Event<T>, take: Take<Scanned<T>>) -> Result<()> {
        match event {
            Event::Message(message) => self.tally.record(message),
            Event::Scanned(scanned) => take(scanned)?,
            Event::Archive(listed, archive) => {
                let to_open = |passed: &PassedOver<T>| (passed.members_to_open)(&archive);
                let to_open = self.passed_over.as_ref().map_or(Ok(None), to_open);
                match archive.members.read_lists().and(to_open) {
                    Ok(to_open) => self.members(&listed, &archive, to_open.as_deref(), take)?,
                    Err(error) => self.tally.fail(&listed.source, error),
                }
            }
        }
        Ok(())
    }

    fn members(
        &self,
        listed: &Listed,
        archive: &Archive,
        to_open: Option<&[usize]>,
        take: Take<Scanned<T>>,
    ) -> Result<()> {
        let is_opened = |member: &Member| {
            to_open.is_none_or(|places| places.binary_search(&member.place).is_ok())
        };
        let stand_in = self.passed_over.as_ref().and_then(|passed| passed.result);
        let chosen = archive.members().filter(|&member| {
            self.plan.leads_to_member(&listed.route, member.place) && self.tally.chooses(member)
        });
        let open = |member: Member| {
            let listed = listed.of_member(member);
            match member.open() {
                Ok(tree) => Ok((listed, Input::Tree(tree))),
                Err(error) => Err(Message::Failed(listed.source, error)),
            }
        };
        let work = |run: Vec<Member>, give: Give<Event<T>>| {
            run.chunk_by(|a, b| is_opened(a) == is_opened(b)).try_for_each(|alike| {
                if is_opened(&alike[0]) {
                    return work_on(alike.iter().copied().map(open), self.work, give);
                }
                self.tally.report().documents += alike.len() as u64;
                let results = stand_in.iter().flat_map(|result| {
                    alike.iter().map(|&member| result(&listed.of_member(member)))
                });
                results
                    .into_iter()
                    .try_for_each(|result| give(Event::Scanned(Scanned::Result(result)), 0))
            })
        };
        let runs = runs_of(chosen, |member| if is_opened(member) { member.bytes() } else { 0 });
        let threads = self.tally.corpus.threads();
        scheduler::for_each(threads, runs, work, &mut |event| self.deliver(event, take))
    }
}

impl Corpus {
    /// For the command: opens all documents, and has `work` done for the small ones on all cores. What
    /// that gives, the large documents and the notices all come in the order of the documents.
    ///
    /// The outer error is the taker's, and the inner one is the work's.
    #[doc(hidden)]
    pub fn scan<T: Send, E>(
        &self,
        work: impl Fn(SmallDocuments, Give<T>) -> Result<()> + Sync,
        take: impl FnMut(Scanned<T>) -> Result<(), E>,
    ) -> Result<Result<Report>, E> {
        self.scan_passing_over(None, work, take)
    }

    /// The same, but some members of archives may not be opened.
    #[doc(hidden)]
    pub fn scan_passing_over<T: Send, E>(
        &self,
        passed_over: Option<PassedOver<T>>,
        work: impl Fn(SmallDocuments, Give<T>) -> Result<()> + Sync,
        take: impl FnMut(Scanned<T>) -> Result<(), E>,
    ) -> Result<Result<Report>, E> {
        let tally = Tally::new(self);
        let scan = Scan { tally: &tally, plan: Plan::READING, work: &work, passed_over };
        let outcome = with_taker(take, |take| scan.run(take))?;
        Ok(outcome.map(|()| tally.finish()))
    }

    /// The same for the documents that an earlier pass has found on these sorted routes. It sends no notices.
    pub(crate) fn scan_again<T: Send>(
        &self,
        routes: &[Route],
        work: impl Fn(SmallDocuments, Give<T>) -> Result<()> + Sync,
        take: Take<Scanned<T>>,
    ) -> Result<()> {
        let unobserved = Self { observer: None, ..self.clone() };
        let tally = Tally::new(&unobserved);
        let missing = Mutex::new(BTreeSet::from_iter(routes));
        let is_wanted = |listed: &Listed| lock(&missing).remove(&listed.route);
        let work = |documents: SmallDocuments, give: Give<T>| {
            work(&mut documents.filter(|(listed, _)| is_wanted(listed)), give)
        };
        let plan = Plan { only: Some(routes), ..Plan::READING };
        Scan { tally: &tally, plan, work: &work, passed_over: None }.run(&mut |scanned| {
            match scanned {
                Scanned::Large(listed, _) if !is_wanted(&listed) => Ok(()),
                wanted => take(wanted),
            }
        })?;
        let Some(route) = lock(&missing).pop_first() else { return Ok(()) };
        // A recorded failure is the better message. Counting a document keeps "no document" from being one.
        tally.report().documents += 1;
        tally.finish().into_result()?;
        let input = self.inputs.get(route.input).map(|input| input.name());
        let file: Option<PathBuf> = input.map(|input| input.iter().chain(&route.file).collect());
        Err(Error::usage("a document has gone since the inputs were first read")
            .in_file(file.as_deref()))
    }
}
