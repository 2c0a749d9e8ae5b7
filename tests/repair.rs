//! `repair`.

use crate::support::{Folder, RARE_TWO, assert_close, number};

/// Both steps must succeed, with probability a·b = 0.4.
const SERIES: &str = "dtmc
const double a = 0.8; // first stage
const double b = 1/2;
module first  x : [0..2]; [one] x=0 -> a : (x'=1) + 1-a : (x'=2); endmodule
module second y : [0..2]; [two] x=1 & y=0 -> b : (y'=1) + 1-b : (y'=2); endmodule
";
const GOAL: &str = "repair m.pm --prop 'P>=0.6 [F y=1]'";

/// The least of a cost along the curve a·b = 0.6.
fn least(cost: impl Fn(f64, f64) -> f64) -> f64 {
    (600_000..1_000_000)
        .map(|a| f64::from(a) / 1e6)
        .map(|a| cost(a, 0.6 / a))
        .fold(f64::MAX, f64::min)
}

#[test]
fn each_cost_has_its_own_minimum() {
    let folder = Folder::with_model(SERIES);
    for (cost, wanted) in [
        (
            "squared",
            least(|a, b| (a - 0.8).powi(2) + (b - 0.5).powi(2)),
        ),
        ("absolute", least(|a, b| (a - 0.8).abs() + (b - 0.5).abs())),
        (
            "relative",
            least(|a, b| (a / 0.8 - 1.0).powi(2) + (b / 0.5 - 1.0).powi(2)),
        ),
        ("a+1.2*b", least(|a, b| a + 1.2 * b)),
    ] {
        let answer = folder.json(&format!(
            "{GOAL} --param a,b --cost {cost} --certificate c.json"
        ));
        assert_close(&answer["objective"]["value"], wanted, 1e-4);
        assert_close(&answer["before"][0]["value"], 0.4, 1e-9);
        assert_eq!(
            folder.json("verify m.pm c.json")["changes"],
            answer["changes"]
        );
    }
}

#[test]
fn a_model_that_meets_its_bounds_is_left_alone() {
    for option in ["", "--transitions", "--cost absolute"] {
        let answer = Folder::new().json(&format!(
            "repair die.pm --at p=0.4,q=0.7 {RARE_TWO} {option}"
        ));
        assert_eq!(
            (number(&answer["objective"]["value"]), &answer["changes"]),
            (0.0, &serde_json::json!([]))
        );
    }
}

#[test]
fn the_output_is_the_source_with_only_the_constants_changed() {
    let folder = Folder::with_model(SERIES);
    folder
        .run(&format!("{GOAL} --param b --output new.pm"))
        .exits(0)
        .says("b: 0.5 → 0.75");
    assert_eq!(folder.read("new.pm"), SERIES.replace("1/2", "0.75"));
    folder
        .run(&format!("{GOAL} --param b --output ./m.pm"))
        .exits(2)
        .says("input");
    assert_eq!(folder.read("m.pm"), SERIES);
}

#[test]
fn a_budget_or_a_cap_can_make_it_infeasible() {
    let folder = Folder::with_model(SERIES);
    for (option, status) in [
        ("--budget 0.07", "feasible"),
        ("--budget 0.06", "infeasible"),
        ("--max-change 0.2", "infeasible"),
    ] {
        assert_eq!(
            folder.json(&format!("{GOAL} --param b {option}"))["status"],
            status,
            "{option}"
        );
    }
}

#[test]
fn only_the_chosen_transitions_change() {
    let folder = Folder::with_model(SERIES);
    for filter in [
        "--only-actions two",
        "--only-modules second",
        "--only-states x=1",
    ] {
        let answer = folder.json(&format!("{GOAL} --transitions {filter} --output new.drn"));
        assert_close(&answer["objective"]["value"], 2.0 * 0.25 * 0.25, 1e-5);
        assert!(
            answer["changes"]
                .as_array()
                .unwrap()
                .iter()
                .all(|change| change["action"] == "two")
        );
        assert_eq!(
            folder.json("info new.drn")["model"]["transitions"],
            answer["model"]["transitions"]
        );
    }
}

#[test]
fn a_scheduler_can_make_a_repair_cheaper() {
    let folder = Folder::with_model(
        "mdp const double p = 0.5; module m s : [0..2];
        [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s=0 -> p*p : (s'=1) + 1-p*p : (s'=2); endmodule",
    );
    for (option, wanted) in [("", 0.8), ("--find-scheduler", 0.64)] {
        assert_close(
            &folder.json(&format!(
                "repair m.pm --param p --prop 'P>=0.64 [F s=1]' {option}"
            ))["valuation"]["p"],
            wanted,
            1e-5,
        );
    }
}

#[test]
fn a_tiny_probability_can_shrink_below_the_default_range() {
    let answer = Folder::with_model(SERIES)
        .json("repair m.pm --param b --at b=2e-7 --prop 'P<=8e-8 [F y=1]'");
    assert_close(&answer["valuation"]["b"], 1e-7, 1e-4);
}
