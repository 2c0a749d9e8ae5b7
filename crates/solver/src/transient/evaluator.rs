//! A transient query's value and derivatives, phase by phase.

use parasyn_model::{Budget, FunctionId, FunctionTable, Side, Stop};
use parasyn_problem::Query;
use parasyn_problem::transient::{TerminalValues, TransientPhases};

use crate::policy::evaluator::{BellmanEvaluator, BellmanWorkspace};
use crate::policy::options::Unsolved;
use crate::transient::pass::Stride;

#[derive(Debug)]
pub struct TransientEvaluator {
    pub query: Query,
    transient_phases: TransientPhases,
    tail: Option<BellmanEvaluator>,
    functions: Vec<FunctionId>,
    budget: Budget,
}

#[derive(Clone, Debug, Default)]
pub struct TransientWorkspace {
    /// The values after each phase.
    later: Vec<Vec<f64>>,
    root: usize,
}

type Workspaces<'a> = (&'a mut TransientWorkspace, &'a mut BellmanWorkspace);

impl TransientEvaluator {
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> TransientEvaluator {
        let transient_phases: TransientPhases =
            TransientPhases::new(query, &table.generically_positive());
        TransientEvaluator {
            query: query.clone(),
            tail: transient_phases
                .tail()
                .map(|tail| BellmanEvaluator::for_values(tail.clone(), table, budget)),
            transient_phases,
            functions: table.distinct(query.functions()),
            budget: budget.clone(),
        }
    }

    /// Fails if a pass at these weights would take too long.
    pub fn require_affordable(&self, weights: &[f64]) -> Result<(), Stop> {
        self.transient_phases.phases.iter().try_for_each(|phase| {
            Stride::new(&self.query, phase, false, weights, &self.budget).map(drop)
        })
    }

    fn own_reward(&self, state: usize) -> usize {
        self.query
            .reward(self.query.graph.choices(state).start)
            .index()
    }

    pub fn evaluate(
        &self,
        (workspace, bellman): Workspaces<'_>,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<f64, Unsolved> {
        workspace.later.clear();
        if self
            .functions
            .iter()
            .any(|function| !(0.0..f64::INFINITY).contains(&weights[function.index()]))
        {
            return Err(Unsolved::NotConverged);
        }
        let states = 0..self.query.graph.state_count();
        let mut values: Vec<f64> = match (&self.transient_phases.terminal_values, &self.tail) {
            (_, Some(tail)) => tail.values(bellman, weights, tolerance)?,
            (TerminalValues::Indicator(set), _) => {
                states.map(|state| u8::from(set[state]).into()).collect()
            }
            _ => states
                .map(|state| weights[self.own_reward(state)])
                .collect(),
        };
        let budget: &Budget = bellman.budget_or(&self.budget);
        for phase in &self.transient_phases.phases {
            let earlier: Vec<f64> = Stride::new(
                &self.query,
                phase,
                self.transient_phases.earns,
                weights,
                budget,
            )?
            .shortened(&values)?
            .values(&values)?;
            workspace
                .later
                .push(std::mem::replace(&mut values, earlier));
        }
        let starts = self
            .query
            .graph
            .initial()
            .iter()
            .map(|&state| (values[state as usize], state as usize));
        let (value, root) = starts
            .reduce(|first, second| worst.outer(first, second))
            .ok_or(Unsolved::NotConverged)?;
        workspace.root = root;
        Ok(value)
    }

    pub fn add_derivatives(
        &self,
        (workspace, bellman): Workspaces<'_>,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        if workspace.later.len() < self.transient_phases.phases.len() {
            return Ok(());
        }
        let mut seed: Vec<f64> = vec![0.0; self.query.graph.state_count()];
        seed[workspace.root] = 1.0;
        let mut own: Vec<f64> = vec![0.0; adjoints.len()];
        for (phase, later) in self
            .transient_phases
            .phases
            .iter()
            .zip(&workspace.later)
            .rev()
        {
            let stride: Stride<'_> = Stride::new(
                &self.query,
                phase,
                self.transient_phases.earns,
                weights,
                bellman.budget_or(&self.budget),
            )?;
            seed = stride
                .shortened(later)?
                .derivatives(later, &seed, weights, &mut own)?;
        }
        if let Some(tail) = &self.tail {
            tail.add_derivatives_from(bellman, weights, &seed, &mut own)?;
        } else if matches!(
            self.transient_phases.terminal_values,
            TerminalValues::Rewards
        ) {
            seed.iter()
                .enumerate()
                .for_each(|(state, adjoint)| own[self.own_reward(state)] += adjoint);
        }
        adjoints
            .iter_mut()
            .zip(own)
            .for_each(|(sum, own)| *sum += factor * own);
        Ok(())
    }
}
