//! The paper's own measure, the delay: how long the slowest step takes.
//!
//! One step is too short for a clock, so each sampled edge is crossed to and fro, and the time is
//! the mean of its two directions. The slowest edges are timed again, to tell them from noise.

use super::walks::{Outcome, SEED, STEPS, Walkable, step};
use crate::{Descent, Document};
use std::cell::RefCell;
use std::hint::black_box;
use std::time::{Duration, Instant};

const SAMPLED_NODES: u64 = 60_000;
/// Each heat times every edge so often, for so many laps, and keeps so many.
const HEATS: [(u32, u32, usize); 2] = [(3, 16, 3000), (6, 64, 60)];
const FINAL_LAPS: u32 = 500;

/// The pairs of steps that undo each other.
#[derive(Clone, Copy)]
enum Edge {
    FirstChild,
    NextSibling,
    LastChild,
}

/// All nodes of a small document. Getting to one costs the grammar's `height`, so a tall one gets few.
pub fn sample(nodes: u64, height: u32) -> Vec<u64> {
    let count = (SAMPLED_NODES * 100 / u64::from(height.max(100))).max(10);
    let mut random = fastrand::Rng::with_seed(SEED);
    match nodes <= count {
        true => (0..nodes).collect(),
        false => (0..count).map(|_| random.u64(..nodes)).collect(),
    }
}

#[inline(always)]
fn time<W>(walker: &mut W, laps: u32, lap: impl Fn(&mut W) -> bool) -> Option<f64> {
    lap(walker).then(|| {
        let started = Instant::now();
        (0..laps).for_each(|_| _ = lap(black_box(walker)));
        started.elapsed().as_secs_f64() * 1e9 / f64::from(2 * laps)
    })
}

/// Nanoseconds a step, if the walker's node has this edge.
#[inline(never)]
fn to_and_fro<W: Walkable>(walker: &mut W, edge: Edge, laps: u32) -> Option<f64> {
    match edge {
        Edge::FirstChild => time(walker, laps, |w| w.first_child() && black_box(w).parent()),
        Edge::LastChild => time(walker, laps, |w| w.last_child() && black_box(w).parent()),
        Edge::NextSibling => {
            time(walker, laps, |w| w.next_sibling() && black_box(w).previous_sibling())
        }
    }
}

/// Keeps the `kept` slowest of the edges that exist, each with the best of its times so far.
fn retime<W: Walkable>(walker: &mut W, edges: &mut Vec<(u64, Edge, f64)>, laps: u32, kept: usize) {
    edges.retain_mut(|(node, edge, best)| {
        walker.seek(*node);
        to_and_fro(walker, *edge, laps).map(|time| *best = best.min(time)).is_some()
    });
    edges.sort_by(|a, b| b.2.total_cmp(&a.2));
    edges.truncate(kept);
}

/// Finds the slowest edges of the sampled nodes. Each call of the result times them again and gives
/// the slowest, so that engines can take turns.
pub fn slowest_step<W: Walkable>(root: &W, sample: &[u64]) -> impl Fn() -> Outcome + use<W> {
    let kinds = [Edge::FirstChild, Edge::NextSibling, Edge::LastChild];
    let mut edges: Vec<(u64, Edge, f64)> =
        sample.iter().flat_map(|&node| kinds.map(|edge| (node, edge, f64::INFINITY))).collect();
    let mut walker = root.clone();
    for (runs, laps, kept) in HEATS {
        for run in 1..=runs {
            retime(&mut walker, &mut edges, laps, if run == runs { kept } else { usize::MAX });
        }
        edges.iter_mut().for_each(|(.., best)| *best = f64::INFINITY);
    }
    let finalists = RefCell::new((walker, edges));
    move || {
        let (walker, edges) = &mut *finalists.borrow_mut();
        retime(walker, edges, FINAL_LAPS, usize::MAX);
        let slowest = edges.first().map_or(0.0, |&(.., time)| time);
        Outcome { steps: 1000, trace: 0, time: Duration::from_secs_f64(slowest / 1e6) }
    }
}

/// How many levels of the derivation the steps from the sampled nodes cross: the mean and the most.
pub fn levels_crossed(document: &Document<Descent>, sample: &[u64]) -> (f64, usize) {
    let (mut cursor, mut crossed) = (document.cursor(), Vec::new());
    for (&node, direction) in sample.iter().flat_map(|node| (0..STEPS).map(move |n| (node, n))) {
        cursor.goto_index(node);
        let level = cursor.walker().map_or(0, |walker| walker.level());
        if step(&mut cursor, direction) {
            crossed.push(cursor.walker().map_or(0, |walker| walker.level()).abs_diff(level));
        }
    }
    let mean = crossed.iter().sum::<usize>() as f64 / crossed.len().max(1) as f64;
    (mean, crossed.into_iter().max().unwrap_or(0))
}
