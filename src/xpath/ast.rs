//! A parsed expression.

use crate::support::id::id;

id!(
    /// A node test of an expression. Each is resolved once for a document.
    TestId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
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

impl Axis {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "ancestor" => Self::Ancestor,
            "ancestor-or-self" => Self::AncestorOrSelf,
            "attribute" => Self::Attribute,
            "child" => Self::Child,
            "descendant" => Self::Descendant,
            "descendant-or-self" => Self::DescendantOrSelf,
            "following" => Self::Following,
            "following-sibling" => Self::FollowingSibling,
            "parent" => Self::Parent,
            "preceding" => Self::Preceding,
            "preceding-sibling" => Self::PrecedingSibling,
            "self" => Self::Itself,
            _ => return None,
        })
    }

    pub fn is_reverse(self) -> bool {
        matches!(
            self,
            Self::Ancestor
                | Self::AncestorOrSelf
                | Self::Parent
                | Self::Preceding
                | Self::PrecedingSibling
        )
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum NodeTest {
    Node,
    Text,
    Comment,
    Pi(Option<String>),
    /// `local` is `None` for `*`. `offset` is where it stands in the expression.
    Name {
        prefix: Option<String>,
        local: Option<String>,
        of_attribute: bool,
        offset: usize,
    },
}

#[derive(Clone, Debug, Default)]
pub(super) struct Predicates {
    pub all: Vec<Expr>,
    /// Whether one is a number or uses `position()` or `last()`.
    pub is_positional: bool,
    pub needs_size: bool,
}

impl Predicates {
    pub fn push(&mut self, predicate: Expr) {
        self.needs_size |= predicate.calls(Function::Last);
        self.is_positional |= self.needs_size
            || predicate.kind() == Type::Number
            || predicate.calls(Function::Position);
        self.all.push(predicate);
    }
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub axis: Axis,
    pub test: TestId,
    pub predicates: Predicates,
}

impl Step {
    /// Whether it selects at most one item from each context.
    #[inline]
    pub fn selects_one(&self) -> bool {
        matches!(self.axis, Axis::Parent | Axis::Itself)
            || (self.predicates.is_positional
                && self.predicates.all.iter().any(Expr::is_fixed_number))
    }
}

#[derive(Clone, Debug)]
pub(super) enum Start {
    Root,
    Context,
    Filter(Box<Expr>, Predicates),
}

#[derive(Clone, Debug)]
pub(super) struct Path {
    pub start: Start,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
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

impl Operator {
    pub fn is_arithmetic(self) -> bool {
        matches!(self, Self::Add | Self::Subtract | Self::Multiply | Self::Divide | Self::Modulo)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Nodes,
    Boolean,
    Number,
    String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    Boolean,
    Ceiling,
    Concat,
    Contains,
    Count,
    False,
    Floor,
    Lang,
    Last,
    LocalName,
    Name,
    NamespaceUri,
    NormalizeSpace,
    Not,
    Number,
    Position,
    Round,
    StartsWith,
    String,
    StringLength,
    Substring,
    SubstringAfter,
    SubstringBefore,
    Sum,
    Translate,
    True,
}

impl Function {
    /// The function, and the fewest and the most arguments that it takes.
    pub fn named(name: &str) -> Option<(Self, usize, usize)> {
        Some(match name {
            "boolean" => (Self::Boolean, 1, 1),
            "ceiling" => (Self::Ceiling, 1, 1),
            "concat" => (Self::Concat, 2, usize::MAX),
            "contains" => (Self::Contains, 2, 2),
            "count" => (Self::Count, 1, 1),
            "false" => (Self::False, 0, 0),
            "floor" => (Self::Floor, 1, 1),
            "lang" => (Self::Lang, 1, 1),
            "last" => (Self::Last, 0, 0),
            "local-name" => (Self::LocalName, 0, 1),
            "name" => (Self::Name, 0, 1),
            "namespace-uri" => (Self::NamespaceUri, 0, 1),
            "normalize-space" => (Self::NormalizeSpace, 0, 1),
            "not" => (Self::Not, 1, 1),
            "number" => (Self::Number, 0, 1),
            "position" => (Self::Position, 0, 0),
            "round" => (Self::Round, 1, 1),
            "starts-with" => (Self::StartsWith, 2, 2),
            "string" => (Self::String, 0, 1),
            "string-length" => (Self::StringLength, 0, 1),
            "substring" => (Self::Substring, 2, 3),
            "substring-after" => (Self::SubstringAfter, 2, 2),
            "substring-before" => (Self::SubstringBefore, 2, 2),
            "sum" => (Self::Sum, 1, 1),
            "translate" => (Self::Translate, 3, 3),
            "true" => (Self::True, 0, 0),
            _ => return None,
        })
    }

    pub fn takes_nodes(self) -> bool {
        matches!(self, Self::Count | Self::Sum | Self::LocalName | Self::Name | Self::NamespaceUri)
    }

    fn kind(self) -> Type {
        use Function::*;
        match self {
            Boolean | Contains | False | Lang | Not | StartsWith | True => Type::Boolean,
            Ceiling | Count | Floor | Last | Number | Position | Round | StringLength | Sum => {
                Type::Number
            }
            _ => Type::String,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Expr {
    Literal(String),
    Number(f64),
    /// Operators of one precedence, from left to right. Flat, so that a long chain is not deep.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Union(Vec<Expr>),
    Path(Path),
    /// An argument that defaults to the context node has been filled in.
    Call(Function, Vec<Expr>),
}

impl Expr {
    pub fn kind(&self) -> Type {
        match self {
            Self::Literal(_) => Type::String,
            Self::Number(_) => Type::Number,
            Self::Chain(_, rest) if rest[0].0.is_arithmetic() => Type::Number,
            Self::Chain(..) => Type::Boolean,
            Self::Union(_) | Self::Path(_) => Type::Nodes,
            Self::Call(function, _) => function.kind(),
        }
    }

    /// Whether it is a number that is the same for all candidates of a step, such as `last() - 1`.
    pub fn is_fixed_number(&self) -> bool {
        match self {
            Self::Number(_) | Self::Call(Function::Last, _) => true,
            Self::Call(Function::Number, arguments) => matches!(arguments[..], [Self::Literal(_)]),
            Self::Chain(first, rest) => {
                first.is_fixed_number()
                    && rest
                        .iter()
                        .all(|(operator, next)| operator.is_arithmetic() && next.is_fixed_number())
            }
            _ => false,
        }
    }

    /// The parts that are evaluated in the same context.
    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Chain(first, rest) => {
                std::iter::once(&**first).chain(rest.iter().map(|(_, e)| e)).collect()
            }
            Self::Union(all) | Self::Call(_, all) => all.iter().collect(),
            Self::Path(Path { start: Start::Filter(inner, _), .. }) => vec![inner],
            Self::Literal(_) | Self::Number(_) | Self::Path(_) => Vec::new(),
        }
    }

    fn calls(&self, function: Function) -> bool {
        matches!(self, Self::Call(called, _) if *called == function)
            || self.operands().iter().any(|e| e.calls(function))
    }

    /// How deep evaluating it recurses: each step pulls from the one before.
    pub fn depth(&self) -> usize {
        let mut inner = self.operands();
        let mut own = 1;
        if let Self::Path(Path { start, steps }) = self {
            own += steps.len();
            inner.extend(steps.iter().flat_map(|step| &step.predicates.all));
            if let Start::Filter(_, predicates) = start {
                inner.extend(&predicates.all);
            }
        }
        own + inner.iter().map(|expr| expr.depth()).max().unwrap_or(0)
    }
}
