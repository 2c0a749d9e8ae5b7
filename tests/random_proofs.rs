//! Tight bounds and trends on seeded random models and boxes, compared with brute force.

use std::sync::atomic::{AtomicUsize, Ordering};

use dashu_ratio::RBig;
use serde_json::{Value, json};

use crate::oracle::{Form, Number, Point};
use crate::random::{Case, OTHERS, UNBOUNDED, for_models};
use crate::support::exact;

const STEPS: usize = 6;

/// A random box, and a grid over it with `p` varying slowest.
fn random_box(case: &mut Case, ends: &[&str]) -> (String, Vec<Point>) {
    let [p, q] = [(); 2].map(|()| {
        let lower = case.random.usize(..ends.len() - 1);
        [ends[lower], ends[case.random.usize(lower + 1..ends.len())]]
    });
    let at = |ends: [&str; 2], step: usize| {
        exact(ends[0]) + (exact(ends[1]) - exact(ends[0])) * RBig::from(step) / RBig::from(STEPS)
    };
    let grid =
        (0..=STEPS).flat_map(|first| (0..=STEPS).map(move |second| [at(p, first), at(q, second)]));
    (
        format!("p={}:{},q={}:{}", p[0], p[1], q[0], q[1]),
        grid.collect(),
    )
}

/// Each proof is then offered for a threshold that the grid refutes, with its numbers moved to suit that.
#[test]
fn a_bound_just_beyond_the_extreme_is_proven_and_its_proof_shows_no_more() {
    let (proven, with_polynomials) = (AtomicUsize::new(0), AtomicUsize::new(0));
    for_models(120, None, |case| {
        let query = case.bound(&[&UNBOUNDED[..], &OTHERS].concat(), &[""]).query;
        let (region, grid) = random_box(
            case,
            &["0", "0.000001", "0.2", "0.5", "0.7", "0.999999", "1"],
        );
        let (is_max, is_upper) = (case.random.bool(), case.random.bool());
        let values = grid
            .iter()
            .map(|point| case.model.extremes(query, point)[usize::from(is_max)].approximate());
        let extreme = values
            .reduce(if is_upper { f64::max } else { f64::min })
            .unwrap();
        if !(1e-9..1e6).contains(&extreme) {
            return;
        }
        let outwards = if is_upper { 1.0 } else { -1.0 };
        let property = |share: f64| {
            let threshold = (extreme * (1.0 + outwards * share)).min(if query.is_probability() {
                1.0
            } else {
                f64::MAX
            });
            query.text(&format!(
                "{}{}{threshold:e}",
                if is_max { "max" } else { "min" },
                if is_upper { "<" } else { ">" }
            ))
        };
        let ask = |share: f64| {
            case.ask(&format!(
                "region m.pm --region {region} --prop '{}' --max-boxes 400",
                property(share)
            ))
        };
        assert_ne!(ask(-1e-9)["verdict"], "safe");
        if ask(1e-4)["verdict"] != "safe" {
            return;
        }
        proven.fetch_add(1, Ordering::Relaxed);
        with_polynomials.fetch_add(
            usize::from(case.folder.read("proof.json").contains("\"axes\":[0")),
            Ordering::Relaxed,
        );
        for shift in [0.0, 2e-4, 1e-2] {
            let output = case.folder.verify_edited("m.pm", "proof.json", |file| {
                file["question"]["properties"][0]["text"] = json!(property(-1e-9));
                let polynomials = file["proof"]
                    .get_mut("polynomials")
                    .and_then(Value::as_array_mut)
                    .into_iter()
                    .flatten();
                for number in polynomials.flat_map(|each| each["cut"][1].as_array_mut().unwrap()) {
                    *number = json!(number.as_f64().unwrap() * (1.0 - outwards * shift));
                }
            });
            output.exits(1);
        }
    });
    assert!(proven.into_inner() >= 40 && with_polynomials.into_inner() >= 3);
}

#[test]
fn a_fine_partition_agrees_with_exact_values_along_its_border() {
    let inherited = AtomicUsize::new(0);
    for_models(30, None, |case| {
        let bounds = [case.bound(&UNBOUNDED, &["min", "max"])];
        let region = case
            .random
            .choice(["p=0:1,q=0:1", "p=0.1:0.9,q=0.1:0.9"])
            .unwrap();
        let options = crate::random::options(&bounds);
        let answer = case.ask(&format!(
            "partition m.pm {options} --region {region} --coverage 0.998 --max-boxes 3000"
        ));
        inherited.fetch_add(
            usize::from(case.folder.read("proof.json").contains("\"axes\":[0")),
            Ordering::Relaxed,
        );
        let decided: Vec<&Value> = answer["boxes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|each| each["verdict"] != "unknown")
            .collect();
        for each in case.random.choose_multiple(decided, 40) {
            let ends: Vec<Vec<&str>> = each["region"]
                .as_str()
                .unwrap()
                .split(',')
                .map(|side| side.split("<=").collect())
                .collect();
            for corner in [[0, 0], [0, 2], [2, 0], [2, 2]] {
                let point: Point = [0, 1].map(|axis| exact(ends[axis][corner[axis]]));
                assert_eq!(
                    case.holds(&bounds, &point),
                    each["verdict"] == "safe",
                    "{each} at {point:?}"
                );
            }
        }
    });
    assert!(inherited.into_inner() >= 5);
}

#[test]
fn trends_agree_with_a_grid() {
    let monotone = AtomicUsize::new(0);
    for_models(120, None, |case| {
        let query = case.bound(&UNBOUNDED, &[""]).query;
        let is_ctmc = case.model.text().starts_with("dtmc")
            && query.is_probability()
            && case.reword(&[Form::Plain, Form::Rates]) == Form::Rates;
        let (region, grid) = random_box(case, &["0.001", "0.2", "0.5", "0.7", "0.999"]);
        let is_max = case.random.bool();
        let property = query.text(if is_ctmc {
            "=?"
        } else if is_max {
            "max=?"
        } else {
            "min=?"
        });
        let answer = case
            .folder
            .run(&format!(
                "monotonicity m.pm --region {region} --prop '{property}' --json"
            ))
            .json();
        let values: Vec<Number> = grid
            .iter()
            .map(|point| case.model.extremes(query, point)[usize::from(is_max)].clone())
            .collect();
        for each in answer["results"][0]["parameters"].as_array().unwrap() {
            let stride = if each["name"] == "p" { STEPS + 1 } else { 1 };
            let steps = (0..values.len()).filter(|index| index / stride % (STEPS + 1) < STEPS);
            let changes: Vec<_> = steps
                .map(|index| values[index + stride].partial_cmp(&values[index]).unwrap())
                .collect();
            let (rises, falls) = (
                changes.iter().any(|change| change.is_gt()),
                changes.iter().any(|change| change.is_lt()),
            );
            let is_true = match each["trend"].as_str().unwrap() {
                "increasing" => !falls,
                "decreasing" => !rises,
                "constant" => !rises && !falls,
                "neither" => rises || falls,
                _ => true,
            };
            assert!(is_true, "{property} on {region}: {each}");
            monotone.fetch_add(
                usize::from(each["trend"].as_str().unwrap().ends_with("creasing")),
                Ordering::Relaxed,
            );
        }
    });
    assert!(monotone.into_inner() >= 40);
}
