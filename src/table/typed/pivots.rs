//! Elements whose column is named by a value, and not by their tag.

use crate::document::Tree;
use crate::tree::{LabelId, RawNode};
use crate::xml::{Labels, is_name};
use crate::{Error, NodeKind, Result};
use std::fmt;

/// Its names are local ones.
#[derive(Clone, Debug)]
pub(super) enum Pivot {
    /// `<field name="id">7</field>`. If `child` is `None`, elements of any name count.
    Attribute { child: Option<String>, key: String },
    /// `<key>id</key><integer>7</integer>`
    Sibling { key: String },
    /// `<property><name>id</name><value>7</value></property>`
    Child { child: String, key: String },
}

impl fmt::Display for Pivot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Attribute { child, key } => {
                write!(f, "{}/@{key}", child.as_deref().unwrap_or("*"))
            }
            Self::Sibling { key } => write!(f, "{key}"),
            Self::Child { child, key } => write!(f, "{child}/{key}"),
        }
    }
}

fn has_name(labels: &Labels, label: LabelId, name: &str) -> bool {
    labels.kind(label) == NodeKind::Element && labels.local(labels.get(label).name) == name
}

/// The elements from `first` on, by these steps.
fn elements(
    tree: &Tree,
    first: Option<RawNode>,
    step: fn(&Tree, RawNode) -> Option<RawNode>,
) -> impl Iterator<Item = RawNode> {
    std::iter::successors(first, move |&node| step(tree, node))
        .filter(|&node| tree.kind(node) == NodeKind::Element)
}

fn child_elements(tree: &Tree, parent: RawNode) -> impl Iterator<Item = RawNode> {
    elements(tree, tree.first_child(parent), Tree::next_sibling)
}

/// Whether the element can be a key. One with more than a text cannot, because the rest would be lost.
fn can_be_key(tree: &Tree, node: RawNode, key: &str) -> bool {
    has_name(tree.labels(), node.label(), key)
        && tree.attributes(node.label()).next().is_none()
        && child_elements(tree, node).next().is_none()
}

impl Pivot {
    pub fn parse(text: &str) -> Result<Self> {
        let local =
            |name: &str| name.rsplit(':').next().filter(|local| is_name(local)).map(String::from);
        let pivot = || {
            Some(
                match text.split_once('/').map(|(child, key)| (child, key, key.strip_prefix('@'))) {
                    None => Self::Sibling { key: local(text).filter(|_| !text.starts_with('@'))? },
                    Some(("*", _, Some(key))) => Self::Attribute { child: None, key: local(key)? },
                    Some((child, _, Some(key))) => {
                        Self::Attribute { child: Some(local(child)?), key: local(key)? }
                    }
                    Some((child, key, None)) => {
                        Self::Child { child: local(child)?, key: local(key)? }
                    }
                },
            )
        };
        pivot().ok_or_else(|| {
            Error::usage(format!(
                "a pivot is written CHILD/@KEY, */@KEY, CHILD/KEY or KEY, and `{text}` is not"
            ))
        })
    }

    /// What keeps its columns apart from others of the same names.
    pub fn space(&self) -> &str {
        match self {
            Self::Attribute { child: Some(child), .. } | Self::Child { child, .. } => child,
            Self::Attribute { key, .. } | Self::Sibling { key } => key,
        }
    }

    /// Whether what it makes of an element with this label depends on other elements.
    pub fn looks_around(&self, labels: &Labels, label: LabelId) -> bool {
        match self {
            Self::Attribute { .. } => false,
            Self::Sibling { .. } => true,
            Self::Child { child, key } => {
                has_name(labels, label, child) || has_name(labels, label, key)
            }
        }
    }

    /// The element whose text names this one.
    pub fn key_of(&self, tree: &Tree, node: RawNode) -> Option<RawNode> {
        match self {
            Self::Sibling { key } if !has_name(tree.labels(), node.label(), key) => {
                let before =
                    elements(tree, tree.previous_sibling(node), Tree::previous_sibling).next();
                before.filter(|&before| can_be_key(tree, before, key))
            }
            Self::Child { child, key } if has_name(tree.labels(), node.label(), child) => {
                child_elements(tree, node).find(|&inner| can_be_key(tree, inner, key))
            }
            _ => None,
        }
    }

    /// Whether this element names another, and so is in no column. `has_named_parent` says whether this pivot has named its parent.
    pub fn is_key(&self, tree: &Tree, node: RawNode, has_named_parent: bool) -> bool {
        match self {
            Self::Sibling { key } if has_name(tree.labels(), node.label(), key) => {
                let next = elements(tree, tree.next_sibling(node), Tree::next_sibling).next();
                next.is_some_and(|next| self.key_of(tree, next) == Some(node))
            }
            // Looking back only as far as the last such child keeps many of them linear.
            Self::Child { key, .. } if has_named_parent && can_be_key(tree, node, key) => {
                let mut earlier =
                    elements(tree, tree.previous_sibling(node), Tree::previous_sibling);
                !earlier.any(|sibling| can_be_key(tree, sibling, key))
            }
            _ => false,
        }
    }
}
