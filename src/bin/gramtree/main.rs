//! The `gramtree` command: arguments and printing, a module for each subcommand.

mod bench;
mod convert;
mod corpora;
mod expand;
mod expressions;
mod failure;
mod grammar;
mod list;
mod messages;
mod output;
mod paths;
mod progress;
mod query;
mod show;
mod signals;
mod source;
mod stats;
mod table;
mod urls;
mod verify;
mod view;
mod walk;

use clap::{CommandFactory, Parser, Subcommand};
use failure::{Failure, Result};
use std::io::Write;
use std::process::ExitCode;

/// Counts the heap, so that `bench` can measure roxmltree's memory and ours in the same way.
#[global_allocator]
static HEAP: cap::Cap<std::alloc::System> = cap::Cap::new(std::alloc::System, usize::MAX);

/// Compress XML into a tree grammar, and navigate it without unpacking.
///
/// A FILE is XML (plain, gzip, xz, bzip2 or zstd), a .gtree file, a .g tree grammar or an .hr graph
/// grammar; `-` is standard input. A tar, a ZIP or a 7z file counts as a folder. It may be an http:// or
/// https:// URL, and of a .gtree only the needed ranges are then fetched.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Compress(convert::Compress),
    Decompress(convert::Decompress),
    Verify(verify::Verify),
    List(list::List),
    View(view::View),
    Paths(paths::Paths),
    Query(query::Query),
    Table(table::Table),
    Walk(walk::Walk),
    Show(show::Show),
    Stats(stats::Stats),
    Grammar(grammar::Grammar),
    Expand(expand::Expand),
    Bench(bench::Bench),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(gramtree completions bash)")]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
}

fn print_completions(shell: clap_complete::Shell) -> Result {
    // The script goes into memory first, because the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "gramtree", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let message = urls::without_secrets(error.to_string());
        if message == error.to_string() {
            error.exit()
        }
        messages::note(message.trim_end());
        std::process::exit(error.exit_code())
    })
}

fn main() -> ExitCode {
    let outcome = match parse().command {
        Command::Compress(command) => command.run(),
        Command::Decompress(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::List(command) => command.run(),
        Command::View(command) => command.run(),
        Command::Paths(command) => command.run(),
        Command::Query(command) => command.run(),
        Command::Table(command) => command.run(),
        Command::Walk(command) => command.run(),
        Command::Show(command) => command.run(),
        Command::Stats(command) => command.run(),
        Command::Grammar(command) => command.run(),
        Command::Expand(command) => command.run(),
        Command::Bench(command) => command.run(),
        Command::Completions { shell } => print_completions(shell),
    };
    match outcome {
        Ok(()) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report();
            ExitCode::FAILURE
        }
    }
}
