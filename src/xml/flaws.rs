//! What XML 1.0 forbids but can be read all the same, and whether this document may have it.

use super::{Checked, Fault};
use crate::Remedy;
use crate::error::LineColumn;
use std::collections::BTreeMap;

/// A kind of flaw. Each kind gets one warning, however often it occurs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Flaw {
    ForbiddenCharacter,
    SurrogatePair,
    BadBytes,
    BareAmpersand,
    UndeclaredEntity,
    UndeclaredPrefix,
    BrokenDoctype,
    SpaceBeforeDeclaration,
    SeveralRoots,
    CutShort,
}

const KINDS: usize = Flaw::CutShort as usize + 1;

impl Flaw {
    fn description(self) -> &'static str {
        match self {
            Self::ForbiddenCharacter => "a character that XML forbids",
            Self::SurrogatePair => "a surrogate pair of references, read as one character",
            Self::BadBytes => "bytes that are not in the encoding, read as U+FFFD",
            Self::BareAmpersand => "a bare `&`, read as text",
            Self::UndeclaredEntity => "an undeclared entity, read as text",
            Self::UndeclaredPrefix => "an undeclared prefix, bound to urn:undeclared:PREFIX",
            Self::BrokenDoctype => "a DOCTYPE that does not parse, read up to its fault",
            Self::SpaceBeforeDeclaration => "space before the XML declaration",
            Self::SeveralRoots => "a further root element, read as a child of the document node",
            Self::CutShort => "the file is cut short, and its open elements end there",
        }
    }
}

/// Why a reference is not one of XML 1.0.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BadReference {
    /// The reference is to a control character, which XML 1.1 allows.
    Control,
    Forbidden,
    SurrogatePair,
    NoNumber,
    NoName,
}

pub(super) type Counts = [u64; KINDS];

#[derive(Clone, Default)]
pub(super) struct Tolerance {
    pub is_version_1_1: bool,
    pub is_recovering: bool,
    pub counts: Counts,
    /// Where in the current token a flaw that is met now lies.
    pub offset: usize,
    /// Flaws that are new in the current token, with their offsets.
    pub unplaced: Vec<(Flaw, usize)>,
    first_places: BTreeMap<Flaw, LineColumn>,
}

impl Tolerance {
    pub fn new(is_recovering: bool) -> Self {
        Self { is_recovering, ..Self::default() }
    }

    /// Lets a flaw pass, or refuses it with a fault at offset 0.
    #[cold]
    pub fn admit(&mut self, flaw: Flaw, cause: impl FnOnce() -> String) -> Checked<()> {
        if !self.is_recovering {
            return Err(Fault::new(0, cause()).with_remedy(Remedy::Recover));
        }
        self.counts[flaw as usize] += 1;
        if self.counts[flaw as usize] == 1 {
            self.unplaced.push((flaw, self.offset));
        }
        Ok(())
    }

    /// Like [`Tolerance::admit`], for a flaw at this offset of the current token.
    pub fn admit_at(
        &mut self,
        flaw: Flaw,
        at: usize,
        cause: impl FnOnce() -> String,
    ) -> Checked<()> {
        self.offset = at;
        self.admit(flaw, cause).map_err(|fault| fault.moved(at))
    }

    #[cold]
    pub fn admit_reference(&mut self, why: BadReference, spelled: &str) -> Checked<()> {
        let forbidden = || format!("`{spelled}` is not a character that XML allows");
        match why {
            BadReference::Control if self.is_version_1_1 => Ok(()),
            BadReference::Control | BadReference::Forbidden => {
                self.admit(Flaw::ForbiddenCharacter, forbidden)
            }
            BadReference::SurrogatePair => self.admit(Flaw::SurrogatePair, || {
                format!("{}: it is a UTF-16 surrogate pair", forbidden())
            }),
            BadReference::NoNumber => self.admit(Flaw::BareAmpersand, || {
                "a character reference looks like `&#38;` or `&#x26;`".into()
            }),
            BadReference::NoName => self.admit(Flaw::BareAmpersand, || {
                "`&` must begin a reference that ends in `;`; write `&amp;`".into()
            }),
        }
    }

    /// Gives the new flaws their places in the file.
    #[cold]
    pub fn place(&mut self, locate: impl Fn(usize) -> LineColumn) {
        for (flaw, offset) in self.unplaced.drain(..) {
            self.first_places.entry(flaw).or_insert_with(|| locate(offset));
        }
    }

    /// A warning for each kind that this or the `other` has let pass, in the order of the file.
    pub fn warnings(&self, other: &Self) -> Vec<String> {
        let places = self.first_places.iter().chain(&other.first_places);
        let mut firsts: Vec<(LineColumn, Flaw)> =
            places.map(|(&flaw, &place)| (place, flaw)).collect();
        firsts.sort();
        let mut counts: Counts = std::array::from_fn(|kind| self.counts[kind] + other.counts[kind]);
        let warning = |(place, flaw): (LineColumn, Flaw)| {
            let times = match std::mem::take(&mut counts[flaw as usize]) {
                0 => return None,
                1 => "1 time, at".to_owned(),
                count => format!("{count} times, first at"),
            };
            Some(format!("recovered {times} {place}: {}", flaw.description()))
        };
        firsts.into_iter().filter_map(warning).collect()
    }
}
