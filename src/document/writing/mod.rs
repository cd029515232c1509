//! A document as text: its original bytes, a subtree that stands alone, or its grammar.

mod grammar_text;
mod restore;
mod serialise;
