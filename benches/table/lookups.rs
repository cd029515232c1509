//! One record of a huge file by its key, on disk and over HTTP, and what the index costs.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, input, race, run};
use crate::server::Server;
use gramtree::{Document, Options, XPath};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

const LATENCY: Duration = Duration::from_millis(20);
/// So many keys are looked up by a process each, and so many within one.
const PROCESSES: u64 = 9;
const REPEATS: u64 = 5000;

/// Distinct keys in no order.
fn key(record: u64) -> String {
    let mixed = record.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    format!("{:016x}", (mixed ^ mixed >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9))
}

/// Gives how many records it has written.
fn generate(file: &Path, bytes: usize) -> io::Result<u64> {
    let mut random = fastrand::Rng::with_seed(1);
    let words: Vec<String> = (0..50_000)
        .map(|_| (0..random.usize(2..10)).map(|_| random.lowercase()).collect())
        .collect();
    let mut out = BufWriter::new(File::create(file)?);
    let mut written = 0;
    let mut records = 0;
    writeln!(out, "<records>")?;
    while written < bytes {
        let year = random.u16(1900..2030);
        let [title, author, note] = [3, 2, random.usize(..16)].map(|count| {
            let word = |_| words[(random.f64().powi(4) * words.len() as f64) as usize].as_str();
            (0..count).map(word).collect::<Vec<_>>().join(" ")
        });
        let record = format!(
            "  <record id=\"{}\">\n    <title>{title}</title>\n    <author>{author}</author>\n    <year>{year}</year>\n    <note>{note}</note>\n  </record>\n",
            key(records)
        );
        out.write_all(record.as_bytes())?;
        written += record.len();
        records += 1;
    }
    writeln!(out, "</records>")?;
    out.flush().map(|()| records)
}

/// As a cell: the median, and the greatest in brackets.
fn median_and_worst(mut all: Vec<f64>, digits: usize) -> String {
    all.sort_by(f64::total_cmp);
    format!("{:.digits$} ({:.digits$})", all[all.len() / 2], all[all.len() - 1])
}

/// The microseconds of a look-up with each key, once the same number of others have warmed the caches.
fn repeated(gtree: &Path, keys: &[String], options: Options) -> f64 {
    let document = Document::open_with(gtree, options).unwrap();
    let query = XPath::parse("string(//record[@id = $key])").unwrap();
    let time = |keys: &[String]| {
        let started = Instant::now();
        for key in keys {
            let query = query.clone().variable("key", key);
            assert!(!query.evaluate(&document).unwrap().into_string().unwrap().is_empty());
        }
        1e6 * started.elapsed().as_secs_f64() / keys.len() as f64
    };
    keys.chunks(keys.len() / 2).map(time).last().unwrap()
}

fn figures(megabytes: usize, folder: &Path) -> Vec<(&'static str, String)> {
    let [xml, plain, gtree, printed, listed] =
        ["records.xml", "plain.gtree", "indexed.gtree", "printed", "keys"]
            .map(|name| folder.join(name));
    let records = generate(&xml, megabytes * 1_000_000).unwrap();
    let compress = [
        run!(GRAMTREE, "compress", xml, "-f", "-o", plain => printed),
        run!(GRAMTREE, "compress", xml, "-f", "-o", gtree, "--index=record/@id" => printed),
    ];
    let rounds = [(); 2].map(|()| compress.each_ref().map(|run| run.seconds_and_bytes_fed(|_| {})));
    let best = |side: usize| rounds.iter().map(|round| round[side].0).fold(f64::MAX, f64::min);
    let index = Document::open(&gtree).unwrap().indexes()[0].clone();
    std::fs::remove_file(&xml).unwrap();

    let mut random = fastrand::Rng::with_seed(2);
    let keys: Vec<String> = (0..2 * REPEATS).map(|_| key(random.u64(..records))).collect();
    let server = Server::of(folder.into());
    let url = server.url("indexed.gtree");
    let first = run!(GRAMTREE, "query", gtree, "//record", "--limit=1" => printed);
    let [mut millis, mut ratios, mut requests, mut fetched] = [const { Vec::new() }; 4];
    for key in &keys[..PROCESSES as usize] {
        let query = format!("//record[@id = '{key}']");
        let [first, one] = race([&first, &run!(GRAMTREE, "query", gtree, query => printed)]);
        millis.push(1e3 * one);
        ratios.push(one / first);
        let remote = run!(GRAMTREE, "query", url, query => printed);
        remote.seconds();
        assert!(String::from_utf8(remote.printed()).unwrap().contains(key));
        let (count, bytes) = server.take_costs();
        requests.push(count as f64);
        fetched.push(bytes as f64 / 1e6);
    }
    let unindexed = race([
        &run!(GRAMTREE, "query", plain, format!("//record[@id = '{}']", keys[0]) => printed),
    ])[0];

    server.state().delay = LATENCY;
    let scan = |query: &str| {
        let [near, far] = race([
            &run!(GRAMTREE, "query", gtree, query => printed),
            &run!(GRAMTREE, "query", url, query => printed),
        ]);
        format!("{:.1} ({near:.2} s)", far / near)
    };
    let scans = [
        "count(//record[year = 2000])",
        "count(//record[contains(note, 'abc') or contains(title, 'abc')])",
    ]
    .map(scan);

    std::fs::write(&listed, keys.join("\n")).unwrap();
    let database = folder.join(format!("{megabytes}.sqlite"));
    let sqlite = run!("python3", input("sqlite.py"), GRAMTREE, gtree, database, listed => printed);
    sqlite.seconds();
    let roomy = Options::new().segment_cache_bytes(2 << 30);
    vec![
        ("Records", records.to_string()),
        (
            "The `.gtree` with its index, MB",
            format!("{:.0}", gtree.metadata().unwrap().len() as f64 / 1e6),
        ),
        ("The index, bytes a key", format!("{:.2}", index.bytes() as f64 / index.keys() as f64)),
        ("`compress` with the index, over without", format!("{:.2}", best(1) / best(0))),
        ("Its memory without, MB", format!("{:.0}", rounds[0][0].1 / 1e6)),
        ("Its memory with, MB", format!("{:.0}", rounds[0][1].1 / 1e6)),
        ("One record, whole process, ms", median_and_worst(millis, 1)),
        ("That over `query --limit 1`", median_and_worst(ratios, 2)),
        ("That without an index, ms", format!("{:.0}", 1e3 * unindexed)),
        ("Over HTTP, requests", median_and_worst(requests, 0)),
        ("Over HTTP, MB", median_and_worst(fetched, 2)),
        ("Repeated in one process, µs", format!("{:.0}", repeated(&gtree, &keys, Options::new()))),
        ("The same with 2 GiB for segments, µs", format!("{:.0}", repeated(&gtree, &keys, roomy))),
        ("SQLite, µs", String::from_utf8(sqlite.printed()).unwrap()),
        ("SQLite's file, MB", format!("{:.0}", database.metadata().unwrap().len() as f64 / 1e6)),
        ("A scan of numbers over HTTP, over local", scans[0].clone()),
        ("A scan of two texts over HTTP, over local", scans[1].clone()),
    ]
}

pub fn print() {
    let folder = tempfile::tempdir().unwrap();
    let [small, large] = [100, 4000].map(|megabytes| figures(megabytes, folder.path()));
    let rows = small
        .iter()
        .zip(large)
        .map(|((name, small), (_, large))| format!("{name} | {small} | {large}"));
    print_rows("Look-ups", " | 100 MB | 4 GB", rows);
}
