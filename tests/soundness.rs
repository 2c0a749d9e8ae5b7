//! Corners in which a false claim is easily made.

use serde_json::json;

use crate::support::{Folder, assert_close, exact, number};

/// The target s=2 has probability p·q.
const SERIES: &str = "dtmc const double p; const double q; module m s : [0..3];
    [] s=0 -> p : (s'=1) + 1-p : (s'=3); [] s=1 -> q : (s'=2) + 1-q : (s'=3); [] s>1 -> true; endmodule";

#[test]
fn simplifying_does_not_hide_a_division_by_zero() {
    let folder = Folder::with_model(
        "dtmc const double p; const double q; module m s : [0..2];
        [] s=0 -> p/(p+q) : (s'=1) + q/(p+q) : (s'=2); endmodule rewards s=0 : q*q/q; endrewards",
    );
    folder
        .run("synth m.pm --prop 'P<=0.1 [F s>0]' --region p=0,q=0")
        .exits(2)
        .says("well defined nowhere");
    let answer =
        folder.json("synth m.pm --prop 'P>=0.9 [F s>0]' --region p=0,0<=q<=1 --minimize q");
    assert!(number(&answer["valuation"]["q"]) > 0.0);
    folder
        .run("check m.pm --at p=1,q=0 --prop 'R=? [F s>0]'")
        .exits(2);
    let answer = folder.json("synth m.pm --region p=0:1,q=0.5:1 --minimize p*p/p");
    assert!(number(&answer["valuation"]["p"]) > 0.0);
    folder.write(
        "m.drn",
        folder.read("old_layout.drn").replace("1 : a", "1 : a*a/a"),
    );
    folder
        .run(r#"check m.drn --at a=0,b=0.5,c=0.5 --prop 'P=? [F "first"]'"#)
        .exits(2);
}

#[test]
fn a_lower_bound_above_one_proves_nothing() {
    // The way out of state 1 has probability 0, which interval arithmetic cannot tell.
    let folder = Folder::with_model(
        "dtmc const double p; const double q; module m s : [0..4];
        [] s=0 -> 0.01 : (s'=1) + 0.99 : (s'=2);
        [] s=1 -> p*q : true + p*(1-q) : true + 1-p : true + 1-p*q-p*(1-q)-(1-p) : (s'=3);
        [] s=3 -> 0.5 : (s'=4) + 0.5 : (s'=2); endmodule",
    );
    let answer = folder.json("region m.pm --prop 'P>=0.9 [G s!=2]' --certificate c.json");
    assert_eq!(
        (&answer["verdict"], &answer["ill_defined"]),
        (&json!("unsafe"), &json!(0.0))
    );
    let output = folder.verify_edited("m.pm", "c.json", |file| {
        file["claim"]["verdict"] = json!("safe");
        file["proof"] = json!({"solution": null, "counterexample": null, "objective_bound": null, "schedulers": [],
            "classes": null, "cuts": [[1]], "cells": [{"safe": {"scheduler": null, "cuts": [[0, [1024.0]]]}}]});
    });
    output.exits(1).says("exceed 1");
}

#[test]
fn the_values_before_a_repair_ignore_the_region() {
    for region in ["p=0.1", "p+q=1"] {
        let answer = Folder::with_model(SERIES).json(&format!(
            "repair m.pm --prop 'P<=0.1 [F s=2]' --at p=0.9,q=0.9 --region {region}"
        ));
        assert_close(&answer["before"][0]["value"], 0.81, 1e-9);
    }
}

#[test]
fn a_claim_about_a_region_says_what_it_leaves_out() {
    let folder = Folder::with_model(
        "ctmc const double r; module m s : [0..1]; [] s=0 -> r : (s'=1); endmodule",
    );
    folder
        .run("synth m.pm --prop 'P<=0.5 [F s=1]' --region r=0:1")
        .says("it needs r > 0");
    folder
        .run("region m.pm --prop 'P>=0.5 [F s=1]' --region r=0:1")
        .says("it needs r > 0");
    Folder::with_model(SERIES)
        .run("synth m.pm --region p=0:2 --maximize p --guarantee 0.1")
        .says("it needs p <= 1");
}

#[test]
fn verify_shows_the_whole_question() {
    let folder = Folder::with_model(SERIES);
    folder.json(
        r#"synth m.pm --prop 'label "bad"=false; P<=0.1 [F "bad"]' --maximize p --guarantee 0.25 --certificate c.json"#,
    );
    folder
        .run("verify m.pm c.json")
        .exits(0)
        .says(r#"label "bad"=false"#)
        .says("Relative gap: 0.25");
    folder.json(
        "repair m.pm --prop 'P<=0.1 [F s=2]' --at p=0.9,q=0.9 --budget 0.001 --certificate c.json",
    );
    folder
        .run("verify m.pm c.json")
        .exits(0)
        .says("Budget: 0.001")
        .says("From: p=0.9,q=0.9");
    folder.json("region m.pm --prop 'P<=0.1 [F s=2]' --region p=0.1,q=0.1 --certificate c.json");
    let output = folder.verify_edited("m.pm", "c.json", |file| {
        file["question"]["region"] = json!([]);
        file["question"]["repair"] =
            json!({"at": [{"name": "", "text": "p=0.1,q=0.1"}], "max_change": "0"});
    });
    output.exits(1).says("does not fit");
}

#[test]
fn a_box_cannot_be_counted_twice_by_splitting_a_fixed_parameter() {
    let folder = Folder::with_model(SERIES);
    folder.json("partition m.pm --prop 'P<=0.6 [F s=2]' --region q=0.5 --certificate c.json");
    let output = folder.verify_edited("m.pm", "c.json", |file| {
        let whole = file["proof"]["cells"][0].clone();
        file["proof"]["cells"] = json!([{"split": 1}, whole, whole]);
    });
    output.exits(1).says("cover");
}

#[test]
fn the_bound_on_an_objective_is_rounded_outwards() {
    let answer = Folder::with_model(SERIES)
        .json("synth m.pm --maximize p --region 0<=p<=1/3 --guarantee 1e-20");
    assert!(exact(&answer["objective"]["bound"].to_string()) >= exact("1/3"));
}

#[test]
fn a_root_in_a_property_is_enclosed_and_not_called_exact() {
    let folder = Folder::with_model(SERIES);
    for root in ["pow(p,0.5)", "pow(2*P=? [F s=2],0.5)"] {
        let command = format!("check m.pm --at p=0.5,q=0.5 --prop '{root}'");
        let [lower, upper] = ["lower", "upper"]
            .map(|end| exact(folder.json(&command)["results"][0][end].as_str().unwrap()));
        assert!(
            &lower * &lower < exact("0.5")
                && &upper * &upper > exact("0.5")
                && upper - lower < exact("1e-6")
        );
        folder.run(&format!("{command} --exact")).exits(3);
    }
}

#[test]
fn a_sloped_bound_must_cover_the_bulge_between_its_corners() {
    // On [0.1, 0.9], p(1-p) is 0.09 at both ends. Raised to degree 3, its highest coefficient is 0.91/3.
    let folder = Folder::with_model(
        "dtmc const double p; module m s : [0..2];
        [] s=0 -> p*(1-p) : (s'=1) + 1-p*(1-p) : (s'=2); endmodule",
    );
    folder.json("region m.pm --region p=0.1:0.9 --prop 'P>=0.5 [F s=1]' --certificate c.json");
    for (values, code) in [
        (json!([0.304, 0.304]), 0),
        (json!([0.303, 0.303]), 1),
        (json!([0.09, 0.09]), 1),
        (json!([0.4]), 1),
        (json!([0.4, 0.6]), 1),
    ] {
        let output = folder.verify_edited("m.pm", "c.json", |file| {
            file["proof"]["cuts"] = json!([[0]]);
            file["proof"]["cells"] = json!([{"sloped": {"requirement": 0, "cut": [0, values]}}]);
        });
        output.exits(code);
    }
}
