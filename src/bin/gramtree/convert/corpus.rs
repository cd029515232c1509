//! Converting many files in parallel.

use super::summary::{Summary, file_len};
use super::{Conversion, Files, convert, guards, unnamed_output};
use crate::failure::{Failure, Result};
use crate::output::{note, shown};
use crate::progress::{self, Progress};
use crate::source::is_dash;
use gramtree::atomic::Access;
use std::collections::BTreeMap;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

struct Job {
    input: PathBuf,
    output: PathBuf,
    bytes: u64,
}

/// The jobs, largest first so that the threads end together. What cannot be one is a failure.
fn plan<C: Conversion>(files: &Files, conversion: &C, summary: &mut Summary) -> Vec<Job> {
    let mut by_output: BTreeMap<PathBuf, Vec<PathBuf>> = BTreeMap::new();
    for argument in &files.inputs {
        let root = if argument.is_dir() { argument } else { argument.parent().unwrap_or(argument) };
        for input in summary.list(argument, C::wants) {
            let relative = input.strip_prefix(root).unwrap_or(&input);
            match conversion.output_name(relative) {
                Some(name) => by_output
                    .entry(files.output.as_deref().unwrap_or(root).join(name))
                    .or_default()
                    .push(input),
                None => summary.failures.push((input.clone(), unnamed_output(&input))),
            }
        }
    }
    let mut jobs = Vec::new();
    for (output, mut inputs) in by_output {
        inputs.dedup();
        if let [input] = &inputs[..] {
            jobs.push(Job { bytes: file_len(input), input: input.clone(), output });
            continue;
        }
        let names: Vec<String> = inputs.iter().map(|input| shown(input)).collect();
        let clash = format!(
            "a clash of names: {} would all become {}",
            names.join(" and "),
            shown(&output)
        );
        summary
            .failures
            .extend(inputs.iter().map(|input| (input.clone(), Failure::new(input, &clash))));
    }
    jobs.sort_by_key(|job| std::cmp::Reverse(job.bytes));
    jobs
}

/// The output's length, or `None` if it was up to date.
fn run_job<C: Conversion>(
    files: &Files,
    conversion: &C,
    job: &Job,
    threads: usize,
) -> Result<Option<u64>> {
    let Job { input, output, bytes } = job;
    guards::keep_inputs(&[input], output)?;
    if guards::would_replace(output) && !files.force {
        // A pipe can be read only once, so it is not read to compare.
        if input.is_file() && conversion.is_up_to_date(input, output) {
            progress::advance(*bytes);
            return Ok(None);
        }
        guards::keep_values(conversion, input, output)?;
        if !files.update {
            return Err(Failure::new(
                output,
                "the output exists and is out of date (--update or --force replaces it)",
            ));
        }
    }
    if let (Some(source), Some(mirror)) = (input.parent(), output.parent()) {
        mirror_folder(source, mirror).map_err(|error| Failure::new(mirror, error))?;
    }
    convert(conversion, (input, output), files.force || files.update, threads).map(Some)
}

/// Makes the folders of `mirror` that are missing, each with the permissions of its source.
fn mirror_folder(source: &Path, mirror: &Path) -> io::Result<()> {
    let pairs = source.ancestors().zip(mirror.ancestors());
    let is_missing = |&(_, mirror): &(&Path, &Path)| !Path::new(".").join(mirror).is_dir();
    for (source, mirror) in pairs.take_while(is_missing).collect::<Vec<_>>().into_iter().rev() {
        let created = Access::of(&source.metadata()?).create_folder(mirror);
        // Another thread may have been first.
        created.or_else(|error| if mirror.is_dir() { Ok(()) } else { Err(error) })?;
    }
    Ok(())
}

/// Makes the output folder. If it mirrors just one, it takes that one's permissions.
fn create_root(folder: &Path, inputs: &[PathBuf]) -> io::Result<()> {
    match inputs {
        [only] if only.is_dir() && !folder.exists() => {
            folder.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            Access::of(&only.metadata()?).create_folder(folder)
        }
        _ => std::fs::create_dir_all(folder),
    }
}

pub fn run<C: Conversion>(files: &Files, conversion: &C) -> Result {
    if files.inputs.iter().chain(&files.output).any(|path| is_dash(path)) {
        return Err(Failure::Message(
            "`-` stands for one file, and cannot go with a folder or with several".into(),
        ));
    }
    if let Some(folder) = &files.output {
        create_root(folder, &files.inputs).map_err(|error| Failure::new(folder, error))?;
    }
    let (started, mut summary) = (Instant::now(), Summary::default());
    let jobs = plan(files, conversion, &mut summary);
    summary.failures.iter().for_each(|(_, failure)| failure.report());

    let progress = Progress::of_files(jobs.iter().map(|job| &*job.input));
    let total_bytes: u64 = jobs.iter().map(|job| job.bytes).sum();
    let cores =
        files.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let (next, summary) = (AtomicUsize::new(0), Mutex::new(summary));
    let work = || {
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            // A file that is more than one thread's share gets them all.
            let threads = if job.bytes * cores as u64 > total_bytes { cores } else { 1 };
            let outcome = run_job(files, conversion, job, threads);
            let mut summary = summary.lock().expect("no thread panics while it holds the summary");
            match outcome {
                Ok(Some(output_bytes)) => summary.add(&job.input, output_bytes),
                Ok(None) => summary.skipped += 1,
                Err(failure) => summary.fail(&job.input, failure),
            }
        }
    };
    std::thread::scope(|scope| (0..cores.min(jobs.len())).for_each(|_| drop(scope.spawn(work))));
    drop(progress);

    let summary = summary.into_inner().expect("no thread panics while it holds the summary");
    if C::IS_BINARY && summary.converted > 1 && summary.output_bytes >= summary.input_bytes {
        note(
            "gramtree: hint: these files came out no smaller; --archive puts them in one file, with one grammar",
        );
    }
    summary.finish(files.json, started)
}
