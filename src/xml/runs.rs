//! The fast path: markup that has been read before is recognised, and not read again.
//!
//! Most of a record's markup is the same as in the record before. A *run* is the markup between two values,
//! such as `</name>\n  <price currency="…">`: end tags, indentations and start tags, of which only the last
//! may have attributes. Their values are the run's *holes*. The careful reader works out a run's nodes once,
//! and after that its bytes only have to be compared.
//!
//! Each run remembers the two that last followed it. If neither comes, the run is looked up by its hash.
//! Whatever is not a known run, or a value with nothing unusual in it, is left to the careful reader. So
//! this file finds no errors and decides nothing about what is well-formed.

use super::entities::Entities;
use super::labels::{END_OF_VALUE, Role, ScopeId, StringId};
use super::layout::ColumnId;
use super::piece::{PieceBuilder, PieceNode};
use super::tokens::chars::is_space;
use crate::Result;
use crate::support::id::{HashMap, id};
use crate::tree::LabelId;
use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use wide::u8x16;

/// A run ends with the tag that takes it to so many bytes.
pub(super) const RUN_BYTES: usize = 96;
/// The table is emptied when its runs take about so much.
const TABLE_BYTES: usize = 4 << 20;
/// So many runs with the same hash are tried. They differ in their namespaces, or in what they close.
const MOST_ALIKE: usize = 8;
const LANES: usize = 16;

id!(RunId);

/// An element that has begun and not ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Open {
    pub name: StringId,
    pub scope: ScopeId,
}

/// Bytes in vectors, so that comparing them needs no call.
#[derive(Default)]
pub(super) struct Literal {
    whole: Box<[u8x16]>,
    /// The last bytes, of which there are up to a vector's, and a bit for each.
    last: u8x16,
    last_bits: u32,
    len: usize,
}

/// The 16 bytes at `at`, if there are so many.
#[inline(always)]
fn load(text: &[u8], at: usize) -> Option<u8x16> {
    Some(u8x16::from_array(*text.get(at..)?.first_chunk()?))
}

impl Literal {
    pub fn new(text: &[u8]) -> Self {
        let (whole, rest) = text.split_at(text.len().saturating_sub(1) / LANES * LANES);
        let mut last = [0; LANES];
        last[..rest.len()].copy_from_slice(rest);
        Self {
            whole: whole.as_chunks().0.iter().map(|&bytes| u8x16::from_array(bytes)).collect(),
            last: u8x16::from_array(last),
            last_bits: (1 << rest.len()) - 1,
            len: text.len(),
        }
    }

    /// Its end, if it stands at `at`.
    #[inline(always)]
    fn pass(&self, text: &[u8], at: usize) -> Option<usize> {
        let mut next = at;
        for &expected in &self.whole {
            if load(text, next)? != expected {
                return None;
            }
            next += LANES;
        }
        let equal = load(text, next)?.simd_eq(self.last).to_bitmask();
        (!equal & self.last_bits == 0).then_some(at + self.len)
    }
}

/// The first of these bytes from `at` on, unless that is in the last few of the text.
#[inline(always)]
fn find(text: &[u8], mut at: usize, wanted: [u8; 3]) -> Option<usize> {
    let [a, b, c] = wanted.map(u8x16::splat);
    loop {
        let bytes = load(text, at)?;
        match (bytes.simd_eq(a) | bytes.simd_eq(b) | bytes.simd_eq(c)).to_bitmask() {
            0 => at += LANES,
            found => return Some(at + found.trailing_zeros() as usize),
        }
    }
}

/// Appends a value. For a short one, copying too much and dropping the rest beats a copy of varying length.
#[inline(always)]
pub(crate) fn push_value(column: &mut Vec<u8>, text: &[u8], value: Range<usize>) {
    match text[value.start..].first_chunk::<32>() {
        Some(bytes) if value.len() < bytes.len() => {
            let end = column.len() + value.len();
            column.extend_from_slice(bytes);
            column[end] = END_OF_VALUE;
            column.truncate(end + 1);
        }
        _ => {
            column.extend_from_slice(&text[value]);
            column.push(END_OF_VALUE);
        }
    }
}

pub(super) enum HoleEnd {
    Quote(u8),
    /// The hole is whitespace in the tag, which is stored as a value. It must be just this.
    Gap(Box<Literal>),
}

pub(super) struct Hole {
    pub end: HoleEnd,
    pub column: ColumnId,
    /// The markup up to the next hole, or to the run's end.
    pub after: Literal,
}

#[derive(Default)]
pub(super) struct Run {
    /// The markup before the first hole.
    pub head: Literal,
    pub holes: Box<[Hole]>,
    /// The earlier elements that it ends, outermost first, and the scope of the one around them.
    pub closes: Box<[Open]>,
    pub outer_scope: ScopeId,
    pub opens: Box<[Open]>,
    /// Their depths are counted from that outer element's children.
    pub nodes: Box<[PieceNode]>,
    pub events: u64,
    /// The name of its last element, if that has just begun.
    pub opened: Option<StringId>,
    /// The label and the column of a text that follows it, once one has.
    pub text: Option<(LabelId, ColumnId)>,
    pub successors: [RunId; 2],
    /// An earlier run with the same hash.
    pub alike: RunId,
}

/// The text that runs are looked for in.
pub(super) struct Input<'a> {
    text: &'a str,
    entities: &'a Entities,
    /// What its references may expand to, and what they have so far.
    allowance: u64,
    pub expanded: u64,
}

impl<'a> Input<'a> {
    pub fn new(text: &'a str, entities: &'a Entities) -> Self {
        // No value can then become too long, since a piece is far shorter than the limit.
        let allowance = entities.allowance().min(super::MAX_VALUE as u64 / 2);
        Self { text, entities, allowance, expanded: 0 }
    }

    /// The end of the attribute's value that begins at `at`, if it has nothing unusual.
    #[inline(always)]
    fn attribute_end(&self, mut at: usize, quote: u8, expanded: &mut u64) -> Option<usize> {
        let bytes = self.text.as_bytes();
        loop {
            at = find(bytes, at, [quote, b'<', b'&'])?;
            if bytes[at] == quote {
                return Some(at);
            }
            at = self.pass_special(at, expanded)?;
        }
    }

    /// The same for a text.
    #[inline(always)]
    fn text_end(&self, mut at: usize, expanded: &mut u64) -> Option<usize> {
        let bytes = self.text.as_bytes();
        loop {
            at = find(bytes, at, [b'<', b'&', b']'])?;
            if bytes[at] == b'<' {
                // A CDATA section would be part of this text, and a comment would not.
                let next = bytes.get(at + 1..at + 3)?;
                return (next[0] != b'!' || next[1] == b'-').then_some(at);
            }
            at = self.pass_special(at, expanded)?;
        }
    }

    #[inline(never)]
    fn pass_special(&self, at: usize, expanded: &mut u64) -> Option<usize> {
        match self.text.as_bytes().get(at..at + 3)? {
            [b'<', ..] | b"]]>" => None,
            [b']', ..] => Some(at + 1),
            _ => {
                let (end, cost) = self.entities.plain_reference(self.text, at)?;
                *expanded += cost;
                (*expanded <= self.allowance).then_some(end)
            }
        }
    }
}

/// Where the tag begins that stands at `at`, or after an indentation there. It may also be other markup.
#[inline(always)]
fn markup_at(text: &[u8], at: usize) -> Option<usize> {
    let indent = match text.get(at)? {
        b'<' => return Some(at),
        b'\n' | b'\r' => text[at..].iter().position(|&byte| !is_space(byte.into()))?,
        _ => return None,
    };
    (text[at + indent] == b'<').then_some(at + indent)
}

fn is_tag_at(text: &[u8], at: usize) -> bool {
    markup_at(text, at).is_some_and(|start| !matches!(text.get(start + 1), Some(b'!' | b'?')))
}

impl Run {
    /// Its end, if it stands at `at`. The values of its holes are then in `values`.
    #[inline(always)]
    fn pass(
        &self,
        input: &mut Input,
        at: usize,
        open: &[Open],
        values: &mut Vec<Range<usize>>,
    ) -> Option<usize> {
        let text = input.text.as_bytes();
        let mut at = self.head.pass(text, at)?;
        let outer = open.len().checked_sub(self.closes.len() + 1)?;
        if open[outer].scope != self.outer_scope || open[outer + 1..] != *self.closes {
            return None;
        }
        let mut expanded = input.expanded;
        values.clear();
        for hole in &self.holes {
            let end = match &hole.end {
                HoleEnd::Quote(quote) => input.attribute_end(at, *quote, &mut expanded)?,
                HoleEnd::Gap(gap) => gap.pass(text, at)?,
            };
            values.push(at..end);
            at = hole.after.pass(text, end)?;
        }
        input.expanded = expanded;
        Some(at)
    }
}

/// What [`Runs::replay`] has read.
#[derive(Default)]
pub(super) struct Replayed {
    pub len: usize,
    pub runs: u64,
    pub events: u64,
}

pub(super) struct Runs {
    /// The first stands for no run, and is found nowhere.
    all: Vec<Run>,
    by_hash: HashMap<u64, RunId>,
    bytes: usize,
    last: RunId,
    values: Vec<Range<usize>>,
}

impl Default for Runs {
    fn default() -> Self {
        let none = Run { head: Literal::new(&[0xff]), ..Run::default() };
        Self {
            all: vec![none],
            by_hash: HashMap::default(),
            bytes: 0,
            last: RunId(0),
            values: Vec::new(),
        }
    }
}

impl Runs {
    /// The hash of the run that `text` begins with, without what stands in quotes. It must find the run's end
    /// where learning put it: after a tag with quotes, at [`RUN_BYTES`], or where no tag follows.
    fn hash(&self, text: &[u8]) -> Option<u64> {
        let mut hasher = self.by_hash.hasher().build_hasher();
        let mut start = 0;
        let mut at = 0;
        loop {
            at = find(text, at, [b'>', b'"', b'\''])? + 1;
            let found = text[at - 1];
            let has_had_quotes = start > 0;
            if found != b'>' {
                hasher.write(&text[start..at]);
                start = find(text, at, [found; 3])?;
                at = start + 1;
            } else if has_had_quotes || at >= RUN_BYTES || !is_tag_at(text, at) {
                hasher.write(&text[start..at]);
                return Some(hasher.finish());
            }
        }
    }

    fn follow_with(&mut self, next: RunId) {
        let successors = &mut self.all[self.last.index()].successors;
        *successors = [next, successors[0]];
        self.last = next;
    }

    /// Adds a run that the careful reader has just read as `text`.
    pub fn add(&mut self, mut run: Run, text: &mut String) {
        self.bytes += size_of::<Run>() + size_of_val(&*run.holes) + 4 * text.len();
        if self.bytes > TABLE_BYTES {
            *self = Self::default();
        }
        text.extend(['\0'; LANES]);
        let id = RunId::new(self.all.len());
        if let Some(hash) = self.hash(text.as_bytes()) {
            run.alike = self.by_hash.insert(hash, id).unwrap_or_default();
        }
        self.all.push(run);
        self.follow_with(id);
    }

    /// Finds the run at `at` when it is not the likeliest, and gives its end.
    #[inline(never)]
    fn find_other(&mut self, input: &mut Input, at: usize, open: &[Open]) -> Option<usize> {
        let mut id = self.all[self.last.index()].successors[1];
        for tried in 0..=MOST_ALIKE {
            let run = &self.all[id.index()];
            if let Some(end) = run.pass(input, at, open, &mut self.values) {
                self.follow_with(id);
                return Some(end);
            }
            let text = &input.text.as_bytes()[at..];
            id = match tried {
                0 if is_tag_at(text, 0) => *self.by_hash.get(&self.hash(text)?)?,
                1.. if run.alike != RunId(0) => run.alike,
                _ => return None,
            };
        }
        None
    }

    /// Reads known runs and the texts between them, as far as those go. The input must begin with a token
    /// inside the root element, and no indentation may be waiting.
    pub fn replay(
        &mut self,
        input: &mut Input,
        open: &mut Vec<Open>,
        piece: &mut PieceBuilder,
    ) -> Result<Replayed> {
        let text = input.text.as_bytes();
        let mut at = 0;
        let mut runs = 0;
        let mut events = 0;
        loop {
            let likeliest = self.all[self.last.index()].successors[0];
            if let Some(end) = self.all[likeliest.index()].pass(input, at, open, &mut self.values) {
                self.last = likeliest;
                at = end;
            } else if let Some(end) = self.find_other(input, at, open) {
                at = end;
            } else {
                break;
            }
            let run = &mut self.all[self.last.index()];
            open.truncate(open.len() - run.closes.len());
            let depth = open.len() as u32 + 1;
            piece.nodes.extend(
                run.nodes.iter().map(|node| PieceNode { depth: node.depth + depth, ..*node }),
            );
            run.opens.iter().for_each(|&element| open.push(element));
            for (hole, value) in run.holes.iter().zip(&self.values) {
                push_value(&mut piece.values[hole.column.index()], text, value.clone());
            }
            piece.opened = run.opened;
            runs += 1;
            events += run.events;
            if markup_at(text, at).is_some() {
                continue;
            }
            let mut expanded = input.expanded;
            let Some(end) = input.text_end(at, &mut expanded) else { break };
            let (label, column) = match run.text {
                Some(known) => known,
                None => {
                    let label = piece.leaf_label(Role::Text, run.opened.unwrap_or_default())?;
                    *run.text.insert((label, piece.layout.columns(label)[0]))
                }
            };
            push_value(&mut piece.values[column.index()], text, at..end);
            piece.nodes.push(PieceNode { label, depth: open.len() as u32 + 1 });
            piece.opened = None;
            input.expanded = expanded;
            events += 1;
            at = end;
        }
        piece.depth = open.len() as u32 + 1;
        Ok(Replayed { len: at, runs, events })
    }
}
