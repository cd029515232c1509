//! Paths and their counts, against roxmltree.

use crate::cli::Shell;
use crate::{assert_says, dom, round_trip, seeded, tree_grammars, trees};
use gramtree::{Options, Packed, PathOptions};
use proptest::prelude::*;
use std::collections::HashMap;

pub fn check(packed: &Packed, dom: &roxmltree::Document, depth: usize) {
    let (mut order, mut counts, mut paths) = (Vec::new(), HashMap::new(), HashMap::new());
    for node in dom.descendants().filter(|node| node.is_element()) {
        let above = paths.get(&node.parent().unwrap().id()).map_or("", String::as_str);
        let path = format!("{above}/{}", dom::name(&node).unwrap());
        let attributes = node
            .attributes()
            .map(|own| format!("{path}/@{}", &dom.input_text()[own.range_qname()]));
        for path in std::iter::once(path.clone())
            .chain(attributes)
            .filter(|path| path.matches('/').count() <= depth)
        {
            *counts.entry(path.clone()).or_insert_with(|| {
                order.push(path);
                0
            }) += 1;
        }
        paths.insert(node.id(), path);
    }
    let expected: Vec<(&str, u64)> = order.iter().map(|path| (&**path, counts[path])).collect();
    let ours = packed
        .paths(&PathOptions::new().depth(depth as u64).samples(depth.is_multiple_of(2)))
        .unwrap();
    assert_eq!(ours.iter().map(|own| (own.path(), own.count())).collect::<Vec<_>>(), expected);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn counts_and_order_are_roxmltrees(content in trees::content(false, 60), depth in 0..12usize) {
        let xml = trees::in_root(&content);
        check(round_trip(&xml, &Options::new().level(1)).packed(), &dom::parse(&xml).unwrap(), depth);
    }
}

#[test]
fn the_command_adds_sizes_and_samples() {
    let shell = Shell::with(&[
        ("d/a.xml", "<a> <b/>\n <b id='x\\'>one\ttwo</b>\n</a>"),
        ("d/b.xml", "<a><c/><b/></a>"),
    ]);
    assert_eq!(
        shell.out("paths d/a.xml --sample"),
        "1\t/a\t\n2\t/a/b\tone\\ttwo\n1\t/a/b/@id\tx\\\\\n"
    );
    assert_eq!(
        shell.out("paths d/a.xml --depth 1 --json --sample"),
        "{\"count\":1,\"path\":\"/a\",\"sample\":null}\n"
    );
    shell.out("compress d --archive");
    assert_eq!(shell.out("paths d.gtree"), "2\t/a\n3\t/a/b\n1\t/a/b/@id\n1\t/a/c\n");

    shell.write("r.xml", crate::format::records(20_000));
    shell.out("compress r.xml");
    let sizes = shell.out("paths r.xml.gtree --sizes");
    let sum: u64 =
        sizes.lines().map(|line| line.rsplit('\t').next().unwrap().parse::<u64>().unwrap()).sum();
    let file = shell.path("r.xml.gtree").metadata().unwrap().len();
    assert!((file * 95 / 100..file).contains(&sum), "{sum} of {file}");
}

#[test]
fn a_huge_grammar_is_counted_or_refused() {
    let bushy: String = (0..60).map(|n| format!("A{n} -> a(A{0}, b(A{0}, _))\n", n + 1)).collect();
    let shell = Shell::with(&[
        ("wide.g", &tree_grammars::doubling(60, "a(_, y0)")),
        ("deep.g", &tree_grammars::doubling(60, "a(y0, _)")),
        ("bushy.g", &format!("S -> r(A0, _)\n{bushy}A60 -> c(_, _)")),
    ]);
    assert_eq!(shell.out("paths wide.g"), format!("1\t/r\n{}\t/r/a\n", 1u64 << 60));
    assert_says(shell.error("paths deep.g"), "4,096 steps (--depth");
    assert_says(shell.error("paths bushy.g"), "2^20 paths (--depth");
    assert_eq!(shell.out("paths deep.g --depth 2"), "1\t/r\n1\t/r/a\n");
}
