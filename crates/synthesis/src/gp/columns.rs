//! Very many scheduler variables, as a mixture of a few settings of them all (Dantzig and Wolfe, 1960).
//!
//! The cost `Σ 1/σ` is convex in the logarithms, so a mixture of logarithms costs at most the mixed costs. Given a
//! price `π` on each `log σ`, the best setting minimises `Σ 1/σ + π log σ` with `Σ σ <= 1`, state by state:
//! `σ = 2 / (π + sqrt(π² + 4ν))`, for the least `ν >= 0` that keeps the sum within 1.

use super::encoding::Encoding;

/// Newton's method needs far fewer to reach the precision of doubles.
const MAX_NEWTON_STEPS: usize = 60;

/// One value for every scheduler variable.
#[derive(Clone, Debug)]
pub struct Setting {
    /// For each of them, the logarithm of its ratio to the uniform choice.
    pub shifts: Vec<f64>,
    /// How much more it costs than the uniform choice.
    pub cost: f64,
}

impl Setting {
    /// The uniform choice, times a factor of at most 1.
    pub fn scaled(encoding: &Encoding, factor: f64) -> Setting {
        let uniform_cost: usize = encoding
            .decisions
            .iter()
            .map(|decision| decision.variables.len().pow(2))
            .sum();
        Setting {
            shifts: vec![factor.ln(); encoding.choices.len()],
            cost: uniform_cost as f64 * (1.0 / factor - 1.0),
        }
    }

    /// `prices` are indexed by variable.
    pub fn cheapest(encoding: &Encoding, prices: &[f64]) -> Setting {
        let mut setting: Setting = Setting {
            shifts: Vec::with_capacity(encoding.choices.len()),
            cost: 0.0,
        };
        for decision in &encoding.decisions {
            let prices: &[f64] = &prices[decision.variables.clone()];
            let (multiplier, count): (f64, f64) = (multiplier(prices), prices.len() as f64);
            for chance in prices.iter().map(|&price| chance(price, multiplier)) {
                setting.shifts.push((count * chance).ln());
                setting.cost += 1.0 / chance - count;
            }
        }
        setting
    }
}

fn chance(price: f64, multiplier: f64) -> f64 {
    2.0 / (price + (price * price + 4.0 * multiplier).sqrt())
}

/// The sum of the chances falls and is convex in `ν`, so Newton's method rises to the root from below.
fn multiplier(prices: &[f64]) -> f64 {
    // Below this, the cheapest choice alone would exceed 1.
    let mut multiplier: f64 = prices.iter().map(|price| 1.0 - price).fold(0.0, f64::max);
    for _ in 0..MAX_NEWTON_STEPS {
        let (mut excess, mut slope): (f64, f64) = (-1.0, 0.0);
        for &price in prices {
            let chance: f64 = chance(price, multiplier);
            (excess, slope) = (
                excess + chance,
                slope + chance * chance / (2.0 * multiplier * chance + price),
            );
        }
        if excess <= 4.0 * f64::EPSILON {
            break;
        }
        multiplier += excess / slope;
    }
    multiplier
}
