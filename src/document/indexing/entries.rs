//! The entries that one tree gives to its indexes, found a batch at a time.

use crate::document::{Batch, BatchItem, Located, Tree};
use crate::store::{Entry, IndexPath, Values, ZONE_NODES, hash_of_value};
use crate::support::scheduler::{self, Give, Spares};
use crate::tree::{Extent, LabelId, RawNode};
use crate::{Error, NodeKind, Result};

/// An entry is left out if one of so many that came before it is the same, which is what common values give.
const RECENT_ENTRIES: usize = 1 << 10;

/// What a batch has at one of the paths.
pub(super) struct Gathered {
    pub path: usize,
    /// Whether all steps of the path have matched, and not just the last two.
    pub has_matched: bool,
    pub keys: u64,
    pub entries: Vec<Entry>,
}

/// A path, for the labels of one tree.
///
/// The *state* of an element has a bit for each step, which is set if the element passes that step and its parent has
/// the bit before. The first bits are for the whole path, and the next for its last two steps.
struct Matcher {
    /// By label, the steps that it passes.
    steps: Vec<u64>,
    first_steps: u64,
    ends_whole: u64,
    ends_indexed: u64,
    /// By label, the slots of the attributes that are wanted. It is empty for a path that ends at an element.
    slots: Vec<Vec<u32>>,
}

impl Matcher {
    fn new(path: &IndexPath, tree: &Tree) -> Self {
        let labels = tree.labels();
        let mut whole: Vec<Option<&str>> = path.elements.iter().map(|name| Some(&**name)).collect();
        // An attribute without a parent's name is of any element.
        whole.extend(whole.is_empty().then_some(None));
        let indexed =
            &whole[whole.len().saturating_sub(if path.attribute.is_some() { 1 } else { 2 })..];
        let steps_of = |label: LabelId| {
            let is_element = labels.kind(label) == NodeKind::Element;
            let name = labels.local(labels.get(label).name);
            let passes =
                |step: &Option<&str>| is_element && step.is_none_or(|wanted| wanted == name);
            whole.iter().chain(indexed).rfold(0, |steps, step| steps << 1 | u64::from(passes(step)))
        };
        let slots_of = |(label, name): (LabelId, &String)| {
            let named =
                tree.attributes(label).filter(|(_, field)| labels.local(field.name) == name);
            named.map(|(slot, _)| slot as u32).collect()
        };
        Self {
            steps: labels.ids().map(steps_of).collect(),
            first_steps: 1 | 1 << whole.len(),
            ends_whole: 1 << (whole.len() - 1),
            ends_indexed: 1 << (whole.len() + indexed.len() - 1),
            slots: labels.ids().zip(path.attribute.iter().cycle()).map(slots_of).collect(),
        }
    }

    #[inline]
    fn state(&self, of_parent: u64, label: LabelId) -> u64 {
        (of_parent << 1 | self.first_steps) & self.steps[label.index()]
    }
}

pub(super) struct Sought<'p, F> {
    pub paths: &'p [&'p IndexPath],
    pub first_zone: u64,
    /// Makes an entry of a hash and a zone.
    pub entry: F,
}

impl<F: Fn(u64, u64) -> Entry + Sync> Sought<'_, F> {
    pub fn find_in(&self, tree: &Tree, give: Give<Gathered>) -> Result<()> {
        let Some(values) = tree.values()? else {
            return Err(Error::usage("an index is of values, and this tree has none"));
        };
        if tree.order().deepest() > Batch::MOST_DEPTH {
            return Err(Error::limit("a document more than 32,766 levels deep cannot be indexed"));
        }
        let matchers: Vec<Matcher> =
            self.paths.iter().map(|path| Matcher::new(path, tree)).collect();
        let spares = Spares::default();
        let work = |number, give: Give<Gathered>| {
            let extent = tree.batches.extent(tree.order(), number);
            if extent.nodes.is_empty() {
                return Ok(());
            }
            spares.with(
                || Batch::new(tree),
                |batch| {
                    batch.load(extent.nodes.clone())?;
                    matchers.iter().enumerate().try_for_each(|(path, matcher)| {
                        let found = self.find_in_batch(path, matcher, batch, &extent, values)?;
                        let bytes = size_of_val(&found.entries[..]);
                        give(found, bytes)
                    })
                },
            )
        };
        scheduler::for_each(tree.threads, 0..tree.batches.count(), work, &mut |found| {
            let bytes = size_of_val(&found.entries[..]);
            give(found, bytes)
        })?;
        tree.check()
    }

    fn find_in_batch<'a>(
        &self,
        path: usize,
        matcher: &Matcher,
        batch: &mut Batch<'a>,
        extent: &Extent,
        values: &'a Values,
    ) -> Result<Gathered> {
        // The states by depth, after one for the parent that the document node lacks.
        let mut states = vec![0; batch.tree.order().deepest() as usize + 2];
        for (depth, node) in extent.above.iter().enumerate() {
            states[depth + 1] = matcher.state(states[depth], node.label());
        }
        let mut found = Gathered { path, has_matched: false, keys: 0, entries: Vec::new() };
        let mut recent = vec![None; RECENT_ENTRIES.min(batch.asked.len().next_power_of_two())];
        for offset in batch.asked.clone() {
            let depth = usize::from(batch.depth(offset));
            let node = batch.node_at(offset);
            let state = matcher.state(states[depth], node.label());
            states[depth + 1] = state;
            if state & matcher.ends_indexed == 0 {
                continue;
            }
            let mut add = |value: &str| {
                let hash = hash_of_value(value);
                let entry = (self.entry)(hash, self.first_zone + node.index / ZONE_NODES);
                let place = hash as usize & (recent.len() - 1);
                if recent[place].replace(entry) != Some(entry) {
                    found.entries.push(entry);
                }
            };
            let keys = match matcher.slots.get(node.label().index()) {
                Some(slots) => {
                    for &slot in slots {
                        add(&batch.value(
                            values,
                            BatchItem::attribute(offset, slot),
                            usize::MAX,
                        )?);
                    }
                    slots.len()
                }
                None if extent.unfinished.contains(&node) => {
                    add_spread(batch.tree, node, add).map(|()| 1)?
                }
                None => {
                    match batch.locate(values, BatchItem::node(offset))? {
                        Located::Fixed(text) => add(text),
                        Located::Stored(column, ordinal) => {
                            add(&batch.read(values, (column, ordinal), offset + 1)?)
                        }
                        Located::Spread => add_spread(batch.tree, node, add)?,
                    }
                    1
                }
            };
            found.keys += keys as u64;
            found.has_matched |= keys > 0 && state & matcher.ends_whole != 0;
        }
        Ok(found)
    }
}

/// Adds the string-value of an element that may have several children, and each of its texts, for `[text() = "x"]`.
fn add_spread(tree: &Tree, element: RawNode, mut add: impl FnMut(&str)) -> Result<()> {
    add(&tree.string_value(element)?);
    for text in tree.children(element).filter(|&child| tree.kind(child) == NodeKind::Text) {
        add(&tree.string_value(text)?);
    }
    Ok(())
}
