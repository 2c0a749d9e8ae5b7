//! Interval arithmetic in doubles, for bounds on the terms of a program.
//!
//! A sum, a product or a reciprocal rounds each exact end `x` to the nearest double `fl(x)`. The
//! caller must then apply [`FloatInterval::widened`], which makes the result a true bound again:
//!
//! - For a term of type double, `next_down(fl(x)) <= x <= next_up(fl(x))`, so both ends move
//!   outwards.
//! - For a term of type int, no end need move. Let `x` be the exact lower end, and `v` any value
//!   that the term takes. As a 32-bit int, `v` is exactly a double. Rounding is monotone, so
//!   `x <= v` implies `fl(x) <= fl(v) = v`. The upper end is symmetric.

use std::ops::Range;

use parasyn_model::doubles::KeepNan;
use parasyn_syntax::Type;

/// [`FloatInterval::power`] gives up above this exponent. It takes one multiplication for each unit
/// of the exponent, and a higher power of an int other than 0, 1 or -1 overflows anyway.
const MAX_EXPONENT: f64 = 32.0;

/// The magnitudes that an end other than 0 may have. A sum or a product of two such ends can
/// neither overflow nor underflow.
const MAGNITUDES: Range<f64> = 1e-150..1e150;

/// A closed interval with finite ends.
#[derive(Clone, Copy, Debug)]
pub struct FloatInterval {
    /// The least number in the interval.
    pub lower: f64,
    /// The greatest number in the interval.
    pub upper: f64,
}

impl FloatInterval {
    /// The interval with these ends.
    pub fn new(lower: f64, upper: f64) -> FloatInterval {
        FloatInterval { lower, upper }
    }

    /// The interval that contains only `value`.
    pub fn point(value: f64) -> FloatInterval {
        FloatInterval::new(value, value)
    }

    /// The interval between two numbers that may come in either order.
    fn spanning(first: f64, second: f64) -> FloatInterval {
        FloatInterval::point(first).hull(FloatInterval::point(second))
    }

    /// Whether the interval contains a single number.
    pub fn is_point(self) -> bool {
        self.lower == self.upper
    }

    fn contains_zero(self) -> bool {
        self.lower <= 0.0 && 0.0 <= self.upper
    }

    /// Accounts for the rounding of the last operation, whose result has the type `result_type`.
    ///
    /// Returns `None` if an end is NaN, or is too large or too close to 0: see [`MAGNITUDES`].
    pub fn widened(self, result_type: Type) -> Option<FloatInterval> {
        if !is_safe_end(self.lower) || !is_safe_end(self.upper) {
            return None;
        }
        if result_type != Type::Double {
            return Some(self);
        }

        // An end at 0 stays: `MAGNITUDES` rules out underflow, so fl(x) = 0 implies x = 0. Moving
        // it would lose facts such as `floor(n/2) >= 0` for `n >= 0`.
        let lower: f64 = if self.lower == 0.0 {
            0.0
        } else {
            self.lower.next_down()
        };
        let upper: f64 = if self.upper == 0.0 {
            0.0
        } else {
            self.upper.next_up()
        };
        Some(FloatInterval { lower, upper })
    }

    /// The range of `function(x)`. The function must be non-decreasing and free of rounding error,
    /// as `floor` is.
    pub fn map(self, function: fn(f64) -> f64) -> FloatInterval {
        FloatInterval::new(function(self.lower), function(self.upper))
    }

    /// The least interval that contains both. A NaN end is kept, so that `widened` refuses it.
    pub fn hull(self, other: FloatInterval) -> FloatInterval {
        FloatInterval::new(
            self.lower.min_or_nan(other.lower),
            self.upper.max_or_nan(other.upper),
        )
    }

    /// The range of `-x`, exactly.
    pub fn negated(self) -> FloatInterval {
        FloatInterval::new(-self.upper, -self.lower)
    }

    /// The range of `|x|`, exactly.
    pub fn abs(self) -> FloatInterval {
        let mut range = FloatInterval::spanning(self.lower.abs(), self.upper.abs());
        if self.contains_zero() {
            range.lower = 0.0;
        }
        range
    }

    /// The range of `min(x, y)`, exactly.
    pub fn min(self, other: FloatInterval) -> FloatInterval {
        FloatInterval::new(
            self.lower.min_or_nan(other.lower),
            self.upper.min_or_nan(other.upper),
        )
    }

    /// The range of `max(x, y)`, exactly.
    pub fn max(self, other: FloatInterval) -> FloatInterval {
        FloatInterval::new(
            self.lower.max_or_nan(other.lower),
            self.upper.max_or_nan(other.upper),
        )
    }

    /// The range of `x + y`, not yet widened.
    pub fn plus(self, other: FloatInterval) -> FloatInterval {
        FloatInterval::new(self.lower + other.lower, self.upper + other.upper)
    }

    /// The range of `x · y`, not yet widened: the hull of the four products of ends.
    pub fn times(self, other: FloatInterval) -> FloatInterval {
        let at_lower = FloatInterval::spanning(self.lower * other.lower, self.upper * other.lower);
        let at_upper = FloatInterval::spanning(self.lower * other.upper, self.upper * other.upper);
        at_lower.hull(at_upper)
    }

    /// The range of `1 / x`, not yet widened, or `None` if `x` can be 0.
    pub fn reciprocal(self) -> Option<FloatInterval> {
        if self.contains_zero() {
            return None;
        }
        Some(FloatInterval::new(self.upper.recip(), self.lower.recip()))
    }

    /// Widened bounds on `x ^ n`, for the ints `n` in `exponent`. Its ends must be whole numbers,
    /// as the bounds on a term of type int are.
    ///
    /// It is `None` if the exponent can be negative or large, or if it varies while `x` can be
    /// negative.
    pub fn power(self, exponent: FloatInterval, result_type: Type) -> Option<FloatInterval> {
        debug_assert!(exponent.lower.fract() == 0.0 && exponent.upper.fract() == 0.0);

        // For a fixed x >= 0, x^n is monotone in n, so the least and the greatest n give its
        // extremes. For x < 0, its sign alternates.
        let is_supported: bool = 0.0 <= exponent.lower && exponent.upper <= MAX_EXPONENT;
        let is_monotone_in_exponent: bool = exponent.is_point() || self.lower >= 0.0;
        if !is_supported || !is_monotone_in_exponent {
            return None;
        }
        let at_least_exponent: FloatInterval =
            self.fixed_power(exponent.lower as u32, result_type)?;
        let at_greatest_exponent: FloatInterval =
            self.fixed_power(exponent.upper as u32, result_type)?;
        Some(at_least_exponent.hull(at_greatest_exponent))
    }

    /// Widened bounds on `x ^ exponent`.
    pub fn fixed_power(self, exponent: u32, result_type: Type) -> Option<FloatInterval> {
        // An even power depends only on |x|, so its bounds are not negative.
        let base: FloatInterval = if exponent.is_multiple_of(2) {
            self.abs()
        } else {
            self
        };
        let mut power = FloatInterval::point(1.0);
        for _ in 0..exponent {
            power = power.times(base).widened(result_type)?;
        }
        Some(power)
    }

    /// Bounds on `mod(x, d)` for ints, or `None` if `d` can be 0. Unless `x` and `d` are both
    /// points, the bounds are `0 <= mod(x, d) <= |d| - 1`, which holds for negative operands too.
    pub fn remainder(self, divisor: FloatInterval) -> Option<FloatInterval> {
        if divisor.contains_zero() {
            return None;
        }
        if self.is_point() && divisor.is_point() {
            return Some(FloatInterval::point(self.lower.rem_euclid(divisor.lower)));
        }
        Some(FloatInterval::new(0.0, divisor.abs().upper - 1.0))
    }
}

/// Whether an end is 0 or within [`MAGNITUDES`]. A NaN is neither.
fn is_safe_end(end: f64) -> bool {
    end == 0.0 || MAGNITUDES.contains(&end.abs())
}
