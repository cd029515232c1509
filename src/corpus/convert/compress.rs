//! A `.gtree` for each document.

use super::mirror::{Conversion, Mirror};
use super::outputs::{Existing, Outputs, Planned};
use super::{Destination, places};
use crate::corpus::found::{Data, Found, Stored};
use crate::corpus::report::Tally;
use crate::corpus::walk::{Containers, Plan, Wanted};
use crate::input::kind::{gtree_name, has_gtree_name};
use crate::input::spool::Scratch;
use crate::options::IndexMatches;
use crate::store::IndexPath;
use crate::support::cache::lock;
use crate::{Corpus, Error, Options, Packed, Remedy, Report, Result};
use std::io::Write;
use std::ops::ControlFlow::Break;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const LOSS: &str = "keeping only the elements would drop its text, attributes and comments";

struct Compression<'a> {
    options: &'a Options,
    index_matches: Arc<IndexMatches>,
}

fn compress(
    tally: &Tally,
    found: &Found,
    data: Data,
    out: &mut dyn Write,
    options: &Options,
) -> Result<u64> {
    let done = data.read(found, options, |source, options| source.compress(out, options));
    let done = done.map_err(|error| match error.remedies() {
        [Remedy::Member] if options.member.is_none() => {
            error.with_remedy(Remedy::OutputFolder).with_remedy(Remedy::Archive)
        }
        _ => error,
    })?;
    tally.has_read(&found.listed.source, done.origin(), done.warnings());
    Ok(done.bytes())
}

impl Compression<'_> {
    fn judge(&self, found: &Found, xml: &Stored, output: &Path) -> Existing {
        let Ok(gtree) = Packed::open(output) else { return Existing::OutOfDate };
        let is_up_to_date = match (self.options.elements_only, gtree.has_values()) {
            (true, true) => return Existing::Richer(LOSS),
            // An elements-only file has no checksum of its XML, so times must do.
            (true, false) => {
                output.metadata().and_then(|file| file.modified()).ok() >= found.listed.modified
            }
            (false, _) => xml.reader().is_ok_and(|xml| gtree.is_made_from(xml).unwrap_or(false)),
        };
        let has_index = |path: &IndexPath| gtree.tree.value_indexes.has_index_of(path.indexed());
        if is_up_to_date
            && self.options.index_paths().is_ok_and(|paths| paths.iter().all(has_index))
        {
            Existing::UpToDate
        } else {
            Existing::OutOfDate
        }
    }
}

impl Conversion for Compression<'_> {
    fn rename(&self, input: &Path) -> Option<PathBuf> {
        Some(gtree_name(input))
    }

    fn convert(&self, outputs: &Outputs, found: &Found, data: Data, output: &Path) -> Result<()> {
        let planned = Planned { found, path: output, access: found.access, modified: None };
        let mut data = data;
        if outputs.is_in_the_way(&planned)? {
            let stored = data.store()?;
            if !outputs.may_replace(&planned, self.judge(found, &stored, output))? {
                if let Stored::File(_) = stored {
                    self.options.progress.add(found.listed.bytes.unwrap_or(0));
                }
                return Ok(());
            }
            data = Data::Stored(stored);
        }
        if found.listed.is_alone {
            places::create_parent(output)?;
        }
        // Finding the folder takes system calls, which many small files would feel.
        let needs_scratch = !self.options.indexes.is_empty() || found.listed.is_alone;
        let scratch = if needs_scratch { Scratch::beside(output) } else { Scratch::default() };
        let index_matches = (!found.listed.is_alone).then(|| self.index_matches.clone());
        let options = Options { scratch, index_matches, ..self.options.clone() };
        outputs.write(&planned, |out| compress(outputs.tally, found, data, out, &options))
    }
}

impl Corpus {
    /// Compresses each XML document into a `.gtree` of its own, on [several threads](Options::threads)
    /// and each as [`Input::compress`](crate::Input::compress) does.
    ///
    /// A container is mirrored into a folder, if the destination is one. Otherwise it stands for its
    /// only document. It fails only if nothing can be done; what befalls a document is in the report.
    pub fn compress(&self, destination: Destination) -> Result<Report> {
        let Destination { target, policy } = destination;
        let tally = Tally::new(self);
        self.options.check()?;
        let is_one_gtree = self.only_file().is_some()
            && !target.is_folder()
            && target.path().is_some_and(has_gtree_name);
        let containers = match target.path().is_none() || target.is_stream() || is_one_gtree {
            true => Containers::Documents,
            false => Containers::FoldersButLoneZips,
        };
        let plan = Plan::new(Wanted::Xml, containers);
        if !target.is_stream() {
            let conversion = &Compression { options: &self.options, index_matches: Arc::default() };
            let outputs = &Outputs::new(&tally, policy);
            Mirror { conversion, outputs, target: target.path() }.run(plan);
            // A file that was skipped may have the path.
            if tally.report().skipped == 0 {
                let matches = std::mem::take(&mut *lock(&conversion.index_matches));
                let refusals = matches.into_values().filter_map(Result::err);
                refusals.for_each(|refusal| tally.fail(self.inputs[0].name(), refusal));
            }
            return Ok(tally.finish());
        }
        self.check_stream(&target)?;
        tally.report().is_of_one_file = true;
        target.write_stream(|out| {
            let mut outcome = Ok::<_, Error>(());
            tally.walk(plan, &mut |found, data| {
                let input_bytes = found.listed.bytes.unwrap_or(0);
                let written = compress(&tally, &found, data, out, &self.options);
                outcome = written.map(|bytes| tally.add_converted(input_bytes, bytes));
                Break(())
            });
            outcome
        })?;
        Ok(tally.finish())
    }
}
