//! Plain arrays, which bound speed, and a succinct tree, which bounds memory. Neither has values.

use super::walks::{Steps, Walkable, goto};
use gramtree::NodeKind;
use roxmltree::Node;
use vers_vecs::trees::bp::BpBuilder;
use vers_vecs::{BpTree, Tree, TreeBuilder};

const NONE: u32 = u32::MAX;

/// One array for each step, in document order.
pub struct Arrays {
    steps: [Vec<u32>; 5],
    pub kinds: Vec<NodeKind>,
}

impl Arrays {
    pub fn new<'a, 'input>(dom: &'a roxmltree::Document<'input>) -> Self {
        let steps = [
            Node::first_child,
            Node::next_sibling,
            Node::parent,
            Node::prev_sibling,
            Node::last_child,
        ];
        let array = |step: fn(&Node<'a, 'input>) -> Option<Node<'a, 'input>>| {
            dom.descendants().map(|node| step(&node).map_or(NONE, |to| to.id().get())).collect()
        };
        Self { steps: steps.map(array), kinds: dom.descendants().map(|n| n.kind()).collect() }
    }

    pub fn root(&self) -> ArrayWalker<'_> {
        ArrayWalker { steps: self.steps.each_ref().map(Vec::as_slice), kinds: &self.kinds, at: 0 }
    }
}

#[derive(Clone)]
pub struct ArrayWalker<'a> {
    steps: [&'a [u32]; 5],
    kinds: &'a [NodeKind],
    at: u32,
}

impl ArrayWalker<'_> {
    #[inline(always)]
    fn step(&mut self, direction: usize) -> bool {
        let to = self.steps[direction][self.at as usize];
        goto(&mut self.at, (to != NONE).then_some(to))
    }
}

impl Steps for ArrayWalker<'_> {
    #[inline(always)]
    fn first_child(&mut self) -> bool {
        self.step(0)
    }
    #[inline(always)]
    fn next_sibling(&mut self) -> bool {
        self.step(1)
    }
    #[inline(always)]
    fn parent(&mut self) -> bool {
        self.step(2)
    }
    #[inline(always)]
    fn previous_sibling(&mut self) -> bool {
        self.step(3)
    }
    #[inline(always)]
    fn kind(&self) -> NodeKind {
        self.kinds[self.at as usize]
    }
}

impl Walkable for ArrayWalker<'_> {
    #[inline(always)]
    fn last_child(&mut self) -> bool {
        self.step(4)
    }
    fn seek(&mut self, index: u64) {
        self.at = index as u32;
    }
    fn index(&self) -> u64 {
        self.at.into()
    }
}

/// vers-vecs' balanced parentheses, with a byte for each node's kind.
pub struct Succinct {
    tree: BpTree,
    kinds: Vec<NodeKind>,
}

impl Succinct {
    pub fn new(dom: &roxmltree::Document) -> Self {
        let (mut builder, mut open) = (BpBuilder::new(), Vec::new());
        for node in dom.descendants() {
            while open.last().copied() != node.parent() {
                open.pop();
                builder.leave_node();
            }
            builder.enter_node();
            open.push(node);
        }
        open.iter().for_each(|_| builder.leave_node());
        let kinds = dom.descendants().map(|node| node.kind()).collect();
        Self { tree: builder.build().expect("balanced parentheses"), kinds }
    }

    pub fn root(&self) -> SuccinctWalker<'_> {
        SuccinctWalker { tree: &self.tree, kinds: &self.kinds, at: self.tree.root().unwrap() }
    }

    pub fn heap_bytes(&self) -> usize {
        self.tree.heap_size() + self.kinds.len()
    }
}

#[derive(Clone)]
pub struct SuccinctWalker<'a> {
    tree: &'a BpTree,
    kinds: &'a [NodeKind],
    at: usize,
}

impl SuccinctWalker<'_> {
    #[inline(always)]
    fn step(&mut self, step: impl Fn(&BpTree, usize) -> Option<usize>) -> bool {
        let to = step(self.tree, self.at);
        goto(&mut self.at, to)
    }
}

impl Steps for SuccinctWalker<'_> {
    #[inline(always)]
    fn first_child(&mut self) -> bool {
        self.step(Tree::first_child)
    }
    #[inline(always)]
    fn next_sibling(&mut self) -> bool {
        self.step(Tree::next_sibling)
    }
    #[inline(always)]
    fn parent(&mut self) -> bool {
        self.step(Tree::parent)
    }
    #[inline(always)]
    fn previous_sibling(&mut self) -> bool {
        self.step(Tree::previous_sibling)
    }
    #[inline(always)]
    fn kind(&self) -> NodeKind {
        self.kinds[self.tree.node_index(self.at)]
    }
}

impl Walkable for SuccinctWalker<'_> {
    #[inline(always)]
    fn last_child(&mut self) -> bool {
        self.step(Tree::last_child)
    }
    fn seek(&mut self, index: u64) {
        self.at = self.tree.node_handle(index as usize);
    }
    fn index(&self) -> u64 {
        self.tree.node_index(self.at) as u64
    }
}
