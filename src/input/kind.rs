//! Telling the kinds of input apart.

use crate::support::lines;
use std::path::Path;

/// Begins a `.gtree`. The high bit and the line end show a transfer that took the file for text.
pub(crate) const MAGIC: [u8; 8] = *b"\x89GTREE\r\n";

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
    let name = path.file_name()?.to_string_lossy();
    let name = [".gz", ".xz", ".bz2", ".zst"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
        .unwrap_or(&name);
    match name.rsplit_once('.')?.1 {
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
