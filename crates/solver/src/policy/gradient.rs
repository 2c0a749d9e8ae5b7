//! The derivatives of a value by all probabilities and rewards, from one transposed solve.
//!
//! Under the optimal policy, `v = r + P v`. For a vector `e` of *seeds*, the solution of
//! `y = e + y P` gives the expected visits to each node. Then `d(e · v) = y (dr + dP v)`.
//!
//! A *node* is an unknown of the equations, and the policy picks one of its *rows*, or choices. The
//! nodes are sorted so that each successor lies in the node's own SCC or comes before the node.

use parasyn_linear::{FillIn, LinearMethod, PolicyGraph};
use parasyn_model::{IdRange, NodeId, RowId, Stop};
use parasyn_numerics::Equations;

use super::options::SolveOptions;
use super::rows::{PointRows, Rows};
use super::solver::{SccMethod, Solver};
use crate::failure::Failure;
use crate::settings::by_sweeps::MAX_SWEEPS;
use crate::settings::gradient::ROUGHEST_VISITS;
use crate::system::EquationSystem;

/// One term of the weighted sum of values that is differentiated.
#[derive(Clone, Copy, Debug)]
pub struct Seed {
    /// The node whose value is taken.
    pub node: NodeId,
    /// Its factor in the sum, which is not negative.
    pub share: f64,
}

impl Solver {
    /// Sets `visits` to `y`: the expected visits to each node by runs that start in the `seeds`,
    /// under the policy of the last solution. That solution must be for the same `system` and
    /// `rows`.
    ///
    /// The visits only guide a search, and are approximate. In particular, if the last solve ran
    /// out of rounds, they may be those of the policy before its last improvement.
    pub fn count_visits(
        &mut self,
        system: &EquationSystem,
        rows: &PointRows<'_>,
        seeds: &[Seed],
        options: SolveOptions<'_>,
        visits: &mut Vec<f64>,
    ) -> Result<(), Stop> {
        visits.clear();
        visits.resize(system.equations.node_count(), 0.0);
        for seed in seeds {
            visits[seed.node] += seed.share;
        }

        // Runs move from later nodes to earlier ones, so all runs have entered a node or an SCC by
        // the time that it is handled. A segment is a range of nodes on no cycle, followed by an
        // SCC. Going backwards, the SCC comes first.
        for segment in system.segments(system.equations.node_end()).rev() {
            if let Some(scc) = segment.scc {
                let nodes: IdRange<NodeId> = system.sccs[scc].nodes.clone();
                if visits[nodes.clone()].iter().any(|&count| count != 0.0) {
                    self.count_visits_in_scc(system, rows, scc, options, visits)?;
                    // Only the runs that leave the SCC are passed on, to the nodes before it. The
                    // others are counted already.
                    self.pass_on(rows, nodes.clone(), nodes.start, visits);
                }
            }
            // All nodes lie before `node_end()`, so these runs are passed on to every successor.
            self.pass_on(rows, segment.acyclic, system.equations.node_end(), visits);
        }
        Ok(())
    }

    /// Adds `factor` times the derivative of `e · v` by each probability or reward to `adjoints`,
    /// which is indexed by function. `visits` comes from [`Solver::count_visits`].
    pub fn add_derivatives(
        &self,
        equations: &Equations,
        visits: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) {
        for (node, &count) in equations.unknowns().zip(&visits[equations.unknowns()]) {
            if count == 0.0 {
                continue;
            }
            let row: RowId = self.policy[node];
            let scaled_visits: f64 = factor * count;

            // These are the node's terms of `y dr`, and then those of `y dP v`.
            adjoints[equations.rewards[row].index()] += scaled_visits;
            for edge in equations.edges(row) {
                let value: f64 = self.values[equations.targets[edge]];
                adjoints[equations.functions[edge].index()] += scaled_visits * value;
            }
        }
    }

    /// Passes the visits of `nodes`, last node first, on to their successors before `limit`.
    fn pass_on(
        &self,
        rows: &PointRows<'_>,
        nodes: IdRange<NodeId>,
        limit: NodeId,
        visits: &mut [f64],
    ) {
        for node in nodes.rev() {
            let count: f64 = visits[node];
            for edge in rows.equations.edges(self.policy[node]) {
                let successor: NodeId = rows.equations.targets[edge];
                if successor < limit {
                    visits[successor] += count * rows.probability(edge);
                }
            }
        }
    }

    /// On entry, `visits` holds the expected number of runs that enter the SCC at each of its
    /// nodes. Replaces these by the expected visits, using the method that solved the SCC's values.
    fn count_visits_in_scc(
        &mut self,
        system: &EquationSystem,
        rows: &PointRows<'_>,
        scc: usize,
        options: SolveOptions<'_>,
        visits: &mut [f64],
    ) -> Result<(), Stop> {
        let nodes: IdRange<NodeId> = system.sccs[scc].nodes.clone();
        let method: SccMethod = self.methods[scc];
        // A method has a limit on fill-in if and only if it is Gaussian elimination.
        if let Some(fill_in) = method.fill_in() {
            // A numerical failure can occur only while factoring, before `visits` is changed. The
            // entering runs then stand for the visits. A gradient only guides a search, so a poor
            // one is better than none.
            return match self.eliminate_visits(
                system,
                rows,
                scc,
                fill_in,
                options,
                &mut visits[nodes],
            ) {
                Err(Failure::Stopped(stop)) => Err(stop),
                _ => Ok(()),
            };
        }
        if method == SccMethod::Sweeps {
            return self.sweep_visits(rows, nodes, options, visits);
        }

        // The remaining method is BiCGStab. `follow` makes `self.chain` the Markov chain of the
        // policy on this SCC. It changes the policy only at nodes from which runs would never leave
        // the SCC. That can happen only if the last solve ran out of rounds, and so ended with a
        // policy that it had not evaluated.
        self.chain.follow(system, nodes, &mut self.policy);
        // BiCGStab is to lower its residual by this factor. It is given the values too: a
        // derivative multiplies visits by values, so visits to a node of greater value must be more
        // accurate.
        let reduction: f64 = options.tolerance.min(ROUGHEST_VISITS);
        self.chain
            .count_visits(rows, &self.values, visits, reduction, options.budget)
    }

    /// The transposed solve by elimination. `visits` has entries for the SCC's nodes only.
    fn eliminate_visits(
        &mut self,
        system: &EquationSystem,
        rows: &PointRows<'_>,
        scc: usize,
        fill_in: FillIn,
        options: SolveOptions<'_>,
        visits: &mut [f64],
    ) -> Result<(), Failure> {
        let order = system
            .elimination_order(scc, fill_in, options.budget)?
            .ok_or(Failure::TooMuchFillIn)?;

        // The solver keeps the LU factors of one SCC, the last that it factored. Any other SCC must
        // be factored again.
        if self.factorisation.scc != Some(scc) {
            let graph = PolicyGraph {
                equations: rows.equations,
                nodes: system.sccs[scc].nodes.clone(),
                policy: &self.policy,
            };
            self.factorisation
                .factor(scc, order, &graph, rows, options.budget)?;
        }
        let method = LinearMethod::Elimination(order);
        self.factorisation
            .solver
            .solve_transposed(method, visits, options.budget)?;
        Ok(())
    }

    /// Moves the entering runs through the SCC until almost all have left, and counts their visits.
    /// After [`MAX_SWEEPS`] sweeps, the visits counted so far are the result.
    fn sweep_visits(
        &self,
        rows: &PointRows<'_>,
        nodes: IdRange<NodeId>,
        options: SolveOptions<'_>,
        visits: &mut [f64],
    ) -> Result<(), Stop> {
        let mut under_way: Vec<f64> = visits[nodes.clone()].to_vec();
        let entering: f64 = under_way.iter().sum();
        visits[nodes.clone()].fill(0.0);

        for _ in 0..MAX_SWEEPS {
            options.budget.check()?;
            for node in nodes.clone().rev() {
                let mass: f64 = std::mem::take(&mut under_way[nodes.offset_of(node)]);
                visits[node] += mass;
                for edge in rows.equations.edges(self.policy[node]) {
                    let successor: NodeId = rows.equations.targets[edge];
                    // A successor outside the SCC comes before `nodes.start`, and has no offset.
                    if let Some(local) = successor.offset_from(nodes.start) {
                        under_way[local] += mass * rows.probability(edge);
                    }
                }
            }
            if under_way.iter().sum::<f64>() <= options.tolerance * entering {
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{HEADS_THEN_TAILS, WALK, assert_value_and_slope};

    #[test]
    fn a_probability_has_the_slope_of_its_closed_form() {
        assert_value_and_slope(WALK, "P>=0 [F s=4]", 0.25, 0.1, 0.96);
        assert_value_and_slope(HEADS_THEN_TAILS, "P>=0 [F s=3]", 0.5, 1.0 / 3.0, -2.0 / 9.0);
    }

    /// The walk takes `2 / (p² + (1-p)²)` steps on average.
    #[test]
    fn a_reward_has_the_slope_of_its_closed_form() {
        assert_value_and_slope(WALK, "R>=0 [F s=0 | s=4]", 0.25, 3.2, 5.12);
    }
}
