//! Proven bounds on the values of many states. Only this crate can make them.

use parasyn_model::{Extended, NodeId, Rational, Side, StateId};
use parasyn_problem::Enclosure;

use parasyn_findings::Rejection;
use parasyn_numerics::Equations;

use crate::arithmetic::Rounded;
use crate::evaluation_order::{INFINITE, UNSEEN};
use crate::node_values::NodeValues;

/// A list of bounds in any number type. Converting to a rational is slow, so a bound is converted
/// only when it is read.
pub(crate) trait Column: Send + Sync {
    /// The bound of one node.
    fn get(&self, node: NodeId) -> Extended;

    /// The bounds of all nodes, as the kernel's numbers. The first two must be the constants 0
    /// and 1.
    fn to_nodes(&self, side: Side) -> Result<NodeValues, Rejection>;
}

impl<N: Rounded> Column for Vec<N> {
    fn get(&self, node: NodeId) -> Extended {
        self[node].to_extended()
    }

    fn to_nodes(&self, side: Side) -> Result<NodeValues, Rejection> {
        NodeValues::of_bounds(side, &self[Equations::FIRST_NODE.index()..])
    }
}

/// Proven bounds on the values of many states.
pub struct Enclosures {
    /// For each state, its *node*: its index in the columns. States with equal values may share
    /// one. [`INFINITE`] marks an infinite value, and [`UNSEEN`] a state that the proof did not
    /// cover. If the list is empty, each state's own number is its node.
    nodes: Vec<NodeId>,
    /// The lower bounds, then the upper ones unless they are the same.
    columns: Vec<Box<dyn Column>>,
    /// Whether the values are probabilities, and so at most 1.
    is_probability: bool,
    /// For each state, whether graph analysis shows `value > 0` and, for a probability, also
    /// `value < 1`. The list is empty if this is known of no state.
    interior: Vec<bool>,
}

impl Enclosures {
    /// The arguments are as the fields describe. The caller has proven the bounds.
    pub(crate) fn new<N: Rounded>(
        nodes: Vec<NodeId>,
        columns: Vec<Vec<N>>,
        is_probability: bool,
        interior: Vec<bool>,
    ) -> Enclosures {
        let columns = columns
            .into_iter()
            .map(|column| Box::new(column) as Box<dyn Column>)
            .collect();
        Enclosures::of_columns(nodes, columns, is_probability, interior)
    }

    /// The same for columns of any type.
    pub(crate) fn of_columns(
        nodes: Vec<NodeId>,
        columns: Vec<Box<dyn Column>>,
        is_probability: bool,
        interior: Vec<bool>,
    ) -> Enclosures {
        debug_assert!(matches!(columns.len(), 1 | 2));
        Enclosures {
            nodes,
            columns,
            is_probability,
            interior,
        }
    }

    /// Whether the values are probabilities, and so at most 1.
    pub(crate) fn is_probability(&self) -> bool {
        self.is_probability
    }

    /// The bounds of one state. A state that the proof did not cover gets the trivial bounds: 0
    /// below, and 1 or infinity above.
    pub fn at(&self, state: StateId) -> Enclosure {
        const ZERO: Extended = Extended::Finite(Rational::ZERO);
        const ONE: Extended = Extended::Finite(Rational::ONE);

        let node: NodeId = self
            .nodes
            .get(state.index())
            .copied()
            .unwrap_or(NodeId(state.0));
        let [lower, mut upper] = match node {
            INFINITE => [Extended::Infinite, Extended::Infinite],
            UNSEEN => [ZERO, Extended::Infinite],
            _ => {
                let last: usize = self.columns.len() - 1;
                [self.columns[0].get(node), self.columns[last].get(node)]
            }
        };
        if self.is_probability {
            upper = upper.min(ONE);
        }

        // A bound of 0 or 1 may be all that the numbers show, for example after an underflow.
        // Excluding that end still decides a claim such as `P>0`.
        let is_interior: bool = self.interior.get(state.index()) == Some(&true);
        let mut enclosure = Enclosure::new(lower, upper);
        if is_interior && *enclosure.end(Side::Lower) == ZERO {
            enclosure = enclosure.excluding(Side::Lower);
        }
        if is_interior && self.is_probability && *enclosure.end(Side::Upper) == ONE {
            enclosure = enclosure.excluding(Side::Upper);
        }
        enclosure
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Relation;

    use super::*;

    #[test]
    fn a_strict_bound_at_an_end_needs_the_graph() {
        let columns = vec![vec![0.0, 0.0], vec![1.5, 1.5]];
        let values = Enclosures::new(Vec::new(), columns, true, vec![true, false]);
        assert_eq!(
            values
                .at(StateId(0))
                .decide(Relation::Greater, &Rational::ZERO),
            Some(true)
        );
        assert_eq!(
            values
                .at(StateId(0))
                .decide(Relation::AtLeast, &Rational::ONE),
            Some(false)
        );
        assert_eq!(
            values
                .at(StateId(1))
                .decide(Relation::Greater, &Rational::ZERO),
            None
        );
    }
}
