//! Trees over a family whose values are known.

use parasyn_model::number::ratio;
use parasyn_verifier::ObjectiveText;

use super::*;
use crate::testing::{PASSING, question, with_quotients};

/// How a tree went.
#[derive(Default)]
struct Grown {
    examined: usize,
    candidates: Vec<Member>,
    representatives: usize,
}

fn grow(bounds: &str, aim: Aim, objective_bound: Option<Rational>) -> Grown {
    let objectives = objective_bound
        .iter()
        .map(|_| ObjectiveText::Maximize(PASSING.into()));
    with_quotients(&question(bounds, objectives.collect()), |quotients, run| {
        let mut tree = TreeSearch::new(quotients, aim);
        let mut grown = Grown::default();
        while !tree.is_finished() {
            let wave = tree.next_wave(objective_bound.as_ref(), run);
            grown.candidates.extend(wave.candidate);
            grown.representatives += wave.representatives.len();
        }
        grown.examined = tree.examined;
        tree.check(objective_bound, run).unwrap();
        grown
    })
}

#[test]
fn a_bound_beyond_all_members_is_decided_at_the_root() {
    assert_eq!(grow("P>=0.82 [F s=3]", Aim::Refute, None).examined, 1);
    assert_eq!(grow("P<=0.82 [F s=3]", Aim::Confirm, None).examined, 1);
    assert_eq!(grow("", Aim::Refute, Some(ratio(82, 100))).examined, 1);
}

#[test]
fn a_member_that_beats_the_bound_is_proposed() {
    let grown = grow("", Aim::Refute, Some(ratio(80, 100)));
    assert_eq!(grown.candidates[0][1..3], [8, 8]);
}

#[test]
fn two_bounds_that_exclude_each_other_need_splits_but_no_member() {
    let grown = grow("P>=0.605 [F s=3]; R<=14 [F s>2]", Aim::Refute, None);
    assert!((2..200).contains(&grown.examined), "{}", grown.examined);
    assert_eq!((grown.candidates.len(), grown.representatives), (0, 0));
}

#[test]
fn a_partition_never_splits_a_hole_without_effect() {
    assert!(grow("P>=0.305 [F s=3]", Aim::Partition, None).examined < 2 * 81);
}
