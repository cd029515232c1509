//! From a shape to named and typed columns.

use super::shape::{Kind, Path, PathId, Shape};
use super::survey::FieldSeen;
use super::{ColumnType, TableOptions};
use crate::support::id::{HashMap, HashSet, id};
use crate::{Error, Remedy, Result};
use arrow_schema::{DataType, Field, Fields};
use std::sync::Arc;

id!(ColumnId);

pub(super) struct Column {
    pub name: String,
    /// With the names of the structs above it.
    pub full_name: String,
    pub is_list: bool,
    pub content: Content,
    pub rows: u64,
    /// The cells that one of its values takes, also where its fields are null.
    pub width: usize,
}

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
    /// The value is that of its one attribute.
    Attribute(ColumnId),
    /// The row has no column of its own.
    Struct {
        column: Option<ColumnId>,
        text: Option<ColumnId>,
    },
}

pub(super) struct Layout {
    pub shape: Shape,
    /// By path.
    pub uses: Vec<Use>,
    pub columns: Vec<Column>,
    pub top: Vec<ColumnId>,
    pub file: Option<ColumnId>,
    pub fields: Vec<ColumnId>,
    pub row_width: usize,
    /// Whether the shape has every path, and not only those that were asked for.
    pub is_complete: bool,
}

/// Something below a struct: a path, or `None` for its text.
type Child = Option<PathId>;

/// The shortest names that tell the children apart, and none that is `reserved`.
fn names(shape: &Shape, children: &[Child], reserved: &[&str]) -> Vec<String> {
    let local = |child: &Child| child.map_or("text", |path| &*shape[path].name);
    let mut by_local: HashMap<&str, Vec<Option<&Path>>> = HashMap::default();
    for child in children {
        by_local.entry(local(child)).or_default().push(child.map(|path| &shape[path]));
    }
    let marked = |child: &Child| {
        let (name, rivals) = (local(child), &by_local[local(child)]);
        if rivals.len() == 1 && !reserved.contains(&name) && !name.is_empty() {
            return name.to_owned();
        }
        let Some(own) = child.map(|path| &shape[path]) else { return "#text".into() };
        let is_attribute = |path: &Path| path.kind == Kind::Attribute;
        let alike = rivals
            .iter()
            .flatten()
            .filter(|other| is_attribute(other) == is_attribute(own))
            .count();
        let needs_prefix = !own.prefix.is_empty()
            && (alike > 1 || name.is_empty() || (reserved.contains(&name) && !is_attribute(own)));
        let prefix = if needs_prefix { format!("{}:", own.prefix) } else { String::new() };
        format!("{}{prefix}{name}", if is_attribute(own) { "@" } else { "" })
    };
    let wanted: Vec<String> = children.iter().map(marked).collect();
    let spoken_for: HashSet<&str> = wanted.iter().map(String::as_str).collect();
    let mut taken: HashSet<String> = reserved.iter().map(|&name| name.into()).collect();
    let unique = |name: &String| {
        let numbered = (2..)
            .map(|number| format!("{name}_{number}"))
            .filter(|own| !spoken_for.contains(&**own));
        std::iter::once(name.clone())
            .chain(numbered)
            .find(|own| taken.insert(own.clone()))
            .expect("some number is free")
    };
    wanted.iter().map(unique).collect()
}

/// Whether one of the dotted names is the other or leads to it.
fn overlaps(a: &str, b: &str) -> bool {
    let leads_to = |outer: &str, inner: &str| {
        inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    leads_to(a, b) || leads_to(b, a)
}

impl Layout {
    pub fn new(
        shape: Shape,
        fields: &[FieldSeen],
        options: &TableOptions,
        names_files: bool,
    ) -> Result<Self> {
        let (uses, rows) = (vec![Use::None; shape.0.len()], shape[PathId::default()].seen.rows);
        let mut layout = Self {
            shape,
            uses,
            columns: Vec::new(),
            top: Vec::new(),
            file: None,
            fields: Vec::new(),
            row_width: 0,
            is_complete: options.columns.is_none(),
        };
        let reserved: Vec<&str> = names_files
            .then_some("file")
            .into_iter()
            .chain(options.fields.iter().map(|(name, _)| &**name))
            .collect();
        if let Some(twice) =
            (1..reserved.len()).find(|&place| reserved[..place].contains(&reserved[place]))
        {
            return Err(Error::usage(format!("two columns are called `{}`", reserved[twice])));
        }
        let is_asked = |name: &str| {
            options.columns.as_ref().is_none_or(|all| all.iter().any(|own| own == name))
        };
        if names_files && is_asked("file") {
            layout.file = Some(layout.add(
                "",
                "file".into(),
                false,
                Content::Values(ColumnType::String),
                rows,
            ));
        }
        let (own, text) = layout.add_children(PathId::default(), "", &reserved, options);
        layout.uses[0] = Use::Struct { column: None, text };
        for ((name, field), &FieldSeen { rows, repeats, evidence }) in
            options.fields.iter().zip(fields)
        {
            let own_type = match evidence.verdict() {
                ColumnType::Int64 if field.gives_number() => ColumnType::Int64,
                _ if field.gives_number() => ColumnType::Float64,
                _ if field.gives_boolean() => ColumnType::Boolean,
                found if field.selects_nodes() && !options.strings => found,
                _ => ColumnType::String,
            };
            let column = layout.add("", name.clone(), repeats, Content::Values(own_type), rows);
            layout.fields.push(column);
        }
        layout.top = layout.file.into_iter().chain(own).chain(layout.fields.clone()).collect();
        layout.row_width = layout.width_of(&layout.top);
        layout.apply(options)?;
        Ok(layout)
    }

    fn width_of(&self, columns: &[ColumnId]) -> usize {
        let columns = columns.iter().map(|column| &self.columns[column.index()]);
        columns.map(|column| if column.is_list { 1 } else { column.width }).sum()
    }

    fn add(
        &mut self,
        above: &str,
        name: String,
        is_list: bool,
        content: Content,
        rows: u64,
    ) -> ColumnId {
        let width =
            if let Content::Struct(children) = &content { self.width_of(children) } else { 1 };
        self.columns.push(Column {
            full_name: format!("{above}{name}"),
            name,
            is_list,
            content,
            rows,
            width,
        });
        ColumnId::new(self.columns.len() - 1)
    }

    /// The columns of a struct, and that of its text among them. `above` is empty or ends in a dot.
    fn add_children(
        &mut self,
        path: PathId,
        above: &str,
        reserved: &[&str],
        options: &TableOptions,
    ) -> (Vec<ColumnId>, Option<ColumnId>) {
        let (Path { seen, first_text, .. }, paths) = (&self.shape[path], self.shape.children(path));
        let (seen, mut children): (_, Vec<Child>) =
            (*seen, paths.iter().copied().map(Some).collect());
        if seen.has_text || (children.is_empty() && options.columns.is_none()) {
            children.insert(
                paths.partition_point(|&child| Some(self.shape[child].first) < *first_text),
                None,
            );
        }
        let (mut columns, mut text) = (Vec::new(), None);
        for (child, name) in children.iter().zip(names(&self.shape, &children, reserved)) {
            let full_name = format!("{above}{name}");
            if options
                .columns
                .as_ref()
                .is_some_and(|all| !all.iter().any(|asked| overlaps(asked, &full_name)))
            {
                continue;
            }
            match *child {
                Some(child) => columns.extend(self.add_path(child, above, name, options)),
                None => columns.push(*text.insert(self.add(
                    above,
                    name,
                    false,
                    Content::Values(seen.evidence.verdict()),
                    seen.rows,
                ))),
            }
        }
        (columns, text)
    }

    fn add_path(
        &mut self,
        path: PathId,
        above: &str,
        name: String,
        options: &TableOptions,
    ) -> Option<ColumnId> {
        let Path { kind, seen, level, .. } = self.shape[path];
        let only_attribute = match self.shape.children(path)[..] {
            [only] if kind == Kind::Keyed && !seen.has_elements && !seen.has_text => Some(only),
            _ => None,
        };
        let is_struct = seen.has_attributes || seen.has_elements;
        let add = |content, usage: &dyn Fn(ColumnId) -> Use, layout: &mut Self| {
            let column = layout.add(above, name.clone(), seen.repeats, content, seen.rows);
            layout.uses[path.index()] = usage(column);
            Some(column)
        };
        if kind == Kind::Nested || (is_struct && Some(level) == options.depth) {
            add(Content::Values(ColumnType::String), &Use::Xml, self)
        } else if let Some(attribute) = only_attribute {
            add(
                Content::Values(self.shape[attribute].seen.evidence.verdict()),
                &Use::Attribute,
                self,
            )
        } else if is_struct {
            let (children, text) =
                self.add_children(path, &format!("{above}{name}."), &[], options);
            let children = Some(children).filter(|children| !children.is_empty())?;
            add(
                Content::Struct(children),
                &|column| Use::Struct { column: Some(column), text },
                self,
            )
        } else {
            add(Content::Values(seen.evidence.verdict()), &Use::Value, self)
        }
    }

    fn named(&self, name: &str) -> Result<usize> {
        self.columns.iter().position(|column| column.full_name == name).ok_or_else(|| {
            Error::usage(format!("there is no column `{name}`")).with_remedy(Remedy::Schema)
        })
    }

    /// Puts the columns that are asked for in that order, and gives those their types that have one.
    fn apply(&mut self, options: &TableOptions) -> Result<()> {
        if let Some(asked) = &options.columns {
            asked.iter().try_for_each(|name| self.named(name).map(drop))?;
            let place = |own: &ColumnId| {
                asked.iter().position(|name| overlaps(name, &self.columns[own.index()].name))
            };
            self.top.sort_by_key(|own| place(own).unwrap_or(usize::MAX));
        }
        for (name, wanted) in &options.types {
            let column = self.named(name)?;
            match &mut self.columns[column].content {
                Content::Values(ColumnType::TimestampUtc) if *wanted == ColumnType::Timestamp => {}
                Content::Values(own) => *own = *wanted,
                Content::Struct(_) => {
                    return Err(Error::usage(format!(
                        "`{name}` is a struct, and only its fields have types"
                    ))
                    .with_remedy(Remedy::Schema));
                }
            }
        }
        match self.top.is_empty() {
            true => Err(Error::usage("no column is asked for")),
            false => Ok(()),
        }
    }

    pub fn arrow_fields(&self, columns: &[ColumnId]) -> Fields {
        let field = |id: &ColumnId| {
            let column = &self.columns[id.index()];
            let item = match &column.content {
                Content::Values(own) => own.data_type(),
                Content::Struct(children) => DataType::Struct(self.arrow_fields(children)),
            };
            let own = if column.is_list {
                DataType::List(Arc::new(Field::new_list_field(item, true)))
            } else {
                item
            };
            Field::new(&column.name, own, true)
        };
        columns.iter().map(field).collect()
    }
}
