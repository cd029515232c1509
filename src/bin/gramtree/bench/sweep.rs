//! Time a step against height and against rank.

use super::tall;
use super::walks::{Outcome, race};
use crate::failure::Result;
use crate::output::json_line;
use gramtree::{Descent, Document, Engine, Tableaux};
use serde_json::json;
use std::hint::black_box;
use std::io::Write;
use std::time::{Duration, Instant};

const HEIGHTS: [usize; 7] = [10, 30, 100, 300, 1000, 3000, 10_000];
const RANKS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const HEIGHT_FOR_RANKS: usize = 100;

fn laps<E: Engine>(document: &Document<E>) -> Outcome {
    const LAPS: u64 = 1000;
    let mut cursor = document.cursor();
    cursor.goto_first_child();
    let started = Instant::now();
    let trace = (0..LAPS).map(|_| u64::from(tall::lap(black_box(&mut cursor)))).sum();
    Outcome { steps: LAPS * tall::STEPS_A_LAP, trace, time: started.elapsed() }
}

pub fn run(json: bool, out: &mut dyn Write) -> Result {
    let series = [
        ("height", HEIGHTS.map(|h| (h, 1)).to_vec()),
        ("rank", RANKS.map(|k| (HEIGHT_FOR_RANKS, k)).to_vec()),
    ];
    let mut report = json!({});
    for (varied, points) in series {
        let mut rows = Vec::new();
        if !json {
            writeln!(
                out,
                "ns a step, by {varied}\n{:>8} {:>5} {:>10} {:>10} {:>14}",
                "height", "rank", "tableau", "naive", "naive/tableau"
            )?;
        }
        for (height, rank) in points {
            let documents = (
                tall::document::<Tableaux>(height, rank)?,
                tall::document::<Descent>(height, rank)?,
            );
            let best =
                race(&[&|| laps(&documents.0), &|| laps(&documents.1)], Duration::from_millis(150));
            let [tableau, naive] = [0, 1].map(|engine| best[engine].nanoseconds_a_step());
            rows.push(
                json!({ "height": height, "rank": rank, "tableau_ns": tableau, "naive_ns": naive }),
            );
            if !json {
                writeln!(
                    out,
                    "{height:>8} {rank:>5} {tableau:>10.1} {naive:>10.1} {:>14.1}",
                    naive / tableau
                )?;
            }
        }
        report[varied] = rows.into();
    }
    if json { json_line(out, &report) } else { Ok(()) }
}
