//! Which bounds on unbounded values are accepted.

use std::sync::Arc;

use crate::bounds::{Bound, Fact, Layer};
use crate::error::{Error, Result};
use crate::inequality::Rows;
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::Side::{self, Lower, Upper};
use crate::numbers::ratio;
use crate::query::Measure::{Avoid, Reach, RewardUntil, TotalReward};
use crate::rank::{Extreme, ExtremeWitness, Goal, Plan, PlanWitness};
use crate::testing::ONE;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::witness::{Form, Line, prove, prove_quarters};

/// Whether these bounds, in quarters, pass over the unit box if all ranks are equal.
fn passes(model: &Model, side: Side, quarters: &[i64]) -> bool {
    prove_quarters(&model.support(), side, quarters, &vec![0; quarters.len()]).is_ok()
}

fn prove_lines(model: &Model, side: Side, lines: &[Option<Line>]) -> Result<Arc<Bound>> {
    let form = Form::linear(side, &unit_box());
    let Layer { nodes, values } = form.layer(lines);
    let witness = PlanWitness {
        side,
        nodes,
        ranks: vec![0; lines.len()],
        infinite: None,
    };
    prove(&Rows::new(&model.support()), &form, witness, &values)
}

#[test]
fn the_rows_and_the_values_must_fit_the_plan() {
    let model = Model::new(Reach, Maximize, [moving([to(0)])]);
    let rows = Rows::new(&model.support());
    let form = Form::constant(Upper, &unit_box());
    let Layer { nodes, values } = form.quarters(&[2]);
    let witness = PlanWitness {
        side: Upper,
        nodes,
        ranks: vec![0],
        infinite: None,
    };
    let plan = Plan::new(rows.support(), witness).unwrap();
    let test = |rows, values| Bound::of_unbounded(&plan, &mut form.hull(rows), values);
    assert!(test(&rows, &values).is_ok());

    let other_rows = Rows::new(&model.support());
    assert_malformed(test(&other_rows, &values), "the rows have another support");
    let too_few = form.quarters(&[0]).values;
    assert_malformed(test(&rows, &too_few), "the values do not fit the plan");
    let other_side = Form::constant(Lower, &unit_box()).quarters(&[2]).values;
    assert_malformed(test(&rows, &other_side), "the values do not fit the plan");
}

#[test]
fn a_bound_must_hold_all_over_the_box() {
    let model = Model::new(
        Reach,
        Maximize,
        [stop(true), moving([coin(0, 2)]), stop(false)],
    );
    let support = model.support_over(&p_in_quarters(1, 2));
    let test = |side, quarters| prove_quarters(&support, side, &[4, quarters, 0], &[0; 3]);
    assert_eq!(
        test(Upper, 2).unwrap().facts[1].constant_bound(),
        Some(ratio(1, 2))
    );
    assert_eq!(
        test(Lower, 1).unwrap().facts[1].constant_bound(),
        Some(ratio(-1, 4))
    );
    assert_eq!(test(Upper, 1).err(), Some(Error::Inequality(1)));
    assert_eq!(test(Lower, 2).err(), Some(Error::Inequality(1)));
}

#[test]
fn one_choice_is_enough_only_if_the_scheduler_helps() {
    let states = [moving([to(1), to(2)]), stop(true), stop(false)];
    for (direction, is_accepted) in [(Maximize, true), (Minimize, false)] {
        let model = Model::new(Reach, direction, states.clone());
        assert_eq!(passes(&model, Lower, &[2, 4, 0]), is_accepted);
        assert_eq!(passes(&model, Upper, &[2, 4, 0]), !is_accepted);
    }
}

#[test]
fn a_loop_passes_if_its_bound_holds_of_staying() {
    for (measure, true_side) in [
        (Reach, Upper),
        (TotalReward, Upper),
        (Avoid, Lower),
        (RewardUntil, Lower),
    ] {
        let model = Model::new(measure, Maximize, [moving([to(0)])]);
        assert!(passes(&model, true_side, &[2]));
        assert!(!passes(&model, true_side.opposite(), &[2]));
    }
}

#[test]
fn a_strict_inequality_takes_the_place_of_progress() {
    let states = [
        moving([to(1)]),
        moving([fair(2, 3)]),
        stop(true),
        stop(false),
    ];
    let model = Model::new(Reach, Maximize, states);
    assert!(passes(&model, Lower, &[1, 2, 4, 0]));
    assert!(!passes(&model, Lower, &[2, 2, 4, 0]));
    assert!(prove_quarters(&model.support(), Lower, &[2, 2, 4, 0], &[1, 0, 0, 0]).is_ok());
}

#[test]
fn a_bound_beyond_the_trivial_one_needs_no_inequality() {
    let model = Model::new(Reach, Maximize, [moving([to(1)]), moving([to(1)])]);
    assert!(passes(&model, Upper, &[5, 8]));
    assert!(!passes(&model, Upper, &[3, 8]));
    assert!(prove_lines(&model, Upper, &[Some(Line::quarters(6, 1)), None]).is_ok());
    assert!(prove_lines(&model, Upper, &[Some(Line::quarters(5, 2)), None]).is_err());

    let reward = Model::new(TotalReward, Maximize, [moving([to(0).earning(ONE)])]);
    assert!(!passes(&reward, Upper, &[8]));
}

#[test]
fn a_linear_bound_gives_a_polynomial_and_a_missing_one_gives_nothing() {
    let states = [
        moving([coin(1, 2)]),
        stop(true),
        stop(false),
        moving([to(3)]),
    ];
    let model = Model::new(Reach, Maximize, states);
    let [p, one, zero] =
        [(2, 2), (4, 0), (0, 0)].map(|(constant, slope)| Some(Line::quarters(constant, slope)));
    let bound = prove_lines(&model, Upper, &[p, one, zero, None]).unwrap();
    assert!(matches!(
        bound.facts[..],
        [
            Fact::Polynomial(_),
            Fact::Constant(_),
            Fact::Constant(_),
            Fact::Nothing
        ]
    ));
}

#[test]
fn only_the_proven_states_are_reported_as_infinite() {
    let support = Model::new(RewardUntil, Maximize, [moving([to(0)]), stop(false)]).support();
    let witness = ExtremeWitness {
        goal: Goal::Infinite,
        levels: vec![Some(0), None],
        ranks: vec![0, 0],
    };
    let extreme = Extreme::new(&support, witness).unwrap();
    assert!(matches!(
        Bound::of_extreme(&extreme).facts[..],
        [Fact::Infinite, Fact::Nothing]
    ));

    let form = Form::constant(Lower, &unit_box());
    let Layer { nodes, values } = form.quarters(&[2, 0]);
    let witness = PlanWitness {
        side: Lower,
        nodes,
        ranks: vec![0, 0],
        infinite: Some(extreme),
    };
    let bound = prove(&Rows::new(&support), &form, witness, &values).unwrap();
    assert!(matches!(
        bound.facts[..],
        [Fact::Infinite, Fact::Constant(_)]
    ));
}

#[test]
fn a_reward_may_be_zero_over_the_box_when_no_choice_has_the_constant_zero() {
    let model = Model::new(TotalReward, Maximize, [moving([to(0).earning(P)])]);
    let support = model.support_over(&p_in_quarters(0, 0));
    assert!(prove_quarters(&support, Upper, &[2], &[0]).is_ok());
}
