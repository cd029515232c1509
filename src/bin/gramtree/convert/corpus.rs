//! Converting many files in parallel.

use super::{Conversion, Files, convert, unnamed_output};
use crate::failure::{Failure, Result};
use crate::folders;
use crate::output::{json_line, note, shown, to_stdout};
use crate::source::is_dash;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use std::collections::BTreeMap;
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

#[derive(Default)]
pub struct Summary {
    converted: usize,
    skipped: usize,
    ignored: usize,
    input_bytes: u64,
    output_bytes: u64,
    failures: Vec<(PathBuf, Failure)>,
}

fn file_len(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}

impl Summary {
    pub fn add(&mut self, input: &Path, output_bytes: u64) {
        self.converted += 1;
        self.input_bytes += file_len(input);
        self.output_bytes += output_bytes;
    }

    pub fn print(&self, json: bool, started: Instant) -> Result {
        let Self { converted, skipped, ignored, input_bytes, output_bytes, failures } = self;
        let (failed, seconds) = (failures.len(), started.elapsed().as_secs_f64());
        if !json {
            note(format_args!(
                "{converted} converted ({input_bytes} bytes to {output_bytes}), {skipped} skipped as up to date, \
                 {failed} failed, {ignored} other files ignored, in {seconds:.1} s"
            ));
            return Ok(());
        }
        let errors: Vec<_> = failures
            .iter()
            .map(|(file, why)| json!({ "file": file.to_string_lossy(), "error": why.message() }))
            .collect();
        let summary = json!({
            "converted": converted, "skipped": skipped, "failed": failed, "ignored": ignored,
            "input_bytes": input_bytes, "output_bytes": output_bytes, "seconds": seconds, "errors": errors,
        });
        to_stdout(|out| json_line(out, &summary))
    }
}

/// The jobs, largest first so that the threads end together. What cannot be one is a failure.
fn plan<C: Conversion>(files: &Files, summary: &mut Summary) -> Vec<Job> {
    let mut by_output: BTreeMap<PathBuf, Vec<PathBuf>> = BTreeMap::new();
    for argument in &files.inputs {
        let (root, inputs) = if argument.is_dir() {
            let listing = folders::list(argument, C::wants);
            summary.ignored += listing.ignored;
            summary.failures.extend(listing.failures);
            (argument.as_path(), listing.files)
        } else {
            (argument.parent().unwrap_or(argument), vec![argument.clone()])
        };
        for input in inputs {
            let relative = input.strip_prefix(root).unwrap_or(&input);
            match C::output_name(relative) {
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
    bar: &ProgressBar,
) -> Result<Option<u64>> {
    let Job { input, output, .. } = job;
    if output.is_file() && !files.force {
        if conversion.is_up_to_date(input, output) {
            return Ok(None);
        }
        if !files.update {
            return Err(Failure::new(
                output,
                "the output exists and is out of date (--update or --force replaces it)",
            ));
        }
    }
    convert(conversion, (input, output), files.force || files.update, threads, |line| {
        bar.suspend(|| note(line))
    })
    .map(Some)
}

pub fn run<C: Conversion>(files: &Files, conversion: &C) -> Result {
    if files.inputs.iter().chain(&files.output).any(|path| is_dash(path)) {
        return Err(Failure::Message(
            "`-` stands for one file, and cannot go with a folder or with several".into(),
        ));
    }
    if let Some(folder) = &files.output {
        std::fs::create_dir_all(folder).map_err(|error| Failure::new(folder, error))?;
    }
    let (started, mut summary) = (Instant::now(), Summary::default());
    let jobs = plan::<C>(files, &mut summary);
    summary.failures.iter().for_each(|(_, failure)| failure.report());

    // It draws only on a terminal.
    let bar = ProgressBar::new(jobs.iter().map(|job| job.bytes).sum());
    if let Ok(style) = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left")
    {
        bar.set_style(style);
    }
    let cores =
        files.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let (next, summary) = (AtomicUsize::new(0), Mutex::new(summary));
    let work = || {
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            // A file that is more than one thread's share gets them all.
            let threads =
                if job.bytes * cores as u64 > bar.length().unwrap_or(0) { cores } else { 1 };
            let outcome = run_job(files, conversion, job, threads, &bar);
            let mut summary = summary.lock().expect("no thread panics while it holds the summary");
            match outcome {
                Ok(Some(output_bytes)) => summary.add(&job.input, output_bytes),
                Ok(None) => summary.skipped += 1,
                Err(failure) => {
                    bar.suspend(|| failure.report());
                    summary.failures.push((job.input.clone(), failure));
                }
            }
            bar.inc(job.bytes);
        }
    };
    std::thread::scope(|scope| (0..cores.min(jobs.len())).for_each(|_| drop(scope.spawn(work))));
    bar.finish_and_clear();

    let mut summary = summary.into_inner().expect("no thread panics while it holds the summary");
    summary.failures.sort_by(|a, b| a.0.cmp(&b.0));
    let printed = summary.print(files.json, started);
    if summary.failures.is_empty() { printed } else { Err(Failure::Reported) }
}
