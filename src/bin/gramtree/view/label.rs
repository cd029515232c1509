//! What a node's row says, with the document's text kept from acting on the terminal.

use super::cells;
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

/// A row must not cost as much as its subtree, which may be the whole document.
const PREVIEWED_NODES: usize = 256;

/// The parts of a row, as far as there is room.
pub struct RowText {
    pub spans: Vec<Span<'static>>,
    room: usize,
    has_colour: bool,
}

impl RowText {
    pub fn new(room: usize, has_colour: bool) -> Self {
        Self { spans: Vec::new(), room, has_colour }
    }

    pub fn push(&mut self, text: &str, style: Style) {
        // The last cell is kept for the sign that something is cut.
        let (mut shown, len) = cells::start_of(text, self.room.saturating_sub(1));
        self.room -= cells::width(&shown);
        if len < text.len() && std::mem::take(&mut self.room) > 0 {
            shown.push('…');
        }
        let style = if self.has_colour { style } else { Style { fg: None, ..style } };
        self.spans.push(Span::styled(shown, style));
    }

    pub fn node(&mut self, node: Node, is_open: bool, counter: &Counter) -> Result<()> {
        if node.is_element() {
            return self.element(node, is_open, counter);
        }
        let text = node.text()?;
        let value = text.as_deref().map_or("", str::trim);
        let (parts, style): (&[&str], _) = match node.kind() {
            NodeKind::Text if text.is_some() => (&["  ", value], PLAIN),
            NodeKind::Text => (&["  ", "(text)"], REMARK),
            NodeKind::Comment => (&["  <!-- ", value, " -->"], REMARK),
            _ => (&["  <?", node.name().unwrap_or(""), " ", value, "?>"], REMARK),
        };
        parts.iter().for_each(|part| self.push(part, style));
        Ok(())
    }

    fn element(&mut self, node: Node, is_open: bool, counter: &Counter) -> Result<()> {
        let is_folded = !is_open && first_row_below(node)?.is_some();
        let marker = match (is_open, is_folded) {
            (true, _) => "▾ ",
            (_, true) => "▸ ",
            _ => "  ",
        };
        self.push(marker, REMARK);
        self.push(node.name().unwrap_or(""), NAME);
        if is_folded {
            self.push(&format!(" ({})", with_commas(counter.children(node)?)), REMARK);
        }
        for attribute in node.attributes().take(self.room) {
            let attribute = attribute?;
            self.push(" ", PLAIN);
            self.push(attribute.name(), ATTRIBUTE);
            self.push("=", REMARK);
            ["\"", attribute.value(), "\""].iter().for_each(|part| self.push(part, VALUE));
        }
        if let Some(text) = inline_text(node)?.filter(|text| !text.trim_start().is_empty()) {
            self.push(": ", REMARK);
            self.push(text.trim(), PLAIN);
        }
        if is_folded { self.preview(node) } else { Ok(()) }
    }

    /// The first texts below a folded element.
    fn preview(&mut self, element: Node) -> Result<()> {
        let mut separator = ": ";
        for node in element.descendants().take(PREVIEWED_NODES).filter(Node::is_text) {
            if self.room == 0 {
                break;
            }
            let text = node.text()?.unwrap_or_default();
            for word in text.split_ascii_whitespace().take(self.room) {
                self.push(std::mem::replace(&mut separator, " "), REMARK);
                self.push(word, REMARK);
            }
            separator = if separator == " " { " · " } else { separator };
        }
        Ok(())
    }
}

/// A node's attributes and value in full, a line for each.
pub fn details(node: Node) -> Result<String> {
    let mut lines = node.name().map_or(String::new(), |name| format!("{name}\n"));
    for attribute in node.attributes() {
        let attribute = attribute?;
        lines += &format!("  {}=\"{}\"\n", attribute.name(), attribute.value());
    }
    Ok(lines + node.text()?.as_deref().unwrap_or(""))
}
