//! Which gains are accepted, and what follows from them.

use std::sync::Arc;

use crate::bounds::{Bound, Fact, Gain, Layer, Limit, Stopping};
use crate::error::{Error, Result};
use crate::inequality::Rows;
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::Side::{self, Lower, Upper};
use crate::numbers::{Interval, ratio};
use crate::rank::{ClassWitness, Classes, Plan, PlanWitness};
use crate::support::Support;
use crate::testing::ONE;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::witness::{Form, Line, prove_quarters};

fn classes(model: &Model, side: Side, classes: &[Option<usize>], ranks: &[usize]) -> Arc<Classes> {
    let witness = ClassWitness {
        side,
        classes: classes.to_vec(),
        ranks: ranks.to_vec(),
    };
    Classes::new(&model.support(), witness).unwrap()
}

/// Tests a layer that has the bias of each state, and then the gain.
fn gain_of_layer(
    classes: &Arc<Classes>,
    class: usize,
    form: &Form,
    mut layer: Layer,
) -> Result<Gain> {
    let gain = layer.nodes.pop().unwrap().unwrap();
    let rows = Rows::new(&classes.support);
    Gain::new(
        classes,
        class,
        &mut form.hull(&rows),
        &layer.nodes,
        &layer.values,
        gain,
    )
}

/// Tests the biases and then the gain, in quarters, over the unit box.
fn gain(classes: &Arc<Classes>, class: usize, quarters: &[i64]) -> Result<Gain> {
    let form = Form::constant(classes.witness.side, &unit_box());
    gain_of_layer(classes, class, &form, form.quarters(quarters))
}

/// The first state enters each of two classes with the probability 1/2. Their gains are 1/2 and 1.
fn two_classes(side: Side) -> Arc<Classes> {
    let states = [
        moving([fair(1, 2).earning(TWO)]),
        moving([to(1).earning(HALF)]),
        moving([to(2).earning(ONE)]),
    ];
    classes(
        &Model::long_run(Maximize, states),
        side,
        &[None, Some(0), Some(1)],
        &[1, 0, 0],
    )
}

/// The exact gains of [`two_classes`], over a box.
fn two_gains(classes: &Arc<Classes>, ranges: &[Interval]) -> [Gain; 2] {
    let form = Form::constant(classes.witness.side, ranges);
    [(0, 2), (1, 4)].map(|(class, gain)| {
        gain_of_layer(classes, class, &form, form.quarters(&[0, 0, 0, gain])).unwrap()
    })
}

fn constants(quarters: &[i64]) -> Vec<Limit> {
    quarters
        .iter()
        .map(|&count| Limit::Constant(ratio(count, 4)))
        .collect()
}

fn stopping(side: Side, quarters: &[i64]) -> Result<Stopping> {
    let limits = constants(quarters);
    Stopping::new(
        &two_gains(&two_classes(side), &unit_box()),
        &limits,
        &unit_box(),
    )
}

#[test]
fn a_gain_needs_its_class_its_rows_and_all_its_nodes() {
    let classes = two_classes(Upper);
    let form = Form::constant(Upper, &unit_box());
    let values = form.quarters(&[]).values;
    let (rows, other_rows) = (
        Rows::new(&classes.support),
        Rows::new(&two_classes(Upper).support),
    );
    let test = |rows, class, nodes, gain| {
        Gain::new(&classes, class, &mut form.hull(rows), nodes, &values, gain)
    };
    assert!(test(&rows, 0, &[None, Some(0), None], 1).is_ok());

    assert_malformed(
        test(&other_rows, 0, &[Some(0); 3], 1),
        "the rows have another support",
    );
    assert_malformed(test(&rows, 2, &[Some(0); 3], 1), "there is no such class");
    let lower = Form::constant(Lower, &unit_box());
    for result in [
        test(&rows, 0, &[Some(0); 3], 2),
        test(&rows, 0, &[Some(0); 2], 1),
        test(&rows, 0, &[Some(2); 3], 1),
        test(&rows, 0, &[None; 3], 1),
        gain_of_layer(&classes, 0, &lower, lower.quarters(&[0; 4])),
    ] {
        assert_malformed(result, "a class lacks its gain or a bias");
    }
}

#[test]
fn the_gain_is_the_reward_for_each_unit_of_time() {
    let states = [
        moving([to(1).earning(ONE)]),
        moving([to(0).earning(HALF).taking(TWO)]),
    ];
    let model = Model::long_run(Maximize, states);
    for (side, beyond) in [(Upper, 1), (Lower, 3)] {
        let classes = classes(&model, side, &[Some(0); 2], &[0; 2]);
        assert!(gain(&classes, 0, &[2, 0, 2]).is_ok());
        assert_eq!(
            gain(&classes, 0, &[2, 0, beyond]).err(),
            Some(Error::Inequality(0))
        );
        assert!(gain(&classes, 0, &[0, 0, 2]).is_err());
    }
}

#[test]
fn one_choice_is_enough_only_if_the_scheduler_helps() {
    for (direction, is_accepted) in [(Maximize, true), (Minimize, false)] {
        let model = Model::long_run(direction, [moving([to(0), to(0).earning(ONE)])]);
        let passes = |side| gain(&classes(&model, side, &[Some(0)], &[0]), 0, &[0, 2]).is_ok();
        assert_eq!([passes(Lower), passes(Upper)], [is_accepted, !is_accepted]);
    }
}

#[test]
fn only_recurrent_choices_count() {
    // The second state has the rank 1, so neither its row nor the row that leads to it counts.
    let states = [
        moving([to(0).earning(HALF), to(1).earning(ONE)]),
        moving([to(0)]),
    ];
    let classes = classes(
        &Model::long_run(Maximize, states),
        Lower,
        &[Some(0); 2],
        &[0, 1],
    );
    assert!(gain(&classes, 0, &[0, 0, 2]).is_ok());
    assert_eq!(
        gain(&classes, 0, &[0, 0, 3]).err(),
        Some(Error::Inequality(0))
    );
}

#[test]
fn a_single_gain_stays_a_polynomial_over_its_own_box() {
    let classes = classes(
        &Model::long_run(Maximize, [moving([to(0).earning(P)])]),
        Upper,
        &[Some(0)],
        &[0],
    );
    let form = Form::linear(Upper, &unit_box());
    let layer = form.layer(&[Some(Line::quarters(0, 0)), Some(Line::quarters(2, 2))]);
    let gains = [gain_of_layer(&classes, 0, &form, layer).unwrap()];
    let bound = Bound::of_gains(&gains, &p_in_quarters(1, 2)).unwrap();
    assert!(matches!(bound.facts[..], [Fact::Polynomial(_)]));
    assert_eq!(bound.ranges(), unit_box());
}

#[test]
fn several_gains_give_the_weakest_constant_over_the_common_box() {
    for (side, expected) in [(Upper, ratio(1, 1)), (Lower, ratio(-1, 2))] {
        let gains = two_gains(&two_classes(side), &unit_box());
        let bound = Bound::of_gains(&gains, &p_in_quarters(1, 2)).unwrap();
        assert_eq!(bound.facts[0].constant_bound(), Some(expected));
        assert_eq!(bound.ranges(), p_in_quarters(1, 2));
    }
}

#[test]
fn each_class_needs_its_own_gain_over_the_box() {
    let classes = two_classes(Upper);
    let gains = || two_gains(&classes, &unit_box());
    let ([first, _], [again, _], [third, second]) = (gains(), gains(), gains());
    let [_, of_other_classes] = two_gains(&two_classes(Upper), &unit_box());
    for gains in [
        &gains()[..1],
        &[second, first],
        &[again, of_other_classes],
        &[
            third,
            two_gains(&classes, &p_in_quarters(0, 3))
                .into_iter()
                .last()
                .unwrap(),
        ],
    ] {
        assert_malformed(
            Bound::of_gains(gains, &unit_box()),
            "each class needs its gain over the box",
        );
    }
    assert_malformed(Bound::of_gains(&[], &unit_box()), "there is no gain");
}

#[test]
fn each_limit_must_bound_its_gain_and_not_be_negative() {
    for (side, limits) in [
        (Upper, [2, 4]),
        (Upper, [3, 9]),
        (Lower, [2, 4]),
        (Lower, [0, 1]),
    ] {
        assert!(stopping(side, &limits).is_ok());
    }
    for (side, limits) in [
        (Upper, [2, 3]),
        (Upper, [0, 4]),
        (Lower, [3, 4]),
        (Lower, [-1, 4]),
    ] {
        assert_eq!(stopping(side, &limits).err(), Some(Error::Unproven));
    }
    assert_malformed(stopping(Upper, &[4]), "each class needs a limit");
}

#[test]
fn the_lower_limit_zero_needs_no_proof() {
    let classes = two_classes(Lower);
    let gains = [0, 1].map(|class| gain(&classes, class, &[0, 0, 0, -4]).unwrap());
    assert!(Stopping::new(&gains, &constants(&[0, 0]), &unit_box()).is_ok());
}

#[test]
fn the_stopping_system_of_a_chain_weighs_the_limits() {
    for (side, beyond) in [(Upper, 2), (Lower, 4)] {
        let stopping = stopping(side, &[2, 4]).unwrap();
        let support = Support::new(stopping.system(), &unit_box()).unwrap();
        let test = |first| prove_quarters(&support, side, &[first, 2, 4, 0], &[1, 0, 0, 0]);
        assert!(test(beyond).is_err());

        let bound = stopping.conclude(&test(3).unwrap()).unwrap();
        assert_eq!(
            bound.facts[0].constant_bound(),
            Some(side.signed(ratio(3, 4)))
        );
    }
}

#[test]
fn in_the_stopping_system_of_an_mdp_a_run_may_leave_its_class() {
    let states = [moving([to(0), to(1)]), moving([to(1).earning(ONE)])];
    let classes = classes(
        &Model::long_run(Maximize, states),
        Upper,
        &[Some(0), Some(1)],
        &[1, 0],
    );
    let gains =
        [(0, 0), (1, 4)].map(|(class, quarters)| gain(&classes, class, &[0, 0, quarters]).unwrap());
    let stopping = Stopping::new(&gains, &constants(&[0, 4]), &unit_box()).unwrap();
    let support = Support::new(stopping.system(), &unit_box()).unwrap();
    assert!(prove_quarters(&support, Upper, &[4, 4, 0], &[0; 3]).is_ok());
    assert!(prove_quarters(&support, Upper, &[3, 4, 0], &[0; 3]).is_err());
}

#[test]
fn the_conclusion_needs_a_bound_with_this_system_side_and_box() {
    let [own, other] = [(); 2].map(|()| stopping(Upper, &[2, 4]).unwrap());
    for (stopping, side, ranges) in [
        (&other, Upper, unit_box()),
        (&own, Lower, unit_box()),
        (&own, Upper, p_in_quarters(0, 3)),
    ] {
        let support = Support::new(stopping.system(), &ranges).unwrap();
        let bound = prove_quarters(&support, side, &[3, 2, 4, 0], &[1, 0, 0, 0]).unwrap();
        assert_malformed(
            own.conclude(&bound),
            "the bound is not that of the stopping system",
        );
    }
}

#[test]
fn a_minimising_scheduler_of_the_stopping_system_must_stop() {
    let states = [moving([to(0).earning(HALF), to(0).earning(ONE)])];
    let classes = classes(&Model::long_run(Minimize, states), Upper, &[Some(0)], &[0]);
    let gains = [gain(&classes, 0, &[0, 2]).unwrap()];
    let stopping = Stopping::new(&gains, &constants(&[2]), &unit_box()).unwrap();
    let support = Support::new(stopping.system(), &unit_box()).unwrap();
    assert!(prove_quarters(&support, Upper, &[2, 0], &[0; 2]).is_ok());
    assert!(prove_quarters(&support, Upper, &[1, 0], &[0; 2]).is_err());
}

/// One class that earns `p`, which is `3/4 + x/4` over the box.
fn stopping_with_line(side: Side, limit: &[i64]) -> Result<Stopping> {
    let model = Model::long_run(Maximize, [moving([to(0).earning(P)])]);
    let classes = classes(&model, side, &[Some(0)], &[0]);
    let form = Form::linear(side, &p_in_quarters(2, 4));
    let layer = form.layer(&[Some(Line::quarters(0, 0)), Some(Line::quarters(3, 1))]);
    let gain = gain_of_layer(&classes, 0, &form, layer)?;
    let limit = Limit::Polynomial(limit.iter().map(|&count| ratio(count, 16)).collect());
    Stopping::new(&[gain], &[limit], &p_in_quarters(2, 4))
}

#[test]
fn a_polynomial_limit_must_bound_the_gain_and_not_be_negative() {
    for (side, limit) in [
        (Upper, [13, 4]),
        (Upper, [15, 2]),
        (Lower, [11, 4]),
        (Lower, [5, 4]),
    ] {
        let stopping = stopping_with_line(side, &limit).unwrap();
        let query = stopping.system().query();
        let at_one = crate::functions::enclose(
            &*query.table,
            query.graph.earning(0).reward,
            &p_in_quarters(4, 4),
        );
        assert_eq!(
            at_one,
            Some(Interval::point(ratio(limit[0] + limit[1], 16)))
        );
    }
    let too_weak: [(Side, &[i64]); 6] = [
        (Upper, &[11, 4]),
        (Upper, &[13, 2]),
        (Upper, &[99]),
        (Upper, &[99, 4, 0]),
        (Lower, &[13, 4]),
        (Lower, &[3, 4]),
    ];
    for (side, limit) in too_weak {
        assert_eq!(
            stopping_with_line(side, limit).err(),
            Some(Error::Unproven),
            "{limit:?}"
        );
    }
}

#[test]
fn a_class_that_every_run_leaves_may_have_any_gain_but_no_negative_limit() {
    let model = Model::long_run(Maximize, [moving([to(1)]), moving([to(1), to(1)])]);
    let classes = classes(&model, Upper, &[Some(0), Some(1)], &[1, 0]);
    let form = Form::linear(Upper, &unit_box());
    let zero = || Some(Line::quarters(0, 0));
    let gains = [(0, Line::quarters(-8, 4)), (1, Line::quarters(4, 0))].map(|(class, line)| {
        gain_of_layer(
            &classes,
            class,
            &form,
            form.layer(&[zero(), zero(), Some(line)]),
        )
        .unwrap()
    });
    let with_centre = |centre: i64| {
        let limits = [
            Limit::Polynomial(vec![ratio(centre, 1), ratio(1, 2)]),
            Limit::Constant(ratio(2, 1)),
        ];
        Stopping::new(&gains, &limits, &unit_box()).err()
    };
    assert_eq!(
        (with_centre(1), with_centre(-1)),
        (None, Some(Error::Unproven))
    );
}

#[test]
fn a_polynomial_bound_on_the_stopping_system_stays_one() {
    let stopping = stopping_with_line(Upper, &[13, 4]).unwrap();
    let support = Support::new(stopping.system(), &p_in_quarters(2, 4)).unwrap();
    let form = Form::linear(Upper, support.ranges());
    let layer = form.layer(&[Some(Line::quarters(4, 1)), Some(Line::quarters(0, 0))]);
    let witness = PlanWitness {
        side: Upper,
        nodes: layer.nodes,
        ranks: vec![1, 0],
        infinite: None,
    };
    let rows = Rows::new(&support);
    let plan = Plan::new(&support, witness).unwrap();
    let bound = Bound::of_unbounded(&plan, &mut form.hull(&rows), &layer.values).unwrap();

    let average = stopping.conclude(&bound).unwrap();
    assert!(matches!(average.facts[0], Fact::Polynomial(_)) && average.axes == [0]);
}

/// The first state earns 1/2, and stays for ever if `p` is 0. Otherwise runs end with the gain 1.
fn class_that_may_be_left(side: Side) -> Arc<Classes> {
    let states = [
        moving([coin(1, 0).earning(HALF)]),
        moving([to(1).earning(ONE)]),
    ];
    classes(
        &Model::long_run(Maximize, states),
        side,
        &[Some(0), Some(1)],
        &[1, 0],
    )
}

#[test]
fn the_bias_of_a_successor_outside_the_class_does_not_count() {
    for (side, beyond) in [(Upper, 1), (Lower, 3)] {
        let classes = class_that_may_be_left(side);
        for bias in [-40, 40] {
            assert!(gain(&classes, 0, &[0, bias, 2]).is_ok());
            assert_eq!(
                gain(&classes, 0, &[0, bias, beyond]).err(),
                Some(Error::Inequality(0))
            );
        }
    }
}

#[test]
fn a_run_need_not_stop_in_a_class_that_may_be_left() {
    let gains = two_gains_of_two_states(&class_that_may_be_left(Upper));
    let stopping = Stopping::new(&gains, &constants(&[2, 4]), &unit_box()).unwrap();
    let graph = &stopping.system().query().graph;
    assert_eq!([0, 1].map(|state| graph.choices(state).len()), [2, 1]);
}

fn two_gains_of_two_states(classes: &Arc<Classes>) -> [Gain; 2] {
    [(0, 2), (1, 4)].map(|(class, quarters)| gain(classes, class, &[0, 0, quarters]).unwrap())
}
