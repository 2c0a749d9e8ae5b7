//! Every rule against exact values, with claims that are false by far less than any rounding error.
//!
//! Each test also has a true claim accepted, or bounds that are close, so that rejecting everything
//! does not pass.

mod boxes;
mod long_run;
mod transient;

use parasyn_fixtures::exact;
use parasyn_model::number::{ratio, round_significant, to_f64};
use parasyn_model::{Extended, Interval, Rational, Relation, Side};
use parasyn_problem::Enclosure;

use crate::claim::ThresholdClaim;

/// A bound on a value, as the rules take it.
struct Claim {
    relation: Relation,
    threshold: Rational,
}

impl Claim {
    /// A bound on `side` that lies beyond `value` by this share of it. With a negative share, it is
    /// false.
    fn beyond(value: &Rational, side: Side, share: &str) -> Claim {
        let distance = value * exact(share);
        match side {
            Side::Lower => Claim {
                relation: Relation::AtLeast,
                threshold: value - distance,
            },
            Side::Upper => Claim {
                relation: Relation::AtMost,
                threshold: value + distance,
            },
        }
    }

    fn barely_false(value: &Rational, side: Side) -> Claim {
        Claim::beyond(value, side, "-1e-40")
    }

    fn borrowed(&self) -> ThresholdClaim<'_> {
        ThresholdClaim {
            relation: self.relation,
            threshold: &self.threshold,
        }
    }
}

/// Between 0.1 and 0.9, and no double.
fn random_fraction(random: &mut fastrand::Rng) -> Rational {
    ratio(random.i64(100_001..900_000), 1_000_003)
}

/// The value changes by less than rounding in most of these boxes, so the error terms alone decide.
fn narrow_box(random: &mut fastrand::Rng, parameters: usize) -> Vec<Interval> {
    let width = exact(
        random
            .choice(["0", "1e-45", "1e-17", "1e-15", "1e-13"])
            .unwrap(),
    );
    let range = |_| {
        let lower = random_fraction(random);
        Interval::new(lower.clone(), lower + &width)
    };
    (0..parameters).map(range).collect()
}

/// The value that is furthest to `side` among the corners of a box.
fn outermost_corner(
    ranges: &[Interval],
    side: Side,
    value: impl Fn(&[Rational]) -> Rational,
) -> Rational {
    let at_corner = |corner: usize| {
        let end =
            |(axis, range): (usize, &Interval)| range.end(Side::BOTH[corner >> axis & 1]).clone();
        value(&ranges.iter().enumerate().map(end).collect::<Vec<_>>())
    };
    (0..1 << ranges.len())
        .map(at_corner)
        .reduce(|first, second| side.extreme(first, second))
        .unwrap()
}

/// A double that is off by a share between 1e-17 and 1e-9, to either side.
fn perturbed(random: &mut fastrand::Rng, value: &Rational) -> f64 {
    to_f64(value) * (1.0 + (2.0 * random.f64() - 1.0) * 10f64.powi(random.i32(-16..=-9)))
}

/// `e^-x`, to more than 60 digits.
fn decay(x: &Rational) -> Rational {
    let halvings = 40;
    let small = x / Rational::from(1u64 << halvings);
    let (mut sum, mut term) = (Rational::ONE, Rational::ONE);
    for power in 1..12 {
        term = round_significant(&(term * -&small * ratio(1, power)), 90, None);
        sum += &term;
    }
    (0..halvings).fold(sum, |power, _| round_significant(&power.sqr(), 90, None))
}

#[track_caller]
fn assert_encloses(bounds: &Enclosure, value: &Rational, most_width: f64) {
    let value = Extended::Finite(value.clone());
    assert!(
        *bounds.end(Side::Lower) <= value && value <= *bounds.end(Side::Upper),
        "{bounds:?} misses {value:?}"
    );
    assert!(
        bounds.relative_width() <= most_width,
        "{}",
        bounds.relative_width()
    );
}

#[test]
fn the_exponential_is_accurate() {
    let wanted = exact("0.367879441171442321595523770161460867445811131031767834507836801697");
    assert_eq!(
        round_significant(&decay(&Rational::ONE), 60, None),
        round_significant(&wanted, 60, None)
    );
}
