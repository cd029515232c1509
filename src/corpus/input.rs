//! One input of any kind.

use crate::document::{Loaded, Source};
use crate::{Archive, Compressed, Document, Error, GraphGrammar, Options, Packed, Remote, Result};
use std::borrow::Borrow;
use std::io::{Read, Write};
use std::path::Path;

/// Any input, read but not yet indexed.
///
/// A `.gtree` is recognised by its content, and so are gzip, xz, bzip2 and zstd around anything. A
/// tar, a ZIP or a 7z file stands for its only document, or for [`Options::member`]. A grammar is
/// recognised by the ending `.g` or `.hr`, or else by its first rule. The rest is XML.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// XML, a `.gtree` file or a `.g` tree grammar. [`Input::into_document`] makes it a [`Document`].
    Tree(Packed),
    /// An `.hr` graph grammar.
    Graph(GraphGrammar),
    /// A `.gtree` file of many documents. With [`Options::member`] it is a tree instead.
    Archive(Archive),
}

impl Input {
    /// Reads a file. A `.gtree` costs as in [`Document::open`], and anything else is linear in the input.
    pub fn open(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        Source::File(path.as_ref()).load(options.borrow()).map(Self::new)
    }

    /// Reads what lies elsewhere. It costs as [`Document::from_remote`] does.
    pub fn from_remote(remote: &Remote, options: impl Borrow<Options>) -> Result<Self> {
        Source::Remote(remote).load(options.borrow()).map(Self::new)
    }

    /// Reads a stream to its end. `name` is used in messages, and for its ending.
    pub fn from_reader(
        mut reader: impl Read,
        name: impl AsRef<Path>,
        options: impl Borrow<Options>,
    ) -> Result<Self> {
        Source::Stream(&mut reader, name.as_ref()).load(options.borrow()).map(Self::new)
    }

    /// Compresses a file into a `.gtree`, in near-linear time. A `.gtree` is compressed anew and keeps its indexes.
    /// If the options ask for nothing but [indexes](Options::index), its blocks are copied.
    ///
    /// Blocks are written as they are made, so memory follows a segment and not the input. After
    /// an error, `out` may have had the beginning of a file.
    pub fn compress(
        path: impl AsRef<Path>,
        mut out: impl Write,
        options: impl Borrow<Options>,
    ) -> Result<Compressed> {
        Source::File(path.as_ref()).compress(&mut out, options.borrow())
    }

    /// Like [`Input::compress`], from a stream. `name` is used in messages, and for its ending.
    pub fn compress_reader(
        mut reader: impl Read,
        name: impl AsRef<Path>,
        mut out: impl Write,
        options: impl Borrow<Options>,
    ) -> Result<Compressed> {
        Source::Stream(&mut reader, name.as_ref()).compress(&mut out, options.borrow())
    }

    pub(super) fn new(loaded: Loaded) -> Self {
        match loaded {
            Loaded::Tree(packed) => Self::Tree(packed),
            Loaded::Graph(grammar) => Self::Graph(grammar),
            Loaded::Archive(members) => Self::Archive(Archive { members }),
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

    /// The document, or an error for a graph grammar or an archive. O(1).
    pub fn into_document(self) -> Result<Document> {
        self.into_tree().map(Document::from)
    }

    /// [`Input::into_document`] without its cursors.
    #[doc(hidden)]
    pub fn into_tree(self) -> Result<Packed> {
        match self {
            Self::Tree(packed) => Ok(packed),
            Self::Archive(archive) => Loaded::Archive(archive.members).into_tree(),
            Self::Graph(grammar) => Loaded::Graph(grammar).into_tree(),
        }
    }
}

impl Archive {
    /// Opens an archive and refuses anything else. It compares the checksums of its structure, unless
    /// it is opened [lazily](Options::lazy). A volume is decoded when one of its members is wanted.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, Options::new())
    }

    /// Like [`Archive::open`], with options that apply to each member that is opened.
    pub fn open_with(path: impl AsRef<Path>, options: impl Borrow<Options>) -> Result<Self> {
        Input::open(path, options.borrow().clone().gtree_only(true))?.into_archive()
    }
}
