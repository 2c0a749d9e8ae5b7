//! A direct query's value and derivatives at many valuations.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Budget, Direction, FunctionId, FunctionTable, Side, Stop};
use parasyn_problem::{Equations, Qualitative, Query};
use rustc_hash::FxHashMap;

use crate::policy::options::{SolveOptions, Unsolved};
use crate::policy::rows::PointRows;
use crate::policy::solver::Solver;
use crate::system::equation_system::{EquationSystem, Reduction};

/// The graph changes only where a function is 0, so few systems are ever needed.
const MAX_SYSTEMS: usize = 8;

/// What threads share.
#[derive(Debug)]
pub struct BellmanEvaluator {
    pub query: Query,
    reduction: Reduction,
    /// The distinct probabilities, then the distinct rewards.
    functions: Vec<FunctionId>,
    probability_count: usize,
    /// Keyed by the functions that are 0.
    systems: Mutex<FxHashMap<Vec<FunctionId>, Arc<EquationSystem>>>,
    budget: Budget,
}

/// One thread's last solution, which is its start for the next.
#[derive(Clone, Debug, Default)]
pub struct BellmanWorkspace {
    current: Option<(Arc<EquationSystem>, Solver)>,
    /// Whether the solver holds one minus the probabilities.
    is_complemented: bool,
    root: Option<usize>,
    tolerance: f64,
    visits: Vec<f64>,
    /// If given, it holds in place of the evaluator's.
    budget: Option<Budget>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub value: f64,
    /// One minus the value, accurate even where a probability is next to 1.
    pub complement: f64,
}

impl BellmanEvaluator {
    pub fn for_values(query: Query, table: &FunctionTable, budget: &Budget) -> BellmanEvaluator {
        BellmanEvaluator::new(
            query,
            table,
            Reduction {
                collapse: true,
                reused: true,
                keep_decisions: false,
            },
            budget,
        )
    }

    pub fn new(
        query: Query,
        table: &FunctionTable,
        reduction: Reduction,
        budget: &Budget,
    ) -> BellmanEvaluator {
        let mut functions: Vec<FunctionId> = table.distinct(query.graph.functions());
        let probability_count: usize = functions.len();
        functions.extend(table.distinct(query.rewards().unwrap_or(&[])));
        BellmanEvaluator {
            query,
            reduction,
            functions,
            probability_count,
            systems: Mutex::default(),
            budget: budget.clone(),
        }
    }

    /// The value in the initial state that is furthest to `worst`. `weights` are indexed by function.
    pub fn evaluate(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<Reading, Unsolved> {
        self.prepare(workspace, weights, tolerance)?;
        let reading: Reading = self.solve(workspace, weights, worst)?;
        let solved: f64 = if workspace.is_complemented {
            reading.complement
        } else {
            reading.value
        };
        if !self.query.is_probability() || solved < 0.99 {
            return Ok(reading);
        }
        workspace.is_complemented ^= true;
        workspace
            .current
            .iter_mut()
            .flat_map(|current| &mut current.1.values)
            .for_each(|value| *value = (1.0 - *value).max(0.0));
        self.solve(workspace, weights, worst)
    }

    /// The value of each initial state.
    pub fn values(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        tolerance: f64,
    ) -> Result<Vec<f64>, Unsolved> {
        self.prepare(workspace, weights, tolerance)?;
        self.solve(workspace, weights, Side::Upper)?;
        let (system, solver) = workspace.current.as_ref().ok_or(Unsolved::NotConverged)?;
        let value = |&state: &u32| {
            system
                .node_of(state as usize)
                .map_or(f64::INFINITY, |node| solver.values[node])
        };
        Ok(self.query.graph.initial().iter().map(value).collect())
    }

    fn prepare(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        tolerance: f64,
    ) -> Result<(), Unsolved> {
        let system: Arc<EquationSystem> = self.system(weights).ok_or(Unsolved::NotConverged)?;
        if !workspace
            .current
            .as_ref()
            .is_some_and(|current| Arc::ptr_eq(&current.0, &system))
        {
            *workspace = BellmanWorkspace {
                current: Some((Arc::clone(&system), Solver::new(&system))),
                budget: workspace.budget.take(),
                ..BellmanWorkspace::default()
            };
        }
        workspace.tolerance = tolerance;
        Ok(())
    }

    /// Adds `factor` times the derivatives of the last reading's value, by function, to `adjoints`.
    pub fn add_derivatives(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let seeds: Vec<(usize, f64)> = workspace.root.iter().map(|&root| (root, 1.0)).collect();
        self.add_seeded(workspace, weights, (&seeds, factor), adjoints)
    }

    /// The same for a weighted sum of the last [`BellmanEvaluator::values`]. No share is negative.
    pub fn add_derivatives_from(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        shares: &[f64],
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let seed = |(&state, &share): (&u32, &f64)| {
            Some((
                workspace.current.as_ref()?.0.node_of(state as usize)?,
                share,
            ))
        };
        let seeds: Vec<(usize, f64)> = self
            .query
            .graph
            .initial()
            .iter()
            .zip(shares)
            .filter_map(seed)
            .collect();
        self.add_seeded(workspace, weights, (&seeds, 1.0), adjoints)
    }

    fn add_seeded(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        (seeds, factor): (&[(usize, f64)], f64),
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let budget: Option<Budget> = workspace.budget.clone();
        let settings: SolveOptions<'_> = self.settings(workspace, budget.as_ref());
        if let Some((system, solver)) = workspace.current.as_mut().filter(|_| !seeds.is_empty()) {
            let rows: PointRows<'_> = PointRows {
                equations: &system.equations,
                weights,
            };
            solver.visits(system, &rows, seeds, settings, &mut workspace.visits)?;
            let factor: f64 = if workspace.is_complemented {
                -factor
            } else {
                factor
            };
            solver.add_derivatives(&system.equations, &workspace.visits, factor, adjoints);
        }
        Ok(())
    }

    fn settings<'a>(
        &'a self,
        workspace: &BellmanWorkspace,
        budget: Option<&'a Budget>,
    ) -> SolveOptions<'a> {
        let direction: Direction = if workspace.is_complemented {
            self.query.direction.opposite()
        } else {
            self.query.direction
        };
        SolveOptions {
            direction,
            slack: 0.0,
            tolerance: workspace.tolerance,
            budget: budget.unwrap_or(&self.budget),
        }
    }

    fn solve(
        &self,
        workspace: &mut BellmanWorkspace,
        weights: &[f64],
        worst: Side,
    ) -> Result<Reading, Unsolved> {
        let budget: Option<Budget> = workspace.budget.clone();
        let settings: SolveOptions<'_> = self.settings(workspace, budget.as_ref());
        let (system, solver) = workspace.current.as_mut().ok_or(Unsolved::NotConverged)?;
        solver.solve(
            system,
            &mut PointRows {
                equations: &system.equations,
                weights,
            },
            system.equations.node_count(),
            settings,
        )?;
        let side: Side = if workspace.is_complemented {
            worst.opposite()
        } else {
            worst
        };
        let roots = self
            .query
            .graph
            .initial()
            .iter()
            .map(|&state| system.node_of(state as usize));
        let valued =
            roots.map(|node| (node.map_or(f64::INFINITY, |node| solver.values[node]), node));
        let (solved, root) = valued
            .reduce(|first, second| side.outer(first, second))
            .ok_or(Unsolved::NotConverged)?;
        workspace.root = root;
        // The graph tells a value that underflows from one that is 0.
        let is_open: bool = !self.reduction.keep_decisions
            && root.is_some_and(|node| node >= Equations::FIRST_NODE);
        let solved: f64 = if is_open && solved == 0.0 {
            f64::MIN_POSITIVE
        } else {
            solved
        };
        let rest: f64 = if is_open {
            (1.0 - solved).min(1f64.next_down())
        } else {
            1.0 - solved
        };
        Ok(if workspace.is_complemented {
            Reading {
                value: rest,
                complement: solved,
            }
        } else {
            Reading {
                value: solved,
                complement: rest,
            }
        })
    }

    /// `None` where the model is ill defined.
    fn system(&self, weights: &[f64]) -> Option<Arc<EquationSystem>> {
        let unsigned: &[FunctionId] = if self.reduction.keep_decisions {
            &self.functions[..self.probability_count]
        } else {
            &self.functions
        };
        if unsigned
            .iter()
            .any(|function| !(0.0..f64::INFINITY).contains(&weights[function.index()]))
        {
            return None;
        }
        let zeros: Vec<FunctionId> = unsigned
            .iter()
            .copied()
            .filter(|function| weights[function.index()] == 0.0)
            .collect();
        let mut systems = self.systems.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = systems.get(&zeros) {
            return Some(Arc::clone(known));
        }
        let mut positive: Vec<bool> = vec![true; weights.len()];
        zeros
            .iter()
            .chain([&FunctionId::ZERO])
            .for_each(|function| positive[function.index()] = false);
        let mut qualitative: Qualitative = Qualitative::new(&self.query, positive);
        if self.reduction.keep_decisions {
            qualitative.reopen_free_states(&self.query);
        }
        let system: Arc<EquationSystem> = Arc::new(EquationSystem::new(
            &self.query,
            &qualitative,
            self.query.graph.initial(),
            self.reduction,
        ));
        if systems.len() < MAX_SYSTEMS || zeros.iter().all(|&function| function == FunctionId::ZERO)
        {
            systems.insert(zeros, Arc::clone(&system));
        }
        Some(system)
    }
}

impl BellmanWorkspace {
    pub fn under(budget: &Budget) -> BellmanWorkspace {
        BellmanWorkspace {
            budget: Some(budget.clone()),
            ..BellmanWorkspace::default()
        }
    }

    pub fn budget_or<'a>(&'a self, other: &'a Budget) -> &'a Budget {
        self.budget.as_ref().unwrap_or(other)
    }

    /// The choice that the last solution takes in a state of an evaluator made for policies.
    pub fn choice(&self, state: usize) -> Option<usize> {
        let (system, solver) = self.current.as_ref()?;
        let node: usize = system
            .node_of(state)
            .filter(|&node| node >= Equations::FIRST_NODE)?;
        Some(system.choices[solver.policy[node] as usize] as usize)
    }

    /// The expected visits to a state, once an evaluator made for visits has taken derivatives.
    pub fn visits(&self, state: usize) -> f64 {
        self.current
            .as_ref()
            .and_then(|current| self.visits.get(current.0.node_of(state)?))
            .copied()
            .unwrap_or(0.0)
    }
}
