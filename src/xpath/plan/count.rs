//! Counting what a downward path selects on the grammar alone.

use crate::document::Tree;
use crate::tree::{LabelId, count_matches};
use crate::xpath::eval::matcher::Matchers;
use crate::xpath::syntax::{Axis, Path, Start};

/// The state of the document node. Bit i of any other says that step i is looking at these nodes.
const AT_DOCUMENT: u64 = 1 << 63;

/// Whether a path only goes down, and has no predicate.
pub(super) fn is_countable(path: &Path) -> bool {
    let goes_down = |axis| {
        matches!(axis, Axis::Child | Axis::Descendant | Axis::DescendantOrSelf | Axis::Itself)
    };
    path.steps.iter().all(|step| goes_down(step.axis) && step.predicates.all.is_empty())
        && path.steps.len() <= 62
        && !matches!(path.start, Start::Filter(..))
}

/// How many nodes `path` selects from the document node, if it is countable.
pub(in crate::xpath) fn count_in_grammar(
    path: &Path,
    matchers: &Matchers,
    tree: &Tree,
) -> Option<u64> {
    let steps = is_countable(path).then_some(&path.steps)?;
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
            selected = (is_looking || stays) && matchers[step.test].nodes.has(label);
        }
        (selected, below)
    };
    Some(count_matches(&tree.store.grammar, AT_DOCUMENT, advance))
}
