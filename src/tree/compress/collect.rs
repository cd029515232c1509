//! Collecting nodes, as they come in document order, into the segments of a first-child/next-sibling tree.
//!
//! A segment is compressed as soon as it ends, so memory follows a segment and not the tree. Only the
//! nodes that are open at that time can still gain a child or a sibling. They go to the trunk, and are
//! kept out of all rules.

use super::digrams::{self, IN_TRUNK};
use super::inline;
use crate::Result;
use crate::support::id::HashMap;
use crate::tree::trunk::{SegmentLabels, Trunk, TrunkItem, may_cut};
use crate::tree::{Form, Grammar, LabelId, Symbol, Terminal};

#[derive(Clone, Copy)]
enum NodePlace {
    InSegment(usize),
    InTrunk(usize),
}

/// The end of a tree.
pub(crate) enum Collected {
    /// The tree was never cut, and this is its grammar.
    Whole(Grammar),
    /// The rules of the last segment, and the trunk of all.
    Last(Grammar, Trunk),
}

pub(crate) struct Collector {
    /// The nodes of the open segment, in preorder. The first segment begins with the root, which has label 0.
    nodes: Vec<Terminal>,
    /// The trunk so far, and for each segment that has ended its count of items and its labels.
    items: Vec<TrunkItem>,
    outlines: Vec<(usize, SegmentLabels)>,
    open: Vec<NodePlace>,
    /// The last node that ended within the innermost open one.
    previous: Option<NodePlace>,
    deepest: usize,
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
            items: Vec::new(),
            outlines: Vec::new(),
            open: vec![NodePlace::InSegment(0)],
            previous: None,
            deepest: 0,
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

    /// The depth of the next node.
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// Whether the next node may begin a segment.
    pub fn may_cut(&self) -> bool {
        may_cut(self.len(), self.depth() as u64)
    }

    fn node(&mut self, place: NodePlace) -> &mut Terminal {
        match place {
            NodePlace::InSegment(offset) => &mut self.nodes[offset],
            NodePlace::InTrunk(item) => match &mut self.items[item] {
                TrunkItem::Node(terminal) => terminal,
                TrunkItem::Run(_) => unreachable!("a run is never open"),
            },
        }
    }

    /// Tells the sibling or the parent of the next node that a node follows it.
    fn announce(&mut self) {
        match self.previous {
            Some(sibling) => self.node(sibling).set_next(),
            None => self.node(self.open[self.open.len() - 1]).set_child(),
        }
    }

    pub fn open(&mut self, label: LabelId) {
        if !self.nodes.is_empty() {
            self.announce();
        }
        if self.depth() <= self.least_depth {
            self.count_shallowest(label);
        }
        self.previous = None;
        self.deepest = self.deepest.max(self.open.len());
        self.open.push(NodePlace::InSegment(self.nodes.len()));
        self.nodes.push(Terminal::new(label, false, false));
    }

    fn count_shallowest(&mut self, label: LabelId) {
        if self.depth() < self.least_depth {
            self.least_depth = self.depth();
            self.shallowest.clear();
        }
        *self.shallowest.entry(label).or_default() += 1;
    }

    pub fn close(&mut self) {
        self.previous = self.open.pop();
    }

    /// Ends the segment and gives its rules, which end with its runs. A node must be opened next.
    pub fn cut(&mut self) -> Result<Grammar> {
        self.announce();
        self.end_segment()
    }

    fn end_segment(&mut self) -> Result<Grammar> {
        let mut nodes = std::mem::take(&mut self.nodes);
        let in_trunk = self.open.iter().rposition(|place| matches!(place, NodePlace::InTrunk(_)));
        let mut opened_here =
            self.open[in_trunk.map_or(0, |last| last + 1)..].iter_mut().peekable();
        // The segment's first node goes to the trunk too, even if it has ended.
        let first_open = opened_here.next_if(|place| matches!(place, NodePlace::InSegment(0)));
        let mut moved = vec![(std::mem::replace(&mut nodes[0], IN_TRUNK), first_open)];
        for place in opened_here {
            if let NodePlace::InSegment(offset) = *place {
                moved.push((std::mem::replace(&mut nodes[offset], IN_TRUNK), Some(place)));
            }
        }
        // The last run may have the next segment's first node as its parameter.
        nodes.push(IN_TRUNK);

        let (mut rules, rest) = digrams::replace_all(nodes, self.max_rank)?;
        let mut are_runs = add_runs(&mut rules, rest)?;
        are_runs.pop();
        let run_count = are_runs.len() - moved.len();
        let rules = inline::prune(rules, run_count, self.max_rank)?;

        let mut runs = rules.runs(run_count).expect("they were made as runs").into_iter();
        let mut moved = moved.into_iter();
        let labels = SegmentLabels::new(rules.label_filter(), std::mem::take(&mut self.shallowest));
        self.outlines.push((are_runs.len(), labels));
        self.least_depth = usize::MAX;
        for is_run in are_runs {
            if is_run {
                self.items.extend(runs.next().map(TrunkItem::Run));
            } else if let Some((terminal, place)) = moved.next() {
                place.into_iter().for_each(|place| *place = NodePlace::InTrunk(self.items.len()));
                self.items.push(TrunkItem::Node(terminal));
            }
        }
        Ok(rules)
    }

    pub fn finish(mut self) -> Result<Collected> {
        if !self.outlines.is_empty() {
            self.open.clear();
            let rules = self.end_segment()?;
            let trunk = Trunk::new(self.items, self.outlines, self.deepest as u64)?;
            return Ok(Collected::Last(rules, trunk));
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
        for &label in moves {
            match label {
                0 if tree.open.len() == 1 => {}
                0 => tree.close(),
                _ => {
                    earlier.extend((tree.len() >= segment_nodes).then(|| tree.cut().unwrap()));
                    tree.open(LabelId(label));
                }
            }
        }
        Order::in_memory(earlier, tree.finish().unwrap()).unwrap()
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
