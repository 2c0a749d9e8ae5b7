//! The list of box methods.

use parasyn_model::{Budget, FunctionTable, Graph};
use parasyn_problem::{Domain, Family, Goal};

use crate::box_method::{BoxMethod, Wanted};
use crate::gain::GainBounds;
use crate::lifted::LiftedSolver;
use crate::polynomial::PolynomialSolver;
use crate::rising_degree::RisingDegree;
use crate::transient::TransientBounds;

/// Enclosing one function over a box costs about as much as this many transitions.
const COST_OF_A_FUNCTION: usize = 30;

/// The methods that apply to a goal, in the order in which to try them. A plain one must be unfolded.
pub fn box_methods<'a>(
    goal: &Goal,
    table: &'a FunctionTable,
    domain: &'a Domain,
    wanted: Wanted,
    budget: &'a Budget,
) -> Vec<Box<dyn BoxMethod + 'a>> {
    let size: usize = lifting_cost(&goal.graph, table);
    match goal.family() {
        // Plain lifting also takes roots, absolute values and exact ties.
        Family::Plain => vec![
            Box::new(PolynomialSolver::new(goal, table, domain, wanted, budget)),
            Box::new(LiftedSolver::new(goal, table, domain, budget)),
        ],
        Family::Transient => {
            vec![Box::new(RisingDegree { expander: TransientBounds::new(goal, table, domain, budget), wanted, size })]
        }
        Family::LongRun => {
            vec![Box::new(RisingDegree { expander: GainBounds::new(goal, table, domain, budget), wanted, size })]
        }
    }
}

/// What one lifting costs, in transitions.
pub fn lifting_cost(graph: &Graph, table: &FunctionTable) -> usize {
    graph.transition_count() + COST_OF_A_FUNCTION * table.count()
}
