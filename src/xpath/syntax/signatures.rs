//! The functions' names, arguments and types.

use super::Type;

/// Declares the functions from one list, so that a new one takes one line.
macro_rules! functions {
    ($($function:ident: $name:literal, $fewest:expr, $most:expr, $kind:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(in crate::xpath) enum Function {
            $($function),*
        }

        impl Function {
            /// The function, and the fewest and the most arguments that it takes.
            pub fn named(name: &str) -> Option<(Self, usize, usize)> {
                match name {
                    $($name => Some((Self::$function, $fewest, $most)),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$function => $name),* }
            }

            /// The type of the function's result.
            pub fn kind(self) -> Type {
                match self { $(Self::$function => Type::$kind),* }
            }
        }
    };
}

// Each has its name, its fewest and its most arguments, and the type of its result.
functions! {
    Avg: "avg", 1, 1, Number;
    Boolean: "boolean", 1, 1, Boolean;
    Ceiling: "ceiling", 1, 1, Number;
    Compare: "compare", 2, 2, Number;
    Concat: "concat", 2, usize::MAX, String;
    Contains: "contains", 2, 2, Boolean;
    Count: "count", 1, 1, Number;
    Current: "current", 0, 0, Nodes;
    DistinctValues: "distinct-values", 1, 1, Nodes;
    EndsWith: "ends-with", 2, 2, Boolean;
    False: "false", 0, 0, Boolean;
    Floor: "floor", 1, 1, Number;
    Lang: "lang", 1, 1, Boolean;
    Last: "last", 0, 0, Number;
    LocalName: "local-name", 0, 1, String;
    LowerCase: "lower-case", 1, 1, String;
    Matches: "matches", 2, 3, Boolean;
    Max: "max", 1, 1, Number;
    Min: "min", 1, 1, Number;
    Name: "name", 0, 1, String;
    NamespaceUri: "namespace-uri", 0, 1, String;
    NormalizeSpace: "normalize-space", 0, 1, String;
    Not: "not", 1, 1, Boolean;
    Number: "number", 0, 1, Number;
    Position: "position", 0, 0, Number;
    Round: "round", 1, 1, Number;
    StartsWith: "starts-with", 2, 2, Boolean;
    String: "string", 0, 1, String;
    StringJoin: "string-join", 1, 2, String;
    StringLength: "string-length", 0, 1, Number;
    Substring: "substring", 2, 3, String;
    SubstringAfter: "substring-after", 2, 2, String;
    SubstringBefore: "substring-before", 2, 2, String;
    Sum: "sum", 1, 1, Number;
    Translate: "translate", 3, 3, String;
    True: "true", 0, 0, Boolean;
    UpperCase: "upper-case", 1, 1, String;
}

impl Function {
    /// Whether the first argument must be a node-set.
    pub fn takes_nodes(self) -> bool {
        use Function::*;
        let is_aggregate = matches!(self, Avg | Count | Max | Min | StringJoin | Sum);
        is_aggregate || matches!(self, DistinctValues | LocalName | Name | NamespaceUri)
    }
}
