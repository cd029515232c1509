//! That a step and a value in order allocate nothing, and a join and a ZIP file little. Counting takes over the
//! allocator, so this is a program of its own.

use gramtree::bench::tall;
use gramtree::bench::walks::{STEPS, next_in_order, step};
use gramtree::{Corpus, Document, Error, Options, XPath};

fn allocated_by(run: impl FnOnce()) -> u64 {
    allocation_counter::measure(run).count_total
}

#[test]
fn steps_and_values_in_order_allocate_nothing() {
    let records: String =
        (0..1000).map(|n| format!("\n <r id='{n}'><t>text {n}</t></r>")).collect();
    let xml = Document::from_xml(format!("<d>{records}</d>").as_bytes(), Options::new()).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for document in [&xml, &tall::document(1000, 1).unwrap(), &tall::document(1000, 4).unwrap()] {
        let mut cursor = document.cursor();
        for _ in 0..100 {
            assert!(cursor.goto_index(random.u64(..document.node_count())));
            assert_eq!(
                allocated_by(|| (0..1000).for_each(|_| _ = step(&mut cursor, random.u32(..STEPS)))),
                0
            );
        }
    }

    let read_all = || {
        for node in xml.descendants() {
            node.text().unwrap();
            node.attributes().for_each(|attribute| drop(attribute.unwrap()));
        }
    };
    // The first time reads the page and unpacks the chunks.
    assert!(allocated_by(read_all) > 0);
    assert_eq!(allocated_by(read_all), 0);

    let mut cursor = xml.cursor();
    let mut read_all = || loop {
        cursor.read_text().unwrap();
        cursor.read_attributes().for_each(|attribute| drop(attribute.unwrap()));
        if !next_in_order(&mut cursor) {
            break;
        }
    };
    read_all();
    assert_eq!(allocated_by(read_all), 0);
}

#[test]
fn a_join_holds_a_key_once_however_often_a_record_repeats_it() {
    let xml = format!("<d><g>{}</g></d>", "<k>1</k>".repeat(2000));
    let document = Document::from_xml(xml.as_bytes(), Options::new().threads(1)).unwrap();
    let query = XPath::parse("count(/d/g[k = current()/d/g/k])").unwrap();
    let count = || assert_eq!(query.evaluate(&document).unwrap().into_string().unwrap(), "1");
    let peak = allocation_counter::measure(count).bytes_max;
    assert!(peak < 4 << 20, "{peak}");
}

#[test]
fn the_members_of_a_zip_share_one_inflater() {
    const MEMBERS: u64 = 200;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("many.zip");
    let mut zip = rawzip::ZipArchiveWriter::new(std::fs::File::create(&path).unwrap());
    for number in 0..MEMBERS {
        let name = format!("{number}.dat");
        let member = zip.new_file(&name).compression_method(rawzip::CompressionMethod::DEFLATE);
        let (mut entry, config) = member.start().unwrap();
        let mut data =
            config.wrap(flate2::write::DeflateEncoder::new(&mut entry, Default::default()));
        std::io::Write::write_all(&mut data, b"<?xml version='1.0'?><a/>").unwrap();
        let (encoder, descriptor) = data.finish().unwrap();
        encoder.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    zip.finish().unwrap();
    let list = || {
        let report = Corpus::new([&path], Options::new()).list(|_, _| Ok::<_, Error>(()));
        assert_eq!(report.unwrap().documents(), MEMBERS);
    };
    // An inflater has a window of 32 KiB.
    let bytes = allocation_counter::measure(list).bytes_total;
    assert!(bytes < MEMBERS * (16 << 10), "{bytes}");
}

#[test]
fn rows_that_share_a_large_value_take_little_memory() {
    let xml = format!("<d><n>{}</n>{}</d>", "x".repeat(20_000), "<a/>".repeat(10_000));
    let document = Document::from_xml(xml.as_bytes(), Options::new().threads(1)).unwrap();
    for field in ["../n", "/d/n", "concat(../n, .)"] {
        let [rows, field] = ["//a", field].map(|text| XPath::parse(text).unwrap());
        let rows =
            document.prepare(&rows).unwrap().rows([document.prepare(&field).unwrap()]).unwrap();
        let print = |batch: gramtree::RowBatch| {
            String::from_iter((0..batch.len()).filter_map(|row| batch.cell(row, 0)))
        };
        let mut bytes = 0;
        let count = |text: String| {
            bytes += text.len();
            Ok::<_, Error>(())
        };
        let peak = allocation_counter::measure(|| rows.for_each(print, count).unwrap()).bytes_max;
        assert!(bytes == 200_000_000 && peak < 20 << 20, "{bytes} {peak}");
    }
}
