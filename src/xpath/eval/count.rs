//! The size of a node-set: on the grammar alone where that can tell, and else by a scan or by a walk.

use super::scan::Scan;
use super::{Context, Evaluator, Item, Sequence};
use crate::Result;
use crate::tree::LabelId;
use crate::xpath::plan::{Expr, Goal, Path, Start, Strategy};
use crate::xpath::syntax::Axis;

/// The state of the document node. Bit i of any other says that step i is looking at these nodes.
const AT_DOCUMENT: u64 = 1 << 63;

impl<'a> Evaluator<'a> {
    pub fn count(&self, expr: &'a Expr, context: Context) -> Result<u64> {
        if let Expr::Path(path) = expr {
            if let Some(count) = self.count_long_axis(path, context.item) {
                return Ok(count);
            }
            match self.strategy(path, Goal::Count { is_at_root: context.item == Item::ROOT }) {
                Strategy::CountOnGrammar => return self.count_in_grammar(path),
                Strategy::Scan => return Scan::new(path, false, self)?.count(self),
                Strategy::ScanThenWalk | Strategy::Walk => {}
            }
        }
        if let Expr::Join(join) = expr
            && join.predicates.all.is_empty()
        {
            return self.count_matches(join, context);
        }
        let nodes = self.nodes(expr, context, Sequence::Any)?;
        nodes.iter(self).try_fold(0, |count, item| item.map(|_| count + 1))
    }

    /// For a single step without predicates, whose axis is long enough for counts to beat a walk.
    fn count_long_axis(&self, path: &Path, from: Item) -> Option<u64> {
        let (Start::Context, [step]) = (&path.start, &path.steps[..]) else { return None };
        let is_plain = self.is_planned && step.predicates.all.is_empty();
        let stretches = is_plain.then(|| self.long_stretches(step, from))??;
        Some(self.count_in(&stretches, step.test))
    }

    /// How many nodes a [countable](Path::is_countable) path selects from the document node.
    pub fn count_in_grammar(&self, path: &Path) -> Result<u64> {
        let advance = |state: u64, label: LabelId| {
            // Whether the steps so far select this node.
            let mut selected = state == AT_DOCUMENT;
            let mut below = 0;
            for (position, step) in path.steps.iter().enumerate() {
                let is_looking = state >> position & 1 == 1;
                let goes_deep = matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf);
                let looks_below =
                    (selected && step.axis != Axis::Itself) || (is_looking && goes_deep);
                below |= u64::from(looks_below) << position;
                let stays = selected && matches!(step.axis, Axis::Itself | Axis::DescendantOrSelf);
                selected = (is_looking || stays) && self.matchers[step.test].nodes.has(label);
            }
            (selected, below)
        };
        let count = self.tree.order().count_matches(AT_DOCUMENT, advance);
        count.map_err(|error| self.tree.blame(error))
    }
}
