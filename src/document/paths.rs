//! The distinct paths of a document's elements and attributes.

use super::{Packed, Tree};
use crate::store::Values;
use crate::support::id::{HashMap, id};
use crate::tree::LabelId;
use crate::xml::{FieldSource, FieldValue, Role, StringId};
use crate::{Error, NodeKind, Remedy, Result};

const MOST_PATHS: usize = 1 << 20;
const MOST_STEPS: u64 = 1 << 12;
const MOST_BYTES: usize = 256 << 20;

/// What [`Document::paths`](crate::Document::paths) is to find. Each setter is O(1).
#[derive(Clone, Debug, Default)]
pub struct PathOptions {
    depth: Option<u64>,
    sizes: bool,
    samples: bool,
}

impl PathOptions {
    /// All paths, with their counts alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only the paths of at most this many steps, of which an attribute is one.
    #[must_use]
    pub fn depth(self, depth: u64) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// Also [`PathSummary::bytes`]. A file of format 1 has no columns, and is upgraded in memory.
    #[must_use]
    pub fn sizes(self, sizes: bool) -> Self {
        Self { sizes, ..self }
    }

    /// Also [`PathSummary::sample`], which is a [read](crate::Node#costs) for each path.
    #[must_use]
    pub fn samples(self, samples: bool) -> Self {
        Self { samples, ..self }
    }
}

/// One path and what lies there. Its methods are O(1).
#[derive(Clone, Debug)]
pub struct PathSummary {
    path: String,
    count: u64,
    bytes: f64,
    sample: Option<String>,
}

impl PathSummary {
    /// Such as `/a/b` or `/a/b/@id`, with the names as written.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// How many elements or attributes have it.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// What the attribute's values, or the element's first texts, take in the file, if that was
    /// asked for. Paths that share a column share its bytes by their numbers of values.
    pub fn bytes(&self) -> f64 {
        self.bytes
    }

    /// The first value of the attribute, or the first text in such an element that is more than
    /// indentation, if that was asked for.
    pub fn sample(&self) -> Option<&str> {
        self.sample.as_deref()
    }

    /// Takes in the same path of a later document.
    pub(crate) fn add(&mut self, later: Self) {
        self.count = self.count.saturating_add(later.count);
        self.bytes += later.bytes;
        self.sample = self.sample.take().or(later.sample);
    }
}

id!(
    /// A path of elements. The default is the document node's, which is empty.
    PathId
);

/// The paths of elements, each with its parent and its number of steps.
struct Trie {
    above: Vec<(PathId, u64)>,
    children: HashMap<(PathId, StringId), PathId>,
}

fn too_many(what: &str) -> Error {
    Error::limit(format!("the document has {what}")).with_remedy(Remedy::Depth)
}

impl Trie {
    /// Goes from the `path` of the node before to that of this node. A node that is no element gets its
    /// parent's.
    fn step(
        &mut self,
        tree: &Tree,
        mut path: PathId,
        label: LabelId,
        depth: u64,
    ) -> Result<PathId> {
        while self.above[path.index()].1 >= depth.max(1) {
            path = self.above[path.index()].0;
        }
        if tree.labels().kind(label) != NodeKind::Element {
            return Ok(path);
        }
        if depth > MOST_STEPS {
            return Err(too_many("paths of more than 4,096 steps"));
        }
        let name = tree.labels().get(label).name.written;
        let child = *self.children.entry((path, name)).or_insert_with(|| {
            self.above.push((path, depth));
            PathId::new(self.above.len() - 1)
        });
        if self.above.len() > MOST_PATHS {
            return Err(too_many("more than 2^20 paths"));
        }
        Ok(child)
    }
}

/// The summaries so far, found by an element's path and, for an attribute, its name.
#[derive(Default)]
struct Summaries {
    all: Vec<PathSummary>,
    places: HashMap<(PathId, Option<StringId>), usize>,
    text_bytes: usize,
}

impl Summaries {
    /// The summary of an element's path, or of an attribute there. A new one's text is that of
    /// `parent` and then `step`.
    fn entry(
        &mut self,
        key: (PathId, Option<StringId>),
        parent: PathId,
        step: [&str; 2],
    ) -> Result<&mut PathSummary> {
        if !self.places.contains_key(&key) {
            let above = self.places.get(&(parent, None)).map_or("", |&place| &self.all[place].path);
            let path = [above, step[0], step[1]].concat();
            self.text_bytes += path.len();
            if self.text_bytes > MOST_BYTES {
                return Err(too_many("paths that take more than 256 MiB"));
            }
            self.places.insert(key, self.all.len());
            self.all.push(PathSummary { path, count: 0, bytes: 0.0, sample: None });
        }
        Ok(&mut self.all[self.places[&key]])
    }
}

impl Tree {
    pub(super) fn paths(&self, options: &PathOptions) -> Result<Vec<PathSummary>> {
        let labels = self.labels();
        let depth = options.depth.unwrap_or(u64::MAX);
        let mut trie = Trie { above: vec![Default::default()], children: HashMap::default() };
        // The texts of the last level's elements lie one level below it.
        let last_level = depth.saturating_add((options.sizes || options.samples).into());
        self.prepare_segments(self.threads);
        let groups = self.order().census(PathId::default(), last_level, |path, label, depth| {
            trie.step(self, path, label, depth)
        })?;
        let values = if options.sizes || options.samples { self.values()? } else { None };
        let weights = values.filter(|_| options.sizes).map(Values::bytes_a_value).transpose()?;
        let mut summaries = Summaries::default();
        for group in groups.iter().filter(|group| group.state != PathId::default()) {
            let label = labels.get(group.label);
            let (parent, steps) = trie.above[group.state.index()];
            let first = || self.node_at(group.first);
            let add_values = |summary: &mut PathSummary, attribute: Option<(usize, _)>| {
                let value = attribute.map(|(slot, _)| labels.field_value(group.label, slot));
                let weight = match (value.unwrap_or(FieldValue::Stored(0)), values, &weights) {
                    (FieldValue::Stored(place), Some(values), Some(weights)) => {
                        weights[values.layout.columns(group.label)[place].index()]
                    }
                    _ => 0.0,
                };
                summary.bytes += weight * group.count as f64;
                if options.samples && values.is_some() && summary.sample.is_none() {
                    let value = match attribute {
                        Some(attribute) => self.attribute_value(first(), attribute)?,
                        None => self.leaf_value(first())?,
                    };
                    // Space between tags says nothing of an element.
                    let is_telling = attribute.is_some() || !value.trim_ascii().is_empty();
                    summary.sample = is_telling.then(|| value.into());
                }
                Ok::<_, Error>(())
            };
            let element = (group.state, None);
            match label.role {
                Role::Text => add_values(summaries.entry(element, parent, ["", ""])?, None)?,
                Role::Element if steps <= depth => {
                    let step = ["/", labels.string(label.name.written)];
                    summaries.entry(element, parent, step)?.count += group.count;
                    for (slot, field) in self.attributes(group.label).filter(|_| steps < depth) {
                        if matches!(field.source, FieldSource::Default(_)) {
                            continue;
                        }
                        let key = (group.state, Some(field.name.written));
                        let step = ["/@", labels.string(field.name.written)];
                        let summary = summaries.entry(key, group.state, step)?;
                        summary.count += group.count;
                        add_values(summary, Some((slot, field)))?;
                    }
                }
                _ => {}
            }
        }
        Ok(summaries.all)
    }
}

impl Packed {
    /// Each distinct path of elements and of the attributes that their tags have, in the order in
    /// which they first appear.
    ///
    /// It is counted on the grammar, once for each path that a rule occurs below. More than 2^20
    /// paths, or one of more than 4,096 steps, are refused.
    pub fn paths(&self, options: &PathOptions) -> Result<Vec<PathSummary>> {
        if options.sizes && self.tree.store.is_of_old_format() {
            let mut upgraded = Vec::new();
            self.write_gtree(&mut upgraded)?;
            return Self::from_bytes(upgraded)?.paths(options);
        }
        self.tree.paths(options).map_err(|error| self.tree.blame(error))
    }
}
