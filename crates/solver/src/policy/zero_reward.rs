//! Sets of states with one value, among which a run moves for free.
//!
//! A proof pays a little slack for each step, so a free wait of 10¹⁵ steps would use up the whole value. But the checker
//! lets a constant pass without slack. So states that free rows join, and whose values agree, become one node.

use parasyn_model::{Budget, Direction, FunctionId, Side};
use parasyn_problem::Equations;
use petgraph::unionfind::UnionFind;

use crate::policy::options::{SolveOptions, Unsolved};
use crate::policy::rows::PointRows;
use crate::policy::solver::Solver;
use crate::system::equation_system::{EquationSystem, Plateaus};

/// Values that differ by less than this share agree. It is well above their error, and far below any precision.
const FLAT: f64 = 1e-9;
/// Policy iteration then takes gains far below that.
const TOLERANCE: f64 = 1e-9;

/// Without slack, and by elimination where that is affordable: a small residual says little about so long a wait.
pub(crate) fn solved_for_plateaus(
    system: &EquationSystem,
    weights: &[f64],
    budget: &Budget,
) -> Result<Solver, Unsolved> {
    let equations: &Equations = &system.equations;
    let rows = system
        .blocks
        .iter()
        .flat_map(|block| equations.rows_of(block.nodes.clone()));
    if rows
        .map(|row| equations.rewards[row])
        .all(|reward| reward != FunctionId::ZERO)
    {
        return Err(Unsolved::NotConverged);
    }
    let options: SolveOptions<'_> = SolveOptions {
        direction: system.direction,
        slack: 0.0,
        tolerance: TOLERANCE,
        budget,
    };
    let mut solver: Solver = Solver::new(system).preferring_elimination();
    solver.solve(
        system,
        &mut PointRows { equations, weights },
        equations.node_count(),
        options,
    )?;
    Ok(solver)
}

/// For a bound on `side`, from a solution without slack. `None` if there is no plateau.
pub(crate) fn plateaus(system: &EquationSystem, solver: &Solver, side: Side) -> Option<Plateaus> {
    let equations: &Equations = &system.equations;
    let (mut joined, mut has_any): (UnionFind<u32>, bool) =
        (UnionFind::new(equations.node_count()), false);
    for block in &system.blocks {
        for node in block.nodes.clone() {
            let agrees = |&next: &u32| {
                block.nodes.contains(&(next as usize))
                    && (solver.values[next as usize] - solver.values[node]).abs()
                        <= FLAT * solver.values[node]
            };
            for row in equations
                .rows(node)
                .filter(|&row| equations.rewards[row] == FunctionId::ZERO)
            {
                let targets: &[u32] = &equations.targets[equations.edges(row)];
                if targets.iter().all(agrees) {
                    targets
                        .iter()
                        .for_each(|&next| has_any |= joined.union(node as u32, next));
                }
            }
        }
    }
    // Where one row of each state suffices for the bound, every member's own best row must hold for the plateau.
    let is_passed_over = |row: &usize, node: usize| {
        side != system.direction.side() && *row != solver.policy[node] as usize
    };
    let rows = (Equations::FIRST_NODE..equations.node_count()).flat_map(|node| {
        equations
            .rows(node)
            .filter(move |row| is_passed_over(row, node))
    });
    let class = |&node: &u32| {
        if (node as usize) < equations.node_count() {
            joined.find(node)
        } else {
            node
        }
    };
    let direction: Direction = side.direction();
    has_any.then(|| Plateaus {
        classes: system.nodes.iter().map(class).collect(),
        passed_over: rows.map(|row| system.choices[row]).collect(),
        direction,
    })
}
