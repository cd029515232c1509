//! The size of a node-set: on the grammar alone where that can tell, and else by the pipeline or by a walk.

use super::{Context, Evaluator, Item, Sequence};
use crate::Result;
use crate::tree::LabelId;
use crate::xpath::plan::{Expr, Path, Start};
use crate::xpath::syntax::Axis;

/// The state of the document node. Bit i of any other says that step i is looking at these nodes.
const AT_DOCUMENT: u64 = 1 << 63;

impl<'a> Evaluator<'a> {
    pub fn count(&self, expr: &'a Expr, context: Context) -> Result<u64> {
        if let Expr::Path(path) = expr
            && self.is_planned
        {
            if let Some(count) = self.count_without_walking(path, context.item) {
                return count;
            }
            if let Some(flow) = self.whole_flow(path, false)? {
                return flow.count(self);
            }
        }
        if let Expr::Join(join) = expr
            && join.predicates.all.is_empty()
        {
            return self.count_matches(join, context);
        }
        self.nodes(expr, context, Sequence::Any)?
            .iter(self)
            .try_fold(0, |count, item| item.map(|_| count + 1))
    }

    fn count_without_walking(&self, path: &Path, from: Item) -> Option<Result<u64>> {
        match (&path.start, &path.steps[..]) {
            (Start::Context, [step]) if step.predicates.all.is_empty() => {
                Some(Ok(self.count_in(&self.long_stretches(step, from)?, step.test)))
            }
            (Start::Context, _) if from != Item::ROOT => None,
            _ => self.count_in_grammar(path),
        }
    }

    /// How many nodes `path` selects from the document node, if it is countable.
    pub fn count_in_grammar(&self, path: &Path) -> Option<Result<u64>> {
        let steps = path.is_countable().then_some(&path.steps)?;
        let advance = |state: u64, label: LabelId| {
            // Whether the steps so far select this node.
            let (mut selected, mut below) = (state == AT_DOCUMENT, 0);
            for (position, step) in steps.iter().enumerate() {
                let is_looking = state >> position & 1 == 1;
                let goes_deep = matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf);
                below |=
                    u64::from((selected && step.axis != Axis::Itself) || (is_looking && goes_deep))
                        << position;
                let stays = selected && matches!(step.axis, Axis::Itself | Axis::DescendantOrSelf);
                selected = (is_looking || stays) && self.matchers[step.test].nodes.has(label);
            }
            (selected, below)
        };
        Some(
            self.tree
                .order()
                .count_matches(AT_DOCUMENT, advance)
                .map_err(|error| self.tree.blame(error)),
        )
    }
}
