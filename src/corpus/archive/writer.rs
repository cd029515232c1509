//! Writing an archive.

use super::checked::{Checked, FirstReading, Traits, with_xml};
use crate::corpus::found::Stored;
use crate::corpus::names::{is_plain, with_slashes};
use crate::document::indexing::{Unindexed, Wanted};
use crate::input::Counted;
use crate::store::ArchivePacker;
use crate::support::debug::summary;
use crate::support::id::HashMap;
use crate::support::scheduler::{self, Give};
use crate::{Error, ErrorKind, Options, Result};
use std::borrow::Borrow;
use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Streams documents into one [`Archive`](crate::Archive), in memory that follows a segment and their paths.
///
/// Each document is checked first, so that a bad one leaves no trace and the others can still be added. One
/// of more than a few MiB is read twice for that. Either way it takes near-linear time.
pub struct ArchiveWriter<'a> {
    /// It is gone once it has failed with a document half stored.
    packer: Option<ArchivePacker<'a>>,
    /// If there are to be indexes: what the packer writes to, and the output.
    unindexed: Option<(Unindexed, Box<dyn Write + 'a>)>,
    options: Options,
    /// The members and the folders above them, and whether each is a member.
    paths: HashMap<OsString, bool>,
}

fn seconds_and_nanoseconds(time: SystemTime) -> (i64, u32) {
    let nanoseconds = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    (nanoseconds.div_euclid(1_000_000_000) as i64, nanoseconds.rem_euclid(1_000_000_000) as u32)
}

fn broken() -> Error {
    Error::usage("the archive is not whole, because of an earlier error")
}

impl<'a> ArchiveWriter<'a> {
    /// Begins an archive. O(1).
    pub fn new(out: impl Write + 'a, options: impl Borrow<Options>) -> Result<Self> {
        let options = options.borrow().clone();
        options.check()?;
        let (packer, unindexed) = if options.indexes.is_empty() {
            (ArchivePacker::new(out, &options), None)
        } else {
            let unindexed = Unindexed::new(&options);
            (ArchivePacker::new(unindexed.clone(), &options), Some((unindexed, Box::new(out) as _)))
        };
        Ok(Self { packer: Some(packer), unindexed, options, paths: HashMap::default() })
    }

    /// Names the folder that the members' paths begin in, for [`Archive::folder`](crate::Archive::folder). O(1).
    #[must_use]
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.set_folder(&folder.into());
        self
    }

    pub(in crate::corpus) fn set_folder(&mut self, folder: &Path) {
        if let Some(packer) = &mut self.packer {
            packer.folder = folder.to_owned();
        }
    }

    /// Adds a file of XML, plain or compressed, as the member `path`, with its permissions and time.
    /// Gives the warnings about how it was read.
    ///
    /// The path must be relative and new, and have no `..`.
    pub fn add_file(
        &mut self,
        path: impl AsRef<Path>,
        file: impl AsRef<Path>,
    ) -> Result<&[String]> {
        self.add_checked(path.as_ref(), Checked::file(file.as_ref(), &self.options)?)
    }

    /// Like [`ArchiveWriter::add_file`] for each pair of a path and a file, but faster: other
    /// threads check the files ahead. It `report`s on each file in turn, and fails only if the
    /// archive is [broken](ArchiveWriter::is_broken).
    pub fn add_files(
        &mut self,
        files: &[(impl AsRef<Path> + Sync, impl AsRef<Path> + Sync)],
        mut report: impl FnMut(&Path, Result<&[String]>),
    ) -> Result<()> {
        let options = &self.options.clone();
        // A file's length is not known yet, and one file alone would often be too little for a unit.
        const UNIT_FILES: usize = 16;
        let pairs: Vec<(&Path, &Path)> =
            files.iter().map(|(path, file)| (path.as_ref(), file.as_ref())).collect();
        let check_all = |run: &[_], give: Give<_>| {
            run.iter().try_for_each(|&(path, file)| {
                let checked = Checked::file(file, options);
                let bytes = checked.as_ref().map_or(0, Checked::held_bytes);
                give((path, file, checked), bytes)
            })
        };
        let mut add = |(path, file, checked): (_, _, Result<Checked>)| {
            match checked.and_then(|checked| self.add_checked(path, checked)) {
                Ok(warnings) => report(file, Ok(warnings)),
                Err(error) => match self.is_broken() {
                    true => return Err(error),
                    false => report(file, Err(error)),
                },
            }
            Ok(())
        };
        scheduler::for_each(options.thread_count(), pairs.chunks(UNIT_FILES), check_all, &mut add)
    }

    /// Like [`ArchiveWriter::add_file`], from memory.
    pub fn add_bytes(
        &mut self,
        path: impl AsRef<Path>,
        xml: impl AsRef<[u8]>,
    ) -> Result<&[String]> {
        let path = path.as_ref();
        let xml = xml.as_ref();
        let first = FirstReading::new(xml, path, &self.options)?;
        self.options.progress.add(xml.len() as u64);
        self.add(path, path, Traits::default(), first, &mut &*xml)
    }

    /// Refuses a path that could not be restored beside the others.
    fn check_path(&self, path: &Path) -> Result<()> {
        if !is_plain(path) {
            return Err(Error::usage("a member's path must be relative, and have no `..`"));
        }
        let clashes = |&(above, level): &(&Path, usize)| {
            self.paths.get(above.as_os_str()).is_some_and(|&is_member| is_member || level == 0)
        };
        let Some((other, _)) = path.ancestors().zip(0..).find(clashes) else { return Ok(()) };
        let other = other.display();
        Err(Error::usage(format!("a clash of names: the archive has `{other}` already")))
    }

    pub(in crate::corpus) fn add_checked(
        &mut self,
        path: &Path,
        checked: Checked,
    ) -> Result<&[String]> {
        let Checked { name, traits, first, data } = checked;
        let reader =
            data.as_ref().map_or(Ok(Box::new(io::empty()) as Box<dyn Read>), Stored::reader);
        let reader = reader.map_err(|error| Error::from(error).in_file(Some(&name)))?;
        let progress = &self.options.progress;
        let progress =
            if let Some(Stored::File(_)) = data { progress.clone() } else { progress.uncounted() };
        self.add(path, &name, traits, first, &mut Counted::new(reader, &progress))
    }

    /// Gives the member's warnings. `name` is what messages call the input, which is read only if the
    /// first reading has not kept its pieces.
    fn add(
        &mut self,
        path: &Path,
        name: &Path,
        traits: Traits,
        first: FirstReading,
        input: &mut dyn Read,
    ) -> Result<&[String]> {
        let path: PathBuf = path.components().collect();
        self.check_path(&path).map_err(|error| error.in_file(Some(name)))?;
        let mut packer = self.packer.take().ok_or_else(broken)?;
        self.paths
            .extend(path.ancestors().zip(0..).map(|(above, level)| (above.into(), level == 0)));
        let volume = packer.packer_for(first.parsed.original.len)?;
        let mut is_of_output = false;
        let added = match first.pieces {
            Some(pieces) => {
                let added =
                    volume.add(|take| pieces.into_iter().try_for_each(take).map(|()| first.parsed));
                added.map(drop).inspect_err(|error| is_of_output = error.kind() == ErrorKind::Io)
            }
            None => with_xml(input, name, &self.options.unreported(), |xml| {
                let mut xml = Watched { xml, has_failed: false };
                let added = volume.add_xml(&mut xml).map(drop);
                added.inspect_err(|error| {
                    is_of_output = error.kind() == ErrorKind::Io && !xml.has_failed
                })
            }),
        };
        added.map_err(|error| match error.kind() {
            _ if is_of_output => error,
            ErrorKind::Limit => error.in_file(Some(name)),
            _ => error.with_context("it changed after it was checked").in_file(Some(name)),
        })?;
        let member = self.packer.insert(packer).last_member();
        member.path = with_slashes(&path);
        member.mode = traits.mode;
        member.modified = traits.modified.map(seconds_and_nanoseconds);
        Ok(&member.warnings)
    }

    /// Whether an error has left a document half stored, as a full disk does. Nothing more can then
    /// be added. O(1).
    pub fn is_broken(&self) -> bool {
        self.packer.is_none()
    }

    /// Ends the last volume, and gives the file's length. Near-linear in that volume and in the number
    /// of members, and with [indexes](Options::index) in the whole archive, which is written only now. It needs at least one member.
    pub fn finish(self) -> Result<u64> {
        let len = self.packer.ok_or_else(broken)?.finish()?;
        let Some((unindexed, mut out)) = self.unindexed else { return Ok(len) };
        unindexed.finish(&Wanted::new(&self.options, Vec::new())?, &mut out, &self.options)
    }
}

/// Tells an error of the input from one of the output.
struct Watched<'a> {
    xml: &'a mut dyn Read,
    has_failed: bool,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.xml.read(buffer).inspect_err(|_| self.has_failed = true)
    }
}

summary!(ArchiveWriter<'_>: is_broken);
