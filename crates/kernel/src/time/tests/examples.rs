use super::*;
use crate::bounds::Fact;
use crate::error::{Error, Result};
use crate::numbers::{Dyadic, ratio, times_power_of_two};
use crate::offsets::BoxPolynomial;
use crate::support::Support;
use crate::system::System;
use crate::testing::outcome::assert_malformed;
use crate::testing::range;
use crate::time::{MAX_SQUARINGS, Method, ResidualProof};

const BY_STEPS: Method = Method::Uniformisation { tail_bits: 200 };

fn at(p: i64) -> Vec<Interval> {
    vec![range(p, p, 1), range(0, 0, 1)]
}

fn dyadics<const N: usize>(sixteenths: [i64; N]) -> Vec<Dyadic> {
    sixteenths
        .map(|count| Dyadic::rounded(&ratio(count, 16), Side::Upper))
        .to_vec()
}

fn constants(values: [Rational; 2]) -> Polynomials {
    polynomials(&values.map(|value| vec![vec![value]]))
}

fn by_ranges(ctmc: &Ctmc, method: Method) -> [Rational; 2] {
    let methods = vec![method; ctmc.phases().len()];
    Side::BOTH.map(|side| {
        end(
            &ctmc.bound_by_ranges(side, &methods, &|| false).unwrap(),
            0,
            side,
        )
        .value
        .unwrap()
    })
}

/// The constant 0 for a decay of the rate 1 over the time 1/2. Its residual is 1.
fn close_decay(first: [i64; 2], last: [i64; 2]) -> Result<[Rational; 2]> {
    let ctmc = constant_ctmc(&decay(None, Some(ratio(1, 2))), &at(1));
    let piece = ResidualProof::new(&ctmc).open_piece(
        ratio(1, 2),
        &constants([0.into(), 1.into()]),
        &|| false,
    )?;
    let proof = piece.close(&[dyadics(first), dyadics(last)])?;
    Ok(Side::BOTH.map(|side| proof.signed_bound(0, side)[0].clone()))
}

#[test]
fn errors_must_grow_by_the_residual_less_what_flows_away() {
    // With the error 1/16 in the stop, the first time needs 2 + (16 - 1) / 2 sixteenths.
    assert_eq!(
        close_decay([2, 1], [10, 1]),
        Ok([ratio(10, 16), ratio(10, 16)])
    );
    assert_eq!(close_decay([2, 1], [9, 1]), Err(Error::Inequality(0)));
    // If the stop's error rises, the last time needs 2 + (16 + 40 - e) / 2 <= e.
    assert!(close_decay([2, 1], [21, 40]).is_ok());
    assert_eq!(close_decay([2, 1], [19, 40]), Err(Error::Inequality(0)));
    // The error of a fixed state must not fall.
    assert_eq!(close_decay([2, 2], [16, 1]), Err(Error::Inequality(1)));
}

#[test]
fn more_segments_let_an_error_decay_further() {
    // The constant 1 has no residual, and starts 1 above the value.
    let ctmc = constant_ctmc(&decay(None, Some(2.into())), &at(1));
    let close = |of_first_state: &[i64]| {
        let piece = ResidualProof::new(&ctmc).open_piece(
            2.into(),
            &constants([1.into(), 1.into()]),
            &|| false,
        )?;
        let errors: Vec<_> = of_first_state
            .iter()
            .map(|&error| dyadics([16 * error, 1]))
            .collect();
        Ok(piece.close(&errors)?.errors()[0].to_rational())
    };
    assert_eq!(close(&[96, 33]), Ok(33.into()));
    assert_eq!(close(&[96, 31]), Err(Error::Inequality(0)));
    assert_eq!(close(&[96, 49, 25]), Ok(25.into()));
    assert_eq!(close(&[96, 47, 25]), Err(Error::Inequality(0)));
    assert_eq!(close(&[96, 49, 24]), Err(Error::Inequality(0)));
    assert_malformed(close(&[96]), "a piece needs errors at both ends");
}

#[test]
fn a_piece_must_start_where_the_last_has_ended() {
    let ctmc = constant_ctmc(&decay(None, Some(1.into())), &at(1));
    let second = |first_error| {
        let piece = ResidualProof::new(&ctmc).open_piece(
            ratio(1, 2),
            &constants([0.into(), 1.into()]),
            &|| false,
        )?;
        let proof = piece.close(&[dyadics([2, 1]), dyadics([10, 1])])?;
        assert_malformed(proof.bound(Side::Upper), "there are too few pieces");
        assert_eq!((proof.phase(), proof.remaining()), (0, &ratio(1, 2)));
        let piece =
            proof.open_piece(ratio(1, 2), &constants([ratio(1, 2), 1.into()]), &|| false)?;
        piece
            .close(&[dyadics([first_error, 1]), dyadics([30, 1])])?
            .bound(Side::Lower)
    };
    assert_eq!(second(17).err(), Some(Error::Inequality(0)));
    let bound = second(19).unwrap();
    assert!(matches!(&bound.facts[0], Fact::Constant(limit) if *limit == ratio(30 - 8, 16)));
}

#[test]
fn a_fast_state_absorbs_a_large_residual() {
    // The value jumps from 0 to 1 at once. The polynomial 15/16 has the residual 2³⁶.
    let ctmc = constant_ctmc(&decay(None, Some(3.into())), &at(1 << 40));
    let piece = ResidualProof::new(&ctmc)
        .open_piece(3.into(), &constants([ratio(15, 16), 1.into()]), &|| false)
        .unwrap();
    assert!(piece.residuals()[0].to_rational() >= Rational::from(1_u64 << 36));
    assert!(piece.close(&[dyadics([16, 1]), dyadics([3, 1])]).is_ok());
}

#[test]
fn a_piece_must_fit_the_proof() {
    let ctmc = constant_ctmc(&decay(None, Some(1.into())), &at(1));
    let open = |length: i64, polynomials: &Polynomials| {
        ResidualProof::new(&ctmc).open_piece(length.into(), polynomials, &|| false)
    };
    let fitting = constants([0.into(), 1.into()]);
    for length in [-1, 0, 2] {
        assert_malformed(open(length, &fitting), "a piece does not fit the phase");
    }
    for misfit in [Polynomials::zero(3, 1), Polynomials::zero(2, 2)] {
        assert_malformed(
            open(1, &misfit),
            "the polynomials do not fit the states or the terms",
        );
    }
    for (first, last) in [
        (dyadics([1]), dyadics([1])),
        (dyadics([1, 1]), dyadics([1])),
    ] {
        assert_malformed(
            open(1, &fitting).unwrap().close(&[first, last]),
            "each state needs its errors",
        );
    }
    for exponent in [1 << 32, -(1 << 32)] {
        let errors = vec![Dyadic::scaled(1, exponent, Side::Upper); 2];
        assert_malformed(
            open(1, &fitting).unwrap().close(&[dyadics([1, 1]), errors]),
            "an error is too large or too small",
        );
    }
    let interrupted = ResidualProof::new(&ctmc).open_piece(1.into(), &fitting, &|| true);
    assert_eq!(interrupted.err(), Some(Error::Interrupted));
}

#[test]
fn a_tiny_probability_keeps_its_digits() {
    let mut model = decay(None, Some(1.into()));
    model.measure = Measure::Avoid;
    model.states[1] = stop(false);
    for method in [Method::Uniformisation { tail_bits: 1100 }, Method::Squaring] {
        // e⁻⁵⁰⁰ = 7.1245764067412855e-218.
        let [lower, upper] = by_ranges(&constant_ctmc(&model, &at(500)), method)
            .map(|end| end * Rational::from(10).pow(230));
        assert!(
            Rational::from(7_124_576_406_741_u64) < lower && upper < 7_124_576_406_742_u64.into(),
            "{method:?}"
        );
    }
    let ends = by_ranges(&constant_ctmc(&model, &at(1 << 30)), Method::Squaring);
    assert_eq!(
        ends,
        [Rational::ZERO, times_power_of_two(&Rational::ONE, -4096)]
    );
}

#[test]
fn the_steps_that_are_left_out_count_with_their_rewards() {
    let mut model = timed(Measure::TotalReward, None, Some(5.into()));
    push_rates(&mut model, &[(0, ONE)], TWO);
    let [lower, upper] = by_ranges(
        &constant_ctmc(&model, &at(0)),
        Method::Uniformisation { tail_bits: 0 },
    );
    // A step takes 63/64 of the time. The weights are 1 and 64/63, and the tail is 64/31.
    let close =
        |end: Rational, exact: Rational| dashu_base::Abs::abs(end - exact) < ratio(1, 1 << 50);
    assert!(close(
        lower,
        Rational::from(10) / (ratio(127, 63) + ratio(64, 31))
    ));
    assert!(close(
        upper,
        Rational::from(10) * ratio(95, 31) / ratio(127, 63)
    ));
}

#[test]
fn the_kernels_own_methods_have_limits() {
    let ctmc = constant_ctmc(&decay(None, Some(1.into())), &at((1 << MAX_SQUARINGS) + 1));
    assert_malformed(
        ctmc.bound_by_ranges(Side::Lower, &[Method::Squaring], &|| false),
        "a time takes too many squarings",
    );
    assert_malformed(
        ctmc.bound_by_ranges(Side::Lower, &[], &|| false),
        "each phase needs a method",
    );

    let ctmc = constant_ctmc(&decay(None, Some(1.into())), &at(1 << MAX_SQUARINGS));
    assert!(by_ranges(&ctmc, Method::Squaring)[0] > ratio(99, 100));
    for method in [BY_STEPS, Method::Squaring] {
        assert_eq!(
            ctmc.bound_by_ranges(Side::Lower, &[method], &|| true).err(),
            Some(Error::Interrupted)
        );
    }
}

#[test]
fn squaring_over_a_wide_box_gives_no_huge_number() {
    let mut model = timed(
        Measure::TotalReward,
        None,
        Some(Rational::from(1_u64 << 40)),
    );
    for next in [1, 0] {
        push_rates(&mut model, &[(next, P)], ONE);
    }
    let bound = constant_ctmc(&model, &p_in_quarters(1, 4)).bound_by_ranges(
        Side::Upper,
        &[Method::Squaring],
        &|| false,
    );
    assert!(matches!(bound.unwrap().facts[0], Fact::Nothing));
}

#[test]
fn a_decay_is_never_certain_and_possible_only_with_a_positive_rate() {
    let model = decay(None, Some(100.into()));
    let by_graph = |ranges: &[Interval], side, levels: [Option<usize>; 2]| {
        let bound = constant_ctmc(&model, ranges).bound_by_graph(side, &[levels.to_vec()])?;
        Ok(end(&bound, 0, side).is_excluded)
    };
    assert_eq!(
        by_graph(&unit_box(), Side::Upper, [Some(0), None]),
        Ok(true)
    );
    assert_eq!(by_graph(&unit_box(), Side::Upper, [None, None]), Ok(false));
    assert_eq!(by_graph(&at(1), Side::Lower, [Some(1), Some(0)]), Ok(true));
    assert_eq!(
        by_graph(&at(1), Side::Lower, [Some(0), Some(0)]),
        Err(Error::Graph(0))
    );
    assert_eq!(
        by_graph(&unit_box(), Side::Lower, [Some(1), Some(0)]),
        Err(Error::Graph(0))
    );

    let mut strict = model.clone();
    strict.positive = vec![P];
    assert!(
        constant_ctmc(&strict, &unit_box())
            .bound_by_graph(Side::Lower, &[vec![Some(1), Some(0)]])
            .is_ok()
    );
    for levels in [vec![], vec![vec![None]]] {
        assert_malformed(
            constant_ctmc(&model, &at(1)).bound_by_graph(Side::Lower, &levels),
            "each state needs a level in each phase",
        );
    }
}

#[test]
fn a_reward_that_is_surely_earned_is_positive() {
    let mut model = timed(Measure::TotalReward, None, Some(1.into()));
    push_rates(&mut model, &[(0, ONE)], P);
    assert!(
        constant_ctmc(&model, &at(1))
            .bound_by_graph(Side::Lower, &[vec![Some(0)]])
            .is_ok()
    );
    let refused = constant_ctmc(&model, &unit_box()).bound_by_graph(Side::Lower, &[vec![Some(0)]]);
    assert_eq!(refused.err(), Some(Error::Graph(0)));
}

#[test]
fn a_state_that_cannot_change_its_value_may_be_fixed() {
    let mut model = timed(Measure::Reach, None, Some(1.into()));
    push_rates(&mut model, &[(1, ONE), (2, P)], ZERO);
    model.states.extend([stop(false), stop(true)]);
    let claimed = [Some(false), None, None];
    assert_eq!(
        constant_ctmc(&model, &unit_box()).fix(0, &claimed),
        Err(Error::Graph(0))
    );

    let mut ctmc = constant_ctmc(&model, &at(0));
    assert_malformed(
        ctmc.fix(1, &claimed),
        "a claim does not fit the phases or the states",
    );
    assert_malformed(
        ctmc.fix(0, &claimed[..2]),
        "a claim does not fit the phases or the states",
    );
    ctmc.fix(0, &claimed).unwrap();
    assert_eq!(ctmc.greatest_exit_rate(&ctmc.phases()[0]), Dyadic::ZERO);
    let bound = ctmc.bound_by_graph(Side::Upper, &[vec![None; 3]]).unwrap();
    assert_eq!(end(&bound, 0, Side::Upper).value, Some(Rational::ZERO));

    // Without time, the jumps do not count.
    let mut ctmc = constant_ctmc(&decay(None, Some(0.into())), &at(1));
    assert_eq!(ctmc.fix(0, &[Some(false), None]), Ok(()));
}

#[test]
fn a_system_must_fit_the_rules() {
    let model = decay(None, Some(1.into()));
    let steps = model.clone().with_steps(1, None).support();
    assert_malformed(
        Ctmc::new(&steps, &CtmcWitness::default()),
        "there is no time bound",
    );
    for axes in [vec![0], vec![1, 0], vec![1, 1], vec![0, 2]] {
        let witness = CtmcWitness {
            axes,
            ..along(2, 1)
        };
        assert_malformed(
            Ctmc::new(&model.support(), &witness),
            "the axes do not fit the polynomials",
        );
    }

    let mut unbounded = timed(Measure::Reach, None, Some(1.into()));
    unbounded.states = vec![moving([to(1).taking(P)]), stop(true)];
    assert_malformed(
        Ctmc::new(&unbounded.support(), &CtmcWitness::default()),
        "a rate is unbounded",
    );
}

#[test]
fn a_time_bound_must_fit_its_system() {
    let [one, negative] = [1, -1].map(|time| Some(Rational::from(time)));
    let mut misfits = vec![
        decay(None, None),
        decay(negative.clone(), None),
        decay(None, negative),
    ];
    let mut reward = timed(Measure::TotalReward, None, one.clone());
    reward.states = vec![moving([to(0)])];
    assert!(System::new(reward.query()).is_ok());
    misfits.push(reward.clone().with_horizon(Horizon::Time {
        delay: one.clone(),
        window: one.clone(),
    }));
    misfits.push(
        reward
            .clone()
            .with_horizon(Horizon::Instant(Rational::NEG_ONE)),
    );
    misfits.push(decay(None, None).with_horizon(Horizon::Instant(Rational::ONE)));
    misfits.push(Model {
        measure: Measure::TotalReward,
        ..decay(None, one)
    });
    reward.states[0].choices.push(to(0));
    misfits.extend([
        reward.clone().with_horizon(Horizon::Instant(Rational::ONE)),
        reward,
    ]);
    for model in misfits {
        assert_malformed(
            System::new(model.query()),
            "the measure does not fit the horizon",
        );
    }
}

/// A system without a window, in which no state ever jumps. So it keeps its value after the delay.
fn resting() -> Arc<Support> {
    let mut model = timed(Measure::Reach, Some(1.into()), None);
    model.states = vec![moving([to(0)])];
    model.support()
}

fn after_delay(support: &Support, side: Side, fact: Fact) -> Arc<Bound> {
    Arc::new(Bound {
        system: Arc::clone(support.system().after_delay().unwrap()),
        ranges: support.ranges().to_vec(),
        axes: vec![0],
        side,
        facts: vec![fact],
    })
}

fn with_bounds(support: &Arc<Support>, after_delay: Vec<Arc<Bound>>) -> Result<Ctmc> {
    Ctmc::new(
        support,
        &CtmcWitness {
            after_delay,
            ..along(1, 2)
        },
    )
}

/// Closes one piece that keeps the present polynomial, with the least errors plus a little.
fn rest(ctmc: &Ctmc) -> ResidualProof<'_> {
    let proof = ResidualProof::new(ctmc);
    let values = proof.values().clone();
    let piece = proof.open_piece(1.into(), &values, &|| false).unwrap();
    let errors = piece.least_errors().to_vec();
    piece.close(&[errors.clone(), errors]).unwrap()
}

#[test]
fn the_bounds_after_the_delay_are_the_terminal_values() {
    let support = resting();
    let lower = after_delay(&support, Side::Lower, Fact::Constant(ratio(-1, 4)));
    let upper = after_delay(&support, Side::Upper, Fact::Constant(ratio(1, 2)));
    let loose = after_delay(&support, Side::Upper, Fact::Constant(ratio(3, 4)));
    let ctmc = with_bounds(&support, vec![lower.clone(), upper, loose]).unwrap();
    let ends = Side::BOTH.map(|side| {
        end(&rest(&ctmc).bound(side).unwrap(), 0, side)
            .value
            .unwrap()
    });
    assert!(
        ends[0] <= ratio(1, 4) && ratio(1, 2) <= ends[1] && &ends[1] - &ends[0] < ratio(26, 100)
    );
    assert!(Side::BOTH.iter().all(|&side| ctmc.ends_interior(0, side)));

    // A single bound is followed exactly, and serves only its own side.
    let ctmc = with_bounds(&support, vec![lower]).unwrap();
    assert_eq!(rest(&ctmc).signed_bound(0, Side::Lower)[0], ratio(-1, 4));
    assert_malformed(
        rest(&ctmc).bound(Side::Upper),
        "the terminal values are not bounded on this side",
    );
    assert!(!ctmc.ends_interior(0, Side::Upper));
    assert_eq!(by_ranges(&ctmc, BY_STEPS)[1], Rational::ONE);
}

#[test]
fn the_graph_carries_over_what_is_known_after_the_delay() {
    let support = resting();
    for side in Side::BOTH {
        let ctmc =
            with_bounds(&support, vec![after_delay(&support, side, Fact::Interior)]).unwrap();
        assert!(ctmc.ends_interior(0, side) && !ctmc.ends_interior(0, side.opposite()));
    }
    let one = after_delay(&support, Side::Lower, Fact::Constant(Rational::NEG_ONE));
    assert_eq!(
        with_bounds(&support, vec![one.clone()])
            .unwrap()
            .indicator_after(0, 0),
        Some(true)
    );
    assert_eq!(
        with_bounds(&support, vec![]).unwrap().indicator_after(0, 0),
        None
    );

    let zero = after_delay(&support, Side::Upper, Fact::Constant(Rational::ZERO));
    assert_malformed(
        with_bounds(&support, vec![one.clone(), zero]),
        "no valuation is admissible",
    );
    assert_malformed(
        with_bounds(&resting(), vec![one]),
        "a bound is about another system, side or box",
    );
}

#[test]
fn a_polynomial_after_the_delay_is_kept_only_in_its_own_box_and_axes() {
    let support = resting();
    let signed = [ratio(-1, 2), ratio(1, 4), ratio(1, 8)];
    let fact = Fact::Polynomial(BoxPolynomial::new(&terms(1, 2), &signed));
    let bound = after_delay(&support, Side::Lower, fact);
    let kept =
        rest(&with_bounds(&support, vec![bound.clone()]).unwrap()).signed_bound(0, Side::Lower);
    assert!(signed[0] < kept[0] && kept[0] < ratio(-499, 1000));
    assert_eq!(kept[1..], signed[1..]);

    let smaller = Support::new(support.system(), &p_in_quarters(0, 1)).unwrap();
    let other_axis = CtmcWitness {
        axes: vec![1],
        after_delay: vec![bound.clone()],
        ..along(1, 2)
    };
    for ctmc in [
        with_bounds(&smaller, vec![bound]),
        Ctmc::new(&support, &other_axis),
    ] {
        let constant = rest(&ctmc.unwrap()).signed_bound(0, Side::Lower);
        assert!(constant[0] >= ratio(-1, 8) && constant[1].is_zero());
    }
}

#[test]
fn terminal_values_that_are_only_assumed_give_no_bound() {
    let mut ctmc = with_bounds(&resting(), vec![]).unwrap();
    let coefficients = vec![ratio(1, 2), ratio(1, 4), ratio(1, 8)];
    ctmc.assume_terminal_values([coefficients.clone()].into_iter());
    assert_eq!(rest(&ctmc).signed_bound(0, Side::Upper), coefficients);
    for side in Side::BOTH {
        assert_malformed(
            rest(&ctmc).bound(side),
            "the terminal values are not bounded on this side",
        );
    }
}

#[test]
fn a_search_can_read_the_rates_and_the_present_phase() {
    let model = decay(Some(1.into()), Some(0.into()));
    let ctmc = Ctmc::new(&model.support_over(&p_in_quarters(2, 4)), &along(1, 1)).unwrap();
    assert_eq!(
        ctmc.rate(ctmc.jumps(0)[0]).coefficients(),
        [ratio(3, 4), ratio(1, 4)]
    );
    // The window takes no time, so the proof starts with the delay.
    assert_eq!(ResidualProof::new(&ctmc).phase(), 1);
}

#[test]
fn squaring_counts_the_runs_that_are_longer_than_its_series() {
    // Only a run of 43 jumps earns anything.
    let mut model = timed(Measure::TotalReward, None, Some(1.into()));
    for next in 1..=43 {
        push_rates(&mut model, &[(next, ONE)], ZERO);
    }
    let reward = model.functions.constant(1 << 60, 1);
    push_rates(&mut model, &[(43, ONE)], reward);

    let ctmc = constant_ctmc(&model, &at(0));
    let [lower, _] = by_ranges(&ctmc, Method::Uniformisation { tail_bits: 400 });
    let [_, upper] = by_ranges(&ctmc, Method::Squaring);
    assert!(ratio(1, 1 << 62).pow(2) < lower && lower <= upper);
}

#[test]
fn the_system_after_the_delay_has_no_times() {
    let system = decay(Some(1.into()), None).system();
    assert_ne!(system.query().graph.earning(0).time, ONE);
    assert_eq!(
        system.after_delay().unwrap().query().graph.earning(0).time,
        ONE
    );
}

#[test]
fn a_probability_that_is_a_sum_gives_its_rate_without_a_division() {
    // The exit rate is 1 + p + q. Two commands of the rates p and q lead to state 1.
    let mut model = timed(Measure::Reach, None, Some(1.into()));
    let mut choice = with_rates(&mut model, &[(1, P), (1, Q), (2, ONE)], ZERO);
    choice.edges = model.merged(choice.edges);
    model
        .states
        .extend([moving([choice]), stop(true), stop(false)]);

    let ctmc = Ctmc::new(&model.support_over(&unit_box()), &along(2, 1)).unwrap();
    let rate = &ctmc.rate(ctmc.jumps(0)[0]).model;
    assert_eq!(rate.coefficients, [ratio(1, 1), ratio(1, 2), ratio(1, 2)]);
    assert_eq!(rate.error, Rational::ZERO);
}
