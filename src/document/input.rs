//! Reading any kind of input.

use crate::input::{Kind, Opened, is_gtree, unpack};
use crate::store::{self, Packer};
use crate::support::lines;
use crate::{Error, ErrorKind, GraphGrammar, Options, Packed, Result};
use std::borrow::Borrow;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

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
                if is_gtree(&head) {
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
        let (mut opened, path) = (Opened::new(reader, name)?, Some(name));
        if accept == Accept::Gtree && opened.kind != Kind::Gtree {
            let cause = match opened.is_empty {
                true => "it is empty",
                false => "it does not begin with the magic number",
            };
            return Err(Error::new(ErrorKind::Format, format!("not a .gtree file: {cause}")));
        }
        Ok(Self::Tree(match opened.kind {
            Kind::GraphGrammar => return GraphGrammar::read(opened, name).map(Self::Graph),
            Kind::Gtree => {
                Packed::reshaped(store::read_bytes(opened.into_bytes()?, options)?, path, options)?
            }
            Kind::TreeGrammar => {
                Packed::from_grammar(&lines::decode(&opened.into_bytes()?)?, path, options)?
            }
            Kind::Xml => {
                let (store, warnings) = Packer::pack(&mut opened.reader, options)?;
                Packed::new(store, warnings, path, options)
            }
        }))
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
