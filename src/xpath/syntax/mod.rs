//! An expression as it is written, and the parser that reads it.

pub(super) mod numbers;
pub(super) mod parser;
pub(super) mod patterns;
mod signatures;

use crate::support::id::id;
pub(in crate::xpath) use signatures::Function;

id!(
    /// A node test of an expression. Each is resolved once for a document.
    TestId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::xpath) enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    Parent,
    Preceding,
    PrecedingSibling,
    Itself,
}

const AXES: [(&str, Axis); 12] = [
    ("ancestor", Axis::Ancestor),
    ("ancestor-or-self", Axis::AncestorOrSelf),
    ("attribute", Axis::Attribute),
    ("child", Axis::Child),
    ("descendant", Axis::Descendant),
    ("descendant-or-self", Axis::DescendantOrSelf),
    ("following", Axis::Following),
    ("following-sibling", Axis::FollowingSibling),
    ("parent", Axis::Parent),
    ("preceding", Axis::Preceding),
    ("preceding-sibling", Axis::PrecedingSibling),
    ("self", Axis::Itself),
];

impl Axis {
    pub fn named(name: &str) -> Option<Self> {
        AXES.iter().find(|(known, _)| *known == name).map(|&(_, axis)| axis)
    }

    pub fn name(self) -> &'static str {
        AXES.iter().find(|(_, axis)| *axis == self).map_or("", |(name, _)| name)
    }

    /// Whether it leads only to a node itself, its attributes or what is below it.
    pub fn is_downward(self) -> bool {
        use Axis::*;
        matches!(self, Itself | Attribute | Child | Descendant | DescendantOrSelf)
    }

    pub fn is_reverse(self) -> bool {
        use Axis::*;
        matches!(self, Ancestor | AncestorOrSelf | Parent | Preceding | PrecedingSibling)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::xpath) enum NodeTest {
    Node,
    Text,
    Comment,
    Pi(Option<String>),
    /// `local` is `None` for `*`, and `prefix` may be `*`. `offset` is where it stands in the expression.
    Name {
        prefix: Option<String>,
        local: Option<String>,
        of_attribute: bool,
        offset: usize,
    },
}

/// The predicates of a step or a filter. `E` is the type of expression, which differs in a plan.
#[derive(Clone, Debug)]
pub(in crate::xpath) struct Predicates<E = Expr> {
    pub all: Vec<E>,
    /// Whether some predicate is a number or uses `position()` or `last()`.
    pub is_positional: bool,
    pub needs_size: bool,
    /// Whether some predicate is a number that is the same for all candidates.
    pub keeps_one: bool,
}

impl<E> Default for Predicates<E> {
    fn default() -> Self {
        Self { all: Vec::new(), is_positional: false, needs_size: false, keeps_one: false }
    }
}

impl FromIterator<Expr> for Predicates {
    fn from_iter<I: IntoIterator<Item = Expr>>(all: I) -> Self {
        let mut predicates = Self::default();
        all.into_iter().for_each(|predicate| predicates.push(predicate));
        predicates
    }
}

impl Predicates {
    pub fn use_current(&self) -> bool {
        self.all.iter().any(Expr::uses_current)
    }

    pub fn push(&mut self, predicate: Expr) {
        self.needs_size |= predicate.calls(Function::Last);
        self.is_positional |= predicate.is_positional();
        self.keeps_one |= predicate.is_fixed_number();
        self.all.push(predicate);
    }
}

#[derive(Clone, Debug)]
pub(in crate::xpath) struct Step<E = Expr> {
    pub axis: Axis,
    pub test: TestId,
    pub predicates: Predicates<E>,
}

impl<E> Step<E> {
    /// Whether it selects at most one item from each context.
    pub fn selects_one(&self) -> bool {
        matches!(self.axis, Axis::Parent | Axis::Itself) || self.predicates.keeps_one
    }
}

#[derive(Clone, Debug)]
pub(in crate::xpath) enum Start {
    Root,
    Context,
    Filter(Box<Expr>, Predicates),
}

#[derive(Clone, Debug)]
pub(in crate::xpath) struct Path {
    pub start: Start,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::xpath) enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

/// The operators from the loosest to the tightest. A longer spelling comes before its prefix.
pub(in crate::xpath) const PRECEDENCE: [&[(&str, Operator)]; 6] = [
    &[("or", Operator::Or)],
    &[("and", Operator::And)],
    &[("=", Operator::Equal), ("!=", Operator::NotEqual)],
    &[
        ("<=", Operator::LessOrEqual),
        ("<", Operator::Less),
        (">=", Operator::GreaterOrEqual),
        (">", Operator::Greater),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("div", Operator::Divide), ("mod", Operator::Modulo)],
];

impl Operator {
    pub fn name(self) -> &'static str {
        let mut spellings = PRECEDENCE.into_iter().flatten();
        spellings.find(|(_, operator)| *operator == self).map_or("", |(name, _)| name)
    }

    /// The type of its result.
    pub fn kind(self) -> Type {
        if self.is_arithmetic() { Type::Number } else { Type::Boolean }
    }

    pub fn is_comparison(self) -> bool {
        !self.is_arithmetic() && !matches!(self, Self::And | Self::Or)
    }

    pub fn is_arithmetic(self) -> bool {
        matches!(self, Self::Add | Self::Subtract | Self::Multiply | Self::Divide | Self::Modulo)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::xpath) enum Type {
    Nodes,
    Boolean,
    Number,
    String,
}

#[derive(Clone, Debug)]
pub(in crate::xpath) enum Expr {
    Literal(String),
    Number(f64),
    /// Operators of one precedence, from left to right. Flat, so that a long chain is not deep.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Union(Vec<Expr>),
    Path(Path),
    /// An argument that defaults to the context node has been filled in.
    Call(Function, Vec<Expr>),
    /// Its name and its offset in the text. It is replaced by a literal before it is planned.
    Variable(String, usize),
}

impl Expr {
    pub fn kind(&self) -> Type {
        match self {
            Self::Literal(_) | Self::Variable(..) => Type::String,
            Self::Number(_) => Type::Number,
            Self::Chain(_, rest) => rest[0].0.kind(),
            Self::Union(_) | Self::Path(_) => Type::Nodes,
            Self::Call(function, _) => function.kind(),
        }
    }

    /// Whether it is a number that is the same for all candidates of a step, such as `last() - 1`.
    pub fn is_fixed_number(&self) -> bool {
        match self {
            Self::Number(_) | Self::Call(Function::Last, _) => true,
            Self::Call(Function::Number, arguments) => matches!(arguments[..], [Self::Literal(_)]),
            Self::Chain(_, rest) => {
                // All operators of a chain have one precedence, so the first speaks for them.
                rest[0].0.is_arithmetic() && self.operands().into_iter().all(Self::is_fixed_number)
            }
            _ => false,
        }
    }

    /// Whether, as a predicate, it depends on a candidate's position or on how many there are.
    pub fn is_positional(&self) -> bool {
        self.kind() == Type::Number || self.calls(Function::Position) || self.calls(Function::Last)
    }

    /// The parts that are evaluated in the same context.
    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Chain(first, rest) => {
                std::iter::once(&**first).chain(rest.iter().map(|(_, e)| e)).collect()
            }
            Self::Union(all) | Self::Call(_, all) => all.iter().collect(),
            Self::Path(Path { start: Start::Filter(inner, _), .. }) => vec![inner],
            _ => Vec::new(),
        }
    }

    /// All the expressions that are directly in it.
    pub fn parts_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Chain(first, rest) => {
                std::iter::once(&mut **first).chain(rest.iter_mut().map(|(_, e)| e)).collect()
            }
            Self::Union(all) | Self::Call(_, all) => all.iter_mut().collect(),
            Self::Path(Path { start, steps }) => {
                let mut parts: Vec<_> =
                    steps.iter_mut().flat_map(|step| &mut step.predicates.all).collect();
                if let Start::Filter(inner, predicates) = start {
                    parts.extend(std::iter::once(&mut **inner).chain(&mut predicates.all));
                }
                parts
            }
            _ => Vec::new(),
        }
    }

    pub fn calls(&self, function: Function) -> bool {
        matches!(self, Self::Call(called, _) if *called == function)
            || self.operands().iter().any(|e| e.calls(function))
    }

    /// The operands and the predicates.
    pub fn parts(&self) -> Vec<&Expr> {
        let mut parts = self.operands();
        if let Self::Path(Path { start, steps }) = self {
            parts.extend(steps.iter().flat_map(|step| &step.predicates.all));
            if let Start::Filter(_, predicates) = start {
                parts.extend(&predicates.all);
            }
        }
        parts
    }

    /// Whether `current()` is anywhere in it.
    pub fn uses_current(&self) -> bool {
        matches!(self, Self::Call(Function::Current, _))
            || self.parts().into_iter().any(Self::uses_current)
    }

    /// How deep evaluating it recurses: each step pulls from the one before.
    pub fn depth(&self) -> usize {
        let steps = if let Self::Path(path) = self { path.steps.len() } else { 0 };
        1 + steps + self.parts().into_iter().map(Self::depth).max().unwrap_or(0)
    }

    /// The first literal that is no number and is an operand of `<`, `<=`, `>` or `>=`, with that
    /// operator.
    pub fn ordered_text(&self) -> Option<(Operator, &str)> {
        use Operator::*;
        if let Self::Chain(first, rest) = self
            && matches!(rest[0].0, Less | LessOrEqual | Greater | GreaterOrEqual)
        {
            let operands = rest.iter().map(|(operator, next)| (*operator, next));
            for (operator, operand) in std::iter::once((rest[0].0, &**first)).chain(operands) {
                if let Self::Literal(text) = operand
                    && numbers::parse_number(text).is_nan()
                {
                    return Some((operator, text));
                }
            }
        }
        self.parts().into_iter().find_map(Self::ordered_text)
    }
}
