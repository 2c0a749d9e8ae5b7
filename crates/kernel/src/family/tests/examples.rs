//! Each requirement of the rule, by example.

use super::*;
use crate::cover::{Claim, InitialStates};
use crate::error::Error;
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::{Direction, Relation, Side, ratio};
use crate::query::{Horizon, Measure};
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::range;

/// The variants 0 to 2 of the first state reach the target with 1/4, 1/2 and 1.
fn three_options(measure: Measure) -> (Model, Arc<Colouring>) {
    let states = [
        moving([row(&[(3, QUARTER), (4, THREE_QUARTERS)])]),
        moving([fair(3, 4)]),
        moving([to(3)]),
        stop(true),
        stop(false),
    ];
    let mut model = Model::new(measure, Maximize, states);
    model.initial = vec![0];
    (model, one_hole_each(&[3, 1, 1], &[]))
}

fn with_options(colouring: &Colouring, options: &[usize]) -> Subfamily {
    let whole = colouring.whole();
    whole
        .narrowed(0, |option| options.contains(&option))
        .unwrap()
}

/// The two stops have their values, and the other states these numbers of quarters.
fn prove_quarters(
    relaxation: &Relaxation,
    subfamily: &Subfamily,
    quarters: &[i64],
    picks: &[bool],
) -> Result<SubfamilyBound> {
    let bounds: Vec<_> = [0, 4]
        .iter()
        .chain(quarters)
        .map(|&count| Some(ratio(count, 4)))
        .collect();
    let ranks = (0..bounds.len()).rev().collect();
    prove(
        relaxation,
        subfamily,
        &unit_box(),
        &bounds,
        ranks,
        picks.to_vec(),
    )
}

fn shows(
    relaxation: &Relaxation,
    subfamily: &Subfamily,
    bound: &SubfamilyBound,
    relation: Relation,
    quarters: i64,
) -> Result<()> {
    let claim = Claim {
        ranges: &unit_box(),
        relation,
        threshold: &ratio(quarters, 4),
        states: InitialStates::Every,
    };
    relaxation.check_claim(subfamily, claim, bound)
}

#[test]
fn a_bound_must_hold_for_each_allowed_variant_and_no_other() {
    let (model, colouring) = three_options(Measure::Reach);
    let relaxation = Relaxation::new(&model.query(), &colouring, Side::Upper).unwrap();
    let lower_two = with_options(&colouring, &[0, 1]);

    let bound = prove_quarters(&relaxation, &lower_two, &[2, 4, 0], &[]).unwrap();
    assert_eq!(
        shows(&relaxation, &lower_two, &bound, Relation::AtMost, 2),
        Ok(())
    );
    assert_eq!(
        shows(&relaxation, &lower_two, &bound, Relation::Less, 2),
        Err(Error::Unproven)
    );

    let too_low = prove_quarters(&relaxation, &lower_two, &[1, 4, 0], &[]);
    assert_eq!(too_low.err(), Some(Error::Inequality(2)));
    let too_wide = prove_quarters(&relaxation, colouring.whole(), &[2, 4, 0], &[]);
    assert_eq!(too_wide.err(), Some(Error::Inequality(2)));
}

#[test]
fn a_bound_shows_nothing_about_other_members_or_another_relaxation() {
    let (model, colouring) = three_options(Measure::Reach);
    let [relaxation, other] =
        [(); 2].map(|()| Relaxation::new(&model.query(), &colouring, Side::Upper).unwrap());
    let lower_two = with_options(&colouring, &[0, 1]);
    let bound = prove_quarters(&relaxation, &lower_two, &[2, 4, 0], &[]).unwrap();

    let first = with_options(&colouring, &[0]);
    assert_eq!(
        shows(&relaxation, &first, &bound, Relation::AtMost, 2),
        Ok(())
    );
    assert_malformed(
        shows(&relaxation, colouring.whole(), &bound, Relation::AtMost, 2),
        "a bound is about other members",
    );
    assert_malformed(
        shows(&other, &first, &bound, Relation::AtMost, 2),
        "a bound is about another system",
    );
    assert_malformed(
        prove_quarters(
            &relaxation,
            &Subfamily::whole(&[2, 2, 1]).unwrap(),
            &[4, 4, 0],
            &[],
        ),
        "the subfamily is part of another family",
    );
}

#[test]
fn an_ill_defined_variant_suits_every_bound() {
    let (model, _) = three_options(Measure::Reach);
    for (side, ill_defined, quarters) in [(Side::Upper, 2, 2), (Side::Lower, 0, 2)] {
        let colouring = one_hole_each(&[3, 1, 1], &[Some(ill_defined)]);
        let relaxation = Relaxation::new(&model.query(), &colouring, side).unwrap();
        assert!(!relaxation.is_complement() && !relaxation.has_picks());
        assert_eq!(relaxation.origins()[..3], [0, 1, 2]);
        assert!(prove_quarters(&relaxation, colouring.whole(), &[quarters, 4, 0], &[]).is_ok());
    }

    // Under a lower bound on a reward, it stays for ever.
    let model = Model::new(
        Measure::RewardUntil,
        Maximize,
        [moving([to(1)]), stop(false)],
    );
    let relaxation = Relaxation::new(
        &model.query(),
        &one_hole_each(&[1, 1], &[Some(0)]),
        Side::Lower,
    )
    .unwrap();
    assert_eq!(relaxation.system().query().graph.edges(0)[0].successor, 2);
}

#[test]
fn no_option_lies_beyond_the_last() {
    let (_, colouring) = three_options(Measure::Reach);
    assert!(colouring.whole().allows(0, 2) && !colouring.whole().allows(0, 3));
    assert!(!colouring.decisions().is_empty());
}

#[test]
fn the_probability_of_avoiding_is_bounded_by_its_complement() {
    let (model, colouring) = three_options(Measure::Avoid);
    let relaxation = Relaxation::new(&model.query(), &colouring, Side::Lower).unwrap();
    let upper_two = with_options(&colouring, &[1, 2]);
    assert!(relaxation.is_complement());

    let bound = prove_quarters(&relaxation, &upper_two, &[2, 0, 4], &[]).unwrap();
    assert_eq!(
        shows(&relaxation, &upper_two, &bound, Relation::AtLeast, 2),
        Ok(())
    );
    assert!(shows(&relaxation, &upper_two, &bound, Relation::AtLeast, 3).is_err());
    assert!(shows(&relaxation, &upper_two, &bound, Relation::AtMost, 3).is_err());
}

#[test]
fn only_a_scheduler_that_helps_may_pick_its_choices() {
    let attempt = |direction: Direction, picks: &[bool]| {
        let states = [moving([to(1), to(2)]), stop(true), stop(false)];
        let model = Model::new(Measure::Reach, direction, states);
        let colouring = one_hole_each(&[1, 1, 1], &[]);
        let relaxation = Relaxation::new(&model.query(), &colouring, Side::Upper).unwrap();
        assert_eq!(relaxation.has_picks(), direction == Minimize);
        prove_quarters(&relaxation, colouring.whole(), &[0, 4, 0], picks)
    };

    assert!(attempt(Minimize, &[false, true, false, false]).is_ok());
    assert!(attempt(Minimize, &[true, true, false, false]).is_err());
    assert!(attempt(Minimize, &[false; 4]).is_err());
    assert!(attempt(Maximize, &[false, true, false, false]).is_err());
    assert_malformed(attempt(Minimize, &[]), "each choice needs a pick");
}

#[test]
fn an_ill_defined_variant_does_not_count() {
    let (model, _) = three_options(Measure::Reach);
    let colouring = one_hole_each(&[3, 1, 1], &[Some(2)]);
    let relaxation = Relaxation::new(&model.query(), &colouring, Side::Upper).unwrap();
    assert!(prove_quarters(&relaxation, colouring.whole(), &[2, 4, 0], &[]).is_ok());
}

#[test]
fn some_queries_have_no_relaxation() {
    let colouring = one_hole_each(&[1], &[]);
    let total = Model::new(Measure::TotalReward, Maximize, [moving([to(0)])]);
    let relax = |model: &Model| Relaxation::new(&model.query(), &colouring, Side::Upper);

    assert_malformed(relax(&total), "a total reward has no relaxation");
    assert_malformed(
        relax(&total.clone().with_horizon(Horizon::LongRun)),
        "an average has no relaxation",
    );
    assert!(relax(&total.with_steps(0, Some(3))).is_ok());
    assert_malformed(
        relax(&three_options(Measure::Reach).0),
        "the query is not on the variants",
    );
}

#[test]
fn members_are_the_same_if_they_differ_only_where_they_do_not_reach() {
    // The first state leads to the second only with its option 1. That has an ill-defined variant.
    let colouring = one_hole_each(&[2, 2], &[None, Some(1)]);
    let reached = |first: &[usize], second: &[usize]| {
        let subfamily = with_options(&colouring, first);
        let subfamily = subfamily
            .narrowed(1, |option| second.contains(&option))
            .unwrap();
        colouring.reached(&subfamily, 0..1, |variant| {
            [[0, 2, 3, 3][variant]].into_iter()
        })
    };

    assert_eq!(reached(&[0], &[0, 1]), Reached::SameVariants);
    assert_eq!(reached(&[1], &[0]), Reached::SameVariants);
    assert_eq!(reached(&[1], &[0, 1]), Reached::Difference(1));
    assert_eq!(reached(&[0, 1], &[1]), Reached::Difference(0));
    assert_eq!(reached(&[1], &[1]), Reached::IllDefined);
}

#[test]
fn a_diagram_must_give_every_member_a_variant() {
    let colour = |next: Vec<usize>, hole, variant_count| {
        let decisions = vec![
            Decision::Variant(0),
            Decision::Variant(1),
            Decision::Hole { hole, next },
        ];
        let state = StateColours {
            decision: 2,
            variant_count,
            ill_defined: None,
        };
        Colouring::new(Subfamily::whole(&[2]).unwrap(), decisions, vec![state])
    };

    assert_eq!(colour(vec![1, 0], 0, 2).unwrap().variant_for(0, &[0]), 1);
    for (next, hole) in [(vec![0], 0), (vec![0, 2], 0), (vec![0, 1], 1)] {
        assert_malformed(colour(next, hole, 2), "a decision does not fit its hole");
    }
    assert_malformed(colour(vec![0, 1], 0, 1), "a diagram does not fit its state");
}

#[test]
fn the_blocks_of_a_tree_divide_the_members_and_the_box() {
    let whole = Subfamily::whole(&[70, 3]).unwrap();
    let middle = BlockSplit::Hole {
        hole: 1,
        options: 1..2,
    };
    let tree = [
        Some(&middle),
        None,
        Some(&BlockSplit::Parameter(0)),
        None,
        None,
    ];
    let leaves = blocks(&whole, tree).unwrap();

    let options: Vec<Vec<_>> = leaves
        .iter()
        .map(|block| block.subfamily.options(1).collect())
        .collect();
    assert_eq!(options, [vec![1], vec![0, 2], vec![0, 2]]);
    assert_eq!(leaves[0].subfamily.only_option(1), Some(1));
    assert_eq!(leaves[1].subfamily.only_option(1), None);
    assert!(leaves[0].subfamily.contains(&[69, 1]));
    for outsider in [&[70, 1][..], &[0, 0], &[0]] {
        assert!(!leaves[0].subfamily.contains(outsider));
    }

    let root = [range(0, 4, 4)];
    assert_eq!(leaves[0].ranges(&root).unwrap(), root);
    assert_eq!(leaves[1].ranges(&root).unwrap(), [range(0, 2, 4)]);
    assert_eq!(leaves[2].ranges(&root).unwrap(), [range(2, 4, 4)]);
    assert_malformed(leaves[2].ranges(&[]), "a split does not fit its box");
}

#[test]
fn a_split_must_name_a_hole_and_leave_members_on_both_sides() {
    let whole = Subfamily::whole(&[3]).unwrap();
    let split = |hole, options| {
        blocks(
            &whole,
            [Some(&BlockSplit::Hole { hole, options }), None, None],
        )
    };
    assert_malformed(split(1, 0..1), "a hole does not exist");
    assert_malformed(split(0, 0..3), "a part has no member");
    assert_malformed(split(0, 3..9), "a part has no member");
    assert_malformed(Subfamily::whole(&[2, 0]), "a hole has no option");
}
