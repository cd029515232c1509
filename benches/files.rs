//! Opening, compressing and restoring, with roxmltree and liblzma as peers.

mod support;

use criterion::{Criterion, Throughput};
use gramtree::{Document, Input, Options, Packed};
use std::io::{self, Read};
use std::time::Duration;
use support::Sample;
use support::peers::{Arrays, Succinct};

fn xz(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    liblzma::read::XzEncoder::new(bytes, 6).read_to_end(&mut packed).unwrap();
    packed
}

fn files(criterion: &mut Criterion) {
    for sample in support::committed().iter().map(|path| Sample::load(path)) {
        let xml = sample.xml.as_bytes();
        let mut bench = |group: &str, name: &str, run: &dyn Fn()| {
            criterion
                .benchmark_group(format!("{group}/{}", sample.name))
                .throughput(Throughput::Bytes(xml.len() as u64))
                .bench_function(name, |b| b.iter(run));
        };
        bench("open", "gramtree", &|| {
            assert!(Document::open(&sample.gtree_path).unwrap().cursor().goto_first_child());
        });
        bench("open", "roxmltree", &|| drop(sample.dom()));
        bench("open", "vers_vecs", &|| drop(Succinct::new(&sample.dom())));
        bench("open", "arrays", &|| drop(Arrays::new(&sample.dom())));

        bench("compress", "gramtree", &|| {
            let input = Input::from_reader(xml, "doc.xml", Options::new()).unwrap();
            input.into_tree().unwrap().write_gtree(io::sink()).unwrap();
        });
        bench("compress", "xz", &|| drop(xz(xml)));

        bench("decompress", "gramtree", &|| {
            Packed::open(&sample.gtree_path).unwrap().write_xml(io::sink()).unwrap();
        });
        let packed = xz(xml);
        bench("decompress", "xz", &|| {
            io::copy(&mut liblzma::read::XzDecoder::new(&packed[..]), &mut io::sink()).unwrap();
        });
    }
}

criterion::criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .sample_size(10);
    targets = files
}
criterion::criterion_main!(benches);
