//! Giving a segment's rules the part of the start rule that calls them.

use super::{LabelFilter, Run, SegmentId, Trunk, TrunkId, TrunkItem};
use crate::hr::RuleId;
use crate::tree::{Form, Grammar, LabelId, Symbol, Terminal};
use crate::{Error, Result};

/// Where the nodes of a segment's own tree lie in the whole tree.
pub(crate) struct Placement {
    /// The indexes of the stand-ins that come before its first node.
    ancestors: Box<[u64]>,
    start: u64,
}

impl Placement {
    /// The index in the segment's tree of one of its own nodes, or of the node after them.
    #[inline]
    pub fn local(&self, index: u64) -> u64 {
        index - self.start + self.ancestors.len() as u64
    }

    #[inline]
    pub fn global(&self, local: u64) -> u64 {
        match local.checked_sub(self.ancestors.len() as u64) {
            Some(offset) => self.start + offset,
            None => self.ancestors[local as usize],
        }
    }
}

impl Grammar {
    /// The last `count` rules as runs, or `None` if one of them is no run. Linear in the grammar.
    pub(in crate::tree) fn runs(&self, count: usize) -> Option<Vec<Run>> {
        // By rule: the siblings of its root, and whether its last parameter is the next of them.
        let mut spines: Vec<Run> = Vec::with_capacity(self.rules.len());
        for rule in self.rules() {
            let mut spine = Run { nodes: self.size(rule), siblings: 0, has_next: true };
            let mut missing = 1;
            for symbol in self.body(rule) {
                // A symbol that is the only one missing is the last argument of all above it.
                if missing == 1 && spine.has_next {
                    let (siblings, has_next) = match symbol {
                        Symbol::Terminal(terminal) => (1, terminal.has_next()),
                        Symbol::Rule(callee) => {
                            (spines[callee.index()].siblings, spines[callee.index()].has_next)
                        }
                        Symbol::Parameter => (0, true),
                    };
                    spine = Run { siblings: spine.siblings + siblings, has_next, ..spine };
                }
                missing = missing + u64::from(self.symbol_rank(symbol)) - 1;
            }
            spines.push(spine);
        }
        let first = spines.len().checked_sub(count)?;
        let is_run = |rule: RuleId| self.rank(rule) == u32::from(spines[rule.index()].has_next);
        self.rules().skip(first).all(is_run).then(|| spines.split_off(first))
    }

    pub(in crate::tree) fn label_filter(&self) -> LabelFilter {
        let mut filter = LabelFilter::default();
        self.labels().for_each(|label| filter.add(label));
        filter
    }
}

impl Trunk {
    fn runs(&self, id: SegmentId) -> impl Iterator<Item = Run> {
        let run = |item: &TrunkItem| if let TrunkItem::Run(run) = *item { Some(run) } else { None };
        self.items_of(id).iter().filter_map(run)
    }

    fn ancestors(&self, id: SegmentId) -> Vec<TrunkId> {
        let mut path = self.stand_ins(id);
        path.pop();
        path
    }

    pub fn placement(&self, id: SegmentId) -> Placement {
        let ancestors = self.ancestors(id).into_iter().map(|node| self.node(node).raw.index);
        Placement { ancestors: ancestors.collect(), start: self.segment(id).nodes.start }
    }

    /// The nodes of the trunk that a segment's tree has, stand-ins included, in document order.
    pub fn nodes_in(&self, id: SegmentId) -> Vec<TrunkId> {
        let next = self.segments.get(id.index() + 1);
        let end = next.map_or(self.nodes.len(), |next| next.first.index() + 1);
        let mut nodes = self.ancestors(id);
        nodes.extend((self.segment(id).first.index()..end).map(TrunkId::new));
        nodes
    }

    /// Refuses rules that are not what the trunk says of the segment. Linear in them.
    pub fn check_rules(&self, id: SegmentId, rules: &Grammar) -> Result<()> {
        let expected: Vec<Run> = self.runs(id).collect();
        let fit = rules.runs(expected.len()) == Some(expected)
            && self.segment(id).labels.filter.covers(&rules.label_filter());
        if fit { Ok(()) } else { Err(Error::damaged("the rules do not match the trunk")) }
    }

    /// The grammar of a segment's own tree, from its `rules`, which end with its runs. There a node has a
    /// child or a next sibling only if that is in the segment's tree too.
    pub fn assemble(&self, id: SegmentId, mut rules: Grammar) -> Result<Grammar> {
        let mut runs = (rules.rules.len() - self.runs(id).count()..).map(RuleId::new);
        let local = |node: TrunkId| {
            let node = self.node(node);
            let terminal = node.raw.terminal;
            let has_child = terminal.has_child() && node.home <= id;
            let has_next = terminal.has_next() && node.end == id;
            Symbol::Terminal(Terminal::new(terminal.label(), has_child, has_next))
        };
        let ancestors = self.ancestors(id).len();
        let mut nodes = self.nodes_in(id).into_iter().map(local);
        nodes.by_ref().take(ancestors).for_each(|ancestor| rules.push(ancestor));
        for item in self.items_of(id) {
            let symbol = match item {
                TrunkItem::Node(_) => nodes.next(),
                TrunkItem::Run(_) => runs.next().map(Symbol::Rule),
            };
            rules.push(symbol.expect("each item has one"));
        }
        nodes.for_each(|next_first| rules.push(next_first));
        rules.end_rule()?;
        rules.shrink_to_fit();
        Ok(rules)
    }

    /// The grammar of the whole tree, from the grammars of all segments' own trees.
    pub fn join<G: AsRef<Grammar>>(&self, segments: impl Iterator<Item = G>) -> Result<Grammar> {
        let mut whole = Grammar::new(Form::Siblings);
        let mut start = Vec::with_capacity(self.items.len());
        for (id, grammar) in self.ids().zip(segments) {
            let grammar = grammar.as_ref();
            let first = whole.rules.len();
            for rule in grammar.rules().filter(|&rule| rule != grammar.start()) {
                whole.add_rule(grammar.body(rule).map(|symbol| match symbol {
                    Symbol::Rule(callee) => Symbol::Rule(RuleId::new(first + callee.index())),
                    other => other,
                }))?;
            }
            let mut next_run = whole.rules.len() - self.runs(id).count();
            for item in self.items_of(id) {
                start.push(match *item {
                    TrunkItem::Node(terminal) => Symbol::Terminal(terminal),
                    TrunkItem::Run(_) => Symbol::Rule(RuleId::new(next_run)),
                });
                next_run += usize::from(matches!(item, TrunkItem::Run(_)));
            }
        }
        whole.add_rule(start)?;
        Ok(whole)
    }

    /// What stands for a segment that cannot be read: its runs have the nodes and the siblings that the
    /// trunk says, all of this label. So every index and every count of children stays true.
    pub fn placeholder(&self, id: SegmentId, label: LabelId) -> Grammar {
        let node =
            |has_child, has_next| Symbol::Terminal(Terminal::new(label, has_child, has_next));
        let mut rules = Grammar::new(Form::Siblings);
        let mut add_rule = |body: &[Symbol]| rules.add_rule(body.to_vec()).expect("it is a term");
        // Rule n derives 2^n leaves, and what follows them.
        add_rule(&[node(false, true), Symbol::Parameter]);
        for half in (0..u32::BITS).map(RuleId) {
            add_rule(&[Symbol::Rule(half), Symbol::Rule(half), Symbol::Parameter]);
        }
        let add_leaves = |body: &mut Vec<Symbol>, count: u64, has_next: bool| {
            if let Some(earlier) = count.checked_sub(1) {
                let powers = (0..u32::BITS).filter(|power| earlier >> power & 1 == 1);
                body.extend(powers.map(|power| Symbol::Rule(RuleId(power))));
                body.push(node(false, has_next));
            }
        };
        for Run { nodes, siblings, has_next } in self.runs(id) {
            let mut body = vec![node(nodes > siblings, siblings > 1 || has_next)];
            add_leaves(&mut body, nodes - siblings, false);
            add_leaves(&mut body, siblings - 1, has_next);
            body.extend(has_next.then_some(Symbol::Parameter));
            add_rule(&body);
        }
        self.assemble(id, rules).expect("the runs are those of the trunk")
    }
}
