//! The flags that say how input is read, which all commands share.

use crate::corpora::{print_notice, print_warnings, warn};
use crate::failure::{Failure, Result};
use crate::progress::{self, Progress};
use crate::urls;
use clap::Args;
use gramtree::atomic::is_dash;
use gramtree::{Document, Input, Notice, Options, Origin, Packed};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct Reading {
    /// Keep the element tree alone
    #[arg(long)]
    elements_only: bool,
    /// The most parameters of a rule, 0 to 32 [default: 4]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(..=32))]
    max_rank: Option<u32>,
    /// Read exports that are not quite XML, with a warning for each kind of flaw
    #[arg(long)]
    recover: bool,
    /// Read XML in this encoding, whatever it declares
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Read this file as the external DTD subset
    #[arg(long, value_name = "FILE", value_parser = crate::urls::local_path())]
    dtd: Option<PathBuf>,
    /// Read this member of an archive, a tar, a ZIP or a 7z file
    #[arg(long, value_name = "PATH")]
    member: Option<PathBuf>,
    /// Read a .g grammar as a ranked tree: arguments are children
    #[arg(long)]
    ranked: bool,
    /// Refuse a grammar if the index of one of its segments would take more [default: 1073741824]
    #[arg(long, value_name = "BYTES")]
    max_index_bytes: Option<u64>,
    /// The options are made once, so that all files share a DTD that comes from a pipe.
    #[arg(skip)]
    options: OnceLock<Options>,
}

impl Reading {
    /// Options for a document that will not be saved, so its values get the fastest level.
    pub fn options(&self) -> Options {
        self.options_for_saving().level(1)
    }

    /// Options for a document that gets no cursor either, so it needs no small grammar.
    pub fn transient_options(&self) -> Options {
        self.options().transient(true)
    }

    pub fn options_for_saving(&self) -> Options {
        let make = || {
            let options = self.index_options().lazy(true).progress(progress::counter());
            let options =
                options.elements_only(self.elements_only).ranked(self.ranked).recover(self.recover);
            let options = self.max_rank.into_iter().fold(options, Options::max_rank);
            let options = self.encoding.iter().fold(options, Options::encoding);
            let options = self.member.iter().fold(options, Options::member);
            self.dtd.iter().fold(options, Options::dtd)
        };
        self.options.get_or_init(make).clone()
    }

    /// Options that only bound the index, for a tree that has been read already.
    pub fn index_options(&self) -> Options {
        self.max_index_bytes.into_iter().fold(Options::new(), Options::max_index_bytes)
    }

    /// Reads any input with a progress bar, and prints its warnings.
    pub fn input(&self, path: &Path) -> Result<Input> {
        let _progress = Progress::of_file(path);
        self.input_with(path, &self.options())
    }

    pub fn input_with(&self, path: &Path, options: &Options) -> Result<Input> {
        let input = match urls::remote(path)? {
            Some(remote) => {
                let input = Input::from_remote(&remote, options);
                remote.take_warning().iter().for_each(|warning| warn(path, warning));
                input?
            }
            None if is_dash(path) => {
                Input::from_reader(std::io::stdin().lock(), "<stdin>", options)?
            }
            None => Input::open(path, options)?,
        };
        let origin = match &input {
            Input::Tree(packed) => Some(packed.origin()),
            Input::Archive(_) => Some(Origin::Gtree),
            _ => None,
        };
        self.narrow_flags().warn_of_idle(path, origin);
        if let Input::Tree(packed) = &input {
            print_warnings(path, packed.origin(), packed.warnings());
        }
        Ok(input)
    }

    fn narrow_flags(&self) -> NarrowFlags {
        let flags = [
            (self.encoding.is_some(), "--encoding", Scope::Xml),
            (self.dtd.is_some(), "--dtd", Scope::Xml),
            (self.ranked, "--ranked", Scope::Grammar),
            (self.elements_only, "--elements-only", Scope::Tree),
            (self.max_rank.is_some(), "--max-rank", Scope::Tree),
        ];
        let given = flags.into_iter().filter(|&(is_given, ..)| is_given);
        NarrowFlags(given.map(|(_, flag, scope)| (flag, scope)).collect())
    }

    /// Prints what a pass over a corpus has to say.
    pub fn observer(&self) -> impl Fn(Notice) + Send + Sync + 'static {
        let flags = Mutex::new(self.narrow_flags());
        move |notice| {
            if let Notice::Read { name, origin, .. } = notice {
                let mut flags = flags.lock().unwrap_or_else(PoisonError::into_inner);
                flags.warn_of_idle(name, Some(origin));
            }
            print_notice(notice);
        }
    }

    /// A tree for reading nodes, with a progress bar.
    pub fn transient_tree(&self, path: &Path) -> Result<Document> {
        let _progress = Progress::of_file(path);
        Ok(self.input_with(path, &self.transient_options())?.into_document()?)
    }
}

/// The inputs that a flag applies to.
#[derive(Clone, Copy)]
enum Scope {
    Xml,
    Grammar,
    Tree,
}

/// The given flags that apply only to some inputs, until the user has been warned of each.
struct NarrowFlags(Vec<(&'static str, Scope)>);

impl NarrowFlags {
    /// Warns of each flag that has no effect on this input. A graph has no origin.
    fn warn_of_idle(&mut self, path: &Path, origin: Option<Origin>) {
        self.0.retain(|&(flag, scope)| {
            let (applies, kind) = match scope {
                Scope::Xml => (origin == Some(Origin::Xml), "XML"),
                Scope::Grammar => (origin == Some(Origin::Grammar), "a .g grammar"),
                Scope::Tree => (origin.is_some(), "a tree"),
            };
            if !applies {
                let warning =
                    format!("{flag} has no effect on such a file: it applies only to {kind}");
                warn(path, &warning);
            }
            applies
        });
    }
}

/// Options for the commands that read only `.gtree` files, and all of each document.
pub fn gtree_options() -> Options {
    Options::new().gtree_only(true).lazy(true).transient(true).progress(progress::counter())
}

/// For the commands that read only `.gtree` files, so that a script can give the flag to all.
#[derive(Args)]
pub struct Recovered {
    /// Changes nothing: a .gtree of a recovered file opens without it
    #[arg(long)]
    recover: bool,
}

/// A grammar can derive more than any disk holds.
#[derive(Args)]
pub struct SizeLimit {
    /// Refuse to visit or print more nodes or edges of a grammar than this
    #[arg(long, value_name = "N", default_value_t = 100_000_000)]
    pub max_size: u64,
}

impl SizeLimit {
    pub fn check(&self, path: &Path, size: u64, unit: &str) -> Result {
        if size <= self.max_size {
            return Ok(());
        }
        let limit = self.max_size;
        let cause = format!("it expands to {size} {unit}, past the limit of {limit}");
        Err(Failure::new(path, format!("{cause} (--max-size raises it)")))
    }

    /// A tree with values was real XML once, so it has no limit.
    pub fn check_tree(&self, path: &Path, tree: &Packed, nodes: u64) -> Result {
        if tree.has_values() { Ok(()) } else { self.check(path, nodes, "nodes") }
    }
}
