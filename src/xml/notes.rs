//! What a document has besides nodes and values. Each note is a line of text, so that notes stream
//! and compress as values do.

use super::encodings::charset::Charset;
use crate::support::id::HashMap;
use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Note {
    /// A [`Patch`].
    Patch,
    /// An [`Exception`] in the document's encoding.
    Exception,
    /// An [`Exception`] in UTF-8: a character that no value can hold, where another stands for it.
    Substitution,
    /// A third of an [`Expansion`].
    Entity,
}

impl Note {
    pub const ALL: [Self; 4] = [Self::Patch, Self::Exception, Self::Substitution, Self::Entity];
}

/// One document's notes of one kind.
pub(crate) type Notes<'a> = Box<dyn Iterator<Item = Result<String>> + 'a>;

/// The bytes that a document came as.
#[derive(Clone, Copy)]
pub(crate) struct Original {
    pub len: u64,
    pub checksum: u32,
    pub charset: Charset,
}

fn malformed() -> Error {
    Error::damaged("a note is malformed")
}

/// The two numbers that a note begins with, and its text.
fn parts(note: &str) -> Result<(u64, u64, &str)> {
    let mut parts = note.splitn(3, ' ');
    let mut number = || parts.next()?.parse().ok();
    let numbers = number().zip(number());
    numbers.zip(parts.next()).map(|((a, b), text)| (a, b, text)).ok_or_else(malformed)
}

/// Text to write before an event, and how many events it stands for.
///
/// The events are the starts of all nodes below the document node and the ends of elements. Patches
/// hold the declaration, the DOCTYPE, whitespace between top-level nodes, end tags with spaces,
/// character data that makes no node, and character data that refers to markup.
pub(crate) struct Patch<'a> {
    /// The events since the patch before.
    pub passed: u64,
    pub replaces: u64,
    pub text: &'a str,
}

impl<'a> Patch<'a> {
    pub fn parse(note: &'a str) -> Result<Self> {
        parts(note).map(|(passed, replaces, text)| Self { passed, replaces, text })
    }
}

impl fmt::Display for Patch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.passed, self.replaces, self.text)
    }
}

/// Bytes to write in place of some characters.
pub(crate) struct Exception {
    /// The UTF-8 bytes since the exception before.
    pub passed: u64,
    /// How many UTF-8 bytes it stands for. With 0, it is the bytes that end a stateful encoding.
    pub replaces: u64,
    pub bytes: Vec<u8>,
}

impl FromStr for Exception {
    type Err = Error;

    fn from_str(note: &str) -> Result<Self> {
        let (passed, replaces, hex) = parts(note)?;
        let byte = |at: usize| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
        let bytes: Option<_> = (0..hex.len()).step_by(2).map(byte).collect();
        Ok(Self { passed, replaces, bytes: bytes.ok_or_else(malformed)? })
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} ", self.passed, self.replaces)?;
        self.bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// What an entity without markup stands for, fully expanded.
#[derive(Clone, Default)]
pub(crate) struct Expansion {
    /// The first node that this holds for, since documents that follow each other may differ.
    pub first_node: u64,
    /// Whether the entity is declared somewhere that was not read, and stands for the reference itself.
    pub is_kept: bool,
    pub in_text: String,
    pub in_attribute: String,
}

impl Expansion {
    /// The expansion of a reference that stands for its own characters.
    pub(super) fn itself(name: &str, is_kept: bool) -> Self {
        let text = format!("&{name};");
        Self { first_node: 0, is_kept, in_text: text.clone(), in_attribute: text }
    }

    pub fn notes(self, name: &str) -> [String; 3] {
        let head = format!("{} {} {name}", self.first_node, u8::from(self.is_kept));
        [head, self.in_text, self.in_attribute]
    }
}

/// The entities that values refer to. A reference to any other stays as it is written.
#[derive(Clone, Default)]
pub(crate) struct EntityValues {
    by_name: HashMap<Box<str>, Vec<Expansion>>,
    has_kept: bool,
}

impl EntityValues {
    pub fn read(mut notes: Notes) -> Result<Self> {
        let mut all = Self::default();
        while let Some(head) = notes.next().transpose()? {
            let (first_node, is_kept, name) = parts(&head)?;
            let mut text = || notes.next().ok_or_else(malformed)?;
            let in_text = text()?;
            let in_attribute = text()?;
            all.insert(name, Expansion { first_node, is_kept: is_kept > 0, in_text, in_attribute });
        }
        Ok(all)
    }

    pub(super) fn insert(&mut self, name: &str, expansion: Expansion) {
        self.has_kept |= expansion.is_kept;
        self.by_name.entry(name.into()).or_default().push(expansion);
    }

    /// What the name stands for at a node.
    pub(super) fn get(&self, name: &str, node: u64) -> Option<&Expansion> {
        let versions = self.by_name.get(name)?;
        versions[..versions.partition_point(|version| version.first_node <= node)].last()
    }

    /// Whether each name stands for the same at every node. Linear in the names.
    pub fn is_uniform(&self) -> bool {
        let is_one = |versions: &Vec<Expansion>| versions.len() == 1 && versions[0].first_node <= 1;
        self.by_name.values().all(is_one)
    }

    /// Linear in the names.
    pub(super) fn text_bytes(&self) -> usize {
        self.by_name
            .values()
            .flatten()
            .map(|value| value.in_text.len() + value.in_attribute.len())
            .sum()
    }

    pub fn has_kept(&self) -> bool {
        self.has_kept
    }

    /// In the order of their names.
    pub(super) fn into_sorted(self) -> Vec<(Box<str>, Expansion)> {
        let last = |(name, mut versions): (_, Vec<_>)| Some((name, versions.pop()?));
        let mut all: Vec<(Box<str>, Expansion)> =
            self.by_name.into_iter().filter_map(last).collect();
        all.sort_by(|a, b| a.0.cmp(&b.0));
        all
    }
}
