//! The walks that are timed, over anything that steps.

use super::dom;
use crate::{Cursor, Document, Engine, Node, NodeKind};
use std::hint::black_box;
use std::time::{Duration, Instant};

/// A random walk takes this many steps from each starting node. A longer one drifts to the root.
pub const BURST: usize = 64;
/// So many walkers are put on their starting nodes between two readings of the clock.
const WALKERS: usize = 64;
pub(super) const SEED: u64 = 0x6772_616d;

/// What every contestant can do.
pub trait Steps: Clone {
    fn first_child(&mut self) -> bool;
    fn next_sibling(&mut self) -> bool;
    fn parent(&mut self) -> bool;
    fn previous_sibling(&mut self) -> bool;
    fn kind(&self) -> NodeKind;
}

/// What a random walk needs besides [`Steps`].
pub trait Walkable: Steps {
    fn last_child(&mut self) -> bool;
    fn seek(&mut self, index: u64);
    fn index(&self) -> u64;
}

impl<E: Engine> Steps for Cursor<'_, E> {
    #[inline(always)]
    fn first_child(&mut self) -> bool {
        self.goto_first_child()
    }
    #[inline(always)]
    fn next_sibling(&mut self) -> bool {
        self.goto_next_sibling()
    }
    #[inline(always)]
    fn parent(&mut self) -> bool {
        self.goto_parent()
    }
    #[inline(always)]
    fn previous_sibling(&mut self) -> bool {
        self.goto_previous_sibling()
    }
    #[inline(always)]
    fn kind(&self) -> NodeKind {
        Cursor::kind(self)
    }
}

impl<E: Engine> Walkable for Cursor<'_, E> {
    #[inline(always)]
    fn last_child(&mut self) -> bool {
        self.goto_last_child()
    }
    fn seek(&mut self, index: u64) {
        self.goto_index(index);
    }
    fn index(&self) -> u64 {
        Cursor::index(self)
    }
}

/// Moves `at` to `target`, if there is one.
#[inline(always)]
pub fn goto<T>(at: &mut T, target: Option<T>) -> bool {
    target.map(|target| *at = target).is_some()
}

/// Implements [`Steps`] for a type of node whose moves give another node, as ours and roxmltree's do.
macro_rules! steps_of_node {
    ($node:ty, $kind:path) => {
        impl Steps for $node {
            #[inline(always)]
            fn first_child(&mut self) -> bool {
                goto(self, <$node>::first_child(self))
            }
            #[inline(always)]
            fn next_sibling(&mut self) -> bool {
                goto(self, <$node>::next_sibling(self))
            }
            #[inline(always)]
            fn parent(&mut self) -> bool {
                goto(self, <$node>::parent(self))
            }
            #[inline(always)]
            fn previous_sibling(&mut self) -> bool {
                goto(self, self.prev_sibling())
            }
            #[inline(always)]
            fn kind(&self) -> NodeKind {
                $kind(self)
            }
        }
    };
}
steps_of_node!(Node<'_>, Node::kind);
steps_of_node!(roxmltree::Node<'_, '_>, dom::kind);

impl Walkable for roxmltree::Node<'_, '_> {
    #[inline(always)]
    fn last_child(&mut self) -> bool {
        goto(self, roxmltree::Node::last_child(self))
    }
    fn seek(&mut self, index: u64) {
        goto(self, self.document().get_node(roxmltree::NodeId::new(index as u32)));
    }
    fn index(&self) -> u64 {
        self.id().get().into()
    }
}

/// What a walk did. Two engines that agree have the same steps and the same trace.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub steps: u64,
    pub trace: u64,
    pub time: Duration,
}

impl Outcome {
    pub fn nanoseconds_a_step(&self) -> f64 {
        self.time.as_secs_f64() * 1e9 / self.steps.max(1) as f64
    }
}

#[inline(always)]
pub fn mix(trace: u64, value: u64) -> u64 {
    trace.rotate_left(7).wrapping_add(value)
}

/// Moves to the next node in document order, or to the root after the last.
#[inline(always)]
pub fn next_in_order(walker: &mut impl Steps) -> bool {
    if !walker.first_child() {
        while !walker.next_sibling() {
            if !walker.parent() {
                return false;
            }
        }
    }
    true
}

/// Visits up to `max_nodes` nodes in document order, tracing what `read` says of each. Only steps
/// that move are counted, though those that fail are timed too.
#[inline(never)]
pub fn full_walk<W: Steps>(root: &W, max_nodes: u64, read: impl Fn(&W) -> u64) -> Outcome {
    let mut walker = root.clone();
    let mut trace = 0;
    let mut left = max_nodes;
    let mut climbs = 0;
    let started = Instant::now();
    'walk: while left > 0 {
        trace = mix(trace, read(&walker));
        left -= 1;
        if !walker.first_child() {
            while !walker.next_sibling() {
                if !walker.parent() {
                    break 'walk;
                }
                climbs += 1;
            }
        }
    }
    let trace = black_box(trace);
    Outcome { steps: max_nodes - left - 1 + climbs, trace, time: started.elapsed() }
}

/// Seeded starting points, spread evenly over the document, and the steps to try from each.
pub struct Script {
    starts: Vec<u64>,
    steps: Vec<u32>,
}

impl Script {
    /// Getting to a start costs the grammar's `height`, so a tall one gets fewer.
    pub fn new(nodes: u64, directions: u32, height: u32) -> Self {
        let rounds = (12_800 / height.max(100) as usize).max(1);
        let mut random = fastrand::Rng::with_seed(SEED);
        let starts: Vec<u64> = (0..rounds * WALKERS).map(|_| random.u64(..nodes)).collect();
        let steps = (0..starts.len() * BURST).map(|_| random.u32(..directions)).collect();
        Self { starts, steps }
    }

    /// Runs the script. Only `burst` is timed: not getting to the start, nor tracing where it ends.
    pub fn run<W: Clone>(
        &self,
        root: &W,
        seek: impl Fn(&mut W, u64),
        burst: impl Fn(&mut W, &[u32]) -> u64,
        position: impl Fn(&W) -> u64,
    ) -> Outcome {
        let mut walkers = vec![root.clone(); WALKERS];
        let mut outcome = Outcome::default();
        for (starts, steps) in self.starts.chunks(WALKERS).zip(self.steps.chunks(WALKERS * BURST)) {
            walkers.iter_mut().zip(starts).for_each(|(walker, &start)| seek(walker, start));
            let started = Instant::now();
            for (walker, steps) in walkers.iter_mut().zip(steps.chunks(BURST)) {
                outcome.trace = black_box(mix(outcome.trace, burst(walker, steps)));
            }
            outcome.time += started.elapsed();
            outcome.trace = walkers.iter().map(&position).fold(outcome.trace, mix);
        }
        Outcome { steps: self.steps.len() as u64, ..outcome }
    }
}

/// How many steps [`step`] knows.
pub const STEPS: u32 = 5;

#[inline(always)]
pub fn step(walker: &mut impl Walkable, direction: u32) -> bool {
    match direction {
        0 => walker.first_child(),
        1 => walker.next_sibling(),
        2 => walker.parent(),
        3 => walker.previous_sibling(),
        _ => walker.last_child(),
    }
}

#[inline(never)]
fn tree_burst<W: Walkable>(walker: &mut W, steps: &[u32]) -> u64 {
    steps.iter().fold(0, |trace, &direction| {
        step(walker, direction);
        mix(trace, walker.kind() as u64)
    })
}

/// Tries the five steps at random, reading the kind after each. Every try counts as a step.
pub fn random_walk<W: Walkable>(root: &W, script: &Script) -> Outcome {
    let seek = |walker: &mut W, index| {
        walker.seek(index);
        // Our seek brings the node into the cache, so everyone's does.
        black_box(walker.kind());
    };
    script.run(root, seek, tree_burst, W::index)
}

/// The fastest of several runs of each contestant. They take turns, so that noise hits them alike.
pub fn race(contestants: &[&dyn Fn() -> Outcome], budget: Duration) -> Vec<Outcome> {
    let started = Instant::now();
    let mut best: Vec<Outcome> = contestants.iter().map(|run| run()).collect();
    for round in 0..1000 {
        if round >= 2 && started.elapsed() > budget {
            break;
        }
        for (best, run) in best.iter_mut().zip(contestants) {
            *best = std::cmp::min_by_key(*best, run(), |outcome| outcome.time);
        }
    }
    best
}

/// Builds the index of every segment with its tables for seeking, so that no timed step has to.
pub fn build_all<E: Engine>(document: &Document<E>) -> crate::Result<()> {
    document.build_index()?;
    let trunk = document.tree.order().trunk();
    let mut cursor = document.cursor();
    trunk.ids().for_each(|id| _ = cursor.goto_index(trunk.segment(id).nodes.start));
    Ok(())
}
