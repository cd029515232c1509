//! Writing the `.g` text form.

use super::text::looks_like_parameter;
use super::{Form, Grammar, Symbol};
use crate::hr::RuleId;
use std::io::{Result, Write};

/// What is still to be written of the open terms, last first.
enum Due {
    Argument,
    Text(&'static str),
}

/// Whether a terminal of this name would be read as something else.
fn needs_quotes(name: &str) -> bool {
    let is_rule = name.strip_prefix('A').is_some_and(|n| n.bytes().all(|b| b.is_ascii_digit()));
    is_rule || matches!(name, "S" | "_") || looks_like_parameter(name)
}

/// Writes the tree below the root, with `names` by label. Rules are called `S` and `A0`, `A1`, ...
pub(crate) fn write_text(grammar: &Grammar, names: &[String], out: &mut dyn Write) -> Result<()> {
    for rule in grammar.rules().rev() {
        match rule == grammar.start() {
            true => write!(out, "S")?,
            false => write!(out, "A{}", rule.index())?,
        }
        for parameter in 0..grammar.rank(rule) {
            write!(out, "{}y{parameter}", if parameter == 0 { "(" } else { ", " })?;
        }
        write!(out, "{} -> ", if grammar.rank(rule) > 0 { ")" } else { "" })?;
        write_term(grammar, rule, names, out)?;
        writeln!(out)?;
    }
    Ok(())
}

fn write_term(
    grammar: &Grammar,
    rule: RuleId,
    names: &[String],
    out: &mut dyn Write,
) -> Result<()> {
    let mut due = Vec::new();
    let mut parameters = 0;
    // The start rule begins with the root, which the text leaves out.
    for symbol in grammar.body(rule).skip(usize::from(rule == grammar.start())) {
        let mut present = vec![true; grammar.symbol_rank(symbol) as usize];
        match symbol {
            Symbol::Rule(callee) => write!(out, "A{}", callee.index())?,
            Symbol::Parameter => {
                write!(out, "y{parameters}")?;
                parameters += 1;
            }
            Symbol::Terminal(terminal) => {
                let name = &names[terminal.label().index()];
                let quote = if needs_quotes(name) { "\"" } else { "" };
                write!(out, "{quote}{name}{quote}")?;
                if matches!(grammar.form, Form::Siblings) {
                    present = vec![terminal.has_child(), terminal.has_next()];
                }
            }
        }
        due.extend((!present.is_empty()).then_some(Due::Text(")")));
        for (position, &is_present) in present.iter().enumerate().rev() {
            due.push(if is_present { Due::Argument } else { Due::Text("_") });
            due.push(Due::Text(if position == 0 { "(" } else { ", " }));
        }
        while let Some(Due::Text(text)) = due.pop() {
            out.write_all(text.as_bytes())?;
        }
    }
    Ok(())
}
