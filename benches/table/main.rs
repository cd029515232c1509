//! Prints the tables of `docs/performance.md`, and draws its plots.
//!
//! `cargo bench --bench table -- [PART...] [FILE...]`. The parts are `walks`, `commands`, `scaling`
//! and `plots`, all by default. The files are those in `corpora/data`, or else the committed two.

mod commands;
mod markdown;
mod plots;
#[path = "../support/mod.rs"]
mod support;
mod walks;

use markdown::Table;
use std::path::PathBuf;
use support::Sample;

#[global_allocator]
static HEAP: cap::Cap<std::alloc::System> = cap::Cap::new(std::alloc::System, usize::MAX);

const PARTS: [&str; 4] = ["walks", "commands", "scaling", "plots"];

/// Largest first.
fn corpus() -> Vec<PathBuf> {
    let fetched = std::fs::read_dir(support::corpora().join("data")).into_iter().flatten();
    let mut files: Vec<PathBuf> = fetched.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|ending| ending == "xml"));
    files.sort_by_key(|file| std::cmp::Reverse(file.metadata().unwrap().len()));
    if files.is_empty() { support::committed() } else { files }
}

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let (parts, files): (Vec<String>, Vec<String>) = (std::env::args().skip(1))
        .filter(|argument| argument != "--bench")
        .partition(|argument| PARTS.contains(&argument.as_str()));
    let wants = |part: &str| parts.is_empty() || parts.iter().any(|own| own == part);
    let files = if files.is_empty() { corpus() } else { files.iter().map(Into::into).collect() };

    let (mut in_memory, mut processes) = (Vec::new(), Vec::new());
    for file in files.iter().filter(|_| wants("walks") || wants("commands") || wants("plots")) {
        let sample = Sample::load(file);
        eprintln!("measuring {}", sample.name);
        if wants("walks") || wants("plots") {
            in_memory.push((sample.name.clone(), walks::measure(&sample)));
        }
        if wants("commands") {
            processes.push((sample.name.clone(), commands::measure(&sample)));
        }
    }
    if wants("walks") {
        walks::TABLES.iter().for_each(|table: &Table<_>| table.print(&in_memory));
    }
    if wants("commands") {
        commands::TABLE.print(&processes);
    }
    if wants("scaling") {
        commands::print_scaling();
    }
    if wants("plots") {
        plots::draw(&in_memory).expect("the plots can be written");
    }
}
