//! The functions' names, arguments and types.

use crate::xpath::syntax::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::xpath) enum Function {
    Avg,
    Boolean,
    Ceiling,
    Compare,
    Concat,
    Contains,
    Count,
    Current,
    DistinctValues,
    EndsWith,
    False,
    Floor,
    Lang,
    Last,
    LocalName,
    LowerCase,
    Matches,
    Max,
    Min,
    Name,
    NamespaceUri,
    NormalizeSpace,
    Not,
    Number,
    Position,
    Round,
    StartsWith,
    String,
    StringJoin,
    StringLength,
    Substring,
    SubstringAfter,
    SubstringBefore,
    Sum,
    Translate,
    True,
    UpperCase,
}

/// With the fewest and the most arguments of each.
const FUNCTIONS: &[(&str, Function, usize, usize)] = &[
    ("avg", Function::Avg, 1, 1),
    ("boolean", Function::Boolean, 1, 1),
    ("ceiling", Function::Ceiling, 1, 1),
    ("compare", Function::Compare, 2, 2),
    ("concat", Function::Concat, 2, usize::MAX),
    ("contains", Function::Contains, 2, 2),
    ("count", Function::Count, 1, 1),
    ("current", Function::Current, 0, 0),
    ("distinct-values", Function::DistinctValues, 1, 1),
    ("ends-with", Function::EndsWith, 2, 2),
    ("false", Function::False, 0, 0),
    ("floor", Function::Floor, 1, 1),
    ("lang", Function::Lang, 1, 1),
    ("last", Function::Last, 0, 0),
    ("local-name", Function::LocalName, 0, 1),
    ("lower-case", Function::LowerCase, 1, 1),
    ("matches", Function::Matches, 2, 3),
    ("max", Function::Max, 1, 1),
    ("min", Function::Min, 1, 1),
    ("name", Function::Name, 0, 1),
    ("namespace-uri", Function::NamespaceUri, 0, 1),
    ("normalize-space", Function::NormalizeSpace, 0, 1),
    ("not", Function::Not, 1, 1),
    ("number", Function::Number, 0, 1),
    ("position", Function::Position, 0, 0),
    ("round", Function::Round, 1, 1),
    ("starts-with", Function::StartsWith, 2, 2),
    ("string", Function::String, 0, 1),
    ("string-join", Function::StringJoin, 1, 2),
    ("string-length", Function::StringLength, 0, 1),
    ("substring", Function::Substring, 2, 3),
    ("substring-after", Function::SubstringAfter, 2, 2),
    ("substring-before", Function::SubstringBefore, 2, 2),
    ("sum", Function::Sum, 1, 1),
    ("translate", Function::Translate, 3, 3),
    ("true", Function::True, 0, 0),
    ("upper-case", Function::UpperCase, 1, 1),
];

impl Function {
    /// The function, and the fewest and the most arguments that it takes.
    pub fn named(name: &str) -> Option<(Self, usize, usize)> {
        FUNCTIONS
            .iter()
            .find(|own| own.0 == name)
            .map(|&(_, function, fewest, most)| (function, fewest, most))
    }

    pub fn name(self) -> &'static str {
        FUNCTIONS.iter().find(|own| own.1 == self).map_or("", |own| own.0)
    }

    /// Whether its first argument must be a node-set.
    pub fn takes_nodes(self) -> bool {
        use Function::*;
        matches!(
            self,
            Avg | Count
                | DistinctValues
                | LocalName
                | Max
                | Min
                | Name
                | NamespaceUri
                | StringJoin
                | Sum
        )
    }

    pub fn kind(self) -> Type {
        use Function::*;
        match self {
            Boolean | Contains | EndsWith | False | Lang | Matches | Not | StartsWith | True => {
                Type::Boolean
            }
            Avg | Ceiling | Compare | Count | Floor | Last | Max | Min | Number | Position
            | Round | StringLength | Sum => Type::Number,
            Current | DistinctValues => Type::Nodes,
            _ => Type::String,
        }
    }
}
