//! All tests go through the public API or the binary, and are one program so that they link once.

mod archives;
mod cli;
mod cli_corpora;
mod cli_queries;
#[cfg(unix)]
mod cli_safety;
mod columns;
mod conformance;
#[cfg(unix)]
mod containers;
mod corpus;
mod damaged_segments;
mod docs;
mod encodings;
mod forge;
mod forge_v1;
mod forge_v2;
mod format;
mod fuzz;
mod graphs;
mod indexes;
mod limits;
mod model;
mod nodes;
#[cfg(unix)]
mod odd_containers;
mod paths;
mod pieces;
mod plans;
mod recover;
mod related;
mod released;
mod remote;
mod segments;
mod server;
mod stopping;
mod table_results;
mod tables;
mod tape;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod threads;
mod tree_grammars;
mod trees;
mod wrappers;
mod xml;
mod xpath;

use gramtree::bench::dom;
use gramtree::{Document, Options, Packed};
use std::io::Read;
use std::path::{Path, PathBuf};

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The same cases in every run. `PROPTEST_CASES` asks for more.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |more| more.parse().unwrap());
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn read_text(path: &Path) -> String {
    let bytes = std::fs::read(path).unwrap();
    if path.extension().is_none_or(|ending| ending != "gz") {
        return String::from_utf8(bytes).unwrap();
    }
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(&bytes[..]).read_to_string(&mut text).unwrap();
    text
}

fn gtree_bytes(packed: &Packed) -> Vec<u8> {
    let mut bytes = Vec::new();
    packed.write_gtree(&mut bytes).unwrap();
    bytes
}

fn reopened(packed: &Packed) -> Packed {
    Packed::from_reader(&gtree_bytes(packed)[..], "test.gtree").unwrap()
}

/// The document as it comes out of a `.gtree`, which has been shown to give `xml` back.
#[track_caller]
fn round_trip(xml: impl AsRef<[u8]>, options: &Options) -> Document {
    let fresh = Document::from_xml(xml.as_ref(), options).unwrap();
    let document = Document::new(reopened(fresh.packed())).unwrap();
    let mut restored = Vec::new();
    document.write_xml(&mut restored).unwrap();
    assert!(restored == xml.as_ref(), "got back {:.500}", String::from_utf8_lossy(&restored));
    document
}

/// The nodes and values, as plain UTF-8 XML.
fn shown(document: &Document) -> String {
    let mut xml = Vec::new();
    document.cursor().write_xml(&mut xml).unwrap();
    String::from_utf8(xml).unwrap()
}

#[track_caller]
fn refusal<T>(result: gramtree::Result<T>) -> gramtree::Error {
    result.err().expect("it was accepted")
}

#[track_caller]
fn assert_says(message: impl ToString, wanted: &str) {
    let message = message.to_string();
    assert!(message.contains(wanted), "expected `{wanted}` in: {message}");
}
