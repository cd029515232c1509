//! A corpus in a container against the same in a folder, and restoring against `tar xf`.
//!
//! Needs `zip` and `7z`.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, generated_folder, race, run};
use std::path::{Path, PathBuf};

const QUERY: &str = "count(//*[. = 'cat'])";
const RESTORED_MEMBERS: u32 = 100_000;

fn rows(folder: &Path, scratch: &Path) -> Vec<String> {
    let (file, name) = (|name| scratch.join(name), folder.file_name().unwrap());
    let pack = "cd \"$0/..\" && rm -f \"$2\"/all.* && tar czf \"$2/all.tar.gz\" --sort=name \"$1\" \
                && zip -qr \"$2/all.zip\" \"$1\" && 7z a \"$2/all.7z\" \"$1\"";
    run!("sh", "-c", pack, folder, name, scratch => file("log")).seconds();
    let archive = |input: &Path| run!(GRAMTREE, "compress", input, "--archive", "-o", "-" => file("all.gtree"));
    let query = |input: &Path, output| run!("sh", "-c", "cd \"$0/..\" && exec \"$1\" query \"$2\" \"$3\"", folder, GRAMTREE, input, QUERY => file(output));
    let row = |container: &'static str| {
        let (packing, asking) = (
            [archive(&file(container)), archive(folder)],
            [query(&file(container), "ours"), query(name.as_ref(), "theirs")],
        );
        let ([packed, plain], [asked, asked_plain]) =
            (race(packing.each_ref()), race(asking.each_ref()));
        assert!(asking[0].printed() == asking[1].printed());
        let memory = packing[0].peak_bytes() / packing[1].peak_bytes();
        let ending = container.trim_start_matches("all");
        format!(
            "{}{ending} | {:.2} | {memory:.2} | {:.2}",
            name.display(),
            packed / plain,
            asked / asked_plain
        )
    };
    ["all.tar.gz", "all.zip", "all.7z"].map(row).to_vec()
}

/// Each run gets a new folder, and begins with nothing left to write out.
fn restoring(scratch: &Path) -> String {
    let (folder, log) =
        (generated_folder("folder", RESTORED_MEMBERS, scratch), scratch.join("log"));
    let [gtree, tar] = ["many.gtree", "many.tar"].map(|name| scratch.join(name));
    run!(GRAMTREE, "compress", folder, "--archive", "-o", gtree => log).seconds();
    run!("tar", "cf", tar, "-C", folder, "." => log).seconds();
    let mut best = [f64::MAX; 2];
    for round in 0..3 {
        let [ours, theirs] =
            ["ours", "theirs"].map(|whose| scratch.join(format!("{whose}-{round}")));
        let runs = [
            run!(GRAMTREE, "decompress", gtree, "-o", ours => log),
            run!("sh", "-c", "mkdir \"$1\" && tar xf \"$0\" -C \"$1\" && sync", tar, theirs => log),
        ];
        for (best, restore) in best.iter_mut().zip(runs) {
            run!("sync" => log).seconds();
            *best = best.min(restore.seconds());
        }
    }
    format!("{RESTORED_MEMBERS} | {:.1} | {:.1}", best[0], best[0] / best[1])
}

/// For 5,000 and 50,000 generated annotation files, and for each of `folders`.
pub fn print(folders: &[PathBuf]) {
    let scratch = tempfile::tempdir().unwrap();
    let scratch = scratch.path();
    let generated = [5000, 50_000].map(|count| generated_folder("folder", count, scratch));
    print_rows(
        "Containers, over the same of their folder",
        "Container | Time of `compress --archive` | Its peak memory | Time of a query",
        folders.iter().chain(&generated).flat_map(|folder| rows(folder, scratch)),
    );
    print_rows(
        "Restoring",
        "Members | decompress, s | Over `tar xf` and `sync`",
        [restoring(scratch)],
    );
}
