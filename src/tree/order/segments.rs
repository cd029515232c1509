//! The segments of a tree, each read when it is first entered and then held within a budget.
//!
//! A move cannot fail, but reading a segment can. Such a segment then stands as so many placeholder
//! nodes, which keeps the tree whole, and its error is kept. Whatever reads values or gives a result
//! must [check](Order::check) for one, so that a placeholder never passes for content.

use super::selection::Selection;
use super::spans::Spans;
use crate::support::cache::{Shelf, Shelved, lock};
use crate::support::waiting::get_or_read;
use crate::tree::trunk::{Placement, SegmentId, Trunk};
use crate::tree::{Collected, Form, Grammar, LabelId, SegmentOutline};
use crate::{Error, Result};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// Gives a segment's rules, which end with its runs.
type ReadRules = dyn Fn(SegmentId) -> Result<Grammar> + Send + Sync + UnwindSafe + RefUnwindSafe;

/// Where the segments come from that are not in memory.
pub(crate) struct SegmentReader {
    pub read: Box<ReadRules>,
    /// The label of the nodes that stand for a segment that cannot be read.
    pub placeholder: LabelId,
}

/// The spans of a segment's own tree, and where that lies in the whole.
pub(super) struct Entered {
    pub spans: Spans,
    pub placement: Placement,
}

pub(crate) struct Order {
    trunk: Trunk,
    len: u64,
    is_ranked: bool,
    deepest: OnceLock<u64>,
    reader: Option<SegmentReader>,
    grammars: Shelf<Grammar>,
    entered: Shelf<Entered>,
    has_failed: AtomicBool,
    failures: Mutex<BTreeMap<SegmentId, Error>>,
}

impl Order {
    fn new(trunk: Trunk, grammars: Shelf<Grammar>, room: usize) -> Self {
        Self {
            len: trunk.len(),
            is_ranked: false,
            deepest: trunk.deepest().map_or_else(OnceLock::new, OnceLock::from),
            reader: None,
            grammars,
            entered: Shelf::new(trunk.ids().len(), room),
            trunk,
            has_failed: AtomicBool::new(false),
            failures: Mutex::default(),
        }
    }

    /// A tree of one segment.
    pub fn of_grammar(grammar: Grammar) -> Self {
        let is_ranked = matches!(grammar.form(), Form::Ranked(_));
        let trunk = Trunk::of_one_segment(grammar.nodes());
        Self { is_ranked, ..Self::new(trunk, Shelf::from_iter([grammar]), usize::MAX) }
    }

    /// A tree that has just been collected, with what each of its cuts has come to. All of it stays in memory.
    pub fn of_collected(
        mut earlier: Vec<(Grammar, SegmentOutline)>,
        collected: Collected,
    ) -> Result<Self> {
        match collected {
            Collected::Whole(grammar) => Ok(Self::of_grammar(grammar)),
            Collected::Last(last, trunk) => {
                earlier.push(last.compress()?);
                let (rules, outlines) = earlier.into_iter().unzip();
                Self::in_memory(rules, trunk.finish(outlines)?)
            }
        }
    }

    /// A tree of several segments with these rules, all of which stay in memory.
    pub fn in_memory(rules: Vec<Grammar>, trunk: Trunk) -> Result<Self> {
        let all = trunk.ids().zip(rules);
        let grammars = all.map(|(id, rules)| trunk.assemble(id, rules)).collect::<Result<_>>()?;
        Ok(Self::new(trunk, grammars, usize::MAX))
    }

    /// A tree whose segments are read as they are entered. They are held in about `room` bytes.
    pub fn of_reader(trunk: Trunk, reader: SegmentReader, room: usize) -> Self {
        // Spans take several times the bytes of the rules that they are made from.
        let grammars = Shelf::new(trunk.ids().len(), room / 8);
        Self { reader: Some(reader), ..Self::new(trunk, grammars, room - room / 8) }
    }

    #[inline]
    pub fn trunk(&self) -> &Trunk {
        &self.trunk
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn is_ranked(&self) -> bool {
        self.is_ranked
    }

    /// The greatest depth of any node.
    #[inline]
    pub fn deepest(&self) -> u64 {
        *get_or_read(&self.deepest, || self.enter(SegmentId::default()).spans.deepest)
    }

    /// The grammar of a segment's own tree.
    pub fn grammar(&self, id: SegmentId) -> Shelved<'_, Grammar> {
        let keep =
            |placeholder| Cow::Borrowed(self.grammars.keep(id.index(), Arc::new(placeholder)));
        self.try_grammar(id).unwrap_or_else(|error| keep(self.give_up(id, error)))
    }

    /// The grammar of a segment that nobody has entered, whose damage must not fail a [check](Self::check).
    pub fn try_grammar(&self, id: SegmentId) -> Result<Shelved<'_, Grammar>> {
        self.grammars.try_get(id.index(), || {
            let rules = (self.reader.as_ref().expect("all others are kept").read)(id)?;
            self.trunk.check_rules(id, &rules)?;
            let grammar = self.trunk.assemble(id, rules)?;
            let bytes = grammar.heap_bytes();
            Ok((grammar, bytes))
        })
    }

    /// The one grammar that the trunk and all segments are. Linear in it.
    pub fn whole_grammar(&self) -> Result<Arc<Grammar>> {
        let mut grammars = self.trunk.ids().map(|id| self.grammar(id).into_owned());
        if self.trunk.is_one_segment() {
            return Ok(grammars.next().expect("there is one"));
        }
        let whole = self.trunk.join(grammars)?;
        self.check().map(|()| Arc::new(whole))
    }

    /// Keeps the error, and gives the placeholder that stands for the segment.
    #[cold]
    fn give_up(&self, id: SegmentId, error: Error) -> Grammar {
        let Range { start, end } = self.trunk.segment(id).nodes;
        let place = format!("in segment {}, which has the nodes @{start} to @{}", id.0, end - 1);
        lock(&self.failures).entry(id).or_insert(error.with_context(&place));
        self.has_failed.store(true, Ordering::Release);
        let label = self.reader.as_ref().expect("only what is read can fail").placeholder;
        self.trunk.placeholder(id, label)
    }

    #[inline]
    pub(super) fn enter(&self, id: SegmentId) -> Shelved<'_, Entered> {
        self.entered.get(id.index(), || {
            let terminals = self.trunk.nodes_in(id).into_iter();
            let terminals: Vec<_> =
                terminals.map(|node| self.trunk.node(node).raw.terminal).collect();
            let mut spans = Spans::new(&self.grammar(id), &terminals);
            if self.trunk.deepest().is_some_and(|deepest| spans.deepest > deepest) {
                let error = Error::damaged("a node lies deeper than the trunk says");
                spans = Spans::new(&self.give_up(id, error), &terminals);
            }
            let bytes = spans.heap_bytes();
            (Entered { spans, placement: self.trunk.placement(id) }, bytes)
        })
    }

    /// Enters the segment of the node at `index`, which must exist.
    pub(super) fn enter_at(&self, index: u64) -> Shelved<'_, Entered> {
        self.enter(self.trunk.segment_at(index))
    }

    /// Reads a segment and makes its spans now, unless they are held. Gives their bytes.
    pub fn prepare(&self, id: SegmentId) -> usize {
        self.enter(id).spans.heap_bytes()
    }

    /// Fails if any segment that was entered could not be read. O(1).
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.check_nodes(|| 0..self.len)
    }

    /// Fails if a segment with one of these nodes could not be read. `nodes` is called only after some failure.
    #[inline(always)]
    pub fn check_nodes(&self, nodes: impl FnOnce() -> Range<u64>) -> Result<()> {
        if self.has_failed.load(Ordering::Acquire) { self.failure_among(nodes()) } else { Ok(()) }
    }

    #[cold]
    fn failure_among(&self, nodes: Range<u64>) -> Result<()> {
        let failures = lock(&self.failures);
        let first = failures.range(self.trunk.segment_at(nodes.start)..).next();
        match first.filter(|&(&id, _)| self.trunk.segment(id).nodes.start < nodes.end) {
            Some((_, error)) => Err(error.again()),
            None => Ok(()),
        }
    }

    /// Reads every segment of a tree with so many `labels`. It fails if one cannot be read, or does not
    /// have the records that the trunk has counted in it.
    pub fn verify(&self, labels: usize) -> Result<()> {
        for id in self.trunk.ids().filter(|_| !self.trunk.is_one_segment()) {
            let claimed = &self.trunk.segment(id).labels;
            let count = |is_selected: &dyn Fn(usize) -> bool| {
                let selection = Selection::new((0..labels).map(is_selected).collect());
                self.tally(id, &selection).shallowest
            };
            let is_right = |&(label, claimed): &(LabelId, u64)| {
                count(&|other| other == label.index()) == claimed
            };
            let total: u64 = claimed.shallowest.iter().map(|&(_, count)| count).sum();
            let are_right = claimed.shallowest.iter().all(is_right)
                && count(&|label| label < claimed.counted_below) == total;
            self.check()?;
            if !are_right {
                let cause = format!("the trunk has wrong counts for segment {}", id.0);
                return Err(Error::damaged(cause));
            }
        }
        Ok(())
    }
}
