//! The weights with which the terms of a series add up to the solution on one piece.
//!
//! The solution is wanted at the start and the end of the piece. Its *slopes*, the derivatives by
//! the scaled time, are wanted at some Chebyshev points in between. These are the *outputs*.

use parasyn_numerics::transient::Poisson;

use crate::nodes::chebyshev_points;
use crate::settings::{MAX_TERMS, STEPS_IN_A_PIECE};

/// The position of the value at the start among the outputs.
pub const START: usize = 0;
/// The position of the value at the end.
pub const END: usize = 1;
/// The position of the first slope.
pub const SLOPES: usize = 2;

/// For each term, its weight in each output.
pub type Weights = Vec<Vec<f64>>;

/// For the implicit series. The term `j` has the weight `Lⱼ(τ / h)`, for the Laguerre polynomial
/// `Lⱼ` and the length `h` of an implicit step.
pub fn laguerre(slope_count: usize) -> Weights {
    let mut weights: Weights = vec![vec![1.0; SLOPES + slope_count]; MAX_TERMS];
    for (of_term, value) in weights
        .iter_mut()
        .zip(laguerre_values::<MAX_TERMS>(STEPS_IN_A_PIECE))
    {
        of_term[END] = value;
    }

    // The derivative of `Lⱼ` is minus the sum of the polynomials before it.
    let half: f64 = STEPS_IN_A_PIECE / 2.0;
    for (index, point) in chebyshev_points(slope_count).into_iter().enumerate() {
        let mut sum: f64 = 0.0;
        for (of_term, value) in weights
            .iter_mut()
            .zip(laguerre_values::<MAX_TERMS>(half * (point + 1.0)))
        {
            of_term[SLOPES + index] = -half * sum;
            sum += value;
        }
    }
    weights
}

/// The first `N` Laguerre polynomials at `x`, by the three-term recurrence. `N` is at least 2.
pub fn laguerre_values<const N: usize>(x: f64) -> [f64; N] {
    let mut values: [f64; N] = [1.0; N];
    values[1] = 1.0 - x;
    for degree in 1..N - 1 {
        let count = degree as f64;
        values[degree + 1] =
            ((2.0 * count + 1.0 - x) * values[degree] - count * values[degree - 1]) / (count + 1.0);
    }
    values
}

/// For the explicit series, on a piece that takes a mean of `mean_steps` steps of the uniformised
/// chain. The term `j` is the change in step `j + 1`. Poisson weights below `cutoff` times the
/// greatest are left out.
pub fn poisson(mean_steps: f64, slope_count: usize, cutoff: f64) -> Weights {
    let at_end = Poisson::new(mean_steps, cutoff);
    let term_count: usize = at_end.last().map_or(0, |last| last as usize + 1);
    let mut weights: Weights = vec![vec![0.0; SLOPES + slope_count]; term_count];

    let mut probability_of_more: f64 = 0.0;
    for (count, of_term) in weights.iter_mut().enumerate().rev() {
        of_term[END] = probability_of_more;
        probability_of_more += at_end.weight(count as u64);
    }
    for (index, point) in chebyshev_points(slope_count).into_iter().enumerate() {
        let at_point = Poisson::new(mean_steps * (point + 1.0) / 2.0, cutoff);
        for (count, of_term) in (0..).zip(&mut weights) {
            of_term[SLOPES + index] = mean_steps / 2.0 * at_point.weight(count);
        }
    }
    weights
}
