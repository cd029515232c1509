//! Prints the ten most frequent element names.
//!
//! `cargo run --release --example count_names corpora/cldr-cs.xml.gz`

use gramtree::{Document, NodeKind};
use std::collections::BTreeMap;
use std::io::{Write, stdout};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let doc = Document::open(std::env::args_os().nth(1).ok_or("usage: count_names FILE")?)?;
    let mut counts = BTreeMap::<&str, u64>::new();
    let elements = doc.descendants().filter(|node| node.kind() == NodeKind::Element);
    for name in elements.filter_map(|node| node.name()) {
        *counts.entry(name).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    for (name, count) in counts.iter().take(10) {
        writeln!(stdout(), "{count}\t{name}")?;
    }
    Ok(())
}
