//! Finding the join in a path such as `//period[@id = current()/@of]/end`, and the *probes* of an
//! expression: the values of the row, such as `current()/@of`, that it looks up.

use crate::xpath::syntax::{Axis, Expr, Function, Operator, Path, Predicates, Start, Step, Type};

/// `key = probe`, of which only the probe uses `current()`.
pub(super) struct Equality<'e> {
    pub key: &'e Expr,
    pub probe: &'e Expr,
}

/// A path, taken apart at a predicate that is an equality, or several with `or` between them.
pub(super) struct JoinedPath<'e> {
    /// The path up to that predicate.
    pub candidates: Expr,
    pub equalities: Vec<Equality<'e>>,
    pub later_predicates: Predicates,
    /// Whether their positions start anew in each parent, rather than run through all matches.
    pub counts_in_each_parent: bool,
    pub later_steps: &'e [Step],
}

/// Whether the expression is the same at every context node.
fn is_free_of_context(expr: &Expr) -> bool {
    match expr {
        Expr::Call(Function::Position | Function::Last | Function::Lang, _) => false,
        Expr::Path(Path { start: Start::Context, .. }) => false,
        Expr::Path(Path { start: Start::Filter(inner, _), .. }) => is_free_of_context(inner),
        Expr::Path(_) => true,
        _ => expr.parts().into_iter().all(is_free_of_context),
    }
}

/// The smallest parts through whose values alone `expr` depends on `current()`. It is `None` if the
/// node itself matters, as in `current()/..`.
pub(super) fn probes(expr: &Expr) -> Option<Vec<&Expr>> {
    if matches!(expr, Expr::Call(Function::Current, _)) {
        return None;
    }
    let compares = matches!(expr, Expr::Chain(_, rest) if rest[0].0.is_comparison());
    let mut all = Vec::new();
    for part in expr.parts() {
        match probes(part) {
            Some(inner) => all.extend(inner),
            None if is_free_of_context(part) && (compares || part.kind() != Type::Nodes) => {
                all.push(part)
            }
            None => return None,
        }
    }
    Some(all)
}

pub(super) fn equality(predicate: &Expr) -> Option<Equality<'_>> {
    let Expr::Chain(left, rest) = predicate else { return None };
    let [(Operator::Equal, right)] = &rest[..] else { return None };
    let (key, probe) = if left.uses_current() { (right, &**left) } else { (&**left, right) };
    let fits = !key.uses_current()
        && probe.uses_current()
        && is_free_of_context(probe)
        && !predicate.is_positional()
        && key.kind() != Type::Boolean
        && probe.kind() != Type::Boolean;
    fits.then_some(Equality { key, probe })
}

/// The equalities of which a predicate asks for any one, if it asks for nothing else.
fn equalities(predicate: &Expr) -> Option<Vec<Equality<'_>>> {
    let is_choice = matches!(predicate, Expr::Chain(_, rest) if rest[0].0 == Operator::Or);
    let choices = if is_choice { predicate.parts() } else { vec![predicate] };
    choices.into_iter().map(equality).collect()
}

/// Whether the nodes that pass the predicate can be found without a look at each of them for every row.
fn is_fixed_or_joined(predicate: &Expr) -> bool {
    !predicate.uses_current() || equalities(predicate).is_some()
}

/// Takes predicates apart into the earlier ones, the equalities of one, and the later ones. It chooses the
/// last equality that it can. Any other stays among the earlier predicates, and becomes a join in its turn.
fn split(
    Predicates { all, .. }: &Predicates,
) -> Option<(Predicates, Vec<Equality<'_>>, Predicates)> {
    let (fixed, rest) = all.split_at(all.iter().position(Expr::uses_current)?);
    // Predicates can change places only as far as the next one that counts positions.
    let (movable, last) = rest.split_at(rest.iter().take_while(|one| !one.is_positional()).count());
    let (mut earlier, later): (Vec<_>, Vec<_>) =
        movable.iter().partition(|predicate| is_fixed_or_joined(predicate));
    let joined = earlier.iter().rposition(|predicate| predicate.uses_current())?;
    let equalities = equalities(earlier.remove(joined))?;
    let earlier = fixed.iter().chain(earlier).cloned().collect();
    let later = later.into_iter().chain(last).cloned().collect();
    Some((earlier, equalities, later))
}

/// The join of `(nodes)[key = probe]`.
fn at_start(Path { start, steps }: &Path) -> Option<JoinedPath<'_>> {
    let Start::Filter(nodes, predicates) = start else { return None };
    let (earlier, equalities, later) = split(predicates)?;
    let start = Start::Filter(nodes.clone(), earlier);
    Some(JoinedPath {
        candidates: Expr::Path(Path { start, steps: Vec::new() }),
        equalities,
        later_predicates: later,
        counts_in_each_parent: false,
        later_steps: steps,
    })
}

fn at_step(Path { start, steps }: &Path, joined: usize) -> Option<JoinedPath<'_>> {
    let step = &steps[joined];
    let (earlier, equalities, later) = split(&step.predicates)?;
    let has_one_context =
        !matches!(start, Start::Filter(..)) && steps[..joined].iter().all(Step::selects_one);
    let counts_in_each_parent = match step.axis {
        _ if !later.is_positional => false,
        axis if has_one_context && !axis.is_reverse() => false,
        Axis::Child | Axis::Attribute => true,
        // On the other axes a node has a position for each of many contexts.
        _ => return None,
    };
    let mut candidate_steps = steps[..=joined].to_vec();
    candidate_steps[joined].predicates = earlier;
    Some(JoinedPath {
        candidates: Expr::Path(Path { start: start.clone(), steps: candidate_steps }),
        equalities,
        later_predicates: later,
        counts_in_each_parent,
        later_steps: &steps[joined + 1..],
    })
}

/// The ways to take the path apart, the latest first. The candidates of one hold those before it.
pub(super) fn choices(path: &Path) -> impl Iterator<Item = JoinedPath<'_>> {
    let is_hashable = |predicates: &Predicates| predicates.all.iter().all(is_fixed_or_joined);
    let joinable_steps = match &path.start {
        Start::Filter(_, predicates) if !is_hashable(predicates) => 0,
        _ => 1 + path.steps.iter().take_while(|step| is_hashable(&step.predicates)).count(),
    };
    let at_steps = (0..joinable_steps.min(path.steps.len())).rev();
    at_steps.filter_map(|step| at_step(path, step)).chain(at_start(path))
}
