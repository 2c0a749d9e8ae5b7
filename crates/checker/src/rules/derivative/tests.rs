//! Proofs of a derivative's sign, and forgeries of them.

use std::sync::Arc;

use parasyn_fixtures::{feedback, problem, query};
use parasyn_model::Side;
use parasyn_problem::proof::{TaylorProof, Truncation};

use super::*;

/// State 2 is reached with the probability `p · (1-p)`. There is no cycle, so the checker needs no
/// numbers.
const PEAK: &str = "dtmc const double p; const double q; module m s:[0..3];
    [] s=0 -> p:(s'=1) + 1-p:(s'=3); [] s=1 -> 1-p:(s'=2) + p:(s'=3); endmodule";

/// A proof for the whole region, with polynomials in `p`.
fn cover(problem: &Problem, towards: Side, degree: usize) -> DerivativeCover {
    let values = Arc::new(TaylorProof {
        ranges: problem.domain.ranges.clone(),
        axes: vec![0],
        degree,
        feedback: feedback(&[], Vec::new()),
        biases: Vec::new(),
        truncation: Truncation::Dropped,
        tolerance: None,
        has_polynomial_feedback: false,
    });
    DerivativeCover {
        conjecture: Conjecture {
            parameter: 0,
            towards,
        },
        cells: vec![Cell::Undecided],
        proofs: vec![DerivativeProof {
            values: [Arc::clone(&values), values],
            remainders: Some(feedback(&[], Vec::new())),
        }],
    }
}

fn is_accepted(problem: &Problem, cover: &DerivativeCover) -> bool {
    let budget = Budget::default();
    DerivativeChecker::new(problem, query(problem), &budget)
        .is_ok_and(|checker| checker.check(cover).is_ok())
}

/// Whether it is accepted that the value never rises, and that it never falls.
fn accepted(model: &str, property: &str, region: &str, degree: usize) -> [bool; 2] {
    let problem = problem(model, property, region);
    Side::BOTH.map(|towards| is_accepted(&problem, &cover(&problem, towards, degree)))
}

#[test]
fn only_a_true_direction_is_accepted() {
    let on = |region| accepted(PEAK, "P<=1 [F s=2]", &format!("{region}, q=0:1"), 2);
    assert_eq!(on("0.1<=p<=0.49"), [false, true]);
    assert_eq!(on("0.51<=p<=0.9"), [true, false]);
    assert_eq!(on("0.1<=p<=0.5000001"), [false, false]);
    assert_eq!(on("0<=p<=0.4"), [false, false]);
}

#[test]
fn the_error_of_a_low_degree_counts() {
    // The linear polynomial rises all over this box.
    assert_eq!(
        accepted(PEAK, "P<=1 [F s=2]", "p=0.1:0.51, q=0:1", 1),
        [false, false]
    );
}

#[test]
fn a_region_with_a_gap_is_refused() {
    let on = |constraint| {
        accepted(
            PEAK,
            "P<=1 [F s=2]",
            &format!("p=0.1:0.4, q=0:1, {constraint}"),
            2,
        )
    };
    assert_eq!(on("p*q<=0.3"), [false, true]);
    assert_eq!(on("(p-0.2)*(p-0.3)>=0"), [false, false]);
}

#[test]
fn each_row_that_may_be_optimal_counts() {
    let model = "mdp const double p; module m s:[0..2];
        [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s=0 -> 1-p:(s'=1) + p:(s'=2); endmodule";
    assert_eq!(
        accepted(model, "Pmax<=1 [F s=1]", "p=0.6:0.9", 2),
        [false, true]
    );
    assert_eq!(
        accepted(model, "Pmin<=1 [F s=1]", "p=0.6:0.9", 2),
        [true, false]
    );
    assert_eq!(
        accepted(model, "Pmax<=1 [F s=1]", "p=0.499:0.9", 2),
        [false, false]
    );
}

#[test]
fn a_derivative_may_be_zero_under_one_scheduler() {
    let model = "mdp const double p; module m s:[0..2];
        [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s=0 -> 0.5:(s'=1) + 0.5:(s'=2); endmodule";
    assert_eq!(
        accepted(model, "Pmax<=1 [F s=1]", "p=0.1:0.9", 2),
        [false, true]
    );
    assert_eq!(
        accepted(model, "Pmax<=1 [F s=1]", "p=0.1:0.4", 2),
        [true, true]
    );
}

#[test]
fn a_damaged_proof_is_rejected() {
    let problem = problem(PEAK, "P<=1 [F s=2]", "p=0.1:0.4, q=0:1");
    let damages: [fn(&mut DerivativeCover); 7] = [
        |cover| cover.proofs.clear(),
        |cover| cover.cells.clear(),
        |cover| (cover.cells, cover.proofs) = (vec![Cell::Outside], Vec::new()),
        |cover| cover.conjecture.parameter = 1,
        |cover| cover.proofs[0].remainders = None,
        |cover| Arc::make_mut(&mut cover.proofs[0].values[1]).degree = 3,
        |cover| {
            for proof in &mut cover.proofs[0].values {
                Arc::make_mut(proof).ranges[0].upper = parasyn_fixtures::exact("0.3");
            }
        },
    ];
    assert!(is_accepted(&problem, &cover(&problem, Side::Upper, 2)));
    for (index, damage) in damages.into_iter().enumerate() {
        let mut cover = cover(&problem, Side::Upper, 2);
        damage(&mut cover);
        assert!(!is_accepted(&problem, &cover), "damage {index}");
    }
}
