//! Rationals `m · 2^e` that are not negative, with 64 bits for `m` and for `e`.
//!
//! Each operation takes a [`Side`], and gives a lower or an upper bound on its exact result.

use dashu_base::{BitTest, DivRem, UnsignedAbs};
use dashu_int::UBig;

use super::order::Side;
use super::rational::Rational;

/// Sums are formed with this many extra bits below the mantissa. Two such 126-bit numbers add up
/// within a `u128`.
const GUARD_BITS: i64 = 62;
/// A rational is divided out to this many bits, or one more: more than a mantissa keeps, and fewer
/// than a `u128` holds.
const QUOTIENT_BITS: i64 = 100;
/// The mantissa of a power of two.
const TOP_BIT: u64 = 1 << 63;

/// The rational `mantissa · 2^exponent`, kept to 64 bits by integer arithmetic. The exponent has so
/// large a range that the operations do not check it. A rule limits the exponents in its witness.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dyadic {
    /// It must stay the first field, since the derived order compares the fields in turn.
    exponent: i64,
    /// Zero, or with its top bit set, so that the derived order is the numbers' order.
    mantissa: u64,
}

/// An intermediate result `x` with `mantissa · 2^exponent <= x < (mantissa + 1) · 2^exponent`.
#[derive(Clone, Copy)]
struct Truncated {
    mantissa: u128,
    exponent: i64,
    /// Whether the first inequality is strict.
    is_inexact: bool,
}

impl Truncated {
    /// A bound on the result with a mantissa of 64 bits.
    #[inline]
    fn round(self, side: Side) -> Dyadic {
        let rounds_up: bool = side == Side::Upper;
        // By the definition of `Truncated`, `mantissa + 1` is an upper bound on an inexact result.
        let wide: u128 = self.mantissa + u128::from(self.is_inexact && rounds_up);
        if wide == 0 {
            return Dyadic::ZERO;
        }

        // With the top bit set, the upper half is the mantissa, and the lower half is lost.
        let normalised: u128 = wide << wide.leading_zeros();
        let exponent: i64 = self.exponent + 64 - i64::from(wide.leading_zeros());
        let kept = (normalised >> 64) as u64;
        let lost = normalised as u64;

        match kept.checked_add(u64::from(rounds_up && lost != 0)) {
            Some(mantissa) => Dyadic { exponent, mantissa },
            // Rounding up has reached the next power of two.
            None => Dyadic {
                exponent: exponent + 1,
                mantissa: TOP_BIT,
            },
        }
    }
}

impl Dyadic {
    /// The exponent is low enough to sort 0 below every other number. It is not `i64::MIN`, so that
    /// `aligned_to` can subtract `GUARD_BITS` from it.
    pub const ZERO: Dyadic = Dyadic {
        exponent: i64::MIN / 2,
        mantissa: 0,
    };
    /// The number 1.
    pub const ONE: Dyadic = Dyadic {
        exponent: -63,
        mantissa: TOP_BIT,
    };

    /// A bound on `value`, which must not be negative.
    pub fn rounded(value: &Rational, side: Side) -> Dyadic {
        let numerator: UBig = value.numerator().unsigned_abs();
        let denominator: &UBig = value.denominator();

        // Divide out value · 2^shift. A negative shift scales the denominator instead.
        let shift: i64 = QUOTIENT_BITS + denominator.bit_len() as i64 - numerator.bit_len() as i64;
        let dividend: UBig = numerator << shift.max(0) as usize;
        let divisor: UBig = denominator << (-shift).max(0) as usize;
        let (quotient, remainder) = dividend.div_rem(divisor);

        let truncated = Truncated {
            mantissa: quotient
                .try_into()
                .expect("the quotient has at most 101 bits"),
            exponent: -shift,
            is_inexact: !remainder.is_zero(),
        };
        truncated.round(side)
    }

    /// A bound on `mantissa · 2^exponent`.
    #[inline]
    pub fn scaled(mantissa: u128, exponent: i64, side: Side) -> Dyadic {
        let exact = Truncated {
            mantissa,
            exponent,
            is_inexact: false,
        };
        exact.round(side)
    }

    /// The mantissa and the exponent. The exponent of 0 is far below all others.
    #[inline]
    pub fn parts(self) -> (u64, i64) {
        (self.mantissa, self.exponent)
    }

    /// The exact value. The memory for its numerator or denominator grows with the absolute value
    /// of the exponent.
    pub fn to_rational(self) -> Rational {
        let exponent: i64 = if self.mantissa == 0 { 0 } else { self.exponent };
        let numerator: UBig = UBig::from(self.mantissa) << exponent.max(0) as usize;
        let denominator: UBig = UBig::ONE << (-exponent).max(0) as usize;
        Rational::from_parts(numerator.into(), denominator)
    }

    /// This number in units of `2^(exponent - GUARD_BITS)`, rounded down. `exponent` must be at
    /// least its own.
    #[inline]
    fn aligned_to(self, exponent: i64) -> Truncated {
        debug_assert!(exponent >= self.exponent);
        let wide: u128 = u128::from(self.mantissa) << GUARD_BITS;
        // `wide` has at most 126 bits, so a shift by 127 gives 0 like any longer one, which would
        // overflow.
        let shift = exponent.saturating_sub(self.exponent).min(127) as u32;
        let mantissa: u128 = wide >> shift;
        Truncated {
            mantissa,
            exponent: exponent - GUARD_BITS,
            is_inexact: mantissa << shift != wide,
        }
    }

    /// A bound on `self + other`.
    #[inline]
    pub fn plus(self, other: Dyadic, side: Side) -> Dyadic {
        let large: Dyadic = self.max(other);
        let small: Dyadic = self.min(other);

        // Only the smaller operand can lose bits in the alignment.
        let mut sum: Truncated = small.aligned_to(large.exponent);
        sum.mantissa += large.aligned_to(large.exponent).mantissa;
        sum.round(side)
    }

    /// A bound on `max(0, self - other)`.
    #[inline]
    pub fn minus(self, other: Dyadic, side: Side) -> Dyadic {
        if self <= other {
            return Dyadic::ZERO;
        }
        let minuend: Truncated = self.aligned_to(self.exponent);
        let subtrahend: Truncated = other.aligned_to(self.exponent);

        // A `Truncated` holds its result rounded down, whatever the `side`. So an inexact
        // subtrahend is rounded up, by subtracting one more unit. The minuend is exact, since it
        // keeps its own exponent.
        let difference = Truncated {
            mantissa: minuend.mantissa - subtrahend.mantissa - u128::from(subtrahend.is_inexact),
            ..subtrahend
        };
        difference.round(side)
    }

    /// A bound on `self · other`.
    #[inline]
    pub fn times(self, other: Dyadic, side: Side) -> Dyadic {
        if self.mantissa == 0 || other.mantissa == 0 {
            return Dyadic::ZERO;
        }
        let product = Truncated {
            mantissa: u128::from(self.mantissa) * u128::from(other.mantissa),
            exponent: self.exponent + other.exponent,
            is_inexact: false,
        };
        product.round(side)
    }

    /// A bound on `self / divisor`. The divisor must not be 0.
    pub fn over(self, divisor: Dyadic, side: Side) -> Dyadic {
        if self.mantissa == 0 {
            return Dyadic::ZERO;
        }
        let dividend: u128 = u128::from(self.mantissa) << 64;
        let quotient = Truncated {
            mantissa: dividend / u128::from(divisor.mantissa),
            exponent: self.exponent - 64 - divisor.exponent,
            is_inexact: !dividend.is_multiple_of(u128::from(divisor.mantissa)),
        };
        quotient.round(side)
    }
}

#[cfg(test)]
mod tests;
