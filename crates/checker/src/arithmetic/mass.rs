//! Sums and differences of probabilities without rounding, for the rows of an interval model.
//!
//! Beside doubles they are fixed-point decimals, in which `1 - 0.3 - 0.7` is exactly 0. Those have
//! 28 places, so a probability below about 10⁻²² loses its relative precision.

use std::ops::{AddAssign, SubAssign};

use parasyn_model::{Rational, Side};

use super::Rounded;

/// The probability 1 in fixed point. The ends of the longest row then sum to less than 2¹²⁷.
const FIXED_ONE: i128 = 10i128.pow(28);
/// Exceeds the relative error of the four roundings that turn a fixed-point number into a double.
const CONVERSION_ERROR: f64 = 4.0 * f64::EPSILON;

/// Numbers that have a type of *masses* beside them, which add and subtract exactly.
pub trait WithMass: Rounded {
    /// It may be negative.
    type Mass: Clone
        + Default
        + Ord
        + for<'a> AddAssign<&'a Self::Mass>
        + for<'a> SubAssign<&'a Self::Mass>;

    /// A bound on a probability from 0 to 1.
    fn to_mass(probability: &Rational, side: Side) -> Self::Mass;

    /// A bound on the number from 0 to 1 that is nearest to `mass`. It is exact for 0 and 1.
    fn from_mass(mass: &Self::Mass, side: Side) -> Self;
}

impl WithMass for f64 {
    type Mass = i128;

    fn to_mass(probability: &Rational, side: Side) -> i128 {
        let scaled: Rational = probability * Rational::from(FIXED_ONE);
        let whole = match side {
            Side::Lower => scaled.floor(),
            Side::Upper => scaled.ceil(),
        };
        i128::try_from(whole).expect("a probability is at most 1")
    }

    fn from_mass(mass: &i128, side: Side) -> f64 {
        match *mass {
            ..=0 => 0.0,
            FIXED_ONE.. => 1.0,
            _ => *mass as f64 / FIXED_ONE as f64 * (1.0 + side.signed(CONVERSION_ERROR)),
        }
    }
}

impl WithMass for Rational {
    type Mass = Rational;

    fn to_mass(probability: &Rational, _: Side) -> Rational {
        probability.clone()
    }

    fn from_mass(mass: &Rational, _: Side) -> Rational {
        mass.clamp(&Rational::ZERO, &Rational::ONE).clone()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::exact;
    use parasyn_model::number::from_f64;

    use super::*;

    #[test]
    fn a_probability_stays_between_its_bounds() {
        for text in [
            "0",
            "1",
            "1/3",
            "0.1",
            "1e-40",
            "0.99999999999999999999999999999",
        ] {
            let [lower, upper] = Side::BOTH.map(|side| {
                from_f64(f64::from_mass(&f64::to_mass(&exact(text), side), side)).unwrap()
            });
            assert!(lower <= exact(text) && exact(text) <= upper, "{text}");
            assert!(upper - lower < exact("1e-14"), "{text}");
        }
    }
}
