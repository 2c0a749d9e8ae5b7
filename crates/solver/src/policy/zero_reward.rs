//! Zero-reward components: sets of states with one value, among which a run moves without reward.
//!
//! The values of a proof are inflated a little in each step, to cover the checker's rounding. If a
//! run can wait in such a set for 10¹⁵ steps, the inflation adds up to more than the value. But the
//! checker accepts a step between equal values without inflation. So each component is made one
//! node, and the equations are solved again.
//!
//! The components are guessed from an accurate solution. A wrong guess only makes the proof fail.
//!
//! A *node* is an unknown of the Bellman equations, and a *row* is one of its choices.

use parasyn_model::{Budget, ChoiceId, FunctionId, NodeId, Side};
use parasyn_numerics::Equations;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::options::SolveOptions;
use super::rows::PointRows;
use super::solver::Solver;
use crate::failure::Failure;
use crate::settings::zero_reward::{ACCURATE_TOLERANCE, EQUALITY_TOLERANCE};
use crate::system::{EquationSystem, ZeroRewardComponents};

/// The solution from which components are guessed. It has no inflation, and comes from elimination
/// where possible, since a small residual says little about a very long wait. `weights` has the
/// value of each function.
///
/// Fails without solving if every row on a cycle has a reward, since there is no component then.
pub fn solve_accurately(
    system: &EquationSystem,
    weights: &[f64],
    budget: &Budget,
) -> Result<Solver, Failure> {
    let equations: &Equations = &system.equations;
    let mut cyclic_rows = system.cyclic_nodes().flat_map(|node| equations.rows(node));
    if cyclic_rows.all(|row| equations.rewards[row] != FunctionId::ZERO) {
        return Err(Failure::NoZeroRewardComponent);
    }

    let options = SolveOptions::for_values(system.direction, ACCURATE_TOLERANCE, budget);
    let mut solver = Solver::new(system).preferring_elimination();
    let mut rows = PointRows { equations, weights };
    solver.solve(system, &mut rows, equations.node_end(), options)?;
    Ok(solver)
}

/// The components for a bound on `side`, from the result of [`solve_accurately`]. Fails if there is
/// none.
pub fn zero_reward_components(
    system: &EquationSystem,
    solved: &Solver,
    side: Side,
) -> Result<ZeroRewardComponents, Failure> {
    let components: UnionFind<u32> = join_equal_nodes(system, &solved.values)?;

    let mut component_of_state: Vec<NodeId> = system.node_of_state.clone();
    for node in &mut component_of_state {
        // A component is labelled by one of its nodes. A state that is unreachable or has an
        // infinite value has no node, but a marker that is greater than all nodes. It keeps that
        // marker.
        if *node < system.equations.node_end() {
            *node = NodeId(components.find(node.0));
        }
    }

    // A lower bound on a maximum needs only one row of each state, as does an upper bound on a
    // minimum. Then each node keeps only its optimal row. Otherwise it keeps all its rows.
    let mut omitted_choices = FxHashSet::<ChoiceId>::default();
    if side != system.direction.side() {
        for node in system.equations.unknowns() {
            for row in system.equations.rows(node) {
                if row != solved.policy[node] {
                    omitted_choices.insert(system.choice_of_row[row]);
                }
            }
        }
    }

    Ok(ZeroRewardComponents {
        component_of_state,
        omitted_choices,
        // The checker tests each state by itself, so a component's value must satisfy the
        // inequalities of all rows that its states keep. Hence it is their maximum for an upper
        // bound and their minimum for a lower one, whatever the direction of the query.
        direction: side.direction(),
    })
}

/// Finds the rows that have no reward, and whose successors all lie in the node's SCC and have
/// nearly the node's value. Joins the node of each such row with those successors. Fails if that
/// joins nothing.
fn join_equal_nodes(system: &EquationSystem, values: &[f64]) -> Result<UnionFind<u32>, Failure> {
    let equations: &Equations = &system.equations;
    let mut components = UnionFind::new(equations.node_count());
    let mut has_joined = false;

    for scc in &system.sccs {
        for node in scc.nodes.clone() {
            for row in equations.rows(node) {
                if equations.rewards[row] != FunctionId::ZERO {
                    continue;
                }
                let successors: &[NodeId] = &equations.targets[equations.edges(row)];
                let keeps_value: bool = successors.iter().all(|&successor| {
                    let difference: f64 = values[successor] - values[node];
                    scc.nodes.contains(successor)
                        && difference.abs() <= EQUALITY_TOLERANCE * values[node]
                });
                if keeps_value {
                    for &successor in successors {
                        has_joined |= components.union(node.0, successor.0);
                    }
                }
            }
        }
    }

    if has_joined {
        Ok(components)
    } else {
        Err(Failure::NoZeroRewardComponent)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, weights};

    use super::*;
    use crate::testing::{COLLAPSING, WALK, system};

    fn components(model: &str, bound: &str) -> Result<Vec<NodeId>, Failure> {
        let problem = problem(model, bound, "");
        let system = system(&problem, COLLAPSING);
        let solved = solve_accurately(&system, &weights(&problem, &[0.3]), &Budget::default())?;
        Ok(zero_reward_components(&system, &solved, Side::Upper)?.component_of_state)
    }

    #[test]
    fn states_with_one_way_out_are_joined() {
        let model = "dtmc const double p; module m s:[0..3]; [] s=0 -> p:(s'=0) + 1-p:(s'=1);
            [] s=1 -> 0.5:(s'=0) + p/2:(s'=2) + (1-p)/2:(s'=3); [] s>1 -> true; endmodule";
        let components = components(model, "P>=0 [F s=2]").unwrap();
        assert_eq!(components[0], components[1]);
    }

    #[test]
    fn rewards_and_different_values_keep_states_apart() {
        for bound in ["P>=0 [F s=4]", "R>=0 [F s=0 | s=4]"] {
            assert_eq!(components(WALK, bound), Err(Failure::NoZeroRewardComponent));
        }
    }
}
