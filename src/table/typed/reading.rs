//! A table's rows as batches: all of them, or one part.

use super::columns::Layout;
use super::documents::Named;
use super::fill::Filler;
use super::walk::Walker;
use super::{Surveyed, Table};
use crate::support::debug::summary;
use crate::xpath::RowGroup;
use crate::{Error, ErrorKind, Result};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use std::ops::Range;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

/// A worker holds all that it makes of a batch of the pipeline. Past so many columns, or so many bytes
/// of XML a node, that could be far more than the batch, so rows are then filled one after another.
const MOST_PIPED_COLUMNS: usize = 400;
const MOST_PIPED_NODE_BYTES: u64 = 256;

/// Some consecutive rows of a [`Table`], from [`Table::parts`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    documents: Range<usize>,
    /// Of the pipeline, in each of them.
    batches: Range<u64>,
}

const ALL_BATCHES: Range<u64> = 0..u64::MAX;

/// The batches of a [`Table`]. Another thread makes them a little ahead, until this is dropped. There
/// is none after an error.
pub struct Batches {
    schema: SchemaRef,
    made: Receiver<Result<RecordBatch>>,
    /// It has been waited for, and not yet taken.
    ready: Option<Result<RecordBatch>>,
    maker: Option<JoinHandle<()>>,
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
        if self.ready.is_none() {
            match self.made.recv_timeout(timeout) {
                Err(RecvTimeoutError::Timeout) => return false,
                received => self.ready = received.ok(),
            }
        }
        true
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.ready.take().or_else(|| self.made.recv().ok());
        if let Some(Err(panic)) = self.maker.take_if(|_| next.is_none()).map(JoinHandle::join) {
            std::panic::resume_unwind(panic);
        }
        next
    }
}

summary!(Batches:);

/// Why the making of batches ends early.
pub(super) enum Stop<E> {
    Failed(Error),
    Taker(E),
}

impl<E> From<Error> for Stop<E> {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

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

/// One pass that fills batches.
struct Reading<'r, Convert, Take> {
    table: &'r Surveyed,
    layout: &'r Layout,
    /// It takes the rows that are not piped, so those of small documents share batches.
    filler: Filler<'r>,
    convert: Convert,
    take: Take,
}

impl<'r, T: Send, E, Convert: Fn(RecordBatch) -> T + Sync, Take: FnMut(T) -> Result<(), E>>
    Reading<'r, Convert, Take>
{
    fn flush(&mut self) -> Result<(), Stop<E>> {
        self.filler
            .take()
            .map_or(Ok(()), |(batch, _)| (self.take)((self.convert)(batch)))
            .map_err(Stop::Taker)
    }

    fn document(&mut self, named: &Named, batches: &Range<u64>) -> Result<(), Stop<E>> {
        let Self { table, layout, .. } = *self;
        let tree = &named.document.tree;
        let name = named.name.to_string_lossy();
        let file = name.strip_prefix(&table.options.unnamed_folder).unwrap_or(&name);
        let rows = named.rows(&table.query, &table.options)?;
        let new_walker = || Walker::new(&table.options.pivots, tree.labels());
        let is_light = layout.columns.len() <= MOST_PIPED_COLUMNS
            && tree.store.member.spelling.original.len / tree.len() <= MOST_PIPED_NODE_BYTES;
        if !(is_light && tree.batch_count() > 2 && rows.is_piped()) {
            let Self { filler, convert, take, .. } = self;
            let mut walker = new_walker();
            filler.rows_given = 0;
            let add = |group: &mut RowGroup| {
                let added = filler.add_rows(&mut walker, group, file, |batch, _| {
                    take(convert(batch)).map_err(Stop::Taker)
                });
                added.map_err(|stop| match stop {
                    Stop::Failed(error) => Stop::Failed(in_row(error, filler.rows_given, batches)),
                    other => other,
                })
            };
            return if *batches == ALL_BATCHES {
                rows.walk(add)
            } else {
                rows.walk_batches(batches.clone(), add)
            };
        }
        self.flush()?;
        let convert = &self.convert;
        let work = |(filler, walker): &mut (Filler<'r>, Walker<usize>), group: &mut RowGroup| {
            let (mut results, mut weight) = (Vec::new(), 0);
            let mut full = |batch, bytes| {
                results.push(convert(batch));
                weight += bytes;
                Ok::<_, Error>(())
            };
            filler.rows_given = 0;
            let outcome = filler
                .add_rows(walker, group, file, &mut full)
                .and_then(|()| filler.take().map_or(Ok(()), |(batch, bytes)| full(batch, bytes)));
            let rows_given = filler.rows_given;
            if outcome.is_err() {
                *filler = Filler::new(layout);
            }
            Ok((weight, (rows_given, outcome.map(|()| results))))
        };
        let mut rows_before = 0;
        let take = |(rows, results): (u64, Result<Vec<T>>)| {
            rows_before += rows;
            let results = results.map_err(|error| in_row(error, rows_before, batches))?;
            results.into_iter().try_for_each(&mut self.take).map_err(Stop::Taker)
        };
        rows.pipe(batches.clone(), || (Filler::new(layout), new_walker()), work, take).map(drop)
    }
}

impl Surveyed {
    pub(super) fn whole(&self) -> Part {
        Part { documents: 0..self.sizes.len(), batches: ALL_BATCHES }
    }

    /// Has `convert` make something of each batch on the thread that filled it, and hands the results to
    /// `take` in order.
    pub(super) fn for_each<T: Send, E>(
        &self,
        layout: &Layout,
        part: &Part,
        convert: impl Fn(RecordBatch) -> T + Sync,
        take: impl FnMut(T) -> Result<(), E>,
    ) -> Result<(), Stop<E>> {
        let is_cut = |size: &super::Size| part.batches == ALL_BATCHES || size.batches.is_some();
        if !self.sizes.get(part.documents.clone()).is_some_and(|sizes| sizes.iter().all(is_cut)) {
            return Err(Error::usage("the part is of another table").into());
        }
        let mut reading =
            Reading { table: self, layout, filler: Filler::new(layout), convert, take };
        self.source.read(part.documents.clone(), |named| {
            reading.document(named, &part.batches).map_err(|stop| match stop {
                Stop::Failed(error) => Stop::Failed(named.blame(error)),
                other => other,
            })
        })?;
        reading.flush()
    }
}

impl Table {
    /// All rows, in order. Memory follows a batch, which ends at about 16 MiB, and the number of threads.
    pub fn batches(&self) -> Batches {
        self.batches_of(&self.0.whole())
    }

    /// The rows of one part. Only its own nodes and values are read, but a tar is unpacked up to it.
    pub fn batches_of(&self, part: &Part) -> Batches {
        let (table, part, (sender, made)) = (self.0.clone(), part.clone(), sync_channel(4));
        let maker = std::thread::spawn(move || {
            if let Err(Stop::Failed(error)) =
                table.for_each(&table.layout, &part, |batch| batch, |batch| sender.send(Ok(batch)))
            {
                let _ = sender.send(Err(error));
            }
        });
        Batches { schema: self.schema(), made, ready: None, maker: Some(maker) }
    }

    /// Cuts it into about so many parts of like size, which can be read independently and together give
    /// each row once, in order. Linear in the number of documents.
    ///
    /// A document is cut only if the pipeline finds its rows, into pieces of at least 65,536 nodes.
    pub fn parts(&self, count: usize) -> Vec<Part> {
        let sizes = &self.0.sizes;
        let share = sizes.iter().map(|size| size.nodes).sum::<u64>().div_ceil(count.max(1) as u64);
        let (mut parts, mut held) = (Vec::<Part>::new(), share);
        for (number, size) in sizes.iter().enumerate() {
            let documents = number..number + 1;
            match (size.batches.filter(|_| size.nodes > share), parts.last_mut()) {
                (Some(batches), _) => {
                    let pieces = size.nodes.div_ceil(share).min(batches);
                    let bound = |piece: u64| batches * piece / pieces;
                    parts.extend((0..pieces).map(|piece| Part {
                        documents: documents.clone(),
                        batches: bound(piece)..bound(piece + 1),
                    }));
                    held = share;
                }
                (None, Some(last)) if held < share => {
                    (last.documents.end, held) = (documents.end, held + size.nodes)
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
