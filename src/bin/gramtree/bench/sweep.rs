//! Time a step against height and against rank.

use crate::failure::Result;
use crate::output::json_line;
use gramtree::bench::tall;
use serde_json::json;
use std::io::Write;

const RANKS: [usize; 6] = [1, 2, 4, 8, 16, 32];
const HEIGHT_FOR_RANKS: usize = 100;

pub fn run(json: bool, with_rivals: bool, out: &mut dyn Write) -> Result {
    let series = [
        ("height", tall::HEIGHTS.map(|h| (h, 1)).to_vec()),
        ("rank", RANKS.map(|k| (HEIGHT_FOR_RANKS, k)).to_vec()),
    ];
    let rivals = if with_rivals { &tall::ENGINES[2..] } else { &[] };
    let mut report = json!({});
    for (varied, points) in series {
        let mut rows = Vec::new();
        if !json {
            write!(
                out,
                "ns a step, by {varied}\n{:>8} {:>5} {:>10} {:>10} {:>14}",
                "height", "rank", "tableau", "naive", "naive/tableau"
            )?;
            rivals.iter().try_for_each(|rival| write!(out, " {rival:>12}"))?;
            writeln!(out)?;
        }
        for (height, rank) in points {
            let [tableau, naive, of_rivals @ ..] = tall::nanoseconds_a_step(height, rank)?;
            let mut row =
                json!({ "height": height, "rank": rank, "tableau_ns": tableau, "naive_ns": naive });
            let ratio = naive / tableau;
            let mut line =
                format!("{height:>8} {rank:>5} {tableau:>10.1} {naive:>10.1} {ratio:>14.1}");
            for (rival, time) in rivals.iter().zip(of_rivals) {
                row[format!("{rival}_ns")] = json!(time);
                line += &format!(" {time:>12.1}");
            }
            rows.push(row);
            if !json {
                writeln!(out, "{line}")?;
            }
        }
        report[varied] = rows.into();
    }
    if json { json_line(out, &report) } else { Ok(()) }
}
