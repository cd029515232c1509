//! Reading any kind of input.

pub(super) mod reshape;

use crate::input::{Kind, Opened, is_gtree, unpack};
use crate::store::{self, Backing, Packer, Store};
use crate::support::lines;
use crate::{Archive, Error, ErrorKind, GraphGrammar, Options, Packed, Result};
use std::borrow::Borrow;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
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
    /// A `.gtree` file of many documents. With [`Options::member`] it is a tree instead.
    Archive(Archive),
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

/// What [`Input::compress`] has done. Its methods are O(1).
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
enum Begun<'a> {
    Xml(Box<dyn Read + 'a>),
    Read(Input),
}

impl<'a> Begun<'a> {
    fn file(path: &Path, options: &Options) -> Result<Self> {
        options.check()?;
        let begin = || {
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() {
                if is_gtree(&unpack::peek(&file, 8)?.0) {
                    let store = store::read(Backing::file(file, path, options)?, options)?;
                    return Input::of_gtree(store, Some(path), options).map(Self::Read);
                }
                file.rewind()?;
            }
            Self::new(Opened::file(file, path, options)?, path, options)
        };
        begin().map_err(|error| error.in_file(Some(path)))
    }

    fn stream(reader: impl Read + 'a, name: &Path, options: &Options) -> Result<Self> {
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
                Input::of_gtree(store, Some(name), options)?
            }
            _ if options.member.is_some() => return Err(no_members()),
            Kind::GraphGrammar => Input::Graph(GraphGrammar::read(opened, name)?),
            Kind::TreeGrammar => Input::Tree(Packed::from_grammar(
                &lines::decode(&opened.into_bytes()?)?,
                Some(name),
                options,
            )?),
            Kind::Xml => return Ok(Self::Xml(opened.reader)),
        }))
    }

    fn finish(self, name: &Path, options: &Options) -> Result<Input> {
        match self {
            Self::Read(input) => Ok(input),
            Self::Xml(mut xml) => Packed::from_xml(&mut xml, Some(name), options)
                .map(Input::Tree)
                .map_err(|error| error.in_file(Some(name))),
        }
    }

    fn compress(self, name: &Path, out: &mut dyn Write, options: &Options) -> Result<Compressed> {
        let mut out = Watched { out, has_failed: false };
        let mut packer = Packer::to_stream(&mut out, options);
        let compress = || match self {
            Self::Xml(mut xml) => {
                let warnings = packer.add_xml(&mut xml)?.warnings.clone();
                Ok(Compressed { bytes: packer.finish_stream()?, origin: Origin::Xml, warnings })
            }
            Self::Read(Input::Archive(archive)) => Ok(Compressed {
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

impl Input {
    /// Reads a file. For a `.gtree` the time is linear in its grammar, and otherwise in the input.
    pub fn open(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        let (path, options) = (path.as_ref(), options.borrow());
        Begun::file(path, options)?.finish(path, options)
    }

    /// Reads a stream to its end. `name` is used in messages, and for its ending.
    pub fn from_reader(
        reader: impl Read,
        name: impl AsRef<Path>,
        options: impl Borrow<Options>,
    ) -> Result<Self> {
        let (name, options) = (name.as_ref(), options.borrow());
        Begun::stream(reader, name, options)?.finish(name, options)
    }

    /// Compresses a file into a `.gtree`, in near-linear time. A `.gtree` is compressed anew.
    ///
    /// Blocks are written as they are made, so memory follows the grammar and not the input. After
    /// an error, `out` may have had the beginning of a file.
    pub fn compress(
        path: impl AsRef<Path>,
        mut out: impl Write,
        options: impl Borrow<Options>,
    ) -> Result<Compressed> {
        let (path, options) = (path.as_ref(), options.borrow());
        Begun::file(path, options)?.compress(path, &mut out, options)
    }

    /// Like [`Input::compress`], from a stream. `name` is used in messages, and for its ending.
    pub fn compress_reader(
        reader: impl Read,
        name: impl AsRef<Path>,
        mut out: impl Write,
        options: impl Borrow<Options>,
    ) -> Result<Compressed> {
        let (name, options) = (name.as_ref(), options.borrow());
        Begun::stream(reader, name, options)?.compress(name, &mut out, options)
    }

    pub(in crate::document) fn of_gtree(
        store: Store,
        path: Option<&Path>,
        options: &Options,
    ) -> Result<Self> {
        match (&options.member, store.archive.is_some()) {
            (Some(member), true) => {
                Archive::new(store, path, options).member(member)?.open().map(Self::Tree)
            }
            (None, true) => Ok(Self::Archive(Archive::new(store, path, options))),
            (Some(_), false) => Err(no_members()),
            (None, false) => Packed::new(store, Origin::Gtree, path, options).map(Self::Tree),
        }
    }

    /// The archive, or an error for anything else. O(1).
    pub fn into_archive(self) -> Result<Archive> {
        let path = match self {
            Self::Archive(archive) => return Ok(archive),
            Self::Tree(packed) => packed.tree.path.clone(),
            Self::Graph(grammar) => grammar.path().map(Path::to_owned),
        };
        Err(Error::usage("this is one document, where an archive is needed")
            .in_file(path.as_deref()))
    }

    /// The tree, or an error for a graph grammar or an archive. O(1).
    pub fn into_tree(self) -> Result<Packed> {
        match self {
            Self::Tree(packed) => Ok(packed),
            Self::Archive(archive) => Err(archive.ask_for_a_member(None)),
            Self::Graph(grammar) => {
                Err(Error::usage("this is a graph grammar, where a tree is needed")
                    .in_file(grammar.path()))
            }
        }
    }
}
