//! Giving the parts of an expression to the operators.

use super::filter::{Filter, Filters, Stage};
use super::{Anchor, Equality, Expr, Field, Join, Path, Plan, Predicates, Start, Step, join};
use crate::xpath::syntax::{self, Axis, Function, Operator, Type};

pub(super) fn lower(expr: &syntax::Expr, uses_operators: bool) -> Plan {
    let mut lowering =
        Lowering { uses_operators, filters: Filters::default(), anchors: 0, is_in_probe: false };
    let mut whole = lowering.expr(expr);
    if expr.uses_current() {
        whole = Expr::AtCurrent(Box::new(whole));
    }
    Plan { expr: whole, field: lowering.field(expr) }
}

struct Lowering {
    uses_operators: bool,
    filters: Filters,
    anchors: usize,
    /// An anchor holds a copy of its probes. If the copy had such anchors too, the plan would double
    /// with each level of the expression.
    is_in_probe: bool,
}

/// The upward steps through which alone a node-set depends on its context, if it is worth sharing.
fn anchor_steps(expr: &syntax::Expr) -> Option<&[syntax::Step]> {
    let is_absolute = |inner| anchor_steps(inner).is_some_and(<[_]>::is_empty);
    match expr {
        syntax::Expr::Call(Function::DistinctValues, nodes) => anchor_steps(&nodes[0]),
        syntax::Expr::Union(all) => all.iter().all(is_absolute).then_some(&[]),
        syntax::Expr::Path(syntax::Path { start, steps }) => match start {
            syntax::Start::Root => Some(&[]),
            syntax::Start::Filter(inner, _) => anchor_steps(inner),
            syntax::Start::Context => {
                let goes_up = |step: &&syntax::Step| {
                    matches!(step.axis, Axis::Parent | Axis::Ancestor)
                        && step.predicates.all.iter().all(syntax::Expr::is_fixed_number)
                };
                let (up, rest) = steps.split_at(steps.iter().take_while(goes_up).count());
                let looks_around =
                    rest.iter().any(|step| !matches!(step.axis, Axis::Attribute | Axis::Itself));
                (looks_around && !up.is_empty()).then_some(up)
            }
        },
        _ => None,
    }
}

impl Lowering {
    fn expr(&mut self, expr: &syntax::Expr) -> Expr {
        match expr {
            syntax::Expr::Literal(text) => Expr::Literal(text.clone()),
            syntax::Expr::Number(number) => Expr::Number(*number),
            syntax::Expr::Variable(..) => unreachable!("variables are replaced first"),
            syntax::Expr::Path(path) => {
                self.joined(path).unwrap_or_else(|| Expr::Path(self.path(path)))
            }
            syntax::Expr::Union(all) => Expr::Union(self.exprs(all)),
            syntax::Expr::Chain(first, rest) => {
                let conversion = match rest[0].0 {
                    Operator::And | Operator::Or => Some(Function::Boolean),
                    operator => operator.is_arithmetic().then_some(Function::String),
                };
                let first = Box::new(self.operand(first, conversion));
                let rest =
                    rest.iter().map(|(operator, next)| (*operator, self.operand(next, conversion)));
                Expr::Chain(first, rest.collect())
            }
            syntax::Expr::Call(function, arguments) if function.takes_nodes() => {
                let is_constant =
                    arguments[1..].iter().all(|other| matches!(other, syntax::Expr::Literal(_)));
                let call = Expr::Call(*function, self.exprs(arguments));
                let is_shared = is_constant && function.kind() != Type::Nodes;
                match is_shared.then(|| self.anchor(&arguments[0])).flatten() {
                    Some(anchor) => Expr::Shared(anchor, Box::new(call)),
                    None => call,
                }
            }
            syntax::Expr::Call(function, arguments) => {
                let conversion = match function {
                    Function::Boolean | Function::Not => Some(Function::Boolean),
                    // `compare()` must tell a missing node from an empty one, which a string cannot.
                    Function::Compare => None,
                    _ => Some(Function::String),
                };
                let operands = arguments.iter().map(|argument| self.operand(argument, conversion));
                Expr::Call(*function, operands.collect())
            }
        }
    }

    fn exprs<'e>(&mut self, all: impl IntoIterator<Item = &'e syntax::Expr>) -> Vec<Expr> {
        all.into_iter().map(|expr| self.expr(expr)).collect()
    }

    /// An expression that will be put through `conversion`, or else compared.
    fn operand(&mut self, expr: &syntax::Expr, conversion: Option<Function>) -> Expr {
        let mut lowered = self.expr(expr);
        let Some(anchor) = self.anchor(expr) else { return lowered };
        if let Some(function) = conversion {
            lowered = Expr::Call(function, vec![lowered]);
        }
        Expr::Shared(anchor, Box::new(lowered))
    }

    fn anchor(&mut self, expr: &syntax::Expr) -> Option<Anchor> {
        let steps = anchor_steps(expr).filter(|_| self.uses_operators)?;
        let probes = join::probes(expr).filter(|probes| probes.is_empty() || !self.is_in_probe)?;
        let was_in_probe = std::mem::replace(&mut self.is_in_probe, true);
        let probes = self.exprs(probes);
        self.is_in_probe = was_in_probe;
        let steps = self.steps(steps);
        self.anchors += 1;
        Some(Anchor { number: self.anchors - 1, steps, probes })
    }

    fn predicates(&mut self, predicates: &syntax::Predicates) -> Predicates {
        let syntax::Predicates { ref all, is_positional, needs_size, keeps_one } = *predicates;
        let all =
            all.iter().map(|predicate| self.operand(predicate, Some(Function::Boolean))).collect();
        Predicates { all, is_positional, needs_size, keeps_one }
    }

    fn steps(&mut self, steps: &[syntax::Step]) -> Vec<Step> {
        let step = |step: &syntax::Step| Step {
            axis: step.axis,
            test: step.test,
            predicates: self.predicates(&step.predicates),
        };
        steps.iter().map(step).collect()
    }

    fn joined(&mut self, path: &syntax::Path) -> Option<Expr> {
        let (anchor, parts) =
            join::choices(path).find_map(|parts| Some((self.anchor(&parts.candidates)?, parts)))?;
        let lower = |&join::Equality { key, probe }: &join::Equality| Equality {
            key: self.expr(key),
            probe: self.expr(probe),
        };
        let equalities = parts.equalities.iter().map(lower).collect();
        let join = Expr::Join(Box::new(Join {
            anchor,
            candidates: self.expr(&parts.candidates),
            equalities,
            predicates: self.predicates(&parts.later_predicates),
            counts_in_each_parent: parts.counts_in_each_parent,
        }));
        if parts.later_steps.is_empty() {
            return Some(join);
        }
        let start = Start::Filter(Box::new(join), Predicates::default());
        Some(Expr::Path(Path { start, steps: self.steps(parts.later_steps) }))
    }

    fn path(&mut self, syntax::Path { start, steps }: &syntax::Path) -> Path {
        let start = match start {
            syntax::Start::Context => Start::Context,
            syntax::Start::Root => {
                self.stages_from_the_root(steps).map_or(Start::Root, Start::Stages)
            }
            syntax::Start::Filter(inner, predicates) => {
                Start::Filter(Box::new(self.expr(inner)), self.predicates(predicates))
            }
        };
        Path { start, steps: self.steps(steps) }
    }

    /// As many of the steps as the scan can take, if that pays.
    fn stages_from_the_root(&mut self, steps: &[syntax::Step]) -> Option<Vec<Stage>> {
        let mut stages = Vec::new();
        // Whether the steps so far must look at much of the document.
        let mut searches = false;
        // Only the calling thread knows what `current()` is.
        let fits = |step: &&syntax::Step| step.axis.is_downward() && !step.predicates.use_current();
        for step in steps.iter().take_while(fits).take_while(|_| self.uses_operators) {
            let predicates = step.predicates.all.iter();
            let filters: Vec<_> = predicates.map(|one| self.filters.predicate(one)).collect();
            if step.predicates.is_positional {
                // Counts find a position sooner. And the children of a long node are not all in one
                // batch, so just one of them can be picked.
                if !searches {
                    return None;
                }
                if !step.predicates.keeps_one || filters.iter().any(Option::is_none) {
                    break;
                }
            }
            searches |= matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf)
                || !filters.is_empty();
            let filters =
                filters.into_iter().map(|filter| filter.unwrap_or(Filter::General)).collect();
            stages.push(Stage { axis: step.axis, test: step.test, filters });
        }
        (searches || stages.len() > 1).then_some(stages)
    }

    fn field(&mut self, expr: &syntax::Expr) -> Field {
        let anchor = self.anchor(expr).filter(|_| expr.kind() == Type::Nodes);
        if let syntax::Expr::Path(syntax::Path { start: syntax::Start::Context, steps }) = expr
            && !expr.uses_current()
        {
            let is_up =
                |step: &&syntax::Step| step.axis == Axis::Parent && step.predicates.all.is_empty();
            let ups: Vec<_> = steps.iter().take_while(is_up).map(|step| step.test).collect();
            let stages = self.filters.stages(&steps[ups.len()..], true);
            if let Some(stages) = stages.filter(|_| self.uses_operators) {
                return Field::Near { ups, stages, anchor };
            }
        }
        anchor.map_or(Field::General, Field::Anchored)
    }
}
