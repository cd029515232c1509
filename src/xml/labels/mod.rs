//! What repeats from node to node: kind, name, namespaces, attribute names and the tag's layout.

mod coding;
mod interner;

pub(crate) use interner::Interner;

use crate::support::id::{HashSet, heap_bytes, id};
use crate::tree::LabelId;
use std::ops::Range;

/// In a template, the place of an attribute's value. It also ends each stored value.
pub(crate) const VALUE: u8 = 0;
/// In a template, the place of whitespace other than one space, which is stored as a value.
pub(crate) const GAP: u8 = 1;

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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    Document,
    Element,
    Text,
    Comment,
    Pi,
    /// Text that is whitespace with a line break.
    Indent,
}

impl Role {
    /// By their numbers in a file.
    const ALL: [Self; 6] =
        [Self::Document, Self::Element, Self::Text, Self::Comment, Self::Pi, Self::Indent];

    fn kind(self) -> NodeKind {
        match self {
            Self::Document => NodeKind::Document,
            Self::Element => NodeKind::Element,
            Self::Text | Self::Indent => NodeKind::Text,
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

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Name {
    /// As written, with its prefix.
    pub written: StringId,
    pub namespace: StringId,
}

#[derive(Clone, Copy)]
pub(crate) enum Source {
    /// The tag's n-th stored value.
    Spelled { slot: u32, tokenized: bool },
    /// The DTD's default, already normalised.
    Default(StringId),
}

#[derive(Clone, Copy)]
pub(crate) struct AttributeSpec {
    pub name: Name,
    pub source: Source,
}

pub(crate) struct Label {
    pub role: Role,
    pub name: Name,
    pub scope: ScopeId,
    /// An element's start tag after its name, with [`VALUE`] and [`GAP`] for what varies.
    pub template: StringId,
    attributes: Range<u32>,
}

/// One binding on top of those of an earlier scope.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Scope {
    outer: ScopeId,
    prefix: StringId,
    uri: StringId,
}

/// All labels of a document. Label 0 is the document node's.
pub(crate) struct Labels {
    text: String,
    /// Where each string begins in `text`, and the end of the last.
    bounds: Vec<u32>,
    scopes: Vec<Scope>,
    attributes: Vec<AttributeSpec>,
    labels: Vec<Label>,
    /// Each label's kind once more, where a scan gets it in one load.
    kinds: Vec<NodeKind>,
}

impl Default for Labels {
    fn default() -> Self {
        let (name, scope, template) = Default::default();
        Self {
            text: String::new(),
            bounds: vec![0, 0],
            scopes: vec![Scope::default()],
            attributes: Vec::new(),
            labels: vec![Label { role: Role::Document, name, scope, template, attributes: 0..0 }],
            kinds: vec![NodeKind::Document],
        }
    }
}

impl Labels {
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn ids(&self) -> impl Iterator<Item = LabelId> + use<> {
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
    pub fn attributes(&self, label: LabelId) -> &[AttributeSpec] {
        let range = &self.get(label).attributes;
        &self.attributes[range.start as usize..range.end as usize]
    }

    /// How many values a template has places for.
    pub fn slots(&self, template: StringId) -> usize {
        self.string(template).bytes().filter(|&byte| byte <= GAP).count()
    }

    /// The prefixes and URIs that `scope` binds on top of `outer`, outermost first.
    pub fn bindings(&self, mut scope: ScopeId, outer: ScopeId) -> Vec<(&str, &str)> {
        let (mut bindings, mut seen) = (Vec::new(), HashSet::default());
        while scope != outer && scope != ScopeId::default() {
            let Scope { prefix, uri, .. } = self.scopes[scope.index()];
            let undoes_nothing = uri == StringId::default() && outer == ScopeId::default();
            if seen.insert(prefix) && !undoes_nothing {
                bindings.push((self.string(prefix), self.string(uri)));
            }
            scope = self.scopes[scope.index()].outer;
        }
        bindings.reverse();
        bindings
    }

    pub fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.attributes.shrink_to_fit();
        self.labels.shrink_to_fit();
    }

    pub fn heap_bytes(&self) -> usize {
        self.text.capacity()
            + heap_bytes(&self.bounds)
            + heap_bytes(&self.scopes)
            + heap_bytes(&self.attributes)
            + heap_bytes(&self.labels)
            + heap_bytes(&self.kinds)
    }
}
