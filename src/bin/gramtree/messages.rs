//! Messages on standard error, and users' text as it is shown in them.

use crate::{progress, urls};
use gramtree::push_escaped;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

/// A line for standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn note(line: impl Display) {
    let _ = progress::suspend(|| writeln!(io::stderr(), "{line}"));
}

pub fn escaped(text: &str) -> String {
    let mut field = Vec::with_capacity(text.len());
    push_escaped(text, &mut field);
    String::from_utf8(field).expect("escapes are ASCII")
}

pub fn shown(path: &Path) -> String {
    escaped(&urls::name_of(path)).replace("\\\\", "\\")
}

/// Says that cells of CSV were changed, if any were.
pub fn note_guards(cells: u64) {
    if cells > 0 {
        let cells = if cells == 1 { "1 cell was".into() } else { format!("{cells} cells were") };
        note(format_args!(
            "gramtree: note: {cells} guarded with an apostrophe, so that a spreadsheet runs no formula (--verbatim turns this off)"
        ));
    }
}
