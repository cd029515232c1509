//! Questions that are answered rule by rule, with no index.

use super::{Form, Grammar, LabelId, Order, Symbol};
use crate::Result;
use crate::hr::RuleId;
use crate::support::id::HashMap;

/// What the automaton knows on reaching a list of siblings. In state 0 it can select nothing more.
type State = u64;

/// A rule that is being run from some state.
struct RuleRun {
    key: (RuleId, State),
    next: usize,
    /// The states of the terms to come, the next one last.
    pending: Vec<State>,
    count: u64,
    hole_states: Vec<State>,
}

impl Order {
    /// Counts the selected nodes. `advance` says, for a node's state and label, whether the node is
    /// selected and what state its children have.
    pub fn count_matches(
        &self,
        start: State,
        advance: impl Fn(State, LabelId) -> (bool, State),
    ) -> Result<u64> {
        let mut count = 0;
        for id in self.trunk().ids() {
            count += count_in(&self.grammar(id), start, &advance);
            self.check()?;
            let mut state = start;
            for node in self.trunk().stand_ins(id) {
                let is_selected;
                (is_selected, state) = advance(state, self.trunk().node(node).raw.label());
                count -= u64::from(is_selected);
            }
        }
        Ok(count)
    }
}

/// Each rule is run once for each state that it is reached in.
fn count_in(
    grammar: &Grammar,
    start: State,
    advance: impl Fn(State, LabelId) -> (bool, State),
) -> u64 {
    let begin = |key: (RuleId, State)| RuleRun {
        key,
        next: grammar.range(key.0).start,
        pending: vec![key.1],
        count: 0,
        hole_states: Vec::new(),
    };
    let mut done: HashMap<(RuleId, State), (u64, Vec<State>)> = HashMap::default();
    // By label, what `advance` last gave. A label mostly comes in one state.
    let mut recent = [None; 256];
    let mut advance = |state, label: LabelId| match &mut recent[label.index() % 256] {
        Some((asked, answer)) if *asked == (state, label) => *answer,
        other => other.insert(((state, label), advance(state, label))).1,
    };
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
