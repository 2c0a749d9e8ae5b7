//! Joins the verdicts on small families.

use parasyn_problem::proof::Evidence;

use super::MemberResults;
use crate::family::Family;
use crate::input::assignment::HoleValues;
use crate::input::{Input, ObjectiveText};
use crate::run::Run;
use crate::testing::{
    AT_MOST_HALF, TOSSES, boxes, findings, input, model_file, point_proof, safe_cell, solution,
    unsafe_cell,
};
use crate::verdict::{Conclusion, Kind, Status, Verdict, VolumeShares};

/// The conclusion from the same `evidence` for each `n` in `members`, and the member that it shows.
fn conclude(
    input: &Input,
    kind: Kind,
    members: &[i32],
    evidence: &Evidence,
) -> (HoleValues, Conclusion) {
    let file = model_file(TOSSES);
    let run = Run::default();
    let family = Family::of(&file, input, &run).unwrap();
    let assignments: Vec<HoleValues> = members.iter().map(|&n| vec![n]).collect();

    let (shown, conclusion) = MemberResults::new(&file, input, &family)
        .conclude(&assignments, kind, None, &run, |member, _| {
            Ok(findings(member, evidence))
        })
        .unwrap();
    (shown.input.assignment.hole_values(), conclusion)
}

#[test]
fn infeasible_needs_every_member() {
    let input = input(AT_MOST_HALF, "0.8<=p<=0.9, 1<=n<=2");
    for (members, status) in [(&[1, 2][..], Status::Infeasible), (&[1], Status::Unknown)] {
        let (_, conclusion) = conclude(
            &input,
            Kind::Synthesis,
            members,
            &boxes(vec![unsafe_cell()]),
        );
        assert!(matches!(conclusion, Conclusion::Synthesis(verdict) if verdict.status == status));
    }
}

#[test]
fn the_member_with_the_best_solution_is_shown() {
    let heads = r#"P=? [F "heads"]"#;
    for (objective_text, best) in [
        (ObjectiveText::Minimize(heads.into()), 3),
        (ObjectiveText::Maximize(heads.into()), 1),
    ] {
        let input = Input {
            objective: Some(objective_text),
            ..input(AT_MOST_HALF, "1<=n<=3")
        };
        let (shown, _) = conclude(
            &input,
            Kind::Synthesis,
            &[1, 2, 3],
            &solution(point_proof("1/4", 2)),
        );
        assert_eq!(shown, [best]);
    }
}

#[test]
fn a_member_with_an_empty_region_is_left_out_only_once_it_is_compiled() {
    let input = input(AT_MOST_HALF, "0.15<=p<=n/10, 1<=n<=2");
    for (members, verdict) in [(&[1, 2][..], Verdict::Safe), (&[2], Verdict::Unknown)] {
        let (_, conclusion) = conclude(&input, Kind::Region, members, &boxes(vec![safe_cell()]));
        assert!(matches!(conclusion, Conclusion::Region(region) if region.verdict == verdict));
    }
}

#[test]
fn a_missing_member_of_a_partition_is_undecided() {
    let input = input(AT_MOST_HALF, "0.1<=p<=0.4, 1<=n<=2");
    let (_, conclusion) = conclude(&input, Kind::Partition, &[1], &boxes(vec![safe_cell()]));
    let Conclusion::Partition(partition) = conclusion else {
        panic!("expected a partition");
    };
    assert_eq!(
        partition.shares,
        VolumeShares {
            safe: 0.5,
            unsafe_: 0.0,
            undecided: 0.5
        }
    );
    assert_eq!(partition.boxes[1].1, Verdict::Unknown);
}
