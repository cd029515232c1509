//! The four kinds of declaration, each from after its keyword to before its `>`.

use super::DtdReader;
use super::source::{Author, Parameter};
use crate::xml::entities::Body;
use crate::xml::value::{Fragment, Syntax, normalise_line_ends, reference_at};
use crate::xml::{Checked, fail};
use std::sync::Arc;

impl DtdReader<'_> {
    pub(super) fn element(&mut self) -> Checked<()> {
        let source = &mut self.source;
        source.name("an element's name")?;
        source.required_space()?;
        if source.eat("EMPTY") || source.eat("ANY") {
            return Ok(());
        }
        source.expect("(")?;
        source.space()?;
        if !source.eat("#PCDATA") {
            return self.content_model();
        }
        let mut has_names = false;
        source.space()?;
        while source.eat("|") {
            source.space()?;
            source.name("an element's name")?;
            source.space()?;
            has_names = true;
        }
        source.expect(")")?;
        if !source.eat("*") && has_names {
            return Err(source.expected("`*` after mixed content"));
        }
        Ok(())
    }

    /// Reads nested choices and sequences, from inside the first parenthesis.
    fn content_model(&mut self) -> Checked<()> {
        let source = &mut self.source;
        // The separator of each open group, once it has one.
        let mut groups: Vec<Option<&str>> = vec![None];
        loop {
            source.space()?;
            if source.eat("(") {
                groups.push(None);
                continue;
            }
            source.name("an element's name or `(`")?;
            loop {
                let _ = source.eat("?") || source.eat("*") || source.eat("+");
                let Some(separator) = groups.last_mut() else { return Ok(()) };
                source.space()?;
                if !source.eat(")") {
                    let next = if source.rest().starts_with('|') { "|" } else { "," };
                    source.expect(separator.get_or_insert(next))?;
                    break;
                }
                groups.pop();
            }
        }
    }

    pub(super) fn attribute_list(&mut self) -> Checked<()> {
        let element = self.source.name("an element's name")?;
        while self.source.space()? && !self.source.rest().starts_with('>') {
            let name = self.source.name("an attribute's name")?;
            self.source.required_space()?;
            let tokenized = self.attribute_type()?;
            self.source.required_space()?;
            let default = self.default_value(tokenized)?;
            if self.is_recording() {
                let list = self.attributes.entry(element.clone()).or_default();
                if !list.tokenized.contains_key(&name) {
                    list.tokenized.insert(name.clone(), tokenized);
                    list.defaults.extend(default.map(|value| (name, value)));
                }
            }
        }
        Ok(())
    }

    /// Whether the type is one other than CDATA.
    fn attribute_type(&mut self) -> Checked<bool> {
        let source = &mut self.source;
        let is_notation = source.eat("NOTATION");
        if is_notation {
            source.required_space()?;
        } else if !source.rest().starts_with('(') {
            let types =
                ["CDATA", "IDREFS", "IDREF", "ID", "ENTITY", "ENTITIES", "NMTOKENS", "NMTOKEN"];
            let found = types.into_iter().find(|name| source.eat(name));
            return Ok(found.ok_or_else(|| source.expected("an attribute type"))? != "CDATA");
        }
        source.expect("(")?;
        loop {
            source.space()?;
            if is_notation {
                source.name("a notation's name")?
            } else {
                source.name_token()?
            };
            source.space()?;
            if source.eat(")") {
                return Ok(true);
            }
            source.expect("|")?;
        }
    }

    fn default_value(&mut self, tokenized: bool) -> Checked<Option<String>> {
        let source = &mut self.source;
        if source.eat("#REQUIRED") || source.eat("#IMPLIED") {
            return Ok(None);
        }
        if source.eat("#FIXED") {
            source.required_space()?;
        }
        let raw = source.peek_literal()?;
        let before = source.entities.total_bytes();
        let start = source.offset() + 1;
        source.entities.check_attribute(&raw, start).map_err(|fault| fault.shifted(1))?;
        source.entities.charge_kept(source.entities.total_bytes() - before)?;
        let value = Syntax::of_attribute(tokenized).decode(&raw, &source.entities.values, 0)?;
        let value = value.into_cow(&raw).into_owned();
        source.advance(raw.len() + 2);
        Ok(Some(value))
    }

    pub(super) fn entity(&mut self) -> Checked<()> {
        let is_parameter = self.source.eat("%");
        if is_parameter {
            self.source.required_space()?;
        }
        let name = self.source.plain_name("an entity's name")?;
        self.source.required_space()?;
        let (body, parameter) = if self.source.at_quote() {
            let (text, author) = self.entity_value()?;
            (Body::Internal(text.clone()), Parameter::Internal(text, author))
        } else {
            let (system_id, author) = self.external_id(false)?;
            let is_unparsed = !is_parameter && self.source.space()? && self.source.eat("NDATA");
            if is_unparsed {
                self.source.required_space()?;
                self.source.name("a notation's name")?;
            }
            let body = if is_unparsed { Body::Unparsed } else { Body::External };
            (body, Parameter::External(system_id, author))
        };
        if self.is_recording() && is_parameter {
            self.source.parameters.entry(name).or_insert(parameter);
        } else if self.is_recording() {
            self.source.entities.declare(&name, body);
        }
        Ok(())
    }

    /// The replacement text: character and parameter references are replaced, general ones stay.
    fn entity_value(&mut self) -> Checked<(Arc<str>, Author)> {
        let source = &mut self.source;
        let mut left = source.peek_literal()?.len();
        source.advance(1);
        let depth = source.depth();
        let mut text = String::new();
        let mut author = source.author();
        while left > 0 || source.depth() > depth {
            let is_in_literal = source.depth() == depth;
            if !is_in_literal && source.leave() {
                continue;
            }
            let rest = if is_in_literal { &source.rest()[..left] } else { source.rest() };
            let len = match rest.find(['&', '%']).unwrap_or(rest.len()) {
                0 if rest.starts_with('&') => {
                    let (fragment, len) = reference_at(rest, 0);
                    let spelled = rest[..len].to_owned();
                    match fragment {
                        Fragment::Char(c) if rest.starts_with("&#") => text.push(c),
                        // This stays a reference, so that no value holds a control character as spelled.
                        Fragment::Flawed(_, flaw) => {
                            source.entities.stand_at(source.offset());
                            source.entities.tolerance.admit_reference(flaw, &spelled)?;
                            text.push_str(&spelled);
                        }
                        _ => text.push_str(&spelled),
                    }
                    len
                }
                0 if source.is_external => {
                    let len = rest.find(';').map_or(0, |end| end + 1);
                    if !source.enter()? || source.unread.is_some() {
                        return fail(
                            0,
                            "`%` must begin a reference to a declared parameter entity",
                        );
                    }
                    left -= if is_in_literal { len } else { 0 };
                    author = source.author().and(author);
                    continue;
                }
                0 => {
                    return fail(
                        0,
                        "`%` is not allowed in an entity's value in the internal subset",
                    );
                }
                len if source.is_in_file() => {
                    text.push_str(&normalise_line_ends(&rest[..len]));
                    len
                }
                // A carriage return in a replacement text came from a reference, and stays.
                len => {
                    text.push_str(&rest[..len]);
                    len
                }
            };
            source.advance(len);
            left -= if is_in_literal { len } else { 0 };
        }
        source.advance(1);
        Ok((text.into(), author))
    }

    pub(super) fn notation(&mut self) -> Checked<()> {
        self.source.plain_name("a notation's name")?;
        self.source.required_space()?;
        self.external_id(true).map(drop)
    }

    /// Checks an identifier, and gives its system part.
    pub(super) fn external_id(&mut self, may_be_public_only: bool) -> Checked<(Arc<str>, Author)> {
        let source = &mut self.source;
        if source.eat("PUBLIC") {
            source.required_space()?;
            let id = source.peek_literal()?;
            let is_allowed =
                |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
            if let Some(at) = id.find(|c| !is_allowed(c)) {
                return fail(at + 1, "this character is not allowed in a public identifier");
            }
            source.advance(id.len() + 2);
            let spaced = source.space()?;
            if may_be_public_only && !source.at_quote() {
                return Ok(("".into(), None));
            }
            if !spaced {
                return Err(source.expected("a space and a system identifier"));
            }
        } else if source.eat("SYSTEM") {
            source.required_space()?;
        } else {
            return Err(source.expected("SYSTEM or PUBLIC"));
        }
        let system_id = source.peek_literal()?;
        source.advance(system_id.len() + 2);
        Ok((system_id, source.author()))
    }
}
