//! The product of a model with a deterministic memory, explored breadth first.
//!
//! A memory has a set `M` of values and an update `δ`. The product has the states `(s, m)`, and
//! where the model moves from `s` to `t`, it moves from `(s, m)` to `(t, δ(s, m, t))` with the same
//! probability (compare the product with an automaton in Baier and Katoen, *Principles of Model
//! Checking*, chapter 10). A [`Memory`] also decides which choices a product state has, so it can
//! drop or mix the model's choices, add its own, or make a state absorbing.
//!
//! # Numbering
//!
//! The *roots*, which are the product states that exploration starts from, come first, in the order
//! given. States are expanded in the order of their numbers, and each new state gets the next
//! number when a transition first leads to it. Choices are numbered in the order in which the
//! memory adds them. Certificates refer to states and choices by these numbers, so changing the
//! order would invalidate stored certificates.

mod numbering;

use parasyn_model::{
    Budget, ChoiceId, FunctionId, FunctionTable, Graph, GraphBuilder, StateId, Stop,
};

pub use numbering::{DenseNumbering, HashNumbering, LayeredNumbering, Numbering, ProductState};

/// What a product remembers about a run, and what choices it offers.
pub trait Memory: Sized {
    /// The content of the memory.
    type Value: Copy;
    /// The data structure that numbers the product states.
    type Numbering: Numbering<Self::Value>;

    /// The product state that a run enters when it is in `from` and the model moves to `successor`.
    fn enter(
        &self,
        from: ProductState<Self::Value>,
        successor: StateId,
    ) -> ProductState<Self::Value>;

    /// Adds the choices of `from` to `explorer`, at least one. It is called once for each product
    /// state, in the order of their numbers, so it can also record rewards or labels.
    fn add_choices(&mut self, from: ProductState<Self::Value>, explorer: &mut Explorer<Self>);
}

/// A product under construction.
pub struct Explorer<M: Memory> {
    numbering: M::Numbering,
    builder: GraphBuilder,
    /// The transitions of the choice under construction: the number of each target, and the
    /// probability as a function of the parameters.
    row: Vec<(StateId, FunctionId)>,
}

impl<M: Memory> Explorer<M> {
    /// Starts from a numbering that holds exactly the roots.
    pub fn new(numbering: M::Numbering) -> Explorer<M> {
        Explorer {
            numbering,
            builder: GraphBuilder::default(),
            row: Vec::new(),
        }
    }

    /// Expands all states that the roots can reach, without a limit on time or size.
    pub fn explore(&mut self, memory: &mut M) {
        while self.expand_next(memory) {}
    }

    /// Like [`Explorer::explore`], but fails if the budget runs out or the product gets too large.
    pub fn explore_within(&mut self, memory: &mut M, budget: &Budget) -> Result<(), Stop> {
        while self.expand_next(memory) {
            self.builder.check_size()?;
            budget.check_now_and_then(self.builder.state_count())?;
        }
        Ok(())
    }

    /// The explored graph, whose first `initial_count` states are initial, and its numbering. Every
    /// numbered state must have been expanded.
    pub fn finish(self, initial_count: usize) -> (Graph, M::Numbering) {
        debug_assert!(self.numbering.get(self.current()).is_none());
        let initial: Vec<StateId> = StateId::all(initial_count).collect();
        (self.builder.finish(initial), self.numbering)
    }

    /// Expands the first state that has no choices yet. False if there is none.
    #[inline]
    fn expand_next(&mut self, memory: &mut M) -> bool {
        let Some(state) = self.numbering.get(self.current()) else {
            return false;
        };
        memory.add_choices(state, self);
        debug_assert!(self.row.is_empty(), "a choice was not ended");
        self.builder.end_state();
        true
    }

    /// The number of the state that is being expanded.
    #[inline]
    pub fn current(&self) -> StateId {
        self.builder.current_state()
    }

    /// Adds to the choice under construction a transition on which the model moves to `successor`.
    /// Its target is the state that `memory` enters, which gets a number if it is new.
    #[inline]
    pub fn add_transition(
        &mut self,
        memory: &M,
        from: ProductState<M::Value>,
        successor: StateId,
        probability: FunctionId,
    ) {
        let target: StateId = self.numbering.number(memory.enter(from, successor));
        self.row.push((target, probability));
    }

    /// Completes the choice under construction. Transitions with the same target are merged, and
    /// the sum of their probabilities is added to `table`.
    #[inline]
    pub fn end_choice(&mut self, table: &mut FunctionTable) {
        self.builder.push_choice(&mut self.row, table);
    }

    /// Adds a choice of the model as it is; no [`Explorer::end_choice`] is needed. Its successors
    /// must enter distinct product states, since no probabilities are added up.
    #[inline]
    pub fn copy_choice(
        &mut self,
        memory: &M,
        from: ProductState<M::Value>,
        graph: &Graph,
        choice: ChoiceId,
    ) {
        for (successor, probability) in graph.row(choice) {
            self.add_transition(memory, from, successor, probability);
        }
        self.row.sort_unstable();
        debug_assert!(self.row.is_sorted_by(|first, second| first.0 < second.0));
        self.builder.push_distinct(self.row.drain(..));
    }

    /// Adds a complete choice that leads surely to `target`, a product state that has its number
    /// already.
    #[inline]
    pub fn add_jump(&mut self, target: StateId) {
        self.builder.push_distinct([(target, FunctionId::ONE)]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_graph, model};

    /// Remembers whether state 1 was entered an odd number of times.
    struct Parity<'a>(&'a Graph);

    impl Memory for Parity<'_> {
        type Value = bool;
        type Numbering = HashNumbering<bool>;

        fn enter(&self, from: ProductState<bool>, successor: StateId) -> ProductState<bool> {
            ProductState {
                state: successor,
                memory: from.memory ^ (successor == StateId(1)),
            }
        }

        fn add_choices(&mut self, from: ProductState<bool>, explorer: &mut Explorer<Self>) {
            for choice in self.0.choices(from.state) {
                explorer.copy_choice(self, from, self.0, choice);
            }
        }
    }

    #[test]
    fn states_are_numbered_in_the_order_of_discovery() {
        let model = model("0:p 1:1-p; 0:1 | 1:1");
        let root = ProductState {
            state: StateId(0),
            memory: false,
        };
        let mut explorer = Explorer::new(HashNumbering::from_iter([root]));
        explorer.explore(&mut Parity(&model.graph));
        let (graph, states) = explorer.finish(1);

        assert_graph(
            &graph,
            &model.functions,
            "0:p 1:1-p; 2:1 | 3:1; 2:p 3:1-p; 0:1 | 1:1",
        );
        let pairs: Vec<_> = states
            .iter()
            .map(|each| (each.state.0, each.memory))
            .collect();
        assert_eq!(pairs, [(0, false), (1, true), (0, true), (1, false)]);
    }
}
