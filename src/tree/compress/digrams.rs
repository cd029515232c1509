//! TreeRePair's digram replacement, done in rounds over a preorder array.
//!
//! Merging a child into its parent leaves preorder as it is, less the child. So a tree is four
//! bytes a node and a round is two sequential passes, where occurrence lists would take eight times
//! the memory and a cache miss for each replacement. A round replaces many of the most frequent
//! digrams at once, chosen so that their occurrences cannot overlap.

use crate::Result;
use crate::hr::RuleId;
use crate::support::id::{HashMap, id};
use crate::tree::{Form, Grammar, Symbol, Terminal};

const MAX_LETTERS: usize = 1 << 29;
/// A round goes on to rarer digrams until it replaces one edge in this many, so rounds are few.
const ROUND_SHARE: usize = 4;
/// Once at most one edge in this many repeats, more rounds cannot save what they cost.
const NEGLIGIBLE_SHARE: usize = 256;

/// Holds the place of a node that is in no rule. No real leaf has the root's label.
pub(super) const IN_TRUNK: Terminal = Terminal(0);

id!(
    /// A terminal if it is even, and otherwise a digram's nonterminal.
    Letter
);

impl Letter {
    const IN_TRUNK: Self = Self::terminal(IN_TRUNK);

    const fn terminal(terminal: Terminal) -> Self {
        Self(2 * terminal.0)
    }

    fn rule(number: usize) -> Self {
        Self::new(2 * number + 1)
    }

    fn symbol(self) -> Symbol {
        match self.0 % 2 {
            0 => Symbol::Terminal(Terminal(self.0 / 2)),
            _ => Symbol::Rule(RuleId(self.0 / 2)),
        }
    }
}

/// A parent, a child, and the child's position, in one word for fast hashing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Digram(u64);

impl Digram {
    fn new(parent: Letter, position: u8, child: Letter) -> Self {
        Self(u64::from(parent.0) << 35 | u64::from(child.0) << 6 | u64::from(position))
    }

    fn parent(self) -> Letter {
        Letter((self.0 >> 35) as u32)
    }

    fn child(self) -> Letter {
        Letter((self.0 >> 6) as u32 & (MAX_LETTERS as u32 - 1))
    }

    fn position(self) -> u8 {
        self.0 as u8 & 63
    }

    /// Its two letters, and what it makes of each.
    fn roles(self) -> [(Letter, Role); 2] {
        match (self.parent(), self.child(), self.position()) {
            (parent, child, position) if parent == child => [(parent, Role::Run(position)); 2],
            (parent, child, position) => [(parent, Role::Parent(position)), (child, Role::Child)],
        }
    }
}

/// What a letter takes part in during one round.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Free,
    Parent(u8),
    Child,
    /// It is in a digram with itself.
    Run(u8),
}

/// An argument that a pass has yet to reach.
#[derive(Clone, Copy)]
struct Argument {
    parent: Letter,
    position: u8,
    /// In a run of one letter, every other edge overlaps the one before it.
    overlaps: bool,
}

struct Compressor {
    tree: Vec<Letter>,
    ranks: Vec<u8>,
    rules: Vec<Digram>,
    max_rank: u8,
}

/// Takes first-child/next-sibling trees that follow each other, in preorder. Gives a rule for each
/// digram that it has replaced, and what is left of the trees.
pub(super) fn replace_all(
    nodes: Vec<Terminal>,
    max_rank: u32,
) -> Result<(Grammar, impl Iterator<Item = Symbol>)> {
    let tree: Vec<Letter> = nodes.into_iter().map(Letter::terminal).collect();
    let last = tree.iter().copied().max().unwrap_or_default();
    let mut compressor =
        Compressor { tree, ranks: Vec::new(), rules: Vec::new(), max_rank: max_rank as u8 };
    compressor.know_up_to(last);
    let mut counts = HashMap::default();
    while compressor.round(&mut counts) {}
    Ok((compressor.digram_rules()?, compressor.tree.into_iter().map(Letter::symbol)))
}

impl Compressor {
    fn know_up_to(&mut self, last: Letter) {
        let rank = |letter| match Letter::new(letter).symbol() {
            Symbol::Terminal(terminal) => terminal.binary_rank() as u8,
            _ => 0,
        };
        self.ranks.extend((self.ranks.len()..=last.index()).map(rank));
    }

    fn round(&mut self, counts: &mut HashMap<Digram, u32>) -> bool {
        counts.clear();
        counts.shrink_to(self.tree.len());
        self.count(counts);
        let repeated = counts.iter().filter(|&(_, &count)| count >= 2);
        let mut repeated: Vec<_> = repeated.map(|(&digram, &count)| (count, digram)).collect();
        let edges: usize = repeated.iter().map(|&(count, _)| count as usize).sum();
        if edges <= self.tree.len() / NEGLIGIBLE_SHARE
            || 2 * (self.rules.len() + repeated.len()) >= MAX_LETTERS
        {
            return false;
        }
        repeated.sort_unstable_by_key(|&(count, digram)| {
            (u32::MAX - count, self.rank_of(digram), digram)
        });
        let (roles, chosen) = self.choose(&repeated);
        self.replace(&roles, &chosen);
        true
    }

    fn rank_of(&self, digram: Digram) -> u8 {
        self.ranks[digram.parent().index()] + self.ranks[digram.child().index()] - 1
    }

    fn count(&self, counts: &mut HashMap<Digram, u32>) {
        let mut pending: Vec<Argument> = Vec::new();
        for &letter in &self.tree {
            let rank = self.ranks[letter.index()];
            let mut run = None;
            if let Some(Argument { parent, position, overlaps }) = pending.pop() {
                // A leaf lowers the rank. Taking it even past the bound lets rank 0 find subtrees.
                let fits = rank == 0 || self.ranks[parent.index()] + rank - 1 <= self.max_rank;
                if fits && letter != Letter::IN_TRUNK && !(overlaps && parent == letter) {
                    let count = counts.entry(Digram::new(parent, position, letter)).or_insert(0);
                    *count = count.saturating_add(1);
                    run = (parent == letter).then_some(position);
                }
            }
            for position in (0..rank).rev() {
                pending.push(Argument {
                    parent: letter,
                    position,
                    overlaps: run == Some(position),
                });
            }
        }
    }

    /// Takes the digrams in order, but none that could overlap one taken before, and names them.
    fn choose(&mut self, repeated: &[(u32, Digram)]) -> (Vec<Role>, HashMap<Digram, Letter>) {
        let mut roles = vec![Role::Free; self.ranks.len()];
        let mut chosen = HashMap::default();
        let best = repeated[0].0;
        let mut replaced = 0;
        for &(count, digram) in repeated {
            if count < best - best / 3 && replaced >= self.tree.len() / ROUND_SHARE {
                break;
            }
            let may_take = |&(letter, role): &(Letter, Role)| {
                [Role::Free, role].contains(&roles[letter.index()])
            };
            if digram.roles().iter().all(may_take) {
                digram.roles().into_iter().for_each(|(letter, role)| roles[letter.index()] = role);
                let nonterminal = Letter::rule(self.rules.len());
                chosen.insert(digram, nonterminal);
                self.know_up_to(nonterminal);
                self.ranks[nonterminal.index()] = self.rank_of(digram);
                self.rules.push(digram);
                replaced += count as usize;
            }
        }
        (roles, chosen)
    }

    fn replace(&mut self, roles: &[Role], chosen: &HashMap<Digram, Letter>) {
        const NO_PARENT: usize = usize::MAX;
        // For each argument to come: where its parent is, if it is one that could be merged.
        let mut pending: Vec<usize> = Vec::new();
        let merged_position = |letter: Letter| match roles[letter.index()] {
            Role::Parent(position) | Role::Run(position) => Some(position),
            Role::Free | Role::Child => None,
        };
        let mut written = 0;
        for read in 0..self.tree.len() {
            let letter = self.tree[read];
            let parent_at = pending.pop().unwrap_or(NO_PARENT);
            let replacement = self.tree.get(parent_at).and_then(|&parent| {
                chosen.get(&Digram::new(parent, merged_position(parent)?, letter))
            });
            let rank = usize::from(self.ranks[letter.index()]);
            (0..rank).for_each(|_| pending.push(NO_PARENT));
            if let Some(&nonterminal) = replacement {
                self.tree[parent_at] = nonterminal;
                continue;
            }
            if let Some(position) = merged_position(letter) {
                let slot = pending.len() - 1 - usize::from(position);
                pending[slot] = written;
            }
            self.tree[written] = letter;
            written += 1;
        }
        self.tree.truncate(written);
    }

    fn digram_rules(&self) -> Result<Grammar> {
        let mut grammar = Grammar::new(Form::Siblings);
        for &digram in &self.rules {
            let before = digram.position();
            grammar.push(digram.parent().symbol());
            (0..before).for_each(|_| grammar.push(Symbol::Parameter));
            grammar.push(digram.child().symbol());
            (before..self.rank_of(digram)).for_each(|_| grammar.push(Symbol::Parameter));
            grammar.end_rule()?;
        }
        Ok(grammar)
    }
}
