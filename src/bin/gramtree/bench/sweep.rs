//! Time a step against height and against rank.

use crate::failure::Result;
use crate::output::json_line;
use gramtree::bench::tall;
use serde_json::json;
use std::io::Write;

const RANKS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const HEIGHT_FOR_RANKS: usize = 100;

pub fn run(json: bool, out: &mut dyn Write) -> Result {
    let series = [
        ("height", tall::HEIGHTS.map(|h| (h, 1)).to_vec()),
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
            let [tableau, naive] = tall::nanoseconds_a_step(height, rank)?;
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
