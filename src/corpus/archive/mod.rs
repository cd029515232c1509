//! Many documents in one file, where small ones share their grammar and their columns.

mod checked;
mod writer;

pub(super) use checked::{Checked, Traits};
pub use writer::ArchiveWriter;

use super::names::is_plain;
use super::runs::runs_of;
use crate::document::Members;
use crate::store;
use crate::support::debug::summary;
use crate::support::scheduler;
use crate::{Document, IndexSummary, Packed, Result};
use std::path::Path;
use std::time::{Duration, SystemTime};

/// A `.gtree` file that holds many documents.
///
/// ```
/// use gramtree::{ArchiveWriter, Input, Options};
///
/// let mut file = Vec::new();
/// let mut writer = ArchiveWriter::new(&mut file, Options::new())?;
/// writer.add_bytes("emma.xml", b"<book year='1815'/>")?;
/// writer.add_bytes("later/villette.xml", b"<book year='1853'/>")?;
/// writer.finish()?;
///
/// let archive = Input::from_reader(&file[..], "books.gtree", Options::new())?.into_archive()?;
/// assert_eq!(archive.members().len(), 2);
/// let emma = archive.member("emma.xml")?.document()?;
/// assert_eq!(emma.root_element().unwrap().attribute("year")?.as_deref(), Some("1815"));
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Archive {
    pub(crate) members: Box<Members>,
}

impl Archive {
    /// The folder that the members were found in, as it was named then. It may be empty. O(1).
    pub fn folder(&self) -> &Path {
        self.members.folder()
    }

    /// The members, in the order in which they were added. They are listed up to 8,192 at a time, so it is
    /// amortised O(1) for each. Those of a list that cannot be read have no path, and opening them fails.
    pub fn members(
        &self,
    ) -> impl DoubleEndedIterator<Item = Member<'_>> + ExactSizeIterator + Clone {
        (0..self.members.len()).map(|place| self.member_at(place))
    }

    fn member_at(&self, place: usize) -> Member<'_> {
        Member { archive: self, place, entry: self.members.get(place) }
    }

    /// The member with this path, which may have the [folder](Archive::folder) before it. It reads
    /// a list or two of up to 8,192 members. If there is none, it reads all, and the error names some.
    pub fn member(&self, path: impl AsRef<Path>) -> Result<Member<'_>> {
        Ok(self.member_at(self.members.find(path.as_ref())?))
    }

    /// Its [indexes of values](crate::Options::index). O(1).
    pub fn indexes(&self) -> &[IndexSummary] {
        self.members.value_indexes().summaries()
    }

    /// Verifies every member, as [`Document::verify`] does. Linear in their XML, on all cores.
    pub fn verify(&self) -> Result<()> {
        self.members.check()?;
        let verify = |member: Member| {
            let verified = member.open()?.verify();
            verified
                .map_err(|error| error.with_context(&format!("in `{}`", member.path().display())))
        };
        let runs = runs_of(self.members(), Member::bytes);
        scheduler::run_all(self.members.threads(), runs, |run| run.into_iter().try_for_each(verify))
    }
}

/// One document of an [`Archive`]. Its methods are O(1), but for [`Member::document`].
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub(super) archive: &'a Archive,
    pub(super) place: usize,
    entry: &'a store::Member,
}

impl<'a> Member<'a> {
    /// Its path, as the file claims it. To write there, use [`Member::safe_path`].
    pub fn path(&self) -> &'a Path {
        &self.entry.path
    }

    /// Its path, unless that is absolute, has a `..`, or on Windows names a drive or a device. Linear in its length.
    pub fn safe_path(&self) -> Option<&'a Path> {
        Some(self.path()).filter(|path| is_plain(path))
    }

    /// The length of its XML.
    pub fn bytes(&self) -> u64 {
        self.entry.spelling.original.len
    }

    /// How many nodes it has, the document node included.
    pub fn node_count(&self) -> u64 {
        self.entry.node_count()
    }

    /// Its permissions as in `chmod`, if it came from a file.
    pub fn mode(&self) -> Option<u32> {
        self.entry.mode.map(|mode| mode & 0o777)
    }

    /// When it was last changed, if it came from a file.
    pub fn modified(&self) -> Option<SystemTime> {
        let (seconds, nanoseconds) = self.entry.modified?;
        let epoch = SystemTime::UNIX_EPOCH;
        let whole = Duration::from_secs(seconds.unsigned_abs());
        let time = if seconds < 0 { epoch.checked_sub(whole) } else { epoch.checked_add(whole) };
        time?.checked_add(Duration::from_nanos(nanoseconds.into()))
    }

    /// The member as a document of its own. A large one costs as [`Document::open`] does. A small one
    /// costs the structure of the volume that it shares, and its own nodes. It reads no value.
    pub fn document(&self) -> Result<Document> {
        self.open().map(Document::from)
    }

    /// [`Member::document`] without its cursors.
    #[doc(hidden)]
    pub fn open(&self) -> Result<Packed> {
        self.archive.members.open(self.place)
    }
}

summary!(Archive: folder);
summary!(Member<'_>: path, bytes);
