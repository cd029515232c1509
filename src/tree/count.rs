//! Questions that are answered rule by rule, with no index.

use super::order::body::{BodyItem, BodyWalk};
use super::{Form, Grammar, LabelId, Symbol};
use crate::hr::RuleId;
use crate::support::id::HashMap;

/// What the automaton knows on reaching a list of siblings. In state 0 it can select nothing more.
type State = u64;

/// A rule that is being run from some state.
struct Run {
    key: (RuleId, State),
    next: usize,
    /// The states of the terms to come, the next one last.
    pending: Vec<State>,
    count: u64,
    hole_states: Vec<State>,
}

/// Counts the selected nodes. `advance` says, for a node's state and label, whether the node is
/// selected and what state its children have.
///
/// Each rule is run once for each state that it is reached in.
pub(crate) fn count_matches(
    grammar: &Grammar,
    start: State,
    advance: impl Fn(State, LabelId) -> (bool, State),
) -> u64 {
    let begin = |key: (RuleId, State)| Run {
        key,
        next: grammar.range(key.0).start,
        pending: vec![key.1],
        count: 0,
        hole_states: Vec::new(),
    };
    let mut done: HashMap<(RuleId, State), (u64, Vec<State>)> = HashMap::default();
    let mut callers = Vec::new();
    let mut run = begin((grammar.start(), start));
    loop {
        let Some(state) = run.pending.pop() else {
            let Some(caller) = callers.pop() else { return run.count };
            let finished = std::mem::replace(&mut run, caller);
            done.insert(finished.key, (finished.count, finished.hole_states));
            continue;
        };
        match grammar.symbols[run.next].symbol() {
            Symbol::Parameter => run.hole_states.push(state),
            Symbol::Terminal(terminal) => {
                let (selected, below) = advance(state, terminal.label());
                run.count += u64::from(selected);
                let has_next = matches!(grammar.form, Form::Siblings) && terminal.has_next();
                run.pending.extend(has_next.then_some(state));
                (u32::from(has_next)..grammar.terminal_rank(terminal))
                    .for_each(|_| run.pending.push(below));
            }
            Symbol::Rule(callee) => {
                let Some((count, hole_states)) = done.get(&(callee, state)) else {
                    run.pending.push(state);
                    callers.push(std::mem::replace(&mut run, begin((callee, state))));
                    continue;
                };
                run.count += count;
                run.pending.extend(hole_states.iter().rev());
            }
        }
        run.next += 1;
    }
}

/// The first wanted label in document order.
pub(crate) fn first_label(grammar: &Grammar, wanted: impl Fn(LabelId) -> bool) -> Option<LabelId> {
    let wanted_at = |place: usize| match grammar.symbols[place].symbol() {
        Symbol::Terminal(terminal) => Some(terminal.label()).filter(|&label| wanted(label)),
        _ => None,
    };
    // It is nearly always among the terminals that the start rule begins with.
    let is_terminal =
        |&place: &usize| matches!(grammar.symbols[place].symbol(), Symbol::Terminal(_));
    if let Some(label) = grammar.range(grammar.start()).take_while(is_terminal).find_map(wanted_at)
    {
        return Some(label);
    }
    // For each rule, the first wanted label of each of its segments.
    let mut firsts: Vec<Vec<Option<LabelId>>> = Vec::new();
    let mut parts = BodyWalk::default();
    for rule in grammar.rules() {
        let (mut segments, mut first) = (Vec::new(), None);
        parts.for_each(grammar, rule, |part| match part {
            BodyItem::Node(place) => first = first.or(wanted_at(place)),
            BodyItem::Segment { callee, segment, .. } => {
                first = first.or(firsts[callee.index()][segment as usize])
            }
            BodyItem::Hole => segments.push(first.take()),
            BodyItem::End(_) => {}
        });
        segments.push(first);
        firsts.push(segments);
    }
    firsts[grammar.start().index()][0]
}
