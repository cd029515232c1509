//! Reading any kind of input.

pub(crate) mod choice;
mod members;
mod origin;
mod regrow;
pub(super) mod reshape;

pub(crate) use members::Members;
pub use origin::Origin;

use super::indexing::Wanted;
use crate::input::{Counted, Kind, Opened, Unpacked, is_gtree, unpack};
use crate::store::{self, Backing, Packer, Stored};
use crate::support::lines;
use crate::{Error, ErrorKind, GraphGrammar, Options, Packed, Remote, Result};
use choice::choose;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;

/// Any input, read but not yet indexed.
pub(crate) enum Loaded {
    Tree(Packed),
    Graph(GraphGrammar),
    Archive(Box<Members>),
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
    #[doc(hidden)]
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// What the user should be told about how the XML was read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// An input whose kind is known. XML has not been read yet, so that it can stream, and a `.gtree` so that it can be copied.
enum Begun<'a> {
    Xml(Box<dyn Read + 'a>),
    Gtree(Arc<Backing>),
    Grammar(Loaded),
}

/// Where an input comes from, and what messages call it.
pub(crate) enum Source<'a> {
    File(&'a Path),
    Remote(&'a Remote),
    Stream(&'a mut dyn Read, &'a Path),
}

impl Source<'_> {
    /// Hands the input to `finish`, since a container's member lives only while it is visited.
    fn begin<T>(
        self,
        options: &Options,
        finish: impl FnOnce(Begun, &Path, &Options) -> Result<T>,
    ) -> Result<T> {
        options.check()?;
        let (name, input) = match self {
            Self::Stream(reader, name) => {
                (name, Unpacked::stream(Counted::new(reader, &options.progress), name, options))
            }
            Self::File(path) => {
                let blame = |error: Error| error.in_file(Some(path));
                let (file, is_gtree) = open_and_recognise(path).map_err(blame)?;
                if is_gtree {
                    let backing = Backing::file(file, path, options).map_err(blame)?;
                    return finish(Begun::Gtree(backing.into()), path, options);
                }
                (path, Unpacked::file(file, path, options))
            }
            Self::Remote(remote) => {
                let name = remote.name();
                let blame = |error: io::Error| Error::from(error).in_file(Some(name));
                if let Some(len) = remote.gtree_len().map_err(blame)? {
                    let backing = Backing::remote(remote, len, options);
                    return finish(Begun::Gtree(backing.into()), name, &options.clone().lazy(true));
                }
                let stream = Counted::new(remote.stream().map_err(blame)?, &options.progress);
                (name, Unpacked::stream(stream, name, options))
            }
        };
        // An error of `finish` may be one of the output, so `finish` names the file itself.
        let mut is_named = false;
        let take = |opened: Opened, options: &Options| {
            finish(Begun::new(opened, name, options)?, name, options)
                .inspect_err(|_| is_named = true)
        };
        let outcome = input.and_then(|input| choose(input, name, options, take));
        outcome.map_err(|error| error.in_file(Some(name).filter(|_| !is_named)))
    }

    pub fn load(self, options: &Options) -> Result<Loaded> {
        self.begin(options, |begun, name, options| begun.finish(name, options))
    }

    pub fn compress(self, out: &mut dyn Write, options: &Options) -> Result<Compressed> {
        self.begin(options, |begun, name, options| begun.compress(name, out, options))
    }
}

impl Packed {
    /// Opens a `.gtree` file and refuses anything else. It costs as [`Document::open`](crate::Document::open) does.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Source::File(path.as_ref()).load(&Options::new().gtree_only(true))?.into_tree()
    }

    /// Reads a whole `.gtree` into memory and refuses anything else. `name` is used in messages.
    pub fn from_reader(mut reader: impl Read, name: impl AsRef<Path>) -> Result<Self> {
        let options = Options::new().gtree_only(true);
        Source::Stream(&mut reader, name.as_ref()).load(&options)?.into_tree()
    }

    /// Like [`Packed::open`], for a `.gtree` that is in memory. Borrowed bytes are copied.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self> {
        let options = Options::new();
        let stored = store::read(&Backing::Bytes(bytes.into()).into(), &options)?;
        Loaded::of_gtree(stored, None, &options)?.into_tree()
    }
}

/// The file at its start, and whether it is a `.gtree` that can be read in place.
fn open_and_recognise(path: &Path) -> Result<(File, bool)> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        return Ok((file, false));
    }
    let head = unpack::peek(&file, 8)?.0;
    file.rewind()?;
    Ok((file, is_gtree(&head)))
}

impl<'a> Begun<'a> {
    fn new(opened: Opened<'a>, name: &Path, options: &Options) -> Result<Self> {
        if options.gtree_only && opened.kind != Kind::Gtree {
            let cause = match opened.is_empty {
                true => "it is empty",
                false => "it does not begin with the magic number",
            };
            return Err(Error::new(ErrorKind::Format, format!("not a .gtree file: {cause}")));
        }
        Ok(match opened.kind {
            Kind::Gtree => Self::Gtree(Backing::Bytes(opened.into_bytes()?).into()),
            _ if options.member.is_some() => return Err(no_members()),
            Kind::GraphGrammar => Self::Grammar(Loaded::Graph(GraphGrammar::read(opened, name)?)),
            Kind::TreeGrammar => {
                let text = lines::decode(&opened.into_bytes()?)?;
                Self::Grammar(Loaded::Tree(Packed::from_grammar(&text, Some(name), options)?))
            }
            Kind::Xml => Self::Xml(opened.reader),
        })
    }

    fn finish(self, name: &Path, options: &Options) -> Result<Loaded> {
        let loaded = match self {
            Self::Grammar(input) => Ok(input),
            Self::Gtree(file) => store::read(&file, options)
                .and_then(|stored| Loaded::of_gtree(stored, Some(name), options)),
            Self::Xml(mut xml) => Packed::from_xml(&mut xml, Some(name), options).map(Loaded::Tree),
        };
        loaded.map_err(|error| error.in_file(Some(name)))
    }

    fn compress(self, name: &Path, out: &mut dyn Write, options: &Options) -> Result<Compressed> {
        let mut out = Watched { out, has_failed: false };
        let done = self.compress_unblamed(name, &mut out, options);
        done.map_err(|error| error.in_file(Some(name).filter(|_| !out.has_failed)))
    }

    fn compress_unblamed(
        self,
        name: &Path,
        out: &mut dyn Write,
        options: &Options,
    ) -> Result<Compressed> {
        let mut warnings = Vec::new();
        let copied = match self {
            Self::Xml(mut xml) => {
                let bytes = Wanted::new(options, Vec::new())?.write(out, options, |out| {
                    let mut packer = Packer::to_stream(out, options);
                    warnings.clone_from(&packer.add_xml(&mut xml)?.warnings);
                    packer.finish_stream()
                })?;
                return Ok(Compressed { bytes, origin: Origin::Xml, warnings });
            }
            Self::Gtree(ref file) if !options.indexes.is_empty() && options.keep_blocks() => {
                store::is_of_latest_version(file)?.then(|| file.clone())
            }
            _ => None,
        };
        let input = self.finish(name, options)?;
        let (origin, old_indexes) = match &input {
            Loaded::Tree(packed) => {
                warnings = packed.warnings().to_vec();
                (packed.origin(), packed.tree.value_indexes.paths())
            }
            Loaded::Archive(members) => (Origin::Gtree, members.value_indexes().paths()),
            Loaded::Graph(_) => (Origin::Grammar, Vec::new()),
        };
        let indexes = Wanted::new(options, old_indexes)?;
        let bytes = match copied {
            Some(file) => indexes.add_to(&file, out, options)?,
            None => indexes.write(out, options, |out| match input {
                Loaded::Archive(archive) => archive.repack(out, options),
                input => {
                    Packer::to_stream(out, options).finish_with(&input.into_tree()?.tree.store)
                }
            })?,
        };
        Ok(Compressed { bytes, origin, warnings })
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
    pub(super) fn of_gtree(stored: Stored, path: Option<&Path>, options: &Options) -> Result<Self> {
        let members = match stored {
            Stored::Document(_) if options.member.is_some() => return Err(no_members()),
            Stored::Document(store) => {
                return Packed::new(*store, Origin::Gtree, path, options).map(Self::Tree);
            }
            Stored::Archive(file, only_volume) => Members::new(file, only_volume, path, options),
        };
        match &options.member {
            Some(member) => members.open(members.find(member)?).map(Self::Tree),
            None => Ok(Self::Archive(members.into())),
        }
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
