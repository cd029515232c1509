//! A tree grammar as bytes.
//!
//! A symbol is 0 for a parameter, then come the terminals and then the rules. Four more numbers
//! stand for the least label that has not come yet, so a run of new names is the same bytes again
//! and again.

use super::{Form, Grammar, LabelId, MAX_SYMBOLS, Symbol, Terminal};
use crate::hr::RuleId;
use crate::support::wire::{Bytes, put_len};
use crate::{Error, Result};

/// What a reader must know of some rules beforehand.
#[derive(Clone, Copy)]
pub(crate) struct Alphabet {
    /// Every label in the rules is below this.
    pub labels: usize,
    /// The labels below this have come in earlier segments, or are the root's. It is at most `labels`.
    pub first_new: usize,
    /// Whether the last rule is the start rule, as it is in a tree of one segment.
    pub has_start: bool,
}

impl Alphabet {
    /// The alphabet of a tree of one segment.
    pub fn of_whole(labels: usize) -> Self {
        Self { labels, first_new: 1, has_start: true }
    }
}

/// Follows the least label that no symbol has had.
struct Unseen {
    are_seen: Vec<bool>,
    least: u32,
}

impl Unseen {
    fn new(Alphabet { labels, first_new, .. }: Alphabet) -> Self {
        // One past the end stops the search.
        Self { are_seen: vec![false; labels + 1], least: first_new as u32 }
    }

    #[inline]
    fn see(&mut self, label: LabelId) {
        self.are_seen[label.index()] = true;
        while self.are_seen[self.least as usize] {
            self.least += 1;
        }
    }
}

impl Grammar {
    /// Writes the ranks of a ranked grammar's labels, and then the rules.
    pub fn write(&self, alphabet: Alphabet, out: &mut Vec<u8>) {
        let labels = alphabet.labels;
        if let Form::Ranked(ranks) = &self.form {
            // A reader takes no rank that the symbols could not fill, so an unused label gets 0.
            let mut written = vec![0; ranks.len()];
            self.labels().for_each(|label| written[label.index()] = ranks[label.index()]);
            written.into_iter().for_each(|rank| put_len(out, rank as usize));
        }
        put_len(out, self.rules.len());
        let mut unseen = Unseen::new(alphabet);
        for code in &self.symbols {
            let number = match code.symbol() {
                Symbol::Parameter => 0,
                Symbol::Terminal(terminal) if terminal.label().0 == unseen.least => {
                    1 + 4 * labels + self.rules.len() + terminal.0 as usize % 4
                }
                Symbol::Terminal(terminal) => 1 + terminal.0 as usize,
                Symbol::Rule(rule) => 1 + 4 * labels + rule.index(),
            };
            put_len(out, number);
            if let Symbol::Terminal(terminal) = code.symbol() {
                unseen.see(terminal.label());
            }
        }
    }

    /// Reads and checks a grammar. Only labels that `is_parent` may have children, and label 0 must
    /// be the root's and no other node's.
    pub fn read(
        bytes: &mut Bytes,
        alphabet: Alphabet,
        ranked: bool,
        is_parent: impl Fn(LabelId) -> bool,
    ) -> Result<Self> {
        let Alphabet { labels, has_start, .. } = alphabet;
        let mut grammar = Self::new(Form::Siblings);
        if ranked {
            let ranks = (0..labels).map(|_| Ok(bytes.count()? as u32));
            grammar.form = Form::Ranked(ranks.collect::<Result<_>>()?);
        }
        let rules = bytes.count()?;
        grammar.symbols.reserve(bytes.0.len().min(MAX_SYMBOLS));
        let fits = |grammar: &Self, terminal: Terminal| {
            (!terminal.has_child() || is_parent(terminal.label()))
                && (!ranked
                    || (!terminal.has_next()
                        && terminal.has_child() == (grammar.terminal_rank(terminal) > 0)))
        };
        let root = Terminal::new(LabelId(0), true, false);
        let mut unseen = Unseen::new(alphabet);
        for rule in 0..rules {
            let is_start = has_start && rule + 1 == rules;
            let mut missing = 1u64;
            let mut is_root = is_start;
            while missing > 0 {
                let bound =
                    1 + 4 * labels + rules + 4 * usize::from((unseen.least as usize) < labels);
                let symbol = match bytes.below(bound, "a symbol")?.checked_sub(1) {
                    None => Symbol::Parameter,
                    Some(code) if code < 4 * labels => Symbol::Terminal(Terminal(code as u32)),
                    Some(code) => match (code - 4 * labels).checked_sub(rules) {
                        None => Symbol::Rule(RuleId::new(code - 4 * labels)),
                        Some(flags) => Symbol::Terminal(Terminal(4 * unseen.least + flags as u32)),
                    },
                };
                if let Symbol::Terminal(terminal) = symbol {
                    unseen.see(terminal.label());
                }
                let is_valid = match symbol {
                    Symbol::Terminal(terminal) if !fits(&grammar, terminal) => false,
                    Symbol::Terminal(terminal) if is_root => terminal == root,
                    Symbol::Terminal(terminal) => terminal.label() != root.label(),
                    Symbol::Rule(callee) => !is_root && callee.index() < rule,
                    Symbol::Parameter => !is_start,
                };
                if !is_valid {
                    let cause = format!("rule {rule} has a symbol where it cannot be");
                    return Err(Error::damaged(cause));
                }
                missing = missing - 1 + u64::from(grammar.symbol_rank(symbol));
                is_root = false;
                grammar.push(symbol);
            }
            grammar.end_rule()?;
        }
        if rules == 0 && has_start {
            return Err(Error::damaged("the grammar has no rules"));
        }
        grammar.shrink_to_fit();
        Ok(grammar)
    }
}
