//! Narrowing a layout to the columns that are asked for, in the order in which they are.

use super::TableOptions;
use super::columns::{ColumnId, Content, LAST, Layout, Use};
use crate::support::id::{HashMap, HashSet};
use crate::{Error, Remedy, Result};
use std::sync::Arc;

fn no_column(name: &str, options: &TableOptions) -> Error {
    let cause = format!("there is no column `{name}`");
    let Some(limit) = options.limit else { return Error::usage(cause).with_remedy(Remedy::Schema) };
    let error = Error::usage(format!("{cause} in the rows that the limit of {limit} leaves"));
    error.with_remedy(Remedy::Limit).with_remedy(Remedy::Schema)
}

impl Layout {
    /// The columns that have these full names.
    pub fn all_named<'n>(
        &self,
        names: impl IntoIterator<Item = &'n String>,
        options: &TableOptions,
    ) -> Result<Vec<ColumnId>> {
        let by_name: HashMap<&str, ColumnId> =
            self.in_order().into_iter().map(|id| (&*self[id].full_name, id)).collect();
        let find =
            |name: &String| by_name.get(&**name).copied().ok_or_else(|| no_column(name, options));
        names.into_iter().map(find).collect()
    }

    /// Leaves these columns in this order, with the structs above them and all below them, and then the
    /// columns of the fields.
    pub fn keep_only(&mut self, asked: &[ColumnId]) {
        let ranks: HashMap<ColumnId, usize> =
            asked.iter().copied().zip(0..asked.len()).rev().collect();
        self.top = self.ranked(self.top.clone(), LAST, &ranks);
        let kept: HashSet<ColumnId> = self.in_order().into_iter().collect();
        for column in [&mut self.file, &mut self.id, &mut self.parent, &mut self.via] {
            column.take_if(|column| !kept.contains(column));
        }
        for usage in Arc::make_mut(&mut self.uses) {
            match usage {
                Use::Value(column)
                | Use::Xml(column)
                | Use::Attribute(column)
                | Use::Presence(column)
                | Use::Struct { column: Some(column), .. }
                    if !kept.contains(column) =>
                {
                    *usage = Use::None
                }
                Use::Struct { text, .. } => _ = text.take_if(|text| !kept.contains(&text.column)),
                _ => {}
            }
        }
    }

    /// The `siblings` that are kept, in order. `outer` is the rank that the structs above give them.
    fn ranked(
        &mut self,
        mut siblings: Vec<ColumnId>,
        outer: usize,
        ranks: &HashMap<ColumnId, usize>,
    ) -> Vec<ColumnId> {
        for &column in &siblings {
            let mut rank = ranks.get(&column).map_or(outer, |&rank| rank.min(outer));
            if let Content::Struct(fields) = self[column].content.clone() {
                let fields = self.ranked(fields, rank, ranks);
                rank = fields.first().map_or(rank, |&first| self[first].rank);
                self.columns[column.index()].content = Content::Struct(fields);
            }
            self.columns[column.index()].rank = rank;
        }
        siblings.retain(|column| self[*column].rank != LAST || self.fields.contains(column));
        siblings.sort_by_key(|&column| self[column].rank);
        siblings
    }

    /// A layout of only the fields and the top-level columns with these names, and the place of each of those in it.
    pub fn narrowed(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<(Self, Vec<usize>)> {
        let by_name: HashMap<&str, ColumnId> =
            self.top.iter().map(|&id| (&*self[id].name, id)).collect();
        let find = |name: &str| {
            let column = by_name.get(name).copied();
            column.ok_or_else(|| Error::usage(format!("there is no column `{name}`")))
        };
        let asked =
            names.into_iter().map(|name| find(name.as_ref())).collect::<Result<Vec<_>>>()?;
        if asked.is_empty() {
            return Err(Error::usage("no column is asked for"));
        }
        let mut layout = self.clone();
        layout.keep_only(&asked);
        layout.measure();
        let places: HashMap<ColumnId, usize> = layout.top.iter().copied().zip(0..).collect();
        Ok((layout, asked.iter().map(|column| places[column]).collect()))
    }

    /// A layout of only these columns and the fields, all as strings.
    pub fn as_strings(&self, columns: &[ColumnId]) -> Self {
        let mut layout = self.clone();
        layout.keep_only(columns);
        layout.make_strings(&[columns, &self.fields].concat());
        layout
    }
}
