//! Document order on the grammar: seeking, scanning and a node's index.

pub(super) mod parts;
pub(super) mod places;
pub(super) mod preorder;
pub(super) mod scan;
