//! The documents of a `.gtree` archive, which have one grammar and one set of columns.
//!
//! The members' top-level nodes follow each other below one root. A member is opened by giving its
//! stretch of nodes a small grammar of its own. Its values stay where they are.

use super::reshape::MAX_DERIVED_NODES;
use crate::document::{Origin, Packed, Tree};
use crate::input::choose_a_member;
use crate::store::{Checkpoints, Member, Packer, Store};
use crate::tree::{Collector, Event, PAGE_NODES};
use crate::{Error, Options, Result};
use std::path::Path;

pub(crate) struct Members {
    tree: Box<Tree>,
    options: Options,
}

impl Members {
    pub(super) fn new(store: Store, path: Option<&Path>, options: &Options) -> Self {
        let tree = Box::new(Tree::new(store, Origin::Gtree, path, options));
        Self { tree, options: options.clone() }
    }

    pub fn folder(&self) -> &Path {
        self.tree.store.archive.as_deref().unwrap_or("".as_ref())
    }

    pub fn all(&self) -> &[Member] {
        &self.tree.store.members
    }

    /// The member with this path, which may have the folder before it.
    pub fn find(&self, path: &Path) -> Result<&Member> {
        let find = |path: &Path| {
            self.all().iter().find(|member| member.path.as_os_str() == path.as_os_str())
        };
        let shortened = [self.folder(), Path::new(".")]
            .into_iter()
            .filter_map(|folder| path.strip_prefix(folder).ok());
        std::iter::once(path)
            .chain(shortened)
            .find_map(find)
            .ok_or_else(|| self.ask_for_one(Some(path)))
    }

    pub fn ask_for_one(&self, wanted: Option<&Path>) -> Error {
        self.tree.blame(choose_a_member(wanted, self.all().iter().map(|member| &*member.path)))
    }

    /// Writes all members anew, and gives the file's length.
    pub(super) fn repack(&self, mut packer: Packer) -> Result<u64> {
        packer.archive = Some(self.folder().to_owned());
        for old in self.all() {
            let new = packer.add_tree(&self.open(old)?.tree.store)?;
            (new.path, new.mode, new.modified) = (old.path.clone(), old.mode, old.modified);
        }
        packer.finish_stream()
    }

    pub fn open(&self, member: &Member) -> Result<Packed> {
        let path = self.tree.path.as_deref();
        self.extract(member)
            .and_then(|store| Packed::new(store, Origin::Gtree, path, &self.options))
            .map_err(|error| self.tree.blame(error))
    }

    fn extract(&self, member: &Member) -> Result<Store> {
        let (Self { tree, options }, nodes) = (self, member.nodes.clone());
        let is_at_top = |index| index == tree.len() || tree.order().locate(index).1 == 1;
        if nodes.is_empty() || !is_at_top(nodes.start) || !is_at_top(nodes.end) {
            return Err(Error::damaged("a member is not made of whole nodes"));
        }
        let values = tree.values()?;
        if values.is_none() && member.node_count() > MAX_DERIVED_NODES {
            return Err(Error::limit("a member without values has more than 2^32 - 1 nodes"));
        }
        // A short document gains nothing from rules.
        let mut own = Collector::new(
            options.rank_bound(),
            options.transient || member.node_count() <= PAGE_NODES,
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
        Ok(tree.store.of_member(member, own.finish()?, checkpoints))
    }
}
