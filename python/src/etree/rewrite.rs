//! A new document from some of a tree's nodes, for what must not see the others.

use super::Tree;
use super::writer::{Style, Writer};
use crate::errors::OrRaise;
use crate::interrupts::{is_interrupted, keep_raised, polling};
use gramtree::{Document, Node, Options};
use pyo3::prelude::*;
use std::io::{self, Read};

const PIECE_BYTES: usize = 1 << 16;

/// XML that is written as it is read, so that it is never held whole.
struct Pieces<'a, Nodes, Write> {
    writer: Writer<'a>,
    nodes: Nodes,
    write: Write,
    unread: io::Cursor<String>,
}

impl<'a, Nodes, Write> Read for Pieces<'a, Nodes, Write>
where
    Nodes: Iterator<Item = Node<'a>>,
    Write: FnMut(&mut Writer<'a>, Node<'a>) -> PyResult<()>,
{
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            while self.writer.out.len() < PIECE_BYTES {
                let Some(node) = self.nodes.next() else {
                    self.writer.close_all();
                    break;
                };
                let written = (self.write)(&mut self.writer, node).map_err(keep_raised);
                if written.is_err() || is_interrupted(1) {
                    return Err(io::Error::other("an exception was raised"));
                }
            }
            self.unread = io::Cursor::new(std::mem::take(&mut self.writer.out));
        }
        self.unread.read(buffer)
    }
}

/// Reads `doctype`, and then what `write` makes of each node. It is linear in the nodes.
pub fn rewrite<'a>(
    py: Python,
    tree: &'a Tree,
    doctype: &str,
    nodes: impl Iterator<Item = Node<'a>> + Send,
    write: impl FnMut(&mut Writer<'a>, Node<'a>) -> PyResult<()> + Send,
) -> PyResult<Document> {
    let writer = Writer::new(tree, Style::Lossless);
    let xml = Pieces { writer, nodes, write, unread: io::Cursor::new(doctype.to_owned()) };
    // The original may have control characters or several roots, of which the user has been told.
    let options = Options::new().level(1).transient(true).recover(true);
    polling(py, || Document::from_xml(xml, options))?.or_raise()
}
