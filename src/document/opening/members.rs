//! The documents of a `.gtree` archive.
//!
//! A member that has a volume to itself is that volume's tree. One that shares a volume is opened by giving
//! its stretch of nodes a small grammar and a table of labels of its own. Its values stay where they are.

use super::regrow::NewTree;
use super::reshape::MAX_DERIVED_NODES;
use crate::document::{Origin, Packed, Tree};
use crate::input::choose_a_member;
use crate::store::{
    ArchiveFile, ArchivePacker, Checkpoints, Layout, Member, Store, ValueIndexes, Values,
};
use crate::support::cache::Shelf;
use crate::support::id::HashMap;
use crate::tree::{Event, LabelId, PAGE_NODES};
use crate::{Error, Options, Result};
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// So many shared volumes stay open, each with its cache of chunks.
const OPEN_VOLUMES: usize = 4;

/// Members are named by their places in the order in which they were added.
pub(crate) struct Members {
    file: ArchiveFile,
    /// The trees of the volumes that members share.
    shared: Shelf<Tree>,
    /// This stands in for each member of a list that cannot be read.
    unlisted: Member,
    path: Option<PathBuf>,
    options: Options,
}

impl Members {
    pub(super) fn new(
        file: ArchiveFile,
        only_volume: Option<Box<Store>>,
        path: Option<&Path>,
        options: &Options,
    ) -> Self {
        let shared = match only_volume {
            Some(store) => Shelf::from_iter([Tree::new(*store, Origin::Gtree, path, options)]),
            None => Shelf::new(file.volume_count(), OPEN_VOLUMES),
        };
        let path = path.map(Path::to_owned);
        Self { file, shared, unlisted: Member::default(), path, options: options.clone() }
    }

    fn blame(&self, error: Error) -> Error {
        error.in_file(self.path.as_deref())
    }

    pub fn folder(&self) -> &Path {
        &self.file.folder
    }

    pub fn threads(&self) -> usize {
        self.options.thread_count()
    }

    pub fn len(&self) -> usize {
        self.file.len()
    }

    /// A member whose list cannot be read has no path and no nodes, and opening it gives the error.
    pub fn get(&self, place: usize) -> &Member {
        let (volume, within) = self.file.locate(place);
        self.file.members(volume).map_or(&self.unlisted, |members| &members[within])
    }

    /// Reads the lists of all volumes, so that [`Members::get`] gives every member as it is.
    pub fn read_lists(&self) -> Result<()> {
        self.file.read_lists().map_err(|error| self.blame(error))
    }

    /// Compares the checksums that a lazy opening leaves out, and those of the indexes.
    pub fn check(&self) -> Result<()> {
        let checked = self.file.check_sections().and_then(|()| self.file.value_indexes.check());
        checked.map_err(|error| self.blame(error))
    }

    pub fn value_indexes(&self) -> &ValueIndexes {
        &self.file.value_indexes
    }

    /// The member with this path, which may have the folder before it.
    pub fn find(&self, path: &Path) -> Result<usize> {
        let shortened = [self.folder(), Path::new(".")]
            .into_iter()
            .filter_map(|folder| path.strip_prefix(folder).ok());
        let mut found = std::iter::once(path).chain(shortened).map(|path| self.file.find(path));
        match found.find_map(Result::transpose) {
            Some(place) => place.map_err(|error| self.blame(error)),
            None => Err(self.ask_for_one(Some(path))),
        }
    }

    pub fn ask_for_one(&self, wanted: Option<&Path>) -> Error {
        let paths = (0..self.len()).map(|place| &*self.get(place).path);
        self.read_lists().err().unwrap_or_else(|| self.blame(choose_a_member(wanted, paths)))
    }

    /// Writes all members anew, and gives the file's length.
    pub(super) fn repack(&self, out: impl Write, options: &Options) -> Result<u64> {
        let mut archive = ArchivePacker::new(out, options);
        archive.folder = self.folder().to_owned();
        self.read_lists()?;
        for place in 0..self.len() {
            let old = self.get(place);
            let store = &self.open(place)?.tree.store;
            let new = archive.packer_for(old.spelling.original.len)?.add_tree(store)?;
            new.path = old.path.clone();
            new.mode = old.mode;
            new.modified = old.modified;
        }
        archive.finish()
    }

    pub fn open(&self, place: usize) -> Result<Packed> {
        let path = self.path.as_deref();
        let open = |mut store: Store| {
            store.value_indexes = self.file.value_indexes.of_member(place);
            Packed::new(store, Origin::Gtree, path, &self.options)
        };
        self.store_of(place).and_then(open).map_err(|error| self.blame(error))
    }

    fn store_of(&self, place: usize) -> Result<Store> {
        let (volume, within) = self.file.locate(place);
        let members = self.file.members(volume)?;
        let open = || self.file.open_volume(volume, &self.options);
        if members.len() == 1 && self.shared.kept(volume).is_none() {
            return open();
        }
        let new_tree =
            |store| (Tree::new(store, Origin::Gtree, self.path.as_deref(), &self.options), 1);
        let tree = self.shared.try_get(volume, || open().map(new_tree))?;
        tree.extract(&members[within], &self.options)
    }
}

/// These methods are for the tree of a volume that members share, which is one segment.
impl Tree {
    fn extract(&self, member: &Member, options: &Options) -> Result<Store> {
        let nodes = member.nodes.clone();
        let is_at_top = |index| index == self.len() || self.order().locate(index).1 == 1;
        if nodes.is_empty() || !is_at_top(nodes.start) || !is_at_top(nodes.end) {
            return Err(Error::damaged("a member is not made of whole nodes"));
        }
        let values = self.values()?;
        if values.is_none() && member.node_count() > MAX_DERIVED_NODES {
            return Err(Error::limit("a member without values has more than 2^32 - 1 nodes"));
        }
        let mut labels = vec![LabelId::default()];
        let mut new_ids = HashMap::default();
        // A short document gains nothing from rules.
        let stays_flat = options.transient || member.node_count() <= PAGE_NODES;
        let mut tree = NewTree::new(options, stays_flat);
        self.order().for_each_event(nodes.clone(), |event| match event {
            Event::Enter(node, _) => tree.open(*new_ids.entry(node.label()).or_insert_with(|| {
                labels.push(node.label());
                LabelId::new(labels.len() - 1)
            })),
            Event::Leave(_) => {
                tree.close();
                Ok(())
            }
        })?;
        let columns = values.map(|values| {
            let layout = values.layout.of_member(&labels);
            self.checkpoints(values, nodes, &layout, &new_ids).map(|found| (layout, found))
        });
        let labels = self.labels().subset(&labels)?;
        self.store.of_member(member, labels, tree.finish()?, columns.transpose()?)
    }

    /// Where the values of a member's own pages lie in the volume's columns.
    fn checkpoints(
        &self,
        values: &Values,
        nodes: Range<u64>,
        layout: &Layout,
        new_ids: &HashMap<LabelId, LabelId>,
    ) -> Result<Checkpoints> {
        let mut checkpoints = Checkpoints::default();
        let mut next_ordinals = vec![None; layout.len()];
        for page in 0..(nodes.end - nodes.start + 1).div_ceil(PAGE_NODES) {
            // The member's own document node comes before its first.
            let start = nodes.start + (page * PAGE_NODES).saturating_sub(1);
            let range = start..nodes.end.min(nodes.start + (page + 1) * PAGE_NODES - 1);
            for (index, node) in range.clone().zip(self.order().terminals(range)) {
                if values.layout.columns(node.label()).is_empty() {
                    continue;
                }
                for (slot, &column) in layout.columns(new_ids[&node.label()]).iter().enumerate() {
                    let ordinal = match next_ordinals[column.index()] {
                        Some(next) => next,
                        None => self.reader().place(self, values, index, slot)?.1,
                    };
                    checkpoints.add(column, page, ordinal..ordinal + 1);
                    next_ordinals[column.index()] = Some(ordinal + 1);
                }
            }
        }
        Ok(checkpoints)
    }
}
