//! Changing an expression into one that means the same and is cheaper.

use super::join::{Equality, equality};
use crate::xpath::syntax::numbers::{mirrored, parse_number};
use crate::xpath::syntax::{
    Axis, Expr, Function, NodeTest, Operator, Path, Predicates, Start, Step, Type,
};

/// Outside predicates `current()/a` is `a`, which the scan can take.
pub(super) fn drop_outer_current(expr: &mut Expr) {
    match expr {
        Expr::Path(path) => match &mut path.start {
            Start::Filter(inner, predicates)
                if predicates.all.is_empty()
                    && matches!(**inner, Expr::Call(Function::Current, _)) =>
            {
                path.start = Start::Context
            }
            Start::Filter(inner, _) => drop_outer_current(inner),
            _ => {}
        },
        _ => expr.parts_mut().into_iter().for_each(drop_outer_current),
    }
}

pub(super) fn rewrite(expr: &mut Expr, tests: &[NodeTest]) {
    expr.parts_mut().into_iter().for_each(|part| rewrite(part, tests));
    match expr {
        Expr::Path(path) => rewrite_path(path, tests),
        Expr::Call(Function::Number, arguments) => {
            if let [Expr::Literal(text)] = &arguments[..] {
                *expr = Expr::Number(parse_number(text));
            }
        }
        Expr::Chain(first, rest) => match (&mut **first, &mut rest[..]) {
            // A minus sign is parsed as a product.
            (Expr::Number(left), [(Operator::Multiply, Expr::Number(right))]) => {
                *expr = Expr::Number(*left * *right)
            }
            (left, [(operator, right)]) if operator.is_comparison() => {
                put_position_first(left, operator, right)
            }
            _ => {}
        },
        _ => {}
    }
}

/// `'3' > position()` is `position() < 3`.
fn put_position_first(left: &mut Expr, operator: &mut Operator, right: &mut Expr) {
    if matches!(right, Expr::Call(Function::Position, _)) {
        std::mem::swap(left, right);
        *operator = mirrored(*operator);
    }
    if let (Expr::Call(Function::Position, _), Expr::Literal(text)) = (left, &right) {
        *right = Expr::Number(parse_number(text));
    }
}

fn rewrite_path(path: &mut Path, tests: &[NodeTest]) {
    let is_dot = |step: &Step| {
        step.axis == Axis::Itself
            && step.predicates.all.is_empty()
            && tests[step.test.index()] == NodeTest::Node
    };
    path.steps.retain(|step| !is_dot(step));
    if let Start::Filter(_, predicates) = &mut path.start {
        simplify(predicates);
    }
    path.steps.iter_mut().for_each(|step| simplify(&mut step.predicates));
    count_instead_of_listing(path);
    if matches!(path.start, Start::Root) {
        turn_downward(&mut path.steps, tests);
    }
}

/// `[a and b]` is `[a][b]`, and the scan may then take one of the two. `[position() = 2]` is `[2]`.
fn simplify(predicates: &mut Predicates) {
    for predicate in std::mem::take(predicates).all {
        let may_split = !predicate.is_positional();
        match predicate {
            Expr::Chain(first, rest) if may_split && rest[0].0 == Operator::And => {
                for part in std::iter::once(*first).chain(rest.into_iter().map(|(_, part)| part)) {
                    predicates.push(match part.kind() {
                        Type::Number => Expr::Call(Function::Boolean, vec![part]),
                        _ => with_equality_outside(part),
                    });
                }
            }
            Expr::Chain(first, mut rest) => match (&*first, &rest[..]) {
                (Expr::Call(Function::Position, _), [(Operator::Equal, number)])
                    if number.is_fixed_number() =>
                {
                    predicates.push(rest.remove(0).1)
                }
                _ => predicates.push(Expr::Chain(first, rest)),
            },
            other => predicates.push(with_equality_outside(other)),
        }
    }
}

/// As a predicate, `b[@id = current()/@of]` is `b/@id = current()/@of`, which a join can take.
fn with_equality_outside(predicate: Expr) -> Expr {
    let moved = || {
        let Expr::Path(path @ Path { start: Start::Context, .. }) = &predicate else { return None };
        let Equality { key, probe } = equality(path.steps.last()?.predicates.all.last()?)?;
        let Expr::Path(Path { start: Start::Context, steps: key_steps }) = key else { return None };
        let mut longer = path.clone();
        longer.steps.last_mut()?.predicates.all.pop();
        longer.steps.extend(key_steps.iter().cloned());
        Some(Expr::Chain(Box::new(Expr::Path(longer)), vec![(Operator::Equal, probe.clone())]))
    };
    moved().unwrap_or(predicate)
}

/// `(//a)[last()]` is `/descendant::a[last()]`, and `(preceding::a)[last()]` is `preceding::a[1]`.
/// Counts can answer those.
fn count_instead_of_listing(path: &mut Path) {
    let Start::Filter(inner, outer) = &mut path.start else { return };
    let Expr::Path(Path { start: start @ (Start::Root | Start::Context), steps }) = &mut **inner
    else {
        return;
    };
    let [step] = &mut steps[..] else { return };
    if step.predicates.is_positional || !outer.all.first().is_some_and(Expr::is_fixed_number) {
        return;
    }
    // A scan, which may have an index, finds such nodes sooner than a walk.
    if matches!(start, Start::Root)
        && !step.predicates.use_current()
        && step.predicates.all.iter().any(asks_for_a_constant)
    {
        return;
    }
    let mut outer = std::mem::take(outer).all;
    if step.axis.is_reverse() {
        outer[0] = from_the_other_end(outer[0].clone());
    }
    outer.into_iter().for_each(|predicate| step.predicates.push(predicate));
    path.steps.insert(0, steps.remove(0));
    path.start = start.clone();
}

/// Whether it is like `a = 'x'`, or begins with such a part.
fn asks_for_a_constant(predicate: &Expr) -> bool {
    let is_constant = |expr: &Expr| matches!(expr, Expr::Literal(_) | Expr::Number(_));
    match predicate {
        Expr::Chain(first, rest) if rest[0].0 == Operator::Equal => {
            is_constant(first) || is_constant(&rest[0].1)
        }
        Expr::Chain(first, _) => asks_for_a_constant(first),
        _ => false,
    }
}

fn from_the_other_end(position: Expr) -> Expr {
    let last = || Expr::Call(Function::Last, Vec::new());
    match position {
        Expr::Call(Function::Last, _) => Expr::Number(1.0),
        Expr::Number(1.0) => last(),
        other => Expr::Chain(
            Box::new(last()),
            vec![(Operator::Subtract, other), (Operator::Add, Expr::Number(1.0))],
        ),
    }
}

/// The predicate that holds where a step along `axis` finds something.
fn finds(axis: Axis, like: &Step) -> Expr {
    let step = Step { axis, test: like.test, predicates: Predicates::default() };
    Expr::Path(Path { start: Start::Context, steps: vec![step] })
}

/// Lets the first step of an absolute path do some of the second's work, so that it streams.
fn turn_downward(steps: &mut Vec<Step>, tests: &[NodeTest]) {
    let [first, second, ..] = &mut steps[..] else { return };
    let is_named = matches!(tests[second.test.index()], NodeTest::Name { local: Some(_), .. });
    let (axis, downward) = match (first.axis, second.axis, second.predicates.is_positional) {
        _ if !first.predicates.all.is_empty() => return,
        // `//a[1]` needs only the nodes that have an `a`.
        (Axis::DescendantOrSelf, Axis::Child, true) => {
            return first.predicates.push(finds(Axis::Child, second));
        }
        // `//a/..` is `/descendant-or-self::node()[a]`, and `//a/ancestor::b` is `//b[.//a]`.
        (Axis::Descendant, Axis::Parent, false) if !is_named => {
            (Axis::DescendantOrSelf, Axis::Child)
        }
        (Axis::Descendant, Axis::Parent, false) => (Axis::Descendant, Axis::Child),
        (Axis::Descendant, Axis::Ancestor, false) if is_named => {
            (Axis::Descendant, Axis::Descendant)
        }
        _ => return,
    };
    second.predicates.all.insert(0, finds(downward, first));
    second.axis = axis;
    steps.remove(0);
}
