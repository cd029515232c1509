//! A *value index* leads from a value to the *zones* that may have it at some path.
//!
//! A zone is 8,192 consecutive nodes of a document, counted from its first. In an archive, each member's zones
//! follow those of the member before. An index can name a zone too many, and never one too few. So it only tells a
//! scan where to look, and decides no result.

use super::buckets::{self, BucketOutline, Buckets};
use super::{Backing, parse_number};
use crate::support::cache::lock;
use crate::support::id::HashMap;
use crate::support::wire::{Bytes, Lists, put_bytes, put_len, put_number};
use crate::xml::is_name;
use crate::{Error, Result};
use std::ops::Range;
use std::sync::{Arc, Mutex};

pub(crate) const ZONE_NODES: u64 = 1 << 13;
/// The answers to the last look-ups are kept up to so many zones, since every member of an archive asks the same.
const KEPT_ZONES: usize = 1 << 20;
/// What an answer counts as besides its zones.
const ZONES_AN_ANSWER: usize = 64;

/// The hash of a value. Every spelling of a number has the same, so that one entry serves `= 7` and `= "07"`.
#[inline]
pub(crate) fn hash_of_value(value: &str) -> u64 {
    let may_be_number = matches!(value.as_bytes(), [..=b'9', ..]);
    match if may_be_number { parse_number(value) } else { f64::NAN } {
        number if number.is_nan() => buckets::hash(value.as_bytes()),
        number => hash_of_number(number),
    }
}

#[inline]
pub(crate) fn hash_of_number(number: f64) -> u64 {
    // Adding zero makes minus zero the zero that it equals.
    buckets::hash(&(number + 0.0).to_le_bytes())
}

/// Some elements or attributes, by their local name and perhaps their parent's.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Indexed<'a> {
    pub parent: Option<&'a str>,
    pub name: &'a str,
    pub is_attribute: bool,
}

impl Indexed<'_> {
    /// Whether all of the others are among these.
    fn covers(&self, others: Indexed) -> bool {
        Indexed { parent: self.parent.and(others.parent), ..others } == *self
    }
}

impl std::fmt::Display for Indexed<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.parent.iter().try_for_each(|parent| write!(f, "{parent}/"))?;
        write!(f, "{}{}", if self.is_attribute { "@" } else { "" }, self.name)
    }
}

/// The path of an index, as its user wrote it.
#[derive(Clone, Debug)]
pub(crate) struct IndexPath {
    pub text: String,
    /// The local names of its elements.
    pub elements: Vec<String>,
    pub attribute: Option<String>,
}

impl IndexPath {
    pub const MOST_STEPS: usize = 60;

    pub fn parse(text: &str) -> Result<Self> {
        let steps = text.strip_prefix("//").or(text.strip_prefix('/')).unwrap_or(text);
        let mut steps: Vec<&str> = steps.split('/').collect();
        let attribute = steps.pop_if(|last| last.starts_with('@')).map(|last| &last[1..]);
        let local = |step: &str| {
            let (prefix, local) = step.split_once(':').unwrap_or(("*", step));
            (is_name(local) && (prefix == "*" || is_name(prefix))).then(|| local.to_owned())
        };
        let path = || {
            let elements: Vec<String> = steps.iter().copied().map(local).collect::<Option<_>>()?;
            let attribute = attribute.map_or(Some(None), |name| local(name).map(Some))?;
            (elements.len() <= Self::MOST_STEPS).then(|| Self {
                text: text.into(),
                elements,
                attribute,
            })
        };
        path().ok_or_else(|| {
            let most = Self::MOST_STEPS;
            Error::usage(format!(
                "`{text}` is not the path of an index, which is up to {most} names such as page/title or node/@id"
            ))
        })
    }

    /// What the index has the values of. Only the last two steps count, so that it serves a query that names no more.
    pub fn indexed(&self) -> Indexed<'_> {
        let mut names = self.elements.iter().chain(&self.attribute).map(String::as_str).rev();
        let name = names.next().expect("a path has a step");
        Indexed { name, parent: names.next(), is_attribute: self.attribute.is_some() }
    }
}

/// An index of a `.gtree` file. Its methods are O(1).
#[derive(Clone, Debug)]
pub struct IndexSummary {
    pub(crate) path: IndexPath,
    pub(crate) keys: u64,
    pub(crate) bytes: u64,
}

impl IndexSummary {
    /// As it was given to [`Options::index`](crate::Options::index).
    pub fn path(&self) -> &str {
        &self.path.text
    }

    /// How many elements or attributes it has the values of.
    pub fn keys(&self) -> u64 {
        self.keys
    }

    /// What it takes in the file.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// Where the zones of each member of an archive begin.
#[derive(Default)]
pub(crate) struct MemberZones {
    /// For each member that has several zones: its place, and how many such further zones there are up to its end.
    longer: Vec<(u64, u64)>,
}

impl MemberZones {
    /// Members must come in order.
    pub fn add(&mut self, member: usize, nodes: u64) {
        if let further @ 1.. = nodes.saturating_sub(1) / ZONE_NODES {
            let before = self.longer.last().map_or(0, |&(_, further)| further);
            self.longer.push((member as u64, before + further));
        }
    }

    pub fn first_of(&self, member: usize) -> u64 {
        let earlier = self.longer.partition_point(|&(place, _)| place < member as u64);
        let further = self.longer[..earlier].last().map_or(0, |&(_, further)| further);
        further.saturating_add(member as u64)
    }
}

#[derive(Default)]
struct Answers {
    by_index_and_hash: HashMap<(usize, u64), Arc<[u64]>>,
    zones: usize,
}

#[derive(Default)]
struct OfFile {
    summaries: Vec<IndexSummary>,
    buckets: Vec<Buckets>,
    members: MemberZones,
    answers: Mutex<Answers>,
}

/// The indexes of a file, as they are seen from the file or from one member of it. Cloning is O(1).
#[derive(Clone, Default)]
pub(crate) struct ValueIndexes {
    of_file: Option<Arc<OfFile>>,
    /// Which of the file's zones are the member's.
    zones: Range<u64>,
}

impl ValueIndexes {
    /// Appends what the root section has of indexes.
    pub(super) fn write(
        indexes: &[(IndexSummary, BucketOutline)],
        members: &MemberZones,
        out: &mut Lists,
    ) {
        let mut listed = Vec::new();
        for (summary, outline) in indexes {
            put_bytes(&mut listed, summary.path().as_bytes());
            put_number(&mut listed, summary.keys);
            outline.write(&mut listed);
        }
        let mut longer = Vec::new();
        put_len(&mut longer, members.longer.len());
        let mut last = (0, 0);
        for &(member, further) in &members.longer {
            put_number(&mut longer, member - last.0);
            put_number(&mut longer, further - last.1);
            last = (member, further);
        }
        out.add([listed, longer]);
    }

    /// The indexes lie at the end of `body`, which is shortened by them.
    pub(super) fn read(
        bytes: &mut Bytes,
        backing: &Arc<Backing>,
        body: &mut Range<u64>,
    ) -> Result<Self> {
        let [mut listed, mut longer] = bytes.lists()?;
        let mut of_file = OfFile::default();
        let mut outlines = Vec::new();
        while !listed.is_empty() {
            let path = IndexPath::parse(listed.str()?)
                .map_err(|_| Error::damaged("an index has no path"))?;
            let keys = listed.number()?;
            let outline = BucketOutline::read(&mut listed)?;
            let start = body.end.checked_sub(outline.bytes).filter(|&start| start >= body.start);
            body.end = start.ok_or_else(|| Error::damaged("an index lies outside the file"))?;
            of_file.summaries.push(IndexSummary { path, keys, bytes: outline.bytes });
            outlines.push(outline);
        }
        let mut offset = body.end;
        of_file
            .buckets
            .extend(outlines.into_iter().map(|outline| Buckets::at(outline, backing, &mut offset)));
        let mut last = (0u64, 0u64);
        for _ in 0..longer.number()? {
            last =
                (last.0.saturating_add(longer.number()?), last.1.saturating_add(longer.number()?));
            of_file.members.longer.push(last);
        }
        Ok(Self { of_file: Some(of_file.into()), zones: 0..u64::MAX })
    }

    pub fn summaries(&self) -> &[IndexSummary] {
        self.of_file.as_ref().map_or(&[], |of_file| &of_file.summaries)
    }

    pub fn paths(&self) -> Vec<IndexPath> {
        self.summaries().iter().map(|summary| summary.path.clone()).collect()
    }

    /// The same indexes for one member of their archive.
    pub fn of_member(&self, member: usize) -> Self {
        let Some(of_file) = &self.of_file else { return Self::default() };
        let zones = of_file.members.first_of(member)..of_file.members.first_of(member + 1);
        Self { of_file: Some(of_file.clone()), zones }
    }

    /// The member that has a zone of its archive, which has so many `members`.
    pub fn member_of(&self, zone: u64, members: usize) -> usize {
        let Some(of_file) = &self.of_file else { return 0 };
        let mut candidates = 0..members;
        while candidates.len() > 1 {
            let middle = candidates.start.midpoint(candidates.end);
            let has_begun = of_file.members.first_of(middle) <= zone;
            candidates = if has_begun { middle..candidates.end } else { candidates.start..middle };
        }
        candidates.start
    }

    fn find(&self, indexed: Indexed) -> Option<usize> {
        self.summaries().iter().position(|summary| summary.path.indexed().covers(indexed))
    }

    pub fn has_index_of(&self, indexed: Indexed) -> bool {
        self.find(indexed).is_some()
    }

    /// The zones where one of these may have a value with this hash, in order. There must be [an index of them](Self::has_index_of).
    pub fn zones_of(&self, indexed: Indexed, hash: u64) -> Result<Vec<u64>> {
        let (of_file, number) =
            self.of_file.as_ref().zip(self.find(indexed)).expect("they are covered");
        let known = lock(&of_file.answers).by_index_and_hash.get(&(number, hash)).cloned();
        let zones = match known {
            Some(zones) => zones,
            None => of_file.look_up(number, hash)?,
        };
        let later = &zones[zones.partition_point(|&zone| zone < self.zones.start)..];
        let of_member = later.iter().take_while(|&&zone| zone < self.zones.end);
        Ok(of_member.map(|zone| zone - self.zones.start).collect())
    }

    /// Reads and checks all buckets, unless they are an archive's and this is one member.
    pub fn check(&self) -> Result<()> {
        let Some(of_file) = self.of_file.as_ref().filter(|_| self.zones.end == u64::MAX) else {
            return Ok(());
        };
        let check = |number: usize| {
            of_file.buckets[number].check().map_err(|error| of_file.in_index(error, number))
        };
        (0..of_file.buckets.len()).try_for_each(check)
    }
}

impl OfFile {
    fn in_index(&self, error: Error, number: usize) -> Error {
        error.with_context(&format!("in the index on {}", self.summaries[number].path()))
    }

    fn look_up(&self, number: usize, hash: u64) -> Result<Arc<[u64]>> {
        let zones =
            self.buckets[number].places_of(hash).map_err(|error| self.in_index(error, number))?;
        let zones = Arc::<[u64]>::from(zones);
        let mut answers = lock(&self.answers);
        if answers.zones > KEPT_ZONES {
            *answers = Answers::default();
        }
        answers.zones += ZONES_AN_ANSWER + zones.len();
        answers.by_index_and_hash.insert((number, hash), zones.clone());
        Ok(zones)
    }
}
