//! Interval models in every command. `random_intervals.rs` compares their values with brute force.
//!
//! In `tolerance.nm`, the coin wins with 0.5 ± d. The wheel wins with at least 0.3, and at most 4/7.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, exact, number};

const ROBUST: &str = r#"--region d=0:0.5 --prop 'Pmaxmin>=0.35 [F "won"]'"#;

fn exact_values(folder: &Folder, words: &str) -> Vec<Value> {
    let answer = folder.json(&format!("check {words} --exact"));
    let results = answer["results"].as_array().unwrap().iter();
    results.map(|result| result["exact"].clone()).collect()
}

#[test]
fn each_pair_of_directions_has_its_own_value() {
    let properties =
        ["minmin", "minmax", "maxmin", "maxmax"].map(|name| format!("P{name}=? [F s=1]"));
    let words = format!(
        "tolerance.nm --const d=0.05 --prop '{}'",
        properties.join(";")
    );
    assert_eq!(
        exact_values(&Folder::new(), &words),
        ["3/10", "11/20", "9/20", "4/7"]
    );
}

#[test]
fn an_interval_is_chosen_anew_where_a_parameter_is_one_number() {
    // Heads and then tails: p(1-p) is at least 0.16, but nature can give both 0.2.
    let model = |heads: &str, tails: &str| {
        Folder::with_model(&format!(
            "dtmc const double p; module m s:[0..3];
            [] s=0 -> {heads}:(s'=1) + {tails}:(s'=3); [] s=1 -> {heads}:(s'=3) + {tails}:(s'=2); endmodule"
        ))
    };
    let range = model("p", "1-p").json("region m.pm --region p=0.2:0.8 --prop 'P=? [F s=2]'");
    assert_close(&range["results"][0]["lower"], 0.16, 1.1e-3);
    let intervals = model("[0.2,0.8]", "[0.2,0.8]");
    assert_eq!(
        exact_values(&intervals, "m.pm --prop 'Pmin=? [F s=2]'"),
        ["1/25"]
    );
}

#[test]
fn the_largest_tolerance_is_proven_with_its_scheduler() {
    let folder = Folder::new();
    let answer = folder.json(
        "synth tolerance.nm --region d=0:0.5 --prop 'P>=0.35 [F s=1]' --maximize d --find-scheduler \
        --guarantee 0.001 --certificate c.json",
    );
    assert_eq!(answer["status"], "optimal");
    assert_close(&answer["valuation"]["d"], 0.15, 1e-3);
    assert_eq!(answer["scheduler"][0]["choices"][0]["action"], "coin");
    assert_eq!(
        folder.json("verify tolerance.nm c.json")["arithmetic"],
        "exact"
    );

    // Under that scheduler the model is an interval dtmc.
    folder
        .run("export tolerance.nm --certificate c.json --output chain.drn")
        .exits(0);
    let least = folder.json(r#"check chain.drn --prop 'Pmin=? [F "won"]'"#);
    assert_close(&least["results"][0]["value"], 0.35, 1e-3);
}

#[test]
fn a_partition_splits_at_the_largest_tolerance() {
    let folder = Folder::new();
    let answer = folder.json(&format!(
        "partition tolerance.nm {ROBUST} --coverage 0.99 --certificate c.json"
    ));
    assert!((0.29..=0.3).contains(&number(&answer["safe"])), "{answer}");
    assert!(
        (0.69..=0.7).contains(&number(&answer["unsafe"])),
        "{answer}"
    );
    folder.run("verify tolerance.nm c.json").exits(0);
}

#[test]
fn a_discrete_parameter_may_shape_an_interval_model() {
    let folder = Folder::with_model(
        "dtmc const int tries; module m n:[0..9]; won:bool;
        [] !won & n<tries -> [0.5,0.7]:(won'=true) + [0.3,0.5]:(n'=n+1); endmodule",
    );
    let answer = folder.json(
        "synth m.pm --region '1<=tries<=9' --prop 'P>=0.9 [F won]' --minimize tries --guarantee 0.001 \
        --certificate c.json",
    );
    assert_eq!(answer["valuation"]["tries"], "4");
    assert_eq!(folder.json("verify m.pm c.json")["status"], "optimal");
}

#[test]
fn an_exported_model_keeps_its_intervals() {
    let folder = Folder::new();
    let query = r#"--prop 'Pmaxmin=? [F "won"]; Rmaxmax=? [C]'"#;
    folder.run("export tolerance.nm --output open.drn").exits(0);
    folder
        .run("export tolerance.nm --const d=1/30 --output fixed.drn")
        .exits(0);
    for model in ["open.drn --const d=1/30", "fixed.drn"] {
        assert_eq!(
            exact_values(&folder, &format!("{model} {query}")),
            ["7/15", "10/7"]
        );
    }
    folder
        .run("export tolerance.nm --const d=0.1 --output m.tra")
        .exits(0);
    assert!(folder.read("m.tra").contains("0 0 1 [0.4,0.6] coin\n"));
}

#[test]
fn storms_intervals_of_one_number_are_that_number() {
    let folder = Folder::new();
    folder.write(
        "m.drn",
        "@type: DTMC\n@value_type: double-interval\n@parameters\n\n@reward_models\nsteps\n@nr_states\n2\n\
        @nr_choices\n2\n@model\nstate 0 [[1, 1]] init\n\taction 0 [0]\n\t\t0 : [0.5, 0.75]\n\t\t1 : [0.25, 0.5]\n\
        state 1 [[0, 0]] goal\n\taction 0 [0]\n\t\t1 : [1, 1]\n",
    );
    let words = r#"m.drn --prop 'Rmin=? [F "goal"]; Rmax=? [F "goal"]'"#;
    assert_eq!(exact_values(&folder, words), ["2", "4"]);
}

#[test]
fn what_an_interval_model_does_not_take_is_named() {
    let folder = Folder::new();
    for words in [
        "check tolerance.nm --const d=0 --prop 'Rmaxmin=? [S]'",
        "check tolerance.nm --const d=0 --prop 'multi(P>=0.3 [F s=1], R<=2 [C])'",
        "function tolerance.nm --at d=0.1 --prop 'Pmaxmin=? [F s=1]'",
        "monotonicity tolerance.nm --region d=0:0.5 --prop 'Pmaxmin=? [F s=1]'",
        "repair tolerance.nm --const d=0.3 --prop 'Pmaxmin>=0.4 [F s=1]' --transitions",
        "export tolerance.nm --format smt2 --region d=0:0.5 --prop 'Pmaxmin>=0.4 [F s=1]'",
    ] {
        folder
            .run(words)
            .exits(2)
            .says("not supported")
            .says("interval model");
    }
}

#[test]
fn a_forged_strategy_is_rejected() {
    let folder = Folder::new();
    folder.json("region tolerance.nm --region d=0:0.1 --prop 'Pmaxmin>=0.35 [F s=1]' --certificate safe.json");
    folder.json(&format!(
        "synth tolerance.nm {ROBUST} --maximize d --certificate best.json"
    ));
    let forgeries: [fn(&mut Value); 6] = [
        // The wheel, which is worse.
        |strategy| strategy["choices"] = json!([1]),
        |strategy| strategy["choices"] = json!([2]),
        |strategy| strategy["choices"] = json!([]),
        |strategy| strategy["orders"] = json!([0, 0, 2, 0, 1]),
        |strategy| strategy["orders"] = json!([1, 0]),
        |strategy| strategy["orders"] = json!([1, 0, 2, 0, 1, 0]),
    ];
    for certificate in ["safe.json", "best.json"] {
        for forge in forgeries {
            let edit = |file: &mut Value| forge(&mut file["proof"]["strategies"][0]);
            folder
                .verify_edited("tolerance.nm", certificate, edit)
                .exits(1);
        }
    }
}

#[test]
fn no_strategy_proves_a_false_bound() {
    // The least value is 0.4. A nature that fills the winning successor first would give 0.5.
    let folder = Folder::new();
    folder.json(
        "region tolerance.nm --region d=0:0.1 --prop 'Pmaxmin>=0.35 [F s=1]' --certificate c.json",
    );
    for orders in [[0, 1, 0, 1, 2], [1, 0, 0, 1, 2], [0, 1, 1, 2, 0]] {
        for choice in [0, 1] {
            let edit = |file: &mut Value| {
                file["question"]["properties"][0]["text"] = json!("Pmaxmin>=0.41 [F s=1]");
                file["proof"]["strategies"][0] = json!({"orders": orders, "choices": [choice]});
            };
            folder
                .verify_edited("tolerance.nm", "c.json", edit)
                .exits(1);
        }
    }
}

#[test]
fn synchronised_intervals_multiply_end_by_end_with_a_warning() {
    let model = |coin: &str| {
        Folder::with_model(&format!(
            "dtmc module a x:[0..2]; [go] x=0 -> [0.4,0.6]:(x'=1) + [0.4,0.6]:(x'=2); endmodule
            module b y:[0..2]; [go] y=0 -> {coin}; endmodule"
        ))
    };
    let words = "check m.pm --prop 'Pmax=? [F y=1]' --exact";
    model("0.5:(y'=1) + 0.5:(y'=2)")
        .run(words)
        .says("3/5")
        .says("end by end");
    assert!(
        !model("(y'=1)")
            .run(words)
            .exits(0)
            .stderr
            .contains("end by end")
    );
}

#[test]
fn a_compromise_between_schedulers_is_not_sought_and_that_is_said() {
    Folder::new()
        .run("synth tolerance.nm --region d=0:0.1 --prop 'P>=0.3 [F s=1]; R<=2 [C]' --find-scheduler")
        .exits(0)
        .says("none that randomises");
}

#[test]
fn steps_are_exact_where_doubles_cannot_tell_the_values_apart() {
    let folder = Folder::with_model(
        "dtmc module m s:[0..2]; [] s=0 -> [0.1,0.2]:(s'=0) + [0.1,0.9]:(s'=1) + [0,0.5]:(s'=2);
        [] s=1 -> [0.1,0.5]:(s'=0) + [0.5,0.9]:(s'=2); endmodule",
    );
    let values = exact_values(
        &folder,
        "m.pm --prop 'Pmax=? [F<=30 s=2]; Pmin=? [G<=30 s!=2]'",
    );
    let [reached, missed] = [0, 1].map(|position| exact(values[position].as_str().unwrap()));
    assert!(missed > exact("0") && reached + missed == exact("1"));
}

#[test]
fn tiny_ends_and_huge_rewards_keep_their_digits() {
    let folder = Folder::with_model(
        "dtmc module m s:[0..1]; [] s=0 -> [1e-40,2e-40]:(s'=1) + [0.4,1]:true; endmodule
        rewards s=1 : 1e330; endrewards",
    );
    let answer = folder.json("check m.pm --prop 'Pmax=? [F<=3 s=1]; Rmin=? [I=1]'");
    assert_close(&answer["results"][0]["value"], 6e-40, 1e-9);
    assert_close(&answer["results"][1]["value"], 1e290, 1e-9);
}
