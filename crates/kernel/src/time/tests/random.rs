//! Random systems and damaged witnesses. Whatever is accepted must agree with the power series.

use fastrand::Rng;

use super::*;
use crate::bounds::Fact;
use crate::error::Result;
use crate::numbers::{Dyadic, ratio, times_power_of_two};
use crate::testing::outcome::{Tally, for_seeds};
use crate::testing::random::{one_in, pick, pick_mut, side};
use crate::testing::range;
use crate::time::chebyshev::Chebyshev;
use crate::time::{Method, ResidualProof};

fn model(rng: &mut Rng) -> Model {
    let times = [Rational::ZERO, ratio(1, 2), ratio(1, 3), Rational::ONE];
    let measure = pick(rng, &[Measure::Reach, Measure::Avoid, Measure::TotalReward]);
    let delay = (measure.is_probability() && rng.bool()).then(|| pick(rng, &times));
    let mut model = timed(measure, delay, Some(pick(rng, &times)));
    if !measure.is_probability() && rng.bool() {
        model.horizon = Horizon::Instant(pick(rng, &times));
    }

    let state_count = if measure.is_probability() { 5 } else { 3 };
    for state in 0..3 {
        // The loop keeps the exit rate positive.
        let mut rates = vec![(state, HALF)];
        let functions = [P, Q, ONE, QUARTER, model.times(P, Q)];
        rates
            .extend((0..rng.usize(..3)).map(|_| (rng.usize(..state_count), pick(rng, &functions))));
        let reward = if measure.is_probability() {
            ZERO
        } else {
            pick(rng, &[ZERO, ZERO, P, TWO])
        };
        push_rates(&mut model, &rates, reward);
        if measure.is_probability() && one_in(rng, 4) {
            model.states[state].label = Label::StopAfterDelay(rng.bool());
        }
    }
    model
        .states
        .extend([stop(false), stop(true)].into_iter().take(state_count - 3));
    model.initial = (0..state_count).collect();
    model
}

fn ranges(rng: &mut Rng) -> Vec<Interval> {
    let ends = [(0, 8), (0, 1), (3, 4), (0, 0), (4, 4), (8, 8)];
    (0..2)
        .map(|_| pick(rng, &ends))
        .map(|(lower, upper)| range(lower, upper, 8))
        .collect()
}

/// Compares a bound with the values at some valuations of its box.
fn assert_sound(rng: &mut Rng, model: &Model, bound: &Bound) {
    let accuracy = times_power_of_two(&Rational::ONE, -100);
    let trivial = End::trivial(bound.system(), bound.side).value;
    for _ in 0..2 {
        let offsets = [0; 2].map(|_| ratio(pick(rng, &[-3, 3, 1]), 3));
        let values = Instance::new(model, &valuation(bound.ranges(), &offsets)).values();
        for (fact, value) in bound.facts.iter().zip(values) {
            let limit = match fact {
                Fact::Constant(limit) => limit.clone(),
                Fact::Polynomial(polynomial) => {
                    let (monomials, coefficients) = polynomial.coefficients();
                    let model = Chebyshev::new(&terms(1, 2)).model_of(monomials, coefficients);
                    evaluate(monomials, &model.coefficients, &offsets)
                }
                Fact::Interior => {
                    assert!(trivial.as_ref().is_some_and(|trivial| *trivial != value));
                    continue;
                }
                Fact::Nothing | Fact::Infinite => continue,
            };
            assert!(bound.side.signed(value) <= limit + &accuracy);
        }
    }
}

/// Fixes some states, if the kernel allows that.
fn try_to_fix(rng: &mut Rng, ctmc: &mut Ctmc, tally: &mut Tally) {
    for position in 0..ctmc.phases().len() {
        let mut claimed: Vec<_> = (0..ctmc.state_count())
            .map(|state| ctmc.indicator_after(position, state).filter(|_| rng.bool()))
            .collect();
        if one_in(rng, 4) {
            *pick_mut(rng, &mut claimed) = Some(rng.bool());
        }
        tally.count(ctmc.fix(position, &claimed));
    }
}

#[test]
fn the_kernels_own_bounds_hold_and_are_tight_at_a_valuation() {
    for_seeds(150, |rng, tally| {
        let model = model(rng);
        let ranges = ranges(rng);
        let mut ctmc = constant_ctmc(&model, &ranges);
        try_to_fix(rng, &mut ctmc, tally);

        let tail_bits = pick(rng, &[0, 3, 80]);
        let choices = [Method::Squaring, Method::Uniformisation { tail_bits }];
        let methods: Vec<_> = ctmc.phases().iter().map(|_| pick(rng, &choices)).collect();
        let bounds =
            Side::BOTH.map(|side| ctmc.bound_by_ranges(side, &methods, &|| false).unwrap());
        bounds
            .iter()
            .for_each(|bound| assert_sound(rng, &model, bound));

        if tail_bits == 80 && ranges.iter().all(Interval::is_point) {
            let [lower, upper] =
                Side::BOTH.map(|side| end(&bounds[side as usize], 0, side).value.unwrap());
            assert!(upper - lower < ratio(1, 1 << 55));
        }
    });
}

#[test]
fn what_the_graph_shows_holds() {
    for_seeds(700, |rng, tally| {
        let model = model(rng);
        let mut ctmc = constant_ctmc(&model, &ranges(rng));
        try_to_fix(rng, &mut ctmc, tally);

        // Levels are added one at a time, and kept if they pass.
        let side = side(rng);
        let mut levels = vec![vec![None; ctmc.state_count()]; ctmc.phases().len()];
        for _ in 0..20 {
            let mut more = levels.clone();
            let of_phase = pick_mut(rng, &mut more);
            *pick_mut(rng, of_phase) = Some(rng.usize(..3));
            if tally.count(ctmc.bound_by_graph(side, &more)).is_some() {
                levels = more;
            }
        }
        assert_sound(rng, &model, &ctmc.bound_by_graph(side, &levels).unwrap());
    });
}

/// The power series at the centre of the box, cut off early, with a random term in the offset.
fn rough_piece(rng: &mut Rng, ctmc: &Ctmc, series: &[Vec<Rational>]) -> Polynomials {
    let in_time = Chebyshev::new(&terms(1, series.len() - 1));
    let mut states = Vec::new();
    for state in 0..ctmc.state_count() {
        // Horner's scheme for the time (1 + y) / 2.
        let mut powers = vec![Rational::ZERO; series.len()];
        for term in series.iter().rev() {
            for degree in (0..powers.len()).rev() {
                let below = degree
                    .checked_sub(1)
                    .map_or(Rational::ZERO, |below| powers[below].clone());
                powers[degree] = (&powers[degree] + below) / Rational::from(2);
            }
            powers[0] += &term[state];
        }
        let mut of_state = vec![vec![Rational::ZERO; series.len()]; ctmc.terms().list().len()];
        of_state[0] = in_time.model_of(&in_time.terms, powers).coefficients;
        if one_in(rng, 3) {
            let of_term = pick_mut(rng, &mut of_state);
            *pick_mut(rng, of_term) += ratio(rng.i64(-4..=4), 64);
        }
        states.push(of_state);
    }
    polynomials(&states)
}

/// Each state gets its own least errors, times a random factor that may be too small.
fn prove_by_residual(rng: &mut Rng, model: &Model, ctmc: &Ctmc, side: Side) -> Result<Arc<Bound>> {
    let centre = Instance::new(
        model,
        &valuation(ctmc.support().ranges(), &[0.into(), 0.into()]),
    );
    let mut values = centre.terminal.clone();
    let mut proof = ResidualProof::new(ctmc);
    for (length, fixed) in &centre.phases {
        let piece_count = rng.usize(1..=2);
        let length = length / Rational::from(piece_count);
        for _ in 0..piece_count {
            let series = centre.series(fixed, &values, &length, rng.usize(2..7));
            values = sums(&series);
            if length.is_zero() {
                continue;
            }
            let piece =
                proof.open_piece(length.clone(), &rough_piece(rng, ctmc, &series), &|| false)?;

            let is_uniform = !one_in(rng, 3);
            let mut errors = |least: &[Dyadic]| -> Vec<Rational> {
                let greatest = least.iter().max().unwrap();
                let factor = ratio(pick(rng, &[15, 17, 17, 17, 17, 17, 17, 40]), 16);
                least
                    .iter()
                    .map(|own| if is_uniform { greatest } else { own }.to_rational() * &factor)
                    .collect()
            };
            let first = errors(piece.least_errors());
            let rises = errors(piece.residuals());
            let rounded = |number: &Rational| Dyadic::rounded(number, Side::Upper);
            let last = first
                .iter()
                .zip(rises)
                .map(|(first, rise)| rounded(&(first + rise * &length)));
            let last = last.collect();
            proof = piece.close(&[first.iter().map(rounded).collect(), last])?;
        }
    }
    proof.bound(side)
}

#[test]
fn a_residual_that_is_accepted_encloses_the_values() {
    for_seeds(500, |rng, tally| {
        let model = model(rng);
        let witness = pick(rng, &[CtmcWitness::default(), along(1, 2)]);
        let mut ctmc = Ctmc::new(&model.support_over(&ranges(rng)), &witness).unwrap();
        try_to_fix(rng, &mut ctmc, &mut Tally::default());
        let side = side(rng);
        if let Some(bound) = tally.count(prove_by_residual(rng, &model, &ctmc, side)) {
            assert_sound(rng, &model, &bound);
        }
    });
}
