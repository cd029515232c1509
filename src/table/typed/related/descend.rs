//! Finding the path of each element of a batch, from those of the nodes above it.

use crate::Result;
use crate::document::{Batch, Tree};
use crate::table::typed::TableOptions;
use crate::table::typed::nodes::Nodes;
use crate::table::typed::shape::PathId;
use crate::table::typed::tags::Found;
use crate::table::typed::walk::{Pass, Walker};
use crate::tree::{Extent, RawNode};
use crate::xml::Name;
use std::sync::atomic::Ordering;

/// The last element that was met at some depth.
#[derive(Clone, Copy, Default)]
pub(super) struct Open {
    pub index: u64,
    /// A pivot's key has none.
    pub path: Option<PathId>,
}

pub(super) struct Descent<'w> {
    pub walker: Walker<'w>,
    /// By depth, from the document node on.
    pub open: Vec<Open>,
    options: &'w TableOptions,
}

impl<'w> Descent<'w> {
    pub fn new(options: &'w TableOptions, tree: &Tree) -> Result<Self> {
        let mut open = vec![Open::default(); tree.order().deepest() as usize + 1];
        open[0].path = Some(PathId::default());
        Ok(Self {
            walker: Walker::new(&options.pivots, tree.labels(), tree.values()?),
            open,
            options,
        })
    }

    /// Loads a batch, and opens the nodes above it. It gives `None` if the batch has no node.
    pub fn begin(
        &mut self,
        pass: &mut impl Pass,
        batch: &mut Batch,
        number: u64,
    ) -> Result<Option<Extent>> {
        if self.options.stop.as_ref().is_some_and(|stop| stop.load(Ordering::Relaxed)) {
            return Err(crate::Error::limit("the pass over the tables was stopped"));
        }
        let tree = batch.tree;
        let extent = tree.batches.extent(tree.order(), number);
        if extent.nodes.is_empty() {
            return Ok(None);
        }
        // An error may have left some.
        self.walker.trails.clear();
        let is_known = |(open, node): &(&Open, &RawNode)| open.index == node.index;
        let known = self.open.iter().zip(&extent.above).take_while(is_known).count();
        let mut nodes = Nodes::new(batch)?;
        for node in &extent.above[known..] {
            let offset = nodes.go_to(node.index)?;
            self.enter(pass, &mut nodes, offset)?;
        }
        batch.load(extent.nodes.clone())?;
        Ok(Some(extent))
    }

    /// Opens an element whose parent is open.
    #[inline(always)]
    pub fn enter(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        offset: usize,
    ) -> Result<Found> {
        let node = nodes.batch.node_at(offset);
        let depth = usize::from(nodes.batch.depth(offset));
        let tags = &mut self.walker.tags;
        let found = match self.open[depth - 1].path.map(|parent| (Name::default(), parent)) {
            None => None,
            Some(_) if depth == 1 => tags.of_root(pass, nodes, offset)?,
            Some(setting) => match tags.recent(setting, node.label()) {
                Some(found) => found,
                None => tags.of_child(pass, nodes, setting, offset, node.index)?,
            },
        };
        self.open[depth] = Open { index: node.index, path: found.map(|(_, path, _)| path) };
        Ok(found)
    }

    pub fn hand_over(&mut self, pass: &mut impl Pass, nodes: &mut Nodes) -> Result<()> {
        self.walker.trails.sort_by_parent();
        self.walker.hand_over(pass, nodes)
    }
}
