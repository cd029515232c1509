//! `Debug` for the public types whose fields are too large to print.

use crate::{
    Descendants, Descent, Document, Engine, Graph, GraphCursor, GraphGrammar, Match, Matches,
    Packed, Tableaux,
};
use std::fmt;

/// Prints the type's name, and what the listed methods give.
macro_rules! summary {
    ($name:ident $(<$($argument:tt),*>)? $(where $engine:ident)?: $($method:ident),*) => {
        impl$(<$engine: Engine>)? fmt::Debug for $name$(<$($argument),*>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    $(.field(stringify!($method), &self.$method()))*
                    .finish_non_exhaustive()
            }
        }
    };
}

summary!(Document<E> where E: node_count);
summary!(Packed: node_count, has_values);
summary!(Descendants<'_>:);
summary!(GraphGrammar: vertex_count, edge_count);
summary!(Graph<E> where E: grammar);
summary!(GraphCursor<'_, E> where E: vertex);
summary!(Matches<'_>:);
summary!(Match<'_>: index, kind, name);
summary!(Tableaux:);
summary!(Descent:);
