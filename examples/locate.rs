//! Runs a query, and climbs from each result to print its path.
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
    for found in matches {
        let found = found?;
        // An attribute is no node, but has its element's index.
        let node = doc.node(found.index()).ok_or("a match lies in its document")?;
        let above = node.ancestors().filter(|own| !own.is_root());
        let mut names: Vec<&str> =
            above.map(|own| own.name().unwrap_or(own.kind().as_str())).collect();
        names.reverse();
        writeln!(stdout(), "@{}\t/{}", node.index(), names.join("/"))?;
    }
    Ok(())
}
