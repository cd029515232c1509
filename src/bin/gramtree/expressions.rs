//! XPath on the command line.

use crate::failure::{Failure, Result, advised};
use crate::messages::note;
use clap::Args;
use gramtree::XPath;

#[derive(Args)]
pub struct Bindings {
    /// Bind a prefix; may be repeated
    #[arg(long, value_name = "PREFIX=URI", value_parser = parse_binding)]
    ns: Vec<(String, String)>,
    /// Give $NAME this string as its value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_named)]
    var: Vec<(String, String)>,
}

fn parse_binding(word: &str) -> std::result::Result<(String, String), &'static str> {
    let binding =
        word.split_once('=').filter(|(prefix, _)| !prefix.is_empty() && !prefix.contains(':'));
    binding.map(|(prefix, uri)| (prefix.into(), uri.into())).ok_or("expected PREFIX=URI")
}

pub fn parse_named(word: &str) -> std::result::Result<(String, String), &'static str> {
    let named = word.split_once('=').filter(|(name, _)| !name.is_empty());
    named.map(|(name, value)| (name.into(), value.into())).ok_or("expected a name and `=` first")
}

impl Bindings {
    /// Parses an expression, which messages call `title`, and binds the prefixes and variables.
    pub fn parse(&self, text: &str, title: &str) -> Result<XPath> {
        let parse = || {
            let mut xpath = XPath::parse(text)?;
            xpath = self.ns.iter().fold(xpath, |xpath, (prefix, uri)| xpath.namespace(prefix, uri));
            xpath = self.var.iter().fold(xpath, |xpath, (name, value)| xpath.variable(name, value));
            // A variable without a value is reported here, before any file is read.
            xpath.explain().map(|_| xpath)
        };
        let xpath = parse()
            .map_err(|error| Failure::Message(format!("in {title}, {}", advised(&error))))?;
        if let Some(hint) = xpath.comparison_hint() {
            note(format_args!("gramtree: warning: in {title}, {hint}"));
        }
        Ok(xpath)
    }
}
