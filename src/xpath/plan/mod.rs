//! The planner, which marks the parts of an expression that a faster operator can take.
//!
//! | Operator | Takes |
//! |---|---|
//! | `sweep` | The downward steps that an absolute path begins with: page by page, on all cores |
//! | `filter` | A predicate that looks only downward and compares with constants |
//! | `shared` | A part that is the same for many context nodes: evaluated once, and hashed |
//! | `count` | The size of a downward path without predicates: rule by rule |
//!
//! Each keeps what it stands for, and the general evaluator does that where the operator cannot.

mod count;
mod explain;
mod filter;
mod hits;
mod needs;
mod shared;
mod sweep;
mod value_test;

pub(super) use count::count_in_grammar;
pub(super) use explain::explain;
pub(super) use filter::Filter;
pub(super) use shared::{Memo, Shared};
pub(super) use sweep::Sweep;

use super::syntax::{
    Axis, Expr, Function, NodeTest, Operator, Path, Predicates, Start, Step, Type,
};

/// Rewrites an expression whose variables have been replaced.
pub(super) fn plan(expr: &mut Expr, tests: &[NodeTest]) {
    Planner { tests, shared: 0, value_tests: 0 }.expr(expr);
}

struct Planner<'a> {
    tests: &'a [NodeTest],
    /// How many of each have been numbered.
    shared: usize,
    value_tests: usize,
}

/// Replaces an expression by what `make` makes of it.
fn rebuild(expr: &mut Expr, make: impl FnOnce(Expr) -> Expr) {
    *expr = make(std::mem::replace(expr, Expr::Number(0.0)));
}

/// The predicate that holds where a step finds something.
fn finds(axis: Axis, like: &Step) -> Expr {
    let step = Step { axis, test: like.test, predicates: Predicates::default() };
    Expr::Path(Path { start: Start::Context, steps: vec![step] })
}

impl Planner<'_> {
    fn expr(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Path(path) => self.path(path),
            Expr::Union(all) => all.iter_mut().for_each(|one| self.expr(one)),
            Expr::Chain(first, rest) => {
                let conversion = match rest[0].0 {
                    Operator::And | Operator::Or => Some(Function::Boolean),
                    operator => operator.is_arithmetic().then_some(Function::String),
                };
                self.operand(first, conversion);
                rest.iter_mut().for_each(|(_, operand)| self.operand(operand, conversion));
            }
            Expr::Call(function, arguments) if function.takes_nodes() => {
                let is_constant =
                    arguments[1..].iter().all(|other| matches!(other, Expr::Literal(_)));
                let anchor = self.anchor(&arguments[0]).filter(|_| is_constant);
                arguments.iter_mut().for_each(|argument| self.expr(argument));
                anchor.into_iter().for_each(|anchor| self.share(expr, anchor));
            }
            Expr::Call(function, arguments) => {
                let takes_boolean = matches!(function, Function::Boolean | Function::Not);
                let conversion = if takes_boolean { Function::Boolean } else { Function::String };
                arguments.iter_mut().for_each(|argument| self.operand(argument, Some(conversion)));
            }
            _ => {}
        }
    }

    /// Plans an expression that will be put through `conversion`, or else compared.
    fn operand(&mut self, expr: &mut Expr, conversion: Option<Function>) {
        let anchor = self.anchor(expr);
        self.expr(expr);
        if let Some(anchor) = anchor {
            conversion
                .into_iter()
                .for_each(|function| rebuild(expr, |nodes| Expr::Call(function, vec![nodes])));
            self.share(expr, anchor);
        }
    }

    fn share(&mut self, expr: &mut Expr, anchor: Vec<Step>) {
        rebuild(expr, |expr| Expr::Shared(Box::new(Shared { number: self.shared, anchor, expr })));
        self.shared += 1;
    }

    /// The upward steps through which alone a node-set depends on its context, if it is worth sharing.
    fn anchor(&self, expr: &Expr) -> Option<Vec<Step>> {
        let is_absolute = |inner: &Expr| self.anchor(inner).is_some_and(|anchor| anchor.is_empty());
        match expr {
            Expr::Path(Path { start: Start::Root, .. }) => Some(Vec::new()),
            Expr::Path(Path { start: Start::Filter(inner, _), .. }) => {
                is_absolute(inner).then(Vec::new)
            }
            Expr::Union(all) => all.iter().all(is_absolute).then(Vec::new),
            Expr::Path(Path { steps, .. }) => {
                let goes_up = |step: &&Step| {
                    (self.stays(step) || matches!(step.axis, Axis::Parent | Axis::Ancestor))
                        && step.predicates.all.iter().all(Expr::is_fixed_number)
                };
                let (up, rest) = steps.split_at(steps.iter().take_while(goes_up).count());
                let looks_around =
                    rest.iter().any(|step| !matches!(step.axis, Axis::Attribute | Axis::Itself));
                (looks_around && !up.iter().all(|step| self.stays(step))).then(|| up.to_vec())
            }
            _ => None,
        }
    }

    /// Whether it is `.`.
    fn stays(&self, step: &Step) -> bool {
        step.axis == Axis::Itself
            && step.predicates.all.is_empty()
            && self.tests[step.test.index()] == NodeTest::Node
    }

    fn path(&mut self, path: &mut Path) {
        path.steps.retain(|step| !self.stays(step));
        count_instead_of_listing(path);
        match &mut path.start {
            Start::Root => self.turn_downward(&mut path.steps),
            Start::Filter(inner, predicates) => {
                self.expr(inner);
                self.predicates(predicates);
            }
            _ => {}
        }
        path.steps.iter_mut().for_each(|step| self.predicates(&mut step.predicates));
        if matches!(path.start, Start::Root) {
            path.start = sweep::covered_steps(&path.steps).map_or(Start::Root, Start::Sweep);
        }
    }

    /// Lets the first step of an absolute path do some of the second's work, where a sweep can.
    fn turn_downward(&self, steps: &mut Vec<Step>) {
        let [first, second, ..] = &mut steps[..] else { return };
        let is_named =
            matches!(self.tests[second.test.index()], NodeTest::Name { local: Some(_), .. });
        match (first.axis, second.axis) {
            _ if !first.predicates.all.is_empty() => {}
            (Axis::DescendantOrSelf, Axis::Child) if !second.predicates.is_positional => {}
            // `//a[1]` and `//@b` need only the nodes that have one.
            (Axis::DescendantOrSelf, Axis::Child | Axis::Attribute) => {
                first.predicates.push(finds(second.axis, second))
            }
            // `//a/ancestor::b` is `//b[.//a]`, which streams.
            (Axis::Descendant, Axis::Ancestor | Axis::Parent)
                if is_named && !second.predicates.is_positional =>
            {
                let downward =
                    if second.axis == Axis::Parent { Axis::Child } else { Axis::Descendant };
                second.predicates.all.insert(0, finds(downward, first));
                second.axis = Axis::Descendant;
                steps.remove(0);
            }
            _ => {}
        }
    }

    fn predicates(&mut self, predicates: &mut Predicates) {
        // `[a and b]` is `[a][b]`, and a filter may then take one of the two.
        let may_split = !predicates.is_positional;
        for predicate in std::mem::take(&mut predicates.all) {
            match predicate {
                Expr::Chain(first, rest) if may_split && rest[0].0 == Operator::And => {
                    let parts =
                        std::iter::once(*first).chain(rest.into_iter().map(|(_, part)| part));
                    predicates.all.extend(parts.map(|part| match part.kind() {
                        Type::Number => Expr::Call(Function::Boolean, vec![part]),
                        _ => part,
                    }));
                }
                Expr::Chain(first, mut rest) if matches!((&*first, &rest[..]), (Expr::Call(Function::Position, _), [(Operator::Equal, n)]) if n.is_fixed_number()) => {
                    predicates.all.extend(rest.pop().map(|(_, position)| position))
                }
                other => predicates.all.push(other),
            }
        }
        for predicate in &mut predicates.all {
            let filter = Filter::of(predicate, &mut self.value_tests);
            self.operand(predicate, Some(Function::Boolean));
            filter.into_iter().for_each(|filter| {
                rebuild(predicate, |expr| Expr::Filter(Box::new((filter, expr))))
            });
        }
    }
}

/// `(//a)[last()]` is `/descendant::a[last()]`, which counts can answer.
fn count_instead_of_listing(path: &mut Path) {
    let Start::Filter(inner, predicates) = &mut path.start else { return };
    if let Expr::Path(Path { start: Start::Root, steps }) = &mut **inner
        && let [step] = &mut steps[..]
        && step.axis == Axis::Descendant
        && step.predicates.all.is_empty()
        && predicates.all.first().is_some_and(Expr::is_fixed_number)
    {
        step.predicates = std::mem::take(predicates);
        path.steps.insert(0, steps.remove(0));
        path.start = Start::Root;
    }
}
