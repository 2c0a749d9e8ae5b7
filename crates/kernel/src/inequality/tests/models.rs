//! Taylor models of entries and rates, against exact values.

use fastrand::Rng;

use super::brute_force::{function_at, grid, offset_in, polynomial_at, tiny};
use super::case::{Case, frame, high_power, numbers, rows_of};
use crate::functions::{FunctionId, Node};
use crate::inequality::rates::Enclosed;
use crate::inequality::taylor::{Algebra, Model, Multiplier};
use crate::inequality::{Basis, Frame, Hull};
use crate::numbers::{Interval, Rational, ratio};
use crate::query::Earning;
use crate::testing::{Builder, ONE, range};

fn enclosed(
    table: &Builder,
    entry: FunctionId,
    time: FunctionId,
    frame: &Frame,
) -> Option<Enclosed> {
    let rows = rows_of(
        table,
        &[(
            &[ONE],
            Earning {
                reward: entry,
                time,
            },
        )],
        &frame.ranges,
    );
    let mut hull = Hull::new(&rows, frame.clone(), &|| false).unwrap();
    hull.rates().unwrap().rate(entry, time)
}

fn along_first(ranges: &[Interval], degree: usize) -> Frame {
    frame(ranges, &[0], degree, Basis::Monomial)
}

#[track_caller]
fn assert_model(model: &Model, coefficients: &[Rational], error: Rational) {
    let is_close = |first: &Rational, second: &Rational| {
        first - second <= tiny(30) && second - first <= tiny(30)
    };
    let mut padded = model.coefficients.clone();
    padded.resize(coefficients.len(), Rational::ZERO);
    assert!(
        padded
            .iter()
            .zip(coefficients)
            .all(|(first, second)| is_close(first, second)),
        "{model:?}"
    );
    assert!(
        model.error >= error && is_close(&model.error, &error),
        "{model:?}"
    );
}

fn random_function(rng: &mut Rng, table: &mut Builder, depth: usize) -> FunctionId {
    if depth == 0 {
        return table.parameter(rng.u32(..2));
    }
    let [first, second] = [(); 2].map(|()| {
        let depth = rng.usize(..depth);
        random_function(rng, table, depth)
    });
    match rng.u8(..6) {
        0 => table.sum(0, &[(first, rng.i64(-3..=3))]),
        1 | 2 => table.sum(
            rng.i64(-2..=4),
            &[(first, rng.i64(-3..=3)), (second, rng.i64(1..=3))],
        ),
        3 => table.push(Node::Abs(first)),
        _ => table.product(&[(first, rng.i32(-2..=5)), (second, rng.i32(-1..=2))]),
    }
}

#[test]
fn a_rate_lies_within_its_model_and_its_range() {
    let mut rng = Rng::with_seed(1);
    let mut with_slopes = 0;
    for _ in 0..400 {
        let mut table = Builder::default();
        let entry = random_function(&mut rng, &mut table, 3);
        let time = if rng.bool() {
            ONE
        } else {
            random_function(&mut rng, &mut table, 2)
        };
        let ranges = [(); 2].map(|()| {
            let lower = rng.i64(-20..40);
            range(lower, lower + rng.i64(0..6), 21)
        });
        let axes = [&[][..], &[1], &[0, 1], &[0, 1]][rng.usize(..4)];
        let frame = frame(&ranges, axes, rng.usize(0..=3), Basis::Monomial);
        let Some(Enclosed { model, range }) = enclosed(&table, entry, time, &frame) else {
            continue;
        };
        with_slopes += usize::from(model.coefficients[1..].iter().any(|slope| !slope.is_zero()));

        for valuation in grid(&ranges, 2) {
            let [entry, time] =
                [entry, time].map(|function| function_at(&table, function, &valuation));
            let (Some(entry), Some(time)) = (entry, time.filter(|time| !time.is_zero())) else {
                continue;
            };
            let offsets: Vec<_> = axes
                .iter()
                .map(|&axis| offset_in(&ranges[axis], &valuation[axis]))
                .collect();
            let distance = &entry / &time
                - polynomial_at(frame.shape.monomials(), &model.coefficients, &offsets);
            assert!(range.contains(&(entry / time)));
            assert!(distance <= model.error && -distance <= model.error);
        }
    }
    assert!(with_slopes > 100, "{with_slopes}");
}

#[test]
fn a_reciprocal_is_its_series_and_a_bound_on_the_rest() {
    // 1 / (4 + x) = 1/4 - x/16 + x²/64 ± (1/4)³ / 3.
    let mut table = Builder::default();
    let p = table.parameter(0);
    let reciprocal = table.product(&[(p, -1)]);
    let rate = enclosed(&table, reciprocal, ONE, &along_first(&[range(3, 5, 1)], 2)).unwrap();
    assert_model(
        &rate.model,
        &[ratio(1, 4), ratio(-1, 16), ratio(1, 64)],
        ratio(1, 192),
    );
}

#[test]
fn no_reciprocal_is_taken_of_a_range_with_zero_or_of_a_polynomial_without_a_constant() {
    let multiplier = Multiplier::new(&along_first(&[range(0, 1, 1)], 1).shape).unwrap();
    for (constant, ends) in [(1, range(0, 2, 1)), (0, range(1, 2, 1))] {
        let model = Model {
            coefficients: numbers(&[constant, 0]),
            error: ratio(2, 1),
        };
        assert!(multiplier.power(&model, &ends, -1).is_none());
    }
}

#[test]
fn a_product_carries_the_errors_of_its_factors_and_what_is_beyond_the_degree() {
    // (10 + x) · (8 ± 1/2) = 80 + 8x ± 11/2, and (10 + x)³ = 1000 + 300x ± 31.
    let mut table = Builder::default();
    let (p, q) = (table.parameter(0), table.parameter(1));
    let frame = along_first(&[range(9, 11, 1), range(15, 17, 2)], 1);
    for (factors, coefficients, error) in [
        (&[(p, 1), (q, 1)][..], [80, 8], ratio(11, 2)),
        (&[(q, 1), (p, 1)], [80, 8], ratio(11, 2)),
        (&[(p, 3)], [1000, 300], ratio(31, 1)),
    ] {
        let product = table.product(factors);
        assert_model(
            &enclosed(&table, product, ONE, &frame).unwrap().model,
            &numbers(&coefficients),
            error,
        );
    }
}

#[test]
fn an_absolute_value_keeps_the_model_of_an_argument_with_one_sign() {
    let mut table = Builder::default();
    let p = table.parameter(0);
    let abs = table.push(Node::Abs(p));
    for (ends, coefficients, error) in [
        ([0, 2], [1, 1], 0),
        ([-2, 0], [1, -1], 0),
        ([-2, 2], [1, 0], 1),
    ] {
        let rate = enclosed(
            &table,
            abs,
            ONE,
            &along_first(&[range(ends[0], ends[1], 1)], 1),
        )
        .unwrap();
        assert_model(&rate.model, &numbers(&coefficients), error.into());
    }
}

#[test]
fn an_exit_rate_cancels_even_if_it_may_be_zero() {
    let mut table = Builder::default();
    let (p, q) = (table.parameter(0), table.parameter(1));
    let exit_rate = table.sum(0, &[(p, 1), (q, 1)]);
    let reciprocal = table.product(&[(exit_rate, -1)]);
    let time = table.sum(0, &[(reciprocal, 2)]);
    let share = table.product(&[(p, 1), (exit_rate, -1)]);
    let frame = along_first(&[range(0, 2, 1), range(0, 4, 1)], 1);

    // The rates are 3p, then 3p + 2, and then 3p + (p + q).
    for (constant, terms, coefficients, error, ends) in [
        (0, &[(share, 6)][..], [3, 3], 0, range(0, 6, 1)),
        (0, &[(share, 6), (reciprocal, 4)], [5, 3], 0, range(2, 8, 1)),
        (2, &[(share, 6)], [6, 4], 2, range(0, 12, 1)),
    ] {
        let entry = table.sum(constant, terms);
        let rate = enclosed(&table, entry, time, &frame).unwrap();
        assert_model(&rate.model, &numbers(&coefficients), error.into());
        assert_eq!(rate.range, ends);
    }
}

#[test]
fn a_sum_keeps_its_range_by_cases() {
    // p + |p| is twice the maximum of p and 0. Term by term it would lie in [-3, 4].
    let mut table = Builder::default();
    let p = table.parameter(0);
    let abs = table.push(Node::Abs(p));
    let twice_max = table.sum(0, &[(p, 1), (abs, 1)]);
    let rate = enclosed(&table, twice_max, ONE, &along_first(&[range(-3, 1, 1)], 1)).unwrap();
    assert_eq!(rate.range, range(0, 2, 1));
    assert_model(&rate.model, &numbers(&[1, 0]), Rational::ONE);
}

#[test]
fn a_successor_as_the_pivot_cancels_what_the_bounds_have_in_common() {
    // Both successors have the bound 5x, so the errors of the probabilities do not count.
    let mut table = Builder::default();
    let weight = high_power(&mut table);
    let rest = table.sum(1, &[(weight, -1)]);
    let frame = along_first(&[range(0, 1, 1)], 1);
    let case = Case::new(&table, frame, &[(weight, &[0, 5, 0]), (rest, &[0, 5, 0])]);
    assert!(case.raised(ratio(5, 1)).passes());
    assert!(!case.raised(ratio(5, 1) - tiny(40)).passes());
}

#[test]
fn a_gain_equals_its_reward_although_the_time_is_irrational() {
    let mut table = Builder::default();
    let p = table.parameter(0);
    let time = table.push(Node::Root(p, 2));
    let mut case = Case::new(
        &table,
        frame(&[range(2, 2, 1)], &[], 0, Basis::Monomial),
        &[(ONE, &[0])],
    );
    case.earning = Earning { reward: time, time };
    case.gain = Some(numbers(&[1]));
    assert!(case.passes());
    case.gain = Some(vec![Rational::ONE - tiny(60)]);
    assert!(!case.passes());
}
