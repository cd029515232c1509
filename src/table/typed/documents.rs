//! The documents of a table, which are passed over more than once.

use super::TableOptions;
use crate::corpus::{Route, Scanned, SmallDocuments};
use crate::document::Batch;
use crate::input::container::path_of_bytes;
use crate::support::scheduler::{Give, Take};
use crate::support::wire::{Bytes, put_bytes, put_len, put_number};
use crate::{Corpus, Document, Error, Listed, Report, Result, Rows, XPath};
use std::borrow::Cow;
use std::path::PathBuf;

/// A tree without values can derive more nodes than could ever be visited.
const MOST_DERIVED_NODES: u64 = 100_000_000;

/// A document, and what results call it.
#[derive(Clone)]
pub(super) struct Named {
    pub document: Document,
    pub name: PathBuf,
    /// Its place among the documents, in any pass but the first.
    pub place: usize,
}

/// Where a document is in its corpus, and what tells that it has changed since.
#[derive(Clone, PartialEq)]
pub(super) struct Fingerprint {
    pub route: Route,
    pub nodes: u64,
    pub checksum: u32,
}

impl Fingerprint {
    fn new(listed: &Listed, document: &Document) -> Result<Self> {
        let checksum = document.tree.original()?.map_or(0, |original| original.checksum);
        Ok(Self { route: listed.route.clone(), nodes: document.node_count(), checksum })
    }

    /// Appends it to a table's outline.
    pub fn put(&self, out: &mut Vec<u8>) {
        put_len(out, self.route.input);
        put_bytes(out, self.route.file.as_os_str().as_encoded_bytes());
        put_len(out, self.route.members.len());
        self.route.members.iter().for_each(|&position| put_len(out, position));
        put_number(out, self.nodes);
        put_number(out, self.checksum.into());
    }

    pub fn read(bytes: &mut Bytes) -> Result<Self> {
        let input = bytes.below(usize::MAX, "a position")?;
        let file = path_of_bytes(bytes.bytes()?);
        let positions = (0..bytes.count()?).map(|_| bytes.below(usize::MAX, "a position"));
        let route = Route { input, file, members: positions.collect::<Result<_>>()? };
        Ok(Self { route, nodes: bytes.number()?, checksum: bytes.number()? as u32 })
    }
}

/// Consecutive small documents. One that has changed since the first pass is an error.
pub(super) type Small<'a> = &'a mut dyn Iterator<Item = Result<Named>>;

/// What a pass hands to its taker.
pub(super) enum Passed<T> {
    /// What the work has given for some small documents.
    Result(T),
    /// The taker works on this one itself, with all cores.
    Large(Named),
}

#[derive(Default)]
pub(super) struct Documents {
    /// If there is just one and it is large or alone, it is read once.
    only: Option<Named>,
    corpus: Option<Corpus>,
    /// Of each document in the corpus. There are none before the first pass.
    pub found: Vec<Fingerprint>,
    pub names_files: bool,
    pub report: Report,
}

impl Documents {
    pub fn of_document(document: &Document) -> Self {
        let name = document.tree.path.clone().unwrap_or_default();
        Self { only: Some(Named { document: document.clone(), name, place: 0 }), ..Self::default() }
    }

    pub fn of_corpus(corpus: Corpus) -> Result<Self> {
        Ok(Self { corpus: Some(corpus.keep_pipes()?), ..Self::default() })
    }

    pub fn threads(&self) -> usize {
        let of_only = self.only.as_ref().map(|only| only.document.tree.threads);
        of_only.or(self.corpus.as_ref().map(Corpus::threads)).unwrap_or(1)
    }

    /// Passes over every document. The first pass over a corpus finds which there are.
    pub fn pass<T: Send>(
        &mut self,
        work: impl Fn(Small, Give<T>) -> Result<()> + Sync,
        take: Take<Passed<T>>,
    ) -> Result<()> {
        enum Given<T> {
            Result(T),
            Found(Vec<Fingerprint>),
        }
        let (None, Some(corpus), []) = (&self.only, &self.corpus, &self.found[..]) else {
            return self.pass_again(0..self.found.len(), work, take);
        };
        let work = |documents: SmallDocuments, give: Give<Given<T>>| {
            let mut found = Vec::new();
            let mut small = documents.map(|(listed, document)| {
                found.push(Fingerprint::new(&listed, &document)?);
                Ok(Named::new(&listed, document))
            });
            work(&mut small, &mut |result, bytes| give(Given::Result(result), bytes))?;
            give(Given::Found(found), 0)
        };
        let mut is_alone = false;
        self.report = corpus.scan(work, |scanned| match scanned {
            Scanned::Result(Given::Result(result)) => take(Passed::Result(result)),
            Scanned::Result(Given::Found(found)) => {
                self.only = None;
                self.found.extend(found);
                Ok(())
            }
            Scanned::Large(listed, document) => {
                let named = Named::new(&listed, document);
                self.only = self.found.is_empty().then(|| named.clone());
                self.found.push(Fingerprint::new(&listed, &named.document)?);
                is_alone = listed.is_alone();
                take(Passed::Large(named))
            }
        })??;
        self.names_files = !is_alone;
        if self.found.is_empty() {
            return Err(Error::usage("no document was read, so there is no table"));
        }
        Ok(())
    }

    /// Passes over the documents at these places in the first pass.
    pub fn pass_again<T: Send>(
        &self,
        places: std::ops::Range<usize>,
        work: impl Fn(Small, Give<T>) -> Result<()> + Sync,
        take: Take<Passed<T>>,
    ) -> Result<()> {
        let (None, Some(corpus)) = (&self.only, &self.corpus) else {
            return self.only.clone().map_or(Ok(()), |only| take(Passed::Large(only)));
        };
        let mut found: Vec<(usize, &Fingerprint)> =
            places.clone().zip(&self.found[places]).collect();
        found.sort_by_key(|(_, fingerprint)| &fingerprint.route);
        let routes: Vec<Route> =
            found.iter().map(|(_, fingerprint)| fingerprint.route.clone()).collect();
        let unchanged =
            |listed: &Listed, document| {
                let now = Fingerprint::new(listed, &document)?;
                let named = Named::new(listed, document);
                match routes.binary_search(&now.route).map(|sorted| found[sorted]) {
                    Ok((place, before)) if *before == now => Ok(Named { place, ..named }),
                    _ => Err(named
                        .blame(Error::usage("it has changed since the table's schema was found"))),
                }
            };
        let work = |small: SmallDocuments, give: Give<T>| {
            work(&mut small.map(|(listed, document)| unchanged(&listed, document)), give)
        };
        corpus.scan_again(&routes, work, &mut |scanned| match scanned {
            Scanned::Result(result) => take(Passed::Result(result)),
            Scanned::Large(listed, document) => take(Passed::Large(unchanged(&listed, document)?)),
        })
    }
}

impl Named {
    fn new(listed: &Listed, document: Document) -> Self {
        Self { document, name: listed.name().to_owned(), place: 0 }
    }

    pub fn blame(&self, error: Error) -> Error {
        error.in_file(Some(&*self.name).filter(|name| !name.as_os_str().is_empty()))
    }

    /// What the `file` column calls it.
    pub fn file(&self, options: &TableOptions) -> Cow<'_, str> {
        let name = self.name.to_string_lossy();
        let rest = name.strip_prefix(&options.unnamed_folder);
        rest.map(|rest| rest.to_owned().into()).unwrap_or(name)
    }

    /// Refuses a document that is too large or too deep, and else makes it ready for a pass.
    pub fn prepare(&self) -> Result<()> {
        let document = &self.document;
        if !document.has_values() && document.node_count() > MOST_DERIVED_NODES {
            let cause =
                "a tree without values and with more than 100,000,000 nodes is not made a table";
            return Err(Error::limit(cause));
        }
        document.tree.prepare_for_values();
        if document.tree.order().deepest() > Batch::MOST_DEPTH {
            let cause = "a document more than 32,766 levels deep is not made a table";
            return Err(Error::limit(cause));
        }
        Ok(())
    }

    pub fn rows<'a>(&'a self, query: &'a XPath, options: &'a TableOptions) -> Result<Rows<'a>> {
        self.prepare()?;
        let document = &self.document;
        let prepare = |title: &str, query| {
            document.prepare(query).map_err(|error| error.with_context(&format!("in {title}")))
        };
        let fields = options.fields.iter();
        let fields = fields.map(|(name, field)| prepare(&format!("the field `{name}`"), field));
        let rows = prepare("the rows", query)?.rows(fields.collect::<Result<Vec<_>>>()?)?;
        Ok(options.limit.into_iter().fold(rows, Rows::limit))
    }
}
