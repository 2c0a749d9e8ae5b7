//! One interface to doubles, rationals and other fields.
//!
//! With it, state elimination and parameter lifting are each written once for all kinds of numbers.

use parasyn_model::Rational;
use parasyn_model::number::to_f64;

/// The arithmetic of a field. Subtraction is left out, since the algorithms that use this trait
/// avoid it: in floating point it could cancel digits.
pub trait Field: Clone + Send + Sync {
    /// How many steps of a few operations each, such as the sum over one row, a loop may take
    /// between two checks of its limits on time and memory. The default is for numbers of unbounded
    /// size, where a single operation can take long.
    const STEPS_PER_CHECK: usize = 1;

    /// The number 0.
    fn zero() -> Self;

    /// The number 1.
    fn one() -> Self;

    /// The element that stands for `value`. For doubles, it is rounded.
    fn from_rational(value: &Rational) -> Self;

    /// Whether this is 0.
    fn is_zero(&self) -> bool;

    /// `self + other`.
    fn plus(&self, other: &Self) -> Self;

    /// `self · other`.
    fn times(&self, other: &Self) -> Self;

    /// `self / other`, where `other` must not be 0.
    fn over(&self, other: &Self) -> Self;

    /// Adds `left · right` to this number.
    #[inline]
    fn add_product(&mut self, left: &Self, right: &Self) {
        *self = self.plus(&left.times(right));
    }

    /// `self ^ exponent`, by repeated squaring from the highest bit of the exponent down.
    fn power(&self, exponent: u64) -> Self {
        let bit_count: u32 = u64::BITS - exponent.leading_zeros();
        let mut power = Self::one();
        for bit in (0..bit_count).rev() {
            power = power.times(&power);
            if (exponent >> bit) & 1 == 1 {
                power = power.times(self);
            }
        }
        power
    }
}

/// Implements [`Field`] for a type that has the operators `+`, `*` and `/` on references.
macro_rules! field_by_operators {
    (
        $type:ty,
        zero: $zero:expr,
        one: $one:expr,
        from_rational: $convert:expr,
        steps_per_check: $steps:expr,
    ) => {
        impl Field for $type {
            const STEPS_PER_CHECK: usize = $steps;

            #[inline]
            fn zero() -> Self {
                $zero
            }

            #[inline]
            fn one() -> Self {
                $one
            }

            fn from_rational(value: &Rational) -> Self {
                $convert(value)
            }

            #[inline]
            fn is_zero(&self) -> bool {
                *self == $zero
            }

            #[inline]
            fn plus(&self, other: &Self) -> Self {
                self + other
            }

            #[inline]
            fn times(&self, other: &Self) -> Self {
                self * other
            }

            #[inline]
            fn over(&self, other: &Self) -> Self {
                self / other
            }
        }
    };
}

field_by_operators! {
    f64,
    zero: 0.0,
    one: 1.0,
    from_rational: to_f64,
    steps_per_check: 4096,
}

field_by_operators! {
    Rational,
    zero: Rational::ZERO,
    one: Rational::ONE,
    from_rational: Rational::clone,
    steps_per_check: 1,
}
