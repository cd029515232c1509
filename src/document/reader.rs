//! Reading decoded values by node.

use super::Packed;
use crate::store::{Block, Values};
use crate::tree::{Event, LabelId, Terminal};
use crate::xml::{
    AttributeSpec, Role, Source, decode_attribute, decode_text, is_space, normalise_line_ends,
};
use crate::{Error, NodeKind, Result};
use std::borrow::Cow;
use std::sync::Arc;

/// Holds on to the last block, so that reading on in it takes no lock.
pub(crate) struct ValueReader<'a> {
    packed: &'a Packed,
    block: Option<Arc<Block>>,
}

impl<'a> ValueReader<'a> {
    pub fn new(packed: &'a Packed) -> Self {
        Self { packed, block: None }
    }

    #[inline]
    fn spelled(&mut self, values: &Values, node: u64, slot: u32) -> Result<&str> {
        let packed = self.packed;
        let block = match self.block.take().filter(|block| block.holds(node)) {
            Some(block) => block,
            None => values
                .block_of(node, packed.labels(), packed.outline()?)
                .map_err(|error| packed.blame(error))?,
        };
        Ok(self.block.insert(block).value(node, slot))
    }

    /// The value of a text, a comment or a processing instruction; empty if values were not kept.
    #[inline]
    pub fn text(&mut self, node: u64, label: LabelId) -> Result<Cow<'_, str>> {
        let packed = self.packed;
        let (role, Some(values)) = (packed.labels().get(label).role, &packed.store().values) else {
            return Ok("".into());
        };
        match role {
            Role::Document | Role::Element => Ok("".into()),
            Role::Text | Role::Indent => {
                decode_text(self.spelled(values, node, 0)?, || values.entities())
                    .map_err(|error| packed.blame(error))
            }
            Role::Comment => Ok(normalise_line_ends(self.spelled(values, node, 0)?)),
            Role::Pi => {
                Ok(normalise_line_ends(self.spelled(values, node, 0)?.trim_start_matches(is_space)))
            }
        }
    }

    /// XPath's string-value: for an element or the document, all the text below it.
    pub fn string_value(&mut self, node: u64, label: LabelId) -> Result<Cow<'_, str>> {
        let labels = self.packed.labels();
        let is_text = |terminal: Terminal| labels.kind(terminal.label()) == NodeKind::Text;
        if !matches!(labels.get(label).role, Role::Document | Role::Element)
            || !self.packed.has_values()
        {
            return self.text(node, label);
        }
        // Most often it is one text, and the block at hand shows that without a seek.
        let at_hand = self
            .block
            .as_ref()
            .and_then(|block| block.terminal(node).zip(block.terminal(node + 1)));
        if let Some((element, child)) = at_hand
            && element.has_child()
            && is_text(child)
            && !child.has_next()
        {
            return self.text(node + 1, child.label());
        }
        let (mut all, mut index) = (String::new(), node);
        self.packed.outline()?.scan(node).walk_subtree(|event| {
            if let Event::Enter(terminal) = event {
                if is_text(terminal) {
                    all.push_str(&self.text(index, terminal.label())?);
                }
                index += 1;
            }
            Ok::<_, Error>(())
        })?;
        Ok(all.into())
    }

    #[inline]
    pub fn attribute(&mut self, node: u64, attribute: &AttributeSpec) -> Result<Cow<'_, str>> {
        let packed = self.packed;
        match (attribute.source, &packed.store().values) {
            (Source::Default(value), _) => Ok(packed.labels().string(value).into()),
            (Source::Spelled { slot, tokenized }, Some(values)) => {
                decode_attribute(self.spelled(values, node, slot)?, tokenized, || values.entities())
                    .map_err(|error| packed.blame(error))
            }
            (Source::Spelled { .. }, None) => Ok("".into()),
        }
    }
}

impl Packed {
    /// A label's attributes, if the document kept them.
    #[inline]
    pub(crate) fn attributes(&self, label: LabelId) -> &[AttributeSpec] {
        if self.has_values() { self.labels().attributes(label) } else { &[] }
    }
}
