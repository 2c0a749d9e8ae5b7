//! What is said of an optimum at the end of what its objective can be.

use serde_json::{Value, json};

use crate::support::{Folder, number};

/// Two tosses in a row. The reward is earned only by the second.
const TOSSES: &str = "dtmc const double p; const double q; module m s : [0..3];
    [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s=1 -> q : (s'=3) + 1-q : (s'=2); [] s>1 -> true; endmodule
    rewards s=1 : 2; endrewards";

/// After the first jump, a run alternates between two states.
const FLIP_FLOP: &str = "ctmc const double r; module m s : [0..2];
    [] s=0 -> r : (s'=1) + 1 : (s'=2); [] s>0 -> 1 : (s'=3-s); endmodule";

/// The objective of the answer, once `verify` has found the same.
#[track_caller]
fn verified_objective(model: &str, words: &str) -> Value {
    let folder = Folder::with_model(model);
    let answer = folder.json(&format!("synth m.pm {words} --certificate c.json"));
    let verified = folder.json("verify m.pm c.json");
    assert_eq!(verified["status"], answer["status"], "{words}");
    assert_eq!(
        verified["objective"]["bound"], answer["objective"]["bound"],
        "{words}"
    );
    assert_eq!(
        verified["objective"]["optimum"] == "global",
        answer["objective"]["optimum"] == "global",
        "{words}"
    );
    answer["objective"].clone()
}

#[test]
fn the_best_value_of_its_kind_is_a_global_optimum() {
    for (model, words, value) in [
        (TOSSES, "--region p=0:1,q=0:1 --maximize 'P=? [F s=3]'", "1"),
        (
            TOSSES,
            "--region p=0:1,q=0.2:0.4 --minimize 'P=? [F s=3]'",
            "0",
        ),
        (
            TOSSES,
            "--region p=0:1,q=0.2:0.4 --minimize 'R=? [F s>1]'",
            "0",
        ),
        (TOSSES, "--maximize 'P=? [F<=2 s>1]'", "1"),
        (TOSSES, "--maximize 'R=? [F s=3]'", "inf"),
        (
            TOSSES,
            "--region p=0:1,q=0:1 --prop 'P>=0.5 [F s=2]' --minimize 'p*q'",
            "0",
        ),
        (TOSSES, "--region p=0.25:0.5,q=0:1 --maximize p", "0.5"),
        (FLIP_FLOP, "--region r=1:2 --maximize 'S=? [s>0]'", "1"),
    ] {
        let objective = verified_objective(model, words);
        assert_eq!(
            [&objective["optimum"], &objective["lower"]],
            ["global", value],
            "{words}"
        );
    }
    let report = Folder::with_model(TOSSES)
        .run("synth m.pm --maximize 'P=? [F s>1]'")
        .says("global optimum:");
    assert_eq!(report.stderr, "");
}

#[test]
fn a_value_short_of_that_is_only_a_local_optimum() {
    for words in [
        "--region p=0:1,q=0:1-1e-30 --maximize 'P=? [F s=3]'",
        "--region p=0:0.5,q=0:1 --maximize 'R=? [F s>1]'",
        "--region p=0:1,q=0:1 --prop 'P>=0.5 [F s=3]' --minimize p",
    ] {
        assert_ne!(
            verified_objective(TOSSES, words)["optimum"],
            "global",
            "{words}"
        );
    }
}

#[test]
fn certainty_in_one_combination_is_the_optimum_of_all() {
    let model = "dtmc const int n; const double p; module m s : [0..2];
        [] s=0 -> p : (s'=1) + 1-p : (s'=n); [] s>0 -> true; endmodule";
    let objective = verified_objective(
        model,
        "--region '1<=n<=2, p=0.2:0.6' --maximize 'P=? [F s=1]'",
    );
    assert_eq!(
        [&objective["optimum"], &objective["lower"]],
        ["global", "1"]
    );
}

#[test]
fn a_bound_stays_within_what_the_objective_can_be() {
    let inner = "--region p=0.5:0.99,q=0.5:0.99";
    for (model, words, bound) in [
        (
            TOSSES,
            format!("{inner} --maximize 'P=? [F s=3]' --guarantee 0.1"),
            1.0,
        ),
        (
            TOSSES,
            format!("{inner} --minimize 'P=? [F s=3]' --guarantee 3"),
            0.0,
        ),
        (
            TOSSES,
            format!("{inner} --minimize 'R=? [F s>1]' --guarantee 3"),
            0.0,
        ),
        (
            FLIP_FLOP,
            "--region r=1:2 --maximize 'S=? [s=1]' --guarantee 3".into(),
            1.0,
        ),
        (
            FLIP_FLOP,
            "--region r=1:2 --maximize 'P=? [F<=2 s>0]' --guarantee 0.5".into(),
            1.0,
        ),
    ] {
        assert_eq!(
            verified_objective(model, &words)["bound"],
            json!(bound),
            "{words}"
        );
    }
    let reward = verified_objective(
        TOSSES,
        &format!("{inner} --maximize 'R=? [F s>1]' --guarantee 0.1"),
    );
    assert!(number(&reward["bound"]) >= 1.98, "{reward}");
}
