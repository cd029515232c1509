//! What the user of a table should be told about it.

use super::columns::Layout;
use super::pivots::Pivot;
use crate::support::id::HashMap;
use std::fmt;

/// A note that lists things names at most so many.
const MOST_LISTED: usize = 8;
/// Names and values come from the input, and can be as long as it.
const MOST_QUOTED_CHARS: usize = 200;

/// Something that a [`Table`](super::Table) leaves out, or that may mislead its reader. It is displayed
/// as one line that is safe to print to a terminal.
#[derive(Clone, Debug)]
pub struct TableNote {
    message: String,
    other_rows: Option<String>,
}

impl fmt::Display for TableNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

fn quoted(text: &str) -> String {
    let mut start: String = text.chars().take(MOST_QUOTED_CHARS).collect();
    if start.len() < text.len() {
        start += "...";
    }
    let mut escaped = Vec::new();
    crate::push_escaped(&start, &mut escaped);
    format!("`{}`", String::from_utf8_lossy(&escaped))
}

/// Such as `a, b and c`.
fn listed(mut items: Vec<String>) -> String {
    let last = match items.len() {
        0 | 1 => return items.concat(),
        count @ 2..=MOST_LISTED => items.remove(count - 1),
        count => format!("{} more", count - MOST_LISTED),
    };
    items.truncate(MOST_LISTED);
    format!("{} and {last}", items.join(", "))
}

/// Such as `2 /a/b and 3 /a/c`.
fn counted(paths: &[(&str, u64)]) -> String {
    let (named, others) = paths.split_at(paths.len().min(MOST_LISTED - 1));
    let mut items: Vec<_> = named.iter().map(|(path, count)| format!("{count} {path}")).collect();
    if !others.is_empty() {
        let elements: u128 = others.iter().map(|&(_, count)| u128::from(count)).sum();
        items.push(format!("{elements} of other names"));
    }
    listed(items)
}

impl TableNote {
    /// An expression for [`TableOptions::rows`](super::TableOptions::rows) that the user may prefer to
    /// the rows that were chosen. It has no quotes in it. O(1).
    pub fn other_rows(&self) -> Option<&str> {
        self.other_rows.as_deref()
    }

    fn new(message: String) -> Self {
        Self { message, other_rows: None }
    }

    /// `paths` come with their numbers of elements.
    pub(super) fn left_out(rows: &str, paths: &[(&str, u64)], other_rows: String) -> Self {
        let verb = if matches!(paths, [(_, 1)]) { "is" } else { "are" };
        let message = format!("{} {verb} left out, because the rows are {rows}", counted(paths));
        Self { message, other_rows: Some(other_rows) }
    }

    pub(super) fn one_row(paths: &[(&str, u64)], other_rows: String) -> Self {
        let message = format!("the whole document is one row, which holds {}", counted(paths));
        Self { message, other_rows: Some(other_rows) }
    }

    pub(super) fn merged_numbers(column: &str, [first, second]: &[String; 2]) -> Self {
        let [column, first, second] = [column, first, second].map(quoted);
        Self::new(format!(
            "in the column {column}, {first} and {second} become one number; the type string keeps them apart"
        ))
    }

    pub(super) fn idle_pivot(pivot: &Pivot, are_columns_chosen: bool) -> Self {
        let place = if are_columns_chosen { "the columns that are asked for" } else { "the rows" };
        Self::new(format!("the pivot `{pivot}` matches nothing in {place}"))
    }

    /// A note on the columns of one struct, or of the row, whose names differ only in case.
    pub(super) fn letter_case(layout: &Layout) -> Option<Self> {
        let structs = layout.in_order().into_iter().map(|id| layout[id].fields());
        let mut pairs = Vec::new();
        for siblings in std::iter::once(&layout.top[..]).chain(structs) {
            let mut firsts = HashMap::default();
            for &id in siblings {
                let first = *firsts.entry(layout[id].name.to_lowercase()).or_insert(id);
                if first != id {
                    let [first, second] = [first, id].map(|id| quoted(&layout[id].full_name));
                    pairs.push(format!("{first} from {second}"));
                }
            }
        }
        (!pairs.is_empty()).then(|| {
            let pairs = listed(pairs);
            Self::new(format!("a reader that ignores case, as DuckDB does, cannot tell {pairs}"))
        })
    }
}
