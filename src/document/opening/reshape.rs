//! A new grammar for a tree that has one: of another rank, or of its elements alone.

use super::regrow::NewTree;
use crate::store::Store;
use crate::support::id::HashMap;
use crate::tree::{Event, LabelId};
use crate::xml::Role;
use crate::{Error, Options, Result};

/// A grammar can derive more nodes than could ever be visited.
pub(in crate::document) const MAX_DERIVED_NODES: u64 = u32::MAX as u64;

pub(in crate::document) fn reshape(store: Store, options: &Options) -> Result<Store> {
    let labels = &store.labels;
    let is_dropped =
        |label: LabelId| options.elements_only && labels.get(label).role != Role::Element;
    let drops_something =
        options.elements_only && (store.has_values() || labels.ids().skip(1).any(is_dropped));
    if !drops_something && options.max_rank.is_none() {
        return Ok(store);
    }
    if store.order.is_ranked() {
        return Err(Error::usage("a ranked tree cannot be compressed anew"));
    }
    if !store.has_values() && store.order.len() > MAX_DERIVED_NODES {
        let cause = "a grammar of more than 2^32 - 1 nodes cannot be compressed anew";
        return Err(Error::limit(cause));
    }
    // Without attributes, labels of one name and scope are the same.
    let mut firsts = HashMap::default();
    let mut first_alike =
        |id: LabelId| *firsts.entry((labels.get(id).name, labels.get(id).scope)).or_insert(id);
    let kept =
        |id| (!is_dropped(id)).then(|| if options.elements_only { first_alike(id) } else { id });
    let kept: Vec<Option<LabelId>> = labels.ids().map(kept).collect();

    let trunk = store.order.trunk();
    let keeps_cuts = !options.elements_only && !trunk.is_one_segment();
    let mut tree = if keeps_cuts { NewTree::uncut(options) } else { NewTree::new(options, false) };
    let mut cuts = trunk.ids().skip(1).map(|id| trunk.segment(id).nodes.start).peekable();
    let mut is_empty = true;
    store.order.for_each_event(1..store.order.len(), |event| match event {
        Event::Enter(node, _) => kept[node.label().index()].map_or(Ok(()), |label| {
            is_empty = false;
            if keeps_cuts && cuts.next_if_eq(&node.index).is_some() {
                tree.cut()?;
            }
            tree.open(label)
        }),
        Event::Leave(node) => {
            kept[node.label().index()].iter().for_each(|_| tree.close());
            Ok(())
        }
    })?;
    if is_empty {
        return Err(Error::usage("the tree has no elements"));
    }
    Ok(match options.elements_only {
        true => Store::new(store.labels, tree.finish()?, store.member),
        false => store.with_order(tree.finish()?),
    })
}
