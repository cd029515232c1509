//! What a query has to say besides its results. Each thing is said once, after the last document.

use crate::messages::{escaped, note, note_guards, shown};
use gramtree::Listed;

#[derive(Default)]
pub struct Advice {
    pub guarded_cells: u64,
    documents: u64,
    hinted_documents: u64,
    /// The first hint, after the name of its document.
    hint: Option<String>,
    /// The fields that selected several nodes at some row.
    cut_fields: Vec<String>,
}

impl Advice {
    /// Called for every document.
    pub fn namespace(&mut self, listed: &Listed, hint: Option<String>) {
        self.documents += 1;
        if let Some(hint) = hint {
            self.hinted_documents += 1;
            self.hint.get_or_insert_with(|| format!("{}: hint: {hint}", shown(listed.name())));
        }
    }

    pub fn cut_field(&mut self, name: &str) {
        if !self.cut_fields.iter().any(|known| known == name) {
            self.cut_fields.push(name.into());
        }
    }

    pub fn add(&mut self, later: Self) {
        self.guarded_cells += later.guarded_cells;
        self.documents += later.documents;
        self.hinted_documents += later.hinted_documents;
        self.hint = self.hint.take().or(later.hint);
        later.cut_fields.iter().for_each(|name| self.cut_field(name));
    }

    pub fn print(&self) {
        if let Some(hint) = &self.hint {
            let count = match self.documents {
                1 => String::new(),
                all => {
                    format!("; a name is missed so in {} of {all} documents", self.hinted_documents)
                }
            };
            note(format_args!(
                "gramtree: {hint} (--any-ns ignores namespaces, and --ns PREFIX=URI binds a prefix){count}"
            ));
        }
        if !self.cut_fields.is_empty() {
            let names: Vec<_> =
                self.cut_fields.iter().map(|name| format!("`{}`", escaped(name))).collect();
            note(format_args!(
                "gramtree: warning: in the field{} {}, some rows matched several nodes and only the first is printed (`gramtree table` keeps them all, and string-join() joins them)",
                if names.len() > 1 { "s" } else { "" },
                names.join(", ")
            ));
        }
        note_guards(self.guarded_cells);
    }
}
