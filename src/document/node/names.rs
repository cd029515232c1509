//! The names of nodes, and the namespaces in scope.

use super::Node;
use crate::document::Tree;
use crate::tree::LabelId;
use crate::xml::{Field, Labels, Name, ScopeId, XML_URI};

/// A name to look for: `"local"` in any namespace, or `("namespace", "local")`.
///
/// Without a namespace it may also be the name as written, such as `"xml:lang"`.
#[derive(Clone, Copy, Debug)]
pub struct ExpandedName<'n> {
    namespace: Option<&'n str>,
    name: &'n str,
}

impl<'n> From<&'n str> for ExpandedName<'n> {
    #[inline]
    fn from(name: &'n str) -> Self {
        Self { namespace: None, name }
    }
}

impl<'n> From<(&'n str, &'n str)> for ExpandedName<'n> {
    #[inline]
    fn from((namespace, name): (&'n str, &'n str)) -> Self {
        Self { namespace: Some(namespace), name }
    }
}

impl ExpandedName<'_> {
    #[inline]
    pub(super) fn matches(self, labels: &Labels, name: Name) -> bool {
        let written = labels.string(name.written).as_bytes();
        let wanted = self.name.as_bytes();
        let Some(start) = written.len().checked_sub(wanted.len()) else { return false };
        // Names are short and mostly differ at once, so a loop beats a call of `memcmp`. On some
        // processors `memcmp` is also slow for an empty string, whose pointer leads nowhere.
        (start == 0 || written[start - 1] == b':')
            && written[start..].iter().zip(wanted).all(|(a, b)| a == b)
            && self.namespace.is_none_or(|namespace| match labels.optional(name.namespace) {
                Some(uri) => uri == namespace,
                None => namespace.is_empty(),
            })
    }

    /// A label's attribute of this name, with its slot. Of those that match, `id` is preferred to `x:id`.
    pub(in crate::document) fn attribute_of(
        self,
        tree: &Tree,
        label: LabelId,
    ) -> Option<(usize, &Field)> {
        let labels = tree.labels();
        let matching = tree.attributes(label).filter(|(_, field)| self.matches(labels, field.name));
        matching.min_by_key(|(_, field)| labels.optional(field.name.namespace).is_some())
    }
}

impl<'a> Node<'a> {
    #[inline]
    fn full_name(&self) -> Name {
        self.tree.labels().get(self.terminal.label()).name
    }

    /// An element's name as written, with its prefix, or a processing instruction's target. O(1).
    #[inline]
    pub fn name(&self) -> Option<&'a str> {
        self.tree.labels().name(self.terminal.label())
    }

    /// The name without its prefix. Linear in the name's length.
    pub fn local_name(&self) -> Option<&'a str> {
        self.name().map(|_| self.tree.labels().local(self.full_name()))
    }

    /// An element's namespace, if it is in one. O(1).
    #[inline]
    pub fn namespace_uri(&self) -> Option<&'a str> {
        self.tree.labels().optional(self.full_name().namespace)
    }

    /// Whether it is an element of this name. Linear in the name's length.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<p:a xmlns:p='urn:p'/>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <p:a xmlns:p='urn:p'/>
    /// assert!(a.has_tag_name("a") && a.has_tag_name("p:a") && a.has_tag_name(("urn:p", "a")));
    /// assert!(!a.has_tag_name(("urn:q", "a")));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    #[inline]
    pub fn has_tag_name<'n>(&self, name: impl Into<ExpandedName<'n>>) -> bool {
        self.is_element() && name.into().matches(self.tree.labels(), self.full_name())
    }

    /// The prefixes and namespaces in scope at an element, outermost first. The default namespace
    /// has no prefix. Linear in the declarations on the element and its ancestors.
    pub fn namespaces(&self) -> impl Iterator<Item = (Option<&'a str>, &'a str)> + use<'a> {
        let labels = self.tree.labels();
        let bindings = labels.bindings(labels.get(self.terminal.label()).scope, ScopeId::default());
        bindings.into_iter().map(|(prefix, uri)| ((!prefix.is_empty()).then_some(prefix), uri))
    }

    /// The namespace that a prefix, or none, stands for here. Costs as [`Node::namespaces`] does.
    pub fn lookup_namespace_uri(&self, prefix: Option<&str>) -> Option<&'a str> {
        let mut bindings = self.namespaces().chain([(Some("xml"), XML_URI)]);
        bindings.find(|&(bound, _)| bound == prefix).map(|(_, uri)| uri)
    }

    /// The namespace of the names without a prefix here. Costs as [`Node::namespaces`] does.
    pub fn default_namespace(&self) -> Option<&'a str> {
        self.lookup_namespace_uri(None)
    }

    /// A prefix that stands for a namespace here: the innermost. Costs as [`Node::namespaces`] does.
    ///
    /// ```
    /// # let doc = gramtree::Document::from_xml("<a xmlns='urn:a' xmlns:p='urn:p'/>".as_bytes(), gramtree::Options::new())?;
    /// let a = doc.root_element().unwrap(); // <a xmlns='urn:a' xmlns:p='urn:p'/>
    /// assert_eq!((a.lookup_prefix("urn:p"), a.lookup_prefix("urn:a")), (Some("p"), None));
    /// assert_eq!(a.default_namespace(), Some("urn:a"));
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn lookup_prefix(&self, uri: &str) -> Option<&'a str> {
        let bindings = self.namespaces().chain([(Some("xml"), XML_URI)]);
        bindings.filter_map(|(prefix, bound)| prefix.filter(|_| bound == uri)).last()
    }
}
