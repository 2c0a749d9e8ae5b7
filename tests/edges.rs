//! Closed regions, kinks, and numbers beyond the range of doubles.

use crate::coverage::throw;
use crate::support::{Folder, assert_close};

/// The verdict, once its certificate has been verified.
#[track_caller]
fn verdict(folder: &Folder, words: &str) -> String {
    let answer = folder.json(&format!("region m.pm {words} --certificate c.json"));
    assert_eq!(
        folder.json("verify m.pm c.json")["verdict"],
        answer["verdict"]
    );
    answer["verdict"].as_str().unwrap().into()
}

fn chain(commands: &str) -> Folder {
    Folder::with_model(&format!(
        "const double p; const double q; module m s : [0..9]; {commands}"
    ))
}

#[test]
fn a_value_that_jumps_on_a_face_is_found_there() {
    let corner = chain(
        "[] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s=2 -> q : (s'=1) + 1-q : (s'=0); endmodule dtmc",
    );
    let answer = corner.json("synth m.pm --region p=0:1,q=0:1 --minimize 'P=? [F s=1]'");
    assert_eq!(answer["valuation"], serde_json::json!({"p": "0", "q": "0"}));
    assert_eq!(
        verdict(&corner, "--region p=0:1,q=0:1 --prop 'P>=0.5 [F s=1]'"),
        "mixed"
    );

    let diagonal =
        chain("[] s=0 -> p : (s'=2) + q : true + 1-p-q : (s'=1); [] s=2 -> (s'=0); endmodule dtmc");
    let answer = diagonal
        .json("synth m.pm --region p=0.3:0.9,q=0.3:0.9 --prop 'P<=0.5 [F s=1]' --maximize p");
    assert_eq!(
        answer["valuation"],
        serde_json::json!({"p": "0.7", "q": "0.3"})
    );

    let leak =
        chain("[] s=0 -> p : (s'=2) + 1-p : (s'=1); endmodule dtmc rewards true : 3; endrewards");
    assert_eq!(
        leak.json("synth m.pm --region p=0:0.5 --minimize 'R=? [F s=1]'")["objective"]["value"],
        3.0
    );
}

#[test]
fn a_reward_that_may_be_infinite_is_bounded_next_to_zero() {
    let leak =
        chain("[] s=0 -> p : (s'=2) + 1-p : (s'=1); endmodule dtmc rewards s!=1 : 8; endrewards");
    for path in ["F s=1", "C"] {
        assert_eq!(
            verdict(&leak, &format!("--region p=0:1 --prop 'R<=5 [{path}]'")),
            "unsafe"
        );
        assert_eq!(
            verdict(&leak, &format!("--region p=0:1 --prop 'R<=9 [{path}]'")),
            "mixed"
        );
    }
    let endless = chain(
        "[] s<2 -> p : (s'=0) + 1-p : (s'=1); [] s=0 -> (s'=2); endmodule rewards s<2 : 1; endrewards",
    );
    assert_eq!(
        verdict(&endless, "--region p=0:1 --prop 'Rmax>=1e9 [C]'"),
        "safe"
    );
    assert_eq!(
        verdict(&endless, "--region p=0.1:1 --prop 'Rmin>=2 [C]'"),
        "unsafe"
    );
}

#[test]
fn a_strict_region_keeps_its_transitions() {
    let retry = chain(
        "[] s=0 -> p*q : (s'=1) + 1-p : true + p*(1-q) : (s'=2); [] s=2 -> (s'=0); endmodule dtmc",
    );
    assert_eq!(
        verdict(&retry, "--region '0<p<1,0<q<1' --prop 'P>=1 [F s=1]'"),
        "safe"
    );
}

#[test]
fn a_target_that_is_sure_either_way_is_proven_so() {
    let retry = chain("[] s=0 -> p : true + 1-p : (s'=1); endmodule dtmc");
    assert_eq!(
        verdict(
            &retry,
            "--region p=0:0.5 --prop 'P>=1 [F s=1]; P<=0 [G s=0]'"
        ),
        "safe"
    );
    assert_eq!(
        verdict(&retry, "--region p=0:1 --prop 'P>=1 [F s=1]'"),
        "mixed"
    );
}

#[test]
fn a_solution_may_be_nearer_to_an_open_edge_than_a_double_can() {
    let folder = throw("const double p;", "p", "1-p");
    for bound in ["<=1e-400", ">=1-1e-20"] {
        assert_eq!(
            folder.json(&format!(
                "synth m.pm --region '0<p<1' --prop 'P{bound} [F s=1]'"
            ))["status"],
            "feasible"
        );
        assert_eq!(
            folder.json(&format!(
                "repair m.pm --at p=0.3 --transitions --prop 'P{bound} [F s=1]'"
            ))["status"],
            "feasible"
        );
    }
}

#[test]
fn min_and_max_of_a_parameter_are_seen_to_be_flat() {
    let constants = "const double p; const double q; rewards s=0 : 1; endrewards";
    for win in ["max(0,p-q)", "min(1,max(0,2*p-1))", "1-min(1,q/p)"] {
        let folder = throw(constants, win, &format!("1-({win})"));
        assert_eq!(
            verdict(
                &folder,
                "--region p=0.1:0.4,q=0.5:0.9 --prop 'R<=1 [F s=2]'"
            ),
            "safe",
            "{win}"
        );
        let answer = folder
            .json("partition m.pm --region p=0.1:0.9,q=0.5 --prop 'R<=2 [F s=2]' --coverage 0.99");
        assert_close(&answer["safe"], 0.5, 0.03);
    }
}

#[test]
fn a_sought_scheduler_serves_totals_step_bounds_and_several_starts() {
    let commands = "[fast] s<2 -> p : (s'=2) + 1-p : (s'=3); [slow] s<2 -> 0.5 : (s'=2) + 0.5 : true; [] s>1 -> true;
        endmodule rewards [slow] true : 1; endrewards";
    let (one, two) = (
        chain(commands),
        chain(&format!("{commands} init s<2 endinit")),
    );
    for (folder, cost) in [(&one, "C"), (&one, "C<=40"), (&two, "F s>1"), (&two, "C")] {
        let ask = |bound: &str| {
            verdict(
                folder,
                &format!(
                    "--find-scheduler --region p=0.45:0.55 --prop 'P>=0.8 [F s=2]; R<={bound} [{cost}]'"
                ),
            )
        };
        assert_eq!([ask("1.7"), ask("0.7")], ["safe", "unsafe"], "{cost}");
    }
}

fn rare() -> Folder {
    Folder::with_model(
        "dtmc const double p; module m s : [0..501]; [] s<500 -> p : (s'=s+1) + 1-p : (s'=501); endmodule",
    )
}

#[test]
fn bounds_beyond_doubles_are_decided() {
    let folder = rare();
    assert_eq!(
        verdict(&folder, "--region p=0.01:0.09 --prop 'P<=1e-500 [F s=500]'"),
        "safe"
    );
    assert_eq!(
        verdict(&folder, "--region p=0.01:0.15 --prop 'P<=1e-500 [F s=500]'"),
        "mixed"
    );
    assert_eq!(
        verdict(&folder, "--region p=0.01:0.15 --prop 'P>0 [F s=500]'"),
        "safe"
    );
    let narrow = "synth m.pm --region p=0.01:0.2 --prop 'P>=1e-500 [F s=500]; P<=1e-490 [F s=500]'";
    assert_close(&folder.json(narrow)["valuation"]["p"], 0.1023, 0.024);
    folder
        .run("check m.pm --at p=0.1 --prop 'P=? [F s=500]'")
        .exits(0)
        .says("1e-500, proven in");
}

#[test]
fn logarithms_and_powers_keep_their_range() {
    let folder = rare();
    for (property, wanted) in [
        ("log(P=? [F s=500], 2)", -500.0 * 10f64.log2()),
        ("log(1e-400, 10)", -400.0),
        ("log(3e400, 1e400)", 1.0 + 3f64.log10() / 400.0),
        ("log(1+1e-30, 1+1e-31)", 10.0),
        ("log(pow(2e-700, 0.5), 10)", -350.0 + 2f64.log10() / 2.0),
        ("pow(2e400, 0.001)", 10f64.powf(0.4) * 2f64.powf(0.001)),
        ("pow(P=? [F s=500], 0.001)", 0.1f64.sqrt()),
        ("1 + pow(0, 1e-400)", 1.0),
        ("floor(10 * (pow(1+2e-9, 1e10+0.5) - 485165186))", 1.0),
        ("log(1000, 100) < 1.5 ? 1 : 2", 2.0),
        ("pow(P=? [F s=500], 0.0001)", 10f64.powf(-0.05)),
    ] {
        assert_close(
            &folder.json(&format!("check m.pm --at p=0.1 --prop '{property}'"))["results"][0]["value"],
            wanted,
            1e-6,
        );
    }
    let huge = folder.json("check m.pm --at p=0.1 --prop '2/P=? [F s=500]'");
    assert_eq!(huge["results"][0]["approximation"], "2e500");
}

#[test]
fn a_witness_at_an_open_edge_is_no_longer_than_it_must_be() {
    let folder = chain(
        "[] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s=1 -> q : (s'=3) + 1-q : (s'=4); endmodule dtmc",
    );
    let answer = folder.json("region m.pm --region '0<p<1, q=0.1:0.9' --prop 'P>=2e-700 [F s=3]'");
    assert_eq!(
        answer["violating"],
        serde_json::json!({"p": "1e-699", "q": "0.1"})
    );
    assert!(answer["satisfying"].to_string().len() < 50, "{answer}");

    let bound = "--prop 'P<=2e-600 [F s=2]'";
    folder
        .run(&format!("synth m.pm --region '0<p<1, q=0.5' {bound}"))
        .exits(0)
        .says("p=1-1e-600, q=0.5\n");
    assert_eq!(
        folder.json(&format!("check m.pm --at p=1-1e-600,q=0.5 {bound}"))["results"][0]["holds"],
        true
    );
}

const SQUARE: &str = "--region p=0:1,q=0:1";

#[test]
fn a_cycle_whose_exits_vanish_in_a_corner_is_bounded() {
    // Whatever the ratio of the exits is, at most a fifth of the runs end in state 5.
    let crowd = chain(
        "[] s=0 -> 0.2 : (s'=1) + 0.8 : (s'=2); [] s=1|s=2 -> q : (s'=s+2) + 1-q : (s'=7);
        [] s=3|s=4 -> p : (s'=s+2) + 1-p : (s'=0); endmodule dtmc",
    );
    assert_eq!(
        verdict(&crowd, &format!("{SQUARE} --prop 'P<=0.21 [F s=5]'")),
        "safe"
    );
    assert_eq!(
        verdict(&crowd, &format!("{SQUARE} --prop 'P<=0.19 [F s=5]'")),
        "mixed"
    );
}

#[test]
fn a_scheduler_avoids_a_state_whose_reward_may_be_infinite() {
    let detour = chain(
        "[] s=0 -> (s'=1); [] s=0 -> q/2 : true + 1-q/2 : (s'=2); [] s=1 -> p : (s'=2) + 1-p : true;
        endmodule mdp rewards true : 1; endrewards",
    );
    assert_eq!(
        verdict(&detour, &format!("{SQUARE} --prop 'Rmin<=2.1 [F s=2]'")),
        "safe"
    );
    assert_eq!(
        verdict(&detour, &format!("{SQUARE} --prop 'Rmin<=1.9 [F s=2]'")),
        "mixed"
    );
}

#[test]
fn a_long_run_average_is_bounded_where_a_bottom_component_opens() {
    // The average is 1 if p is 0, and otherwise 2.
    let opening = chain(
        "[] s=0 -> (s'=1); [] s=1 -> p/2 : (s'=2) + p/2 : (s'=3) + 1-p : (s'=0);
        endmodule dtmc rewards s=0 : 2; s=2 : 4; endrewards",
    );
    for (bound, wanted) in [
        ("<=2.1", "safe"),
        (">=0.9", "safe"),
        (">=1.1", "mixed"),
        ("<=1.9", "mixed"),
    ] {
        let words = format!("{SQUARE} --prop 'R{bound} [S]'");
        assert_eq!(verdict(&opening, &words), wanted, "{bound}");
    }
}

#[test]
fn a_maximum_that_never_switches_needs_no_more_boxes() {
    let boxes = |heads: &str, property: &str| {
        let folder = chain(&format!(
            "[] s=0 -> {heads} : (s'=1) + 1-{heads} : (s'=3); [] s=1 -> {heads} : (s'=0) + 1-{heads} : (s'=2);
            [] s=2|s=3 -> q/2 : (s'=0) + 1-q/2 : true; endmodule dtmc"
        ));
        let words = format!("--region p=0.1:0.9,q=0.1:0.9 --prop '{property}'");
        assert_eq!(verdict(&folder, &words), "safe");
        folder.read("c.json").matches("split").count()
    };
    for property in ["P<=0.474 [s!=3 U s=2]", "S<=0.4 [s=2]"] {
        let plain = boxes("p", property);
        for heads in ["max(p,0.1)", "max(p,p*p)", "min(p,p*q+p*(1-q))"] {
            assert_eq!(boxes(heads, property), plain, "{heads} {property}");
        }
    }
}

#[test]
fn a_long_run_average_that_jumps_on_a_face_has_its_optimum_there() {
    let leak = chain(
        "[] s=0 -> p : (s'=1) + 1-p : true; endmodule dtmc rewards s=0 : 2; s=1 : p; endrewards",
    );
    let answer = leak.json("synth m.pm --region p=0:1 --maximize 'R=? [S]' --guarantee 0.001");
    assert_eq!(answer["objective"]["value"], 2.0);
    assert_eq!(answer["objective"]["optimum"], "global");
}
