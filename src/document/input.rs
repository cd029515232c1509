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
/// A `.gtree` is recognised by its content, and so are gzip, xz, bzip2, zstd and ZIP around anything. A
/// grammar is recognised by the ending `.g` or `.hr`, or else by its first rule. The rest is XML.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// XML, a `.gtree` file or a `.g` tree grammar.
    Tree(Packed),
    /// An `.hr` graph grammar.
    Graph(GraphGrammar),
}

/// What kind of input a tree was read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// XML.
    Xml,
    /// A `.gtree` file.
    Gtree,
    /// A `.g` tree grammar.
    Grammar,
}

impl Input {
    /// Reads a file. For a `.gtree` the time is linear in its grammar, and otherwise in the input.
    pub fn open(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        let (path, options) = (path.as_ref(), options.borrow());
        options.check()?;
        let read = || {
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() {
                if is_gtree(&unpack::peek(&file, 8)?.0) {
                    let store = store::read_file(file, options)?;
                    return Packed::reshaped(store, Origin::Gtree, Some(path), options)
                        .map(Self::Tree);
                }
                file.rewind()?;
            }
            Self::read(Opened::file(file, path, options)?, path, options)
        };
        read().map_err(|error| error.in_file(Some(path)))
    }

    /// Reads a stream to its end. `name` is used in messages, and for its ending.
    pub fn from_reader(
        reader: impl Read,
        name: impl AsRef<Path>,
        options: impl Borrow<Options>,
    ) -> Result<Self> {
        let (name, options) = (name.as_ref(), options.borrow());
        options.check()?;
        Opened::stream(reader, name, options)
            .and_then(|opened| Self::read(opened, name, options))
            .map_err(|error| error.in_file(Some(name)))
    }

    fn read(mut opened: Opened, name: &Path, options: &Options) -> Result<Self> {
        let path = Some(name);
        if options.gtree_only && opened.kind != Kind::Gtree {
            let cause = match opened.is_empty {
                true => "it is empty",
                false => "it does not begin with the magic number",
            };
            return Err(Error::new(ErrorKind::Format, format!("not a .gtree file: {cause}")));
        }
        if options.member.is_some() && !opened.is_member {
            return Err(Error::usage("a member was asked for, but this is one document"));
        }
        Ok(Self::Tree(match opened.kind {
            Kind::GraphGrammar => return GraphGrammar::read(opened, name).map(Self::Graph),
            Kind::Gtree => {
                let store = store::read_bytes(opened.into_bytes()?, options)?;
                Packed::reshaped(store, Origin::Gtree, path, options)?
            }
            Kind::TreeGrammar => {
                Packed::from_grammar(&lines::decode(&opened.into_bytes()?)?, path, options)?
            }
            Kind::Xml => {
                let (store, warnings) = Packer::pack(&mut opened.reader, options)?;
                Packed::new(store, warnings, Origin::Xml, path, options)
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
