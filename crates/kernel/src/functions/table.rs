//! The kernel's own copy of a table of functions.

use super::node::{FunctionId, Functions, Node};
use crate::error::{Result, require};
use crate::numbers::Rational;

/// A list of functions, each after its operands. The first two are the constants 0 and 1.
#[derive(Debug)]
pub struct Table {
    nodes: Vec<Node>,
}

impl Table {
    /// Fails unless the nodes form such a list.
    pub fn new(nodes: Vec<Node>) -> Result<Table> {
        let constants: [Node; 2] = [Rational::ZERO, Rational::ONE].map(Node::Constant);
        require(
            nodes.starts_with(&constants),
            "a table must start with 0 and 1",
        )?;
        for (index, node) in nodes.iter().enumerate() {
            let follows_parts: bool = node.parts().all(|part| part.index() < index);
            require(follows_parts, "a function comes before its operand")?;
            require(!matches!(node, Node::Root(_, 0)), "a root has the degree 0")?;
        }
        Ok(Table { nodes })
    }

    /// The functions, by id.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Whether the table has a function with this id.
    pub fn contains(&self, id: FunctionId) -> bool {
        id.index() < self.nodes.len()
    }
}

impl Functions for Table {
    fn node(&self, id: FunctionId) -> &Node {
        &self.nodes[id.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_has_its_constants_and_no_cycle() {
        let with = |node| {
            Table::new(vec![
                Node::Constant(0.into()),
                Node::Constant(1.into()),
                node,
            ])
        };
        assert!(with(Node::Abs(FunctionId(1))).is_ok());
        assert!(with(Node::Abs(FunctionId(2))).is_err());
        assert!(with(Node::Root(FunctionId(1), 0)).is_err());
        assert!(Table::new(vec![Node::Constant(0.into()); 2]).is_err());
    }

    #[test]
    fn a_table_contains_the_ids_of_its_nodes() {
        let nodes = vec![Node::Constant(0.into()), Node::Constant(1.into())];
        let table = Table::new(nodes.clone()).unwrap();
        assert_eq!(table.nodes(), nodes);
        assert_eq!(
            [1, 2, 3].map(|id| table.contains(FunctionId(id))),
            [true, false, false]
        );
    }
}
