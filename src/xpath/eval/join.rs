//! Node-sets that come from hashing values: joins, and `distinct-values()`.

use super::memo::HeapBytes;
use super::scan::{NamedZones, Scan, ScanStream};
use super::{Context, Evaluator, Item, Scalar, Sequence, Stream};
use crate::Result;
use crate::store::{ZONE_NODES, hash_of_number, hash_of_value};
use crate::support::id::{HashMap, HashSet};
use crate::xpath::plan::{Equality, Expr, Goal, Join, Lookup, Strategy};
use crate::xpath::syntax::{Axis, Type};
use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// A merge looks at each of its lists for every item, so only the longest few are merged lazily.
const MERGED_LISTS: usize = 8;
/// Even in a small document, joins may spend so much on look-ups in indexes.
const LEAST_LOOKED_UP_ZONES: u64 = 16;

/// The candidates that have one key, each once and in document order.
pub(super) type Candidates = Arc<Vec<Item>>;

/// The candidates of a join by their keys, for each of its equalities.
pub(super) type Keyed = Vec<HashMap<Box<[u8]>, Candidates>>;

impl HeapBytes for Arc<Keyed> {
    fn heap_bytes(&self) -> usize {
        let overhead = size_of::<(Box<[u8]>, Candidates, Vec<Item>)>();
        let entries = self.iter().flatten();
        entries.map(|(key, items)| overhead + key.len() + size_of_val(&items[..])).sum()
    }
}

fn sorted_union(lists: &[Candidates]) -> Vec<Item> {
    let mut items: Vec<Item> = lists.iter().flat_map(|list| list.iter().copied()).collect();
    items.sort_unstable();
    items.dedup();
    items
}

/// The union of lists that are sorted by length, the longest first.
fn merged<'a>(mut lists: Vec<Candidates>) -> Stream<'a> {
    if lists.len() <= 1 {
        return lists.pop().map_or(Stream::One(None), |only| Stream::Kept(only, 0));
    }
    let short = sorted_union(&lists.split_off(lists.len().min(MERGED_LISTS)));
    let long = lists.into_iter().map(|list| Stream::Kept(list, 0));
    let streams = long.chain([Stream::Listed(short.into_iter())]);
    Stream::Union(streams.map(|stream| (stream, None)).collect())
}

impl<'a> Evaluator<'a> {
    /// Hands over the values of one side of an equality, as bytes that are the same if they are equal.
    fn keys(
        &self,
        Equality { key, probe }: &Equality,
        side: &'a Expr,
        context: Context,
        mut take: impl FnMut(&[u8]),
    ) -> Result<()> {
        let is_numeric = key.kind() == Type::Number || probe.kind() == Type::Number;
        let spell = |value: Scalar| match is_numeric.then(|| value.number()) {
            None => take(value.string().as_bytes()),
            Some(number) if number.is_nan() => {}
            // Adding zero makes minus zero the zero that it equals.
            Some(number) => take(&(number + 0.0).to_le_bytes()),
        };
        self.for_each_value(side, context, spell)
    }

    fn for_each_value(
        &self,
        side: &'a Expr,
        context: Context,
        mut take: impl FnMut(Scalar),
    ) -> Result<()> {
        if side.kind() != Type::Nodes {
            return self.scalar(side, context).map(take);
        }
        let mut values = self.values(side, context, Sequence::Any)?;
        values.try_for_each(|value| value.map(Scalar::String).map(&mut take))
    }

    fn keyed(&self, join: &'a Join, candidates: Stream<'a>) -> Result<Keyed> {
        let mut keyed = vec![HashMap::<Box<[u8]>, Candidates>::default(); join.equalities.len()];
        for (held, candidate) in candidates.iter(self).enumerate() {
            self.gather(held)?;
            let candidate = candidate?;
            for (equality, table) in join.equalities.iter().zip(&mut keyed) {
                let add = |key: &[u8]| match table.get_mut(key) {
                    Some(matches) if matches.last() == Some(&candidate) => {}
                    Some(matches) => Arc::make_mut(matches).push(candidate),
                    None => drop(table.insert(key.into(), Arc::new(vec![candidate]))),
                };
                self.keys(equality, &equality.key, candidate.into(), add)?;
            }
        }
        Ok(keyed)
    }

    /// The candidates where an index has a value of the probes. It is `None` if there is no such index, and once the
    /// look-ups have cost about what hashing all candidates does.
    fn indexed_candidates(&self, join: &'a Join, context: Context) -> Result<Option<Stream<'a>>> {
        let indexes = &self.tree.value_indexes;
        let budget = (self.tree.len() / ZONE_NODES).max(LEAST_LOOKED_UP_ZONES);
        if indexes.summaries().is_empty() || self.looked_up.load(Relaxed) > budget {
            return Ok(None);
        }
        let Some((path, keys)) = Lookup::of_join(join, self.tests) else { return Ok(None) };
        if !keys.iter().all(|&key| indexes.has_index_of(key))
            || self.strategy(path, Goal::Nodes) == Strategy::Walk
        {
            return Ok(None);
        }
        let mut lookups = Vec::new();
        for (equality, key) in join.equalities.iter().zip(keys) {
            self.for_each_value(&equality.probe, context, |value| {
                let hash = match value {
                    Scalar::String(text) => hash_of_value(&text),
                    other => hash_of_number(other.number()),
                };
                lookups.push(Lookup::Value(key, hash));
            })?;
        }
        let spend =
            |zones: usize| self.looked_up.fetch_add(zones as u64, Relaxed) + zones as u64 <= budget;
        if !spend(lookups.len()) {
            return Ok(None);
        }
        let zones = Lookup::Any(lookups).zones(indexes).map_err(|error| self.tree.blame(error))?;
        let test = path.steps[path.steps.len() - 1].test;
        let named_zones = spend(zones.len()).then(|| NamedZones::new(test, zones, self)).flatten();
        Ok(named_zones.map(|named_zones| {
            Stream::Scan(ScanStream::new(Scan::in_zones(path, Some(named_zones))).into())
        }))
    }

    /// The matches of each distinct value of the probes, the longest list first.
    fn look_up(&self, join: &'a Join, context: Context) -> Result<Vec<Candidates>> {
        let hash = |candidates| self.keyed(join, candidates).map(Arc::new);
        let hash_all = || hash(self.nodes(&join.candidates, context, Sequence::InOrder)?);
        let keyed = match self.indexed_candidates(join, context)? {
            Some(candidates) => hash(candidates)?,
            None => self.kept(&self.memos.keys, &join.anchor, context, hash_all)?,
        };
        let mut lists = Vec::new();
        for (equality, table) in join.equalities.iter().zip(keyed.iter()) {
            let add = |key: &[u8]| lists.extend(table.get(key).cloned());
            self.keys(equality, &equality.probe, context, add)?;
        }
        lists.sort_unstable_by_key(|list| (Reverse(list.len()), Arc::as_ptr(list)));
        lists.dedup_by_key(|list| Arc::as_ptr(list));
        Ok(lists)
    }

    pub(super) fn join(&self, join: &'a Join, context: Context) -> Result<Stream<'a>> {
        let matches = merged(self.look_up(join, context)?);
        if !join.counts_in_each_parent {
            return self.filtered(matches, &join.predicates);
        }
        let mut families = HashMap::<Option<Item>, Vec<Item>>::default();
        for item in matches.iter(self) {
            let item = item?;
            self.visit(1)?;
            families.entry(self.next_on(Axis::Ancestor, item, 0)).or_default().push(item);
        }
        let mut kept = Vec::new();
        for siblings in families.into_values() {
            kept.extend(self.filter_all(&join.predicates.all, siblings.into_iter().map(Ok))?);
        }
        kept.sort_unstable();
        Ok(Stream::Listed(kept.into_iter()))
    }

    /// The size of a join that has no further predicate. Its longest list is not read.
    pub(super) fn count_matches(&self, join: &'a Join, context: Context) -> Result<u64> {
        let lists = self.look_up(join, context)?;
        let Some((longest, others)) = lists.split_first() else { return Ok(0) };
        let mut further = sorted_union(others);
        self.visit(further.len() as u64)?;
        further.retain(|item| longest.binary_search(item).is_err());
        Ok((longest.len() + further.len()) as u64)
    }

    /// The first node with each value.
    pub(super) fn distinct(&self, nodes: &'a Expr, context: Context) -> Result<Stream<'a>> {
        let mut seen = HashSet::<Box<str>>::default();
        let mut firsts = Vec::new();
        for item in self.nodes(nodes, context, Sequence::InOrder)?.iter(self) {
            let item = item?;
            let value = self.value(item)?;
            if !seen.contains(&*value) {
                seen.insert(value.as_str().into());
                firsts.push(item);
            }
        }
        Ok(Stream::Listed(firsts.into_iter()))
    }
}
