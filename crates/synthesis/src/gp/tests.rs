//! The cutting-plane method against the program as printed.

use parasyn_fixtures::{Question, problem};
use parasyn_model::Budget;
use parasyn_problem::Problem;

use super::cutting_planes::solve_with;
use super::reference::{self, NoOptimum};
use super::settings::{Effort, FULL};
use super::{GpStatus, solve};
use crate::testing::assert_close;

const DIE: &str = include_str!("../../../../benchmarks/die.pm");
const WALK: &str = "mdp const double p; const double q; module m s:[0..6] init 3;
    [] s>0 & s<6 -> p:(s'=s+1) + 1-p:(s'=s-1);
    [] s>0 & s<5 -> q/2:(s'=s+2) + q/2:true + 1-q:(s'=0);
    [] s=3 -> 0.5:(s'=2) + 0.5:(s'=4);
    [] s=0 | s=6 -> true; endmodule rewards true : 1+q; endrewards";

fn assert_agrees(problem: &Problem, effort: Effort) {
    let report = solve_with(problem, effort, &Budget::default());
    let expected = reference::solve(problem, &Budget::default()).unwrap();
    assert_eq!((report.status, report.left_out), (GpStatus::Solved, 0));
    assert!(report.rounds > 1, "no bound is active");
    assert_close(
        &[report.objective.unwrap() / expected.objective],
        &[1.0],
        1e-4,
    );
    assert_close(&report.point, &expected.point, 1e-2);
}

#[test]
fn on_chains_the_optimum_is_that_of_the_whole_program() {
    for (bounds, region) in [
        (r#"P<=0.05 [F "two"]"#, ""),
        (r#"P>=0.6 [F "two"]; R<=3.2 [F "done"]"#, "p+2*q<=1.2"),
        (r#"P>=0.95 [G !"two"]"#, "p>=0.7"),
        (r#"P<=0.4 [F<=4 "done"]"#, ""),
    ] {
        assert_agrees(&problem(DIE, bounds, region), FULL);
    }
}

#[test]
fn a_bound_for_every_scheduler_has_an_inequality_for_each_choice() {
    assert_agrees(
        &problem(WALK, "P<=0.2 [F s=6]; R<=6 [F s=0 | s=6]", ""),
        FULL,
    );
    assert_agrees(&problem(WALK, "P>=0.7 [F s=6]", ""), FULL);
}

#[test]
fn a_scheduler_s_variables_give_the_same_optimum_one_by_one_and_mixed() {
    for (bounds, region) in [
        ("P>=0.7 [F s=6]; R<=3 [F s=0 | s=6]", ""),
        ("P<=0.01 [F s=6]", "p>=0.6, q>=0.6"),
    ] {
        let problem = Question {
            model: WALK,
            bounds,
            region,
            find_scheduler: true,
            ..Question::default()
        }
        .problem();
        assert_agrees(&problem, FULL);
        assert_agrees(
            &problem,
            Effort {
                max_without_columns: 0,
                ..FULL
            },
        );
    }
}

#[test]
fn both_programs_report_infeasibility() {
    let model = "dtmc const double p; module m s:[0..2];
        [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s>0 -> true; endmodule rewards s=0 : 1; endrewards";
    let budget = Budget::default();
    for bounds in [
        "P<=0.49 [F s=1]",
        "P<=0 [F s=1]",
        "P<=0.9 [F s>0]",
        "R<=5 [F s=1]",
        "R<=0.9 [F s>0]",
    ] {
        let problem = problem(model, bounds, "0.5<=p<=0.9");
        assert_eq!(
            solve(&problem, &budget).status,
            GpStatus::Infeasible,
            "{bounds}"
        );
        assert!(
            matches!(
                reference::solve(&problem, &budget),
                Err(NoOptimum::Infeasible)
            ),
            "{bounds}"
        );
    }
    let feasible = problem(model, "P<=0.51 [F s=1]", "0.5<=p<=0.9");
    assert_eq!(solve(&feasible, &budget).status, GpStatus::Solved);
}

#[test]
fn a_quotient_is_not_geometric() {
    let model = "dtmc const double p; module m s:[0..2];
        [] s=0 -> p/(1+p):(s'=1) + 1/(1+p):(s'=2); [] s>0 -> true; endmodule";
    let problem = problem(model, "P<=0.4 [F s=1]", "0.1<=p<=2");
    assert_eq!(
        solve(&problem, &Budget::default()).status,
        GpStatus::NotGeometric
    );
    assert!(matches!(
        reference::solve(&problem, &Budget::default()),
        Err(NoOptimum::NotGeometric)
    ));
}

#[test]
fn a_lower_bound_on_a_reward_is_left_out() {
    let problem = problem(DIE, r#"R>=4 [F "done"]; P<=0.1 [F "two"]"#, "");
    assert_eq!(solve(&problem, &Budget::default()).left_out, 1);
}
