//! Finding the join in a path such as `//period[@id = current()/@of]/end`.

use crate::xpath::syntax::{Expr, Function, Operator, Path, Predicates, Start, Step, Type};

/// A path, taken apart at its first predicate that uses `current()`.
pub(super) struct Parts<'e> {
    /// The path up to that step, with the predicates that do not use `current()`.
    pub candidates: Expr,
    pub key: &'e Expr,
    pub probe: &'e Expr,
    pub other_predicates: Predicates,
    pub later_steps: &'e [Step],
}

/// Whether it is the same at every context node.
fn is_free_of_context(expr: &Expr) -> bool {
    match expr {
        Expr::Call(Function::Position | Function::Last | Function::Lang, _) => false,
        Expr::Path(Path { start: Start::Context, .. }) => false,
        Expr::Path(Path { start: Start::Filter(inner, _), .. }) => is_free_of_context(inner),
        Expr::Path(_) => true,
        _ => expr.parts().into_iter().all(is_free_of_context),
    }
}

fn key_and_probe(predicate: &Expr) -> Option<(&Expr, &Expr)> {
    let Expr::Chain(left, rest) = predicate else { return None };
    let [(Operator::Equal, right)] = &rest[..] else { return None };
    let (key, probe) = if left.uses_current() { (right, &**left) } else { (&**left, right) };
    let fits = !key.uses_current()
        && is_free_of_context(probe)
        && key.kind() != Type::Boolean
        && probe.kind() != Type::Boolean;
    fits.then_some((key, probe))
}

pub(super) fn parts(Path { start, steps }: &Path) -> Option<Parts<'_>> {
    let joined = steps.iter().position(|step| step.predicates.use_current())?;
    let step = Some(&steps[joined]).filter(|step| !step.predicates.is_positional)?;
    let (mut varying, fixed): (Vec<_>, Vec<_>) =
        step.predicates.all.iter().partition(|predicate| predicate.uses_current());
    let equality = varying.iter().position(|predicate| key_and_probe(predicate).is_some())?;
    let (key, probe) = key_and_probe(varying.remove(equality))?;
    let mut own_steps = steps[..=joined].to_vec();
    own_steps[joined].predicates = fixed.into_iter().cloned().collect();
    Some(Parts {
        candidates: Expr::Path(Path { start: start.clone(), steps: own_steps }),
        key,
        probe,
        other_predicates: varying.into_iter().cloned().collect(),
        later_steps: &steps[joined + 1..],
    })
}
