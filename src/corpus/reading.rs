//! Listing, reading and verifying the documents of a corpus.

use super::Corpus;
use super::found::{Data, Found, Listed};
use super::report::{Message, Report, Tally};
use super::scan::{Scanned, SmallDocuments, held_bytes};
use super::walk::{Containers, Met, Plan, Wanted};
use crate::input::kind::has_gtree_name;
use crate::input::spool::HELD_BYTES;
use crate::support::id::HashMap;
use crate::support::scheduler::{Give, with_taker};
use crate::{Document, Error, Input, PathOptions, PathSummary, Result};

/// The work of a scan whose taker does everything itself.
fn hand_over(documents: SmallDocuments, give: Give<(Listed, Document)>) -> Result<()> {
    for (listed, document) in documents {
        let bytes = held_bytes(&listed, &document);
        give((listed, document), bytes)?;
    }
    Ok(())
}

impl Scanned<(Listed, Document)> {
    fn into_document(self) -> (Listed, Document) {
        match self {
            Self::Result(small) => small,
            Self::Large(listed, document) => (*listed, document),
        }
    }
}

impl Tally<'_> {
    /// Lists the document of a file, or those of an archive. The outer error is the visitor's.
    fn list<E>(
        &self,
        found: Found,
        data: Data,
        visit: &mut impl FnMut(&Listed, Option<Document>) -> Result<(), E>,
    ) -> Result<Result<(), Message>, E> {
        let options = &self.corpus.options;
        let mut visit = |listed: &Listed, document| {
            self.report().documents += 1;
            visit(listed, document)
        };
        // An input that is named can be anything.
        if !found.listed.route.is_of_input() && !has_gtree_name(&found.listed.source) {
            return match data.confirm(&found, options) {
                Ok(Ok(_)) => visit(&found.listed, None).map(Ok),
                Ok(Err(flaw)) => Ok(Err(found.rejection(flaw))),
                Err(error) => Ok(Err(Message::Failed(found.listed.source, error))),
            };
        }
        let document = match data.load(&found, options) {
            Ok(Input::Archive(archive)) => {
                if let Err(error) = archive.members.read_lists() {
                    return Ok(Err(Message::Failed(found.listed.source, error)));
                }
                for member in archive.members().filter(|&member| self.chooses(member)) {
                    visit(&found.listed.of_member(member), None)?;
                }
                return Ok(Ok(()));
            }
            other => other.and_then(|input| found.listed.with_document(input)),
        };
        match document {
            Ok((mut listed, document)) => {
                self.has_read(&listed.source, document.origin(), document.warnings());
                listed.node_count = Some(document.node_count());
                visit(&listed, Some(document)).map(Ok)
            }
            Err(message) => Ok(Err(message)),
        }
    }
}

impl Corpus {
    /// Hands each document to `visit`, in order and until that fails. Each costs what [`Input::open`] or
    /// [`Member::document`](crate::Member::document) does, and a container streams. Small documents are
    /// opened ahead on [other threads](crate::Options::threads), up to a few MiB for each.
    ///
    /// In a folder, XML and its `.gtree` count once: the `.gtree` if it is up to date.
    pub fn read<E>(
        &self,
        mut visit: impl FnMut(&Listed, Document) -> Result<(), E>,
    ) -> Result<Report, E> {
        let report = self.scan(hand_over, |scanned| {
            let (listed, document) = scanned.into_document();
            visit(&listed, document)
        })?;
        Ok(report.expect("handing over fails only if the visitor does"))
    }

    /// The [paths](Document::paths) of all documents, counted together. Costs as [`Corpus::read`] does.
    pub fn paths(&self, options: &PathOptions) -> Result<(Vec<PathSummary>, Report)> {
        let mut all = Vec::<PathSummary>::new();
        let mut places = HashMap::<String, usize>::default();
        let work = |documents: SmallDocuments, give: Give<Vec<PathSummary>>| {
            for (_, document) in documents {
                let paths = document.paths(options)?;
                let bytes = |path: &PathSummary| {
                    size_of_val(path) + path.path().len() + path.sample().map_or(0, str::len)
                };
                let bytes = paths.iter().map(bytes).sum();
                give(paths, bytes)?;
            }
            Ok(())
        };
        let report = self.scan(work, |scanned| {
            let paths = match scanned {
                Scanned::Result(paths) => paths,
                Scanned::Large(_, document) => document.paths(options)?,
            };
            for summary in paths {
                match places.get(summary.path()) {
                    Some(&place) => all[place].add(summary),
                    None => {
                        places.insert(summary.path().into(), all.len());
                        all.push(summary);
                    }
                }
            }
            Ok::<_, Error>(())
        })??;
        Ok((all, report))
    }

    /// Hands `visit` what is known of each document, until that fails. XML is parsed only where its
    /// name and its start leave doubt, but a tar or a 7z file is unpacked. A file that had to be read
    /// to tell what it is, as a `.gtree` and an input itself must, comes with its document.
    pub fn list<E>(
        &self,
        mut visit: impl FnMut(&Listed, Option<Document>) -> Result<(), E>,
    ) -> Result<Report, E> {
        let tally = Tally::new(self);
        self.try_walk(Plan::new(Wanted::Both, Containers::Folders), |met| {
            if let Some((found, data)) = tally.unless_message(met) {
                tally.unless_message(tally.list(found, data, &mut visit)?);
            }
            Ok(())
        })?;
        Ok(tally.finish())
    }

    /// Reads one document that this corpus has listed. A tar or a 7z file is unpacked up to it.
    /// A pipe must have been [kept](Corpus::keep_pipes).
    pub fn open(&self, listed: &Listed) -> Result<Document> {
        let mut opened = None;
        self.scan_again(std::slice::from_ref(&listed.route), hand_over, &mut |scanned| {
            opened = Some(scanned.into_document()).filter(|(now, _)| now.source == listed.source);
            Ok(())
        })?;
        opened.map(|(_, document)| document).ok_or_else(|| {
            Error::usage("it is no longer where it was listed").in_file(Some(&listed.source))
        })
    }

    /// Verifies each `.gtree` file as [`Document::verify`] does, on all cores, and hands those that pass
    /// to `passed`, in order and until that fails. An archive counts as one.
    pub fn verify<E>(&self, mut passed: impl FnMut(&Listed) -> Result<(), E>) -> Result<Report, E> {
        let tally = Tally::new(self);
        let options = self.options.clone().gtree_only(true);
        let verify = |(found, data): (Found, Data)| {
            let verified = match data.load(&found, &options)? {
                Input::Archive(archive) => archive.verify(),
                input => input.into_tree().and_then(|tree| tree.verify()),
            };
            match verified {
                Ok(()) => Ok(found.listed),
                Err(error) => Err(Message::Failed(found.listed.source, error)),
            }
        };
        let work = |run: Vec<Met>, give: Give<Result<Listed, Message>>| {
            run.into_iter().try_for_each(|met| give(met.and_then(verify), 0))
        };
        let take = |verified| {
            let Some(listed) = tally.unless_message(verified) else { return Ok(()) };
            tally.report().documents += 1;
            passed(&listed)
        };
        let plan = Plan::new(Wanted::Gtree, Containers::Folders);
        with_taker(take, |take| self.walk_in_runs(plan, HELD_BYTES, &work, take))?
            .expect("the work fails only if the taker does");
        Ok(tally.finish())
    }
}
