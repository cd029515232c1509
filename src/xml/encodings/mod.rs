//! Character encodings: finding a document's, decoding it, and encoding it back byte for byte.

mod aliases;
pub(super) mod charset;
pub(super) mod decoder;
pub(super) mod encoder;
