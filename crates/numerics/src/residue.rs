//! Arithmetic modulo a large prime, to test identities between rational functions.
//!
//! Equal rational functions have equal values at every point modulo a prime. Different ones of
//! degree `d` agree at a random point with probability about `d / prime` at most (the
//! Schwartz–Zippel lemma). Unlike rationals, these values never grow beyond 64 bits.
//!
//! Neither prime is near a power of 2 or 10, since models are full of such powers. Modulo
//! `2^61 - 1`, for example, the probability `2^-61` of 61 heads in a row would equal 1.
//!
//! A division by the residue 0 gives 0, and nothing reports it. Every later result is then
//! meaningless. For a divisor that is not the zero function, this is about as unlikely at a random
//! point as a chance agreement.

use parasyn_model::{Rational, STEPS_PER_BUDGET_CHECK};

use crate::Field;

/// The value of a function at a test point, for checking a closed form: a rational function that
/// was computed as the value of a query.
pub type Residue = Modulo<3_141_592_653_589_794_659>;

/// The value of a function at a test point, for recognising equal subexpressions while a closed
/// form is computed. Its prime differs from that of [`Residue`], so the check of the closed form
/// can detect an error from fingerprints that agreed by chance.
pub type Fingerprint = Modulo<2_718_281_828_459_048_123>;

/// An element of the field of integers modulo `PRIME`, stored in `0..PRIME`.
///
/// `PRIME` must be below `2^62`, so that the sum of two elements fits in an `i64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Modulo<const PRIME: u64>(u64);

impl<const PRIME: u64> Modulo<PRIME> {
    /// The residue class of `number`.
    pub fn new(number: u64) -> Self {
        Modulo(number % PRIME)
    }

    /// The difference `self - other`.
    pub fn minus(&self, other: &Self) -> Self {
        Self::new(self.0 + PRIME - other.0)
    }
}

impl<const PRIME: u64> Field for Modulo<PRIME> {
    // Each operation takes a short, constant time, so a loop need not check its budget often.
    const STEPS_PER_CHECK: usize = STEPS_PER_BUDGET_CHECK;

    fn zero() -> Self {
        Modulo(0)
    }

    fn one() -> Self {
        Modulo(1)
    }

    /// If `PRIME` divides the denominator, the number has no residue, and the result is 0.
    fn from_rational(value: &Rational) -> Self {
        // The remainder has the sign of the numerator, so adding the prime makes it positive.
        let remainder: i64 = value.numerator() % PRIME as i64;
        let numerator = Self::new((remainder + PRIME as i64) as u64);
        let denominator = Modulo(value.denominator() % PRIME);
        numerator.over(&denominator)
    }

    fn is_zero(&self) -> bool {
        self.0 == 0
    }

    fn plus(&self, other: &Self) -> Self {
        Self::new(self.0 + other.0)
    }

    fn times(&self, other: &Self) -> Self {
        let product = u128::from(self.0) * u128::from(other.0);
        Modulo((product % u128::from(PRIME)) as u64)
    }

    fn over(&self, other: &Self) -> Self {
        // This only saves time: the inverse below takes about a hundred multiplications.
        if other.0 == 1 {
            return *self;
        }
        // By Fermat's little theorem, x^(PRIME - 2) is the inverse of x. For x = 0, that power is
        // 0.
        self.times(&other.power(PRIME - 2))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn residues_follow_the_rationals() {
        let (one, other) = (ratio(-7, 3).pow(41), ratio(5, 11));
        let [first, second] = [&one, &other].map(Residue::from_rational);
        assert_eq!(
            first.minus(&second).over(&second),
            Residue::from_rational(&((&one - &other) / &other))
        );
        assert_ne!(first.times(&second), first.plus(&second));
    }
}
