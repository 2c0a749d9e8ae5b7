//! The steps of the big-step transformation, which change the graph of a query and keep its value.
//!
//! A *row* is a choice: a reward, and transitions with probabilities. A *mixture* is a new state
//! whose row is a weighted average, with constant weights, of the rows of its *members*.
//!
//! The `n` states of the query keep their numbers. State `n` stands for all target states, and
//! state `n + 1` for all states that cannot reach a probability's target. The mixtures get the
//! following numbers, in the order in which they are made.

use parasyn_model::StateId;

/// One step that changes a graph and keeps its value.
#[derive(Clone, Debug, PartialEq)]
pub enum Rewrite {
    /// Every row that leads to this state goes straight on to its successors. The state must have
    /// one row, and no loop. An initial state keeps its row, and any other is dropped.
    Bypass(StateId),
    /// One row, which leads to the `members` in constant proportions, leads to a mixture of them
    /// instead. The members must be sorted, and have one row each.
    Mix {
        /// The state that has the row.
        state: StateId,
        /// The position of the row among those of the state.
        choice: u32,
        /// The successors that are mixed.
        members: Vec<StateId>,
    },
}
