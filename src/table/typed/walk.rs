//! One pass over the labels of some rows, which sorts their elements by path. It reads no value, but for a pivot's
//! key that is not in the label.
//!
//! Each element goes to the `trails`. Once the rows have ended, or the nodes that are loaded
//! have, the pass takes each trail as a whole. What a label means below a path is worked out when the two first
//! meet, so the cost follows the labels that are seen. Where a row's labels alone have told its hits, the rows
//! that follow with the same labels get copies of those, and are not walked.

use super::nodes::{Content, Nodes};
use super::pivots::Pivot;
use super::shape::{Key, MOST_LEVELS, PathId};
use super::tags::Tags;
use super::trails::{Hit, Route, Trail, Trails};
use crate::store::Values;
use crate::support::bits::mask_where;
use crate::tree::{LabelId, RawNode, Terminal};
use crate::xml::{Label, Labels, Name, Role, StringId};
use crate::xpath::Item;
use crate::{NodeKind, Result};
use std::ops::Range;

/// Where a path is first met: the indexes of the row and of the element, and 0 or 1 + an attribute's slot.
pub(super) type Meeting = (u64, u64, u32);

/// One of the two passes over the rows.
pub(super) trait Pass {
    /// The path of a child or an attribute, unless it is not wanted.
    fn path(&mut self, parent: PathId, key: Key, meeting: Meeting) -> Result<Option<PathId>>;

    /// It is `None` if nothing is wanted of the path's elements.
    fn route(&self, path: PathId) -> Option<Route>;

    /// Whether `path` or a path above it is of an element with this name.
    fn is_within(&self, path: PathId, key: Key) -> bool;

    /// The pivot at this place among the options has met an element.
    fn pivot_matches(&mut self, _pivot: usize) {}

    /// The place that the next hit of a route gets, if that is numbered.
    fn next_place(&self, route: Route) -> u32;

    /// Takes the hits that a trail has got since it was last taken.
    fn take(&mut self, trail: &Trail, tags: &Tags, nodes: &mut Nodes) -> Result<()>;

    /// All trails have been taken.
    fn catch_up(&mut self) {}

    /// Whether it looks for text beside the child elements of a path.
    fn wants_loose_text(&self, _parent: PathId) -> bool {
        false
    }

    /// Takes such a text that is not plainly indentation.
    fn loose_text(&mut self, _parent: PathId, _value: &str, _meeting: Meeting) {}

    /// Takes a row that is an attribute, or a kind of node that cannot have children.
    fn bare_row(&mut self, row: u32, value: &str) -> Result<()>;
}

/// An element whose children are wanted.
#[derive(Clone, Copy, Default)]
struct Open {
    path: PathId,
    place: u32,
    index: u64,
    /// Whether it has a child element, once that has been asked.
    has_elements: Option<bool>,
}

/// The row that is being walked.
#[derive(Clone, Copy)]
struct Row {
    number: u32,
    node: RawNode,
    depth: u16,
    name: Name,
}

/// Walks the rows of one document for one pass.
pub(super) struct Walker<'w> {
    pub tags: Tags<'w>,
    /// By terminal, whether it is an element, or a text that may stand beside one.
    are_visited: Vec<bool>,
    /// By terminal, the content of an element that has it for its first child.
    contents: Vec<Content>,
    /// A bit for each loaded node that is visited, as far as they have been asked for.
    marks: Vec<Option<u64>>,
    pub trails: Trails,
    /// By their depth below the row. Those below the last element's are left over.
    open: [Open; MOST_LEVELS + 1],
    /// Whether a value has had to be read for the row at hand, so that its labels do not tell its hits.
    has_read: bool,
}

/// How far each of the `later` rows is from the nodes at these offsets, as long as they have the same labels.
fn alike(offsets: Range<usize>, later: &[Item], nodes: &Nodes) -> Vec<u32> {
    let terminals = &nodes.batch.terminals;
    let distance = |item: &Item| {
        let offset = nodes.batch.offset_of(item.node.index).filter(|_| item.attribute.is_none())?;
        let pairs =
            terminals.get(offset..offset + offsets.len())?.iter().zip(&terminals[offsets.clone()]);
        // Without an early exit, many are compared at once.
        let is_alike = pairs.fold(0, |bits, (one, other)| bits | (one.0 ^ other.0)) == 0;
        is_alike.then(|| (offset as u32).wrapping_sub(offsets.start as u32))
    };
    later.iter().map_while(distance).collect()
}

impl<'w> Walker<'w> {
    pub fn new(pivots: &'w [Pivot], labels: &Labels, values: Option<&Values>) -> Self {
        let content = |child: Terminal| match (labels.get(child.label()).role, values) {
            (Role::Element, _) => Content::Elements,
            _ if child.has_next() => Content::Several,
            (Role::Text, Some(values)) => Content::Stored(values.layout.columns(child.label())[0]),
            _ => Content::Text,
        };
        // Only a first child has an owner, so a text that has one and no next sibling stands beside no element.
        let is_visited = |node: Terminal| match *labels.get(node.label()) {
            Label { role: Role::Text, owner, .. } => {
                node.has_next() || owner == StringId::default()
            }
            Label { role, .. } => role == Role::Element,
        };
        let terminals =
            (0..Terminal::new(LabelId::new(labels.len()), false, false).0).map(Terminal);
        Self {
            tags: Tags::new(pivots, labels),
            are_visited: terminals.clone().map(is_visited).collect(),
            contents: terminals.map(content).collect(),
            marks: Vec::new(),
            trails: Trails::default(),
            open: [Open::default(); MOST_LEVELS + 1],
            has_read: false,
        }
    }

    /// Walks consecutive rows, of which the first has this number, and has the pass take all their hits.
    pub fn rows(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        rows: &[Item],
        first: u32,
    ) -> Result<()> {
        // An error may have left some.
        self.trails.clear();
        self.marks.clear();
        let mut next = 0;
        // The rows before this one have been found too few to be worth copies.
        let mut compared = 0;
        while let Some(&item) = rows.get(next) {
            let number = first + next as u32;
            next += 1;
            let offset = self.go_to(pass, nodes, item.node.index)?;
            let label = nodes.tree().labels().get(item.node.label());
            if item.attribute.is_some() || !matches!(label.role, Role::Element | Role::Document) {
                self.hand_over(pass, nodes)?;
                match item.attribute {
                    Some(slot) => pass.bare_row(number, &nodes.attribute(offset, slot)?)?,
                    None => pass.bare_row(number, &nodes.string_value(offset)?)?,
                }
                continue;
            }
            let depth = nodes.batch.depth(offset);
            let row = Row { number, node: item.node, depth, name: label.name };
            if let Some(end) = self.row(pass, nodes, row, offset)?.filter(|_| next > compared) {
                let distances = alike(offset..end, &rows[next..], nodes);
                compared = next + distances.len();
                // Copying looks at all trails, and a sparse table has many more of those than a row has nodes.
                if distances.len() * (end - offset) >= self.trails.touched().len() {
                    self.trails.repeat(number, &distances);
                    next = compared;
                }
            }
        }
        self.hand_over(pass, nodes)
    }

    pub fn hand_over(&mut self, pass: &mut impl Pass, nodes: &mut Nodes) -> Result<()> {
        for trail in self.trails.touched() {
            pass.take(trail, &self.tags, nodes)?;
        }
        self.trails.clear();
        pass.catch_up();
        Ok(())
    }

    /// The offset of a node. If other nodes must be loaded for that, the hits so far are taken first.
    #[inline]
    fn go_to(&mut self, pass: &mut impl Pass, nodes: &mut Nodes, index: u64) -> Result<usize> {
        if let Some(offset) = nodes.batch.offset_of(index) {
            return Ok(offset);
        }
        self.hand_over(pass, nodes)?;
        self.marks.clear();
        nodes.load(index)
    }

    #[inline(always)]
    pub fn content(&self, terminals: &[Terminal], offset: usize) -> Content {
        match terminals.get(offset + 1) {
            _ if !terminals[offset].has_child() => Content::Nothing,
            Some(child) => self.contents[child.0 as usize],
            None => Content::Several,
        }
    }

    /// Whether the node is an element, or a text that may stand beside one.
    #[inline(always)]
    pub fn visits(&self, node: Terminal) -> bool {
        self.are_visited[node.0 as usize]
    }

    #[inline(never)]
    fn mark(&mut self, nodes: &Nodes, word: usize) -> u64 {
        let terminals = &nodes.batch.terminals;
        self.marks.resize(terminals.len().div_ceil(64), None);
        let block = &terminals[64 * word..terminals.len().min(64 * word + 64)];
        let mask = mask_where(block, |node| self.visits(node));
        *self.marks[word].insert(mask)
    }

    /// Walks a row. If its labels alone have told its hits, and those have not been taken, it gives the offset of its end.
    fn row(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        row: Row,
        offset: usize,
    ) -> Result<Option<usize>> {
        let tag = self.tags.of_row(pass, nodes, offset)?;
        let route = self.tags[tag].route;
        let content = self.content(&nodes.batch.terminals, offset);
        let hit = Hit { offset: offset as u32, tag, content, parent: row.number, row: row.number };
        self.trails.add(route, hit, || (pass.next_place(route), None));
        if !route.wants_children || content == Content::Nothing {
            return Ok(Some(offset + 1).filter(|_| content == Content::Nothing));
        }
        self.open[0] = Open { place: row.number, index: row.node.index, ..Open::default() };
        self.tags.begin_row();
        self.has_read = false;
        let mut from = offset + 1;
        let mut row_end = None;
        loop {
            let end = nodes.batch.next_within(from, row.depth);
            let skipped = self.below(pass, nodes, row, from, end)?;
            if end < nodes.batch.asked.end {
                let is_told = row_end.is_none() && !self.has_read && !self.tags.has_read_key();
                return Ok(is_told.then_some(end));
            }
            // The row may go on past the nodes that are loaded.
            let tree = nodes.tree();
            let row_end = *row_end.get_or_insert_with(|| tree.subtree_end(row.node));
            let next = match skipped {
                Some(offset) => tree.subtree_end(nodes.batch.node_at(offset)),
                None => nodes.batch.nodes().end,
            };
            if next >= row_end {
                return Ok(None);
            }
            from = self.go_to(pass, nodes, next)?;
        }
    }

    /// Walks some nodes of a row. If the last are passed over as the descendants of an element, it gives that.
    #[inline(always)]
    fn below(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        row: Row,
        mut from: usize,
        end: usize,
    ) -> Result<Option<usize>> {
        while from < end {
            let word = from / 64;
            let marks = match self.marks.get(word) {
                Some(&Some(marks)) => marks,
                _ => self.mark(nodes, word),
            };
            let word_end = end.min(64 * word + 64);
            let mut marks =
                marks & (u64::MAX << (from % 64)) & (u64::MAX >> (64 * word + 64 - word_end));
            from = word_end;
            while marks != 0 {
                let offset = 64 * word + marks.trailing_zeros() as usize;
                marks &= marks - 1;
                if !self.visit(pass, nodes, row, offset)? {
                    from = nodes.batch.below(offset).end;
                    if from == nodes.batch.asked.end {
                        return Ok(Some(offset));
                    }
                    break;
                }
            }
        }
        Ok(None)
    }

    /// Takes a node that is marked. It says whether the marks below it, if there are any, are wanted too.
    #[inline(always)]
    fn visit(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        row: Row,
        offset: usize,
    ) -> Result<bool> {
        let label = nodes.batch.terminals[offset].label();
        let level = usize::from(nodes.batch.depth(offset) - row.depth);
        let Open { path, place: parent, .. } = self.open[level - 1];
        let found = match self.tags.recent((row.name, path), label) {
            Some(found) => found,
            None if nodes.tree().labels().kind(label) == NodeKind::Element => {
                self.tags.of_child(pass, nodes, (row.name, path), offset, row.node.index)?
            }
            None if pass.wants_loose_text(path) => {
                return self.text(pass, nodes, row, level - 1, offset).map(|()| true);
            }
            None => return Ok(true),
        };
        let content = self.content(&nodes.batch.terminals, offset);
        let is_leaf = !matches!(content, Content::Elements | Content::Several);
        if let Some((tag, path, route)) = found {
            let hit = Hit { offset: offset as u32, tag, content, parent, row: row.number };
            let start = || {
                let mut above =
                    self.open[1..level].iter().rev().filter_map(|open| pass.route(open.path));
                (
                    pass.next_place(route),
                    above.find(|above| above.is_numbered).map(|above| above.trail),
                )
            };
            let place = self.trails.add(route, hit, start);
            if !is_leaf && route.wants_children {
                self.open[level] = Open {
                    path,
                    place,
                    index: nodes.batch.node_at(offset).index,
                    has_elements: None,
                };
                return Ok(true);
            }
        }
        // An only child is mostly not marked, and then there is nothing to pass over.
        Ok(is_leaf
            && (content == Content::Nothing || !self.visits(nodes.batch.terminals[offset + 1])))
    }

    /// Hands over a text if its parent, which is open at this level, has elements too.
    #[inline(never)]
    fn text(
        &mut self,
        pass: &mut impl Pass,
        nodes: &mut Nodes,
        row: Row,
        level: usize,
        offset: usize,
    ) -> Result<()> {
        let Open { path, index, has_elements, .. } = &mut self.open[level];
        if *has_elements.get_or_insert_with(|| nodes.has_elements(*index)) {
            self.has_read = true;
            let meeting = (row.node.index, nodes.batch.node_at(offset).index, u32::MAX);
            pass.loose_text(*path, &nodes.string_value(offset)?, meeting);
        }
        Ok(())
    }
}
