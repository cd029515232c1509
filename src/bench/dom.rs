//! roxmltree as a peer.

use crate::NodeKind;

pub fn parse(text: &str) -> Result<roxmltree::Document<'_>, roxmltree::Error> {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options)
}

/// The text with spaces for the comments and processing instructions inside its DOCTYPE.
///
/// roxmltree makes nodes of them, and XPath does not.
pub fn without_dtd_nodes(text: &str) -> Result<String, roxmltree::Error> {
    let document = parse(text)?;
    let mut blanked = text.to_owned();
    let mut end = 0;
    let mut in_doctype = false;
    for node in document.root().children().take_while(|node| !node.is_element()) {
        let range = node.range();
        let gap = &text[end..range.start];
        let ends_doctype =
            gap.trim_end().strip_suffix('>').is_some_and(|rest| rest.trim_end().ends_with(']'));
        in_doctype =
            (in_doctype || (gap.contains("<!DOCTYPE") && gap.contains('['))) && !ends_doctype;
        end = range.end;
        if in_doctype {
            blanked.replace_range(range.clone(), &" ".repeat(range.len()));
        }
    }
    Ok(blanked)
}

/// An element's name as written, or a processing instruction's target.
pub fn name<'a>(node: &roxmltree::Node<'_, 'a>) -> Option<&'a str> {
    if !node.is_element() {
        return node.pi().map(|pi| pi.target);
    }
    let tag = &node.document().input_text()[node.range().start + 1..];
    tag.split([' ', '\t', '\r', '\n', '/', '>']).next()
}

#[inline(always)]
pub fn kind(node: &roxmltree::Node) -> NodeKind {
    match node.node_type() {
        roxmltree::NodeType::Root => NodeKind::Document,
        roxmltree::NodeType::Element => NodeKind::Element,
        roxmltree::NodeType::Text => NodeKind::Text,
        roxmltree::NodeType::Comment => NodeKind::Comment,
        roxmltree::NodeType::PI => NodeKind::ProcessingInstruction,
    }
}
