//! The value of an unbounded probability or reward, and its derivatives, at many valuations.
//!
//! A valuation is given by its *weights*: the value there of each function, that is, of each
//! probability and reward. The variables of the equations are called *nodes*. Several states may
//! share one, and the nodes 0 and 1 hold the constants 0 and 1.
//!
//! The equations depend only on which functions are 0, so they are built once for each such set.
//! Each solve starts from the last solution, which is usually that of a nearby valuation.
//!
//! A double next to 1 says little about its distance from 1. So for such a probability the
//! *complement* `1 - v` is solved for. It satisfies the same equations, with the values of the
//! nodes 0 and 1 exchanged, and with min and max exchanged.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::function::distinct;
use parasyn_model::{
    Budget, ChoiceId, Direction, FunctionId, FunctionTable, NodeId, RowId, Side, StateId, Stop,
};
use parasyn_numerics::{Equations, Qualitative};
use parasyn_problem::Query;
use rustc_hash::FxHashMap;

use super::gradient::Seed;
use super::options::SolveOptions;
use super::rows::PointRows;
use super::solver::Solver;
use crate::failure::Failure;
use crate::settings::MAX_CACHED_SYSTEMS;
use crate::settings::evaluator::NEAR_ONE;
use crate::system::{EquationSystem, NodeMerging, are_well_defined, vanishing_functions};

/// The part of an evaluation that threads share.
#[derive(Debug)]
pub struct BellmanEvaluator {
    /// The query, which has no time bound and is no long-run average.
    pub query: Query,
    /// Which states may share a node.
    merging: NodeMerging,
    /// The functions that must not be negative, and whose being 0 changes the equations.
    structural_functions: Vec<FunctionId>,
    /// The systems so far, keyed by those of the structural functions that are 0.
    systems: Mutex<FxHashMap<Vec<FunctionId>, Arc<EquationSystem>>>,
    budget: Budget,
}

/// The part of an evaluation that belongs to one thread.
#[derive(Clone, Debug, Default)]
pub struct BellmanWorkspace {
    last: Option<Solution>,
    /// If given, it applies in place of the evaluator's budget.
    budget: Option<Budget>,
}

/// A system with its last solution.
#[derive(Clone, Debug)]
struct Solution {
    system: Arc<EquationSystem>,
    solver: Solver,
    /// Whether the solver holds one minus the probabilities.
    is_complemented: bool,
    /// The node whose value was last reported. `None` if that value was infinite, or there was
    /// none.
    reported_node: Option<NodeId>,
    /// The tolerance of the last solve, which also applies to its derivatives.
    tolerance: f64,
    /// The expected visits to each node, once derivatives have been taken.
    visits: Vec<f64>,
}

/// The value of a query at one valuation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Evaluation {
    /// The probability or the expected reward.
    pub value: f64,
    /// One minus the value, accurate even where a probability is next to 1.
    pub complement: f64,
}

impl BellmanEvaluator {
    /// For a query of which only values and derivatives are wanted, and no scheduler. So each end
    /// component without reward becomes one node, as do states with equal equations.
    pub fn for_values(query: Query, table: &FunctionTable, budget: &Budget) -> BellmanEvaluator {
        BellmanEvaluator::for_values_among(query, table.count(), budget)
    }

    /// The same for a query whose functions have ids below `function_count`, but are in no table.
    pub fn for_values_among(
        query: Query,
        function_count: usize,
        budget: &Budget,
    ) -> BellmanEvaluator {
        let merging = NodeMerging {
            collapse: true,
            reused: true,
            keep_decisions: false,
        };
        BellmanEvaluator::new(query, function_count, merging, budget)
    }

    /// An evaluator whose states share nodes as `merging` allows. With `merging.keep_decisions`,
    /// which keeps a node for each state with several choices, the signs of the rewards play no
    /// part in the graph analysis, and rewards may be negative.
    pub fn new(
        query: Query,
        function_count: usize,
        merging: NodeMerging,
        budget: &Budget,
    ) -> BellmanEvaluator {
        let mut structural_functions: Vec<FunctionId> =
            distinct(function_count, query.graph.functions());
        if !merging.keep_decisions {
            structural_functions.extend(distinct(function_count, query.rewards().unwrap_or(&[])));
        }
        BellmanEvaluator {
            query,
            merging,
            structural_functions,
            systems: Mutex::default(),
            budget: budget.clone(),
        }
    }

    /// The least value of any initial state if `worst` is `Lower`, and else the greatest, with a
    /// relative error of about `tolerance`.
    pub fn evaluate(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<Evaluation, Failure> {
        let budget: &Budget = workspace.budget.as_ref().unwrap_or(&self.budget);
        let solution: &mut Solution = self.prepare(&mut workspace.last, weights, tolerance)?;
        let evaluation: Evaluation = self.solve(solution, weights, worst, budget)?;

        let solved_for: f64 = if solution.is_complemented {
            evaluation.complement
        } else {
            evaluation.value
        };
        if !self.query.is_probability() || solved_for < NEAR_ONE {
            return Ok(evaluation);
        }

        // The number that was solved for is next to 1, so solve again for one minus it, starting
        // from the present solution. The loop also exchanges the values of the nodes 0 and 1. The
        // next evaluation starts in the new mode, and may switch back here.
        solution.is_complemented = !solution.is_complemented;
        for value in &mut solution.solver.values {
            *value = (1.0 - *value).max(0.0);
        }
        self.solve(solution, weights, worst, budget)
    }

    /// The value of each initial state. The workspace must not be used for
    /// [`BellmanEvaluator::evaluate`] too, which may leave complements in it.
    pub fn values(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        tolerance: f64,
    ) -> Result<Vec<f64>, Failure> {
        let budget: &Budget = workspace.budget.as_ref().unwrap_or(&self.budget);
        let solution: &mut Solution = self.prepare(&mut workspace.last, weights, tolerance)?;
        debug_assert!(!solution.is_complemented);
        // The side only selects the value that `solve` returns, which is not used here.
        self.solve(solution, weights, Side::Upper, budget)?;

        let initial: &[StateId] = self.query.graph.initial();
        Ok(initial
            .iter()
            .map(|&state| solution.value_of(state))
            .collect())
    }

    /// For each function `f`, adds `factor · ∂value/∂f` to `adjoints[f]`. The value is that of the
    /// last [`BellmanEvaluator::evaluate`], and `weights` must be the same as in that call. Adds
    /// nothing if the value was infinite.
    pub fn add_derivatives(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        match workspace
            .last
            .as_ref()
            .and_then(|solution| solution.reported_node)
        {
            Some(node) => self.add_seeded(
                workspace,
                weights,
                &[Seed { node, share: 1.0 }],
                factor,
                adjoints,
            ),
            None => Ok(()),
        }
    }

    /// Like [`BellmanEvaluator::add_derivatives`], for `Σ shares[i] · values[i]` over the last
    /// [`BellmanEvaluator::values`]. No share may be negative. Infinite values are skipped.
    pub fn add_derivatives_of_sum(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        shares: &[f64],
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let Some(solution) = &workspace.last else {
            return Ok(());
        };
        let mut seeds = Vec::<Seed>::new();
        for (&state, &share) in self.query.graph.initial().iter().zip(shares) {
            if let Some(node) = solution.system.node_of(state) {
                seeds.push(Seed { node, share });
            }
        }
        self.add_seeded(workspace, weights, &seeds, 1.0, adjoints)
    }

    /// Adds `factor` times the derivatives of `Σ seed.share · value(seed.node)`. By the adjoint
    /// method, these are the derivatives of each node's equation, weighted by the expected visits
    /// to that node from the seeds.
    fn add_seeded(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        seeds: &[Seed],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let Some(solution) = &mut workspace.last else {
            return Ok(());
        };
        if seeds.is_empty() {
            return Ok(());
        }

        let budget: &Budget = workspace.budget.as_ref().unwrap_or(&self.budget);
        let options: SolveOptions<'_> = self.options(solution, budget);
        let system: &EquationSystem = &solution.system;
        let rows = PointRows {
            equations: &system.equations,
            weights,
        };
        solution
            .solver
            .count_visits(system, &rows, seeds, options, &mut solution.visits)?;

        // The derivative of the value is minus that of its complement.
        let factor: f64 = if solution.is_complemented {
            -factor
        } else {
            factor
        };
        solution
            .solver
            .add_derivatives(&system.equations, &solution.visits, factor, adjoints);
        Ok(())
    }

    /// The solution to start from: the `last` one if it is of the right system, and else a new one.
    fn prepare<'a>(
        &self,
        last: &'a mut Option<Solution>,
        weights: &[f64],
        tolerance: f64,
    ) -> Result<&'a mut Solution, Failure> {
        let system: Arc<EquationSystem> = self.system_at(weights)?;
        last.take_if(|solution| !Arc::ptr_eq(&solution.system, &system));
        let solution: &mut Solution = last.get_or_insert_with(|| Solution::new(system));
        solution.tolerance = tolerance;
        Ok(solution)
    }

    fn options<'a>(&self, solution: &Solution, budget: &'a Budget) -> SolveOptions<'a> {
        let direction: Direction = if solution.is_complemented {
            self.query.direction.opposite()
        } else {
            self.query.direction
        };
        SolveOptions::for_values(direction, solution.tolerance, budget)
    }

    /// Solves all equations, and reads the initial state that lies furthest to `worst`.
    fn solve(
        &self,
        solution: &mut Solution,
        weights: &[f64],
        worst: Side,
        budget: &Budget,
    ) -> Result<Evaluation, Failure> {
        let options: SolveOptions<'_> = self.options(solution, budget);
        let system: &EquationSystem = &solution.system;
        let mut rows = PointRows {
            equations: &system.equations,
            weights,
        };
        solution
            .solver
            .solve(system, &mut rows, system.equations.node_end(), options)?;

        // The greatest value has the least complement. The node is compared along with the value
        // only to carry it to the result; which one wins a tie does not matter.
        let side: Side = if solution.is_complemented {
            worst.opposite()
        } else {
            worst
        };
        let initial = self.query.graph.initial().iter();
        let (mut solved_for, reported_node) = initial
            .map(|&state| (solution.value_of(state), system.node_of(state)))
            .reduce(|first, second| side.extreme(first, second))
            .ok_or(Failure::IllDefined)?;
        solution.reported_node = reported_node;

        // A *maybe state* is one whose value graph analysis leaves open. That analysis has shown
        // that the number solved for is not 0 there. So it is reported as positive even if it
        // underflows, and one minus it as less than 1. This does not apply with `keep_decisions`,
        // where states with the value 0 can have nodes of their own too.
        let mut one_minus_solved: f64 = 1.0 - solved_for;
        let is_maybe: bool = reported_node.is_some_and(|node| node >= Equations::FIRST_NODE);
        if is_maybe && !self.merging.keep_decisions {
            if solved_for == 0.0 {
                solved_for = f64::MIN_POSITIVE;
            }
            one_minus_solved = one_minus_solved.min(1f64.next_down());
        }

        if solution.is_complemented {
            Ok(Evaluation {
                value: one_minus_solved,
                complement: solved_for,
            })
        } else {
            Ok(Evaluation {
                value: solved_for,
                complement: one_minus_solved,
            })
        }
    }

    /// The equations that hold at these weights.
    fn system_at(&self, weights: &[f64]) -> Result<Arc<EquationSystem>, Failure> {
        if !are_well_defined(&self.structural_functions, weights) {
            return Err(Failure::IllDefined);
        }
        let zeros: Vec<FunctionId> = vanishing_functions(&self.structural_functions, weights);
        let mut systems = self.systems.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = systems.get(&zeros) {
            return Ok(Arc::clone(known));
        }

        let system = Arc::new(self.build_system(&zeros, weights.len()));
        // The system in which only the constant 0 vanishes is the one for almost all valuations. It
        // is needed most, so it is kept even if the cache is full.
        let is_generic: bool = zeros.iter().all(|&function| function == FunctionId::ZERO);
        if is_generic || systems.len() < MAX_CACHED_SYSTEMS {
            systems.insert(zeros, Arc::clone(&system));
        }
        Ok(system)
    }

    /// The equations where `zeros` are 0, and all other functions count as positive.
    fn build_system(&self, zeros: &[FunctionId], function_count: usize) -> EquationSystem {
        let mut positive: Vec<bool> = vec![true; function_count];
        positive[FunctionId::ZERO.index()] = false;
        for function in zeros {
            positive[function.index()] = false;
        }

        let mut qualitative = Qualitative::new(&self.query, positive);
        if self.merging.keep_decisions {
            // States that reach the target without any reward have the value 0, and would get no
            // node. But their choices are wanted, so they are made maybe states again.
            qualitative.reopen_free_states(&self.query);
        }
        EquationSystem::new(
            &self.query,
            &qualitative,
            self.query.graph.initial(),
            self.merging,
        )
    }
}

impl Solution {
    fn new(system: Arc<EquationSystem>) -> Solution {
        Solution {
            solver: Solver::new(&system),
            system,
            is_complemented: false,
            reported_node: None,
            tolerance: 0.0,
            visits: Vec::new(),
        }
    }

    /// What the solver holds for an initial state: its value or its complement. A state without a
    /// node has an infinite value.
    fn value_of(&self, state: StateId) -> f64 {
        match self.system.node_of(state) {
            Some(node) => self.solver.values[node],
            None => f64::INFINITY,
        }
    }
}

impl BellmanWorkspace {
    /// A workspace whose solves obey `budget`, and not that of the evaluator.
    pub fn under(budget: &Budget) -> BellmanWorkspace {
        BellmanWorkspace {
            last: None,
            budget: Some(budget.clone()),
        }
    }

    /// The workspace's own budget if it has one, and else `other`.
    pub fn budget_or<'a>(&'a self, other: &'a Budget) -> &'a Budget {
        self.budget.as_ref().unwrap_or(other)
    }

    /// The choice that the last solution takes in a state, if the evaluator keeps decisions. `None`
    /// if graph analysis alone gives the state's value.
    pub fn choice(&self, state: StateId) -> Option<ChoiceId> {
        let solution: &Solution = self.last.as_ref()?;
        let node: NodeId = solution.system.node_of(state)?;
        if node < Equations::FIRST_NODE {
            return None;
        }
        let row: RowId = solution.solver.policy[node];
        Some(solution.system.choice_of_row[row])
    }

    /// The expected visits to a state's node. They are 0 until derivatives have been taken.
    pub fn visits(&self, state: StateId) -> f64 {
        if let Some(solution) = &self.last
            && let Some(node) = solution.system.node_of(state)
            && let Some(&count) = solution.visits.get(node.index())
        {
            count
        } else {
            0.0
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query, weights};

    use super::*;
    use crate::testing::WALK;

    /// The readings of the walk at these points, with one workspace.
    fn readings<const N: usize>(points: [f64; N]) -> [Result<Evaluation, Failure>; N] {
        let problem = problem(WALK, "P>=0 [F s=4]", "");
        let table = &problem.model.functions;
        let evaluator =
            BellmanEvaluator::for_values(query(&problem).clone(), table, &Budget::default());
        let mut workspace = BellmanWorkspace::default();
        points.map(|p| {
            evaluator.evaluate(&mut workspace, &weights(&problem, &[p]), Side::Upper, 1e-12)
        })
    }

    #[test]
    fn both_ends_of_the_unit_interval_keep_their_digits() {
        let tiny = 2f64.powi(-40);
        let [high, low] = readings([1.0 - tiny, tiny]).map(Result::unwrap);
        assert!((high.complement / (tiny * tiny) - 1.0).abs() < 1e-9);
        assert!((low.value / (tiny * tiny) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn an_underflow_is_told_from_zero_and_a_negative_weight_is_refused() {
        let [underflow, zero, negative] = readings([1e-200, 0.0, -0.5]);
        assert!(underflow.unwrap().value > 0.0);
        assert_eq!(zero.unwrap().value, 0.0);
        assert_eq!(negative, Err(Failure::IllDefined));
    }
}
