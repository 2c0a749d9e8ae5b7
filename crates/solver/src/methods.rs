//! The list of box methods.

use parasyn_model::{Budget, FunctionTable};
use parasyn_problem::{Domain, Goal};

use crate::box_method::{BoxMethod, Wanted};
use crate::lifted::LiftedSolver;
use crate::sloped::SlopedSolver;

/// The methods that apply to an unfolded goal, in the order in which to try them.
pub fn box_methods<'a>(
    goal: &Goal,
    table: &'a FunctionTable,
    domain: &'a Domain,
    wanted: Wanted,
    budget: &'a Budget,
) -> Vec<Box<dyn BoxMethod + 'a>> {
    let mut methods: Vec<Box<dyn BoxMethod + 'a>> = vec![Box::new(LiftedSolver::new(goal, table, domain, budget))];
    // Slopes pay next to an optimum, not along the border of a partition.
    if wanted == Wanted::UnsafeOnly
        && let Some(sloped) = SlopedSolver::new(goal, table, domain, budget)
    {
        methods.push(Box::new(sloped));
    }
    methods
}
