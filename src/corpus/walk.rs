//! Finding the documents of a corpus, and accounting for every other file.

use super::found::{Data, Found, Listed, Stored};
use super::names::{as_document, as_folder, is_plain};
use super::report::{Message, Tally};
use super::{Argument, Corpus, Route, folders};
use crate::document::choice::is_lone_zip;
use crate::input::container::{Container, Header, MemberKind, Nesting, Visitor};
use crate::input::kind::{Format, Likeness, gtree_name, has_gtree_name};
use crate::input::{Counted, Unpacked, sniff, unpack};
use crate::support::atomic::{self, Access};
use crate::support::id::HashSet;
use crate::{Error, Remedy, Result};
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Xml,
    Gtree,
    Both,
}

/// What a container counts as.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Containers {
    Folders,
    /// But an input that is a ZIP file with one document stands for that.
    FoldersButLoneZips,
    /// An input stands for its one document, and one in a folder is left out.
    Documents,
}

#[derive(Clone, Copy)]
pub(super) struct Plan<'p> {
    pub wanted: Wanted,
    pub containers: Containers,
    /// The routes of the only documents to visit, sorted.
    pub only: Option<&'p [Route]>,
}

impl<'p> Plan<'p> {
    pub const READING: Self = Self::new(Wanted::Both, Containers::FoldersButLoneZips);

    pub const fn new(wanted: Wanted, containers: Containers) -> Self {
        Self { wanted, containers, only: None }
    }

    /// The routes to visit that end there or below, or `None` if all are visited.
    fn routes_through(&self, route: &Route) -> Option<&'p [Route]> {
        let later = &self.only?[self.only?.partition_point(|other| other < route)..];
        Some(&later[..later.partition_point(|other| other.goes_through(route))])
    }

    /// Whether a document to visit is this member of a container or an archive, or lies in it.
    pub fn leads_to_member(&self, outer: &Route, position: usize) -> bool {
        self.only.is_none() || self.routes_through(&outer.to_member(position)) != Some(&[])
    }

    /// The routes to visit in one input, or `None` if all are visited.
    fn routes_in(&self, input: usize) -> Option<&'p [Route]> {
        let all = self.only?;
        let start = all.partition_point(|route| route.input < input);
        Some(&all[start..all.partition_point(|route| route.input <= input)])
    }
}

/// Whether a walk goes on.
type Flow = ControlFlow<()>;

/// A file that may be a document, or what is to be said of something else.
pub(super) type Met<'a> = Result<(Found, Data<'a>), Message>;

impl Corpus {
    /// Hands over all that is met, until `visit` fails.
    pub(super) fn try_walk<E>(
        &self,
        plan: Plan,
        mut visit: impl FnMut(Met) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut outcome = Ok(());
        self.walk(plan, &mut |met| {
            if outcome.is_ok() {
                outcome = visit(met);
            }
            if outcome.is_ok() { Continue(()) } else { Break(()) }
        });
        outcome
    }

    /// Hands over all that is met, until `visit` breaks at a file.
    fn walk(&self, mut plan: Plan, visit: &mut dyn FnMut(Met) -> Flow) {
        if self.options.member.is_some() {
            plan.containers = Containers::Documents;
        }
        let unvisited = plan.only.map(<[_]>::len);
        let _ = Walk { corpus: self, plan, unvisited, visit }.run();
    }
}

impl Tally<'_> {
    /// Visits each file that may be a document, until `visit` breaks, and records all else.
    pub fn walk(&self, plan: Plan, visit: &mut dyn FnMut(Found, Data) -> Flow) {
        self.corpus.walk(plan, &mut |met| {
            self.unless_message(met).map_or(Continue(()), |(found, data)| visit(found, data))
        })
    }
}

struct Walk<'w> {
    corpus: &'w Corpus,
    plan: Plan<'w>,
    /// How many of the plan's routes are left. After the last, the rest of a tar need not be unpacked.
    unvisited: Option<usize>,
    visit: &'w mut dyn FnMut(Met) -> Flow,
}

/// What is to be done with a file among others, by its name.
enum Choice {
    Ignore,
    Enter,
    Take,
    Sniff,
}

impl Found {
    fn of_file(file: &Path, root: &Path, route: Route) -> Self {
        let metadata = atomic::metadata(file).filter(|file| file.is_file());
        let access = metadata.as_ref().map(Access::of);
        let listed = Listed {
            name: file.to_owned(),
            source: file.to_owned(),
            path: file.strip_prefix(root).unwrap_or(file).to_owned(),
            bytes: metadata.as_ref().map(|file| file.len()),
            mode: access.map(|access| access.mode),
            modified: metadata.and_then(|file| file.modified().ok()),
            route,
            ..Listed::default()
        };
        let root = root.to_owned();
        let on_disk = file.to_owned();
        Self {
            listed,
            likeness: Likeness::Yes,
            root,
            on_disk,
            access,
            is_member: false,
            is_remote: false,
        }
    }

    /// A member of this container.
    fn of_member(&self, header: &Header) -> Self {
        let outer = &self.listed;
        let below = |folder: &Path| match outer.is_alone {
            true => header.path.clone(),
            false => folder.join(&header.path),
        };
        let mut source = outer.source.clone().into_os_string();
        source.extend(["/".as_ref(), header.path.as_os_str()]);
        let listed = Listed {
            name: below(&outer.name),
            source: source.into(),
            path: below(&as_folder(&outer.path)),
            bytes: Some(header.len),
            mode: header.mode.or(outer.mode),
            modified: header.modified,
            route: outer.route.to_member(header.position),
            ..Listed::default()
        };
        let access = Access::of_member(header.mode, self.access);
        let root = self.root.clone();
        let on_disk = self.on_disk.clone();
        Self {
            listed,
            likeness: Likeness::Yes,
            root,
            on_disk,
            access,
            is_member: true,
            is_remote: self.is_remote,
        }
    }
}

impl Walk<'_> {
    fn run(mut self) -> Flow {
        let corpus = self.corpus;
        for (position, input) in corpus.inputs.iter().enumerate() {
            if self.plan.routes_in(position).is_some_and(<[_]>::is_empty) {
                continue;
            }
            if input.is_folder() {
                self.folder(&input.path, position)?;
                continue;
            }
            let root = input.path.parent().unwrap_or(&input.path);
            let mut found = Found::of_file(&input.path, root, Route::to_file(position, ""));
            found.listed.source = input.name().to_owned();
            found.listed.bytes = input.copy.as_ref().map_or(found.listed.bytes, |copy| copy.len());
            found.listed.is_alone = corpus.inputs.len() == 1;
            self.argument(input, found).unwrap_or_else(|error| self.fail(input.name(), error))?;
        }
        Continue(())
    }

    fn tell(&mut self, message: Message) {
        let _ = (self.visit)(Err(message));
    }

    fn fail(&mut self, input: &Path, error: Error) -> Flow {
        self.tell(Message::Failed(input.into(), error));
        Continue(())
    }

    fn hand_over(&mut self, found: Found, data: Data) -> Flow {
        if let Err(stopped) = self.corpus.options.progress.check() {
            self.tell(Message::Failed(found.listed.source, stopped.into()));
            return Break(());
        }
        let routes = self.plan.routes_through(&found.listed.route).map_or(0, <[_]>::len);
        self.unvisited = self.unvisited.map(|unvisited| unvisited.saturating_sub(routes));
        (self.visit)(Ok((found, data)))?;
        if self.unvisited == Some(0) { Break(()) } else { Continue(()) }
    }

    /// An input that is named is taken whatever it is.
    fn argument(&mut self, input: &Argument, mut found: Found) -> Result<Flow> {
        let name = input.name();
        let options = &self.corpus.options;
        let progress = &options.progress;
        if input.remote.is_some() {
            found.is_remote = true;
            found.root = PathBuf::new();
        }
        if let (Some(remote), None) = (&input.remote, &input.copy) {
            let is_gtree = remote.gtree_len()?.is_some();
            found.listed.bytes = remote.known_len();
            if let Some(warning) = remote.take_warning() {
                self.tell(Message::Note(name.into(), Error::usage(warning)));
            }
            if is_gtree {
                if let Some(member) = options.member.as_deref() {
                    found.listed.path = as_document(&found.listed.path, Some(member));
                }
                return Ok(self.hand_over(found, Data::Stored(Stored::Remote(remote.clone()))));
            }
        }
        let is_file = input.copy.is_none() && !input.is_pipe();
        let file = || Data::Stored(Stored::File(input.path.clone()));
        if self.plan.containers == Containers::Documents {
            let member = self.corpus.options.member.as_deref();
            if member.is_some() || (is_file && is_container(&input.path)) {
                found.listed.path = as_document(&found.listed.path, member);
            }
            if is_file {
                return Ok(self.hand_over(found, file()));
            }
            let mut stream = Counted::new(input.stream()?, progress);
            return Ok(self.hand_over(found, Data::Stream(&mut stream)));
        }
        let unpacked = match is_file {
            true if !is_container(&input.path) => return Ok(self.hand_over(found, file())),
            true => Unpacked::file(File::open(&input.path)?, name, options)?,
            false => match &input.copy {
                Some(copy) => Unpacked::copy(copy, name, options)?,
                None => Unpacked::stream(Counted::new(input.stream()?, progress), name, options)?,
            },
        };
        match unpacked {
            Unpacked::Single(mut stream) => Ok(self.hand_over(found, Data::Stream(&mut stream))),
            Unpacked::Container(mut container) => {
                let Plan { wanted, containers, .. } = self.plan;
                let is_lone = containers == Containers::FoldersButLoneZips
                    && self.corpus.globs.is_empty()
                    && wanted != Wanted::Gtree
                    && is_lone_zip(&mut container, wanted == Wanted::Both, &self.corpus.options);
                self.enter(container, &found, is_lone)
            }
        }
    }

    /// `path` is the one below its folder or container.
    fn choose(&self, path: &Path) -> Choice {
        if Format::by_name(path).is_some() {
            return Choice::Enter;
        }
        if !self.corpus.chooses(path) {
            return Choice::Ignore;
        }
        match (self.plan.wanted, has_gtree_name(path)) {
            (Wanted::Xml, true) | (Wanted::Gtree, false) => Choice::Ignore,
            (_, true) => Choice::Take,
            (_, false) => match Likeness::by_name(path) {
                Some(Likeness::No) => Choice::Ignore,
                Some(_) => Choice::Take,
                None => Choice::Sniff,
            },
        }
    }

    /// The files to look at in a folder. All else in it is reported.
    fn list_folder(&mut self, root: &Path) -> Vec<PathBuf> {
        let folders::Listing { mut files, others, failures } = folders::list(root);
        for (folder, error) in failures {
            self.tell(Message::Failed(folder, error));
        }
        for other in others {
            let kind = if other.is_dir() { "a link to a folder" } else { "no regular file" };
            self.tell(Message::LeftOut(other, Error::usage(format!("it is {kind}"))));
        }
        if self.plan.wanted == Wanted::Both {
            // These change how XML is read, so a .gtree cannot stand in for it.
            let options = &self.corpus.options;
            let needs_xml = options.encoding.is_some() || options.dtd.is_some();
            folders::keep_each_document_once(&mut files, !needs_xml);
        }
        files
    }

    fn folder(&mut self, root: &Path, position: usize) -> Flow {
        let mut files = match self.plan.routes_in(position) {
            None => self.list_folder(root),
            Some(routes) => routes.iter().map(|route| root.join(&route.file)).collect(),
        };
        // The members of one container have a route each.
        files.dedup();
        for file in &files {
            let route = Route::to_file(position, file.strip_prefix(root).unwrap_or(file));
            let found = Found::of_file(file, root, route);
            self.file(found).unwrap_or_else(|error| self.fail(file, error))?;
        }
        Continue(())
    }

    fn file(&mut self, mut found: Found) -> Result<Flow> {
        let file = found.on_disk.clone();
        let progress = &self.corpus.options.progress;
        let likeness = match self.choose(&found.listed.path) {
            Choice::Take => Ok(Likeness::Yes),
            Choice::Ignore => Ok(Likeness::No),
            Choice::Sniff => {
                File::open(&file).and_then(|open| Ok(sniff(&file, open)?.0)).map_err(Error::from)
            }
            Choice::Enter if self.plan.containers == Containers::Documents => {
                let error = Error::usage("its documents cannot be converted where they are");
                Err(error.with_remedy(Remedy::OutputFolder))
            }
            Choice::Enter => match Unpacked::file(File::open(&file)?, &file, &self.corpus.options)?
            {
                Unpacked::Container(container) => return self.enter(container, &found, false),
                Unpacked::Single(_) => Ok(Likeness::No),
            },
        };
        match likeness {
            Err(error) => self.tell(Message::LeftOut(file, error)),
            Ok(Likeness::No) => self.tell(Message::Ignored(file)),
            Ok(likeness) => {
                found.likeness = likeness;
                return Ok(self.hand_over(found, Data::Stored(Stored::File(file))));
            }
        }
        progress.add(found.listed.bytes.unwrap_or(0));
        Ok(Continue(()))
    }

    fn enter(&mut self, mut container: Container, outer: &Found, is_lone: bool) -> Result<Flow> {
        let progress = &self.corpus.options.progress;
        let mut members = Members {
            walk: self,
            outer,
            nesting: container.nesting.clone(),
            is_lone,
            taken: HashSet::default(),
            no_documents: HashSet::default(),
            flow: Continue(()),
        };
        container.visit(progress, &mut members)?;
        Ok(members.flow)
    }
}

pub(super) fn is_container(file: &Path) -> bool {
    let head =
        || unpack::peek(unpack::open(File::open(file)?)?, Format::HEAD_BYTES).map(|(head, _)| head);
    head().is_ok_and(|head| Format::by_content(&head).is_some())
}

/// The walk through one container.
struct Members<'m, 'w> {
    walk: &'m mut Walk<'w>,
    outer: &'m Found,
    nesting: Nesting,
    /// Whether its one document takes its name.
    is_lone: bool,
    /// The `.gtree` name of each document so far, and whether it came as that.
    taken: HashSet<(PathBuf, bool)>,
    /// The positions of the members whose content is no XML, and so neither is that of links to them.
    no_documents: HashSet<usize>,
    flow: Flow,
}

impl Members<'_, '_> {
    fn choose(&self, header: &Header) -> Choice {
        let is_no_document = |other| self.no_documents.contains(&other);
        match self.walk.choose(&header.path) {
            // These hold no further document.
            Choice::Enter if self.is_lone => Choice::Ignore,
            Choice::Take if self.is_lone && has_gtree_name(&header.path) => Choice::Ignore,
            Choice::Sniff if header.same_data_as.is_some_and(is_no_document) => Choice::Ignore,
            choice => choice,
        }
    }

    fn member(&mut self, header: &Header, data: &mut dyn Read, mut found: Found) -> Result<Flow> {
        let source = found.listed.source.clone();
        let leave_out = |why: &str| Message::LeftOut(source.clone(), Error::usage(why));
        let message = match (header.kind, self.choose(header)) {
            (MemberKind::Link, _) => leave_out("it is a link"),
            (MemberKind::Special, _) => leave_out("it is no regular file"),
            (_, Choice::Ignore) => Message::Ignored(source),
            _ if !is_plain(&header.path) && !self.is_lone => {
                leave_out("its path leads out of the folder")
            }
            (MemberKind::Encrypted, Choice::Sniff) => leave_out("it is encrypted"),
            (MemberKind::Encrypted | MemberKind::LostLink, _) => {
                return header.kind.check_readable().map(Continue);
            }
            (_, Choice::Take) => return Ok(self.take(header, found, data)),
            (_, Choice::Sniff) => match sniff(&header.path, data) {
                Err(error) => Message::LeftOut(source, error.into()),
                Ok((Likeness::No, _)) => {
                    self.no_documents.insert(header.position);
                    Message::Ignored(source)
                }
                Ok((likeness, mut data)) => {
                    found.likeness = likeness;
                    return Ok(self.take(header, found, &mut data));
                }
            },
            (_, Choice::Enter) => {
                let enter = |inner: Container| self.walk.enter(inner, &found, false);
                match self.nesting.enter(header, data, &source, enter)? {
                    Some(flow) => return Ok(flow),
                    None => Message::Ignored(source),
                }
            }
        };
        self.walk.tell(message);
        Ok(Continue(()))
    }

    fn take(&mut self, header: &Header, mut found: Found, data: &mut dyn Read) -> Flow {
        if self.walk.plan.wanted == Wanted::Both {
            let is_gtree = has_gtree_name(&header.path);
            let name = if is_gtree { header.path.clone() } else { gtree_name(&header.path) };
            if self.taken.contains(&(name.clone(), !is_gtree)) {
                let why = Error::usage("XML and its .gtree count once, and the other came first");
                self.walk.tell(Message::LeftOut(found.listed.source, why));
                return Continue(());
            }
            self.taken.insert((name, is_gtree));
        }
        if self.is_lone {
            let Listed { name, path, bytes, is_alone, .. } = self.outer.listed.clone();
            let listed =
                Listed { name, path: as_document(&path, None), bytes, is_alone, ..found.listed };
            found = Found { listed, access: self.outer.access, is_member: false, ..found };
        }
        self.walk.hand_over(found, Data::Stream(data))
    }

    fn is_on_route(&self, header: &Header) -> bool {
        self.walk.plan.leads_to_member(&self.outer.listed.route, header.position)
    }
}

impl Visitor for Members<'_, '_> {
    fn needs_data(&self, header: &Header) -> bool {
        self.is_on_route(header) && !matches!(self.choose(header), Choice::Ignore)
    }

    fn visit(&mut self, header: &Header, data: &mut dyn Read) -> Flow {
        if self.is_on_route(header) {
            let found = self.outer.of_member(header);
            let source = found.listed.source.clone();
            let flow = self.member(header, data, found);
            self.flow = flow.unwrap_or_else(|error| self.walk.fail(&source, error));
        }
        self.flow
    }

    fn warn(&mut self, warning: Error) {
        self.walk.tell(Message::Warning(self.outer.listed.source.clone(), warning));
    }
}
