//! What the benchmarks share: the corpus, the peers, and the walks of `gramtree bench`.
#![allow(dead_code, unused_imports, reason = "each benchmark uses a part")]

pub mod peers;

pub use gramtree::bench::{dom, tall, walks};
use gramtree::{Document, Engine, Input, Options};
use std::io::Read;
use std::path::{Path, PathBuf};
use walks::mix;

pub fn corpora() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("corpora")
}

/// The two files that are committed.
pub fn committed() -> Vec<PathBuf> {
    ["cldr-cs.xml.gz", "mame-gameboy.xml.gz"].map(|name| corpora().join(name)).into()
}

/// One document, as XML and as a `.gtree`, each in memory and in a temporary file.
pub struct Sample {
    pub name: String,
    pub xml: String,
    /// The XML from which roxmltree gets XPath's nodes.
    pub dom_source: String,
    pub xml_path: PathBuf,
    pub gtree_path: PathBuf,
    pub folder: tempfile::TempDir,
}

impl Sample {
    pub fn load(path: &Path) -> Self {
        let mut xml = String::new();
        let mut file = std::fs::File::open(path).expect("a corpus file");
        match path.extension().is_some_and(|ending| ending == "gz") {
            true => flate2::read::MultiGzDecoder::new(file).read_to_string(&mut xml),
            false => file.read_to_string(&mut xml),
        }
        .expect("UTF-8 XML");
        let name = path.file_name().unwrap().to_string_lossy();
        let folder = tempfile::tempdir().unwrap();
        let [xml_path, gtree_path] = ["doc.xml", "doc.gtree"].map(|name| folder.path().join(name));
        std::fs::write(&xml_path, &xml).unwrap();
        Document::open(&xml_path).unwrap().save(&gtree_path).unwrap();
        Self {
            name: name.trim_end_matches(".gz").trim_end_matches(".xml").into(),
            dom_source: dom::without_dtd_nodes(&xml).unwrap(),
            xml,
            xml_path,
            gtree_path,
            folder,
        }
    }

    pub fn open<E: Engine>(&self, flatten: bool) -> Document<E> {
        let input = Input::open(&self.gtree_path, Options::new().flatten(flatten)).unwrap();
        let document = Document::new(input.into_tree().unwrap()).unwrap();
        document.build_index().unwrap();
        document
    }

    pub fn dom(&self) -> roxmltree::Document<'_> {
        dom::parse(&self.dom_source).unwrap()
    }
}

/// Reads the kind of every node through `descendants()`.
#[inline(never)]
pub fn scan(document: &Document) -> u64 {
    let mut trace = 0;
    for node in document.descendants() {
        trace = mix(trace, node.kind() as u64);
    }
    trace
}

#[inline(never)]
pub fn scan_dom(document: &roxmltree::Document) -> u64 {
    let mut trace = 0;
    for node in document.descendants() {
        trace = mix(trace, walks::Steps::kind(&node) as u64);
    }
    trace
}
