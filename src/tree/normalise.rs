//! From rules as people write them to a [`Grammar`]: no empty trees, no unused or reordered
//! parameters, no rule that only hands an argument on.
//!
//! A terminal records which of its arguments are empty, so a rule gets one version for each set of
//! empty arguments that it is called with.

use super::compress::inline;
use super::{Form, Grammar, LabelId, Symbol, Terminal};
use crate::hr::RuleId;
use crate::support::id::HashMap;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) enum Written {
    Terminal(LabelId),
    Rule(RuleId),
    Parameter(u32),
    Empty,
}

pub(super) struct WrittenRule {
    pub rank: u32,
    /// In preorder, with every rank checked.
    pub term: Vec<Written>,
}

/// A written rule, and which of its arguments are present.
type Version = (RuleId, Vec<bool>);

/// What a [`Version`] derives.
enum Meaning {
    Empty,
    Argument(u32),
    /// A rule of the result, and the written arguments that it takes, in its order.
    Rule(RuleId, Vec<u32>),
}

/// A term under construction: its place in `Evaluation::nodes`, or `None` for the empty tree.
type Term = Option<usize>;

struct TermNode {
    symbol: Symbol,
    /// For a parameter, which written one it is.
    parameter: u32,
    first_argument: Term,
    next_argument: Term,
}

/// The evaluation of one version, from the last symbol of its term to the first.
struct Evaluation {
    version: Version,
    left: usize,
    /// The terms evaluated so far, the leftmost last.
    values: Vec<Term>,
    nodes: Vec<TermNode>,
}

impl Evaluation {
    fn new(rules: &[WrittenRule], version: Version) -> Self {
        let left = rules[version.0.index()].term.len();
        Self { version, left, values: Vec::new(), nodes: Vec::new() }
    }

    /// The arguments of a symbol of this rank, the last one first.
    fn take(&mut self, rank: u32) -> Vec<Term> {
        self.values.split_off(self.values.len() - rank as usize)
    }

    fn node(
        &mut self,
        symbol: Symbol,
        parameter: u32,
        last_first: impl Iterator<Item = Term>,
    ) -> Term {
        let mut first_argument = None;
        for argument in last_first.flatten() {
            self.nodes[argument].next_argument = first_argument;
            first_argument = Some(argument);
        }
        self.nodes.push(TermNode { symbol, parameter, first_argument, next_argument: None });
        Some(self.nodes.len() - 1)
    }

    /// Goes on until the term is done, or a version is needed that has no meaning yet.
    fn run(
        &mut self,
        rules: &[WrittenRule],
        form: &Form,
        meanings: &HashMap<Version, Meaning>,
    ) -> Option<Version> {
        while self.left > 0 {
            let value = match rules[self.version.0.index()].term[self.left - 1] {
                Written::Empty => None,
                Written::Parameter(n) if !self.version.1[n as usize] => None,
                Written::Parameter(n) => self.node(Symbol::Parameter, n, std::iter::empty()),
                Written::Terminal(label) => {
                    let arguments = match form {
                        Form::Siblings => self.take(2),
                        Form::Ranked(ranks) => self.take(ranks[label.index()]),
                    };
                    let terminal = match form {
                        Form::Siblings => {
                            Terminal::new(label, arguments[1].is_some(), arguments[0].is_some())
                        }
                        Form::Ranked(_) => Terminal::new(label, !arguments.is_empty(), false),
                    };
                    self.node(Symbol::Terminal(terminal), 0, arguments.into_iter())
                }
                Written::Rule(callee) => {
                    let rank = rules[callee.index()].rank;
                    let present = self.values.iter().rev().take(rank as usize).map(Option::is_some);
                    let version = (callee, present.collect());
                    let Some(meaning) = meanings.get(&version) else { return Some(version) };
                    let arguments = self.take(rank);
                    let argument = |&n: &u32| arguments[(rank - 1 - n) as usize];
                    match meaning {
                        Meaning::Empty => None,
                        Meaning::Argument(n) => argument(n),
                        Meaning::Rule(rule, taken) => {
                            self.node(Symbol::Rule(*rule), 0, taken.iter().rev().map(argument))
                        }
                    }
                }
            };
            self.values.push(value);
            self.left -= 1;
        }
        None
    }

    /// Appends the term at `root` to the grammar's open rule, and gives the parameters met.
    fn write(&self, root: usize, grammar: &mut Grammar) -> Vec<u32> {
        let mut pending = vec![root];
        let mut parameters = Vec::new();
        while let Some(node) = pending.pop().map(|place| &self.nodes[place]) {
            grammar.push(node.symbol);
            parameters.extend((node.symbol == Symbol::Parameter).then_some(node.parameter));
            pending.extend(node.next_argument.into_iter().chain(node.first_argument));
        }
        parameters
    }
}

/// The grammar of the first rule's tree below a root with label 0, unless that tree is empty.
pub(super) fn normalise(rules: &[WrittenRule], form: Form) -> Result<Option<Grammar>> {
    let written: usize = rules.iter().map(|rule| rule.term.len()).sum();
    let mut room = (16 * written).max(1 << 22);
    let mut grammar = Grammar::new(form);
    let mut meanings: HashMap<Version, Meaning> = HashMap::default();
    let mut callers = Vec::new();
    let mut evaluation = Evaluation::new(rules, (RuleId(0), Vec::new()));
    loop {
        if let Some(needed) = evaluation.run(rules, &grammar.form, &meanings) {
            let cost = rules[needed.0.index()].term.len() + needed.1.len();
            room = room.checked_sub(cost).ok_or_else(|| {
                Error::limit("the rules are called with too many different sets of empty arguments")
            })?;
            callers.push(std::mem::replace(&mut evaluation, Evaluation::new(rules, needed)));
            continue;
        }
        let root = evaluation.values.pop().flatten();
        let Some(caller) = callers.pop() else {
            let Some(root) = root else { return Ok(None) };
            grammar.push(Symbol::Terminal(Terminal::new(LabelId(0), true, false)));
            evaluation.write(root, &mut grammar);
            grammar.end_rule()?;
            return Ok(Some(inline::drop_unused(&grammar)?));
        };
        let meaning = match root {
            None => Meaning::Empty,
            Some(root) if evaluation.nodes[root].symbol == Symbol::Parameter => {
                Meaning::Argument(evaluation.nodes[root].parameter)
            }
            Some(root) => {
                let taken = evaluation.write(root, &mut grammar);
                Meaning::Rule(grammar.end_rule()?, taken)
            }
        };
        meanings.insert(std::mem::replace(&mut evaluation, caller).version, meaning);
    }
}
