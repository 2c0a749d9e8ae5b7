//! Time bounds, long-run values and many steps: closed forms, limits, and forgeries of their proofs.

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, number};

/// A unit that fails at rate `a` and is repaired at rate `b`.
const UNIT: &str = "ctmc const double a; const double b; module m s : [0..1];
    [] s=0 -> a : (s'=1); [fix] s=1 -> b : (s'=0); endmodule
    rewards \"down\" s=1 : 1; endrewards rewards \"fixes\" [fix] true : 1; endrewards";

/// With `p`, a run ends in a cycle that is in state 1 for a share 1/(1+q) of the time. Otherwise it stops.
const TWO_CLASSES: &str = "dtmc const double p; const double q; module m s : [0..3];
    [] s=0 -> p : (s'=1) + 1-p : (s'=3); [] s=1 -> q : (s'=2) + 1-q : true; [] s=2 -> (s'=1); [] s=3 -> true; endmodule";

/// To rest earns 1 for ever. To work earns 3 a step, until a failure with `p` that costs a step.
const WORK_OR_REST: &str = "mdp const double p; module m s : [0..2];
    [work] s=0 -> 1-p : true + p : (s'=1); [quit] s=0 -> (s'=2); [] s=1 -> (s'=0); [rest] s=2 -> true; endmodule
    rewards [work] true : 3; [rest] true : 1; endrewards";

const OUTAGE: &str = r#"--prop 'P<=0.01 [F<=100 "down"]' --region fail=0.001:0.003,repair=1:4"#;

#[track_caller]
pub fn assert_encloses(result: &Value, wanted: f64) {
    let (lower, upper) = (number(&result["lower"]), number(&result["upper"]));
    // The room is for the rounding of `wanted`. The checker's own tests compare with exact values.
    assert!(
        lower <= wanted * (1.0 + 1e-14) && wanted * (1.0 - 1e-14) <= upper,
        "{result} misses {wanted}"
    );
    assert!(upper - lower <= 1e-6 * upper, "{result}");
}

fn value(folder: &Folder, property: &str, constants: &str) -> Value {
    folder.json(&format!(
        "check m.pm --prop '{property}' --const {constants}"
    ))["results"][0]
        .take()
}

#[test]
fn a_unit_has_its_closed_forms() {
    let (folder, (a, b, t)) = (Folder::with_model(UNIT), (0.3f64, 2.0f64, 1.5f64));
    let down_at = a / (a + b) * (1.0 - (-(a + b) * t).exp());
    let downtime = (a * t - down_at) / (a + b);
    for (property, wanted) in [
        ("P=? [F<=1.5 s=1]", 1.0 - (-a * t).exp()),
        ("P=? [G<1.5 s=0]", (-a * t).exp()),
        ("P=? [s=0 U>=1.5 s=1]", (-a * t).exp()),
        ("P=? [s=0 U[1,1.5] s=1]", (-a).exp() - (-a * t).exp()),
        ("P=? [F=1.5 s=1]", down_at),
        ("P=? [F[1.5,2.5] s=1]", 1.0 - (1.0 - down_at) * (-a).exp()),
        ("R{\"down\"}=? [I=1.5]", down_at),
        ("R{\"down\"}=? [C<=1.5]", downtime),
        ("R{\"fixes\"}=? [C<=1.5]", b * downtime),
        ("filter(state, P=? [F<=1.5 s=0], s=1)", 1.0 - (-b * t).exp()),
        ("P=? [F<=1.5 P>0.5 [G<=0.1 s=1]]", 1.0 - (-a * t).exp()),
    ] {
        assert_encloses(&value(&folder, property, "a=0.3,b=2"), wanted);
    }
}

#[test]
fn the_graph_settles_zero_and_one() {
    let folder = Folder::with_model(UNIT);
    for property in [
        "P<1 [F<=1000 s=1]",
        "P>0 [G<=1e5 s=0]",
        "P>=1 [F>=3 s=1]",
        "P<=0 [F<=0 s=1]",
        "P<=0 [false U>0 s=0]",
    ] {
        assert_eq!(
            value(&folder, property, "a=1,b=1")["holds"],
            true,
            "{property}"
        );
    }
}

#[test]
fn a_stiff_model_is_answered_or_named() {
    let folder = Folder::with_model(UNIT);
    let share = 1e-6 / (1e-6 + 1e3);
    assert_encloses(
        &value(&folder, "R{\"down\"}=? [C<=1e7]", "a=1e-6,b=1e3"),
        share * (1e7 - 1e-3),
    );
    assert_encloses(&value(&folder, "R{\"down\"}=? [I=1e30]", "a=1,b=3"), 0.25);
    folder
        .run(r#"check repairable.sm --const fail=1e-12,repair=1e3 --prop 'P=? [F<=1e25 "down"]'"#)
        .exits(3)
        .says("too stiff");
    // The value is about 1e20 · a / (a + b).
    let question = "m.pm --region a=1:2,b=1:2 --prop 'R<=1e19 [C<=1e20]' --max-boxes 20";
    assert_ne!(
        folder.run(&format!("region {question} --json")).json()["verdict"],
        "safe"
    );
}

#[test]
fn a_long_time_has_its_derivatives() {
    // The downtime is a t / (a + b) - a / (a + b)², and the chance to be up at first and fail later e^(-a t) (1 - e^(-a t)).
    let (folder, later) = (Folder::with_model(UNIT), (-1f64).exp());
    for (property, constants, wanted) in [
        (
            "R=? [C<=1e8]",
            "a=1,b=3",
            3e8 / 16.0 - 1.0 / 16.0 + 2.0 / 64.0,
        ),
        (
            "P=? [s=0 U[1e6,2e6] s=1]",
            "a=1e-6,b=3",
            1e6 * later * (2.0 * later - 1.0),
        ),
        ("P=? [F[1e6,2e6] s=1]", "a=1e-6,b=3", 1e6 * later),
    ] {
        let result = value(&folder, property, &format!("{constants} --sensitivity"));
        let by_a = result["sensitivity"]
            .as_array()
            .unwrap()
            .iter()
            .find(|each| each["parameter"] == "a")
            .unwrap();
        assert_close(&by_a["derivative"], wanted, 1e-5);
    }
}

#[test]
fn times_and_values_beyond_doubles_are_not_misread() {
    let folder = Folder::with_model(UNIT);
    // The value is 1e-30.
    folder
        .run("check m.pm --const a=1e300,b=1 --prop 'P<=1e-40 [F<=1e-330 s=1]'")
        .exits(3)
        .says("must lie between");
    assert_eq!(
        value(
            &folder,
            "P<1e-40 [G<=1e11 s=0]",
            "a=1,b=1 --memory-limit 200"
        )["holds"],
        true
    );
}

#[test]
fn a_value_that_overflows_on_the_way_is_refused_and_never_bounded_wrongly() {
    // State 0 is left for the others, which have the greatest reward that a double can hold.
    let folder = Folder::with_model(
        "ctmc const int n; module m s : [0..n];
        [] s=0 -> 1 : (s'=1); [] s>0 -> 3 : (s'=min(s+1,n)) + 7 : (s'=max(s-1,1)); endmodule
        rewards \"top\" s=0 : 1; s>0 : 1.7976931348623157e308; endrewards
        rewards \"much\" true : 1e300; endrewards rewards \"beyond\" true : 1e400; endrewards",
    );
    let check = |property: &str, size: u32| {
        folder.run(&format!("check m.pm --const n={size} --prop '{property}'"))
    };
    check("R{\"top\"}<=1e100 [I=1e15]", 9)
        .exits(3)
        .says("overflows");
    check("R{\"much\"}<=1e305 [C<=1e15]", 900)
        .exits(3)
        .says("overflows");
    check("R{\"much\"}<=1e305 [C<=1e9]", 3)
        .exits(0)
        .says("fails: proven in [1.79");
    check("R{\"beyond\"}<=1e305 [C<=1]", 3)
        .exits(2)
        .says("beyond the range of doubles");
    check("R{\"beyond\"}<=1e305 [I=1]", 3)
        .exits(2)
        .says("beyond the range of doubles");
    assert_encloses(&value(&folder, "R{\"much\"}=? [C<=1e5]", "n=3"), 1e305);
}

#[test]
fn bounds_that_leave_the_magnitude_open_give_no_estimate() {
    // The value is e^-900, about 1e-391.
    let folder = Folder::with_model(UNIT);
    assert_eq!(value(&folder, "P>0 [G<=900 s=0]", "a=1,b=1")["value"], 0.0);
    folder
        .run("check m.pm --const a=1,b=1 --prop 'P>0 [G<=900 s=0]'")
        .exits(0)
        .says("holds: proven in [0, ");
}

#[test]
fn a_rate_whose_factors_overflow_is_bounded_by_its_range() {
    let folder = Folder::with_model(
        "ctmc const double a; const double b; module m s : [0..2];
        [] s=0 -> b*(3-b) : (s'=1) + pow(a/(a+1),120) : (s'=2); [] s>0 -> 1 : (s'=0); endmodule",
    );
    // With w = 0.887 for the power, both hold where b(3-b) is at most 2.128.
    for property in ["S<=0.53 [s=1]", "P<=0.671175 [s=0 U<=1 s=1]"] {
        let answer = folder.json(&format!(
            "partition m.pm --prop '{property}' --region a=1000:1000.001,b=0.5:2"
        ));
        let (safe, unknown) = (
            answer["safe"].as_f64().unwrap(),
            answer["unknown"].as_f64().unwrap(),
        );
        assert!(
            safe <= 0.5341 && 0.5339 <= safe + unknown && unknown <= 0.05,
            "{answer}"
        );
    }
}

#[test]
fn bad_time_bounds_are_named() {
    let folder = Folder::with_model(UNIT);
    for (words, message) in [
        (
            "check --const a=1,b=1 --prop 'P=? [F<=-1 s=1]'",
            "at least 0",
        ),
        (
            "check --const a=1,b=1 --prop 'P=? [F[2,1] s=1]'",
            "admits no time",
        ),
        (
            "check --const a=1,b=1 --prop 'P=? [F<=1 s=1]' --exact",
            "no fraction",
        ),
        (
            "check --const a=1,b=1 --prop 'E [F<=1 s=1]'",
            "time bounds within",
        ),
        ("function --prop 'P=? [F<=1 s=1]'", "no rational functions"),
    ] {
        folder
            .run(&words.replacen(' ', " m.pm ", 1))
            .exits(2)
            .says(message);
    }
}

#[test]
fn a_sweep_over_time_agrees_with_single_checks() {
    let folder = Folder::new();
    let command = r#"check epidemic.sm --prop 'const double T; const int i; P=? [F<=T ill>i]' --const N=30,contact=0.5,recovery=0.2"#;
    let swept = folder.json(&format!("{command},i=5:6,T=0:4:12"));
    for result in swept["results"].as_array().unwrap() {
        let [i, time] = ["i", "T"].map(|name| result["at"][name].as_str().unwrap());
        assert_close(
            &result["value"],
            number(&folder.json(&format!("{command},i={i},T={time}"))["results"][0]["value"]),
            1e-6,
        );
    }
    assert_eq!(swept["results"].as_array().unwrap().len(), 8);
}

#[test]
fn a_sweep_builds_again_for_a_constant_of_the_model() {
    let results = Folder::with_model(UNIT)
        .json("check m.pm --prop 'P=? [F<=1 s=1]' --const a=1:2,b=1")["results"]
        .take();
    [1.0f64, 2.0]
        .iter()
        .enumerate()
        .for_each(|(index, a)| assert_encloses(&results[index], 1.0 - (-a).exp()));
}

#[test]
fn the_least_rate_is_found_and_proven() {
    let folder = Folder::with_model(UNIT);
    for (property, wanted) in [
        ("P>=0.5 [F<=2 s=1]", 2f64.ln() / 2.0),
        ("S>=0.2 [s=1]", 0.5),
        ("P<=0.5 [s=0 U>=2 s=1]", 2f64.ln() / 2.0),
    ] {
        let command = format!(
            "synth m.pm --const b=2 --region a=0.01:5 --prop '{property}' --minimize a --guarantee 0.001"
        );
        let answer = folder.json(&format!("{command} --certificate c.json"));
        assert_eq!(answer["status"], "optimal");
        assert_close(&answer["valuation"]["a"], wanted, 1e-3);
        folder.run("verify m.pm c.json").exits(0);
        let repaired = folder.json(&format!(
            "repair m.pm --const b=2 --at a=0.1 --region a=0.01:5 --prop '{property}'"
        ));
        assert_close(&repaired["changes"][0]["new"], wanted, 1e-3);
    }
}

#[test]
fn a_guarantee_ends_where_two_bounds_cross() {
    let command = r#"synth repairable.sm --region fail=0.001:0.1,repair=0.1:10 --prop 'P<=0.01 [F<=100 "down"]'"#;
    let answer = Folder::new().json(&format!(
        "{command} --minimize 1/fail+20*repair --guarantee 0.01 --max-boxes 2000"
    ));
    assert_eq!(answer["status"], "optimal");
}

#[test]
fn several_classes_are_weighed_by_the_way_into_them() {
    let (folder, region) = (
        Folder::with_model(TWO_CLASSES),
        "--region p=0.2:0.6,q=0.2:0.5",
    );
    let form = folder.json("function m.pm --prop 'S=? [s=1]'")["results"][0].take();
    assert_eq!(
        (&form["numerator"], &form["denominator"]),
        (&json!("p"), &json!("q + 1"))
    );
    assert_eq!(
        folder.json(&format!(
            "region m.pm {region} --prop 'S<=0.501 [s=1]' --certificate c.json"
        ))["verdict"],
        "safe"
    );
    folder.run("verify m.pm c.json").exits(0);
    assert_eq!(
        folder.json(&format!("region m.pm {region} --prop 'S<=0.499 [s=1]'"))["verdict"],
        "mixed"
    );
    assert_close(
        &folder.json(&format!("synth m.pm {region} --maximize 'S=? [s=1]'"))["valuation"]["q"],
        0.2,
        1e-4,
    );
}

#[test]
fn an_mdp_has_a_least_and_a_greatest_average() {
    let folder = Folder::with_model(WORK_OR_REST);
    assert_encloses(&value(&folder, "Rmax=? [S]", "p=0.25"), 2.4);
    assert_encloses(&value(&folder, "Rmin=? [S]", "p=0.25"), 1.0);
    assert_encloses(&value(&folder, "LRAmax=? [s=1]", "p=0.25"), 0.2);
    assert_eq!(
        number(&value(&folder, "LRAmin=? [s=1]", "p=0.25")["upper"]),
        0.0
    );
    let answer = folder.json("synth m.pm --prop 'R<=2 [S]' --minimize p --guarantee 0.01");
    assert_eq!(answer["status"], "optimal");
    assert_close(&answer["valuation"]["p"], 0.5, 1e-4);
    assert_eq!(
        folder.json("synth m.pm --prop 'R>=2.5 [S]' --find-scheduler")["status"],
        "feasible"
    );
}

#[test]
fn a_rare_state_keeps_its_digits() {
    let answer = Folder::with_model(UNIT)
        .json("synth m.pm --const b=1 --region a=1e-16:1 --prop 'S<=1e-13 [s=1]' --maximize a");
    assert_close(&answer["valuation"]["a"], 1e-13, 1e-4);
}

#[test]
fn later_steps_are_asked_over_open_parameters() {
    let folder = Folder::with_model(&format!("{TWO_CLASSES} rewards s=2 : 4; endrewards"));
    for (property, wanted) in [
        ("P=? [X s=1]", "p"),
        ("R=? [I=2]", "4*p*q"),
        ("P=? [F[2,2] s=2]", "p*q"),
        ("P=? [s<2 U>=2 s=2]", "p"),
    ] {
        assert_eq!(
            folder.json(&format!("function m.pm --prop '{property}'"))["results"][0]["function"],
            wanted
        );
    }
    let answer =
        folder.json("synth m.pm --const p=1 --prop 'R>=1 [I=2]' --minimize q --guarantee 0.001");
    assert_close(&answer["valuation"]["q"], 0.25, 1e-3);
}

#[test]
fn a_million_steps_are_not_unfolded() {
    let model = "mdp const double p; module m s : [0..1]; [] s=0 -> p : (s'=1) + 1-p : true;
        [] s=0 -> p/2 : (s'=1) + 1-p/2 : true; [] s=1 -> true; endmodule";
    let (folder, command) = (
        Folder::with_model(model),
        "region m.pm --region p=1e-7:1e-6 --memory-limit 100",
    );
    // The worst is 1 - 1/e.
    assert_eq!(
        folder.json(&format!(
            "{command} --prop 'P<=0.633 [F<=1000000 s=1]' --certificate c.json"
        ))["verdict"],
        "safe"
    );
    folder.run("verify m.pm c.json").exits(0);
    assert_eq!(
        folder.json(&format!("{command} --prop 'P<=0.6 [F<=1000000 s=1]'"))["verdict"],
        "mixed"
    );
    assert_eq!(
        folder.json(r#"synth die.pm --prop 'P<=0.1 [F<=2000000000 "two"]'"#)["status"],
        "feasible"
    );
}

#[test]
fn a_forged_time_bound_is_rejected() {
    let folder = Folder::new();
    assert_eq!(
        folder.json(&format!(
            "region repairable.sm {OUTAGE} --certificate c.json"
        ))["verdict"],
        "safe"
    );
    let forged = |edit: fn(&mut Value)| {
        folder
            .verify_edited("repairable.sm", "c.json", edit)
            .exits(1)
    };
    forged(|file| file["question"]["properties"][0]["text"] = json!(r#"P<=0.01 [F<=200 "down"]"#));
    forged(|file| file["proof"]["polynomials"][0]["box"] = json!([[0, "0.001", "0.0011"]]));
    forged(|file| file["proof"]["polynomials"][0]["axes"] = json!([1, 0]));
    forged(|file| file["proof"]["polynomials"][0]["axes"] = json!([7]));
    forged(|file| file["proof"]["polynomials"][0]["degree"] = json!(99));
    forged(|file| {
        file["proof"]["cells"] = json!([{"safe": {"scheduler": null, "cuts": [[0, []]]}}])
    });
}

#[test]
fn a_forged_bias_is_rejected() {
    let folder = Folder::with_model(UNIT);
    for command in [
        "region m.pm --region a=0.1:0.2,b=1:2",
        "synth m.pm --region a=0.1:0.2,b=1:2 --maximize a/b",
    ] {
        folder.json(&format!(
            "{command} --prop 'S<=0.17 [s=1]' --certificate c.json"
        ));
        for biases in [
            json!([]),
            json!([0, 0, 0, 0, 0]),
            json!([-9, 0, 0, 0, 0]),
            json!([0, 1e308, 1e308, -1e308, -1e308]),
            json!([0, 0, 0, 0, 0, 0]),
        ] {
            let edit = |file: &mut Value| {
                file["proof"]["polynomials"]
                    .as_array_mut()
                    .unwrap()
                    .iter_mut()
                    .for_each(|each| each["biases"] = biases.clone())
            };
            folder.verify_edited("m.pm", "c.json", edit).exits(1);
        }
        folder
            .verify_edited("m.pm", "c.json", |file| {
                file["question"]["properties"][0]["text"] = json!("S<=0.16 [s=1]")
            })
            .exits(1);
    }
}

/// The queue is an M/M/1 queue at rest, and the fast states are all but unreachable.
#[test]
fn unlikely_states_are_left_out_with_their_rates() {
    let folder = Folder::with_model(
        "ctmc module m n : [0..20000]; failed : bool;
        [] n<20000 -> 1 : (n'=n+1); [] n>0 -> (n>1000 ? 1e9 : 4) : (n'=n-1); [] !failed -> 0.01 : (failed'=true); endmodule
        rewards n=0 : 1; endrewards",
    );
    let answer = folder.json("check m.pm --prop 'P=? [F<=100 failed]; R=? [I=100]'");
    assert_close(&answer["results"][0]["value"], 1.0 - (-1.0f64).exp(), 1e-6);
    assert_close(&answer["results"][1]["value"], 0.75, 1e-6);
}
