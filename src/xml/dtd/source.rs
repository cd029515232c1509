//! Reading a DTD's text through its parameter entities.

use super::Module;
use crate::support::id::{HashMap, HashSet};
use crate::xml::entities::Entities;
use crate::xml::tokens::chars::{name_at, name_chars, plain_name_at, space_len};
use crate::xml::{Checked, Fault, fail};
use std::sync::Arc;

/// The DTD file that wrote some text. `None` if the document had a hand in it.
pub(super) type Author = Option<Arc<Module>>;

#[derive(Clone)]
pub(super) enum Parameter {
    Internal(Arc<str>, Author),
    /// An entity in a file that has not been opened, with its system identifier.
    External(Arc<str>, Author),
    Opened(Arc<Module>),
}

pub(super) type Parameters = HashMap<Arc<str>, Parameter>;

pub(super) struct Frame {
    text: Arc<str>,
    at: usize,
    author: Author,
    /// Whether the text is a whole file or the DOCTYPE, as opposed to a replacement text.
    is_file: bool,
}

impl Frame {
    pub fn of_doctype(text: &str) -> Self {
        Self { text: text.into(), at: 0, author: None, is_file: true }
    }

    pub fn of_module(module: Arc<Module>) -> Self {
        Self { text: module.text.clone(), at: module.start, author: Some(module), is_file: true }
    }
}

/// A parameter entity whose text we do not have.
pub(in crate::xml) struct Unread {
    pub name: Arc<str>,
    pub cause: String,
}

pub(super) struct DtdText<'a> {
    pub entities: &'a mut Entities,
    pub parameters: &'a mut Parameters,
    /// Only an external subset may have references inside declarations.
    pub is_external: bool,
    /// Whether the last fault is one that more input could mend.
    pub ran_out: bool,
    /// The first parameter entity whose text we do not have.
    pub unread: Option<Unread>,
    /// The file that the user named.
    root: Author,
    frame: Frame,
    /// The texts that `frame` interrupts, each with the entity that interrupted it.
    outer: Vec<(Frame, Arc<str>)>,
    open: HashSet<Arc<str>>,
}

impl<'a> DtdText<'a> {
    pub fn new(frame: Frame, entities: &'a mut Entities, parameters: &'a mut Parameters) -> Self {
        Self {
            entities,
            parameters,
            is_external: frame.author.is_some(),
            ran_out: false,
            unread: None,
            root: frame.author.clone(),
            frame,
            outer: Vec::new(),
            open: HashSet::default(),
        }
    }

    /// Who wrote the text that is being read.
    pub fn author(&self) -> Author {
        self.frame.author.clone()
    }

    /// Whether the text is a file's, whose line ends are yet to be normalised.
    pub fn is_in_file(&self) -> bool {
        self.frame.is_file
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

    /// Turns a fault's offset in [`DtdText::rest`] into one in the innermost file. If that file belongs
    /// to the external DTD, the error also gets its name, line and column.
    pub fn place(&self, fault: Fault) -> Fault {
        let outer = self.outer.iter().rev().map(|(frame, _)| frame).find(|frame| frame.is_file);
        let (frame, fault) = match outer.filter(|_| !self.frame.is_file) {
            Some(frame) => (frame, fault.moved(frame.at)),
            None => (&self.frame, fault.shifted(self.frame.at)),
        };
        match frame.author.as_ref().filter(|_| fault.error.file().is_none()) {
            Some(module) => {
                fault.error.at(&module.text, fault.at).in_file(Some(&module.path)).into()
            }
            None => fault,
        }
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

    fn take(&mut self, read: impl Fn(&str) -> Checked<&str>) -> Checked<Arc<str>> {
        let taken: Arc<str> = read(self.rest())?.into();
        self.advance(taken.len());
        Ok(taken)
    }

    pub fn name(&mut self, what: &str) -> Checked<Arc<str>> {
        self.take(|rest| name_at(rest, 0, what))
    }

    pub fn plain_name(&mut self, what: &str) -> Checked<Arc<str>> {
        self.take(|rest| plain_name_at(rest, 0, what))
    }

    pub fn name_token(&mut self) -> Checked<Arc<str>> {
        self.take(|rest| match name_chars(rest) {
            "" => Err(Fault::expected(rest, 0, "a name")),
            token => Ok(token),
        })
    }

    pub fn at_quote(&self) -> bool {
        self.rest().starts_with(['"', '\''])
    }

    /// The text between the quotes that come next. It is not passed, so that faults point into it.
    pub fn peek_literal(&mut self) -> Checked<Arc<str>> {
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
            if let Some(Unread { name, cause }) = &self.unread {
                return fail(0, format!("`%{name};` {cause}"));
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
        match self.frame_of(&name)? {
            Ok(frame) => self.push(name, frame)?,
            Err(cause) => _ = self.unread.get_or_insert(Unread { name, cause }),
        }
        Ok(true)
    }

    /// The text of a parameter entity, or why we do not have it.
    fn frame_of(&mut self, name: &Arc<str>) -> Checked<Result<Frame, String>> {
        let (system_id, author, root) = match (self.parameters.get(name).cloned(), &self.root) {
            (None, _) => return Ok(Err("is not declared".into())),
            (Some(Parameter::Internal(text, author)), _) => {
                return Ok(Ok(Frame { text, at: 0, author, is_file: false }));
            }
            (Some(Parameter::Opened(module)), _) => return Ok(Ok(Frame::of_module(module))),
            (Some(Parameter::External(id, Some(author))), Some(root)) => (id, author, root),
            _ => return Ok(Err("is a file that the document names".into())),
        };
        let path = match author.resolve(&system_id, root) {
            Ok(path) => path,
            Err(why) => return Ok(Err(format!("is \"{system_id}\", which {why}"))),
        };
        let module = Module::decode(&path, std::fs::read(&path).map_err(Into::into))?;
        self.entities.input_bytes += module.text.len() as u64;
        self.parameters.insert(name.clone(), Parameter::Opened(module.clone()));
        Ok(Ok(Frame::of_module(module)))
    }

    fn push(&mut self, name: Arc<str>, frame: Frame) -> Checked<()> {
        if !self.open.insert(name.clone()) {
            return fail(0, format!("the parameter entity `%{name};` refers to itself"));
        }
        // Entering costs as much time as reading this many bytes does.
        self.entities.charge_kept(frame.text.len() as u64 + 16)?;
        self.outer.push((std::mem::replace(&mut self.frame, frame), name));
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
