//! Writing an archive.

use super::checked::Checked;
use super::is_plain;
use crate::store::Packer;
use crate::support::atomic::Access;
use crate::support::debug::summary;
use crate::support::id::HashMap;
use crate::{Error, Options, Result};
use std::borrow::Borrow;
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::sync_channel;
use std::time::SystemTime;

/// Checked files are handed over so many at a time, because waking a thread costs as much as
/// checking a small one.
const BATCH: usize = 16;

/// Streams documents into one [`Archive`](crate::Archive), in memory that follows their grammar.
///
/// Each document is read twice, in near-linear time: first to check it, so that a bad one leaves no
/// trace and the others can still be added.
pub struct ArchiveWriter<'a> {
    /// It is gone once it has failed with a document half stored.
    packer: Option<Packer<'a>>,
    options: Options,
    /// The members and the folders above them, and whether each is a member.
    paths: HashMap<OsString, bool>,
}

fn seconds_and_nanoseconds(time: SystemTime) -> (i64, u32) {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    let nanoseconds = since.map_or_else(
        |before| -(before.duration().as_nanos() as i128),
        |after| after.as_nanos() as i128,
    );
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
        let (packer, paths) = (Some(Packer::to_stream(out, &options)), HashMap::default());
        Ok(Self { packer, options, paths }.folder(""))
    }

    /// Names the folder that the members' paths begin in, for [`Archive::folder`](crate::Archive::folder). O(1).
    #[must_use]
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        if let Some(packer) = &mut self.packer {
            packer.archive = Some(folder.into());
        }
        self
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
        self.add(path.as_ref(), Checked::file(file.as_ref(), &self.options)?)
    }

    /// Like [`ArchiveWriter::add_file`] for each pair of a path and a file, but faster: another
    /// thread checks the files ahead. It `report`s on each file in turn, and fails only if the
    /// archive is [broken](ArchiveWriter::is_broken).
    pub fn add_files(
        &mut self,
        files: &[(impl AsRef<Path> + Sync, impl AsRef<Path> + Sync)],
        mut report: impl FnMut(&Path, Result<&[String]>),
    ) -> Result<()> {
        let options = &self.options.clone();
        let batches = files.chunks(BATCH).map(|batch| -> Vec<_> {
            batch.iter().map(|(_, file)| Checked::file(file.as_ref(), options)).collect()
        });
        std::thread::scope(|scope| {
            let (sender, checked) = sync_channel(1);
            scope.spawn(move || batches.map(|batch| sender.send(batch)).all(|sent| sent.is_ok()));
            for ((path, file), checked) in files.iter().zip(checked.into_iter().flatten()) {
                match checked.and_then(|checked| self.add(path.as_ref(), checked)) {
                    Ok(warnings) => report(file.as_ref(), Ok(warnings)),
                    Err(error) => match self.is_broken() {
                        true => return Err(error),
                        false => report(file.as_ref(), Err(error)),
                    },
                }
            }
            Ok(())
        })
    }

    /// Like [`ArchiveWriter::add_file`], from memory.
    pub fn add_bytes(
        &mut self,
        path: impl AsRef<Path>,
        xml: impl AsRef<[u8]>,
    ) -> Result<&[String]> {
        self.add(path.as_ref(), Checked::bytes(path.as_ref(), xml.as_ref(), &self.options)?)
    }

    /// Refuses a path that could not be restored beside the others.
    fn check_path(&self, path: &Path) -> Result<()> {
        let clashes = |&(own, level): &(&Path, usize)| {
            self.paths.get(own.as_os_str()).is_some_and(|&is_member| is_member || level == 0)
        };
        let clash = path.ancestors().zip(0..).find(clashes).map(|(own, _)| own);
        match clash {
            _ if !is_plain(path) => {
                Err(Error::usage("a member's path must be relative, and have no `..`"))
            }
            Some(other) => Err(Error::usage(format!(
                "a clash of names: the archive has `{}` already",
                other.display()
            ))),
            None => Ok(()),
        }
    }

    /// Gives the member's warnings.
    fn add(&mut self, path: &Path, mut document: Checked) -> Result<&[String]> {
        let path: PathBuf = path.components().collect();
        self.check_path(&path).map_err(|error| document.blame(error))?;
        let metadata = document.metadata.take();
        let mut packer = self.packer.take().ok_or_else(broken)?;
        self.paths.extend(path.ancestors().zip(0..).map(|(own, level)| (own.into(), level == 0)));
        let member = packer.add_xml(&mut document.xml(&self.options)?)?;
        member.path = path;
        member.mode = metadata.as_ref().map(|own| Access::of(own).mode);
        member.modified = metadata.and_then(|own| own.modified().ok()).map(seconds_and_nanoseconds);
        Ok(&self.packer.insert(packer).last_member().warnings)
    }

    /// Whether an error has left a document half stored, as a full disk does. Nothing more can then
    /// be added. O(1).
    pub fn is_broken(&self) -> bool {
        self.packer.is_none()
    }

    /// Writes the grammar and the list of members, and gives the file's length. Near-linear in
    /// those. An archive needs at least one member.
    pub fn finish(self) -> Result<u64> {
        self.packer.ok_or_else(broken)?.finish_stream()
    }
}

summary!(ArchiveWriter<'_>: is_broken);
