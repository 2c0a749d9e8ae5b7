//! The options for solving Bellman equations in doubles: direction, accuracy and inflation.
//!
//! A *node* is an unknown, a *row* is one of its choices, and the *step* of a row is
//! `r + Σ P(t) v(t)`. A proof needs values that satisfy the Bellman inequalities although the
//! checker rounds each step in the unfavourable direction. So they solve equations with an
//! *inflation* `ι`, in which `opt` is the min or max over the node's rows:
//!
//! ```text
//! v(s) = x + ι |x| + sign(ι) ABSOLUTE_INFLATION,    where x = opt (r + Σ P(t) v(t)).
//! ```
//!
//! A positive `ι` gives upper bounds, a negative one lower bounds, and `ι = 0` the plain values.

use parasyn_model::doubles::SideSign;
use parasyn_model::{Budget, Direction, Side};
use parasyn_numerics::Equations;

use crate::settings::{ABSOLUTE_INFLATION, ROUGH_TOLERANCE, TOLERATED_SHARE_OF_INFLATION};

/// An absolute change of at most this size counts as none.
pub const ABSOLUTE_TOLERANCE: f64 = TOLERATED_SHARE_OF_INFLATION * ABSOLUTE_INFLATION;

/// The parameters of one solve.
#[derive(Clone, Copy, Debug)]
pub struct SolveOptions<'a> {
    /// Whether a node takes the least or the greatest of its rows.
    pub direction: Direction,
    /// The inflation `ι`: each value is pushed beyond its step `x` by `ι |x|`. It is 0 for plain
    /// values.
    pub inflation: f64,
    /// A relative change below this counts as none.
    pub tolerance: f64,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

impl<'a> SolveOptions<'a> {
    /// For the values themselves, without inflation.
    pub fn for_values(
        direction: Direction,
        tolerance: f64,
        budget: &'a Budget,
    ) -> SolveOptions<'a> {
        SolveOptions {
            direction,
            inflation: 0.0,
            tolerance,
            budget,
        }
    }

    /// For a bound on `side`, with an inflation of the given positive size.
    pub fn for_bound(
        direction: Direction,
        side: Side,
        inflation: f64,
        budget: &'a Budget,
    ) -> SolveOptions<'a> {
        debug_assert!(inflation > 0.0);
        SolveOptions {
            direction,
            inflation: side.sign() * inflation,
            tolerance: TOLERATED_SHARE_OF_INFLATION * inflation,
            budget,
        }
    }

    /// True if the values are for a proof.
    #[inline(always)]
    pub fn is_inflated(&self) -> bool {
        self.inflation != 0.0
    }

    /// True if the values only have to rank valuations, and so may be those of a policy that could
    /// still be improved.
    pub fn is_rough(&self) -> bool {
        !self.is_inflated() && self.tolerance >= ROUGH_TOLERANCE
    }

    /// The value of a node whose best row gives `step`.
    #[inline(always)]
    pub fn inflate(&self, step: f64) -> f64 {
        if self.is_inflated() {
            step + self.inflation * step.abs() + ABSOLUTE_INFLATION.copysign(self.inflation)
        } else {
            step
        }
    }

    /// True if `candidate` lies further to `side` than `current`, by more than the tolerance. The
    /// tolerance is relative to the larger of `|current|` and `size`, which is the magnitude of the
    /// node's value when the policy was last evaluated.
    #[inline(always)]
    pub fn improves(&self, side: Side, candidate: f64, current: f64, size: f64) -> bool {
        side.sign() * (candidate - current)
            > self.tolerance * size.max(current.abs()) + ABSOLUTE_TOLERANCE
    }
}

/// The least inflation that is sure to cover the checker's rounding.
///
/// For a row of `n` edges, the checker's sum `x̂` of terms that are not negative satisfies
/// `|x̂ - x| ≤ (n + 2) ε x`. The inflation is four times that bound, for the longest row, since it
/// must also cover the solver's own rounding and its tolerance.
pub fn least_inflation(equations: &Equations) -> f64 {
    let longest: usize = equations
        .all_rows()
        .map(|row| equations.edges(row).len())
        .max()
        .unwrap_or(0);
    4.0 * (longest + 2) as f64 * f64::EPSILON
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inflation_moves_every_value_towards_its_side() {
        let budget = Budget::default();
        for side in Side::BOTH {
            let options = SolveOptions::for_bound(side.direction(), side, 1e-9, &budget);
            for value in [-1.0, 0.0, 1.0] {
                assert!(side.exceeds(&options.inflate(value), &value));
            }
        }
    }

    #[test]
    fn a_change_within_the_tolerance_is_no_improvement() {
        let budget = Budget::default();
        let options = SolveOptions::for_values(Side::Upper.direction(), 0.01, &budget);
        assert!(options.improves(Side::Upper, 1.02, 1.0, 0.0));
        assert!(!options.improves(Side::Upper, 1.02, 1.0, 5.0));
        assert!(!options.improves(Side::Lower, 1.02, 1.0, 0.0));
    }
}
