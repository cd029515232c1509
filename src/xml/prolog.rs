//! What stands outside a root element: the declaration, the DOCTYPE, comments and space.

use super::dtd::{Dtd, Module, Stopped, guess_doctype_len};
use super::flaws::Flaw;
use super::reader::{Next, XmlReader};
use super::tokens::chars::{is_char, is_space};
use super::tokens::declaration;
use super::tokens::markup::{GrowingText, LATE_DECLARATION, Token, next_token};
use super::{Checked, Fault, fail};
use crate::options::DtdFile;
use crate::{Error, ErrorKind, Remedy};

/// The end of a DOCTYPE that does not parse is looked for this far past its fault.
const BROKEN_DOCTYPE_BYTES: usize = 1 << 20;

fn is_declaration(text: &str) -> bool {
    declaration::is_at_start(text) || text.starts_with("<?xml?")
}

/// What to say of text that stands before the root element.
fn describe_stray_text(text: &str) -> &'static str {
    if text.starts_with(['{', '[']) {
        "this looks like JSON, not XML"
    } else if text.find('<').is_some_and(|tag| is_declaration(&text[tag..])) {
        LATE_DECLARATION
    } else {
        "there is text before the root element; is this an XML file?"
    }
}

impl XmlReader<'_> {
    /// Reads whitespace, comments and processing instructions, and says what follows them.
    pub fn skip_misc(&mut self) -> Checked<Next> {
        // Byte-order marks and padding may lie between the documents of one file.
        let is_lenient = self.has_root && self.tolerance().is_recovering;
        let is_filler = |c| {
            is_space(c) || (is_lenient && (!is_char(c) || matches!(c, '\u{feff}' | '\u{fffd}')))
        };
        loop {
            self.end_piece_if_due()?;
            self.window.want(1)?;
            let rest = self.window.rest();
            match rest.len() - rest.trim_start_matches(is_filler).len() {
                0 if rest.starts_with("\u{feff}<") && self.has_root => {
                    return Ok(Next::Declaration);
                }
                0 if rest.starts_with(|c| c != '<') => return Ok(Next::Token(Token::Characters)),
                0 => match next_token(&mut self.window)?.0 {
                    Token::Pi if is_declaration(self.window.rest()) => {
                        return Ok(Next::Declaration);
                    }
                    Token::Comment | Token::Pi => self.next()?,
                    token => return Ok(Next::Token(token)),
                },
                len => self.keep(len),
            }
        }
    }

    /// Reads up to the first root element's start tag.
    pub fn first_prolog(&mut self) -> Checked<()> {
        self.window.want("<?xml ".len())?;
        let rest = self.window.rest();
        if rest.is_empty() {
            return fail(0, "the file is empty");
        }
        let space = rest.len() - rest.trim_start_matches(is_space).len();
        if space > 0 && is_declaration(&rest[space..]) {
            let cause =
                "there is space before the XML declaration, which must be the very first thing";
            self.tolerance().admit_at(Flaw::SpaceBeforeDeclaration, space, || cause.into())?;
            self.keep(space);
        }
        self.prolog()
    }

    /// Reads up to a root element's start tag.
    pub fn prolog(&mut self) -> Checked<()> {
        self.standalone = false;
        if is_declaration(self.window.rest()) {
            self.window.scan(0, |bytes| memchr::memchr(b'>', bytes))?;
            let declaration = declaration::check(self.window.rest(), false)?;
            self.standalone = declaration.is_standalone;
            self.tolerance().is_version_1_1 = declaration.is_version_1_1;
            self.keep(declaration.len);
        }
        let has_doctype = self.skip_misc()? == Next::Token(Token::Doctype);
        self.change_dtd(has_doctype)?;
        let next = self.skip_misc()?;
        let rest = self.window.rest();
        let cause = match next {
            Next::Token(Token::End) => "the file has no root element",
            Next::Token(Token::Characters) => describe_stray_text(rest),
            // Reading it as a processing instruction gives the better message.
            Next::Declaration => {
                return self.next().and(fail(0, "a second XML declaration"));
            }
            _ => return Ok(()),
        };
        fail(0, cause)
    }

    /// Reads the DOCTYPE that comes next, if one does. If it equals the last document's, that DTD stays.
    fn change_dtd(&mut self, has_doctype: bool) -> Checked<()> {
        if let Some((last, _)) = &self.doctype {
            self.window.want(last.len())?;
            if has_doctype != last.is_empty() && self.window.rest().starts_with(last) {
                self.keep(last.len());
                return Ok(());
            }
        }
        let (dtd, len) =
            if has_doctype { self.doctype()? } else { (self.content.dtd.successor(), 0) };
        self.note_entities();
        self.content.dtd = dtd;
        self.content.forget_markup();
        self.doctype = Some((self.window.rest()[..len].into(), self.content.nodes + 1));
        if has_doctype {
            self.keep(len);
        }
        self.options.dtd.as_deref().map_or(Ok(()), |file| self.external_subset(file))
    }

    /// A DOCTYPE has no simple end, so it is read anew from twice the text until it is whole.
    fn doctype(&mut self) -> Checked<(Dtd, usize)> {
        loop {
            let mut dtd = self.content.dtd.successor();
            let had = self.window.rest().len();
            dtd.entities.input_bytes = dtd.entities.input_bytes.max(self.window.input_bytes(had));
            match dtd.read_doctype(self.window.rest(), self.standalone) {
                Ok(len) => return Ok((dtd, len)),
                Err(Stopped { needs_more: true, .. }) if self.window.fill()? => {
                    self.read_ahead(2 * had)?
                }
                Err(Stopped { fault, .. }) => return self.broken_doctype(dtd, fault),
            }
        }
    }

    /// Reads up to `len` bytes. A fault in them is ignored, since it comes up again when they are parsed.
    fn read_ahead(&mut self, len: usize) -> Checked<()> {
        let failure = self.window.want(len).err().filter(|error| error.kind() == ErrorKind::Io);
        failure.map_or(Ok(()), |error| Err(error.into()))
    }

    fn broken_doctype(&mut self, mut dtd: Dtd, fault: Fault) -> Checked<(Dtd, usize)> {
        self.read_ahead(fault.at + BROKEN_DOCTYPE_BYTES)?;
        let len =
            guess_doctype_len(self.window.rest()).filter(|_| fault.error.kind() == ErrorKind::Xml);
        let Some(len) = len else { return Err(fault) };
        match dtd.entities.tolerance.admit_at(Flaw::BrokenDoctype, fault.at, String::new) {
            Ok(()) => Ok((dtd, len)),
            Err(_) => Err(fault.with_remedy(Remedy::Recover)),
        }
    }

    fn external_subset(&mut self, file: &DtdFile) -> Checked<()> {
        let root = Module::decode(&file.path, file.read())?;
        let dtd = &mut self.content.dtd;
        dtd.entities.input_bytes = self.window.input_bytes(0) + root.text.len() as u64;
        self.warnings.extend(dtd.read_external(root)?.map(|unread| {
            let cause =
                format!("the DTD was read only up to `%{};`: it {}", unread.name, unread.cause);
            Error::usage(cause).in_file(Some(&file.path)).to_string()
        }));
        Ok(())
    }
}
