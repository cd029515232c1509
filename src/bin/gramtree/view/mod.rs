//! `gramtree view`
//!
//! `outline` says which nodes have a row, `viewer` what each key does to it, and `screen` draws it.
//! Nothing is kept for a node that is not on the screen, unless the user has folded it.

pub mod cells;
mod label;
mod outline;
mod place;
mod screen;
mod search;
mod terminal;
#[cfg(test)]
mod tests;
mod viewer;

use crate::corpora::{self, Choosing};
use crate::failure::{Failure, Result, refuse};
use crate::messages::shown;
use crate::output::to_stdout;
use crate::progress::Progress;
use crate::show::print_subtree;
use crate::source::{Reading, SizeLimit};
use clap::Args;
use gramtree::{Corpus, Document, Input, Listed, Options};
use std::fs::File;
use std::path::PathBuf;
use terminal::Session;
use viewer::{Exit, Role, Viewer};

/// Browse a document as a folding tree
///
/// Arrows or hjkl move, space folds, / searches text, : takes an XPath expression, ? lists all keys
/// and q leaves. A folder, a container or an archive opens as the list of its documents.
#[derive(Args)]
#[command(after_help = "Example:\n  gramtree view doc.xml.gtree")]
pub struct View {
    /// The document, folder, container, archive or tree grammar
    file: PathBuf,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    reading: Reading,
}

/// The members as a document, so that they are browsed and searched as any other.
fn contents(members: &[Listed]) -> Result<Document> {
    let member = |member: &Listed| {
        let path =
            shown(member.path()).replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
        format!("<member path=\"{path}\" bytes=\"{}\"/>", member.bytes().unwrap_or(0))
    };
    let xml = format!("<archive>{}</archive>", members.iter().map(member).collect::<String>());
    let options = Options::new().transient(true).recover(true);
    Ok(Input::from_reader(xml.as_bytes(), "members.xml", options)?.into_document()?)
}

/// Goes between the list and its members until the user leaves, and gives where that was.
fn browse(corpus: &Corpus, members: &[Listed], session: &mut Session) -> Result<(Document, Exit)> {
    let list = contents(members)?;
    let mut viewer = Viewer::new(&list, Role::Contents)?;
    loop {
        let exit = session.run(&mut viewer)?;
        let Exit::Open(position) = exit else { return Ok((list.clone(), exit)) };
        let member = match corpus.open(&members[position as usize]) {
            Ok(member) => member,
            Err(error) => {
                viewer.message = search::failed(&error).1;
                continue;
            }
        };
        match session.run(&mut Viewer::new(&member, Role::Member)?)? {
            Exit::Back => {}
            exit => return Ok((member, exit)),
        }
    }
}

fn view_alone(tree: Document, screen: File) -> Result<(Document, Exit)> {
    let exit = Session::begin(screen)?.run(&mut Viewer::new(&tree, Role::Document)?)?;
    Ok((tree, exit))
}

impl View {
    pub fn run(self) -> Result {
        let Some(screen) = terminal::open() else {
            return refuse(
                "view needs a terminal; use `gramtree show` or `gramtree paths` in a script",
            );
        };
        let options = self.reading.transient_options();
        let corpus = self.choosing.corpus(std::slice::from_ref(&self.file), options)?;
        let progress = Progress::of_corpus(&corpus);
        let corpus = corpus.on_notice(self.reading.observer()).keep_pipes()?;
        let mut members = Vec::new();
        let mut only = None;
        let report = corpus.list(|listed, document| {
            members.push(listed.clone());
            only = document.filter(|_| listed.is_alone());
            Ok::<_, Failure>(())
        })?;
        drop(progress);
        let concluded = corpora::conclude(&report);
        let (tree, exit) = match (only, &members[..]) {
            (_, []) => return concluded,
            (Some(tree), _) => view_alone(tree, screen)?,
            (None, [only]) if !self.file.is_dir() && only.node_count().is_none() => {
                view_alone(corpus.open(only)?, screen)?
            }
            (None, _) => browse(&corpus, &members, &mut Session::begin(screen)?)?,
        };
        match exit {
            Exit::PrintPath(path) => {
                tree.check()?;
                to_stdout(|out| Ok(writeln!(out, "{path}")?))
            }
            Exit::PrintXml(index) => print_subtree(&tree, index, &self.file, &self.limit),
            _ => Ok(()),
        }
        .and(concluded)
    }
}
