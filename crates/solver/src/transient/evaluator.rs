//! The value of a transient query, and its derivatives, at many valuations.
//!
//! A *transient* query has a step or time bound. Its time is divided into *phases*, within each of
//! which the same states are absorbing: `a U[2,5] b` has one from 0 to 2 and one from 2 to 5.
//!
//! After the last phase come the *terminal values*. They are an indicator, the states' rewards, or
//! the values of an unbounded query, the *terminal query*. The values are carried from there
//! through each phase, latest first. The derivatives then go through the phases the other way, as
//! in reverse-mode differentiation.
//!
//! `weights` always holds the value of each of the model's functions at the valuation.

use std::sync::{Arc, OnceLock};

use parasyn_linear::EliminationOrder;
use parasyn_model::{Budget, FunctionId, FunctionTable, Graph, Side, StateId, Stop};
use parasyn_numerics::transient::{Length, Phase, TerminalValues, TransientPhases};
use parasyn_problem::Query;

use super::adjoint::differentiate;
use super::implicit::{ImplicitPhase, ImplicitValues};
use super::pass::Pass;
use super::shared::{ForwardPass, SharedPasses};
use super::step::{Step, StepAdjoints};
use crate::failure::Failure;
use crate::policy::{BellmanEvaluator, BellmanWorkspace};
use crate::settings::implicit::{LEAST_MEAN_STEPS, MAX_FACTORISATION_WORK, USUAL_STEPS};
use crate::settings::transient_pass::MAX_WORK;
use crate::system::are_well_defined;

/// The part of an evaluation that threads share.
#[derive(Debug)]
pub struct TransientEvaluator {
    /// The query, which has a time bound or a step bound.
    pub query: Query,
    /// The phases, latest first, and the terminal values.
    phases: TransientPhases,
    /// Evaluates the terminal query, if there is one.
    terminal_evaluator: Option<BellmanEvaluator>,
    /// The distinct functions of the query.
    functions: Vec<FunctionId>,
    /// For implicit steps, once they are first considered. `None` if the fill-in is too great.
    order: OnceLock<Option<EliminationOrder>>,
    budget: Budget,
}

/// The part of an evaluation that belongs to one thread.
#[derive(Clone, Debug, Default)]
pub struct TransientWorkspace {
    /// The states' values at the end of each phase, latest phase first, from the most recent call
    /// of `evaluate`. The list is incomplete if that call failed.
    later_values: Vec<Vec<f64>>,
    /// For each of those phases, the number of its implicit steps, if it took such.
    implicit_steps: Vec<Option<usize>>,
    /// The initial state whose value was last reported.
    root: StateId,
    /// Present if other queries have the same earliest phase.
    pub shared: Option<Arc<SharedPasses>>,
    /// The shared pass that gave the last value, if one did.
    pub forward: Option<Arc<ForwardPass>>,
}

impl TransientEvaluator {
    /// For a transient query whose functions are those of `table`.
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> TransientEvaluator {
        // The phases fix the states that cannot reach the target, taking every parametric
        // probability to be positive. Such a state cannot reach it with fewer transitions either.
        // So the phases are also right where a function is 0.
        let phases = TransientPhases::new(query, &table.generically_positive());
        TransientEvaluator {
            query: query.clone(),
            terminal_evaluator: phases
                .terminal_query()
                .map(|terminal| BellmanEvaluator::for_values(terminal.clone(), table, budget)),
            phases,
            functions: table.distinct(query.functions()),
            order: OnceLock::new(),
            budget: budget.clone(),
        }
    }

    /// Whether both queries are on one CTMC with one initial state, and the same states move for
    /// the same time in their earliest phases.
    pub fn can_share_with(&self, other: &TransientEvaluator) -> bool {
        let (Some(own), Some(others)) = (self.phases.phases.last(), other.phases.phases.last())
        else {
            return false;
        };
        let has_same_time: bool = matches!(
            (&own.length, &others.length),
            (Length::Time(time), Length::Time(other_time)) if time == other_time
        );
        has_same_time
            && own.moving == others.moving
            && Arc::ptr_eq(&self.query.graph, &other.query.graph)
            && self.query.exit_rates() == other.query.exit_rates()
            && self.query.graph.initial().len() == 1
    }

    /// Fails if a time bound would take too many uniformisation steps at this valuation. A step
    /// bound is never refused.
    pub fn require_few_enough_steps(&self, weights: &[f64]) -> Result<(), Stop> {
        // `Pass::new` counts the steps, and fails if they are too many. Nothing else of the pass is
        // needed, so the rewards are left out.
        let accumulates_reward: bool = false;
        for phase in &self.phases.phases {
            let step = Step::new(&self.query, phase, accumulates_reward, weights);
            if self.implicit_phase(&step, &self.budget)?.is_none() {
                Pass::new(step, &self.budget)?;
            }
        }
        Ok(())
    }

    /// The least value of an initial state if `worst` is the lower side, and otherwise the
    /// greatest. `terminal_workspace` and `tolerance` are for the terminal query. If that workspace
    /// has a budget of its own, it replaces the evaluator's, in the phases too.
    pub fn evaluate(
        &self,
        workspace: &mut TransientWorkspace,
        terminal_workspace: &mut BellmanWorkspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<f64, Failure> {
        workspace.later_values.clear();
        workspace.implicit_steps.clear();
        workspace.forward = None;
        if !are_well_defined(&self.functions, weights) {
            return Err(Failure::IllDefined);
        }

        let mut values: Vec<f64> = self.terminal_values(terminal_workspace, weights, tolerance)?;
        let budget: &Budget = terminal_workspace.budget_or(&self.budget);
        let phases: &[Phase] = &self.phases.phases;
        for (index, phase) in phases.iter().enumerate() {
            let step = Step::new(&self.query, phase, self.phases.accumulates_reward, weights);
            if index + 1 == phases.len()
                && let Some(forward) =
                    self.shared_pass(workspace, &step, &values, weights, budget)?
            {
                let value: f64 = forward.value(&step, &values);
                workspace.root = self.query.graph.initial()[0];
                workspace.implicit_steps.push(forward.implicit_steps());
                workspace.later_values.push(values);
                workspace.forward = Some(forward);
                return Ok(value);
            }

            let implicit: Option<ImplicitValues> = self.implicit_values(&step, &values, budget)?;
            workspace
                .implicit_steps
                .push(implicit.as_ref().map(|found| found.step_count));
            let earlier: Vec<f64> = match implicit {
                Some(found) => found.values,
                None => Pass::new(step, budget)?
                    .shortened(&values)?
                    .values(&values)?,
            };
            workspace.later_values.push(values);
            values = earlier;
        }

        // Among equal values, the order of the states decides.
        let initial = self.query.graph.initial().iter();
        let (value, root) = initial
            .map(|&state| (values[state], state))
            .reduce(|first, second| worst.extreme(first, second))
            .ok_or(Failure::IllDefined)?;
        workspace.root = root;
        Ok(value)
    }

    /// For each function `f`, adds `factor · ∂value/∂f` to `adjoints[f]`, where `value` is the most
    /// recent result of `evaluate`. The workspaces and `weights` must be those of that call. Adds
    /// nothing if that call failed.
    pub fn add_derivatives(
        &self,
        workspace: &TransientWorkspace,
        terminal_workspace: &mut BellmanWorkspace,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let has_failed: bool = workspace.later_values.len() < self.phases.phases.len();
        if has_failed {
            return Ok(());
        }

        // These are the derivatives by the values at the start of each phase in turn.
        let mut by_value: Vec<f64> = vec![0.0; self.query.graph.state_count()];
        by_value[workspace.root] = 1.0;
        let mut by_function: Vec<f64> = vec![0.0; adjoints.len()];
        let budget: &Budget = terminal_workspace.budget_or(&self.budget);
        for (index, phase) in self.phases.phases.iter().enumerate().rev() {
            let later: &[f64] = &workspace.later_values[index];
            let step = Step::new(&self.query, phase, self.phases.accumulates_reward, weights);
            if index + 1 == self.phases.phases.len()
                && let Some(forward) = &workspace.forward
                && forward.can_differentiate()
            {
                let implicit: Option<ImplicitPhase<'_>> = self.implicit_phase(&step, budget)?;
                let of_step: StepAdjoints =
                    forward.differentiate(&step, implicit.as_ref(), later, budget)?;
                of_step.add_to_functions(&step, weights, &mut by_function);
                by_value = forward.by_later_value(&step);
            } else if let Some(step_count) = workspace.implicit_steps[index]
                && let Some(implicit) = self.implicit_phase(&step, budget)?
            {
                let mut of_step = StepAdjoints::new(&step);
                by_value = implicit.differentiate(later, step_count, &by_value, &mut of_step)?;
                of_step.add_to_functions(&step, weights, &mut by_function);
            } else {
                let pass: Pass<'_> = Pass::new(step, budget)?.shortened(later)?;
                by_value = differentiate(&pass, later, &by_value, weights, &mut by_function)?;
            }
        }

        // Now they are the derivatives by the terminal values, which may depend on functions too.
        if let Some(terminal) = &self.terminal_evaluator {
            terminal.add_derivatives_of_sum(
                terminal_workspace,
                weights,
                &by_value,
                &mut by_function,
            )?;
        } else if matches!(self.phases.terminal_values, TerminalValues::Rewards) {
            for (state, derivative) in StateId::enumerate(&by_value) {
                by_function[self.state_reward(state).index()] += derivative;
            }
        }

        for (adjoint, derivative) in adjoints.iter_mut().zip(by_function) {
            *adjoint += factor * derivative;
        }
        Ok(())
    }

    /// The value of each state at the end of the last phase.
    fn terminal_values(
        &self,
        terminal_workspace: &mut BellmanWorkspace,
        weights: &[f64],
        tolerance: f64,
    ) -> Result<Vec<f64>, Failure> {
        if let Some(terminal) = &self.terminal_evaluator {
            return terminal.values(terminal_workspace, weights, tolerance);
        }
        let states = self.query.graph.states();
        Ok(match &self.phases.terminal_values {
            TerminalValues::Indicator(set) => states.map(|state| f64::from(set[state])).collect(),
            // `Unbounded` has a terminal evaluator, and was handled above.
            TerminalValues::Rewards | TerminalValues::Unbounded(_) => states
                .map(|state| weights[self.state_reward(state).index()])
                .collect(),
        })
    }

    /// The phase of this step, if implicit steps promise to take less work than uniformisation.
    fn implicit_phase<'a>(
        &'a self,
        step: &'a Step<'a>,
        budget: &'a Budget,
    ) -> Result<Option<ImplicitPhase<'a>>, Stop> {
        let Some(mean_steps) = step.mean_count().filter(|&mean| mean >= LEAST_MEAN_STEPS) else {
            return Ok(None);
        };
        let explicit_work: f64 = Pass::work(step, mean_steps);
        let order: Option<&EliminationOrder> = self.order(budget)?;
        let cheaper = order.filter(|order| ImplicitPhase::work(order, USUAL_STEPS) < explicit_work);
        Ok(cheaper.map(|order| ImplicitPhase {
            step,
            mean_steps,
            order,
            budget,
        }))
    }

    /// The pass through the earliest phase that this query shares with others, if there is one.
    fn shared_pass(
        &self,
        workspace: &TransientWorkspace,
        step: &Step<'_>,
        later: &[f64],
        weights: &[f64],
        budget: &Budget,
    ) -> Result<Option<Arc<ForwardPass>>, Stop> {
        let Some(shared) = &workspace.shared else {
            return Ok(None);
        };
        match self.implicit_phase(step, budget)? {
            Some(phase) => shared.by_implicit_steps(&phase, later, weights),
            None => shared.by_uniformisation(step, weights, budget),
        }
    }

    /// The values at the start of a phase by implicit steps, if those are the better way.
    fn implicit_values(
        &self,
        step: &Step<'_>,
        later: &[f64],
        budget: &Budget,
    ) -> Result<Option<ImplicitValues>, Stop> {
        let Some(phase) = self.implicit_phase(step, budget)? else {
            return Ok(None);
        };
        phase.values(later, Pass::work(step, phase.mean_steps).min(MAX_WORK))
    }

    /// An order of all states for elimination. A stop is not remembered, since the next call may
    /// have another budget.
    fn order(&self, budget: &Budget) -> Result<Option<&EliminationOrder>, Stop> {
        if let Some(known) = self.order.get() {
            return Ok(known.as_ref());
        }
        let graph: &Graph = &self.query.graph;
        let moving = graph
            .states()
            .filter(|&state| self.phases.phases.iter().any(|phase| phase.moving[state]));
        let edges = moving.flat_map(|state| {
            graph
                .row(state.only_choice())
                .map(move |(successor, _)| (state.0, successor.0))
        });
        let order =
            EliminationOrder::of_edges(graph.state_count(), edges, MAX_FACTORISATION_WORK, budget)?;
        Ok(self.order.get_or_init(|| order).as_ref())
    }

    /// A state's reward, which is stored as that of its first choice.
    fn state_reward(&self, state: StateId) -> FunctionId {
        self.query.reward(self.query.graph.choices(state).start)
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{MACHINE, WALK, assert_value_and_slope};

    #[test]
    fn uniformisation_gives_the_chance_of_a_failure() {
        let survival = (-0.5f64).exp();
        assert_value_and_slope(
            MACHINE,
            "P>=0 [F<=2 !up]",
            0.25,
            1.0 - survival,
            2.0 * survival,
        );
    }

    #[test]
    fn squaring_reaches_the_steady_state() {
        assert_value_and_slope(MACHINE, "P>=0 [F[1e9,1e9] up]", 0.25, 0.8, -0.64);
    }

    #[test]
    fn a_huge_step_bound_ends_at_its_fixed_point() {
        assert_value_and_slope(WALK, "P>=0 [F<=2000000000 s=4]", 0.25, 0.1, 0.96);
    }

    #[test]
    fn the_steps_after_a_fixed_point_still_add_to_the_slope() {
        // At p = 1/2 the position is a martingale, so its values are a fixed point at once.
        let model = WALK.replace("rewards s>0 & s<4 : 1;", "rewards true : s;");
        assert_value_and_slope(&model, "R>=0 [I=2000000000]", 0.5, 2.0, 8.0);
    }
}
