//! From decoded text to tokens: characters, the declaration, markup, and the window on the input.

pub(super) mod chars;
pub(super) mod declaration;
pub(super) mod markup;
pub(super) mod window;
