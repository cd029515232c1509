//! The XML declaration, and the text declaration of an external DTD.

use super::chars::{is_space, space_len};
use crate::xml::{Checked, Fault, fail};

pub(in crate::xml) fn is_at_start(text: &str) -> bool {
    text.strip_prefix("<?xml").is_some_and(|rest| rest.starts_with(is_space))
}

/// The offset and the value of a pseudo-attribute.
type PseudoAttribute<'a> = Option<(usize, &'a str)>;

struct PseudoAttributes<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> PseudoAttributes<'a> {
    fn read(&mut self, name: &str) -> Checked<PseudoAttribute<'a>> {
        let text = self.text;
        let start = self.at + space_len(text, self.at);
        if start == self.at || !text[start..].starts_with(name) {
            return Ok(None);
        }
        let equals = start + name.len() + space_len(text, start + name.len());
        if !text[equals..].starts_with('=') {
            return Err(Fault::expected(text, equals, "`=`"));
        }
        let open = equals + 1 + space_len(text, equals + 1);
        let quote = text[open..].chars().next().filter(|c| matches!(c, '"' | '\''));
        let quote = quote.ok_or_else(|| Fault::expected(text, open, "a quote"))?;
        let len = text[open + 1..]
            .find(quote)
            .ok_or_else(|| Fault::new(open, "this quote is not closed"))?;
        self.at = open + len + 2;
        Ok(Some((open + 1, &text[open + 1..][..len])))
    }
}

fn is_encoding_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

/// The encoding that `text` declares, if it does so properly.
pub(in crate::xml) fn encoding(text: &str) -> PseudoAttribute<'_> {
    let mut fields = is_at_start(text).then_some(PseudoAttributes { text, at: "<?xml".len() })?;
    fields.read("version").ok()?;
    fields.read("encoding").ok()?.filter(|(_, name)| is_encoding_name(name))
}

pub(in crate::xml) struct Declaration {
    pub len: usize,
    pub is_standalone: bool,
    pub is_version_1_1: bool,
}

/// Checks the declaration that `text` begins with.
pub(in crate::xml) fn check(text: &str, in_dtd: bool) -> Checked<Declaration> {
    let mut fields = PseudoAttributes { text, at: "<?xml".len() };
    let is_version = |v: &str| {
        v.strip_prefix("1.").is_some_and(|n| !n.is_empty() && n.bytes().all(|b| b.is_ascii_digit()))
    };
    let version = fields.read("version")?;
    match version {
        Some((at, version)) if !is_version(version) => {
            return fail(at, format!("`{version}` is not an XML 1.x version"));
        }
        None if !in_dtd => {
            return fail(fields.at, "the XML declaration must begin with version=\"1.0\"");
        }
        _ => {}
    }
    if let Some((at, name)) = fields.read("encoding")?.filter(|(_, name)| !is_encoding_name(name)) {
        return fail(at, format!("`{name}` is not the name of an encoding"));
    }
    let is_standalone = match fields.read("standalone")? {
        Some((_, "yes")) => true,
        Some((_, "no")) | None => false,
        Some((at, _)) => return fail(at, "standalone must be \"yes\" or \"no\""),
    };
    let end = fields.at + space_len(text, fields.at);
    if !text[end..].starts_with("?>") {
        return Err(Fault::expected(text, end, "`?>` to end the XML declaration"));
    }
    let is_version_1_1 = matches!(version, Some((_, "1.1")));
    Ok(Declaration { len: end + 2, is_standalone, is_version_1_1 })
}
