//! Natural logarithms enclosed between rationals, by `ln x = 2 artanh((x - 1)/(x + 1))`.

use dashu_base::BitTest;

use crate::number::{ratio, round_significant};
use crate::{Interval, Rational, Side};

/// The argument of the series is at most 1/3, so each term adds almost a digit.
const TERMS: u32 = 30;
const DIGITS: u32 = 32;

thread_local! {
    /// One for each thread: a process that was forked while a shared one was computed would wait for it for ever.
    static LN_2: Interval = near_one(&ratio(2, 1));
}

impl Interval {
    /// `None` unless the interval is positive.
    pub fn logarithm(&self) -> Option<Interval> {
        (self.lower > Rational::ZERO)
            .then(|| Interval::new(logarithm(&self.lower).lower, logarithm(&self.upper).upper))
    }
}

fn logarithm(value: &Rational) -> Interval {
    if (ratio(1, 2)..=ratio(2, 1)).contains(value) {
        return near_one(value);
    }
    let exponent: isize =
        value.numerator().bit_len() as isize - value.denominator().bit_len() as isize;
    near_one(&(value * ratio(2, 1).pow(-exponent)))
        .plus(&LN_2.with(|ln_2| ln_2.scaled(&exponent.into())))
}

/// For a value between 1/2 and 2.
fn near_one(value: &Rational) -> Interval {
    let argument: Rational = (value - Rational::ONE) / (value + Rational::ONE);
    let size: Rational = argument.clone().max(-&argument);
    let [lower, upper] = Side::BOTH.map(|side| artanh(&size, side));
    Interval::new(lower, upper).scaled(&ratio(if argument < Rational::ZERO { -2 } else { 2 }, 1))
}

/// A bound on `Σ z^(2k+1)/(2k+1)` for `0 <= z <= 1/3`, by Horner's rule.
fn artanh(z: &Rational, side: Side) -> Rational {
    let round = |value: Rational| round_significant(&value, DIGITS, Some(side));
    let square: Rational = round(z * z);
    // The factor that the omitted terms make lies between 0 and 1.
    let tail: Rational = Rational::from(side as u8);
    let factor = (0..TERMS).rev().fold(tail, |rest, k| {
        round(ratio(1, u64::from(2 * k + 1)) + &square * rest)
    });
    round(z * factor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{parse, to_f64};

    #[test]
    fn logarithms_are_enclosed_tightly() {
        let ln_10 = parse("2.302585092994045684017991454684364207601101488628773").unwrap();
        for power in [1, -1, 400, -5000] {
            let range = Interval::point(ratio(10, 1).pow(power))
                .logarithm()
                .unwrap();
            assert!(range.contains(&(&ln_10 * Rational::from(power))));
            assert!(to_f64(&(&range.upper - &range.lower)) < 1e-22);
        }
        assert_eq!(
            Interval::point(Rational::ONE).logarithm(),
            Some(Interval::point(Rational::ZERO))
        );
        assert_eq!(
            Interval::new(Rational::ZERO, Rational::ONE).logarithm(),
            None
        );
    }
}
