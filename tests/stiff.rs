//! Time bounds that the kernel proves: stiff models, rare events, the graph alone, and series of
//! bounds.

use serde_json::{Value, json};

use crate::support::{Folder, number};
use crate::timed::assert_encloses;

/// Three disks, of which each fails at the rate `fail` and is rebuilt at the rate `rebuild`.
const DISKS: &str = "ctmc const double fail; const double rebuild; module m lost : [0..3];
    [] lost<3 -> (3-lost)*fail : (lost'=lost+1); [] lost>0 & lost<3 -> rebuild : (lost'=lost-1);
    [] lost=3 -> true; endmodule";

/// Two stages, of which the first has the rate `p`.
const STAGES: &str = "ctmc const double p; module m s : [0..2];
    [] s=0 -> p : (s'=1); [] s=1 -> 1 : (s'=2); [] s=2 -> true; endmodule";

/// The data is lost within 10⁵ hours with about the probability `6e5 · fail³ / rebuild²`.
const DATA_LOSS: &str = "--prop 'P<=1e-19 [F<=100000 lost=3]'";

/// Runs a command that saves a certificate, which the kernel alone must accept.
fn certified(folder: &Folder, command: &str) -> Value {
    let answer = folder.json(&format!("{command} --certificate c.json"));
    assert_eq!(
        folder.json("verify m.pm c.json")["arithmetic"],
        "exact",
        "{command}"
    );
    answer
}

fn polynomials(folder: &Folder) -> Vec<Value> {
    let file: Value = serde_json::from_str(&folder.read("c.json")).unwrap();
    file["proof"]["polynomials"].as_array().unwrap().clone()
}

#[test]
fn a_rare_event_of_a_stiff_model_is_partitioned() {
    let folder = Folder::with_model(DISKS);
    let region = "--const rebuild=3600 --region fail=1e-6:2e-6";
    let answer = certified(
        &folder,
        &format!("partition m.pm {region} {DATA_LOSS} --coverage 0.999"),
    );
    let border = (1e-19 * 3600.0 * 3600.0 / 6e5_f64).cbrt();
    assert!(
        (number(&answer["safe"]) - (border / 1e-6 - 1.0)).abs() < 1e-3,
        "{answer}"
    );
    assert!(
        polynomials(&folder)
            .iter()
            .all(|proof| proof["tolerance"].is_object())
    );
}

#[test]
fn the_slowest_rebuild_is_found_with_rates_fifteen_orders_apart() {
    let folder = Folder::with_model(DISKS);
    let question =
        "--const fail=1e-6 --region rebuild=1e8:1e10 --prop 'P<=6e-31 [F<=100000 lost=3]'";
    let answer = certified(
        &folder,
        &format!("synth m.pm {question} --minimize rebuild --guarantee 0.001"),
    );
    assert_eq!(answer["status"], "optimal");
    assert!(
        (number(&answer["objective"]["value"]) / 1e9 - 1.0).abs() < 1e-3,
        "{answer}"
    );
}

#[test]
fn a_forged_proof_by_a_residual_is_rejected() {
    let folder = Folder::with_model(DISKS);
    let region = "--region fail=1e-6:1.2e-6,rebuild=3600:4000";
    assert_eq!(
        certified(&folder, &format!("region m.pm {region} {DATA_LOSS}"))["verdict"],
        "safe"
    );
    let forged = |edit: &dyn Fn(&mut Value)| folder.verify_edited("m.pm", "c.json", edit).exits(1);
    forged(&|file| {
        file["question"]["properties"][0]["text"] = json!("P<=7.9e-20 [F<=100000 lost=3]")
    });
    forged(&|file| {
        file["question"]["properties"][0]["text"] = json!("P<=1e-19 [F<=130000 lost=3]")
    });
    forged(&|file| file["proof"]["polynomials"][0]["axes"] = json!([1, 0]));
    forged(&|file| file["proof"]["polynomials"][0]["degree"] = json!(99));

    // A tolerance only guides the search for the witnesses.
    for (relative, scale) in [(0.0, 0.0), (-1.0, -1.0), (1e300, 1e300)] {
        let output = folder.verify_edited("m.pm", "c.json", |file| {
            file["question"]["properties"][0]["text"] = json!("P<=7.9e-20 [F<=100000 lost=3]");
            file["proof"]["polynomials"][0]["tolerance"] =
                json!({"relative": relative, "scale": scale});
        });
        output.exits(1);
    }
}

#[test]
fn the_graph_decides_the_thresholds_0_and_1_over_a_region() {
    let folder = Folder::with_model(STAGES);
    for (property, verdict) in [
        ("P<1 [F<=1000 s=2]", "safe"),
        ("P>=1 [F<=1000 s=2]", "unsafe"),
        ("P>0 [G<=1e6 s=0]", "safe"),
        ("P>0 [F<=1e-200 s=2]", "safe"),
        ("P<=0 [s=0 U<=5 s=2]", "safe"),
        ("P>=1 [F>=3 s=2]", "safe"),
        ("P>0 [F>=1000 s=1]", "safe"),
        ("P<1 [F>=0.5 s=1]", "safe"),
    ] {
        let answer = certified(
            &folder,
            &format!("region m.pm --region p=1:2 --prop '{property}'"),
        );
        assert_eq!(answer["verdict"], verdict, "{property}");
    }
}

#[test]
fn a_target_that_is_left_again_counts_after_the_delay() {
    let folder = Folder::with_model(STAGES);
    let answer = certified(
        &folder,
        "synth m.pm --region p=1:2 --maximize 'P=? [F>=1 s=1]'",
    );
    // At p = 1, a run is still in one of the stages with the probability 2/e.
    assert_encloses(&answer["objective"], 2.0 / 1.0_f64.exp());
}

#[test]
fn the_values_after_a_delay_get_a_polynomial_too() {
    let race = "ctmc const double p; module m s : [0..3];
        [] s=0 -> p : (s'=1) + 1 : (s'=3); [] s=1 -> 2 : (s'=0) + p : (s'=2); [] s>1 -> true; endmodule";
    let folder = Folder::with_model(race);
    // Without the delay the value is p² / (p² + p + 2), and s=2 is never left.
    let answer = certified(
        &folder,
        "partition m.pm --region p=1:3 --prop 'P<=0.5 [F>=0.01 s=2]' --coverage 0.9999",
    );
    assert!((number(&answer["safe"]) - 0.5).abs() < 1e-4, "{answer}");
    let proofs = polynomials(&folder);
    assert!(
        proofs.iter().any(|proof| proof["polynomial_cut"] == true) && proofs.len() < 40,
        "{}",
        proofs.len()
    );
}

#[test]
fn the_way_into_several_classes_gets_a_polynomial() {
    let model = "dtmc const double p; const double q; module m s : [0..4];
        [] s=0 -> p : (s'=1) + (1-p)/2 : (s'=3) + (1-p)/2 : (s'=4); [] s=4 -> (s'=0);
        [] s=1 -> q : (s'=2) + 1-q : true; [] s=2 -> (s'=1); [] s=3 -> true; endmodule";
    let folder = Folder::with_model(model);
    // The value 2p / (1+p) / (1+q) is at most 1/2 where p <= (1+q) / (3-q).
    let command =
        "partition m.pm --region p=0.3:0.9,q=0.2:0.8 --prop 'S<=0.5 [s=1]' --coverage 0.999";
    let answer = certified(&folder, command);
    let safe = (4.0 * (2.8_f64 / 2.2).ln() - 0.6 - 0.3 * 0.6) / 0.36;
    assert!(
        (number(&answer["safe"]) - safe).abs() < 1e-3,
        "{answer} {safe}"
    );
    let proofs = polynomials(&folder);
    assert!(
        proofs.iter().any(|proof| proof["polynomial_cut"] == true) && proofs.len() < 1000,
        "{}",
        proofs.len()
    );
}

#[test]
fn a_large_stiff_chain_is_checked_by_a_residual() {
    // A counter with the rate 1, beside a switch that flips a billion times as often.
    let model = "ctmc module counter n : [0..300]; [] n<300 -> 1 : (n'=n+1); endmodule
        module switch on : bool; [] !on -> 1e9 : (on'=true); [] on & n<300 -> 1e-3 : (on'=false); endmodule
        rewards true : n; endrewards";
    let folder = Folder::with_model(model);
    for (property, wanted) in [
        ("R=? [I=50]", 50.0),
        ("R=? [C<=50]", 1250.0),
        ("P=? [n=0 U[2,3] n=1]", (-2.0_f64).exp() - (-3.0_f64).exp()),
        ("P=? [G[1,2] n<2]", 3.0 * (-2.0_f64).exp()),
        ("P=? [n<2 U>=2 n=2]", 3.0 * (-2.0_f64).exp()),
    ] {
        assert_encloses(
            &folder.json(&format!("check m.pm --prop '{property}'"))["results"][0],
            wanted,
        );
    }
}

/// A sweep must give the bounds that each of its points gives alone, up to rounding.
fn assert_sweep_agrees(model: &str, property: &str, bounds: [&str; 5]) {
    let folder = Folder::with_model(model);
    let check = |values: &str| {
        folder.json(&format!(
            "check m.pm --prop '{property}' --const T={values}"
        ))
    };
    let [first, second, .., last] = bounds;
    let step = number(&json!(second)) - number(&json!(first));
    let sweep = check(&format!("{first}:{step}:{last}"));
    let results = sweep["results"].as_array().unwrap();
    assert_eq!(results.len(), bounds.len());
    for (own, bound) in results.iter().zip(bounds) {
        let alone = check(bound)["results"][0].take();
        assert!(
            number(&own["lower"]) <= number(&alone["upper"])
                && number(&alone["lower"]) <= number(&own["upper"]),
            "{own} {alone}"
        );
        assert!(
            number(&own["upper"]) - number(&own["lower"]) <= 1e-6 * number(&own["upper"]),
            "{own}"
        );
    }
}

#[test]
fn a_sweep_goes_on_from_its_previous_point() {
    let moves = "module m n : [0..200]; [] n<200 -> 0.4 : (n'=n+1) + 0.6 : (n'=max(n-1,0));
        [] n=200 -> (n'=0); endmodule rewards n>3 : n; endrewards";
    for property in [
        "filter(avg, P=? [F<=T n=20], n<30)",
        "filter(sum, R=? [C<=T])",
        "filter(max, R=? [I=T], n<50)",
        "filter(avg, P=? [n>0 U[T,T+2] n=9], n<20)",
        "P=? [G<=T n<5]",
    ] {
        assert_sweep_agrees(
            &format!("dtmc const int T; {moves}"),
            property,
            ["0", "7", "14", "21", "28"],
        );
        assert_sweep_agrees(
            &format!("ctmc const double T; {moves}"),
            property,
            ["2.5", "5", "7.5", "10", "12.5"],
        );
    }
}

#[test]
fn a_bound_without_an_end_takes_rates_that_are_quotients() {
    let folder = Folder::with_model(
        "ctmc const double p; module m s : [0..2];
        [] s=0 -> 4/p : (s'=1); [] s=0 -> 1/p+4 : (s'=2); [] s>0 -> true; endmodule",
    );
    // The value is (1 + 4p) / (5 + 4p), which is 1/2 at p = 3/4.
    let answer = certified(
        &folder,
        "partition m.pm --region p=0.5:2 --prop 'P<=0.5 [s!=1 U>=0.01 s=2]' --coverage 0.9999",
    );
    assert!(
        (number(&answer["safe"]) - 1.0 / 6.0).abs() <= 1e-4,
        "{answer}"
    );
}

#[test]
fn a_steady_state_that_rounding_blurs_is_left_to_a_residual() {
    let folder = Folder::with_model(
        "ctmc module a x : [0..11]; [] x<11 -> 1e5 : (x'=x+1); [] x>0 -> 1.3e5 : (x'=x-1); endmodule
        module b = a[x=y] endmodule module c = a[x=z] endmodule",
    );
    let answer = folder.json("check m.pm --prop 'filter(avg, P=? [F[20,20] x=0])'");
    let steady_state = (1.0 - 1.0 / 1.3) / (1.0 - 1.3_f64.powi(-12));
    assert_encloses(&answer["results"][0], steady_state);
}
