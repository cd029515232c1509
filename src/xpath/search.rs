//! Paths such as `sense/gloss` in a predicate, where all that matters is whether some node qualifies.
//!
//! A depth-first search with one cursor answers that, with no heap and few indexes.

use super::ast::{Axis, Step};
use super::axes::{Item, Navigator};
use super::eval::Evaluator;
use super::stream::Sieve;
use crate::Result;

/// Says whether the search has found what it wants.
type Wanted<'f> = &'f mut dyn FnMut(Item) -> Result<bool>;

/// Child steps, perhaps with an attribute step at the end, that take no notice of positions.
pub(super) fn is_searchable(steps: &[Step]) -> bool {
    let Some((last, others)) = steps.split_last() else { return false };
    steps.iter().all(|step| !step.predicates.is_positional)
        && others.iter().all(|step| step.axis == Axis::Child)
        && matches!(last.axis, Axis::Child | Axis::Attribute)
}

impl<'a> Evaluator<'a> {
    /// Whether `steps` lead from `context` to a wanted item. It meets them in document order.
    pub fn search(&self, steps: &'a [Step], context: Item, wanted: Wanted) -> Result<bool> {
        if context.attribute.is_some() {
            return Ok(false);
        }
        if steps[0].axis == Axis::Attribute {
            return self.search_attributes(&steps[0], context, wanted);
        }
        let mut navigator = self.borrow_navigator();
        navigator.from(context.index);
        let found = self.search_children(steps, &mut navigator, wanted);
        self.return_navigator(navigator);
        found
    }

    fn admits(&self, step: &'a Step, item: Item) -> Result<bool> {
        Sieve::new(&step.predicates).keeps(self, item)
    }

    fn search_attributes(&self, step: &'a Step, element: Item, wanted: Wanted) -> Result<bool> {
        for position in 0..self.packed.attributes(element.label).len() as u32 {
            let item = Item { attribute: Some(position), ..element };
            if self.passes(step, item) && self.admits(step, item)? && wanted(item)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// If it finds nothing, the navigator is back where it was.
    fn search_children(
        &self,
        steps: &'a [Step],
        navigator: &mut Navigator<'a>,
        wanted: Wanted,
    ) -> Result<bool> {
        let (step, rest) = (&steps[0], &steps[1..]);
        let labels = &self.matchers[step.test].nodes;
        if !navigator.moving().goto_first_child() {
            return Ok(false);
        }
        loop {
            let is_found = labels[navigator.moving().label().index()]
                && (step.predicates.all.is_empty() || self.admits(step, navigator.item())?)
                && match rest.first() {
                    None => wanted(navigator.item())?,
                    Some(last) if last.axis == Axis::Attribute => {
                        self.search_attributes(last, navigator.item(), wanted)?
                    }
                    Some(_) => self.search_children(rest, navigator, wanted)?,
                };
            if is_found {
                return Ok(true);
            }
            if !navigator.moving().goto_next_sibling() {
                navigator.moving().goto_parent();
                return Ok(false);
            }
        }
    }
}
