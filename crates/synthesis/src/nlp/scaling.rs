//! From the value of a probability, a reward or a function to its *level*:
//!
//! ```text
//! level = ±(T(value) - T(threshold))
//! ```
//!
//! A *bound* is a specification that compares a value with a threshold. The sign makes smaller
//! levels better, so a bound holds where its level is negative. The transform `T` is the log-odds
//! for a probability and the logarithm for a reward. On these scales a probability next to 0 or 1
//! still has a slope, and a small monomial is about linear in the logarithms of the parameters. A
//! function of the parameters may be negative, so its `T` is linear. An objective has
//! `T(threshold) = 0`.

use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Rational, Relation, Side};
use parasyn_problem::{Problem, Quantity, Specification};
use parasyn_solver::{Evaluation, Unsolved};

/// Values below this count as 0, and values above its inverse as infinite.
const TINY: f64 = 1e-300;
/// `-ln(TINY)`, the end of a logarithmic scale.
const END_OF_SCALE: f64 = 690.775_527_898_213_7;
/// [`Scaling::slope_at_threshold`] clamps the transformed threshold to this size. The slopes weigh
/// the bounds against one another, and one extreme threshold must not make all others negligible.
const MAX_WEIGHED_THRESHOLD: f64 = 20.0;

/// One bounded quantity, or the objective, at one point.
#[derive(Clone, Debug, Default)]
pub struct Measurement {
    /// Smaller is better. A bound holds if its level is negative.
    pub level: f64,
    /// The derivative of the level by each coordinate of the point. Empty unless it was asked for.
    pub gradient: Vec<f64>,
    /// The probability, the expected reward or the function's value.
    pub value: f64,
    /// The derivative of the level by the value. It is 0 if the value is beyond the end of its
    /// scale.
    pub slope: f64,
}

/// Turns the values of one quantity into levels.
#[derive(Clone, Copy, Debug)]
pub struct Scaling {
    /// The side on which values violate the bound, or worsen the objective.
    pub bad_side: Side,
    /// True if the level is a maximum over schedulers, as for `Pmax<=b` and `Pmin>=b`. It is then
    /// not differentiable where the optimal scheduler changes. A minimum over schedulers has kinks
    /// too, but is not marked: it is nowhere above the level under the present scheduler, so a step
    /// that lowers that level also lowers the minimum.
    pub has_kinks: bool,
    transform: Transform,
    /// `T(threshold)`.
    transformed_threshold: f64,
}

/// The function `T`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Transform {
    /// `ln(value / (1 - value))`, for a probability.
    LogOdds,
    /// `ln(value)`, for an expected reward.
    Logarithm,
    /// `value / unit`, for a function of the parameters, which may be negative.
    Linear { unit: f64 },
}

/// The result of a transform, and the transform's derivative there.
#[derive(Clone, Copy, Debug)]
struct Transformed {
    value: f64,
    derivative: f64,
}

impl Scaling {
    /// The scaling of each specification, and then that of the objective if there is one.
    pub fn all_of(problem: &Problem) -> Vec<Scaling> {
        problem
            .quantities()
            .zip(problem.bad_sides())
            .enumerate()
            .map(|(index, (quantity, bad_side))| {
                Scaling::new(quantity, bad_side, problem.specifications.get(index))
            })
            .collect()
    }

    /// The objective has no `specification`.
    fn new(quantity: &Quantity, bad_side: Side, specification: Option<&Specification>) -> Scaling {
        let transform: Transform = match quantity.query() {
            Some(query) if query.is_probability() => Transform::LogOdds,
            Some(_) => Transform::Logarithm,
            None => Transform::linear_for(specification),
        };
        let has_kinks: bool = quantity.query().is_some_and(|query| {
            !query.graph.is_deterministic() && query.direction.side() == bad_side
        });
        let transformed_threshold: f64 = match specification {
            Some(specification) => transform.apply_to_threshold(specification),
            None => 0.0,
        };
        Scaling {
            bad_side,
            has_kinks,
            transform,
            transformed_threshold,
        }
    }

    /// The measurement of a value, without a gradient.
    pub fn measure(&self, reading: Evaluation) -> Measurement {
        let transformed: Transformed = self.transform.apply(reading);
        let sign: f64 = self.bad_side.sign();
        Measurement {
            level: sign * (transformed.value - self.transformed_threshold),
            gradient: Vec::new(),
            value: reading.value,
            slope: sign * transformed.derivative,
        }
    }

    /// The derivative of the level by the value, where the value equals the threshold.
    pub fn slope_at_threshold(&self) -> f64 {
        let threshold: f64 = self
            .transformed_threshold
            .clamp(-MAX_WEIGHED_THRESHOLD, MAX_WEIGHED_THRESHOLD);
        let derivative: f64 = match self.transform {
            // If `p` has the log-odds `t`, then `1/p + 1/(1-p) = 2 + 2 cosh t`.
            Transform::LogOdds => 2.0 + 2.0 * threshold.cosh(),
            Transform::Logarithm => (-threshold).exp(),
            Transform::Linear { unit } => 1.0 / unit,
        };
        self.bad_side.sign() * derivative
    }

    /// True if the quantity is a function of the parameters, whose level is linear in its value.
    pub fn is_linear(&self) -> bool {
        matches!(self.transform, Transform::Linear { .. })
    }

    /// The size by which a change of the level is divided to give a relative change. It is 1 on a
    /// logarithmic scale, where changes are relative already. On a linear scale it is `|level|`,
    /// which suits only the objective, whose level has no threshold subtracted.
    pub fn magnitude(&self, measurement: &Measurement) -> f64 {
        if self.is_linear() {
            measurement.level.abs().max(TINY)
        } else {
            1.0
        }
    }
}

impl Transform {
    /// Measures in multiples of the threshold, if there is one other than 0.
    fn linear_for(specification: Option<&Specification>) -> Transform {
        let size: f64 =
            specification.map_or(0.0, |specification| to_f64(&specification.threshold).abs());
        let unit: f64 = if size > 0.0 { size } else { 1.0 };
        Transform::Linear { unit }
    }

    fn apply(self, reading: Evaluation) -> Transformed {
        match self {
            Transform::LogOdds => {
                let numerator: Transformed = clamped_logarithm(reading.value);
                let denominator: Transformed = clamped_logarithm(reading.complement);
                // A clamped logarithm has the derivative 0 exactly if its argument is off the
                // scale. The two derivatives add up, since the complement falls as the value rises.
                let is_off_scale: bool = numerator.derivative * denominator.derivative == 0.0;
                Transformed {
                    value: numerator.value - denominator.value,
                    derivative: if is_off_scale {
                        0.0
                    } else {
                        numerator.derivative + denominator.derivative
                    },
                }
            }
            Transform::Logarithm => clamped_logarithm(reading.value),
            Transform::Linear { unit } => Transformed {
                value: reading.value / unit,
                derivative: 1.0 / unit,
            },
        }
    }

    /// `T(threshold)`.
    ///
    /// At an end of a logarithmic scale, such as the probability 0 or 1, a value may well equal the
    /// threshold. Its level would be 0 whatever the relation is. So `T(threshold)` is moved by 1
    /// there, which gives that level the right sign:
    ///
    /// - up for `<=` and `>`, so that the value 0 meets `P<=0` and violates `P>0`;
    /// - down for `<` and `>=`, so that the value 1 violates `P<1` and meets `P>=1`.
    fn apply_to_threshold(self, specification: &Specification) -> f64 {
        let reading = Evaluation {
            value: to_f64(&specification.threshold),
            complement: to_f64(&(Rational::ONE - &specification.threshold)),
        };
        let transformed: f64 = self.apply(reading).value;

        let is_at_end: bool =
            transformed.abs() >= END_OF_SCALE && !matches!(self, Transform::Linear { .. });
        if !is_at_end {
            transformed
        } else if matches!(specification.relation, Relation::AtMost | Relation::Greater) {
            transformed + 1.0
        } else {
            transformed - 1.0
        }
    }
}

/// `ln(value)`, which is constant beyond the ends of the scale.
fn clamped_logarithm(value: f64) -> Transformed {
    if (TINY..1.0 / TINY).contains(&value) {
        Transformed {
            value: value.ln(),
            derivative: 1.0 / value,
        }
    } else {
        Transformed {
            // The lower end for a tiny value, and the upper end for a huge one.
            value: END_OF_SCALE.copysign(value - 1.0),
            derivative: 0.0,
        }
    }
}

/// A value with its complement `1 - value`, which only the log-odds use, or an error if the value
/// is infinite or undefined.
pub fn finite_reading(value: f64) -> Result<Evaluation, Unsolved> {
    if !value.is_finite() {
        return Err(Unsolved::NotConverged);
    }
    Ok(Evaluation {
        value,
        complement: 1.0 - value,
    })
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};

    use super::*;

    fn measure(bound: &str, value: f64) -> Measurement {
        let scaling = Scaling::all_of(&problem(RETRY, bound, "p=0.1:0.9"))[0];
        scaling.measure(finite_reading(value).unwrap())
    }

    #[test]
    fn a_level_is_negative_where_the_bound_holds() {
        assert!((measure("P<=0.5 [F s=1]", 0.2).level + 4f64.ln()).abs() < 1e-12);
        assert!((measure("P>=0.5 [F s=1]", 0.2).level - 4f64.ln()).abs() < 1e-12);
        assert!((measure("R<=4 [F s>0]", 8.0).level - 2f64.ln()).abs() < 1e-12);
    }

    #[test]
    fn a_value_at_the_end_of_the_scale_meets_only_a_bound_that_is_not_strict() {
        assert!(measure("P<=0 [F s=1]", 0.0).level < 0.0);
        assert!(measure("P>0 [F s=1]", 0.0).level > 0.0);
        assert!(measure("P>=1 [F s=1]", 1.0).level < 0.0);
        assert!(measure("P<1 [F s=1]", 1.0).level > 0.0);
        assert_eq!(measure("P<1 [F s=1]", 1.0).slope, 0.0);
    }
}
