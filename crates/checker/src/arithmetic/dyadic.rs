//! The kernel's [`Dyadic`] numbers, for the rules that are generic over [`Rounded`].

use parasyn_kernel::numbers::Dyadic;
use parasyn_model::{Extended, Rational, Side};

use super::rounded::{Binary, Rounded};

impl Rounded for Dyadic {
    const ZERO: Dyadic = Dyadic::ZERO;
    const ONE: Dyadic = Dyadic::ONE;

    fn rounded(value: &Rational, side: Side) -> Dyadic {
        Dyadic::rounded(value, side)
    }

    fn to_binary(&self) -> Binary {
        let (mantissa, exponent) = self.parts();
        match i32::try_from(exponent) {
            Ok(exponent) => Binary::Scaled(mantissa.into(), exponent),
            Err(_) if mantissa == 0 => Binary::Scaled(Rational::ZERO, 0),
            // The kernel takes no such exponent, so the number counts as unknown.
            Err(_) => Binary::Double(f64::INFINITY),
        }
    }

    fn to_extended(&self) -> Extended {
        Extended::Finite(self.to_rational())
    }

    fn dot<'a>(
        start: &Dyadic,
        terms: impl ExactSizeIterator<Item = (&'a Dyadic, &'a Dyadic)>,
        side: Side,
    ) -> Dyadic {
        let mut sum: Dyadic = *start;
        for (left, right) in terms {
            sum = sum.plus(left.times(*right, side), side);
        }
        sum
    }

    fn plus(&self, other: &Dyadic, side: Side) -> Dyadic {
        Dyadic::plus(*self, *other, side)
    }

    fn minus(&self, other: &Dyadic, side: Side) -> Dyadic {
        Dyadic::minus(*self, *other, side)
    }
}
