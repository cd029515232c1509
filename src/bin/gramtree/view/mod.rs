//! `gramtree view`
//!
//! `outline` says which nodes have a row, `viewer` what each key does to it, and `screen` draws it.
//! Nothing is kept for a node that is not on the screen, unless the user has folded it.

mod label;
mod outline;
mod place;
mod screen;
mod search;
mod terminal;
#[cfg(test)]
mod tests;
mod viewer;

use crate::failure::{Failure, Result};
use crate::output::{shown, to_stdout};
use crate::progress::Progress;
use crate::show::print_subtree;
use crate::source::{Reading, SizeLimit};
use clap::Args;
use gramtree::{Archive, Input, Options, Packed};
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use terminal::Session;
use viewer::{Exit, Role, Viewer};

/// Browse a document as a folding tree
///
/// Arrows or hjkl move, space folds, / searches text, : takes an XPath expression, ? lists all keys
/// and q leaves. An archive opens as the list of its members.
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree view doc.xml.gtree")]
pub struct View {
    /// The document, archive or tree grammar
    file: PathBuf,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

/// The members as a document, so that they are browsed and searched as any other.
fn contents(archive: &Archive) -> Result<Packed> {
    let member = |member: gramtree::Member| {
        let path =
            shown(member.path()).replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        format!("<member path=\"{path}\" bytes=\"{}\"/>", member.bytes())
    };
    let xml = format!("<archive>{}</archive>", archive.members().map(member).collect::<String>());
    Ok(Input::from_reader(
        xml.as_bytes(),
        "members.xml",
        Options::new().transient(true).recover(true),
    )?
    .into_tree()?)
}

/// Goes between the list and its members until the user leaves, and gives where that was.
fn browse(archive: &Archive, session: &mut Session) -> Result<(Packed, Exit)> {
    let list = contents(archive)?;
    let mut viewer = Viewer::new(&list, Role::Contents)?;
    loop {
        let exit = session.run(&mut viewer)?;
        let Exit::Open(position) = exit else { return Ok((list.clone(), exit)) };
        let member = archive
            .members()
            .nth(position as usize)
            .map_or(Ok(list.clone()), |member| member.open())?;
        match session.run(&mut Viewer::new(&member, Role::Member)?)? {
            Exit::Back => {}
            exit => return Ok((member, exit)),
        }
    }
}

impl View {
    pub fn run(self) -> Result {
        if !io::stdout().is_terminal() {
            let cause =
                "view needs a terminal; use `gramtree show` or `gramtree paths` in a script";
            return Err(Failure::Message(cause.into()));
        }
        let progress = Progress::of_files([&*self.file]);
        let input = self.reading.input_with(&self.file, &self.reading.transient_options())?;
        drop(progress);
        let (tree, exit) = match input {
            Input::Archive(archive) => browse(&archive, &mut Session::begin()?)?,
            input => {
                let tree = input.into_tree()?;
                let mut viewer = Viewer::new(&tree, Role::Document)?;
                let exit = Session::begin()?.run(&mut viewer)?;
                (tree.clone(), exit)
            }
        };
        match exit {
            Exit::PrintPath(path) => to_stdout(|out| Ok(writeln!(out, "{path}")?)),
            Exit::PrintXml(index) => print_subtree(&tree, index, &self.file, &self.limit),
            _ => Ok(()),
        }
    }
}
