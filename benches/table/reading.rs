//! Commands on the XML itself: queries against pugixml and simdxml, and converting against another build.
//!
//! simdxml is `sxq` on the path. The other build is the binary that `GRAMTREE_BEFORE` names, if that is set.

use crate::markdown::{Column, Table, geometric_mean, print_rows};
use crate::process::{GRAMTREE, generated, race, run};
use crate::queries::{Bench, listed};
use gramtree::{Document, Options};
use std::time::Instant;

const FILES: [&str; 4] = ["jmdict.xml", "mame-vgmplay.xml", "kanjidic2.xml", "dump.xml"];

struct Figures {
    pugixml: f64,
    on_one_core: f64,
    ours: f64,
    /// There is no time where its answer is wrong.
    simdxml: Option<f64>,
}

fn query(bench: &Bench, file: &str, query: &str) -> Figures {
    let [xml, _] = bench.document(file);
    let ours = run!(GRAMTREE, "query", xml, query => bench.file("ours"));
    let pugixml = bench.pugixml(&xml, query);
    // It fails where it has no answer.
    let simdxml =
        run!("sh", "-c", "sxq \"$0\" \"$1\"; [ $? != 127 ]", query, xml => bench.file("sxq"));
    let seconds = race([&pugixml, &ours.clone().with(["-j1"]), &ours, &simdxml]);
    assert_eq!(ours.printed(), pugixml.printed(), "{query}");
    let simdxml = (simdxml.printed() == ours.printed()).then_some(seconds[3]);
    Figures { pugixml: seconds[0], on_one_core: seconds[1], ours: seconds[2], simdxml }
}

fn queries_row(bench: &Bench, file: &str) -> String {
    let measure = |text: String| (String::new(), query(bench, file, &text));
    let mut rows: Vec<_> = listed(file).into_iter().map(measure).collect();
    let count = rows.len();
    let ours = geometric_mean(&rows, |f| f.ours);
    let pugixml = geometric_mean(&rows, |f| f.pugixml);
    let on_one_core = geometric_mean(&rows, |f| f.pugixml / f.on_one_core);
    let worst = rows.iter().map(|(_, f)| f.pugixml / f.ours).fold(f64::MAX, f64::min);
    rows.retain(|(_, f)| f.simdxml.is_some());
    let simdxml = geometric_mean(&rows, |f| f.simdxml.unwrap() / f.ours);
    format!(
        "{file} | {:.0} | {:.2} | {worst:.2} | {on_one_core:.2} | {simdxml:.2} | {} of {count}",
        1e3 * ours,
        pugixml / ours,
        rows.len()
    )
}

/// The other build's time over ours for `compress` and for `decompress`, and our size over its.
type Converting = [f64; 3];

const CONVERTING: Table<Converting> = Table {
    title: "Converting, against the other build",
    columns: &[
        Column("Its compress / ours", 2, |f| f[0]),
        Column("Its decompress / ours", 2, |f| f[1]),
        Column("Our size / its", 3, |f| f[2]),
    ],
};

fn convert(bench: &Bench, file: &str, before: &str) -> (String, Converting) {
    let [xml, _] = bench.document(file);
    let builds = [(before, bench.file("before.gtree")), (GRAMTREE, bench.file("ours.gtree"))];
    let compress =
        builds.each_ref().map(|(build, gtree)| run!(build, "compress", xml, "-o", "-" => gtree));
    let restore = builds
        .each_ref()
        .map(|(build, gtree)| run!(build, "decompress", gtree, "-o", "-" => "/dev/null"));
    let [compressing, restoring] = [&compress, &restore].map(|runs| race(runs.each_ref()));
    let size = compress[1].printed_bytes() / compress[0].printed_bytes();
    (file.into(), [compressing[0] / compressing[1], restoring[0] / restoring[1], size])
}

/// What the fast path costs where it predicts little or nothing, on one core and in this process.
fn unpredictable_row(bench: &Bench, shape: &str) -> String {
    let [xml, _] = generated(shape, 100_000, &bench.file(""));
    let xml = std::fs::read(xml).unwrap();
    let seconds = |predicts| {
        let options = Options::new().transient(true).threads(1).reading(predicts, 256 << 10);
        let started = Instant::now();
        Document::from_xml(&xml[..], options).unwrap();
        started.elapsed().as_secs_f64()
    };
    let keep_best = |[on, off]: [f64; 2], _| [on.min(seconds(true)), off.min(seconds(false))];
    let [on, off] = (0..15).fold([f64::MAX; 2], keep_best);
    format!("{shape} | {:.2}", on / off)
}

pub fn print() {
    let Some(bench) = Bench::new() else { return };
    print_rows(
        "Queries on the XML",
        "File | Ours, ms | pugixml / ours | In the worst query | With -j 1 | sxq / ours | sxq's right answers",
        FILES.map(|file| queries_row(&bench, file)),
    );
    if let Ok(before) = std::env::var("GRAMTREE_BEFORE") {
        CONVERTING.print(&FILES.map(|file| convert(&bench, file, &before)));
    }
    print_rows(
        "Where little repeats",
        "100,000 records | With the fast path / without",
        ["names", "prefixes", "optional"].map(|shape| unpredictable_row(&bench, shape)),
    );
}
