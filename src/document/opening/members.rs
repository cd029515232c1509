//! The documents of a `.gtree` archive, which have one grammar and one set of columns.
//!
//! The members' top-level nodes follow each other below one root. A member is opened by giving its
//! stretch of nodes a small grammar and a table of labels of its own. Its values stay where they are.

use super::reshape::MAX_DERIVED_NODES;
use crate::document::{Origin, Packed, Tree};
use crate::input::choose_a_member;
use crate::store::{Checkpoints, Layout, Member, Packer, Store, Values};
use crate::support::id::HashMap;
use crate::tree::{Collector, Event, LabelId, PAGE_NODES};
use crate::{Error, Options, Result};
use std::ops::Range;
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
        let (mut labels, mut own_ids) = (vec![LabelId::default()], HashMap::default());
        // A short document gains nothing from rules.
        let stays_flat = options.transient || member.node_count() <= PAGE_NODES;
        let mut collector = Collector::new(options.rank_bound(), stays_flat);
        tree.order().for_each_event(nodes.clone(), |event| match event {
            Event::Enter(node, _) => {
                collector.open(*own_ids.entry(node.label()).or_insert_with(|| {
                    labels.push(node.label());
                    LabelId::new(labels.len() - 1)
                }))
            }
            Event::Leave(_) => {
                collector.close();
                Ok(())
            }
        })?;
        let columns = values.map(|values| {
            let layout = values.layout.of_member(&labels);
            self.checkpoints(values, nodes, &layout, &own_ids).map(|own| (layout, own))
        });
        let own_labels = tree.labels().subset(&labels)?;
        Ok(tree.store.of_member(member, own_labels, collector.finish()?, columns.transpose()?))
    }

    /// Where the values of a member's own pages lie in the archive's columns.
    fn checkpoints(
        &self,
        values: &Values,
        nodes: Range<u64>,
        layout: &Layout,
        own_ids: &HashMap<LabelId, LabelId>,
    ) -> Result<Checkpoints> {
        let (tree, mut checkpoints) = (&self.tree, Checkpoints::default());
        let mut next_ordinals = vec![None; layout.len()];
        for page in 0..(nodes.end - nodes.start + 1).div_ceil(PAGE_NODES) {
            // The member's own document node comes before its first.
            let start = nodes.start + (page * PAGE_NODES).saturating_sub(1);
            let range = start..nodes.end.min(nodes.start + (page + 1) * PAGE_NODES - 1);
            for (index, node) in range.clone().zip(tree.order().terminals(range)) {
                if values.layout.columns(node.label()).is_empty() {
                    continue;
                }
                for (slot, &column) in layout.columns(own_ids[&node.label()]).iter().enumerate() {
                    let ordinal = match next_ordinals[column.index()] {
                        Some(next) => next,
                        None => tree.reader().place(tree, values, index, slot)?.1,
                    };
                    checkpoints.add(column, page, ordinal);
                    next_ordinals[column.index()] = Some(ordinal + 1);
                }
            }
        }
        Ok(checkpoints)
    }
}
