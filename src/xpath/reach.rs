//! How far an expression can look from its context node. The Python package lets its users remove nodes, and
//! asks this to learn whether a query on the unchanged document is still right.

use super::XPath;
use super::syntax::{Axis, Expr, Function, Operator, Path, Start, Step};

#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    /// Whether the expression sees only the subtree of its context.
    pub stays_below: bool,
    /// Whether it sees only that subtree, and the names and attributes of the ancestors.
    pub sees_only_start_tags_above: bool,
    pub plain_path: Option<PlainPath>,
}

/// A path that climbs, then perhaps steps aside, and then descends. Every node on its way is an
/// ancestor of the context or of the result, so a result is still right if it is still in the tree.
#[derive(Clone, Copy, Debug)]
pub struct PlainPath {
    pub only_climbs: bool,
    /// Whether a predicate tests an attribute. The only other predicate is a position, while the path climbs.
    pub tests_attribute: bool,
}

/// What an expression sees outside the subtree of its context, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sight {
    Nothing,
    StartTagsAbove,
    Anything,
}

fn climbs(step: &Step) -> bool {
    matches!(step.axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)
}

/// `is_named` says that only the name of the expression's result is wanted.
fn sight(expr: &Expr, is_named: bool) -> Sight {
    let of_step = |step: &Step, next: Option<&Step>| {
        let only_start_tag =
            next.map_or(is_named, |next| climbs(next) || next.axis == Axis::Attribute);
        match step.predicates.all[..] {
            _ if step.axis.is_downward() => Sight::Nothing,
            [] | [Expr::Number(_)] if climbs(step) && only_start_tag => Sight::StartTagsAbove,
            _ => Sight::Anything,
        }
    };
    let of_steps = match expr {
        Expr::Path(Path { start: Start::Root, .. }) | Expr::Call(Function::Lang, _) => {
            Some(Sight::Anything)
        }
        Expr::Path(Path { steps, .. }) => {
            (1..).zip(steps).map(|(next, step)| of_step(step, steps.get(next))).max()
        }
        _ => None,
    };
    let naming = [Function::Name, Function::LocalName, Function::NamespaceUri];
    let names = matches!(expr, Expr::Call(function, _) if naming.contains(function));
    let of_parts = expr.parts().into_iter().map(|part| sight(part, names));
    of_parts.chain(of_steps).max().unwrap_or(Sight::Nothing)
}

/// Whether it is `@name`, or that compared with a constant.
fn is_attribute_test(predicate: &Expr) -> bool {
    match predicate {
        Expr::Path(Path { start: Start::Context, steps }) => {
            matches!(&steps[..], [step] if step.axis == Axis::Attribute && step.predicates.all.is_empty())
        }
        Expr::Chain(first, rest) => {
            is_attribute_test(first)
                && matches!(rest[..], [(Operator::Equal, Expr::Literal(_) | Expr::Number(_))])
        }
        _ => false,
    }
}

fn plain_path(expr: &Expr) -> Option<PlainPath> {
    let Expr::Path(Path { start: start @ (Start::Root | Start::Context), steps }) = expr else {
        return None;
    };
    let mut path =
        PlainPath { only_climbs: matches!(start, Start::Context), tests_attribute: false };
    for (number, step) in (1..).zip(steps) {
        match step.axis {
            Axis::Attribute if number < steps.len() || !step.predicates.all.is_empty() => {
                return None;
            }
            Axis::Attribute | Axis::Itself => {}
            axis if !axis.is_downward() && !path.only_climbs => return None,
            _ => path.only_climbs &= climbs(step),
        }
        for predicate in &step.predicates.all {
            match predicate {
                Expr::Number(_) if path.only_climbs => {}
                _ if is_attribute_test(predicate) => path.tests_attribute = true,
                _ => return None,
            }
        }
    }
    (!steps.is_empty()).then_some(path)
}

impl XPath {
    /// For the Python package, and no part of the API.
    #[doc(hidden)]
    pub fn reach(&self) -> Reach {
        let sight = sight(&self.expr, false);
        Reach {
            stays_below: sight == Sight::Nothing,
            sees_only_start_tags_above: sight <= Sight::StartTagsAbove,
            plain_path: plain_path(&self.expr),
        }
    }
}
