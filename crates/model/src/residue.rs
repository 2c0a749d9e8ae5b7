//! Numbers modulo a prime. They test an identity between rational functions exactly, and never grow.

use crate::{Field, Rational};

const PRIME: u64 = (1 << 61) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Residue(u64);

impl Residue {
    pub fn new(number: u64) -> Residue {
        Residue(number % PRIME)
    }

    pub fn minus(&self, other: &Residue) -> Residue {
        Residue::new(self.0 + PRIME - other.0)
    }
}

impl Field for Residue {
    const STEPS_PER_CHECK: usize = 1024;

    fn zero() -> Residue {
        Residue(0)
    }

    fn one() -> Residue {
        Residue(1)
    }

    fn from_rational(value: &Rational) -> Residue {
        let numerator: i64 = value.numerator() % PRIME as i64;
        Residue::new((numerator + PRIME as i64) as u64).over(&Residue(value.denominator() % PRIME))
    }

    fn is_zero(&self) -> bool {
        self.0 == 0
    }

    fn plus(&self, other: &Residue) -> Residue {
        Residue::new(self.0 + other.0)
    }

    fn times(&self, other: &Residue) -> Residue {
        let product: u128 = u128::from(self.0) * u128::from(other.0);
        Residue::new((product as u64 & PRIME) + (product >> 61) as u64)
    }

    /// By Fermat's little theorem.
    fn over(&self, other: &Residue) -> Residue {
        if other.0 == 1 { *self } else { self.times(&other.power(PRIME - 2)) }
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
        assert_eq!(first.minus(&second).over(&second), Residue::from_rational(&((&one - &other) / &other)));
        assert_ne!(first.times(&second), first.plus(&second));
    }
}
