//! Predicates that look only downward and compare with constants, such as `[sense/gloss = "cat"]`. The
//! scan decides one for all candidates of a batch at once.

use super::value_test::ValueTest;
use crate::support::id::id;
use crate::xpath::syntax::numbers::mirrored;
use crate::xpath::syntax::{Axis, Expr, Function, Operator, Path, Start, Step, TestId, Type};

id!(
    /// Tells the value tests of a plan apart.
    TestNumber
);

#[derive(Clone, Debug)]
pub(in crate::xpath) struct Tested {
    pub number: TestNumber,
    pub test: ValueTest,
}

/// A step of the scan, with a filter for each predicate.
#[derive(Clone, Debug)]
pub(in crate::xpath) struct Stage {
    pub axis: Axis,
    pub test: TestId,
    pub filters: Vec<Filter>,
}

/// Holds if a candidate's position compares so with `number`, or with `last() + number`.
#[derive(Clone, Copy, Debug)]
pub(in crate::xpath) struct Position {
    pub operator: Operator,
    pub number: f64,
    pub is_from_last: bool,
}

#[derive(Clone, Debug)]
pub(in crate::xpath) enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    /// The stages find something, whose value passes the test if there is one.
    Finds(Vec<Stage>, Option<Tested>),
    /// The value of the first item found passes, or else the empty string does.
    First(Vec<Stage>, Tested),
    Count(Vec<Stage>, Operator, f64),
    /// A position is a filter only if it is a whole predicate.
    Position(Position),
    /// The general evaluator decides the predicate for each candidate. Only a path from the root has this.
    General,
}

impl Stage {
    pub fn tests_values(&self) -> bool {
        self.filters.iter().any(Filter::tests_values)
    }
}

impl Filter {
    fn tests_values(&self) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::tests_values),
            Self::Not(inner) => inner.tests_values(),
            Self::Finds(stages, None) | Self::Count(stages, ..) => {
                stages.iter().any(Stage::tests_values)
            }
            Self::Finds(_, Some(_)) | Self::First(..) | Self::General => true,
            Self::Position(_) => false,
        }
    }
}

impl Position {
    pub const FIRST: Self = Self { operator: Operator::Equal, number: 1.0, is_from_last: false };

    fn of(predicate: &Expr) -> Option<Self> {
        let (operator, bound) = match predicate {
            Expr::Chain(first, rest) if matches!(**first, Expr::Call(Function::Position, _)) => {
                match &rest[..] {
                    [(operator, bound)] if operator.is_comparison() => (*operator, bound),
                    _ => return None,
                }
            }
            number => (Operator::Equal, number),
        };
        let (number, is_from_last) = match bound {
            Expr::Number(number) => (*number, false),
            Expr::Call(Function::Last, _) => (0.0, true),
            Expr::Chain(first, rest) => match (&**first, &rest[..]) {
                (Expr::Call(Function::Last, _), [(Operator::Subtract, Expr::Number(less))]) => {
                    (-less, true)
                }
                _ => return None,
            },
            _ => return None,
        };
        Some(Self { operator, number, is_from_last })
    }
}

/// Makes filters, and numbers their value tests.
#[derive(Default)]
pub(super) struct Filters {
    tests: usize,
}

impl Filters {
    fn number(&mut self, test: ValueTest) -> Tested {
        self.tests += 1;
        Tested { number: TestNumber::new(self.tests - 1), test }
    }

    /// The filter that is the same as a whole predicate, if any is.
    pub fn predicate(&mut self, predicate: &Expr) -> Option<Filter> {
        match Position::of(predicate) {
            Some(position) => Some(Filter::Position(position)),
            None if predicate.kind() == Type::Number => None,
            None => self.condition(predicate),
        }
    }

    /// The stages of downward steps that find nothing twice, and find it in order if they must.
    pub fn stages(&mut self, steps: &[Step], needs_order: bool) -> Option<Vec<Stage>> {
        let mut stages = Vec::new();
        let mut is_deep = false;
        for Step { axis, test, predicates } in steps {
            let fits = match axis {
                Axis::Itself | Axis::Attribute => true,
                Axis::Child => !(is_deep && needs_order),
                Axis::Descendant | Axis::DescendantOrSelf => !std::mem::replace(&mut is_deep, true),
                _ => false,
            };
            if !fits {
                return None;
            }
            let filters = predicates.all.iter().map(|predicate| self.predicate(predicate));
            let filters = filters.collect::<Option<_>>()?;
            stages.push(Stage { axis: *axis, test: *test, filters });
        }
        Some(stages)
    }

    fn path(&mut self, expr: &Expr, needs_order: bool) -> Option<Vec<Stage>> {
        match expr {
            Expr::Path(Path { start: Start::Context, steps }) => self.stages(steps, needs_order),
            _ => None,
        }
    }

    /// The filters of the operands of a union or a chain.
    fn conditions(&mut self, expr: &Expr) -> Option<Vec<Filter>> {
        expr.parts().into_iter().map(|operand| self.condition(operand)).collect()
    }

    /// The filter of an expression that is taken as a boolean.
    fn condition(&mut self, expr: &Expr) -> Option<Filter> {
        Some(match expr {
            Expr::Path(_) => Filter::Finds(self.path(expr, false)?, None),
            Expr::Union(_) => Filter::Any(self.conditions(expr)?),
            Expr::Call(Function::Boolean, arguments) => self.condition(&arguments[0])?,
            Expr::Call(Function::Not, arguments) => {
                Filter::Not(self.condition(&arguments[0])?.into())
            }
            Expr::Call(function, arguments) => {
                let (nodes, constants) = arguments.split_first()?;
                let test = ValueTest::calling(*function, constants)?;
                Filter::First(self.path(nodes, true)?, self.number(test))
            }
            Expr::Chain(first, rest) => match &rest[..] {
                [(Operator::And, _), ..] => Filter::All(self.conditions(expr)?),
                [(Operator::Or, _), ..] => Filter::Any(self.conditions(expr)?),
                [(operator, right)] if operator.is_comparison() => {
                    self.comparison(first, *operator, right)?
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    fn comparison(&mut self, left: &Expr, operator: Operator, right: &Expr) -> Option<Filter> {
        let (tested, operator, constant) = match left {
            Expr::Literal(_) | Expr::Number(_) => (right, mirrored(operator), left),
            _ => (left, operator, right),
        };
        Some(match (tested, constant) {
            (Expr::Call(Function::Count, nodes), Expr::Number(count)) => {
                Filter::Count(self.path(&nodes[0], false)?, operator, *count)
            }
            (Expr::Call(Function::Compare, arguments), &Expr::Number(number)) => {
                match &arguments[..] {
                    [nodes, Expr::Literal(text)] => self.order(nodes, text, operator, number)?,
                    [Expr::Literal(text), nodes] => {
                        self.order(nodes, text, mirrored(operator), -number)?
                    }
                    _ => return None,
                }
            }
            _ => {
                let test = ValueTest::comparing(operator, constant)?;
                Filter::Finds(self.path(tested, false)?, Some(self.number(test)))
            }
        })
    }

    /// `compare(nodes, text) operator number`. Without a node that is NaN, for which only `!=` holds.
    fn order(
        &mut self,
        nodes: &Expr,
        text: &str,
        operator: Operator,
        number: f64,
    ) -> Option<Filter> {
        if operator == Operator::NotEqual {
            let equal = self.order(nodes, text, Operator::Equal, number)?;
            return Some(Filter::Not(Box::new(equal)));
        }
        let test = ValueTest::Order(text.into(), operator, number);
        let passes_empty = test.holds("");
        let first = Filter::First(self.path(nodes, true)?, self.number(test));
        Some(match passes_empty {
            true => Filter::All(vec![Filter::Finds(self.path(nodes, false)?, None), first]),
            false => first,
        })
    }
}
