//! Making the spans of a grammar, rule by rule. Opening a file is mostly this, so what a call needs of
//! its rule lies in one place, and a span is summed up as its items come.

use super::body::{BodyWalk, StrandBuilder};
use super::spans::{Piece, Span, SpanId, Spans, WIDTH};
use crate::hr::CallId;
use crate::tree::{Form, Grammar, Terminal};
use std::hint::select_unpredictable;

/// A span, and its depth below the root of the rule that is being read.
#[derive(Clone, Copy, Default)]
struct Placed {
    len: u64,
    shallowest: u64,
    depth: u64,
    /// How much deeper its deepest node lies than its shallowest.
    height: u64,
    span: SpanId,
    is_flat: bool,
}

/// The items of a span that is being made.
#[derive(Clone, Copy)]
struct OpenSpan {
    spans: [SpanId; WIDTH],
    depths: [u64; WIDTH],
    count: usize,
    len: u64,
    least_depth: u64,
    greatest_depth: u64,
    shallowest: u64,
    are_flat: bool,
}

impl OpenSpan {
    const EMPTY: Self = Self {
        spans: [SpanId(0); WIDTH],
        depths: [0; WIDTH],
        count: 0,
        len: 0,
        least_depth: u64::MAX,
        greatest_depth: 0,
        shallowest: 0,
        are_flat: true,
    };

    fn clear(&mut self) {
        (self.count, self.len, self.shallowest, self.are_flat) = (0, 0, 0, true);
        (self.least_depth, self.greatest_depth) = (u64::MAX, 0);
    }

    #[inline(always)]
    fn add(&mut self, item: &Placed, depth: u64) {
        (self.spans[self.count % WIDTH], self.depths[self.count % WIDTH]) = (item.span, depth);
        self.count += 1;
        self.len += item.len;
        self.shallowest = self.shallowest * u64::from(depth >= self.least_depth)
            + item.shallowest * u64::from(depth <= self.least_depth);
        self.least_depth = self.least_depth.min(depth);
        self.greatest_depth = self.greatest_depth.max(depth + item.height);
        self.are_flat &= item.is_flat;
    }
}

struct SpansBuilder<'a> {
    table: Spans,
    /// What the next terminals are replaced by.
    true_terminals: std::slice::Iter<'a, Terminal>,
    /// By terminal, the span of just that node.
    single_nodes: Vec<Option<SpanId>>,
    /// Terminals that follow each other in the rule, with their depths. They will be one flat span.
    run: Vec<(Terminal, u64)>,
    /// The open strand. A full level becomes one item of the next, which so holds earlier nodes.
    lowest: OpenSpan,
    higher: Vec<OpenSpan>,
}

impl Spans {
    /// Linear in the grammar. A node of the trunk may have a child or a sibling that is not in this
    /// segment's tree, so the terminals of the start rule are replaced by `of_trunk`, unless that is empty.
    pub fn new(grammar: &Grammar, of_trunk: &[Terminal]) -> Self {
        // Room that is not used is never touched, while growing would copy.
        let symbols = grammar.symbols.len().min(1 << 20);
        let rules = grammar.rules().len();
        let flat_nodes = (symbols + WIDTH * rules).min(1 << 22) + WIDTH;
        let table = Self {
            spans: Vec::with_capacity(symbols / 8 + 3 * rules),
            pieces: Vec::with_capacity(if rules > 1 { 3 * symbols } else { 0 }),
            terminals: Vec::with_capacity(flat_nodes),
            depths: Vec::with_capacity(flat_nodes),
            ..Self::default()
        };
        let mut builder = SpansBuilder {
            table,
            true_terminals: [].iter(),
            single_nodes: Vec::new(),
            run: Vec::with_capacity(WIDTH),
            lowest: OpenSpan::EMPTY,
            higher: Vec::new(),
        };
        let whole = if rules == 1 && of_trunk.is_empty() && matches!(grammar.form(), Form::Siblings)
        {
            builder.add_whole_tree(grammar)
        } else {
            let mut body = BodyWalk::new(grammar);
            for rule in grammar.rules() {
                if rule == grammar.start() {
                    builder.true_terminals = of_trunk.iter();
                }
                body.rule(grammar, rule, &mut builder);
            }
            body.last_strand()
        };
        let mut table = Self { root: whole.span, deepest: whole.height, ..builder.table };
        table.terminals.extend([Terminal(0); WIDTH]);
        table.depths.extend([0; WIDTH]);
        table.spans.shrink_to_fit();
        table.pieces.shrink_to_fit();
        table.terminals.shrink_to_fit();
        table.depths.shrink_to_fit();
        table
    }
}

impl StrandBuilder for SpansBuilder<'_> {
    type Strand = Placed;

    #[inline]
    fn add_node(&mut self, _: usize, node: Terminal, depth: u64) {
        // Small steps keep a run's depths within a byte.
        let is_far = |&(_, last): &(Terminal, u64)| last.abs_diff(depth) >= (256 / WIDTH) as u64;
        if self.run.len() == WIDTH || self.run.last().is_some_and(is_far) {
            self.end_run();
        }
        self.run.push((self.true_terminals.next().copied().unwrap_or(node), depth));
    }

    #[inline(always)]
    fn add_strand(&mut self, _: CallId, strand: &Placed, depth: u64) {
        if !self.run.is_empty() {
            self.end_run();
        }
        self.add_item(strand, depth + strand.depth);
    }

    fn end_strand(&mut self) -> Option<Placed> {
        if !self.run.is_empty() {
            self.end_run();
        }
        let mut content = self.table.seal(&mut self.lowest);
        // Raising can add a level, so the length is read anew each time.
        let mut level = 0;
        while level < self.higher.len() {
            self.raise(level, content);
            content = self.table.seal(&mut self.higher[level]);
            level += 1;
        }
        self.higher.clear();
        (content.len > 0).then_some(content)
    }
}

impl SpansBuilder<'_> {
    /// For a grammar that is just its tree, as that of XML is which is read to be queried. Each [`WIDTH`] nodes
    /// become a span, with no branch for any one of them.
    fn add_whole_tree(&mut self, grammar: &Grammar) -> Placed {
        self.table.terminals.reserve(grammar.symbols.len() + WIDTH);
        self.table.depths.reserve(grammar.symbols.len() + WIDTH);
        // The depths of the next siblings of open nodes, above an entry for the end of the tree.
        let mut resumed = vec![0u32; 1];
        let mut top = 0;
        let mut depth = 0u32;
        let mut depths = [0; WIDTH];
        for codes in grammar.symbols.chunks(WIDTH) {
            resumed.resize(resumed.len().max(top + WIDTH + 2), 0);
            let nodes = codes.iter().map(|code| Terminal(code.0));
            for (node, node_depth) in nodes.clone().zip(&mut depths) {
                *node_depth = depth;
                let is_last = !node.has_child() & !node.has_next();
                let after_leaf = select_unpredictable(is_last, resumed[top], depth);
                resumed[top + 1] = depth;
                top = (top + usize::from(node.has_child() & node.has_next()))
                    .wrapping_sub(is_last.into());
                depth = after_leaf + u32::from(node.has_child());
            }
            let depths = &depths[..codes.len()];
            let widen = |(low, high), &depth: &u32| (depth.min(low), depth.max(high));
            let (low, high) = depths.iter().fold((u32::MAX, 0), widen);
            if high - low > u8::MAX.into() {
                nodes.zip(depths).for_each(|(node, &depth)| self.add_node(0, node, depth.into()));
                self.end_run();
                continue;
            }
            let shallowest = depths.iter().filter(|&&depth| depth == low).count() as u64;
            let len = codes.len() as u64;
            let start = self.table.terminals.len() as u32;
            self.table.terminals.extend(nodes);
            self.table.depths.extend(depths.iter().map(|depth| (depth - low) as u8));
            let span =
                self.table.add(Span { len, shallowest, start, count: len as u8, is_flat: true });
            let height = (high - low).into();
            self.add_item(
                &Placed { len, shallowest, depth: low.into(), height, span, is_flat: true },
                low.into(),
            );
        }
        self.end_strand().unwrap_or_default()
    }

    fn end_run(&mut self) {
        let nodes = &self.run;
        let depths = nodes.iter().map(|&(_, depth)| depth);
        let widen = |(low, high), depth: u64| (depth.min(low), depth.max(high));
        let (low, high) = depths.clone().fold((u64::MAX, 0), widen);
        let shallowest = depths.clone().filter(|&depth| depth == low).count() as u64;
        let len = nodes.len() as u64;
        let table = &mut self.table;
        let mut add = || {
            let start = table.terminals.len() as u32;
            table.terminals.extend(nodes.iter().map(|&(node, _)| node));
            table.depths.extend(depths.clone().map(|depth| (depth - low) as u8));
            table.add(Span { len, shallowest, start, count: len as u8, is_flat: true })
        };
        let span = match nodes[..] {
            [(Terminal(only), _)] => {
                self.single_nodes.resize(self.single_nodes.len().max(only as usize + 1), None);
                *self.single_nodes[only as usize].get_or_insert_with(add)
            }
            _ => add(),
        };
        self.run.clear();
        let item = Placed { len, shallowest, depth: low, height: high - low, span, is_flat: true };
        self.add_item(&item, low);
    }

    #[inline(always)]
    fn add_item(&mut self, item: &Placed, depth: u64) {
        if self.lowest.count == WIDTH {
            let full = self.table.seal(&mut self.lowest);
            self.raise(0, full);
        }
        self.lowest.add(item, depth);
    }

    /// Adds an item to one of the higher levels.
    fn raise(&mut self, level: usize, item: Placed) {
        if self.higher.len() == level {
            self.higher.push(OpenSpan::EMPTY);
        }
        if self.higher[level].count == WIDTH {
            let full = self.table.seal(&mut self.higher[level]);
            self.raise(level + 1, full);
        }
        self.higher[level].add(&item, item.depth);
    }
}

impl Spans {
    fn add(&mut self, span: Span) -> SpanId {
        self.spans.push(span);
        SpanId::new(self.spans.len() - 1)
    }

    /// Empties a level into one span: a run of nodes if they are few enough, and else a list.
    fn seal(&mut self, level: &mut OpenSpan) -> Placed {
        if level.count == 0 {
            return Placed::default();
        }
        let OpenSpan { count, len, least_depth: depth, shallowest, .. } = *level;
        let height = level.greatest_depth - depth;
        let is_flat = level.are_flat && len <= WIDTH as u64 && height <= u8::MAX.into();
        let shifts = level.depths[..count].iter().map(|of_item| of_item - depth);
        let items = level.spans[..count].iter().zip(shifts);
        let span = if count == 1 {
            level.spans[0]
        } else if is_flat {
            let start = self.terminals.len();
            for (span, shift) in items {
                let run = self.spans[span.index()].parts();
                let end = self.depths.len();
                self.terminals.extend_from_within(run.clone());
                self.depths.extend_from_within(run);
                self.depths[end..].iter_mut().for_each(|depth| *depth += shift as u8);
            }
            self.add(Span { len, shallowest, start: start as u32, count: len as u8, is_flat })
        } else {
            let start = self.pieces.len();
            self.pieces.extend(items.map(|(&span, shift)| {
                if shift < Piece::DEEP.into() {
                    return Piece::new(span.index(), shift as u32);
                }
                self.deep_pieces.push((span, shift));
                Piece::new(self.deep_pieces.len() - 1, Piece::DEEP)
            }));
            self.add(Span { len, shallowest, start: start as u32, count: count as u8, is_flat })
        };
        level.clear();
        Placed { len, shallowest, depth, height, span, is_flat }
    }
}
