//! Unpacking input, and telling its kind from its name and first bytes.

pub(crate) mod unpack;
