//! What a node's row says, with the document's text kept from acting on the terminal.

use super::outline::{first_row_below, inline_text};
use super::place::{Counter, with_commas};
use gramtree::{Node, NodeKind, Result};
use ratatui::style::{Color, Style};
use ratatui::text::Span;

const NAME: Style = Style::new().fg(Color::Blue).bold();
const ATTRIBUTE: Style = Style::new().fg(Color::Cyan);
const VALUE: Style = Style::new().fg(Color::Green);
const REMARK: Style = Style::new().fg(Color::DarkGray);
const PLAIN: Style = Style::new();

/// A character that is safe to show in place of any.
pub fn harmless(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => ' ',
        '\0'..' ' => char::from_u32(0x2400 + u32::from(c)).unwrap_or(' '),
        // These would reorder or break the line around them.
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}

/// The parts of a row, as far as there is room.
pub struct Label {
    pub spans: Vec<Span<'static>>,
    room: usize,
    has_colour: bool,
}

impl Label {
    pub fn new(room: usize, has_colour: bool) -> Self {
        Self { spans: Vec::new(), room, has_colour }
    }

    pub fn push(&mut self, text: &str, style: Style) {
        let mut shown = String::new();
        // Marks take no room, so their number is bounded apart.
        for c in text.chars().take(4 * self.room + 1).map(harmless) {
            let width = Span::raw(&*c.encode_utf8(&mut [0; 4])).width();
            if width >= self.room {
                shown.extend((std::mem::take(&mut self.room) > 0).then_some('…'));
                break;
            }
            self.room -= width;
            shown.push(c);
        }
        self.spans.push(Span::styled(
            shown,
            if self.has_colour { style } else { Style { fg: None, ..style } },
        ));
    }

    pub fn node(&mut self, node: Node, is_open: bool, counter: &Counter) -> Result<()> {
        let (name, value) =
            (node.name().unwrap_or(""), if node.is_element() { None } else { node.text()? });
        let value = value.as_deref().map(str::trim);
        match node.kind() {
            NodeKind::Element => return self.element(node, is_open, counter),
            NodeKind::Text => {
                [("  ", PLAIN), value.map_or(("(text)", REMARK), |text| (text, PLAIN))].to_vec()
            }
            NodeKind::Comment => {
                ["  <!-- ", value.unwrap_or(""), " -->"].map(|part| (part, REMARK)).to_vec()
            }
            _ => ["  <?", name, " ", value.unwrap_or(""), "?>"].map(|part| (part, REMARK)).to_vec(),
        }
        .into_iter()
        .for_each(|(text, style)| self.push(text, style));
        Ok(())
    }

    fn element(&mut self, node: Node, is_open: bool, counter: &Counter) -> Result<()> {
        let is_folded = !is_open && first_row_below(node)?.is_some();
        self.push(
            if is_open {
                "▾ "
            } else if is_folded {
                "▸ "
            } else {
                "  "
            },
            REMARK,
        );
        self.push(node.name().unwrap_or(""), NAME);
        if is_folded {
            self.push(&format!(" ({})", with_commas(counter.children(node)?)), REMARK);
        }
        for attribute in node.attributes().take(self.room) {
            let attribute = attribute?;
            let parts = [
                (" ", PLAIN),
                (attribute.name(), ATTRIBUTE),
                ("=", REMARK),
                ("\"", VALUE),
                (attribute.value(), VALUE),
                ("\"", VALUE),
            ];
            parts.into_iter().for_each(|(text, style)| self.push(text, style));
        }
        if let Some(text) = inline_text(node)?.filter(|text| !text.trim_start().is_empty()) {
            self.push(": ", REMARK);
            self.push(text.trim(), PLAIN);
        }
        Ok(())
    }
}

/// A node's attributes and value in full, a line for each.
pub fn details(node: Node) -> Result<String> {
    let mut lines = node.name().map_or(String::new(), |name| format!("{name}\n"));
    for attribute in node.attributes() {
        lines += &attribute.map(|own| format!("  {}=\"{}\"\n", own.name(), own.value()))?;
    }
    Ok(lines + node.text()?.as_deref().unwrap_or(""))
}

/// The first line of `text` that fits in `width`, and the offset of the next.
pub fn wrapped_line(text: &str, width: usize) -> (String, usize) {
    let (mut line, mut used) = (String::new(), 0);
    for (at, c) in text.char_indices() {
        used += Span::raw(&*harmless(c).encode_utf8(&mut [0; 4])).width();
        if c == '\n' || (at > 0 && (used > width || at > 16 * width)) {
            return (line, at + usize::from(c == '\n'));
        }
        line.push(harmless(c));
    }
    (line, text.len())
}
