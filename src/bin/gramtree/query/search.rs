//! The expressions of a query, on one document.

use super::Query;
use super::advice::Advice;
use super::results::{Printer, Total};
use super::subset::SubsetFiles;
use crate::failure::{Failure, Result, advised};
use gramtree::{Document, ErrorKind, Listed, RowBatch, Value, XPath};
use std::io::Write;
use std::path::Path;

/// An expression, and what messages call it.
pub struct Expression {
    pub xpath: XPath,
    pub title: String,
}

impl Expression {
    fn blame(&self, file: &Path, error: gramtree::Error) -> Failure {
        match error.kind() {
            ErrorKind::Query | ErrorKind::Usage if error.file().is_none() => {
                Failure::new(file, format!("in {}, {}", self.title, advised(&error)))
            }
            _ => error.into(),
        }
    }
}

/// What some documents have come to, besides what was printed for them.
#[derive(Default)]
pub struct Findings {
    pub advice: Advice,
    pub total: Total,
    pub has_matched: bool,
}

impl Findings {
    pub fn add(&mut self, later: Self) {
        self.advice.add(later.advice);
        self.total.add(later.total);
        self.has_matched |= later.has_matched;
    }
}

pub struct Search<'a> {
    pub query: &'a Query,
    pub main: Expression,
    pub fields: Vec<Expression>,
}

impl Search<'_> {
    pub fn document(
        &self,
        tree: &Document,
        listed: &Listed,
        subsets: Option<&mut SubsetFiles>,
        findings: &mut Findings,
        out: &mut dyn Write,
    ) -> Result {
        let Self { query, main: Expression { xpath, .. }, .. } = self;
        let file = listed.name();
        let limit = query.limit.unwrap_or(u64::MAX);
        let mut expressions = std::iter::once(&self.main).chain(&self.fields);
        let hint = expressions.find_map(|each| each.xpath.namespace_hint(tree));
        findings.advice.namespace(listed, hint);
        let blame = |error| self.main.blame(file, error);
        let mut printer = Printer { query, tree, file, names_file: !listed.is_alone(), out };
        if !self.fields.is_empty() {
            return self.rows(printer, findings);
        }
        if let Some(files) = subsets
            && let Value::Nodes(nodes) = xpath.evaluate(tree).map_err(blame)?
        {
            findings.has_matched |= files.write(nodes.subsets(), listed, limit, printer.out)?;
            return Ok(());
        }
        let counts = query.count || xpath.gives_number();
        let mut counted =
            counts.then(|| xpath.count_in_grammar(tree)).transpose().map_err(blame)?.flatten();
        if query.count {
            counted = match (counted, query.limit) {
                (None, None) => {
                    Some(xpath.prepare(tree).and_then(|all| all.count()).map_err(blame)?)
                }
                _ => counted.map(|count| count.min(limit)),
            };
        }
        let evaluate = || xpath.evaluate_at(tree.root()).map_err(blame);
        match (counted, query.total) {
            (Some(count), true) => findings.total.add_count(count),
            (None, true) => findings.total.add_value(evaluate()?, limit)?,
            (Some(count), false) => findings.has_matched |= printer.count(count)?,
            (None, false) => findings.has_matched |= printer.value(evaluate()?, limit)?,
        }
        Ok(())
    }

    fn rows(&self, printer: Printer, findings: &mut Findings) -> Result {
        let Printer { query, tree, file, names_file, out } = printer;
        let table = query.table(names_file);
        let main = self.main.xpath.prepare(tree).map_err(|error| self.main.blame(file, error))?;
        let mut fields = Vec::new();
        for field in &self.fields {
            // Each field is tried alone, so that an error names the one at fault.
            let prepared = field.xpath.prepare(tree);
            let prepared = prepared.and_then(|field| main.rows([field.clone()]).map(|_| field));
            fields.push(prepared.map_err(|error| field.blame(file, error))?);
        }
        let rows = query.limit.into_iter().fold(main.rows(fields)?, gramtree::Rows::limit);
        let name = names_file.then(|| file.to_string_lossy());
        let convert = |batch: RowBatch| {
            let mut text = Vec::with_capacity(64 * batch.len());
            let cut: Vec<usize> =
                (0..query.field.len()).filter(|&n| batch.has_several(n)).collect();
            (table.rows(name.as_deref(), &batch, &mut text), cut, text)
        };
        let written = rows.for_each(convert, |(guarded_cells, cut, text)| {
            findings.has_matched = true;
            findings.advice.guarded_cells += guarded_cells;
            cut.into_iter().for_each(|field| findings.advice.cut_field(&query.field[field].0));
            Ok::<_, gramtree::Error>(out.write_all(&text)?)
        });
        written.map_err(|error| match error.kind() {
            ErrorKind::Query => Failure::new(file, advised(&error)),
            _ => error.into(),
        })
    }
}
