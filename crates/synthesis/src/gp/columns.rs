//! Column generation for very many scheduler variables (Dantzig and Wolfe, 1960).
//!
//! A *column* gives a value to every scheduler variable `σ(s, α)`. The *master program* is the
//! relaxation of the geometric program that each round of the cutting-plane method solves. In place
//! of the scheduler variables, it chooses a convex combination of the logarithms of a few columns.
//! The cost `Σ 1/σ` and the sums `Σ σ(s, ·)` are convex in the logarithms. So the combination is
//! feasible, and its cost is at most the same combination of the columns' costs.
//!
//! The master's dual solution puts a *price* `π >= 0` on each `ln σ`: how much raising it costs
//! through the specifications. The best new column solves, in each state,
//!
//! ```text
//! minimise Σ (1/σ + π ln σ)   subject to   Σ σ <= 1.
//! ```
//!
//! The solution is `σ = 2 / (π + sqrt(π² + 4ν))`, for the least multiplier `ν >= 0` with
//! `Σ σ <= 1`.

use std::ops::Range;

use super::encoding::Encoding;
use super::posynomial::LogMonomial;

/// Newton's method needs far fewer steps to reach the precision of doubles.
const MAX_NEWTON_STEPS: usize = 60;
/// A sum of probabilities that exceeds 1 by no more than this is 1 up to rounding.
const SUM_TOLERANCE: f64 = 4.0 * f64::EPSILON;

/// A value for every scheduler variable, relative to the scheduler that is uniform in each state.
#[derive(Clone, Debug)]
pub struct Column {
    /// For each scheduler variable, the logarithm of its ratio to the uniform probability.
    pub shifts: Vec<f64>,
    /// `Σ 1/σ`, less the same sum for the uniform scheduler.
    pub cost: f64,
}

impl Column {
    /// The uniform scheduler, with every probability multiplied by a factor of at most 1.
    pub fn scaled_uniform(encoding: &Encoding, factor: f64) -> Column {
        // In a state with `n` choices, the uniform scheduler has `Σ 1/σ = n²`.
        let uniform_cost: usize = encoding
            .decisions
            .iter()
            .map(|decision| decision.variables.len().pow(2))
            .sum();
        Column {
            shifts: vec![factor.ln(); encoding.scheduler_variables.len()],
            cost: uniform_cost as f64 * (1.0 / factor - 1.0),
        }
    }

    /// The best column for these prices, which are indexed like all variables of the encoding, and
    /// are not negative.
    pub fn best(encoding: &Encoding, prices: &[f64]) -> Column {
        let mut column = Column {
            shifts: Vec::with_capacity(encoding.scheduler_variables.len()),
            cost: 0.0,
        };
        for decision in &encoding.decisions {
            // A decision is a state that has scheduler variables, one for each choice.
            let prices: &[f64] = &prices[decision.variables.clone()];
            let multiplier: f64 = least_multiplier(prices);
            let choice_count = prices.len() as f64;
            for &price in prices {
                let probability: f64 = best_probability(price, multiplier);
                // The uniform scheduler has `σ = 1 / choice_count`.
                column.shifts.push((choice_count * probability).ln());
                column.cost += 1.0 / probability - choice_count;
            }
        }
        column
    }

    /// By how much the logarithm of a monomial changes if this column replaces the uniform
    /// scheduler.
    pub fn effect_on(&self, monomial: &LogMonomial, encoding: &Encoding) -> f64 {
        let variables: &Range<usize> = &encoding.scheduler_variables;
        let mut effect: f64 = 0.0;
        for &(variable, exponent) in &monomial.exponents {
            if variables.contains(&variable) {
                effect += exponent * self.shifts[variable - variables.start];
            }
        }
        effect
    }
}

/// `σ` for the price `π` and the multiplier `ν`.
fn best_probability(price: f64, multiplier: f64) -> f64 {
    2.0 / (price + (price * price + 4.0 * multiplier).sqrt())
}

/// The multiplier `ν` of one state. `Σ σ` is decreasing and convex in `ν`, so Newton's method
/// approaches the root of `Σ σ = 1` from below. If `Σ σ <= 1` already holds at `ν = 0`, the result
/// is 0, and the state leaves some probability unused.
fn least_multiplier(prices: &[f64]) -> f64 {
    // Stationarity gives `νσ² + πσ = 1`, so `σ = 1` at `ν = 1 - π`. For a smaller `ν`, the choice
    // with the lowest price would alone exceed 1.
    let mut multiplier: f64 = prices.iter().map(|price| 1.0 - price).fold(0.0, f64::max);
    for _ in 0..MAX_NEWTON_STEPS {
        // `excess` is `Σ σ - 1`, and `slope` is minus its derivative by `ν`. Differentiating
        // `νσ² + πσ = 1` gives `-dσ/dν = σ² / (2νσ + π)`.
        let mut excess: f64 = -1.0;
        let mut slope: f64 = 0.0;
        for &price in prices {
            let probability: f64 = best_probability(price, multiplier);
            excess += probability;
            slope += probability * probability / (2.0 * multiplier * probability + price);
        }
        if excess <= SUM_TOLERANCE {
            break;
        }
        multiplier += excess / slope;
    }
    multiplier
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn low_prices_give_a_distribution_and_high_prices_a_leak() {
        for (prices, expected) in [([0.0, 0.0], [0.5, 0.5]), ([4.0, 10.0], [0.25, 0.1])] {
            let multiplier = least_multiplier(&prices);
            assert_close(
                &prices.map(|price| best_probability(price, multiplier)),
                &expected,
                1e-12,
            );
        }
    }
}
