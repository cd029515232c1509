//! The one document that an input stands for: itself, the member that is asked for, or the only
//! document of a container.

use crate::input::container::{Container, Header, MemberKind, Nesting, Visitor};
use crate::input::kind::{Format, Likeness, gtree_name, has_gtree_name};
use crate::input::spool::Spool;
use crate::input::{Opened, Unpacked, choose_a_member, sniff, unpack};
use crate::{Error, ErrorKind, Options, Result, xml};
use std::collections::BTreeMap;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

/// Takes the document, with the options that still apply to it.
type Take<'t> = &'t mut dyn FnMut(Opened, &Options) -> Result<()>;

/// The fault that keeps a file which begins like XML from being a document, if there is one.
pub(crate) fn flaw_of(
    data: impl Read,
    likeness: Likeness,
    options: &Options,
) -> Result<Option<Error>> {
    match xml::check(&mut unpack::open(data)?, &options.for_likeness(likeness)) {
        Err(error) if error.kind() == ErrorKind::Xml => Ok(Some(error)),
        outcome => outcome.map(|_| None),
    }
}

impl Options {
    /// Turns recovery off for HTML, because it would take any HTML for XML that was cut short.
    pub(crate) fn for_likeness(&self, likeness: Likeness) -> Self {
        Self { recover: self.recover && likeness != Likeness::Html, ..self.clone() }
    }
}

/// What is left of the path that is asked for, inside some container or archive.
#[derive(Clone)]
struct Wanted {
    path: PathBuf,
    /// How many containers on the way it names without their endings, as `list` does. `d/a.xml` can mean
    /// a file in `d` or in `d.zip`, and the meaning with the fewest such guesses wins.
    guesses: usize,
}

impl Wanted {
    /// The rest of the path inside `container`. `folder` is that name without its ending.
    fn inside(&self, container: &Path, folder: &Path) -> Option<Self> {
        let (rest, guesses) = match self.path.strip_prefix(container) {
            Ok(rest) => (rest, self.guesses),
            Err(_) => (self.path.strip_prefix(folder).ok()?, self.guesses + 1),
        };
        (!rest.as_os_str().is_empty()).then(|| Self { path: rest.to_owned(), guesses })
    }
}

/// What a member is to a search.
enum Relevance {
    Other,
    /// A document. If it is an archive, it stands for this member of it.
    Document(Option<Wanted>),
    /// Only the member's content can tell whether it is a document.
    Unknown,
    /// A container, with what to ask for in it.
    Container(Option<Wanted>),
}

/// The container that a search is in.
#[derive(Default)]
struct Level {
    nesting: Nesting,
    /// Its position in each container around it.
    positions: Vec<usize>,
    /// What `list` prints before the paths of its members.
    folder: PathBuf,
    wanted: Option<Wanted>,
}

/// A document that was found by a guess in a tar, where a better match may still come.
struct Held {
    data: Spool,
    path: PathBuf,
    member: Option<PathBuf>,
}

/// One pass over a container, and over those inside it.
struct Search<'s, 't> {
    options: &'s Options,
    /// This is given the first document that is found.
    take: Option<Take<'t>>,
    /// The search ends when so many documents are found.
    enough: usize,
    /// The guesses of the best match so far. `found`, `held` and `failure` are all about such matches.
    fewest_guesses: usize,
    /// Whether an earlier pass has shown that no match needs fewer guesses.
    is_surveyed: bool,
    level: Level,
    /// The paths of the matches, by their positions at each level.
    found: BTreeMap<Vec<usize>, PathBuf>,
    held: Option<Held>,
    /// The files other than the member that is asked for, or the `.gtree` files if none is asked for.
    others: Vec<PathBuf>,
    failure: Option<Error>,
}

fn in_member(header: &Header, error: Error) -> Error {
    error.with_context(&format!("in `{}`", header.path.display()))
}

impl<'s, 't> Search<'s, 't> {
    fn new(container: &Container, options: &'s Options) -> Self {
        let wanted = options.member.as_deref().map(|path| path.strip_prefix(".").unwrap_or(path));
        let level = Level {
            nesting: container.nesting.clone(),
            wanted: wanted.map(|path| Wanted { path: path.to_owned(), guesses: 0 }),
            ..Level::default()
        };
        Self {
            options,
            take: None,
            enough: usize::MAX,
            fewest_guesses: if wanted.is_some() { usize::MAX } else { 0 },
            is_surveyed: false,
            level,
            found: BTreeMap::new(),
            held: None,
            others: Vec::new(),
            failure: None,
        }
    }

    fn relevance(&self, Header { path, kind, .. }: &Header) -> Relevance {
        if matches!(kind, MemberKind::Link | MemberKind::Special) {
            return Relevance::Other;
        }
        let relevance = match (&self.level.wanted, Format::by_name(path)) {
            (None, Some(_)) => Relevance::Container(None),
            (None, None) => match Likeness::by_name(path) {
                Some(Likeness::Yes) => Relevance::Document(None),
                None if *kind == MemberKind::File => Relevance::Unknown,
                _ => Relevance::Other,
            },
            (Some(wanted), _) if wanted.path == *path => Relevance::Document(None),
            (Some(wanted), Some((_, folder))) => wanted
                .inside(path, &folder)
                .map_or(Relevance::Other, |rest| Relevance::Container(Some(rest))),
            (Some(wanted), None) if has_gtree_name(path) => wanted
                .inside(path, &path.with_extension(""))
                .map_or(Relevance::Other, |rest| Relevance::Document(Some(rest))),
            (Some(_), None) => Relevance::Other,
        };
        if self.guesses(&relevance) <= self.fewest_guesses { relevance } else { Relevance::Other }
    }

    fn guesses(&self, relevance: &Relevance) -> usize {
        match relevance {
            Relevance::Document(Some(rest)) | Relevance::Container(Some(rest)) => rest.guesses,
            _ => self.level.wanted.as_ref().map_or(0, |wanted| wanted.guesses),
        }
    }

    fn forget_worse_than(&mut self, guesses: usize) {
        if guesses < self.fewest_guesses {
            self.fewest_guesses = guesses;
            self.found.clear();
            self.held = None;
            self.failure = None;
        }
    }

    /// Whether no better match can come.
    fn is_sure(&self) -> bool {
        self.fewest_guesses == 0 || self.is_surveyed
    }

    fn positions_of(&self, header: &Header) -> Vec<usize> {
        [&self.level.positions[..], &[header.position]].concat()
    }

    fn accept(
        &mut self,
        header: &Header,
        member: Option<PathBuf>,
        data: &mut dyn Read,
    ) -> Result<()> {
        self.found.insert(self.positions_of(header), self.level.folder.join(&header.path));
        if self.take.is_none() {
            return Ok(());
        }
        header.kind.check_readable().map_err(|error| in_member(header, error))?;
        if self.is_sure() {
            return self.hand_over(data, &header.path, member);
        }
        let data = Spool::of(data).map_err(|error| in_member(header, error.into()))?;
        self.held = Some(Held { data, path: header.path.clone(), member });
        Ok(())
    }

    fn hand_over(&mut self, data: impl Read, path: &Path, member: Option<PathBuf>) -> Result<()> {
        let Some(take) = self.take.take() else { return Ok(()) };
        take(Opened::new(unpack::open(data)?, path)?, &Options { member, ..self.options.clone() })
    }

    fn accept_if_xml(&mut self, header: &Header, data: &mut dyn Read) -> Result<()> {
        match sniff(&header.path, data) {
            Err(_) | Ok((Likeness::No, _)) => {
                let is_gtree = has_gtree_name(&header.path);
                self.others.extend(is_gtree.then(|| self.level.folder.join(&header.path)));
                Ok(())
            }
            Ok((Likeness::Yes, mut data)) => self.accept(header, None, &mut data),
            Ok((likeness, mut data)) => {
                let copy = Spool::of(&mut data)?;
                match flaw_of(copy.reader()?, likeness, self.options)? {
                    Some(_) => Ok(()),
                    None => self.accept(header, None, &mut copy.reader()?),
                }
            }
        }
    }

    fn enter(
        &mut self,
        header: &Header,
        wanted: Option<Wanted>,
        data: &mut dyn Read,
    ) -> Result<()> {
        header.kind.check_readable().map_err(|error| in_member(header, error))?;
        let (_, folder) = Format::by_name(&header.path).expect("it has the name of a container");
        let nesting = self.level.nesting.clone();
        let search = |mut container: Container| {
            let inner = Level {
                nesting: container.nesting.clone(),
                positions: self.positions_of(header),
                folder: self.level.folder.join(folder),
                wanted,
            };
            let outer = std::mem::replace(&mut self.level, inner);
            let outcome = container.visit(&self.options.progress, self);
            self.level = outer;
            outcome
        };
        let outcome = nesting.enter(header, data, &header.path, search);
        outcome.map(drop).map_err(|error| in_member(header, error))
    }

    fn look_at(&mut self, header: &Header, data: &mut dyn Read) {
        let relevance = self.relevance(header);
        let guesses = self.guesses(&relevance);
        let outcome = match relevance {
            Relevance::Other => {
                let is_listed = self.level.wanted.is_some();
                self.others.extend(is_listed.then(|| self.level.folder.join(&header.path)));
                Ok(())
            }
            Relevance::Document(member) => {
                self.forget_worse_than(guesses);
                self.accept(header, member.map(|member| member.path), data)
            }
            Relevance::Unknown => self.accept_if_xml(header, data),
            Relevance::Container(wanted) => self.enter(header, wanted, data),
        };
        // A container that cannot be read may hold the match, so only a better one makes up for it.
        if let Err(error) = outcome {
            self.forget_worse_than(guesses);
            self.failure.get_or_insert(error);
        }
    }

    fn run(mut self, container: &mut Container) -> Result<Self> {
        let progress = match self.take {
            Some(_) => self.options.progress.clone(),
            None => self.options.progress.uncounted(),
        };
        container.visit(&progress, &mut self)?;
        self.failure.take().map_or(Ok(self), Err)
    }

    fn expect_one(&self) -> Result<()> {
        match (self.options.member.as_deref(), self.found.len()) {
            (_, 1) => Ok(()),
            (None, _) => Err(choose_a_member(None, self.found.values().map(PathBuf::as_path))),
            (wanted, 0) => Err(choose_a_member(wanted, self.others.iter().map(PathBuf::as_path))),
            (Some(wanted), count) => {
                Err(Error::usage(format!("{count} members are called `{}`", wanted.display())))
            }
        }
    }
}

impl Visitor for Search<'_, '_> {
    fn needs_data(&self, header: &Header) -> bool {
        match self.relevance(header) {
            Relevance::Other => false,
            Relevance::Document(_) => self.take.is_some(),
            Relevance::Unknown | Relevance::Container(_) => true,
        }
    }

    fn visit(&mut self, header: &Header, data: &mut dyn Read) -> ControlFlow<()> {
        self.look_at(header, data);
        match (self.failure.is_some() && self.is_sure()) || self.found.len() >= self.enough {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }
}

/// Whether the container is a ZIP file that stands for one document, because it has only that one,
/// outside any inner container. With `counts_gtrees`, its only `.gtree` may be that document's.
pub(crate) fn is_lone_zip(
    container: &mut Container,
    counts_gtrees: bool,
    options: &Options,
) -> bool {
    if container.format() != Format::Zip {
        return false;
    }
    let Ok(done) = (Search { enough: 2, ..Search::new(container, options) }).run(container) else {
        return false;
    };
    let [(positions, xml)] = Vec::from_iter(&done.found)[..] else { return false };
    positions.len() == 1
        && (!counts_gtrees || done.others.iter().all(|gtree| *gtree == gtree_name(xml)))
}

/// Gives what `take` makes of the document. A tar is then read to its end, to be sure of the choice.
pub(crate) fn choose<T>(
    input: Unpacked,
    name: &Path,
    options: &Options,
    take: impl FnOnce(Opened, &Options) -> Result<T>,
) -> Result<T> {
    let mut container = match input {
        Unpacked::Single(reader) => return take(Opened::new(reader, name)?, options),
        Unpacked::Container(container) => container,
    };
    let mut take = Some(take);
    let mut made = None;
    let mut take_once = |opened: Opened, options: &Options| {
        made = take.take().map(|take| take(opened, options)).transpose()?;
        Ok(())
    };
    let mut search = Search { take: Some(&mut take_once), ..Search::new(&container, options) };
    if container.format() != Format::Tar {
        let survey = Search::new(&container, options).run(&mut container)?;
        survey.expect_one()?;
        search.fewest_guesses = survey.fewest_guesses;
        search.is_surveyed = true;
        search.enough = 1;
    }
    search = search.run(&mut container)?;
    search.expect_one()?;
    if let Some(Held { data, path, member }) = search.held.take() {
        search.hand_over(data.reader()?, &path, member)?;
    }
    Ok(made.expect("one document was found"))
}
