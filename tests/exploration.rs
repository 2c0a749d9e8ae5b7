//! `check`, `sample` and `function`, against values derived by other means.

use crate::support::{Folder, assert_close, chance_of_two, number};

/// Two states that swap with probabilities p and 1/2.
const SWITCH: &str = "dtmc const double p; module m on : bool;
    [] !on -> p : (on'=true) + 1-p : true; [] on -> 1/2 : (on'=false) + 1/2 : true; endmodule rewards on : 3; endrewards";

#[test]
fn each_operator_has_its_exact_value() {
    let folder = Folder::with_model(SWITCH);
    for (property, wanted) in [
        ("P=? [X on]", "1/4"),
        ("P=? [F<=2 on]", "7/16"),
        ("P=? [G<=2 !on]", "9/16"),
        ("P=? [!on W false]", "0"),
        ("R=? [C<=2]", "3/4"),
        ("R=? [I=2]", "15/16"),
        ("R=? [C]", "inf"),
        ("S=? [on]", "1/3"),
        ("R=? [S]", "1"),
        ("P=? [X P>=0.5 [X on]]", "1/4"),
        ("filter(avg, P=? [X on])", "3/8"),
        ("1 - 2 * P=? [X on]", "1/2"),
    ] {
        let answer = folder.json(&format!(
            "check m.pm --const p=1/4 --exact --prop '{property}'"
        ));
        assert_eq!(answer["results"][0]["exact"], wanted, "{property}");
    }
}

#[test]
fn an_unsupported_property_is_named_and_the_others_are_answered() {
    let output = Folder::with_model(SWITCH)
        .run("check m.pm --const p=1/4 --prop 'P=? [G F on]; S=? [on]' --json");
    assert_close(
        &output.exits(2).says("LTL").json()["results"][1]["value"],
        1.0 / 3.0,
        1e-6,
    );
}

#[test]
fn the_benchmarks_have_their_published_sizes() {
    for (model, states) in [
        ("brp.pm --const N=128,MAX=2", 5381),
        ("brp_mdp.nm --const N=32,MAX=5", 5466),
        ("nand.pm --const N=5,K=5", 4122),
        ("consensus.nm --const K=32", 4112),
    ] {
        assert_eq!(
            Folder::new().json(&format!("info {model}"))["model"]["states"],
            states
        );
    }
}

#[test]
fn a_grid_follows_the_closed_form() {
    let folder = Folder::new();
    for (grid, count) in [
        ("--const p=0.1:0.2:0.9,q=0.2:0.3:0.8", 15),
        ("--grid 6 --region-bound 0.01", 36),
    ] {
        let answer = folder.json(&format!(
            r#"sample die.pm {grid} --prop 'P=? [F "two"]' --csv v.csv --plot v.svg"#
        ));
        for result in answer["results"].as_array().unwrap() {
            assert_close(
                &result["value"],
                chance_of_two(number(&result["at"]["p"]), number(&result["at"]["q"])),
                1e-6,
            );
        }
        assert_eq!(folder.read("v.csv").lines().count(), count + 1);
        assert!(folder.read("v.svg").matches("<rect").count() > count);
    }
}

#[test]
fn a_range_of_integers_builds_each_model() {
    let answer = Folder::new()
        .json(r#"check brp.pm --const N=2:2:6,MAX=1,pK=0.9,pL=0.8 --prop 'P=? [F "error"]'"#);
    for (index, frames) in [2, 4, 6].into_iter().enumerate() {
        assert_close(
            &answer["results"][index]["value"],
            1.0 - (1.0 - 0.28f64.powi(2)).powi(frames),
            1e-6,
        );
    }
}

#[test]
fn sensitivity_ranks_the_derivatives() {
    // The die takes 1 + 2/(1-pq) flips.
    let answer = Folder::new()
        .json(r#"check die.pm --const p=0.2,q=0.5 --sensitivity --prop 'R=? [F "done"]'"#);
    let ranking = &answer["results"][0]["sensitivity"];
    assert_eq!(ranking[0]["parameter"], "p");
    assert_close(&ranking[0]["derivative"], 2.0 * 0.5 / 0.81, 1e-9);
    assert_close(&ranking[1]["derivative"], 2.0 * 0.2 / 0.81, 1e-9);
}

#[test]
fn closed_forms_are_in_lowest_terms() {
    let folder = Folder::new();
    let answer = folder.json(r#"function die.pm --prop 'R=? [F "done"]; P=? [F "done"]'"#);
    assert_eq!(answer["results"][0]["function"], "(p*q - 3)/(p*q - 1)");
    assert_eq!(answer["results"][1]["function"], "1");
    // Two frames without retransmission.
    folder
        .run(r#"function brp.pm --const N=2,MAX=0 --prop 'P=? [F "error"]'"#)
        .says("-pK**2*pL**2 + 1")
        .says("random points");
}
