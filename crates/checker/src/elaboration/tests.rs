//! Evidence on its way through the elaborator to the kernel.

use parasyn_findings::{BoxVerdict, Findings, check, check_point, drop_failed_proofs};
use parasyn_fixtures::{Question, RETRY, WAIT_OR_TOSS, exact, feedback, problem};
use parasyn_model::StateId;
use parasyn_problem::Domain;
use parasyn_problem::proof::{
    BoxProof, Counterexample, Evidence, FeedbackValues, PointProof, Refutation, Split, ValueProof,
};

use super::*;

/// The value is `p`, and the bound holds for `p <= 0.6`.
fn coin() -> Problem {
    let model = "dtmc const double p; module m s:[0..2]; [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s>0 -> true; endmodule";
    problem(model, "P<=0.6 [F s=1]", "0.1<=p<=0.9")
}

fn checked(evidence: &Evidence) -> Result<Findings, Rejection> {
    check(
        &coin(),
        evidence,
        &WitnessMaker::new(Arithmetic::Doubles),
        &Budget::default(),
    )
}

fn safe() -> Cell {
    Cell::Safe {
        scheduler: None,
        proofs: vec![BoxProof::default()],
    }
}

fn violated() -> Cell {
    Cell::Unsafe(Refutation::Single {
        specification: 0,
        proof: BoxProof::default(),
    })
}

fn split_at(value: &str, lower: Cell, upper: Cell) -> Evidence {
    let split = Cell::Split(Split {
        parameter: 0,
        at: Some(exact(value)),
    });
    Evidence {
        cells: vec![split, lower, upper],
        ..Evidence::default()
    }
}

fn point(p: &str) -> PointProof {
    PointProof {
        valuation: vec![exact(p)],
        scheduler: None,
        values: vec![ValueProof::default()],
    }
}

#[test]
fn a_solution_must_meet_the_bound_within_the_region() {
    let solution = |p| {
        checked(&Evidence {
            solution: Some(point(p)),
            ..Evidence::default()
        })
    };
    assert!(solution("0.5").unwrap().solution().is_some());
    assert_eq!(solution("0.7").err(), Some(Rejection::Unproven(0)));
    assert!(matches!(solution("0.05"), Err(Rejection::OutsideDomain(_))));
}

#[test]
fn a_counterexample_must_violate_the_bound() {
    let counterexample = |p| {
        checked(&Evidence {
            counterexample: Some(Counterexample::Point(point(p))),
            ..Evidence::default()
        })
    };
    assert!(counterexample("0.7").unwrap().counterexample().is_some());
    assert_eq!(counterexample("0.5").err(), Some(Rejection::Unrefuted));
}

#[test]
fn the_first_false_box_is_named() {
    let in_box = |index, reason| {
        Some(Rejection::InBox {
            index,
            reason: Box::new(reason),
        })
    };
    assert!(checked(&split_at("0.7", Cell::Undecided, violated())).is_ok());
    assert_eq!(
        checked(&split_at("0.7", safe(), violated())).err(),
        in_box(0, Rejection::Unproven(0))
    );
    assert_eq!(
        checked(&split_at("0.5", safe(), violated())).err(),
        in_box(1, Rejection::Unrefuted)
    );
    assert_eq!(
        checked(&split_at("0.5", safe(), Cell::Outside)).err(),
        in_box(1, Rejection::NotOutside)
    );
}

#[test]
fn a_tie_with_the_threshold_is_settled_exactly() {
    assert!(checked(&split_at("0.6", safe(), Cell::Undecided)).is_ok());
    assert!(checked(&split_at("0.6", Cell::Undecided, violated())).is_err());
}

#[test]
fn a_tree_with_a_missing_leaf_covers_nothing() {
    let mut evidence = split_at("0.5", safe(), safe());
    evidence.cells.pop();
    assert!(matches!(checked(&evidence), Err(Rejection::Malformed(_))));
}

#[test]
fn a_failed_proof_is_dropped_and_the_others_are_kept() {
    let mut evidence = split_at("0.5", safe(), safe());
    let findings = drop_failed_proofs(
        &coin(),
        &mut evidence,
        &WitnessMaker::new(Arithmetic::Rationals),
        &Budget::default(),
    )
    .unwrap();
    assert_eq!(evidence, split_at("0.5", safe(), Cell::Undecided));
    assert_eq!(findings.boxes()[0].verdict(), BoxVerdict::Safe);
    assert!(!findings.is_everywhere(BoxVerdict::Safe));
}

#[test]
fn a_valuation_is_refused_if_the_domain_misses_that_a_row_is_no_distribution() {
    let mut coin = coin();
    coin.domain = Domain::of_box(vec![Interval::new(exact("0"), exact("2"))]);
    let elaborator = WitnessMaker::new(Arithmetic::Doubles);
    let check_at = |p| check_point(&coin, &point(p), &elaborator, &Budget::default());
    assert!(check_at("1").is_ok());
    assert!(check_at("1.5").is_err());
}

/// What is found of one cell for the whole domain. The rejection is that of its box.
fn check_cell(problem: &Problem, cell: Cell) -> Result<(), Rejection> {
    let evidence = Evidence {
        cells: vec![cell],
        ..Evidence::default()
    };
    let elaborator = WitnessMaker::new(Arithmetic::Doubles);
    match check(problem, &evidence, &elaborator, &Budget::default()) {
        Err(Rejection::InBox { reason, .. }) => Err(*reason),
        outcome => outcome.map(|_| ()),
    }
}

/// Each bound alone can be met, and the two probabilities add up to 1.
fn refute_jointly(bounds: &str, weights: [&str; 2]) -> Result<(), Rejection> {
    let model = "mdp const double p; module m s:[0..2];
        [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s=0 -> (s'=2); [] s=0 -> (s'=1); [] s>0 -> true; endmodule";
    let question = Question {
        model,
        bounds,
        find_scheduler: true,
        ..Question::default()
    };
    let refutation = Refutation::Joint {
        weights: weights.map(exact).into(),
        feedback: FeedbackValues::default(),
    };
    check_cell(&question.problem(), Cell::Unsafe(refutation))
}

#[test]
fn only_bounds_that_exclude_each_other_are_refuted() {
    let exclusive = "P<=0.4 [F s=1]; P<=0.59 [F s=2]";
    assert_eq!(refute_jointly(exclusive, ["1", "1"]), Ok(()));
    assert_eq!(
        refute_jointly(exclusive, ["1", "0"]),
        Err(Rejection::Unrefuted)
    );
    assert_eq!(
        refute_jointly("P<=0.4 [F s=1]; P<=0.6 [F s=2]", ["1", "1"]),
        Err(Rejection::Unrefuted)
    );
}

#[test]
fn a_negative_weight_is_refused() {
    let outcome = refute_jointly("P<=1 [F s=1]; P<=1 [F s=2]", ["-1", "0"]);
    assert!(matches!(outcome, Err(Rejection::Malformed(_))));
}

fn check_sloped(model: &str, bound: &str, corners: &[f64]) -> Result<(), Rejection> {
    let proof = BoxProof::Sloped(feedback(&[StateId(0)], corners.into()));
    let cell = Cell::Safe {
        scheduler: None,
        proofs: vec![proof],
    };
    check_cell(&problem(model, bound, "0.25<=p<=0.5"), cell)
}

/// The value is 1/p, which is convex.
#[test]
fn a_sloped_inequality_must_hold_between_the_corners_too() {
    let fails = Err(Rejection::Kernel(parasyn_kernel::Error::Inequality(0)));
    assert_eq!(
        check_sloped(RETRY, "R<=4.02 [F s>0]", &[4.01, 2.01]),
        Ok(())
    );
    assert_eq!(
        check_sloped(RETRY, "R<=4.005 [F s>0]", &[4.01, 2.01]),
        Err(Rejection::Unproven(0))
    );
    assert_eq!(check_sloped(RETRY, "R>=1.5 [F s>0]", &[3.1, 1.55]), Ok(()));
    assert_eq!(check_sloped(RETRY, "R>=1.5 [F s>0]", &[3.99, 1.99]), fails);
    assert_eq!(check_sloped(RETRY, "R<=9 [F s>0]", &[3.99, 2.01]), fails);
}

#[test]
fn a_sloped_bound_needs_a_chain_and_all_corners() {
    for outcome in [
        check_sloped(RETRY, "R<=9 [F s>0]", &[9.0]),
        check_sloped(WAIT_OR_TOSS, "Pmax>=0.9 [F s=1]", &[1.0, 1.0]),
    ] {
        assert!(
            matches!(outcome, Err(Rejection::Malformed(_))),
            "{outcome:?}"
        );
    }
}
