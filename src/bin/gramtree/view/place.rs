//! Where a node is: among its siblings, and as a path.

use super::outline::is_hidden;
use gramtree::{Document, Node, NodeKind, Prepared, Result, Value, XPath};
use std::sync::LazyLock;

/// Up to this many children are looked at one by one.
const LOOKED_AT: u64 = 64;
/// The status line has room for no more ancestors.
const SHOWN_ANCESTORS: usize = 24;
/// A longer path would pass the limit of an expression.
const MOST_STEPS: usize = 100;

/// Counts of the children and of the earlier siblings that are text, which the grammar gives.
static TEXT_COUNTS: LazyLock<[XPath; 2]> = LazyLock::new(|| {
    ["count(text())", "count(preceding-sibling::text())"]
        .map(|text| XPath::parse(text).expect("it is valid"))
});

/// Counts the nodes that have rows. In a long list all texts are left out, since telling which are
/// only whitespace would mean reading them all.
pub struct Counter<'a> {
    texts: [Prepared<'a>; 2],
}

fn number(value: Value) -> u64 {
    if let Value::Number(number) = value { number as u64 } else { 0 }
}

fn count_shown<'a>(mut nodes: impl Iterator<Item = Node<'a>>) -> Result<u64> {
    nodes.try_fold(0, |count, node| Ok(count + u64::from(!is_hidden(node)?)))
}

impl<'a> Counter<'a> {
    pub fn new(tree: &'a Document) -> Result<Self> {
        Ok(Self { texts: [TEXT_COUNTS[0].prepare(tree)?, TEXT_COUNTS[1].prepare(tree)?] })
    }

    pub fn children(&self, parent: Node) -> Result<u64> {
        match parent.child_count() {
            ..=LOOKED_AT => count_shown(parent.children()),
            all => Ok(all.saturating_sub(number(self.texts[0].evaluate_at(parent)?))),
        }
    }

    /// The node's place among its siblings, such as `child 1,204 of 306,772`.
    pub fn position(&self, node: Node) -> Result<String> {
        let Some(parent) = node.parent() else { return Ok(String::new()) };
        let is_long = parent.child_count() > LOOKED_AT;
        let before = match is_long {
            true => node.position().saturating_sub(number(self.texts[1].evaluate_at(node)?)),
            false => count_shown(node.prev_siblings().skip(1))?,
        };
        let total = with_commas(self.children(parent)?);
        Ok(match is_long && node.is_text() {
            true => format!("text after child {} of {total}", with_commas(before)),
            false => format!("child {} of {total}", with_commas(before + 1)),
        })
    }
}

pub fn with_commas(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

fn kind_test(node: Node) -> &'static str {
    match node.kind() {
        NodeKind::Element => "*",
        NodeKind::Text => "text()",
        NodeKind::Comment => "comment()",
        _ => "processing-instruction()",
    }
}

/// The names down to the node, for the status line.
pub fn short_path(node: Node) -> String {
    let nearest: Vec<Node> = node.ancestors().take(SHOWN_ANCESTORS).collect();
    let step = |&node| match Node::name(&node).filter(|_| node.is_element()) {
        _ if node.is_root() => "",
        name => name.unwrap_or(kind_test(node)),
    };
    let cut = if nearest.last().is_some_and(Node::is_root) { "" } else { "…/" };
    format!("{cut}{}", nearest.iter().rev().map(step).collect::<Vec<_>>().join("/"))
}

/// The test that a query needs for the node's name, if the root element's prefixes can say it.
fn name_test(node: Node, root: Node) -> Option<String> {
    let name = node.name().filter(|_| node.is_element())?;
    let Some(uri) = node.namespace_uri() else { return Some(name.into()) };
    let (prefix, _) = root.namespaces().find(|&(_, bound)| bound == uri)?;
    Some(format!("{}:{}", prefix.unwrap_or("_"), node.local_name()?))
}

/// An expression that selects just this node.
pub fn xpath(node: Node, tree: &Document) -> String {
    let step = |node: Node| {
        let with_position = |test: &str| {
            let earlier = XPath::parse(&format!("count(preceding-sibling::{test})")).ok()?;
            Some(format!("/{test}[{}]", number(earlier.evaluate_at(node).ok()?) + 1))
        };
        let named = tree.root_element().and_then(|root| name_test(node, root));
        named.and_then(|test| with_position(&test)).or_else(|| with_position(kind_test(node)))
    };
    let upward: Vec<Node> =
        node.ancestors().take_while(|node| !node.is_root()).take(MOST_STEPS).collect();
    let steps = (upward.len() < MOST_STEPS)
        .then(|| upward.into_iter().rev().map(step).collect::<Option<String>>());
    steps.flatten().unwrap_or_else(|| format!("/descendant::node()[{}]", node.index()))
}
