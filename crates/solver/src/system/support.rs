//! Which of a query's functions are 0 at a valuation. They determine the graph there.
//!
//! The *functions* are the query's probabilities, rates and rewards, which depend on the
//! parameters. A function's *weight* is its value at the valuation, and `weights` is indexed by
//! function.

use parasyn_model::FunctionId;

/// True if each of these functions has a finite weight that is not negative, as a probability, a
/// rate or a reward must.
pub fn are_well_defined(functions: &[FunctionId], weights: &[f64]) -> bool {
    functions
        .iter()
        .all(|function| (0.0..f64::INFINITY).contains(&weights[function.index()]))
}

/// The functions among these whose weight is 0.
pub fn vanishing_functions(functions: &[FunctionId], weights: &[f64]) -> Vec<FunctionId> {
    functions
        .iter()
        .copied()
        .filter(|function| weights[function.index()] == 0.0)
        .collect()
}
