//! The range of one variable, and the scale on which steps along it are measured.
//!
//! The trust region (36) of Cubuktepe et al. (TACAS 2017) lets a variable change by a factor, so it
//! is an interval in the variable's logarithm. A *unit step* changes the logarithm by 1. For a
//! probability it changes the log-odds by 1, which limits the factors of both `p` and `1 - p`.
//!
//! A *descent* is one run of a local optimiser, and a *start* is the point at which it begins.

/// The relative distance that a search keeps from every boundary of the region; `margin_at` says
/// relative to what. On a boundary a transition may vanish, which would change the graph of the
/// model.
pub const BOUNDARY_MARGIN: f64 = 1e-9;
/// Doubles are dense next to 0, so a descent may come this close to it. Starts still keep the
/// distance that [`BOUNDARY_MARGIN`] gives.
const NEAREST_TO_ZERO: f64 = 1e-30;
/// A range from 0 to more than this spans many magnitudes, so it gets a logarithmic scale.
const WIDE_RANGE: f64 = 1e4;
/// A parameter's range with a linear scale is this many unit steps wide.
const LINEAR_UNIT_STEPS: f64 = 4.0;

/// The scale on which the trust region is an interval around the current value.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Scale {
    /// For a range within `[0, 1]`.
    LogOdds,
    /// For another range that starts above 0, or starts at 0 and ends above [`WIDE_RANGE`].
    Logarithm,
    /// For any other range, such as `[0, 5]` or `[-1, 1]`. A unit step has the length `unit`.
    Linear { unit: f64 },
}

/// The values that a search may give to one variable.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// The least value.
    pub lower: f64,
    /// The greatest value. It equals `lower` if the variable is fixed.
    pub upper: f64,
    scale: Scale,
    /// How far starts stay above `lower`. It is 0 unless `lower` stands for 0 on a scale that is
    /// not linear.
    start_margin: f64,
}

impl Axis {
    /// The axis of a parameter with the range `[lower, upper]`. It lies just inside that range.
    pub fn inside(lower: f64, upper: f64) -> Axis {
        let width: f64 = upper - lower;
        let scale: Scale = if lower >= 0.0 && upper <= 1.0 {
            Scale::LogOdds
        } else if lower > 0.0 || (lower == 0.0 && upper > WIDE_RANGE) {
            Scale::Logarithm
        } else {
            Scale::Linear {
                unit: width / LINEAR_UNIT_STEPS,
            }
        };

        let mut axis = Axis {
            lower: lower + margin_at(lower, width),
            upper: upper - margin_at(upper, width),
            scale,
            start_margin: 0.0,
        };
        // On the two logarithmic scales a descent may come much closer to 0 than a start. The
        // factor `upper` keeps the lower end below the upper one in a tiny range.
        if lower == 0.0 && !matches!(scale, Scale::Linear { .. }) {
            axis.lower = NEAREST_TO_ZERO * upper.min(1.0);
            axis.start_margin = margin_at(lower, width);
        }
        axis
    }

    /// An axis that includes both of its ends, and is one unit step wide.
    pub fn linear(lower: f64, upper: f64) -> Axis {
        Axis {
            lower,
            upper,
            scale: Scale::Linear {
                unit: upper - lower,
            },
            start_margin: 0.0,
        }
    }

    /// True if the axis has more than one value.
    pub fn is_free(&self) -> bool {
        self.lower < self.upper
    }

    /// The distance between the ends.
    pub fn width(&self) -> f64 {
        self.upper - self.lower
    }

    /// True if a descent may change `value`. A value on the very end of a parameter's range is
    /// outside the axis and stays there, since leaving that end would change the graph.
    pub fn can_move(&self, value: f64) -> bool {
        self.is_free() && (self.lower..=self.upper).contains(&value)
    }

    /// The length of a unit step from `value`, to first order.
    pub fn unit_length(&self, value: f64) -> f64 {
        match self.scale {
            Scale::LogOdds => value * (1.0 - value),
            Scale::Logarithm => value,
            Scale::Linear { unit } => unit,
        }
    }

    /// The value that is `steps` unit steps above `value`, clamped to the axis.
    pub fn shifted(&self, value: f64, steps: f64) -> f64 {
        self.clamp(match self.scale {
            // This multiplies the odds `value / (1 - value)` by `exp(steps)`.
            Scale::LogOdds => value / (value + (1.0 - value) * (-steps).exp()),
            Scale::Logarithm => value * steps.exp(),
            Scale::Linear { unit } => value + unit * steps,
        })
    }

    /// The value on the axis that is nearest to `value`.
    pub fn clamp(&self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// The mean of the lowest start and the upper end. It is the geometric mean on the scale
    /// `Logarithm`, and the arithmetic mean on the others, including `LogOdds`.
    pub fn middle(&self) -> f64 {
        if self.scale == Scale::Logarithm {
            self.at_scaled_share(0.5)
        } else {
            self.at_share(0.5)
        }
    }

    /// The value at this share of the way from the lowest start to the upper end.
    pub fn at_share(&self, share: f64) -> f64 {
        let lower: f64 = self.lower + self.start_margin;
        self.clamp(lower + share * (self.upper - lower))
    }

    /// Like [`Axis::at_share`], but the way is measured in unit steps.
    pub fn at_scaled_share(&self, share: f64) -> f64 {
        let lower: f64 = self.lower + self.start_margin;
        let steps: f64 = match self.scale {
            Scale::LogOdds => (self.upper / (1.0 - self.upper)).ln() - (lower / (1.0 - lower)).ln(),
            Scale::Logarithm => (self.upper / lower).ln(),
            Scale::Linear { .. } => return self.at_share(share),
        };
        self.shifted(lower, share * steps)
    }
}

/// The distance to keep from one end of a range: `BOUNDARY_MARGIN · min(width, |end|, |1 - end|)`,
/// so that neither `p` nor `1 - p` changes by a large factor. At the ends 0 and 1, the distance
/// that is 0 is left out, or there would be no margin.
fn margin_at(end: f64, width: f64) -> f64 {
    let mut size: f64 = width;
    for distance in [end.abs(), (1.0 - end).abs()] {
        if distance > 0.0 {
            size = size.min(distance);
        }
    }
    BOUNDARY_MARGIN * size
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_step_multiplies_the_odds_or_the_value_or_adds_a_length() {
        assert_close(
            &[Axis::inside(0.0, 1.0).shifted(0.5, 3f64.ln())],
            &[0.75],
            1e-12,
        );
        assert_close(
            &[Axis::inside(1.0, 100.0).shifted(2.0, 3f64.ln())],
            &[6.0],
            1e-12,
        );
        assert_close(
            &[Axis::inside(-4.0, 4.0).shifted(1.0, -1.0)],
            &[-1.0],
            1e-12,
        );
    }

    #[test]
    fn the_ends_of_a_range_are_neither_reached_nor_left() {
        let axis = Axis::inside(0.0, 1.0);
        assert!(axis.shifted(0.5, -500.0) > 0.0 && axis.shifted(0.5, 500.0) < 1.0);
        assert!(axis.can_move(1e-20));
        assert!(!axis.can_move(0.0) && !axis.can_move(1.0));
    }
}
