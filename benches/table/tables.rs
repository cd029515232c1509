//! Tables against pyarrow on the same table in Parquet, and against pandas and xml2arrow on the XML.
//!
//! Needs the fetched corpus, and Python with pyarrow, pandas, lxml and xml2arrow.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, Run, generated, input, race, run};
use crate::queries::DUMP_ROWS;
use crate::support::corpora;
use gramtree::{Document, Table, TableOptions};
use std::path::Path;
use std::time::Instant;

/// Opening, the choice of rows and the survey are included, and all batches are held.
fn our_seconds(gtree: &Path, options: &TableOptions) -> f64 {
    let once = |_| {
        let started = Instant::now();
        let table = Table::new(&Document::open(gtree).unwrap(), options.clone()).unwrap();
        let batches: Vec<_> = table.batches().map(Result::unwrap).collect();
        let seconds = started.elapsed().as_secs_f64();
        assert_eq!(
            batches.iter().map(|batch| batch.num_rows() as u64).sum::<u64>(),
            table.row_count()
        );
        seconds
    };
    (0..7).map(once).fold(f64::MAX, f64::min)
}

fn in_memory(
    name: &str,
    gtree: &Path,
    pivot: Option<&str>,
    two: [&str; 2],
    scratch: &Path,
) -> String {
    let (parquet, log) = (scratch.join("table.parquet"), scratch.join("log"));
    run!(GRAMTREE, "table", gtree, "-fo", parquet => log)
        .with(pivot.map(|own| format!("--pivot={own}")))
        .seconds();
    let peer = run!("python3", input("tables.py"), "read", parquet => log);
    peer.seconds();
    let theirs: f64 = String::from_utf8(peer.printed()).unwrap().trim().parse().unwrap();
    let options = pivot.into_iter().try_fold(TableOptions::new(), TableOptions::pivot).unwrap();
    let (all, few) = (our_seconds(gtree, &options), our_seconds(gtree, &options.columns(two)));
    format!(
        "{name} | {:.0} | {:.0} | {:.2} | `{}` | {:.2}",
        1e3 * theirs,
        1e3 * all,
        all / theirs,
        two.join(","),
        few / all
    )
}

fn from_xml(name: &str, ours: &Run, theirs: &Run) -> String {
    let [our_seconds, their_seconds] = race([ours, theirs]);
    let our_bytes = ours.peak_bytes();
    format!(
        "{name} | {our_seconds:.1} | {:.1} | {:.0} | {:.2}",
        their_seconds / our_seconds,
        our_bytes / 1e6,
        our_bytes / theirs.peak_bytes()
    )
}

pub fn print() {
    let scratch = tempfile::tempdir().unwrap();
    let (scratch, xml) = (scratch.path(), corpora().join("data/jmdict.xml"));
    if !xml.exists() {
        return eprintln!("skipped: the tables, which need corpora/fetch");
    }
    let [jmdict, out, log] = ["jmdict.gtree", "out.parquet", "log"].map(|name| scratch.join(name));
    run!(GRAMTREE, "compress", xml, "-o", jmdict => log).seconds();
    let [dump_xml, dump] = generated("dump", DUMP_ROWS, scratch);
    print_rows(
        "Tables in memory",
        "Table | pyarrow, ms | Ours, ms | Ours / pyarrow | Two columns | Their time / ours for all",
        [
            in_memory("jmdict's entries", &jmdict, None, ["ent_seq", "r_ele"], scratch),
            in_memory("The dump, pivoted", &dump, Some("field/@name"), ["id", "item"], scratch),
        ],
    );
    let ours = |xml: &Path| run!(GRAMTREE, "table", xml, "-fo", out => log);
    let pivoted = ours(&dump_xml).with(["--pivot=field/@name"]);
    let peer = |name: &str, xml: &Path| run!("python3", input("tables.py"), name, xml, out => log);
    print_rows(
        "From XML to Parquet",
        "File | Peer | Ours, s | The peer / ours | Our peak memory, MB | Over the peer's",
        [
            from_xml("jmdict | pandas", &ours(&xml), &peer("pandas", &xml)),
            from_xml("The dump | pandas", &pivoted, &peer("pandas", &dump_xml)),
            from_xml(
                "The dump | xml2arrow",
                &pivoted,
                &peer("xml2arrow", &dump_xml).with([input("dump.yaml")]),
            ),
        ],
    );
}
