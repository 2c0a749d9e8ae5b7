//! `synth`, against optima that follow from closed forms.

use crate::support::{Folder, RARE_TWO, assert_close, chance_of_two, exact, number};

/// One try at most twice: success has probability 1 - (1-p)².
const RETRY: &str = "dtmc const double p; module m tries : [0..2]; sent : bool;
    [try] !sent & tries<2 -> p : (sent'=true) + 1-p : (tries'=tries+1); endmodule
    rewards [try] true : 1; endrewards";

#[test]
fn the_main_job_is_solved_and_its_certificate_accepted() {
    let folder = Folder::new();
    let answer = folder.json(
        r#"synth brp.pm --const N=64,MAX=3 --prop 'P<=0.1 [F "error"]' --prop 'R{"frames"}<=67 [F "done"]'
        --region 0.1<=pK<=0.999,0.1<=pL<=0.999 --minimize 1/(1-pK)+2/(1-pL) --certificate c.json"#,
    );
    // A round succeeds with probability pK·pL, and a frame fails after four rounds.
    let success = number(&answer["valuation"]["pK"]) * number(&answer["valuation"]["pL"]);
    assert_close(
        &answer["results"][0]["value"],
        1.0 - (1.0 - (1.0 - success).powi(4)).powi(64),
        1e-6,
    );
    assert_close(&answer["results"][1]["value"], 67.0, 1e-5);
    assert_eq!(answer["objective"]["optimum"], "local");
    assert_eq!(
        folder.json("verify brp.pm c.json")["valuation"],
        answer["valuation"]
    );
}

#[test]
fn each_kind_of_property_bounds_the_parameter_where_its_closed_form_says() {
    let folder = Folder::with_model(RETRY);
    for (property, least) in [
        ("P>=0.99 [F sent]", 0.9),
        ("P>=0.7 [F<=1 sent]", 0.7),
        ("P>=0.96 [G tries<2]", 0.8),
        ("R<=1.25 [C<=5]", 0.75),
        ("R<=1.4 [F sent | tries=2]", 0.6),
    ] {
        assert_close(
            &folder.json(&format!("synth m.pm --prop '{property}' --minimize p"))["valuation"]["p"],
            least,
            1e-5,
        );
    }
}

#[test]
fn a_strict_bound_is_not_met_by_a_tie() {
    let answer = Folder::with_model(RETRY).json("synth m.pm --prop 'P>0.99 [F sent]' --minimize p");
    assert!(exact(answer["valuation"]["p"].as_str().unwrap()) > exact("0.9"));
    assert_close(&answer["valuation"]["p"], 0.9, 1e-5);
}

#[test]
fn rates_of_a_ctmc_are_found() {
    // The race ends after 1/(r+2) on average, and is won with probability r/(r+2).
    let folder = Folder::with_model(
        "ctmc const double r; module m s : [0..2]; [] s=0 -> r : (s'=1) + 2 : (s'=2); endmodule rewards true : 1; endrewards",
    );
    let least = |property: &str| {
        folder.json(&format!(
            "synth m.pm --region r=0.1:50 --prop '{property}' --minimize r"
        ))
    };
    assert_close(&least("P>=0.75 [F s=1]")["valuation"]["r"], 6.0, 1e-5);
    assert_close(&least("R<=0.1 [F s>0]")["valuation"]["r"], 8.0, 1e-5);
    assert_eq!(
        folder.json("region m.pm --region r=6.5:50 --prop 'P>=0.75 [F s=1]'")["verdict"],
        "safe"
    );
    assert_close(
        &folder.json("repair m.pm --at r=1 --region r=0.1:50 --prop 'P>=0.5 [F s=1]'")["valuation"]
            ["r"],
        2.0,
        1e-5,
    );
}

#[test]
fn signomials_are_enclosed() {
    let folder = Folder::with_model(
        "dtmc const double p; module m s : [0..2]; [] s=0 -> pow(p,0.5) : (s'=1) + 1-pow(p,0.5) : (s'=2); endmodule",
    );
    let answer = folder
        .json("synth m.pm --region p=0.1:0.9 --prop 'P<=0.71 [F s=1]' --minimize pow(p,-1.5) --certificate c.json");
    assert_close(&answer["objective"]["value"], 0.71f64.powi(-3), 1e-5);
    folder.run("verify m.pm c.json").exits(0);
}

#[test]
fn parameters_of_one_row_sum_to_exactly_one() {
    let answer = Folder::new()
        .json(r#"synth old_layout.drn --maximize 'P=? [F "first"]' --region a<=0.5,b>=0.2"#);
    let values = answer["valuation"]
        .as_object()
        .unwrap()
        .values()
        .map(|value| exact(value.as_str().unwrap()));
    assert_eq!(values.reduce(|sum, value| sum + value), Some(exact("1")));
    assert_close(&answer["objective"]["value"], 0.5 / (1.0 - 0.3 / 2.0), 1e-6);
}

#[test]
fn the_scheduler_randomises_and_shuns_an_infinite_reward() {
    let folder = Folder::with_model(
        "mdp const double p; module m s : [0..3];
        [trap] s=0 -> 0.999 : (s'=1) + 0.001 : (s'=3); [fast] s=0 -> p : (s'=1) + 1-p : (s'=2); [slow] s=0 -> (s'=1);
        endmodule rewards [fast] true : 1; [slow] true : 3; endrewards",
    );
    let answer = folder.json(
        "synth m.pm --region p=0.2:0.6 --prop 'R<=2 [F s=1|s=2]' --maximize 'P=? [F s=1]' --find-scheduler --certificate c.json",
    );
    assert_close(&answer["objective"]["value"], 0.8, 1e-5);
    let choices = answer["scheduler"][0]["choices"].as_array().unwrap();
    assert_eq!(
        choices
            .iter()
            .map(|choice| choice["action"].as_str().unwrap())
            .collect::<Vec<_>>(),
        ["fast", "slow"]
    );
    assert_close(&choices[0]["probability"], 0.5, 1e-4);
    folder
        .run("verify m.pm c.json")
        .exits(0)
        .says("randomises in 1");
}

#[test]
fn the_single_gp_leaks_and_its_point_starts_the_search() {
    let answer = Folder::new().json(&format!("synth die.pm {RARE_TWO} --method gp"));
    assert_eq!(
        (&answer["status"], &answer["gp"]["status"]),
        (&"feasible".into(), &"solved".into())
    );
    assert!(number(&answer["gp"]["leak"]) > 0.01);
    let [p, q] = ["p", "q"].map(|name| number(&answer["valuation"][name]));
    assert!(
        chance_of_two(p, q) <= 0.125 && p > 0.1 && q > 0.1,
        "{answer}"
    );
}

#[test]
fn the_paper_s_method_restores_feasibility_and_nears_the_optimum() {
    let folder = Folder::new();
    for question in [
        r#"brp.pm --const N=16,MAX=2 --prop 'P<=0.1 [F "error"]' --minimize '1/(1-pK)+2/(1-pL)'"#,
        r#"nand.pm --const N=2,K=1 --prop 'P>=0.6 [F "target"]' --region perr>=0.001,prob1-5*perr<=0.9 --maximize 'P=? [F "target"]'"#,
        r#"consensus.nm --const K=2 --prop 'R{"steps"}<=30 [F "finished"]' --region 0.2<=p1<=0.45,0.55<=p2<=0.9 --find-scheduler --maximize 'P=? [F "heads"]'"#,
    ] {
        let (ours, theirs) = (
            folder.json(&format!("synth {question}")),
            folder.json(&format!("synth {question} --method scp")),
        );
        assert_eq!(
            [
                &theirs["status"],
                &theirs["gp"]["status"],
                &theirs["scp"]["status"]
            ],
            ["feasible", "solved", "converged"],
            "{theirs}"
        );
        assert!(number(&theirs["scp"]["restoring"]) > 0.0, "{theirs}");
        assert!(
            (number(&theirs["objective"]["value"]) / number(&ours["objective"]["value"]) - 1.0)
                .abs()
                < 0.03,
            "{ours}\n{theirs}"
        );
    }
}

#[test]
fn an_infeasible_gp_is_reported_and_the_checker_has_the_last_word() {
    let answer = Folder::new().json(r#"synth die.pm --prop 'R<=0.5 [F "done"]' --method scp"#);
    assert_eq!(
        [
            &answer["status"],
            &answer["gp"]["status"],
            &answer["scp"]["status"]
        ],
        ["infeasible", "no solution found", "stalled"]
    );
}

#[test]
fn a_global_optimum_comes_with_its_bound() {
    // On the edge q = 0.4, the derivative of the closed form vanishes at this p.
    let best = chance_of_two((1.0 - 0.6f64.sqrt()) / 0.4, 0.4);
    let answer = Folder::new()
        .json(r#"synth die.pm --region q>=0.4 --maximize 'P=? [F "two"]' --guarantee 0.01"#);
    assert_eq!(answer["status"], "optimal");
    assert_close(&answer["objective"]["value"], best, 1e-6);
    assert!((best..=best * 1.01).contains(&number(&answer["objective"]["bound"])));
}

#[test]
fn without_a_proof_the_answer_is_unknown_with_the_closest_point() {
    let folder = Folder::new();
    let question = r#"synth die.pm --prop 'P>=0.26 [F "two"]'"#;
    let answer = folder
        .run(&format!("{question} --max-boxes 1 --json"))
        .exits(3)
        .json();
    assert_eq!(answer["status"], "unknown");
    assert_close(&answer["closest"]["results"][0]["value"], 0.25, 1e-3);
    assert_eq!(folder.json(question)["status"], "infeasible");
}

#[test]
fn the_answer_does_not_depend_on_the_number_of_threads() {
    let folder = Folder::new();
    for question in [
        r#"synth consensus.nm --const K=4 --prop 'R<=60 [F "finished"]' --maximize 'P=? [F "heads"]' --find-scheduler --region-bound 0.2"#,
        r#"partition brp.pm --const N=16,MAX=2 --prop 'P<=0.5 [F "error"]'"#,
    ] {
        assert_eq!(
            folder.json(&format!("{question} --threads 1")),
            folder.json(&format!("{question} --threads 3"))
        );
    }
}

#[test]
fn a_tight_gap_at_a_smooth_optimum_needs_few_boxes() {
    let answer = Folder::new()
        .json(r#"synth die.pm --region q=0.3:0.9 --maximize 'P=? [F "two"]' --guarantee 1e-7 --max-boxes 500"#);
    let best = chance_of_two((1.0 - 0.7f64.sqrt()) / 0.3, 0.3);
    assert!((best..=best * (1.0 + 1e-7)).contains(&number(&answer["objective"]["bound"])));
}
