//! Numbers modulo a prime. They test an identity between rational functions exactly, and never grow.

use crate::{Field, Rational};

/// Neither prime is near a power of 2 or 10. Modulo `2^61 - 1`, 61 fair coins in a row would be as good as none.
pub type Residue = Modulo<3_141_592_653_589_794_659>;
/// For sharing equal parts. Its prime is another, so that a test with [`Residue`] finds a chance agreement.
pub type Fingerprint = Modulo<2_718_281_828_459_048_123>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Modulo<const PRIME: u64>(u64);

impl<const PRIME: u64> Modulo<PRIME> {
    pub fn new(number: u64) -> Self {
        Modulo(number % PRIME)
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self::new(self.0 + PRIME - other.0)
    }
}

impl<const PRIME: u64> Field for Modulo<PRIME> {
    const STEPS_PER_CHECK: usize = 1024;

    fn zero() -> Self {
        Modulo(0)
    }

    fn one() -> Self {
        Modulo(1)
    }

    fn from_rational(value: &Rational) -> Self {
        let numerator: i64 = value.numerator() % PRIME as i64;
        Self::new((numerator + PRIME as i64) as u64).over(&Modulo(value.denominator() % PRIME))
    }

    fn is_zero(&self) -> bool {
        self.0 == 0
    }

    fn plus(&self, other: &Self) -> Self {
        Self::new(self.0 + other.0)
    }

    fn times(&self, other: &Self) -> Self {
        Modulo((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }

    /// By Fermat's little theorem.
    fn over(&self, other: &Self) -> Self {
        if other.0 == 1 {
            *self
        } else {
            self.times(&other.power(PRIME - 2))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::ratio;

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
