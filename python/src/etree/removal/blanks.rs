//! Which white space `remove_blank_text` drops.
//!
//! libxml2 decides that for each *piece* of a text as it is spelled. A piece ends at a reference, a
//! CDATA section or a CRLF, so the nodes' values do not tell, and the spelling is read beside them.

use super::Removals;
use crate::errors::OrRaise;
use crate::etree::UsageError;
use crate::etree::changes::subtree_range;
use crate::etree::marks::Marks;
use crate::etree::spelling::{Markup, XmlToken, after, visit_tokens};
use crate::interrupts::{is_interrupted, keep_raised};
use foldhash::HashMap;
use gramtree::{Document, Node};
use pyo3::prelude::*;

const OUT_OF_STEP: &str =
    "remove_blank_text cannot be applied where an entity holds markup, or in ISO-2022-JP";

/// What the DTD declares an element to hold.
#[derive(Clone, Copy)]
enum Content {
    Elements,
    Mixed,
}

#[derive(Clone, Copy, PartialEq)]
enum Space {
    /// No `xml:space` holds.
    Unset,
    /// No `xml:space` holds, and the element has had text, so its later blanks count as text too.
    AfterText,
    Default,
    Preserve,
}

/// An element whose end tag is still to come, with the children that it has kept so far.
struct Open {
    /// The index that follows its subtree.
    end: u64,
    content: Option<Content>,
    space: Space,
    /// This is `None` while the element has no child.
    is_first_text: Option<bool>,
    is_last_text: bool,
}

/// The length of the first piece of a text, which is 0 at a reference or a CDATA section.
fn piece_len(text: &[u8]) -> usize {
    // libxml2 has a fast way for ASCII, which stops at each CRLF. The slow one goes on to the markup.
    let fast_start = match text {
        [b'\r', b'\n', b'\t' | b'\n' | b' '..=0x7f, ..] => Some(1),
        [b'\r' | 0x80.., ..] => None,
        _ => Some(0),
    };
    let ends = |&byte: &u8| {
        matches!(byte, b'<' | b'&') || (fast_start.is_some() && matches!(byte, b'\r' | 0x80..))
    };
    let start = fast_start.unwrap_or(0);
    text[start..].iter().position(ends).map_or(text.len(), |len| start + len)
}

/// Whether a text has a character that is outside all references and CDATA sections.
fn has_piece(mut text: &[u8]) -> bool {
    loop {
        let end: &[u8] = match text.first() {
            None => return false,
            Some(b'&') => b";",
            Some(b'<') => b"]]>",
            Some(_) => return true,
        };
        let Some(rest) = after(text, end) else { return true };
        text = rest;
    }
}

impl Open {
    fn new(element: Node, content: Option<Content>, parent: Option<&Self>) -> PyResult<Self> {
        let mut space = match parent.map(|parent| parent.space) {
            None | Some(Space::AfterText) => Space::Unset,
            Some(inherited) => inherited,
        };
        if element.has_attribute(("http://www.w3.org/XML/1998/namespace", "space")) {
            for attribute in element.attributes() {
                let attribute = attribute.or_raise()?;
                match (attribute.name(), attribute.value(), attribute.is_default()) {
                    ("xml:space", "default", false) => space = Space::Default,
                    ("xml:space", "preserve", false) => space = Space::Preserve,
                    _ => {}
                }
            }
        }
        let end = subtree_range(element).end;
        Ok(Self { end, content, space, is_first_text: None, is_last_text: false })
    }

    fn add_child(&mut self, is_text: bool) {
        self.is_first_text.get_or_insert(is_text);
        self.is_last_text = is_text;
    }

    /// Whether a blank piece is dropped. `rest` is what follows it in its text, and `next` after that.
    fn drops_blank(&self, rest: &[u8], next: Markup) -> bool {
        match (self.space, self.content) {
            (Space::Preserve | Space::AfterText, _) | (_, Some(Content::Mixed)) => false,
            (_, Some(Content::Elements)) => true,
            (_, None) => {
                let is_all_content =
                    self.is_first_text.is_none() && rest.is_empty() && next == Markup::EndTag;
                let is_beside_text = self.is_last_text || self.is_first_text == Some(true);
                matches!(rest, [] | [b'<' | b'\r', ..]) && !is_all_content && !is_beside_text
            }
        }
    }

    /// Takes a text, and gives the beginning of it that is dropped.
    fn add_text<'t>(&mut self, text: &'t [u8], next: Markup) -> &'t [u8] {
        let mut kept = text;
        loop {
            let (piece, rest) = kept.split_at(piece_len(kept));
            let is_blank = !piece.is_empty() && piece.iter().all(|byte| b" \t\r\n".contains(byte));
            if !is_blank || !self.drops_blank(rest, next) {
                break;
            }
            kept = rest;
        }
        if !kept.is_empty() {
            self.add_child(true);
        }
        if self.space == Space::Unset && has_piece(kept) {
            self.space = Space::AfterText;
        }
        &text[..text.len() - kept.len()]
    }
}

fn first_word(markup: &[u8]) -> (&[u8], &[u8]) {
    let markup = markup.trim_ascii_start();
    let len = markup.iter().position(|byte| b" \t\r\n/>".contains(byte));
    markup.split_at(len.unwrap_or(markup.len()))
}

/// The name and the content in an `<!ELEMENT`, unless that is `EMPTY`.
fn declared_content(declaration: &[u8]) -> Option<(&[u8], Content)> {
    let (name, model) = first_word(declaration.strip_prefix(b"<!ELEMENT")?);
    match model.trim_ascii_start() {
        [b'(', rest @ ..] if !rest.trim_ascii_start().starts_with(b"#") => {
            Some((name, Content::Elements))
        }
        model => (!model.starts_with(b"EMPTY")).then_some((name, Content::Mixed)),
    }
}

#[derive(Default)]
pub struct Blanks {
    /// The texts that are dropped.
    whole: Marks,
    /// The texts that lose their beginning, with its length.
    leading: HashMap<u64, usize>,
}

impl Blanks {
    /// This must run under `polling`, which raises the exceptions that it keeps.
    pub fn find(document: &Document, removals: Removals) -> PyResult<Self> {
        let mut blanks = Self::default();
        let mut contents: HashMap<Vec<u8>, Content> = HashMap::default();
        let mut open: Vec<Open> = Vec::new();
        let mut nodes = document.descendants().peekable();
        let mut add_token = |XmlToken { text, kind, markup }: XmlToken| {
            let node = if let Some(parent) = open.last_mut() {
                let dropped = parent.add_text(text, kind);
                if let Some(node) =
                    nodes.next_if(|node| node.is_text() && node.index() < parent.end)
                {
                    blanks.add(node, dropped, text.len());
                }
                let child = nodes.next_if(|node| node.index() < parent.end);
                match (kind, child) {
                    (Markup::EndTag, None) => drop(open.pop()),
                    (Markup::StartTag | Markup::Comment | Markup::Instruction, Some(child))
                        if child.is_element() == (kind == Markup::StartTag) =>
                    {
                        if !removals.takes(child) {
                            parent.add_child(false);
                        }
                    }
                    _ => return Err(UsageError::new_err(OUT_OF_STEP)),
                }
                child
            } else if kind == Markup::StartTag {
                nodes.find(Node::is_element)
            } else {
                if let Some((name, content)) = declared_content(markup) {
                    contents.entry(name.into()).or_insert(content);
                }
                None
            };
            if let Some(element) = node.filter(Node::is_element)
                && !markup.ends_with(b"/>")
            {
                let content = contents.get(first_word(&markup[1..]).0).copied();
                open.push(Open::new(element, content, open.last())?);
            }
            Ok(())
        };
        let goes_on =
            |token: XmlToken| add_token(token).map_err(keep_raised).is_ok() && !is_interrupted(1);
        visit_tokens(document, goes_on).or_raise()?;
        // Elements are still open in a file that was cut short.
        if !open.is_empty() && nodes.any(|node| !node.is_text()) {
            return Err(UsageError::new_err(OUT_OF_STEP));
        }
        Ok(blanks)
    }

    fn add(&mut self, text: Node, dropped: &[u8], spelled_len: usize) {
        if dropped.len() == spelled_len {
            self.whole.insert(text.index());
        } else if !dropped.is_empty() {
            let line_ends = dropped.windows(2).filter(|pair| pair == b"\r\n").count();
            self.leading.insert(text.index(), dropped.len() - line_ends);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.whole.bitmap_count() == 0 && self.leading.is_empty()
    }

    /// Whether the node is a text that is dropped whole.
    pub fn cover(&self, node: Node) -> bool {
        node.is_text() && self.whole.contains(node.index())
    }

    /// How many bytes a text loses at its beginning.
    pub fn leading_len(&self, node: Node) -> usize {
        self.leading.get(&node.index()).copied().unwrap_or(0)
    }
}
