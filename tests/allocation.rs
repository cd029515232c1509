//! That a step and a value in order allocate nothing. Counting takes over the allocator, so this is
//! a program of its own.

use gramtree::bench::tall;
use gramtree::bench::walks::{STEPS, next_in_order, step};
use gramtree::{Document, Options};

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
