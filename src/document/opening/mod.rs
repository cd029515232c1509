//! Reading any kind of input.

mod members;
pub(super) mod reshape;

pub(crate) use members::Members;

use crate::input::{Kind, Opened, is_gtree, unpack};
use crate::store::{self, Backing, Packer, Store};
use crate::support::lines;
use crate::{Error, ErrorKind, GraphGrammar, Options, Packed, Result};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

/// Any input, read but not yet indexed.
pub(crate) enum Loaded {
    Tree(Packed),
    Graph(GraphGrammar),
    Archive(Members),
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

/// What [`Input::compress`](crate::Input::compress) has done. Its methods are O(1).
#[derive(Clone, Debug)]
pub struct Compressed {
    bytes: u64,
    origin: Origin,
    warnings: Vec<String>,
}

impl Compressed {
    /// The length of the `.gtree`.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// What kind of input it was made from.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// What the user should be told about how the XML was read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// An input whose kind is known. XML has not been read yet, so that it can stream.
pub(crate) enum Begun<'a> {
    Xml(Box<dyn Read + 'a>),
    Read(Loaded),
}

impl<'a> Begun<'a> {
    pub fn file(path: &Path, options: &Options) -> Result<Self> {
        options.check()?;
        let begin = || {
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() {
                if is_gtree(&unpack::peek(&file, 8)?.0) {
                    let store = store::read(Backing::file(file, path, options)?, options)?;
                    return Loaded::of_gtree(store, Some(path), options).map(Self::Read);
                }
                file.rewind()?;
            }
            Self::new(Opened::file(file, path, options)?, path, options)
        };
        begin().map_err(|error| error.in_file(Some(path)))
    }

    pub fn stream(reader: impl Read + 'a, name: &Path, options: &Options) -> Result<Self> {
        options.check()?;
        Opened::stream(reader, name, options)
            .and_then(|opened| Self::new(opened, name, options))
            .map_err(|error| error.in_file(Some(name)))
    }

    fn new(opened: Opened<'a>, name: &Path, options: &Options) -> Result<Self> {
        if options.gtree_only && opened.kind != Kind::Gtree {
            let cause = match opened.is_empty {
                true => "it is empty",
                false => "it does not begin with the magic number",
            };
            return Err(Error::new(ErrorKind::Format, format!("not a .gtree file: {cause}")));
        }
        // A ZIP file has used it up.
        let options = &Options {
            member: options.member.clone().filter(|_| !opened.is_member),
            ..options.clone()
        };
        Ok(Self::Read(match opened.kind {
            Kind::Gtree => {
                let store = store::read(Backing::Bytes(opened.into_bytes()?), options)?;
                Loaded::of_gtree(store, Some(name), options)?
            }
            _ if options.member.is_some() => return Err(no_members()),
            Kind::GraphGrammar => Loaded::Graph(GraphGrammar::read(opened, name)?),
            Kind::TreeGrammar => Loaded::Tree(Packed::from_grammar(
                &lines::decode(&opened.into_bytes()?)?,
                Some(name),
                options,
            )?),
            Kind::Xml => return Ok(Self::Xml(opened.reader)),
        }))
    }

    pub fn finish(self, name: &Path, options: &Options) -> Result<Loaded> {
        match self {
            Self::Read(input) => Ok(input),
            Self::Xml(mut xml) => Packed::from_xml(&mut xml, Some(name), options)
                .map(Loaded::Tree)
                .map_err(|error| error.in_file(Some(name))),
        }
    }

    pub fn compress(
        self,
        name: &Path,
        out: &mut dyn Write,
        options: &Options,
    ) -> Result<Compressed> {
        let mut out = Watched { out, has_failed: false };
        let mut packer = Packer::to_stream(&mut out, options);
        let compress = || match self {
            Self::Xml(mut xml) => {
                let warnings = packer.add_xml(&mut xml)?.warnings.clone();
                Ok(Compressed { bytes: packer.finish_stream()?, origin: Origin::Xml, warnings })
            }
            Self::Read(Loaded::Archive(archive)) => Ok(Compressed {
                bytes: archive.repack(packer)?,
                origin: Origin::Gtree,
                warnings: Vec::new(),
            }),
            Self::Read(input) => {
                let packed = input.into_tree()?;
                let bytes = packer.finish_with(&packed.tree.store)?;
                Ok(Compressed {
                    bytes,
                    origin: packed.origin(),
                    warnings: packed.warnings().to_vec(),
                })
            }
        };
        compress().map_err(|error: Error| error.in_file(Some(name).filter(|_| !out.has_failed)))
    }
}

/// Tells an error of the output from one of the input.
struct Watched<'a> {
    out: &'a mut dyn Write,
    has_failed: bool,
}

impl Write for Watched<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write_all(bytes).map(|()| bytes.len()).inspect_err(|_| self.has_failed = true)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush().inspect_err(|_| self.has_failed = true)
    }
}

fn no_members() -> Error {
    Error::usage("a member was asked for, but this is one document")
}

impl Loaded {
    pub(super) fn of_gtree(store: Store, path: Option<&Path>, options: &Options) -> Result<Self> {
        match (&options.member, store.archive.is_some()) {
            (Some(member), true) => {
                let members = Members::new(store, path, options);
                members.open(members.find(member)?).map(Self::Tree)
            }
            (None, true) => Ok(Self::Archive(Members::new(store, path, options))),
            (Some(_), false) => Err(no_members()),
            (None, false) => Packed::new(store, Origin::Gtree, path, options).map(Self::Tree),
        }
    }

    pub fn file(path: &Path, options: &Options) -> Result<Self> {
        Begun::file(path, options)?.finish(path, options)
    }

    pub fn stream(reader: impl Read, name: &Path, options: &Options) -> Result<Self> {
        Begun::stream(reader, name, options)?.finish(name, options)
    }

    pub fn into_tree(self) -> Result<Packed> {
        match self {
            Self::Tree(packed) => Ok(packed),
            Self::Archive(members) => Err(members.ask_for_one(None)),
            Self::Graph(grammar) => {
                Err(Error::usage("this is a graph grammar, where a tree is needed")
                    .in_file(grammar.path()))
            }
        }
    }
}
