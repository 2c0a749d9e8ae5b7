//! Local searches on a family whose optima are known.

use parasyn_verifier::ObjectiveText::{Maximize, Minimize};

use super::*;
use crate::testing::{PASSING, PRICE, question, with_quotients};

fn lowest() -> Vec<Design> {
    vec![Design {
        member: vec![0; 4],
        valuation: Arc::new([]),
    }]
}

#[test]
fn a_climb_changes_all_holes_with_few_estimates() {
    with_quotients(
        &question("", vec![Maximize(PASSING.into())]),
        |quotients, run| {
            let mut explorer = Explorer::new(quotients, usize::MAX, run);
            let best = explorer.best_point(lowest(), false).unwrap();
            assert_eq!(best.design.member[1..3], [8, 8]);
            assert!(explorer.estimated_count() < 20);
        },
    );
}

#[test]
fn a_climb_first_meets_the_bounds() {
    with_quotients(
        &question("P>=0.6 [F s=3]", vec![Minimize(PRICE.into())]),
        |quotients, run| {
            let best = Explorer::new(quotients, usize::MAX, run)
                .best_point(lowest(), true)
                .unwrap();
            assert_eq!(best.design.member[..3], [8, 6, 8]);
        },
    );
}

#[test]
fn a_front_has_both_ends_and_more_work_fills_it() {
    let front = |max_work: usize| {
        with_quotients(
            &question("", vec![Maximize(PASSING.into()), Minimize(PRICE.into())]),
            |quotients, run| {
                let mut archive = Archive::new(0.0);
                Explorer::new(quotients, max_work, run).improve_front(&mut archive, lowest(), 100);
                let mut members: Vec<Member> = archive
                    .points()
                    .iter()
                    .map(|point| point.design.member[..3].to_vec())
                    .collect();
                members.sort();
                members
            },
        )
    };
    let whole = front(usize::MAX);
    assert_eq!(
        (&whole[0], &whole[whole.len() - 1]),
        (&vec![8, 0, 0], &vec![8, 8, 8])
    );
    assert!(whole.iter().all(|member| member[0] == 8));
    assert!(whole.len() > front(1000).len());
}
