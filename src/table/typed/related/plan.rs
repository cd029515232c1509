//! From a shape that folds to flat tables with their names and columns.

use super::explore::{Element, Explored};
use crate::corpus::is_special_on_windows;
use crate::support::id::{HashMap, HashSet};
use crate::table::typed::columns::{Column, ColumnId, Content, Layout, Text, Use};
use crate::table::typed::groups::{Case, Group, numbered};
use crate::table::typed::shape::{Kind, PathId, Seen, Shape};
use crate::table::typed::surveying::Size;
use crate::table::typed::{ColumnType, TableOptions};
use crate::{Error, Remedy, Result};
use std::sync::Arc;

/// Each is a file, and a view in `schema.sql`.
const MOST_TABLES: usize = 1 << 12;
/// This leaves room for a number and an ending in the 255 bytes of a file's name.
const MOST_NAME_BYTES: usize = 200;
const ID: &str = "_id";
const PARENT: &str = "_parent";
const VIA: &str = "_via";
const FILE: &str = "file";

/// What becomes of the elements of a path.
#[derive(Clone, Copy, Default)]
pub(super) struct Role {
    /// The table whose rows they are, or give cells to.
    pub table: usize,
    pub is_row: bool,
    /// The paths that share their columns share it.
    pub trail: u32,
}

pub(in crate::table::typed) struct Relation {
    pub name: String,
    /// That of its outermost rows, in local names.
    pub path: String,
}

pub(in crate::table::typed) struct Relations {
    pub tables: Vec<Relation>,
    pub(super) shape: Arc<Shape>,
    /// By path.
    pub(super) roles: Vec<Role>,
    /// By path, for an element that is no row: the names from below its row down to it.
    pub(super) vias: Vec<Option<String>>,
    /// For each long element that has child elements, those that are no rows.
    pub(super) flattened_children: HashMap<Element, Vec<u64>>,
    /// By document, the `_id` that its document node would have.
    pub(super) first_ids: Vec<u64>,
}

/// A table whose columns are being found.
struct Draft {
    /// The names of its rows' element and of those above it, the root's first.
    steps: Vec<String>,
    path: String,
    rows: u64,
    columns: Vec<Column>,
    /// The names of its first columns, which are not from the XML.
    reserved: Vec<&'static str>,
}

struct Planner<'p> {
    shape: &'p Shape,
    options: &'p TableOptions,
    names_files: bool,
    uses: Vec<Use>,
    roles: Vec<Role>,
    vias: Vec<Option<String>>,
    /// The paths that lie in themselves with an element between that is no row.
    wrapped: HashSet<PathId>,
    drafts: Vec<Draft>,
    /// The names of the elements that are open, and the path to them.
    steps: Vec<(String, &'p str)>,
}

/// Whether elements at this level are rows, of which so much has been seen.
fn are_rows(seen: Seen, level: usize) -> bool {
    seen.repeats || seen.is_recursive || level == 1
}

impl Planner<'_> {
    fn count(&self, group: &Group) -> u64 {
        group.paths.iter().map(|&path| self.shape[path].seen.rows).sum()
    }

    fn assign(&mut self, group: &Group, table: usize, is_row: bool, usage: Use) {
        for path in &group.paths {
            self.uses[path.index()] = usage;
            self.roles[path.index()] = Role { table, is_row, trail: group.paths[0].0 };
        }
    }

    fn add_column(&mut self, table: usize, column: Column) -> ColumnId {
        self.drafts[table].columns.push(column);
        ColumnId::new(self.drafts[table].columns.len() - 1)
    }

    fn add_values(&mut self, table: usize, name: &str, group: &Group) -> ColumnId {
        self.add_column(
            table,
            Column::of_values(name.into(), group.seen.evidence, false, self.count(group)),
        )
    }

    /// Takes the children of a group. Without a `flattened` name, its elements are rows of `table`.
    fn add_children(
        &mut self,
        group: &Group,
        table: usize,
        flattened: Option<&str>,
    ) -> Result<Option<Text>> {
        let children = group.children(self.shape);
        let reserved =
            if flattened.is_some() { Vec::new() } else { self.drafts[table].reserved.clone() };
        let mut text = None;
        for (child, name) in group.named(&children, group.seen.has_text, self.shape, &reserved) {
            match (child, flattened) {
                (Some(child), _) => {
                    let column = flattened.map_or(name.clone(), |above| format!("{above}_{name}"));
                    self.add_child(child, name, table, &column)?
                }
                (None, _) => {
                    let column = self.add_values(table, flattened.unwrap_or(&name), group);
                    text = Some(Text { column, is_mixed: group.seen.is_mixed });
                }
            }
        }
        Ok(text)
    }

    /// `name` tells it from its siblings, and `column` is what its value would be called in `table`.
    fn add_child(&mut self, group: &Group, name: String, table: usize, column: &str) -> Result<()> {
        let first = group.first(self.shape);
        self.steps.push((name, &first.name));
        if are_rows(group.seen, first.level) {
            self.add_table(group)?;
        } else {
            let below_row = self.steps[self.drafts[table].steps.len()..].iter();
            let via = Vec::from_iter(
                below_row.map(|(name, _)| name.replace('\\', "\\\\").replace('/', "\\/")),
            )
            .join("/");
            group.paths.iter().for_each(|path| self.vias[path.index()] = Some(via.clone()));
            let usage = self.flatten(group, table, column)?;
            self.assign(group, table, false, usage);
        }
        self.steps.pop();
        Ok(())
    }

    fn flatten(&mut self, group: &Group, table: usize, name: &str) -> Result<Use> {
        let seen = group.seen;
        let is_attribute = |group: &Group| group.first(self.shape).kind == Kind::Attribute;
        let first = group.first(self.shape);
        let has_parts = seen.has_text || !group.children(self.shape).is_empty();
        // A key with an empty value must not read as `true`.
        let is_of_key = first.kind == Kind::Keyed || self.shape[first.parent].kind == Kind::Keyed;
        Ok(match group.only_value(self.shape, &self.options.pivots) {
            Some(only) if is_attribute(&only) => {
                Use::Attribute(self.add_values(table, name, &only))
            }
            Some(only) => {
                self.add_child(&only, only.first(self.shape).name.to_string(), table, name)?;
                Use::Struct { column: None, text: None }
            }
            None if seen.is_struct() && has_parts => {
                Use::Struct { column: None, text: self.add_children(group, table, Some(name))? }
            }
            None if seen.has_text || is_attribute(group) || (is_of_key && !seen.is_struct()) => {
                Use::Value(self.add_values(table, name, group))
            }
            None => {
                let column = Column::new(
                    name.into(),
                    Content::Values(ColumnType::Boolean),
                    false,
                    self.count(group),
                );
                Use::Presence(self.add_column(table, Column { is_presence: true, ..column }))
            }
        })
    }

    fn add_table(&mut self, group: &Group) -> Result<()> {
        let table = self.drafts.len();
        if table == MOST_TABLES {
            return Err(Error::limit("there would be more than 4,096 tables"));
        }
        let is_root = group.first(self.shape).level == 1;
        let mut reserved = vec![ID];
        reserved.extend((!is_root || group.seen.is_recursive).then_some(PARENT));
        reserved.extend(group.paths.iter().any(|path| self.wrapped.contains(path)).then_some(VIA));
        reserved.extend((is_root && self.names_files).then_some(FILE));
        let rows = self.count(group);
        let column = |&name: &&str| {
            let column_type =
                if matches!(name, FILE | VIA) { ColumnType::String } else { ColumnType::Int64 };
            Column::new(name.into(), Content::Values(column_type), false, rows)
        };
        self.drafts.push(Draft {
            steps: self.steps.iter().map(|(name, _)| safe_name(name)).collect(),
            path: self.steps.iter().flat_map(|&(_, local)| ["/", local]).collect(),
            rows,
            columns: reserved.iter().map(column).collect(),
            reserved,
        });
        let text = self.add_children(group, table, None)?;
        self.assign(group, table, true, Use::Struct { column: None, text });
        Ok(())
    }
}

/// With `_` for all that a file's name, or the `TABLE` of `TABLE.COLUMN`, should not have.
fn safe_name(name: &str) -> String {
    let safe = |(place, c): (usize, char)| {
        if c.is_alphanumeric() || (c == '-' && place > 0) { c } else { '_' }
    };
    name.chars().enumerate().map(safe).collect()
}

/// A table is named by the shortest end of its path that no other table's path has. If there is none, it gets its last
/// name and a number.
fn table_names(drafts: &[Draft]) -> Vec<String> {
    let last = |draft: &Draft, count: usize| {
        draft.steps[draft.steps.len().saturating_sub(count)..].join("_")
    };
    let mut names: Vec<Option<String>> = vec![None; drafts.len()];
    for count in 1..=drafts.iter().map(|draft| draft.steps.len()).max().unwrap_or(0) {
        let mut uses = HashMap::<String, usize>::default();
        drafts
            .iter()
            .for_each(|draft| *uses.entry(last(draft, count).to_lowercase()).or_default() += 1);
        for (name, draft) in names.iter_mut().zip(drafts).filter(|(name, _)| name.is_none()) {
            *name = Some(last(draft, count)).filter(|name| uses[&name.to_lowercase()] == 1);
        }
    }
    let shortened = |(name, draft): (Option<String>, &Draft)| {
        let name = name.unwrap_or_else(|| last(draft, 1));
        let end = &name[name.ceil_char_boundary(name.len().saturating_sub(MOST_NAME_BYTES))..];
        if end.is_empty() || is_special_on_windows(end) {
            format!("{end}_")
        } else {
            safe_name(end)
        }
    };
    numbered(&Vec::from_iter(names.into_iter().zip(drafts).map(shortened)), &[], Case::IsIgnored)
}

impl Draft {
    fn into_layout(self, mut layout: Layout) -> Layout {
        let wanted = self.columns[self.reserved.len()..].iter().map(|column| column.name.clone());
        let from_xml = numbered(&Vec::from_iter(wanted), &self.reserved, Case::IsIgnored);
        for (column, name) in self
            .columns
            .into_iter()
            .zip(self.reserved.iter().map(|&name| name.into()).chain(from_xml))
        {
            let column = layout.add(Column { full_name: name.clone(), name, ..column });
            layout.top.push(column);
        }
        let reserved =
            |name| self.reserved.iter().position(|&known| known == name).map(ColumnId::new);
        Layout {
            id: reserved(ID),
            parent: reserved(PARENT),
            via: reserved(VIA),
            file: reserved(FILE),
            ..layout
        }
    }
}

impl Relations {
    /// With the layout of each table.
    pub(super) fn new(
        explored: Explored,
        sizes: &[Size],
        options: &TableOptions,
        names_files: bool,
    ) -> Result<(Self, Vec<Layout>)> {
        let shape = Arc::new(explored.survey.shape);
        let folds = explored.folds.into_iter();
        let mut planner = Planner {
            shape: &shape,
            options,
            names_files,
            uses: vec![Use::None; shape.paths.len()],
            roles: vec![Role::default(); shape.paths.len()],
            vias: vec![None; shape.paths.len()],
            wrapped: folds
                .filter(|(parent, _)| !are_rows(shape[*parent].seen, shape[*parent].level))
                .map(|(_, path)| path)
                .collect(),
            drafts: Vec::new(),
            steps: Vec::new(),
        };
        let document = Group::of_row(&shape);
        let roots = document.children(&shape);
        for (root, name) in document.named(&roots, false, &shape, &[]) {
            planner.add_child(root.expect("a document has no text"), name, 0, "")?;
        }
        let Planner { uses, roles, vias, drafts, .. } = planner;
        let uses = Arc::new(uses);
        let mut tables = Vec::new();
        let mut layouts = Vec::new();
        for (name, draft) in table_names(&drafts).into_iter().zip(drafts) {
            tables.push(Relation { name, path: draft.path.clone() });
            let empty = Layout {
                table: layouts.len(),
                ..Layout::empty(shape.clone(), uses.clone(), draft.rows)
            };
            layouts.push(draft.into_layout(empty));
        }
        for (name, column_type) in &options.types {
            column_named(name, &tables, &mut layouts)?.set_type(*column_type)?;
        }
        layouts.iter_mut().for_each(Layout::measure);

        let mut flattened_children = HashMap::<Element, Vec<u64>>::default();
        for ((parent, path), child) in explored.first_children {
            flattened_children
                .entry(parent)
                .or_default()
                .extend((!roles[path.index()].is_row).then_some(child));
        }
        flattened_children.values_mut().for_each(|children| children.sort_unstable());
        let first_id =
            |before: &mut u64, size: &Size| Some(std::mem::replace(before, *before + size.nodes));
        let first_ids = sizes.iter().scan(0, first_id).collect();
        Ok((Self { tables, shape, roles, vias, flattened_children, first_ids }, layouts))
    }
}

/// The column of values that `TABLE.COLUMN` names.
fn column_named<'l>(
    name: &str,
    tables: &[Relation],
    layouts: &'l mut [Layout],
) -> Result<&'l mut Column> {
    let find = |layouts: &'l mut [Layout]| {
        let (table, column) = name.split_once('.')?;
        let Layout { columns, id, parent, via, file, .. } =
            &mut layouts[tables.iter().position(|known| known.name == table)?];
        let reserved = [id, parent, via, file].into_iter().flatten().count();
        columns[reserved..].iter_mut().find(|known| known.name == column)
    };
    let refuse = || {
        Error::usage(format!(
            "`{name}` does not name a column of values from the XML, as TABLE.COLUMN"
        ))
        .with_remedy(Remedy::Schema)
    };
    find(layouts).ok_or_else(refuse)
}
