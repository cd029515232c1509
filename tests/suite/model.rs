//! A plain expanded tree, and checks of a document against it and against roxmltree.

use crate::dom;
use gramtree::bench::rivals::{self, Rival};
use gramtree::bench::walks::{self, Steps, next_in_order};
use gramtree::{Cursor, Descent, Document, Engine, NodeKind, Packed, Tableaux};

/// In the order of `Node::steps`.
pub fn step<E: Engine>(cursor: &mut Cursor<E>, direction: usize) -> bool {
    match direction {
        0 => cursor.goto_first_child(),
        1 => cursor.goto_next_sibling(),
        2 => cursor.goto_parent(),
        3 => cursor.goto_previous_sibling(),
        _ => cursor.goto_last_child(),
    }
}

pub fn moved_node(node: gramtree::Node, direction: usize) -> Option<gramtree::Node> {
    use gramtree::Node;
    [Node::first_child, Node::next_sibling, Node::parent, Node::prev_sibling, Node::last_child]
        [direction](&node)
}

pub struct Node<'a> {
    kind: NodeKind,
    name: Option<&'a str>,
    /// First child, next sibling, parent, previous sibling, last child.
    pub steps: [Option<u32>; 5],
    size: u32,
}

/// In document order.
pub struct Tree<'a>(pub Vec<Node<'a>>);

impl<'a> Tree<'a> {
    pub fn of_dom(dom: &roxmltree::Document<'a>) -> Self {
        let node = |n: roxmltree::Node<'_, 'a>| Node {
            kind: dom::kind(&n),
            name: dom::name(&n),
            steps: [
                n.first_child(),
                n.next_sibling(),
                n.parent(),
                n.prev_sibling(),
                n.last_child(),
            ]
            .map(|to| to.map(|to| to.id().get())),
            size: n.descendants().len() as u32,
        };
        Self(dom.descendants().map(node).collect())
    }

    /// Checks both engines, with and without flattening.
    pub fn check(&self, packed: &Packed) {
        self.check_nodes(packed);
        for packed in [true, false].map(|flatten| packed.with_flatten(flatten)) {
            self.check_engine(&Document::<Tableaux>::new(packed.clone()).unwrap());
            self.check_engine(&Document::<Descent>::new(packed).unwrap());
        }
    }

    /// Every step from every node, each followed by some at random, and then a long walk at random.
    fn check_rival<R: Rival>(&self, rival: &R, packed: &Packed) {
        let check_step = |walker: &mut R::Walker<'_>, from: u32, direction: usize| {
            let steps =
                [Steps::first_child, Steps::next_sibling, Steps::parent, Steps::previous_sibling];
            let to = self.0[from as usize].steps[direction];
            assert_eq!(steps[direction](walker), to.is_some(), "step {direction} from {from}");
            let Node { kind, name, .. } = self.0[to.unwrap_or(from) as usize];
            assert_eq!((walker.kind(), R::name(walker, packed)), (kind, name));
            to.unwrap_or(from)
        };
        let (mut walker, mut random) = (rival.walker(), fastrand::Rng::with_seed(2));
        for index in 0..self.0.len() as u32 {
            for direction in 0..4 {
                let mut other = walker.clone();
                let at = check_step(&mut other, index, direction);
                (0..6).fold(at, |at, _| check_step(&mut other, at, random.usize(..4)));
            }
            assert_eq!(next_in_order(&mut walker), index as usize + 1 < self.0.len());
        }
        (0..5000)
            .fold(0, |at, _| check_step(&mut walker, at, [0, 0, 1, 1, 1, 2, 3][random.usize(..7)]));
    }

    pub fn check_rivals(&self, packed: &Packed) {
        self.check_rival(&rivals::normal_form(packed).unwrap(), packed);
        self.check_rival(&rivals::top_dag(packed).unwrap(), packed);
    }

    /// At random, where most moves search the grammar, and then in order, where most stay in a page.
    fn check_nodes(&self, packed: &Packed) {
        let (len, mut random) = (self.0.len() as u32, fastrand::Rng::with_seed(1));
        for index in (0..len.min(5000)).map(|_| random.u32(..len)).chain(0..len) {
            let (node, expected) = (packed.node(index.into()).unwrap(), &self.0[index as usize]);
            let moves = std::array::from_fn(|direction| {
                moved_node(node, direction).map(|to| to.index() as u32)
            });
            assert_eq!(
                (node.kind(), node.name(), moves),
                (expected.kind, expected.name, expected.steps)
            );
            assert_eq!(node.subtree_size(), u64::from(expected.size));
        }
        assert_eq!(packed.node(len.into()), None);
    }

    #[track_caller]
    fn check_node<E: Engine>(&self, cursor: &Cursor<E>, index: u32) {
        let Node { kind, name, .. } = self.0[index as usize];
        assert_eq!((cursor.index(), cursor.kind(), cursor.name()), (index.into(), kind, name));
    }

    /// Takes a step, and gives the index where the cursor then stands.
    fn check_step<E: Engine>(&self, cursor: &mut Cursor<E>, from: u32, direction: usize) -> u32 {
        let to = self.0[from as usize].steps[direction];
        assert_eq!(step(cursor, direction), to.is_some(), "step {direction} from {from}");
        self.check_node(cursor, to.unwrap_or(from));
        to.unwrap_or(from)
    }

    /// The nodes that one step leads to from `start`, again and again.
    fn chain(&self, start: Option<u32>, direction: usize) -> Vec<u32> {
        std::iter::successors(start, |&at| self.0[at as usize].steps[direction]).collect()
    }

    fn check_counts<E: Engine>(&self, cursor: &Cursor<E>, index: u32) {
        let [first_child, _, parent, previous, _] = self.0[index as usize].steps;
        let children = self.chain(first_child, 1);
        let expected = [children.len(), self.chain(previous, 3).len(), self.chain(parent, 2).len()];
        let counted = [cursor.child_count(), cursor.position(), cursor.depth()];
        assert_eq!(counted, expected.map(|count| count as u64), "at {index}");
        let node = cursor.node();
        assert_eq!([node.child_count(), node.position(), node.depth()], counted);
        for position in [children.len() / 2, children.len().saturating_sub(1), children.len()] {
            let (mut child, expected) = (cursor.clone(), children.get(position));
            assert_eq!(child.goto_child(position), expected.is_some());
            self.check_node(&child, *expected.unwrap_or(&index));
            assert_eq!(node.child(position as u64), expected.map(|_| child.node()));
        }
    }

    fn check_engine<E: Engine>(&self, document: &Document<E>) {
        let len = self.0.len() as u32;
        assert_eq!(document.node_count(), u64::from(len));
        let scanned = document.descendants().map(|node| (node.index(), node.kind(), node.name()));
        assert!(scanned.eq((0..).zip(&self.0).map(|(index, node)| (index, node.kind, node.name))));

        let mut rest = document.descendants();
        assert_eq!(rest.len(), self.0.len());
        assert!(rest.clone().rev().map(|node| node.index()).eq((0..len.into()).rev()));
        assert_eq!(rest.nth(self.0.len() / 2), document.node((len / 2).into()));
        assert_eq!(
            (rest.len(), rest.next()),
            (self.0.len() - self.0.len() / 2 - 1, document.node((len / 2 + 1).into()))
        );

        let mut cursor = document.cursor();
        for (index, node) in (0..).zip(&self.0) {
            self.check_node(&cursor, index);
            assert_eq!(cursor.subtree_size(), u64::from(node.size));
            if index < 3000 {
                self.check_counts(&cursor, index);
            }
            (0..5).for_each(|direction| _ = self.check_step(&mut cursor.clone(), index, direction));
            if !cursor.goto_first_child() {
                while !cursor.goto_next_sibling() && cursor.goto_parent() {}
            }
        }
        // A seek leaves the cursor in another state than steps do.
        let mut random = fastrand::Rng::with_seed(len.into());
        for _ in 0..len.min(20_000) {
            let start = random.u32(..len);
            assert!(cursor.goto_index(start.into()) && !cursor.goto_index(len.into()));
            self.check_node(&cursor, start);
            (0..12).fold(start, |at, _| self.check_step(&mut cursor, at, random.usize(..5)));
        }
    }
}

fn check_values_at(cursor: &mut Cursor, node: roxmltree::Node) {
    let text = node.pi().map_or(node.text(), |pi| pi.value.or(Some("")));
    assert_eq!(cursor.text().unwrap().as_deref(), text, "at {}", cursor.index());
    assert_eq!(cursor.node().text().unwrap().as_deref(), text);
    assert_eq!(cursor.read_text().unwrap().as_deref(), text);
    assert_eq!(cursor.node().tail().unwrap().as_deref(), node.tail());
    if !node.is_element() {
        return;
    }
    // roxmltree gives an empty namespace for `xmlns=""`, and knows no defaults.
    let namespace = node.tag_name().namespace().filter(|uri| !uri.is_empty());
    assert_eq!(cursor.local_name(), Some(node.tag_name().name()));
    assert_eq!(cursor.namespace_uri(), namespace);
    let attributes = cursor.attributes().unwrap();
    let ours = attributes.iter().filter(|attribute| !attribute.is_default());
    assert_eq!(
        ours.map(|a| (a.namespace_uri(), a.local_name(), a.value())).collect::<Vec<_>>(),
        node.attributes().map(|a| (a.namespace(), a.name(), a.value())).collect::<Vec<_>>()
    );
    let lent: Vec<_> = cursor.read_attributes().map(|own| own.unwrap().into_value()).collect();
    assert!(lent.iter().eq(attributes.iter().map(|own| own.value())));
    assert_eq!(
        cursor.node().default_namespace(),
        node.default_namespace().filter(|uri| !uri.is_empty())
    );
    if let Some(last) = attributes.last() {
        assert_eq!(cursor.read_attribute(last.name()).unwrap().as_deref(), Some(last.value()));
        assert_eq!(cursor.attribute(last.name()).unwrap().as_deref(), Some(last.value()));
    }
}

/// Reads all values in order, and then some after jumps and steps at random.
pub fn check_values(document: &Document, dom: &roxmltree::Document) {
    let (mut cursor, mut random) = (document.cursor(), fastrand::Rng::with_seed(3));
    for node in dom.descendants() {
        check_values_at(&mut cursor, node);
        next_in_order(&mut cursor);
    }
    let len = document.node_count() as u32;
    for _ in 0..len.min(1000) {
        let mut node = dom.get_node(roxmltree::NodeId::new(random.u32(..len))).unwrap();
        assert!(cursor.goto_index(node.id().get().into()));
        for _ in 0..3 {
            check_values_at(&mut cursor, node);
            for direction in [random.u32(..5), random.u32(..3), random.u32(..2)] {
                assert_eq!(
                    step(&mut cursor, direction as usize),
                    walks::step(&mut node, direction)
                );
            }
        }
    }
}
