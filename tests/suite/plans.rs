//! Every plan against the general evaluator, on a document of many pages and chunks.

use crate::{round_trip, seeded};
use fastrand::Rng;
use gramtree::{Document, Options, Value, XPath};
use proptest::prelude::*;
use proptest::sample::select;
use std::sync::LazyLock;

/// Records with rising numbers, so that bounds matter, and with a few that span pages.
fn element(random: &mut Rng, serial: &mut u32, depth: u32, xml: &mut String) {
    *serial += 1;
    match random.u8(..if depth == 0 { 7 } else { 10 }) {
        0 | 1 => *xml += &format!("<n>{serial}</n>"),
        2 => {
            *xml += &format!(
                "<w k='key{serial:05}'>{}</w>",
                random.choice(["cat", "c&#97;t", "&e;", "dog", "", "7"]).unwrap()
            )
        }
        3 => {
            *xml += &format!(
                "<w k='{}' v='{}'>word {serial} {:0>300}</w>",
                serial.to_owned() % 3,
                random.u8(..9),
                ""
            )
        }
        4 => {
            *xml += random
                .choice([
                    "\n  ",
                    "cat",
                    "<!--cat-->",
                    "<m>c<n/>at</m>",
                    "<m>dog</m>",
                    "<d/>",
                    "<d v='7'/>",
                ])
                .unwrap()
        }
        5 | 6 => *xml += "\n ",
        kind => {
            let name = if kind == 7 { "a" } else { "b" };
            *xml += &format!("<{name} v='{}'>", random.u8(..9));
            let is_long = depth == 3 && random.u16(..600) == 0;
            (0..if is_long { 6000 } else { random.u32(..5) })
                .for_each(|_| element(random, serial, depth - 1, xml));
            *xml += &format!("</{name}>");
        }
    }
}

static DOCUMENT: LazyLock<Document> = LazyLock::new(|| {
    let mut xml = "<!DOCTYPE r [<!ENTITY e 'cat'><!ATTLIST d v CDATA '3'>]><r>".to_owned();
    let (random, serial) = (&mut Rng::with_seed(5), &mut 0);
    (0..8000).for_each(|_| element(random, serial, 3, &mut xml));
    let document = round_trip(xml + "</r>", &Options::new().level(1));
    assert!(document.node_count() > 60_000, "{}", document.node_count());
    document
});

fn one_of(words: &'static str) -> impl Strategy<Value = String> + Clone {
    select(words.split(' ').map(String::from).collect::<Vec<_>>())
}

fn predicate() -> BoxedStrategy<String> {
    let path = one_of(
        ". n w m d a b * text() comment() @v @k @* w/@k d/@v a/n b/a/w .//n .//w/@k .//a/w */* self::a",
    );
    let constant = prop_oneof![
        one_of("'cat' 'dog' '' '7' 7 3 'c' 'key0' 'key1' 'word'"),
        (0..40_000u32).prop_flat_map(|n| select(vec![
            format!("{n}"),
            format!("'{n}'"),
            format!("'key{n:05}'")
        ])),
    ];
    let (operator, function) =
        (one_of("= = = != < >="), one_of("contains starts-with ends-with matches"));
    let leaf = prop_oneof![
        2 => path.clone(),
        6 => (path.clone(), operator.clone(), constant.clone()).prop_map(|(a, operator, b)| format!("{a} {operator} {b}")),
        1 => (constant.clone(), operator.clone(), path.clone()).prop_map(|(a, operator, b)| format!("{a} {operator} {b}")),
        2 => (function, path.clone(), constant).prop_map(|(function, a, b)| format!("{function}({a}, {b})")),
        1 => (path.clone(), operator).prop_map(|(a, operator)| format!("count({a}) {operator} 2")),
        2 => one_of("1 2 300 last() last()-1 position()=40 position()<3 @v=/r/*[1]/@v ../@v=@v preceding-sibling::*[1]/@v"),
    ];
    leaf.prop_recursive(2, 5, 2, move |inner| {
        prop_oneof![
            inner.clone().prop_map(|a| format!("not({a})")),
            (inner.clone(), one_of("and or"), inner.clone())
                .prop_map(|(a, operator, b)| format!("({a}) {operator} ({b})")),
            (one_of("a b w * @v"), inner).prop_map(|(step, a)| format!("{step}[{a}]")),
        ]
    })
    .boxed()
}

fn query() -> impl Strategy<Value = String> {
    let start = one_of(
        "//a //b //w //n //m //* //node() //text() //@v /r/a /r/* //a/b /r/b/w //n/ancestor::a //w/parent::b (//a) (//n)",
    );
    let end =
        one_of("/. /. /. /n /.. /@v //w /ancestor::a /following-sibling::*[1] /*[last()] |//d");
    (start, prop::collection::vec(predicate(), 0..3), end).prop_map(|(start, all, end)| {
        start + &all.iter().map(|one| format!("[{one}]")).collect::<String>() + &end
    })
}

fn results(query: &XPath) -> Vec<(u64, Option<String>)> {
    let Ok(Value::Nodes(nodes)) = query.evaluate(&DOCUMENT) else { panic!("no nodes") };
    nodes.map(Result::unwrap).map(|found| (found.index(), found.name().map(String::from))).collect()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn plans_select_what_the_general_evaluator_does(text in query()) {
        let query = XPath::parse(&text).unwrap();
        prop_assert!(results(&query) == results(&query.clone().unplanned()), "{}", query.explain().unwrap());
    }
}

#[test]
fn each_operator_takes_what_it_is_for() {
    for (text, operators) in [
        ("count(//a/b)", &["count on the grammar"][..]),
        ("//a[b/@c = 'x']/d", &["sweep /descendant::a", "filter", "then child::d"]),
        ("//a/ancestor::b", &["sweep /descendant::b", "filter"]),
        ("//a[@ref = //b/@id]", &["shared\n"]),
        ("//a[../b/@v = @v]", &["shared for each parent::node()"]),
        ("/a/b[last()]", &["by counts"]),
    ] {
        let plan = XPath::parse(text).unwrap().explain().unwrap();
        operators.iter().for_each(|operator| crate::assert_says(&plan, operator));
    }
}
