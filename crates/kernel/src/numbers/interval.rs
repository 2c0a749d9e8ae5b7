//! Interval arithmetic on closed intervals with rational ends.
//!
//! The result of an operation `f` on intervals `X` and `Y` contains `f(x, y)` for all `x` in `X`
//! and `y` in `Y`. Nothing in this file rounds, so each result is the least such interval. Roots
//! do round outwards; they are in `roots.rs`.
//!
//! A *box* is a slice of intervals, one for each parameter.

use super::{Rational, Side};

/// The numbers `x` with `lower <= x <= upper`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    /// The least number in the interval.
    pub lower: Rational,
    /// The greatest number in the interval.
    pub upper: Rational,
}

impl Interval {
    /// The interval with these ends. Their order is not checked; the arithmetic assumes
    /// `lower <= upper`.
    pub fn new(lower: Rational, upper: Rational) -> Interval {
        Interval { lower, upper }
    }

    /// The interval that contains only `value`.
    pub fn point(value: Rational) -> Interval {
        Interval::new(value.clone(), value)
    }

    /// The interval between two numbers that may come in either order.
    fn spanning(first: Rational, second: Rational) -> Interval {
        if first <= second {
            Interval::new(first, second)
        } else {
            Interval::new(second, first)
        }
    }

    /// Whether the interval contains a single number.
    pub fn is_point(&self) -> bool {
        self.lower == self.upper
    }

    /// The lower or the upper end.
    pub fn end(&self, side: Side) -> &Rational {
        match side {
            Side::Lower => &self.lower,
            Side::Upper => &self.upper,
        }
    }

    /// The lower or the upper end, to be changed.
    pub fn end_mut(&mut self, side: Side) -> &mut Rational {
        match side {
            Side::Lower => &mut self.lower,
            Side::Upper => &mut self.upper,
        }
    }

    /// The midpoint.
    pub fn middle(&self) -> Rational {
        if self.is_point() {
            return self.lower.clone();
        }
        (&self.lower + &self.upper) / Rational::from(2u8)
    }

    /// Whether `lower <= value <= upper`.
    pub fn contains(&self, value: &Rational) -> bool {
        self.lower <= *value && *value <= self.upper
    }

    /// The lower or the upper half. Both contain the midpoint.
    pub fn half(&self, side: Side) -> Interval {
        match side {
            Side::Lower => Interval::new(self.lower.clone(), self.middle()),
            Side::Upper => Interval::new(self.middle(), self.upper.clone()),
        }
    }

    /// The range of `x + y`, for `x` in this interval and `y` in `other`.
    pub fn plus(&self, other: &Interval) -> Interval {
        // Two points need only one addition. The case is common, since evaluating a function at a
        // valuation uses a point for each parameter.
        if self.is_point() && other.is_point() {
            return Interval::point(&self.lower + &other.lower);
        }
        Interval::new(&self.lower + &other.lower, &self.upper + &other.upper)
    }

    /// The range of `factor · x`. The factor may be negative.
    pub fn scaled(&self, factor: &Rational) -> Interval {
        if self.is_point() {
            return Interval::point(&self.lower * factor);
        }
        Interval::spanning(&self.lower * factor, &self.upper * factor)
    }

    /// The range of `x · y`, for `x` in this interval and `y` in `other`.
    pub fn times(&self, other: &Interval) -> Interval {
        if other.is_point() {
            return self.scaled(&other.lower);
        }
        // Without negative numbers, the product grows with each factor.
        if self.lower >= Rational::ZERO && other.lower >= Rational::ZERO {
            return Interval::new(&self.lower * &other.lower, &self.upper * &other.upper);
        }

        // The product is linear in y, so it takes its extremes at the ends of `other`.
        let at_lower: Interval = self.scaled(&other.lower);
        let at_upper: Interval = self.scaled(&other.upper);
        Interval::new(
            at_lower.lower.min(at_upper.lower),
            at_lower.upper.max(at_upper.upper),
        )
    }

    /// The range of `|x|`.
    pub fn abs(&self) -> Interval {
        if self.lower >= Rational::ZERO {
            self.clone()
        } else if self.upper <= Rational::ZERO {
            Interval::new(-&self.upper, -&self.lower)
        } else {
            Interval::new(Rational::ZERO, self.upper.clone().max(-&self.lower))
        }
    }

    /// The range of `x ^ exponent`, or `None` if the exponent is negative and `x` can be 0.
    pub fn power(&self, exponent: i32) -> Option<Interval> {
        if exponent < 0 && self.contains(&Rational::ZERO) {
            return None;
        }
        let exponent = exponent as isize;
        if self.is_point() {
            return Some(Interval::point(self.lower.pow(exponent)));
        }

        // An odd power is monotone in x, and an even power is monotone in |x|. With a negative
        // exponent this holds because 0 is excluded. The power then falls, so `spanning` sorts the
        // ends.
        let base: Interval = if exponent % 2 == 0 {
            self.abs()
        } else {
            self.clone()
        };
        Some(Interval::spanning(
            base.lower.pow(exponent),
            base.upper.pow(exponent),
        ))
    }
}

/// Whether the box `inner` lies in the box `outer`. If `inner` has more parameters, `outer` is
/// taken to allow any values for the additional ones. If `inner` has fewer, the result is false.
pub fn is_within(inner: &[Interval], outer: &[Interval]) -> bool {
    if inner.len() < outer.len() {
        return false;
    }
    let mut pairs = inner.iter().zip(outer);
    pairs.all(|(inner, outer)| outer.lower <= inner.lower && inner.upper <= outer.upper)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numbers::ratio;
    use crate::testing::range;

    #[test]
    fn powers_respect_signs() {
        let across = Interval::new(ratio(-2, 1), ratio(1, 1));
        assert_eq!(
            across.power(2),
            Some(Interval::new(ratio(0, 1), ratio(4, 1)))
        );
        assert_eq!(
            across.power(3),
            Some(Interval::new(ratio(-8, 1), ratio(1, 1)))
        );
        assert_eq!(across.power(-1), None);
        assert_eq!(
            across.times(&across),
            Interval::new(ratio(-2, 1), ratio(4, 1))
        );
    }

    #[test]
    fn a_box_may_have_more_parameters_than_the_one_around_it() {
        let unit = Interval::new(ratio(0, 1), ratio(1, 1));
        let boxed = [unit.half(Side::Upper), unit];
        assert!(is_within(&boxed, &boxed[1..]));
        assert!(!is_within(&boxed[1..], &boxed[..1]));
        assert!(!is_within(&boxed[..1], &boxed));
    }

    /// All intervals with whole ends between -2 and 3.
    fn intervals() -> impl Iterator<Item = Interval> {
        (-2..=3).flat_map(|lower| (lower..=3).map(move |upper| range(lower, upper, 1)))
    }

    /// The whole numbers in an interval. Each operation takes its extremes at those.
    fn members(interval: &Interval) -> Vec<Rational> {
        let numbers = (-2..=3).map(Rational::from);
        numbers
            .filter(|x| interval.lower <= *x && *x <= interval.upper)
            .collect()
    }

    fn image(interval: &Interval, function: impl Fn(&Rational) -> Rational) -> Interval {
        around(members(interval).iter().map(function).collect())
    }

    fn around(mut values: Vec<Rational>) -> Interval {
        values.sort();
        Interval::new(values[0].clone(), values[values.len() - 1].clone())
    }

    #[test]
    fn sums_and_products_are_the_exact_ranges() {
        for first in intervals() {
            for second in intervals() {
                let (mut sums, mut products) = (Vec::new(), Vec::new());
                for x in members(&first) {
                    sums.extend(members(&second).iter().map(|y| &x + y));
                    products.extend(members(&second).iter().map(|y| &x * y));
                }
                assert_eq!(first.plus(&second), around(sums));
                assert_eq!(first.times(&second), around(products));
            }
        }
    }

    #[test]
    fn multiples_and_absolute_values_are_the_exact_ranges() {
        for interval in intervals() {
            assert_eq!(interval.abs(), image(&interval, |x| x.clone().max(-x)));
            for factor in [ratio(-2, 3), ratio(0, 1), ratio(5, 2)] {
                assert_eq!(interval.scaled(&factor), image(&interval, |x| x * &factor));
            }
        }
    }

    #[test]
    fn a_power_is_the_exact_range_unless_it_divides_by_zero() {
        for interval in intervals() {
            for exponent in -4..=4 {
                let is_defined = exponent >= 0 || !members(&interval).contains(&Rational::ZERO);
                let expected = is_defined.then(|| image(&interval, |x| x.pow(exponent as isize)));
                assert_eq!(interval.power(exponent), expected);
            }
        }
        assert_eq!(range(0, 0, 1).power(0), Some(range(1, 1, 1)));
    }

    #[test]
    fn the_halves_meet_at_the_middle() {
        assert_eq!(range(1, 7, 3).half(Side::Lower), range(1, 4, 3));
        assert_eq!(range(1, 7, 3).half(Side::Upper), range(4, 7, 3));
        assert_eq!(range(5, 5, 3).middle(), ratio(5, 3));
    }

    #[test]
    fn an_interval_is_within_another_if_all_its_members_are() {
        for inner in intervals() {
            for outer in intervals() {
                let expected = members(&inner).iter().all(|x| outer.contains(x));
                assert_eq!(is_within(std::slice::from_ref(&inner), &[outer]), expected);
            }
        }
    }

    #[test]
    fn a_point_has_one_member() {
        for interval in intervals() {
            assert_eq!(interval.is_point(), members(&interval).len() == 1);
        }
    }
}
