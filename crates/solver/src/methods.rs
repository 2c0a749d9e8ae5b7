//! The list of box methods.

use parasyn_model::{Budget, FunctionTable};
use parasyn_problem::{Domain, Goal};

use crate::box_method::{BoxMethod, Wanted};
use crate::lifted::LiftedSolver;
use crate::polynomial::PolynomialSolver;

/// The methods that apply to an unfolded goal, in the order in which to try them.
pub fn box_methods<'a>(
    goal: &Goal,
    table: &'a FunctionTable,
    domain: &'a Domain,
    wanted: Wanted,
    budget: &'a Budget,
) -> Vec<Box<dyn BoxMethod + 'a>> {
    // Plain lifting also takes roots, absolute values and exact ties.
    vec![
        Box::new(PolynomialSolver::new(goal, table, domain, wanted, budget)),
        Box::new(LiftedSolver::new(goal, table, domain, budget)),
    ]
}
