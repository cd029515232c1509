//! Replacing calls by right-hand sides: pruning for the file, flattening for the index.

use crate::Result;
use crate::hr::RuleId;
use crate::tree::{Grammar, Symbol};

/// A rule is flattened if it is entered this often. Its instances are disjoint, so all flat bodies
/// together hold at most one node in this many.
const FLAT_USES: u64 = 8;
/// The most nodes that a flat body holds.
const FLAT_NODES: u64 = 1024;
/// Rules this small are inlined: a call takes nearly as much index, and steps across it cost more.
const TINY_NODES: u64 = 6;

/// What becomes of a rule.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    /// Its calls are replaced by its body.
    Inline,
    Keep,
    /// It is kept with a body of terminals only.
    Flatten,
}

/// An inlined call that is being copied.
struct OpenCall {
    next: u32,
    caller: u32,
}

/// Asks for so many whole terms from an instance.
struct Request {
    instance: u32,
    terms: u32,
    /// This request and the earlier ones need no instance past this.
    last_needed: u32,
}

fn rewrite(grammar: &Grammar, fates: &[Fate]) -> Result<Grammar> {
    let mut result = Grammar::new(grammar.form.clone());
    result.symbols.reserve(grammar.symbols.len());
    let mut renamed = vec![RuleId(0); fates.len()];
    let mut instances: Vec<OpenCall> = Vec::new();
    let mut requests: Vec<Request> = Vec::new();
    for rule in grammar.rules().filter(|rule| fates[rule.index()] != Fate::Inline) {
        let flat = fates[rule.index()] == Fate::Flatten;
        instances.clear();
        instances.push(OpenCall { next: grammar.range(rule).start as u32, caller: 0 });
        requests.push(Request { instance: 0, terms: 1, last_needed: 0 });
        while let Some(Request { instance: mut current, mut terms, .. }) = requests.pop() {
            while terms > 0 {
                let last_needed = requests.last().map_or(0, |last| last.last_needed).max(current);
                let instance = &mut instances[current as usize];
                let symbol = grammar.symbols[instance.next as usize].symbol();
                instance.next += 1;
                terms -= 1;
                let source = match symbol {
                    Symbol::Parameter if current != 0 => instance.caller,
                    Symbol::Rule(callee) if flat || fates[callee.index()] == Fate::Inline => {
                        // A start rule has millions of calls, so those that have ended must go.
                        instances.truncate(last_needed as usize + 1);
                        let next = grammar.range(callee).start as u32;
                        instances.push(OpenCall { next, caller: current });
                        last_needed + 1
                    }
                    _ => {
                        terms += grammar.symbol_rank(symbol);
                        result.push(match symbol {
                            Symbol::Rule(callee) => Symbol::Rule(renamed[callee.index()]),
                            other => other,
                        });
                        continue;
                    }
                };
                if terms > 0 {
                    requests.push(Request { instance: current, terms, last_needed });
                }
                current = source;
                terms = 1;
            }
        }
        renamed[rule.index()] = result.end_rule()?;
    }
    result.shrink_to_fit();
    Ok(result)
}

/// Whether the rule is among the last `roots` rules, which are called from outside.
fn is_root(grammar: &Grammar, rule: RuleId, roots: usize) -> bool {
    rule.index() + roots >= grammar.rules.len()
}

/// How often each rule is called by the rules that the roots need.
fn references(grammar: &Grammar, roots: usize) -> Vec<u64> {
    let mut references = vec![0; grammar.rules.len()];
    for rule in grammar.rules().rev() {
        if is_root(grammar, rule, roots) || references[rule.index()] > 0 {
            grammar.callees(rule).for_each(|callee| references[callee.index()] += 1);
        }
    }
    references
}

/// Inlines the rules that are no roots and for which `inlined` holds, given how often each is called.
fn inline_where(
    grammar: &Grammar,
    roots: usize,
    mut inlined: impl FnMut(RuleId, u64) -> bool,
) -> Result<Grammar> {
    let mut fates = vec![Fate::Keep; grammar.rules.len()];
    for (rule, references) in grammar.rules().zip(references(grammar, roots)) {
        if !is_root(grammar, rule, roots) && inlined(rule, references) {
            fates[rule.index()] = Fate::Inline;
        }
    }
    rewrite(grammar, &fates)
}

pub(crate) fn drop_unused(grammar: &Grammar) -> Result<Grammar> {
    inline_where(grammar, 1, |_, references| references == 0)
}

/// Inlines the rules that save no edges, and those past the rank bound. The last `roots` rules stay.
pub(crate) fn prune(mut grammar: Grammar, roots: usize, max_rank: u32) -> Result<Grammar> {
    grammar = inline_where(&grammar, roots, |rule, _| grammar.rank(rule) > max_rank)?;
    grammar = inline_where(&grammar, roots, |_, references| references <= 1)?;
    // The edges that a call of each rule will add to its caller.
    let mut growth = vec![0u64; grammar.rules.len()];
    inline_where(&grammar, roots, |rule, references| {
        let from_callees: u64 = grammar.callees(rule).map(|callee| growth[callee.index()]).sum();
        let edges = grammar.range(rule).len() as u64 - 1 + from_callees;
        let saved_by_call = edges - u64::from(grammar.rank(rule));
        let useless = references * saved_by_call <= edges;
        growth[rule.index()] = if useless { saved_by_call } else { 0 };
        useless
    })
}

/// Gives the most used rules bodies of terminals only, so that most steps stay within one rule.
pub(crate) fn flatten(grammar: &Grammar) -> Result<Grammar> {
    // A tiny grammar may derive so much that every rule qualifies.
    let mut room = (8 * grammar.symbols.len() as u64).max(1 << 14);
    let mut uses = vec![0u64; grammar.rules.len()];
    let mut fates = vec![Fate::Inline; grammar.rules.len()];
    uses[grammar.start().index()] = 1;
    for rule in grammar.rules().rev() {
        let used = uses[rule.index()];
        let size = grammar.size(rule);
        // Copying passes every level, so a long chain of renamings is better left alone.
        let shallow = u64::from(grammar.rules[rule.index()].height / 2) <= size;
        if used == 0 || (size <= TINY_NODES && shallow && rule != grammar.start()) {
            grammar.callees(rule).for_each(|callee| uses[callee.index()] += used);
        } else if used >= FLAT_USES && size <= FLAT_NODES.min(room) && shallow {
            room -= size;
            fates[rule.index()] = Fate::Flatten;
        } else {
            fates[rule.index()] = Fate::Keep;
            grammar.callees(rule).for_each(|callee| uses[callee.index()] += used);
        }
    }
    rewrite(grammar, &fates)
}
