//! `gramtree query`

use crate::failure::{Failure, Result, advised, for_each_reporting};
use crate::folders;
use crate::output::{json_line, note, shown, to_stdout};
use crate::progress::Progress;
use crate::source::{Reading, SizeLimit};
use clap::Args;
use gramtree::{ErrorKind, Match, NodeKind, Packed, Value, XPath};
use serde_json::json;
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

/// Evaluate an XPath 1.0 expression, without unpacking
///
/// Results come in document order, one a line: elements as XML, attributes and text as their value.
/// With several files or a folder, each line begins with the file's name. The root element's
/// prefixes are bound already, and `_` is its default namespace.
#[derive(Args)]
#[command(
    override_usage = "gramtree query [OPTIONS] <FILE>... <XPATH>",
    after_help = "Examples:\n  gramtree query doc.xml.gtree '//book[year > 1990]/title' --text\n  gramtree query feeds/ '//_:entry' --count\n  gramtree query doc.xml -- '-sum(//price)'"
)]
pub struct Query {
    /// Files or folders, and then the expression
    #[arg(required = true, num_args = 1.., value_name = "FILE|XPATH", allow_negative_numbers = true)]
    arguments: Vec<OsString>,
    /// Print how many nodes there are
    #[arg(long, conflicts_with = "text")]
    count: bool,
    /// Print the text in each node instead of its XML
    #[arg(long)]
    text: bool,
    /// Print JSON Lines, with each node's index
    #[arg(long)]
    json: bool,
    /// Stop after this many nodes in each file
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Bind a prefix; may be repeated
    #[arg(long, value_name = "PREFIX=URI", value_parser = parse_binding)]
    ns: Vec<(String, String)>,
    #[command(flatten)]
    size: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

fn parse_binding(word: &str) -> std::result::Result<(String, String), &'static str> {
    let binding =
        word.split_once('=').filter(|(prefix, _)| !prefix.is_empty() && !prefix.contains(':'));
    binding.map(|(prefix, uri)| (prefix.into(), uri.into())).ok_or("expected PREFIX=URI")
}

/// Prints the results of one file.
struct Printer<'a> {
    query: &'a Query,
    /// Given if there may be several files.
    file: Option<&'a Path>,
    out: &'a mut dyn Write,
}

impl Printer<'_> {
    fn begin_line(&mut self) -> Result {
        Ok(self.file.iter().try_for_each(|file| write!(self.out, "{}:", shown(file)))?)
    }

    fn object(&mut self, mut object: serde_json::Value) -> Result {
        if let Some(file) = self.file {
            object["file"] = file.to_string_lossy().into();
        }
        json_line(self.out, &object)
    }

    fn scalar(&mut self, json: serde_json::Value, text: &str) -> Result {
        if self.query.json {
            return self.object(json!({ if self.query.count { "count" } else { "value" }: json }));
        }
        self.begin_line()?;
        Ok(writeln!(self.out, "{text}")?)
    }

    fn count(&mut self, count: u64) -> Result {
        self.scalar(count.into(), &count.to_string())
    }

    fn node(&mut self, node: &Match) -> Result {
        let as_xml = !self.query.text && !matches!(node.kind(), None | Some(NodeKind::Text));
        if self.query.json {
            let mut xml = Vec::new();
            let value = match as_xml {
                true => {
                    node.write_xml(&mut xml).map(|()| String::from_utf8_lossy(&xml).into_owned())?
                }
                false => node.string_value()?,
            };
            let kind = node.kind().map_or("attribute", NodeKind::as_str);
            return self.object(
                json!({ "index": node.index(), "kind": kind, "name": node.name(), "value": value }),
            );
        }
        self.begin_line()?;
        if as_xml {
            node.write_xml(&mut *self.out)?
        } else {
            self.out.write_all(node.string_value()?.as_bytes())?
        }
        Ok(writeln!(self.out)?)
    }

    fn value(&mut self, value: Value, limit: u64, (file, tree): (&Path, &Packed)) -> Result {
        let json = match value {
            Value::Nodes(nodes) => {
                let mut nodes = (0..limit).zip(nodes).map(|(_, node)| node);
                if self.query.count {
                    return self.count(nodes.try_fold(0, |count, node| node.map(|_| count + 1))?);
                }
                return nodes.try_for_each(|found| {
                    let found = found?;
                    if let Some(node) =
                        found.node().filter(|_| !self.query.text && !tree.has_values())
                    {
                        self.query.size.check(file, node.subtree_size(), "nodes")?;
                    }
                    self.node(&found)
                });
            }
            Value::Boolean(boolean) => Some(boolean.into()),
            Value::Number(number) if number.fract() == 0.0 && number.abs() < 1e18 => {
                Some((number as i64).into())
            }
            // JSON has no NaN or Infinity, so those go as strings.
            Value::Number(number) if number.is_finite() => Some(number.into()),
            _ => None,
        };
        let text = value.into_string()?;
        self.scalar(json.unwrap_or_else(|| text.as_str().into()), &text)
    }
}

impl Query {
    pub fn run(self) -> Result {
        let Some((expression, paths @ [_, ..])) = self.arguments.split_last() else {
            return Err(Failure::Message("expected a file and then an XPath expression".into()));
        };
        let parsed = XPath::parse(&expression.to_string_lossy());
        let xpath = parsed
            .map_err(|error| Failure::Message(format!("in the XPath expression, {error}")))?;
        let xpath =
            self.ns.iter().fold(xpath.max_nodes(self.size.max_size), |xpath, (prefix, uri)| {
                xpath.namespace(prefix, uri)
            });
        if self.count && !xpath.selects_nodes() {
            return Err(Failure::Message("--count needs an expression that selects nodes".into()));
        }
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        let names_files = paths.len() > 1 || paths[0].is_dir();
        let files = folders::expand(
            &paths,
            |path| folders::is_gtree(path) || folders::is_xml(path),
            |files| folders::each_document_once(files, !self.reading.needs_xml()),
        );
        let _progress = Progress::of_files(files.iter().flatten().map(PathBuf::as_path));
        to_stdout(|out| {
            for_each_reporting(files, |file| {
                let file = file?;
                self.query(
                    &xpath,
                    &file,
                    Printer { query: &self, file: names_files.then_some(&file), out },
                )
            })
        })
    }

    fn query(&self, xpath: &XPath, file: &Path, mut printer: Printer) -> Result {
        let packed =
            self.reading.input_with(file, &self.reading.transient_options())?.into_tree()?;
        if let Some(hint) = xpath.namespace_hint(&packed) {
            note(format_args!(
                "gramtree: {}: hint: {hint} (--ns PREFIX=URI binds a prefix)",
                shown(file)
            ));
        }
        let explain = |error: gramtree::Error| match error.kind() {
            ErrorKind::Query => {
                Failure::new(file, format!("in the XPath expression, {}", advised(&error)))
            }
            _ => error.into(),
        };
        let limit = self.limit.unwrap_or(u64::MAX);
        if (self.count || !xpath.selects_nodes())
            && let Some(count) = xpath.count_in_grammar(&packed).map_err(explain)?
        {
            return printer.count(if self.count { count.min(limit) } else { count });
        }
        printer.value(xpath.evaluate_at(packed.root()).map_err(explain)?, limit, (file, &packed))
    }
}
