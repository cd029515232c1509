//! `Debug` for the public types whose fields are too large to print.

/// Prints the type's name, and what the listed methods give.
macro_rules! summary {
    ($name:ident $(<$($argument:tt),*>)? $(where $engine:ident)?: $($method:ident),*) => {
        impl$(<$engine: $crate::Engine>)? std::fmt::Debug for $name$(<$($argument),*>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name))
                    $(.field(stringify!($method), &self.$method()))*
                    .finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use summary;
