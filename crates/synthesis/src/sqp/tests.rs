//! Whole descents on small problems, and why they stop.

use parasyn_fixtures::{Question, RETRY, problem};
use parasyn_model::Budget;
use parasyn_problem::Problem;

use super::{LocalOptimum, descend};
use crate::nlp::{Nlp, Space};
use crate::testing::{FailingOracle, THREE_WAYS, assert_close, context, least_retry_probability};
use crate::trust_region::StopReason;

fn descend_from(problem: &Problem, start: &[f64]) -> LocalOptimum {
    let budget = Budget::default();
    let nlp = Nlp::new(problem, &budget).unwrap();
    descend(
        &mut nlp.evaluator(&budget),
        &Space::new(problem),
        start,
        &context(&budget),
    )
    .unwrap()
}

#[test]
fn a_descent_ends_just_inside_the_bound_from_either_side() {
    for start in [0.11, 0.8] {
        let optimum = descend_from(&least_retry_probability(), &[start]);
        assert!(optimum.stop_reason.is_convergence());
        assert!((0.25..0.250_001).contains(&optimum.iterate.point[0]));
    }
}

#[test]
fn without_an_objective_a_descent_stops_at_the_first_feasible_point() {
    let optimum = descend_from(&problem(RETRY, "R<=2 [F s>0]", "p=0.1:0.9"), &[0.2]);
    assert_eq!(optimum.stop_reason, StopReason::Feasible);
    assert!((0.5..0.6).contains(&optimum.iterate.point[0]));
}

#[test]
fn an_infeasible_problem_ends_at_its_least_violation() {
    let optimum = descend_from(&problem(RETRY, "R<=1.05 [F s>0]", "p=0.1:0.9"), &[0.2]);
    assert_eq!(optimum.stop_reason, StopReason::Stationary);
    assert!(!optimum.iterate.is_feasible());
    assert_close(&optimum.iterate.point, &[0.9], 1e-5);
}

#[test]
fn a_descent_follows_a_bound_to_the_optimum() {
    let asked = Question {
        model: THREE_WAYS,
        bounds: "P<=0.4 [F s=3]",
        minimize: "p*p+2*q*q",
        ..Question::default()
    };
    let optimum = descend_from(&asked.problem(), &[0.1, 0.8]);
    assert!(optimum.stop_reason.is_convergence() && optimum.iterate.is_feasible());
    assert_close(&optimum.iterate.point, &[0.4, 0.2], 1e-4);
}

#[test]
fn evaluations_that_keep_failing_are_no_convergence() {
    let problem = least_retry_probability();
    let budget = Budget::default();
    let nlp = Nlp::new(&problem, &budget).unwrap();
    // The first start violates the bound, and the second meets it.
    for start in [0.11, 0.8] {
        let mut oracle = FailingOracle {
            inner: nlp.evaluator(&budget),
            evaluations: 1,
        };
        let optimum = descend(
            &mut oracle,
            &Space::new(&problem),
            &[start],
            &context(&budget),
        )
        .unwrap();
        assert_eq!(optimum.stop_reason, StopReason::SolverFailed);
        assert_eq!(optimum.iterate.point, [start]);
    }
}
