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
use crate::engine::{Binding, Derivation, Internal};
use crate::hr::{CallId, Rule, Vertex, VertexId};
use crate::support::id::id;
use crate::support::narrow::Numbers;
use crate::tree::{Encoding, Grammar, Terminal};
use std::ops::Range;

id!(
    /// A strand of some rule that is not empty. Those of one rule follow each other.
    StrandId
);

#[derive(Clone, Copy, Default)]
struct Position {
    strand: StrandId,
    offset: u64,
}

impl Position {
    /// A callee's position as its caller counts, if the call puts the callee's strand here.
    #[inline]
    fn lift(self, inner: Self) -> Self {
        Self { offset: self.offset + inner.offset, ..self }
    }
}

/// A list of positions.
struct PositionList {
    strands: Numbers,
    offsets: Numbers,
}

impl PositionList {
    fn new(positions: &[Position]) -> Self {
        Self {
            strands: positions.iter().map(|position| position.strand.0.into()).collect(),
            offsets: positions.iter().map(|position| position.offset).collect(),
        }
    }

    #[inline]
    fn get(&self, place: usize) -> Position {
        let strand = StrandId::new(self.strands.index(place));
        Position { strand, offset: self.offsets.get(place) }
    }
}

/// Consecutive nodes of a strand: those of a callee's strand, or terminals that follow each other.
struct StrandPiece {
    /// The nodes before it in its strand.
    offset: u64,
    /// The callee's strand, if the piece comes from a call.
    inner: Option<StrandId>,
    /// The call that the piece comes from. Terminals repeat the latest call, which keeps the list narrow.
    call: CallId,
    /// How many terminals all earlier pieces have.
    first_terminal: usize,
}

pub(crate) struct Positions {
    of_vertices: PositionList,
    /// Where each call puts each strand of its callee.
    of_calls: PositionList,
    /// By call, what takes the id of a callee's strand to its place in `of_calls`, with [`BASE_BIAS`] added.
    call_bases: Numbers,
    /// By strand: where its pieces begin, and the first vertex of its rule.
    first_pieces: Numbers,
    first_vertices: Numbers,
    /// By piece, its fields. The inner strand is 0 if there is none, and otherwise 1 more than its id.
    piece_offsets: Numbers,
    piece_strands: Numbers,
    piece_calls: Numbers,
    piece_terminals: Numbers,
    /// For each terminal, twice the position of its vertex in its rule, and 1 more if that is external.
    vertices: Numbers,
    /// The start rule's strand, which is the last.
    whole: StrandId,
}

/// This is added to each base of a call, so that none is negative.
const BASE_BIAS: usize = u32::MAX as usize;

#[derive(Default)]
struct PositionsBuilder {
    of_vertices: Vec<Position>,
    of_calls: Vec<Position>,
    call_bases: Vec<usize>,
    /// Where the pieces of each strand end.
    piece_ends: Vec<usize>,
    first_vertices: Vec<VertexId>,
    pieces: Vec<StrandPiece>,
    vertices: Vec<Vertex>,
    /// The positions of the external vertices of all rules so far.
    exported: Vec<(Vertex, Position)>,
    /// The nodes of the open strand so far.
    len: u64,
    /// Whether the last piece is of terminals, and can take another.
    is_in_run: bool,
    /// The terminals of the open rule, by their places among the grammar's symbols.
    nodes: Vec<(usize, Position)>,
}

impl PositionsBuilder {
    fn here(&self) -> Position {
        Position { strand: StrandId::new(self.piece_ends.len()), offset: self.len }
    }

    fn add_piece(&mut self, call: CallId, inner: Option<StrandId>) {
        let first_terminal = self.vertices.len() + self.nodes.len();
        self.pieces.push(StrandPiece { offset: self.len, inner, call, first_terminal });
        self.is_in_run = inner.is_none();
    }

    /// The place in `of_calls` of a callee's strand.
    fn place(&self, call: CallId, strand: StrandId) -> usize {
        self.call_bases[call.index()].wrapping_add(strand.index()).wrapping_sub(BASE_BIAS)
    }

    /// Records the position of one of a rule's vertices, or hands it up if the vertex is external.
    fn settle(&mut self, rule: &Rule, vertex: Vertex, position: Position) {
        match vertex.is_external() {
            true => self.exported.push((vertex, position)),
            false => self.of_vertices[rule.id_of(vertex).index()] = position,
        }
    }

    fn finish(self) -> Positions {
        let of_pieces = |field: fn(&StrandPiece) -> u64| self.pieces.iter().map(field).collect();
        let vertex =
            |vertex: &Vertex| 2 * u64::from(vertex.position()) + u64::from(vertex.is_external());
        Positions {
            of_vertices: PositionList::new(&self.of_vertices),
            of_calls: PositionList::new(&self.of_calls),
            call_bases: self.call_bases.iter().map(|&base| base as u64).collect(),
            first_pieces: [0].iter().chain(&self.piece_ends).map(|&place| place as u64).collect(),
            first_vertices: self.first_vertices.iter().map(|vertex| vertex.0.into()).collect(),
            piece_offsets: of_pieces(|piece| piece.offset),
            piece_strands: of_pieces(|piece| {
                piece.inner.map_or(0, |strand| u64::from(strand.0) + 1)
            }),
            piece_calls: of_pieces(|piece| piece.call.0.into()),
            piece_terminals: of_pieces(|piece| piece.first_terminal as u64),
            vertices: self.vertices.iter().map(vertex).collect(),
            whole: StrandId::new(self.piece_ends.len() - 1),
        }
    }
}

impl StrandBuilder for PositionsBuilder {
    /// A strand and its length.
    type Strand = (StrandId, u64);

    fn add_node(&mut self, place: usize, _: Terminal, _: u64) {
        if !self.is_in_run {
            self.add_piece(self.pieces.last().map_or(CallId(0), |latest| latest.call), None);
        }
        self.nodes.push((place, self.here()));
        self.len += 1;
    }

    fn add_strand(&mut self, call: CallId, &(strand, len): &Self::Strand, _: u64) {
        let place = self.place(call, strand);
        self.of_calls[place] = self.here();
        self.add_piece(call, Some(strand));
        self.len += len;
    }

    fn end_strand(&mut self) -> Option<Self::Strand> {
        let Position { strand, offset: len @ 1.. } = self.here() else { return None };
        self.piece_ends.push(self.pieces.len());
        self.len = 0;
        self.is_in_run = false;
        Some((strand, len))
    }
}

impl Positions {
    /// Linear in the encoding.
    pub fn new(tree: &Grammar, encoding: &Encoding) -> Self {
        let hr = &encoding.grammar;
        let of_vertices = vec![Position::default(); hr.vertex_count()];
        let mut builder = PositionsBuilder { of_vertices, ..PositionsBuilder::default() };
        let mut body = BodyWalk::new(tree);
        // By rule: its strands, and where the positions of its externals are in `exported`.
        let mut summaries: Vec<(Range<usize>, Range<usize>)> =
            Vec::with_capacity(tree.rules().len());
        for id in tree.rules() {
            let rule = hr.rule(id);
            let first_strand = builder.piece_ends.len();
            let first_export = builder.exported.len();
            for call in rule.calls() {
                let (strands, _) = &summaries[hr.callee(call).index()];
                let base = builder.of_calls.len().wrapping_add(BASE_BIAS - strands.start);
                builder.call_bases.push(base);
                builder.of_calls.extend(strands.clone().map(|_| Position::default()));
            }
            body.rule(tree, id, &mut builder);
            builder.first_vertices.resize(builder.piece_ends.len(), rule.first_vertex);

            for (place, position) in std::mem::take(&mut builder.nodes) {
                let vertex = encoding.symbol_vertices[place];
                builder.vertices.push(vertex);
                builder.settle(rule, vertex, position);
            }
            for call in rule.calls() {
                for export in summaries[hr.callee(call).index()].1.clone() {
                    let (external, inner) = builder.exported[export];
                    let vertex = hr.attachment(call)[external.position() as usize];
                    let position = builder.of_calls[builder.place(call, inner.strand)].lift(inner);
                    builder.settle(rule, vertex, position);
                }
            }
            let strands = first_strand..builder.piece_ends.len();
            summaries.push((strands, first_export..builder.exported.len()));
        }
        builder.finish()
    }

    /// The place in document order of the node at a vertex of the derivation's rule. O(height).
    #[inline]
    pub fn index(&self, derivation: &impl Derivation, vertex: Internal) -> u64 {
        let mut position = self.of_vertices.get(vertex.id().index());
        derivation.for_each_call_upward(|call| {
            let base = self.call_bases.index(call.index());
            let place = base.wrapping_add(position.strand.index()).wrapping_sub(BASE_BIAS);
            position = self.of_calls.get(place).lift(position);
        });
        position.offset
    }

    /// Takes a derivation from the start graph to the node at `index`, which must exist, and gives its vertex.
    #[inline]
    pub fn seek(&self, derivation: &mut impl Derivation, mut index: u64) -> Internal {
        let mut strand = self.whole.index();
        loop {
            let pieces = self.first_pieces.index(strand)..self.first_pieces.index(strand + 1);
            let piece = self.piece_offsets.floor(pieces, index);
            index -= self.piece_offsets.get(piece);
            let Some(inner) = self.piece_strands.index(piece).checked_sub(1) else {
                let terminal = self.piece_terminals.index(piece) + index as usize;
                return derivation.land(self.vertex(strand, terminal));
            };
            derivation.enter(CallId::new(self.piece_calls.index(piece)));
            strand = inner;
        }
    }

    #[inline]
    fn vertex(&self, strand: usize, terminal: usize) -> Binding {
        let code = self.vertices.index(terminal);
        if code % 2 == 1 {
            return Binding::external((code / 2) as u32);
        }
        let vertex = VertexId::new(self.first_vertices.index(strand) + code / 2);
        Binding::internal(Internal::of(vertex))
    }

    pub fn heap_bytes(&self) -> usize {
        let located =
            [&self.of_vertices, &self.of_calls].map(|list| [&list.strands, &list.offsets]);
        let of_pieces =
            [&self.piece_offsets, &self.piece_strands, &self.piece_calls, &self.piece_terminals];
        let others = [&self.call_bases, &self.first_pieces, &self.first_vertices, &self.vertices];
        let lists = located.into_iter().flatten().chain(of_pieces).chain(others);
        lists.map(Numbers::heap_bytes).sum()
    }
}
