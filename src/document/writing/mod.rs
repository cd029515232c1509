//! A document as text: its original bytes, a subtree or a subset that stands alone, or its grammar.

mod grammar_text;
mod restore;
mod serialise;
pub(crate) mod subset;
