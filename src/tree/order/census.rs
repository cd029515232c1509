//! Counting the nodes by a state that is handed on in document order, without visiting them all.
//!
//! A span that is entered twice in the same state and at the same depth holds the same nodes in the
//! same states. So one pass finds the distinct *instances* of spans, and a second hands down to each
//! how often it occurs.

use super::segments::Order;
use super::spans::{SpanId, Spans};
use crate::support::id::HashMap;
use crate::tree::LabelId;
use crate::{Error, Result};
use std::hash::{BuildHasher, Hash};
use std::ops::Range;

/// A grammar may have this many instances more than it has spans.
const MOST_INSTANCES: usize = 1 << 23;

/// The nodes of one label in one state.
pub(crate) struct LabelGroup<State> {
    pub state: State,
    pub label: LabelId,
    pub count: u64,
    /// The index of the first such node.
    pub first: u64,
}

/// A span, the state before it, and its depth.
type Instance<State> = (SpanId, State, u64);

type RecentStep<State> = ((State, LabelId, u64), State, usize);
const RECENT_STEPS: usize = 1 << 10;

struct SpanCensus<'a, State, Step> {
    table: &'a Spans,
    max_depth: u64,
    step: Step,
    /// Each instance comes after the instances that it contains.
    instances: Vec<Instance<State>>,
    /// For each instance, its place in that list and the state after it.
    known: HashMap<Instance<State>, (usize, State)>,
    groups: Vec<LabelGroup<State>>,
    group_places: HashMap<(State, LabelId), usize>,
    /// What `step` has given for some states, labels and depths, with the place of the group.
    recent: Vec<Option<RecentStep<State>>>,
}

impl Order {
    /// Groups the nodes down to `max_depth`, in the order of their first. `step` gives a node's state
    /// from that of the node before it, its label and its depth. That must depend only on the labels of
    /// the node and its ancestors, because each segment is counted by itself.
    pub fn census<State: Copy + Eq + Hash>(
        &self,
        start: State,
        max_depth: u64,
        mut step: impl FnMut(State, LabelId, u64) -> Result<State>,
    ) -> Result<Vec<LabelGroup<State>>> {
        let mut all: Vec<LabelGroup<State>> = Vec::new();
        let mut places = HashMap::default();
        for id in self.trunk().ids() {
            let segment = self.enter(id);
            self.check()?;
            let mut census = SpanCensus {
                table: &segment.spans,
                max_depth,
                step: &mut step,
                instances: Vec::new(),
                known: HashMap::default(),
                groups: Vec::new(),
                group_places: HashMap::default(),
                recent: vec![
                    None;
                    RECENT_STEPS.min(segment.spans.terminals.len().next_power_of_two())
                ],
            };
            census.find_instances((segment.spans.root, start, 0))?;
            census.count()?;
            let groups = census.groups;
            if self.trunk().is_one_segment() {
                return Ok(groups);
            }
            for group in groups {
                let place = *places.entry((group.state, group.label)).or_insert_with(|| {
                    let first = segment.placement.global(group.first);
                    all.push(LabelGroup { count: 0, first, ..group });
                    all.len() - 1
                });
                all[place].count += group.count;
            }
            let mut state = start;
            for (depth, node) in (0..=max_depth).zip(self.trunk().stand_ins(id)) {
                let label = self.trunk().node(node).raw.label();
                state = step(state, label, depth)?;
                all[places[&(state, label)]].count -= 1;
            }
        }
        Ok(all)
    }
}

impl<State: Copy + Eq + Hash, Step: FnMut(State, LabelId, u64) -> Result<State>>
    SpanCensus<'_, State, Step>
{
    /// Adds each node of a flat instance `times` to its group, and gives the state after them.
    fn add_nodes(&mut self, instance: Instance<State>, first: u64, times: u64) -> Result<State> {
        let (span, mut state, base) = instance;
        for (offset, part) in (0..).zip(self.table.spans[span.index()].parts()) {
            let label = self.table.terminals[part].label();
            let depth = base + u64::from(self.table.depths[part]);
            if depth > self.max_depth {
                continue;
            }
            let asked = (state, label, depth);
            let slot = self.known.hasher().hash_one(asked) as usize & (self.recent.len() - 1);
            let place;
            (_, state, place) = match self.recent[slot] {
                Some(recent) if recent.0 == asked => recent,
                _ => {
                    let state = (self.step)(state, label, depth)?;
                    let place = *self.group_places.entry((state, label)).or_insert_with(|| {
                        self.groups.push(LabelGroup {
                            state,
                            label,
                            count: 0,
                            first: first + offset,
                        });
                        self.groups.len() - 1
                    });
                    *self.recent[slot].insert((asked, state, place))
                }
            };
            self.groups[place].count += times;
        }
        Ok(state)
    }

    fn inner(&self, piece: usize, state: State, base: u64) -> Instance<State> {
        let (span, deeper) = self.table.piece(piece);
        (span, state, base + deeper)
    }

    fn end(&mut self, instance: Instance<State>, after: State) -> Result<()> {
        if self.instances.len() >= MOST_INSTANCES + self.table.spans.len() {
            let cause = "the grammar's rules occur below more than 2^23 different paths";
            return Err(Error::limit(cause));
        }
        self.known.insert(instance, (self.instances.len(), after));
        self.instances.push(instance);
        Ok(())
    }

    fn find_instances(&mut self, root: Instance<State>) -> Result<()> {
        let mut open: Vec<(Instance<State>, Range<usize>)> = Vec::new();
        let mut next = Some(root);
        let mut state = root.1;
        let mut position = 0;
        loop {
            if let Some(instance @ (id, _, depth)) = next.take() {
                let span = self.table.spans[id.index()];
                match self.known.get(&instance) {
                    Some(&(_, after)) => state = after,
                    None if depth > self.max_depth => {}
                    None if span.is_flat => {
                        state = self.add_nodes(instance, position, 1)?;
                        self.end(instance, state)?;
                    }
                    None => {
                        open.push((instance, span.parts()));
                        continue;
                    }
                }
                position += span.len;
            }
            let Some((instance, pieces)) = open.last_mut() else { return Ok(()) };
            let instance = *instance;
            next = pieces.next().map(|piece| self.inner(piece, state, instance.2));
            if next.is_none() {
                open.pop();
                self.end(instance, state)?;
            }
        }
    }

    fn count(&mut self) -> Result<()> {
        let mut times = vec![0; self.instances.len() - 1];
        times.push(1);
        while let Some((instance, occurrences)) = self.instances.pop().zip(times.pop()) {
            let (id, mut state, base) = instance;
            let span = self.table.spans[id.index()];
            if span.is_flat {
                // The first occurrence was counted when it was found.
                if occurrences > 1 {
                    self.add_nodes(instance, 0, occurrences - 1)?;
                }
                continue;
            }
            for piece in span.parts() {
                if let Some(&(place, after)) = self.known.get(&self.inner(piece, state, base)) {
                    times[place] += occurrences;
                    state = after;
                }
            }
        }
        Ok(())
    }
}
