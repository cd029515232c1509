//! Queries as whole processes, against pugixml and xmlstarlet on the XML.
//!
//! Needs the fetched corpus, g++, pugixml's headers, `xmlstarlet` and Python.

use crate::markdown::{Column, Table, print_rows};
use crate::process::{GRAMTREE, Run, generated, input, race, run};
use crate::support::corpora;
use std::path::{Path, PathBuf};

struct Figures {
    /// pugixml's, ours on the `.gtree`, and ours on the XML.
    seconds: [f64; 3],
    /// pugixml's, and ours on the `.gtree`.
    peak_bytes: [f64; 2],
}

const COLUMNS: &[Column<Figures>] = &[
    Column("pugixml, ms", 0, |f| 1e3 * f.seconds[0]),
    Column("pugixml / .gtree", 1, |f| f.seconds[0] / f.seconds[1]),
    Column("Peak memory / pugixml", 3, |f| f.peak_bytes[1] / f.peak_bytes[0]),
    Column("On the XML / pugixml", 1, |f| f.seconds[2] / f.seconds[0]),
];

const JOINS: [(&str, &str); 4] = [
    ("references", "count(//a[@ref = //b/@id])"),
    ("records", "count(//r[../header/@v = @v])"),
    ("references", "count(//a[preceding-sibling::a])"),
    ("references", "count(//a[count(preceding-sibling::*) mod 3 = 0])"),
];

struct Bench {
    folder: tempfile::TempDir,
}

impl Bench {
    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A corpus file, and its `.gtree`.
    fn document(&self, name: &str) -> [PathBuf; 2] {
        let (xml, gtree) = (corpora().join("data").join(name), self.file(&format!("{name}.gtree")));
        if !gtree.exists() {
            run!(GRAMTREE, "compress", xml, "-o", "-" => gtree).seconds();
        }
        [xml, gtree]
    }

    fn pugixml(&self, xml: &Path, query: &str) -> Run {
        run!(self.file("pugi"), xml, query => self.file("theirs"))
    }

    fn query(&self, name: &str, query: &str) -> (String, Figures) {
        let [xml, gtree] = self.document(name);
        let [ours, on_xml] =
            [&gtree, &xml].map(|file| run!(GRAMTREE, "query", file, query => self.file("ours")));
        let theirs = self.pugixml(&xml, query);
        let (seconds, peak_bytes) =
            (race([&theirs, &ours, &on_xml]), [theirs.peak_bytes(), ours.peak_bytes()]);
        assert_eq!(ours.printed(), theirs.printed(), "{query}");
        (format!("`{query}`"), Figures { seconds, peak_bytes })
    }

    fn print_listed(&self) {
        let listed = std::fs::read_to_string(input("queries.tsv")).unwrap();
        let listed = listed.lines().skip(1).filter_map(|line| line.split_once('\t'));
        let (large, others): (Vec<_>, Vec<_>) = listed.partition(|&(file, _)| file == "jmdict.xml");
        for (title, queries) in
            [("Queries on jmdict", large), ("Queries on kanjidic2 and mame-vgmplay", others)]
        {
            let rows: Vec<_> =
                queries.into_iter().map(|(file, query)| self.query(file, query)).collect();
            Table { title, columns: COLUMNS }.print_of("Query", &rows);
        }
    }

    fn print_commands(&self) {
        let ([xml, gtree], ours, theirs) =
            (self.document("jmdict.xml"), self.file("ours"), self.file("theirs"));
        let middle = run!(GRAMTREE, "query", gtree, "/*/entry[100000]", "--json" => ours);
        middle.seconds();
        let index =
            serde_json::from_slice::<serde_json::Value>(&middle.printed()).unwrap()["index"]
                .to_string();
        let [id, reading, gloss] = ["ent_seq", "r_ele/reb", "sense/gloss"];
        let races = [
            (
                "`show` of one entry, against pugixml's parse",
                run!(GRAMTREE, "show", gtree, index => ours),
                self.pugixml(&xml, "1"),
            ),
            (
                "Three fields of every entry as CSV, against `xmlstarlet sel`",
                run!(GRAMTREE, "query", gtree, "//entry", "--csv", format!("--field=id={id}"), format!("--field=reading={reading}"), format!("--field=gloss={gloss}") => ours),
                run!("xmlstarlet", "sel", "-T", "-t", "-m", "//entry", "-v", format!("concat({id}, ',', {reading}, ',', {gloss})"), "-n", xml => theirs),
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
            format!("{what} | {:.0} | {ratio:.0} | {megabytes:.0}", 1e3 * our_time)
        };
        print_rows(
            "Commands on jmdict",
            "What | Ours, ms | The peer / ours | Our peak memory, MB",
            races.map(row),
        );
    }

    fn print_joins(&self) {
        let row = |(shape, query): (&str, &str)| {
            let runs = [20_000, 200_000].map(|records| {
                let [_, gtree] = generated(shape, records, self.folder.path());
                run!(GRAMTREE, "query", gtree, query => self.file("ours"))
            });
            let [few, many] = race(runs.each_ref());
            format!("`{query}` | {:.0} | {:.0} | {:.1}", 1e3 * few, 1e3 * many, many / few)
        };
        print_rows(
            "Joins and siblings",
            "Query | 20,000 records, ms | 200,000 records, ms | Ratio",
            JOINS.map(row),
        );
    }
}

pub fn print() {
    let bench = Bench { folder: tempfile::tempdir().unwrap() };
    bench.print_joins();
    if !corpora().join("data/jmdict.xml").exists() {
        return eprintln!("skipped: the queries on the corpus, which corpora/fetch gets");
    }
    run!("g++", "-O2", input("pugi.cpp"), "-lpugixml", "-o", bench.file("pugi") => bench.file("log")).seconds();
    bench.print_listed();
    bench.print_commands();
}
