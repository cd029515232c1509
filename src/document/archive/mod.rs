//! Many documents in one file, with one grammar and one set of columns.
//!
//! The members' top-level nodes follow each other below one root. A member is opened by giving its
//! stretch of nodes a small grammar of its own. Its values stay where they are.

mod checked;
mod writer;

pub use writer::ArchiveWriter;

use super::opening::reshape::MAX_DERIVED_NODES;
use super::{Input, Origin, Packed, Tree};
use crate::input::choose_a_member;
use crate::store::{self, Checkpoints, Packer, Store};
use crate::support::debug::summary;
use crate::tree::{Collector, Event, PAGE_NODES};
use crate::{Error, Options, Result};
use std::borrow::Borrow;
use std::path::{Component, Path};
use std::time::{Duration, SystemTime};

/// Whether a path stays inside any folder that it is joined to, links aside.
fn is_plain(path: &Path) -> bool {
    path.file_name().is_some() && path.components().all(|part| matches!(part, Component::Normal(_)))
}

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
/// let emma = archive.member("emma.xml")?.open()?;
/// assert_eq!(emma.root_element().unwrap().attribute("year")?.as_deref(), Some("1815"));
/// # Ok::<(), gramtree::Error>(())
/// ```
pub struct Archive {
    tree: Box<Tree>,
    options: Options,
}

impl Archive {
    /// Opens an archive and refuses anything else. Linear in its grammar and its list of members.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, Options::new())
    }

    /// Like [`Archive::open`], with options that apply to each member that is opened.
    pub fn open_with(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        Input::open(path, options.borrow().clone().gtree_only(true))?.into_archive()
    }

    pub(super) fn new(store: Store, path: Option<&Path>, options: &Options) -> Self {
        Self {
            tree: Box::new(Tree::new(store, Origin::Gtree, path, options)),
            options: options.clone(),
        }
    }

    /// The folder that the members were found in, as it was named then. It may be empty. O(1).
    pub fn folder(&self) -> &Path {
        self.tree.store.archive.as_deref().unwrap_or("".as_ref())
    }

    /// The members, in the order in which they were added. O(1) for each.
    pub fn members(
        &self,
    ) -> impl DoubleEndedIterator<Item = Member<'_>> + ExactSizeIterator + Clone {
        self.tree.store.members.iter().map(|entry| Member { archive: self, entry })
    }

    /// The member with this path, which may have the [folder](Archive::folder) before it. Linear in
    /// the number of members. If there is none, the error names some.
    pub fn member(&self, path: impl AsRef<Path>) -> Result<Member<'_>> {
        let path = path.as_ref();
        let find = |path: &Path| {
            self.members().find(|member| member.path().as_os_str() == path.as_os_str())
        };
        let shortened = [self.folder(), Path::new(".")]
            .into_iter()
            .filter_map(|folder| path.strip_prefix(folder).ok());
        std::iter::once(path)
            .chain(shortened)
            .find_map(find)
            .ok_or_else(|| self.ask_for_a_member(Some(path)))
    }

    pub(super) fn ask_for_a_member(&self, wanted: Option<&Path>) -> Error {
        self.tree.blame(choose_a_member(wanted, self.members().map(|member| member.path())))
    }

    /// Verifies every member, as [`Packed::verify`] does. Linear in their XML.
    pub fn verify(&self) -> Result<()> {
        self.members().try_for_each(|member| {
            member
                .open()?
                .verify()
                .map_err(|error| error.with_context(&format!("in `{}`", member.path().display())))
        })
    }

    /// Writes all members anew, and gives the file's length.
    pub(super) fn repack(&self, mut packer: Packer) -> Result<u64> {
        packer.archive = Some(self.folder().to_owned());
        for member in self.members() {
            let (new, old) = (packer.add_tree(&member.open()?.tree.store)?, member.entry);
            (new.path, new.mode, new.modified) = (old.path.clone(), old.mode, old.modified);
        }
        packer.finish_stream()
    }
}

/// One document of an [`Archive`]. Its methods are O(1), but for [`Member::open`].
#[derive(Clone, Copy)]
pub struct Member<'a> {
    archive: &'a Archive,
    entry: &'a store::Member,
}

impl<'a> Member<'a> {
    /// Its path, as the file claims it. To write there, use [`Member::safe_path`].
    pub fn path(&self) -> &'a Path {
        &self.entry.path
    }

    /// Its path, unless that is absolute or has a `..`. Linear in its length.
    pub fn safe_path(&self) -> Option<&'a Path> {
        Some(self.path()).filter(|path| is_plain(path))
    }

    /// The length of its XML.
    pub fn bytes(&self) -> u64 {
        self.entry.spelling.original.len
    }

    /// How many nodes it has, the document node included.
    pub fn node_count(&self) -> u64 {
        self.entry.nodes.end - self.entry.nodes.start + 1
    }

    /// Its permissions as in `chmod`, if it came from a file.
    pub fn mode(&self) -> Option<u32> {
        self.entry.mode.map(|mode| mode & 0o777)
    }

    /// When it was last changed, if it came from a file.
    pub fn modified(&self) -> Option<SystemTime> {
        let (seconds, nanoseconds) = self.entry.modified?;
        let (epoch, whole) = (SystemTime::UNIX_EPOCH, Duration::from_secs(seconds.unsigned_abs()));
        let time = if seconds < 0 { epoch.checked_sub(whole) } else { epoch.checked_add(whole) };
        time?.checked_add(Duration::from_nanos(nanoseconds.into()))
    }

    /// The member as a document of its own. Near-linear in its nodes; it reads no value.
    pub fn open(&self) -> Result<Packed> {
        let Archive { tree, options } = self.archive;
        let store = self.extract().map_err(|error| tree.blame(error))?;
        Packed::new(store, Origin::Gtree, tree.path.as_deref(), options)
            .map_err(|error| tree.blame(error))
    }

    fn extract(&self) -> Result<Store> {
        let (Archive { tree, options }, nodes) = (self.archive, self.entry.nodes.clone());
        let is_at_top = |index| index == tree.len() || tree.order().locate(index).1 == 1;
        if nodes.is_empty() || !is_at_top(nodes.start) || !is_at_top(nodes.end) {
            return Err(Error::damaged("a member is not made of whole nodes"));
        }
        let values = tree.values()?;
        if values.is_none() && self.node_count() > MAX_DERIVED_NODES {
            return Err(Error::limit("a member without values has more than 2^32 - 1 nodes"));
        }
        // A short document gains nothing from rules.
        let mut own = Collector::new(
            options.rank_bound(),
            options.transient || self.node_count() <= PAGE_NODES,
        );
        let mut checkpoints = Checkpoints::default();
        let mut next_ordinals = vec![None; values.map_or(0, |values| values.columns.layout.len())];
        tree.order().for_each_event(nodes.clone(), |event| {
            let Event::Enter(node, _) = event else {
                own.close();
                return Ok(());
            };
            if let Some(values) = values {
                for (slot, &column) in
                    values.columns.layout.columns(node.label()).iter().enumerate()
                {
                    let first = || {
                        tree.reader()
                            .place(&tree.store, values, node.index, slot)
                            .map(|(_, ordinal)| ordinal)
                    };
                    let ordinal = next_ordinals[column.index()].map_or_else(first, Ok)?;
                    checkpoints.add(column, (node.index - nodes.start + 1) / PAGE_NODES, ordinal);
                    next_ordinals[column.index()] = Some(ordinal + 1);
                }
            }
            own.open(node.label())
        })?;
        Ok(tree.store.of_member(self.entry, own.finish()?, checkpoints))
    }
}

summary!(Archive: folder);
summary!(Member<'_>: path, bytes);
