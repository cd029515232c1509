//! Records as rows of text, and as typed tables.

mod text;
#[cfg(feature = "arrow")]
mod typed;

pub use text::{TextFormat, TextRows, push_escaped};
#[cfg(feature = "arrow")]
pub use typed::{
    Batches, ColumnSummary, ColumnType, Part, Table, TableFormat, TableNote, TableOptions,
    TableWritten, Tables,
};
