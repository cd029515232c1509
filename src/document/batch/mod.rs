//! Consecutive nodes as flat arrays, with a worker's place in each column.

mod ranks;

use crate::document::Tree;
use crate::store::{Chunk, ColumnId, Numbers, Ordinals, Values};
use crate::tree::{PAGE_NODES, RawNode, Terminal};
use crate::xml::{FieldValue, Role};
use crate::{NodeKind, Result};
use ranks::Ranks;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

const PAGE: usize = PAGE_NODES as usize;
/// Depths are compared so many at a time.
const LANES: usize = 8;

/// Past so many columns, counting all at once is faster than marking each.
const MOST_RANKED: usize = 12;

/// A node or an attribute of a batch. The order is document order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BatchItem {
    offset: u32,
    /// 0 for the node itself, or else 1 + which of its fields it is.
    part: u32,
}

impl BatchItem {
    #[inline]
    pub fn node(offset: usize) -> Self {
        Self { offset: offset as u32, part: 0 }
    }

    #[inline]
    pub fn attribute(offset: usize, slot: u32) -> Self {
        Self { offset: offset as u32, part: slot + 1 }
    }

    #[inline]
    pub fn offset(self) -> usize {
        self.offset as usize
    }

    /// Which of the element's fields it is, if it is an attribute.
    #[inline]
    pub fn slot(self) -> Option<u32> {
        self.part.checked_sub(1)
    }
}

/// Where an item's string-value is.
pub(crate) enum Located<'a> {
    Stored(ColumnId, u64),
    /// It is empty, an indentation or a default.
    Fixed(&'a str),
    /// In several texts below the item.
    Spread,
}

/// Its buffers and chunks serve one batch after another.
pub(crate) struct Batch<'a> {
    pub tree: &'a Tree,
    /// The index of the node at offset 0. It begins a page, because values are counted from there.
    start: u64,
    /// Whether its last node is the last of a page.
    ends_page: bool,
    /// The offsets of the nodes that were asked for. The nodes before them only fill up the first page.
    pub asked: Range<usize>,
    pub terminals: Vec<Terminal>,
    /// With zeros after the last, which end every subtree.
    depths: Vec<u16>,
    /// By column, for the first few that are wanted.
    ranks: Vec<Option<Box<Ranks>>>,
    ranked: Vec<ColumnId>,
    /// For the others: by page, counted when a value there is first wanted.
    ordinals: Vec<Option<Ordinals>>,
    chunks: Vec<Option<Arc<Chunk>>>,
    /// By column, the ordinals of the chunk whose numbers were last asked for, and those if it has any.
    numbers: Vec<(Range<u64>, Option<Arc<Numbers>>)>,
}

impl<'a> Batch<'a> {
    /// Depths are counted in 15 bits.
    pub const MOST_DEPTH: u64 = (1 << 15) - 2;

    pub fn new(tree: &'a Tree) -> Self {
        Self {
            tree,
            start: 0,
            ends_page: false,
            asked: 0..0,
            terminals: Vec::new(),
            depths: Vec::new(),
            ranks: Vec::new(),
            ranked: Vec::new(),
            ordinals: Vec::new(),
            chunks: Vec::new(),
            numbers: Vec::new(),
        }
    }

    /// `nodes` must lie in one segment and not be empty, and the tree must be no deeper than
    /// [`Self::MOST_DEPTH`]. It fails if that segment cannot be read.
    pub fn load(&mut self, nodes: Range<u64>) -> Result<()> {
        let order = self.tree.order();
        debug_assert!(order.deepest() <= Self::MOST_DEPTH);
        self.start = order.page_of(nodes.start).start;
        self.ends_page = order.page_of(nodes.end - 1).end == nodes.end;
        self.asked = (nodes.start - self.start) as usize..(nodes.end - self.start) as usize;
        order.copy_nodes(self.start..nodes.end, &mut self.terminals, &mut self.depths);
        self.depths.extend([0; LANES]);
        for column in &self.ranked {
            self.ranks[column.index()].iter_mut().for_each(|ranks| ranks.forget());
        }
        self.ordinals.clear();
        self.ordinals.resize_with(self.asked.end.div_ceil(PAGE), || None);
        self.tree.check_nodes(|| nodes)
    }

    /// The nodes that were asked for when it was last loaded.
    pub fn nodes(&self) -> Range<u64> {
        self.start + self.asked.start as u64..self.start + self.asked.end as u64
    }

    #[inline]
    pub fn node_at(&self, offset: usize) -> RawNode {
        RawNode { index: self.start + offset as u64, terminal: self.terminals[offset] }
    }

    /// The offset of one of the nodes that were asked for.
    #[inline]
    pub fn offset_of(&self, index: u64) -> Option<usize> {
        let offset = usize::try_from(index.checked_sub(self.start)?).ok()?;
        self.asked.contains(&offset).then_some(offset)
    }

    #[inline]
    pub fn depth(&self, offset: usize) -> u16 {
        self.depths[offset]
    }

    /// The first offset from `from` on whose node is no deeper than `depth`, or else the batch's end.
    #[inline]
    pub fn next_within(&self, mut from: usize, depth: u16) -> usize {
        const ONES: u128 = u128::MAX / 0xffff;
        const HIGH_BITS: u128 = ONES << 15;
        let bound = ONES * u128::from(depth + 1);
        loop {
            let lanes: &[u16; LANES] = self.depths[from..].first_chunk().expect("they are padded");
            let word = lanes.iter().rfold(0, |word, &lane| word << 16 | u128::from(lane));
            // A lane's high bit is borrowed just where the lane is below the bound.
            let found = !((word | HIGH_BITS) - bound) & HIGH_BITS;
            if found != 0 {
                return from + found.trailing_zeros() as usize / 16;
            }
            from += LANES;
        }
    }

    /// The offsets of a node's descendants, as far as they are in the batch.
    #[inline]
    pub fn below(&self, offset: usize) -> Range<usize> {
        match self.terminals[offset].has_child() {
            true => offset + 1..self.next_within(offset + 1, self.depths[offset]),
            false => offset + 1..offset + 1,
        }
    }

    #[cold]
    fn count_values(
        &mut self,
        values: &Values,
        column: ColumnId,
        offset: usize,
        place: usize,
    ) -> Result<u64> {
        let page = offset / PAGE;
        let nodes = &self.terminals[page * PAGE..self.asked.end.min((page + 1) * PAGE)];
        let first = self.start + (page * PAGE) as u64;
        let stored = values.of_pages(first..first + 1)?;
        let is_whole = nodes.len() == PAGE || self.ends_page;
        if self.ranked.len() < MOST_RANKED && !self.ranked.contains(&column) {
            self.ranks.resize_with(values.layout.len(), || None);
            self.ranks[column.index()] =
                Ranks::new(column, self.tree.labels(), values).map(Box::new);
            self.ranked.push(column);
        }
        if let Some(Some(ranks)) = self.ranks.get_mut(column.index()) {
            ranks.count(page, nodes, is_whole, &stored)?;
            return Ok(ranks.ordinal(offset).expect("its page was counted"));
        }
        let ordinals =
            Ordinals::new(nodes, is_whole, &values.layout, |column| stored.ordinals(column))?;
        Ok(self.ordinals[page].insert(ordinals).get(offset % PAGE, place).1)
    }

    /// The ordinal of the value that a node has at this place among its stored ones, which is in this column.
    #[inline(always)]
    pub fn ordinal(
        &mut self,
        values: &Values,
        column: ColumnId,
        offset: usize,
        place: usize,
    ) -> Result<u64> {
        let ranked =
            self.ranks.get(column.index()).and_then(|ranks| ranks.as_ref()?.ordinal(offset));
        let counted = || Some(self.ordinals[offset / PAGE].as_ref()?.get(offset % PAGE, place).1);
        match ranked.or_else(counted) {
            Some(ordinal) => Ok(ordinal),
            None => self.count_values(values, column, offset, place),
        }
    }

    /// Counts a column's values on the pages from one of its owners to the node at `last`, if it gets
    /// [ranks](Self::ranks). Gives the ordinals of those pages.
    pub fn count_column(
        &mut self,
        values: &Values,
        column: ColumnId,
        (owner, place): (usize, usize),
        last: usize,
    ) -> Result<Range<u64>> {
        self.ordinal(values, column, owner, place)?;
        let pages = owner / PAGE..last / PAGE + 1;
        if self.ranks(column).is_some() {
            for page in pages {
                self.ordinal(values, column, page * PAGE, place)?;
            }
        }
        let nodes = self.start + owner as u64..self.start + last as u64 + 1;
        Ok(values.of_pages(nodes)?.ordinals(column))
    }

    /// Those of a column, if it is among the few that have them.
    #[inline(always)]
    pub fn ranks(&self, column: ColumnId) -> Option<&Ranks> {
        self.ranks.get(column.index())?.as_deref()
    }

    /// An element's subtree must end in the batch.
    #[inline(always)]
    pub fn locate(&mut self, values: &'a Values, item: BatchItem) -> Result<Located<'a>> {
        let labels = self.tree.labels();
        let mut offset = item.offset();
        let mut node = self.terminals[offset];
        if let Some(slot) = item.slot().map(|slot| slot as usize) {
            return Ok(match labels.field_value(node.label(), slot) {
                FieldValue::Stored(place) => {
                    let column = values.layout.columns(node.label())[place];
                    Located::Stored(column, self.ordinal(values, column, offset, place)?)
                }
                FieldValue::InLabel(value) => Located::Fixed(labels.string(value)),
            });
        }
        if node.has_child() {
            offset += 1;
            node = self.terminals[offset];
            if node.has_next() || labels.kind(node.label()) != NodeKind::Text {
                return Ok(Located::Spread);
            }
        }
        if let [column] = *values.layout.columns(node.label())
            && !labels.is_parent(node.label())
        {
            return Ok(Located::Stored(column, self.ordinal(values, column, offset, 0)?));
        }
        Ok(Located::Fixed(match labels.get(node.label()).role {
            Role::UsualIndent(variant) => {
                &values.indents().get(variant, node, self.depths[offset].into())?.value
            }
            _ => "",
        }))
    }

    /// The chunk of a value.
    #[inline(always)]
    pub fn chunk(
        &mut self,
        values: &Values,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<&Arc<Chunk>> {
        if column.index() >= self.chunks.len() {
            self.chunks.resize(values.layout.len(), None);
        }
        let held = &mut self.chunks[column.index()];
        if held.as_ref().is_none_or(|chunk| !chunk.ordinals.contains(&ordinal)) {
            *held = Some(values.chunk(column, ordinal, true)?);
        }
        Ok(held.as_ref().expect("it is held"))
    }

    /// The chunk of a value as numbers, if it has them.
    #[inline]
    pub fn numbers(
        &mut self,
        values: &Values,
        column: ColumnId,
        ordinal: u64,
    ) -> Result<Option<&Numbers>> {
        if column.index() >= self.numbers.len() {
            self.numbers.resize(values.layout.len(), (0..0, None));
        }
        let held = &mut self.numbers[column.index()];
        if !held.0.contains(&ordinal) {
            *held = (values.outline_of_chunk(column, ordinal)?.0, values.numbers(column, ordinal)?);
        }
        Ok(held.1.as_deref())
    }

    /// An item's value as a number, if its chunk has decimals and so no text need be read.
    #[inline]
    pub fn decimal(&mut self, values: &'a Values, item: BatchItem) -> Result<Option<f64>> {
        let Located::Stored(column, ordinal) = self.locate(values, item)? else { return Ok(None) };
        let numbers =
            self.numbers(values, column, ordinal)?.filter(|numbers| numbers.kind.is_decimal());
        Ok(numbers.map(|numbers| numbers.to_double(numbers.of(ordinal..ordinal + 1)[0])))
    }

    /// A stored value of the node at `offset`, decoded.
    #[inline(always)]
    pub fn read(
        &mut self,
        values: &'a Values,
        (column, ordinal): (ColumnId, u64),
        offset: usize,
    ) -> Result<Cow<'_, str>> {
        let node = self.start + offset as u64;
        let chunk = self.chunk(values, column, ordinal)?;
        let range = chunk.ranges.get(ordinal).expect("the chunk holds it");
        let spelled = chunk.spelled(range);
        if !range.is_special() {
            return Ok(spelled.into());
        }
        let syntax = values.layout.syntax(column);
        Ok(syntax.decode(spelled, values.entities()?, node)?.into_cow(spelled))
    }

    /// XPath's string-value of an item that ends in the batch. It may be cut once it is longer than
    /// `enough` bytes.
    #[inline]
    pub fn value(
        &mut self,
        values: &'a Values,
        item: BatchItem,
        enough: usize,
    ) -> Result<Cow<'_, str>> {
        match self.locate(values, item)? {
            Located::Fixed(text) => Ok(text.into()),
            Located::Stored(column, ordinal) => self.read(values, (column, ordinal), item.offset()),
            Located::Spread => self.gather(values, item.offset(), enough).map(Cow::Owned),
        }
    }

    #[inline(never)]
    fn gather(&mut self, values: &'a Values, offset: usize, enough: usize) -> Result<String> {
        let mut all = String::new();
        let depth = self.depths[offset];
        let mut below = offset + 1;
        while self.depths[below] > depth && all.len() <= enough {
            if self.tree.labels().kind(self.terminals[below].label()) == NodeKind::Text {
                all.push_str(&self.value(values, BatchItem::node(below), enough)?);
            }
            below += 1;
        }
        Ok(all)
    }
}
