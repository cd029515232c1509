//! Writing chosen nodes inside their ancestors, as one document.

use super::serialise::{Escaping, Serialiser};
use crate::document::Tree;
use crate::tree::RawNode;
use crate::xml::Role;
use crate::{NodeKind, Result};
use std::io::Write;

/// A writer that takes the chosen nodes in document order, and adds their ancestors.
pub(crate) struct SubsetWriter<'a> {
    serialiser: Serialiser<'a>,
    out: &'a mut dyn Write,
    /// The ancestors whose start tags are written, outermost first, and where each one's subtree ends.
    open: Vec<(RawNode, u64)>,
    /// The root element, until it is written.
    root: Option<RawNode>,
    is_after_text: bool,
    /// Whether the indentation of what is written is copied too.
    pub indents: bool,
    end: &'static str,
}

impl<'a> SubsetWriter<'a> {
    pub fn new(tree: &'a Tree, out: &'a mut dyn Write) -> Result<Self> {
        tree.check_names()?;
        let mut serialiser = Serialiser::new(tree, Escaping::KeepsReferences);
        serialiser.text += "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
        let end = serialiser.begin_document()?;
        Ok(Self {
            serialiser,
            out,
            open: Vec::new(),
            root: tree.root_element(),
            is_after_text: false,
            indents: true,
            end,
        })
    }

    /// This is called before every tag, and copies `node` if it is indentation.
    fn indent(&mut self, node: Option<RawNode>) -> Result<()> {
        let labels = self.serialiser.tree.labels();
        let is_indent = |node: &RawNode| {
            matches!(labels.get(node.label()).role, Role::Indent | Role::UsualIndent(_))
        };
        self.is_after_text = false;
        node.filter(|node| self.indents && is_indent(node))
            .map_or(Ok(()), |node| self.serialiser.enter(node))
    }

    fn end_top_level_line(&mut self) {
        if self.open.is_empty() {
            self.serialiser.text.push('\n');
        }
    }

    /// Closes the ancestors that end before this index.
    fn close_before(&mut self, index: u64) -> Result<()> {
        while let Some((element, _)) = self.open.pop_if(|&mut (_, end)| end <= index) {
            self.indent(self.serialiser.tree.last_child(element))?;
            self.serialiser.leave(element.terminal);
            self.end_top_level_line();
            self.serialiser.pass_on(self.out)?;
        }
        Ok(())
    }

    /// Closes what ends before `index`. A document needs its root even if nothing in it is chosen.
    fn advance(&mut self, index: u64) -> Result<()> {
        let tree = self.serialiser.tree;
        if let Some(root) = self.root.take_if(|root| root.index <= index)
            && tree.subtree_end(root) <= index
        {
            self.open_down_to(Some(root))?;
        }
        self.close_before(index)
    }

    fn open_down_to(&mut self, element: Option<RawNode>) -> Result<()> {
        let tree = self.serialiser.tree;
        let known = self.open.last().map_or(0, |(innermost, _)| innermost.index);
        let upward = std::iter::successors(element, |&node| tree.parent(node));
        let missing: Vec<RawNode> = upward.take_while(|node| node.index > known).collect();
        for element in missing.into_iter().rev() {
            self.indent(tree.previous_sibling(element))?;
            self.serialiser.enter(element)?;
            self.open.push((element, tree.subtree_end(element)));
        }
        self.serialiser.pass_on(self.out)
    }

    /// Adds an element with its attributes, and only such children as are added later.
    pub fn add_tags(&mut self, element: RawNode) -> Result<()> {
        self.advance(element.index)?;
        self.open_down_to(Some(element))
    }

    /// Adds a node and all below it. It must not lie in one that was added so before.
    pub fn add(&mut self, node: RawNode) -> Result<()> {
        let tree = self.serialiser.tree;
        self.advance(node.index)?;
        self.open_down_to(tree.parent(node))?;
        match tree.kind(node) {
            // Two texts side by side would be read as one.
            NodeKind::Text if self.is_after_text => self.serialiser.text += "<!---->",
            NodeKind::Text => self.is_after_text = true,
            NodeKind::Document => self.root = None,
            _ => self.indent(tree.previous_sibling(node))?,
        }
        self.serialiser.subtree(node, self.out)?;
        self.end_top_level_line();
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.advance(u64::MAX)?;
        let end =
            if self.end.is_empty() { String::new() } else { format!("{}\n", self.end.trim()) };
        self.serialiser.finish(&end, self.out).map(drop)
    }
}
