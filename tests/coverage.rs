//! An answer is about the user's own region, point, model and property.

use serde_json::json;

use crate::support::{Folder, assert_close, number};

/// One throw, which wins with probability `win`.
pub fn throw(constants: &str, win: &str, lose: &str) -> Folder {
    Folder::with_model(&format!(
        "dtmc {constants} module m s : [0..2]; [] s=0 -> {win} : (s'=1) + {lose} : (s'=2); [] s>0 -> true; endmodule"
    ))
}

fn weights() -> Folder {
    throw("const double w;", "w/(w+2)", "2/(w+2)")
}

#[test]
fn a_weight_is_not_capped_at_one() {
    let folder = weights();
    for options in [
        "",
        "--region 'w>=0'",
        "--region 'w>=4'",
        "--at w=30",
        "--region 'w>=0' --region-bound 0.1",
    ] {
        let answer = folder.json(&format!(
            "synth m.pm --prop 'P>=0.9 [F s=1]' --minimize w {options}"
        ));
        assert_close(&answer["valuation"]["w"], 18.0, 1e-5);
    }
    assert_eq!(
        folder.json("region m.pm --prop 'P<=0.5 [F s=1]' --region 'w>=0'")["verdict"],
        "mixed"
    );
    assert_close(
        &folder.json("repair m.pm --at w=8 --prop 'P>=0.9 [F s=1]'")["valuation"]["w"],
        18.0,
        1e-5,
    );
    let percent = throw("const double c;", "c/100", "1-c/100");
    assert_close(
        &percent.json("synth m.pm --region 'c>=0' --maximize 'P=? [F s=1]'")["valuation"]["c"],
        100.0,
        1e-6,
    );
    let offset = throw("const double d;", "0.5+d", "0.5-d");
    assert_close(
        &offset.json("repair m.pm --at d=-0.1 --prop 'P<=0.2 [F s=1]'")["valuation"]["d"],
        -0.3,
        1e-5,
    );
}

#[test]
fn an_open_end_goes_as_far_as_the_model_does() {
    let fifths = throw("const double k;", "k/5", "1-k/5");
    for region in ["k>=0", "k>=1", "k>1"] {
        assert_eq!(
            fifths.json(&format!(
                "region m.pm --prop 'P<=0.3 [F s=1]' --region '{region}'"
            ))["verdict"],
            "mixed"
        );
    }
    fifths
        .run("region m.pm --prop 'P<=0.3 [F s=1]'")
        .exits(0)
        .says("covers only")
        .says("give both ends");
    let offset = throw("const double d;", "0.5+d", "0.5-d");
    assert_eq!(
        offset.json("synth m.pm --prop 'P<=0.3 [F s=1]' --region 'd<=0'")["status"],
        "feasible"
    );
    assert_close(
        &offset.json("repair m.pm --prop 'P<=0.3 [F s=1]' --at d=0")["valuation"]["d"],
        -0.2,
        1e-5,
    );
    let product = throw("const double p; const double q;", "p*q", "1-p*q");
    assert_eq!(
        product.json("synth m.pm --prop 'P<=1e-10 [F s=1]' --region '0<=p<=1,q<=p*p'")["status"],
        "feasible"
    );
    let three = throw(
        "const double p; const double q; const double r;",
        "p+q",
        "r",
    );
    assert_eq!(
        three.json("synth m.pm --prop 'P>=1 [F s=1]' --region 'p+q<=1'")["status"],
        "feasible"
    );
}

#[test]
fn a_conditional_probability_leaves_the_region_whole() {
    let folder = throw("const double p;", "min(1,2*p)", "1-min(1,2*p)");
    assert_eq!(
        folder.json("region m.pm --prop 'P<1 [F s=1 || F s>0]' --region p=0.1:0.9")["verdict"],
        "mixed"
    );
    folder
        .run("region m.pm --prop 'P<1 [F s=1 || F s=2]' --region p=0.1:0.9")
        .exits(2)
        .says("may vanish");
}

#[test]
fn a_half_open_range_is_closed_aloud() {
    let folder = weights();
    let question = "region m.pm --prop 'P>=0.3 [F s=1]' --region 'w>=1' --certificate c.json";
    folder
        .run(question)
        .exits(0)
        .says("Verdict: safe")
        .says("Covers: 1 <= w <= 1000000")
        .says("covers only");
    assert_eq!(
        folder.json("verify m.pm c.json")["region"],
        "1 <= w <= 1000000"
    );
    folder
        .run("partition m.pm --prop 'P>=0.3 [F s=1]' --region 'w>=0'")
        .exits(0)
        .says("covers only");
    folder
        .run("partition m.pm --prop 'P>=0.3 [F s=1]' --region 'w>=1'")
        .exits(2)
        .says("upper bound");
}

#[test]
fn every_universal_claim_carries_its_region() {
    let folder = throw("const double p;", "p", "1-p");
    for question in [
        "synth m.pm --prop 'P>=0.9 [F s=1]'",
        "synth m.pm --maximize 'P=? [F s=1]' --guarantee 0.01",
        "repair m.pm --at p=0.3 --prop 'P>=0.9 [F s=1]'",
        "region m.pm --prop 'P<=0.9 [F s=1]'",
        "partition m.pm --prop 'P<=0.4 [F s=1]'",
    ] {
        let question = format!("{question} --region 'p<=0.5' --certificate c.json");
        for command in [question.as_str(), "verify m.pm c.json"] {
            assert_eq!(folder.json(command)["region"], "0.000001 <= p <= 0.5");
            folder.run(command).says("Covers: 0.000001 <= p <= 0.5");
        }
    }
}

#[test]
fn a_margin_never_cuts_what_the_user_gave() {
    let tied = throw("const double a; const double b;", "a", "b");
    for region in ["a=0:1", "b=0:1", "a>=0,b>=0"] {
        let answer = tied.json(&format!(
            "region m.pm --prop 'P>0 [F s=1]' --region '{region}'"
        ));
        assert_eq!(answer["violating"], json!({"a": "0", "b": "1"}));
    }
    let shared = throw("const double a; const double b;", "a+b/2", "1-a-b/2");
    assert_eq!(
        shared.json("synth m.pm --region a=0:1 --maximize a")["valuation"]["a"],
        "1"
    );
    assert_eq!(
        shared.json("synth m.pm --region 'a+b<=1e-9' --prop 'P<=1 [F s=1]'")["status"],
        "feasible"
    );
    let scaled = throw("const double a; const double b;", "b/4", "1-b/4");
    assert_eq!(
        scaled.json("synth m.pm --region 'a=0:1,b=3*a' --maximize 'P=? [F s=1]'")["valuation"]["b"],
        "3"
    );
}

#[test]
fn a_repaired_transition_may_get_tiny_but_not_vanish() {
    for (win, lose, state) in [("0.2", "0.8", 1), ("0.8", "0.2", 2)] {
        let folder = throw("", win, lose);
        let answer = folder.json(&format!(
            "repair m.pm --transitions --prop 'P<=1e-15 [F s={state}]'"
        ));
        assert!(
            (1e-40..=1e-15).contains(&number(&answer["results"][0]["value"])),
            "{answer}"
        );
        let question =
            format!("repair m.pm --transitions --prop 'P<=0 [F s={state}]' --certificate c.json");
        assert_eq!(folder.json(&question)["status"], "infeasible");
        folder
            .run("verify m.pm c.json")
            .exits(0)
            .says("each chosen probability is positive");
    }
}

#[test]
fn sample_keeps_the_values_that_it_is_given() {
    let folder = throw("const double a; const double b;", "a", "b");
    let values = |options: &str| -> Vec<f64> {
        let answer = folder.json(&format!("sample m.pm --prop 'P=? [F s=2]' {options}"));
        answer["results"]
            .as_array()
            .unwrap()
            .iter()
            .map(|result| number(&result["value"]))
            .collect()
    };
    assert_eq!(values("--at b=0:0.5:1"), [0.0, 0.5, 1.0]);
    assert_eq!(values("--const a=0.25:0.5:0.75"), [0.75, 0.25]);
    assert_eq!(values("--at b=0:0.25:1 --region b=0.25"), [0.25]);
    assert_eq!(values("--at a=0:0.25:1,b=0.75 --region 'a<=1'"), [0.75]);
}

#[test]
fn a_written_model_has_the_constants_of_its_question() {
    let constants =
        "const N; const bool f; const double c = f ? 1 : (2) /* */; const u; const double p;"
            .replace("/* */", "// c\n");
    let folder = throw(&constants, "(f ? p*c*u/N : 0)", "1-(f ? p*c*u/N : 0)");
    let bound = "--prop 'P>=0.1 [F s=1]'";
    folder
        .json(&format!("synth m.pm --const N=2,f=true,c=1e10,u=1e-10 --param c {bound} --minimize p --output out.pm"));
    assert!(
        folder.read("out.pm").contains(
            "const N = 2; const bool f = true; const double c = 10000000000.0 // c\n; const double u = 1e-10;"
        )
    );
    assert_close(
        &folder.json(&format!("check out.pm {bound}"))["results"][0]["value"],
        0.1,
        1e-6,
    );
}

#[test]
fn an_explicit_worst_case_holds_beside_a_sought_scheduler() {
    let folder = Folder::with_model(
        "mdp const double p; module m s : [0..2]; [bold] s=0 -> p : (s'=1) + 1-p : (s'=2);
        [shy] s=0 -> p/4 : (s'=1) + 1-p/4 : (s'=2); [] s>0 -> true; endmodule",
    );
    let ask = |words: &str| {
        let answer = folder.json(&format!(
            "{words} --find-scheduler --region p=0.2:0.8 --certificate c.json"
        ));
        folder.run("verify m.pm c.json").exits(0);
        answer
    };
    assert_eq!(
        ask("synth m.pm --prop 'Pmax<=0.1 [F s=1]'")["status"],
        "infeasible"
    );
    assert_eq!(
        ask("synth m.pm --prop 'Pmin>=0.3 [F s=1]'")["status"],
        "infeasible"
    );
    assert_eq!(
        ask("region m.pm --prop 'Pmax<=0.5 [F s=1]; P<=0.3 [F s=1]'")["verdict"],
        "mixed"
    );
    let answer = ask("synth m.pm --prop 'Pmax<=0.6 [F s=1]; P<=0.2 [F s=1]' --maximize p");
    assert_close(&answer["results"][0]["value"], 0.6, 1e-6);
    assert_close(
        &ask("synth m.pm --minimize 'Pmax=? [F s=1]'")["objective"]["value"],
        0.2,
        1e-6,
    );
}

#[test]
fn verify_shows_a_named_property_that_serves_as_a_label() {
    let folder = throw("const double p;", "p", "1-p");
    folder.write(
        "m.props",
        "\"crash\": (s=2) & (s=1)\n\"bound\": P<=0 [F \"crash\"]\n\"other\": s=0",
    );
    folder.json("region m.pm m.props --select bound --certificate c.json");
    assert_eq!(
        folder.json("verify m.pm c.json")["definitions"],
        json!(["\"crash\": (s=2) & (s=1)"])
    );
    folder
        .run("verify m.pm c.json")
        .says("Definitions: \"crash\": (s=2) & (s=1)");
}

#[test]
fn a_closed_form_names_what_its_rewards_need() {
    let folder = throw(
        "const double p; const double c; rewards s=2 : c; endrewards",
        "p",
        "1-p",
    );
    assert_eq!(
        folder.json("function m.pm --prop 'R=? [C]'")["conditions"],
        json!(["1-p > 0", "c > 0", "p > 0"])
    );
    let above_one = throw("const double n;", "1/n", "1-1/n");
    assert_eq!(
        above_one.json("function m.pm --prop 'P=? [F s=1]'")["results"][0]["function"],
        "(1)/(n)"
    );
}

#[test]
fn only_what_the_region_may_hold_is_said_to_be_left_out() {
    let is_cut = |chance: &str, region: &str| {
        let folder = throw(
            "const double a; const double b; const double c; const double d;",
            chance,
            &format!("1-({chance})"),
        );
        let region = format!("a=0:1,b=0:1,c=0:1,d=0:2,{region}");
        let answer = folder.json(&format!(
            "region m.pm --region '{region}' --prop 'P<=1 [F s=1]'"
        ));
        let is_warned = answer["warnings"].to_string().contains("ill defined");
        assert!(is_warned || answer["ill_defined"] == 0.0, "{answer}");
        is_warned
    };
    for (chance, enough, too_little) in [
        ("a+b", "2*a+2*b<=1.5", "a+b<=1+1e-30"),
        ("a+b", "a+2*b<=1", "a+b/2<=1"),
        ("a+b+c+d", "a+b<=0.5,c+d<=0.5", "a+b<=0.5,c+d<=0.501"),
        ("d", "a+d<=1", "d-a<=1"),
        ("d", "a+d=1", "a+d=1.5"),
        ("a-b", "b<=c,c<=a", "b<=c,a<=c"),
        ("a*d", "a*d<=0.9", "a*d<=1.1"),
        ("a*a+b*b", "a+b<=0.9", "a+b<=1.1"),
        ("a+b", "a*a+b*b<=0.4", "a*a+b*b<=0.6"),
        ("2.5*d*a*(1-a)", "d<=1.2", "d<=1.7"),
    ] {
        assert!(!is_cut(chance, enough), "{chance} in {enough}");
        assert!(is_cut(chance, too_little), "{chance} in {too_little}");
    }
}
