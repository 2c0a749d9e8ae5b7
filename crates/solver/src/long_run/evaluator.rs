//! A long-run value and its derivatives. With shares of the time `π`, a gain changes by `π (dr + Σ dw (h(t) - h(s)))`.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Budget, FunctionId, FunctionTable, Side, Stop};
use parasyn_problem::long_run::Classes;
use parasyn_problem::{Average, Query};
use rustc_hash::FxHashMap;

use crate::long_run::end_component::ClassSystem;
use crate::long_run::game::{Game, Rules};
use crate::policy::evaluator::{BellmanEvaluator, BellmanWorkspace};
use crate::policy::options::Unsolved;

/// The classes change only where a function is 0, so few are ever needed.
const MAX_KEPT: usize = 8;

#[derive(Debug)]
pub struct GainEvaluator {
    pub query: Query,
    table: FunctionTable,
    functions: Vec<FunctionId>,
    /// Keyed by the functions that are 0.
    structures: Mutex<FxHashMap<Vec<FunctionId>, Arc<Structure>>>,
    budget: Budget,
}

#[derive(Debug)]
struct Structure {
    classes: Classes,
    systems: Vec<ClassSystem>,
    /// If there are several classes. Their gains are the functions that follow those of the table.
    entry: Option<BellmanEvaluator>,
}

#[derive(Clone, Debug, Default)]
pub struct GainWorkspace {
    structure: Option<Arc<Structure>>,
    games: Vec<Game>,
    /// The last weights, followed by the gains. Empty unless they were solved for.
    extended: Vec<f64>,
}

type Workspaces<'a> = (&'a mut GainWorkspace, &'a mut BellmanWorkspace);

impl GainEvaluator {
    pub fn new(query: &Query, table: &FunctionTable, budget: &Budget) -> GainEvaluator {
        let functions: Vec<FunctionId> = table.distinct(query.functions());
        GainEvaluator {
            query: query.clone(),
            table: table.clone(),
            functions,
            structures: Mutex::default(),
            budget: budget.clone(),
        }
    }

    /// The functions whose product with a transition's is its rate, and with a reward its own.
    fn speeds(&self, state: u32) -> [usize; 2] {
        let exit_rate: FunctionId = self
            .query
            .exit_rates
            .as_ref()
            .map_or(FunctionId::ONE, |rates| rates[state as usize]);
        [
            exit_rate,
            if self.query.average == Some(Average::Share) {
                FunctionId::ONE
            } else {
                exit_rate
            },
        ]
        .map(FunctionId::index)
    }

    pub fn evaluate(
        &self,
        (workspace, bellman): Workspaces<'_>,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
    ) -> Result<f64, Unsolved> {
        workspace.extended.clear();
        let structure: Arc<Structure> = self.structure(weights)?;
        if !workspace
            .structure
            .as_ref()
            .is_some_and(|known| Arc::ptr_eq(known, &structure))
        {
            (workspace.games, workspace.structure) = (
                vec![Game::default(); structure.systems.len()],
                Some(Arc::clone(&structure)),
            );
        }
        let (sign, budget): (f64, &Budget) = (
            self.query.direction.side().sign(),
            bellman.budget_or(&self.budget),
        );
        let mut extended: Vec<f64> = weights[..self.table.count()].to_vec();
        for ((system, members), game) in structure
            .systems
            .iter()
            .zip(&structure.classes.members)
            .zip(&mut workspace.games)
        {
            let (mut ranges, mut residual_bounds) =
                (vec![[0.0; 2]; system.transitions.len()], Vec::new());
            for (member, &state) in members.iter().enumerate() {
                let [moving, earning] = self.speeds(state).map(|function| weights[function]);
                for row in system.rows(member) {
                    residual_bounds.push(
                        sign * earning
                            * weights[self.query.reward(system.choices[row] as usize).index()],
                    );
                    system.edges(row).for_each(|(edge, _)| {
                        ranges[edge] = [moving * weights[self.probability(system, edge)]; 2]
                    });
                }
            }
            if game
                .solve(Rules {
                    system,
                    ranges: &ranges,
                    residual_bounds: &residual_bounds,
                    is_free: true,
                    budget,
                })
                .is_none()
            {
                *game = Game::default();
                return Err(budget
                    .check()
                    .err()
                    .map_or(Unsolved::NotConverged, Unsolved::Stopped));
            }
            extended.push((sign * game.gain).max(0.0));
        }
        let value: f64 = match &structure.entry {
            Some(entry) => entry.evaluate(bellman, &extended, worst, tolerance)?.value,
            None => extended[self.table.count()],
        };
        workspace.extended = extended;
        Ok(value)
    }

    fn probability(&self, system: &ClassSystem, edge: usize) -> usize {
        self.query.graph.functions()[system.transitions[edge] as usize].index()
    }

    pub fn add_derivatives(
        &self,
        (workspace, bellman): Workspaces<'_>,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let Some(structure) = workspace
            .structure
            .as_ref()
            .filter(|_| !workspace.extended.is_empty())
        else {
            return Ok(());
        };
        let mut by_entry: Vec<f64> = vec![0.0; workspace.extended.len()];
        match &structure.entry {
            Some(entry) => {
                entry.add_derivatives(bellman, &workspace.extended, factor, &mut by_entry)?
            }
            None => by_entry[self.table.count()] = factor,
        }
        let (by_function, by_gain) = by_entry.split_at(self.table.count());
        adjoints
            .iter_mut()
            .zip(by_function)
            .for_each(|(sum, own)| *sum += own);

        let mut add_product = |first: usize, second: usize, adjoint: f64| {
            adjoints[first] += adjoint * weights[second];
            adjoints[second] += adjoint * weights[first];
        };
        for (class, (system, game)) in structure.systems.iter().zip(&workspace.games).enumerate() {
            for (member, &state) in structure.classes.members[class].iter().enumerate() {
                let (row, share, [moving, earning]) = (
                    game.row(member),
                    by_gain[class] * game.shares[member],
                    self.speeds(state),
                );
                add_product(
                    self.query.reward(system.choices[row] as usize).index(),
                    earning,
                    share,
                );
                for (edge, next) in system.edges(row) {
                    let rise: f64 =
                        self.query.direction.side().sign() * (game.bias[next] - game.bias[member]);
                    add_product(self.probability(system, edge), moving, share * rise);
                }
            }
        }
        Ok(())
    }

    fn structure(&self, weights: &[f64]) -> Result<Arc<Structure>, Unsolved> {
        if self
            .functions
            .iter()
            .any(|function| !(0.0..f64::INFINITY).contains(&weights[function.index()]))
        {
            return Err(Unsolved::NotConverged);
        }
        let zeros: Vec<FunctionId> = self
            .functions
            .iter()
            .copied()
            .filter(|function| weights[function.index()] == 0.0)
            .collect();
        let mut structures = self
            .structures
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = structures.get(&zeros) {
            return Ok(Arc::clone(known));
        }
        let classes: Classes = Classes::new(
            &self.query.graph,
            &weights
                .iter()
                .map(|&weight| weight > 0.0)
                .collect::<Vec<bool>>(),
        );
        let entry = || {
            let mut table: FunctionTable = self.table.clone();
            let gains: Vec<FunctionId> = (0..classes.members.len())
                .map(|class| table.parameter(u32::MAX as usize - class))
                .collect();
            BellmanEvaluator::for_values(
                classes.entry(&self.query, &gains, self.query.graph.initial()),
                &table,
                &self.budget,
            )
        };
        let entry: Option<BellmanEvaluator> = (classes.members.len() > 1).then(entry);
        let systems: Vec<ClassSystem> =
            ClassSystem::all_of(&self.query.graph, &classes, &self.budget)?;
        if structures.len() >= MAX_KEPT {
            structures.clear();
        }
        Ok(Arc::clone(structures.entry(zeros).or_insert(Arc::new(
            Structure {
                classes,
                systems,
                entry,
            },
        ))))
    }
}
