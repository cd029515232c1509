//! Listing, reading and verifying the documents of a corpus.

use super::found::{Data, Found, Listed};
use super::report::{Report, Tally};
use super::walk::{Containers, Plan, Wanted};
use super::{Corpus, Route, names};
use crate::input::kind::{Likeness, has_gtree_name};
use crate::support::id::HashMap;
use crate::{
    Archive, Document, Error, ErrorKind, Input, Member, Options, PathOptions, PathSummary, Result,
};
use std::collections::BTreeSet;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::PathBuf;

/// A document that can be had for the asking.
enum Ready<'a> {
    Read(Document),
    Member(Member<'a>),
}

impl Ready<'_> {
    fn open(self) -> Result<Document> {
        match self {
            Self::Read(document) => Ok(document),
            Self::Member(member) => member.document(),
        }
    }
}

impl Listed {
    /// A member of this archive.
    fn of_member(&self, archive: &Archive, position: usize, member: Member) -> Self {
        let folder = if self.is_alone { "".into() } else { names::as_folder(&self.path) };
        let name = archive.folder().join(member.path());
        Self {
            source: name.clone(),
            name,
            path: folder.join(member.path()),
            bytes: Some(member.bytes()),
            node_count: Some(member.node_count()),
            mode: member.mode(),
            modified: member.modified(),
            is_alone: false,
            route: self.route.to_member(position),
        }
    }
}

impl Tally<'_> {
    /// Whether the patterns choose an archive's member. If not, it is counted.
    pub(super) fn chooses(&self, member: Member) -> bool {
        let globs = &self.corpus.globs;
        let is_chosen = globs.is_empty() || globs.iter().any(|glob| glob.matches(member.path()));
        if !is_chosen {
            self.ignore(member.path());
        }
        is_chosen
    }

    /// `None` if it is no document or has failed.
    pub(super) fn load(&self, found: &Found, data: Data, options: &Options) -> Option<Input> {
        match data.read(found, options, |source, options| source.load(options)) {
            Ok(loaded) => return Some(Input::new(loaded)),
            Err(flaw) if flaw.kind() == ErrorKind::Xml && found.likeness != Likeness::Yes => {
                self.reject(found, flaw)
            }
            Err(error) => self.fail(&found.listed.source, error),
        }
        None
    }

    /// Visits the document of a file, or those of an archive.
    fn each_in(
        &self,
        found: Found,
        data: Data,
        visit: &mut dyn FnMut(Listed, Ready) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        match self.load(&found, data, &self.corpus.options) {
            None => {}
            Some(Input::Archive(archive)) => {
                if let Err(error) = archive.members.read_lists() {
                    self.fail(&found.listed.source, error);
                    return Continue(());
                }
                for (position, member) in archive.members().enumerate() {
                    if self.chooses(member) {
                        visit(
                            found.listed.of_member(&archive, position, member),
                            Ready::Member(member),
                        )?;
                    }
                }
            }
            Some(input) => match input.into_document() {
                Ok(document) => visit(found.listed, Ready::Read(document))?,
                Err(error) => self.fail(&found.listed.source, error),
            },
        }
        Continue(())
    }
}

/// Breaks at the first error, and keeps it.
fn until_error<E>(outcome: Result<(), E>, kept: &mut Result<(), E>) -> ControlFlow<()> {
    *kept = outcome;
    if kept.is_ok() { Continue(()) } else { Break(()) }
}

impl Corpus {
    /// Reads each document in turn and hands it to `visit`, until that fails. Each costs what
    /// [`Input::open`] or [`Member::document`] does, and a container streams.
    ///
    /// In a folder, XML and its `.gtree` count once: the `.gtree` if it is up to date.
    pub fn read<E>(
        &self,
        mut visit: impl FnMut(&Listed, Document) -> Result<(), E>,
    ) -> Result<Report, E> {
        let (tally, mut outcome) = (Tally::new(self), Ok(()));
        tally.walk(Plan::READING, &mut |found, data| {
            tally.each_in(found, data, &mut |listed, ready| match ready.open() {
                Ok(document) => {
                    tally.has_read(&listed.source, document.origin(), document.warnings());
                    tally.report().documents += 1;
                    until_error(visit(&listed, document), &mut outcome)
                }
                Err(error) => {
                    tally.fail(&listed.source, error);
                    Continue(())
                }
            })
        });
        outcome.map(|()| tally.finish())
    }

    /// The [paths](Document::paths) of all documents, counted together. Costs as [`Corpus::read`] does.
    pub fn paths(&self, options: &PathOptions) -> Result<(Vec<PathSummary>, Report)> {
        let (mut all, mut places) =
            (Vec::<PathSummary>::new(), HashMap::<String, usize>::default());
        let report = self.read(|_, document| {
            for summary in document.paths(options)? {
                match places.get(summary.path()) {
                    Some(&place) => all[place].add(summary),
                    None => {
                        places.insert(summary.path().into(), all.len());
                        all.push(summary);
                    }
                }
            }
            Ok::<_, Error>(())
        })?;
        Ok((all, report))
    }

    /// Hands `visit` what is known of each document, until that fails. XML is parsed only where its
    /// name and its start leave doubt, but a tar or a 7z file is unpacked. A file that had to be read
    /// to tell what it is, as a `.gtree` and an input itself must, comes with its document.
    pub fn list<E>(
        &self,
        mut visit: impl FnMut(&Listed, Option<Document>) -> Result<(), E>,
    ) -> Result<Report, E> {
        let (tally, mut outcome) = (Tally::new(self), Ok(()));
        let mut take = |listed: &Listed, document: Option<Document>| {
            tally.report().documents += 1;
            until_error(visit(listed, document), &mut outcome)
        };
        let mut each = |found: Found, data: Data| {
            // An input that is named can be anything.
            if found.listed.route.is_of_input() || has_gtree_name(&found.listed.source) {
                return tally.each_in(found, data, &mut |mut listed, ready| {
                    let Ready::Read(document) = ready else { return take(&listed, None) };
                    tally.has_read(&listed.source, document.origin(), document.warnings());
                    listed.node_count = Some(document.node_count());
                    take(&listed, Some(document))
                });
            }
            match data.confirm(&found, &self.options) {
                Ok(Ok(_)) => take(&found.listed, None)?,
                Ok(Err(flaw)) => tally.reject(&found, flaw),
                Err(error) => tally.fail(&found.listed.source, error),
            }
            Continue(())
        };
        tally.walk(Plan::new(Wanted::Both, Containers::Folders), &mut each);
        outcome.map(|()| tally.finish())
    }

    /// Reads one document that this corpus has listed. A tar or a 7z file is unpacked up to it.
    /// A pipe must have been [kept](Corpus::keep_pipes).
    pub fn open(&self, listed: &Listed) -> Result<Document> {
        let mut opened = None;
        self.read_again(std::slice::from_ref(&listed.route), |own, document| {
            opened = Some(document).filter(|_| own.source == listed.source);
            Ok::<_, Error>(())
        })?;
        opened.ok_or_else(|| {
            Error::usage("it is no longer where it was listed").in_file(Some(&listed.source))
        })
    }

    /// Reads the documents that an earlier pass found on these sorted routes, and tells of nothing.
    pub(crate) fn read_again<E: From<Error>>(
        &self,
        routes: &[Route],
        mut visit: impl FnMut(&Listed, Document) -> Result<(), E>,
    ) -> Result<(), E> {
        let unobserved = Self { observer: None, ..self.clone() };
        let tally = Tally::new(&unobserved);
        let mut outcome = Ok(());
        let mut missing: BTreeSet<&Route> = routes.iter().collect();
        tally.walk(Plan { only: Some(routes), ..Plan::READING }, &mut |found, data| {
            tally.each_in(found, data, &mut |listed, ready| {
                if !missing.remove(&listed.route) {
                    return Continue(());
                }
                until_error(
                    ready.open().map_err(E::from).and_then(|document| visit(&listed, document)),
                    &mut outcome,
                )?;
                if missing.is_empty() { Break(()) } else { Continue(()) }
            })
        });
        outcome?;
        let Some(route) = missing.first() else { return Ok(()) };
        // A failure says more than that the document is missing, and "no document" says less.
        tally.report().documents += 1;
        tally.finish().into_result()?;
        let input = self.inputs.get(route.input).map(|input| input.name());
        let file: Option<PathBuf> = input.map(|input| input.iter().chain(&route.file).collect());
        let error = Error::usage("a document has gone since the inputs were first read");
        Err(error.in_file(file.as_deref()).into())
    }

    /// Verifies each `.gtree` file as [`Document::verify`] does, and hands those that pass to `passed`,
    /// until that fails. An archive counts as one.
    pub fn verify<E>(&self, mut passed: impl FnMut(&Listed) -> Result<(), E>) -> Result<Report, E> {
        let (tally, mut outcome) = (Tally::new(self), Ok(()));
        let options = self.options.clone().gtree_only(true);
        let mut each = |found: Found, data: Data| {
            let verified = match tally.load(&found, data, &options) {
                None => return Continue(()),
                Some(Input::Archive(archive)) => archive.verify(),
                Some(input) => input.into_tree().and_then(|tree| tree.verify()),
            };
            if let Err(error) = verified {
                tally.fail(&found.listed.source, error);
                return Continue(());
            }
            tally.report().documents += 1;
            until_error(passed(&found.listed), &mut outcome)
        };
        tally.walk(Plan::new(Wanted::Gtree, Containers::Folders), &mut each);
        outcome.map(|()| tally.finish())
    }
}
