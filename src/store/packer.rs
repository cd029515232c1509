//! From XML to a [`Store`]: this thread parses and finds the grammar while others compress blocks.

use super::Store;
use super::block::{Grouped, MAX_BLOCK_NODES, group};
use super::section::Compressed;
use super::streams::Streams;
use super::values::Values;
use crate::tree::{Collector, LabelId};
use crate::xml::{self, Labels, Parsed, Role, Settings, Sink, VALUE};
use crate::{Options, Result};
use std::io::Read;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{Scope, ScopedJoinHandle};

/// A block ends once it has this many bytes of values, indentation aside.
const BLOCK_BYTES: usize = 1 << 20;
/// It also ends at this many with the indentation.
const PENDING_BYTES: usize = 16 << 20;

type Job = (usize, Grouped);
type Done = Vec<(usize, Result<Compressed>)>;

/// Compresses blocks on threads that start when there is work for them.
struct Workers<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    jobs: SyncSender<Job>,
    queue: &'env Mutex<Receiver<Job>>,
    threads: Vec<ScopedJoinHandle<'scope, Done>>,
    options: &'env Options,
    done: Done,
}

impl Workers<'_, '_> {
    fn submit(&mut self, job: Job) {
        let (queue, level) = (self.queue, self.options.level);
        let compress = move |(number, Grouped { raw, cuts }): Job| {
            (number, Compressed::new(&raw, &cuts, level))
        };
        let threads = self.options.thread_count();
        if threads == 1 {
            return self.done.push(compress(job));
        }
        if self.threads.len() < threads {
            let next_job = move || queue.lock().ok()?.recv().ok();
            self.threads.push(
                self.scope.spawn(move || std::iter::from_fn(next_job).map(compress).collect()),
            );
        }
        self.jobs.send(job).expect("the queue outlives the workers");
    }

    fn finish(self) -> Result<Vec<Compressed>> {
        let Self { jobs, threads, mut done, .. } = self;
        drop(jobs);
        for thread in threads {
            done.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done.sort_by_key(|&(number, _)| number);
        done.into_iter().map(|(_, block)| block).collect()
    }
}

pub(crate) struct Packer<'scope, 'env> {
    tree: Collector,
    streams: Streams,
    workers: Workers<'scope, 'env>,
    /// The values since the last block, in document order.
    pending: Vec<u8>,
    pending_indent_bytes: usize,
    first_pending_node: usize,
    block_nodes: Vec<usize>,
}

impl Packer<'_, '_> {
    /// Reads a whole document. Gives the reader's warnings too.
    pub fn pack(input: &mut dyn Read, options: &Options) -> Result<(Store, Vec<String>)> {
        let (jobs, queue) = sync_channel(1);
        let queue = Mutex::new(queue);
        std::thread::scope(|scope| {
            let workers = Workers {
                scope,
                jobs,
                queue: &queue,
                threads: Vec::new(),
                options,
                done: Vec::new(),
            };
            let (streams, pending, pending_indent_bytes, first_pending_node, block_nodes) =
                Default::default();
            let tree = Collector::new();
            Packer {
                tree,
                streams,
                workers,
                pending,
                pending_indent_bytes,
                first_pending_node,
                block_nodes,
            }
            .run(input)
        })
    }

    fn run(mut self, input: &mut dyn Read) -> Result<(Store, Vec<String>)> {
        let options = self.workers.options;
        let (encoding, dtd) = (options.encoding.as_deref(), options.dtd.as_deref());
        let settings = Settings { elements_only: options.elements_only, encoding, dtd };
        let Parsed { labels, entities, spelling, warnings } =
            xml::read(input, settings, &mut self)?;
        if !options.elements_only {
            self.seal(&labels, self.tree.nodes().len());
        }
        let grammar = self.tree.compress(labels.len(), options.rank_bound())?;
        let values = match options.elements_only {
            true => None,
            false => Some(Values::new(
                &entities,
                &spelling,
                self.workers.finish()?,
                &self.block_nodes,
                options,
            )?),
        };
        Ok((Store { labels, grammar, values }, warnings))
    }

    /// Makes a block of the pending nodes before `end`.
    fn seal(&mut self, labels: &Labels, end: usize) {
        self.streams.extend(labels);
        let nodes = &self.tree.nodes()[self.first_pending_node..end];
        let grouped = group(&self.streams, nodes, &std::mem::take(&mut self.pending));
        self.workers.submit((self.block_nodes.len(), grouped));
        self.block_nodes.push(nodes.len());
        (self.first_pending_node, self.pending_indent_bytes) = (end, 0);
    }
}

impl Sink for Packer<'_, '_> {
    #[inline]
    fn open(&mut self, labels: &Labels, label: LabelId, values: &str) -> Result<()> {
        // Opening this node settles the flags that grouping reads of the nodes before it.
        let index = self.tree.nodes().len();
        self.tree.open(label)?;
        if self.workers.options.elements_only {
            return Ok(());
        }
        if self.pending.len() - self.pending_indent_bytes >= BLOCK_BYTES
            || self.pending.len() >= PENDING_BYTES
            || index - self.first_pending_node == MAX_BLOCK_NODES
        {
            self.seal(labels, index);
        }
        self.pending.extend_from_slice(values.as_bytes());
        Ok(())
    }

    #[inline]
    fn close(&mut self) {
        self.tree.close();
    }

    #[inline]
    fn leaf(&mut self, labels: &Labels, label: LabelId, value: &str) -> Result<()> {
        self.open(labels, label, value)?;
        self.pending.push(VALUE);
        if labels.get(label).role == Role::Indent {
            self.pending_indent_bytes += value.len();
        }
        self.close();
        Ok(())
    }
}
