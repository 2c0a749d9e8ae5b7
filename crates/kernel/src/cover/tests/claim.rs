//! Which claims follow from given bounds.

use std::sync::Arc;

use crate::bounds::{Bound, Fact};
use crate::cover::InitialStates::{Any, Every};
use crate::cover::{
    Citation, Claim, ClaimWitness, End, Split, check_claim, check_function, end_at,
};
use crate::error::{Error, Result};
use crate::numbers::Relation::{self, AtLeast, AtMost, Greater, Less};
use crate::numbers::Side::{self, Lower, Upper};
use crate::numbers::{Direction, Interval, ratio};
use crate::offsets::RangeStep;
use crate::query::Measure::{self, Reach, TotalReward};
use crate::system::System;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::witness::{Form, Line};

/// A system with this many initial states. The tests do not depend on their values.
fn system(measure: Measure, count: usize) -> Arc<System> {
    Model::new(measure, Direction::Maximize, vec![stop(true); count]).system()
}

fn constant(side: Side, quarters: i64) -> Fact {
    Fact::Constant(side.signed(ratio(quarters, 4)))
}

/// The citations of all the facts of a new bound.
fn cite(system: &Arc<System>, side: Side, ranges: &[Interval], facts: &[Fact]) -> Vec<Citation> {
    let bound = Bound::new(
        system,
        &Form::linear(side, ranges).frame,
        side,
        facts.to_vec(),
    );
    let citations = (0..facts.len()).map(|position| Citation {
        bound: Arc::clone(&bound),
        position,
        steps: vec![RangeStep::Bound],
    });
    citations.collect()
}

fn one_piece(citations: &[Citation]) -> ClaimWitness {
    ClaimWitness {
        tree: vec![None],
        pieces: vec![citations.to_vec()],
    }
}

/// Tests a claim about all initial states over a box. The threshold is in quarters.
fn check_over(
    system: &System,
    ranges: &[Interval],
    relation: Relation,
    quarters: i64,
    witness: &ClaimWitness,
) -> Result<()> {
    let threshold = &ratio(quarters, 4);
    check_claim(
        system,
        Claim {
            ranges,
            relation,
            threshold,
            states: Every,
        },
        witness,
    )
}

fn follows(measure: Measure, fact: Fact, relation: Relation, quarters: i64) -> bool {
    let system = system(measure, 1);
    let witness = one_piece(&cite(&system, relation.side(), &unit_box(), &[fact]));
    check_over(&system, &unit_box(), relation, quarters, &witness).is_ok()
}

/// The upper bound `p` over the unit box.
fn at_most_p(system: &Arc<System>) -> ClaimWitness {
    let form = Form::linear(Upper, &unit_box());
    let values = form.layer(&[Some(Line::quarters(2, 2))]).values;
    one_piece(&cite(
        system,
        Upper,
        &unit_box(),
        &[Fact::of_node(values.node(2), &form.frame)],
    ))
}

#[test]
fn a_claim_that_holds_of_every_value_needs_no_witness() {
    for (measure, relation, quarters, is_trivial) in [
        (Reach, AtMost, 4, true),
        (Reach, Less, 4, false),
        (Reach, AtLeast, 0, true),
        (Reach, Greater, 0, false),
        (TotalReward, Greater, -1, true),
        (TotalReward, AtMost, 400, false),
    ] {
        let result = check_over(
            &system(measure, 1),
            &unit_box(),
            relation,
            quarters,
            &ClaimWitness::default(),
        );
        assert_eq!(result.is_ok(), is_trivial);
    }
}

#[test]
fn a_constant_is_compared_exactly() {
    for (weak, strict, looser) in [(AtMost, Less, 3), (AtLeast, Greater, 1)] {
        let half = constant(weak.side(), 2);
        assert!(follows(Reach, half.clone(), weak, 2));
        assert!(!follows(Reach, half.clone(), strict, 2));
        assert!(follows(Reach, half.clone(), strict, looser));
        assert!(!follows(Reach, half, weak, 4 - looser));
    }
}

#[test]
fn an_interior_value_differs_only_from_the_trivial_bound() {
    assert!(follows(Reach, Fact::Interior, Greater, 0) && follows(Reach, Fact::Interior, Less, 4));
    assert!(
        !follows(Reach, Fact::Interior, AtLeast, 1) && !follows(Reach, Fact::Interior, AtMost, 3)
    );
    assert!(!follows(Reach, Fact::Nothing, Greater, 0));
}

#[test]
fn an_infinite_value_exceeds_every_threshold() {
    assert!(follows(TotalReward, Fact::Infinite, Greater, 400));
    assert!(!follows(TotalReward, Fact::Nothing, Less, 400));
}

#[test]
fn a_polynomial_is_restricted_to_the_box_of_the_claim() {
    let system = system(Reach, 1);
    let witness = at_most_p(&system);
    assert!(check_over(&system, &p_in_quarters(0, 1), Less, 2, &witness).is_ok());
    assert_eq!(
        check_over(&system, &p_in_quarters(1, 2), Less, 2, &witness),
        Err(Error::Unproven)
    );
}

#[test]
fn a_polynomial_need_stay_below_the_threshold_only_on_its_own_piece() {
    let system = system(Reach, 1);
    let mut witness = at_most_p(&system);
    witness.tree = vec![Some(Split::halving(0)), None, None];
    witness.pieces.push(cite(
        &system,
        Upper,
        &p_in_quarters(2, 4),
        &[constant(Upper, 2)],
    ));
    assert!(check_over(&system, &unit_box(), Less, 3, &witness).is_ok());
}

#[test]
fn each_piece_needs_a_bound_over_it() {
    let system = system(Reach, 1);
    let [low, high] = [p_in_quarters(0, 2), p_in_quarters(2, 4)]
        .map(|half| cite(&system, Upper, &half, &[constant(Upper, 2)]));
    let test = |pieces| {
        let tree = vec![Some(Split::halving(0)), None, None];
        check_over(
            &system,
            &unit_box(),
            AtMost,
            2,
            &ClaimWitness { tree, pieces },
        )
    };
    assert!(test(vec![low.clone(), high]).is_ok());
    assert_malformed(
        test(vec![low.clone(), low.clone()]),
        "a bound is about another system, side or box",
    );
    assert_malformed(test(vec![low.clone()]), "each piece needs its citations");
    assert_eq!(test(vec![low, vec![]]), Err(Error::Unproven));
}

#[test]
fn every_initial_state_needs_a_bound_unless_one_is_enough() {
    let system = system(Reach, 2);
    let citations = cite(
        &system,
        Upper,
        &unit_box(),
        &[constant(Upper, 3), constant(Upper, 1)],
    );
    let test = |states, quarters, citations| {
        let claim = Claim {
            ranges: &unit_box(),
            relation: AtMost,
            threshold: &ratio(quarters, 4),
            states,
        };
        check_claim(&system, claim, &one_piece(citations))
    };
    assert!(test(Every, 3, &citations).is_ok());
    assert_eq!(test(Every, 2, &citations), Err(Error::Unproven));
    assert_malformed(
        test(Every, 2, &citations[1..]),
        "each initial state needs a bound",
    );
    assert!(test(Any, 2, &citations[1..]).is_ok());
    assert_eq!(test(Any, 2, &citations[..1]), Err(Error::Unproven));
}

#[test]
fn the_bounds_of_a_piece_are_about_one_system_that_stands_for_the_posed_one() {
    let posed = system(Reach, 2);
    let equivalent = posed.equivalent(posed.query().clone()).unwrap();
    let [own, mapped, foreign] = [&posed, &equivalent, &system(Reach, 2)]
        .map(|system| cite(system, Upper, &unit_box(), &vec![constant(Upper, 2); 2]));
    let test =
        |citations: &[Citation]| check_over(&posed, &unit_box(), AtMost, 2, &one_piece(citations));
    assert!(test(&mapped).is_ok());
    assert_malformed(test(&foreign), "a bound is about another system");
    assert_malformed(
        test(&[own[0].clone(), mapped[1].clone()]),
        "a bound is about another system, side or box",
    );
}

#[test]
fn an_end_is_the_better_of_the_proven_and_the_trivial_bound() {
    for (measure, side, proven, expected) in [
        (Reach, Upper, 3, 3),
        (Reach, Upper, 5, 4),
        (TotalReward, Upper, 5, 5),
        (Reach, Lower, 1, 1),
        (Reach, Lower, -1, 0),
    ] {
        let system = system(measure, 1);
        let bound = &cite(&system, side, &unit_box(), &[constant(side, proven)])[0].bound;
        let expected = End {
            value: Some(ratio(expected, 4)),
            is_excluded: false,
        };
        assert_eq!(end_at(&system, 0, &unit_box(), side, bound), Ok(expected));
    }
}

#[test]
fn an_end_needs_a_bound_with_this_system_side_box_and_state() {
    let (own, other) = (system(Reach, 1), system(Reach, 1));
    let half = p_in_quarters(0, 2);
    let bound = &cite(&own, Upper, &half, &[Fact::Nothing])[0].bound;
    for (system, side, ranges) in [
        (&other, Upper, &half),
        (&own, Lower, &half),
        (&own, Upper, &unit_box()),
    ] {
        assert_malformed(
            end_at(system, 0, ranges, side, bound),
            "a bound is about another system, side or box",
        );
    }
    assert_malformed(
        end_at(&own, 1, &half, Upper, bound),
        "there is no such initial state",
    );
}

#[test]
fn a_function_must_be_defined_and_meet_the_claim_all_over_the_box() {
    let mut model = Model::new(Reach, Direction::Maximize, []);
    let reciprocal = model.functions.product(&[(P, -1)]);
    let holds = |function, relation, quarters| {
        let claim = Claim {
            ranges: &p_in_quarters(0, 2),
            relation,
            threshold: &ratio(quarters, 4),
            states: Every,
        };
        check_function(&model.functions.table(), function, claim).is_ok()
    };
    assert!(holds(P, AtMost, 2) && holds(P, AtLeast, 0));
    assert!(!holds(P, Less, 2) && !holds(P, AtLeast, 1));
    assert!(!holds(reciprocal, AtLeast, 0));
}

#[test]
fn all_states_or_one_suffice() {
    for (shown, for_every, for_any) in [
        ([true, true], true, true),
        ([false, true], false, true),
        ([false, false], false, false),
    ] {
        assert_eq!(Every.suffice(shown.into_iter()), for_every);
        assert_eq!(Any.suffice(shown.into_iter()), for_any);
    }
}

#[test]
fn a_claim_over_an_empty_box_is_refused() {
    let system = system(Reach, 1);
    let result = check_over(&system, &p_in_quarters(3, 1), Less, 2, &at_most_p(&system));
    assert_malformed(result, "a range is empty");
}
