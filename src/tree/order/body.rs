//! Right-hand sides in document order.
//!
//! What a rule with k parameters derives is k + 1 stretches of consecutive nodes, its *strands*, with
//! the arguments between them. A strand is a list of the rule's own nodes and of its callees'
//! strands. This walk finds those lists, and a [`StrandBuilder`] makes of them what it needs.

use crate::hr::{CallId, RuleId};
use crate::tree::{Form, Grammar, Symbol, Terminal};

/// Depths count from the root of the rule that is being read.
pub(super) trait StrandBuilder {
    type Strand: Copy;

    /// `place` is the terminal's among the grammar's symbols.
    fn add_node(&mut self, place: usize, terminal: Terminal, depth: u64);
    /// Calls are numbered as in the HR encoding, and `depth` is that of the callee's root.
    fn add_strand(&mut self, call: CallId, strand: &Self::Strand, depth: u64);
    /// Gives `None` if nothing was added since the last.
    fn end_strand(&mut self) -> Option<Self::Strand>;
}

/// What a rule derives before one of its holes, or after the last.
#[derive(Clone, Copy)]
struct Known<S> {
    strand: Option<S>,
    hole_depth: u64,
    has_hole: bool,
    /// Whether anything follows its hole. Mostly a hole is a rule's next sibling, and nothing does.
    goes_on: bool,
}

/// What comes at some depth when a term has ended: another term, or the next strand of a call.
#[derive(Clone, Copy)]
struct Pending {
    depth: u64,
    /// The strand's place among the known strands, or [`Pending::TERM`].
    known: u32,
    call: CallId,
}

impl Pending {
    const TERM: u32 = u32::MAX;

    fn term(depth: u64) -> Self {
        Self { depth, known: Self::TERM, call: CallId::default() }
    }
}

/// Walks the rules, which must be given in order.
pub(super) struct BodyWalk<S> {
    known: Vec<Known<S>>,
    /// By rule, where its strands begin among the known.
    firsts: Vec<u32>,
    /// What is still to come, with the next at the end.
    pending: Vec<Pending>,
    next_call: CallId,
}

impl<S: Copy> BodyWalk<S> {
    pub fn new(grammar: &Grammar) -> Self {
        let rules = grammar.rules().len();
        Self {
            known: Vec::with_capacity(3 * rules),
            firsts: Vec::with_capacity(rules),
            pending: Vec::new(),
            next_call: CallId(0),
        }
    }

    /// The whole tree, once the start rule has been walked.
    pub fn last_strand(&self) -> S {
        self.known.last().and_then(|last| last.strand).expect("the start rule has one strand")
    }

    #[inline]
    pub fn rule(
        &mut self,
        grammar: &Grammar,
        rule: RuleId,
        builder: &mut impl StrandBuilder<Strand = S>,
    ) {
        let first = self.known.len();
        self.firsts.push(first as u32);
        let mut depth = 0;
        for (place, symbol) in grammar.range(rule).zip(grammar.body(rule)) {
            let mut next = match symbol {
                Symbol::Rule(callee) => {
                    let call = self.next_call;
                    self.next_call.0 += 1;
                    Some(Pending { depth, known: self.firsts[callee.index()], call })
                }
                Symbol::Parameter => {
                    let strand = builder.end_strand();
                    self.known.push(Known {
                        strand,
                        hole_depth: depth,
                        has_hole: true,
                        goes_on: true,
                    });
                    self.pending.pop()
                }
                Symbol::Terminal(terminal) => {
                    builder.add_node(place, terminal, depth);
                    let has_next = matches!(grammar.form, Form::Siblings) && terminal.has_next();
                    self.pending.extend(has_next.then_some(Pending::term(depth)));
                    let children = grammar.terminal_rank(terminal) - u32::from(has_next);
                    (0..children).for_each(|_| self.pending.push(Pending::term(depth + 1)));
                    self.pending.pop()
                }
            };
            while let Some(pending) = next {
                depth = pending.depth;
                if pending.known == Pending::TERM {
                    break;
                }
                let known = &self.known[pending.known as usize];
                if let Some(strand) = &known.strand {
                    builder.add_strand(pending.call, strand, depth);
                }
                if known.has_hole {
                    if known.goes_on {
                        self.pending.push(Pending { known: pending.known + 1, ..pending });
                    }
                    depth += known.hole_depth;
                    break;
                }
                next = self.pending.pop();
            }
        }
        match (builder.end_strand(), self.known[first..].last_mut()) {
            (None, Some(before)) => before.goes_on = false,
            (strand, _) => {
                self.known.push(Known { strand, hole_depth: 0, has_hole: false, goes_on: false })
            }
        }
    }
}
