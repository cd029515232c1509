//! Commands that could be quadratic, on an input and on ten times as much.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, Run, generated, generated_folder, race, run};
use std::path::Path;

/// A shape of records, and what follows `query FILE`.
const QUERIES: &[(&str, &[&str])] = &[
    ("references", &["count(//a[@ref = //b/@id])"]),
    ("records", &["count(//r[../header/@v = @v])"]),
    ("references", &["count(//a[preceding-sibling::a])"]),
    ("references", &["count(//a[count(preceding-sibling::*) mod 3 = 0])"]),
    ("records", &["//r", "--field=c=/d/*[@k='cur']"]),
    ("records", &["//r", "--field=c=../*[@k='cur']"]),
    ("references", &["//a", "--field=c=count(preceding::a)"]),
    ("references", &["//a", "--field=c=(preceding::b)[last()]/@id"]),
    ("references", &["count(//a[following-sibling::b[3 > position()]/@id = 'x'])"]),
    ("records", &["count(//t/..)"]),
    ("references", &["//a", "--field=c=//b[@id = current()/@ref]/@id"]),
    ("references", &["//a", "--field=c=(//b[@id = current()/@ref])[1]/@id"]),
    ("records", &["//r", "--field=c=count(//r[@v = current()/@v])"]),
];

fn row(what: &str, runs: [Run; 2]) -> String {
    let [few, many] = race(runs.each_ref());
    format!(
        "{what} | {:.0} | {:.0} | {:.1} | {:.0}",
        1e3 * few,
        1e3 * many,
        many / few,
        runs[1].peak_bytes() / 1e6
    )
}

/// On archives of so many files of a shape. The archive follows the command's first word.
fn on_archives(
    scratch: &Path,
    (shape, files): (&str, u32),
    flags: &[&str],
    command: &[&str],
) -> String {
    let runs = [files, 10 * files].map(|files| {
        let (folder, log) = (generated_folder(shape, files, scratch), scratch.join("log"));
        let archive = folder.with_extension("gtree");
        if !archive.exists() {
            run!(GRAMTREE, "compress", folder, "--archive" => log).with(flags).seconds();
        }
        run!(GRAMTREE, command[0], archive => log).with(&command[1..])
    });
    row(
        &format!("`{}` on an archive of `{shape} {files}` {}", command.join(" "), flags.join(" ")),
        runs,
    )
}

/// Each row reads a value of the first chunk of its column, and one of its own.
fn alternating(scratch: &Path) -> String {
    let runs = [60_000, 600_000].map(|records| {
        let ([xml, _], best) = (generated("dump", records, scratch), scratch.join(format!("best-{records}")));
        run!(GRAMTREE, "compress", xml, "--best", "-o", "-" => best).seconds();
        run!(GRAMTREE, "query", best, "//row", "--field=n=position()", "--field=a=field", "--field=b=/d/row/field" => scratch.join("log"))
    });
    row("Rows that go between two chunks of `dump 60000` --best", runs)
}

pub fn print() {
    let scratch = tempfile::tempdir().unwrap();
    let scratch = scratch.path();
    let on_records = |&(shape, words): &(&str, &[&str])| {
        let runs = [20_000, 200_000].map(|records| {
            let [_, gtree] = generated(shape, records, scratch);
            run!(GRAMTREE, "query", gtree => scratch.join("log")).with(words)
        });
        row(&format!("`{}` on `{shape} 20000`", words.join(" ")), runs)
    };
    let mut rows: Vec<String> = QUERIES.iter().map(on_records).collect();
    rows.extend([
        on_archives(scratch, ("varied", 1000), &[], &["query", "count(//row[@FieldA > 9])"]),
        on_archives(scratch, ("varied", 1000), &[], &["verify"]),
        on_archives(scratch, ("bulky", 50), &["--best"], &["query", "count(//a[. = 'bhgghb'])"]),
        alternating(scratch),
    ]);
    print_rows(
        "Growth",
        "What | ms | On ten times as much, ms | Ratio | Its peak memory, MB",
        rows,
    );
}
