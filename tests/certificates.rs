//! Stored certificates stay valid, and each way of being wrong is rejected.

use serde_json::{Value, json};

use crate::support::Folder;

#[track_caller]
fn assert_rejected(name: &str, edit: impl FnOnce(&mut Value)) {
    let folder = Folder::new();
    folder.verify_edited("die.pm", name, |_| {}).exits(0);
    folder
        .verify_edited("die.pm", name, edit)
        .exits(1)
        .says("rejected");
}

fn cells(certificate: &mut Value) -> &mut Vec<Value> {
    certificate["proof"]["cells"].as_array_mut().unwrap()
}

#[test]
fn every_sample_of_version_1_is_accepted_with_its_claim() {
    let folder = Folder::new();
    for (model, name, field, claim) in [
        ("die.pm", "feasible", "/valuation/q", json!("0.492754")),
        ("die.pm", "optimal", "/status", json!("optimal")),
        ("die.pm", "infeasible", "/status", json!("infeasible")),
        ("die.pm", "safe", "/verdict", json!("safe")),
        ("die.pm", "mixed", "/verdict", json!("mixed")),
        ("die.pm", "partition", "/unsafe", json!(0.5625)),
        ("die.pm", "repair", "/changes/0/new", json!("0.6154242")),
        (
            "die.pm",
            "transitions",
            "/changes/0/new",
            json!("0.44676753"),
        ),
        ("die.pm", "exact", "/results/0/upper", json!("1/6")),
        ("die.pm", "sloped", "/status", json!("optimal")),
        ("trade_off.nm", "joint", "/verdict", json!("unsafe")),
        ("trade_off.nm", "classes", "/verdict", json!("safe")),
        (
            "new_layout.drn",
            "scheduler",
            "/scheduler/0/choices/0/action",
            json!("send"),
        ),
    ] {
        assert_eq!(
            folder
                .json(&format!("verify {model} v1-{name}.json"))
                .pointer(field),
            Some(&claim),
            "{name}"
        );
    }
}

/// Each of these would be posed or analysed otherwise today.
#[test]
fn version_1_keeps_its_own_conventions_and_shows_them() {
    let folder = Folder::new();
    for (name, shown) in [
        ("half-open", "0 <= w <= 0.999999"),
        ("tied", "Covers: 0.000001 <= a <= 0.999999"),
        ("floor", "at least 1e-6"),
        ("strict", "0 < a"),
        ("kinked", "Verdict: safe"),
        ("list", "reads `;` between regions"),
    ] {
        folder
            .run(&format!("verify conventions.pm v1-{name}.json"))
            .exits(0)
            .says(shown);
    }
    folder
        .run("verify trade_off.nm v1-worst-case.json")
        .exits(0)
        .says("without its min or max");
}

#[test]
fn every_sample_of_version_2_is_accepted_with_its_claim() {
    let folder = Folder::new();
    for (name, field, claim) in [
        ("start", "/valuation/w", json!("4")),
        (
            "half-open",
            "/region",
            json!("0.2 <= a <= 0.4, b = 1-a, 1 <= w <= 1000000"),
        ),
        ("transitions", "/status", json!("infeasible")),
        ("conditional", "/verdict", json!("safe")),
    ] {
        assert_eq!(
            folder
                .json(&format!("verify conventions.pm v2-{name}.json"))
                .pointer(field),
            Some(&claim),
            "{name}"
        );
    }
    assert_eq!(
        folder.json("verify trade_off.nm v2-joint.json")["verdict"],
        "unsafe"
    );
}

#[test]
fn every_sample_of_version_3_is_accepted_with_its_claim() {
    let folder = Folder::new();
    for (model, name) in [
        ("die.pm", "polynomial"),
        ("brp.pm", "ridge"),
        ("consensus.nm", "mdp"),
        ("guess.pm", "rewrites"),
    ] {
        assert_eq!(
            folder.json(&format!("verify {model} v3-{name}.json"))["verdict"],
            "safe",
            "{name}"
        );
    }
    assert!(
        folder.json("verify die.pm v3-partition.json")["unknown"]
            .as_f64()
            .unwrap()
            <= 0.02
    );
    assert_eq!(
        folder.json("verify repairable.sm v3-timed.json")["verdict"],
        "safe"
    );
    assert_eq!(
        folder.json("verify repairable.sm v3-gains.json")["status"],
        "feasible"
    );
    assert!(
        folder.json("verify repairable.sm v3-timed-partition.json")["unknown"]
            .as_f64()
            .unwrap()
            <= 0.1
    );
    assert!(
        folder.json("verify mean_times.sm v3-mean-times.json")["unknown"]
            .as_f64()
            .unwrap()
            <= 0.03
    );
    assert_eq!(
        folder.json("verify die.pm v3-front.json")["front"][0]["valuation"]["p"],
        "0.513"
    );
    assert_eq!(
        folder.json("verify brp.pm v3-discrete.json")["status"],
        "optimal"
    );
    assert_eq!(
        folder.json("verify brp.pm v3-discrete-partition.json")["unsafe"],
        0.75
    );
}

#[test]
fn the_sample_of_version_4_is_accepted() {
    let folder = Folder::new();
    assert!(
        folder.json("verify mean_times.sm v4-mean-times.json")["unknown"]
            .as_f64()
            .unwrap()
            <= 0.03
    );
}

#[test]
fn the_time_bounds_of_versions_5_and_6_are_checked_exactly() {
    let folder = Folder::new();
    let optimum = folder.json("verify mean_times.sm v5-timed.json");
    assert_eq!(optimum["arithmetic"], "exact");
    assert_eq!(optimum["status"], "optimal");

    let partition = folder.json("verify mean_times.sm v6-residual.json");
    assert_eq!(partition["arithmetic"], "exact");
    assert_eq!(partition["unsafe"], 0.703125);
}

#[test]
fn every_sample_of_version_7_is_accepted_with_its_claim() {
    let folder = Folder::new();
    let range = folder.json("verify die.pm v7-range.json");
    assert_eq!(range["results"][0]["upper"], "0.186345");
    assert_eq!(range["observed"][1]["lower"], "0.43221");
    assert_eq!(range["confidence"], 0.95);

    let tolerance = folder.json("verify tolerance.nm v7-intervals.json");
    assert_eq!(tolerance["status"], "optimal");
    assert_eq!(tolerance["valuation"]["d"], "0.15");
}

/// Version 6 has one class of all states there, and version 7 has two.
#[test]
fn a_long_run_value_at_an_edge_is_accepted_in_both_forms() {
    let folder = Folder::new();
    for name in ["v6-edge.json", "v7-edge.json"] {
        assert_eq!(
            folder.json(&format!("verify leak.pm {name}"))["verdict"],
            "safe"
        );
    }
}

/// Its biases do not fit the Taylor model of a branch.
#[test]
fn version_6_keeps_its_own_model_of_a_maximum() {
    let answer = Folder::new().json("verify kinked_cycle.pm v6-kinked.json");
    assert!(answer["unknown"].as_f64().unwrap() <= 0.05);
}

#[test]
fn a_lowered_value_is_rejected() {
    assert_rejected("v1-feasible.json", |file| {
        file["claim"]["values"][0]["upper"] = json!("0.1249")
    });
    assert_rejected("v1-feasible.json", |file| {
        file["proof"]["solution"]["values"][0]["bounds"]["upper"][0] = json!(0.41666);
    });
}

#[test]
fn a_moved_valuation_is_rejected() {
    assert_rejected("v1-feasible.json", |file| {
        file["proof"]["solution"]["valuation"]["q"] = json!("0.49")
    });
}

#[test]
fn a_valuation_outside_the_region_is_rejected() {
    assert_rejected("v1-feasible.json", |file| {
        file["question"]["region_bound"] = json!("0.31")
    });
    assert_rejected("v1-feasible.json", |file| {
        file["question"]["region"] = json!([{"name": "", "text": "p+q<=0.79"}])
    });
}

#[test]
fn a_stronger_claim_is_rejected() {
    assert_rejected("v1-feasible.json", |file| {
        file["claim"]["status"] = json!("optimal")
    });
    assert_rejected("v1-optimal.json", |file| {
        file["claim"]["guarantee"] = json!("0.001")
    });
    assert_rejected("v1-optimal.json", |file| {
        file["proof"]["objective_bound"] = json!("0.18")
    });
    assert_rejected("v1-mixed.json", |file| {
        file["claim"]["verdict"] = json!("safe")
    });
    assert_rejected("v1-safe.json", |file| {
        file["question"]["properties"][0]["text"] = json!("P<=0.19 [F \"two\"]")
    });
    assert_rejected("v1-repair.json", |file| {
        file["question"]["repair"]["budget"] = json!("0.02")
    });
}

#[test]
fn boxes_with_a_gap_are_rejected() {
    assert_rejected("v1-safe.json", |file| drop(cells(file).pop()));
    assert_rejected("v1-safe.json", |file| {
        *cells(file).last_mut().unwrap() = json!("undecided")
    });
    assert_rejected("v1-safe.json", |file| {
        *cells(file).last_mut().unwrap() = json!("outside")
    });
}

#[test]
fn a_wrong_box_is_rejected() {
    assert_rejected("v1-partition.json", |file| {
        let safe = cells(file)
            .iter()
            .find(|cell| cell.get("safe").is_some())
            .unwrap()
            .clone();
        let wrong = cells(file)
            .iter()
            .position(|cell| cell.get("unsafe").is_some())
            .unwrap();
        let right = cells(file).iter().position(|cell| *cell == safe).unwrap();
        cells(file).swap(wrong, right);
    });
}

#[test]
fn another_model_is_rejected_but_another_comment_is_not() {
    let folder = Folder::new();
    folder.write("m.pm", folder.read("die.pm").replace("face=2;", "face=3;"));
    folder
        .run("verify m.pm v1-feasible.json")
        .exits(1)
        .says("another model");
    folder.write("m.pm", folder.read("die.pm").replace("binary heap", "tree"));
    folder.run("verify m.pm v1-feasible.json").exits(0);
}

#[test]
fn a_cut_off_file_is_rejected() {
    let folder = Folder::new();
    let text = folder.read("v1-feasible.json");
    for length in (0..text.trim_end().len()).step_by(61) {
        folder.write("cut.json", &text[..length]);
        folder.run("verify die.pm cut.json").exits(1);
    }
}

#[test]
fn a_later_version_is_named() {
    let folder = Folder::new();
    let output = folder.verify_edited("die.pm", "v1-safe.json", |file| file["version"] = json!(99));
    assert_ne!(output.says("version 99").code, 0);
}

/// States 0 and 1 form an end component, whose one way out wins with probability p.
const LOOP: &str = "mdp const double p; module m s : [0..3];
    [] s=0 -> (s'=1); [] s=1 -> (s'=0); [out] s=1 -> p : (s'=2) + 1-p : (s'=3); [] s>1 -> true;
    endmodule rewards [out] true : 1; endrewards";

/// Proves `honest`, then claims `forged` with one constant for every value of the cut.
#[track_caller]
fn assert_forgery_fails(honest: &str, forged: &str, constant: f64) {
    let folder = Folder::with_model(LOOP);
    folder
        .run(&format!(
            "synth m.pm --region p=0.5:0.5 --prop '{honest}' --certificate c.json"
        ))
        .exits(0);
    for cut in [json!([]), json!([0]), json!([1]), json!([0, 1])] {
        let output = folder.verify_edited("m.pm", "c.json", |file| {
            let values = vec![constant; cut.as_array().unwrap().len()];
            file["question"]["properties"][0]["text"] = json!(forged);
            file["claim"]["values"][0] = json!({"lower": "0", "upper": "inf"});
            file["proof"]["cuts"] = json!([cut]);
            file["proof"]["solution"]["values"][0] =
                json!({"bounds": {"cut": 0, "lower": values, "upper": values}});
        });
        assert!(
            output.code == 1 && !output.stderr.contains("damaged"),
            "{output:?}"
        );
    }
}

#[test]
fn a_spurious_fixed_point_in_an_end_component_is_rejected() {
    assert_forgery_fails("Pmax>=0.4 [F s=2]", "Pmax>=0.8 [F s=2]", 0.9);
    assert_forgery_fails("Rmin<=2 [F s>1]", "Rmin<=0.5 [F s>1]", 0.0);
}

#[test]
fn a_finite_bound_on_an_infinite_reward_is_rejected() {
    assert_forgery_fails("Rmax>=2 [F s>1]", "Rmax<=2 [F s>1]", 1.0);
    assert_forgery_fails("Rmin>=2 [F s=2]", "Rmin<=2 [F s=2]", 1.0);
}
