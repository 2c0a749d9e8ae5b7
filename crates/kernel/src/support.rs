//! Which probabilities and rewards of a system are positive over a box.
//!
//! A function is *possible* if it may be above 0 somewhere in the box, and *certain* if it is above
//! 0 at every admissible valuation of the box. No probability or reward is negative at such a
//! valuation, so one that is not possible is 0 there, and all rules ignore it.
//!
//! A choice *surely leads* into a set of states if a certain edge does, or if all its possible
//! edges do. The probabilities sum to 1, so the set is then entered with a positive probability at
//! every admissible valuation.

use std::sync::Arc;

use crate::error::{Result, require};
use crate::functions::{FunctionId, Functions, Node};
use crate::numbers::{Interval, Rational};
use crate::query::{Edge, Query};
use crate::system::System;

/// The signs of a system's functions over a box. They also hold over every smaller box.
#[derive(Debug)]
pub struct Support {
    system: Arc<System>,
    ranges: Vec<Interval>,
    /// The range of each function of the system's selection; `None` if it may be undefined.
    enclosures: Vec<Option<Interval>>,
    /// Indexed by function.
    possible: Vec<bool>,
    /// Indexed by function.
    certain: Vec<bool>,
}

impl Support {
    /// Finds the signs by interval arithmetic. Fails unless the box has a range for each parameter
    /// of the system.
    pub fn new(system: &Arc<System>, ranges: &[Interval]) -> Result<Arc<Support>> {
        let query: &Query = system.query();
        let mut parameters = system.selection().parameters(&*query.table);
        require(
            parameters.all(|index| index < ranges.len()),
            "a parameter has no range",
        )?;
        require(
            ranges.iter().all(|range| range.lower <= range.upper),
            "a range is empty",
        )?;

        let mut possible: Vec<bool> = vec![false; query.table.nodes().len()];
        let mut certain: Vec<bool> = possible.clone();
        for function in &query.positive {
            certain[function.index()] = true;
        }

        let enclosures: Vec<Option<Interval>> = system.selection().enclose(&*query.table, ranges);
        for (function, enclosure) in system.selection().ids().iter().zip(&enclosures) {
            let (may_be_positive, is_positive) = match enclosure {
                Some(range) => (range.upper > Rational::ZERO, range.lower > Rational::ZERO),
                None => (true, false),
            };
            possible[function.index()] = may_be_positive;
            if is_positive || has_positive_form(query.table.node(*function), &certain) {
                certain[function.index()] = true;
            }
        }
        Ok(Arc::new(Support {
            system: Arc::clone(system),
            ranges: ranges.to_vec(),
            enclosures,
            possible,
            certain,
        }))
    }

    /// The system whose functions these are.
    #[inline]
    pub fn system(&self) -> &Arc<System> {
        &self.system
    }

    /// The data of that system.
    #[inline]
    pub fn query(&self) -> &Query {
        self.system.query()
    }

    /// The box.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    /// The range of each function of the system's selection; `None` if it may be undefined.
    pub(crate) fn enclosures(&self) -> &[Option<Interval>] {
        &self.enclosures
    }

    /// Whether a function of the system may be above 0 somewhere in the box.
    #[inline]
    pub fn is_possible(&self, function: FunctionId) -> bool {
        self.possible[function.index()]
    }

    /// Whether a function of the system is above 0 at every admissible valuation of the box.
    #[inline]
    pub fn is_certain(&self, function: FunctionId) -> bool {
        self.certain[function.index()]
    }

    /// The possible edges of a choice.
    #[inline]
    pub fn edges(&self, choice: usize) -> impl Iterator<Item = &Edge> + Clone {
        let edges = self.query().graph.edges(choice).iter();
        edges.filter(|edge| self.is_possible(edge.weight))
    }

    /// Whether the choice leads only to states of a set.
    #[inline]
    pub fn stays_in(&self, choice: usize, is_member: impl Fn(usize) -> bool) -> bool {
        self.edges(choice).all(|edge| is_member(edge.successor))
    }

    /// Whether the choice surely leads into a set.
    #[inline]
    pub fn surely_leads(&self, choice: usize, is_member: impl Fn(usize) -> bool) -> bool {
        let mut certain_edges = self
            .edges(choice)
            .filter(|edge| self.is_certain(edge.weight));
        certain_edges.any(|edge| is_member(edge.successor)) || self.stays_in(choice, is_member)
    }

    /// Whether the reward of a choice may be above 0.
    #[inline]
    pub fn may_earn(&self, choice: usize) -> bool {
        self.is_possible(self.query().graph.earning(choice).reward)
    }

    /// Whether the reward of a choice is above 0 at every admissible valuation.
    #[inline]
    pub fn surely_earns(&self, choice: usize) -> bool {
        self.is_certain(self.query().graph.earning(choice).reward)
    }
}

/// Whether a function is a sum or a product of certain operands. With `p > 0` and `q > 0`, this
/// shows `p·q > 0` even over the box `[0, 1]²`.
fn has_positive_form(node: &Node, certain: &[bool]) -> bool {
    match node {
        Node::Sum { constant, terms } => {
            let mut summands = terms.iter();
            *constant >= Rational::ZERO
                && !terms.is_empty()
                && summands.all(|(term, factor)| *factor > Rational::ZERO && certain[term.index()])
        }
        Node::Product(factors) => factors.iter().all(|(factor, _)| certain[factor.index()]),
        Node::Constant(_)
        | Node::Parameter(_)
        | Node::Root(..)
        | Node::Abs(_)
        | Node::Interval(_) => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numbers::Direction::Maximize;
    use crate::query::Measure::TotalReward;
    use crate::testing::model::*;
    use crate::testing::outcome::assert_malformed;
    use crate::testing::{ONE, range};

    /// A choice with the reward `p`, which leads to the state 1 with the probability `p`.
    fn model() -> Model {
        Model::new(
            TotalReward,
            Maximize,
            [moving([coin(1, 0).earning(P)]), stop(true)],
        )
    }

    /// Whether a reward is possible over the unit box, and whether it is certain.
    fn signs(model: &Model, reward: FunctionId) -> (bool, bool) {
        let mut model = model.clone();
        model.states[0].choices[0].earning.reward = reward;
        let support = model.support();
        (support.may_earn(0), support.surely_earns(0))
    }

    #[test]
    fn the_box_needs_a_range_for_each_parameter_in_use() {
        let system = model().system();
        assert!(Support::new(&system, &[range(1, 1, 2)]).is_ok());
        assert_malformed(Support::new(&system, &[]), "a parameter has no range");
        assert_malformed(Support::new(&system, &[range(1, 0, 2)]), "a range is empty");
    }

    #[test]
    fn a_function_that_is_zero_on_a_face_is_possible_but_not_certain() {
        for (lower, upper, is_possible, is_certain) in [
            (0, 0, false, false),
            (0, 1, true, false),
            (1, 2, true, true),
        ] {
            let support = model().support_over(&p_in_quarters(lower, upper));
            assert_eq!(support.may_earn(0), is_possible);
            assert_eq!(support.stays_in(0, |state| state == 0), !is_possible);
            assert_eq!(support.surely_earns(0), is_certain);
            assert_eq!(support.surely_leads(0, |state| state == 1), is_certain);
        }
    }

    #[test]
    fn a_choice_surely_leads_into_a_set_with_all_its_successors() {
        assert!(model().support().surely_leads(0, |_| true));
    }

    #[test]
    fn a_function_that_may_be_undefined_is_possible_but_not_certain() {
        let mut model = model();
        let ratio = model.functions.product(&[(P, 1), (Q, -1)]);
        assert_eq!(signs(&model, ratio), (true, false));
    }

    #[test]
    fn sums_and_products_of_positive_functions_are_certain() {
        let mut model = Model {
            positive: vec![P, Q],
            ..model()
        };
        let functions = &mut model.functions;
        for (function, is_certain) in [
            (P, true),
            (functions.product(&[(P, 1), (Q, -1)]), true),
            (functions.product(&[(P, 1), (NOT_Q, 1)]), false),
            (functions.sum(0, &[(P, 1), (Q, 2)]), true),
            (functions.sum(0, &[(P, 1), (Q, -1)]), false),
            (functions.sum(0, &[(NOT_P, 1)]), false),
            (functions.sum(-1, &[(P, 2)]), false),
            (functions.sum(0, &[(ONE, 0)]), false),
            (functions.sum(0, &[]), false),
        ] {
            assert_eq!(signs(&model, function).1, is_certain, "{function:?}");
        }
    }
}
