//! Region proofs that need polynomials, rewritings or exact ties, and forgeries of them.

use serde_json::{Value, json};

use crate::support::Folder;

/// A number from 1 to N is drawn in secret. In round i, a guesser stops with probability `gi`, and wins if it was i.
/// No way to guess wins more often than once in N.
fn guessing(rounds: usize) -> String {
    let parameters: String = (1..=rounds)
        .map(|round| format!("const double g{round}; "))
        .collect();
    let draws: Vec<String> = (1..=rounds)
        .map(|secret| format!("1/{rounds} : (n'={secret}) & (i'=1)"))
        .collect();
    let guesses: String = (1..=rounds)
        .map(|i| {
            format!("[] i={i} & end=0 -> g{i} : (end'=n={i} ? 1 : 2) + 1-g{i} : (i'={i}+1);\n")
        })
        .collect();
    format!(
        "dtmc {parameters} module m n : [0..{rounds}]; i : [0..{rounds}+1]; end : [0..2];
        [] i=0 -> {}; {guesses} endmodule",
        draws.join(" + ")
    )
}

/// Two players toss a coin in turn, and the first to get heads wins. The first player does so with 1/(2-p).
const DUEL: &str = "dtmc const double p; module m s : [0..3];
    [] s=0 -> p : (s'=2) + 1-p : (s'=1); [] s=1 -> p : (s'=3) + 1-p : (s'=0); endmodule rewards s<2 : 1; endrewards";

#[test]
fn a_ridge_takes_few_boxes() {
    // The last of 16 chunks fails with x(1-x)^15, which is 0.0237383 at most.
    let (folder, command) = (
        Folder::new(),
        "region brp.pm --const N=16,MAX=2 --region-bound 0",
    );
    let answer = folder.json(&format!(
        r#"{command} --prop 'P<=0.02374 [F verdict=UNSURE]' --certificate c.json"#
    ));
    assert!(
        answer["verdict"] == "safe" && answer["box_count"].as_u64().unwrap() < 100,
        "{answer}"
    );
    folder.run("verify brp.pm c.json").exits(0);
    assert_eq!(
        folder.json(&format!(
            r#"{command} --prop 'P<=0.023738 [F verdict=UNSURE]'"#
        ))["verdict"],
        "mixed"
    );
}

#[test]
fn states_that_are_reached_alike_take_one_box() {
    let folder = Folder::with_model(&guessing(20));
    let answer = folder
        .json("region m.pm --prop 'P<=0.05001 [F end=1]' --region-bound 0 --certificate c.json");
    assert_eq!(
        (&answer["verdict"], &answer["box_count"]),
        (&json!("safe"), &json!(1))
    );
    folder.run("verify m.pm c.json").exits(0);
    assert_eq!(
        folder.json("synth m.pm --maximize 'P=? [F end=1]' --guarantee 0.001")["status"],
        "optimal"
    );
}

#[test]
fn a_rewriting_must_apply() {
    let folder = Folder::with_model(&guessing(5));
    folder.json("region m.pm --prop 'P<=0.201 [F end=1]' --certificate c.json");
    let forgeries: [Value; 7] = [
        json!([]),
        json!([[], []]),
        json!([[{"bypass": 4000}]]),
        json!([[{"mix": {"state": 0, "choice": 1, "members": [1, 2]}}]]),
        json!([[{"mix": {"state": 0, "choice": 0, "members": [1, 1]}}]]),
        json!([[{"mix": {"state": 0, "choice": 0, "members": [1, 9]}}]]),
        json!([[{"mix": {"state": 0, "choice": 0, "members": []}}]]),
    ];
    for rewrites in forgeries {
        folder
            .verify_edited("m.pm", "c.json", |file| {
                file["proof"]["rewrites"] = rewrites
            })
            .exits(1);
    }
}

#[test]
fn only_constant_proportions_mix_and_only_single_rows_are_bypassed() {
    // The value is 2p(1-p), or more by choice. Mixing the two coins as if in equal shares would give 1/2.
    let model = "dtmc const double p; module m s : [0..4]; [] s=0 -> p : (s'=1) + 1-p : (s'=2);
        [] s=1 -> 1-p : (s'=3) + p : (s'=4); [] s=2 -> p : (s'=3) + 1-p : (s'=4); endmodule";
    let with_choice = model
        .replace("dtmc", "mdp")
        .replace("endmodule", "[] s=1 -> (s'=3); endmodule");
    for (model, step) in [
        (
            model,
            json!({"mix": {"state": 0, "choice": 0, "members": [1, 2]}}),
        ),
        (&with_choice, json!({"bypass": 1})),
    ] {
        let folder = Folder::with_model(model);
        folder
            .json("region m.pm --prop 'P<=0.999 [F s=3]' --region p=0.1:0.2 --certificate c.json");
        let output = folder.verify_edited("m.pm", "c.json", |file| {
            file["proof"]["rewrites"] = json!([[step]])
        });
        output.exits(1).says("does not apply");
    }
}

#[test]
fn a_loop_whose_exits_vanish_together_is_bounded_by_their_ratio() {
    let folder = Folder::with_model(DUEL);
    let verdict = |bound: &str, region: &str| {
        folder.json(&format!("region m.pm --prop '{bound}' --region '{region}'"))["verdict"].clone()
    };
    assert_eq!(verdict("P<=0.6667 [F s=2]", "0<=p<=0.5"), "safe");
    assert_eq!(verdict("P>=0.4999 [F s=2]", "0<p<=0.5"), "safe");
    assert_eq!(verdict("P>=0.4999 [F s=2]", "0<=p<=0.5"), "mixed");
}

#[test]
fn a_tie_on_a_cycle_is_settled_exactly() {
    let folder = Folder::with_model(DUEL);
    assert_eq!(
        folder.json("region m.pm --prop 'R>=1 [F s>1]' --region p=0:1 --certificate c.json")["verdict"],
        "safe"
    );
    folder.run("verify m.pm c.json").exits(0);
    assert_eq!(
        folder.json("region m.pm --prop 'R>1 [F s>1]' --region p=0:1")["verdict"],
        "mixed"
    );
}

#[test]
fn a_polynomial_serves_only_its_own_box() {
    let folder = Folder::new();
    let forgeries: [fn(&mut Value); 5] = [
        |proof| proof["polynomials"][0]["box"] = json!([[0, "0.5", "0.5"]]),
        |proof| proof["polynomials"][0]["box"] = json!([[7, "0", "1"]]),
        |proof| proof["polynomials"][1]["axes"] = json!([1, 0]),
        |proof| proof["polynomials"][0]["degree"] = json!(4_000_000_000_u64),
        |proof| proof["cells"][0] = json!({"split_at": [0, "2"]}),
    ];
    for forge in forgeries {
        folder
            .verify_edited("die.pm", "v3-polynomial.json", |file| {
                forge(&mut file["proof"])
            })
            .exits(1);
    }
}

#[test]
fn trends_are_named_for_each_parameter() {
    let folder = Folder::new();
    let trends = |words: &str, code: i32| -> Vec<String> {
        let answer = folder
            .run(&format!("monotonicity {words} --json"))
            .exits(code)
            .json();
        answer["results"][0]["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .map(|each| format!("{} {}", each["name"], each["trend"]).replace('"', ""))
            .collect()
    };
    assert_eq!(
        trends(r#"die.pm --prop 'P=? [F "two"]'"#, 0),
        ["p neither", "q decreasing"]
    );
    assert_eq!(
        trends(
            r#"brp.pm --const N=64,MAX=3 --prop 'P<=0.1 [F "error"]'"#,
            0
        ),
        ["pK decreasing", "pL decreasing"]
    );
    assert_eq!(
        trends(r#"die.pm --prop 'P=? [F "two"]' --region-bound 0"#, 3),
        ["p unknown", "q unknown"]
    );
    folder.write(
        "m.pm",
        "ctmc const double fail; const double mend; const double idle; module m x : [0..9];
        [] x<9 -> fail : (x'=x+1); [] x>0 & x<9 -> mend : (x'=x-1); endmodule rewards true : 1; endrewards",
    );
    let wanted = ["fail decreasing", "mend increasing", "idle constant"];
    assert_eq!(
        trends(
            "m.pm --region fail=0.1:2,mend=1:9,idle=0:1 --prop 'R=? [F x=9]'",
            0
        ),
        wanted
    );
    folder
        .run("monotonicity die.pm")
        .exits(2)
        .says("there is no property");
}

#[test]
fn a_bound_that_every_value_meets_needs_no_proof() {
    let model = "dtmc const double p; module m s : [0..2];
        [] s=0 -> 4*p*(1-p) : (s'=1) + 1-4*p*(1-p) : true; [] s>0 -> true; endmodule";
    assert_eq!(
        Folder::with_model(model).json("region m.pm --prop 'P>=0 [G s=0]' --region p=0:1")["verdict"],
        "safe"
    );
}

#[test]
fn a_cycle_that_may_never_be_left_still_earns() {
    let model = "dtmc const double p; module m s : [0..2]; [] s=0 -> 1/(2+p) : (s'=1) + (1+p)/(2+p) : (s'=2);
        [] s=1 -> p : true + 1-p : (s'=0); [] s=2 -> (s'=0); endmodule rewards s=1 : 1-p; s=2 : 2; endrewards";
    assert_eq!(
        Folder::with_model(model).json("region m.pm --prop 'R>1 [C]' --region p=0.25:1")["verdict"],
        "safe"
    );
}
