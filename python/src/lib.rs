//! `gramtree._native`: what the Python package cannot do quickly in Python. It uses gramtree's public API
//! and its few hidden exports, and `gramtree/_native.pyi` has its types.

#![forbid(unsafe_code)]

mod corpus;
mod errors;
mod etree;
mod interrupts;
mod outputs;
mod remote;
mod source;
mod table;

use pyo3::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Nothing here is left half changed by a panic. No Python code may run while the guard lives.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::corpus::{Documents, convert, documents, paths};
    #[pymodule_export]
    use crate::etree::{
        Attrib, Comment, Cursor, Element, Instruction, Query, events, open, serialise,
    };
    #[pymodule_export]
    use crate::outputs::{abandon_outputs, write_bytes};
    #[pymodule_export]
    use crate::remote::{end_reads, without_secrets};
    #[pymodule_export]
    use crate::table::{Batch, Batches, Rows, Table, Tables};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
