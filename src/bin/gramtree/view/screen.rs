//! Drawing: the rows, a status line, and a line for messages and typing.

use super::cells::{self, end_of, wrapped_line};
use super::label::RowText;
use super::place::short_path;
use super::viewer::{Mode, Viewer};
use gramtree::Result;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

const BAR: Style = Style::new().reversed();

pub fn draw(frame: &mut Frame, viewer: &mut Viewer, has_colour: bool) -> Result<()> {
    let area = frame.area();
    let width = usize::from(area.width);
    let height = usize::from(area.height).saturating_sub(2);
    viewer.size = (width, height);
    let mut lines = match &viewer.mode {
        Mode::Page(text, line_ends) => {
            page(&text[line_ends.last().copied().unwrap_or(0)..], viewer.size)
        }
        _ => tree(viewer, has_colour)?,
    };
    lines.resize(height, Line::default());
    lines.push(status(viewer, width)?);
    lines.push(Line::raw(match &viewer.mode {
        Mode::Prompt(kind, typed) => {
            let typed = format!("{kind}{}", end_of(typed, width.saturating_sub(2)));
            let column = cells::width(&typed) as u16;
            frame.set_cursor_position((column, area.bottom().saturating_sub(1)));
            typed
        }
        Mode::Page(..) => "j and k scroll, and any other key goes back".into(),
        Mode::Tree if viewer.is_searching() => "searching… Esc stops it".into(),
        Mode::Tree => wrapped_line(&viewer.message, width).0,
    }));
    for (line, y) in lines.into_iter().zip(area.top()..area.bottom()) {
        // A `Line` would place its spans by another measure than it draws them.
        let mut x = area.left();
        for span in &line.spans {
            let room = usize::from(area.right() - x);
            (x, _) = frame.buffer_mut().set_stringn(x, y, &span.content, room, span.style);
        }
        frame.buffer_mut().set_style(Rect { y, height: 1, ..area }, line.style);
    }
    Ok(())
}

fn page(mut text: &str, (width, height): (usize, usize)) -> Vec<Line<'static>> {
    let line = |_| {
        let (line, len) = wrapped_line(text, width);
        text = &text[len..];
        Line::raw(line)
    };
    (0..height).map(line).collect()
}

fn tree(viewer: &mut Viewer, has_colour: bool) -> Result<Vec<Line<'static>>> {
    let rows = viewer.rows()?;
    let width = viewer.size.0;
    // Deep in the tree, the left margin follows the cursor, so that rows stay on the screen.
    let most_levels = width as u64 / 4;
    let margin = viewer.cursor.depth().saturating_sub(most_levels / 2).max(1);
    let line = |node: gramtree::Node| {
        let levels = node.depth().saturating_sub(margin).min(most_levels);
        let is_cursor = node == viewer.cursor;
        let mut row = RowText::new(width, has_colour && !is_cursor);
        row.push(&"  ".repeat(levels as usize), Style::new());
        row.node(node, viewer.outline.is_open(node)?, &viewer.counter)?;
        Ok(Line::from(row.spans).style(if is_cursor { BAR } else { Style::new() }))
    };
    rows.into_iter().map(line).collect()
}

fn status(viewer: &Viewer, width: usize) -> Result<Line<'static>> {
    let position = viewer.counter.position(viewer.cursor)?;
    let path =
        Span::raw(end_of(&short_path(viewer.cursor), width.saturating_sub(position.len() + 2)));
    let gap = " ".repeat(width.saturating_sub(cells::width(&path.content) + position.len()));
    Ok(Line::from(vec![path, gap.into(), position.into()]).style(BAR.bold()))
}
