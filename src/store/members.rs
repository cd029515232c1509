//! What a file knows of each of its documents as a whole.

use crate::input::container::path_of_bytes;
use crate::support::affixes::{StringReader, StringWriter};
use crate::support::wire::{Bytes, Lists, put_bytes, put_len, put_number, unzigzag, zigzag};
use crate::tree::Order;
use crate::xml::{Charset, Note, Original};
use crate::{Error, Result};
use std::ops::Range;
use std::path::PathBuf;

/// What gives a document's bytes back, besides its nodes and values.
#[derive(Clone)]
pub(crate) struct Spelling {
    pub original: Original,
    /// For each kind of note, the numbers of this document's notes among those of its volume.
    pub notes: [Range<u64>; Note::ALL.len()],
}

impl Default for Spelling {
    fn default() -> Self {
        let original = Original { len: 0, checksum: 0, charset: Charset::UTF_8 };
        Self { original, notes: Default::default() }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Member {
    /// The path is empty unless the file is an archive.
    pub path: PathBuf,
    pub mode: Option<u32>,
    /// Seconds since 1970, and nanoseconds.
    pub modified: Option<(i64, u32)>,
    /// Its nodes below the document node, among those of its volume.
    pub nodes: Range<u64>,
    pub spelling: Spelling,
    pub warnings: Vec<String>,
}

impl Member {
    /// How many nodes the member has, the document node included.
    pub fn node_count(&self) -> u64 {
        self.nodes.end - self.nodes.start + 1
    }
}

pub(super) fn write(members: &[Member], out: &mut Lists) {
    let [mut traits, mut times, mut nodes, mut lens, mut checksums] = [const { Vec::new() }; 5];
    let mut paths = StringWriter::default();
    let mut last_time = [0; 2];
    for Member { path, mode, modified, nodes: range, spelling, warnings } in members {
        paths.push(path.as_os_str().as_encoded_bytes());
        put_number(&mut traits, mode.map_or(0, |mode| u64::from(mode) + 1));
        put_number(&mut traits, modified.is_some().into());
        put_bytes(&mut traits, spelling.original.charset.name().as_bytes());
        spelling.notes.iter().for_each(|notes| put_number(&mut traits, notes.end - notes.start));
        put_len(&mut traits, warnings.len());
        warnings.iter().for_each(|warning| put_bytes(&mut traits, warning.as_bytes()));
        if let Some((seconds, nanoseconds)) = *modified {
            for (last, now) in last_time.iter_mut().zip([seconds as u64, nanoseconds.into()]) {
                put_number(&mut times, zigzag(now.wrapping_sub(std::mem::replace(last, now))));
            }
        }
        put_number(&mut nodes, range.end - range.start);
        put_number(&mut lens, spelling.original.len);
        checksums.extend(spelling.original.checksum.to_le_bytes());
    }
    out.add([traits, times, nodes, lens, checksums]);
    paths.finish(out);
}

/// `read_first` takes whatever the list of paths has before those of the members.
pub(super) fn read(
    bytes: &mut Bytes,
    read_first: impl FnOnce(&mut StringReader) -> Result<()>,
) -> Result<Vec<Member>> {
    let [mut traits, mut times, mut nodes, mut lens, mut checksums] = bytes.lists()?;
    let mut paths = StringReader::new(bytes)?;
    let mut members = Vec::new();
    let mut time = [0u64; 2];
    let mut node_end = 1;
    let mut note_ends = [0; Note::ALL.len()];
    let advance = |end: &mut u64, by: u64| std::mem::replace(end, end.saturating_add(by))..*end;
    read_first(&mut paths)?;
    let mut charset = Charset::UTF_8;
    while !traits.is_empty() {
        let mode = traits.below(0o10001, "a mode")?.checked_sub(1).map(|mode| mode as u32);
        let is_timed = traits.flag()?;
        for part in time.iter_mut().filter(|_| is_timed) {
            *part = part.wrapping_add(unzigzag(times.number()?));
        }
        let modified = is_timed.then_some((time[0] as i64, (time[1] % 1_000_000_000) as u32));
        let name = traits.str()?;
        if name != charset.name() {
            charset = Charset::for_label(name).ok_or_else(|| Error::damaged("unknown encoding"))?;
        }
        let original = Original { len: lens.number()?, checksum: checksums.checksum()?, charset };
        let mut spelling = Spelling { original, ..Spelling::default() };
        for (notes, end) in spelling.notes.iter_mut().zip(&mut note_ends) {
            *notes = advance(end, traits.number()?);
        }
        let count = traits.count()?;
        let warning = |_| traits.str().map(|text| text.replace(char::is_control, "\u{fffd}"));
        let warnings = (0..count).map(warning).collect::<Result<_>>()?;
        let path = path_of_bytes(paths.next()?);
        let nodes = advance(&mut node_end, nodes.number()?);
        members.push(Member { path, mode, modified, nodes, spelling, warnings });
    }
    Ok(members)
}

fn mismatch() -> Error {
    Error::damaged("the members do not match the tree")
}

/// The member of a file that is no archive.
pub(super) fn only(members: Vec<Member>) -> Result<Member> {
    <[Member; 1]>::try_from(members).map(|[only]| only).map_err(|_| mismatch())
}

/// Refuses members of an archive that do not fill their volume's tree.
pub(super) fn check_fit(members: &[Member], order: &Order) -> Result<()> {
    let fit =
        !order.is_ranked() && members.last().is_some_and(|last| last.nodes.end == order.len());
    if fit { Ok(()) } else { Err(mismatch()) }
}
