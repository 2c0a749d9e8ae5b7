//! Turns a solution into bounds that satisfy the Bellman inequalities in exact arithmetic.
//!
//! The equations are solved once more, with each row earning a small share of its node's value on
//! the side of the bound. That share is the slack for rounding. In an end component it would add up
//! for ever. So the rows within one earn nothing, and all its nodes get the same bound, with which
//! those rows hold with equality.

use parasyn_model::doubles::SideSign;
use parasyn_model::graph::components_of;
use parasyn_model::{NodeId, RowId, Side};
use parasyn_numerics::Equations;

use super::analysis::Standing;
use super::mdp::MaskedTask;
use super::solver::MaskedSolver;
use crate::failure::Unsolved;
use crate::settings::masked::{LEAST_INFINITE_REWARD, LEVEL_TOLERANCE};

/// A candidate proof. Both lists are indexed by the states.
pub struct MaskedBounds {
    /// The bound of each state. It is infinite where nothing is claimed.
    pub bounds: Vec<f64>,
    /// If the scheduler avoids the target: each row of a state with a finite bound other than the
    /// trivial one has an edge to a lower rank, or to the target.
    pub ranks: Vec<usize>,
}

/// The maximal end components among some rows.
#[derive(Default)]
struct EndComponents {
    /// The rows within them, node by node.
    rows: Vec<RowId>,
    /// For each node that has such a row, the number of its component.
    numbers: Vec<usize>,
}

impl MaskedSolver {
    /// Bounds that lie beyond the values by `inflation` for each expected step. They replace the
    /// solution.
    pub fn inflate(
        &mut self,
        task: &MaskedTask<'_>,
        inflation: f64,
    ) -> Result<MaskedBounds, Unsolved> {
        let side: Side = task.mdp.side;
        for node in self.open_nodes() {
            for &row in self.analysis.rows(node) {
                self.rewards[row] += side.sign() * inflation * self.values[node];
            }
        }

        // A scheduler that avoids the target has no end component outside the traps.
        let mut components = EndComponents::default();
        if task.mdp.seeks_target() {
            components = self.end_components(task);
        }
        for &row in &components.rows {
            self.rewards[row] = 0.0;
        }
        self.iterate(task)?;
        self.level(task, &components);

        let nodes = task.mdp.nodes.iter();
        Ok(MaskedBounds {
            bounds: nodes.clone().map(|&node| self.bound(task, node)).collect(),
            ranks: nodes.map(|&node| self.analysis.ranks[node]).collect(),
        })
    }

    fn open_nodes(&self) -> Vec<NodeId> {
        let reached = self.analysis.reached.iter().copied();
        reached
            .filter(|&node| self.analysis.standings[node] == Standing::Open)
            .collect()
    }

    fn bound(&self, task: &MaskedTask<'_>, node: NodeId) -> f64 {
        let value: f64 = self.values[node];
        let is_infinite: bool = task.mdp.side == Side::Upper && value >= LEAST_INFINITE_REWARD;
        if is_infinite || self.analysis.standings[node] == Standing::Unreached {
            f64::INFINITY
        } else if task.mdp.is_probability {
            value.clamp(0.0, 1.0)
        } else {
            value.max(0.0)
        }
    }

    /// The end components in which the value is about the same everywhere, so that they earn
    /// nothing that counts.
    fn end_components(&self, task: &MaskedTask<'_>) -> EndComponents {
        let mdp = task.mdp;
        let mut components = EndComponents::default();
        for node in mdp
            .equations
            .unknowns()
            .filter(|&node| self.analysis.standings[node] == Standing::Open)
        {
            let rows = self.analysis.rows(node).iter().copied();
            components
                .rows
                .extend(rows.filter(|&row| self.is_level(task, row)));
        }

        // Each round drops the rows that leave the SCC of their node.
        loop {
            components.numbers = scc_numbers(task, &components.rows);
            let numbers: &[usize] = &components.numbers;
            let count_before: usize = components.rows.len();
            components.rows.retain(|&row| {
                mdp.successors(row, task.numbers)
                    .all(|next| numbers[next] == numbers[mdp.owners[row]])
            });
            if components.rows.len() == count_before || components.rows.is_empty() {
                return components;
            }
        }
    }

    /// Whether a row leaves its node, and only for open nodes of about the same value.
    fn is_level(&self, task: &MaskedTask<'_>, row: RowId) -> bool {
        let own: f64 = self.values[task.mdp.owners[row]];
        let tolerance: f64 = LEVEL_TOLERANCE * own;
        !task.numbers.stays[row]
            && task.numbers.rewards[row] <= tolerance
            && task.mdp.successors(row, task.numbers).all(|next| {
                self.analysis.standings[next] == Standing::Open
                    && (self.values[next] - own).abs() <= tolerance
            })
    }

    /// Gives all nodes of an end component its outermost value.
    fn level(&mut self, task: &MaskedTask<'_>, components: &EndComponents) {
        let mut outermost: Vec<Option<f64>> = vec![None; components.numbers.len()];
        let nodes = components.rows.iter().map(|&row| task.mdp.owners[row]);
        for node in nodes.clone() {
            let known: &mut Option<f64> = &mut outermost[components.numbers[node]];
            let own: f64 = self.values[node];
            *known = Some(task.mdp.side.extreme(known.unwrap_or(own), own));
        }
        for node in nodes {
            self.values[node] = outermost[components.numbers[node]].unwrap_or(self.values[node]);
        }
    }
}

/// For each node that these rows touch, the number of its SCC in their graph. The rows must be
/// sorted by their nodes.
fn scc_numbers(task: &MaskedTask<'_>, rows: &[RowId]) -> Vec<usize> {
    let equations: &Equations = &task.mdp.equations;
    let mut places: Vec<(usize, usize)> = vec![(0, 0); equations.node_count()];
    let mut successors = Vec::<NodeId>::new();
    for own in rows.chunk_by(|&first, &second| task.mdp.owners[first] == task.mdp.owners[second]) {
        let start: usize = successors.len();
        successors.extend(
            own.iter()
                .flat_map(|&row| task.mdp.successors(row, task.numbers)),
        );
        places[task.mdp.owners[own[0]]] = (start, successors.len());
    }

    let mut numbers: Vec<usize> = vec![0; equations.node_count()];
    let mut count: usize = 0;
    components_of(
        equations.node_count(),
        rows.iter().map(|&row| task.mdp.owners[row]),
        |node| places[node].0..places[node].1,
        |edge| Some(successors[edge]),
        |component| {
            component.iter().for_each(|&node| numbers[node] = count);
            count += 1;
        },
    );
    numbers
}
