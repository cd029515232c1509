//! What is measured on a program that opens a document and reads its text and attributes.

use crate::markdown::{Column, Table};
use crate::support::Sample;
use crate::support::walks::{mix, next_in_order};
use crate::walks::{nanoseconds, timed, with_heap};
use gramtree::{Attribute, Document, NodeKind};

const RANDOM_VALUES: usize = 1000;

pub struct Figures {
    pub nodes: f64,
    /// Nanoseconds to open or parse and to read all: by nodes, by a cursor, roxmltree's, and by a
    /// cursor's methods that copy.
    pub read_all: [f64; 4],
    /// Bytes held after the first three: ours with the file, and roxmltree's with the XML.
    pub memory: [f64; 3],
    /// Our time to open and read at random nodes, over roxmltree's to parse.
    random: f64,
}

pub const TABLE: Table<Figures> = Table {
    title: "Opening and reading every text and attribute",
    columns: &[
        Column("roxmltree, ms", 1, |f| f.read_all[2] / 1e6),
        Column("roxmltree / nodes", 1, |f| f.read_all[2] / f.read_all[0]),
        Column("roxmltree / cursor", 1, |f| f.read_all[2] / f.read_all[1]),
        Column("roxmltree / cursor, copying", 1, |f| f.read_all[2] / f.read_all[3]),
        Column("Memory after it / roxmltree", 3, |f| f.memory[0] / f.memory[2]),
        Column("Open and 1,000 random values / parse", 3, |f| f.random),
    ],
};

/// Touches the value, so that neither side can do with its length alone.
#[inline]
fn read(trace: u64, value: &str) -> u64 {
    mix(trace, (value.len() as u64) << 8 | u64::from(value.bytes().next().unwrap_or(0)))
}

/// roxmltree knows no defaults.
#[inline(always)]
fn read_written(trace: u64, attribute: &Attribute) -> u64 {
    if attribute.is_default() { trace } else { read(trace, attribute.value()) }
}

#[inline(never)]
fn read_nodes(document: &Document) -> gramtree::Result<u64> {
    let mut trace = 0;
    for node in document.descendants() {
        if node.is_text() {
            trace = read(trace, node.text()?.as_deref().unwrap_or(""));
        }
        for attribute in node.attributes() {
            trace = read_written(trace, &attribute?);
        }
    }
    Ok(trace)
}

#[inline(never)]
fn read_cursor(document: &Document) -> gramtree::Result<u64> {
    let (mut cursor, mut trace) = (document.cursor(), 0);
    loop {
        if cursor.kind() == NodeKind::Text {
            trace = read(trace, cursor.read_text()?.as_deref().unwrap_or(""));
        }
        for attribute in cursor.read_attributes() {
            trace = read_written(trace, &attribute?);
        }
        if !next_in_order(&mut cursor) {
            return Ok(trace);
        }
    }
}

#[inline(never)]
fn copy_at_cursor(document: &Document) -> gramtree::Result<u64> {
    let (mut cursor, mut trace) = (document.cursor(), 0);
    loop {
        trace = match cursor.kind() {
            NodeKind::Text => read(trace, cursor.text()?.as_deref().unwrap_or("")),
            _ => cursor.attributes()?.iter().fold(trace, read_written),
        };
        if !next_in_order(&mut cursor) {
            return Ok(trace);
        }
    }
}

#[inline(never)]
fn read_dom(document: &roxmltree::Document) -> u64 {
    document.descendants().fold(0, |trace, node| match node.is_text() {
        true => read(trace, node.text().unwrap_or("")),
        false => node.attributes().fold(trace, |trace, attribute| read(trace, attribute.value())),
    })
}

pub fn measure(sample: &Sample) -> Figures {
    let ours = |read: &dyn Fn(&Document) -> gramtree::Result<u64>| {
        let document = Document::open(&sample.gtree_path).unwrap();
        let trace = read(&document).unwrap();
        (document, trace)
    };
    let theirs = || {
        let dom = sample.dom();
        let trace = read_dom(&dom);
        (dom, trace)
    };
    let read_all = nanoseconds([
        &timed(|| ours(&read_nodes)),
        &timed(|| ours(&read_cursor)),
        &timed(theirs),
        &timed(|| ours(&copy_at_cursor)),
    ]);

    let [by_nodes, by_cursor] = [read_nodes, read_cursor].map(|read| with_heap(|| ours(&read)).1);
    let (dom, dom_heap) = with_heap(|| sample.dom());
    let file = sample.gtree_path.metadata().unwrap().len() as usize;
    let memory =
        [by_nodes + file, by_cursor + file, dom_heap + sample.xml.len()].map(|bytes| bytes as f64);

    // Indentation takes no chunk, so it would make this too easy.
    let has_value = |node: &roxmltree::Node| {
        node.attributes().len() > 0
            || (node.is_text() && node.text().is_some_and(|text| !text.trim().is_empty()))
    };
    let valued: Vec<u64> =
        dom.descendants().filter(has_value).map(|node| node.id().get().into()).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let picked: Vec<u64> =
        (0..RANDOM_VALUES).filter_map(|_| random.choice(&valued).copied()).collect();
    let read_picked = |document: &Document| {
        for node in picked.iter().filter_map(|&index| document.node(index)) {
            match node.attributes().next() {
                Some(attribute) => drop(std::hint::black_box(attribute?)),
                None => drop(std::hint::black_box(node.text()?)),
            }
        }
        Ok(0)
    };
    let [at_random, parse] =
        nanoseconds([&timed(|| ours(&read_picked)), &timed(|| (sample.dom(), 0))]);
    Figures { nodes: dom.descendants().len() as f64, read_all, memory, random: at_random / parse }
}
