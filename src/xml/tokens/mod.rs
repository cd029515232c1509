//! From decoded text to tokens: characters, the declaration, markup, and the window on the input.

pub(super) mod chars;
pub(super) mod declaration;
mod decoding;
pub(super) mod markup;
pub(super) mod window;
