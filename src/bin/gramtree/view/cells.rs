//! Fitting text into the terminal's cells. Widths are those of graphemes, as they are drawn: the sum
//! of their characters' would be wrong for `ｶﾞ` or an emoji.

use ratatui::buffer::CellWidth;
use unicode_segmentation::UnicodeSegmentation;

/// Combining marks take no cell, so this bounds the bytes that are looked at for one.
const MOST_BYTES_A_CELL: usize = 32;

/// The character, or a stand-in if it could act on the terminal.
fn harmless(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => ' ',
        '\0'..' ' => char::from_u32(0x2400 + u32::from(c)).unwrap_or(' '),
        // These would reorder or break the line around them.
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}

/// The cells that a text takes, once its characters have been made [`harmless`].
pub fn width(shown: &str) -> usize {
    shown.graphemes(true).map(|grapheme| usize::from(grapheme.cell_width())).sum()
}

/// The graphemes as they are shown, each with its length in `text` and its width.
fn shown(text: &str) -> impl DoubleEndedIterator<Item = (String, usize, usize)> {
    text.graphemes(true).map(|grapheme| {
        let shown: String = grapheme.chars().map(harmless).collect();
        let width = width(&shown);
        (shown, grapheme.len(), width)
    })
}

/// As much of the start of `text` as can matter for so many cells.
fn head(text: &str, cells: usize) -> &str {
    &text[..text.floor_char_boundary(MOST_BYTES_A_CELL * (cells + 1))]
}

/// The start of `text` as it is shown in at most `room` cells, and the bytes that it stands for.
pub fn start_of(text: &str, mut room: usize) -> (String, usize) {
    let mut line = String::new();
    let mut used = 0;
    for (grapheme, len, width) in shown(head(text, room)) {
        let Some(left) = room.checked_sub(width) else { break };
        line += &grapheme;
        room = left;
        used += len;
    }
    (line, used)
}

/// The first line of `text` that fits in `width`, and the offset of the next.
pub fn wrapped_line(text: &str, width: usize) -> (String, usize) {
    let paragraph = head(text, width).split('\n').next().unwrap_or("");
    let (line, len) = match start_of(paragraph, width) {
        // A line takes one grapheme even if the screen is too narrow for it, so that wrapping ends.
        (_, 0) => {
            shown(paragraph).next().map_or((String::new(), 0), |(first, len, _)| (first, len))
        }
        fitted => fitted,
    };
    (line, len + usize::from(text[len..].starts_with('\n')))
}

/// As much of the end of `text` as fits.
pub fn end_of(text: &str, room: usize) -> String {
    let tail =
        &text[text.ceil_char_boundary(text.len().saturating_sub(MOST_BYTES_A_CELL * room))..];
    let mut kept = Vec::new();
    let mut left = room;
    let mut bytes = 0;
    for (grapheme, len, width) in shown(tail).rev() {
        let Some(rest) = left.checked_sub(width) else { break };
        kept.push(grapheme);
        left = rest;
        bytes += len;
    }
    if bytes < text.len() && kept.pop().is_some() {
        kept.push("…".into());
    }
    kept.into_iter().rev().collect()
}
