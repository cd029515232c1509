//! The DOCTYPE and its subsets. All is checked; entities and attribute lists are kept.

mod declarations;
mod modules;
mod source;

pub(super) use modules::Module;

use super::entities::Entities;
use super::tokens::chars::{is_name_start, is_space};
use super::tokens::markup::{Token, comment_text, next_token, pi_parts};
use super::{Checked, Fault, fail};
use crate::support::id::HashMap;
use source::{DtdText, Frame, Parameters, Unread};
use std::sync::Arc;

/// The attributes that are declared for one element.
#[derive(Clone, Default)]
pub(super) struct AttributeList {
    /// Whether each has a type other than CDATA.
    pub tokenized: HashMap<Arc<str>, bool>,
    /// Names and normalised values, as declared.
    pub defaults: Vec<(Arc<str>, String)>,
}

#[derive(Clone, Default)]
pub(super) struct Dtd {
    pub entities: Entities,
    pub attributes: HashMap<Arc<str>, AttributeList>,
    parameters: Parameters,
}

/// A fault in the DOCTYPE, and whether more of the text might make it go away.
pub(super) struct Stopped {
    pub fault: Fault,
    pub needs_more: bool,
}

struct DtdReader<'a> {
    source: DtdText<'a>,
    attributes: &'a mut HashMap<Arc<str>, AttributeList>,
    standalone: bool,
}

/// The length of a DOCTYPE that does not parse, by its brackets and what follows them.
pub(super) fn guess_doctype_len(text: &str) -> Option<usize> {
    let first = text.find(['[', '>'])?;
    if text[first..].starts_with('>') {
        return Some(first + 1);
    }
    let is_tag =
        |rest: &str| rest.strip_prefix('<').is_some_and(|name| name.starts_with(is_name_start));
    let closed = text.match_indices(']').find_map(|(at, _)| {
        let after = text[at + 1..].trim_start_matches(is_space).strip_prefix('>')?;
        let next = after.trim_start_matches(is_space);
        (is_tag(next) || next.starts_with("<?") || next.starts_with("<!--"))
            .then_some(text.len() - after.len())
    });
    // If the bracket is missing, the root element is taken to begin a line.
    closed
        .or_else(|| text.match_indices('\n').map(|(at, _)| at + 1).find(|&at| is_tag(&text[at..])))
}

impl Dtd {
    /// An empty DTD for the next document in the same file.
    pub fn successor(&self) -> Self {
        Self { entities: self.entities.successor(), ..Self::default() }
    }

    /// About what a copy takes.
    pub fn copied_bytes(&self) -> usize {
        const BYTES_A_NAME: usize = 32;
        let of_list = |list: &AttributeList| {
            let defaults = list.defaults.iter().map(|(_, value)| BYTES_A_NAME + value.len());
            BYTES_A_NAME * (1 + list.tokenized.len()) + defaults.sum::<usize>()
        };
        let attributes: usize = self.attributes.values().map(of_list).sum();
        self.entities.copied_bytes() + attributes + BYTES_A_NAME * self.parameters.len()
    }

    fn reader(&mut self, frame: Frame, standalone: bool) -> DtdReader<'_> {
        let source = DtdText::new(frame, &mut self.entities, &mut self.parameters);
        DtdReader { source, attributes: &mut self.attributes, standalone }
    }

    /// Reads the DOCTYPE that `text` begins with, and gives its length.
    pub fn read_doctype(&mut self, text: &str, standalone: bool) -> Result<usize, Stopped> {
        let mut reader = self.reader(Frame::of_doctype(text), standalone);
        let Err(fault) = reader.doctype() else { return Ok(reader.source.offset()) };
        let fault = reader.source.place(fault);
        // No keyword is longer than 16 bytes, so one that was cut fails within so many of the end.
        Err(Stopped { needs_more: reader.source.ran_out || fault.at + 16 >= text.len(), fault })
    }

    /// Reads an external subset. It ends early at a parameter entity that we do not have, which
    /// is returned: the declarations after it might have been overridden.
    pub fn read_external(&mut self, root: Arc<Module>) -> Checked<Option<Unread>> {
        let mut reader = self.reader(Frame::of_module(root), false);
        let result = reader.subset().map_err(|fault| reader.source.place(fault));
        reader.source.unread.map_or(result.map(|()| None), |unread| Ok(Some(unread)))
    }
}

impl DtdReader<'_> {
    fn doctype(&mut self) -> Checked<()> {
        self.source.expect("<!DOCTYPE")?;
        self.source.required_space()?;
        self.source.name("the root element's name")?;
        if self.source.space()? && !self.source.rest().starts_with(['[', '>']) {
            self.external_id(false)?;
            self.source.entities.may_be_undeclared |= !self.standalone;
            self.source.space()?;
        }
        if self.source.eat("[") {
            self.subset()?;
            self.source.space()?;
        }
        self.source.expect(">")
    }

    /// Whether declarations still count. After an unread entity they are only checked.
    fn is_recording(&self) -> bool {
        self.source.unread.is_none() || self.standalone
    }

    fn subset(&mut self) -> Checked<()> {
        let mut open_sections = 0;
        loop {
            let source = &mut self.source;
            source.plain_space();
            if source.enter()? {
                source.entities.may_be_undeclared |= !self.standalone;
                let unread = source.unread.as_ref().map(|unread| &unread.name);
                match unread.filter(|&name| !source.parameters.contains_key(name)) {
                    Some(name) if self.standalone => {
                        return fail(0, format!("`%{name};` is not declared"));
                    }
                    _ if source.is_external && source.unread.is_some() => return Ok(()),
                    _ => continue,
                }
            }
            if source.leave() {
                continue;
            }
            if !source.is_external {
                if source.depth() == 0 && source.eat("]") {
                    return Ok(());
                }
            } else if source.rest().is_empty() {
                return if open_sections == 0 { Ok(()) } else { Err(source.expected("`]]>`")) };
            } else if open_sections > 0 && source.eat("]]>") {
                open_sections -= 1;
                continue;
            } else if source.eat("<![") {
                open_sections += u64::from(self.conditional_section()?);
                continue;
            }
            self.markup()?;
        }
    }

    /// Reads the opening of an included section, or the whole of an ignored one.
    fn conditional_section(&mut self) -> Checked<bool> {
        let source = &mut self.source;
        source.space()?;
        let included = source.eat("INCLUDE");
        if !included && !source.eat("IGNORE") {
            return Err(source.expected("INCLUDE or IGNORE"));
        }
        source.space()?;
        source.expect("[")?;
        let mut ignored_depth = u64::from(!included);
        while ignored_depth > 0 {
            let Some(skipped) = source.rest().find(['<', ']']) else {
                return fail(0, "this section is not closed");
            };
            source.advance(skipped);
            if source.eat("<![") {
                ignored_depth += 1;
            } else if source.eat("]]>") {
                ignored_depth -= 1;
            } else {
                source.advance(1);
            }
        }
        Ok(included)
    }

    fn markup(&mut self) -> Checked<()> {
        let source = &mut self.source;
        if source.rest().starts_with("<!--") || source.rest().starts_with("<?") {
            let found = next_token(&mut source.rest());
            source.ran_out = found.is_err();
            let (token, len) = found?;
            let text = &source.rest()[..len];
            if token == Token::Comment {
                comment_text(text).map(drop)?
            } else {
                pi_parts(text).map(drop)?
            }
            source.advance(len);
            return Ok(());
        }
        let keywords = ["<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION"];
        let readers = [Self::element, Self::attribute_list, Self::entity, Self::notation];
        let found = keywords.iter().position(|keyword| source.eat(keyword));
        let read = readers[found.ok_or_else(|| source.expected("a declaration in the DTD"))?];
        source.required_space()?;
        read(self)?;
        self.source.space()?;
        self.source.expect(">")
    }
}
