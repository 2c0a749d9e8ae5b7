use fastrand::Rng;

use super::*;
use crate::numbers::{ratio, times_power_of_two};

/// The bounds must enclose the exact result, and be neighbours unless both equal it.
#[track_caller]
fn assert_rounds(exact: Rational, bound: impl Fn(Side) -> Dyadic) {
    let [lower, upper] = Side::BOTH.map(bound);
    if lower.to_rational() == exact {
        return assert_eq!(lower, upper);
    }
    let (mantissa, exponent) = lower.parts();
    assert!(mantissa >= TOP_BIT && upper.parts().0 >= TOP_BIT);
    let next = times_power_of_two(
        &(Rational::from(mantissa) + Rational::ONE),
        exponent as isize,
    );
    assert!(
        lower.to_rational() < exact && exact < next,
        "{lower:?} {exact}"
    );
    assert_eq!(upper.to_rational(), next);
}

fn random(rng: &mut Rng) -> Dyadic {
    let mantissa = [0, 1, 3, u64::MAX, rng.u64(..), rng.u64(..)][rng.usize(..6)];
    let exponent = [rng.i64(-2..2), rng.i64(-70..70), rng.i64(-200..200)][rng.usize(..3)];
    Dyadic::scaled(mantissa.into(), exponent, Side::Lower)
}

#[test]
fn each_operation_gives_the_nearest_number_on_its_side() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..5_000 {
        let (first, second) = (random(&mut rng), random(&mut rng));
        let (x, y) = (first.to_rational(), second.to_rational());
        assert_eq!(first.cmp(&second), x.cmp(&y));
        assert_rounds(&x + &y, |side| first.plus(second, side));
        assert_rounds(&x * &y, |side| first.times(second, side));
        assert_rounds((&x - &y).max(Rational::ZERO), |side| {
            first.minus(second, side)
        });
        if !y.is_zero() {
            assert_rounds(&x / &y, |side| first.over(second, side));
            assert_rounds(&x / &y, |side| Dyadic::rounded(&(&x / &y), side));
        }
    }
}

#[test]
fn a_wide_integer_is_rounded() {
    for mantissa in [5, (1 << 100) + 1, u128::MAX] {
        let exact = Rational::from(mantissa) * ratio(1, 8);
        assert_rounds(exact, |side| Dyadic::scaled(mantissa, -3, side));
    }
    assert_eq!(Dyadic::ONE.to_rational(), Rational::ONE);
    assert_eq!(Dyadic::scaled(0, 7, Side::Upper), Dyadic::ZERO);
}
