//! Policy iteration on the rows that a mask leaves, one SCC after another.

use parasyn_linear::{Accuracy, LinearMethod, LinearSolver, PolicyGraph};
use parasyn_model::doubles::SideSign;
use parasyn_model::{IdRange, NodeId, RowId};
use parasyn_numerics::Equations;

use super::analysis::{Analysis, Standing};
use super::mdp::{MaskedMdp, MaskedTask, Scc};
use crate::failure::{Failure, Unsolved};
use crate::policy::driver::{PolicyIteration, Progress, iterate};
use crate::settings::masked::{IMPROVEMENT_TOLERANCE, MAX_ROUNDS};

/// A solution from which that of a similar task is found more quickly.
#[derive(Clone)]
pub struct MaskedStart {
    policy: Vec<RowId>,
    values: Vec<f64>,
}

/// Solves tasks, and holds the last solution. Each method that reads the solution must be given the
/// same task. The result of a solve does not depend on earlier ones.
#[derive(Default)]
pub struct MaskedSolver {
    pub(super) analysis: Analysis,
    /// The best row of each reached node.
    policy: Vec<RowId>,
    /// The same for the open nodes, and the idle row for all others.
    moving_policy: Vec<RowId>,
    pub(super) values: Vec<f64>,
    /// For each row, what it earns. Inflation changes this.
    pub(super) rewards: Vec<f64>,
    /// For each SCC of several nodes, its matrix under `moving_policy`, if that is factored.
    factored: Vec<Factored>,
    visits: Vec<f64>,
    /// The edges that the solve has visited, roughly.
    pub work: usize,
}

#[derive(Default)]
struct Factored {
    solver: LinearSolver,
    is_current: bool,
}

/// Policy iteration on one SCC of several nodes.
struct SccIteration<'a> {
    solver: &'a mut MaskedSolver,
    task: &'a MaskedTask<'a>,
    scc: &'a Scc,
    /// Its position in [`MaskedSolver::factored`].
    position: usize,
}

impl MaskedSolver {
    /// Finds the optimal policy and its values.
    pub fn solve(
        &mut self,
        task: &MaskedTask<'_>,
        start: Option<&MaskedStart>,
    ) -> Result<(), Unsolved> {
        let mdp: &MaskedMdp = task.mdp;
        self.analysis.explore(task);
        self.take_start(task, start);
        self.analysis.classify(task, &mut self.policy);
        self.work = mdp.equations.row_count();

        self.moving_policy.clone_from(&self.policy);
        for node in mdp.equations.unknowns() {
            self.values[node] = match self.analysis.standings[node] {
                Standing::Open => continue,
                Standing::Known => 1.0,
                Standing::Trap => mdp.value_of_staying(),
                Standing::Unreached => 0.0,
            };
            self.moving_policy[node] = mdp.idle_row(node);
        }

        self.factored
            .iter_mut()
            .for_each(|each| each.is_current = false);
        Ok(self.iterate(task)?)
    }

    /// Gives each reached node its row from the start or, if that is masked, the row that is best
    /// under the start's values.
    fn take_start(&mut self, task: &MaskedTask<'_>, start: Option<&MaskedStart>) {
        let node_count: usize = task.mdp.equations.node_count();
        self.rewards.clone_from(&task.numbers.rewards);
        self.policy.clear();
        self.values.clear();
        if let Some(start) = start {
            self.policy.extend_from_slice(&start.policy);
            self.values.extend_from_slice(&start.values);
        }
        self.policy.resize(node_count, RowId(0));
        self.values.resize(node_count, 0.0);
        self.values[Equations::ONE_NODE] = 1.0;

        for position in 0..self.analysis.reached.len() {
            let node: NodeId = self.analysis.reached[position];
            let rows: &[RowId] = self.analysis.rows(node);
            if !rows.contains(&self.policy[node]) {
                self.policy[node] = rows[0];
                self.improve(task, node);
            }
        }
    }

    /// Solves all SCCs with the present rewards, from the present policy.
    pub(super) fn iterate(&mut self, task: &MaskedTask<'_>) -> Result<(), Failure> {
        let mut position: usize = 0;
        for scc in &task.mdp.sccs {
            let is_open: bool =
                self.analysis.standings[scc.nodes.clone()].contains(&Standing::Open);
            if scc.nodes.len() > 1 {
                self.factored
                    .resize_with(self.factored.len().max(position + 1), Factored::default);
                if is_open {
                    let mut iteration = SccIteration {
                        solver: self,
                        task,
                        scc,
                        position,
                    };
                    iterate(&mut iteration, MAX_ROUNDS, task.budget)?;
                }
                position += 1;
            } else if is_open {
                let node: NodeId = scc.nodes.start;
                self.improve(task, node);
                self.moving_policy[node] = self.policy[node];
                self.values[node] = self.row_value(task, self.policy[node]);
            }
        }
        Ok(())
    }

    /// What a row earns, plus the expected value of the node that it leads to.
    #[inline]
    fn row_value(&self, task: &MaskedTask<'_>, row: RowId) -> f64 {
        let edges = task.mdp.equations.edges(row);
        let probabilities: &[f64] = &task.numbers.probabilities[edges.clone()];
        let mut value: f64 = self.rewards[row];
        for (&next, probability) in task.mdp.equations.targets[edges].iter().zip(probabilities) {
            value += probability * self.values[next];
        }
        value
    }

    /// Switches a node to its best row, if that is clearly better. Returns whether it did.
    #[inline]
    fn improve(&mut self, task: &MaskedTask<'_>, node: NodeId) -> bool {
        let rows: &[RowId] = self.analysis.rows(node);
        if rows.len() == 1 {
            return false;
        }

        let sign: f64 = task.mdp.side.sign();
        let old_row: RowId = self.policy[node];
        let old_value: f64 = self.row_value(task, old_row);
        let mut to_beat: f64 = sign * old_value + IMPROVEMENT_TOLERANCE * old_value.abs();
        for &row in rows {
            let signed_value: f64 = sign * self.row_value(task, row);
            if signed_value > to_beat {
                to_beat = signed_value;
                self.policy[node] = row;
            }
        }
        self.work += rows.len();
        self.policy[node] != old_row
    }

    /// The solution, for a later solve to start from.
    pub fn start(&self) -> MaskedStart {
        MaskedStart {
            policy: self.policy.clone(),
            values: self.values.clone(),
        }
    }

    /// The value of a state that is reached.
    pub fn value(&self, task: &MaskedTask<'_>, state: usize) -> f64 {
        self.values[task.mdp.nodes[state]]
    }

    /// The value that a state would have if it took this choice once.
    pub fn value_of_choice(&self, task: &MaskedTask<'_>, choice: usize) -> f64 {
        let mut rows: IdRange<RowId> = task.mdp.rows_of_choice[choice].clone();
        let first: f64 = self.row_value(task, rows.start);
        if task.numbers.is_point {
            return first;
        }
        rows.next();
        rows.fold(first, |best, row| {
            task.mdp.side.extreme(best, self.row_value(task, row))
        })
    }

    /// Whether the policy takes this choice.
    pub fn takes(&self, task: &MaskedTask<'_>, choice: usize) -> bool {
        let rows: &IdRange<RowId> = &task.mdp.rows_of_choice[choice];
        rows.contains(self.policy[task.mdp.owners[rows.start]])
    }

    /// Whether an initial state reaches this one under the mask.
    pub fn is_reached(&self, task: &MaskedTask<'_>, state: usize) -> bool {
        self.analysis.standings[task.mdp.nodes[state]] != Standing::Unreached
    }

    /// Computes how often a run from the state `initial` enters each state under the policy. A
    /// state whose value is known from the graph counts once if the run can get there from another
    /// such.
    pub fn count_visits(&mut self, task: &MaskedTask<'_>, initial: usize) -> Result<(), Unsolved> {
        let mdp: &MaskedMdp = task.mdp;
        self.visits.clear();
        self.visits.resize(self.values.len(), 0.0);
        self.visits[mdp.nodes[initial]] = 1.0;

        let mut position: usize = mdp.sccs.iter().filter(|scc| scc.nodes.len() > 1).count();
        for scc in mdp.sccs.iter().rev() {
            position -= usize::from(scc.nodes.len() > 1);
            let visits: &mut [f64] = &mut self.visits[scc.nodes.clone()];
            if visits.iter().all(|&count| count == 0.0) {
                continue;
            }
            if scc.nodes.len() > 1 && self.factored[position].is_current {
                let method = LinearMethod::by_order(scc.order.as_ref());
                self.factored[position]
                    .solver
                    .solve_transposed(method, visits, task.budget)
                    .map_err(Failure::from)?;
            }

            for node in scc.nodes.clone() {
                for edge in mdp.equations.edges(self.moving_policy[node]) {
                    let next: NodeId = mdp.equations.targets[edge];
                    if !scc.nodes.contains(next) {
                        self.visits[next] += self.visits[node] * task.numbers.probabilities[edge];
                    }
                }
            }
        }
        self.spread_visits_over_traps(task);
        Ok(())
    }

    /// Passes the visits of each trap on to the traps that it leads to, once.
    fn spread_visits_over_traps(&mut self, task: &MaskedTask<'_>) {
        let standings: &[Standing] = &self.analysis.standings;
        let mut waiting: Vec<NodeId> = self.analysis.reached.clone();
        waiting.retain(|&node| standings[node] == Standing::Trap && self.visits[node] > 0.0);
        while let Some(node) = waiting.pop() {
            for next in task.mdp.successors(self.policy[node], task.numbers) {
                if standings[next] == Standing::Trap && self.visits[next] == 0.0 {
                    self.visits[next] = self.visits[node];
                    waiting.push(next);
                }
            }
        }
    }

    /// The result of [`MaskedSolver::count_visits`] for one state.
    pub fn visits(&self, task: &MaskedTask<'_>, state: usize) -> f64 {
        self.visits[task.mdp.nodes[state]]
    }
}

impl PolicyIteration for SccIteration<'_> {
    fn evaluate(&mut self, _round: usize) -> Result<(), Failure> {
        let MaskedTask {
            mdp,
            numbers,
            budget,
            ..
        } = *self.task;
        let solver: &mut MaskedSolver = self.solver;
        let nodes: IdRange<NodeId> = self.scc.nodes.clone();
        let method = LinearMethod::by_order(self.scc.order.as_ref());
        let policy: &[RowId] = &solver.moving_policy;

        let factored: &mut Factored = &mut solver.factored[self.position];
        if !factored.is_current {
            let graph = PolicyGraph {
                equations: &mdp.equations,
                nodes: nodes.clone(),
                policy,
            };
            let probability = |edge: usize| numbers.probabilities[edge];
            factored.solver.factor(
                method,
                &graph,
                probability,
                |node| numbers.stays[policy[node]],
                budget,
            )?;
            factored.is_current = true;
        }

        // The right-hand side takes the place of the values. A node that is not open keeps its own.
        for node in nodes
            .clone()
            .filter(|&node| solver.analysis.standings[node] == Standing::Open)
        {
            let mut constant: f64 = solver.rewards[policy[node]];
            for edge in mdp.equations.edges(policy[node]) {
                let next: NodeId = mdp.equations.targets[edge];
                if !nodes.contains(next) {
                    constant += numbers.probabilities[edge] * solver.values[next];
                }
            }
            solver.values[node] = constant;
        }
        solver.work += self.scc.work;
        factored.solver.solve(
            method,
            &mut solver.values[nodes],
            Accuracy::AllEntries,
            budget,
        )?;
        Ok(())
    }

    fn improve(&mut self) -> Result<Progress, Failure> {
        let solver: &mut MaskedSolver = self.solver;
        let mut has_changed: bool = false;
        for node in self.scc.nodes.clone() {
            if solver.analysis.standings[node] == Standing::Open && solver.improve(self.task, node)
            {
                solver.moving_policy[node] = solver.policy[node];
                has_changed = true;
            }
        }

        solver.factored[self.position].is_current = !has_changed;
        Ok(Progress::from_change(has_changed))
    }
}
