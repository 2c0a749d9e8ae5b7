//! `region` and `partition`.

use crate::support::{Folder, RARE_TWO, assert_close, chance_of_two, is_installed, number};

fn one_step(probability: &str) -> Folder {
    Folder::with_model(&format!(
        "dtmc const double p; const double q; module m s : [0..2];
        [] s=0 -> {probability} : (s'=1) + 1-({probability}) : (s'=2); endmodule"
    ))
}

#[test]
fn a_sliver_of_violation_is_never_called_safe() {
    // The peak of p(1-p) exceeds the bound by 1e-7, and no halving of this range meets it.
    let folder = one_step("p*(1-p)*q");
    let verdict = |bound: &str| {
        folder
            .run(&format!(
                "region m.pm --region p=0.1:0.83,q=0.3:1 --prop 'P<={bound} [F s=1]' --json"
            ))
            .json()["verdict"]
            .clone()
    };
    assert!(["mixed", "unknown"].contains(&verdict("0.2499999").as_str().unwrap()));
    assert_eq!(verdict("0.2500001"), "safe");
}

#[test]
fn quotients_polytopes_and_closed_boxes_are_decided() {
    let folder = one_step("p/(p+q+1)");
    for (region, verdict) in [
        ("p=0:1,q=0:1,p-q<=0.3", "safe"),
        ("p=0:1,q=0:1", "mixed"),
        ("p=0.9:1,q=0:0.1", "unsafe"),
    ] {
        assert_eq!(
            folder.json(&format!(
                "region m.pm --region {region} --prop 'P<=0.4 [F s=1]'"
            ))["verdict"],
            verdict
        );
    }
}

#[test]
fn ill_defined_points_are_left_out_and_reported() {
    let answer = one_step("p+q").json("region m.pm --region p=0:1,q=0:1 --prop 'P<=1 [F s=1]'");
    assert_eq!(answer["verdict"], "safe");
    assert_close(&answer["ill_defined"], 0.5, 0.05);
}

#[test]
fn bounds_that_no_scheduler_meets_together_are_unsafe() {
    let folder = Folder::with_model(
        "mdp const double p; module m s : [0..3];
        [] s=0 -> p : (s'=1) + 1-p : (s'=3); [] s=0 -> p : (s'=2) + 1-p : (s'=3); endmodule",
    );
    let verdict = |properties: &str| {
        folder.json(&format!(
            "region m.pm --region p=0.7:0.9 --find-scheduler --prop '{properties}' --certificate c.json"
        ));
        folder.json("verify m.pm c.json")["verdict"].clone()
    };
    assert_eq!(verdict("P>=0.5 [F s=1]"), "safe");
    assert_eq!(verdict("P>=0.5 [F s=1]; P>=0.5 [F s=2]"), "unsafe");
    assert_eq!(verdict("P>=0.3 [F s=1]; P>=0.3 [F s=2]"), "safe");
}

#[test]
fn the_boxes_of_the_table_agree_with_the_closed_form() {
    let folder = Folder::new();
    let answer = folder.json(&format!(
        "partition die.pm {RARE_TWO} --coverage 0.97 --csv b.csv --plot b.png"
    ));
    assert!(number(&answer["safe"]) + number(&answer["unsafe"]) >= 0.97);
    assert!(
        std::fs::read(folder.path().join("b.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
    let table = folder.read("b.csv");
    assert_eq!(
        table.lines().count(),
        answer["boxes"].as_array().unwrap().len() + 1
    );
    for line in table
        .lines()
        .skip(1)
        .filter(|line| !line.contains("unknown"))
    {
        let ends: Vec<f64> = line
            .split(',')
            .filter_map(|cell| cell.parse().ok())
            .collect();
        for (p, q) in [(0, 2), (0, 3), (1, 2), (1, 3)] {
            assert_eq!(
                chance_of_two(ends[p], ends[q]) > 0.125,
                line.contains("unsafe"),
                "{line}"
            );
        }
    }
}

#[test]
fn text_in_a_picture_stays_text() {
    let folder = Folder::new();
    folder
        .run(r#"partition die.pm --prop 'P<0.125 [F face>1&face<3]' --plot b.svg"#)
        .exits(0);
    assert!(
        folder
            .read("b.svg")
            .contains("P&lt;0.125 [F face&gt;1&amp;face&lt;3]")
    );
}

#[test]
fn shards_merge_into_one_checked_partition() {
    let folder = Folder::new();
    let shard =
        format!("parasyn partition die.pm {RARE_TWO} --shard {{}}/3 --certificate part{{}}.json");
    let each = if is_installed("parallel") {
        "parallel -q"
    } else {
        "xargs -I{}"
    };
    folder.shell(&format!("seq 3 | {each} {shard}")).exits(0);
    let merged =
        folder.json("partition die.pm --merge part1.json part2.json part3.json --certificate all.json --plot all.svg");
    assert!(number(&merged["unknown"]) <= 0.05);
    assert_eq!(
        folder.json("verify die.pm all.json")["boxes"],
        merged["boxes"]
    );
    folder
        .run("partition die.pm --merge part1.json part3.json")
        .exits(3)
        .says("is one missing?");
}

#[test]
fn a_long_time_to_failure_is_proven_down_to_a_rate_of_zero() {
    // Two faults in a row take 1/p + 1/p² steps, which is 2550 at p = 0.02.
    let folder = Folder::with_model(
        "dtmc const double p; module m s : [0..2];
        [] s<2 -> p : (s'=s+1) + 1-p : (s'=0); endmodule rewards true : 1; endrewards",
    );
    for least in ["0", "1e-9", "1e-6"] {
        let verdict = |bound: u32| {
            folder.json(&format!(
                "region m.pm --region p={least}:0.02 --prop 'R>={bound} [F s=2]'"
            ))["verdict"]
                .clone()
        };
        assert_eq!([verdict(2549), verdict(2551)], ["safe", "mixed"]);
    }
}

#[test]
fn a_joint_refutation_is_found_all_along_the_trade_off() {
    // Paying c wins with probability 0, 0.6, 0.9 or 1 for c = 0, 1, 2, 3, and mixtures lie between.
    let folder = Folder::with_model(
        "mdp module m s : [0..2]; [] s=0 -> (s'=2);
        [a] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2); [b] s=0 -> 0.9 : (s'=1) + 0.1 : (s'=2); [c] s=0 -> (s'=1); endmodule
        rewards [a] true : 1; [b] true : 2; [c] true : 3; endrewards",
    );
    for (cost, best) in [
        (0.5, 0.3),
        (1.0, 0.6),
        (1.5, 0.75),
        (1.9, 0.87),
        (2.5, 0.95),
        (2.8, 0.98),
    ] {
        let status = |chance: f64| {
            folder.json(&format!(
                "synth m.pm --find-scheduler --prop 'P>={chance} [F s=1]; R<={cost} [F s>0]'"
            ))["status"]
                .clone()
        };
        assert_eq!(
            [status(best - 0.01), status(best + 0.01)],
            ["feasible", "infeasible"],
            "{cost}"
        );
    }
}

#[test]
fn a_verdict_names_the_default_ranges_and_the_constants_in_its_region() {
    let folder = one_step("p*q");
    folder
        .run("region m.pm --region q=0.5:1,p<=0.1 --prop 'P<=1e-8 [F s=1]'")
        .says("unsafe")
        .says("only 0.000001 <= p <= 0.1;");
    folder
        .run("region m.pm --const p=0.1 --region p=0:1,q=0:1 --prop 'P<=0.2 [F s=1]'")
        .says("names no parameter");
}

#[test]
fn a_partition_tells_of_valuations_that_fill_no_box() {
    // The probability p(1-p)/n is greatest at one point.
    let folder = Folder::with_model(
        "dtmc const double p; const int n; module m s : [0..3];
        [] s=0 -> p/n : (s'=1) + 1-p/n : (s'=3); [] s=1 -> 1-p : (s'=2) + p : (s'=3); [] s>1 -> true; endmodule",
    );
    let partition = |words: &str| format!("partition m.pm {words}");
    let peak =
        partition("--const n=1 --region p=0.1:0.8 --prop 'P>=0.25 [F s=2]' --certificate c.json");
    folder
        .run(&peak)
        .exits(0)
        .says("0.00% in 0 boxes")
        .says("safe valuations exist, such as p=0.5\n");
    folder
        .run("verify m.pm c.json")
        .exits(0)
        .says("the unknown ones may hold safe valuations");

    let answer = folder.json(&partition(
        "--const n=1 --region p=0.1:0.8 --prop 'P<0.25 [F s=2]'",
    ));
    assert_eq!(answer["violating"]["p"], "0.5");
    assert!(
        answer["unsafe"] == 0.0 && answer["satisfying"].is_null(),
        "{answer}"
    );

    let answer = folder.json(&partition(
        "--region '1<=n<=3, p=0.1:0.8' --prop 'P>=0.25 [F s=2]'",
    ));
    assert_eq!(
        answer["satisfying"],
        serde_json::json!({"n": "1", "p": "0.5"})
    );

    let hopeless = folder
        .run(&partition(
            "--const n=1 --region p=0.1:0.8 --prop 'P>=0.9 [F s=2]'",
        ))
        .says("100.00%");
    assert!(!hopeless.stdout.contains("No box"), "{hopeless:?}");
}
