//! Figures about a grammar and its index, and the forms in which a grammar is printed.

/// The size and shape of a document or a graph.
///
/// The grammar's figures are of the grammar as it is stored; the index may have flattened it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The nodes of the tree, the document node included, or the vertices of the graph.
    pub nodes: u64,
    /// Edges in all right-hand sides. For a tree, those to parameters count and the one from the
    /// document node does not.
    pub grammar_edges: u64,
    /// The rules, the start rule included.
    pub rules: u64,
    /// The rules with two or more parameters, or for a graph external vertices.
    pub multi_parameter_rules: u64,
    /// The most parameters of any rule, or for a graph external vertices.
    pub max_rank: u32,
    /// The longest chain of calls below the start rule.
    pub height: u32,
    /// The most external vertices of any rule of the HR grammar, which bounds a step's time.
    pub hr_rank: u32,
    /// The tableaux in the index.
    pub tableaux: u64,
    /// The memory of the index of all segments, with the tables for indexes and seeking that are made on first use.
    pub index_bytes: u64,
    /// The memory of the unpacked chunks of values in the cache now.
    pub cached_bytes: u64,
}

/// A text form of a grammar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GrammarFormat {
    /// The `.g` form of tree grammars.
    Tree,
    /// The `.hr` form of graph grammars.
    Hr,
    /// A Graphviz drawing of the HR grammar's rules.
    Dot,
}
