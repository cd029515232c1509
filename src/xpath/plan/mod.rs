//! From an expression as it is written to the one that is evaluated.
//!
//! `rewrite` puts it into forms that stream or that counts can answer, and `lower` then gives parts of
//! it to the operators:
//!
//! | Operator | Takes |
//! |---|---|
//! | count | The size of a downward path without predicates: rule by rule |
//! | scan | The downward steps that an absolute path begins with, and fields: a batch at a time |
//! | shared | A part that is the same for many context nodes or rows: evaluated once, and hashed |
//! | join | A step with `[key = current()/value]`: its candidates are hashed by their keys once |
//!
//! Each keeps the steps that it stands for, and the general evaluator takes those where it cannot.
//! `strategy` makes that choice for a path, and `lookup` says what a scan or a join could ask of an index.

mod explain;
mod filter;
mod join;
mod lookup;
mod lower;
mod rewrite;
mod strategy;
mod value_test;

pub(super) use explain::explain;
pub(super) use filter::{Filter, Position, Stage, TestNumber, Tested};
pub(super) use lookup::Lookup;
pub(super) use strategy::{Goal, Strategy};
pub(super) use value_test::ValueTest;

use super::syntax::{self, Axis, Function, NodeTest, Operator, TestId, Type};

pub(super) type Step = syntax::Step<Expr>;
pub(super) type Predicates = syntax::Predicates<Expr>;

#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub expr: Expr,
    /// How it is evaluated at each of many rows.
    pub field: Field,
}

impl Plan {
    /// `expr` has no variables. Unless it `uses_operators`, all is left to the general evaluator.
    pub fn new(mut expr: syntax::Expr, tests: &[NodeTest], uses_operators: bool) -> Self {
        if uses_operators {
            rewrite::drop_outer_current(&mut expr);
            rewrite::rewrite(&mut expr, tests);
        }
        lower::lower(&expr, uses_operators)
    }
}

#[derive(Clone, Debug)]
pub(super) enum Field {
    /// Steps to the parent with these tests, and then downward ones, which a scan takes.
    Near {
        ups: Vec<TestId>,
        stages: Vec<Stage>,
        anchor: Option<Anchor>,
    },
    /// A node-set that is the same for many rows.
    Anchored(Anchor),
    General,
}

impl Field {
    pub fn anchor(&self) -> Option<&Anchor> {
        match self {
            Self::Near { anchor, .. } => anchor.as_ref(),
            Self::Anchored(anchor) => Some(anchor),
            Self::General => None,
        }
    }
}

/// A part is the same wherever these steps lead to the same nodes and these probes have the same values.
#[derive(Clone, Debug)]
pub(super) struct Anchor {
    /// Tells its results from those of the plan's other parts.
    pub number: usize,
    pub steps: Vec<Step>,
    /// Each depends on `current()` alone.
    pub probes: Vec<Expr>,
}

impl Anchor {
    /// Whether the part is the same everywhere.
    pub fn is_constant(&self) -> bool {
        self.steps.is_empty() && self.probes.is_empty()
    }
}

#[derive(Clone, Debug)]
pub(super) enum Expr {
    Literal(String),
    Number(f64),
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Union(Vec<Expr>),
    Path(Path),
    Call(Function, Vec<Expr>),
    Shared(Anchor, Box<Expr>),
    Join(Box<Join>),
    /// All of an expression that uses `current()`, which is its context node.
    AtCurrent(Box<Expr>),
}

/// It holds for a candidate that has a key equal to a value of the probe.
#[derive(Clone, Debug)]
pub(super) struct Equality {
    /// Evaluated at each candidate.
    pub key: Expr,
    /// Depends on `current()` alone.
    pub probe: Expr,
}

/// The candidates for which any of the equalities holds, and that pass the predicates.
#[derive(Clone, Debug)]
pub(super) struct Join {
    /// The anchor of the candidates.
    pub anchor: Anchor,
    pub candidates: Expr,
    pub equalities: Vec<Equality>,
    pub predicates: Predicates,
    /// Whether the predicates' positions start anew in each parent, as in `//a[@k = current()/@k][1]`.
    pub counts_in_each_parent: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Path {
    pub start: Start,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub(super) enum Start {
    Root,
    Context,
    Filter(Box<Expr>, Predicates),
    /// The root, with a stage for each of the first steps, as far as a scan can take them.
    Stages(Vec<Stage>),
}

impl Expr {
    pub fn kind(&self) -> Type {
        match self {
            Self::Literal(_) => Type::String,
            Self::Number(_) => Type::Number,
            Self::Chain(_, rest) => rest[0].0.kind(),
            Self::Union(_) | Self::Path(_) | Self::Join(_) => Type::Nodes,
            Self::Call(function, _) => function.kind(),
            Self::Shared(_, inner) | Self::AtCurrent(inner) => inner.kind(),
        }
    }

    /// Whether it is a number that is the same for all candidates of a step, such as `last() - 1`.
    pub fn is_fixed_number(&self) -> bool {
        match self {
            Self::Number(_) | Self::Call(Function::Last, _) => true,
            Self::Chain(first, rest) => {
                rest[0].0.is_arithmetic()
                    && first.is_fixed_number()
                    && rest.iter().all(|(_, next)| next.is_fixed_number())
            }
            _ => false,
        }
    }
}

impl Path {
    pub fn stages(&self) -> &[Stage] {
        if let Start::Stages(stages) = &self.start { stages } else { &[] }
    }

    /// Whether it only goes down to nodes and has no predicate, so that it can be counted rule by rule.
    pub fn is_countable(&self) -> bool {
        let is_plain = |step: &Step| {
            step.axis.is_downward()
                && step.axis != Axis::Attribute
                && step.predicates.all.is_empty()
        };
        // A state has a bit for each step.
        self.steps.iter().all(is_plain)
            && self.steps.len() <= 62
            && !matches!(self.start, Start::Filter(..))
    }
}
