//! The regular expressions of `matches()`, in the syntax of the regex crate.

use crate::xpath::syntax::Expr;
use crate::{Error, ErrorKind, Result};
use regex::{Regex, RegexBuilder};
use std::cell::RefCell;
use thread_local::ThreadLocal;

const KEPT_PATTERNS: usize = 16;

fn compile(pattern: &str, flags: &str) -> Result<Regex> {
    let fault = |cause: &str| Error::new(ErrorKind::Query, format!("in matches(): {cause}"));
    let mut builder = RegexBuilder::new(pattern);
    for flag in flags.chars() {
        match flag {
            'i' => builder.case_insensitive(true),
            'm' => builder.multi_line(true),
            's' => builder.dot_matches_new_line(true),
            'x' => builder.ignore_whitespace(true),
            _ => return Err(fault(&format!("`{flag}` is not one of the flags i, m, s and x"))),
        };
    }
    // The crate's message draws the pattern, and ends with the cause.
    builder.build().map_err(|error| {
        fault(error.to_string().lines().last().unwrap_or("").trim_start_matches("error: "))
    })
}

/// The pattern that the arguments after the first give, if they are literals.
pub(in crate::xpath) fn constant(arguments: &[Expr]) -> Option<Result<Regex>> {
    match arguments {
        [Expr::Literal(pattern)] => Some(compile(pattern, "")),
        [Expr::Literal(pattern), Expr::Literal(flags)] => Some(compile(pattern, flags)),
        _ => None,
    }
}

/// A pattern and its flags, compiled.
type Compiled = (String, String, Regex);

/// The last few that each thread has compiled.
#[derive(Default)]
pub(in crate::xpath) struct Patterns(ThreadLocal<RefCell<Vec<Compiled>>>);

impl Patterns {
    pub fn matches(&self, text: &str, pattern: &str, flags: &str) -> Result<bool> {
        let mut kept = self.0.get_or_default().borrow_mut();
        if let Some((.., regex)) = kept.iter().find(|own| own.0 == pattern && own.1 == flags) {
            return Ok(regex.is_match(text));
        }
        kept.truncate(KEPT_PATTERNS - 1);
        kept.insert(0, (pattern.into(), flags.into(), compile(pattern, flags)?));
        Ok(kept[0].2.is_match(text))
    }
}
