//! The cutting planes against the program written out state by state.

use parasyn_fixtures::{Asked, problem};
use parasyn_model::Budget;
use parasyn_problem::{Problem, StateClass};

use super::cutting_planes::{Effort, FULL, solve_with};
use super::encoding::Encoding;
use super::leaky::UpperBound;
use super::posynomial::{GeometricProgram, LogMonomial, Posynomial, divided};
use super::{GpStatus, solve};

const DIE: &str = include_str!("../../../../benchmarks/die.pm");
const WALK: &str = "mdp const double p; const double q; module m s:[0..6] init 3;
    [] s>0 & s<6 -> p:(s'=s+1) + 1-p:(s'=s-1);
    [] s>0 & s<5 -> q/2:(s'=s+2) + q/2:true + 1-q:(s'=0);
    [] s=3 -> 0.5:(s'=2) + 0.5:(s'=4);
    [] s=0 | s=6 -> true; endmodule rewards true : 1+q; endrewards";

/// The optimum of the paper's equations (14) to (23), with a variable for each state.
fn written_out(problem: &Problem) -> Option<f64> {
    let (encoding, budget) = (Encoding::new(problem).unwrap(), Budget::default());
    let (own, table) = (
        encoding.lifter.variable_count(),
        &encoding.problem.model.functions,
    );
    let bounds: Vec<UpperBound> = encoding
        .problem
        .specifications
        .iter()
        .map(|each| UpperBound::new(each, table, &budget).unwrap().unwrap())
        .collect();
    let centre = vec![
        0.0;
        own + bounds
            .iter()
            .map(|bound| bound.classes.len())
            .sum::<usize>()
    ];
    let mut program = GeometricProgram::new(&centre, |_| true);
    for variable in 0..own {
        program.confine(variable, encoding.log_range(variable));
        program.add_to_objective(&LogMonomial::variable(variable).power(-1.0));
    }
    encoding
        .distributions()
        .for_each(|sum| program.at_most_one(&sum));
    encoding
        .region
        .iter()
        .for_each(|[larger, smaller]| program.at_most_one(&divided(smaller, &larger[0])));
    let mut first = own;
    for UpperBound {
        query,
        classes,
        counted,
        limit,
    } in &bounds
    {
        let value = |state: usize| match classes[state] {
            StateClass::Maybe => Some(LogMonomial::variable(first + state)),
            class => (class == *counted).then(LogMonomial::default),
        };
        let lifted = |function| {
            encoding
                .lifter
                .lifted(function)
                .cloned()
                .unwrap_or_default()
        };
        for state in (0..classes.len()).filter(|&state| classes[state] == StateClass::Maybe) {
            for choice in query.graph.choices(state) {
                let mut sum: Posynomial = lifted(query.reward(choice));
                for (next, function) in query.graph.row(choice) {
                    sum.extend(
                        lifted(function)
                            .iter()
                            .filter_map(|term| Some(term.times(&value(next)?))),
                    );
                }
                program.at_most_one(&divided(&sum, &value(state).unwrap()));
            }
        }
        program.at_most_one(&divided(&[value(0).unwrap()], &LogMonomial::number(*limit)));
        first += classes.len();
    }
    let solution = program.conic.solve(1e-9, &budget).unwrap();
    assert!(solution.is_usable() || solution.is_infeasible());
    solution.is_usable().then(|| {
        program.logarithms(&solution.variables)[..own]
            .iter()
            .map(|each| (-each).exp())
            .sum()
    })
}

fn assert_agrees(problem: &Problem, effort: Effort) {
    let (report, expected) = (
        solve_with(problem, effort, &Budget::default()),
        written_out(problem).unwrap(),
    );
    assert_eq!((report.status, report.left_out), (GpStatus::Solved, 0));
    assert!(
        report.rounds > 1 && (report.objective.unwrap() / expected - 1.0).abs() < 1e-4,
        "{report:?}, not {expected}"
    );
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
        let problem = Asked {
            model: WALK,
            bounds,
            region,
            find_scheduler: true,
            ..Asked::default()
        }
        .problem();
        assert_agrees(&problem, FULL);
        assert_agrees(
            &problem,
            Effort {
                max_single_choices: 0,
                ..FULL
            },
        );
    }
}

#[test]
fn an_infeasible_program_is_reported() {
    let model = "dtmc const double p; module m s:[0..2]; [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s>0 -> true; endmodule rewards s=0 : 1; endrewards";
    let status = |bounds| solve(&problem(model, bounds, "0.5<=p<=0.9"), &Budget::default()).status;
    assert_eq!(
        written_out(&problem(model, "P<=0.49 [F s=1]", "0.5<=p<=0.9")),
        None
    );
    for bounds in [
        "P<=0.49 [F s=1]",
        "P<=0 [F s=1]",
        "P<=0.9 [F s>0]",
        "R<=5 [F s=1]",
        "R<=0.9 [F s>0]",
    ] {
        assert_eq!(status(bounds), GpStatus::Infeasible, "{bounds}");
    }
    assert_eq!(status("P<=0.51 [F s=1]"), GpStatus::Solved);
}

#[test]
fn what_is_not_geometric_is_said() {
    let quotient = "dtmc const double p; module m s:[0..2]; [] s=0 -> p/(1+p):(s'=1) + 1/(1+p):(s'=2); [] s>0 -> true; endmodule";
    assert_eq!(
        solve(
            &problem(quotient, "P<=0.4 [F s=1]", "0.1<=p<=2"),
            &Budget::default()
        )
        .status,
        GpStatus::NotGeometric
    );
    assert_eq!(
        solve(
            &problem(DIE, r#"R>=4 [F "done"]; P<=0.1 [F "two"]"#, ""),
            &Budget::default()
        )
        .left_out,
        1
    );
}
