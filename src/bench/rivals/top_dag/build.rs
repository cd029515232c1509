//! Merging a tree's edges in rounds, until one cluster is left. Equal clusters are made once.

use super::{Cluster, Shape, TopDag};
use crate::Result;
use crate::bench::rivals::Mark;
use crate::support::id::HashMap;
use crate::tree::{Event, Order};
use crate::xml::Labels;

/// A node's place among those of the tree that is being contracted. The first is nobody's child, so
/// a link to it stands for none.
type Link = u32;
const NONE: Link = 0;

/// A node, with the cluster that stands between it and its parent.
#[derive(Clone, Copy)]
struct TopNode {
    cluster: Cluster,
    first_child: Link,
    next_sibling: Link,
}

struct DagBuilder {
    nodes: Vec<TopNode>,
    parts: Vec<[Cluster; 2]>,
    known: HashMap<([Cluster; 2], u8), Cluster>,
}

impl TopDag {
    /// It expands the tree, which must have fewer than 2^30 nodes. Linear in those.
    pub(crate) fn new(order: &Order, labels: &Labels) -> Result<Self> {
        let mut builder = DagBuilder {
            nodes: expand(order, labels)?,
            parts: Vec::new(),
            known: HashMap::default(),
        };
        let mut height = 0;
        while builder.nodes[0].first_child != NONE {
            builder.merge_siblings();
            builder.merge_paths();
            height += 2;
        }
        builder.parts.shrink_to_fit();
        Ok(Self { parts: builder.parts, root: builder.nodes[0].cluster, height })
    }
}

fn expand(order: &Order, labels: &Labels) -> Result<Vec<TopNode>> {
    let mut nodes: Vec<TopNode> = Vec::with_capacity(order.len() as usize);
    // The last node at each depth.
    let mut path: Vec<usize> = Vec::new();
    order.for_each_event(0..order.len(), |event| {
        let Event::Enter(raw, depth) = event else { return Ok(()) };
        let link = nodes.len() as Link;
        let has_child = raw.terminal.has_child();
        if let Some(&previous) = path.get(depth) {
            nodes[previous].next_sibling = link;
        }
        path.truncate(depth);
        path.push(nodes.len());
        nodes.push(TopNode {
            cluster: Cluster::edge(Mark::new(raw.label(), labels), has_child),
            first_child: if has_child { link + 1 } else { NONE },
            next_sibling: NONE,
        });
        Ok(())
    })?;
    Ok(nodes)
}

impl DagBuilder {
    fn node(&self, link: Link) -> TopNode {
        self.nodes[link as usize]
    }

    fn merge(&mut self, parts: [Cluster; 2], shape: Shape) -> Cluster {
        *self.known.entry((parts, shape as u8)).or_insert_with(|| {
            self.parts.push(parts);
            Cluster::merged(self.parts.len() - 1, shape)
        })
    }

    /// Merges a node with its next sibling, unless both have children.
    fn merge_with_next(&mut self, link: Link) -> bool {
        let left = self.node(link);
        let right = self.node(left.next_sibling);
        let shape = match (left.first_child, right.first_child) {
            (_, NONE) => Shape::Beside,
            (NONE, _) => Shape::BesideBottomSecond,
            _ => return false,
        };
        self.nodes[link as usize] = TopNode {
            cluster: self.merge([left.cluster, right.cluster], shape),
            first_child: left.first_child.max(right.first_child),
            next_sibling: right.next_sibling,
        };
        true
    }

    /// Appends a node's children.
    fn push_children(&self, parent: Link, out: &mut Vec<Link>) {
        let mut child = self.node(parent).first_child;
        while child != NONE {
            out.push(child);
            child = self.node(child).next_sibling;
        }
    }

    /// Pairs each node's children from the left. One that is left over joins a pair that failed.
    fn merge_siblings(&mut self) {
        let mut parents = vec![0];
        let mut children = Vec::new();
        while let Some(parent) = parents.pop() {
            children.clear();
            self.push_children(parent, &mut children);
            let (pairs, odd) = children.as_chunks::<2>();
            let mut unmerged = None;
            for &[left, right] in pairs {
                unmerged = (!self.merge_with_next(left)).then_some(right);
            }
            if let (Some(before), [_]) = (unmerged, odd) {
                self.merge_with_next(before);
            }
            self.push_children(parent, &mut parents);
        }
    }

    /// Pairs the edges of each path without branches, from its lower end.
    fn merge_paths(&mut self) {
        let mut tops = vec![0];
        let mut path = Vec::new();
        while let Some(mut lowest) = tops.pop() {
            path.clear();
            loop {
                path.push(lowest);
                let child = self.node(lowest).first_child;
                if child == NONE || self.node(child).next_sibling != NONE {
                    break;
                }
                lowest = child;
            }
            self.push_children(lowest, &mut tops);
            for &[upper, lower] in path.as_rchunks::<2>().1 {
                let above = self.node(upper);
                let below = self.node(lower);
                let cluster = self.merge([above.cluster, below.cluster], Shape::Stacked);
                self.nodes[upper as usize] =
                    TopNode { cluster, first_child: below.first_child, ..above };
            }
        }
    }
}
