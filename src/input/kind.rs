//! Telling the kinds of input apart, by their names and first bytes.

use crate::support::lines;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// Begins a `.gtree`. The high bit and the line end show a transfer that took the file for text.
pub(crate) const MAGIC: [u8; 8] = *b"\x89GTREE\r\n";

const COMPRESSED: [&str; 4] = ["gz", "xz", "bz2", "zst"];
const XML: [&str; 14] = [
    "xml", "xsd", "xsl", "xslt", "svg", "xhtml", "rdf", "owl", "rss", "atom", "osm", "gpx", "kml",
    "tei",
];
/// These may begin with `<?xml` and are no documents.
const DTD: [&str; 3] = ["dtd", "ent", "mod"];

/// Whether the name has one of these endings, in any case.
pub fn ends_in(path: &Path, endings: &[&str]) -> bool {
    path.extension()
        .and_then(OsStr::to_str)
        .is_some_and(|own| endings.iter().any(|e| e.eq_ignore_ascii_case(own)))
}

/// The name that a file has once it is unpacked.
pub fn without_compression(path: &Path) -> PathBuf {
    if ends_in(path, &COMPRESSED) { path.with_extension("") } else { path.to_owned() }
}

pub(super) fn has_xml_name(path: &Path) -> bool {
    ends_in(&without_compression(path), &XML)
}

/// Whether a file among others is an XML document: by its name, or else by a declaration at its start.
pub fn is_xml(path: &Path, head: &[u8]) -> bool {
    let declares = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).starts_with(b"<?xml");
    has_xml_name(path) || (declares && !ends_in(path, &DTD))
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Gtree,
    Xml,
    TreeGrammar,
    GraphGrammar,
}

impl Kind {
    /// The kind of the unpacked input that begins with `head`.
    pub fn of(name: &Path, head: &[u8]) -> Self {
        if is_gtree(head) {
            return Self::Gtree;
        }
        let by_name = kind_by_name(name).filter(|_| !head.starts_with(b"<"));
        by_name.unwrap_or_else(|| kind_by_content(head))
    }
}

/// Whether a file that begins so is a `.gtree`, even one that is cut or damaged just there.
pub(crate) fn is_gtree(head: &[u8]) -> bool {
    let differing = head.iter().zip(MAGIC).filter(|&(&got, expected)| got != expected).count();
    !head.is_empty() && differing <= usize::from(head.len() >= MAGIC.len())
}

fn kind_by_name(path: &Path) -> Option<Kind> {
    match without_compression(path).extension()?.to_str()? {
        "g" => Some(Kind::TreeGrammar),
        "hr" => Some(Kind::GraphGrammar),
        "xml" => Some(Kind::Xml),
        _ => None,
    }
}

/// A graph's first edge has a number for its first argument, where a tree's has a term.
fn kind_by_content(head: &[u8]) -> Kind {
    let (text, ..) = encoding_rs::UTF_8.decode(head);
    let mut scanner = lines::Scanner::new(&text);
    scanner.next_rule();
    let is_rule =
        scanner.name("").is_ok_and(|name| !name.starts_with(['<', '{', '['])) && scanner.eat("->");
    if !is_rule {
        return Kind::Xml;
    }
    let is_edge = scanner.name("").is_ok()
        && scanner.eat("(")
        && scanner.name("").is_ok_and(|v| v.parse::<u64>().is_ok());
    if is_edge { Kind::GraphGrammar } else { Kind::TreeGrammar }
}
