//! Document order on the grammar: seeking, scanning and a node's index.

pub(super) mod body;
pub(super) mod preorder;
pub(super) mod scan;
pub(super) mod search;
pub(super) mod spans;
pub(super) mod vertices;
