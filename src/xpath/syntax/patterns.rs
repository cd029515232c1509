//! The regular expressions of `matches()`, in the syntax of the regex crate.

use crate::xml::is_space;
use crate::xpath::syntax::Expr;
use crate::{Error, ErrorKind, Result};
use regex::{Regex, RegexBuilder};

/// The names that the crate knows in `[:name:]`.
const ASCII_CLASSES: [&str; 14] = [
    "alnum", "alpha", "ascii", "blank", "cntrl", "digit", "graph", "lower", "print", "punct",
    "space", "upper", "word", "xdigit",
];

/// Tells `[:alpha:]` from a class that merely begins with a colon, such as `[:]`.
fn begins_with_ascii_class(text: &str) -> bool {
    let Some(rest) = text.strip_prefix("[:") else { return false };
    let rest = rest.strip_prefix('^').unwrap_or(rest);
    let after_name = rest.trim_start_matches(|c: char| c.is_ascii_lowercase());
    after_name.starts_with(":]") && ASCII_CLASSES.contains(&&rest[..rest.len() - after_name.len()])
}

/// Spells what XPath has and the crate reads otherwise: `[a-z-[aeiou]]`, and the flag `x`, under which
/// the crate would also drop comments and the spaces in a class.
fn translate(pattern: &str, drops_spaces: bool) -> String {
    let mut out = String::with_capacity(pattern.len());
    // Where in `out` the content of each open class begins.
    let mut classes: Vec<usize> = Vec::new();
    let mut is_escaped = false;
    for (offset, c) in pattern.char_indices() {
        if drops_spaces && classes.is_empty() && is_space(c) {
            continue;
        }
        let open = classes.last().copied().filter(|&start| !matches!(&out[start..], "" | "^"));
        let rest = &pattern[offset + c.len_utf8()..];
        match (c, open) {
            _ if is_escaped => {}
            ('[', _) => classes.push(out.len() + 1),
            (']', Some(_)) => drop(classes.pop()),
            ('-', Some(start))
                if rest.starts_with('[')
                    && !begins_with_ascii_class(rest)
                    && (!out.ends_with('-') || out.ends_with("\\-")) =>
            {
                // In brackets of its own, a `^` applies before the subtraction.
                out.insert(start, '[');
                out.push_str("]-");
            }
            _ => {}
        }
        is_escaped = !is_escaped && c == '\\';
        out.push(c);
    }
    out
}

pub(in crate::xpath) fn compile(pattern: &str, flags: &str) -> Result<Regex> {
    let fault = |cause: &str| Error::new(ErrorKind::Query, format!("in matches(): {cause}"));
    let mut builder = RegexBuilder::new(&translate(pattern, flags.contains('x')));
    for flag in flags.chars() {
        match flag {
            'i' => builder.case_insensitive(true),
            'm' => builder.multi_line(true),
            's' => builder.dot_matches_new_line(true),
            'x' => continue,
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
