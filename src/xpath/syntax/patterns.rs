//! The regular expressions of `matches()`, in the syntax of the regex crate.

use crate::xpath::syntax::Expr;
use crate::{Error, ErrorKind, Result};
use regex::{Regex, RegexBuilder};

pub(in crate::xpath) fn compile(pattern: &str, flags: &str) -> Result<Regex> {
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
