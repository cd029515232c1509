//! A table's rows as record batches: all of them, or one part.

use super::columns::Layout;
use super::documents::{Named, Passed, Small};
use super::fill::Filler;
use super::walk::Walker;
use super::{Records, Surveyed, Table, related};
use crate::support::debug::summary;
use crate::support::scheduler::{Generator, Give, Spares, Take, with_taker};
use crate::xpath::{ALL_BATCHES, RowGroups};
use crate::{Error, ErrorKind, Result, XPath};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use std::ops::Range;
use std::time::Duration;

/// Some consecutive rows of a [`Table`], from [`Table::parts`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    documents: Range<usize>,
    /// The batches of nodes, in each of those.
    batches: Range<u64>,
}

/// The record batches of a [`Table`]. There is none after an error.
///
/// They are made on a thread of their own, which ends when this is dropped. With
/// [one thread](crate::Options::threads) that works only while the caller waits for it.
pub struct Batches {
    schema: SchemaRef,
    made: Generator<RecordBatch>,
}

impl Batches {
    /// The same batches for any crate that reads Arrow. An [`Error`] comes as [`ArrowError::ExternalError`]. O(1).
    ///
    /// ```
    /// use gramtree::arrow_array::RecordBatchReader;
    /// use gramtree::{Document, Options, Table, TableOptions};
    ///
    /// let doc = Document::from_xml("<d><r n='1'/><r n='2'/></d>".as_bytes(), Options::new())?;
    /// let reader = Table::new(&doc, TableOptions::new())?.batches().into_reader();
    /// assert_eq!(reader.schema().field(0).name(), "n");
    /// assert_eq!(reader.map(|batch| batch.unwrap().num_rows()).sum::<usize>(), 2);
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn into_reader(self) -> impl RecordBatchReader + Send {
        let schema = self.schema.clone();
        let batches =
            self.map(|batch| batch.map_err(|error| ArrowError::ExternalError(error.into())));
        RecordBatchIterator::new(batches, schema)
    }

    /// Waits at most so long for the next batch or the end, and says whether `next` will now give it at
    /// once. A program can look for an interrupt between such waits.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        self.made.wait(timeout)
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.made.next()
    }
}

summary!(Batches:);

/// Says which row an error is about, if it is about one.
fn in_row(error: Error, rows_before: u64, batches: &Range<u64>) -> Error {
    let within = if batches.start > 0 { " of this part" } else { "" };
    match error.kind() {
        ErrorKind::Usage | ErrorKind::Limit => {
            error.with_context(&format!("in row {}{within}", rows_before + 1))
        }
        _ => error,
    }
}

/// One pass that fills record batches, and converts each on the thread that filled it.
struct Filling<'f, T> {
    table: &'f Surveyed,
    query: &'f XPath,
    layout: &'f Layout,
    batches: &'f Range<u64>,
    convert: &'f (dyn Fn(RecordBatch) -> T + Sync),
}

impl<T: Send> Filling<'_, T> {
    fn flush(&self, filler: &mut Filler, give: Give<T>) -> Result<()> {
        filler.take().map_or(Ok(()), |(batch, bytes)| give((self.convert)(batch), bytes))
    }

    /// Small documents share a filler, and so their record batches.
    fn add_small(&self, named: &Named, filler: &mut Filler, give: Give<T>) -> Result<()> {
        let rows = named.rows(self.query, &self.table.options)?;
        let file = named.file(&self.table.options);
        let tree = &named.document.tree;
        let mut walker = Walker::new(&self.table.options.pivots, tree.labels(), tree.values()?);
        filler.begin_document();
        rows.reader()?.read_here(self.batches.clone(), |groups| {
            let added = filler.add_rows(&mut walker, groups, &file);
            added.map_err(|error| in_row(error, filler.rows_given, self.batches))?;
            if filler.is_full() { self.flush(filler, give) } else { Ok(()) }
        })
    }

    fn read_large(&self, named: &Named, take: Take<T>) -> Result<()> {
        let rows = named.rows(self.query, &self.table.options)?;
        let file = named.file(&self.table.options);
        let spares = Spares::default();
        let tree = &named.document.tree;
        let values = tree.values()?;
        let new = || {
            (
                Filler::new(self.layout),
                Walker::new(&self.table.options.pivots, tree.labels(), values),
            )
        };
        // Each result has its number of rows, or that of the rows before its error.
        let work = |groups: &mut RowGroups, give: Give<(u64, Result<T>)>| {
            spares.with(new, |(filler, walker)| {
                filler.rows_given = 0;
                let added = filler.add_rows(walker, groups, &file);
                let rows = filler.rows_given;
                if let Err(error) = added {
                    *filler = Filler::new(self.layout);
                    return give((rows, Err(error)), 0);
                }
                self.flush(filler, &mut |result, bytes| give((rows, Ok(result)), bytes))
            })
        };
        let mut rows_before = 0;
        rows.reader()?.read(self.batches.clone(), work, &mut |(rows, result)| {
            rows_before += rows;
            take(result.map_err(|error| in_row(error, rows_before, self.batches))?)
        })
    }

    fn run(&self, documents: Range<usize>, take: Take<T>) -> Result<()> {
        let work = |small: Small, give: Give<T>| {
            let mut filler = Filler::new(self.layout);
            for named in small {
                let named = named?;
                self.add_small(&named, &mut filler, give).map_err(|error| named.blame(error))?;
            }
            self.flush(&mut filler, give)
        };
        self.table.documents.pass_again(documents, work, &mut |passed| match passed {
            Passed::Result(result) => take(result),
            Passed::Large(named) => {
                self.read_large(&named, take).map_err(|error| named.blame(error))
            }
        })
    }
}

impl Surveyed {
    pub(super) fn whole(&self) -> Part {
        Part { documents: 0..self.findings.sizes.len(), batches: ALL_BATCHES }
    }

    /// Has `convert` make something of each record batch on the thread that filled it, and hands the
    /// results to `take` in order. `convert` is told the place of the batch's layout. Only related tables
    /// can be read several at once. The outer error is the taker's.
    pub(super) fn for_each<T: Send, E>(
        &self,
        layouts: &[&Layout],
        part: &Part,
        convert: impl Fn(usize, RecordBatch) -> T + Sync,
        take: impl FnMut(T) -> Result<(), E>,
    ) -> Result<Result<()>, E> {
        let is_cut = |size: &super::Size| part.batches == ALL_BATCHES || size.batches.is_some();
        let sizes = self.findings.sizes.get(part.documents.clone());
        if !sizes.is_some_and(|sizes| sizes.iter().all(is_cut)) {
            return Ok(Err(Error::usage("the part is of another table")));
        }
        let Part { documents, batches } = part;
        with_taker(take, |take| match (&self.records, layouts) {
            (_, []) => Ok(()),
            (Records::Selected(query), [layout, ..]) => {
                let convert = &|batch| convert(0, batch);
                Filling { table: self, query, layout, batches, convert }
                    .run(documents.clone(), take)
            }
            (Records::Related(relations), _) => {
                let filling = related::Filling {
                    tables: self,
                    relations,
                    layouts,
                    batches,
                    convert: &convert,
                };
                filling.run(documents.clone(), take)
            }
        })
    }

    /// The same for the record batches as they are.
    pub(super) fn for_each_batch<E>(
        &self,
        layouts: &[&Layout],
        part: &Part,
        mut take: impl FnMut(usize, RecordBatch) -> Result<(), E>,
    ) -> Result<Result<()>, E> {
        self.for_each(
            layouts,
            part,
            |place, batch| (place, batch),
            |(place, batch)| take(place, batch),
        )
    }
}

impl Table {
    /// All rows, in order. Memory follows a record batch, which ends by about 8 MiB, and the number of threads.
    pub fn batches(&self) -> Batches {
        self.batches_of(&self.surveyed.whole())
    }

    /// The rows of one part. Only its own nodes and values are read, but a tar is unpacked up to it.
    pub fn batches_of(&self, part: &Part) -> Batches {
        let Self { surveyed: table, number } = self.clone();
        let part = part.clone();
        let made = Generator::new(table.documents.threads(), move |take| {
            table.for_each(&[&table.layouts[number]], &part, |_, batch| batch, take)?
        });
        Batches { schema: self.schema(), made }
    }

    /// All rows with only these columns of the [schema](Self::schema), in this order. The values of the others
    /// are not read, but for those of [fields](crate::TableOptions::field).
    ///
    /// ```
    /// use gramtree::{Document, Options, Table, TableOptions};
    ///
    /// let doc = Document::from_xml("<d><r a='1' b='x'/><r a='2'/></d>".as_bytes(), Options::new())?;
    /// for batch in Table::new(&doc, TableOptions::new())?.batches_of_columns(["b"])? {
    ///     assert_eq!(batch?.num_columns(), 1);
    /// }
    /// # Ok::<(), gramtree::Error>(())
    /// ```
    pub fn batches_of_columns(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Batches> {
        self.batches_of_columns_in(None, names)
    }

    /// The same for one part, if one is given.
    #[doc(hidden)]
    pub fn batches_of_columns_in(
        &self,
        part: Option<&Part>,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Batches> {
        let part = part.cloned().unwrap_or_else(|| self.surveyed.whole());
        let (layout, places) = self.layout().narrowed(names)?;
        let schema = layout.schema.project(&places).expect("they are its columns");
        let table = self.surveyed.clone();
        let made = Generator::new(table.documents.threads(), move |take| {
            let project =
                |_, batch: RecordBatch| batch.project(&places).expect("they are its columns");
            table.for_each(&[&layout], &part, project, take)?
        });
        Ok(Batches { schema: schema.into(), made })
    }

    /// Cuts it into about so many parts of like size, which can be read independently and together give
    /// each row once, in order. Linear in the number of documents.
    ///
    /// A document is cut only if a scan finds its rows, into pieces of at least 65,536 nodes.
    pub fn parts(&self, count: usize) -> Vec<Part> {
        let sizes = &self.surveyed.findings.sizes;
        let share = sizes.iter().map(|size| size.nodes).sum::<u64>().div_ceil(count.max(1) as u64);
        let mut parts = Vec::<Part>::new();
        let mut held = share;
        for (number, size) in sizes.iter().enumerate() {
            let documents = number..number + 1;
            match (size.batches.filter(|_| size.nodes > share), parts.last_mut()) {
                (Some(batches), _) => {
                    let pieces = size.nodes.div_ceil(share).min(batches);
                    let bound = |piece: u64| batches * piece / pieces;
                    let part = |batches| Part { documents: documents.clone(), batches };
                    parts.extend((0..pieces).map(|piece| part(bound(piece)..bound(piece + 1))));
                    held = share;
                }
                (None, Some(last)) if held < share => {
                    last.documents.end = documents.end;
                    held += size.nodes;
                }
                (None, _) => {
                    parts.push(Part { documents, batches: ALL_BATCHES });
                    held = size.nodes;
                }
            }
        }
        parts
    }
}
