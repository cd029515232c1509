//! A value that keeps its chunk alive.

use crate::store::Chunk;
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::{fmt, hash};

/// A text's or an attribute's value, which dereferences to `&str` in O(1).
///
/// It borrows from the chunk that the value was unpacked in, and keeps that in memory while it
/// lives. To keep a few values of many chunks, turn them into `String`s.
#[derive(Clone)]
pub struct Text<'a>(Holder<'a>);

/// Its fields are whole words, which keeps it in registers.
#[derive(Clone)]
enum Holder<'a> {
    Borrowed(&'a str),
    /// A chunk's text, or a value whose references or line ends had to be replaced.
    Shared(Arc<String>, Range<usize>),
}

impl<'a> Text<'a> {
    #[inline]
    pub(crate) fn borrowed(text: &'a str) -> Self {
        Self(Holder::Borrowed(text))
    }

    #[inline]
    pub(super) fn in_chunk(chunk: &Chunk, range: Range<usize>) -> Self {
        Self(Holder::Shared(chunk.text.clone(), range))
    }

    pub(crate) fn owned(text: String) -> Self {
        let all = 0..text.len();
        Self(Holder::Shared(Arc::new(text), all))
    }

    /// The value. O(1).
    #[inline]
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Holder::Borrowed(text) => text,
            Holder::Shared(text, range) => &text[range.clone()],
        }
    }
}

impl Default for Text<'_> {
    fn default() -> Self {
        Self::borrowed("")
    }
}

impl Deref for Text<'_> {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl AsRef<str> for Text<'_> {
    fn as_ref(&self) -> &str {
        self
    }
}

impl std::borrow::Borrow<str> for Text<'_> {
    fn borrow(&self) -> &str {
        self
    }
}

impl From<Text<'_>> for String {
    #[inline]
    fn from(text: Text<'_>) -> Self {
        match text.0 {
            Holder::Shared(text, range) if range.len() == text.len() => Arc::unwrap_or_clone(text),
            _ => text.as_str().to_owned(),
        }
    }
}

impl<T: AsRef<str> + ?Sized> PartialEq<T> for Text<'_> {
    #[inline]
    fn eq(&self, other: &T) -> bool {
        self.as_str() == other.as_ref()
    }
}

impl Eq for Text<'_> {}

impl hash::Hash for Text<'_> {
    fn hash<H: hash::Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Debug for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}
