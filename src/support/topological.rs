//! Topological order of rules, for both kinds of grammar.

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    Open,
    Done,
}

/// The rules that `start` needs, each after its callees, or a rule that derives itself.
///
/// A cycle is reported even among rules that `start` does not need.
pub(crate) fn callees_first<I: Iterator<Item = usize>>(
    rules: usize,
    start: usize,
    callees: impl Fn(usize) -> I,
) -> Result<Vec<usize>, usize> {
    let mut visits = vec![Visit::New; rules];
    let mut order = Vec::with_capacity(rules);
    let mut path = Vec::new();
    let mut needed = None;
    for root in std::iter::once(start).chain(0..rules) {
        if visits[root] == Visit::New {
            visits[root] = Visit::Open;
            path.push((root, callees(root)));
        }
        while let Some((rule, rest)) = path.last_mut() {
            match rest.find(|&callee| visits[callee] != Visit::Done) {
                Some(callee) if visits[callee] == Visit::Open => return Err(*rule),
                Some(callee) => {
                    visits[callee] = Visit::Open;
                    path.push((callee, callees(callee)));
                }
                None => {
                    visits[*rule] = Visit::Done;
                    order.push(*rule);
                    path.pop();
                }
            }
        }
        needed.get_or_insert(order.len());
    }
    order.truncate(needed.unwrap_or(0));
    Ok(order)
}
