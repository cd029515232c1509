//! `getpath`: an XPath that leads to a node, spelled as libxml2 does.

use super::family::Direction::{Backward, Forward};
use super::family::Family;
use crate::interrupts::Pace;
use gramtree::{Node, NodeKind};
use pyo3::prelude::*;

/// XPath 1.0 cannot name an element of a default namespace.
fn is_nameless(element: Node) -> bool {
    element.namespace_uri().is_some() && element.name() == element.local_name()
}

fn test_of(node: Node) -> String {
    let name = node.name().unwrap_or("");
    match node.kind() {
        NodeKind::Comment => "comment()".into(),
        NodeKind::ProcessingInstruction => format!("processing-instruction('{name}')"),
        _ if is_nameless(node) => "*".into(),
        _ => name.into(),
    }
}

fn step_to(family: &Family, node: Node, pace: &mut Pace) -> PyResult<String> {
    let takes_any_name = is_nameless(node);
    let passes_test = |other: Node| {
        other.kind() == node.kind()
            && (takes_any_name || (other.name() == node.name() && !is_nameless(other)))
    };
    let mut position = 1;
    for sibling in family.siblings(node, Backward) {
        position += u64::from(passes_test(sibling));
        pace.tick()?;
    }
    let is_alone = position == 1 && !family.siblings(node, Forward).any(passes_test);
    Ok(if is_alone { test_of(node) } else { format!("{}[{position}]", test_of(node)) })
}

/// The path begins at `root` if that is above the node. It is linear in the siblings on the way.
pub fn path_to(py: Python, family: &Family, node: Node, root: Node) -> PyResult<String> {
    let is_inner_root = root != node && root.parent_element().is_some();
    let mut steps = Vec::new();
    let mut pace = Pace::new(py);
    for ancestor in family.ancestors(node).take_while(|above| !above.is_root()) {
        if is_inner_root && ancestor == root {
            steps.push(test_of(ancestor));
            break;
        }
        steps.push(step_to(family, ancestor, &mut pace)?);
    }
    Ok(steps.iter().rev().flat_map(|step| ["/", step]).collect())
}
