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
pub struct Text<'a> {
    /// The value, unless there is an owner.
    borrowed: &'a str,
    owner: Owner,
    /// Where the value is in the owner.
    range: Range<u32>,
}

/// A chunk's text, or a value whose references or line ends had to be replaced.
#[derive(Clone)]
struct Owner(Option<Arc<String>>);

impl Drop for Owner {
    /// An `Arc` is dropped by its address, which would keep each [`Text`] out of registers.
    #[inline(always)]
    fn drop(&mut self) {
        #[inline(never)]
        fn release(_: Arc<String>) {}
        if let Some(owner) = self.0.take() {
            release(owner);
        }
    }
}

impl<'a> Text<'a> {
    #[inline]
    pub(crate) fn borrowed(text: &'a str) -> Self {
        Self { borrowed: text, owner: Owner(None), range: 0..0 }
    }

    #[inline]
    pub(in crate::document) fn in_chunk(chunk: &Chunk, range: Range<usize>) -> Self {
        let owner = Owner(Some(chunk.text.clone()));
        Self { borrowed: "", owner, range: range.start as u32..range.end as u32 }
    }

    /// It can be too long for a range, so the greatest stands for all of it.
    pub(crate) fn owned(text: String) -> Self {
        Self { borrowed: "", owner: Owner(Some(Arc::new(text))), range: 0..u32::MAX }
    }

    /// The value. O(1).
    #[inline(always)]
    pub fn as_str(&self) -> &str {
        match &self.owner.0 {
            None => self.borrowed,
            Some(text) if self.range.end == u32::MAX => text,
            Some(text) => &text[self.range.start as usize..self.range.end as usize],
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
    fn from(mut text: Text<'_>) -> Self {
        let whole = text.owner.0.take_if(|_| text.range.end == u32::MAX);
        whole.map_or_else(|| text.as_str().to_owned(), Arc::unwrap_or_clone)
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
