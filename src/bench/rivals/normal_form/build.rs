//! From a grammar of any rank to the normal form, after Lohrey, Maneth and Schmidt-Schauß.
//!
//! A rule becomes a *skeleton*, which keeps only the terminals where the paths to its parameters part.
//! All between those is one symbol with one parameter, and a call fills in its rule's skeleton.

use super::forest::Forest;
use super::{LEFT, Letter, NormalForm, Pair, RIGHT, Symbol};
use crate::bench::rivals::Mark;
use crate::support::id::HashMap;
use crate::tree::{self, Grammar};
use crate::xml::Labels;

/// What a term of a right-hand side derives.
enum Term {
    Closed(Symbol),
    Open(Skeleton),
}

struct Skeleton {
    /// What lies above the fork, or above the one parameter.
    context: Option<Symbol>,
    fork: Option<Box<(Mark, [Skeleton; 2])>>,
}

#[derive(Default)]
struct FormBuilder {
    letters: Vec<Letter>,
    pairs: Vec<Pair>,
    known_letters: HashMap<Letter, Symbol>,
    known_pairs: HashMap<[Symbol; 2], Symbol>,
    edges: u64,
}

impl NormalForm {
    /// The grammar must be of first children and next siblings. O(size × rank).
    pub(crate) fn new(grammar: &Grammar, labels: &Labels) -> Self {
        let mut builder = FormBuilder::default();
        let mut rules = Vec::new();
        let mut terms = Vec::new();
        for rule in grammar.rules() {
            // Backwards, a symbol's arguments lie on the stack with the first on top.
            for symbol in grammar.body(rule).rev() {
                let term = match symbol {
                    tree::Symbol::Parameter => Term::Open(Skeleton { context: None, fork: None }),
                    tree::Symbol::Terminal(terminal) => {
                        let arguments = [terminal.has_child(), terminal.has_next()].map(|has| {
                            if has { pop(&mut terms) } else { Term::Closed(Symbol::ABSENT) }
                        });
                        builder.terminal(Mark::new(terminal.label(), labels), arguments)
                    }
                    tree::Symbol::Rule(callee) => match &rules[callee.index()] {
                        &Term::Closed(tree) => Term::Closed(tree),
                        Term::Open(skeleton) => builder.fill(skeleton, &mut terms),
                    },
                };
                terms.push(term);
            }
            rules.push(pop(&mut terms));
        }
        let Some(Term::Closed(start)) = rules.pop() else {
            unreachable!("the start has no parameter")
        };
        let FormBuilder { mut letters, mut pairs, edges, .. } = builder;
        letters.shrink_to_fit();
        pairs.shrink_to_fit();
        let forests = [LEFT, RIGHT].map(|side| Forest::new(letters.len(), &pairs, side));
        Self { letters, pairs, forests, start, edges }
    }
}

fn pop(terms: &mut Vec<Term>) -> Term {
    terms.pop().expect("a right-hand side is a term")
}

impl FormBuilder {
    fn letter(&mut self, mark: Mark, arguments: [Symbol; 2]) -> Symbol {
        let letter = Letter { mark, arguments };
        *self.known_letters.entry(letter).or_insert_with(|| {
            self.edges += arguments.iter().filter(|&&side| side != Symbol::ABSENT).count() as u64;
            self.letters.push(letter);
            Symbol((self.letters.len() - 1) as u32 | Symbol::LETTER)
        })
    }

    fn pair(&mut self, parts: [Symbol; 2], has_parameter: bool) -> Symbol {
        *self.known_pairs.entry(parts).or_insert_with(|| {
            let ends = [LEFT, RIGHT].map(|side| match parts[side] {
                letter if letter.is_letter() => letter,
                pair => self.pairs[pair.index()].ends[side],
            });
            self.edges += 1 + u64::from(has_parameter);
            self.pairs.push(Pair { parts, ends });
            Symbol((self.pairs.len() - 1) as u32)
        })
    }

    /// `context` with `term` in its hole.
    fn apply(&mut self, context: Symbol, term: Term) -> Term {
        match term {
            Term::Closed(tree) => Term::Closed(self.pair([context, tree], false)),
            Term::Open(Skeleton { context: inner, fork }) => {
                let context = inner.map_or(context, |inner| self.pair([context, inner], true));
                Term::Open(Skeleton { context: Some(context), fork })
            }
        }
    }

    fn terminal(&mut self, mark: Mark, arguments: [Term; 2]) -> Term {
        let (arguments, open) = match arguments {
            [Term::Closed(child), Term::Closed(next)] => {
                return Term::Closed(self.letter(mark, [child, next]));
            }
            [Term::Open(child), Term::Open(next)] => {
                let fork = Some(Box::new((mark, [child, next])));
                return Term::Open(Skeleton { context: None, fork });
            }
            [Term::Closed(child), next] => ([child, Symbol::HOLE], next),
            [child, Term::Closed(next)] => ([Symbol::HOLE, next], child),
        };
        let context = self.letter(mark, arguments);
        self.apply(context, open)
    }

    /// A skeleton with the topmost of `terms` as its arguments. It is no deeper than its rank.
    fn fill(&mut self, skeleton: &Skeleton, terms: &mut Vec<Term>) -> Term {
        let below = match skeleton.fork.as_deref() {
            None => pop(terms),
            Some((mark, sides)) => {
                let arguments = sides.each_ref().map(|side| self.fill(side, terms));
                self.terminal(*mark, arguments)
            }
        };
        match skeleton.context {
            Some(context) => self.apply(context, below),
            None => below,
        }
    }
}
