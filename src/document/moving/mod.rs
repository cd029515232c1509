//! The two ways to move: `tree` by pages and searches of the grammar, and `cursor` through the
//! tableaux of an `index`.

pub(super) mod cursor;
pub(super) mod index;
pub(super) mod page;
pub(super) mod pages;
pub(super) mod tree;
