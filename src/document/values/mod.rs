//! The decoded values of nodes.

pub(super) mod reader;
pub(super) mod text;

use crate::document::moving::tree::Tree;
use crate::document::values::reader::decode;
use crate::document::values::text::Text;
use crate::store::Values;
use crate::tree::{LabelId, RawNode};
use crate::xml::{Field, FieldId, FieldSource, FieldValue, Role, Syntax, escape, respell};
use crate::{NodeKind, Result};

impl Tree {
    /// The value of a text, a comment or a processing instruction; empty if values were not kept.
    #[inline(always)]
    pub fn leaf_value(&self, node: RawNode) -> Result<Text<'_>> {
        let Some(values) = self.values()? else { return Ok(Text::default()) };
        self.reader().leaf_value(self, values, node)
    }

    /// XPath's string-value: for an element or the document, all the text below it.
    pub fn string_value(&self, node: RawNode) -> Result<Text<'_>> {
        if !self.labels().is_parent(node.label()) {
            return self.leaf_value(node);
        }
        let Some(values) = self.values()?.filter(|_| node.terminal.has_child()) else {
            return self.check_node(node.index).map(|()| Text::default());
        };
        let mut reader = self.reader();
        let child = reader.node_at(self, node.index + 1);
        if self.kind(child) == NodeKind::Text && !child.terminal.has_next() {
            return reader.leaf_value(self, values, child);
        }
        drop(reader);
        let end = self.subtree_end(node);
        let mut reader = self.reader();
        let mut all = String::new();
        for index in child.index..end {
            let below = reader.node_at(self, index);
            if self.kind(below) == NodeKind::Text {
                all.push_str(&reader.leaf_value(self, values, below)?);
            }
        }
        self.check_nodes(|| node.index..end).map(|()| Text::owned(all))
    }

    /// A label's fields, if the document kept its values.
    #[inline]
    pub fn field_ids(&self, label: LabelId) -> &[FieldId] {
        if self.store.has_values() { self.labels().field_ids(label) } else { &[] }
    }

    /// One of an element's fields, with its place.
    #[inline]
    pub fn field(&self, element: RawNode, slot: u32) -> (usize, &Field) {
        let id = self.labels().field_ids(element.label())[slot as usize];
        (slot as usize, self.labels().field(id))
    }

    /// A label's attributes, each with its place among the fields.
    #[inline]
    pub fn attributes(&self, label: LabelId) -> impl Iterator<Item = (usize, &Field)> {
        let fields = self.field_ids(label).iter().map(|&id| self.labels().field(id));
        fields.enumerate().filter(|(_, field)| field.source != FieldSource::Gap)
    }

    /// A label's attribute of this name as written.
    pub fn attribute_written(&self, label: LabelId, name: &str) -> Option<(usize, &Field)> {
        self.attributes(label).find(|(_, field)| self.labels().string(field.name.written) == name)
    }

    /// The value of one of the element's fields.
    #[inline(always)]
    pub fn attribute_value(&self, element: RawNode, field: (usize, &Field)) -> Result<Text<'_>> {
        self.reader().attribute_value(self, element.index, field)
    }

    /// Appends the value of a text, or of an `attribute`, as XML spells it.
    #[inline]
    pub fn push_escaped(
        &self,
        node: RawNode,
        attribute: Option<(usize, &Field)>,
        out: &mut String,
    ) -> Result<()> {
        let Some(values) = self.values()? else { return Ok(()) };
        self.try_push_escaped(values, node, attribute, out).map_err(|error| self.blame(error))
    }

    #[inline(always)]
    fn try_push_escaped(
        &self,
        values: &Values,
        node: RawNode,
        attribute: Option<(usize, &Field)>,
        out: &mut String,
    ) -> Result<()> {
        let slot = match attribute.map(|(slot, field)| field.value(slot)) {
            Some(FieldValue::InLabel(value)) => {
                let value = self.labels().string(value);
                let entities = values.entities()?;
                if entities.has_kept() {
                    return respell(value, Syntax::Verbatim, entities, node.index, out);
                }
                escape(value, true, out);
                return Ok(());
            }
            Some(FieldValue::Stored(place)) => place,
            None if matches!(self.labels().get(node.label()).role, Role::UsualIndent(_)) => {
                return self.leaf_value(node).map(|indent| escape(&indent, false, out));
            }
            None => 0,
        };
        let reader = &mut *self.reader();
        let (column, ordinal) = reader.place(self, values, node.index, slot)?;
        let (chunk, range) = reader.chunk(values, (column, ordinal))?;
        if !range.is_special() {
            escape(chunk.spelled(range), attribute.is_some(), out);
            return Ok(());
        }
        let entities = values.entities()?;
        if entities.has_kept() {
            let syntax = values.layout.syntax(column);
            return respell(chunk.spelled(range), syntax, entities, node.index, out);
        }
        let value = decode(values, column, chunk, range, node.index)?;
        escape(&value, attribute.is_some(), out);
        Ok(())
    }
}
