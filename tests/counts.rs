//! Ranges of queries, and regions from measured counts.

use serde_json::json;

use crate::support::{Folder, assert_close, chance_of_two, number};

const RANGE: &str = r#"region die.pm --prop 'P=? [F "two"]'"#;

fn with_counts(table: &str) -> Folder {
    let folder = Folder::new();
    folder.write("data.csv", table);
    folder
}

fn coins() -> Folder {
    with_counts("parameter,count,trials\np,520,1000\nq,30,50\n")
}

#[test]
fn a_range_finds_an_extreme_inside_the_region() {
    let folder = Folder::new();
    let answer = folder.json(&format!(
        "{RANGE} --region p=0.1:0.9,q=0.2:0.6 --precision 1e-4"
    ));
    let range = &answer["results"][0];
    // At q = 0.2, the derivative vanishes where 0.2p² - 2p + 1 = 0.
    let greatest = chance_of_two(5.0 - 20f64.sqrt(), 0.2);
    assert!(number(&range["upper"]) >= greatest);
    assert_close(&range["upper"], greatest, 1.1e-4);
    assert_close(&range["least"]["value"], chance_of_two(0.1, 0.6), 1e-6);
    assert_eq!(range["least"]["valuation"], json!({"p": "0.1", "q": "0.6"}));
}

#[test]
fn each_query_states_the_region_in_which_it_is_defined() {
    Folder::with_model(
        "dtmc const double p; module m s:[0..2]; [] s=0 -> p:(s'=1) + 1-p:(s'=2); endmodule
        rewards s=0 : p-0.5; endrewards",
    )
    .run("region m.pm --prop 'P=? [F s=1]; R=? [F s>0]' --region p=0.1:0.9")
    .says("0.1 <= p <= 0.9 for P=? [F s=1]; 0.5 <= p <= 0.9 for R=? [F s>0]")
    .says("ill defined");
}

#[test]
fn a_member_that_the_counts_make_ill_defined_is_named() {
    let folder = with_counts("parameter,count,trials\np,90,100");
    folder.write("m.pm", "dtmc const double p; const int k; module m s:[0..1]; [] s=0 -> p*k/4:(s'=1) + 1-p*k/4:true; endmodule");
    folder
        .run("region m.pm --prop 'P<=0.96 [X s=1]' --region '1<=k<=6' --observed data.csv")
        .exits(0)
        .says("2 combinations are left out");
}

#[test]
fn a_fault_in_a_query_is_placed_in_the_properties() {
    Folder::new()
        .run("region die.pm --prop 'P=? [F nowhere]'")
        .exits(2)
        .says("--prop:1:8");
}

#[test]
fn counts_give_a_range_with_its_confidence_and_what_to_measure() {
    let folder = coins();
    let answer = folder.json(&format!(
        "{RANGE} --observed data.csv --confidence 0.9 --certificate c.json"
    ));
    assert_eq!(answer["confidence"], 0.9);
    assert_eq!(answer["measure"][0]["parameter"], "q");
    // Each interval has the level 0.95, at which the tables give 30 of 50 as 0.4518 to 0.7359.
    assert_close(&answer["observed"][1]["lower"], 0.4518, 2e-4);
    assert_close(&answer["observed"][1]["upper"], 0.7359, 2e-4);

    // The certificate needs no other file.
    std::fs::remove_file(folder.path().join("data.csv")).unwrap();
    let verified = folder.json("verify die.pm c.json");
    assert_eq!(verified["results"], answer["results"]);
    assert_eq!(verified["observed"], answer["observed"]);
    folder.run("verify die.pm c.json").says("90%");
}

#[test]
fn every_command_with_a_region_takes_counts() {
    let folder = coins();
    for words in [
        r#"region --prop 'P<=0.3 [F "two"]'"#,
        r#"partition --prop 'P<=0.15 [F "two"]'"#,
        r#"synth --prop 'P<=0.15 [F "two"]'"#,
        r#"repair --at p=0.5,q=0.5 --prop 'P<=0.15 [F "two"]'"#,
        r#"pareto --maximize 'P=? [F "two"]' --maximize q --points 3"#,
        "monotonicity --prop 'P=? [F \"done\"]'",
    ] {
        let answer = folder.json(&format!("{words} die.pm --observed data.csv"));
        assert_eq!(answer["confidence"], 0.95, "{words}");
        assert!(answer["assumes"].as_str().unwrap().contains("independent"));
    }
}

#[test]
fn a_certificate_with_less_data_or_more_confidence_is_rejected() {
    let folder = coins();
    folder.json(
        r#"region die.pm --prop 'P<=0.3 [F "two"]' --observed data.csv --certificate c.json"#,
    );
    folder
        .verify_edited("die.pm", "c.json", |file| {
            file["question"]["observations"]["confidence"] = json!(0.99)
        })
        .exits(1);
    folder
        .verify_edited("die.pm", "c.json", |file| {
            let observation = &mut file["question"]["observations"]["observed"][1];
            observation["count"] = json!(3);
            observation["trials"] = json!(5);
        })
        .exits(1);
    folder
        .verify_edited("die.pm", "c.json", |file| {
            file["question"]["observations"]["observed"] = json!([])
        })
        .exits(1)
        .says("without any count");
}

#[test]
fn a_faulty_row_is_named() {
    for (rows, region, words) in [
        ("p,1,2\nq,7,5", "", "data.csv, row 3"),
        ("r,1,2", "", "data.csv, row 2"),
        ("p,1,2\nq,10,100", "--region 'q>=0.9'", "data.csv, row 3"),
    ] {
        with_counts(&format!("parameter,count,trials\n{rows}"))
            .run(&format!("{RANGE} --observed data.csv {region}"))
            .exits(2)
            .says(words);
    }
}

#[test]
fn a_table_that_is_given_twice_is_refused() {
    coins()
        .run(&format!("{RANGE} --observed data.csv --observed data.csv"))
        .exits(2)
        .says("doubled");
}

#[test]
fn the_counts_are_never_overwritten() {
    coins()
        .run(&format!(
            "{RANGE} --observed data.csv --certificate data.csv"
        ))
        .exits(2);
}
