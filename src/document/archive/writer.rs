//! Writing an archive.

use super::is_plain;
use crate::input::{Kind, Opened};
use crate::options::Progress;
use crate::store::{Member, Packer};
use crate::support::atomic::Access;
use crate::support::debug::summary;
use crate::support::id::HashMap;
use crate::{Error, Options, Result, xml};
use std::borrow::Borrow;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// A file up to this size is read from disk once.
const HELD_BYTES: u64 = 1 << 20;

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

fn xml_in<'r>(input: impl Read + 'r, name: &Path, options: &Options) -> Result<Box<dyn Read + 'r>> {
    match Opened::stream(input, name, options)? {
        Opened { kind: Kind::Xml, reader, .. } => Ok(reader),
        _ => Err(Error::usage("only XML can go into an archive")),
    }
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
        self.packer
            .iter_mut()
            .zip([folder.into()])
            .for_each(|(packer, folder)| packer.archive = Some(folder));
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
        let name = file.as_ref();
        let open = || File::open(name).and_then(|file| Ok((file.metadata()?, file)));
        let (metadata, mut file) =
            open().map_err(|error| Error::from(error).in_file(Some(name)))?;
        let member = if metadata.is_file() && metadata.len() > HELD_BYTES {
            self.add(path.as_ref(), name, file)?
        } else if metadata.is_file() {
            let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
            // A bare file would ask the system for its length and position again.
            let read = file.take(u64::MAX).read_to_end(&mut bytes);
            read.map_err(|error| Error::from(error).in_file(Some(name)))?;
            self.add(path.as_ref(), name, io::Cursor::new(bytes))?
        } else {
            // A pipe can be read only once.
            let spool = tempfile::tempfile()
                .and_then(|mut copy| io::copy(&mut file, &mut copy).map(|_| copy));
            self.add(
                path.as_ref(),
                name,
                spool.map_err(|error| Error::from(error).in_file(Some(name)))?,
            )?
        };
        member.mode = Some(Access::of(&metadata).mode);
        member.modified = metadata.modified().ok().map(seconds_and_nanoseconds);
        Ok(&member.warnings)
    }

    /// Like [`ArchiveWriter::add_file`], from memory.
    pub fn add_bytes(
        &mut self,
        path: impl AsRef<Path>,
        xml: impl AsRef<[u8]>,
    ) -> Result<&[String]> {
        Ok(&self.add(path.as_ref(), path.as_ref(), io::Cursor::new(xml.as_ref()))?.warnings)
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

    fn add(
        &mut self,
        path: &Path,
        name: &Path,
        mut input: impl Read + Seek,
    ) -> Result<&mut Member> {
        let path: PathBuf = path.components().collect();
        let unreported = Options { progress: Progress::default(), ..self.options.clone() };
        let mut check = || {
            self.check_path(&path)?;
            input.rewind()?;
            xml::check(&mut xml_in(&mut input, name, &unreported)?, &unreported)?;
            Ok::<_, Error>(input.rewind()?)
        };
        check().map_err(|error| error.in_file(Some(name)))?;
        let mut xml =
            xml_in(input, name, &self.options).map_err(|error| error.in_file(Some(name)))?;
        let mut packer = self.packer.take().ok_or_else(broken)?;
        self.paths.extend(path.ancestors().zip(0..).map(|(own, level)| (own.into(), level == 0)));
        packer.add_xml(&mut xml)?.path = path;
        Ok(self.packer.insert(packer).last_member())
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
