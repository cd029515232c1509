//! A family of grammars in which one step crosses every level.

use super::walks::{Outcome, race};
use crate::{Cursor, Descent, Document, Engine, Input, Options, Result, Tableaux};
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
    Document::new(
        Input::from_reader(text.as_bytes(), "tall.g", Options::new().flatten(false))?
            .into_tree()?,
    )
}

pub const STEPS_A_LAP: u64 = 4;

/// From `r` down to `w`'s child, which the lowest rule makes, and back.
#[inline(always)]
pub fn lap<E: Engine>(cursor: &mut Cursor<E>) -> bool {
    cursor.goto_first_child()
        & cursor.goto_first_child()
        & cursor.goto_parent()
        & cursor.goto_parent()
}

fn laps<E: Engine>(document: &Document<E>) -> Outcome {
    const LAPS: u64 = 1000;
    let mut cursor = document.cursor();
    while cursor.name() != Some("r") && cursor.goto_first_child() {}
    let started = Instant::now();
    let trace = (0..LAPS).map(|_| u64::from(lap(black_box(&mut cursor)))).sum();
    Outcome { steps: LAPS * STEPS_A_LAP, trace, time: started.elapsed() }
}

/// The time a step of the tableaux, and that of naive descent.
pub fn nanoseconds_a_step(height: usize, rank: usize) -> Result<[f64; 2]> {
    let (tableaux, naive) =
        (document::<Tableaux>(height, rank)?, document::<Descent>(height, rank)?);
    let best = race(&[&|| laps(&tableaux), &|| laps(&naive)], Duration::from_millis(150));
    Ok([0, 1].map(|engine| best[engine].nanoseconds_a_step()))
}
