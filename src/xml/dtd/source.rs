//! Reading a DTD's text through its parameter entities.

use crate::support::id::{HashMap, HashSet};
use crate::xml::chars::{name_at, name_chars, plain_name_at, space_len};
use crate::xml::entities::Entities;
use crate::xml::{Checked, Fault};
use std::rc::Rc;

/// Parameter entities by name. An external one has no text, because it is never opened.
pub(super) type Parameters = HashMap<Rc<str>, Option<Rc<str>>>;

struct Frame {
    text: Rc<str>,
    at: usize,
}

pub(super) struct Source<'a> {
    pub entities: &'a mut Entities,
    pub parameters: &'a mut Parameters,
    /// Only an external subset may have references inside declarations.
    pub is_external: bool,
    /// Set by a fault that more input could mend.
    pub ran_out: bool,
    /// The first parameter entity whose text we do not have.
    pub unread: Option<Rc<str>>,
    frame: Frame,
    /// The texts that `frame` interrupts, each with the entity that interrupted it.
    outer: Vec<(Frame, Rc<str>)>,
    open: HashSet<Rc<str>>,
}

impl<'a> Source<'a> {
    pub fn new(
        text: &str,
        is_external: bool,
        entities: &'a mut Entities,
        parameters: &'a mut Parameters,
    ) -> Self {
        let (frame, outer, open) =
            (Frame { text: text.into(), at: 0 }, Vec::new(), HashSet::default());
        Self { entities, parameters, is_external, ran_out: false, unread: None, frame, outer, open }
    }

    pub fn rest(&self) -> &str {
        &self.frame.text[self.frame.at..]
    }

    pub fn advance(&mut self, len: usize) {
        self.frame.at += len;
    }

    /// How many parameter entities are being read.
    pub fn depth(&self) -> usize {
        self.outer.len()
    }

    /// The offset reached in the outermost text.
    pub fn offset(&self) -> usize {
        self.outer.first().map_or(self.frame.at, |(frame, _)| frame.at)
    }

    /// Makes the offset of a fault in [`Source::rest`] one into the outermost text.
    pub fn place(&self, fault: Fault) -> Fault {
        if self.depth() == 0 { fault.shifted(self.frame.at) } else { fault.moved(self.offset()) }
    }

    pub fn expected(&self, what: &str) -> Fault {
        Fault::expected(self.rest(), 0, what)
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.advance(if found { token.len() } else { 0 });
        found
    }

    pub fn expect(&mut self, token: &str) -> Checked<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn take(&mut self, read: impl Fn(&str) -> Checked<&str>) -> Checked<Rc<str>> {
        let taken: Rc<str> = read(self.rest())?.into();
        self.advance(taken.len());
        Ok(taken)
    }

    pub fn name(&mut self, what: &str) -> Checked<Rc<str>> {
        self.take(|rest| name_at(rest, 0, what))
    }

    pub fn plain_name(&mut self, what: &str) -> Checked<Rc<str>> {
        self.take(|rest| plain_name_at(rest, 0, what))
    }

    pub fn name_token(&mut self) -> Checked<Rc<str>> {
        self.take(|rest| {
            Some(name_chars(rest))
                .filter(|t| !t.is_empty())
                .ok_or_else(|| Fault::expected(rest, 0, "a name"))
        })
    }

    pub fn at_quote(&self) -> bool {
        self.rest().starts_with(['"', '\''])
    }

    /// The text between the quotes that come next. It is not passed, so that faults point into it.
    pub fn peek_literal(&mut self) -> Checked<Rc<str>> {
        if !self.at_quote() {
            return Err(self.expected("a quoted text"));
        }
        let (quote, rest) = self.rest().split_at(1);
        let literal = rest.split_once(quote).map(|(literal, _)| literal.into());
        self.ran_out = literal.is_none();
        literal.ok_or_else(|| Fault::new(0, "this quote is not closed"))
    }

    /// Skips whitespace within the current text.
    pub fn plain_space(&mut self) -> bool {
        let len = space_len(self.rest(), 0);
        self.advance(len);
        len > 0
    }

    /// Skips whitespace inside a declaration, where an external subset may have references.
    pub fn space(&mut self) -> Checked<bool> {
        let mut skipped = self.plain_space();
        while self.is_external && (self.enter()? || self.leave()) {
            if let Some(name) = &self.unread {
                return Err(Fault::new(0, format!("`%{name};` is external or not declared")));
            }
            self.plain_space();
            skipped = true;
        }
        Ok(skipped)
    }

    pub fn required_space(&mut self) -> Checked<()> {
        if self.space()? { Ok(()) } else { Err(self.expected("a space")) }
    }

    /// Goes into the parameter entity whose reference comes next, if one does.
    pub fn enter(&mut self) -> Checked<bool> {
        if !self.rest().starts_with('%') || name_at(self.rest(), 1, "").is_err() {
            return Ok(false);
        }
        self.advance(1);
        let name = self.name("a name")?;
        self.expect(";")?;
        match self.parameters.get(&name).cloned().flatten() {
            Some(text) => self.push(name, text)?,
            None => self.unread = self.unread.take().or(Some(name)),
        }
        Ok(true)
    }

    pub fn push(&mut self, name: Rc<str>, text: Rc<str>) -> Checked<()> {
        if !self.open.insert(name.clone()) {
            return Err(Fault::new(0, format!("the parameter entity `%{name};` refers to itself")));
        }
        // Entering costs as much time as reading this many bytes does.
        self.entities.charge_kept(text.len() as u64 + 16)?;
        self.outer.push((std::mem::replace(&mut self.frame, Frame { text, at: 0 }), name));
        Ok(())
    }

    /// Comes out of a parameter entity, if its text has ended.
    pub fn leave(&mut self) -> bool {
        let ended = self.rest().is_empty();
        let Some((frame, name)) = self.outer.pop_if(|_| ended) else { return false };
        self.frame = frame;
        self.open.remove(&name);
        true
    }
}
