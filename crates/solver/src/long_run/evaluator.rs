//! The value of a long-run query, and its derivatives, at many valuations.
//!
//! Each maximal end component has a *gain*, its optimal long-run average. The value is the expected
//! gain of the component in which a run ends up. With several components, that is the value of an
//! unbounded query, the *entry query*, which has the gains as extra functions.
//!
//! With the rewards `r`, the rates `w`, the bias `h` and the shares of the time `π`, a gain has the
//! derivative
//!
//! ```text
//! dg = Σ over states s:  π(s) (dr(s) + Σ dw(s,t) (h(t) - h(s))).
//! ```
//!
//! This is the derivative under the optimal policy that was found. Where several policies are
//! optimal, the gain itself need not be differentiable.
//!
//! The model's probabilities, rates and rewards are *functions* of the parameters. `weights` has
//! the value of each function at one valuation, and so is not the `w` above.
//!
//! In a component, the *members* are its states, and the *rows* are their choices that stay in it.
//! Its *edges* are the transitions of those rows to other members. All three are numbered within
//! the component. A [`GainGame`] finds the gain by policy iteration.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::doubles::SideSign;
use parasyn_model::{Budget, FunctionId, FunctionTable, RowId, Side, StateId, Stop};
use parasyn_numerics::reduction::long_run::EndComponents;
use parasyn_problem::{Average, Query};
use rustc_hash::FxHashMap;

use super::end_component::EndComponent;
use super::game::{GainGame, GainRules};
use crate::failure::Failure;
use crate::policy::{BellmanEvaluator, BellmanWorkspace};
use crate::settings::MAX_CACHED_SYSTEMS;
use crate::system::{are_well_defined, vanishing_functions};

/// The part of an evaluation that threads share.
#[derive(Debug)]
pub struct GainEvaluator {
    /// The long-run query.
    pub query: Query,
    table: FunctionTable,
    /// The distinct functions of the query.
    functions: Vec<FunctionId>,
    /// The decompositions so far. The key lists the functions that are 0, since these determine the
    /// graph.
    decompositions: Mutex<FxHashMap<Vec<FunctionId>, Arc<Decomposition>>>,
    budget: Budget,
}

/// The maximal end components of the graph at some valuations.
#[derive(Debug)]
struct Decomposition {
    components: Vec<EndComponent>,
    /// Evaluates the entry query. `None` if there is only one component.
    entry: Option<BellmanEvaluator>,
}

/// The part of an evaluation that belongs to one thread.
#[derive(Clone, Debug, Default)]
pub struct GainWorkspace {
    decomposition: Option<Arc<Decomposition>>,
    /// The last solution for each component.
    games: Vec<GainGame>,
    /// The last value of each function, followed by the gains. Empty if the last solve failed.
    weights_and_gains: Vec<f64>,
}

/// The functions that turn a state's probabilities and rewards into amounts for a unit of time.
struct TimeFactors {
    of_probabilities: FunctionId,
    of_rewards: FunctionId,
}

impl GainEvaluator {
    /// For a long-run query whose functions are those of `table`.
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> GainEvaluator {
        GainEvaluator {
            query: query.clone(),
            table: table.clone(),
            functions: table.distinct(query.functions()),
            decompositions: Mutex::default(),
            budget: budget.clone(),
        }
    }

    /// The least (`worst` is `Side::Lower`) or the greatest value of an initial state.
    /// `entry_workspace` and `tolerance` are for solving the entry query. If that workspace has a
    /// budget of its own, it replaces the evaluator's, for the components and their gains too.
    pub fn evaluate(
        &self,
        workspace: &mut GainWorkspace,
        entry_workspace: &mut BellmanWorkspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<f64, Failure> {
        workspace.weights_and_gains.clear();
        let budget: &Budget = entry_workspace.budget_or(&self.budget);
        let decomposition: Arc<Decomposition> = self.decomposition_at(weights, budget)?;
        let is_unchanged: bool = workspace
            .decomposition
            .as_ref()
            .is_some_and(|last| Arc::ptr_eq(last, &decomposition));
        if !is_unchanged {
            // `entry_workspace` needs no reset: it drops a solution of other equations itself.
            workspace.games = vec![GainGame::default(); decomposition.components.len()];
            workspace.decomposition = Some(Arc::clone(&decomposition));
        }

        // The entry query's functions for the gains come right after those of `self.table`. So any
        // further entries of `weights` are cut off.
        let mut weights_and_gains: Vec<f64> = weights[..self.table.count()].to_vec();
        for (component, game) in decomposition.components.iter().zip(&mut workspace.games) {
            weights_and_gains.push(self.gain_of(component, game, weights, budget)?);
        }

        let value: f64 = match &decomposition.entry {
            Some(entry) => {
                entry
                    .evaluate(entry_workspace, &weights_and_gains, worst, tolerance)?
                    .value
            }
            // Every run ends up in the only component, so the value is its gain.
            None => weights_and_gains[self.table.count()],
        };
        workspace.weights_and_gains = weights_and_gains;
        Ok(value)
    }

    /// The optimal gain of one component.
    fn gain_of(
        &self,
        component: &EndComponent,
        game: &mut GainGame,
        weights: &[f64],
        budget: &Budget,
    ) -> Result<f64, Failure> {
        // The game maximises, so a minimum is found with negated rewards.
        let sign: f64 = self.query.direction.side().sign();
        // The game also serves boxes of valuations, so it takes a range for each rate. Here both
        // ends are equal.
        let mut rate_ranges: Vec<[f64; 2]> = vec![[0.0; 2]; component.transitions.len()];
        let mut rewards = Vec::<f64>::with_capacity(component.choices.len());
        for (member, &state) in component.states.iter().enumerate() {
            let factors: TimeFactors = self.time_factors(state);
            for row in component.rows(member) {
                let reward: f64 = weights[self.reward_function(component, row).index()];
                rewards.push(sign * weights[factors.of_rewards.index()] * reward);
                for (edge, _) in component.edges(row) {
                    let probability: f64 =
                        weights[self.probability_function(component, edge).index()];
                    rate_ranges[edge] =
                        [weights[factors.of_probabilities.index()] * probability; 2];
                }
            }
        }

        let rules = GainRules {
            component,
            rate_ranges: &rate_ranges,
            rewards: &rewards,
            // The game is to find the optimal policy, and not only to evaluate the present one.
            may_change_rows: true,
            budget,
        };
        if let Err(failure) = game.solve(rules) {
            // The next valuation must not start from a policy that has failed.
            *game = GainGame::default();
            // If the budget is exhausted too, that is reported in place of the failure.
            budget.check()?;
            return Err(failure);
        }
        // `solve` has checked that the gain is finite. No reward is negative, so only rounding can
        // give a negative gain.
        Ok((sign * game.gain).max(0.0))
    }

    /// For each function `f`, adds `factor · ∂value/∂f` to `adjoints[f]`. The value is that of the
    /// last [`GainEvaluator::evaluate`], and the workspaces and `weights` must be those of that
    /// call. Adds nothing if it failed, or there was none.
    pub fn add_derivatives(
        &self,
        workspace: &GainWorkspace,
        entry_workspace: &mut BellmanWorkspace,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let Some(decomposition) = &workspace.decomposition else {
            return Ok(());
        };
        if workspace.weights_and_gains.is_empty() {
            return Ok(());
        }

        // First come the derivatives of the entry query, by the functions and by the gains.
        let mut of_entry: Vec<f64> = vec![0.0; workspace.weights_and_gains.len()];
        match &decomposition.entry {
            Some(entry) => entry.add_derivatives(
                entry_workspace,
                &workspace.weights_and_gains,
                factor,
                &mut of_entry,
            )?,
            None => of_entry[self.table.count()] = factor,
        }
        let (by_function, by_gain) = of_entry.split_at(self.table.count());
        for (adjoint, derivative) in adjoints.iter_mut().zip(by_function) {
            *adjoint += derivative;
        }

        // The chain rule then adds those of each gain.
        for (index, component) in decomposition.components.iter().enumerate() {
            self.add_gain_derivatives(
                component,
                &workspace.games[index],
                weights,
                by_gain[index],
                adjoints,
            );
        }
        Ok(())
    }

    /// Adds `factor` times the derivatives of one component's gain, by the formula at the top of
    /// the file.
    fn add_gain_derivatives(
        &self,
        component: &EndComponent,
        game: &GainGame,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) {
        let sign: f64 = self.query.direction.side().sign();
        for (member, &state) in component.states.iter().enumerate() {
            let row: RowId = game.row(member);
            let scaled_share: f64 = factor * game.shares[member];
            let factors: TimeFactors = self.time_factors(state);

            add_product_rule(
                self.reward_function(component, row),
                factors.of_rewards,
                scaled_share,
                weights,
                adjoints,
            );
            for (edge, successor) in component.edges(row) {
                // This is `h(t) - h(s)`. The sign undoes the negation of the rewards in `gain_of`.
                let rise: f64 = sign * (game.bias[successor] - game.bias[member]);
                add_product_rule(
                    self.probability_function(component, edge),
                    factors.of_probabilities,
                    scaled_share * rise,
                    weights,
                    adjoints,
                );
            }
        }
    }

    /// The factors for one state. They are 1 except in a CTMC.
    fn time_factors(&self, state: StateId) -> TimeFactors {
        // In discrete time, each step takes one unit.
        let exit_rate: FunctionId = match self.query.exit_rates() {
            Some(exit_rates) => exit_rates[state],
            None => FunctionId::ONE,
        };
        // A reward is earned on each visit, so its amount for a unit of time is multiplied by the
        // exit rate. If the query asks for the share of the time in some states, their reward of 1
        // is for a unit of time already.
        let is_share: bool = self.query.average() == Some(Average::Share);
        TimeFactors {
            of_probabilities: exit_rate,
            of_rewards: if is_share { FunctionId::ONE } else { exit_rate },
        }
    }

    /// The probability of an edge, which is that of its transition in the query's graph.
    fn probability_function(&self, component: &EndComponent, edge: usize) -> FunctionId {
        self.query.graph.functions()[component.transitions[edge] as usize]
    }

    /// The reward of a row, which is that of its choice in the query's graph.
    fn reward_function(&self, component: &EndComponent, row: RowId) -> FunctionId {
        self.query.reward(component.choices[row])
    }

    /// The decomposition of the graph without the transitions whose weight is 0.
    fn decomposition_at(
        &self,
        weights: &[f64],
        budget: &Budget,
    ) -> Result<Arc<Decomposition>, Failure> {
        if !are_well_defined(&self.functions, weights) {
            return Err(Failure::IllDefined);
        }
        let zeros: Vec<FunctionId> = vanishing_functions(&self.functions, weights);
        // The lock is held while a decomposition is made, so that no other thread repeats the work.
        let mut cache = self
            .decompositions
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = cache.get(&zeros) {
            return Ok(Arc::clone(known));
        }

        let positive: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
        let end_components = EndComponents::new(&self.query.graph, &positive);
        let decomposition = Arc::new(Decomposition {
            entry: (end_components.members.len() > 1)
                .then(|| self.entry_evaluator(&end_components)),
            components: EndComponent::all_of(&self.query.graph, &end_components, budget)?,
        });

        if cache.len() >= MAX_CACHED_SYSTEMS {
            cache.clear();
        }
        cache.insert(zeros, Arc::clone(&decomposition));
        Ok(decomposition)
    }

    /// Builds the entry query, in which a run may stop in a component and earn its gain.
    fn entry_evaluator(&self, end_components: &EndComponents) -> BellmanEvaluator {
        // Each gain becomes a new parameter, numbered down from `u32::MAX` so that it differs from
        // all parameters of the model. The table therefore appends their functions in order, which
        // matches the layout of `weights_and_gains`.
        let mut table: FunctionTable = self.table.clone();
        let gains: Vec<FunctionId> = (0..end_components.members.len())
            .map(|index| table.parameter(u32::MAX as usize - index))
            .collect();
        let query: Query =
            end_components.stopping_query(&self.query, &gains, self.query.graph.initial());
        BellmanEvaluator::for_values(query, &table, &self.budget)
    }
}

/// Adds `factor` times the derivatives of the product of two functions.
#[inline]
fn add_product_rule(
    first: FunctionId,
    second: FunctionId,
    factor: f64,
    weights: &[f64],
    adjoints: &mut [f64],
) {
    adjoints[first.index()] += factor * weights[second.index()];
    adjoints[second.index()] += factor * weights[first.index()];
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use parasyn_fixtures::{problem, query, weights};

    use super::*;
    use crate::testing::{MACHINE, WALK, assert_value_and_slope};

    #[test]
    fn the_budget_of_a_workspace_outlasts_that_of_the_evaluator() {
        let problem = problem(MACHINE, "S>=0 [up]", "0.01<=p<=0.99");
        let expired = Budget {
            deadline: Some(Instant::now()),
            ..Budget::default()
        };
        let evaluator = GainEvaluator::new(query(&problem), &problem.model.functions, &expired);
        let value = evaluator.evaluate(
            &mut GainWorkspace::default(),
            &mut BellmanWorkspace::under(&Budget::default()),
            &weights(&problem, &[0.25]),
            Side::Upper,
            1e-12,
        );
        assert!((value.unwrap() - 0.8).abs() < 1e-9);
    }

    #[test]
    fn availability_has_its_closed_form() {
        assert_value_and_slope(MACHINE, "S>=0 [up]", 0.25, 0.8, -0.64);
    }

    #[test]
    fn several_components_are_weighted_by_the_chance_to_reach_them() {
        assert_value_and_slope(WALK, "S>=0 [s=4]", 0.25, 0.1, 0.96);
    }

    /// The first policy circles between 0 and 1, and a better one between 2 and 3.
    #[test]
    fn the_anchor_moves_to_a_better_cycle() {
        let model = "mdp const double p; module m s:[0..3];
            [] s=0 -> (s'=1); [] s=0 -> (s'=2); [] s=1 -> (s'=0);
            [] s=2 -> (s'=0); [] s=2 -> (s'=3); [] s=3 -> p:(s'=2) + 1-p:(s'=3); endmodule
            rewards s=3 : 1; endrewards";
        assert_value_and_slope(model, "Rmax>=0 [S]", 0.25, 0.8, -0.64);
    }
}
