//! A document without its navigation index.

use super::Origin;
use crate::store::{self, Store};
use crate::support::atomic;
use crate::support::debug::summary;
use crate::support::id::HashMap;
use crate::tree::{Collector, Event, Form, LabelId, Order, WorkingGrammar};
use crate::xml::{Labels, Role};
use crate::{Error, Input, Options, Result};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// A compressed tree without the index for stepping: enough to save, restore, verify and count.
///
/// [`Input`] reads one from any kind of file, and [`Document::new`](crate::Document::new) indexes it.
/// Cloning is O(1).
///
/// ```
/// use gramtree::{Input, Options, Packed};
///
/// let xml = b"<a  b='1'>&#65;</a >";
/// let mut file = Vec::new();
/// Input::from_reader(&xml[..], "a.xml", Options::new())?.into_tree()?.write_gtree(&mut file)?;
///
/// let mut restored = Vec::new();
/// Packed::from_reader(&file[..], "a.xml.gtree")?.write_xml(&mut restored)?;
/// assert_eq!(restored, xml);
/// # Ok::<(), gramtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Packed {
    shared: Arc<Shared>,
    flatten: bool,
    outline: Arc<OnceLock<WorkingGrammar>>,
}

struct Shared {
    store: Store,
    order: OnceLock<Order>,
    warnings: Vec<String>,
    origin: Origin,
    path: Option<PathBuf>,
    max_index_bytes: u64,
}

impl Packed {
    /// Opens a `.gtree` file and refuses anything else. Linear in its grammar; the file stays open.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Input::open(path, Options::new().gtree_only(true))?.into_tree()
    }

    /// Reads a whole `.gtree` into memory and refuses anything else. `name` is used in messages.
    pub fn from_reader(reader: impl Read, name: impl AsRef<Path>) -> Result<Self> {
        Input::from_reader(reader, name, Options::new().gtree_only(true))?.into_tree()
    }

    pub(crate) fn new(
        store: Store,
        warnings: Vec<String>,
        origin: Origin,
        path: Option<&Path>,
        options: &Options,
    ) -> Self {
        let shared = Shared {
            store,
            order: OnceLock::new(),
            warnings,
            origin,
            path: path.map(Path::to_owned),
            max_index_bytes: options.max_index_bytes,
        };
        Self { shared: Arc::new(shared), flatten: options.flatten, outline: Arc::default() }
    }

    /// Takes a tree that has a grammar already, and finds a new one if the options ask for it.
    pub(crate) fn reshaped(
        mut store: Store,
        origin: Origin,
        path: Option<&Path>,
        options: &Options,
    ) -> Result<Self> {
        let labels = &store.labels;
        let is_dropped =
            |label: LabelId| options.elements_only && labels.get(label).role != Role::Element;
        let drops_something = options.elements_only
            && (store.values.is_some() || labels.ids().skip(1).any(is_dropped));
        if drops_something || options.max_rank.is_some() {
            if matches!(store.grammar.form(), Form::Ranked(_)) {
                return Err(Error::usage("a ranked tree cannot be compressed anew"));
            }
            if store.grammar.nodes() > Collector::MAX_NODES {
                return Err(Collector::too_many());
            }
            // Without attributes, labels of one name and scope are the same.
            let mut firsts = HashMap::default();
            let mut first_alike = |id: LabelId| {
                *firsts
                    .entry((labels.get(id).role, labels.get(id).name, labels.get(id).scope))
                    .or_insert(id)
            };
            let kept: Vec<Option<LabelId>> = (labels.ids())
                .map(|id| {
                    (id.index() > 0 && !is_dropped(id))
                        .then(|| if options.elements_only { first_alike(id) } else { id })
                })
                .collect();
            let mut tree = Collector::new();
            WorkingGrammar::new(&store.grammar, labels.len(), true)?.scan(0).walk_subtree(
                |event| match event {
                    Event::Enter(node) => {
                        kept[node.label().index()].map_or(Ok(()), |label| tree.open(label))
                    }
                    Event::Leave(node) => {
                        if kept[node.label().index()].is_some() {
                            tree.close();
                        }
                        Ok(())
                    }
                },
            )?;
            if tree.nodes().len() == 1 {
                return Err(Error::usage("the tree has no elements"));
            }
            store.grammar = tree.compress(labels.len(), options.rank_bound())?;
            store.values = store.values.filter(|_| !options.elements_only);
        }
        Ok(Self::new(store, Vec::new(), origin, path, options))
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        &self.shared.store
    }

    #[inline]
    pub(crate) fn labels(&self) -> &Labels {
        &self.shared.store.labels
    }

    pub(crate) fn order(&self) -> &Order {
        self.shared.order.get_or_init(|| Order::new(&self.store().grammar))
    }

    pub(crate) fn max_index_bytes(&self) -> u64 {
        self.shared.max_index_bytes
    }

    /// Makes the working grammar, which saving and counting do without.
    #[inline]
    pub(crate) fn outline(&self) -> Result<&WorkingGrammar> {
        if let Some(outline) = self.outline.get() {
            return Ok(outline);
        }
        let outline =
            WorkingGrammar::new(&self.store().grammar, self.labels().len(), self.flatten)?;
        Ok(self.outline.get_or_init(|| outline))
    }

    /// The working grammar of a tree that a [`Document`](crate::Document) holds.
    #[inline]
    pub(crate) fn indexed_outline(&self) -> &WorkingGrammar {
        self.outline.get().expect("building the index made the outline")
    }

    /// Names this document's file in an error that is its fault.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match error.kind() {
            crate::ErrorKind::Io => error,
            _ => error.in_file(self.shared.path.as_deref()),
        }
    }

    /// The same tree, to be indexed with or without flattening. O(1).
    ///
    /// See [`Options::flatten`].
    #[must_use]
    pub fn with_flatten(&self, flatten: bool) -> Self {
        Self { shared: self.shared.clone(), flatten, outline: Arc::default() }
    }

    /// How many nodes there are, the document node included. O(1).
    pub fn node_count(&self) -> u64 {
        self.store().grammar.nodes()
    }

    /// False for an elements-only document and for one from a grammar. O(1).
    pub fn has_values(&self) -> bool {
        self.store().values.is_some()
    }

    /// What kind of input it was read from. O(1).
    pub fn origin(&self) -> Origin {
        self.shared.origin
    }

    /// What the user should be told about how the XML was read. O(1).
    pub fn warnings(&self) -> &[String] {
        &self.shared.warnings
    }

    /// Streams the `.gtree` file and gives its length, in time linear in that.
    pub fn write_gtree(&self, mut out: impl Write) -> Result<u64> {
        let len = store::write(self.store(), &mut out).map_err(|error| self.blame(error))?;
        out.flush()?;
        Ok(len)
    }

    /// Writes a `.gtree` file, in time linear in its length.
    ///
    /// It goes to a temporary file that is synced and then renamed, replacing what is at `path`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        atomic::Output { replace: true, ..Default::default() }
            .write(path, |out| self.write_gtree(out).map(drop))
            .map_err(|error| error.in_file(Some(path)))
    }
}

summary!(Packed: node_count, has_values);
