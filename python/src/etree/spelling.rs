//! A document as it was spelled, cut into texts and markup. It has been checked already.
//!
//! The bytes are in the document's encoding, except that UTF-16 becomes UTF-8.

use gramtree::Document;
use std::io::{self, Write};
use std::sync::mpsc::{SyncSender, sync_channel};

#[derive(Clone, Copy, PartialEq)]
pub enum Markup {
    StartTag,
    EndTag,
    Comment,
    Instruction,
    /// A DOCTYPE up to its internal subset, or a declaration in that.
    Declaration,
}

type Bytes = Box<dyn Iterator<Item = u8>>;

pub struct Scanner {
    bytes: Bytes,
    has_ended: bool,
    /// What came before the last markup, with its references and CDATA sections.
    pub text: Vec<u8>,
    pub markup: Vec<u8>,
}

impl Scanner {
    fn byte(&mut self) -> Option<u8> {
        let byte = self.bytes.next();
        self.has_ended = byte.is_none();
        byte
    }

    fn take(&mut self) -> Option<u8> {
        self.byte().inspect(|&byte| self.markup.push(byte))
    }

    fn take_through(&mut self, end: &[u8]) -> Option<()> {
        let start = self.markup.len();
        while !self.markup[start..].ends_with(end) {
            self.take()?;
        }
        Some(())
    }

    fn take_tag(&mut self, ends: &[u8]) -> Option<()> {
        loop {
            match self.take()? {
                quote @ (b'"' | b'\'') => self.take_through(&[quote])?,
                byte if ends.contains(&byte) => return Some(()),
                _ => {}
            }
        }
    }

    /// Passes a text, which may be empty, and the markup after it.
    pub fn next(&mut self) -> Option<Markup> {
        self.text.clear();
        loop {
            let byte = self.byte()?;
            if byte != b'<' {
                self.text.push(byte);
                continue;
            }
            self.markup.clear();
            self.markup.push(byte);
            return match self.take()? {
                b'/' => self.take_through(b">").and(Some(Markup::EndTag)),
                b'?' => self.take_through(b"?>").and(Some(Markup::Instruction)),
                b'!' => match self.take()? {
                    b'-' => self.take().and(self.take_through(b"-->")).and(Some(Markup::Comment)),
                    b'[' => {
                        self.take_through(b"]]>")?;
                        self.text.append(&mut self.markup);
                        continue;
                    }
                    _ => self.take_tag(b">[").and(Some(Markup::Declaration)),
                },
                _ => self.take_tag(b">").and(Some(Markup::StartTag)),
            };
        }
    }
}

fn narrowed(mut bytes: impl Iterator<Item = u8> + 'static) -> Bytes {
    let head: Vec<u8> = bytes.by_ref().take(2).collect();
    let unit_of = match head[..] {
        [0xff, 0xfe] | [_, 0] => u16::from_le_bytes,
        [0xfe, 0xff] | [0, _] => u16::from_be_bytes,
        _ => return Box::new(head.into_iter().chain(bytes)),
    };
    let mut bytes = head.into_iter().chain(bytes);
    let units = std::iter::from_fn(move || Some(unit_of([bytes.next()?, bytes.next()?])));
    Box::new(char::decode_utf16(units).flat_map(|decoded| {
        let mut utf8 = [0; 4];
        let len = decoded.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut utf8).len();
        utf8.into_iter().take(len)
    }))
}

struct Sending(SyncSender<Vec<u8>>);

impl Write for Sending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(bytes.to_vec()).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs `read` while another thread restores the XML, which goes only as far as it is read.
pub fn scan<T>(document: &Document, read: impl FnOnce(&mut Scanner) -> T) -> gramtree::Result<T> {
    let (sender, pieces) = sync_channel(1);
    std::thread::scope(|scope| {
        let restore = move || document.write_xml(Sending(sender));
        let restoring = std::thread::Builder::new().spawn_scoped(scope, restore)?;
        let bytes = narrowed(pieces.into_iter().flatten());
        let mut scanner = Scanner { bytes, has_ended: false, text: Vec::new(), markup: Vec::new() };
        let result = read(&mut scanner);
        drop(scanner.bytes);
        match restoring.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
            Err(error) if scanner.has_ended => Err(error),
            _ => Ok(result),
        }
    })
}

/// The XML declaration, and the DOCTYPE up to its internal subset. Each is empty if there is none.
#[derive(Clone, Default)]
pub struct Prolog {
    pub declaration: Vec<u8>,
    pub doctype: Vec<u8>,
}

impl Prolog {
    pub fn of(document: &Document) -> gramtree::Result<Self> {
        scan(document, |scanner| {
            let mut prolog = Self::default();
            while let Some(Markup::Comment | Markup::Instruction) = scanner.next() {
                let rest = scanner.markup.strip_prefix(b"<?xml");
                if rest.is_some_and(|rest| rest[0].is_ascii_whitespace()) {
                    prolog.declaration = scanner.markup.clone();
                }
            }
            if scanner.markup.starts_with(b"<!DOCTYPE") {
                prolog.doctype = scanner.markup.clone();
            }
            prolog
        })
    }
}
