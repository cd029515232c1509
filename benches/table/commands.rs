//! What is measured on whole processes. Needs `xz`, `gzip` and GNU `time`.

use crate::markdown::{Column, Table};
use crate::support::Sample;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

const GRAMTREE: &str = env!("CARGO_BIN_EXE_gramtree");
const BUDGET: Duration = Duration::from_secs(2);

pub struct Figures {
    xml_bytes: f64,
    /// Ours, xz's and gzip's.
    bytes: [f64; 3],
    /// Ours and xz's.
    compress: [f64; 2],
    decompress: [f64; 2],
    peak_bytes: f64,
}

pub const TABLE: Table<Figures> = Table {
    title: "Files and commands",
    columns: &[
        Column("XML, MB", 1, |f| f.xml_bytes / 1e6),
        Column(".gtree, kB", 0, |f| f.bytes[0] / 1e3),
        Column("Size / xz", 2, |f| f.bytes[0] / f.bytes[1]),
        Column("Size / gzip", 2, |f| f.bytes[0] / f.bytes[2]),
        Column("xz / compress", 1, |f| f.compress[1] / f.compress[0]),
        Column("Decompress / xz -d", 2, |f| f.decompress[0] / f.decompress[1]),
        Column("Peak memory / XML", 2, |f| f.peak_bytes / f.xml_bytes),
    ],
};

/// A command line, its input, and the file for its standard output.
struct Run<'a>(&'a [&'a str], &'a Path, &'a Path);

impl Run<'_> {
    fn seconds(&self) -> f64 {
        let Self(words, input, output) = self;
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).arg(input).stdout(File::create(output).unwrap());
        let started = Instant::now();
        let status = command.status().unwrap_or_else(|error| panic!("{}: {error}", words[0]));
        assert!(status.success(), "{words:?} failed");
        started.elapsed().as_secs_f64()
    }

    /// The time and the peak resident memory.
    fn seconds_and_bytes(&self) -> (f64, f64) {
        let report = tempfile::NamedTempFile::new().unwrap();
        let words = [&["time", "-f", "%M", "-o", report.path().to_str().unwrap()], self.0].concat();
        let seconds = Run(&words, self.1, self.2).seconds();
        let kibibytes: f64 = std::fs::read_to_string(&report).unwrap().trim().parse().unwrap();
        (seconds, 1024.0 * kibibytes)
    }
}

/// The best time of each. They take turns.
fn race(runs: [Run; 2]) -> [f64; 2] {
    let (started, mut best) = (Instant::now(), [f64::MAX; 2]);
    while started.elapsed() < BUDGET {
        best = [0, 1].map(|n| best[n].min(runs[n].seconds()));
    }
    best
}

fn len(path: &Path) -> f64 {
    path.metadata().unwrap().len() as f64
}

const COMPRESS: [&str; 4] = [GRAMTREE, "compress", "-o", "-"];

pub fn measure(sample: &Sample) -> Figures {
    let xml = &sample.xml_path;
    let [gtree, xz, gzip, restored, unxz] =
        ["ours", "xz", "gzip", "restored", "unxz"].map(|name| sample.folder.path().join(name));
    let compress = race([Run(&COMPRESS, xml, &gtree), Run(&["xz", "-6", "-T1", "-c"], xml, &xz)]);
    let decompress = race([
        Run(&[GRAMTREE, "decompress", "-o", "-"], &gtree, &restored),
        Run(&["xz", "-d", "-c"], &xz, &unxz),
    ]);
    assert!(std::fs::read(restored).unwrap() == sample.xml.as_bytes(), "the round trip differs");
    Run(&["gzip", "-9", "-n", "-c"], xml, &gzip).seconds();
    let (_, peak_bytes) = Run(&COMPRESS, xml, &gtree).seconds_and_bytes();
    let bytes = [gtree, xz, gzip].map(|path| len(&path));
    Figures { xml_bytes: len(xml), bytes, compress, decompress, peak_bytes }
}

/// Seeded records with optional and repeated fields, and words of skewed frequency.
fn generate(path: &Path, bytes: usize) -> std::io::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let words: Vec<String> = (0..50_000)
        .map(|_| (0..random.usize(2..10)).map(|_| random.lowercase()).collect())
        .collect();
    let (mut out, mut written) = (BufWriter::new(File::create(path)?), 0);
    writeln!(out, "<records>")?;
    while written < bytes {
        let mut record = format!("  <record id=\"{written}\">\n");
        for (field, most) in [("title", 1), ("author", 4), ("note", 2), ("tag", 6), ("link", 2)] {
            for _ in 0..random.usize(..=most) {
                let mut word =
                    || words[(random.f64().powi(4) * words.len() as f64) as usize].as_str();
                let text = [word(), word(), word()].join(" ");
                record += &match random.u8(..8) {
                    0 => format!("    <{field} lang=\"en\">{text} <b>{text}</b></{field}>\n"),
                    _ => format!("    <{field}>{text}</{field}>\n"),
                };
            }
        }
        record += "  </record>\n";
        out.write_all(record.as_bytes())?;
        written += record.len();
    }
    writeln!(out, "</records>")?;
    out.flush()
}

pub fn print_scaling() {
    let folder = tempfile::tempdir().unwrap();
    let [xml, gtree] = ["generated.xml", "generated.gtree"].map(|name| folder.path().join(name));
    println!("Scaling\n\n| Generated XML, MB | Seconds | Peak memory, MB |\n| --- | --: | --: |");
    let [small, large] = [100, 1000].map(|megabytes| {
        generate(&xml, megabytes * 1_000_000).unwrap();
        let (seconds, bytes) = Run(&COMPRESS, &xml, &gtree).seconds_and_bytes();
        println!("| {megabytes} | {seconds:.1} | {:.0} |", bytes / 1e6);
        (seconds, bytes)
    });
    println!("| **Ratio** | **{:.1}** | **{:.1}** |\n", large.0 / small.0, large.1 / small.1);
}
