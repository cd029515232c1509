//! The decoded values of nodes.

pub(super) mod reader;
pub(super) mod text;

use crate::document::moving::tree::Tree;
use crate::document::values::reader::{decode, offset};
use crate::document::values::text::Text;
use crate::store::Values;
use crate::tree::{LabelId, Spot};
use crate::xml::{Field, FieldId, Role, Source, Syntax, escape, respell};
use crate::{NodeKind, Result};

impl Tree {
    #[inline(always)]
    pub fn values(&self) -> Result<Option<&Values>> {
        self.store.values().map_err(|error| self.blame(error))
    }

    /// The value of a text, a comment or a processing instruction; empty if values were not kept.
    #[inline(always)]
    pub fn leaf_value(&self, node: Spot) -> Result<Text<'_>> {
        let Some(values) = self.values()? else { return Ok(Text::default()) };
        let value = match self.labels().get(node.label()).role {
            Role::UsualIndent(variant) => {
                let depth = self.reader().page(&self.store, node.index).depths(self.order())
                    [offset(node.index)];
                let indent = values.indents().get(variant, node.terminal, depth as usize);
                indent.map(|indent| Text::borrowed(&indent.value))
            }
            _ => self.reader().value(&self.store, values, node.index, 0),
        };
        value.map_err(|error| self.blame(error))
    }

    /// Like [`Tree::spot`], for a node whose value is about to be read from its page.
    #[inline(always)]
    pub fn spot_for_value(&self, index: u64) -> Spot {
        self.reader().page(&self.store, index).spot(offset(index))
    }

    /// A leaf's value, or that of a first child that is text.
    #[inline(always)]
    pub fn text(&self, mut node: Spot, kind: NodeKind) -> Result<Option<Text<'_>>> {
        if !self.store.has_values() {
            return Ok(None);
        }
        if matches!(kind, NodeKind::Document | NodeKind::Element) {
            let child = node.terminal.has_child().then(|| self.spot_for_value(node.index + 1));
            let Some(text) = child.filter(|&child| self.kind(child) == NodeKind::Text) else {
                return Ok(None);
            };
            node = text;
        }
        self.leaf_value(node).map(Some)
    }

    /// XPath's string-value: for an element or the document, all the text below it.
    pub fn string_value(&self, node: Spot) -> Result<Text<'_>> {
        if !self.labels().is_parent(node.label()) {
            return self.leaf_value(node);
        }
        if !node.terminal.has_child() || !self.store.has_values() {
            return Ok(Text::default());
        }
        let child = self.spot_for_value(node.index + 1);
        if self.kind(child) == NodeKind::Text && !child.terminal.has_next() {
            return self.leaf_value(child);
        }
        let mut all = String::new();
        for below in (child.index..self.subtree_end(node)).map(|index| self.spot_for_value(index)) {
            if self.kind(below) == NodeKind::Text {
                all.push_str(&self.leaf_value(below)?);
            }
        }
        Ok(Text::owned(all))
    }

    /// A label's fields, if the document kept its values.
    #[inline]
    pub fn field_ids(&self, label: LabelId) -> &[FieldId] {
        if self.store.has_values() { self.labels().field_ids(label) } else { &[] }
    }

    /// One of an element's fields, with its place.
    #[inline]
    pub fn field(&self, element: Spot, slot: u32) -> (usize, &Field) {
        (
            slot as usize,
            self.labels().field(self.labels().field_ids(element.label())[slot as usize]),
        )
    }

    /// A label's attributes, each with its place among the fields.
    #[inline]
    pub fn attributes(&self, label: LabelId) -> impl Iterator<Item = (usize, &Field)> {
        let fields = self.field_ids(label).iter().map(|&id| self.labels().field(id));
        fields.enumerate().filter(|(_, field)| field.source != Source::Gap)
    }

    /// A label's attribute of this name as written.
    pub fn attribute_written(&self, label: LabelId, name: &str) -> Option<(usize, &Field)> {
        self.attributes(label).find(|(_, field)| self.labels().string(field.name.written) == name)
    }

    /// The value of the element's field at `place`.
    #[inline(always)]
    pub fn attribute_value(
        &self,
        element: Spot,
        (place, field): (usize, &Field),
    ) -> Result<Text<'_>> {
        match (field.source, self.values()?) {
            (Source::Default(value), _) => Ok(Text::borrowed(self.labels().string(value))),
            (_, Some(values)) => self
                .reader()
                .value(&self.store, values, element.index, place)
                .map_err(|error| self.blame(error)),
            (_, None) => Ok(Text::default()),
        }
    }

    /// Appends the value of a text, or of an `attribute`, as XML spells it.
    #[inline]
    pub fn push_escaped(
        &self,
        node: Spot,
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
        node: Spot,
        attribute: Option<(usize, &Field)>,
        out: &mut String,
    ) -> Result<()> {
        let slot = match attribute {
            Some((_, &Field { source: Source::Default(value), .. })) => {
                let (value, entities) = (self.labels().string(value), values.entities()?);
                return match entities.has_kept() {
                    true => respell(value, Syntax::Verbatim, entities, node.index, out),
                    false => {
                        escape(value, true, out);
                        Ok(())
                    }
                };
            }
            Some((place, _)) => place,
            None if matches!(self.labels().get(node.label()).role, Role::UsualIndent(_)) => {
                return self.leaf_value(node).map(|indent| escape(&indent, false, out));
            }
            None => 0,
        };
        let reader = &mut *self.reader();
        let (column, ordinal) = reader.place(&self.store, values, node.index, slot)?;
        let (chunk, span) = reader.chunk(values, (column, ordinal))?;
        if !span.is_special() {
            escape(chunk.spelled(span), attribute.is_some(), out);
            return Ok(());
        }
        let entities = values.entities()?;
        if entities.has_kept() {
            let syntax = values.layout.syntax(column);
            return respell(chunk.spelled(span), syntax, entities, node.index, out);
        }
        let value = decode(values, column, chunk, span, node.index)?;
        escape(&value, attribute.is_some(), out);
        Ok(())
    }
}
