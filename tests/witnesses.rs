//! The exact check, and the second checker that repeats it from `verify --witnesses`.

use serde_json::{Value, json};

use crate::support::{Folder, exact, is_installed, repository};

/// The models of the stored certificates.
const MODELS: [&str; 13] = [
    "die.pm",
    "trade_off.nm",
    "conventions.pm",
    "new_layout.drn",
    "brp.pm",
    "consensus.nm",
    "guess.pm",
    "repairable.sm",
    "mean_times.sm",
    "climb.templ",
    "tolerance.nm",
    "leak.pm",
    "kinked_cycle.pm",
];

/// The second checker has no rule for a time bound, a long-run average, an interval model or a step
/// bound that is not unfolded.
const BEYOND_THE_SECOND_CHECKER: [&str; 12] = [
    "v3-gains.json",
    "v3-mean-times.json",
    "v3-timed-partition.json",
    "v3-timed.json",
    "v4-mean-times.json",
    "v5-steps.json",
    "v5-timed.json",
    "v6-edge.json",
    "v6-kinked.json",
    "v6-residual.json",
    "v7-edge.json",
    "v7-intervals.json",
];

#[test]
fn stored_certificates_pass_the_kernel_and_mostly_the_second_checker() {
    let folder = Folder::new();
    for entry in std::fs::read_dir(repository().join("tests/certificates")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        // There are no witnesses for a tree of subfamilies.
        if folder.read(&name).contains("\"nodes\"") {
            continue;
        }
        let mut outputs = MODELS
            .iter()
            .map(|model| folder.run(&format!("verify {model} {name} --witnesses w --json")));
        let answer = outputs.find(|output| output.code == 0).expect(&name).json();

        assert_eq!(answer["arithmetic"], "exact", "{name}");
        if is_installed("python3") {
            let is_beyond = BEYOND_THE_SECOND_CHECKER.contains(&name.as_str());
            folder.recheck("w").exits(if is_beyond { 3 } else { 0 });
        }
    }
}

fn records(folder: &Folder, model: &str, certificate: &str) -> Vec<Value> {
    folder
        .run(&format!("verify {model} {certificate} --witnesses w"))
        .exits(0);
    folder
        .read("w")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// Asserts that the second checker fails with `words`, once the last record of a kind is edited.
#[track_caller]
fn assert_refused(sample: [&str; 2], kind: &str, words: &str, edit: impl FnOnce(&mut Value)) {
    if !is_installed("python3") {
        return;
    }
    let folder = Folder::new();
    let mut records = records(&folder, sample[0], sample[1]);
    edit(
        records
            .iter_mut()
            .rfind(|record| record["record"] == kind)
            .unwrap(),
    );
    folder.write(
        "w",
        records
            .iter()
            .map(|record| format!("{record}\n"))
            .collect::<String>(),
    );
    folder.recheck("w").exits(1).says(words);
}

const VALUATION: [&str; 2] = ["die.pm", "v1-feasible.json"];
const LIFTED: [&str; 2] = ["die.pm", "v1-safe.json"];
const POLYNOMIAL: [&str; 2] = ["die.pm", "v3-polynomial.json"];
const REWRITTEN: [&str; 2] = ["guess.pm", "v3-rewrites.json"];

#[test]
fn the_second_checker_refuses_a_bound_that_is_slightly_too_strong() {
    for sample in [VALUATION, LIFTED, POLYNOMIAL] {
        assert_refused(sample, "bound", "the inequality of state", |bound| {
            let last_node = bound["values"]["numbers"]
                .as_array_mut()
                .unwrap()
                .last_mut()
                .unwrap();
            let remainder = last_node[1].as_array_mut().unwrap().last_mut().unwrap();
            // The integers of a node are near 2^57.
            *remainder =
                json!((exact(remainder.as_str().unwrap()) - exact("10000000000")).to_string());
        });
    }
}

#[test]
fn the_second_checker_refuses_claims_and_covers_that_say_too_much() {
    for sample in [LIFTED, POLYNOMIAL] {
        assert_refused(sample, "claim", "does not imply", |claim| {
            claim["threshold"] = json!("1/1000000")
        });
        assert_refused(sample, "claim", "another system, side or box", |claim| {
            claim["box"][0] = json!(["0", "1"])
        });
        assert_refused(sample, "cover", "is not proven safe", |cover| {
            cover["quantities"][0]["threshold"] = json!("0")
        });
        assert_refused(sample, "cover", "do not cover", |cover| {
            cover["tree"].as_array_mut().unwrap().pop();
        });
    }
    assert_refused(VALUATION, "valuation", "outside the region", |point| {
        point["values"][0] = json!("2")
    });
}

#[test]
fn the_second_checker_refuses_a_false_map() {
    assert_refused(REWRITTEN, "rewriting", "another row", |rewriting| {
        rewriting["edits"][0]["row"]["edges"][0][1] = json!(0)
    });
    assert_refused(REWRITTEN, "quotient", "is not its image", |quotient| {
        let initial = quotient["initial"][0].as_u64().unwrap() as usize;
        quotient["states"][initial]["rows"][0]["edges"][0][1] = json!(0);
    });
}

/// Every constant satisfies the inequality of a loop, so only the ranks can refuse this bound.
#[test]
fn the_second_checker_refuses_a_bound_that_rests_on_an_endless_loop() {
    if !is_installed("python3") {
        return;
    }
    let folder = Folder::with_model(
        "mdp const double p; module m s:[0..2];
        [] s=0 -> true; [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s>0 -> true; endmodule",
    );
    folder
        .run("region m.pm --prop 'Pmax>=0.2 [F s=1]' --region p=0.25:0.5 --certificate c.json")
        .exits(0);
    let mut records = records(&folder, "m.pm", "c.json");
    folder.recheck("w").exits(0).says("1 safe");

    records
        .iter_mut()
        .rfind(|record| record["record"] == "bound")
        .unwrap()["nodes"][0] = json!(1);
    folder.write(
        "w",
        records
            .iter()
            .map(|record| format!("{record}\n"))
            .collect::<String>(),
    );
    folder
        .recheck("w")
        .exits(1)
        .says("the inequality of state 0 fails");
}

#[test]
fn step_bounds_and_averages_are_exact_and_have_witnesses_too() {
    let folder = Folder::with_model(
        "dtmc const double p; module m s:[0..3];
        [] s=0 -> p/2:(s'=1) + 1/4:(s'=3) + 3/4-p/2:true; [] s=1 -> p:(s'=2) + 1-p:true; [] s=2 -> (s'=1);
        [] s=3 -> true; endmodule rewards s=1 : 1; endrewards",
    );
    for (question, kinds) in [
        (
            "synth m.pm --prop 'P>=0.4 [F<=1000000 s=2]'",
            &["iteration"][..],
        ),
        (
            "region m.pm --prop 'P<=0.6 [F<=1000000 s=2]'",
            &["begin steps", "layer", "end steps"],
        ),
        (
            "region m.pm --prop 'S<=0.18 [s=2]'",
            &["gains", "stopping", "average"],
        ),
    ] {
        folder
            .run(&format!(
                "{question} --region p=0.25:0.5 --certificate c.json"
            ))
            .exits(0);
        assert_eq!(folder.json("verify m.pm c.json")["arithmetic"], "exact");
        let records = records(&folder, "m.pm", "c.json");
        for &kind in kinds {
            assert!(
                records.iter().any(|record| record["record"] == kind),
                "{question}: {kind}"
            );
        }
    }
}

/// The row of state 0 has 2^14 control points.
#[test]
fn an_average_with_many_parameters_in_one_row_is_proven() {
    let names: Vec<String> = (1..=14).map(|index| format!("a{index}")).collect();
    let each = |text: &str, separator: &str| {
        let texts = names
            .iter()
            .map(|name| text.replace('#', name).replace('@', &name[1..]));
        texts.collect::<Vec<_>>().join(separator)
    };
    let folder = Folder::with_model(&format!(
        "ctmc {} module m s:[0..14]; [] s=0 -> {}; [] s>0 -> s:(s'=0); endmodule",
        each("const double #;", " "),
        each("#:(s'=@)", " + "),
    ));
    // The share of state 0 is 1 / (1 + Σ a_i / i), which is at most 0.23521.
    let question = format!(
        "region m.pm --region {} --certificate c.json",
        each("#=1:1.1", ",")
    );
    assert_eq!(
        folder.json(&format!("{question} --prop 'S<=0.237 [s=0]'"))["verdict"],
        "safe"
    );
    assert_eq!(folder.json("verify m.pm c.json")["arithmetic"], "exact");
    assert_eq!(
        folder.json(&format!("{question} --prop 'S<=0.235 [s=0]'"))["verdict"],
        "mixed"
    );
}

#[test]
fn witnesses_are_not_written_over_an_input_or_for_a_rejected_certificate() {
    let folder = Folder::new();
    folder
        .run("verify die.pm v1-safe.json --witnesses v1-safe.json")
        .exits(2)
        .says("it is an input");
    folder
        .run("verify brp.pm v1-safe.json --witnesses w")
        .exits(1);
    assert!(!folder.path().join("w").exists());
}
