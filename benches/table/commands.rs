//! Sizes, and the times of `compress` and `decompress`. Needs `xz`, `gzip` and Python.

use crate::markdown::{Column, Table, print_rows};
use crate::process::{GRAMTREE, generated, race, run};
use crate::support::Sample;

pub struct Figures {
    xml_bytes: f64,
    /// Ours, ours with `--best`, xz's and gzip's.
    bytes: [f64; 4],
    /// Ours and xz's.
    compress: [f64; 2],
    decompress: [f64; 2],
    peak_bytes: f64,
}

pub const TABLE: Table<Figures> = Table {
    title: "Files and commands",
    columns: &[
        Column("XML, MB", 1, |f| f.xml_bytes / 1e6),
        Column("Size / xz", 2, |f| f.bytes[0] / f.bytes[2]),
        Column("With --best", 2, |f| f.bytes[1] / f.bytes[2]),
        Column("Size / gzip", 2, |f| f.bytes[0] / f.bytes[3]),
        Column("xz / compress", 1, |f| f.compress[1] / f.compress[0]),
        Column("Decompress / xz -d", 2, |f| f.decompress[0] / f.decompress[1]),
        Column("Peak memory, MB", 0, |f| f.peak_bytes / 1e6),
    ],
};

pub fn measure(sample: &Sample) -> Figures {
    let (xml, file) = (&sample.xml_path, |name| sample.folder.path().join(name));
    let ours = run!(GRAMTREE, "compress", xml, "-o", "-" => file("ours"));
    let best = run!(GRAMTREE, "compress", xml, "-o", "-", "--best" => file("best"));
    let (xz, gzip) = (
        run!("xz", "-6", "-T1", "-c", xml => file("xz")),
        run!("gzip", "-9", "-n", "-c", xml => file("gzip")),
    );
    let compress = race([&ours, &xz]);
    let restore = run!(GRAMTREE, "decompress", file("ours"), "-o", "-" => file("restored"));
    let decompress = race([&restore, &run!("xz", "-d", "-c", file("xz") => file("unxz"))]);
    assert!(restore.printed() == sample.xml.as_bytes(), "the round trip differs");
    [&best, &gzip].iter().for_each(|run| _ = run.seconds());
    let (bytes, peak_bytes) =
        ([&ours, &best, &xz, &gzip].map(|run| run.printed_bytes()), ours.peak_bytes());
    Figures { xml_bytes: sample.xml.len() as f64, bytes, compress, decompress, peak_bytes }
}

/// Documents in which nearly every record has a tag of its own.
pub fn print_shapes() {
    let folder = tempfile::tempdir().unwrap();
    let row = |shape: &str| {
        let ([xml, gtree], scratch) =
            (generated(shape, 100_000, folder.path()), folder.path().join("scratch"));
        let xz = run!("xz", "-6", "-T1", "-c", xml => scratch);
        xz.seconds();
        let size = gtree.metadata().unwrap().len() as f64 / xz.printed_bytes();
        let memory = run!(GRAMTREE, "compress", xml, "-o", "-" => scratch).peak_bytes();
        format!("{shape} | {size:.2} | {:.0}", memory / 1e6)
    };
    print_rows(
        "Many distinct tags",
        "100,000 records | Size / xz | Peak memory, MB",
        ["optional", "prefixes", "names"].map(row),
    );
}
