//! Which nodes have a row, and which row follows which.

use gramtree::{Document, Node, Result, Text};
use std::collections::HashMap;

/// Nodes down to this depth begin unfolded.
const OPEN_DEPTH: u64 = 2;
/// Looking for a subtree's last row gives up after this many levels.
const MOST_LEVELS: usize = 4096;

pub struct Outline<'a> {
    pub tree: &'a Document,
    /// Whether each node that the user has folded or unfolded is open.
    folds: HashMap<u64, bool>,
    /// This node's ancestors are open, however many they are. They close when another is revealed.
    revealed: Node<'a>,
}

/// Whether a node is only whitespace, which gets no row.
pub fn is_hidden(node: Node) -> Result<bool> {
    let is_blank = |text: Text| text.bytes().all(|byte| byte.is_ascii_whitespace());
    Ok(node.is_text() && node.text()?.is_some_and(is_blank))
}

/// The first node from `node` on, by `step`, that is not hidden.
pub fn shown_from<'a>(
    mut node: Option<Node<'a>>,
    step: impl Fn(&Node<'a>) -> Option<Node<'a>>,
) -> Result<Option<Node<'a>>> {
    while let Some(current) = node
        && is_hidden(current)?
    {
        node = step(&current);
    }
    Ok(node)
}

/// The text that is all of an element's content, and so stands on its row.
pub fn inline_text(element: Node) -> Result<Option<Text>> {
    let only =
        element.first_child().filter(|child| child.is_text() && child.next_sibling().is_none());
    only.map_or(Ok(None), |text| text.text())
}

/// The first of the rows below a node when it is open.
pub fn first_row_below(node: Node) -> Result<Option<Node>> {
    match inline_text(node)? {
        Some(_) => Ok(None),
        None => shown_from(node.first_child(), Node::next_sibling),
    }
}

fn is_above(ancestor: Node, node: Node) -> bool {
    ancestor < node && node.index() - ancestor.index() < ancestor.subtree_size()
}

impl<'a> Outline<'a> {
    pub fn new(tree: &'a Document) -> Self {
        Self { tree, folds: HashMap::new(), revealed: tree.root() }
    }

    pub fn is_open(&self, node: Node) -> Result<bool> {
        let is_unfolded =
            || self.folds.get(&node.index()).copied().unwrap_or_else(|| node.depth() <= OPEN_DEPTH);
        Ok(first_row_below(node)?.is_some() && (is_above(node, self.revealed) || is_unfolded()))
    }

    pub fn set_open(&mut self, node: Node<'a>, is_open: bool) {
        self.folds.insert(node.index(), is_open);
        if !is_open && is_above(node, self.revealed) {
            self.revealed = node;
        }
    }

    /// Unfolds the way to a node and returns it, or the nearest node with a row if it has none.
    pub fn reveal(&mut self, node: Node<'a>) -> Result<Node<'a>> {
        self.revealed = match node.parent().filter(|parent| !parent.is_root()) {
            Some(parent) if is_hidden(node)? || inline_text(parent)?.is_some() => parent,
            _ if node.is_root() => self.first(),
            _ => node,
        };
        Ok(self.revealed)
    }

    pub fn first(&self) -> Node<'a> {
        self.tree.node(1).unwrap_or(self.tree.root())
    }

    pub fn last(&self) -> Result<Node<'a>> {
        self.last_within(self.tree.root().last_child().unwrap_or(self.first()))
    }

    fn last_within(&self, mut node: Node<'a>) -> Result<Node<'a>> {
        for _ in 0..MOST_LEVELS {
            if !self.is_open(node)? {
                return Ok(node);
            }
            let Some(last) = shown_from(node.last_child(), Node::prev_sibling)? else {
                return Ok(node);
            };
            node = last;
        }
        Ok(if is_above(node, self.revealed) { self.revealed } else { node })
    }

    pub fn next(&self, node: Node<'a>) -> Result<Option<Node<'a>>> {
        if self.is_open(node)? {
            return first_row_below(node);
        }
        // What follows a subtree has no ancestor that the subtree lacks, so no climb is needed.
        let after = |node: &Node| self.tree.node(node.index() + node.subtree_size());
        shown_from(after(&node), after)
    }

    pub fn previous(&self, node: Node<'a>) -> Result<Option<Node<'a>>> {
        match shown_from(node.prev_sibling(), Node::prev_sibling)? {
            Some(sibling) => self.last_within(sibling).map(Some),
            None => Ok(node.parent().filter(|parent| !parent.is_root())),
        }
    }

    /// The row so many below `node`, or above it if negative, or the last one that way.
    pub fn moved(&self, mut node: Node<'a>, rows: isize) -> Result<Node<'a>> {
        for _ in 0..rows.unsigned_abs() {
            let other = if rows < 0 { self.previous(node)? } else { self.next(node)? };
            let Some(other) = other else { break };
            node = other;
        }
        Ok(node)
    }

    /// Up to `count` rows from `top` on.
    pub fn rows(&self, top: Node<'a>, count: usize) -> Result<Vec<Node<'a>>> {
        let mut rows = vec![top];
        while rows.len() < count
            && let Some(next) = self.next(rows[rows.len() - 1])?
        {
            rows.push(next);
        }
        Ok(rows)
    }
}
