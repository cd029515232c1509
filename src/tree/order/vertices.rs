//! From a walker's position to document order and back.
//!
//! Within a rule, a position counts the nodes and the holes before it. A segment of a callee lies
//! within one segment of its caller, so a position moves up one call by adding a constant, the
//! segment's *shift*. These hold:
//!
//! 1. A hole takes one position, so the segments of a rule never share one. A subtree's end at a
//!    hole's position belongs to the segment before that hole.
//! 2. Each vertex is given its two positions once, in the rule where it is internal. A callee that
//!    has it as an external hands them up.
//! 3. The start rule has no holes, so its positions are indexes.
//!
//! With `A(y) -> a(y, b)` and `S -> r(A(c(d)))`, where `b` is the next sibling of `a`:
//!
//! | | `a` | the hole | `b` |
//! |---|--:|--:|--:|
//! | Position in `A` | 0 | 1 | 2 |
//! | Shift of the call | 1 | | 2 |
//! | Position in `S` | 1 | 2 and 3 | 4 |

use super::body::{BodyItem, BodyWalk, Counts};
use super::seek::SeekTable;
use crate::engine::{Binding, Walker};
use crate::hr::{CallId, Vertex};
use crate::support::id::heap_bytes;
use crate::tree::{Encoding, Grammar};

pub(crate) struct VertexOrder {
    /// For each internal vertex, its position and the position after its subtree.
    spans: Counts,
    /// For each call: the first segment's shift, then each hole's position and the shift after it.
    shifts: Counts,
    call_starts: Vec<u32>,
    /// The vertex of each terminal symbol.
    vertices: Vec<Binding>,
}

impl VertexOrder {
    pub(crate) fn new(tree: &Grammar, seeks: &SeekTable, encoding: &Encoding) -> Self {
        let hr = &encoding.grammar;
        let mut call_starts = Vec::with_capacity(hr.call_count() + 1);
        let mut shift_count = 0;
        for call in (0..hr.call_count()).map(CallId::new) {
            call_starts.push(shift_count);
            shift_count += 1 + 2 * tree.rank(hr.callee(call));
        }
        call_starts.push(shift_count);
        let mut order = Self {
            spans: Counts::new(tree, 2 * hr.vertex_count()),
            shifts: Counts::new(tree, shift_count as usize),
            call_starts,
            vertices: Vec::with_capacity(tree.symbols.len()),
        };

        // The positions of externals, which callers turn into those of their own vertices.
        let mut exported: Vec<(Vertex, usize, u64)> = Vec::new();
        let mut export_starts = vec![0];
        let mut body = BodyWalk::default();
        for id in tree.rules() {
            let rule = hr.rule(id);
            let vertices = &encoding.symbol_vertices;
            order
                .vertices
                .extend(vertices[tree.range(id)].iter().map(|&vertex| Binding::new(rule, vertex)));
            let settle =
                |spans: &mut Counts, exported: &mut Vec<_>, vertex: Vertex, side, position| {
                    match vertex.is_external() {
                        true => exported.push((vertex, side, position)),
                        false => spans.set(2 * rule.id_of(vertex).index() + side, position),
                    }
                };
            let mut position = 0;
            body.for_each(tree, id, |item| match item {
                BodyItem::Node(place) => {
                    settle(&mut order.spans, &mut exported, vertices[place], 0, position);
                    position += 1;
                }
                BodyItem::End(place) => {
                    settle(&mut order.spans, &mut exported, vertices[place], 1, position)
                }
                BodyItem::Hole => position += 1,
                BodyItem::Segment { call, callee, segment } => {
                    let slot = (order.call_starts[call.index()] + 2 * segment) as usize;
                    let len = seeks.segment_len(callee, segment);
                    let start = if segment == 0 { 0 } else { order.shifts.get(slot - 1) + 1 };
                    debug_assert!(start <= position, "each hole stands for at least one node");
                    order.shifts.set(slot, position - start);
                    if segment < tree.rank(callee) {
                        order.shifts.set(slot + 1, start + len);
                    }
                    position += len;
                }
            });
            debug_assert_eq!(position, tree.size(id) + u64::from(tree.rank(id)));
            for call in rule.calls() {
                let callee = hr.callee(call).index();
                for export in export_starts[callee]..export_starts[callee + 1] {
                    let (external, side, position) = exported[export];
                    let vertex = hr.attachment(call)[external.position() as usize];
                    let position = order.lift(call, position);
                    settle(&mut order.spans, &mut exported, vertex, side, position);
                }
            }
            export_starts.push(exported.len());
        }
        debug_assert!(
            export_starts.ends_with(&[exported.len(); 2]),
            "the start rule has no externals"
        );
        order
    }

    /// A callee's position as its caller counts.
    #[inline]
    fn lift(&self, call: CallId, position: u64) -> u64 {
        let mut slot = self.call_starts[call.index()] as usize;
        let end = self.call_starts[call.index() + 1] as usize;
        while slot + 1 < end && self.shifts.get(slot + 1) < position {
            slot += 2;
        }
        position + self.shifts.get(slot)
    }

    #[inline]
    fn in_document(&self, walker: &impl Walker, side: usize) -> u64 {
        let mut position = self.spans.get(2 * walker.vertex().index() + side);
        walker.for_each_call_upward(|call| position = self.lift(call, position));
        position
    }

    /// The walker's node in document order.
    #[inline]
    pub fn index(&self, walker: &impl Walker) -> u64 {
        self.in_document(walker, 0)
    }

    /// The index that follows the subtree of the walker's node.
    #[inline]
    pub fn subtree_end(&self, walker: &impl Walker) -> u64 {
        self.in_document(walker, 1)
    }

    pub(crate) fn vertex(&self, place: usize) -> Binding {
        self.vertices[place]
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.spans.heap_bytes()
            + self.shifts.heap_bytes()
            + heap_bytes(&self.call_starts)
            + heap_bytes(&self.vertices)
    }
}
