//! From a shape to named and typed columns.

use super::groups::{Case, Group, numbered};
use super::shape::{Kind, Shape};
use super::survey::FieldSeen;
use super::types::Evidence;
use super::{ColumnType, TableOptions};
use crate::support::id::id;
use crate::{Error, Remedy, Result, XPath};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use std::sync::Arc;

id!(ColumnId);

/// The rank of a column that is not asked for by name.
pub(super) const LAST: usize = usize::MAX;

#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    /// The name, after those of the structs above it. No other column has the same.
    pub full_name: String,
    pub is_list: bool,
    pub content: Content,
    pub rows: u64,
    /// The cells that one of its values takes, also where its fields are null.
    pub width: usize,
    /// Whether the column was found to hold floats, and two of its texts may be one number.
    pub may_merge: bool,
    /// Whether it is false where it has no cell.
    pub is_presence: bool,
    /// Those after the point, if it is of decimals.
    pub places: u8,
    /// The place of the first name that asks for it or for one of its fields.
    pub rank: usize,
}

#[derive(Clone)]
pub(super) enum Content {
    Values(ColumnType),
    Struct(Vec<ColumnId>),
}

/// What becomes of the elements or attributes of a path.
#[derive(Clone, Copy, Default)]
pub(super) enum Use {
    #[default]
    None,
    Value(ColumnId),
    Xml(ColumnId),
    /// The column gets the value of the element's one attribute.
    Attribute(ColumnId),
    /// The column says that the element is there.
    Presence(ColumnId),
    /// A row has no column of its own, and neither has an element whose fields are flattened.
    Struct {
        column: Option<ColumnId>,
        text: Option<Text>,
    },
}

/// Where the text of a struct goes.
#[derive(Clone, Copy)]
pub(super) struct Text {
    pub column: ColumnId,
    /// If this is set, an element that has children gives its whole string-value.
    pub is_mixed: bool,
}

#[derive(Clone)]
pub(super) struct Layout {
    /// Which of several related tables it is, or else 0.
    pub table: usize,
    pub rows: u64,
    pub shape: Arc<Shape>,
    /// The use of each path. Related tables share the list, and each looks only at its own paths.
    pub uses: Arc<Vec<Use>>,
    /// The columns that `top` does not lead to are no part of the table.
    pub columns: Vec<Column>,
    pub top: Vec<ColumnId>,
    pub file: Option<ColumnId>,
    /// In a related table, `_id`, `_parent` and `_via`.
    pub id: Option<ColumnId>,
    pub parent: Option<ColumnId>,
    pub via: Option<ColumnId>,
    pub fields: Vec<ColumnId>,
    pub row_width: usize,
    /// Whether the shape has every path, and not only those that were asked for.
    pub is_complete: bool,
    pub schema: SchemaRef,
}

impl std::ops::Index<ColumnId> for Layout {
    type Output = Column;

    fn index(&self, column: ColumnId) -> &Column {
        &self.columns[column.index()]
    }
}

impl Column {
    pub fn new(name: String, content: Content, is_list: bool, rows: u64) -> Self {
        let full_name = name.clone();
        Self {
            name,
            full_name,
            is_list,
            content,
            rows,
            width: 1,
            may_merge: false,
            is_presence: false,
            places: 0,
            rank: LAST,
        }
    }

    pub fn of_values(name: String, evidence: Evidence, is_list: bool, rows: u64) -> Self {
        let content = Content::Values(evidence.verdict());
        Self { may_merge: evidence.may_merge(), ..Self::new(name, content, is_list, rows) }
    }

    fn of_field(name: String, field: &XPath, seen: FieldSeen, are_strings: bool) -> Self {
        let column_type = match seen.evidence.verdict() {
            ColumnType::Int64 if field.gives_number() => ColumnType::Int64,
            _ if field.gives_number() => ColumnType::Float64,
            _ if field.gives_boolean() => ColumnType::Boolean,
            _ if field.selects_nodes() && !are_strings => {
                return Self::of_values(name, seen.evidence, seen.repeats, seen.rows);
            }
            _ => ColumnType::String,
        };
        Self::new(name, Content::Values(column_type), seen.repeats, seen.rows)
    }

    /// The fields of a struct. Any other column has none.
    pub fn fields(&self) -> &[ColumnId] {
        if let Content::Struct(fields) = &self.content { fields } else { &[] }
    }

    pub fn set_type(&mut self, wanted: ColumnType) -> Result<()> {
        let name = &self.full_name;
        match self.content {
            Content::Struct(_) => {
                let cause = format!("`{name}` is a struct, and only its fields have types");
                Err(Error::usage(cause).with_remedy(Remedy::Schema))
            }
            Content::Values(ColumnType::TimestampUtc) if wanted == ColumnType::Timestamp => {
                Err(Error::usage(format!(
                    "the times in `{name}` have zones, so its type can be timestamptz but not timestamp"
                )))
            }
            Content::Values(_) => {
                self.content = Content::Values(wanted);
                self.may_merge = false;
                Ok(())
            }
        }
    }
}

impl Layout {
    pub fn empty(shape: Arc<Shape>, uses: Arc<Vec<Use>>, rows: u64) -> Self {
        Self {
            table: 0,
            rows,
            shape,
            uses,
            columns: Vec::new(),
            top: Vec::new(),
            file: None,
            id: None,
            parent: None,
            via: None,
            fields: Vec::new(),
            row_width: 0,
            is_complete: true,
            schema: Arc::new(Schema::empty()),
        }
    }

    pub fn new(
        shape: Shape,
        fields: &[FieldSeen],
        options: &TableOptions,
        names_files: bool,
    ) -> Result<Self> {
        let mut reserved = Vec::from_iter(names_files.then_some("file"));
        for (name, _) in &options.fields {
            if reserved.contains(&&**name) {
                return Err(Error::usage(format!("two columns are called `{name}`")));
            }
            reserved.push(name);
        }
        let row = Group::of_row(&shape);
        let uses = vec![Use::None; shape.paths.len()];
        let mut layout = Self::empty(shape.into(), uses.into(), row.seen.rows);
        layout.is_complete = options.columns.is_none();
        let file = Column::of_values("file".into(), Evidence::STRING, false, row.seen.rows);
        layout.file = names_files.then(|| layout.add(file));
        let (children, text) = layout.add_children(&row, &reserved, options);
        Arc::make_mut(&mut layout.uses)[0] = Use::Struct { column: None, text };
        for ((name, field), &seen) in options.fields.iter().zip(fields) {
            let column = layout.add(Column::of_field(name.clone(), field, seen, options.strings));
            layout.fields.push(column);
        }
        layout.top = layout.file.into_iter().chain(children).chain(layout.fields.clone()).collect();
        layout.give_full_names();
        if let Some(asked) = &options.columns {
            layout.keep_only(&layout.all_named(asked, options)?);
        }
        let typed = layout.all_named(options.types.iter().map(|(name, _)| name), options)?;
        for (column, &(_, wanted)) in typed.into_iter().zip(&options.types) {
            layout.columns[column.index()].set_type(wanted)?;
        }
        if layout.top.is_empty() {
            return Err(Error::usage("no column is asked for"));
        }
        layout.measure();
        Ok(layout)
    }

    pub fn add(&mut self, column: Column) -> ColumnId {
        self.columns.push(column);
        ColumnId::new(self.columns.len() - 1)
    }

    /// The columns of a struct, and that of its text among them.
    fn add_children(
        &mut self,
        parent: &Group,
        reserved: &[&str],
        options: &TableOptions,
    ) -> (Vec<ColumnId>, Option<Text>) {
        let shape = self.shape.clone();
        let groups = parent.children(&shape);
        let has_text = parent.seen.has_text || (groups.is_empty() && options.columns.is_none());
        let mut columns = Vec::new();
        let mut text = None;
        for (child, name) in parent.named(&groups, has_text, &shape, reserved) {
            if let Some(group) = child {
                columns.extend(self.add_group(group, &name, options));
            } else {
                let column = Column::of_values(name, parent.seen.evidence, false, parent.seen.rows);
                let column = self.add(column);
                columns.push(column);
                text = Some(Text { column, is_mixed: parent.seen.is_mixed });
            }
        }
        (columns, text)
    }

    /// A struct gets no column if none of its fields was surveyed.
    fn add_group(&mut self, group: &Group, name: &str, options: &TableOptions) -> Option<ColumnId> {
        let seen = group.seen;
        let shape = self.shape.clone();
        let stays_xml = group.paths.iter().map(|&path| &shape[path]).any(|path| {
            path.seen.is_struct()
                && (path.kind == Kind::Nested || Some(path.level) == options.depth)
        });
        let only_value = group.only_value(&shape, &options.pivots);
        let of_values =
            |evidence| Column::of_values(name.into(), evidence, seen.repeats, seen.rows);
        let column;
        let usage = if stays_xml {
            column = self.add(of_values(Evidence::STRING));
            Use::Xml(column)
        } else if let Some(mut only) = only_value {
            if only.first(&shape).kind == Kind::Attribute {
                column = self.add(of_values(only.seen.evidence));
                Use::Attribute(column)
            } else {
                only.seen.repeats = seen.repeats;
                column = self.add_group(&only, name, options)?;
                Use::Struct { column: None, text: None }
            }
        } else if seen.is_struct() {
            let (fields, text) = self.add_children(group, &[], options);
            if fields.is_empty() {
                return None;
            }
            let content = Content::Struct(fields);
            column = self.add(Column::new(name.into(), content, seen.repeats, seen.rows));
            Use::Struct { column: Some(column), text }
        } else {
            column = self.add(of_values(seen.evidence));
            Use::Value(column)
        };
        group.paths.iter().for_each(|path| Arc::make_mut(&mut self.uses)[path.index()] = usage);
        Some(column)
    }

    /// Where a name with a dot in it makes two alike, the one in fewer structs keeps its name.
    fn give_full_names(&mut self) {
        let mut by_level = self.top.clone();
        let mut wanted: Vec<String> = by_level.iter().map(|&id| self[id].name.clone()).collect();
        let mut next = 0;
        while let Some(&parent) = by_level.get(next) {
            for &field in self[parent].fields() {
                by_level.push(field);
                wanted.push(format!("{}.{}", wanted[next], self[field].name));
            }
            next += 1;
        }
        for (column, full_name) in by_level.into_iter().zip(numbered(&wanted, &[], Case::Matters)) {
            self.columns[column.index()].full_name = full_name;
        }
    }

    /// Works out the widths and the schema, once the columns are what they will be.
    pub fn measure(&mut self) {
        for column in self.in_order().into_iter().rev() {
            self.columns[column.index()].width = self.width_of(self[column].fields()).max(1);
        }
        self.row_width = self.width_of(&self.top);
        self.schema = Arc::new(Schema::new(self.arrow_fields(&self.top)));
    }

    fn width_of(&self, columns: &[ColumnId]) -> usize {
        columns.iter().map(|&id| if self[id].is_list { 1 } else { self[id].width }).sum()
    }

    /// Makes these columns strings.
    pub fn make_strings(&mut self, columns: &[ColumnId]) {
        for column in columns {
            self.columns[column.index()].content = Content::Values(ColumnType::String);
        }
        self.measure();
    }

    /// Every column of the table, each struct followed by its fields.
    pub fn in_order(&self) -> Vec<ColumnId> {
        self.descend(|_| true)
    }

    fn descend(&self, enters: impl Fn(&Column) -> bool) -> Vec<ColumnId> {
        let mut all = Vec::new();
        let mut waiting: Vec<ColumnId> = self.top.iter().rev().copied().collect();
        while let Some(column) = waiting.pop() {
            all.push(column);
            if enters(&self[column]) {
                waiting.extend(self[column].fields().iter().rev());
            }
        }
        all
    }

    /// The names of the columns of CSV, where a struct gives its fields, in the order that was asked for.
    /// Each comes with its place in the order of the schema.
    pub fn flat_columns(&self) -> Vec<(&str, usize)> {
        let columns = self.descend(|column| !column.is_list).into_iter().map(|id| &self[id]);
        let leaves = columns.filter(|column| column.is_list || column.fields().is_empty());
        let mut flat: Vec<(&Column, usize)> = leaves.zip(0..).collect();
        flat.sort_by_key(|(column, _)| column.rank);
        flat.into_iter().map(|(column, place)| (&*column.full_name, place)).collect()
    }

    fn arrow_fields(&self, columns: &[ColumnId]) -> Fields {
        let field = |&id: &ColumnId| {
            let column = &self[id];
            let mut data_type = match &column.content {
                Content::Values(column_type) => column_type.data_type(column.places),
                Content::Struct(children) => DataType::Struct(self.arrow_fields(children)),
            };
            if column.is_list {
                data_type = DataType::List(Arc::new(Field::new_list_field(data_type, true)));
            }
            Field::new(&column.name, data_type, true)
        };
        columns.iter().map(field).collect()
    }
}
