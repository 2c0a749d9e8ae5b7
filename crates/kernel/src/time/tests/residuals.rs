//! The bound `δ` against the exact residual.

use dashu_base::Abs;
use fastrand::Rng;

use super::*;
use crate::numbers::{Dyadic, ratio, times_power_of_two};
use crate::testing::outcome::assert_malformed;
use crate::testing::random::pick;
use crate::testing::range;
use crate::time::{OpenPiece, POLYNOMIAL_BITS, ResidualProof};

fn open<'a>(ctmc: &'a Ctmc, length: &Rational, polynomials: &Polynomials) -> OpenPiece<'a> {
    ResidualProof::new(ctmc)
        .open_piece(length.clone(), polynomials, &|| false)
        .unwrap()
}

/// The value of a state's polynomial and its derivative by the scaled time.
fn value_and_slope(
    ctmc: &Ctmc,
    polynomials: &Polynomials,
    state: usize,
    offsets: &[Rational],
    time: &Rational,
) -> [Rational; 2] {
    let coefficients = polynomials.of_state(state).rationals();
    let time_count = polynomials.dimensions()[2];
    let mut sums = [Rational::ZERO, Rational::ZERO];
    // The derivatives follow from Tₖ₊₁' = 2·Tₖ + 2x·Tₖ' - Tₖ₋₁'.
    let (mut earlier, mut slope) = (Rational::ONE, Rational::ZERO);
    for degree in 0..time_count {
        let of_degree: Vec<_> = coefficients
            .iter()
            .skip(degree)
            .step_by(time_count)
            .cloned()
            .collect();
        let coefficient = evaluate(ctmc.terms(), &of_degree, offsets);
        sums[0] += &coefficient * chebyshev(degree, time);
        sums[1] += coefficient * &slope;
        (earlier, slope) = (
            slope.clone(),
            Rational::from(2) * (chebyshev(degree, time) + time * slope) - earlier,
        );
    }
    sums
}

fn exact_residuals(
    model: &Model,
    ctmc: &Ctmc,
    polynomials: &Polynomials,
    length: &Rational,
    offsets: &[Rational],
    time: &Rational,
) -> Vec<Rational> {
    let instance = Instance::new(model, &valuation(ctmc.support().ranges(), offsets));
    let states = 0..model.states.len();
    let (values, slopes): (Vec<_>, Vec<_>) = states
        .map(|state| value_and_slope(ctmc, polynomials, state, offsets, time).into())
        .unzip();
    let derivative = instance.derivative(&instance.phases[0].1, &values, true);
    let pairs = derivative.into_iter().zip(slopes);
    pairs
        .map(|(right, slope): (Rational, Rational)| {
            (right - slope * Rational::from(2) / length).abs()
        })
        .collect()
}

fn random_rate(rng: &mut Rng, model: &mut Model) -> FunctionId {
    let one_plus_q = model.plus(ONE, Q);
    let shapes = [
        ONE,
        P,
        model.times(P, Q),
        model.functions.product(&[(P, 2), (one_plus_q, -1)]),
        model.plus(P, Q),
    ];
    let size = [(1, 3), (1, 1_000_000_007), (999_999_937, 1), (2, 1)];
    let (numerator, denominator) = pick(rng, &size);
    let size = model.functions.constant(numerator, denominator);
    model.times(size, pick(rng, &shapes))
}

/// Integers of very different sizes, so that every rounding matters in some case.
fn random_polynomials(
    rng: &mut Rng,
    [state_count, term_count, time_count]: [usize; 3],
) -> Polynomials {
    let width = term_count * time_count;
    let most = (1 << POLYNOMIAL_BITS) / (width * time_count * time_count) as i64 - 1;
    let (mut exponents, mut integers) = (Vec::new(), Vec::new());
    for _ in 0..state_count {
        exponents.push(pick(rng, &[-60, -60, -59, -57, -130, 20]));
        let limit = pick(rng, &[0, 1, 7, most]);
        let is_positive = rng.bool();
        integers.extend((0..width).map(|_| {
            if is_positive {
                limit
            } else {
                rng.i64(-limit..=limit)
            }
        }));
    }
    Polynomials::new(term_count, time_count, &exponents, integers).unwrap()
}

#[test]
fn no_residual_exceeds_its_bound() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let length = pick(
            rng,
            &[
                ratio(1, 3),
                ratio(1_000_000_001, 1),
                ratio(1, 1_000_000_009),
            ],
        );
        let mut model = timed(Measure::TotalReward, None, Some(length.clone()));
        for _ in 0..3 {
            let rates: Vec<_> = (0..rng.usize(1..6))
                .map(|_| (rng.usize(..3), random_rate(rng, &mut model)))
                .collect();
            let reward = if rng.bool() {
                ZERO
            } else {
                random_rate(rng, &mut model)
            };
            push_rates(&mut model, &rates, reward);
        }
        let witness = pick(rng, &[CtmcWitness::default(), along(1, 1), along(2, 2)]);
        let is_point = witness.axes.is_empty() && rng.bool();
        let ranges = if is_point {
            [range(1, 1, 3), range(2, 2, 7)]
        } else {
            [range(1, 2, 3), range(1, 7, 7)]
        };
        let ctmc = Ctmc::new(&model.support_over(&ranges), &witness).unwrap();
        let time_count = rng.usize(1..=4);
        let polynomials = random_polynomials(rng, [3, ctmc.terms().list().len(), time_count]);

        let piece = open(&ctmc, &length, &polynomials);
        let points = [
            Rational::ONE,
            Rational::ONE,
            Rational::NEG_ONE,
            ratio(rng.i64(-9..9), 9),
        ];
        for _ in 0..6 {
            let offsets = [pick(rng, &points), pick(rng, &points)];
            let exact = exact_residuals(
                &model,
                &ctmc,
                &polynomials,
                &length,
                &offsets,
                &pick(rng, &points),
            );
            for (state, (exact, bound)) in exact.iter().zip(piece.residuals()).enumerate() {
                assert!(*exact <= bound.to_rational(), "seed {seed}, state {state}");
            }
            // The terminal values are 0.
            for (state, least) in piece.least_errors().iter().enumerate() {
                let [start, _] =
                    value_and_slope(&ctmc, &polynomials, state, &offsets, &Rational::NEG_ONE);
                assert!(
                    start.abs() <= least.to_rational(),
                    "seed {seed}, state {state}"
                );
            }
        }
    }
}

#[track_caller]
fn assert_just_above(bound: Dyadic, exact: Rational) {
    let excess = bound.to_rational() - exact;
    assert!(
        Rational::ZERO <= excess && excess < ratio(1, 1 << 38),
        "{excess}"
    );
}

#[test]
fn the_bound_is_the_norm_of_the_residual() {
    // With p = 3 + x, U = T₁(x) · T₂(y) + 2·T₁(y) and the length 4, the residual is
    // (3 + x) · (1 - U) - (4·T₁(x)·T₁(y) + 2) / 2.
    let model = decay(None, Some(4.into()));
    let ctmc = Ctmc::new(
        &model.support_over(&[range(2, 4, 1), range(0, 1, 1)]),
        &along(1, 1),
    )
    .unwrap();
    let numbers = |list: [i64; 3]| list.map(Rational::from).to_vec();
    let polynomials = polynomials(&[
        vec![numbers([0, 2, 0]), numbers([0, 0, 1])],
        vec![numbers([1, 0, 0]), numbers([0, 0, 0])],
    ]);
    let piece = open(&ctmc, &4.into(), &polynomials);
    // Its coefficients are 2, -6 and -1/2; then 1, -4 and -3; and -1/2 for T₂(x) · T₂(y).
    assert_just_above(piece.residuals()[0], 17.into());
    assert_eq!(piece.residuals()[1], Dyadic::ZERO);
    // At the start, U = x - 2.
    assert_just_above(piece.least_errors()[0], 3.into());
    assert_just_above(piece.least_errors()[1], 0.into());
}

#[test]
fn a_reward_that_the_slope_matches_leaves_no_residual() {
    let mut model = timed(Measure::TotalReward, None, Some(3.into()));
    push_rates(&mut model, &[(0, ONE)], TWO);
    let ctmc = constant_ctmc(&model, &unit_box());
    let piece = open(
        &ctmc,
        &3.into(),
        &polynomials(&[vec![vec![3.into(), 3.into()]]]),
    );
    assert_just_above(piece.residuals()[0], 0.into());
}

/// Each of these sums is 0 but for one rounding, which the bound must count.
#[test]
fn each_rounding_is_counted() {
    let unit = |exponent| times_power_of_two(&Rational::ONE, exponent);
    let residual = |rates: [(i64, u64); 2], exponents: [i32; 3], integers: [i64; 3]| {
        let mut model = timed(Measure::TotalReward, None, Some(unit(200)));
        let [first, second] =
            rates.map(|(numerator, denominator)| model.functions.constant(numerator, denominator));
        push_rates(&mut model, &[(1, first), (2, second)], ZERO);
        model.states.extend([moving([to(1)]), moving([to(2)])]);
        let ctmc = constant_ctmc(&model, &unit_box());
        let polynomials = Polynomials::new(1, 1, &exponents, integers.to_vec()).unwrap();
        open(&ctmc, &unit(200), &polynomials).residuals()[0].to_rational()
    };

    // The successors have 1 + 3/4 and -1 + 3/4 units of the state's own polynomial, which is 0 + 1.
    let bound = residual([(1, 1), (1, 1)], [0, -2, -2], [1, 11, 3]);
    assert!(ratio(3, 2) <= bound && bound <= ratio(201, 100), "{bound}");
    // A rate far below the other is rounded to 0.
    let bound = residual([(1 << 62, 1), (1, 1 << 62)], [0, 0, 0], [5, 5, 1 << 60]);
    assert!(ratio(1, 5) <= bound && bound <= unit(66), "{bound}");
    // Equal polynomials cause no error, however fast the jumps are.
    assert_eq!(
        residual([(1 << 62, 3), (1, 3)], [0, 0, 0], [5, 5, 5]),
        Rational::ZERO
    );
}

#[test]
fn the_greatest_polynomials_and_many_jumps_do_not_overflow() {
    let mut model = timed(Measure::TotalReward, None, Some(1.into()));
    let rate = model.functions.constant((1 << 40) - 1, 1);
    push_rates(&mut model, &[(1, rate); 500], ZERO);
    model.states.push(moving([to(1)]));
    let most = (1 << POLYNOMIAL_BITS) - 1;
    let polynomials = Polynomials::new(1, 1, &[0, 0], vec![-most, most]).unwrap();
    let ctmc = constant_ctmc(&model, &unit_box());

    let exact = Rational::from(1000) * Rational::from((1_i64 << 40) - 1) * Rational::from(most);
    let share = open(&ctmc, &1.into(), &polynomials).residuals()[0].to_rational() / exact;
    assert!(Rational::ONE <= share && share < ratio(1_000_000_001, 1_000_000_000));
}

#[test]
fn polynomials_must_be_complete_and_small() {
    let most = (1 << POLYNOMIAL_BITS) - 1;
    assert_malformed(
        Polynomials::new(2, 3, &[0, 0], vec![0; 11]),
        "a state lacks a coefficient",
    );
    assert_malformed(
        Polynomials::new(0, 3, &[0], vec![]),
        "a state lacks a coefficient",
    );
    assert!(Polynomials::new(1, 4, &[0], vec![most - 10, -1, 0, 1]).is_ok());
    for integers in [vec![most - 9, -1, 0, 1], vec![i64::MIN, 0, 0, 0]] {
        assert_malformed(
            Polynomials::new(1, 4, &[0], integers),
            "a polynomial is too large",
        );
    }
}

#[test]
fn the_unit_of_the_polynomial_0_does_not_count() {
    let polynomials = Polynomials::new(1, 1, &[100, i32::MIN], vec![0, 3]).unwrap();
    let mut space = [0];
    let difference = polynomials
        .of_state(1)
        .minus(polynomials.of_state(0), &mut space);
    assert_eq!(difference.polynomial.coefficients, [3]);
    assert_eq!(difference.polynomial.exponent, i32::MIN.into());
}

#[test]
fn a_terminal_value_is_rounded_within_its_error() {
    let mut model =
        timed(Measure::TotalReward, None, None).with_horizon(Horizon::Instant(1.into()));
    let third = model.functions.constant(1, 3);
    let reward = model.functions.sum(0, &[(third, 1), (P, 1), (Q, 1)]);
    model.states.push(moving([to(0).earning(reward)]));
    let ctmc = Ctmc::new(
        &model.support_over(&[range(0, 2, 7), range(0, 2, 8)]),
        &along(1, 1),
    )
    .unwrap();

    let proof = ResidualProof::new(&ctmc);
    let rounded = proof.values().of_state(0).rationals();
    let lost = ratio(1, 3) + ratio(1, 7) + ratio(1, 8) - &rounded[0] + ratio(1, 7) - &rounded[1];
    assert!(Rational::ZERO < lost && lost < ratio(1, 1 << 57));
    assert_eq!(
        proof.errors()[0],
        Dyadic::rounded(&(ratio(1, 8) + lost), Side::Upper)
    );
}
