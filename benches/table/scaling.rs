//! What commands and cursors cost as a file or an archive grows.

use crate::keys;
use crate::markdown::print_rows;
use crate::process::{GRAMTREE, Run, race, run};
use gramtree::bench::walks::full_walk;
use gramtree::{ArchiveWriter, Document, Options};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// With this, a file and `built` or `cached`, the benchmark only walks that file. So the walk has a process to itself.
pub const WALK_FLAG: &str = "--only-walk";

/// Seeded records with optional and repeated fields, and words of skewed frequency.
fn generate(out: &mut dyn Write, bytes: usize) -> io::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let words: Vec<String> = (0..50_000)
        .map(|_| (0..random.usize(2..10)).map(|_| random.lowercase()).collect())
        .collect();
    let (mut out, mut written) = (BufWriter::with_capacity(1 << 16, out), 0);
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

/// Prints the nanoseconds a step of a cursor's full walk.
pub fn walk(file: &str, index: &str) {
    let document =
        if index == "built" { with_built_index(file) } else { Document::open(file).unwrap() };
    let outcome = full_walk(&document.cursor(), u64::MAX, |cursor| cursor.kind() as u64);
    document.check().unwrap();
    print!("{:.1}", outcome.nanoseconds_a_step());
}

fn with_built_index(file: &str) -> Document {
    let document = Document::open_with(file, Options::new().max_index_bytes(u64::MAX)).unwrap();
    document.build_index().unwrap();
    document
}

fn quick_cell(run: &Run) -> String {
    format!("{:.0} ms, {:.0} MB", 1e3 * race([run])[0], run.peak_bytes() / 1e6)
}

fn slow_cell((seconds, bytes): (f64, f64)) -> String {
    format!("{seconds:.2} s, {:.0} MB", bytes / 1e6)
}

/// One size of input: a row for each of the three tables.
fn rows(megabytes: usize, folder: &Path) -> [String; 3] {
    let [gtree, printed] = ["generated.gtree", "printed"].map(|name| folder.join(name));
    let compress = run!(GRAMTREE, "compress", "-" => gtree)
        .seconds_and_bytes_fed(|out| generate(out, megabytes * 1_000_000).unwrap());

    let nodes = Document::open(&gtree).unwrap().node_count();
    let quick = [
        run!(GRAMTREE, "walk", gtree, "fc", "fc", "ns" => printed),
        run!(GRAMTREE, "show", gtree, format!("@{}", nodes / 10 * 9) => printed),
        run!(GRAMTREE, "query", gtree, "//record", "--limit=1" => printed),
    ];
    let quick = quick.each_ref().map(quick_cell).join(" | ");
    let view = 1e3 * keys::seconds_to_open_and_end(&gtree);

    let whole = [
        run!(GRAMTREE, "query", gtree, "count(//record[count(tag) > 5][author/@lang = 'en'])" => printed),
        run!(GRAMTREE, "table", gtree, "--format=parquet" => printed),
    ];
    let whole = whole.map(|run| slow_cell(run.seconds_and_bytes_fed(|_| {}))).join(" | ");

    let walks = ["cached", "built"].map(|index| {
        let walk = run!(std::env::current_exe().unwrap(), WALK_FLAG, gtree, index => printed);
        let bytes = walk.peak_bytes();
        format!("{} ns, {:.0} MB", String::from_utf8(walk.printed()).unwrap(), bytes / 1e6)
    });
    [
        format!("{megabytes} | {quick} | {view:.0} ms"),
        format!("{megabytes} | {} | {whole}", slow_cell(compress)),
        format!("{megabytes} | {nodes} | {}", walks.join(" | ")),
    ]
}

/// `decompress --member` of a late one of so many small documents.
fn archive_row(members: usize, folder: &Path) -> String {
    let [gtree, printed] = ["archive.gtree", "printed"].map(|name| folder.join(name));
    let path = |number: usize| format!("{:03}/{number:07}.xml", number / 1000);
    let mut writer =
        ArchiveWriter::new(std::fs::File::create(&gtree).unwrap(), Options::new()).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for number in 0..members {
        let objects: String = (0..random.usize(1..5))
            .map(|_| {
                format!("<object x=\"{}\"><name>n{}</name></object>", random.u16(..), random.u8(..))
            })
            .collect();
        writer
            .add_bytes(path(number), format!("<image id=\"{number}\">{objects}</image>").as_bytes())
            .unwrap();
    }
    writer.finish().unwrap();
    let one = run!(GRAMTREE, "decompress", gtree, "--member", path(members / 10 * 7), "-o", "-" => printed);
    format!("{members} | {}", quick_cell(&one))
}

pub fn print() {
    let folder = tempfile::tempdir().unwrap();
    let sizes = [100, 4000].map(|megabytes| rows(megabytes, folder.path()));
    let tables = [
        (
            "Scaling: a few nodes",
            "XML, MB | walk fc fc ns | show of a late node | query --limit 1 | view, to its end",
        ),
        ("Scaling: all nodes", "XML, MB | compress | query | table, to Parquet"),
        (
            "Scaling: a cursor's full walk",
            "XML, MB | Nodes | Through the cache | After build_index",
        ),
    ];
    for (place, (title, headings)) in tables.into_iter().enumerate() {
        print_rows(title, headings, sizes.iter().map(|rows| rows[place].clone()));
    }
    let archives = [10_000, 1_000_000].map(|members| archive_row(members, folder.path()));
    print_rows("Scaling: an archive", "Members | One member", archives);
}
