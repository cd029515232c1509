//! The attributes of an element.

use super::{ExpandedName, Node};
use crate::support::debug::summary;
use crate::xml::{Field, FieldId, Labels, Source};
use crate::{Result, Text};
use std::fmt;
use std::iter::{Enumerate, FusedIterator};

impl<'a> Node<'a> {
    /// The attributes as written, and then those from the DTD's defaults. Namespace declarations are
    /// not attributes. A [read](Node#costs) for each.
    #[inline]
    pub fn attributes(&self) -> Attributes<'a> {
        let fields =
            if self.is_element() { self.tree.field_ids(self.terminal.label()) } else { &[] };
        Attributes { element: *self, fields: fields.iter().enumerate() }
    }

    /// Of those that match, `id` is preferred to `x:id`.
    fn find_attribute(&self, name: ExpandedName) -> Option<(usize, &'a Field)> {
        let labels = self.tree.labels();
        let all = self.tree.attributes(self.terminal.label());
        all.filter(|(_, field)| name.matches(labels, field.name))
            .min_by_key(|(_, field)| labels.optional(field.name.namespace).is_some())
    }

    /// The value of the attribute of this name. Linear in the number of attributes, and a
    /// [read](Node#costs).
    pub fn attribute<'n>(&self, name: impl Into<ExpandedName<'n>>) -> Result<Option<Text<'a>>> {
        let found = self.find_attribute(name.into());
        found.map(|attribute| self.tree.attribute_value(self.spot(), attribute)).transpose()
    }

    /// Whether it has an attribute of this name. Linear in the number of attributes; it reads none.
    pub fn has_attribute<'n>(&self, name: impl Into<ExpandedName<'n>>) -> bool {
        self.find_attribute(name.into()).is_some()
    }
}

/// The attributes of an element, from [`Node::attributes`].
#[derive(Clone)]
pub struct Attributes<'a> {
    element: Node<'a>,
    fields: Enumerate<std::slice::Iter<'a, FieldId>>,
}

impl<'a> Iterator for Attributes<'a> {
    type Item = Result<Attribute<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (tree, labels) = (self.element.tree, self.element.tree.labels());
        let mut fields = self.fields.by_ref().map(|(place, &id)| (place, labels.field(id)));
        let (place, field) = fields.find(|(_, field)| field.source != Source::Gap)?;
        let value = tree.attribute_value(self.element.spot(), (place, field));
        Some(value.map(|value| Attribute { labels, field, value }))
    }
}

impl FusedIterator for Attributes<'_> {}

summary!(Attributes<'_>:);

/// An attribute with its normalised value. Its methods are O(1), or linear in the name's length.
#[derive(Clone)]
pub struct Attribute<'a> {
    labels: &'a Labels,
    field: &'a Field,
    value: Text<'a>,
}

impl<'a> Attribute<'a> {
    /// The name as written, with its prefix.
    pub fn name(&self) -> &'a str {
        self.labels.string(self.field.name.written)
    }

    /// The name without its prefix.
    pub fn local_name(&self) -> &'a str {
        self.labels.local(self.field.name)
    }

    /// The namespace, if the name has a prefix.
    pub fn namespace_uri(&self) -> Option<&'a str> {
        self.labels.optional(self.field.name.namespace)
    }

    /// The value.
    #[inline]
    pub fn value(&self) -> &str {
        &self.value
    }

    /// Whether the value comes from the DTD and not from the tag.
    pub fn is_default(&self) -> bool {
        matches!(self.field.source, Source::Default(_))
    }
}

impl fmt::Debug for Attribute<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={:?}", self.name(), self.value)
    }
}
