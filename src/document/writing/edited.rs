//! Writing what is left of a subtree that the Python package has edited.

use super::serialise::{Escaping, Serialiser};
use crate::tree::Terminal;
use crate::xml::{Field, FieldSource};
use crate::{Node, Packed, Result};

/// libxml2 indents no further.
const MOST_INDENTED_LEVELS: usize = 30;

/// What a start tag is to show, where that may differ from the document.
pub trait Edits {
    /// The prefixes and URIs that the element declares. The default namespace has an empty prefix.
    fn declarations<'a>(&self, element: Node<'a>, is_outermost: bool) -> Vec<(&'a str, &'a str)>;
    /// Whether the element shows the attributes that are written, or those that are the DTD's defaults.
    fn shows_attributes(&self, element: Node, are_defaults: bool) -> bool;
    /// Whether the element still has a text among its children.
    fn has_text_child(&self, element: Node) -> bool;
}

/// An element whose end tag is still to come.
struct OpenElement {
    terminal: Terminal,
    /// The index that follows its subtree.
    end: u64,
    /// Whether its children get a line each.
    is_indented: bool,
}

/// Takes the nodes that are left in document order, and closes the elements itself.
pub struct EditedWriter<'a> {
    serialiser: Serialiser<'a>,
    edits: &'a (dyn Edits + Sync),
    /// Whether elements that hold no text are indented.
    pub is_pretty: bool,
    open: Vec<OpenElement>,
    /// The last start tag gets its end when it is known whether a child follows.
    is_in_tag: bool,
}

impl<'a> EditedWriter<'a> {
    /// A writer for the nodes of this document.
    pub fn new(document: &'a Packed, edits: &'a (dyn Edits + Sync), escaping: Escaping) -> Self {
        let serialiser = Serialiser::new(&document.tree, escaping);
        Self { serialiser, edits, is_pretty: false, open: Vec::new(), is_in_tag: false }
    }

    /// The XML so far, which the caller may take or add to.
    pub fn text(&mut self) -> &mut String {
        &mut self.serialiser.text
    }

    /// Adds a node without its children. A leaf loses the first `skipped` bytes of its value.
    pub fn add(&mut self, node: Node<'a>, skipped: usize) -> Result<()> {
        self.close_before(node.index());
        if std::mem::take(&mut self.is_in_tag) {
            self.text().push('>');
        }
        if self.open.last().is_some_and(|parent| parent.is_indented) {
            self.new_line();
        }
        if node.is_element() {
            self.begin_tag(node)?;
        } else if !node.is_root() {
            self.serialiser.leaf(node.raw(), &node.string_value()?[skipped..]);
        }
        Ok(())
    }

    /// Closes the elements that end before this index.
    pub fn close_before(&mut self, index: u64) {
        while let Some(closed) = self.open.pop_if(|open| open.end <= index) {
            if std::mem::take(&mut self.is_in_tag) {
                self.serialiser.leave_empty();
                continue;
            }
            if closed.is_indented {
                self.new_line();
            }
            self.serialiser.leave(closed.terminal);
        }
    }

    fn begin_tag(&mut self, element: Node<'a>) -> Result<()> {
        let edits = self.edits;
        let is_default = |field: &Field| matches!(field.source, FieldSource::Default(_));
        let is_shown = |field: &Field| edits.shows_attributes(element, is_default(field));
        let declarations = |_| edits.declarations(element, self.open.is_empty());
        self.serialiser.begin_tag(element.raw(), declarations, is_shown)?;
        let may_indent = self.open.last().map_or(self.is_pretty, |parent| parent.is_indented);
        self.open.push(OpenElement {
            terminal: element.raw().terminal,
            end: element.index() + element.subtree_size(),
            is_indented: may_indent && !edits.has_text_child(element),
        });
        self.is_in_tag = true;
        Ok(())
    }

    fn new_line(&mut self) {
        let levels = self.open.len().min(MOST_INDENTED_LEVELS);
        self.text().push('\n');
        self.text().extend(std::iter::repeat_n("  ", levels));
    }
}
