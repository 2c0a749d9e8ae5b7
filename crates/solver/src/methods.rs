//! The list of box methods.

use parasyn_model::{Budget, FunctionTable, Graph};
use parasyn_problem::{Domain, PropertyClass, Query};

use crate::boxes::method::{BoxMethod, Wanted};
use crate::lifting::solver::LiftedSolver;
use crate::long_run::GainBounds;
use crate::taylor::PolynomialSolver;
use crate::taylor::rising_degree::RisingDegree;
use crate::transient::TransientBounds;

/// Enclosing one function over a box costs about as much as this many transitions.
const COST_OF_A_FUNCTION: usize = 30;

/// The methods that apply to a query, in the order in which to try them. A plain one must be unfolded.
pub fn box_methods<'a>(
    query: &Query,
    table: &'a FunctionTable,
    domain: &'a Domain,
    wanted: Wanted,
    budget: &'a Budget,
) -> Vec<Box<dyn BoxMethod + 'a>> {
    let size: usize = lifting_cost(&query.graph, table);
    match query.property_class() {
        // Plain lifting also takes roots, absolute values and exact ties.
        PropertyClass::Plain => vec![
            Box::new(PolynomialSolver::new(query, table, domain, wanted, budget)),
            Box::new(LiftedSolver::new(query, table, domain, budget)),
        ],
        PropertyClass::Transient => {
            vec![Box::new(RisingDegree {
                expander: TransientBounds::new(query, table, domain, budget),
                wanted,
                size,
            })]
        }
        PropertyClass::LongRun => {
            vec![Box::new(RisingDegree {
                expander: GainBounds::new(query, table, domain, budget),
                wanted,
                size,
            })]
        }
    }
}

/// What one lifting costs, in transitions.
pub fn lifting_cost(graph: &Graph, table: &FunctionTable) -> usize {
    graph.transition_count() + COST_OF_A_FUNCTION * table.count()
}
