//! What an estimate is of, and what it gives for one quantity.

use crate::by_option::ByOption;
use crate::quotients::Prepared;

/// A member at a valuation.
pub struct Subject<'a> {
    pub prepared: &'a Prepared,
    pub member: &'a [usize],
    pub valuation: &'a [f64],
    /// The member's variant of each state.
    pub variants: Vec<usize>,
    /// The value of each function.
    pub weights: Vec<f64>,
}

/// The value of one quantity, perhaps with the effects on it.
pub type Valued = (f64, Option<ByOption>);
