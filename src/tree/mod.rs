//! Straight-line tree grammars with multi-parameter rules.

mod coding;
mod compress;
mod count;
mod encode;
mod normalise;
mod order;
mod print;
mod text;
mod trunk;
mod working;

pub(crate) use coding::Alphabet;
pub(crate) use compress::{Collected, Collector, SegmentDraft, SegmentOutline};
pub(crate) use encode::{Encoding, Step};
pub(crate) use order::{
    BatchCuts, Event, Extent, Order, PAGE_NODES, RawNode, SegmentReader, Selection, Stretch,
};
pub(crate) use print::write_text;
pub(crate) use text::{TerminalName, parse};
pub(crate) use trunk::{Placement, SegmentId, Trunk, TrunkId};
pub(crate) use working::WorkingGrammar;

use crate::hr::RuleId;
use crate::support::id::{heap_bytes, id};
use crate::{Error, Result};
use std::ops::Range;

id!(
    /// What a node is, apart from its values. The tree module does not look inside.
    LabelId
);

pub(crate) const MAX_LABELS: usize = 1 << 26;
/// The most symbols in all right-hand sides.
pub(crate) const MAX_SYMBOLS: usize = 1 << 27;

/// A node's label, and whether it has a child and a next sibling, so there are no empty leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(crate) struct Terminal(pub u32);

impl Terminal {
    const CHILD: u32 = 1;
    const NEXT: u32 = 2;

    #[inline]
    pub fn new(label: LabelId, has_child: bool, has_next: bool) -> Self {
        let flags = u32::from(has_child) * Self::CHILD + u32::from(has_next) * Self::NEXT;
        Self(label.0 << 2 | flags)
    }

    #[inline]
    pub fn label(self) -> LabelId {
        LabelId(self.0 >> 2)
    }

    #[inline]
    pub fn has_child(self) -> bool {
        self.0 & Self::CHILD != 0
    }

    #[inline]
    pub fn has_next(self) -> bool {
        self.0 & Self::NEXT != 0
    }

    /// Gives it a child, or else a next sibling.
    #[inline]
    fn add_link(&mut self, is_to_child: bool) {
        self.0 |= if is_to_child { Self::CHILD } else { Self::NEXT };
    }

    /// Its rank in the first-child/next-sibling tree.
    #[inline]
    fn binary_rank(self) -> u32 {
        u32::from(self.has_child()) + u32::from(self.has_next())
    }
}

/// A node of a right-hand side. Parameters are numbered as they come, so they need no name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symbol {
    Terminal(Terminal),
    Rule(RuleId),
    Parameter,
}

/// A [`Symbol`] in four bytes.
#[derive(Clone, Copy)]
pub(crate) struct Code(u32);

impl Code {
    const RULE: u32 = 1 << 31;

    #[inline]
    pub fn symbol(self) -> Symbol {
        match self.0 {
            0..Self::RULE => Symbol::Terminal(Terminal(self.0)),
            u32::MAX => Symbol::Parameter,
            _ => Symbol::Rule(RuleId(self.0 - Self::RULE)),
        }
    }
}

impl From<Symbol> for Code {
    #[inline]
    fn from(symbol: Symbol) -> Self {
        Self(match symbol {
            Symbol::Terminal(terminal) => terminal.0,
            Symbol::Rule(rule) => rule.0 | Self::RULE,
            Symbol::Parameter => u32::MAX,
        })
    }
}

/// What a terminal's arguments are.
#[derive(Clone)]
pub(crate) enum Form {
    /// Its first child and its next sibling, those that it has.
    Siblings,
    /// Its children; each label has a fixed number of them.
    Ranked(Vec<u32>),
}

#[derive(Clone)]
struct Rule {
    symbols: Range<u32>,
    rank: u32,
    height: u32,
    /// The nodes it derives, without its arguments.
    size: u64,
}

/// A linear, non-deleting SL tree grammar.
///
/// Right-hand sides are in preorder and never a bare parameter. A rule calls only earlier rules,
/// and the last one is the start. The rules of a segment lack that until the trunk adds it.
#[derive(Clone)]
pub(crate) struct Grammar {
    form: Form,
    symbols: Vec<Code>,
    rules: Vec<Rule>,
}

impl Grammar {
    pub fn new(form: Form) -> Self {
        Self { form, symbols: Vec::new(), rules: Vec::new() }
    }

    /// Appends to the right-hand side of the open rule.
    #[inline]
    pub fn push(&mut self, symbol: Symbol) {
        self.symbols.push(symbol.into());
    }

    /// Closes the open rule, checking that it is one whole term over earlier rules.
    pub fn end_rule(&mut self) -> Result<RuleId> {
        let not_a_term = || Error::damaged("a rule's right-hand side is not a term");
        let too_many_nodes = || Error::limit("the tree has more than 2^64 - 1 nodes");
        if self.symbols.len() > MAX_SYMBOLS {
            return Err(Error::limit("the grammar has more than 2^27 symbols"));
        }
        let start = self.rules.last().map_or(0, |rule| rule.symbols.end);
        let mut rule =
            Rule { symbols: start..self.symbols.len() as u32, rank: 0, height: 0, size: 0 };
        let mut missing = 1u64;
        for code in &self.symbols[start as usize..] {
            missing = missing.checked_sub(1).ok_or_else(not_a_term)?;
            let (rank, size) = match code.symbol() {
                Symbol::Terminal(terminal) => (self.terminal_rank(terminal), 1),
                Symbol::Rule(id) => {
                    let callee = self.rules.get(id.index()).ok_or_else(not_a_term)?;
                    rule.height = rule.height.max(callee.height + 1);
                    (callee.rank, callee.size)
                }
                Symbol::Parameter => {
                    rule.rank += 1;
                    (0, 0)
                }
            };
            missing += u64::from(rank);
            rule.size = rule.size.checked_add(size).ok_or_else(too_many_nodes)?;
        }
        if missing != 0 || rule.size == 0 {
            return Err(not_a_term());
        }
        rule.size.checked_add(rule.rank.into()).ok_or_else(too_many_nodes)?;
        self.rules.push(rule);
        Ok(RuleId::new(self.rules.len() - 1))
    }

    /// Adds a rule with this right-hand side, and checks it as [`end_rule`](Self::end_rule) does.
    fn add_rule(&mut self, body: impl IntoIterator<Item = Symbol>) -> Result<RuleId> {
        self.symbols.extend(body.into_iter().map(Code::from));
        self.end_rule()
    }

    pub fn shrink_to_fit(&mut self) {
        self.symbols.shrink_to_fit();
        self.rules.shrink_to_fit();
    }

    pub fn form(&self) -> &Form {
        &self.form
    }

    /// All rules, each after those it calls.
    pub fn rules(&self) -> impl DoubleEndedIterator<Item = RuleId> + ExactSizeIterator + use<> {
        (0..self.rules.len()).map(RuleId::new)
    }

    pub fn start(&self) -> RuleId {
        RuleId::new(self.rules.len() - 1)
    }

    #[inline]
    fn range(&self, rule: RuleId) -> Range<usize> {
        let symbols = &self.rules[rule.index()].symbols;
        symbols.start as usize..symbols.end as usize
    }

    #[inline]
    pub fn body(
        &self,
        rule: RuleId,
    ) -> impl DoubleEndedIterator<Item = Symbol> + ExactSizeIterator {
        self.symbols[self.range(rule)].iter().map(|code| code.symbol())
    }

    /// The labels in all right-hand sides, once for each occurrence.
    pub fn labels(&self) -> impl Iterator<Item = LabelId> {
        self.symbols.iter().filter_map(|code| match code.symbol() {
            Symbol::Terminal(terminal) => Some(terminal.label()),
            _ => None,
        })
    }

    /// All rules but the start rule.
    pub fn without_start(&self) -> Self {
        let symbols = self.symbols[..self.range(self.start()).start].to_vec();
        let rules = self.rules[..self.start().index()].to_vec();
        Self { form: self.form.clone(), symbols, rules }
    }

    /// The rules in a right-hand side, once for each occurrence.
    fn callees(&self, rule: RuleId) -> impl Iterator<Item = RuleId> {
        self.body(rule)
            .filter_map(|symbol| if let Symbol::Rule(id) = symbol { Some(id) } else { None })
    }

    #[inline]
    pub fn terminal_rank(&self, terminal: Terminal) -> u32 {
        match &self.form {
            Form::Siblings => terminal.binary_rank(),
            Form::Ranked(ranks) => ranks[terminal.label().index()],
        }
    }

    #[inline]
    pub fn rank(&self, rule: RuleId) -> u32 {
        self.rules[rule.index()].rank
    }

    #[inline]
    fn symbol_rank(&self, symbol: Symbol) -> u32 {
        match symbol {
            Symbol::Terminal(terminal) => self.terminal_rank(terminal),
            Symbol::Rule(rule) => self.rank(rule),
            Symbol::Parameter => 0,
        }
    }

    /// The nodes that a rule derives, without its arguments.
    pub fn size(&self, rule: RuleId) -> u64 {
        self.rules[rule.index()].size
    }

    pub fn nodes(&self) -> u64 {
        self.size(self.start())
    }

    /// Edges in all right-hand sides, those to parameters included.
    pub fn edges(&self) -> u64 {
        (self.symbols.len() - self.rules.len()) as u64
    }

    /// The longest chain of calls below the start rule.
    pub fn height(&self) -> u32 {
        self.rules[self.start().index()].height
    }

    pub fn heap_bytes(&self) -> usize {
        heap_bytes(&self.symbols) + heap_bytes(&self.rules)
    }
}
