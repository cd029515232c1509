//! A right-hand side in document order.
//!
//! What a rule with k parameters derives is k + 1 stretches of consecutive nodes, its segments, with
//! the arguments between them.

use crate::hr::{CallId, RuleId};
use crate::support::id::heap_bytes;
use crate::tree::{Form, Grammar, Symbol};

#[derive(Clone, Copy)]
pub(crate) enum BodyItem {
    /// The terminal at this place in the grammar's symbols.
    Node(usize),
    /// The end of the subtree of the terminal at this place.
    End(usize),
    Segment {
        call: CallId,
        callee: RuleId,
        segment: u32,
    },
    Hole,
}

/// Walks the rules in order, numbering calls as the HR encoding does.
#[derive(Default)]
pub(crate) struct BodyWalk {
    calls: u32,
    /// What is due, last first. `None` stands for an argument, which is the next term.
    due: Vec<Option<BodyItem>>,
}

impl BodyWalk {
    pub fn for_each(&mut self, grammar: &Grammar, rule: RuleId, mut visit: impl FnMut(BodyItem)) {
        for (place, symbol) in grammar.range(rule).zip(grammar.body(rule)) {
            match symbol {
                Symbol::Parameter => visit(BodyItem::Hole),
                Symbol::Terminal(terminal) => {
                    visit(BodyItem::Node(place));
                    let has_next = matches!(grammar.form, Form::Siblings) && terminal.has_next();
                    self.due.extend(has_next.then_some(None));
                    self.due.push(Some(BodyItem::End(place)));
                    (u32::from(has_next)..grammar.terminal_rank(terminal))
                        .for_each(|_| self.due.push(None));
                }
                Symbol::Rule(callee) => {
                    let call = CallId(self.calls);
                    self.calls += 1;
                    visit(BodyItem::Segment { call, callee, segment: 0 });
                    for segment in (1..=grammar.rank(callee)).rev() {
                        self.due.extend([Some(BodyItem::Segment { call, callee, segment }), None]);
                    }
                }
            }
            while let Some(Some(part)) = self.due.pop() {
                visit(part);
            }
        }
    }
}

/// Node counts, in four bytes each unless the tree has 2^32 nodes or more.
pub(crate) struct Counts {
    low: Vec<u32>,
    high: Option<Vec<u32>>,
}

impl Counts {
    pub fn new(grammar: &Grammar, len: usize) -> Self {
        // A position counts holes too, but each hole stands for at least one node of the tree.
        let wide = grammar.nodes() > u64::from(u32::MAX);
        Self { low: vec![0; len], high: wide.then(|| vec![0; len]) }
    }

    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        u64::from(self.low[index])
            | self.high.as_ref().map_or(0, |high| u64::from(high[index]) << 32)
    }

    #[inline]
    pub fn set(&mut self, index: usize, count: u64) {
        self.low[index] = count as u32;
        if let Some(high) = &mut self.high {
            high[index] = (count >> 32) as u32;
        }
    }

    #[inline]
    pub fn push(&mut self, count: u64) {
        self.low.push(count as u32);
        if let Some(high) = &mut self.high {
            high.push((count >> 32) as u32);
        }
    }

    /// The last place in `range`, whose counts rise from 0, with a count of at most `count`.
    #[inline]
    pub fn floor(&self, range: std::ops::Range<usize>, count: u64) -> usize {
        if self.high.is_none() {
            return range.start + self.low[range].partition_point(|&low| u64::from(low) <= count)
                - 1;
        }
        let (mut found, mut end) = (range.start, range.end);
        while end - found > 1 {
            let middle = found.midpoint(end);
            if self.get(middle) <= count { found = middle } else { end = middle }
        }
        found
    }

    pub fn shrink_to_fit(&mut self) {
        self.low.shrink_to_fit();
        self.high.iter_mut().for_each(Vec::shrink_to_fit);
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.low) + self.high.as_ref().map_or(0, heap_bytes)
    }
}
