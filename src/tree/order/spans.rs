//! Document order as a straight-line string grammar over nodes and their depths.
//!
//! What a rule with k parameters derives is k + 1 stretches of consecutive nodes, with the
//! arguments between them. Each stretch is a *span*: a short run of nodes, or a short list of other
//! spans. Depths count from a span's shallowest node, so a span serves at every depth.
//!
//! All of the tree's shape follows from the depths: a subtree ends at the next node that is no
//! deeper, and a parent is the last shallower node before. `search.rs` finds those.

use crate::hr::RuleId;
use crate::support::id::{HashMap, heap_bytes, id};
use crate::tree::{Form, Grammar, Symbol, Terminal};
use std::ops::Range;

/// The most nodes in a flat span, and the most pieces in any other.
pub(super) const WIDTH: usize = 32;

id!(SpanId);

#[derive(Clone, Copy)]
pub(super) struct Span {
    pub len: u64,
    /// How many of its nodes have its least depth.
    pub shallowest: u64,
    /// Where its nodes, or else its pieces, begin.
    start: u32,
    count: u8,
    pub is_flat: bool,
}

impl Span {
    #[inline]
    pub fn parts(&self) -> Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.count)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub span: SpanId,
    /// The low half of how much deeper it lies than the span that it is in.
    depth: u32,
}

pub(crate) struct Order {
    /// Each comes after its pieces.
    pub(super) spans: Vec<Span>,
    pub(super) pieces: Vec<Piece>,
    /// The high halves of the pieces' depths, as far as any is not zero.
    high_depths: Vec<u32>,
    /// The nodes of the flat spans, and [`WIDTH`] more so that every copy can be that long.
    pub(super) terminals: Vec<Terminal>,
    pub(super) depths: Vec<u8>,
    pub(super) root: SpanId,
    deepest: u64,
}

/// A node or a span, and its depth below the root of the rule that is being read.
#[derive(Clone, Copy)]
enum Item {
    Node(Terminal, u64),
    Span(SpanId, u64),
}

impl Item {
    fn depth(self) -> u64 {
        let (Self::Node(_, depth) | Self::Span(_, depth)) = self;
        depth
    }
}

/// What a rule derives before one of its holes, or after the last.
#[derive(Clone, Copy)]
struct Segment {
    content: Option<SpanId>,
    has_hole: bool,
    depth: u64,
    hole_depth: u64,
}

/// What is due at some depth when a term has ended: another term, or the next segment of a call.
#[derive(Clone, Copy)]
struct Due {
    depth: u64,
    segment: Option<u32>,
}

struct Builder {
    order: Order,
    /// For each span, how much deeper its deepest node lies than its shallowest.
    heights: Vec<u64>,
    single_nodes: HashMap<Terminal, SpanId>,
    /// The open segment. A full level becomes one item of the next, which so holds earlier nodes.
    levels: Vec<Vec<Item>>,
    segments: Vec<Segment>,
    first_segments: Vec<u32>,
    /// The next one is last.
    due: Vec<Due>,
}

impl Order {
    /// Linear in the grammar.
    pub fn new(grammar: &Grammar) -> Self {
        let (spans, high_depths, terminals, depths, root) = Default::default();
        // Room that is not used is never touched, while growing would copy.
        let pieces = Vec::with_capacity(4 * grammar.symbols.len().min(1 << 20));
        let order = Self { spans, pieces, high_depths, terminals, depths, root, deepest: 0 };
        let (heights, single_nodes, segments, first_segments, due) = Default::default();
        let levels = vec![Vec::new()];
        let mut builder =
            Builder { order, heights, single_nodes, levels, segments, first_segments, due };
        grammar.rules().for_each(|rule| builder.rule(grammar, rule));

        let whole = builder.segments.last().and_then(|segment| segment.content);
        let root = whole.expect("the start rule has a node and no hole");
        let mut order = Self { root, deepest: builder.heights[root.index()], ..builder.order };
        order.terminals.extend([Terminal(0); WIDTH]);
        order.depths.extend([0; WIDTH]);
        order.spans.shrink_to_fit();
        order.pieces.shrink_to_fit();
        order.terminals.shrink_to_fit();
        order.depths.shrink_to_fit();
        order
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.spans[self.root.index()].len
    }

    /// The greatest depth of any node.
    pub fn deepest(&self) -> u64 {
        self.deepest
    }

    #[inline]
    pub(super) fn piece_depth(&self, piece: usize) -> u64 {
        let high = self.high_depths.get(piece).map_or(0, |&high| u64::from(high) << 32);
        high | u64::from(self.pieces[piece].depth)
    }

    /// Hands over the flat runs of `range`: the place of each in the range, where its nodes begin,
    /// and the low half of its depth. The last may reach past the range.
    #[inline]
    fn for_each_run(&self, range: Range<u64>, mut visit: impl FnMut(usize, usize, u32)) {
        let mut outer: Vec<(Range<usize>, u32)> = Vec::with_capacity(WIDTH);
        let (mut span, mut depth, mut skipped) =
            (&self.spans[self.root.index()], 0u32, range.start);
        while !span.is_flat {
            let mut pieces = span.parts();
            while let Some(piece) = pieces.next().map(|piece| self.pieces[piece]) {
                span = &self.spans[piece.span.index()];
                if skipped < span.len {
                    outer.push((pieces, depth));
                    depth = depth.wrapping_add(piece.depth);
                    break;
                }
                skipped -= span.len;
            }
        }
        visit(0, span.parts().start + skipped as usize, depth);
        let (mut done, wanted) =
            ((span.len - skipped) as usize, (range.end - range.start) as usize);
        while let Some((mut pieces, mut base)) = outer.pop() {
            while let Some(piece) = pieces.next().map(|piece| self.pieces[piece]) {
                if done >= wanted {
                    return;
                }
                let (span, depth) =
                    (&self.spans[piece.span.index()], base.wrapping_add(piece.depth));
                if span.is_flat {
                    visit(done, span.parts().start, depth);
                    done += span.parts().len();
                } else {
                    outer.push((pieces, base));
                    (pieces, base) = (span.parts(), depth);
                }
            }
        }
    }

    /// The nodes of `range`, which must lie in the tree and not be empty.
    pub fn terminals(&self, range: Range<u64>) -> Vec<Terminal> {
        let len = (range.end - range.start) as usize;
        let mut all = vec![Terminal(0); len + WIDTH];
        // Copies of one length take no branches.
        self.for_each_run(range, |to, from, _| {
            all[to..to + WIDTH].copy_from_slice(&self.terminals[from..from + WIDTH])
        });
        all.truncate(len);
        all
    }

    /// The low halves of the depths of the same nodes.
    pub fn depths(&self, range: Range<u64>) -> Vec<u32> {
        let len = (range.end - range.start) as usize;
        let mut all = vec![0u32; len + WIDTH];
        self.for_each_run(range, |to, from, base| {
            let run: &[u8; WIDTH] = self.depths[from..].first_chunk().expect("it is padded");
            let copies = all[to..to + WIDTH].iter_mut().zip(run);
            copies.for_each(|(copy, &depth)| *copy = base.wrapping_add(depth.into()));
        });
        all.truncate(len);
        all
    }

    /// The nodes of `range` and the low 16 bits of their depths, in buffers that are used again.
    pub fn copy_nodes(
        &self,
        range: Range<u64>,
        terminals: &mut Vec<Terminal>,
        depths: &mut Vec<u16>,
    ) {
        let len = (range.end - range.start) as usize;
        terminals.resize(len + WIDTH, Terminal(0));
        depths.resize(len + WIDTH, 0);
        let (all_terminals, all_depths) = (&mut terminals[..], &mut depths[..]);
        self.for_each_run(range, |to, from, base| {
            all_terminals[to..to + WIDTH].copy_from_slice(&self.terminals[from..from + WIDTH]);
            let run: &[u8; WIDTH] = self.depths[from..].first_chunk().expect("it is padded");
            all_depths[to..to + WIDTH]
                .copy_from_slice(&run.map(|depth| (base as u16).wrapping_add(depth.into())));
        });
        terminals.truncate(len);
        depths.truncate(len);
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.spans)
            + heap_bytes(&self.pieces)
            + heap_bytes(&self.high_depths)
            + heap_bytes(&self.terminals)
            + heap_bytes(&self.depths)
    }
}

impl Builder {
    fn rule(&mut self, grammar: &Grammar, rule: RuleId) {
        self.first_segments.push(self.segments.len() as u32);
        let mut depth = 0;
        for symbol in grammar.body(rule) {
            let mut next = match symbol {
                Symbol::Rule(callee) => {
                    Some(Due { depth, segment: Some(self.first_segments[callee.index()]) })
                }
                Symbol::Parameter => {
                    self.end_segment(Some(depth));
                    self.due.pop()
                }
                Symbol::Terminal(terminal) => {
                    self.push(0, Item::Node(terminal, depth));
                    let has_next = matches!(grammar.form, Form::Siblings) && terminal.has_next();
                    self.due.extend(has_next.then_some(Due { depth, segment: None }));
                    let children = grammar.terminal_rank(terminal) - u32::from(has_next);
                    (0..children)
                        .for_each(|_| self.due.push(Due { depth: depth + 1, segment: None }));
                    self.due.pop()
                }
            };
            while let Some(due) = next {
                depth = due.depth;
                let Some(number) = due.segment else { break };
                let segment = self.segments[number as usize];
                if let Some(span) = segment.content {
                    self.push(0, Item::Span(span, depth + segment.depth));
                }
                if segment.has_hole {
                    self.due.push(Due { depth, segment: Some(number + 1) });
                    depth += segment.hole_depth;
                    break;
                }
                next = self.due.pop();
            }
        }
        self.end_segment(None);
    }

    #[inline]
    fn push(&mut self, level: usize, item: Item) {
        if self.levels[level].len() == WIDTH {
            self.raise(level);
        }
        self.levels[level].push(item);
    }

    fn raise(&mut self, level: usize) {
        if self.levels.len() == level + 1 {
            self.levels.push(Vec::new());
        }
        if let Some((span, depth)) = self.seal(level) {
            self.push(level + 1, Item::Span(span, depth));
        }
    }

    fn end_segment(&mut self, hole_depth: Option<u64>) {
        let mut level = 0;
        while self.levels[level + 1..].iter().any(|items| !items.is_empty()) {
            self.raise(level);
            level += 1;
        }
        let (content, depth) = self.seal(level).unzip();
        let (has_hole, [depth, hole_depth]) =
            (hole_depth.is_some(), [depth, hole_depth].map(Option::unwrap_or_default));
        self.segments.push(Segment { content, has_hole, depth, hole_depth });
    }

    /// Empties a level into one span, and gives that with its depth.
    fn seal(&mut self, level: usize) -> Option<(SpanId, u64)> {
        let mut items = std::mem::take(&mut self.levels[level]);
        let sealed =
            (!items.is_empty()).then(|| self.flat(&items).unwrap_or_else(|| self.list(&items)));
        items.clear();
        self.levels[level] = items;
        sealed
    }

    fn add(&mut self, span: Span, height: u64) -> SpanId {
        self.order.spans.push(span);
        self.heights.push(height);
        SpanId::new(self.heights.len() - 1)
    }

    /// The least depth of the items, and how much deeper their deepest node lies.
    fn extent(&self, items: &[Item]) -> (u64, u64) {
        let (low, high) = items.iter().fold((u64::MAX, 0), |(low, high), &item| match item {
            Item::Node(_, depth) => (low.min(depth), high.max(depth)),
            Item::Span(span, depth) => {
                (low.min(depth), high.max(depth + self.heights[span.index()]))
            }
        });
        (low, high - low)
    }

    /// The items as a run of nodes, if they are few enough. A lone span stays what it is.
    fn flat(&mut self, items: &[Item]) -> Option<(SpanId, u64)> {
        match *items {
            [Item::Span(span, depth)] => return Some((span, depth)),
            [Item::Node(node, depth)] if self.single_nodes.contains_key(&node) => {
                return Some((self.single_nodes[&node], depth));
            }
            _ => {}
        }
        let len = items.iter().try_fold(0, |len, item| match item {
            Item::Node(..) => Some(len + 1).filter(|&len| len <= WIDTH),
            Item::Span(span, _) => {
                let span = &self.order.spans[span.index()];
                Some(len + span.parts().len()).filter(|&len| span.is_flat && len <= WIDTH)
            }
        })?;
        let (low, height) =
            Some(self.extent(items)).filter(|&(_, height)| height <= u8::MAX.into())?;
        let Order { spans, terminals, depths, .. } = &mut self.order;
        let start = terminals.len();
        for &item in items {
            let shift = (item.depth() - low) as u8;
            match item {
                Item::Node(node, _) => {
                    terminals.push(node);
                    depths.push(shift);
                }
                Item::Span(span, _) => {
                    let (run, end) = (spans[span.index()].parts(), depths.len());
                    terminals.extend_from_within(run.clone());
                    depths.extend_from_within(run);
                    depths[end..].iter_mut().for_each(|depth| *depth += shift);
                }
            }
        }
        let shallowest = depths[start..].iter().filter(|&&depth| depth == 0).count() as u64;
        let (start, count) = (start as u32, len as u8);
        let span =
            self.add(Span { len: len as u64, shallowest, start, count, is_flat: true }, height);
        if let [Item::Node(node, _)] = *items {
            self.single_nodes.insert(node, span);
        }
        Some((span, low))
    }

    fn list(&mut self, items: &[Item]) -> (SpanId, u64) {
        let ((low, height), start) = (self.extent(items), self.order.pieces.len());
        let (mut len, mut shallowest) = (0, 0);
        let stay_together = |a: &Item, b: &Item| match (a, b) {
            (Item::Node(_, a), Item::Node(_, b)) => a.abs_diff(*b) < (256 / WIDTH) as u64,
            _ => false,
        };
        for run in items.chunk_by(stay_together) {
            let (span, depth) = self.flat(run).expect("a run is short and its steps are small");
            let (order, depth) = (&mut self.order, depth - low);
            len += order.spans[span.index()].len;
            shallowest += if depth == 0 { order.spans[span.index()].shallowest } else { 0 };
            if depth > u32::MAX.into() {
                order.high_depths.resize(order.pieces.len(), 0);
                order.high_depths.push((depth >> 32) as u32);
            }
            order.pieces.push(Piece { span, depth: depth as u32 });
        }
        let count = (self.order.pieces.len() - start) as u8;
        (
            self.add(Span { len, shallowest, start: start as u32, count, is_flat: false }, height),
            low,
        )
    }
}
