//! Operations on doubles: a maximum and a minimum for trusted code, the sign of a side, and sums
//! of vectors.
//!
//! `f64::max` and `f64::min` return the other operand if one is a NaN. After an overflow, that
//! would turn a meaningless bound into one that looks finite. So the *trusted* crates, on which the
//! soundness of a verdict depends, may not call them (see `clippy.toml`), and use these functions
//! instead.

use crate::Side;

/// The sign of a [`Side`] as a double. The kernel defines the sides, and has no doubles.
pub trait SideSign {
    /// -1 for the lower side, and 1 for the upper.
    fn sign(self) -> f64;
}

impl SideSign for Side {
    #[inline]
    fn sign(self) -> f64 {
        self.signed(1.0)
    }
}

/// A maximum and a minimum that are NaN if either operand is.
pub trait KeepNan {
    /// The greater of the two numbers, or NaN.
    fn max_or_nan(self, other: Self) -> Self;

    /// The lesser of the two numbers, or NaN.
    fn min_or_nan(self, other: Self) -> Self;
}

impl KeepNan for f64 {
    #[inline(always)]
    fn max_or_nan(self, other: f64) -> f64 {
        // If `other` is NaN, the comparison is false and `other` is returned.
        if self > other || self.is_nan() {
            self
        } else {
            other
        }
    }

    #[inline(always)]
    fn min_or_nan(self, other: f64) -> f64 {
        if self < other || self.is_nan() {
            self
        } else {
            other
        }
    }
}

/// The maximum of 0 and all `numbers`, or NaN if one of them is NaN.
pub fn greatest(numbers: impl IntoIterator<Item = f64>) -> f64 {
    numbers.into_iter().fold(0.0, f64::max_or_nan)
}

/// Adds `factor · values` to `sums`. Entries beyond the end of the shorter slice are ignored.
#[inline]
pub fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nan_on_either_side_is_the_result() {
        for other in [f64::NEG_INFINITY, 0.0, 1.0, f64::INFINITY, f64::NAN] {
            assert!(f64::NAN.max_or_nan(other).is_nan() && other.max_or_nan(f64::NAN).is_nan());
            assert!(f64::NAN.min_or_nan(other).is_nan() && other.min_or_nan(f64::NAN).is_nan());
        }
        assert!(greatest([1.0, f64::NAN, 2.0]).is_nan());
    }

    #[test]
    fn numbers_compare_as_usual() {
        assert_eq!((1.0.max_or_nan(2.0), 2.0.max_or_nan(1.0)), (2.0, 2.0));
        assert_eq!((1.0.min_or_nan(2.0), 2.0.min_or_nan(1.0)), (1.0, 1.0));
        assert_eq!(greatest([1.0, f64::INFINITY, 2.0]), f64::INFINITY);
        assert_eq!(greatest([]), 0.0);
    }
}
