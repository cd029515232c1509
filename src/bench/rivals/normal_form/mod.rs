//! Constant delay through a normal form, after Lohrey, Maneth and Reh (arXiv:1511.02141).
//!
//! Every rule has one of four shapes. `A -> f(B, C)` and `A(x) -> f(B, x)` are *letters*, and
//! `A -> B(C)` and `A(x) -> B(C(x))` are *pairs*. The pairs are a string grammar over the letters, and
//! each string is a *spine*: a downward path in the tree of first children and next siblings.
//!
//! A place on a spine is a path in its derivation, kept as *runs* that go only left or only right. So
//! the next letter is a few runs away, once a run can be shortened in constant time (`forest`). A node
//! is such a path for each spine on the way to it, all on one stack.

mod build;
mod forest;

use super::{Mark, Rival};
use crate::NodeKind;
use crate::bench::walks::Steps;
use crate::support::id::heap_bytes;
use crate::tree::LabelId;
use forest::Forest;

/// A nonterminal: a letter or a pair, by its place among those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Symbol(u32);

impl Symbol {
    const LETTER: u32 = 1 << 31;
    /// In place of a letter's argument: the terminal has none on this side.
    const ABSENT: Self = Self(u32::MAX);
    /// In place of a letter's argument: the spine goes on here.
    const HOLE: Self = Self(u32::MAX - 1);

    #[inline(always)]
    fn is_letter(self) -> bool {
        self.0 & Self::LETTER != 0
    }

    #[inline(always)]
    fn index(self) -> usize {
        (self.0 & !Self::LETTER) as usize
    }
}

/// A letter's sides are its first child and its next sibling. A pair's are its outer and its inner part.
type Side = usize;
const LEFT: Side = 0;
const RIGHT: Side = 1;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Letter {
    mark: Mark,
    arguments: [Symbol; 2],
}

#[derive(Clone, Copy)]
struct Pair {
    parts: [Symbol; 2],
    /// The first and the last letter of its string.
    ends: [Symbol; 2],
}

pub struct NormalForm {
    letters: Vec<Letter>,
    pairs: Vec<Pair>,
    /// The forest of the leftmost descents, and that of the rightmost.
    forests: [Forest; 2],
    start: Symbol,
    edges: u64,
}

/// Marks a read of a table, so that a test can show that a step's work does not grow.
#[inline(always)]
fn count_read() {
    #[cfg(test)]
    super::tests::READS.set(super::tests::READS.get() + 1);
}

impl NormalForm {
    #[inline(always)]
    fn pair(&self, symbol: Symbol) -> &Pair {
        count_read();
        &self.pairs[symbol.index()]
    }

    #[inline(always)]
    fn letter(&self, symbol: Symbol) -> Letter {
        count_read();
        self.letters[symbol.index()]
    }

    /// The paper's next link: the pair that a run from `top` passes last before `bottom`.
    #[inline(always)]
    fn last_pair(&self, top: Symbol, bottom: Symbol, side: Side) -> Symbol {
        let mut pair = top;
        for _ in 0..forest::SHORT_RUN {
            match self.pair(pair).parts[side] {
                part if part == bottom => return pair,
                part => pair = part,
            }
        }
        self.forests[side].child_towards(bottom, top)
    }
}

impl Rival for NormalForm {
    type Walker<'a> = Walker<'a>;

    fn walker(&self) -> Walker<'_> {
        let letter = Letter { mark: Mark::default(), arguments: [Symbol::ABSENT; 2] };
        let mut walker = Walker { form: self, runs: Vec::new(), letter };
        walker.enter(self.start, LEFT);
        walker
    }

    fn label(walker: &Walker<'_>) -> LabelId {
        walker.letter.mark.label()
    }

    fn edges(&self) -> u64 {
        self.edges
    }

    fn heap_bytes(&self) -> usize {
        heap_bytes(&self.letters)
            + heap_bytes(&self.pairs)
            + self.forests.iter().map(Forest::heap_bytes).sum::<usize>()
    }
}

/// A descent from `top` to `bottom` that keeps to one side. If it `begins_spine`, then `top` and `bottom`
/// are both that spine, which is the argument on `side` of the letter before.
#[derive(Clone, Copy)]
struct Run {
    top: Symbol,
    bottom: Symbol,
    side: u8,
    begins_spine: bool,
}

impl Run {
    #[inline(always)]
    fn new(top: Symbol, bottom: Symbol, side: Side) -> Self {
        Self { top, bottom, side: side as u8, begins_spine: false }
    }

    #[inline(always)]
    fn goes(self, side: Side) -> bool {
        !self.begins_spine && usize::from(self.side) == side
    }
}

#[derive(Clone)]
pub struct Walker<'a> {
    form: &'a NormalForm,
    runs: Vec<Run>,
    /// The letter in which the last run ends.
    letter: Letter,
}

impl Walker<'_> {
    /// Goes on from `symbol`, where the last run ends, to its letter at this end.
    #[inline(always)]
    fn descend(&mut self, mut symbol: Symbol, side: Side) {
        if !symbol.is_letter() {
            let end = self.form.pair(symbol).ends[side];
            self.runs.push(Run::new(symbol, end, side));
            symbol = end;
        }
        self.letter = self.form.letter(symbol);
    }

    #[inline(always)]
    fn enter(&mut self, spine: Symbol, side: Side) {
        self.runs.push(Run { begins_spine: true, ..Run::new(spine, spine, side) });
        self.descend(spine, LEFT);
    }

    /// Moves to the letter on this side in the spine, which must have one.
    #[inline(always)]
    fn shift(&mut self, side: Side) {
        let other = 1 - side;
        let mut last = self.runs.len() - 1;
        last -= usize::from(self.runs[last].goes(side));
        let Run { top, bottom, .. } = self.runs[last];
        let turn = self.form.last_pair(top, bottom, other);
        let part = self.form.pair(turn).parts[side];
        self.runs.truncate(last + 1);
        if turn != top {
            self.runs[last].bottom = turn;
            self.runs.push(Run::new(turn, part, side));
        } else if self.runs[last - 1].goes(side) {
            self.runs[last - 1].bottom = part;
            self.runs.pop();
        } else {
            self.runs[last] = Run::new(top, part, side);
        }
        self.descend(part, other);
    }

    #[inline(always)]
    fn down(&mut self, side: Side) -> bool {
        match self.letter.arguments[side] {
            Symbol::ABSENT => return false,
            Symbol::HOLE => self.shift(RIGHT),
            spine => self.enter(spine, side),
        }
        true
    }

    /// Moves to the parent in the binary tree, and tells which of its arguments was left.
    #[inline(always)]
    fn up(&mut self) -> Option<Side> {
        let mut last = self.runs.len() - 1;
        last -= usize::from(self.runs[last].goes(LEFT));
        let run = self.runs[last];
        if !run.begins_spine {
            self.shift(LEFT);
            return Some(Side::from(self.letter.arguments[RIGHT] == Symbol::HOLE));
        }
        self.letter = self.form.letter(self.runs[last.checked_sub(1)?].bottom);
        self.runs.truncate(last);
        Some(run.side.into())
    }
}

impl Steps for Walker<'_> {
    #[inline(always)]
    fn first_child(&mut self) -> bool {
        self.down(LEFT)
    }

    #[inline(always)]
    fn next_sibling(&mut self) -> bool {
        self.down(RIGHT)
    }

    /// The normal form has no edge to the parent, so this takes a step for each earlier sibling.
    #[inline(always)]
    fn parent(&mut self) -> bool {
        loop {
            match self.up() {
                Some(RIGHT) => {}
                other => return other.is_some(),
            }
        }
    }

    #[inline(always)]
    fn previous_sibling(&mut self) -> bool {
        match self.up() {
            Some(LEFT) => !self.down(LEFT),
            other => other.is_some(),
        }
    }

    #[inline(always)]
    fn kind(&self) -> NodeKind {
        self.letter.mark.kind()
    }
}
