//! A document as text: its original bytes, a subtree or a subset that stands alone, or its grammar.

pub(crate) mod edited;
mod grammar_text;
mod restore;
pub(crate) mod serialise;
pub(crate) mod subset;
