//! Telling the kinds of input apart, by their names and first bytes.

use crate::support::lines;
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// Begins a `.gtree`. The high bit and the line end show a transfer that took the file for text.
pub(crate) const MAGIC: [u8; 8] = *b"\x89GTREE\r\n";

const COMPRESSED: [&str; 4] = ["gz", "xz", "bz2", "zst"];
const XML: [&str; 14] = [
    "xml", "xsd", "xsl", "xslt", "svg", "xhtml", "rdf", "owl", "rss", "atom", "osm", "gpx", "kml",
    "tei",
];
/// Files with these endings may begin with `<?xml`, but are no documents.
const DTD: [&str; 3] = ["dtd", "ent", "mod"];

/// Whether the name has one of these endings, in any case.
pub(crate) fn ends_in(path: &Path, endings: &[&str]) -> bool {
    let Some(ending) = path.extension() else { return false };
    endings.iter().any(|known| ending.eq_ignore_ascii_case(known))
}

/// The name that a file has once it is unpacked.
pub(crate) fn without_compression(path: &Path) -> PathBuf {
    if ends_in(path, &COMPRESSED) { path.with_extension("") } else { path.to_owned() }
}

/// Whether the name says that the file is a `.gtree`.
pub(crate) fn has_gtree_name(path: &Path) -> bool {
    ends_in(path, &["gtree"]) && !is_companion(path)
}

/// The name of the `.gtree` that is made of a file.
pub(crate) fn gtree_name(xml: &Path) -> PathBuf {
    let mut name = without_compression(xml).into_os_string();
    name.push(".gtree");
    name.into()
}

/// macOS adds a file of attributes beside each file, under a name with the same ending.
pub(crate) fn is_companion(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
}

/// Whether a file among others is an XML document.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Likeness {
    No,
    /// The file is a document if it is well-formed as it stands. If not, it is skipped silently.
    Html,
    /// The file is a document if it can be read.
    Maybe,
    /// The file is meant to be a document, so a fault in it is an error.
    Yes,
}

impl Likeness {
    /// So much of a file is looked at.
    pub const HEAD_BYTES: u64 = 512;

    /// What the name says, or `None` if only the content can tell.
    pub fn by_name(path: &Path) -> Option<Self> {
        let unpacked = without_compression(path);
        if is_companion(path) || ends_in(&unpacked, &DTD) {
            return Some(Self::No);
        }
        ends_in(&unpacked, &XML).then_some(Self::Yes)
    }

    /// What the first bytes of the unpacked file say.
    pub fn by_content(path: &Path, head: &[u8]) -> Self {
        const EBCDIC_DECLARATION: &[u8] = b"\x4c\x6f\xa7\x94";
        // Without its zeros, markup in UTF-16 or UTF-32 is ASCII.
        let narrow: Vec<u8> =
            head.iter().filter(|&&byte| byte != 0).map(u8::to_ascii_lowercase).collect();
        let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
        let unmarked = marks.iter().find_map(|mark| narrow.strip_prefix(*mark)).unwrap_or(&narrow);
        let start = unmarked.trim_ascii_start();
        let is_blank = start.is_empty() && 4 * narrow.len() as u64 >= Self::HEAD_BYTES;
        if !start.starts_with(b"<") && !is_blank && !head.starts_with(EBCDIC_DECLARATION) {
            Self::No
        } else if ends_in(&without_compression(path), &["html", "htm"])
            || start.starts_with(b"<!doctype html")
            || start.starts_with(b"<html")
        {
            Self::Html
        } else if head.strip_prefix(marks[0]).unwrap_or(head).starts_with(b"<?xml") {
            Self::Yes
        } else {
            Self::Maybe
        }
    }
}

/// A kind of container that is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Tar,
    Zip,
    SevenZip,
}

/// Containers and compressions that are not read, by their first bytes.
const UNREAD: [(&[u8], &str); 11] = [
    (b"Rar!\x1a\x07", "a RAR"),
    (b"MSCF\0\0\0\0", "a CAB"),
    (b"!<arch>\n", "an ar"),
    (b"07070", "a cpio"),
    (b"\xc7\x71", "a cpio"),
    (b"xar!\0", "a xar"),
    (b"hsqs", "a SquashFS"),
    (b"\x04\x22\x4d\x18", "an LZ4"),
    (b"LZIP\x01", "an lzip"),
    (b"\x1f\x9d", "a compress (.Z)"),
    (b"Salted__", "an encrypted OpenSSL"),
];

impl Format {
    /// The length of a tar's header.
    pub const HEAD_BYTES: u64 = 512;

    pub fn name(self) -> &'static str {
        match self {
            Self::Tar => "tar",
            Self::Zip => "ZIP",
            Self::SevenZip => "7z",
        }
    }

    /// The format that a name promises, and the name without that ending.
    pub fn by_name(path: &Path) -> Option<(Self, PathBuf)> {
        let unpacked = without_compression(path);
        let endings: [(Self, &[&str]); 3] = [
            (Self::Tar, &["tar", "tgz", "txz", "tbz", "tbz2", "tzst"]),
            (Self::Zip, &["zip"]),
            (Self::SevenZip, &["7z"]),
        ];
        let (format, _) = endings.into_iter().find(|(_, endings)| ends_in(&unpacked, endings))?;
        (!is_companion(path)).then(|| (format, unpacked.with_extension("")))
    }

    /// The format of the unpacked input that begins with `head`.
    pub fn by_content(head: &[u8]) -> Option<Self> {
        match head {
            // The last two begin a split file, which may be in one part.
            [b'P', b'K', 3, 4, ..]
            | [b'P', b'K', 5, 6, ..]
            | [b'P', b'K', 7, 8, ..]
            | [b'P', b'K', b'0', b'0', b'P', b'K', ..] => Some(Self::Zip),
            [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => Some(Self::SevenZip),
            _ => head.first_chunk().filter(|block| is_tar_header(block)).map(|_| Self::Tar),
        }
    }

    /// Refuses a file that is not read as a container, but is or claims to be one.
    pub fn refuse_others(name: &Path, head: &[u8]) -> Result<()> {
        let is_document = is_gtree(head) || Likeness::by_content(name, head) != Likeness::No;
        // A grammar may begin with any letters.
        if is_document || kind_by_content(head) != Kind::Xml {
            return Ok(());
        }
        let known = UNREAD.iter().find(|(magic, _)| head.starts_with(magic));
        let cause = match (known, Self::by_name(name)) {
            (Some((_, kind)), _) => {
                format!("this is {kind} file, which is not read; unpack it first")
            }
            (_, Some((format, _))) => format!(
                "it is named as a {} file, but does not begin as one; it may be a later part of several",
                format.name()
            ),
            _ if ends_in(name, &["rar", "cab", "iso", "dmg", "lzma", "br", "gpg", "age"]) => {
                let ending = name.extension().unwrap_or_default().display();
                format!("a .{ending} file is not read; unpack it first")
            }
            _ => return Ok(()),
        };
        Err(Error::usage(cause))
    }
}

/// Old tars have no magic number, but all have a checksum, for which some took the bytes as signed.
/// An empty tar is all zeros.
pub(super) fn is_tar_header(block: &[u8; 512]) -> bool {
    let checksum = |value: fn(u8) -> i64| {
        let summed = block[..148].iter().chain(b"        ").chain(&block[156..]);
        summed.map(|&byte| value(byte)).sum::<i64>()
    };
    let is_right = |stated: i64| {
        stated == checksum(i64::from) || stated == checksum(|byte| byte.cast_signed().into())
    };
    let stated = tar::Header::from_byte_slice(block).cksum();
    block.iter().all(|&byte| byte == 0)
        || (block.contains(&0) && stated.is_ok_and(|stated| is_right(stated.into())))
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
