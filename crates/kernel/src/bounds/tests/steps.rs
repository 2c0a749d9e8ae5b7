//! Which layers are accepted.

use std::sync::Arc;

use crate::bounds::{Bound, Fact, Steps};
use crate::error::{Error, Result};
use crate::inequality::{Hull, Rows};
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::Side::{self, Lower, Upper};
use crate::numbers::ratio;
use crate::query::Measure::{Avoid, Reach, TotalReward};
use crate::support::Support;
use crate::testing::ONE;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::witness::{Form, prove_quarters};

/// Among the layers of [`prove`], this stands for a call of [`Steps::repeat`].
const REPEAT: &[i64] = &[];

/// Tests layers in quarters, from the last to the first, over the unit box.
fn prove(model: &Model, side: Side, layers: &[&[i64]]) -> Result<Arc<Bound>> {
    let rows = Rows::new(&model.support());
    let form = Form::constant(side, &unit_box());
    let mut steps = Steps::new(form.hull(&rows), form.quarters(layers[0]), None)?;
    for &layer in &layers[1..] {
        match layer {
            REPEAT => steps.repeat()?,
            _ => steps.step(form.quarters(layer))?,
        }
    }
    steps.finish()
}

/// Each step reaches the target with the probability 1/2.
fn retries() -> Model {
    Model::new(Reach, Maximize, [moving([fair(0, 1)]), stop(true)])
}

#[test]
fn each_step_needs_exactly_one_layer() {
    let layers: [&[i64]; 4] = [&[0, 4], &[2, 4], &[3, 4], &[4, 4]];
    for model in [
        retries().with_steps(0, Some(2)),
        retries().with_steps(1, Some(1)),
        retries().with_steps(2, Some(0)),
    ] {
        let bound = prove(&model, Upper, &layers[..3]).unwrap();
        assert_eq!(bound.facts[0].constant_bound(), Some(ratio(3, 4)));
        assert_malformed(
            prove(&model, Upper, &layers[..1]),
            "there are too few steps",
        );
        assert_malformed(
            prove(&model, Upper, &layers[..2]),
            "there are too few steps",
        );
        assert_malformed(prove(&model, Upper, &layers), "there are too many steps");
    }
    assert_malformed(prove(&retries(), Upper, &layers), "there is no step bound");
}

#[test]
fn a_layer_must_fit_the_states_the_shape_and_the_side() {
    let rows = Rows::new(&retries().with_steps(0, Some(1)).support());
    let form = Form::constant(Upper, &unit_box());
    let mut steps = Steps::new(form.hull(&rows), form.quarters(&[0, 4]), None).unwrap();

    let mut without_node = form.quarters(&[4, 4]);
    without_node.nodes[0] = Some(2);
    let linear = Form::linear(Upper, &unit_box()).quarters(&[4, 4]);
    for layer in [form.quarters(&[4]), without_node, linear] {
        let reason = "a layer does not fit the states or the shape";
        assert_malformed(Steps::new(form.hull(&rows), layer.clone(), None), reason);
        assert_malformed(steps.step(layer), reason);
    }
    let lower = Form::constant(Lower, &unit_box()).quarters(&[0, 0]);
    assert_malformed(steps.step(lower), "a layer is for the other side");
}

#[test]
fn the_last_layer_bounds_the_values_of_stopping_and_staying() {
    let reach = retries().with_steps(0, Some(0));
    assert!(prove(&reach, Lower, &[&[0, 4]]).is_ok());
    assert_eq!(
        prove(&reach, Lower, &[&[1, 4]]).err(),
        Some(Error::Inequality(0))
    );
    assert_eq!(
        prove(&reach, Upper, &[&[0, 3]]).err(),
        Some(Error::Inequality(1))
    );

    let avoid = Model {
        measure: Avoid,
        ..reach
    };
    assert!(prove(&avoid, Lower, &[&[4, 4]]).is_ok());
    assert!(prove(&avoid, Upper, &[&[3, 4]]).is_err());
}

#[test]
fn one_choice_is_enough_only_if_the_scheduler_helps() {
    let states = [moving([to(0), to(1)]), stop(true)];
    for (direction, is_accepted) in [(Maximize, true), (Minimize, false)] {
        let model = Model::new(Reach, direction, states.clone()).with_steps(0, Some(1));
        assert_eq!(
            prove(&model, Lower, &[&[0, 4], &[2, 4]]).is_ok(),
            is_accepted
        );
        assert_eq!(
            prove(&model, Upper, &[&[0, 4], &[2, 4]]).is_ok(),
            !is_accepted
        );
    }
}

#[test]
fn rewards_count_only_in_the_window() {
    let model =
        Model::new(TotalReward, Maximize, [moving([to(0).earning(ONE)])]).with_steps(1, Some(1));
    for side in Side::BOTH {
        assert!(prove(&model, side, &[&[0], &[4], &[4]]).is_ok());
    }
    assert!(prove(&model, Upper, &[&[0], &[3], &[4]]).is_err());
    assert!(prove(&model, Lower, &[&[0], &[4], &[5]]).is_err());
}

#[test]
fn during_the_delay_a_stop_has_the_value_of_staying_and_a_later_stop_moves() {
    let states = [stop(true), stop_after_delay(false, to(0))];
    let model = Model::new(Reach, Maximize, states).with_steps(1, Some(1));
    for side in Side::BOTH {
        assert!(prove(&model, side, &[&[4, 0], &[4, 0], &[0, 4]]).is_ok());
    }
    assert!(prove(&model, Lower, &[&[4, 0], &[4, 0], &[1, 4]]).is_err());
    assert!(prove(&model, Upper, &[&[4, 0], &[4, 0], &[0, 3]]).is_err());
    assert!(prove(&model, Lower, &[&[4, 0], &[4, 1], &[0, 4]]).is_err());
}

#[test]
fn a_layer_is_repeated_for_one_phase_if_it_passes_with_itself() {
    let model = retries().with_steps(9, Some(9));
    assert!(prove(&model, Upper, &[&[4, 4], REPEAT, REPEAT]).is_ok());
    assert_malformed(
        prove(&model, Upper, &[&[4, 4], REPEAT]),
        "there are too few steps",
    );
    assert_eq!(
        prove(&model, Upper, &[&[3, 4], REPEAT]).err(),
        Some(Error::Inequality(0))
    );

    // The stop has the value 1 in the window, and 0 during the delay.
    assert_malformed(
        prove(&model, Lower, &[&[0, 4], REPEAT]),
        "there are too few steps",
    );
    assert_eq!(
        prove(&model, Lower, &[&[0, 4], REPEAT, REPEAT]).err(),
        Some(Error::Inequality(1))
    );
}

#[test]
fn the_trivial_bound_needs_no_successors_and_a_missing_one_gives_nothing() {
    let rows = Rows::new(&retries().with_steps(0, Some(1)).support());
    let form = Form::constant(Upper, &unit_box());
    let mut steps = Steps::new(form.hull(&rows), form.layer(&[None, None]), None).unwrap();
    assert!(steps.step(form.quarters(&[3, 4])).is_err());

    let mut first = form.quarters(&[4, 4]);
    first.nodes[1] = None;
    steps.step(first).unwrap();
    assert!(matches!(
        steps.finish().unwrap().facts[..],
        [Fact::Constant(_), Fact::Nothing]
    ));
}

#[test]
fn without_a_window_the_last_layer_follows_from_a_bound_after_the_delay() {
    let model = Model::new(Reach, Maximize, [moving([to(0)])]).with_steps(1, None);
    let rows = Rows::new(&model.support());
    let support =
        Support::new(rows.support().system().after_delay().unwrap(), &unit_box()).unwrap();
    let form = Form::constant(Upper, &unit_box());
    for (known, last, is_accepted) in [(2, 2, true), (2, 1, false), (8, 4, true), (8, 3, false)] {
        let bound = prove_quarters(&support, Upper, &[known], &[0]).unwrap();
        assert_eq!(
            Steps::new(form.hull(&rows), form.quarters(&[last]), Some(&bound)).is_ok(),
            is_accepted
        );
    }
}

#[test]
fn the_bound_after_the_delay_must_have_this_system_side_and_box() {
    let model = Model::new(Reach, Maximize, [moving([to(0)])]).with_steps(1, None);
    let rows = Rows::new(&model.support());
    let (own, other) = (rows.support().system(), model.system());
    let form = Form::constant(Upper, &unit_box());
    for (system, side, ranges) in [
        (&other, Upper, unit_box()),
        (own, Lower, unit_box()),
        (own, Upper, p_in_quarters(0, 3)),
    ] {
        let support = Support::new(system.after_delay().unwrap(), &ranges).unwrap();
        let bound = prove_quarters(&support, side, &[0], &[0]).unwrap();
        let result = Steps::new(form.hull(&rows), form.quarters(&[0]), Some(&bound));
        assert_malformed(
            result,
            "the values after the delay are those of another bound",
        );
    }
}

#[test]
fn a_bound_after_the_delay_is_needed_exactly_if_there_is_no_window() {
    let form = Form::constant(Upper, &unit_box());
    let bound = prove_quarters(&retries().support(), Upper, &[4, 4], &[0, 0]).unwrap();
    for (window, after_delay) in [(None, None), (Some(1), Some(&*bound))] {
        let rows = Rows::new(&retries().with_steps(1, window).support());
        let result = Steps::new(form.hull(&rows), form.quarters(&[4, 4]), after_delay);
        assert_malformed(result, "the last layer lacks its values");
    }
}

#[test]
fn a_step_can_be_interrupted() {
    let rows = Rows::new(&retries().with_steps(0, Some(1)).support());
    let form = Form::constant(Upper, &unit_box());
    let hull = Hull::new(&rows, form.frame.clone(), &|| true).unwrap();
    let mut steps = Steps::new(hull, form.quarters(&[0, 4]), None).unwrap();
    assert_eq!(steps.step(form.quarters(&[2, 4])), Err(Error::Interrupted));
}
