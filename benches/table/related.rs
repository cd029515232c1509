//! `table --all` against `table`, both to Parquet.

use crate::markdown::{Column, Table};
use crate::process::{GRAMTREE, race, run};
use crate::support::Sample;
use std::path::Path;

pub struct Figures {
    tables: usize,
    /// The seconds of `table --all` and of `table`.
    from_xml: [f64; 2],
    from_gtree: [f64; 2],
}

pub const TABLE: Table<Figures> = Table {
    title: "Related tables",
    columns: &[
        Column("Tables", 0, |f| f.tables as f64),
        Column("From the XML, ms", 0, |f| 1e3 * f.from_xml[0]),
        Column("Over one table", 2, |f| f.from_xml[0] / f.from_xml[1]),
        Column("From the .gtree, ms", 0, |f| 1e3 * f.from_gtree[0]),
        Column("Over one table", 2, |f| f.from_gtree[0] / f.from_gtree[1]),
    ],
};

pub fn measure(sample: &Sample) -> Figures {
    let [gtree, folder, one, log] =
        ["related.gtree", "all", "one.parquet", "log"].map(|name| sample.folder.path().join(name));
    run!(GRAMTREE, "compress", sample.xml_path, "-o", gtree => log).seconds();
    let both = |input: &Path| {
        race([
            &run!(GRAMTREE, "table", input, "--all", "-fo", folder => log),
            &run!(GRAMTREE, "table", input, "-fo", one => log),
        ])
    };
    let [from_xml, from_gtree] = [&sample.xml_path, &gtree].map(|input| both(input));
    // One file is the schema.
    Figures { tables: folder.read_dir().unwrap().count() - 1, from_xml, from_gtree }
}
