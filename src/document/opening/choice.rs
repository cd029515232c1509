//! The one document that an input stands for: itself, the member that is asked for, or the only
//! document of a container.

use crate::input::container::{Container, Header, MemberKind, Visitor};
use crate::input::kind::Likeness;
use crate::input::spool::Spool;
use crate::input::{Opened, Unpacked, choose_a_member, sniff, unpack};
use crate::{Error, ErrorKind, Options, Result, xml};
use std::collections::BTreeMap;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

/// Takes the document, with the options that still apply to it.
type Take<'t> = &'t mut dyn FnMut(Opened, &Options) -> Result<()>;

/// Why a file that begins as XML does is no document, if it is none.
pub(crate) fn flaw_of(
    data: impl Read,
    likeness: Likeness,
    options: &Options,
) -> Result<Option<Error>> {
    match xml::check(&mut unpack::open(data)?, &options.for_likeness(likeness)) {
        Err(error) if error.kind() == ErrorKind::Xml => Ok(Some(error)),
        outcome => outcome.map(|()| None),
    }
}

impl Options {
    /// Recovery would take any HTML for XML that was cut short.
    pub(crate) fn for_likeness(&self, likeness: Likeness) -> Self {
        Self { recover: self.recover && likeness != Likeness::Html, ..self.clone() }
    }
}

/// One pass over a container.
struct Search<'s, 't> {
    options: &'s Options,
    /// It gets the first that is found.
    take: Option<Take<'t>>,
    /// It ends when so many are found.
    enough: usize,
    /// By their positions.
    found: BTreeMap<usize, PathBuf>,
    /// The files that are not the member that is asked for.
    others: Vec<PathBuf>,
    failure: Option<Error>,
}

impl<'s, 't> Search<'s, 't> {
    fn new(options: &'s Options, take: Option<Take<'t>>, enough: usize) -> Self {
        Self { options, take, enough, found: BTreeMap::new(), others: Vec::new(), failure: None }
    }

    fn likeness(&self, header: &Header) -> Option<Likeness> {
        let is_asked_for =
            |wanted: &PathBuf| header.path == wanted.strip_prefix(".").unwrap_or(wanted);
        match (header.kind, self.options.member.as_ref().map(is_asked_for)) {
            (MemberKind::Link | MemberKind::Special, _) | (_, Some(false)) => Some(Likeness::No),
            (_, Some(true)) => Some(Likeness::Yes),
            (MemberKind::Encrypted, None) => Likeness::by_name(&header.path).or(Some(Likeness::No)),
            (MemberKind::File, None) => Likeness::by_name(&header.path),
        }
    }

    fn accept(&mut self, header: &Header, data: &mut dyn Read) -> Result<()> {
        self.found.insert(header.position, header.path.clone());
        let Some(take) = self.take.take() else { return Ok(()) };
        if header.kind == MemberKind::Encrypted {
            return Err(Error::usage(format!("`{}` is encrypted", header.path.display())));
        }
        let opened = Opened::new(unpack::open(data)?, &header.path)?;
        take(opened, &Options { member: None, ..self.options.clone() })
    }

    fn look_at(&mut self, header: &Header, data: &mut dyn Read) -> Result<()> {
        match self.likeness(header) {
            Some(Likeness::No) => {
                self.others.extend(self.options.member.is_some().then(|| header.path.clone()));
                Ok(())
            }
            Some(_) => self.accept(header, data),
            None => match sniff(&header.path, data) {
                Err(_) | Ok((Likeness::No, _)) => Ok(()),
                Ok((Likeness::Yes, mut data)) => self.accept(header, &mut data),
                Ok((likeness, mut data)) => {
                    let copy = Spool::of(&mut data)?;
                    match flaw_of(copy.reader()?, likeness, self.options)? {
                        Some(_) => Ok(()),
                        None => self.accept(header, &mut copy.reader()?),
                    }
                }
            },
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

    fn expect_one(self) -> Result<()> {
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
        self.likeness(header)
            .is_none_or(|likeness| likeness == Likeness::Yes && self.take.is_some())
    }

    fn visit(&mut self, header: &Header, data: &mut dyn Read) -> ControlFlow<()> {
        self.failure = self.look_at(header, data).err();
        match self.failure.is_some() || self.found.len() >= self.enough {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }
}

/// Whether it is a ZIP file with just one document, and so stands for that.
pub(crate) fn is_lone_zip(container: &mut Container, options: &Options) -> bool {
    matches!(container, Container::Zip(_))
        && Search::new(options, None, 2).run(container).is_ok_and(|done| done.found.len() == 1)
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
    let (mut take, mut made) = (Some(take), None);
    let mut take_once = |opened: Opened, options: &Options| {
        made = take.take().map(|take| take(opened, options)).transpose()?;
        Ok(())
    };
    let mut enough = usize::MAX;
    if !matches!(container, Container::Tar(_)) {
        Search::new(options, None, enough).run(&mut container)?.expect_one()?;
        enough = 1;
    }
    Search::new(options, Some(&mut take_once), enough).run(&mut container)?.expect_one()?;
    Ok(made.expect("one document was found"))
}
