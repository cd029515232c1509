//! Telling the kinds of input apart.

use crate::input::unpack;
use crate::store::{self, Packer};
use crate::support::lines;
use crate::{Error, ErrorKind, GraphGrammar, Options, Packed, Result};
use std::borrow::Borrow;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

/// So much is read to recognise a grammar that has no telling file name.
const SNIFFED_BYTES: u64 = 1 << 14;

/// Any input, read but not yet indexed.
///
/// A `.gtree` is recognised by its content, and so are gzip, xz, bzip2 and zstd around anything. A
/// grammar is recognised by the ending `.g` or `.hr`, or else by its first rule. The rest is XML.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// XML, a `.gtree` file or a `.g` tree grammar.
    Tree(Packed),
    /// An `.hr` graph grammar.
    Graph(GraphGrammar),
}

#[derive(Clone, Copy)]
enum Kind {
    Xml,
    TreeGrammar,
    GraphGrammar,
}

fn kind_by_name(path: &Path) -> Option<Kind> {
    let name = path.file_name()?.to_string_lossy();
    let name = [".gz", ".xz", ".bz2", ".zst"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
        .unwrap_or(&name);
    match name.rsplit_once('.')?.1 {
        "g" => Some(Kind::TreeGrammar),
        "hr" => Some(Kind::GraphGrammar),
        "xml" => Some(Kind::Xml),
        _ => None,
    }
}

/// A graph's first edge has a number for its first argument, where a tree's has a term.
fn kind_by_content(head: &[u8]) -> Kind {
    let (text, ..) = encoding_rs::UTF_8.decode(head);
    let mut scanner = lines::Scanner::new(&text);
    scanner.next_rule();
    let is_rule =
        scanner.name("").is_ok_and(|name| !name.starts_with(['<', '{', '['])) && scanner.eat("->");
    if !is_rule {
        return Kind::Xml;
    }
    let is_edge = scanner.name("").is_ok()
        && scanner.eat("(")
        && scanner.name("").is_ok_and(|v| v.parse::<u64>().is_ok());
    if is_edge { Kind::GraphGrammar } else { Kind::TreeGrammar }
}

/// Which inputs a caller takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accept {
    Anything,
    Gtree,
}

impl Input {
    /// Reads a file. For a `.gtree` the time is linear in its grammar, and otherwise in the input.
    pub fn open(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        Self::open_if(path.as_ref(), options.borrow(), Accept::Anything)
    }

    /// Reads a stream to its end. `name` is used in messages, and for its ending.
    pub fn from_reader(
        mut reader: impl Read,
        name: impl AsRef<Path>,
        options: impl Borrow<Options>,
    ) -> Result<Self> {
        Self::read_if(&mut reader, name.as_ref(), options.borrow(), Accept::Anything)
    }

    pub(crate) fn open_if(path: &Path, options: &Options, accept: Accept) -> Result<Self> {
        options.check()?;
        let read = || {
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() {
                let (head, _) = unpack::peek(&file, 8)?;
                if store::is_gtree(&head) {
                    return Packed::reshaped(store::read_file(file, options)?, Some(path), options)
                        .map(Self::Tree);
                }
                file.rewind()?;
            }
            Self::read(&mut file, path, options, accept)
        };
        read().map_err(|error| error.in_file(Some(path)))
    }

    pub(crate) fn read_if(
        reader: &mut dyn Read,
        name: &Path,
        options: &Options,
        accept: Accept,
    ) -> Result<Self> {
        options.check()?;
        Self::read(reader, name, options, accept).map_err(|error| error.in_file(Some(name)))
    }

    fn read(reader: &mut dyn Read, name: &Path, options: &Options, accept: Accept) -> Result<Self> {
        let (head, mut reader) = unpack::peek(unpack::open(reader)?, SNIFFED_BYTES)?;
        let path = Some(name);
        let mut all = || {
            let mut bytes = Vec::new();
            reader.read_to_end(&mut bytes).map(|_| bytes)
        };
        if store::is_gtree(&head) {
            return Packed::reshaped(store::read_bytes(all()?, options)?, path, options)
                .map(Self::Tree);
        }
        if accept == Accept::Gtree {
            let cause = if head.is_empty() {
                "it is empty"
            } else {
                "it does not begin with the magic number"
            };
            return Err(Error::new(ErrorKind::Format, format!("not a .gtree file: {cause}")));
        }
        let by_name = kind_by_name(name).filter(|_| !head.starts_with(b"<"));
        Ok(match by_name.unwrap_or_else(|| kind_by_content(&head)) {
            Kind::GraphGrammar => {
                Self::Graph(GraphGrammar::parse_file(&lines::decode(&all()?)?, path)?)
            }
            Kind::TreeGrammar => {
                Self::Tree(Packed::from_grammar(&lines::decode(&all()?)?, path, options)?)
            }
            Kind::Xml => {
                let (store, warnings) = Packer::pack(&mut reader, options)?;
                Self::Tree(Packed::new(store, warnings, path, options))
            }
        })
    }

    /// The tree, or an error for a graph grammar. O(1).
    pub fn into_tree(self) -> Result<Packed> {
        match self {
            Self::Tree(packed) => Ok(packed),
            Self::Graph(grammar) => {
                Err(Error::usage("this is a graph grammar, where a tree is needed")
                    .in_file(grammar.path()))
            }
        }
    }
}
