//! A family of grammars in which one step crosses every level.

use super::rivals::{self, Rival};
use super::walks::{Outcome, Steps, race};
use crate::{Descent, Document, Engine, Input, Options, Result, Tableaux};
use std::fmt::Write;
use std::hint::black_box;
use std::time::{Duration, Instant};

pub const HEIGHTS: [usize; 7] = [10, 30, 100, 300, 1000, 3000, 10_000];

/// The grammar of this height whose rules have `rank` parameters, indexed without flattening.
///
/// At rank 1: `S -> r(Bh(z(_, _)), _)`, `Bi(y0) -> Bi-1(s(_, y0))`, `B1(y0) -> w(z(_, _), y0)`.
/// At a higher rank `r` is in a rule that passes all parameters on, which is the step's worst case.
pub fn document<E: Engine>(height: usize, rank: usize) -> Result<Document<E>> {
    let others: String = (1..rank).map(|n| format!(", y{n}")).collect();
    let mut text = match rank {
        1 => format!("S -> r(B{height}(z(_, _)), _)\n"),
        _ => {
            let leaves = vec!["z(_, _)"; rank].join(", ");
            format!("S -> T({leaves})\nT(y0{others}) -> q(r(B{height}(y0{others}), _), _)\n")
        }
    };
    for level in (2..=height).rev() {
        let _ = writeln!(text, "B{level}(y0{others}) -> B{}(s(_, y0){others})", level - 1);
    }
    let holders = (1..rank).fold("_".to_owned(), |rest, n| format!("h(y{n}, {rest})"));
    let _ = writeln!(text, "B1(y0{others}) -> w(z(_, {holders}), y0)");
    let input = Input::from_reader(text.as_bytes(), "tall.g", Options::new().flatten(false))?;
    Document::new(input.into_tree()?)
}

pub const STEPS_A_LAP: u64 = 4;

/// From `r` down to `w`'s child, which the lowest rule makes, and back.
#[inline(always)]
pub fn lap(walker: &mut impl Steps) -> bool {
    walker.first_child() & walker.first_child() & walker.parent() & walker.parent()
}

/// A run for a [`race`], which times laps from `r`.
fn laps(root: impl Steps, rank: usize) -> impl Fn() -> Outcome {
    const LAPS: u64 = 1000;
    let depth_of_r = if rank == 1 { 1 } else { 2 };
    move || {
        let mut walker = root.clone();
        (0..depth_of_r).for_each(|_| _ = walker.first_child());
        let started = Instant::now();
        let trace = (0..LAPS).map(|_| u64::from(lap(black_box(&mut walker)))).sum();
        Outcome { steps: LAPS * STEPS_A_LAP, trace, time: started.elapsed() }
    }
}

/// The engines that [`nanoseconds_a_step`] times.
pub const ENGINES: [&str; 4] = ["tableau", "naive", "normal_form", "top_dag"];

/// The time that one step takes in each of [`ENGINES`].
pub fn nanoseconds_a_step(height: usize, rank: usize) -> Result<[f64; 4]> {
    let tableaux = document::<Tableaux>(height, rank)?;
    let naive = document::<Descent>(height, rank)?;
    let form = rivals::normal_form(&tableaux)?;
    let dag = rivals::top_dag(&tableaux)?;
    let runs: [&dyn Fn() -> Outcome; 4] = [
        &laps(tableaux.cursor(), rank),
        &laps(naive.cursor(), rank),
        &laps(form.walker(), rank),
        &laps(dag.walker(), rank),
    ];
    let best = race(&runs, Duration::from_millis(150));
    Ok(std::array::from_fn(|engine| best[engine].nanoseconds_a_step()))
}
