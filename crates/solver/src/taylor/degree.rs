//! Chooses the degree of a polynomial bound over a box.
//!
//! A *pilot* of low degree `d` is computed first. Its error is assumed to fall geometrically with
//! the degree, as the terms of a power series do:
//!
//! ```text
//! error(d) = variation · rate^d,    so    rate = (error / variation)^(1/d).
//! ```
//!
//! Here `variation` is how much the pilot varies over the box. The rate tells which degree should
//! reach a wanted error, or else how often the box should be split first. The *axes* are the
//! parameters that are variables of the polynomial, and a *split* halves the box along one of them.

use parasyn_numerics::taylor::monomial_count;
use parasyn_problem::proof::Shape;

use crate::settings::taylor::MAX_BACK_OFF;

/// The highest degree up to `max_degree` at which a polynomial in `axis_count` variables has at
/// most `max_coefficients`. `None` if there are no variables, or even degree 1 has too many.
pub fn highest_degree(
    axis_count: usize,
    max_degree: usize,
    max_coefficients: usize,
) -> Option<usize> {
    if axis_count == 0 {
        return None;
    }
    (1..=max_degree)
        .take_while(|&degree| {
            monomial_count(axis_count, degree).is_some_and(|count| count <= max_coefficients)
        })
        .last()
}

/// What a pilot says about higher degrees and smaller boxes.
#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    axis_count: usize,
    degree: usize,
    /// The factor by which each further degree should multiply the error. It is a NaN if, for
    /// example, both the error and the variation are 0.
    rate: f64,
}

impl Forecast {
    /// From the error of a pilot, and its variation over the box.
    pub fn new(pilot: Shape<'_>, error: f64, variation: f64) -> Forecast {
        debug_assert!(pilot.degree > 0);
        Forecast {
            axis_count: pilot.axes.len(),
            degree: pilot.degree,
            rate: (error / variation).powf(1.0 / pilot.degree as f64),
        }
    }

    /// True if the rate is known, and is less than `max_rate`.
    pub fn has_rate_below(&self, max_rate: f64) -> bool {
        self.rate < max_rate
    }

    /// The least degree that should multiply the pilot's error by `factor`, or less. It is
    /// `usize::MAX` if the error does not fall.
    /// For a `factor` of 1 or more, it is at most the pilot's degree.
    pub fn degree_to_shrink_by(&self, factor: f64) -> usize {
        if !self.has_rate_below(1.0) {
            return usize::MAX;
        }
        // Solve `rate^further_degrees <= factor`.
        let further_degrees: f64 = (factor.ln() / self.rate.ln()).ceil();
        (self.degree as f64 + further_degrees) as usize
    }

    /// How many splits should pass before a polynomial is tried again.
    pub fn back_off(&self) -> u8 {
        // The rate should scale with the width of the box, so one split along each axis halves it,
        // and `log2(rate)` such rounds bring it to 1. The forecast is rough, so the next attempt
        // comes after half of those splits. A rate of at most 1, or a NaN, gives 0.
        let splits_to_converge: f64 = self.rate.log2() * self.axis_count as f64;
        (splits_to_converge / 2.0).clamp(0.0, f64::from(MAX_BACK_OFF)) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PILOT: Shape<'static> = Shape {
        axes: &[0, 1],
        degree: 2,
    };

    #[test]
    fn the_degree_is_limited_by_the_number_of_coefficients() {
        assert_eq!(highest_degree(2, 8, 10), Some(3));
        assert_eq!(highest_degree(1, 4, 100), Some(4));
        assert_eq!(highest_degree(5, 8, 5), None);
        assert_eq!(highest_degree(0, 8, 100), None);
    }

    #[test]
    fn a_converging_pilot_tells_the_degree() {
        let forecast = Forecast::new(PILOT, 0.01, 1.0);
        assert_eq!(forecast.degree_to_shrink_by(0.002), 5);
        assert_eq!(forecast.back_off(), 0);
    }

    #[test]
    fn a_diverging_pilot_calls_for_splits() {
        let forecast = Forecast::new(PILOT, 9.0, 1.0);
        assert!(!forecast.has_rate_below(2.0));
        assert_eq!(forecast.degree_to_shrink_by(0.5), usize::MAX);
        assert_eq!(forecast.back_off(), 1);
    }
}
