//! Runs a query, and climbs from each result with a cursor to print its path.
//!
//! `cargo run --release --example locate corpora/cldr-cs.xml.gz '//*[. = "leden"]'`

use gramtree::{Document, Value, XPath};
use std::io::{Write, stdout};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, file, query] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: locate FILE XPATH".into());
    };
    let (doc, query) = (Document::open(file)?, XPath::parse(query)?);
    let Value::Nodes(matches) = query.evaluate(&doc)? else {
        return Err("the query must select nodes".into());
    };
    let mut cursor = doc.cursor();
    for found in matches {
        let index = found?.index();
        cursor.goto_index(index);
        let mut names = vec![cursor.name().unwrap_or(cursor.kind().as_str())];
        while cursor.goto_parent() {
            names.push(cursor.name().unwrap_or(""));
        }
        names.reverse();
        writeln!(stdout(), "@{index}\t{}", names.join("/"))?;
    }
    Ok(())
}
