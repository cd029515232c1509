//! The attributes of an element.

use super::{ExpandedName, Node};
use crate::document::Tree;
use crate::document::values::reader::ValueReader;
use crate::support::debug::summary;
use crate::xml::{Field, FieldId, FieldSource, Labels};
use crate::{Result, Text};
use std::fmt;
use std::iter::{Enumerate, FusedIterator};
use std::ops::DerefMut;

impl<'a> Node<'a> {
    /// The attributes as written, and then those from the DTD's defaults. Namespace declarations are
    /// not attributes. A [read](Node#costs) for each.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a x='1' y='2'/>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a x='1' y='2'/>
    /// for attribute in a.attributes() {
    ///     let attribute = attribute?;
    ///     assert!(matches!((attribute.name(), attribute.value()), ("x", "1") | ("y", "2")));
    /// }
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline]
    pub fn attributes(&self) -> Attributes<'a> {
        let fields =
            if self.is_element() { self.tree.field_ids(self.terminal.label()) } else { &[] };
        Attributes { tree: self.tree, element: self.index, fields: fields.iter().enumerate() }
    }

    /// The value of the attribute of this name. Linear in the number of attributes, and a
    /// [read](Node#costs).
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a id='1' xml:lang='cs'/>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a id='1' xml:lang='cs'/>
    /// assert_eq!(a.attribute("id")?.as_deref(), Some("1"));
    /// assert_eq!(a.attribute(("http://www.w3.org/XML/1998/namespace", "lang"))?.as_deref(), Some("cs"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn attribute<'n>(&self, name: impl Into<ExpandedName<'n>>) -> Result<Option<Text<'a>>> {
        let found = name.into().attribute_of(self.tree, self.terminal.label());
        match found {
            Some(attribute) => self.tree.attribute_value(self.raw(), attribute).map(Some),
            None => self.tree.check_node(self.index).map(|()| None),
        }
    }

    /// Whether it has an attribute of this name. Linear in the number of attributes; it reads none.
    pub fn has_attribute<'n>(&self, name: impl Into<ExpandedName<'n>>) -> bool {
        name.into().attribute_of(self.tree, self.terminal.label()).is_some()
    }
}

/// The attributes of an element, from [`Node::attributes`].
#[derive(Clone)]
pub struct Attributes<'a> {
    tree: &'a Tree,
    element: u64,
    fields: Enumerate<std::slice::Iter<'a, FieldId>>,
}

impl<'a> Attributes<'a> {
    /// The next attribute. `reader` is called only if there is a value to read.
    #[inline(always)]
    pub(in crate::document) fn next_by<R: DerefMut<Target = ValueReader>>(
        &mut self,
        reader: impl FnOnce() -> R,
    ) -> Option<Result<Attribute<'a>>> {
        let labels = self.tree.labels();
        let mut fields = self.fields.by_ref().map(|(slot, &id)| (slot, labels.field(id)));
        let (slot, field) = fields.find(|(_, field)| field.source != FieldSource::Gap)?;
        let value = reader().attribute_value(self.tree, self.element, (slot, field));
        Some(value.map(|value| Attribute { labels, field, value }))
    }

    #[inline]
    pub(in crate::document) fn into_list(mut self) -> Result<Vec<Attribute<'a>>> {
        let mut all = Vec::with_capacity(self.fields.len());
        let mut reader = self.tree.reader();
        while let Some(attribute) = self.next_by(|| &mut *reader) {
            all.push(attribute?);
        }
        Ok(all)
    }
}

impl<'a> Iterator for Attributes<'a> {
    type Item = Result<Attribute<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let tree = self.tree;
        self.next_by(
            #[inline(always)]
            || tree.reader(),
        )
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

    /// The value, to keep longer than the attribute.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a x='1' y='2'/>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a x='1' y='2'/>
    /// let values = a.attributes().map(|read| Ok(read?.into_value())).collect::<gramtree::Result<Vec<_>>>()?;
    /// assert_eq!(values, ["1", "2"]);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline]
    pub fn into_value(self) -> Text<'a> {
        self.value
    }

    /// Whether the value comes from the DTD and not from the tag.
    pub fn is_default(&self) -> bool {
        matches!(self.field.source, FieldSource::Default(_))
    }
}

impl fmt::Debug for Attribute<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={:?}", self.name(), self.value)
    }
}
