//! Prints the tables of `docs/performance.md`, and draws its plots.
//!
//! `cargo bench --bench table -- [PART...] [FILE|FOLDER...]`. All of [`PARTS`] run by default. The
//! files are those in `corpora/data`, or else the committed two. Folders are for `archives` and `containers`.

mod archives;
mod commands;
mod containers;
mod cores;
mod growth;
mod keys;
mod lookups;
mod markdown;
mod plots;
mod process;
mod queries;
mod reading;
mod related;
mod rivals;
mod scaling;
#[path = "../../tests/suite/server.rs"]
mod server;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod values;
mod walks;

use std::path::PathBuf;
use support::Sample;

#[global_allocator]
static HEAP: cap::Cap<std::alloc::System> = cap::Cap::new(std::alloc::System, usize::MAX);

const PARTS: [&str; 17] = [
    "values",
    "walks",
    "rivals",
    "commands",
    "shapes",
    "scaling",
    "lookups",
    "cores",
    "reading",
    "queries",
    "growth",
    "tables",
    "related",
    "archives",
    "containers",
    "keys",
    "plots",
];

/// Largest first.
fn corpus() -> Vec<PathBuf> {
    let fetched = std::fs::read_dir(support::corpora().join("data")).into_iter().flatten();
    let mut files: Vec<PathBuf> = fetched.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|ending| ending == "xml"));
    files.sort_by_key(|file| std::cmp::Reverse(file.metadata().unwrap().len()));
    if files.is_empty() { support::committed() } else { files }
}

fn main() {
    if let [_, flag, file, index] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == scaling::WALK_FLAG
    {
        return scaling::walk(file, index);
    }
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let (parts, files): (Vec<String>, Vec<String>) = (std::env::args().skip(1))
        .filter(|argument| argument != "--bench")
        .partition(|argument| PARTS.contains(&argument.as_str()));
    let wants = |part: &str| parts.is_empty() || parts.iter().any(|asked| asked == part);
    let (folders, files): (Vec<PathBuf>, _) =
        files.iter().map(PathBuf::from).partition(|path| path.is_dir());
    let files = if files.is_empty() { corpus() } else { files };

    let (mut read, mut walked, mut converted) = (Vec::new(), Vec::new(), Vec::new());
    let mut compared = Vec::new();
    let mut split = Vec::new();
    for file in files.iter().filter(|_| {
        ["values", "walks", "rivals", "commands", "related", "plots"].into_iter().any(wants)
    }) {
        let sample = Sample::load(file);
        eprintln!("measuring {}", sample.name);
        let name = || sample.name.clone();
        read.extend(
            (wants("values") || wants("plots")).then(|| (name(), values::measure(&sample))),
        );
        walked.extend(wants("walks").then(|| (name(), walks::measure(&sample))));
        compared.extend(
            (wants("rivals") || wants("plots")).then(|| (name(), rivals::measure(&sample))),
        );
        converted.extend(wants("commands").then(|| (name(), commands::measure(&sample))));
        split.extend(wants("related").then(|| (name(), related::measure(&sample))));
    }
    let parts: [&dyn Fn(); PARTS.len()] = [
        &|| values::TABLE.print(&read),
        &|| walks::TABLES.iter().for_each(|table| table.print(&walked)),
        &|| rivals::print(&compared),
        &|| commands::TABLE.print(&converted),
        &commands::print_shapes,
        &scaling::print,
        &lookups::print,
        &cores::print,
        &reading::print,
        &queries::print,
        &growth::print,
        &tables::print,
        &|| related::TABLE.print(&split),
        &|| archives::print(&folders),
        &|| containers::print(&folders),
        &keys::print,
        &|| plots::draw(&read, &compared).expect("the plots can be written"),
    ];
    PARTS.into_iter().zip(parts).filter(|&(name, _)| wants(name)).for_each(|(_, print)| print());
}
