//! More comparisons with brute force: other commands, other ways to write a model, and the edges of its region.

use dashu_ratio::RBig;

use crate::oracle::{Form, Number, Point, Query};
use crate::random::{Case, OTHERS, UNBOUNDED, for_models, grid, options};
use crate::support::exact;

impl Case {
    /// Rewrites the model in one of `forms`.
    pub fn reword(&mut self, forms: &[Form]) -> Form {
        let form = *self.random.choice(forms).unwrap();
        self.folder.write("m.pm", self.model.text_in(form));
        form
    }
}

#[test]
fn samples_are_the_values_at_the_points_that_they_name() {
    for_models(40, Some(false), |case| {
        let form = case.reword(&[Form::Plain, Form::Rates, Form::Tied]);
        let is_tied = case.folder.run("export m.pm --at r=-1").code == 2 && form == Form::Tied;
        let query = case
            .bound(&[&UNBOUNDED[..], &[Query::Total]].concat(), &[""])
            .query;
        let given = if is_tied { "r" } else { "p" };
        let command = format!(
            "sample m.pm --at {given}=0:0.25:1,q=0:0.5:1 --exact --prop '{}; R=? [C]'",
            query.text("=?")
        );
        let answer = case.folder.json(&command);
        let results = answer["results"].as_array().unwrap();
        assert_eq!(results.len(), 30, "{form:?}: {answer}");
        // The second property only keeps the build from leaving out states.
        for result in results.iter().step_by(2) {
            let [first, q] = [given, "q"].map(|name| exact(result["at"][name].as_str().unwrap()));
            let point = [if is_tied { RBig::ONE - first } else { first }, q];
            assert_eq!(
                Number::parse(result["exact"].as_str().unwrap()),
                case.model.extremes(query, &point)[0],
                "{result}"
            );
        }
    });
}

#[test]
fn closed_forms_hold_wherever_their_conditions_do() {
    for_models(40, Some(false), |case| {
        case.reword(&[Form::Plain, Form::Rates]);
        let query = case
            .bound(&[&UNBOUNDED[..], &[Query::Total]].concat(), &[""])
            .query;
        let answer = case
            .folder
            .json(&format!("function m.pm --prop '{}'", query.text("=?")));
        let function = answer["results"][0]["function"]
            .as_str()
            .unwrap()
            .replace("**", "^")
            .replace("oo", "1/0");
        // A leading minus binds tighter than a power in PRISM.
        let function = format!("({function})").replace("(-", "(0-");
        let conditions: Vec<&str> = answer["conditions"]
            .as_array()
            .unwrap()
            .iter()
            .map(|each| each.as_str().unwrap())
            .collect();
        case.folder.write(
            "f.pm",
            "dtmc const double p; const double q; module m s : bool; endmodule",
        );
        for point in grid(&["0", "0.3", "1"]) {
            let properties = format!(
                "{}; {function}",
                [&conditions[..], &["true"]].concat().join(" & ")
            );
            let results = case.folder.json(&format!(
                "check f.pm --const p={},q={} --exact --prop '{properties}'",
                point[0], point[1]
            ));
            if results["results"][0]["holds"] == true {
                let value = Number::parse(results["results"][1]["exact"].as_str().unwrap());
                assert_eq!(
                    value,
                    case.model.extremes(query, &point)[0],
                    "{answer} at {point:?}"
                );
            }
        }
    });
}

#[test]
fn closed_regions_are_searched_up_to_their_edges() {
    for_models(60, None, |case| {
        case.reword(if case.model.text().starts_with("mdp") {
            &[Form::Plain, Form::Tied]
        } else {
            &[Form::Rates, Form::Tied]
        });
        let bounds = case.bounds(
            &[&UNBOUNDED[..], &OTHERS[..1]].concat(),
            &["", "min", "max"],
        );
        let truths: Vec<bool> = grid(&["0", "0.5", "1"])
            .iter()
            .map(|point| case.holds(&bounds, point))
            .collect();
        let question = format!(
            "m.pm {} --region p=0:1,q=0:1 --max-boxes 300",
            options(&bounds)
        );
        let answer = case.ask(&format!("region {question}"));
        case.assert_region_verdict(&bounds, &truths, &answer);
        let answer = case.ask(&format!("synth {question}"));
        assert!(
            answer["status"] == "feasible" || !truths.contains(&true),
            "{answer}"
        );
    });
}

#[test]
fn written_models_meet_their_bounds() {
    for_models(30, None, |case| {
        case.reword(&[Form::Plain, Form::Tied]);
        let (bounds, q) = (
            case.bounds(&UNBOUNDED, &["", "min", "max"]),
            case.point(1..=9)[1].clone(),
        );
        let answer = case.ask(&format!(
            "synth m.pm {} --const q={q} --max-boxes 100 --output out.pm",
            options(&bounds)
        ));
        if answer["status"] == "feasible" {
            assert!(case.holds(
                &bounds,
                &[exact(answer["valuation"]["p"].as_str().unwrap()), q]
            ));
            let checked = case
                .folder
                .json(&format!("check out.pm {}", options(&bounds)));
            assert!(
                checked["results"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .all(|result| result["holds"] == true),
                "{checked}"
            );
        }
    });
}

#[test]
fn repaired_transitions_meet_their_bounds() {
    for_models(40, Some(false), |case| {
        let (point, mut bound) = (case.point(1..=9), case.bound(&UNBOUNDED[..4], &[""]));
        if case.random.bool() {
            (bound.relation, bound.threshold) = ("<=", "1e-9".into());
        }
        let bounds = [bound];
        let question = format!("m.pm {} --max-boxes 50", options(&bounds));
        let repair = format!(
            "repair {question} --transitions --at p={},q={}",
            point[0], point[1]
        );
        if case
            .folder
            .run(&repair)
            .stderr
            .contains("no transition can change")
        {
            return;
        }
        let answer = case.ask(&repair);
        if answer["status"] == "infeasible" {
            // Other values of the parameters are one way to change the transitions.
            let others = grid(&["1e-12", "0.5", "0.999999999999"]);
            assert!(
                !others.iter().any(|other| case.holds(&bounds, other)),
                "{answer}"
            );
        } else if answer["status"] == "feasible" {
            let index = |state: &serde_json::Value| state["s"].as_u64().unwrap() as usize;
            let change = |each: &serde_json::Value| {
                (
                    index(&each["state"]),
                    index(&each["successor"]),
                    exact(each["new"].as_str().unwrap()),
                )
            };
            let changes: Vec<(usize, usize, RBig)> = answer["changes"]
                .as_array()
                .unwrap()
                .iter()
                .map(change)
                .collect();
            assert!(changes.iter().all(|change| change.2 > RBig::ZERO));
            let value = case.model.value_after(
                &changes,
                bounds[0].query,
                &point,
                &case.model.schedulers(1)[0],
            );
            assert!(bounds[0].admits(&value), "{answer}");
        }
    });
}

#[test]
fn extreme_magnitudes_are_enclosed() {
    let magnitudes = [
        "1e-400",
        "1e-30",
        "0.5",
        &format!("0.{}", "9".repeat(30)),
        &format!("0.{}", "9".repeat(400)),
    ];
    for_models(50, None, |case| {
        let point: Point = [(); 2].map(|()| exact(case.random.choice(magnitudes).unwrap()));
        for query in UNBOUNDED.into_iter().chain(OTHERS) {
            let command = format!(
                "check m.pm --at p={},q={} --prop '{}'",
                point[0],
                point[1],
                query.text("max=?")
            );
            let result = &case.folder.json(&command)["results"][0];
            let [lower, upper] =
                ["lower", "upper"].map(|end| Number::parse(result[end].as_str().unwrap()));
            let [_, wanted] = case.model.extremes(query, &point);
            assert!(lower <= wanted && wanted <= upper, "{result}");
            assert_eq!(
                result["value"] == "inf",
                wanted == Number::Infinite,
                "{result}"
            );
        }
    });
}
