//! Finds the parameters that make parameter lifting loose.
//!
//! In the lifting game, nature sets each parameter anew at each *node* (a variable of the Bellman
//! equations), and maximises the value; a lower bound is found on the negated values. The scheduler
//! picks a *row* (a choice) of the node. Nature then picks a *move*, which is one of the Bernstein
//! control points of that row over the box.
//!
//! A parameter is in *conflict* if nature gains by setting it differently at different nodes. To
//! first order, forcing one value on it everywhere costs nature
//!
//! ```text
//! loss = Σ over nodes s:  visits(s) · (value of the best move at s - value of the forced move).
//! ```
//!
//! A parameter without conflict stays at one end of its range. Lifting loses nothing by it, so the
//! box need not be split along it, and a polynomial bound need not depend on it.

use parasyn_model::{IdRange, Interval, NodeId, Rational, RowId};
use parasyn_numerics::Equations;
use parasyn_numerics::taylor::Dimension;

use super::moves::{BestMove, Moves};
use super::state::{Action, Game};
use crate::failure::{Failure, require_finite};
use crate::system::EquationSystem;

/// The conflicts of all parameters in one solved game.
pub struct Conflicts {
    parameters: Vec<Conflict>,
}

/// How nature uses one parameter.
#[derive(Clone, Copy, Default)]
struct Conflict {
    /// Nature's loss if it had to take the lower end of the range everywhere.
    loss_at_lower: f64,
    /// The same for the middle.
    loss_at_middle: f64,
    /// The same for the upper end.
    loss_at_upper: f64,
    /// Whether nature takes the parameter below the upper end at some node. Only the nodes that are
    /// visited count, or all nodes if the scheduler opposes nature.
    is_lowered: bool,
    /// Whether some such node takes it above the lower end.
    is_raised: bool,
}

impl Conflicts {
    /// The conflicts in the value of the node `start`, in a solved game. Counting the visits
    /// changes the game's factorisation of its matrix, but not its values or strategies.
    pub fn new(
        game: &mut Game<'_>,
        start: NodeId,
        parameter_count: usize,
    ) -> Result<Conflicts, Failure> {
        let visits: Vec<f64> = count_visits(game, start)?;
        let unknowns: IdRange<NodeId> = game.rules.system.equations.unknowns();
        let mut conflicts = Conflicts {
            parameters: vec![Conflict::default(); parameter_count],
        };

        // If the bound need not hold for every row, the scheduler minimises, against nature.
        // Nature's moves then matter even at nodes without visits, since they may be why the
        // scheduler avoids those nodes. Such a node adds no loss, but can make a parameter
        // disputed.
        let has_opponent: bool =
            !game.rules.needs_every_row && game.rules.system.has_choices(unknowns.clone());
        for (node, &count) in unknowns.clone().zip(&visits[unknowns]) {
            if count > 0.0 || has_opponent {
                conflicts.add_node(game, node, count);
            }
        }

        for conflict in &conflicts.parameters {
            require_finite(&[
                conflict.loss_at_lower,
                conflict.loss_at_middle,
                conflict.loss_at_upper,
            ])?;
        }
        Ok(conflicts)
    }

    /// Adds the terms of one node, for each parameter of its row.
    #[inline]
    fn add_node(&mut self, game: &Game<'_>, node: NodeId, visits: f64) {
        let moves: &Moves<'_> = &game.rules.moves;
        let row: RowId = game.policy[node];
        // The closure marks the self-loop, which is divided out of each move's value.
        let best: BestMove = moves.best(row, &game.values, |successor| successor == node);
        let taken: usize = match game.actions[node] {
            Action::Point(point) => point as usize,
            // These actions take no single control point, so the best one stands in.
            Action::Average | Action::Stop | Action::Trapped | Action::Follow(_) => best.point,
        };

        for &Dimension {
            parameter,
            degree,
            stride,
            ..
        } in &moves.rows.kind(row).dimensions
        {
            // Along this parameter lie `degree + 1` control points, `stride` apart. The forced
            // moves differ from the `taken` one only in their position along this parameter.
            let position: usize = taken / stride % (degree + 1);
            let at_lower_end: usize = taken - position * stride;
            let conflict: &mut Conflict = &mut self.parameters[parameter];
            conflict.is_lowered |= position < degree;
            conflict.is_raised |= position > 0;

            // In the middle of the range, control point `i` has the share
            // `C(degree, i) / 2^degree`.
            let mut share: f64 = 0.5_f64.powi(degree as i32);
            for index in 0..=degree {
                let loss: f64 =
                    visits * loss_of_move(game, node, at_lower_end + index * stride, best.value);
                conflict.loss_at_middle += share * loss;
                if index == 0 {
                    conflict.loss_at_lower += loss;
                }
                if index == degree {
                    conflict.loss_at_upper += loss;
                }
                share *= (degree - index) as f64 / (index + 1) as f64;
            }
        }
    }

    /// For each parameter, the least that nature loses by keeping it at its lower end, its middle
    /// or its upper end. This is a first-order estimate, and no bound.
    pub fn scores(&self) -> Vec<f64> {
        self.parameters
            .iter()
            .map(|conflict| {
                conflict
                    .loss_at_lower
                    .min(conflict.loss_at_middle)
                    .min(conflict.loss_at_upper)
            })
            .collect()
    }

    /// The parameters that nature does not keep at the same end of their range at all nodes, even
    /// if their loss is 0.
    pub fn disputed(&self) -> impl Iterator<Item = usize> {
        (0..self.parameters.len()).filter(|&parameter| {
            let conflict: &Conflict = &self.parameters[parameter];
            conflict.is_lowered && conflict.is_raised
        })
    }

    /// The point of the box at which each parameter has the value that loses least, among the
    /// ends and the middle of its range.
    pub fn consensus(&self, ranges: &[Interval]) -> Vec<Rational> {
        self.parameters
            .iter()
            .zip(ranges)
            .map(|(conflict, range)| conflict.best_value(range))
            .collect()
    }
}

impl Conflict {
    fn best_value(&self, range: &Interval) -> Rational {
        if self.loss_at_middle <= self.loss_at_lower.min(self.loss_at_upper) {
            range.middle()
        } else if self.loss_at_lower <= self.loss_at_upper {
            range.lower.clone()
        } else {
            range.upper.clone()
        }
    }
}

/// By how much the move at one control point of a node's row falls short of the value `best`.
#[inline]
fn loss_of_move(game: &Game<'_>, node: NodeId, point: usize, best: f64) -> f64 {
    let moves: &Moves<'_> = &game.rules.moves;
    let row: RowId = game.policy[node];
    let value: f64 = moves.value(row, point, &game.values, |successor| successor == node);

    // A move that only loops at the node gets the value -∞ unless its reward is positive. But if
    // the reward is 0, taking the move once leaves the node's value as it is, so nothing is lost.
    if value == f64::NEG_INFINITY && moves.at(row, point).reward == 0.0 {
        return 0.0;
    }
    // Nature may always stop for the value `floor`, so no move is worth less.
    (best - value.max(game.rules.floor)).max(0.0)
}

/// The expected visits to each node from `start`, under the game's strategies. Self-loops are
/// divided out, as in the values of moves, so taking one is no new visit.
fn count_visits(game: &mut Game<'_>, start: NodeId) -> Result<Vec<f64>, Failure> {
    let mut visits: Vec<f64> = vec![0.0; game.values.len()];
    visits[start] = 1.0;

    // Nodes are numbered so that every edge that leaves an SCC leads to a lower number. Going
    // downwards, all visits that enter a node are thus known when it is reached.
    let system: &EquationSystem = game.rules.system;
    for segment in system.segments(system.equations.node_end()).rev() {
        if let Some(scc) = segment.scc {
            pass_through_scc(game, scc, &mut visits)?;
        }
        for node in segment.acyclic.rev() {
            pass_through_node(game, node, &mut visits);
        }
    }
    Ok(visits)
}

/// On entry, `visits` has the expected entries from outside for each node of the SCC. Replaces them
/// by the expected visits, and adds what leaves the SCC to its successors.
fn pass_through_scc(game: &mut Game<'_>, scc: usize, visits: &mut [f64]) -> Result<(), Failure> {
    let nodes: IdRange<NodeId> = game.nodes_of(scc);
    game.factor(scc)?;
    game.solver
        .solve_transposed(game.method, &mut visits[nodes.clone()], game.rules.budget)?;

    let equations: &Equations = game.rules.moves.equations;
    for node in nodes.clone() {
        for edge in equations.edges(game.policy[node]) {
            let successor: NodeId = equations.targets[edge];
            if successor < nodes.start {
                visits[successor] += visits[node] * game.probabilities[edge];
            }
        }
    }
    Ok(())
}

/// Adds the visits of a node that lies on no cycle to its successors, in proportion to the weights
/// of its move. Nothing is passed on if nature takes no control point there, or if the visits are
/// subnormal, which would make the arithmetic slow.
#[inline]
fn pass_through_node(game: &Game<'_>, node: NodeId, visits: &mut [f64]) {
    if let Action::Point(point) = game.actions[node]
        && visits[node] >= f64::MIN_POSITIVE
    {
        let row: RowId = game.policy[node];
        let weights: &[f64] = game.rules.moves.at(row, point as usize).weights;
        let visits_per_weight: f64 = visits[node] / weights.iter().sum::<f64>();
        for (&successor, weight) in game.rules.moves.successors(row).iter().zip(weights) {
            visits[successor] += visits_per_weight * weight;
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::exact;
    use parasyn_model::Side;

    use crate::testing::{WALK, attempt, range, task};

    #[test]
    fn without_a_conflict_the_consensus_is_the_extreme_point() {
        let ranges = range("0.25", "0.75");
        for (side, end) in [(Side::Lower, "0.25"), (Side::Upper, "0.75")] {
            let (_, notes) = attempt(WALK, "P>=0 [F s=4]", &task(&ranges, side, 0.5));
            assert_eq!(notes.counterexample, Some(vec![exact(end)]));
            assert_eq!(notes.scores, None);
        }
    }
}
