//! The kinds of input that make a tree.

/// What kind of input a tree was read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
#[non_exhaustive]
pub enum Origin {
    /// XML.
    Xml,
    /// A `.gtree` file.
    Gtree,
    /// A `.g` tree grammar.
    Grammar,
}
