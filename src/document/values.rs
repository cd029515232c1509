//! The decoded values of nodes.

use super::reader::offset;
use super::text::Text;
use super::tree::Tree;
use crate::store::Values;
use crate::tree::{LabelId, Spot};
use crate::xml::{Field, FieldId, Role, Source, Syntax, escape, respell};
use crate::{NodeKind, Result};

impl Tree {
    #[inline]
    pub fn values(&self) -> Result<Option<&Values>> {
        self.store.values().map_err(|error| self.blame(error))
    }

    /// The value of a text, a comment or a processing instruction; empty if values were not kept.
    #[inline]
    pub fn leaf_value(&self, node: Spot) -> Result<Text<'_>> {
        let Role::UsualIndent(variant) = self.labels().get(node.label()).role else {
            return self.stored(node, 0);
        };
        let Some(values) = self.values()? else { return Ok(Text::default()) };
        let order = self.order();
        let depth = self
            .with_reader(|reader| reader.page(order, node.index).depths(order)[offset(node.index)]);
        match values.columns.indents.get(variant, node.terminal, depth as usize) {
            Ok(indent) => Ok(Text::borrowed(&indent.value)),
            Err(error) => Err(self.blame(error)),
        }
    }

    #[inline]
    fn stored(&self, node: Spot, slot: usize) -> Result<Text<'_>> {
        let Some(values) = self.values()? else { return Ok(Text::default()) };
        self.with_reader(|reader| reader.value(self.order(), values, node, slot))
            .map_err(|error| self.blame(error))
    }

    /// Like [`Tree::spot`], for a node whose value is about to be read from its page.
    #[inline]
    pub fn spot_for_value(&self, index: u64) -> Spot {
        self.with_reader(|reader| reader.page(self.order(), index).spot(offset(index)))
    }

    /// A leaf's value, or that of a first child that is text.
    #[inline]
    pub fn text(&self, mut node: Spot) -> Result<Option<Text<'_>>> {
        if !self.store.has_values() {
            return Ok(None);
        }
        if self.labels().is_parent(node.label()) {
            let child = node.terminal.has_child().then(|| self.spot_for_value(node.index + 1));
            let Some(text) = child.filter(|&child| self.kind(child) == NodeKind::Text) else {
                return Ok(None);
            };
            node = text;
        }
        self.leaf_value(node).map(Some)
    }

    /// XPath's string-value: for an element or the document, all the text below it.
    #[inline]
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

    /// A label's attributes, each with its place among the fields.
    #[inline]
    pub fn attributes(&self, label: LabelId) -> impl Iterator<Item = (usize, &Field)> {
        let fields = self.field_ids(label).iter().map(|&id| self.labels().field(id));
        fields.enumerate().filter(|(_, field)| field.source != Source::Gap)
    }

    /// The value of the element's field at `place`.
    #[inline]
    pub fn attribute_value(
        &self,
        element: Spot,
        (place, field): (usize, &Field),
    ) -> Result<Text<'_>> {
        match field.source {
            Source::Default(value) => Ok(Text::borrowed(self.labels().string(value))),
            _ => self.stored(element, place),
        }
    }

    /// Appends the value of a text, or of an `attribute`, as XML spells it.
    pub fn push_escaped(
        &self,
        node: Spot,
        attribute: Option<(usize, &Field)>,
        out: &mut String,
    ) -> Result<()> {
        let Some(values) = self.values()? else { return Ok(()) };
        let entities = values.entities().map_err(|error| self.blame(error))?;
        let is_usual = matches!(self.labels().get(node.label()).role, Role::UsualIndent(_));
        let respelled = match attribute {
            _ if is_usual || !entities.has_kept() => {
                let value = attribute
                    .map_or_else(|| self.leaf_value(node), |own| self.attribute_value(node, own))?;
                escape(&value, attribute.is_some(), out);
                Ok(())
            }
            Some((_, &Field { source: Source::Default(value), .. })) => {
                respell(self.labels().string(value), Syntax::Verbatim, entities, node.index, out)
            }
            _ => self.with_reader(|reader| {
                let slot = attribute.map_or(0, |(place, _)| place);
                let (column, chunk, entry) = reader.entry(self.order(), values, node, slot)?;
                respell(
                    chunk.spelled(entry),
                    values.columns.layout.syntax(column),
                    entities,
                    node.index,
                    out,
                )
            }),
        };
        respelled.map_err(|error| self.blame(error))
    }
}
