//! The patterns of `matches()` that have been compiled.

use crate::Result;
use crate::xpath::syntax::patterns::compile;
use regex::Regex;
use std::cell::RefCell;
use thread_local::ThreadLocal;

const KEPT_PATTERNS: usize = 16;

/// A pattern and its flags, compiled.
type Compiled = (String, String, Regex);

/// The last few patterns that each thread has compiled.
#[derive(Default)]
pub(in crate::xpath) struct Patterns(ThreadLocal<RefCell<Vec<Compiled>>>);

impl Patterns {
    pub fn matches(&self, text: &str, pattern: &str, flags: &str) -> Result<bool> {
        let mut kept = self.0.get_or_default().borrow_mut();
        if let Some((.., regex)) = kept.iter().find(|old| old.0 == pattern && old.1 == flags) {
            return Ok(regex.is_match(text));
        }
        kept.truncate(KEPT_PATTERNS - 1);
        kept.insert(0, (pattern.into(), flags.into(), compile(pattern, flags)?));
        Ok(kept[0].2.is_match(text))
    }
}
