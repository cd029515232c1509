//! Steps and scans, with roxmltree, vers-vecs and plain arrays as peers.

mod support;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, Throughput};
use gramtree::{Descent, Document, Engine, Options, Tableaux};
use std::hint::black_box;
use std::time::Duration;
use support::peers::{Arrays, Succinct};
use support::walks::{Outcome, Script, Walkable, full_walk, mix, random_walk};
use support::{Sample, tall};

type Group<'a> = BenchmarkGroup<'a, WallTime>;

fn walk<W: Walkable>(group: &mut Group, name: &str, root: W, script: Option<&Script>) {
    let run = || -> Outcome {
        match script {
            Some(script) => random_walk(&root, script),
            None => full_walk(&root, u64::MAX, |node| node.kind() as u64),
        }
    };
    group.throughput(Throughput::Elements(run().steps));
    group.bench_function(name, |b| b.iter_custom(|runs| (0..runs).map(|_| run().time).sum()));
}

fn walks_and_scans(criterion: &mut Criterion) {
    for sample in support::committed().iter().map(|path| Sample::load(path)) {
        let (document, dom) = (sample.open::<Tableaux>(true), sample.dom());
        let (arrays, script) = (Arrays::new(&dom), Script::new(document.node_count(), 5, 0));
        for (kind, script) in [("full_walk", None), ("random_walk", Some(&script))] {
            let group = &mut criterion.benchmark_group(format!("{kind}/{}", sample.name));
            walk(group, "tableau", document.cursor(), script);
            walk(group, "naive", sample.open::<Descent>(true).cursor(), script);
            walk(group, "tableau_unflattened", sample.open::<Tableaux>(false).cursor(), script);
            walk(group, "naive_unflattened", sample.open::<Descent>(false).cursor(), script);
            walk(group, "roxmltree", dom.root(), script);
            walk(group, "vers_vecs", Succinct::new(&dom).root(), script);
            walk(group, "arrays", arrays.root(), script);
        }
        let mut group = criterion.benchmark_group(format!("scan/{}", sample.name));
        group.throughput(Throughput::Elements(document.node_count()));
        group.bench_function("gramtree", |b| b.iter(|| support::scan(&document)));
        group.bench_function("roxmltree", |b| b.iter(|| support::scan_dom(&dom)));
        group.bench_function("arrays", |b| {
            b.iter(|| black_box(&arrays.kinds).iter().map(|&kind| kind as u64).fold(0, mix))
        });
    }
}

fn laps<E: Engine>(group: &mut Group, engine: &str, height: usize) {
    let document = tall::document::<E>(height, 1).unwrap();
    let mut cursor = document.cursor();
    cursor.goto_first_child();
    group.bench_function(BenchmarkId::new(engine, height), |b| {
        b.iter(|| tall::lap(black_box(&mut cursor)))
    });
}

fn tall_family(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("tall");
    group.throughput(Throughput::Elements(tall::STEPS_A_LAP));
    for height in [10, 100, 1000, 10_000] {
        laps::<Tableaux>(&mut group, "tableau", height);
        laps::<Descent>(&mut group, "naive", height);
    }
}

/// To the first or the last of a million siblings, and back to their parent.
fn million_siblings(criterion: &mut Criterion) {
    let xml = format!("<r>{}</r>", "<a/>".repeat(1_000_000));
    let document = Document::from_xml(xml.as_bytes(), Options::new()).unwrap();
    let mut cursor = document.cursor();
    cursor.goto_first_child();
    let mut group = criterion.benchmark_group("million_siblings");
    group.bench_function("first_and_parent", |b| {
        b.iter(|| black_box(&mut cursor).goto_first_child() & black_box(&mut cursor).goto_parent())
    });
    group.bench_function("last_and_parent", |b| {
        b.iter(|| black_box(&mut cursor).goto_last_child() & black_box(&mut cursor).goto_parent())
    });
}

criterion::criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .sample_size(20);
    targets = walks_and_scans, tall_family, million_siblings
}
criterion::criterion_main!(benches);
