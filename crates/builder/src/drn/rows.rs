//! Turns the transitions that a DRN file lists for one choice into a row of the model.
//!
//! The file gives each transition a *weight*: a probability, or a rate in a CTMC. Probabilities are
//! checked to form a distribution. Rates are divided by their sum, the exit rate, which gives a row
//! of the embedded DTMC.

use parasyn_model::{FunctionId, GraphBuilder, StateId};
use rustc_hash::FxHashMap;

use crate::distribution::{WeightError, WeightKind, WeightTable};

/// The rows of the model so far, and the transitions of the choice that is being read.
pub struct Rows {
    /// Whether the file has probabilities or rates.
    weight_kind: WeightKind,
    /// The finished rows.
    pub graph: GraphBuilder,
    /// In a CTMC, the exit rate of each finished row.
    pub exit_rates: Vec<FunctionId>,
    /// The transitions of the current choice, each with its weight as the file gives it.
    current: Vec<(StateId, FunctionId)>,
    /// The result of `to_probabilities` for each list of weights so far. Many rows have the same
    /// list, and checking it is slow. A repeated list would add no new condition.
    distributions: FxHashMap<Vec<FunctionId>, Vec<FunctionId>>,
}

impl Rows {
    /// Starts without rows.
    pub fn new(weight_kind: WeightKind) -> Rows {
        Rows {
            weight_kind,
            graph: GraphBuilder::default(),
            exit_rates: Vec::new(),
            current: Vec::new(),
            distributions: FxHashMap::default(),
        }
    }

    /// Adds a transition to the current choice, unless its weight is 0.
    pub fn push_transition(&mut self, successor: StateId, weight: FunctionId) {
        if weight != FunctionId::ZERO {
            self.current.push((successor, weight));
        }
    }

    /// Whether the current choice has a transition.
    pub fn has_transition(&self) -> bool {
        !self.current.is_empty()
    }

    /// Whether the current choice has a transition to another state.
    pub fn leaves_state(&self) -> bool {
        let state: StateId = self.graph.current_state();
        self.current
            .iter()
            .any(|&(successor, _)| successor != state)
    }

    /// Ends the current choice, which must have a transition. In a CTMC, returns its exit rate.
    ///
    /// What cannot be checked because it depends on the parameters, such as `weight >= 0`, is added
    /// to `weight_table` as a condition on them.
    pub fn end_choice(
        &mut self,
        weight_table: &mut WeightTable,
    ) -> Result<Option<FunctionId>, WeightError> {
        debug_assert!(self.has_transition());
        let weights: Vec<FunctionId> = self.current.iter().map(|&(_, weight)| weight).collect();
        let exit_rate: Option<FunctionId> = match self.weight_kind {
            WeightKind::Rate => Some(weight_table.functions.sum(weights.iter().copied())),
            WeightKind::Probability => None,
        };

        if !self.distributions.contains_key(&weights) {
            let probabilities: Vec<FunctionId> =
                self.to_probabilities(weights.clone(), exit_rate, weight_table)?;
            self.distributions.insert(weights.clone(), probabilities);
        }
        for ((_, weight), &probability) in
            self.current.iter_mut().zip(&self.distributions[&weights])
        {
            *weight = probability;
        }

        // This adds up the probabilities of equal successors, and empties `current`.
        self.graph
            .push_choice(&mut self.current, &mut weight_table.functions);
        self.exit_rates.extend(exit_rate);
        Ok(exit_rate)
    }

    /// Ends the current choice of a CTMC, which has no transition, as a self-loop with the rate 1.
    /// The embedded DTMC needs a row for every state, and the loop keeps the state absorbing.
    pub fn end_as_self_loop(&mut self) {
        debug_assert!(self.weight_kind == WeightKind::Rate && !self.has_transition());
        let state: StateId = self.graph.current_state();
        self.graph.push_distinct([(state, FunctionId::ONE)]);
        self.exit_rates.push(FunctionId::ONE);
    }

    /// Checks `weights`, and turns them into probabilities that sum to exactly 1. `exit_rate` is
    /// their sum if they are rates, and `None` if they are probabilities.
    fn to_probabilities(
        &self,
        mut weights: Vec<FunctionId>,
        exit_rate: Option<FunctionId>,
        weight_table: &mut WeightTable,
    ) -> Result<Vec<FunctionId>, WeightError> {
        for &weight in &weights {
            weight_table.require_non_negative(weight, self.weight_kind)?;
        }
        match exit_rate {
            // `reciprocal` also requires the exit rate to be positive.
            Some(exit_rate) => {
                let scale: FunctionId = weight_table.reciprocal(exit_rate);
                for weight in &mut weights {
                    *weight = weight_table.functions.multiply(*weight, scale);
                }
            }
            // This rescales `weights` if their sum is a constant that is only close to 1.
            None => weight_table.require_sum_of_one(&mut weights)?,
        }
        Ok(weights)
    }
}
