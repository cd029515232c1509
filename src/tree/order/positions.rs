//! From a walker's position to document order, and back.
//!
//! A *position* is a strand of a rule and an offset in it. A callee's strand lies within one strand
//! of its caller, so a position moves up one call by adding a constant. The start rule has one strand,
//! where offsets are indexes. With `A(y) -> a(y, b)` and `S -> r(A(c(d)))`, where `b` is `a`'s sibling:
//!
//! | | `a` | `b` |
//! |---|--:|--:|
//! | Strand of `A`, and offset | first, 0 | second, 0 |
//! | Where the call puts that strand | 1 | 4 |
//!
//! A vertex has its position in the rule where it is internal. A callee that has it as an external,
//! and that holds its terminal, hands the position up.

use super::body::{BodyWalk, StrandBuilder};
use super::counts::Counts;
use crate::engine::{Binding, Walker};
use crate::hr::{CallId, Vertex};
use crate::support::id::{heap_bytes, id};
use crate::tree::{Encoding, Grammar, Terminal};
use std::ops::Range;

id!(
    /// A strand of some rule that is not empty. Those of one rule follow each other.
    StrandId
);

#[derive(Clone, Copy)]
struct Position {
    strand: StrandId,
    offset: u64,
}

/// A list of positions.
struct Located {
    strands: Vec<StrandId>,
    offsets: Counts,
}

impl Located {
    fn new(grammar: &Grammar, len: usize) -> Self {
        Self { strands: vec![StrandId(0); len], offsets: Counts::new(grammar, len) }
    }

    #[inline]
    fn get(&self, index: usize) -> Position {
        Position { strand: self.strands[index], offset: self.offsets.get(index) }
    }

    #[inline]
    fn set(&mut self, index: usize, position: Position) {
        self.strands[index] = position.strand;
        self.offsets.set(index, position.offset);
    }

    fn grow(&mut self, more: usize) {
        self.strands.resize(self.strands.len() + more, StrandId(0));
        (0..more).for_each(|_| self.offsets.push(0));
    }

    fn heap_bytes(&self) -> usize {
        heap_bytes(&self.strands) + self.offsets.heap_bytes()
    }
}

/// A stretch of a strand.
#[derive(Clone, Copy)]
enum Piece {
    /// Terminals that follow each other, from this place among the grammar's symbols.
    Terminals(u32),
    Call(CallId, StrandId),
}

pub(crate) struct Positions {
    of_vertices: Located,
    /// Where each call puts each strand of its callee.
    of_calls: Located,
    /// By call, what takes the id of a callee's strand to its place in `of_calls`.
    call_bases: Vec<u32>,
    /// Where the pieces of each strand begin, and where the last one's end.
    first_pieces: Vec<u32>,
    pieces: Vec<Piece>,
    /// The nodes before each piece in its strand.
    piece_offsets: Counts,
    /// The vertex of each terminal symbol.
    vertices: Vec<Binding>,
}

struct Builder {
    positions: Positions,
    /// The nodes of the open strand so far.
    len: u64,
    /// The place of the terminal that would go on with the last piece.
    run_end: Option<usize>,
    /// The terminals of the open rule, by their places.
    nodes: Vec<(usize, Position)>,
}

impl Builder {
    fn here(&self) -> Position {
        Position { strand: StrandId::new(self.positions.first_pieces.len() - 1), offset: self.len }
    }

    fn add_piece(&mut self, piece: Piece) {
        self.positions.pieces.push(piece);
        self.positions.piece_offsets.push(self.len);
    }
}

impl StrandBuilder for Builder {
    /// With its length.
    type Strand = (StrandId, u64);

    fn add_node(&mut self, place: usize, _: Terminal, _: u64) {
        if self.run_end.replace(place + 1) != Some(place) {
            self.add_piece(Piece::Terminals(place as u32));
        }
        self.nodes.push((place, self.here()));
        self.len += 1;
    }

    fn add_strand(&mut self, call: CallId, &(strand, len): &Self::Strand, _: u64) {
        let (place, here) = (self.positions.place(call, strand), self.here());
        self.positions.of_calls.set(place, here);
        self.add_piece(Piece::Call(call, strand));
        (self.len, self.run_end) = (self.len + len, None);
    }

    fn end_strand(&mut self) -> Option<Self::Strand> {
        let Position { strand, offset: len @ 1.. } = self.here() else { return None };
        self.positions.first_pieces.push(self.positions.pieces.len() as u32);
        (self.len, self.run_end) = (0, None);
        Some((strand, len))
    }
}

impl Positions {
    /// Linear in the encoding.
    pub fn new(tree: &Grammar, encoding: &Encoding) -> Self {
        let hr = &encoding.grammar;
        let positions = Self {
            of_vertices: Located::new(tree, hr.vertex_count()),
            of_calls: Located::new(tree, 0),
            call_bases: Vec::with_capacity(hr.call_count()),
            first_pieces: vec![0],
            pieces: Vec::new(),
            piece_offsets: Counts::new(tree, 0),
            vertices: Vec::with_capacity(tree.symbols.len()),
        };
        let mut builder = Builder { positions, len: 0, run_end: None, nodes: Vec::new() };
        let mut body = BodyWalk::new(tree);
        // By rule: its strands, and where the positions of its externals are in `exported`.
        let mut summaries: Vec<(Range<u32>, Range<usize>)> = Vec::with_capacity(tree.rules().len());
        let mut exported: Vec<(Vertex, Position)> = Vec::new();
        for id in tree.rules() {
            let (rule, first_strand, first_export) =
                (hr.rule(id), builder.here().strand, exported.len());
            for call in rule.calls() {
                let (Positions { call_bases, of_calls, .. }, (strands, _)) =
                    (&mut builder.positions, &summaries[hr.callee(call).index()]);
                call_bases.push((of_calls.strands.len() as u32).wrapping_sub(strands.start));
                of_calls.grow(strands.len());
            }
            body.rule(tree, id, &mut builder);

            let (positions, vertices) = (&mut builder.positions, &encoding.symbol_vertices);
            positions
                .vertices
                .extend(vertices[tree.range(id)].iter().map(|&own| Binding::new(rule, own)));
            let settle = |positions: &mut Self, exported: &mut Vec<_>, vertex: Vertex, position| {
                match vertex.is_external() {
                    true => exported.push((vertex, position)),
                    false => positions.of_vertices.set(rule.id_of(vertex).index(), position),
                }
            };
            for (place, position) in builder.nodes.drain(..) {
                settle(positions, &mut exported, vertices[place], position);
            }
            for call in rule.calls() {
                for export in summaries[hr.callee(call).index()].1.clone() {
                    let (external, position) = exported[export];
                    let vertex = hr.attachment(call)[external.position() as usize];
                    let position = positions.lift(call, position);
                    settle(positions, &mut exported, vertex, position);
                }
            }
            summaries.push((first_strand.0..builder.here().strand.0, first_export..exported.len()));
        }
        builder.positions.shrunk()
    }

    fn shrunk(mut self) -> Self {
        self.of_calls.strands.shrink_to_fit();
        self.of_calls.offsets.shrink_to_fit();
        self.first_pieces.shrink_to_fit();
        self.pieces.shrink_to_fit();
        self.piece_offsets.shrink_to_fit();
        self
    }

    #[inline]
    fn place(&self, call: CallId, strand: StrandId) -> usize {
        self.call_bases[call.index()].wrapping_add(strand.0) as usize
    }

    /// A callee's position as its caller counts.
    #[inline]
    fn lift(&self, call: CallId, position: Position) -> Position {
        let start = self.of_calls.get(self.place(call, position.strand));
        Position { offset: start.offset + position.offset, ..start }
    }

    /// The walker's node in document order. O(height).
    #[inline]
    pub fn index(&self, walker: &impl Walker) -> u64 {
        let mut position = self.of_vertices.get(walker.vertex().index());
        walker.for_each_call_upward(|call| position = self.lift(call, position));
        position.offset
    }

    /// Moves the walker to the node at `index`, which must exist.
    #[inline]
    pub fn seek(&self, walker: &mut impl Walker, mut index: u64) {
        walker.restart();
        // The start rule's strand is the last.
        let mut strand = self.first_pieces.len() - 2;
        loop {
            let pieces = self.first_pieces[strand] as usize..self.first_pieces[strand + 1] as usize;
            let piece = self.piece_offsets.floor(pieces, index);
            index -= self.piece_offsets.get(piece);
            match self.pieces[piece] {
                Piece::Terminals(first) => {
                    return walker.land(self.vertices[first as usize + index as usize]);
                }
                Piece::Call(call, inner) => {
                    walker.enter(call);
                    strand = inner.index();
                }
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.of_vertices.heap_bytes()
            + self.of_calls.heap_bytes()
            + heap_bytes(&self.call_bases)
            + heap_bytes(&self.first_pieces)
            + heap_bytes(&self.pieces)
            + self.piece_offsets.heap_bytes()
            + heap_bytes(&self.vertices)
    }
}
