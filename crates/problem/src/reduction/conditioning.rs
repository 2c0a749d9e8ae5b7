//! Conditional probabilities in a Markov chain, reduced to reachability.
//!
//! `P(F a | F b) = P(F a and F b) / P(F b)`. The product of the chain with a memory of whether `a`
//! and `b` have been visited turns the numerator into a reachability probability. If, in addition,
//! a run starts again as soon as it can no longer visit `b`, then the probability of visiting both
//! is the quotient itself (Baier, Klein, Klüppelholz and Märcker, TACAS 2014).

use std::sync::Arc;

use parasyn_model::{Budget, Direction, Graph, StateId, StateSet, Stop};
use tracing::debug;

use super::explorer::{Explorer, HashNumbering, Memory, ProductState};
use super::product_query::Unfolding;
use crate::qualitative::can_reach_generically;
use crate::{Measure, Query};

/// The probability `P(F target | F condition)`.
#[derive(Clone, Copy, Debug)]
pub struct Conditional<'a> {
    /// A Markov chain.
    pub graph: &'a Graph,
    /// The states whose visit is in question.
    pub target: &'a StateSet,
    /// The states whose visit is given.
    pub condition: &'a StateSet,
}

impl Conditional<'_> {
    /// The query for `P(F target and F condition)`. Its initial states stand for `roots`, in order.
    /// The roots must be distinct.
    pub fn both(&self, roots: &[StateId], budget: &Budget) -> Result<Query, Stop> {
        let mut tracker = VisitTracker {
            conditional: *self,
            restarting: None,
        };
        Ok(tracker.visit_both(roots, budget)?.query)
    }

    /// The query for the conditional probability in the initial states.
    ///
    /// The states that restart are fixed in advance, as those with no path to the condition. So the
    /// query has the right value only at valuations where no other state loses its last such path
    /// to a transition whose probability becomes 0. An initial state without such a path restarts
    /// for ever, and gets the value 0 although its conditional probability is undefined.
    pub fn with_restarts(&self, budget: &Budget) -> Result<Unfolding, Stop> {
        // "Generically": every transition counts unless its probability is the constant 0.
        let restarting: StateSet = can_reach_generically(self.graph, self.condition).complement();
        let mut tracker = VisitTracker {
            conditional: *self,
            restarting: Some(restarting),
        };
        tracker.visit_both(self.graph.initial(), budget)
    }
}

/// What a run has visited so far, including its present state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Visits {
    target: bool,
    condition: bool,
    /// The number of the product state in which the run began, and to which a restart leads.
    /// Without restarts it is always 0, so that runs from different roots share their product
    /// states.
    root: StateId,
}

/// The memory that records [`Visits`].
struct VisitTracker<'a> {
    conditional: Conditional<'a>,
    /// The states in which a run starts again unless it has visited the condition. `None` if runs
    /// never start again.
    restarting: Option<StateSet>,
}

impl VisitTracker<'_> {
    /// Builds the product from `roots`, and asks for the probability of visiting both sets in it.
    fn visit_both(&mut self, roots: &[StateId], budget: &Budget) -> Result<Unfolding, Stop> {
        debug_assert!(self.conditional.graph.is_deterministic());
        // The roots are inserted first, so that root number `i` becomes product state `i`.
        let mut numbering = HashNumbering::<Visits>::default();
        for (number, &state) in StateId::enumerate(roots) {
            let nothing = Visits {
                target: false,
                condition: false,
                root: if self.restarting.is_some() {
                    number
                } else {
                    StateId(0)
                },
            };
            numbering.insert(self.visit(nothing, state));
        }
        debug_assert_eq!(numbering.len(), roots.len(), "a root is repeated");

        let mut explorer = Explorer::new(numbering);
        explorer.explore_within(self, budget)?;
        let (graph, states) = explorer.finish(roots.len());
        debug!(
            states = states.len(),
            "built the chain for a conditional probability"
        );

        let measure = Measure::Probability {
            allowed: StateSet::full(states.len()),
            target: StateSet::from_fn(states.len(), |number| {
                let visits: Visits = states[number.index()].memory;
                visits.target && visits.condition
            }),
            negated: false,
        };
        // The product is a Markov chain, so the direction makes no difference.
        Ok(Unfolding {
            query: Query::new(&Arc::new(graph), measure, Direction::Maximize),
            origins: Some(states.iter().map(|each| each.state).collect()),
        })
    }

    /// The product state of a run that has made the visits `before` and then enters `state`.
    fn visit(&self, before: Visits, state: StateId) -> ProductState<Visits> {
        let memory = Visits {
            target: before.target || self.conditional.target[state],
            condition: before.condition || self.conditional.condition[state],
            root: before.root,
        };
        ProductState { state, memory }
    }
}

impl Memory for VisitTracker<'_> {
    type Value = Visits;
    type Numbering = HashNumbering<Visits>;

    fn enter(&self, from: ProductState<Visits>, successor: StateId) -> ProductState<Visits> {
        self.visit(from.memory, successor)
    }

    fn add_choices(&mut self, from: ProductState<Visits>, explorer: &mut Explorer<Self>) {
        let state: StateId = from.state;
        if let Some(restarting) = &self.restarting
            && !from.memory.condition
            && restarting[state]
        {
            explorer.add_jump(from.memory.root);
        } else {
            explorer.copy_choice(self, from, self.conditional.graph, state.only_choice());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_graph, members, model, states};

    /// The target is state 1 and the condition is state 2, which state 3 cannot reach.
    const CHAIN: &str = "1:p 2:1-p; 2:q 3:1-q; 2:1; 3:1";

    #[test]
    fn a_run_restarts_once_the_condition_is_out_of_reach() {
        let model = model(CHAIN);
        let conditional = Conditional {
            graph: &model.graph,
            target: &states(&model, &[1]),
            condition: &states(&model, &[2]),
        };
        let query = conditional.with_restarts(&Budget::default()).unwrap().query;
        assert_graph(
            &query.graph,
            &model.functions,
            "1:p 2:1-p; 3:q 4:1-q; 2:1; 3:1; 0:1",
        );
        assert_eq!(members(query.target().unwrap()), [3]);
    }

    #[test]
    fn without_restarts_the_roots_come_first_and_share_their_successors() {
        let model = model(CHAIN);
        let conditional = Conditional {
            graph: &model.graph,
            target: &states(&model, &[1]),
            condition: &states(&model, &[2]),
        };
        let query = conditional
            .both(&[StateId(1), StateId(0)], &Budget::default())
            .unwrap();
        assert_graph(
            &query.graph,
            &model.functions,
            "2:q 3:1-q; 0:p 4:1-p; 2:1; 3:1; 4:1",
        );
        assert_eq!(query.graph.initial(), [0, 1].map(StateId));
        assert_eq!(members(query.target().unwrap()), [2]);
    }

    #[test]
    fn each_initial_state_restarts_at_itself() {
        let model = model("1:p 2:1-p; 1:1; 2:1; 2:1/2 1:1/2");
        let goal = states(&model, &[1]);
        let conditional = Conditional {
            graph: &model.graph.with_initial(vec![StateId(0), StateId(3)]),
            target: &goal,
            condition: &goal,
        };
        let query = conditional.with_restarts(&Budget::default()).unwrap().query;
        assert_graph(
            &query.graph,
            &model.functions,
            "2:p 3:1-p; 4:1/2 5:1/2; 2:1; 0:1; 4:1; 1:1",
        );
    }
}
