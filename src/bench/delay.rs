//! The paper's own measure, the delay: how long the slowest step takes.
//!
//! One step is too short for a clock, so each sampled edge is crossed to and fro, and the time is
//! the mean of its two directions. The slowest edges are timed again, to tell them from noise.

use super::walks::{Outcome, SEED, STEPS, Steps, Walkable, next_in_order, step};
use crate::{Descent, Document};
use std::cell::RefCell;
use std::hint::black_box;
use std::time::{Duration, Instant};

const SAMPLED_NODES: u64 = 60_000;
const FIRST_NODES: u64 = 5;
/// For each heat: how often it times every edge, the laps of one timing, and how many edges go on.
const HEATS: [(u32, u32, usize); 2] = [(3, 16, 3000), (6, 64, 60)];
const FINAL_LAPS: u32 = 500;

/// Times a pair of steps that undo each other, for so many laps. It gives the nanoseconds of one step, or
/// `None` if the walker's node lacks that edge.
type Edge<W> = fn(&mut W, u32) -> Option<f64>;

/// The nodes to time: all of a small document. Seeking costs the grammar's `height`, so a tall one gets few.
/// The first nodes are always among them: there a step may descend through every level, and nowhere else.
pub fn sample(nodes: u64, height: u32) -> Vec<u64> {
    let count = (SAMPLED_NODES * 100 / u64::from(height.max(100))).max(2 * FIRST_NODES);
    let mut random = fastrand::Rng::with_seed(SEED);
    if nodes <= count {
        return (0..nodes).collect();
    }
    (0..FIRST_NODES).chain((FIRST_NODES..count).map(|_| random.u64(..nodes))).collect()
}

#[inline(always)]
fn time<W>(walker: &mut W, laps: u32, lap: impl Fn(&mut W) -> bool) -> Option<f64> {
    lap(walker).then(|| {
        let started = Instant::now();
        (0..laps).for_each(|_| _ = lap(black_box(walker)));
        started.elapsed().as_secs_f64() * 1e9 / f64::from(2 * laps)
    })
}

#[inline(never)]
fn to_first_child<W: Steps>(walker: &mut W, laps: u32) -> Option<f64> {
    time(walker, laps, |w| w.first_child() && black_box(w).parent())
}

#[inline(never)]
fn to_next_sibling<W: Steps>(walker: &mut W, laps: u32) -> Option<f64> {
    time(walker, laps, |w| w.next_sibling() && black_box(w).previous_sibling())
}

#[inline(never)]
fn to_last_child<W: Walkable>(walker: &mut W, laps: u32) -> Option<f64> {
    time(walker, laps, |w| w.last_child() && black_box(w).parent())
}

/// An edge of the node at an index, with the best of its times so far.
struct Timed<W> {
    node: u64,
    edge: Edge<W>,
    best: f64,
}

/// Finds the slowest edges of the sampled nodes. Each call of the result times them again and gives
/// the slowest, so that engines can take turns.
pub fn slowest_step<W: Walkable>(root: &W, sample: &[u64]) -> impl Fn() -> Outcome + use<W> {
    let edges = [to_first_child, to_next_sibling, to_last_child];
    slowest_of(root, sample, &edges, |walker, _, to| walker.seek(to))
}

/// Like [`slowest_step`], but without the edges to last children, and for a walker that cannot seek and so
/// walks to the sampled nodes.
pub fn slowest_binary_step<W: Steps>(root: &W, sample: &[u64]) -> impl Fn() -> Outcome + use<W> {
    let advance = |walker: &mut W, from, to| (from..to).for_each(|_| _ = next_in_order(walker));
    slowest_of(root, sample, &[to_first_child, to_next_sibling], advance)
}

/// `advance` takes a walker from one index to another that is no lower.
fn slowest_of<W: Steps>(
    root: &W,
    sample: &[u64],
    edges: &[Edge<W>],
    advance: fn(&mut W, u64, u64),
) -> impl Fn() -> Outcome + use<W> {
    let untimed =
        |&node: &u64| edges.iter().map(move |&edge| Timed { node, edge, best: f64::INFINITY });
    let mut timed: Vec<Timed<W>> = sample.iter().flat_map(untimed).collect();
    let visit_in_order =
        |timed: &mut Vec<Timed<W>>, visit: &mut dyn FnMut(&mut W, &mut Timed<W>) -> bool| {
            let mut walker = root.clone();
            let mut at = 0;
            timed.sort_by_key(|timing| timing.node);
            timed.retain_mut(|timing| {
                advance(&mut walker, std::mem::replace(&mut at, timing.node), timing.node);
                visit(&mut walker, timing)
            });
        };
    for (runs, laps, kept) in HEATS {
        for _ in 0..runs {
            visit_in_order(&mut timed, &mut |walker, timing| {
                (timing.edge)(walker, laps)
                    .map(|time| timing.best = timing.best.min(time))
                    .is_some()
            });
        }
        timed.sort_by(|a, b| b.best.total_cmp(&a.best));
        timed.truncate(kept);
        timed.iter_mut().for_each(|timing| timing.best = f64::INFINITY);
    }
    let mut walkers = Vec::new();
    visit_in_order(&mut timed, &mut |walker, _| {
        walkers.push(walker.clone());
        true
    });
    let finalists = RefCell::new((timed, walkers));
    move || {
        let (timed, walkers) = &mut *finalists.borrow_mut();
        let mut slowest = 0.0f64;
        for (timing, walker) in timed.iter_mut().zip(walkers) {
            timing.best =
                (timing.edge)(walker, FINAL_LAPS).map_or(timing.best, |time| timing.best.min(time));
            slowest = slowest.max(timing.best);
        }
        Outcome { steps: 1000, trace: 0, time: Duration::from_secs_f64(slowest / 1e6) }
    }
}

/// How many levels of the derivation the steps from the sampled nodes cross: the mean and the most.
pub fn levels_crossed(document: &Document<Descent>, sample: &[u64]) -> (f64, usize) {
    let mut cursor = document.cursor();
    let mut crossed = Vec::new();
    for (&node, direction) in sample.iter().flat_map(|node| (0..STEPS).map(move |n| (node, n))) {
        cursor.goto_index(node);
        let level = cursor.derivation().level();
        if step(&mut cursor, direction) {
            crossed.push(cursor.derivation().level().abs_diff(level));
        }
    }
    let mean = crossed.iter().sum::<usize>() as f64 / crossed.len().max(1) as f64;
    (mean, crossed.into_iter().max().unwrap_or(0))
}
