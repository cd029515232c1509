//! The one place that chooses how a path is evaluated. Evaluating and explaining both ask here.

use super::{Path, Start};

/// What is wanted of a path.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::xpath) enum Goal {
    /// How many nodes it selects. The flag says that its context is known to be the document node.
    Count {
        is_at_root: bool,
    },
    Nodes,
    /// The values of its nodes, or fields at each of them.
    Values,
    /// Fields at each of its nodes, with a limit or with `position()`. Threads cannot number their rows.
    NumberedRows,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::xpath) enum Strategy {
    /// Rule by rule, with no node visited.
    CountOnGrammar,
    /// The thread that scans a batch does all that is wanted for it.
    Scan,
    /// A scan finds the nodes of the path's first steps. The general evaluator goes on from each.
    ScanThenWalk,
    /// The general evaluator does everything, a node at a time.
    Walk,
}

impl Strategy {
    /// `fits_batches` is false for a tree that is ranked, or too deep for a scan.
    pub fn choose(path: &Path, goal: Goal, fits_batches: bool) -> Self {
        match (&path.start, goal) {
            (Start::Context, Goal::Count { is_at_root: false }) => Self::Walk,
            (_, Goal::Count { .. }) if path.is_countable() => Self::CountOnGrammar,
            (Start::Stages(stages), Goal::Count { .. } | Goal::Values)
                if fits_batches && stages.len() == path.steps.len() =>
            {
                Self::Scan
            }
            (Start::Stages(_), _) if fits_batches => Self::ScanThenWalk,
            _ => Self::Walk,
        }
    }
}
