//! `multi(...)` in `check`.

use dashu_ratio::RBig;
use serde_json::Value;

use crate::oracle::{Number, Query};
use crate::random::for_models;
use crate::support::{Folder, assert_close, exact};

/// Each errand starts and ends at home, and the second one is fatal half of the time.
const ERRANDS: &str = "mdp module m s : [0..3];
    [one] s=0 -> (s'=1); [two] s=0 -> 0.5 : (s'=2) + 0.5 : (s'=3); [rest] s=0 -> true;
    [] s=1 | s=2 -> (s'=0); [] s=3 -> true; endmodule
    rewards \"cost\" [one] true : 2; [two] true : 6; endrewards
    rewards \"risk\" [two] true : 1; endrewards";

fn ask(parts: &str, options: &str) -> Value {
    Folder::with_model(ERRANDS).json(&format!("check m.pm --prop 'multi({parts})' {options}"))["results"][0].clone()
}

#[test]
fn a_scheduler_may_remember_what_it_has_done() {
    assert_eq!(ask("P>=1 [F s=1], P>=0.5 [F s=2]", "")["holds"], true);
    assert_eq!(
        ask(
            r#"R{"cost"}min=? [C], P>=1 [F s=1], P>=0.25 [F s=2]"#,
            "--exact"
        )["exact"],
        "5"
    );
    assert_eq!(
        ask(r#"Pmax=? [F s=2], R{"cost"}<=1 [C]"#, "--exact")["exact"],
        "1/12"
    );
}

#[test]
fn bounds_that_are_only_just_met_are_decided() {
    for (parts, holds) in [
        ("P>=1/6 [F s=2], P<=1/6 [F s=3]", true),
        ("P>1/6 [F s=2], P<=1/6 [F s=3]", false),
        ("P>=1 [F s=1], P>0.49 [F s=2], P<1 [F s=3]", true),
        ("P>=1 [F<=1 s=1], P>0 [F<=2 s=2]", false),
    ] {
        assert_eq!(ask(parts, "")["holds"], holds, "{parts}");
    }
}

#[test]
fn one_reward_may_be_large_and_another_small() {
    assert_close(
        &ask(r#"R{"risk"}max=? [C], R{"cost"}<=9 [C]"#, "")["value"],
        1.5,
        1e-6,
    );
    assert_close(
        &ask(r#"R{"cost"}min=? [C], R{"risk"}>=1.25 [C]"#, "")["value"],
        7.5,
        1e-6,
    );
}

#[test]
fn a_query_under_bounds_out_of_reach_has_no_value_and_one_that_they_make_endless_is_infinite() {
    let result = ask("Pmax=? [F s=1], P>=0.6 [F s=2]", "");
    assert_eq!(
        (&result["holds"], &result["value"]),
        (&false.into(), &Value::Null)
    );
    assert_eq!(
        ask(r#"R{"cost"}min=? [F s=1], P>=0.1 [!(s=1) U s=3]"#, "")["value"],
        "inf"
    );
}

#[test]
fn what_cannot_be_answered_is_refused_by_name() {
    let folder = Folder::with_model(ERRANDS);
    for (parts, message) in [
        ("Pmax=? [F s=2], Pmin=? [F s=3]", "`pareto`"),
        (r#"R{"cost"}max=? [C], P>=0.1 [F s=2]"#, "can be infinite"),
        ("P=? [F s=2], P>=0.1 [F s=1]", "needs min or max"),
        ("s=1, P>=0.1 [F s=1]", "one P or R operator"),
        ("S>=0.1 [s=0], P>=0.1 [F s=1]", "long-run"),
    ] {
        folder
            .run(&format!("check m.pm --prop 'multi({parts})'"))
            .exits(2)
            .says(message);
    }
}

/// Where runs end at the labels, mixtures of two deterministic memoryless schedulers do all that can be done.
#[test]
fn random_values_under_a_bound_agree_with_mixtures_of_all_schedulers() {
    for_models(30, Some(true), |case| {
        case.model.stop_at_labels();
        case.folder.write("m.pm", case.model.text());
        let point = case.point(1..=9);
        let queries = case.random.choose_multiple(
            [
                Query::Reach(0),
                Query::Reach(1),
                Query::Never(0),
                Query::Total,
            ],
            2,
        );
        let finite = |number: Number| {
            if let Number::Finite(value) = number {
                Some(value)
            } else {
                None
            }
        };
        let values = |scheduler| {
            queries
                .iter()
                .map(|&query| finite(case.model.value(query, &point, scheduler)))
                .collect()
        };
        let schedulers = case.model.schedulers(1);
        let Some(corners): Option<Vec<Vec<RBig>>> = schedulers.iter().map(values).collect() else {
            return;
        };
        for (extremum, relation) in [("max", "<="), ("max", ">="), ("min", "<="), ("min", ">=")] {
            let mut pick = || case.random.choice(&corners).unwrap()[1].clone();
            let bound = (pick() + pick() * exact("2")) / exact("3");
            let mut reached = Vec::<RBig>::new();
            for (one, other) in corners
                .iter()
                .flat_map(|one| corners.iter().map(move |other| (one, other)))
            {
                reached.extend(
                    (one[1] == bound || (one[1] < bound) == (relation == "<="))
                        .then(|| one[0].clone()),
                );
                if one[1] < bound && bound < other[1] {
                    reached.push(
                        &one[0]
                            + (&other[0] - &one[0]) * (&bound - &one[1]) / (&other[1] - &one[1]),
                    );
                }
            }
            let best = if extremum == "max" {
                reached.iter().max()
            } else {
                reached.iter().min()
            }
            .unwrap();
            let threshold = format!(
                "{relation}{}.0/{}.0",
                bound.numerator(),
                bound.denominator()
            );
            let parts = [
                queries[0].text(&format!("{extremum}=?")),
                queries[1].text(&threshold),
            ]
            .join(", ");
            let result = &case.folder.json(&format!(
                "check m.pm --at p={},q={} --prop 'multi({parts})'",
                point[0], point[1]
            ))["results"][0];
            let [lower, upper] = ["lower", "upper"].map(|end| exact(result[end].as_str().unwrap()));
            assert!(
                lower <= *best && *best <= upper,
                "{parts}: {result} against {best}"
            );
        }
    });
}
