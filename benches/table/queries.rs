//! Queries as whole processes, against pugixml and xmlstarlet on the XML.
//!
//! Needs the fetched corpus, g++, pugixml's headers, `xmlstarlet` and Python.

use crate::markdown::{Column, Table, print_rows};
use crate::process::{GRAMTREE, Run, generated, input, race, run};
use crate::support::corpora;
use std::path::{Path, PathBuf};

struct Figures {
    /// pugixml's, and ours on the `.gtree`.
    seconds: [f64; 2],
    peak_bytes: [f64; 2],
}

const COLUMNS: &[Column<Figures>] = &[
    Column("pugixml, ms", 0, |f| 1e3 * f.seconds[0]),
    Column("pugixml / .gtree", 1, |f| f.seconds[0] / f.seconds[1]),
    Column("Peak memory / pugixml", 3, |f| f.peak_bytes[1] / f.peak_bytes[0]),
];

/// About 126 MB.
pub const DUMP_ROWS: u32 = 440_000;
const DUMP_FIELDS: [&str; 7] = ["id", "shop", "day", "units", "item", "code", "note"];

pub struct Bench {
    folder: tempfile::TempDir,
}

/// The queries of `queries.tsv` for one file.
pub fn listed(file: &str) -> Vec<String> {
    let listed = std::fs::read_to_string(input("queries.tsv")).unwrap();
    let rows = listed.lines().filter_map(|line| line.split_once('\t'));
    rows.filter(|&(name, _)| name == file).map(|(_, query)| query.into()).collect()
}

impl Bench {
    /// There is none without the fetched corpus.
    pub fn new() -> Option<Self> {
        if !corpora().join("data/jmdict.xml").exists() {
            eprintln!("skipped: the queries on the corpus, which corpora/fetch gets");
            return None;
        }
        let bench = Self { folder: tempfile::tempdir().unwrap() };
        run!("g++", "-O2", input("pugi.cpp"), "-lpugixml", "-o", bench.file("pugi") => bench.file("log")).seconds();
        Some(bench)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A corpus file or the generated dump, and its `.gtree`.
    pub fn document(&self, name: &str) -> [PathBuf; 2] {
        if name == "dump.xml" {
            return generated("dump", DUMP_ROWS, self.folder.path());
        }
        let (xml, gtree) = (corpora().join("data").join(name), self.file(&format!("{name}.gtree")));
        if !gtree.exists() {
            run!(GRAMTREE, "compress", xml, "-o", "-" => gtree).seconds();
        }
        [xml, gtree]
    }

    pub fn pugixml(&self, xml: &Path, query: &str) -> Run {
        run!(self.file("pugi"), xml, query => self.file("theirs"))
    }

    fn query(&self, name: &str, query: &str) -> (String, Figures) {
        let [xml, gtree] = self.document(name);
        let ours = run!(GRAMTREE, "query", gtree, query => self.file("ours"));
        let theirs = self.pugixml(&xml, query);
        let seconds = race([&theirs, &ours]);
        let peak_bytes = [theirs.peak_bytes(), ours.peak_bytes()];
        assert_eq!(ours.printed(), theirs.printed(), "{query}");
        (format!("`{query}`"), Figures { seconds, peak_bytes })
    }

    fn print_listed(&self) {
        for (title, files) in [
            ("Queries on jmdict", &["jmdict.xml"][..]),
            ("Queries on kanjidic2 and mame-vgmplay", &["kanjidic2.xml", "mame-vgmplay.xml"]),
            ("Queries on a database dump", &["dump.xml"]),
        ] {
            let of_file =
                |file| listed(file).into_iter().map(move |query| self.query(file, &query));
            let rows: Vec<_> = files.iter().copied().flat_map(of_file).collect();
            Table { title, columns: COLUMNS }.print_of("Query", &rows);
        }
    }

    fn print_rows(&self) {
        let all_fields = DUMP_FIELDS.map(|name| format!("field[@name='{name}']"));
        let cases = [
            (
                "Three fields of jmdict's entries",
                "jmdict.xml",
                "//entry",
                vec!["ent_seq", "r_ele/reb", "sense/gloss"],
            ),
            (
                "Each `gloss` with `../../ent_seq`",
                "jmdict.xml",
                "//gloss",
                vec!["../../ent_seq", "."],
            ),
            (
                "All fields of the dump",
                "dump.xml",
                "//row",
                all_fields.iter().map(String::as_str).collect(),
            ),
        ];
        let row = |(what, name, rows, fields): (&str, &str, &str, Vec<&str>)| {
            let [xml, gtree] = self.document(name);
            let flags =
                (0..).zip(fields).map(|(number, field)| format!("--field=f{number}={field}"));
            let ours =
                run!(GRAMTREE, "query", gtree, rows, "--csv" => self.file("ours")).with(flags);
            let theirs = self.pugixml(&xml, "1");
            let ([our_time, their_time], memory) =
                (race([&ours, &theirs]), ours.peak_bytes() / theirs.peak_bytes());
            format!("{what} | {:.0} | {:.1} | {memory:.3}", 1e3 * our_time, their_time / our_time)
        };
        print_rows(
            "Rows as CSV",
            "Rows | Ours, ms | pugixml's bare parse / ours | Peak memory / pugixml",
            cases.map(row),
        );
    }

    fn print_commands(&self) {
        let ([xml, gtree], ours, theirs) =
            (self.document("jmdict.xml"), self.file("ours"), self.file("theirs"));
        let middle = run!(GRAMTREE, "query", gtree, "/*/entry[100000]", "--json" => ours);
        middle.seconds();
        let index =
            serde_json::from_slice::<serde_json::Value>(&middle.printed()).unwrap()["index"]
                .to_string();
        let races = [
            (
                "`show` of one entry, against pugixml's parse",
                run!(GRAMTREE, "show", gtree, index => ours),
                self.pugixml(&xml, "1"),
            ),
            (
                "`query //entry --limit 1`, against the same",
                run!(GRAMTREE, "query", gtree, "//entry", "--limit=1" => ours),
                self.pugixml(&xml, "1"),
            ),
            (
                "`query //entry --subset`, against `decompress`",
                run!(GRAMTREE, "query", gtree, "//entry", "--subset" => ours),
                run!(GRAMTREE, "decompress", gtree, "-o", "-" => theirs),
            ),
            (
                "`paths`, against `xmlstarlet el -a` and `sort -u`",
                run!(GRAMTREE, "paths", gtree => ours),
                run!("sh", "-c", "xmlstarlet el -a \"$0\" | sort -u", xml => theirs),
            ),
        ];
        let row = |(what, ours, theirs): (&str, Run, Run)| {
            let [our_time, their_time] = race([&ours, &theirs]);
            let (ratio, megabytes) = (their_time / our_time, ours.peak_bytes() / 1e6);
            format!("{what} | {:.0} | {ratio:.2} | {megabytes:.0}", 1e3 * our_time)
        };
        print_rows(
            "Commands on jmdict",
            "What | Ours, ms | The peer / ours | Our peak memory, MB",
            races.map(row),
        );
    }
}

pub fn print() {
    let Some(bench) = Bench::new() else { return };
    bench.print_listed();
    bench.print_rows();
    bench.print_commands();
}
