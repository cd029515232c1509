//! A document's engine: for each segment a step table and what the engine adds to it.
//!
//! A node of the trunk has a vertex in every segment whose tree has it, and each of its edges lies in one
//! of those. In the others, the table's entry for that edge says *elsewhere*. A cursor that meets such an
//! entry goes to the same node's vertex in the right segment, and takes the step there.

use super::cursor;
use super::tree::Tree;
use crate::engine::{Direction, Engine, Internal, StepTable};
use crate::hr::VertexId;
use crate::support::cache::{Shelf, Shelved, lock};
use crate::support::id::HashMap;
use crate::support::scheduler;
use crate::tree::{
    Encoding, Grammar, LabelId, Placement, SegmentId, Step, Trunk, TrunkId, WorkingGrammar,
};
use crate::{Error, ErrorKind, Remedy, Result};
use std::sync::{Arc, Mutex, OnceLock};

/// An index that is surely smaller than this can wait until a cursor is wanted. It is far below
/// what the tables can address, so building it then cannot fail.
const DEFERRED_BYTES: u64 = 1 << 30;

/// A cursor that walks on has at most so many indexes built at once.
const MOST_BUILT_AT_ONCE: usize = 4;

/// The index of one segment.
pub(in crate::document) struct Index<E> {
    pub segment: SegmentId,
    pub placement: Placement,
    pub working: WorkingGrammar,
    pub engine: Arc<E>,
    trunk_nodes: HashMap<Internal, TrunkId>,
    trunk_vertices: HashMap<TrunkId, Internal>,
}

/// The segment that has a trunk node's edge in this direction, or `None` if the node has no such edge.
pub(super) fn segment_of_edge(
    trunk: &Trunk,
    node: TrunkId,
    direction: Direction,
) -> Option<SegmentId> {
    let node = trunk.node(node);
    let terminal = node.raw.terminal;
    match direction {
        Step::FIRST_CHILD => terminal.has_child().then_some(node.home),
        Step::LAST_CHILD => terminal.has_child().then_some(node.end),
        Step::NEXT_SIBLING => terminal.has_next().then_some(node.end),
        Step::PREVIOUS_SIBLING => node.has_previous.then_some(node.arrival),
        _ => unreachable!("every segment has the parents of its nodes"),
    }
}

/// The edges of these vertices in these directions lie `elsewhere`.
fn new_engine<E: Engine>(
    tree: &Tree,
    encoding: &Encoding,
    elsewhere: &[(Internal, Direction)],
    limit: u64,
) -> Result<Arc<E>> {
    let routes = encoding.routes(|label: LabelId| cursor::mark(label, tree.labels().kind(label)));
    let (table, _) = StepTable::build(&encoding.grammar, &routes, elsewhere, limit)?;
    E::new(&encoding.grammar, table, limit).map(Arc::new)
}

impl<E: Engine> Index<E> {
    fn may_wait(tree: &Tree, grammar: &Grammar) -> bool {
        let limit = tree.max_index_bytes.min(DEFERRED_BYTES);
        !tree.is_ranked() && WorkingGrammar::index_bound(grammar) <= limit
    }

    /// If flattening takes it past the limit, it is built on the grammar as that is stored.
    fn new(tree: &Tree, segment: SegmentId, flatten: bool) -> Result<Self> {
        let grammar = tree.order().grammar(segment);
        let limit = tree.max_index_bytes;
        match flatten.then(|| Self::build(tree, segment, &grammar, true, limit)) {
            Some(Err(error)) if error.kind() != ErrorKind::Limit => Err(error),
            Some(Ok(index)) => Ok(index),
            _ => {
                let limit = if Self::may_wait(tree, &grammar) { u64::MAX } else { limit };
                Self::build(tree, segment, &grammar, false, limit)
            }
        }
    }

    fn build(
        tree: &Tree,
        segment: SegmentId,
        grammar: &Grammar,
        flatten: bool,
        limit: u64,
    ) -> Result<Self> {
        let labels = tree.labels();
        let trunk = tree.order().trunk();
        let placement = trunk.placement(segment);
        let nodes = trunk.nodes_in(segment);
        // The stand-ins for ancestors come first, and a node's depth is its place among those.
        let local = |(place, &node): (usize, &TrunkId)| match trunk.node(node).home < segment {
            true => place as u64,
            false => placement.local(trunk.node(node).raw.index),
        };
        let locals = nodes.iter().enumerate().map(local);
        let (working, encoding, vertices) =
            WorkingGrammar::new(grammar, labels.len(), flatten, locals)?;
        let trunk_vertices: HashMap<TrunkId, Internal> =
            nodes.iter().copied().zip(vertices).collect();
        let mut elsewhere = Vec::new();
        let directions =
            [Step::FIRST_CHILD, Step::LAST_CHILD, Step::NEXT_SIBLING, Step::PREVIOUS_SIBLING];
        for (&node, &vertex) in &trunk_vertices {
            for direction in directions {
                if segment_of_edge(trunk, node, direction).is_some_and(|other| other != segment) {
                    elsewhere.push((vertex, direction));
                }
            }
        }

        Ok(Self {
            segment,
            placement,
            working,
            engine: new_engine(tree, &encoding, &elsewhere, limit)?,
            trunk_nodes: trunk_vertices.iter().map(|(&node, &vertex)| (vertex, node)).collect(),
            trunk_vertices,
        })
    }

    /// The node of a vertex that has an edge elsewhere.
    pub fn trunk_node(&self, vertex: Internal) -> TrunkId {
        self.trunk_nodes[&vertex]
    }

    pub fn vertex_of(&self, node: TrunkId) -> Internal {
        self.trunk_vertices[&node]
    }

    pub fn heap_bytes(&self) -> usize {
        let trunk = self.trunk_nodes.capacity() + self.trunk_vertices.capacity();
        self.engine.heap_bytes()
            + self.working.heap_bytes()
            + trunk * size_of::<(TrunkId, Internal)>()
    }
}

/// The indexes of all segments, each built when a cursor first enters it and then held within a budget.
pub(in crate::document) struct Indexes<E> {
    shelf: Shelf<Index<E>>,
    flatten: bool,
    /// Why some would pass the limit, which may take long to find out.
    refusals: Mutex<HashMap<SegmentId, Error>>,
    of_labels: OnceLock<Arc<E>>,
}

impl<E> Indexes<E> {
    pub fn new(tree: &Tree, flatten: bool) -> Self {
        let shelf = Shelf::new(tree.order().trunk().ids().len(), tree.index_room);
        Self { shelf, flatten, refusals: Mutex::default(), of_labels: OnceLock::new() }
    }
}

impl<E: Engine> Indexes<E> {
    #[inline]
    pub fn get(&self, tree: &Tree, segment: SegmentId) -> Result<Shelved<'_, Index<E>>> {
        self.shelf.try_get(segment.index(), || {
            if let Some(refusal) = lock(&self.refusals).get(&segment) {
                return Err(refusal.again());
            }
            let index = Index::new(tree, segment, self.flatten).map_err(|error| {
                lock(&self.refusals).entry(segment).or_insert(tree.blame(error)).again()
            })?;
            let bytes = index.heap_bytes();
            Ok((index, bytes))
        })
    }

    /// The same for a cursor that has come through `previous` and will most likely go on. If the index has to be
    /// built, the other cores build the next ones meanwhile, as far as those are likely to fit the cache.
    pub fn get_onward(
        &self,
        tree: &Tree,
        segment: SegmentId,
        previous: &Index<E>,
    ) -> Result<Shelved<'_, Index<E>>> {
        if self.shelf.has(segment.index()) {
            return self.get(tree, segment);
        }
        let fitting = tree.index_room / (2 * previous.heap_bytes());
        let count = tree.threads.min(fitting).min(MOST_BUILT_AT_ONCE);
        let onward = tree.order().trunk().ids().skip(segment.index()).take(count);
        // Whatever fails here is tried again when the cursor gets that far.
        let _ = scheduler::run_all(count, onward, |later| {
            let _grammar = tree.order().try_grammar(later)?;
            self.get(tree, later).map(drop)
        });
        self.get(tree, segment)
    }

    /// The engine for a cursor without an index. It has a vertex for each label, whose edges all lie
    /// elsewhere. So such a cursor needs no test of its own in every step.
    pub fn of_labels(&self, tree: &Tree) -> &Arc<E> {
        self.of_labels.get_or_init(|| {
            let vertices = tree.labels().ids().map(|label| Internal::of(VertexId(label.0)));
            let edges: Vec<_> =
                vertices.flat_map(|vertex| Step::ALL.map(|step| (vertex, step))).collect();
            let engine =
                new_engine(tree, &Encoding::of_labels(tree.labels().len()), &edges, u64::MAX);
            engine.expect("all labels take less than any table may")
        })
    }

    /// Fails if the index of some segment would pass the limit. It builds only those for which nothing else can tell.
    pub fn check_limit(&self, tree: &Tree) -> Result<()> {
        for segment in tree.order().trunk().ids() {
            if !Index::<E>::may_wait(tree, &tree.order().grammar(segment)) {
                self.get(tree, segment)?;
            }
        }
        tree.check()
    }

    /// Builds all and holds them for good, unless together they would pass the limit.
    pub fn keep_all(&self, tree: &Tree) -> Result<()> {
        let mut all = Vec::new();
        let mut bytes = 0;
        for segment in tree.order().trunk().ids() {
            let index = self.get(tree, segment)?.into_owned();
            tree.check()?;
            bytes += index.engine.heap_bytes() as u64;
            let limit = tree.max_index_bytes;
            if bytes > limit && !all.is_empty() {
                let cause = format!(
                    "the index of all segments would pass the memory limit of {limit} bytes"
                );
                return Err(tree.blame(Error::limit(cause).with_remedy(Remedy::MaxIndexBytes)));
            }
            all.push(index);
        }
        all.into_iter().enumerate().for_each(|(place, index)| _ = self.shelf.keep(place, index));
        Ok(())
    }
}
