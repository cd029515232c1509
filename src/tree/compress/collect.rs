//! Collecting nodes, as they come in document order, into the segments of a first-child/next-sibling tree.
//!
//! A segment is handed out to be compressed as soon as it ends, so memory follows a segment and not the tree. Only the
//! nodes that are open at that time can still gain a child or a sibling. They go to the trunk, and are
//! kept out of all rules.

use super::digrams::{self, IN_TRUNK};
use super::inline;
use crate::Result;
use crate::support::id::HashMap;
use crate::tree::trunk::{SegmentLabels, Trunk, TrunkItem, may_cut};
use crate::tree::{Form, Grammar, LabelId, Symbol, Terminal};

/// A place from this on is among the trunk's nodes, and a smaller one among those of the open segment.
const FIRST_IN_TRUNK: usize = usize::MAX / 2;

/// The end of a tree.
pub(crate) enum Collected {
    /// The tree was never cut, and this is its grammar.
    Whole(Grammar),
    /// The last segment, and what waits for the outlines of all to become the trunk.
    Last(SegmentDraft, TrunkDraft),
}

/// The nodes of a segment that has ended. Any thread can compress them.
pub(crate) struct SegmentDraft {
    /// Those that have gone to the trunk are [`IN_TRUNK`].
    nodes: Vec<Terminal>,
    trunk_nodes: usize,
    shallowest: HashMap<LabelId, u64>,
    max_rank: u32,
}

/// What the trunk needs of a segment.
pub(crate) struct SegmentOutline {
    /// Its items in turn: a run, or `None` for the trunk's next node.
    items: Vec<Option<TrunkItem>>,
    labels: SegmentLabels,
}

pub(crate) struct TrunkDraft {
    nodes: Vec<Terminal>,
    deepest: usize,
}

impl SegmentDraft {
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.nodes[..])
    }

    /// Gives its rules, which end with its runs.
    pub fn compress(mut self) -> Result<(Grammar, SegmentOutline)> {
        // The last run may have the next segment's first node as its parameter.
        self.nodes.push(IN_TRUNK);
        let (mut rules, rest) = digrams::replace_all(self.nodes, self.max_rank)?;
        let mut are_runs = add_runs(&mut rules, rest)?;
        are_runs.pop();
        let run_count = are_runs.len() - self.trunk_nodes;
        let rules = inline::prune(rules, run_count, self.max_rank)?;
        let mut runs = rules.runs(run_count).expect("they were made as runs").into_iter();
        let item = |is_run: bool| is_run.then(|| runs.next().map(TrunkItem::Run))?;
        let items = are_runs.into_iter().map(item).collect();
        let labels = SegmentLabels::new(rules.label_filter(), self.shallowest);
        Ok((rules, SegmentOutline { items, labels }))
    }
}

impl TrunkDraft {
    pub fn finish(self, outlines: Vec<SegmentOutline>) -> Result<Trunk> {
        let mut nodes = self.nodes.into_iter().map(TrunkItem::Node);
        let mut items = Vec::new();
        let mut segments = Vec::new();
        for outline in outlines {
            segments.push((outline.items.len(), outline.labels));
            items.extend(outline.items.into_iter().filter_map(|run| run.or_else(|| nodes.next())));
        }
        Trunk::new(items, segments, self.deepest as u64)
    }
}

pub(crate) struct Collector {
    /// The nodes of the open segment, in preorder. The first segment begins with the root, which has label 0.
    nodes: Vec<Terminal>,
    /// The nodes of the trunk so far.
    trunk: Vec<Terminal>,
    /// By depth, the places of the last node and of its ancestors. Later entries mean nothing.
    path: Vec<usize>,
    last_depth: usize,
    /// The least depth in the open segment, and how many nodes of each label lie there.
    least_depth: usize,
    shallowest: HashMap<LabelId, u64>,
    max_rank: u32,
    may_stay_flat: bool,
}

impl Collector {
    /// If the tree `may_stay_flat`, it gets rules only if it is cut.
    pub fn new(max_rank: u32, may_stay_flat: bool) -> Self {
        Self {
            nodes: vec![Terminal::new(LabelId(0), false, false)],
            trunk: Vec::new(),
            path: vec![0],
            last_depth: 0,
            least_depth: 0,
            shallowest: HashMap::from_iter([(LabelId(0), 1)]),
            max_rank,
            may_stay_flat,
        }
    }

    /// How many nodes the open segment has.
    pub fn len(&self) -> u64 {
        self.nodes.len() as u64
    }

    /// Whether a node at this depth may begin a segment, if so many `more` nodes come before it.
    pub fn may_cut(&self, more: usize, depth: usize) -> bool {
        may_cut(self.len() + more as u64, depth as u64)
    }

    /// Tells the sibling or the parent of the next node that a node follows it.
    fn announce(&mut self, depth: usize) {
        let place = self.path[depth.min(self.last_depth)];
        let node = match self.nodes.get_mut(place) {
            Some(node) => node,
            None => &mut self.trunk[place - FIRST_IN_TRUNK],
        };
        node.add_link(depth > self.last_depth);
    }

    /// Adds a node, which is at least 1 deep and at most 1 deeper than the last.
    pub fn add(&mut self, label: LabelId, depth: usize) {
        self.announce(depth);
        if depth <= self.least_depth {
            self.count_shallowest(label, depth);
        }
        match self.path.get_mut(depth) {
            Some(place) => *place = self.nodes.len(),
            None => self.path.push(self.nodes.len()),
        }
        self.last_depth = depth;
        self.nodes.push(Terminal::new(label, false, false));
    }

    /// Adds many nodes, each with its depth. It is faster than adding each, since it finds their links
    /// from the last node backward and so need not return to any.
    pub fn extend(&mut self, nodes: &[(LabelId, u32)]) {
        let depths = nodes.iter().map(|&(_, depth)| depth);
        let (least, greatest) = depths.fold((u32::MAX, 0), |(least, greatest), depth| {
            (least.min(depth), greatest.max(depth))
        });
        if greatest >= u64::BITS {
            return nodes.iter().for_each(|&(label, depth)| self.add(label, depth as usize));
        }
        // Only a node that is shallower than all before it here has a link from an earlier one.
        for (_, depth) in new_minima(nodes.iter().enumerate(), least) {
            self.announce(depth);
        }
        if least as usize <= self.least_depth {
            let shallowest = nodes.iter().filter(|&&(_, depth)| depth == least);
            shallowest.for_each(|&(label, _)| self.count_shallowest(label, least as usize));
        }
        let start = self.nodes.len();
        self.nodes.resize(start + nodes.len(), IN_TRUNK);
        // The bit of a depth is set if a node there has a next sibling.
        let mut has_sibling = 0u64;
        let mut next_depth = 0;
        for (terminal, &(label, depth)) in self.nodes[start..].iter_mut().zip(nodes).rev() {
            let bit = 1 << depth;
            *terminal = Terminal::new(label, next_depth > depth, has_sibling & bit != 0);
            has_sibling = has_sibling & (bit - 1) | bit;
            next_depth = depth;
        }
        self.path.resize(self.path.len().max(greatest as usize + 1), 0);
        for (offset, depth) in new_minima(nodes.iter().enumerate().rev(), least) {
            self.path[depth] = start + offset;
        }
        self.last_depth = nodes.last().map_or(self.last_depth, |&(_, depth)| depth as usize);
    }

    fn count_shallowest(&mut self, label: LabelId, depth: usize) {
        if depth < self.least_depth {
            self.least_depth = depth;
            self.shallowest.clear();
        }
        *self.shallowest.entry(label).or_default() += 1;
    }

    /// Ends the segment. A node at this depth must be added next.
    pub fn cut(&mut self, depth: usize) -> SegmentDraft {
        self.announce(depth);
        // The next node is then announced to its parent, which has a child already.
        self.last_depth = depth - 1;
        self.end_segment(depth)
    }

    /// Moves the nodes of so many levels to the trunk, as they are still open.
    fn end_segment(&mut self, open_levels: usize) -> SegmentDraft {
        let mut nodes = std::mem::take(&mut self.nodes);
        let first = self.trunk.len();
        // The segment's first node goes to the trunk too, even if it has ended.
        self.trunk.push(std::mem::replace(&mut nodes[0], IN_TRUNK));
        let in_trunk = self.path[..open_levels].partition_point(|&place| place >= FIRST_IN_TRUNK);
        for place in &mut self.path[in_trunk..open_levels] {
            if *place > 0 {
                self.trunk.push(std::mem::replace(&mut nodes[*place], IN_TRUNK));
            }
            *place = FIRST_IN_TRUNK + self.trunk.len() - 1;
        }
        self.least_depth = usize::MAX;
        let shallowest = std::mem::take(&mut self.shallowest);
        SegmentDraft {
            nodes,
            trunk_nodes: self.trunk.len() - first,
            shallowest,
            max_rank: self.max_rank,
        }
    }

    pub fn finish(mut self) -> Result<Collected> {
        if !self.trunk.is_empty() {
            let last = self.end_segment(0);
            return Ok(Collected::Last(
                last,
                TrunkDraft { nodes: self.trunk, deepest: self.path.len() - 1 },
            ));
        }
        if self.may_stay_flat {
            let mut flat = Grammar::new(Form::Siblings);
            // Collecting reuses the nodes' memory, where `add_rule` would copy them.
            flat.symbols =
                self.nodes.into_iter().map(|node| Symbol::Terminal(node).into()).collect();
            flat.end_rule()?;
            return Ok(Collected::Whole(flat));
        }
        let (mut grammar, start) = digrams::replace_all(self.nodes, self.max_rank)?;
        grammar.add_rule(start)?;
        Ok(Collected::Whole(inline::prune(grammar, 1, self.max_rank)?))
    }
}

/// The offsets and depths of the nodes that are shallower than all before them, down to the `least` depth.
fn new_minima<'n>(
    mut nodes: impl Iterator<Item = (usize, &'n (LabelId, u32))>,
    least: u32,
) -> impl Iterator<Item = (usize, usize)> {
    let mut so_far = u32::MAX;
    std::iter::from_fn(move || {
        let (offset, &(_, depth)) =
            (so_far > least).then(|| nodes.find(|(_, node)| node.1 < so_far))??;
        so_far = depth;
        Some((offset, depth as usize))
    })
}

/// Makes a rule of each run among the symbols, and says of each item in turn whether it is a run.
fn add_runs(rules: &mut Grammar, symbols: impl Iterator<Item = Symbol>) -> Result<Vec<bool>> {
    let mut are_runs = Vec::new();
    // The terms that the open run still lacks.
    let mut missing = 0;
    for symbol in symbols {
        let is_in_trunk = symbol == Symbol::Terminal(IN_TRUNK);
        if missing > 0 || !is_in_trunk {
            let symbol = if is_in_trunk { Symbol::Parameter } else { symbol };
            rules.push(symbol);
            missing = missing.max(1) - 1 + u64::from(rules.symbol_rank(symbol));
            if missing == 0 {
                rules.end_rule()?;
                are_runs.push(true);
            }
        }
        are_runs.extend(is_in_trunk.then_some(false));
    }
    Ok(are_runs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::{Event, Order};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    /// The tree of `moves`, in which 0 closes a node and any other number opens one of that label.
    fn collect(moves: &[u32], mut tree: Collector, segment_nodes: u64) -> Order {
        let mut earlier = Vec::new();
        let mut depth = 1;
        for &label in moves {
            if label == 0 {
                depth = 1.max(depth - 1);
                continue;
            }
            earlier
                .extend((tree.len() >= segment_nodes).then(|| tree.cut(depth).compress().unwrap()));
            tree.add(LabelId(label), depth);
            depth += 1;
        }
        Order::of_collected(earlier, tree.finish().unwrap()).unwrap()
    }

    fn nodes(order: &Order) -> Vec<(Terminal, usize)> {
        let mut nodes = Vec::new();
        let add = |event| {
            if let Event::Enter(node, depth) = event {
                nodes.push((node.terminal, depth));
            }
            Ok(())
        };
        order.for_each_event(0..order.len(), add).unwrap();
        nodes
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn segments_of_any_size_give_the_same_tree(
            records in prop::collection::vec((prop::collection::vec(0u32..3, 1..9), 1usize..15), 1..9),
            segment_nodes in 1u64..100,
            max_rank in 1u32..5,
        ) {
            let moves: Vec<u32> = records.iter().flat_map(|(moves, times)| moves.repeat(*times)).collect();
            let flat = collect(&moves, Collector::new(0, true), u64::MAX);
            let cut = collect(&moves, Collector::new(max_rank, false), segment_nodes);
            prop_assert_eq!(nodes(&cut), nodes(&flat));
            let joined = cut.whole_grammar().unwrap();
            prop_assert!(joined.rules().all(|rule| joined.rank(rule) <= max_rank));
            prop_assert_eq!(nodes(&Order::of_grammar(Grammar::clone(&joined))), nodes(&flat));
        }
    }
}
