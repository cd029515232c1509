//! Records as rows of text.

mod text;

pub use text::{TextFormat, TextRows, push_escaped};
