//! What repeats from node to node: kind, name, namespaces, attribute names and the tag's layout.

mod coding;
mod interner;
mod translator;

pub(crate) use coding::NameRule;
pub(crate) use interner::Interner;
pub(crate) use translator::Translator;

use crate::support::id::{HashSet, heap_bytes, id};
use crate::tree::{LabelId, MAX_LABELS};
use crate::{Error, Result};

/// Ends each stored value. No value holds it.
pub(crate) const END_OF_VALUE: u8 = 0;
/// How many usual indentations each level can have.
pub(crate) const INDENT_VARIANTS: u8 = 4;

const MAX_STRING_BYTES: usize = 1 << 30;

/// The kinds of node, which are those of XPath.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NodeKind {
    /// The root of the tree, above the root element.
    Document,
    /// An element.
    Element,
    /// Adjacent text, references and CDATA sections. Never empty.
    Text,
    /// A comment outside the DOCTYPE.
    Comment,
    /// A processing instruction outside the DOCTYPE.
    ProcessingInstruction,
}

impl NodeKind {
    /// The kind whose cast gave this number.
    #[inline(always)]
    pub(crate) fn of_number(number: u32) -> Self {
        match number {
            0 => Self::Document,
            1 => Self::Element,
            2 => Self::Text,
            3 => Self::Comment,
            _ => Self::ProcessingInstruction,
        }
    }

    /// `document`, `element`, `text`, `comment` or `pi`. O(1).
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Document => "document",
            Self::Element => "element",
            Self::Text => "text",
            Self::Comment => "comment",
            Self::ProcessingInstruction => "pi",
        }
    }
}

/// A node's kind, as far as storing its values goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    #[default]
    Document,
    Element,
    Text,
    Comment,
    Pi,
    /// Text that is whitespace with a line break.
    Indent,
    /// An indentation that is the n-th usual one of its level, and so is not stored.
    UsualIndent(u8),
}

impl Role {
    fn kind(self) -> NodeKind {
        match self {
            Self::Document => NodeKind::Document,
            Self::Element => NodeKind::Element,
            Self::Text | Self::Indent | Self::UsualIndent(_) => NodeKind::Text,
            Self::Comment => NodeKind::Comment,
            Self::Pi => NodeKind::ProcessingInstruction,
        }
    }
}

id!(
    /// A string in the label table. The default is the empty string.
    StringId
);
id!(
    /// The namespace bindings in force at an element. The default has none.
    ScopeId
);
id!(FieldId);

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Name {
    /// As written, with its prefix.
    pub written: StringId,
    pub namespace: StringId,
}

/// What fills a field.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum FieldSource {
    /// Whitespace in a tag other than one space. It is stored as a value, to keep labels few.
    Gap,
    /// An attribute's stored value. A `tokenized` one has a declared type other than CDATA.
    Spelled { tokenized: bool },
    /// The DTD's default for an attribute, already normalised. It is not in the tag.
    Default(StringId),
    /// The value of an attribute that says what the element's other values mean, as `name` does in
    /// `<field name="id">7</field>`. It is spelled as it reads, and a label has at most one.
    Key(StringId),
}

/// A place in a start tag that varies, or an attribute that the tag leaves out.
///
/// A label's fields are in the order of its tag, with the defaults last. A field's place among them is its *slot*.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    /// The tag's text between the field before, or the element's name, and this field.
    pub before: StringId,
    pub name: Name,
    pub source: FieldSource,
    /// Whether it is stored, and the label has a key before it.
    pub follows_key: bool,
}

/// Where a field's value is.
#[derive(Clone, Copy)]
pub(crate) enum FieldValue {
    /// At this place among the stored values of its node.
    Stored(usize),
    InLabel(StringId),
}

impl Field {
    pub fn new(before: StringId, name: Name, source: FieldSource) -> Self {
        Self { before, name, source, follows_key: false }
    }

    /// Where its value is, if it is at this slot.
    #[inline(always)]
    pub fn value(&self, slot: usize) -> FieldValue {
        match self.source {
            FieldSource::Default(value) | FieldSource::Key(value) => FieldValue::InLabel(value),
            _ => FieldValue::Stored(slot - usize::from(self.follows_key)),
        }
    }

    pub fn is_stored(&self) -> bool {
        matches!(self.source, FieldSource::Gap | FieldSource::Spelled { .. })
    }
}

/// All of a label but its fields.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Label {
    pub role: Role,
    pub name: Name,
    pub scope: ScopeId,
    /// An element's start tag after its last stored field.
    pub tail: StringId,
    /// For a text that is the first child of its element, the element's name, which picks its column.
    pub owner: StringId,
    /// The [key](FieldSource::Key) of an element, or of a text's owner. Each key has columns of its own.
    pub key: StringId,
}

/// One binding on top of those of an earlier scope.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Scope {
    outer: ScopeId,
    prefix: StringId,
    uri: StringId,
}

/// All labels of a document. Label 0 is the document node's.
#[derive(Clone)]
pub(crate) struct Labels {
    text: String,
    /// Where each string begins in `text`, and the end of the last.
    bounds: Vec<u32>,
    scopes: Vec<Scope>,
    fields: Vec<Field>,
    labels: Vec<Label>,
    /// The fields of all labels in a row, and where each label's begin and the last one's end.
    field_lists: Vec<FieldId>,
    field_starts: Vec<u32>,
    /// Each label's kind once more, where a scan gets it in one load.
    kinds: Vec<NodeKind>,
    /// Whether the last label is the placeholder, which no file has.
    has_placeholder: bool,
}

impl Default for Labels {
    fn default() -> Self {
        Self {
            text: String::new(),
            bounds: vec![0, 0],
            scopes: vec![Scope::default()],
            fields: Vec::new(),
            labels: vec![Label::default()],
            field_lists: Vec::new(),
            field_starts: vec![0, 0],
            kinds: vec![NodeKind::Document],
            has_placeholder: false,
        }
    }
}

impl Labels {
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn ids(&self) -> impl Iterator<Item = LabelId> + Clone + use<> {
        (0..self.len()).map(LabelId::new)
    }

    #[inline]
    pub fn get(&self, label: LabelId) -> &Label {
        &self.labels[label.index()]
    }

    #[inline]
    pub fn kinds(&self) -> &[NodeKind] {
        &self.kinds
    }

    #[inline]
    pub fn kind(&self, label: LabelId) -> NodeKind {
        self.kinds[label.index()]
    }

    #[inline]
    pub fn string(&self, id: StringId) -> &str {
        &self.text[self.bounds[id.index()] as usize..self.bounds[id.index() + 1] as usize]
    }

    /// The string, unless it is the empty one.
    #[inline]
    pub fn optional(&self, id: StringId) -> Option<&str> {
        (id != StringId::default()).then(|| self.string(id))
    }

    #[inline]
    pub fn name(&self, label: LabelId) -> Option<&str> {
        self.optional(self.get(label).name.written)
    }

    pub fn local(&self, name: Name) -> &str {
        let written = self.string(name.written);
        written.split_once(':').map_or(written, |(_, local)| local)
    }

    #[inline]
    pub fn field_ids(&self, label: LabelId) -> &[FieldId] {
        let start = self.field_starts[label.index()];
        let end = self.field_starts[label.index() + 1];
        &self.field_lists[start as usize..end as usize]
    }

    #[inline]
    pub fn field(&self, field: FieldId) -> &Field {
        &self.fields[field.index()]
    }

    /// The fields of all labels, each once.
    pub fn all_fields(&self) -> &[Field] {
        &self.fields
    }

    #[inline]
    pub fn fields(&self, label: LabelId) -> impl Iterator<Item = &Field> {
        self.field_ids(label).iter().map(|&field| self.field(field))
    }

    /// The fields whose values are stored.
    pub fn stored_fields(&self, label: LabelId) -> impl Iterator<Item = &Field> {
        self.fields(label).filter(|field| field.is_stored())
    }

    /// Where the value of the field at a slot is.
    #[inline(always)]
    pub fn field_value(&self, label: LabelId, slot: usize) -> FieldValue {
        self.field(self.field_ids(label)[slot]).value(slot)
    }

    /// Whether its nodes may have children.
    #[inline]
    pub fn is_parent(&self, label: LabelId) -> bool {
        matches!(self.kind(label), NodeKind::Document | NodeKind::Element)
    }

    /// The scope around this one, and the prefix and the URI that this one binds.
    pub(super) fn scope(&self, id: ScopeId) -> (ScopeId, StringId, StringId) {
        let Scope { outer, prefix, uri } = self.scopes[id.index()];
        (outer, prefix, uri)
    }

    /// A scope and those around it, each with the prefix and the URI that it binds.
    pub fn scopes_from(&self, scope: ScopeId) -> impl Iterator<Item = (ScopeId, &str, &str)> {
        let chain =
            std::iter::successors(Some(scope), |id| Some(self.scopes.get(id.index())?.outer));
        chain.take_while(|&id| id != ScopeId::default()).map(|id| {
            let Scope { prefix, uri, .. } = self.scopes[id.index()];
            (id, self.string(prefix), self.string(uri))
        })
    }

    /// The prefixes and URIs that `scope` binds on top of `outer`, outermost first.
    pub fn bindings(&self, scope: ScopeId, outer: ScopeId) -> Vec<(&str, &str)> {
        let mut bindings = Vec::new();
        let mut seen = HashSet::default();
        for (_, prefix, uri) in self.scopes_from(scope).take_while(|&(id, ..)| id != outer) {
            // XML 1.0, which we write, can undo only the default namespace.
            let may_undo = prefix.is_empty() && outer != ScopeId::default();
            if seen.insert(prefix) && (!uri.is_empty() || may_undo) {
                bindings.push((prefix, uri));
            }
        }
        bindings.reverse();
        bindings
    }

    fn push_string(&mut self, text: &str) -> Result<StringId> {
        if self.text.len() + text.len() > MAX_STRING_BYTES {
            return Err(Error::limit("the distinct names and tag layouts take more than 1 GiB"));
        }
        self.text.push_str(text);
        self.bounds.push(self.text.len() as u32);
        Ok(StringId::new(self.bounds.len() - 2))
    }

    /// Adds a label, even if it has an equal.
    pub fn push(&mut self, label: Label, fields: &[FieldId]) -> Result<LabelId> {
        if self.len() >= MAX_LABELS || self.field_lists.len() + fields.len() >= 4 * MAX_LABELS {
            return Err(Error::limit("the document has more than 2^26 different kinds of tag"));
        }
        self.field_lists.extend_from_slice(fields);
        self.field_starts.push(self.field_lists.len() as u32);
        self.labels.push(label);
        self.kinds.push(label.role.kind());
        Ok(LabelId::new(self.len() - 1))
    }

    /// Adds the label of the nodes that stand for a segment that cannot be read. It has an attribute, so
    /// that listing the attributes of such a node is a read, and fails.
    pub fn add_placeholder(&mut self) -> Result<LabelId> {
        let name = Name { written: self.push_string("gramtree-unreadable")?, ..Name::default() };
        let source = FieldSource::Spelled { tokenized: false };
        self.fields.push(Field::new(StringId::default(), name, source));
        self.has_placeholder = true;
        let label = Label { role: Role::Element, name, ..Label::default() };
        self.push(label, &[FieldId::new(self.fields.len() - 1)])
    }

    /// How many there are without the placeholder.
    pub fn stored_len(&self) -> usize {
        self.len() - usize::from(self.has_placeholder)
    }

    pub fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.field_lists.shrink_to_fit();
        self.labels.shrink_to_fit();
    }

    pub fn heap_bytes(&self) -> usize {
        self.text.capacity()
            + heap_bytes(&self.bounds)
            + heap_bytes(&self.scopes)
            + heap_bytes(&self.fields)
            + heap_bytes(&self.labels)
            + heap_bytes(&self.field_lists)
            + heap_bytes(&self.field_starts)
            + heap_bytes(&self.kinds)
    }
}
