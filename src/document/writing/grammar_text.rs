//! A document's grammar to and from the text forms.

use crate::document::Packed;
use crate::hr::{self, Names};
use crate::store::{Member, Store};
use crate::tree::{self, Encoding, LabelId, Order, TerminalName};
use crate::xml::{Interner, Label, Labels, Name, Role, is_name};
use crate::{Error, ErrorKind, GrammarFormat, Options, Remedy, Result};
use std::io::{BufWriter, Write};
use std::path::Path;

/// No XML name begins with `%`, so these are free for the nodes that are not elements.
const TEXT: &str = "%text";
const INDENT: &str = "%indent";
const COMMENT: &str = "%comment";
const PI: &str = "%pi:";

fn terminal_name(labels: &Labels, label: LabelId) -> String {
    let name = labels.name(label).unwrap_or("");
    match labels.get(label).role {
        Role::Document => "%document".into(),
        Role::Element => name.into(),
        Role::Text => TEXT.into(),
        Role::Indent | Role::UsualIndent(_) => INDENT.into(),
        Role::Comment => COMMENT.into(),
        Role::Pi => format!("{PI}{name}"),
    }
}

fn add_label(
    interner: &mut Interner,
    text: &str,
    terminal: &TerminalName,
    ranked: bool,
) -> Result<()> {
    let fault = |offset, message| Error::new(ErrorKind::Grammar, message).at(text, offset);
    let (role, name) = match terminal.name {
        name if ranked => (Role::Element, Some(name)),
        TEXT => (Role::Text, None),
        INDENT => (Role::Indent, None),
        COMMENT => (Role::Comment, None),
        name => name
            .strip_prefix(PI)
            .map_or((Role::Element, Some(name)), |target| (Role::Pi, Some(target))),
    };
    if !ranked && name.is_some_and(|name| !is_name(name)) {
        let message = format!("`{}` is not an XML name", terminal.name);
        return Err(fault(terminal.offset, message).with_remedy(Remedy::Ranked));
    }
    if let Some(offset) = terminal.parent_offset.filter(|_| role != Role::Element) {
        let name = terminal.name;
        let message = format!("`{name}` cannot have children: its first argument must be `_`");
        return Err(fault(offset, message));
    }
    let name = name.map_or(Ok(Name::default()), |name| interner.plain_name(name))?;
    interner.labels.push(Label { role, name, ..Label::default() }, &[]).map(drop)
}

impl Packed {
    pub(crate) fn from_grammar(text: &str, path: Option<&Path>, options: &Options) -> Result<Self> {
        let (grammar, terminals) = tree::parse(text, options.ranked)?;
        let mut interner = Interner::default();
        terminals
            .iter()
            .try_for_each(|terminal| add_label(&mut interner, text, terminal, options.ranked))?;
        Self::new(
            Store::new(interner.labels.into(), Order::of_grammar(grammar), Member::default()),
            crate::document::Origin::Grammar,
            path,
            options,
        )
    }

    /// Prints the stored grammar, in time and memory linear in its size. Attributes and values are left out.
    ///
    /// The trunk is its start rule, and it has the rules of all segments. More than 2^27 symbols are refused.
    pub fn write_grammar(&self, format: GrammarFormat, out: impl Write) -> Result<()> {
        let grammar =
            &*self.tree.order().whole_grammar().map_err(|error| self.tree.blame(error))?;
        let labels = self.tree.labels();
        let mut out = BufWriter::new(out);
        let terminals =
            labels.ids().take(labels.stored_len()).map(|label| terminal_name(labels, label));
        if format == GrammarFormat::Tree {
            tree::write_text(grammar, &terminals.collect::<Vec<_>>(), &mut out)?;
            return Ok(out.flush()?);
        }
        let encoding = Encoding::new(grammar, labels.stored_len())?;
        let rule_name = |rule| {
            if rule == grammar.start() {
                "S".into()
            } else {
                format!("A{}", hr::RuleId::index(rule))
            }
        };
        let names = Names {
            rules: grammar.rules().map(rule_name).collect(),
            // The brackets keep an element called `first` or `A1` apart from those.
            terminals: encoding
                .edge_names()
                .chain(terminals.map(|name| format!("[{name}]")))
                .collect(),
        };
        match format {
            GrammarFormat::Dot => hr::write_dot(&encoding.grammar, &names, &mut out)?,
            _ => hr::write_text(&encoding.grammar, &names, &mut out)?,
        }
        Ok(out.flush()?)
    }
}
