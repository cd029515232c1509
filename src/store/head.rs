//! The *head* is the first block of a larger document, and the zstd dictionary of its later blocks of text.
//!
//! It has the start of every column of text, in proportion to what the column holds when the first segment ends. So
//! a small block still finds the words of its own column, and the sentences that another column has too.

use super::blocks::{Chunks, Strip};
use crate::support::id::HashMap;
use crate::xml::ColumnId;

/// All values of a document that takes no more than this, once it is encoded, are one block.
pub(super) const HEAD_BYTES: usize = 3 << 19;
/// A column of up to so many bytes is better off in the head than in a block of its own.
const SHORT_COLUMN_BYTES: usize = 8 << 10;

/// Takes the head's chunks out of the strips.
pub(super) fn take_head(strips: &mut [Strip]) -> Chunks {
    let mut totals: HashMap<ColumnId, usize> = HashMap::default();
    for strip in strips.iter() {
        let has_text = strip.chunks.iter().all(|chunk| chunk.has_text);
        *totals.entry(strip.column).or_default() += if has_text { strip.bytes() } else { 0 };
    }
    let text_bytes = totals.values().sum::<usize>().max(HEAD_BYTES);
    // However many columns there are, short ones add at most a quarter.
    let least = (HEAD_BYTES / 4 / totals.len().max(1)).min(SHORT_COLUMN_BYTES);
    let mut chunks = Chunks::new();
    for strip in strips {
        if let Some(total) = totals.remove(&strip.column) {
            let share = total as u64 * HEAD_BYTES as u64 / text_bytes as u64;
            strip.take_first(least.max(share as usize), &mut chunks);
        }
    }
    chunks
}
