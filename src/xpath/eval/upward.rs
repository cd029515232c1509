//! Reverse steps without positions that stream, and hold no more than the depth.

use super::steps::Sieve;
use super::stream::is_due;
use super::{Evaluator, Item, Stream};
use crate::Result;
use crate::tree::Stretch;
use crate::xpath::plan::Step;
use crate::xpath::syntax::Axis;

impl<'a> Evaluator<'a> {
    fn keeps(&self, step: &'a Step, item: Item) -> Result<bool> {
        self.visit(1)?;
        Ok(self.passes(step.test, item) && Sieve::new(&step.predicates).keeps(self, item)?)
    }
}

/// The ancestors of the contexts, in document order. An ancestor that comes before the previous context is
/// above that context too. So each climb stops there, and finds only what follows all earlier results.
pub(in crate::xpath) struct Ancestors<'a> {
    step: &'a Step,
    contexts: Stream<'a>,
    previous: Option<Item>,
    /// What the last climb found, with the outermost at the end.
    climbed: Vec<Item>,
}

impl<'a> Ancestors<'a> {
    pub fn new(step: &'a Step, contexts: Stream<'a>) -> Self {
        Self { step, contexts, previous: None, climbed: Vec::new() }
    }

    pub fn next(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        let has_self = self.step.axis == Axis::AncestorOrSelf;
        loop {
            while let Some(&item) = self.climbed.last() {
                if !is_due(item, before) {
                    return Ok(None);
                }
                self.climbed.pop();
                if evaluator.keeps(self.step, item)? {
                    return Ok(Some(item));
                }
            }
            let Some(context) = self.contexts.next(evaluator)? else { return Ok(None) };
            let up = |&item: &Item| evaluator.next_on(Axis::Ancestor, item, 0);
            let previous = self.previous.replace(context);
            let is_new =
                |&item: &Item| previous.is_none_or(|met| item > met || (item == met && !has_self));
            let first = if has_self { Some(context) } else { up(&context) };
            for item in std::iter::successors(first, up).take_while(is_new) {
                evaluator.gather(self.climbed.len())?;
                self.climbed.push(item);
            }
        }
    }
}

/// The parents of the contexts. Each comes once, but in the order of its first context.
pub(in crate::xpath) struct Parents<'a> {
    step: &'a Step,
    contexts: Stream<'a>,
    /// The last parent that was met at each depth, outermost first.
    met: Vec<(u64, Item)>,
}

impl<'a> Parents<'a> {
    pub fn new(step: &'a Step, contexts: Stream<'a>) -> Self {
        Self { step, contexts, met: Vec::new() }
    }

    pub fn next(&mut self, evaluator: &Evaluator<'a>) -> Result<Option<Item>> {
        while let Some(context) = self.contexts.next(evaluator)? {
            let Some(parent) = evaluator.next_on(Axis::Ancestor, context, 0) else { continue };
            let depth =
                evaluator.tree.depth(context.node.index) - u64::from(context.attribute.is_none());
            let mut is_new = true;
            while let Some((_, earlier)) = self.met.pop_if(|&mut (level, _)| level >= depth) {
                is_new &= earlier != parent;
            }
            evaluator.gather(self.met.len())?;
            self.met.push((depth, parent));
            if is_new && evaluator.keeps(self.step, parent)? {
                return Ok(Some(parent));
            }
        }
        Ok(None)
    }
}

/// A long `preceding` or `preceding-sibling` axis from its far end, by a search for each item.
pub(in crate::xpath) struct Earlier<'a> {
    step: &'a Step,
    /// What is left to search, in reverse document order.
    stretches: Vec<Stretch>,
}

impl<'a> Earlier<'a> {
    pub fn pays(step: &Step, from: Item, evaluator: &Evaluator) -> bool {
        step.axis.is_reverse()
            && !step.predicates.is_positional
            && evaluator.long_stretch(step.axis, from).is_some()
    }

    pub fn new(step: &'a Step, from: Item, evaluator: &Evaluator) -> Self {
        let mut stretches = evaluator.long_stretches(step, from).unwrap_or_default();
        stretches.iter_mut().for_each(|stretch| stretch.is_reversed = false);
        Self { step, stretches }
    }

    pub fn next(
        &mut self,
        evaluator: &Evaluator<'a>,
        before: Option<Item>,
    ) -> Result<Option<Item>> {
        while let Some(stretch) = self.stretches.last_mut() {
            match evaluator.nth_in(std::slice::from_ref(stretch), self.step.test, 0) {
                None => _ = self.stretches.pop(),
                Some(item) if !is_due(item, before) => break,
                Some(item) => {
                    stretch.range.start = item.node.index + 1;
                    if evaluator.keeps(self.step, item)? {
                        return Ok(Some(item));
                    }
                }
            }
        }
        Ok(None)
    }
}
