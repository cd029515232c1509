//! What a second core brings where documents are small or rows are large, and the memory that this takes.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, generated, generated_folder, race, run};
use std::path::Path;

pub fn print() {
    let scratch = tempfile::tempdir().unwrap();
    let scratch = scratch.path();
    let log = scratch.join("log");
    let row = |what: &str, input: &Path, command: &[&str]| {
        // Nothing is kept, so that the disk's speed does not count.
        let [one, two] = ["-j1", "-j2"]
            .map(|jobs| run!(GRAMTREE, command[0], input, jobs => "/dev/null").with(&command[1..]));
        let [on_one, on_two] = race([&one, &two]);
        format!(
            "{what} | `{}` | {:.0} | {:.2} | {:.0}",
            command.join(" "),
            1e3 * on_two,
            on_one / on_two,
            two.peak_bytes() / 1e6
        )
    };
    let folder = generated_folder("orders", 10_000, scratch);
    let [container, archive] = ["tar.gz", "gtree"].map(|ending| folder.with_extension(ending));
    run!("tar", "czf", container, "-C", folder, "." => log).seconds();
    run!(GRAMTREE, "compress", folder, "--archive" => log).seconds();
    let mut rows = Vec::new();
    for (what, input) in [("Folder", &folder), ("tar.gz", &container), ("Archive", &archive)] {
        rows.push(row(what, input, &["query", "//item[price > 9000]/name"]));
        rows.push(row(what, input, &["table", "--format=parquet"]));
    }
    rows.push(row("Archive", &archive, &["paths"]));
    rows.push(row("Archive", &archive, &["verify"]));
    for (what, shape, records) in [
        ("Wide", "wide", 10_000),
        ("Wide and sparse", "sparse", 100_000),
        ("Large rows", "large", 15_600),
    ] {
        let [_, gtree] = generated(shape, records, scratch);
        rows.extend(
            ["--format=parquet", "--format=csv"]
                .map(|format| row(what, &gtree, &["table", format])),
        );
    }
    let [_, large] = generated("large", 15_600, scratch);
    rows.push(row("Large rows", &large, &["query", "//n", "--field=n=../n"]));
    let [_, shared] = generated("shared", 40_000, scratch);
    rows.push(row("One large value", &shared, &["query", "//a", "--field=n=../n"]));
    print_rows(
        "Cores",
        "Input | Command | On two cores, ms | One core / two | Peak memory, MB",
        rows,
    );
}
